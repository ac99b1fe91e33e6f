"""The smallest largest basin within a budget, or the cheapest plan whose basins are all under a threshold.

The narrowest fronts nearly always hold every label, and the answer is then exact. Where they had to be thinned and the
gap stays open, the same passes are run again with wider ones.
"""

from __future__ import annotations

import math

from probeplan.limits import ROUNDING
from probeplan.objectives.basins import Basins
from probeplan.solvers.core.effort import BASIN_WIDENING_WORK
from probeplan.solvers.core.goal import Goal, Solution
from probeplan.solvers.core.task import Task
from probeplan.solvers.trees.basins.compilation import BasinQuestion
from probeplan.solvers.trees.basins.passes import WIDTHS, Division, folded_network

METHOD = "basin_tree"


class BasinSolver:
    def __init__(self, task: Task) -> None:
        assert isinstance(task.objective, Basins)
        self._objective, self._deadline, self._choices = task.objective, task.deadline, task.choices
        self._network = folded_network(task.objective)

    def solve(self, goal: Goal) -> Solution:
        division = Division(self._network, self._deadline, self._choices.base)
        if goal.budget is None:
            assert goal.threshold is not None
            return self._cheapest(division, self._objective.allowed_loss(goal.threshold), goal.gap)
        limit, best, bound = self._network.costs.budget(goal.budget), self._choices.base, 0.0
        for width in WIDTHS:
            best, bound = division.best_within(limit, goal.gap, width, best, bound)
            self._deadline.report("searching", value := division.largest(best), bound)
            if not self._should_widen(division, value, bound, goal.gap):
                break
        return Solution(best, bound, METHOD)

    def _cheapest(self, division: Division, threshold: float, gap: float) -> Solution:
        costs, best, bound = self._network.costs, self._choices.most, 0.0
        for width in WIDTHS:
            question = BasinQuestion(threshold, costs.cost(best) * (1 + ROUNDING), width, False)
            if (found := division.run(question)) is None:
                break
            if found.cost < math.inf:
                best = division.plan()[0]
            if found.is_thinned and (found := division.run(question._replace(relax=True))) is None:
                break
            bound = max(bound, min(found.cost, costs.cost(best)))
            if not self._should_widen(division, costs.money(costs.cost(best)), costs.money(bound), gap):
                break
        # Of the plans that cost no more, this is the one with the smallest basins.
        best = division.best_within(costs.cost(best), gap, WIDTHS[0], best, 0.0)[0]
        return Solution(best, costs.money(bound), METHOD)

    def _should_widen(self, division: Division, value: float, bound: float, gap: float) -> bool:
        is_open = division.was_thinned and bound < value * (1 - max(gap, ROUNDING))
        return is_open and (division.work < BASIN_WIDENING_WORK or not gap or self._deadline.seconds is not None)
