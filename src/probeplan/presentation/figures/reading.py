"""Pictures of an input as it was read, in which a misreading stands out."""

from __future__ import annotations

from typing import Any

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.errors import import_extra
from probeplan.models import Problem
from probeplan.models.account import Readings
from probeplan.models.setting import Flows
from probeplan.output import printable
from probeplan.presentation.figures import BLUE, GREY, VERMILION
from probeplan.presentation.figures.area import draw_outline
from probeplan.presentation.figures.layout import Placement, aspect_of, lay_out, lines_of
from probeplan.presentation.figures.lines import LIGHT_GREY, MOST_VERTICES, VECTOR_UP_TO
from probeplan.presentation.figures.marks import draw_scale_bar

# Safe for colour-blind readers, and without the vermilion of the outlets.
_PIECE_COLOURS = (BLUE, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#6A3D9A")
_WIDTHS = (0.6, 1.2, 2.0, 3.2)
_MOST_COLUMNS, _MOST_SITES, _NAMED_UP_TO = 900, 400, 40


def caption_of(problem: Problem) -> str:
    if problem.setting.flows:
        return (
            "Each colour is a piece that drains to one outlet, or is fed from one supply, and wider lines carry more. "
            "A triangle in the middle of a network marks a missing link."
        )
    if problem.survey and problem.survey.values:
        return "Each dot is a sample, coloured by its value. Grey marks are places with no value yet."
    return "Each dot is a node. Blue ones are targets."


def draw_model(problem: Problem, ax: Any) -> None:
    layout = lay_out(problem)
    lines, owner = lines_of(problem, layout, MOST_VERTICES)
    in_pixels = len(problem.nodes) > VECTOR_UP_TO
    if flows := problem.setting.flows:
        _draw_pieces(problem, flows, layout, lines, owner, ax)
    else:
        _draw_lines(ax, lines, LIGHT_GREY, 0.7, in_pixels)
        _draw_nodes(problem, layout, ax)
        draw_outline(ax, problem)
    if len(problem.nodes) <= _NAMED_UP_TO:
        for name, point in zip(problem.nodes.names, layout.points, strict=True):
            ax.annotate(
                printable(name)[:24], point, xytext=(5, 5), textcoords="offset points", fontsize=8, parse_math=False
            )
    if layout.is_map or layout.is_round:
        ax.set_aspect(aspect_of(problem, layout), adjustable="datalim")
    if layout.is_map:
        draw_scale_bar(ax, problem, layout)
    ax.margins(0.05)
    ax.set_axis_off()


def _draw_lines(ax: Any, lines: Floats, colour: str, width: float, in_pixels: bool) -> None:
    for at in range(0, len(lines), 10_000):  # the renderer limits the size of one path
        ax.plot(*lines[at : at + 10_001].T, color=colour, linewidth=width, zorder=1, rasterized=in_pixels)


def _draw_pieces(problem: Problem, flows: Flows, layout: Placement, lines: Floats, owner: Ints, ax: Any) -> None:
    size, is_outlet = np.abs(problem.nodes.mean), flows.downstream < 0
    outlets = np.flatnonzero(is_outlet)
    rank = np.zeros(len(size), dtype=np.int64)
    rank[outlets[np.argsort(-size[outlets], kind="stable")]] = np.arange(len(outlets))
    colour = rank[flows.basins(is_outlet)] % len(_PIECE_COLOURS)
    width = (len(_WIDTHS) * np.sqrt(size / (size.max() or 1.0))).astype(np.int64).clip(max=len(_WIDTHS) - 1)
    style, in_pixels = (colour * len(_WIDTHS) + width)[owner], len(lines) > 10 * VECTOR_UP_TO
    for k in np.unique(style).tolist():
        _draw_lines(ax, lines[style == k], _PIECE_COLOURS[k // len(_WIDTHS)], _WIDTHS[k % len(_WIDTHS)], in_pixels)
    if flows.ashore is not None:
        outlets = outlets[~flows.ashore[outlets]]
    ax.scatter(
        *layout.points[outlets].T, s=70 if len(outlets) < 30 else 14, marker="v", color=VERMILION, linewidths=0,
        label="Supply" if flows.is_supplied else "Outlet", zorder=3, rasterized=len(outlets) > VECTOR_UP_TO,
    )  # fmt: skip
    ax.legend(loc="upper right", frameon=False)


def _draw_nodes(problem: Problem, layout: Placement, ax: Any) -> None:
    points, in_pixels = layout.points, len(problem.nodes) > VECTOR_UP_TO
    size = float(np.clip(9000 / len(points), 2, 60))
    if not (problem.survey and problem.survey.values):
        colours = np.where(problem.nodes.target, BLUE, GREY)
        ax.scatter(*points.T, s=size, c=colours, linewidths=0, zorder=2, rasterized=in_pixels)
        return
    read, values = list(problem.survey.values), list(problem.survey.values.values())
    ax.scatter(*np.delete(points, read, axis=0).T, s=size / 2, color="#cccccc", linewidths=0, rasterized=in_pixels)
    size = float(np.clip(9000 / len(read), 4, 60))
    dots = ax.scatter(*points[read].T, s=size, c=values, cmap="viridis", linewidths=0, zorder=2, rasterized=in_pixels)
    ax.figure.colorbar(
        dots, ax=ax, shrink=0.6, label="Logarithm of the value" if problem.survey.log else "Value"
    ).outline.set_visible(False)


def draw_readings(readings: Readings, ax: Any) -> None:
    """A row a site, on one scale, so that a site in other units, a mark for a gap or a shift in time shows."""
    step = 1 + len(readings.names) // _MOST_SITES
    names, values = readings.names[::step], readings.values[:, ::step]
    times = np.arange(len(values), dtype=np.float64) if readings.seconds is None else readings.seconds
    usual_step = float(np.median(np.diff(times))) if len(times) > 1 else 0.0
    low, high = times.min() - usual_step / 2, times.max() + usual_step / 2
    columns = int(np.clip((high - low) / (usual_step or 1.0) + 0.5, 1, _MOST_COLUMNS))
    column = ((times - low) / (high - low or 1.0) * columns).astype(np.int64).clip(max=columns - 1)
    sums, counts = np.zeros((2, columns, len(names)))
    np.add.at(sums, column, np.nan_to_num(values))
    np.add.at(counts, column, ~np.isnan(values))
    image = np.ma.masked_where(counts == 0, sums / counts.clip(1)).T

    if readings.seconds is not None:
        dates = import_extra("matplotlib.dates", "plot", "Drawing")
        low, high = (dates.date2num(np.datetime64(int(end), "s")) for end in (low, high + 1))
        ax.xaxis_date()
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(ax.xaxis.get_major_locator()))
    else:
        ax.set_xlabel("Row")
    shown = ax.imshow(image, aspect="auto", interpolation="nearest", extent=(low, high, len(names) - 0.5, -0.5))
    labelled = range(0, len(names), 1 + len(names) // _NAMED_UP_TO)
    ax.set_yticks(list(labelled), [printable(names[k])[:24] for k in labelled], fontsize=8, parse_math=False)
    ax.figure.colorbar(shown, ax=ax, shrink=0.6, label="Reading").outline.set_visible(False)
