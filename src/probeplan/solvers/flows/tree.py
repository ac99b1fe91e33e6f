"""The tree that is left once what the amounts share is known. Knowing that can only help, so its bounds hold."""

from __future__ import annotations

from probeplan.models import CorrelatedFlows
from probeplan.objectives.variance import WorstVariance
from probeplan.solvers.gaussian_tree import GaussianTreeSolver
from probeplan.solvers.goal import Goal, Solution, Solver
from probeplan.solvers.mean_tree import MeanTreeSolver
from probeplan.solvers.task import Task

_GAP, _LEAST_OWN = 0.02, 0.01


class OwnTree:
    def __init__(self, task: Task) -> None:
        problem, self._choices = task.objective.problem, task.choices
        assert isinstance(problem, CorrelatedFlows)
        self._bounds = 1 - problem.correlation >= _LEAST_OWN
        tree = task.on(problem.tree(max(1 - problem.correlation, _LEAST_OWN) * problem.variance))
        is_worst = isinstance(task.objective, WorstVariance)
        self._solver: Solver = GaussianTreeSolver(tree) if is_worst else MeanTreeSolver(tree)
        self._solved: dict[float, Solution] = {}

    def within(self, budget: float) -> Solution:
        if budget not in self._solved:
            found = self._solver.solve(Goal(budget=budget, gap=_GAP))
            counts = self._choices.mended(found.counts, budget)
            self._solved[budget] = Solution(counts, found.bound if self._bounds else None, found.method)
        return self._solved[budget]
