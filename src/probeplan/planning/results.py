"""What `plan`, `score`, `curve` and `update` return."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from probeplan.documenting import with_field_docs
from probeplan.errors import count, import_extra, some
from probeplan.estimation.forecast import Forecast
from probeplan.models import Problem
from probeplan.objectives import Target
from probeplan.output import printable, refuse_to_replace, write_atomically
from probeplan.planning import reporting
from probeplan.presentation import frames, html, reading, tables, wording
from probeplan.presentation.answer import Answer, HeldOutValue, as_json
from probeplan.presentation.estimates_file import write_estimates
from probeplan.presentation.figures import curve, network, strategy
from probeplan.presentation.plan_file import write_plan


@with_field_docs
@dataclass(frozen=True, kw_only=True, repr=False)
class Result(Answer):
    """A plan, its true value, and what was proven about it. `print` it for the answer in words.

    A field that does not apply to the model or the method is None.

    Examples
    --------
    >>> result = probeplan.plan(feeder, budget=2, gap=0)
    >>> result
    <Result: optimal, worst_variance 8015.72, cost 2, measuring '2', '23'>
    >>> [chosen.name for chosen in result.measurements], result.bound == result.value
    (['2', '23'], True)
    """

    def to_dict(self) -> dict[str, Any]:
        """The document that the command prints as JSON.

        Examples
        --------
        >>> probeplan.plan(feeder, budget=2, gap=0).to_dict()["measurements"][0]["name"]
        '2'
        """
        return dict(as_json(self))

    def to_frame(self, geometry: bool | None = None) -> Any:
        """The measurements as a pandas frame, a row each. `score` takes it as a plan.

        It has the columns of the saved CSV, and `extra_repeats`.

        Parameters
        ----------
        geometry
            Whether to return a GeoDataFrame. By default it is one if the input was.

        Examples
        --------
        >>> frame = probeplan.plan(feeder, budget=2, gap=0).to_frame()
        >>> frame[["name", "cost", "expected_flow"]].values.tolist()
        [['2', 1.0, 3255.0], ['23', 1.0, 840.0]]
        """
        return frames.plan_frame(self, geometry)

    def to_node_frame(self, geometry: bool | None = None) -> Any:
        """A pandas frame with a row for each node of the model, measured or not.

        It has the columns of the saved layer: `name`, `measure` (the repeats taken there), the node's error before
        and after the plan, and the input's own columns. On a Gaussian model the errors are `sd_before` and `sd_after`.

        Parameters
        ----------
        geometry
            Whether to return a GeoDataFrame. By default it is one if the input was.

        Examples
        --------
        >>> nodes = probeplan.plan(feeder, budget=2).to_node_frame().set_index("name")
        >>> nodes.loc["0", ["sd_before", "sd_after"]].astype(float).round(1).tolist()
        [250.7, 76.4]
        """
        return frames.node_frame(self, geometry)

    def plot(self, ax: Any = None) -> Any:
        """Draw the network or map before and after the plan, or a strategy as its tree. Returns the axes.

        Parameters
        ----------
        ax
            Two matplotlib axes for before and after, or one for after alone. By default a new figure is made.

        Examples
        --------
        >>> before, after = probeplan.plan(feeder, budget=2).plot()
        """
        if self.strategy and self.strategy.results:
            pyplot = import_extra("matplotlib.pyplot", "plot", "Drawing")
            return strategy.draw_strategy(
                self, ax or pyplot.subplots(figsize=(11, 0.4 + 0.27 * len(strategy.rows_of(self))))[1]
            )
        return network.draw_plan(self, ax)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the plan to a file. An input, or an earlier plan with columns added, is not replaced.

        Parameters
        ----------
        path
            Its ending chooses the form: .json for the whole result, .gpkg or .geojson for a layer, .gpx or .kml for
            waypoints, .tif for a grid's error after the plan, and else CSV.

        Examples
        --------
        >>> probeplan.plan(feeder, budget=2).save("plan.csv")
        >>> probeplan.score(feeder, plan="plan.csv").cost
        2.0
        """
        refuse_to_replace(path, self.problem.account.paths)
        write_plan(self, path)

    def report(
        self, path: str | os.PathLike[str], title: str = "your model", *, command: str | None = None, gap: float = 1e-3
    ) -> None:
        """Write one offline HTML page that presents the plan. It needs the `plot` extra.

        Parameters
        ----------
        path
            The file to write.
        title
            What the page calls the model.
        command
            Shown as the way to reproduce the plan.
        gap
            How near the best the plans on the page's budget curve are to be.

        Examples
        --------
        >>> probeplan.plan(feeder, budget=1).report("plan.html", title="the north feeder")
        """
        refuse_to_replace(path, self.problem.account.paths)
        write_atomically(path, reporting.report(self, title, command, gap))

    def __repr__(self) -> str:
        if self.value is None:
            return f"<Result: {self.status}>"
        parts = [self.status, f"{self.measure} {self.achieved:.6g}"]
        if self.gap:
            parts.append(f"gap {self.gap:.2g}")
        names = some((chosen.name[:30] for chosen in self.measurements), 3)
        return f"<Result: {', '.join(parts)}, cost {self.cost:g}, measuring {names or 'nothing'}>"

    def __str__(self) -> str:
        return f"{printable(reading.opening_line(self.problem))}\n{wording.plain_text(self)}"

    def _repr_html_(self) -> str:
        return html.summary(self)


@with_field_docs
@dataclass(frozen=True, repr=False)
class Curve:
    """The best plan at each budget, cheapest first. It can be indexed and looped over.

    Examples
    --------
    >>> curve = probeplan.curve(feeder, budget=2, gap=0)
    >>> curve
    <Curve: 3 budgets from 0 to 2, worst_variance from 62831.2 to 8015.72>
    >>> [point.cost for point in curve]
    [0.0, 1.0, 2.0]
    """

    points: tuple[Result, ...]
    """A result for each budget."""

    def __iter__(self) -> Iterator[Result]:
        return iter(self.points)

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, index: int) -> Result:
        return self.points[index]

    def to_dict(self) -> dict[str, Any]:
        """The document that the command prints as JSON.

        Examples
        --------
        >>> len(probeplan.curve(feeder, budget=2).to_dict()["points"])
        3
        """
        return dict(as_json(self))

    def to_frame(self) -> Any:
        """A pandas frame with a row for each budget.

        Examples
        --------
        >>> list(probeplan.curve(feeder, budget=2).to_frame())
        ['budget', 'value', 'bound', 'gap', 'status', 'cost']
        """
        return frames.curve_frame(self.points)

    def plot(self, ax: Any = None, beside: Curve | None = None, chosen: Result | None = None) -> Any:
        """Draw the value against the budget. Returns the axes.

        Parameters
        ----------
        ax
            The matplotlib axes to draw on. By default a new figure is made.
        beside
            Another method's curve, to compare with.
        chosen
            A plan to mark.

        Examples
        --------
        >>> ax = probeplan.curve(feeder, 2).plot(beside=probeplan.curve(feeder, 2, method="greedy"))
        """
        return curve.draw_curve(self.points, beside.points if beside else (), chosen, ax)

    def __repr__(self) -> str:
        first, last = self.points[0], self.points[-1]
        return (
            f"<Curve: {count(len(self), 'budget')} from {first.budget:g} to {last.budget:g}, "
            f"{first.measure} from {first.achieved:.6g} to {last.achieved:.6g}>"
        )

    def _repr_html_(self) -> str:
        return html.table(*tables.curve_table(self.points))


@with_field_docs
class Score(float):
    """A plan's value: a plain number, which also carries these fields.

    Examples
    --------
    >>> score = probeplan.score(feeder, ["2", "23"])
    >>> round(score), score.objective, score.cost
    (8016, 'worst_variance', 2.0)
    """

    objective: str
    """What the value is of, such as worst_variance."""
    cost: float
    """What the plan costs."""
    standard_error: float | None
    """That of the value, if it was sampled."""
    limiting: tuple[Target, ...] | None
    """On a Gaussian model, the least certain targets under the plan."""
    held_out_value: HeldOutValue | None
    """The plan's value on the model's held-out scenarios, if it has any."""
    assumptions: tuple[str, ...]
    """How the input was turned into a model, a sentence each."""
    warnings: tuple[str, ...]
    """What looked wrong in the input or the plan, such as a broken rule."""

    def __new__(cls, value: float, **details: Any) -> Score:
        score = super().__new__(cls, value)
        vars(score).update(details)
        return score

    @property
    def value(self) -> float:
        """The number alone."""
        return float(self)

    @property
    def forecast(self) -> Forecast | None:
        """For a history, the errors to expect on new readings. It is worked out when first asked for."""
        if forecasting := vars(self).pop("_forecasting", None):
            vars(self)["forecast"] = forecasting()
        return vars(self).get("forecast")

    def to_dict(self) -> dict[str, Any]:
        """The document that the command prints as JSON.

        Examples
        --------
        >>> probeplan.score(feeder, ["2"]).to_dict()["cost"]
        1.0
        """
        details = {"forecast": self.forecast} | vars(self)
        return {"value": self.value} | {name: as_json(item) for name, item in details.items() if item is not None}


@with_field_docs
@dataclass(frozen=True, repr=False)
class Update:
    """What is known after some results, and what to measure next.

    Examples
    --------
    >>> known = probeplan.update(feeder, {"2": 3400}, budget=1)
    >>> known
    <Update: 33 nodes, next '23'>
    >>> round(known.posterior["0"]["mean"])
    3859
    """

    posterior: Mapping[str, Mapping[str, float]]
    """By node: its `mean` and `variance`, or the probability of each of its states. Where the model is of logarithms,
    so are those two, and `median` is the estimate in the values' own units. In a model of scenarios it is by
    scenario, likeliest first, and has the `p_true` of each that fits."""
    pick: str | None = None
    """Under the objective chance, the target that is now likeliest to be true. Of scenarios, the likeliest."""
    next: Result | None = None
    """The best plan for the money still to spend, if a budget was given."""
    assumptions: tuple[str, ...] = ()
    """How the input was turned into a model, a sentence each."""
    warnings: tuple[str, ...] = ()
    """What looked wrong in the input or the results."""
    problem: Problem | None = field(default=None, repr=False, compare=False)
    """The problem, with a site at each new position in the results."""
    actions: Mapping[str, float] | None = None
    """With a decision, each action's expected loss or utility after these results, the best action first."""

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the estimate at every node, such as a kriged map.

        Parameters
        ----------
        path
            Its ending chooses the form: .tif for a grid, .gpkg or .geojson for a layer, .json for all, and else CSV.

        Examples
        --------
        >>> probeplan.update(feeder, {"2": 3400}).save("estimates.csv")
        """
        assert self.problem is not None
        refuse_to_replace(path, self.problem.account.paths)
        write_estimates(self.problem, self.posterior, self.to_dict, path)

    def to_dict(self) -> dict[str, Any]:
        """The document that the command prints as JSON.

        Examples
        --------
        >>> list(probeplan.update(feeder, {"2": 3400}).to_dict()["posterior"]["0"])
        ['mean', 'variance']
        """
        return dict(as_json(self))

    def to_frame(self) -> Any:
        """The posterior as a pandas frame, with a row for each node.

        Examples
        --------
        >>> probeplan.update(feeder, {"2": 3400}).to_frame().shape
        (33, 2)
        """
        return frames.posterior_frame(self.posterior)

    def __repr__(self) -> str:
        parts = [count(len(self.posterior), "node")]
        if self.pick is not None:
            parts.append(f"pick {self.pick[:30]!r}")
        if self.next is not None:
            parts.append(f"next {some((chosen.name[:30] for chosen in self.next.measurements), 3) or 'nothing'}")
        return f"<Update: {', '.join(parts)}>"

    def _repr_html_(self) -> str:
        return html.update_summary(self.posterior, self.pick, self.next, self.warnings)
