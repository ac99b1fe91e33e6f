"""A lower bound on a total's variance, from a fractional plan.

Let site j's reading have the independent variance D_j: its noise, and what its node shares with no other. Take any
weights b on the sites, and let m be the error of the estimate that they give, with the independent parts left out of
the sites. A plan can improve on that only through each of its sites' covariance with the error:

    variance >= m - the sum over its readings of (covariance of site j with the error)^2 / D_j

where m is the total's variance less that of the estimate. The sum is at most a knapsack's. The best weights are those
of the best fractional plan, which multiplicative updates approach (Titterington 1976). Every step gives a proof.
"""

from __future__ import annotations

import numpy as np

from probeplan.arrays import Floats, Ints, sums_by
from probeplan.deadline import Deadline
from probeplan.models import FactorProblem
from probeplan.models.sampling import best_of_each, strata
from probeplan.objectives.total import TotalVariance
from probeplan.solvers.core.choices import Choices
from probeplan.solvers.core.scorer import fractional_knapsack, scaled_to_spend

# Engines that factor a matrix of the readings get this many, and the sites that prove most wanted are added.
_SUPPORT, _ADDED, _WIDENINGS = 600, 60, 3
_MOST_STEPS = 25
_NEARLY_WHOLE = 0.999  # an exact reading's weight cannot be told from its covariance, which is 0


class TotalBound:
    def __init__(self, objective: TotalVariance, choices: Choices, budget: float) -> None:
        inference, offered = objective.inference, objective.problem.measurements
        self._objective, self._money, fitting = objective, choices.spare(budget), choices.open(budget, choices.base)
        self._base_noise = inference.noise(choices.base)
        self._node, self._price = offered.node[fitting], choices.price[fitting]
        self._room = (choices.affordable(budget) - choices.base)[fitting].astype(np.float64)
        self._own = np.where(np.isfinite(self._base_noise), 0.0, inference.independent)
        self._spread = self._own[self._node] + offered.noise_variance[fitting]

    def best(self, deadline: Deadline, work: float) -> float | None:
        """None if some reading has no independent variance, since a sliver of it then tells all."""
        objective, inference = self._objective, self._objective.inference
        readings = _SUPPORT + _WIDENINGS * _ADDED + int(np.isfinite(self._base_noise).sum())
        if not len(self._node) or not self._spread.all() or not objective.sum.is_exact(readings):
            return None
        amount, best = np.ones(len(self._node)), 0.0
        support = np.arange(len(amount))
        if not inference.is_polytree and not isinstance(objective.problem, FactorProblem) and len(amount) > _SUPPORT:
            patch = strata(objective.problem.nodes, self._node, _SUPPORT)
            support = best_of_each(patch, np.random.default_rng(0).random(len(patch)) / self._price / self._spread)
        step_work = objective.work(np.ones(len(support), dtype=np.int64), 0)
        steps = int(np.clip(work / step_work / _WIDENINGS, 2, _MOST_STEPS))
        for _ in range(_WIDENINGS):
            for _ in range(steps):
                if not deadline.allows(step_work):
                    break
                amount[support] = self._spending(amount[support], support)
                worth = self._tangent(amount, support, support)[1] / self._price[support]
                amount[support] *= np.sqrt(worth / (worth.max() or 1.0)) + 1e-9
            amount[support] = self._spending(amount[support], support)
            start, gain = self._tangent(amount, support, np.arange(len(amount)))
            saved = fractional_knapsack(gain * self._room, self._price * self._room, self._money)
            best = max(best, start * (1 - 1e-6) - saved * (1 + 1e-6))
            if deadline.expired():
                break
            wanted = np.setdiff1d(np.argsort(-gain / self._price)[:_ADDED], support)
            amount[wanted], support = np.median(amount[support]), np.union1d(support, wanted)
        return best + objective.least

    def _spending(self, amount: Floats, support: Ints) -> Floats:
        return scaled_to_spend(amount, self._room[support], self._price[support], self._money)

    def _tangent(self, amount: Floats, support: Ints, asked: Ints) -> tuple[float, Floats]:
        """Under a fractional plan: m, and what a repeat of each `asked` measurement can take off it."""
        own, precision = self._own, sums_by(self._node[support], (amount / self._spread)[support], len(self._own))
        read = np.flatnonzero(precision)
        # The engine's nodes have their independent parts in them, so only the rest of the variance is noise.
        noise = np.maximum(1 / precision[read] - own[read], (1 - _NEARLY_WHOLE) * own[read])
        combined = self._base_noise.copy()
        with np.errstate(divide="ignore"):
            combined[read] = 1 / (1 / combined[read] + 1 / noise)
        nodes, covariance = np.union1d(read, self._node[asked]), np.zeros(len(own))
        variance, covariance[nodes] = self._objective.sum.given(combined, nodes)
        weights = covariance[read] / noise
        covariance[read] += own[read] * weights
        start = variance + float((noise + own[read]) @ weights**2)
        return start, covariance[self._node[asked]] ** 2 / self._spread[asked]
