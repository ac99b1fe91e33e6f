"""The searches for correlated flows that fit in a matrix."""

from __future__ import annotations

from functools import cached_property

from probeplan.arrays import Ints
from probeplan.solvers.flows.floors import estimator_floor
from probeplan.solvers.flows.tree import OwnTree
from probeplan.solvers.goal import Goal, Solution
from probeplan.solvers.greedy.variance import WorstGreedy
from probeplan.solvers.search.variance import MeanVarianceSearch, WorstVarianceSearch

_FLOOR_WORK, _POLISHED, _CUTS_REACH = 3e9, 4, 200


class MeanFlowSearch(MeanVarianceSearch):
    @cached_property
    def _tree(self) -> OwnTree:
        return OwnTree(self._task)

    def starts(self, budget: float, effort: float) -> list[Ints]:
        return [self._tree.within(budget).counts, *super().starts(budget, effort)]

    def _first_plans(self, budget: float) -> list[Ints]:
        return [self._tree.within(budget).counts, *super()._first_plans(budget)]

    def floor(self, budget: float, effort: float) -> float:
        return max(super().floor(budget, effort), self._tree.within(budget).bound or 0.0)


class WorstFlowSearch(MeanFlowSearch, WorstVarianceSearch):
    greedy: WorstGreedy

    def tightened(self, found: Solution, goal: Goal, effort: float) -> Solution:
        if goal.budget is None:
            return super().tightened(found, goal, effort)
        budget = goal.budget
        floor, plans = estimator_floor(
            self.greedy.objective, self.choices, budget, found.counts, self.deadline, _FLOOR_WORK
        )
        fitting: list[Ints] = [plan for plan in plans if self.choices.left(budget, plan) >= 0]
        polished = [
            self.polished(plan, budget) for plan in sorted(fitting, key=self.loss)[: 1 + int(effort * _POLISHED)]
        ]
        best = min(filter(self.choices.obeys, [found.counts, *polished]), key=self.loss)
        further = Solution(best, max(floor, found.bound or 0.0), found.method)
        # Where the tree's floor is the better, cuts on a large network take long to reach it.
        is_enough = floor > max(found.bound or 0.0, 0.9 * self.loss(best)) and len(self.choices.base) > _CUTS_REACH
        return (
            further
            if is_enough and goal.gap and self.deadline.seconds is None
            else super().tightened(further, goal, effort)
        )
