"""The least tail (CVaR), by branching on the impact at which the tail begins.

By Rockafellar and Uryasev's formula, the mean of the worst share a is the least, over levels t, of t + E(impact - t)+ /
a. At a fixed level, lowering that excess is a p-median problem. The excess never rises with the level, so a bound on it
at the top of a range of levels, with t at the bottom, bounds the whole range. The range with the lowest bound is halved
until none can hold a better plan.
"""

from __future__ import annotations

import heapq
import math
from dataclasses import replace
from typing import NamedTuple

from probeplan.arrays import Ints
from probeplan.models.scenarios.inference import tail_of
from probeplan.objectives.scenarios import TailImpact
from probeplan.solvers.core.effort import MEDIAN_BRANCH_WORK, MEDIAN_ENTRY_WORK, MEDIAN_EXACT_WORK
from probeplan.solvers.core.task import Task
from probeplan.solvers.scenarios import reductions
from probeplan.solvers.scenarios.branching import Found, MedianSearch, Query
from probeplan.solvers.scenarios.solver import ScenarioSolver

_SAME = 1e-11
_PASSES_TO_REDUCE = 10  # over the table, in making one level's problem
_PARTS = 8  # one level gets the work divided by this, at a time


class _Range(NamedTuple):
    bound: float
    low: int
    high: int
    """Both ends are levels of the range."""
    excess: float
    """A bound on the excess over the high one."""


class TailImpactSolver(ScenarioSolver):
    objective: TailImpact

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._levels = reductions.impact_levels(self.objective)
        self._stressed = MedianSearch(reductions.stressed(self.objective), self.objective, self.deadline)

    def search(self, query: Query, starts: list[Ints]) -> Found:
        quick = replace(query, cutoff=math.inf, first_will_do=False, plan_only=True)
        lower_bound = self.loss(self.choices.affordable(query.budget))
        self._found = Found(self.choices.base, math.inf, lower_bound)
        for counts in (*starts, self._stressed.solve(quick, starts).counts):
            self._offer(counts)
        before = math.inf
        while self._found.loss < before and not self._is_answered(query):
            before, impacts = self._found.loss, self.objective.by_scenario(self._found.counts)
            # Below a tail that is all one impact, the excess still tells plans apart.
            begins = tail_of(impacts, self.objective.probability, self.objective.share)[1]
            self._excess_bound(float(impacts[impacts < impacts.max()].max(initial=0).clip(max=begins)), quick)
        if query.plan_only:
            return self._found
        bound = max(lower_bound, self._bound(query))
        return self._found._replace(bound=min(bound, self._found.loss))

    def _bound(self, query: Query) -> float:
        levels, share = self._levels, self.objective.share
        pending = [self._range(0, len(levels) - 1, 0.0)]
        left_open = math.inf
        while pending and max(pending[0].bound, self._found.bound) < self._enough(query):
            if self._is_answered(query) or self._found.work > max(query.work, MEDIAN_EXACT_WORK):
                break
            _, low, high, excess = heapq.heappop(pending)
            self.deadline.report("searching", self._found.loss, min(left_open, levels[low] + excess / share))
            middle = (low + high) // 2
            cutoff = share * (self._enough(query) - levels[low])
            # A wide range needs only a rough bound, since its width is taken off that anyway.
            work = (query.work if low == high else min(query.work, MEDIAN_EXACT_WORK)) / _PARTS
            asked = replace(query, cutoff=cutoff, first_will_do=False, work=work)
            lower = self._range(low, middle, max(excess, self._excess_bound(levels[middle], asked)))
            if low == high:
                left_open = min(left_open, lower.bound)
            else:
                heapq.heappush(pending, lower)
                heapq.heappush(pending, self._range(middle + 1, high, excess))
        return min([left_open, *(one.bound for one in pending[:1])])

    def _range(self, low: int, high: int, excess: float) -> _Range:
        return _Range(float(self._levels[low] + excess / self.objective.share), low, high, excess)

    def _enough(self, query: Query) -> float:
        gap = query.gap * (1 - 1e-6) if self._found.work > MEDIAN_EXACT_WORK else 0.0
        return min(self._found.loss * (1 - max(_SAME, gap)), query.cutoff * (1 + _SAME) + 1e-300)

    def _is_answered(self, query: Query) -> bool:
        return (query.first_will_do and self._found.loss <= query.cutoff) or self.deadline.expired()

    def _excess_bound(self, level: float, query: Query) -> float:
        """The plan that comes with it is offered too."""
        median = reductions.excess_over(self.objective, level)
        with self.deadline.reporting(lambda _: None):
            found = MedianSearch(median, self.objective, self.deadline).solve(query, [self._found.counts])
        work = found.work + MEDIAN_BRANCH_WORK + _PASSES_TO_REDUCE * MEDIAN_ENTRY_WORK * median.size
        self._found = self._found._replace(work=self._found.work + work)
        self._offer(found.counts)
        return found.bound

    def _offer(self, counts: Ints) -> None:
        if self.choices.obeys(counts) and (loss := self.loss(counts)) < self._found.loss:
            self._found = self._found._replace(counts=counts, loss=loss)
