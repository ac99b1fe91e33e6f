"""Quick lower bounds on the variance of every plan within a budget, on any Gaussian model.

Each relaxes the problem in its own way: measure everything, measure all but the target itself, or buy fractions
of measurements. None is best on every model, so the largest is taken.
"""

from __future__ import annotations

import numpy as np

from probeplan.arrays import Floats
from probeplan.solvers.core.effort import OWED_BOUND_WORK
from probeplan.solvers.core.scorer import fractional_knapsack, scaled_to_spend
from probeplan.solvers.gaussian.variance_greedy import MeanGreedy


class MeanBounds:
    def __init__(self, greedy: MeanGreedy, budget: float) -> None:
        self._greedy, self._budget, self._choices = greedy, budget, greedy.choices
        self._objective, self._deadline, self._problem = greedy.objective, greedy.deadline, greedy.objective.problem
        self._weight, self._left = self._problem.nodes.target_weight, self._choices.spare(budget)

    def best(self, work: float) -> float:
        """The best of three bounds: measuring everything, leaving one out, and fractions of measurements."""
        inference, choices = self._objective.inference, self._choices
        # A dense model with everything measured takes a full factoring.
        step = 0.0 if inference.is_polytree else 2 * self._greedy.posterior.reset_work
        if step > OWED_BOUND_WORK and not self._deadline.allows(step):
            return 0.0
        everything = inference.variance(choices.affordable(self._budget))
        lower_bound = self._objective.summary(everything)
        if not len(choices.open(self._budget, choices.base)) or self._deadline.expired():
            return lower_bound
        lower_bounds = [self._left_out(everything), self._fractional(work, step)]
        # These subtract numbers as large as the prior, and so carry its rounding.
        return max(lower_bound, max(lower_bounds) * (1 - 1e-7) - 1e-10 * inference.worst_prior)

    def _left_out(self, everything: Floats) -> float:
        """A node that is not itself measured keeps at least the variance that all other measurements leave it."""
        choices, fitting = self._choices, self._choices.open(self._budget, self._choices.base)
        entry = np.full(len(everything), np.inf)
        np.minimum.at(entry, self._problem.measurements.node[fitting], choices.price[fitting])
        with np.errstate(divide="ignore", invalid="ignore"):
            rest = 1 - everything / self._objective.inference.noise(choices.affordable(self._budget) - choices.base)
            return self._best_use(np.where(rest > 1e-6, everything / rest, everything), everything, entry)

    def _best_use(self, alone: Floats, measured: Floats, entry: Floats) -> float:
        """The least loss if paying its `entry` takes a node's variance from `alone` down to `measured`."""
        can = np.isfinite(entry)
        saved = fractional_knapsack((self._weight * (alone - measured))[can], entry[can], self._left)
        return float((self._weight @ alone - saved) / self._problem.nodes.target.sum())

    def _shifted(self, share: Floats, variance: Floats) -> Floats | None:
        """Better shares for the targets; None if the objective fixes them."""
        return None

    def _fractional(self, work: float, step: float) -> float:
        """The bound from fractions of measurements.

        For shares that add up to 1, the worst variance is at least the shared sum g of variances. 1 / g is
        concave in the precisions, so its tangent at any point caps it over all plans.
        """
        problem, choices, posterior, left = self._problem, self._choices, self._greedy.posterior, self._left
        noise, weight, most = problem.measurements.noise_variance, self._weight, choices.affordable(self._budget)
        # Any fraction of an exact measurement is exact, so those count as taken.
        counts = np.where(noise == 0, most, choices.base).astype(float)
        free = np.flatnonzero(counts < most)
        room, price, node = (most - counts)[free], choices.price[free], problem.measurements.node[free]
        share = problem.nodes.target / problem.nodes.target.sum()
        amount, best = np.ones(len(free)), 0.0
        rounds = int(min(150, max(2, work / (posterior.reset_work + 2 * posterior.step_work))))
        for _ in range(rounds if len(free) else 0):
            if not self._deadline.allows(step):
                break
            amount = scaled_to_spend(amount, room, price, left)
            counts[free] = choices.base[free] + amount
            posterior.reset(counts)
            slope, variance = posterior.influence(share * weight)[node] / noise[free], weight * posterior.variance
            shared = float(share @ variance)
            if not (shared > 0 and slope.any() and np.isfinite(slope).all()):
                break
            rise = max(0.0, fractional_knapsack(slope * room, price * room, left) - float(slope @ amount))
            best = max(best, shared / (1 + rise / shared))
            if (shifted := self._shifted(share, variance)) is not None:
                share = shifted
            elif rise < 1e-4 * shared:
                break
            amount = amount * np.sqrt(slope / price / (slope / price).max()) + 1e-12 * amount.max()
        return best


class WorstBounds(MeanBounds):
    def _best_use(self, alone: Floats, measured: Floats, entry: Floats) -> float:
        order = np.argsort(-self._weight * alone)
        unaffordable = order[entry[order].cumsum() > self._left]
        return float((self._weight * alone)[unaffordable[0]]) if len(unaffordable) else 0.0

    def _shifted(self, share: Floats, variance: Floats) -> Floats:
        share = share * np.sqrt(variance / variance.max())
        return np.array(share / share.sum())
