"""A network coloured by basin, beside a bar for the size of each."""

from __future__ import annotations

from typing import Any

import numpy as np

from probeplan.arrays import Bools, Ints
from probeplan.models import Problem
from probeplan.output import printable
from probeplan.presentation.answer import Answer
from probeplan.presentation.figures.layout import Placement
from probeplan.presentation.figures.lines import LIGHT_GREY, draw_reaches
from probeplan.presentation.figures.marks import draw_scale_bar, frame, mark_sites
from probeplan.presentation.numbers import number
from probeplan.presentation.tables import basin_sizes

# None is near the vermilion of the sites, or the grey of what no meter sees.
COLOURS = (
    "#0072B2", "#E6AB02", "#009E73", "#CC79A7", "#56B4E9", "#6A3D9A", "#8C6D31", "#9ACD32", "#1B2A6B", "#E7298A",
    "#00B8B8", "#3B6E22",
)  # fmt: skip
_BARS, _NEIGHBOURS = 24, 6


def colour_by_basin(problem: Problem, measured: Bools, layout: Placement) -> Ints:
    """By node, its basin's place among the colours; -1 with no meter. Basins that touch or lie near by differ."""
    flows = problem.setting.flows
    assert flows is not None
    basin, meters = flows.basins(measured), np.flatnonzero(measured)
    colour = np.full(len(basin) + 1, -1)
    colour[meters] = np.arange(len(meters)) % len(COLOURS)
    if len(COLOURS) < len(meters) <= 2000:
        points, nodes = np.nan_to_num(layout.points), np.bincount(basin + 1, minlength=len(colour))[meters + 1]
        centres = np.column_stack([np.bincount(basin + 1, axis, len(colour))[meters + 1] / nodes for axis in points.T])
        below = np.append(basin, -1)[flows.downstream[meters]]
        colour[meters] = -1
        for k, meter in enumerate(meters.tolist()):
            near = meters[np.argsort(np.hypot(*(centres[:k] - centres[k]).T), kind="stable")[:_NEIGHBOURS]]
            taken = colour[[below[k], *meters[below == meter], *near]]
            colour[meter] = min(range(len(COLOURS)), key=lambda c: (c in taken, (c - k) % len(COLOURS)))
    return colour[basin]


def draw_basins(answer: Answer, panels: list[Any], layout: Placement) -> None:
    """The map goes on the first of the axes, and the bars on any second."""
    problem, ax = answer.problem, panels[0]
    measured = problem.is_measured(answer.counts)
    colour = colour_by_basin(problem, measured, layout)
    draw_reaches(ax, problem, layout, colour, COLOURS)
    frame(ax, problem, layout)
    ax.set_title("Basins", loc="left", fontsize=12, fontweight="bold")
    mark_sites(ax, answer, layout)
    if layout.is_map:
        draw_scale_bar(ax, problem, layout)
    if len(panels) > 1:
        _draw_bars(panels[1], answer, colour, measured)


def _draw_bars(ax: Any, answer: Answer, colour: Ints, measured: Bools) -> None:
    problem, size = answer.problem, basin_sizes(answer)
    ends = np.flatnonzero(measured | (size != 0))
    shown = ends[np.argsort(-np.abs(size[ends]), kind="stable")[:_BARS]].tolist()
    names = [printable(problem.nodes.names[i])[:24] + ("" if measured[i] else " (no meter)") for i in shown]
    rows = np.arange(len(shown))
    bars = ax.barh(rows, size[shown], color=[[*COLOURS, LIGHT_GREY][colour[i]] for i in shown], height=0.72)
    ax.bar_label(bars, [number(value) for value in size[shown].tolist()], padding=3, fontsize=8)
    ax.set_yticks(rows, names, fontsize=9, parse_math=False)
    ax.set_ylim(max(len(shown), 8) - 0.4, -0.6)
    ax.margins(x=0.12)
    ax.set_xticks([])
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    title = "Their sizes" if len(shown) == len(ends) else f"The largest {len(shown)} of {len(ends):,}"
    unit = printable(problem.setting.unit)
    ax.set_title(f"{title} ({unit})" if unit else title, loc="left", fontsize=12, fontweight="bold", parse_math=False)
