"""Scoring plans for the chance, with imperfect tests or on a network with loops.

The loss is the probability of a miss. An exact one is slow, so candidates are ranked by a quick estimate and only the
first few are scored. Bounds come from this: a test can prevent a miss only when it is the first to be positive.
"""

from __future__ import annotations

import math

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.deadline import Deadline
from probeplan.models.discrete.inference import SEARCH_SEED
from probeplan.models.discrete.picking import NANOSECONDS, Miss, Picking
from probeplan.solvers.core.choices import Choices
from probeplan.solvers.core.effort import CHANCE_SCAN_WORK, PROOF_EFFORT, SCAN_EFFORT
from probeplan.solvers.core.scorer import NotExactError, fractional_knapsack


class ChanceScorer:
    sharpness: tuple[int, ...] = (1,)

    def __init__(self, inference: Picking, choices: Choices, deadline: Deadline) -> None:
        self._inference, self._deadline = inference, deadline
        self._choices = choices
        self._node = inference.problem.measurements.node
        self._known: dict[tuple[bytes, float], Miss] = {}
        self.work = 0.0
        self.scan_work = 1e6
        self.branch_work = NANOSECONDS * (2e4 + inference.size) * len(self._node)

    def loss(self, counts: Ints) -> float:
        return self.miss(counts, SCAN_EFFORT).probability

    def scans_exactly(self, counts: Ints) -> bool:
        return self.miss(counts, SCAN_EFFORT).standard_error is None

    def miss(self, counts: Ints, effort: float = PROOF_EFFORT) -> Miss:
        taken = np.flatnonzero(counts)
        key, before = (taken.tobytes() + counts[taken].tobytes(), effort), self._inference.work
        if key not in self._known:
            self._known[key] = self._inference.miss(counts, effort, SEARCH_SEED)
        self.work += 1e4 + NANOSECONDS * (self._inference.work - before)
        return self._known[key]

    def scan(self, counts: Ints, drop: int | None, candidates: Ints, sharpness: int) -> tuple[float, Floats]:
        """Scores the most promising candidates, as many as the work allows. The rest score infinity."""
        counts = counts.copy()
        if drop is not None:
            counts[drop] -= 1
        now, scores = self.loss(counts), np.full(len(candidates), np.inf)
        if not len(candidates):
            return now, scores
        before, price = self._inference.work, self._choices.price[candidates]
        gain, positive = self._inference.gains(counts, candidates, CHANCE_SCAN_WORK / NANOSECONDS)
        self.work += NANOSECONDS * (self._inference.work - before)
        enough, tree = self.work + CHANCE_SCAN_WORK, self._inference.tree
        order = np.lexsort((-positive / price, -gain / price))
        for tried, at in enumerate(dict.fromkeys([order[0], gain.argmax(), *order[: 3 if tree else None]])):
            if tried and (self._deadline.expired() or (tried >= 2 and self.work > enough)):
                break
            counts[candidates[at]] += 1
            scores[at] = self.loss(counts)
            counts[candidates[at]] -= 1
        return now, scores

    def extensions(self, counts: Ints, candidates: Ints, cutoff: float) -> Floats:
        inference, before = self._inference, self._inference.work
        lower_bound, positive = self._first_positive(counts)
        losses = lower_bound - positive[candidates]
        for at in np.flatnonzero(losses < cutoff).tolist():
            counts = counts.copy()
            counts[candidates[at]] += 1
            losses[at] = inference.least_miss(counts)
            if losses[at] < cutoff:
                losses[at], error = inference.miss(counts, PROOF_EFFORT, SEARCH_SEED)
                if error is not None or self._deadline.expired():
                    raise NotExactError
            counts[candidates[at]] -= 1
        self.work += 3e4 + NANOSECONDS * (inference.work - before)
        return losses

    def lower_bounds(self, counts: Ints, candidates: Ints, left: float, cutoff: float) -> tuple[Ints, Floats]:
        before = self._inference.work
        lower_bound, positive = self._first_positive(counts)
        order = candidates[np.argsort(-(positive / self._choices.price.clip(1e-300))[candidates], kind="stable")]
        lower_bounds = np.full(len(order), np.inf)
        for at in range(len(order)):
            lower_bounds[at] = self._lower_bound(counts, order[at:], left, lower_bound, positive)
            if lower_bounds[at] >= cutoff:
                lower_bounds[at:] = lower_bounds[at]
                break
        self.work += 2 * NANOSECONDS * (self._inference.work - before)
        return order, lower_bounds

    def lower_bound(self, budget: float) -> float:
        """A lower bound on the miss probability of every plan within a budget."""
        base = self._choices.base
        candidates, left = self._choices.open(budget, base), self._choices.left(budget, base)
        return self._lower_bound(base, candidates, left, *self._first_positive(base))

    def _lower_bound(self, counts: Ints, candidates: Ints, left: float, lower_bound: float, positive: Floats) -> float:
        """A test can save a miss only when it is the first positive; nor can any plan beat taking them all."""
        everything = counts.copy()
        everything[candidates] = self._choices.most[candidates]
        repeats = (everything - counts)[candidates]
        saved = fractional_knapsack(repeats * positive[candidates], repeats * self._choices.price[candidates], left)
        return max(lower_bound - saved * (1 + 1e-12), self._inference.least_miss(everything))

    def _first_positive(self, counts: Ints) -> tuple[float, Floats]:
        """A plan's relaxed miss, and for each relaxed test the chance that it is positive when the plan is not."""
        inference = self._inference
        if inference.tree is None:
            counts = np.zeros_like(counts)
        log_evidence, posterior = inference.posterior(inference.all_negative(counts))
        positive = posterior[self._node, 1] * (1 - inference.relaxed_false_negative)
        if inference.tree is None:
            return 0.0, positive
        negative = math.exp(log_evidence)
        return negative * float(posterior[inference.problem.nodes.target, 0].min()), negative * positive
