"""The best chance of naming the scenario, which is a test cover.

A scenario is named only if the plan tells it from every likelier one. Asking that of only some pairs is a relaxation,
and a p-median problem: a pair is detected by the sensors that fire for just one of the two. With each scenario's most
alike partner, that bounds any budget. To name all that can be named, every pair must be told apart, which is a set
cover. The rest is the general search of `core/search.py`.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from probeplan.arrays import Bools, Floats, Ints
from probeplan.objectives import Evaluation
from probeplan.objectives.scenarios import Identification
from probeplan.solvers.core.effort import MEDIAN_EXACT_WORK, PAIRING_WORK, Effort
from probeplan.solvers.core.goal import Goal, Solution
from probeplan.solvers.core.search import Search
from probeplan.solvers.core.swaps import Swaps
from probeplan.solvers.core.task import Task
from probeplan.solvers.scenarios import reductions
from probeplan.solvers.scenarios.branching import Found, MedianSearch, Query
from probeplan.solvers.scenarios.greedy import ScenarioGreedy
from probeplan.solvers.scenarios.median import Median
from probeplan.solvers.scenarios.naming_scorer import SMOOTH, TRUE, NamingScorer
from probeplan.solvers.scenarios.set_cover import ROWS_A_ROUND, SHORT, Cover, SetCover
from probeplan.solvers.scenarios.solver import allowed_work

_WORK_A_PRODUCT = 0.05  # in comparing every two scenarios, by a matrix product
_MOST_COMPARED = 5000  # scenarios, as that product is held whole


class NamingGreedy(ScenarioGreedy):
    objective: Identification

    @cached_property
    def naming(self) -> NamingScorer:
        return NamingScorer(self.objective)

    def promise(self, counts: Ints, now: Evaluation) -> Floats:
        loss, after = self.naming.scan(counts, None, np.arange(len(counts)), TRUE)
        return loss - after

    def extend(self, counts: Ints, budget: float, work: float, sharpness: int = TRUE) -> Ints:
        counts, choices = counts.copy(), self.choices
        while len(fitting := choices.open(budget, counts)) and not self.deadline.expired():
            now, after = self.naming.scan(counts, None, fitting, sharpness)
            if after.min() >= now:
                break
            counts[fitting[((now - after) / choices.price[fitting]).argmax()]] += 1
        return choices.repaired(counts, budget)


class NamingSearch(Search):
    objective: Identification
    greedy: NamingGreedy
    prunes = 30.0

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self.scorer = self._scorer = self.greedy.naming
        scenarios, sites = len(self._scorer.probability), len(self._scorer.start) - 1
        self._can_pair = 1 < scenarios <= _MOST_COMPARED and _WORK_A_PRODUCT * scenarios**2 * sites < PAIRING_WORK
        self._relaxed: dict[float, Found] = {}

    def solve(self, goal: Goal) -> Solution:
        if goal.threshold is None or not self._can_pair:
            return super().solve(goal)
        if self.objective.allowed_loss(goal.threshold) >= self._scorer.least_loss + self._scorer.probability[-1]:
            return super().solve(goal)
        choices, start = self.choices, self.choices.most if goal.start is None else goal.start
        if not choices.constraints:
            start = self.greedy.extend(choices.base, choices.cost(start), math.inf)
        work = allowed_work(goal.gap, self.deadline, len(self._scorer.scenario))
        cover = self._test_cover(choices.cost(start), work, first_will_do=False)
        counts = start if cover.counts is None else cover.counts
        return Solution(counts, min(cover.least_cost, choices.cost(counts)), "branch_and_cut")

    def starts(self, budget: float) -> list[Ints]:
        return [self.greedy.extend(self.choices.base, budget, math.inf, sharpness) for sharpness in (SMOOTH, TRUE)]

    def lower_bound(self, budget: float, effort: Effort) -> float:
        choices, scorer = self.choices, self._scorer
        if not len(fitting := choices.open(budget, choices.base)):
            return scorer.loss(choices.base)
        bound = float(scorer.lower_bounds(choices.base, fitting, choices.spare(budget), math.inf)[1].min())
        if self._can_pair and not self.deadline.expired():
            query = Query(budget=budget, work=effort.of(MEDIAN_EXACT_WORK))
            with self.deadline.reporting(lambda _: None):
                self._relaxed[budget] = self._alike_pairs.solve(query, [])
            bound = max(bound, scorer.least_loss + self._relaxed[budget].bound)
        return bound

    def tightened(self, found: Solution, goal: Goal, effort: Effort) -> Solution:
        """Where the alike pairs can all be told apart, the full test cover settles whether every pair can."""
        if goal.budget is None or (relaxed := self._relaxed.get(goal.budget)) is None:
            return found
        swaps = Swaps(self._scorer, self.choices, goal.budget, self.deadline)
        swaps.improve([found.counts, relaxed.counts], effort.of(self.work), patience=0)
        found = replace(found, counts=swaps.best)
        if relaxed.bound > 0:
            return found
        cover = self._test_cover(goal.budget, effort.of(MEDIAN_EXACT_WORK), first_will_do=True)
        if cover.counts is not None:
            return replace(found, counts=cover.counts)
        if cover.least_cost == math.inf:
            return replace(found, bound=max(found.bound or 0.0, self._scorer.least_loss + self._scorer.probability[-1]))
        return found

    @cached_property
    def _fires(self) -> Bools:
        """A row a scenario, and a column a site. Sites that no plan can have never fire."""
        start, sites = self._scorer.start, len(self._scorer.start) - 1
        fires = np.zeros((len(self._scorer.probability), sites), dtype=bool)
        fires[self._scorer.scenario, np.arange(sites).repeat(np.diff(start))] = True
        return np.asarray(fires & self.objective.problem.is_measured(self.choices.most))

    @cached_property
    def _partners(self) -> Ints:
        """A row for each scenario but the likeliest: itself, and the likelier one that differs at the fewest sites."""
        fires = self._fires.astype(np.float32)
        differing = fires.sum(axis=1) - 2 * (fires @ fires.T)  # but for a constant in each row
        differing[~np.tri(len(fires), k=-1, dtype=bool)] = np.inf
        return np.column_stack((np.arange(1, len(fires)), differing[1:].argmin(axis=1)))

    @cached_property
    def _alike_pairs(self) -> MedianSearch:
        pairs = self._partners
        pair, site = np.nonzero(self._fires[pairs[:, 0]] ^ self._fires[pairs[:, 1]])
        start, weight = pair.searchsorted(np.arange(len(pairs) + 1)), self._scorer.probability[1:].copy()
        median = Median(start, np.ascontiguousarray(site), np.zeros(len(site)), weight, np.arange(len(pairs)))
        return MedianSearch(median, self.objective, self.deadline, reductions.probability_resolution(self.objective))

    def _test_cover(self, budget: float, work: float, first_will_do: bool) -> Cover:
        """The cheapest plan within a budget that names all that can be named."""
        fires = self._fires

        def short_rows(amount: Floats) -> Bools:
            """For each scenario, the likelier one that the amounts separate it from least."""
            used = np.flatnonzero(amount)
            weighted = fires[:, used] * amount[used]
            apart = weighted.sum(axis=1) + weighted.sum(axis=1)[:, None] - 2 * (weighted @ fires[:, used].T)
            apart[~np.tri(len(fires), k=-1, dtype=bool)] = np.inf
            short = np.flatnonzero(apart.min(axis=1) < SHORT)
            rows = fires[short] ^ fires[apart[short].argmin(axis=1)]
            return np.asarray(rows[np.argsort(rows.sum(axis=1), kind="stable")[:ROWS_A_ROUND]])

        return SetCover(self.objective, short_rows, self.deadline).solve(budget, work, first_will_do)
