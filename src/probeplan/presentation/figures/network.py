"""The network or map, coloured by what is uncertain, with a plan's sites marked."""

from __future__ import annotations

from typing import Any

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.errors import import_extra
from probeplan.models import Problem
from probeplan.objectives import Objective, objective_for
from probeplan.output import printable
from probeplan.presentation.answer import Answer
from probeplan.presentation.figures.area import draw_cells, draw_outline
from probeplan.presentation.figures.basins import draw_basins
from probeplan.presentation.figures.detection import draw_detection
from probeplan.presentation.figures.layout import Placement, edge_paths, lattice, lay_out
from probeplan.presentation.figures.lines import VECTOR_UP_TO, draw_lines, draw_reaches, draw_skeleton
from probeplan.presentation.figures.marks import draw_scale_bar, frame, mark_sites

_NAMED_UP_TO, _OFF_THE_SCALE = 40, 50
_LETTERS_ON_A_MAP = 160
_COLOURS, _SHADES = "viridis_r", 24


def node_values(objective: Objective, counts: Ints) -> Floats:
    """As they are shown, in per cent where the answer is."""
    values, nodes = objective.by_node(counts), objective.problem.nodes
    if objective.problem.survey and objective.problem.survey.log:
        return 100 * values
    if objective.problem.setting.relative and objective.words.weighted:
        return np.divide(100 * values, np.abs(nodes.mean), out=np.zeros(len(values)), where=nodes.mean != 0)
    return 100 * values if objective.words.in_percent else values


def draw_plan(answer: Answer, ax: Any = None, layout: Placement | None = None) -> Any:
    if ax is None:
        pyplot = import_extra("matplotlib.pyplot", "plot", "Drawing")
        ax = pyplot.subplots(1, 2, figsize=(11, 5.6), layout="constrained")[1]
    draw = draw_basins if answer.basins else draw_detection if answer.detection else _draw_before_and_after
    draw(answer, list(np.ravel(ax)), layout or lay_out(answer.problem))
    return ax


def _draw_before_and_after(answer: Answer, panels: list[Any], layout: Placement) -> None:
    problem, objective = answer.problem, objective_for(answer.problem, answer.measure)
    before, after = (node_values(objective, counts) for counts in (problem.measurements.installed, answer.counts))
    words = objective.words
    norm = _scale(problem, before, after, answer.counts, words.in_percent)
    titles = ("Before: nothing is known" if problem.starts_unknown else "Before", words.after)
    for panel, values, title in zip(panels[::-1], (after, before), titles[::-1], strict=False):
        dots = _draw_network(panel, problem, layout, values, norm)
        panel.set_title(title, loc="left", fontsize=12, fontweight="bold")
    mark_sites(panels[-1], answer, layout, _named(problem))
    if layout.is_map:
        draw_scale_bar(panels[0], problem, layout)
    bar = panels[-1].figure.colorbar(
        dots,
        ax=panels,
        location="bottom",
        extend="max" if before[problem.nodes.target].max() > norm.vmax else "neither",
        shrink=0.5,
        aspect=35,
        pad=0.02,
    )
    bar.outline.set_visible(False)
    bar.ax.locator_params(nbins=5)
    bar.set_label(printable(answer.scale.titled(words.node_label)), parse_math=False)


def _scale(problem: Problem, before: Floats, after: Floats, counts: Ints, in_percent: bool) -> Any:
    colors, target = import_extra("matplotlib.colors", "plot", "Drawing"), problem.nodes.target
    top, left = float(max(before[target].max(), after[target].max())) or 1.0, float(after[target].max())
    if problem.survey and len(unsampled := after[target & ~problem.is_measured(counts)]):
        # A field's errors vary over a narrow range, and the zeros at its samples would leave that one colour.
        top = left if problem.starts_unknown else min(top, 2 * left)
        return colors.Normalize(min(float(unsampled.min()), 0.99 * top), top or 1.0)
    if top > _OFF_THE_SCALE * left > 0 and not in_percent and before[target].min() > left:
        top = 1.5 * left  # an all but unknown prior would leave one colour for all that matters
    # The few nodes at the end of a river would otherwise use up the whole scale.
    return colors.PowerNorm(0.5 if np.median(before[target]) < 0.25 * top else 1.0, 0, top)


def _named(problem: Problem) -> list[int]:
    """In a small model the targets are named, and in a very small one every node."""
    if problem.setting.cells:
        return []
    if len(problem.nodes) <= _NAMED_UP_TO // 2:
        return list(range(len(problem.nodes)))
    targets: list[int] = np.flatnonzero(problem.nodes.target).tolist()
    letters = sum(len(problem.nodes.names[i]) for i in targets)
    would_collide = letters > _LETTERS_ON_A_MAP and np.isfinite(problem.nodes.x).all()
    return targets if len(targets) <= _NAMED_UP_TO and not would_collide else []


def _draw_network(ax: Any, problem: Problem, layout: Placement, values: Floats, norm: Any) -> Any:
    points, target, n = layout.points, problem.nodes.target, len(layout.points)
    pixels, colours = n > VECTOR_UP_TO, import_extra("matplotlib", "plot", "Drawing").colormaps[_COLOURS]
    shade = np.where(target, (np.asarray(norm(values)).clip(0, 1) * _SHADES).round(), -1).astype(np.int64)
    if problem.setting.flows:
        draw_reaches(ax, problem, layout, shade, [colours(k / _SHADES) for k in range(_SHADES + 1)])
    else:
        draw_skeleton(ax, problem, layout)
    if layout.is_round:  # dots are too small to read here, so the branch to each target takes its colour too
        tips = edge_paths(layout)[:, -2:]
        tips = np.concatenate((tips, np.full((len(tips), 1, 2), np.nan)), axis=1)
        for k in range(_SHADES + 1):
            draw_lines(ax, tips[shade[layout.edges[:, 1]] == k].reshape(-1, 2), colours(k / _SHADES), pixels)
    size = float(np.clip(9000 / target.sum(), 3, 90))
    if n <= 100:
        ax.scatter(*points[~target].T, s=8, color="#999999", linewidths=0, zorder=2)
    shown = np.flatnonzero(target)[np.argsort(values[target], kind="stable")]
    # On a large network the lines tell the values, and dots would hide them.
    dotted = shown[:0] if problem.setting.flows and n > _NAMED_UP_TO else shown
    if layout.is_map and problem.setting.lattice:
        cells = problem.setting.cells
        draw_cells(ax, problem, np.where(target, values, np.nan)[cells], _COLOURS, norm)
        dotted = shown[(shown < cells.start) | (shown >= cells.stop)]
    elif grid := lattice(layout, shown):
        image = np.ma.masked_array(values[grid[2]], grid[2] < 0)
        ax.pcolormesh(*grid[:2], image, cmap=_COLOURS, norm=norm, shading="nearest", rasterized=True, zorder=2)
        dotted = np.setdiff1d(shown, grid[2])
    dotted = _uncovered(points, dotted) if len(dotted) > 20_000 else dotted
    dots = ax.scatter(
        *points[dotted].T, c=values[dotted], s=size, cmap=_COLOURS, norm=norm, zorder=3, rasterized=pixels,
        edgecolors="#555555", linewidths=0.4 if size > 30 else 0,
    )  # fmt: skip
    draw_outline(ax, problem)
    if named := _named(problem):
        inner = np.isin(np.arange(n), layout.edges[:, 0]) | layout.is_map
        for i in named:
            name = printable(problem.nodes.names[i])
            ax.annotate(
                name if len(name) <= 24 else name[:23] + "\u2026", points[i], xytext=(0, -10) if inner[i] else (11, 0),
                textcoords="offset points", ha="center" if inner[i] else "left", va="top" if inner[i] else "center",
                fontsize=8, color="#444444", parse_math=False, usetex=False, zorder=6,
                bbox={"pad": 0.5, "facecolor": "white", "edgecolor": "none", "alpha": 0.7},
            )  # fmt: skip
    frame(ax, problem, layout)
    return dots


def _uncovered(points: Floats, dots: Ints) -> Ints:
    """Of dots that all but coincide, only the last to be drawn is seen."""
    dots = dots[np.isfinite(points[dots]).all(axis=1)]
    spot = (300 * (points[dots] - points[dots].min(axis=0)) / np.ptp(points[dots], axis=0).clip(1e-300)).round()
    return dots[np.sort(len(dots) - 1 - np.unique((spot @ (1000, 1))[::-1], return_index=True)[1])]
