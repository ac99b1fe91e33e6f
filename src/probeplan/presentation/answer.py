"""An answer as plain data, which is all that presentation sees. docs/results.md lists the fields."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any

from probeplan.arrays import Ints
from probeplan.estimation.forecast import Forecast
from probeplan.estimation.held_out import HeldOut
from probeplan.models import Problem
from probeplan.objectives import Target, Verdict
from probeplan.presentation.numbers import Scale, scale_of
from probeplan.solvers.grid.fields import GridFields

_ALWAYS = ("value", "bound", "gap", "stopped_by")


def as_json(value: Any) -> Any:
    """Plain dicts and lists. Fields that do not apply are left out, but for those that every result has."""
    if is_dataclass(value):
        shown = ((f.name, getattr(value, f.name)) for f in fields(value) if f.repr)
        return {name: as_json(item) for name, item in shown if item is not None or name in _ALWAYS}
    if isinstance(value, Mapping):
        return {key: as_json(item) for key, item in value.items()}
    return [as_json(item) for item in value] if isinstance(value, tuple | list) else value


@dataclass(frozen=True, slots=True)
class Chosen:
    name: str
    node: str
    repeats: int
    cost: float
    """Of all its repeats."""
    extra: bool = False
    """Whether it was bought only with money that could not improve the objective."""
    extra_repeats: int = 0


@dataclass(frozen=True)
class Explanation:
    name: str
    value_without: float
    """The variance or chance with one repeat of this measurement fewer."""
    substitute: str | None
    """The best other measurement that the money freed would buy, if any helps."""
    value_with_substitute: float | None


@dataclass(frozen=True, kw_only=True)
class Step:
    """A point in a strategy: a test with what follows each of its results, or an end."""

    probability: float
    """Of coming here."""
    measure: str | None = None
    results: Mapping[str, Step] | None = None
    conclude: tuple[Verdict, ...] | None = None
    measure_all: tuple[str, ...] | None = None


@dataclass(frozen=True, kw_only=True)
class Answer(GridFields):
    """A plan, its true value, and what was proven about it."""

    objective: str
    value: float | None
    bound: float | None
    gap: float | None
    status: str
    cost: float
    measurements: tuple[Chosen, ...]
    method: str
    stopped_by: str | None = None
    standard_error: float | None = None
    budget: float | None = None
    threshold: float | None = None
    measure: str
    """The variance or chance that `before` and `achieved` are: the objective, unless that is cost."""
    before: float
    achieved: float
    """If the request is infeasible, the best that can be reached."""
    miss_probability: float | None = None
    worst_before: Target | None = None
    limiting: tuple[Target, ...] | None = None
    """The worst targets under the plan, or those that block an infeasible goal."""
    pick_if_negative: str | None = None
    likeliest: tuple[Verdict, ...] | None = None
    """Each target's most probable state before any test."""
    strategy: Step | None = None
    fixed_value: float | None = None
    """Beside a strategy, the value of the best fixed plan found."""
    expected_cost: float | None = None
    conflict: str | None = None
    """Why no plan obeys the rules."""
    without_rules: float | None = None
    """The value of the best plan found with every site a candidate, and with no spacing or quotas."""
    explanations: tuple[Explanation, ...] | None = None
    held_out: HeldOut | None = None
    forecast: Forecast | None = None
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    problem: Problem = field(repr=False, compare=False)
    counts: Ints = field(repr=False, compare=False)
    """The repeats of each of the problem's measurements, installed ones included."""

    @property
    def scale(self) -> Scale:
        return scale_of(self.measure, self.problem)
