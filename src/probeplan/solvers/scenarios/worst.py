"""The least worst impact, by bisection over set covers (the p-centre problem).

A plan keeps every impact within a level if, for each scenario, it has a sensor that detects it by then. So each level
asks a p-median problem whether the number of scenarios over it can be 0. A plan that does it lowers the value, and a
proof that none can raises the bound.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from probeplan.arrays import Ints
from probeplan.solvers.core.task import Task
from probeplan.solvers.scenarios import reductions
from probeplan.solvers.scenarios.branching import Found, MedianSearch, Request
from probeplan.solvers.scenarios.solver import ScenarioSolver

_NONE_OVER = 0.5  # a count of scenarios that is under this is 0


class WorstImpactSolver(ScenarioSolver):
    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._levels = np.append(reductions.impact_levels(self.objective), np.inf)  # where no plan obeys the rules

    def search(self, request: Request, starts: list[Ints]) -> Found:
        levels, choices = self._levels, self.choices
        best = min([choices.repaired(choices.base, request.budget), *starts], key=self._loss_if_allowed)
        self._found = Found(best, self._loss_if_allowed(best), self.loss(choices.affordable(request.budget)))
        if request.first_will_do:
            if (highest := int(levels.searchsorted(request.cutoff, "right")) - 1) >= 0:
                self._try_level(highest, request)
            return self._found
        # The roots alone settle most levels. Only those that they leave open are worth branching on.
        self._bisect(replace(request, work=0.0))
        if not request.plan_only:
            self._bisect(replace(request, work=request.work / 4))
        return self._found

    def _loss_if_allowed(self, counts: Ints) -> float:
        return self.loss(counts) if self.choices.obeys(counts) else np.inf

    def _bisect(self, request: Request) -> None:
        """A level may stay undecided. Plans are then sought above it, and proofs below it."""
        undecided = list[int]()
        while not self.deadline.expired() and (
            self._found.bound < self._found.loss * (1 - request.gap) or not undecided
        ):
            low, high = self._levels.searchsorted([self._found.bound, self._found.loss]).tolist()
            undecided = [level for level in undecided if low <= level < high]
            if not undecided or max(undecided) + 1 < high:
                low = max(undecided, default=low - 1) + 1
            else:
                high = low if request.plan_only else min(undecided)
            if low >= high or self._found.work > 4 * request.work > 0:
                return
            if not self._try_level(middle := (low + high) // 2, request):
                undecided.append(middle)
            self.deadline.report("searching", self._found.loss, self._found.bound)

    def _try_level(self, level: int, request: Request) -> bool:
        """Whether that settled it, one way or the other."""
        search = MedianSearch(
            reductions.number_over(self.objective, self._levels[level]), self.objective, self.deadline, 1.0
        )
        fits = [self._found.counts] if self._found.loss < np.inf else []
        with self.deadline.reporting(lambda _: None):
            cover = search.solve(replace(request, gap=0.0, cutoff=_NONE_OVER, first_will_do=True), fits)
        found = self._found._replace(work=self._found.work + cover.work)
        if (loss := self._loss_if_allowed(cover.counts)) < found.loss:
            found = found._replace(counts=cover.counts, loss=loss)
        if cover.bound > _NONE_OVER:
            found = found._replace(bound=max(found.bound, float(self._levels[level + 1])))
        self._found = found
        return cover.bound > _NONE_OVER or cover.loss < _NONE_OVER
