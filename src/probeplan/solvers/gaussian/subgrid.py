"""Targets with a variance that no measurement sees, for solvers that know only of the variance that one can lower.

A map's cell is judged at an unsampled spot, so its variance is v + c: what the plan leaves of the smooth field, and
the nugget. For the mean, or where every target has the same weighted c, that only shifts the value by a constant.

Otherwise the worst value is at most t exactly when every v * w / (t - w * c) is at most 1. That is the ordinary
problem with other weights. Under a budget, t is the best value so far, and the weights are renewed until the plan
stops improving (Dinkelbach's method).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from probeplan.arrays import Floats
from probeplan.limits import ROUNDING
from probeplan.objectives.variance import VarianceObjective, WorstVariance
from probeplan.solvers.core.choices import share_choices
from probeplan.solvers.core.goal import Goal, Solution, Solver
from probeplan.solvers.core.task import Task

_MOST_REWEIGHTINGS = 20


class SubgridSolver:
    def __init__(self, task: Task, solver_for: Callable[[Task], Solver]) -> None:
        assert isinstance(task.objective, VarianceObjective)
        self._task, self._objective, self._solver_for = task, task.objective, solver_for
        self._nodes = nodes = task.objective.problem.nodes
        self._unseen = nodes.target_weight * nodes.subgrid_variance
        self._is_a_shift = not isinstance(task.objective, WorstVariance) or not np.ptp(self._unseen[nodes.target])
        self._plain = self._solver_with(nodes.weight)

    def solve(self, goal: Goal) -> Solution:
        if goal.threshold is not None:
            return self._cheapest(goal, self._objective.allowed_loss(goal.threshold))
        if not self._is_a_shift:
            with self._task.deadline.reporting(lambda value: None):
                return self._reweighted(goal)
        shift = self._objective.least
        with self._task.deadline.reporting(lambda value: value + shift):
            found = self._plain.solve(replace(goal, offset=shift))
        return replace(found, bound=None if found.bound is None else found.bound + shift)

    def _cheapest(self, goal: Goal, allowed: float) -> Solution:
        """The solver adds its own allowance for rounding, so that is taken off here."""
        if self._is_a_shift:
            return self._plain.solve(replace(goal, threshold=(allowed - self._objective.least) / (1 + ROUNDING)))
        return self._solver_with(self._weights_at(allowed)).solve(replace(goal, threshold=1 / (1 + ROUNDING)))

    def _reweighted(self, goal: Goal) -> Solution:
        best = self._plain.solve(replace(goal, plan_only=True))
        value, bound = self._objective.value(best.counts), self._objective.least
        for _ in range(_MOST_REWEIGHTINGS):
            if value <= bound * (1 + ROUNDING) or self._task.deadline.expired():
                break
            found = self._solver_with(self._weights_at(value)).solve(goal)
            if found.bound is not None:
                # Every plan leaves some target with v * w / (t - w * c) at or above that bound.
                unseen = self._unseen[self._nodes.target_weight > 0]
                bound = max(bound, float((unseen + found.bound * (value - unseen)).min()))
            best = replace(best, method=found.method)
            if (improved := self._objective.value(found.counts)) >= value * (1 - ROUNDING):
                break
            best, value = found, improved
        return replace(best, bound=None if best.method in ("greedy", "saturate") else min(bound, value))

    def _weights_at(self, level: float) -> Floats:
        return np.array(self._nodes.weight / (level - self._unseen))

    def _solver_with(self, weight: Floats) -> Solver:
        nodes = self._nodes.changed(weight=weight, subgrid_variance=0.0)
        task = self._task.on(self._objective.problem.with_parts(nodes=nodes))
        share_choices(self._objective, task.objective)
        return self._solver_for(task)
