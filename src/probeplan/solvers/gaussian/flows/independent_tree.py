"""The tree that is left of correlated flows once what their amounts share is known.

The amounts are then independent, so the tree solvers apply. Knowing more can only help, so their bound holds for the
correlated model, and their plan is a good start.
"""

from __future__ import annotations

from probeplan.models import CorrelatedFlows
from probeplan.objectives.variance import WorstVariance
from probeplan.solvers.core.goal import Goal, Solution, Solver
from probeplan.solvers.core.task import Task
from probeplan.solvers.gaussian.mean_on_trees import RelaxedMeanTreeSolver
from probeplan.solvers.trees.worst.solver import WorstTreeSolver

_GAP, _LEAST_OWN = 0.02, 0.01


class IndependentTree:
    def __init__(self, task: Task) -> None:
        problem, self._choices = task.objective.problem, task.choices
        assert isinstance(problem, CorrelatedFlows)
        self._gives_bounds = 1 - problem.correlation >= _LEAST_OWN
        tree = task.on(problem.tree(max(1 - problem.correlation, _LEAST_OWN) * problem.variance))
        is_worst = isinstance(task.objective, WorstVariance)
        self._solver: Solver = WorstTreeSolver(tree) if is_worst else RelaxedMeanTreeSolver(tree)
        self._solved: dict[float, Solution] = {}

    def within(self, budget: float) -> Solution:
        if budget not in self._solved:
            found = self._solver.solve(Goal(budget=budget, gap=_GAP))
            counts = self._choices.repaired(found.counts, budget)
            self._solved[budget] = Solution(counts, found.bound if self._gives_bounds else None, found.method)
        return self._solved[budget]
