"""The network or map, coloured by what is uncertain, with a plan's sites marked."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.errors import import_extra
from probeplan.models import Problem
from probeplan.objectives import Objective, objective_for
from probeplan.output import printable
from probeplan.presentation.answer import Answer
from probeplan.presentation.figures import VERMILION
from probeplan.presentation.figures.layout import (
    Placement,
    aspect_of,
    edge_paths,
    lattice,
    lay_out,
    lines_of,
    metres_of,
    outlets_of,
)

_LARGE_RINGS_UP_TO, _SITES_NAMED_UP_TO = 30, 12
_NAMED_UP_TO, _OFF_THE_SCALE = 40, 50
_COLOURS, _SHADES = "viridis_r", 24
# Past this, nodes and lines are drawn as pixels, which keeps a saved figure small.
_VECTOR_UP_TO = 1500


def node_values(objective: Objective, counts: Ints) -> Floats:
    """As they are shown, in per cent where the answer is."""
    values, nodes = objective.by_node(counts), objective.problem.nodes
    if objective.problem.setting.relative:
        return np.divide(100 * values, np.abs(nodes.mean), out=np.zeros(len(values)), where=nodes.mean != 0)
    return 100 * values if objective.words.in_percent else values


def draw_plan(answer: Answer, ax: Any = None, layout: Placement | None = None) -> Any:
    problem, objective = answer.problem, objective_for(answer.problem, answer.measure)
    before, after = (node_values(objective, counts) for counts in (problem.measurements.installed, answer.counts))
    listed, words = [problem.measurements.index[chosen.name] for chosen in answer.measurements], objective.words
    colors = import_extra("matplotlib.colors", "plot", "Drawing")
    if ax is None:
        ax = import_extra("matplotlib.pyplot", "plot", "Drawing").subplots(
            1, 2, figsize=(11, 5.6), layout="constrained"
        )[1]
    panels, layout = list(np.ravel(ax)), layout or lay_out(problem)
    top = float(np.concatenate((before, after))[np.tile(problem.nodes.target, 2)].max()) or 1.0
    if (
        top > _OFF_THE_SCALE * (left := float(after[problem.nodes.target].max())) > 0
        and not words.in_percent
        and before[problem.nodes.target].min() > left
    ):
        top = 1.5 * left  # an all but unknown prior would leave one colour for all that matters
    # The few nodes at the end of a river would otherwise use up the whole scale.
    skewed = np.median(before[problem.nodes.target]) < 0.25 * top
    norm = colors.PowerNorm(0.5 if skewed else 1.0, 0, top)
    titles = ("Before", words.after)
    for panel, values, title in zip(panels[::-1], (after, before), titles[::-1], strict=False):
        dots = _draw_network(panel, problem, layout, values, norm)
        panel.set_title(title, loc="left", fontsize=12, fontweight="bold")
    _mark_sites(panels[-1], problem, layout, listed)
    if layout.is_map:
        draw_scale_bar(panels[0], problem, layout)
    bar = panels[-1].figure.colorbar(
        dots,
        ax=panels,
        location="bottom",
        extend="max" if before[problem.nodes.target].max() > top else "neither",
        shrink=0.5,
        aspect=35,
        pad=0.02,
    )
    bar.outline.set_visible(False)
    bar.set_label(printable(answer.scale.titled(words.node_label)), parse_math=False)
    return ax


def _draw_lines(ax: Any, lines: Floats, colour: Any, pixels: bool) -> None:
    width, pixels = 0.4 if pixels else 0.9, pixels or len(lines) > 20_000
    for at in range(0, len(lines), 10_000):  # the renderer limits the size of one path
        ax.plot(*lines[at : at + 10_001].T, color=colour, linewidth=width, zorder=1, rasterized=pixels)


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


def _draw_network(ax: Any, problem: Problem, layout: Placement, values: Floats, norm: Any) -> Any:
    points, target, n = layout.points, problem.nodes.target, len(layout.points)
    lines, pixels = lines_of(problem, layout, 300_000)[0], n > _VECTOR_UP_TO
    _draw_lines(ax, lines, "#b5b5b5", pixels)
    if layout.is_round:  # dots are too small to read here, so the branch to each target takes its colour too
        child, tips = layout.edges[:, 1], edge_paths(layout)[:, -2:]
        tips = np.concatenate((tips, np.full((len(tips), 1, 2), np.nan)), axis=1)
        shade = np.where(target[child], (np.asarray(norm(values[child])).clip(0, 1) * _SHADES).round(), -1)
        colours = import_extra("matplotlib", "plot", "Drawing").colormaps[_COLOURS]
        for k in range(_SHADES + 1):
            _draw_lines(ax, tips[shade == k].reshape(-1, 2), colours(k / _SHADES), pixels)
    size = float(np.clip(9000 / target.sum(), 3, 90))
    if n <= 100:
        ax.scatter(*points[~target].T, s=8, color="#999999", linewidths=0, zorder=2)
    shown = np.flatnonzero(target)[np.argsort(values[target], kind="stable")]
    named, dotted = len(shown) <= _NAMED_UP_TO, shown
    if grid := lattice(layout, shown):
        image = np.ma.masked_array(values[grid[2]], grid[2] < 0)
        ax.pcolormesh(*grid[:2], image, cmap=_COLOURS, norm=norm, shading="nearest", rasterized=True, zorder=2)
        dotted = np.setdiff1d(shown, grid[2])
    dotted = _uncovered(points, dotted) if len(dotted) > 20_000 else dotted
    dots = ax.scatter(
        *points[dotted].T, c=values[dotted], s=size, cmap=_COLOURS, norm=norm, zorder=3, rasterized=pixels,
        edgecolors="#555555", linewidths=0.4 if size > 30 else 0,
    )  # fmt: skip
    if named:
        inner = np.isin(np.arange(n), layout.edges[:, 0]) | layout.is_map
        for i in range(n) if n <= _NAMED_UP_TO // 2 else shown.tolist():
            name = printable(problem.nodes.names[i])
            ax.annotate(
                name if len(name) <= 24 else name[:23] + "\u2026", points[i], xytext=(0, -10) if inner[i] else (11, 0),
                textcoords="offset points", ha="center" if inner[i] else "left", va="top" if inner[i] else "center",
                fontsize=8, color="#444444", parse_math=False, usetex=False, zorder=6,
                bbox={"pad": 0.5, "facecolor": "white", "edgecolor": "none", "alpha": 0.7},
            )  # fmt: skip
    if layout.is_map or layout.is_round:
        ax.set_aspect(aspect_of(problem, layout), adjustable="datalim")
    if layout.is_map:  # so that both panels have one scale, whichever sites each marks
        ax.update_datalim(points[np.isfinite(points).all(axis=1)])
    ax.margins(0.06)
    ax.set_axis_off()
    return dots


def _uncovered(points: Floats, dots: Ints) -> Ints:
    """Of dots that all but coincide, only the last to be drawn is seen."""
    dots = dots[np.isfinite(points[dots]).all(axis=1)]
    spot = (300 * (points[dots] - points[dots].min(axis=0)) / np.ptp(points[dots], axis=0).clip(1e-300)).round()
    return dots[np.sort(len(dots) - 1 - np.unique((spot @ (1000, 1))[::-1], return_index=True)[1])]


def _mark_sites(ax: Any, problem: Problem, layout: Placement, listed: Sequence[int]) -> None:
    offered = problem.measurements
    sites, installed = offered.node[list(listed)], offered.node[offered.installed > 0]
    for nodes, marker, colour, label in (
        (installed, "s", "black", "Already installed"),
        (sites, "o", VERMILION, "Measure here"),
    ):
        size = (
            190
            if len(nodes) <= _LARGE_RINGS_UP_TO
            else float(np.clip(6000 / len(nodes) / (1 + 2 * (marker == "s")), 6, 60))
        )
        if len(nodes):
            ax.scatter(
                *layout.points[nodes].T, s=size, marker=marker, facecolors="none", edgecolors=colour, label=label,
                linewidths=2 if size > 60 else 1 if size > 10 else 0.4, zorder=4, rasterized=len(nodes) > _VECTOR_UP_TO,
            )  # fmt: skip
    outlets, called = outlets_of(problem)
    if len(outlets):
        ax.scatter(*layout.points[outlets].T, s=60, marker="v", color="black", label=called, zorder=5)
    if len(sites := np.unique(sites)) <= _SITES_NAMED_UP_TO and len(problem.nodes) > _NAMED_UP_TO // 2:
        sites = sites[~problem.nodes.target[sites] | (problem.nodes.target.sum() > _NAMED_UP_TO)]
        _name(ax, layout.points[sites], [printable(problem.nodes.names[i])[:16] for i in sites])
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


def _name(ax: Any, points: Floats, names: list[str]) -> None:
    """Put each name on the side of its site that is furthest from the other sites and names."""
    known = np.isfinite(points).all(axis=1)
    scaled = points / np.array([np.ptp(ax.get_xlim()), np.ptp(ax.get_ylim())]) * 330
    taken = list(scaled[known])
    around = np.array([(math.cos(angle), math.sin(angle)) for angle in np.radians(np.arange(45, 405, 45))])
    for row in np.flatnonzero(known).tolist():
        half = np.array([8 + 3 * len(names[row]), 12])
        sides = np.vstack((around * (half + 3), around * (half + 16)))
        room = np.abs(((scaled[row] + sides)[:, None] - np.array(taken)) / half).max(axis=2).min(axis=1)
        side = sides[np.minimum(room, 0.85).round(6).argmax()]
        taken += [scaled[row] + side + (shift * (half[0] - 10), 0) for shift in (-1, 0, 1)]
        ax.annotate(
            names[row], points[row], xytext=side, textcoords="offset points", ha="center", va="center", fontsize=8,
            color="#8a3a00", zorder=6, parse_math=False, usetex=False,
            bbox={"boxstyle": "round,pad=0.1", "facecolor": "white", "edgecolor": "none", "alpha": 0.8},
        )  # fmt: skip
