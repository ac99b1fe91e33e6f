"""`--method greedy`: the objective's greedy rule alone, as a baseline to compare with.

It returns what the usual tools would choose, and no bound.
"""

from __future__ import annotations

from probeplan.arrays import Ints
from probeplan.solvers.core.cheapest import cheapest_plan
from probeplan.solvers.core.effort import ROUGH_EFFORT
from probeplan.solvers.core.goal import Goal, Solution
from probeplan.solvers.core.task import Task


class GreedyBaseline:
    def __init__(self, task: Task) -> None:
        self._task = task

    def within(self, budget: float) -> Ints:
        return self._task.greedy.plan(budget)

    def solve(self, goal: Goal) -> Solution:
        task, threshold = self._task, goal.threshold or 0.0
        if goal.budget is not None:
            return Solution(self.within(goal.budget), None, task.method)

        def reaches(counts: Ints) -> bool:
            return task.objective.reaches(task.objective.evaluate(counts, 3 * ROUGH_EFFORT), threshold)

        return Solution(cheapest_plan(self.within, reaches, task.choices, task.deadline, goal.start), None, task.method)
