"""What `plan`, `score`, `curve` and `update` return. docs/results.md lists the fields."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any

from probeplan.arrays import Ints
from probeplan.errors import import_extra
from probeplan.model import Problem
from probeplan.planning import wording
from probeplan.planning.judge import Judge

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
class Target:
    node: str
    variance: float
    weight: float


@dataclass(frozen=True)
class Explanation:
    name: str
    value_without: float
    """The variance or chance with one repeat of this measurement fewer."""
    substitute: str | None
    """The best other measurement that the money freed would buy, if any helps."""
    value_with_substitute: float | None


@dataclass(frozen=True)
class Errors:
    """Root mean squared errors, weighted: at the worst target, and over all targets."""

    worst: float
    mean: float


@dataclass(frozen=True)
class HeldOut:
    """A plan made on the earlier rows of a history, tried on the later ones."""

    training_rows: int
    test_rows: int
    sites: tuple[str, ...]
    available: float
    """The share of the chosen sites' later readings that exist."""
    claimed: Errors
    observed: Errors
    random: Errors
    """The median over random plans of the same cost."""


@dataclass(frozen=True, kw_only=True)
class Result:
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
    utility: float | None = None
    loss_bound: float | None = None
    table_size: int | None = None
    reward_a: float | None = None
    reward_b: float | None = None
    explanations: tuple[Explanation, ...] | None = None
    held_out: HeldOut | None = None
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    problem: Problem = field(repr=False, compare=False)
    counts: Ints = field(repr=False, compare=False)
    """The repeats of each of the problem's measurements, installed ones included."""

    def to_dict(self) -> dict[str, Any]:
        """The document that `--json` prints."""
        return dict(as_json(self))

    def to_frame(self) -> Any:
        """The measurements as a pandas frame."""
        columns = [f.name for f in fields(Chosen)]
        return import_extra("pandas", "frames", "to_frame").DataFrame(as_json(self.measurements), columns=columns)

    def plot(self, ax: Any = None) -> Any:
        """Draw the network before and after on two matplotlib axes, or after alone on one. Returns them."""
        from probeplan.drawing.network import draw_plan

        judge = Judge(self.problem)
        listed = [self.problem.measurements.index[chosen.name] for chosen in self.measurements]
        return draw_plan(
            self.problem, judge.by_node(self.problem.measurements.installed), judge.by_node(self.counts), listed, ax
        )

    def __str__(self) -> str:
        return wording.plain_text(self)

    def _repr_html_(self) -> str:
        return wording.html_summary(self)


@dataclass(frozen=True)
class Curve:
    """The best plan at each budget, cheapest first."""

    points: tuple[Result, ...]

    def __iter__(self) -> Iterator[Result]:
        return iter(self.points)

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, index: int) -> Result:
        return self.points[index]

    def to_dict(self) -> dict[str, Any]:
        return dict(as_json(self))

    def to_frame(self) -> Any:
        columns = ["budget", "value", "bound", "gap", "status", "cost"]
        rows = [[getattr(point, name) for name in columns] for point in self.points]
        return import_extra("pandas", "frames", "to_frame").DataFrame(rows, columns=columns)

    def plot(self, ax: Any = None, beside: Curve | None = None, chosen: Result | None = None) -> Any:
        """Draw value against budget on matplotlib axes, with another method's curve and one plan marked."""
        from probeplan.drawing.curve import draw_curve

        def series(points: tuple[Result, ...], name: str) -> list[tuple[float, float]]:
            known = [(point.budget, getattr(point, name)) for point in points]
            return [(b, wording.shown(points[0].measure, v)) for b, v in known if b is not None and v is not None]

        mark = None
        if chosen:
            mark = chosen.budget or chosen.cost, wording.shown(chosen.measure, chosen.achieved)
        other = (beside.points[0].method, series(beside.points, "value")) if beside else None
        return draw_curve(
            series(self.points, "value"),
            series(self.points, "bound"),
            other,
            mark,
            wording.quantity(self.points[0]),
            ax,
        )

    def _repr_html_(self) -> str:
        return wording.html_table(*wording.curve_table(self.points))


class Score(float):
    """A plan's value, as a number that also carries the fields of `score --json`."""

    objective: str
    cost: float
    standard_error: float | None
    limiting: tuple[Target, ...] | None
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]

    def __new__(cls, value: float, **details: Any) -> Score:
        score = super().__new__(cls, value)
        vars(score).update(details)
        return score

    @property
    def value(self) -> float:
        return float(self)

    def to_dict(self) -> dict[str, Any]:
        return {"value": self.value} | {name: as_json(item) for name, item in vars(self).items() if item is not None}


@dataclass(frozen=True)
class Update:
    """What is known after some results, and what to measure next."""

    posterior: Mapping[str, Mapping[str, float]]
    pick: str | None = None
    next: Result | None = None
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        return dict(as_json(self))

    def to_frame(self) -> Any:
        """The posterior as a pandas frame, a row a node."""
        return import_extra("pandas", "frames", "to_frame").DataFrame.from_dict(self.posterior, orient="index")
