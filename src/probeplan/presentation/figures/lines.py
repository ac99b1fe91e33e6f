"""A network's lines, each in its node's colour. A reach is drawn wider the more it carries."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.models import Problem
from probeplan.presentation.figures.layout import Placement, lines_of

LIGHT_GREY = "#b5b5b5"
# Past this, nodes and lines are drawn as pixels, which keeps a saved figure small.
VECTOR_UP_TO = 1500
MOST_VERTICES, _VERTICES_A_PATH = 300_000, 10_000
# A reach is one step wider for each of these shares of the largest flow that it carries.
_WIDER_FROM, _WIDTHS = (0.01, 0.05, 0.25), (1.0, 1.5, 2.2, 3.2)


def draw_lines(ax: Any, lines: Floats, colour: Any, pixels: bool, width: float | None = None) -> None:
    width, pixels = width or (0.4 if pixels else 0.9), pixels or len(lines) > 2 * _VERTICES_A_PATH
    for at in range(0, len(lines), _VERTICES_A_PATH):  # the renderer limits the size of one path
        path = lines[at : at + _VERTICES_A_PATH + 1].T
        ax.plot(*path, color=colour, linewidth=width, zorder=1, rasterized=pixels, solid_capstyle="round")


def draw_skeleton(ax: Any, problem: Problem, layout: Placement) -> None:
    draw_lines(ax, lines_of(problem, layout, MOST_VERTICES)[0], LIGHT_GREY, len(layout.points) > VECTOR_UP_TO)


def draw_reaches(ax: Any, problem: Problem, layout: Placement, shade: Ints, colours: Sequence[Any]) -> None:
    """`shade` is each node's place among the colours, or -1 for grey."""
    lines, owner = lines_of(problem, layout, MOST_VERTICES)
    flow, size = np.abs(problem.nodes.mean), len(layout.points)
    step = np.searchsorted(flow.max() * np.array(_WIDER_FROM), flow)
    style, thinning = ((shade + 1) * len(_WIDTHS) + step)[owner], min(1.0, max(0.35, (VECTOR_UP_TO / size) ** 0.3))
    for own in np.unique(style).tolist():
        colour, width = [LIGHT_GREY, *colours][own // len(_WIDTHS)], thinning * _WIDTHS[own % len(_WIDTHS)]
        draw_lines(ax, lines[style == own], colour, size > VECTOR_UP_TO, width)
