"""Sensors for scenarios: where they are and what they leave undetected, beside how soon scenarios are detected."""

from __future__ import annotations

from typing import Any

import numpy as np

from probeplan.errors import import_extra
from probeplan.models import ScenarioProblem
from probeplan.models.scenarios.inference import first_alarms
from probeplan.objectives import objective_for
from probeplan.output import printable
from probeplan.presentation.answer import Answer
from probeplan.presentation.figures import BLUE, VERMILION
from probeplan.presentation.figures.layout import Placement
from probeplan.presentation.figures.lines import LIGHT_GREY, VECTOR_UP_TO, draw_skeleton
from probeplan.presentation.figures.marks import draw_scale_bar, frame, mark_sites

_MOST_BARS, _MOST_STEPS = 25, 2000
_MAP_SHARE = 1.6  # of the other panel's width


def caption_of_detection(answer: Answer, layout: Placement) -> str:
    problem = answer.problem
    assert isinstance(problem, ScenarioProblem)
    curve = "Right: the share of the scenarios that are detected before they reach each impact."
    if not layout.is_map:
        return f"Left: how often each sensor gives the first alarm. {curve}"
    if not problem.scenarios.has_origins:
        return (
            f"Left: rings mark the sensors. The scenarios are not drawn, as their table has no column Origin. {curve}"
        )
    return (
        f"Left: rings mark the sensors. Each dot is a site where scenarios start, and darker ones are "
        f"{answer.scale.objective.words.darker}. A cross marks a site from which some scenario reaches no sensor. "
        f"{curve}"
    )


def draw_detection(answer: Answer, panels: list[Any], layout: Placement) -> None:
    problem = answer.problem
    assert isinstance(problem, ScenarioProblem)
    if layout.is_map:
        _draw_map(answer, problem, panels[0], layout)
    else:
        _draw_first_alarms(answer, panels[0])
    if len(panels) > 1:
        _draw_impacts(answer, problem, panels[1])
        if layout.is_map and (grid := panels[0].get_gridspec()) is not None and grid.get_geometry() == (1, 2):
            grid.set_width_ratios([_MAP_SHARE, 1])


def _draw_map(answer: Answer, problem: ScenarioProblem, ax: Any, layout: Placement) -> None:
    table, points, in_pixels = problem.scenarios, layout.points, len(layout.points) > VECTOR_UP_TO
    draw_skeleton(ax, problem, layout)
    if table.has_origins:
        words = answer.scale.objective.words
        values = objective_for(problem, answer.measure).by_node(answer.counts) * (100 if words.in_percent else 1)
        shown = np.flatnonzero(np.isfinite(values))
        shown, size = shown[np.argsort(values[shown], kind="stable")], float(np.clip(4000 / len(shown), 4, 45))
        norm = import_extra("matplotlib.colors", "plot", "Drawing").PowerNorm(0.5, 0, float(values[shown].max()) or 1.0)
        dots = ax.scatter(
            *points[shown].T, c=values[shown], s=size, cmap="viridis_r", norm=norm, linewidths=0, zorder=2,
            rasterized=in_pixels,
        )  # fmt: skip
        bar = ax.figure.colorbar(dots, ax=ax, location="bottom", shrink=0.7, aspect=35, pad=0.02)
        bar.outline.set_visible(False)
        bar.ax.locator_params(nbins=4)
        bar.set_label(printable(answer.scale.titled(words.node_label)), parse_math=False)
        missed = first_alarms(table, problem.miss_chance(answer.counts)).missed
        if len(blind := np.unique(table.origin[(missed == 1) & (problem.probabilities(table) > 0)])):
            ax.scatter(
                *points[blind].T, s=1.6 * size, marker="x", color="#d7191c", linewidths=1.2 if size > 15 else 0.6,
                zorder=3, label="Undetected", rasterized=in_pixels,
            )  # fmt: skip
    else:
        ax.scatter(
            *points.T, s=float(np.clip(4000 / len(points), 2, 20)), color=LIGHT_GREY, linewidths=0, rasterized=in_pixels
        )
    frame(ax, problem, layout)
    mark_sites(ax, answer, layout)
    draw_scale_bar(ax, problem, layout)


def _draw_first_alarms(answer: Answer, ax: Any) -> None:
    assert answer.detection is not None
    shares = sorted(answer.detection.first_alarms.items(), key=lambda item: -item[1])
    bars = [(printable(name)[:24], share, BLUE) for name, share in shares[:_MOST_BARS]]
    if rest := shares[_MOST_BARS:]:
        bars.append((f"{len(rest):,} others", sum(share for _, share in rest), LIGHT_GREY))
    names, widths, colours = zip(*bars, ("Undetected", 1 - answer.detection.detected, VERMILION), strict=True)
    ax.barh(range(len(names)), 100 * np.array(widths), color=colours)
    ax.set_yticks(range(len(names)), names, parse_math=False, fontsize=9)
    ax.invert_yaxis()
    ax.set_xlabel("First to detect (% of scenarios)")
    ax.spines[["top", "right"]].set_visible(False)


def _draw_impacts(answer: Answer, problem: ScenarioProblem, ax: Any) -> None:
    table, offered, probability = problem.scenarios, problem.measurements, problem.probabilities(problem.scenarios)
    curves = [("This plan", answer.counts, BLUE), ("Every site on offer", offered.most, LIGHT_GREY)]
    if offered.installed.any():
        curves.insert(1, ("Installed sensors alone", offered.installed, "black"))
    drawn = []
    for label, counts, colour in curves:
        alarms = first_alarms(table, problem.miss_chance(counts))
        order = np.argsort(table.impact[alarms.pair], kind="stable")
        detected = 100 * (alarms.chance * probability[table.scenario[alarms.pair]])[order].cumsum()
        kept = np.unique(np.linspace(0, len(order) - 1, min(len(order), _MOST_STEPS)).astype(np.int64))
        drawn.append(
            (np.append(0, table.impact[alarms.pair[order[kept]]]), np.append(0, detected[kept]), label, colour)
        )
    right = 1.05 * max(impact[-1] for impact, *_ in drawn) or 1.0
    for impact, share, label, colour in drawn:
        ax.step(np.append(impact, right), np.append(share, share[-1]), where="post", label=label, color=colour)
    unit = problem.setting.unit
    ax.set(xlim=(-0.01 * right, right), ylim=(0, 102), ylabel="Scenarios detected (%)")
    ax.set_xlabel(
        printable(f"Impact at the first alarm ({unit})" if unit else "Impact at the first alarm"), parse_math=False
    )
    ax.legend(frameon=False, loc="lower right")
    ax.spines[["top", "right"]].set_visible(False)
