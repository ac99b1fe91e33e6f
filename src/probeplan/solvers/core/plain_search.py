"""The search for an objective that has none of its own.

It needs only that a measurement never raises the loss. Plans are scored by evaluating them one by one, and the lower
bound of a branch is the loss with everything in it measured. That is slow, but it serves a new objective at once.
"""

from __future__ import annotations

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.solvers.core.effort import ROUGH_EFFORT, Effort
from probeplan.solvers.core.scorer import NotExactError
from probeplan.solvers.core.search import Search
from probeplan.solvers.core.task import Task


class PlainScorer:
    sharpness: tuple[int, ...] = (1,)

    def __init__(self, task: Task) -> None:
        self._task, self.work = task, 0.0
        self._each = task.objective.work(task.choices.base, ROUGH_EFFORT)
        self.scan_work = self.branch_work = self._each * int(task.greedy.shortlist.sum())

    def loss(self, counts: Ints, exactly: bool = False) -> float:
        self.work += self._each * (1 + int(np.count_nonzero(counts > self._task.choices.base)))
        found = self._task.objective.evaluate(counts, ROUGH_EFFORT)
        if exactly and (found.standard_error is not None or self._task.deadline.expired()):
            raise NotExactError
        return found.loss

    def scan(self, counts: Ints, drop: int | None, candidates: Ints, sharpness: int) -> tuple[float, Floats]:
        without, unit = counts - (np.arange(len(counts)) == drop), np.arange(len(counts))
        expired, listed = self._task.deadline.expired, self._task.greedy.shortlist
        return self.loss(without), np.array(
            [np.inf if expired() or not listed[j] else self.loss(without + (unit == j)) for j in candidates]
        )

    def extensions(self, counts: Ints, candidates: Ints, cutoff: float) -> Floats:
        return np.array([self.loss(counts + (np.arange(len(counts)) == j), exactly=True) for j in candidates])

    def lower_bounds(self, counts: Ints, candidates: Ints, left: float, cutoff: float) -> tuple[Ints, Floats]:
        everything, lower_bounds = counts.copy(), np.zeros(len(candidates))
        for at in range(len(candidates) - 1, -1, -1):
            everything[candidates[at]] = self._task.choices.most[candidates[at]]
            lower_bounds[at] = self.lower_bound(everything)
        return candidates, lower_bounds

    def lower_bound(self, counts: Ints) -> float:
        try:
            return self.loss(counts, exactly=True)
        except NotExactError:
            return 0.0


class PlainSearch(Search):
    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self.scorer = self._scorer = PlainScorer(task)

    def lower_bound(self, budget: float, effort: Effort) -> float:
        return self._scorer.lower_bound(self.choices.affordable(budget))
