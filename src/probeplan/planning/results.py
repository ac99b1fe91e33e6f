"""What `plan`, `score`, `curve` and `update` return."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from typing import Any

from probeplan.errors import import_extra
from probeplan.objectives import Target
from probeplan.output import printable, refuse_to_replace, write_atomically
from probeplan.planning import reporting
from probeplan.presentation import html, reading, tables, wording
from probeplan.presentation.answer import Answer, Chosen, as_json
from probeplan.presentation.figures import curve, network, strategy
from probeplan.presentation.plan_file import write_plan


@dataclass(frozen=True, kw_only=True)
class Result(Answer):
    """A plan, its true value, and what was proven about it."""

    def to_dict(self) -> dict[str, Any]:
        """The document that `--json` prints."""
        return dict(as_json(self))

    def to_frame(self) -> Any:
        """The measurements as a pandas frame."""
        columns = [f.name for f in fields(Chosen)]
        return import_extra("pandas", "frames", "to_frame").DataFrame(as_json(self.measurements), columns=columns)

    def plot(self, ax: Any = None) -> Any:
        """Draw the network before and after on two matplotlib axes, or after alone on one. Returns them.

        A strategy is drawn as its tree, on one.
        """
        if self.strategy and self.strategy.results:
            pyplot = import_extra("matplotlib.pyplot", "plot", "Drawing")
            return strategy.draw_strategy(
                self, ax or pyplot.subplots(figsize=(11, 0.4 + 0.27 * len(strategy.rows_of(self))))[1]
            )
        return network.draw_plan(self, ax)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the plan as CSV; or by the name's ending, the whole result as .json, or a .gpkg or .geojson layer."""
        refuse_to_replace(path, self.problem.account.paths)
        write_plan(self, path)

    def report(
        self, path: str | os.PathLike[str], title: str = "your model", *, command: str | None = None, gap: float = 1e-3
    ) -> None:
        """Write one offline HTML page. `command` is shown as the way to reproduce it, and `gap` is its curve's."""
        refuse_to_replace(path, self.problem.account.paths)
        write_atomically(path, reporting.report(self, title, command, gap))

    def __str__(self) -> str:
        return f"{printable(reading.opening_line(self.problem))}\n{wording.plain_text(self)}"

    def _repr_html_(self) -> str:
        return html.summary(self)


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
        return curve.draw_curve(self.points, beside.points if beside else (), chosen, ax)

    def _repr_html_(self) -> str:
        return html.table(*tables.curve_table(self.points))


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
