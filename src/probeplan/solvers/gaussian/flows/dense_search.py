"""The searches for correlated flows that fit in a matrix.

They are those for any covariance, with help from the network: the plan and bound of `independent_tree.py`, and for the
worst variance those of `estimator_bound.py`.
"""

from __future__ import annotations

from functools import cached_property

from probeplan.arrays import Ints
from probeplan.solvers.core.effort import FLOW_BOUND_WORK, Effort
from probeplan.solvers.core.goal import Goal, Solution
from probeplan.solvers.gaussian.flows.estimator_bound import estimator_bound
from probeplan.solvers.gaussian.flows.independent_tree import IndependentTree
from probeplan.solvers.gaussian.variance_greedy import WorstGreedy
from probeplan.solvers.gaussian.variance_search import MeanVarianceSearch, WorstVarianceSearch

_POLISHED = 4  # of the plans that the sweeps suggest
_CUTS_REACH = 200  # sites


class MeanFlowSearch(MeanVarianceSearch):
    @cached_property
    def _tree(self) -> IndependentTree:
        return IndependentTree(self._task)

    def _first_plans(self, budget: float) -> list[Ints]:
        return [self._tree.within(budget).counts, *super()._first_plans(budget)]

    def lower_bound(self, budget: float, effort: Effort) -> float:
        return max(super().lower_bound(budget, effort), self._tree.within(budget).bound or 0.0)


class WorstFlowSearch(MeanFlowSearch, WorstVarianceSearch):
    greedy: WorstGreedy

    def tightened(self, found: Solution, goal: Goal, effort: Effort) -> Solution:
        if goal.budget is None:
            return super().tightened(found, goal, effort)
        budget = goal.budget
        lower_bound, plans = estimator_bound(
            self.greedy.objective, self.choices, budget, found.counts, self.deadline, FLOW_BOUND_WORK
        )
        fitting: list[Ints] = [plan for plan in plans if self.choices.left(budget, plan) >= 0]
        polished = [
            self.polished(plan, budget) for plan in sorted(fitting, key=self.loss)[: 1 + int(effort.of(_POLISHED))]
        ]
        best = min(filter(self.choices.obeys, [found.counts, *polished]), key=self.loss)
        further = Solution(best, max(lower_bound, found.bound or 0.0), found.method)
        # Where the tree's lower bound is the better, cuts on a large network take long to reach it.
        is_enough = (
            lower_bound > max(found.bound or 0.0, 0.9 * self.loss(best)) and len(self.choices.base) > _CUTS_REACH
        )
        if is_enough and goal.gap and self.deadline.seconds is None:
            return further
        return super().tightened(further, goal, effort)
