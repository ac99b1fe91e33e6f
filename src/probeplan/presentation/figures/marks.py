"""What goes over any picture of a network or map: the plan's sites with their names, and a scale."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from probeplan.errors import import_extra
from probeplan.models import Problem
from probeplan.output import printable
from probeplan.presentation.answer import Answer
from probeplan.presentation.figures import VERMILION
from probeplan.presentation.figures.labels import draw_labels
from probeplan.presentation.figures.layout import Placement, aspect_of, metres_of, outlets_of
from probeplan.presentation.figures.lines import VECTOR_UP_TO

_LARGE_RINGS_UP_TO, _SITES_NAMED_UP_TO, _SITES_LABELLED_UP_TO = 30, 12, 100


def frame(ax: Any, problem: Problem, layout: Placement) -> None:
    if layout.is_map or layout.is_round:
        ax.set_aspect(aspect_of(problem, layout), adjustable="datalim")
    # Two panels then have one scale, whichever sites each marks.
    ax.update_datalim(layout.points[np.isfinite(layout.points).all(axis=1)])
    ax.margins(0.06)
    ax.set_axis_off()


def draw_scale_bar(ax: Any, problem: Problem, layout: Placement) -> None:
    (left, low), (right, high) = np.nanmin(layout.points, axis=0), np.nanmax(layout.points, axis=0)
    aspect, metres = aspect_of(problem, layout), metres_of(problem)
    quarter = max((right - left) / aspect, high - low) / 4 * (metres or 1.0)
    power = 10.0 ** math.floor(math.log10(quarter))
    length = power * max(step for step in (1, 2, 5) if step * power <= quarter * 1.001)
    text = f"{length:g} map units" if metres is None else f"{length / 1000:g} km" if length >= 1000 else f"{length:g} m"
    artists = import_extra("mpl_toolkits.axes_grid1.anchored_artists", "plot", "Drawing")
    size = length / (metres or 1.0) * aspect
    place = {"bbox_to_anchor": (0, 0), "bbox_transform": ax.transAxes, "borderpad": 0}
    ax.add_artist(artists.AnchoredSizeBar(ax.transData, size, text, "upper left", frameon=False, sep=3, **place))


def _mark_size(marks: int, is_square: bool, on_cells: bool) -> float:
    """An area in square points. Marks shrink as they crowd, and on a map of cells they should hide few."""
    if marks > _LARGE_RINGS_UP_TO:
        return float(np.clip(6000 / marks / (3 if is_square else 1), 6, 60))
    if not on_cells:
        return 190
    return 25 if is_square else 90


def mark_sites(ax: Any, answer: Answer, layout: Placement, named: Sequence[int] = ()) -> None:
    """`named` are the nodes that have their names beside them already."""
    problem, offered = answer.problem, answer.problem.measurements
    sites = offered.node[[offered.index[chosen.name] for chosen in answer.measurements]]
    installed = offered.node[offered.installed > 0]
    for nodes, marker, colour, label in (
        (installed, "s", "black", "Already installed"),
        (sites, "o", VERMILION, "Measure here"),
    ):
        size = _mark_size(len(nodes), is_square=marker == "s", on_cells=bool(problem.setting.cells))
        if len(nodes):
            ax.scatter(
                *layout.points[nodes].T, s=size, marker=marker, facecolors="none", edgecolors=colour, label=label,
                linewidths=2 if size > 60 else 1 if size > 10 else 0.4, zorder=4, rasterized=len(nodes) > VECTOR_UP_TO,
            )  # fmt: skip
    outlets, called = outlets_of(problem)
    if len(outlets):
        ax.scatter(*layout.points[outlets].T, s=60, marker="v", color="black", label=called, zorder=5)
    short = {problem.nodes.index[chosen.node]: chosen.label for chosen in answer.measurements if chosen.label}
    if len(sites := np.setdiff1d(sites, named)) <= (_SITES_LABELLED_UP_TO if short else _SITES_NAMED_UP_TO):
        names = [short.get(i) or printable(problem.nodes.names[i])[:16] for i in sites.tolist()]
        draw_labels(ax, layout.points[sites], names, math.sqrt(size) / 2 + 1)
    if len(sites) or len(installed) or len(outlets):
        legend = ax.legend(
            loc="lower right",
            bbox_to_anchor=(1, 1),
            frameon=False,
            ncols=3,
            borderaxespad=0,
            handletextpad=0.1,
            columnspacing=0.8,
        )
        for handle in legend.legend_handles:
            handle.set(sizes=[80], linewidth=1.5)
