"""Value against budget."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from probeplan.errors import import_extra
from probeplan.output import printable
from probeplan.presentation.answer import Answer
from probeplan.presentation.figures import BLUE, GREY, VERMILION
from probeplan.presentation.outcome_wording import quantity


def draw_curve(points: Sequence[Answer], beside: Sequence[Answer], chosen: Answer | None, ax: Any = None) -> Any:
    scale = points[0].scale

    def series(answers: Sequence[Answer], name: str) -> list[tuple[float, float]]:
        known = [
            (answer.budget, getattr(answer, name))
            for answer in answers
            if answer.measurements or not answer.problem.starts_unknown or len(answers) == 1
        ]
        return [(budget, scale.shown(value)) for budget, value in known if budget is not None and value is not None]

    values, bounds, other = series(points, "value"), series(points, "bound"), series(beside, "value")
    ticker = import_extra("matplotlib.ticker", "plot", "Drawing")
    if ax is None:
        ax = import_extra("matplotlib.pyplot", "plot", "Drawing").subplots(figsize=(8, 4), layout="constrained")[1]
    ax.plot(*zip(*values, strict=True), "o-", color=BLUE, markersize=4, linewidth=2, label="Best plan found", zorder=3)
    # A limit that the plans all but meet would only hide under their line.
    if len(bounds) == len(values) and any(
        abs(dict(values)[budget] - bound) > 0.005 * bound for budget, bound in bounds
    ):
        ax.plot(*zip(*bounds, strict=True), ":", color=BLUE, label="Proven limit: no plan does better")
    if other:
        ax.plot(
            *zip(*other, strict=True), "s--", color=GREY, markersize=4, label=f"{beside[0].method.capitalize()} choice"
        )
    if chosen:
        mark = chosen.budget or chosen.cost, scale.shown(chosen.achieved)
        ax.scatter(*mark, s=190, facecolors="none", edgecolors=VERMILION, linewidths=2, label="This plan", zorder=4)
    ax.set_xlabel("Budget")
    ax.set_ylabel(printable(scale.titled(quantity(points[0]).capitalize())), parse_math=False)
    heights = [value for _, value in (*values, *bounds, *other)]
    if heights and max(heights) > 0:  # with room above for the ring
        low, high = min(heights), max(heights)
        # An accuracy may start near 100%, and an axis from 0 would then show a flat line.
        is_near_the_top = scale.objective.maximised and 0.5 * high < low < high
        bottom = low - 0.3 * (high - low) if is_near_the_top else min(0.0, 1.08 * low)
        ax.set_ylim(bottom, high + 0.08 * (high - bottom))
    ax.xaxis.set_major_locator(
        ticker.MaxNLocator(integer=all(budget == int(budget) for budget, _ in values), steps=[1, 2, 5, 10])
    )
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis="y", color="#e6e6e6")
    ax.legend(frameon=False)
    return ax
