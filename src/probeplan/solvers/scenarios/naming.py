"""The best chance of naming the scenario, which is a test cover.

A scenario is named only if the plan tells it from every likelier one. Asking that of only some pairs is a relaxation,
and a p-median problem: a pair is detected by the sensors that fire for just one of the two. With each scenario's most
alike partner, that bounds any budget. To name all that can be named, the pairs that the cheapest cover still confuses
are added until there are none. The rest is the general search of `core/search.py`.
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
from probeplan.solvers.scenarios.branching import Found, MedianSearch, Request
from probeplan.solvers.scenarios.greedy import ScenarioGreedy
from probeplan.solvers.scenarios.median import Median
from probeplan.solvers.scenarios.naming_scorer import SMOOTH, TRUE, NamingScorer
from probeplan.solvers.scenarios.solver import METHOD, allowed_work, cheapest

_NONE_CONFUSED = 0.5  # a count of pairs that is under this is 0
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
        if self.objective.allowed_loss(goal.threshold) >= self._scorer.floor + self._scorer.probability[-1]:
            return super().solve(goal)
        counts, bound = self._test_cover(goal, allowed_work(goal.gap, self.deadline, len(self._scorer.scenario)))
        return Solution(counts, bound, METHOD)

    def starts(self, budget: float) -> list[Ints]:
        return [self.greedy.extend(self.choices.base, budget, math.inf, sharpness) for sharpness in (SMOOTH, TRUE)]

    def lower_bound(self, budget: float, effort: Effort) -> float:
        choices, scorer = self.choices, self._scorer
        if not len(fitting := choices.open(budget, choices.base)):
            return scorer.loss(choices.base)
        bound = float(scorer.lower_bounds(choices.base, fitting, choices.spare(budget), math.inf)[1].min())
        if self._can_pair and not self.deadline.expired():
            request = Request(budget=budget, work=effort.of(MEDIAN_EXACT_WORK))
            with self.deadline.reporting(lambda _: None):
                self._relaxed[budget] = self._alike_pairs.solve(request, [])
            bound = max(bound, scorer.floor + self._relaxed[budget].bound)
        return bound

    def tightened(self, found: Solution, goal: Goal, effort: Effort) -> Solution:
        """Where the alike pairs can all be told apart, the full test cover settles whether every pair can."""
        if goal.budget is None or (relaxed := self._relaxed.get(goal.budget)) is None:
            return found
        swaps = Swaps(self._scorer, self.choices, goal.budget, self.deadline)
        swaps.improve([found.counts, relaxed.counts], effort.of(self.work), patience=0)
        found = replace(found, counts=swaps.best)
        if relaxed.bound > 0 or self.choices.constraints:
            return found
        cover, least_cost = self._test_cover(goal, effort.of(MEDIAN_EXACT_WORK))
        if self.choices.left(goal.budget, cover) >= 0:
            return replace(found, counts=cover)
        if least_cost > goal.budget * (1 + 1e-9):
            return replace(found, bound=max(found.bound or 0.0, self._scorer.floor + self._scorer.probability[-1]))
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
        resolution = reductions.probability_resolution(self.objective)
        return self._search_of(self._partners, self._scorer.probability[1:], resolution)

    def _search_of(self, pairs: Ints, weight: Floats, resolution: float) -> MedianSearch:
        pair, site = np.nonzero(self._fires[pairs[:, 0]] ^ self._fires[pairs[:, 1]])
        start = pair.searchsorted(np.arange(len(pairs) + 1))
        median = Median(start, np.ascontiguousarray(site), np.zeros(len(site)), weight.copy(), np.arange(len(pairs)))
        return MedianSearch(median, self.objective, self.deadline, resolution)

    def _test_cover(self, goal: Goal, work: float) -> tuple[Ints, float]:
        """The cheapest plan found that names all that can be named, and a proven bound on the cost of any."""
        choices, pairs, bound = self.choices, self._partners, self.choices.base_cost
        best = choices.most if goal.start is None else goal.start
        while choices.cost(best) > bound and not self.deadline.expired() and work > 0:
            search = self._search_of(pairs, np.ones(len(pairs)), 1.0)
            cover, least = cheapest(
                search.solve, _NONE_CONFUSED, replace(goal, start=best), work / 2, choices, self.deadline
            )
            work -= search.total_work
            bound, leader = max(bound, least), self._scorer.classes(cover)
            completed = self.greedy.extend(cover, choices.cost(best), math.inf)
            if self._scorer.loss(completed) <= self._scorer.floor and choices.obeys(completed):
                best = completed
            if not len(confused := np.flatnonzero(leader != np.arange(len(leader)))):
                break
            pairs = np.vstack((pairs, np.column_stack((confused, leader[confused]))))
        return best, min(bound, choices.cost(best))
