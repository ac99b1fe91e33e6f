"""The report's map to explore: its markup, and the data that explorer.js draws."""

from __future__ import annotations

import base64
import hashlib
import json
import math
from collections.abc import Sequence
from importlib.resources import files
from typing import Any

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.models.sampling import even
from probeplan.objectives import objective_for
from probeplan.output import printable
from probeplan.presentation import outcome_wording
from probeplan.presentation.answer import Answer
from probeplan.presentation.figures.basins import COLOURS, colour_by_basin
from probeplan.presentation.figures.layout import Placement, aspect_of, lines_of, metres_of, outlets_of
from probeplan.presentation.figures.network import node_values
from probeplan.presentation.numbers import money

SCRIPT = files("probeplan.presentation").joinpath("explorer.js").read_text(encoding="utf-8")
SCRIPT_HASH = "sha256-" + base64.b64encode(hashlib.sha256(SCRIPT.encode()).digest()).decode()
_MOST_NODES, _MOST_VERTICES, _MOST_BYTES, _SPAN = 12_000, 60_000, 2_500_000, 100_000
_MARKUP = """<div id="explorer" hidden><p class="controls"><label>Budget <input id="budget" type="range" min="0"
step="1"></label> <output id="spent"></output> <span><button id="in" aria-label="Zoom in">+</button>
<button id="out" aria-label="Zoom out">&minus;</button> <button id="all">Show all</button></span></p>
<p id="outcome" aria-live="polite"></p><div class="map"><canvas id="map" role="img"
aria-label="The plan at the chosen budget"></canvas><div id="tip" hidden></div></div>
<p id="sites" class="note"></p></div>"""


def explorer(result: Answer, plans: Sequence[Answer], layout: Placement) -> str:
    plans = sorted([result, *(p for p in plans if p.value is not None and _money(p) != _money(result))], key=_money)
    objective = objective_for(result.problem, result.measure)
    values = [node_values(objective, c) for c in (result.problem.measurements.installed, *(p.counts for p in plans))]
    most = _MOST_NODES
    while len(data := _data(result, plans, layout, values, most)) > _MOST_BYTES:
        most //= 2
    return f'{_MARKUP}<script type="application/json" id="data">{data}</script><script>{SCRIPT}</script>'


def _money(plan: Answer) -> float:
    return plan.cost if plan.budget is None else plan.budget


def _shown(result: Answer, sites: list[Ints], layout: Placement, most: int) -> Ints:
    """Of a large network, the plans' sites, and the largest flows or an even sample."""
    nodes, placed = result.problem.nodes, np.isfinite(layout.points[:, 0] + layout.points[:, 1])
    wanted = np.flatnonzero(placed & (nodes.target | (len(nodes) <= most)))
    if result.problem.setting.flows:
        wanted = wanted[np.argsort(-np.abs(nodes.mean[wanted]), kind="stable")[:most]]
    marked = np.concatenate(sites)
    marked = marked[np.sort(np.unique(marked, return_index=True)[1])][: most // 2]
    return np.union1d(even(nodes, wanted, most), marked[placed[marked]])


def _data(result: Answer, plans: list[Answer], layout: Placement, values: list[Floats], most: int) -> str:
    problem, offered, scale = result.problem, result.problem.measurements, result.scale
    nodes, setting, words = problem.nodes, problem.setting, objective_for(problem, result.measure).words
    sites = [np.unique(offered.node[plan.counts > offered.installed]) for plan in plans]
    own, installed = next(k for k, plan in enumerate(plans) if plan is result), offered.node[offered.installed > 0]
    shown = _shown(result, [sites[own], installed, *sites], layout, most)
    lines, owner = lines_of(problem, layout, _MOST_VERTICES)
    drawn = np.isin(owner, shown) | (len(lines) <= 2 * _MOST_VERTICES)
    lines, owner = lines[drawn][: 10 * most], owner[drawn][: 10 * most]
    low, extent = np.nanmin(layout.points, axis=0), np.ptp(layout.points[shown], axis=0)
    stretch = np.array([1 / aspect_of(problem, layout), 1.0])
    if not (layout.is_map or layout.is_round):
        stretch = np.array([1.4, 1.0]) / np.where(extent > 0, extent, 1.0)
    per_step = float((extent * stretch).max() or 1.0) / _SPAN

    def steps(points: Floats) -> list[int | None]:
        return [None if math.isnan(v) else round(v) for v in ((points - low) * stretch / per_step).ravel().tolist()]

    def places(which: Ints) -> list[int]:
        return [int(at) for at in np.flatnonzero(np.isin(shown, which))]

    def figures(numbers: Floats) -> list[float]:
        return [float(f"{value:.4g}") for value in np.nan_to_num(numbers[shown]).tolist()]

    def basins(plan: Answer) -> list[int]:
        return [int(k) for k in colour_by_basin(problem, problem.is_measured(plan.counts), layout)[shown]]

    outlets, called = outlets_of(problem)
    data: dict[str, Any] = {
        "names": [printable(nodes.names[i])[:80] for i in shown.tolist()],
        "labels": [printable(setting.label(i))[:80] for i in shown.tolist()] if setting.labels else [],
        "points": steps(layout.points[shown]),
        "targets": (nodes.target & ~np.isnan(values[0]))[shown].astype(int).tolist(),
        "lines": steps(lines),
        "owners": np.where(np.isin(owner, shown), shown.searchsorted(owner), -1).tolist() if setting.flows else [],
        "flows": figures(nodes.mean) if setting.flows else [],
        "before": figures(values[0]),
        "installed": places(installed),
        "outlets": places(outlets),
        "outlet": called,
        "scale": per_step * (metres_of(problem) or 1.0) if layout.is_map else None,
        "metric": metres_of(problem) is not None,
        "what": words.node_label,
        "unit": "%" if scale.in_percent else printable(scale.unit),
        "flowUnit": printable(f" {setting.unit}".rstrip()),
        "part": f"{len(shown):,} of the {len(nodes):,} sites are drawn." if len(nodes) > most else "",
        "own": own,
        "palette": COLOURS,
        "plans": [
            {
                "budget": money(_money(plan)),
                "outcome": printable(outcome_wording.outcome(plan)),
                "sites": places(at),
                "values": figures(after),
                "basins": basins(plan) if result.basins else None,
            }
            for plan, at, after in zip(plans, sites, values[1:], strict=True)
        ],
    }
    return json.dumps(data, separators=(",", ":")).replace("<", "\\u003c").replace("/", "\\/")
