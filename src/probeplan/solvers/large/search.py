"""The order of play on a large model."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.models.sampling import even
from probeplan.objectives import Evaluation
from probeplan.objectives.variance import VarianceObjective, WorstVariance
from probeplan.solvers.baselines import cheapest
from probeplan.solvers.goal import Goal, Solution
from probeplan.solvers.large.floors import floor_of
from probeplan.solvers.large.working import Working, WorkingSets
from probeplan.solvers.search.variance import MeanVarianceSearch, WorstVarianceSearch
from probeplan.solvers.task import Task

_ROUNDS, _MOST_SWAPPED = 4, 600
_SWAP_WORK, _GREEDY_WORK = 1.5e8, 1e9  # in rough nanoseconds


class LargeSearch:
    def __init__(self, task: Task) -> None:
        assert isinstance(task.objective, VarianceObjective)
        self._task, self._objective, self._choices, self._deadline = task, task.objective, task.choices, task.deadline
        self._dense = WorstVarianceSearch if isinstance(task.objective, WorstVariance) else MeanVarianceSearch
        self._sets, self._earlier = WorkingSets(task.objective, task.choices), 0

    def solve(self, goal: Goal) -> Solution:
        if goal.budget is None:
            return self._cheapest(goal)
        rounds, self._earlier = 1 if goal.plan_only or self._earlier else _ROUNDS, self._earlier + 1
        counts, found = self._within(goal.budget, rounds)
        if goal.plan_only or self._deadline.expired():
            return Solution(counts, None, "working_sets")
        assert found.by_node is not None
        floor = self._floor(goal.budget, counts, found.by_node)
        if self._sets.has_every_site and len(self._choices.open(goal.budget, self._choices.base)):
            return self._proven(goal, counts, found, floor)
        return Solution(
            counts,
            floor if (self._choices.affordable(goal.budget) > counts).any() or found.overstated else found.value,
            "working_sets",
        )

    def _first(self, budget: float) -> Ints:
        return self._spread(self._task.greedy.extend(self._choices.base, budget, _GREEDY_WORK), budget)

    def _floor(self, budget: float, counts: Ints, variance: Floats) -> float | None:
        """`counts` is a good plan, and `variance` what it leaves."""
        return floor_of(self._objective, self._choices, budget, variance)

    def _within(self, budget: float, rounds: int) -> tuple[Ints, Evaluation]:
        choices = self._choices
        best = counts = self._first(budget)
        least = found = self._objective.evaluate(best)
        for _ in range(rounds if 0 < np.count_nonzero(best - choices.base) <= _MOST_SWAPPED else 0):
            self._deadline.report("searching", least.value)
            if self._deadline.expired() or not least.value:
                break
            assert found.by_node is not None
            working = self._sets.near(counts, found.by_node)
            search = self._dense(self._task.on(working.problem))
            start = (counts - choices.base)[working.measurement]
            counts = self._lifted(working, search.polished(start, self._left(budget), _SWAP_WORK))
            # A plan that proves worse on the whole still shows which targets the next set needs.
            if (found := self._objective.evaluate(counts)).value < least.value and choices.obeys(counts):
                best, least = counts, found
        return best, least

    def _proven(self, goal: Goal, best: Ints, least: Evaluation, floor: float | None) -> Solution:
        """With every site in it, a working set is a relaxation, and its bound holds for the whole."""
        found = least
        for _ in range(_ROUNDS):
            assert found.by_node is not None
            working = self._sets.near(best, found.by_node)
            if working.offset is None or self._deadline.expired():
                break
            solved = self._dense(self._task.on(working.problem)).solve(
                replace(goal, budget=self._left(goal.budget or 0))
            )
            if (found := self._objective.evaluate(counts := self._lifted(working, solved.counts))).value < least.value:
                best, least = counts, found
            safety = 2e-15 * self._objective.inference.worst_prior
            floor = max(floor or 0.0, working.scale * (solved.bound or 0.0) + working.offset - safety)
            there = working.scale * type(self._objective)(working.problem).value(solved.counts) + working.offset
            if found.value <= there * (1 + 1e-7):  # no target outside the set is worse
                break
        return Solution(best, floor, "working_sets")

    def _cheapest(self, goal: Goal) -> Solution:
        objective, choices, threshold = self._objective, self._choices, goal.threshold or 0.0

        def reaches(counts: Ints) -> bool:
            return choices.obeys(counts) and objective.reaches(objective.evaluate(counts), threshold)

        best = cheapest(lambda budget: self._within(budget, 1)[0], reaches, choices, self._deadline, goal.start)
        low, high, variance = choices.least_cost, choices.cost(best), objective.inference.variance(best)
        prices = choices.price[choices.most > choices.base]
        step, ruled_out = float(prices.min(initial=1.0)), False
        while high - low > max(step / 2, 1e-3 * high) and not self._deadline.expired():
            middle = (low + high) / 2
            if (self._floor(middle, best, variance) or 0.0) > objective.allowed_loss(threshold):
                low, ruled_out = middle, True
            else:
                high = middle
        if ruled_out and (prices == step).all():
            low = choices.base_cost + step * (np.floor((low - choices.base_cost) / step - 1e-9) + 1)
        return Solution(best, float(low) if reaches(best) else None, "working_sets")

    def _spread(self, counts: Ints, budget: float) -> Ints:
        """Money that outlasts the greedy rule, which sees or ranks only so many sites, is spread evenly."""
        choices, offered = self._choices, self._objective.problem.measurements
        while np.count_nonzero(counts - choices.base) > _MOST_SWAPPED / 3 and len(
            fitting := choices.open(budget, counts)
        ):
            count = max(1, int(min(choices.left(budget, counts) / np.median(choices.price[fitting]), len(fitting))))
            nodes = even(self._objective.problem.nodes, np.unique(offered.node[fitting]), count)
            take = choices.taker(budget, counts)
            counts[list(filter(take, fitting[np.isin(offered.node[fitting], nodes)].tolist()))] += 1
        return counts

    def _left(self, budget: float) -> float:
        return max(0.0, budget - self._choices.base_cost)

    def _lifted(self, working: Working, counts: Ints) -> Ints:
        whole = self._choices.base.copy()
        whole[working.measurement] += counts
        return whole
