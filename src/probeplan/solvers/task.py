"""All that a solver is built from."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from probeplan.deadline import Deadline
from probeplan.models import Problem
from probeplan.objectives import Objective
from probeplan.solvers.choices import Choices, choices_of
from probeplan.solvers.greedy import Greedy, greedy_for


@dataclass
class Task:
    objective: Objective
    deadline: Deadline
    method: str = "auto"
    epsilon: float | None = None
    grid: Mapping[str, float] = field(default_factory=dict)

    @cached_property
    def choices(self) -> Choices:
        return choices_of(self.objective)

    @cached_property
    def greedy(self) -> Greedy:
        """Built once, for the search, the leftover money and the explanations alike."""
        return greedy_for(self.objective, self.deadline)

    def on(self, problem: Problem) -> Task:
        """The same objective and method, on another problem."""
        return replace(self, objective=type(self.objective)(problem))
