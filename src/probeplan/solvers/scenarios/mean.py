"""The mean impact and the coverage, each of which is one p-median problem.

For the coverage, every alarm has the impact 0 and an undetected scenario has 1. That case is also known as maximum
coverage.
"""

from __future__ import annotations

from probeplan.arrays import Ints
from probeplan.objectives.scenarios import Coverage
from probeplan.solvers.core.task import Task
from probeplan.solvers.scenarios import reductions
from probeplan.solvers.scenarios.branching import Found, MedianSearch, Query
from probeplan.solvers.scenarios.solver import ScenarioSolver


class MeanImpactSolver(ScenarioSolver):
    def __init__(self, task: Task) -> None:
        super().__init__(task)
        objective = self.objective
        if isinstance(objective, Coverage):
            median, resolution = reductions.missed(objective), reductions.probability_resolution(objective)
        else:
            median, resolution = reductions.mean_impact(objective), reductions.impact_resolution(objective)
        self._search = MedianSearch(median, objective, self.deadline, resolution)

    def search(self, query: Query, starts: list[Ints]) -> Found:
        return self._search.solve(query, starts)
