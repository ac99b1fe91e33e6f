"""The least worst impact, by bisection over set covers (the p-centre problem).

A plan keeps every impact within a level if, for each scenario, it has a sensor that detects it by then. So each level
asks a p-median problem whether the number of scenarios over it can be 0. A plan that does it lowers the value, and a
proof that none can raises the bound. Where the Lagrangian bound leaves that open, `set_cover.py` decides.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from probeplan.arrays import Bools, Floats, Ints
from probeplan.solvers.core.task import Task
from probeplan.solvers.scenarios import reductions
from probeplan.solvers.scenarios.branching import Found, MedianSearch, Query
from probeplan.solvers.scenarios.median import Median
from probeplan.solvers.scenarios.set_cover import ROWS_A_ROUND, SHORT, Cover, SetCover
from probeplan.solvers.scenarios.solver import ScenarioSolver

_OF_THE_TIME = 0.5  # that is left, for one level
_NONE_OVER = 0.5  # a count of scenarios that is under this is 0


class WorstImpactSolver(ScenarioSolver):
    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._levels = np.append(reductions.impact_levels(self.objective), np.inf)  # where no plan obeys the rules

    def search(self, query: Query, starts: list[Ints]) -> Found:
        levels, choices = self._levels, self.choices
        best = min([choices.repaired(choices.base, query.budget), *starts], key=self._loss_if_allowed)
        self._found = Found(best, self._loss_if_allowed(best), self.loss(choices.affordable(query.budget)))
        if query.first_will_do:
            if (highest := int(levels.searchsorted(query.cutoff, "right")) - 1) >= 0:
                self._try_level(highest, query)
            return self._found
        # The roots alone settle most levels. Only those that they leave open are worth branching on.
        self._bisect(replace(query, work=0.0))
        if not query.plan_only:
            self._bisect(replace(query, work=query.work / 4))
        return self._found

    def _loss_if_allowed(self, counts: Ints) -> float:
        return self.loss(counts) if self.choices.obeys(counts) else np.inf

    def _bisect(self, query: Query) -> None:
        """A level may stay undecided. Plans are then sought above it, and proofs below it."""
        undecided = list[int]()
        while not self.deadline.expired() and (self._found.bound < self._found.loss * (1 - query.gap) or not undecided):
            low, high = self._levels.searchsorted([self._found.bound, self._found.loss]).tolist()
            undecided = [level for level in undecided if low <= level < high]
            if not undecided or max(undecided) + 1 < high:
                low = max(undecided, default=low - 1) + 1
            else:
                high = low if query.plan_only else min(undecided)
            if low >= high or (query.work > 0 and self._found.work > 4 * query.work):
                return
            if not self._try_level(middle := (low + high) // 2, query):
                undecided.append(middle)
            self.deadline.report("searching", self._found.loss, self._found.bound)

    def _try_level(self, level: int, query: Query) -> bool:
        """Whether that settled it, one way or the other."""
        late = reductions.number_over(self.objective, self._levels[level])
        fits = [self._found.counts] if self._found.loss < np.inf else []
        with self.deadline.reporting(lambda _: None):
            asked = replace(query, gap=0.0, work=0.0, cutoff=_NONE_OVER, first_will_do=True)
            counts, over, fewest_over, work = MedianSearch(late, self.objective, self.deadline, 1.0).solve(asked, fits)
        is_met, is_ruled_out = over < _NONE_OVER, fewest_over > _NONE_OVER
        if query.work and not (is_met or is_ruled_out):
            cover = self._cover(late, query)
            is_met, is_ruled_out = cover.counts is not None, cover.least_cost == np.inf
            work += cover.work
            if cover.counts is not None:
                counts = cover.counts
        found = self._found._replace(work=self._found.work + work)
        if (loss := self._loss_if_allowed(counts)) < found.loss:
            found = found._replace(counts=counts, loss=loss)
        if is_ruled_out:
            found = found._replace(bound=max(found.bound, float(self._levels[level + 1])))
        self._found = found
        return is_met or is_ruled_out

    def _cover(self, late: Median, query: Query) -> Cover:
        sites = len(self.objective.problem.nodes)
        late = late.given(np.ones(sites), np.ones(sites, dtype=bool))

        def short_rows(amount: Floats) -> Bools:
            held = np.add.reduceat(amount[late.site], late.start[:-1])
            short = np.flatnonzero(held < SHORT)
            short = short[np.lexsort((np.diff(late.start)[short], held[short]))[:ROWS_A_ROUND]]
            rows = np.zeros((len(short), sites), dtype=bool)
            for row, s in zip(rows, short.tolist(), strict=True):
                row[late.site[late.start[s] : late.start[s + 1]]] = True
            return rows

        if late.settled or not len(late.row):  # a scenario that no site detects in time, or none that needs one
            return Cover(None, np.inf if late.settled else 0.0, 0.0)
        with self.deadline.part(_OF_THE_TIME):
            return SetCover(self.objective, short_rows, self.deadline).solve(
                query.budget, query.work, first_will_do=True
            )
