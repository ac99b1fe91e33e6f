"""Value against budget."""

from __future__ import annotations

from typing import Any

from probeplan.drawing import BLUE, GREY, VERMILION
from probeplan.errors import import_extra

Series = list[tuple[float, float]]


def draw_curve(
    values: Series,
    bounds: Series,
    other: tuple[str, Series] | None,
    mark: tuple[float, float] | None,
    quantity: str,
    ax: Any = None,
) -> Any:
    ticker = import_extra("matplotlib.ticker", "plot", "Drawing")
    if ax is None:
        ax = import_extra("matplotlib.pyplot", "plot", "Drawing").subplots(figsize=(8, 4), layout="constrained")[1]
    ax.plot(*zip(*values, strict=True), "o-", color=BLUE, markersize=4, linewidth=2, label="Best plan found", zorder=3)
    # A limit that the plans all but meet would only hide under their line.
    if any(abs(dict(values)[budget] - bound) > 0.005 * bound for budget, bound in bounds):
        ax.plot(*zip(*bounds, strict=True), ":", color=BLUE, label="Proven limit: no plan does better")
    if other and other[1]:
        ax.plot(*zip(*other[1], strict=True), "s--", color=GREY, markersize=4, label=f"{other[0].capitalize()} choice")
    if mark:
        ax.scatter(*mark, s=190, facecolors="none", edgecolors=VERMILION, linewidths=2, label="This plan", zorder=4)
    ax.set_xlabel("Budget")
    ax.set_ylabel(quantity.capitalize() + " (%)" * quantity.startswith("chance"))
    ax.set_ylim(bottom=0)
    ax.xaxis.set_major_locator(
        ticker.MaxNLocator(integer=all(budget == int(budget) for budget, _ in values), steps=[1, 2, 5, 10])
    )
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis="y", color="#e6e6e6")
    ax.legend(frameon=False)
    return ax
