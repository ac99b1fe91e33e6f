"""All that a solver is built from.

A task holds the objective, and with it the problem, and the deadline. It also caches what solvers and the planner would
otherwise each work out: the allowed choices and the greedy rule.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from probeplan.deadline import Deadline
from probeplan.models import Problem
from probeplan.objectives import Objective
from probeplan.solvers.core.choices import Choices, choices_of
from probeplan.solvers.core.greedy import Greedy


@dataclass
class Task:
    objective: Objective
    deadline: Deadline
    greedy_for: Callable[[Objective, Deadline], Greedy]
    """Builds the greedy rule that suits an objective. Those belong to the families, so the catalogue supplies it."""
    method: str = "auto"
    epsilon: float | None = None
    grid: Mapping[str, float] = field(default_factory=dict)
    """With `epsilon`, the steps of the paper's method."""

    @cached_property
    def choices(self) -> Choices:
        return choices_of(self.objective)

    @cached_property
    def greedy(self) -> Greedy:
        """Built once, for the search, the leftover money and the explanations alike."""
        return self.greedy_for(self.objective, self.deadline)

    def on(self, problem: Problem) -> Task:
        """The same objective and method, on another problem."""
        return replace(self, objective=type(self.objective)(problem))
