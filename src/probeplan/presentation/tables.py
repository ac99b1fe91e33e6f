"""Answers as rows of text, for the terminal, the report and notebooks alike."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from probeplan.arrays import Floats
from probeplan.estimation.held_out import HeldOut
from probeplan.presentation.answer import Answer, Explanation
from probeplan.presentation.numbers import Scale, error_scale, money, number, rough
from probeplan.presentation.outcome_wording import quantity

Table = tuple[list[str], list[list[str]]]

# For each field of a posterior: its heading, and how it is shown.
_POSTERIOR: dict[str, tuple[str, Callable[[float], str]]] = {
    "p_true": ("Probability true", lambda value: f"{value:.4g}"),
    "mean": ("Estimate", lambda value: f"{value:.6g}"),
    "variance": ("Standard deviation", lambda value: number(math.sqrt(value))),
}
_SERIES_ROWS, _SERIES_COLUMNS = 8, 5
_OF_LOGARITHMS = ["mean", "variance", "median"]


def plan_table(result: Answer) -> Table:
    """Columns that would say nothing are left out."""
    rows = result.measurements
    columns = {"Measure": [chosen.name for chosen in rows]}
    if any(chosen.label for chosen in rows):
        columns = {"Site": [chosen.label or "" for chosen in rows]} | columns
    if any(chosen.node != chosen.name for chosen in rows):
        columns["At"] = [chosen.node for chosen in rows]
    if (setting := result.problem.setting).labels:
        labels = [setting.label(result.problem.nodes.index[chosen.node]) for chosen in rows]
        if any(labels) and labels != columns["Measure"]:
            columns["Name"] = labels
    if any(chosen.repeats > 1 for chosen in rows):
        columns["Repeats"] = [str(chosen.repeats) for chosen in rows]
    columns["Cost"] = [money(chosen.cost) for chosen in rows]
    if setting.flows:
        columns |= _basin_columns(result, [chosen.node for chosen in rows])
    if result.detection:
        first = result.detection.first_alarms
        columns["First to detect"] = [f"{first[chosen.node]:.1%}" for chosen in rows]
    if result.explanations:
        why = {item.name: item for item in result.explanations}
        found = [why.get(chosen.name) for chosen in rows]
        columns["Without it"] = [result.scale.bare(item.value_without) if item else "" for item in found]
        if result.problem.starts_unknown and result.counts.sum() == 1:
            columns["Without it"] = ["unknown"]
        columns["Best substitute"] = [_substitute(item, result.scale) if item else "" for item in found]
    if any(chosen.extra_repeats for chosen in rows):
        columns["Note"] = ["extra" if c.extra else f"{c.extra_repeats} extra" if c.extra_repeats else "" for c in rows]
    return table_of(columns)


def _substitute(item: Explanation, scale: Scale) -> str:
    if item.value_with_substitute is None:
        return "none"
    return f"{item.substitute} ({scale.bare(item.value_with_substitute)})"


def other_basins_table(result: Answer) -> Table:
    """The basins that end at an installed meter, or at none."""
    new = {chosen.node for chosen in result.measurements}
    others = [basin for basin in result.basins or () if basin.node not in new]
    columns = {
        "Other basins": [basin.node for basin in others],
        "Meter": ["installed" if basin.metered else "none" for basin in others],
    }
    return table_of(columns | _basin_columns(result, columns["Other basins"]) if others else columns)


def _basin_columns(result: Answer, names: list[str]) -> dict[str, list[str]]:
    problem = result.problem
    at, unit = [problem.nodes.index[name] for name in names], problem.setting.unit
    size, in_units = basin_sizes(result)[at], f" ({unit})" if unit else ""
    return {
        f"Basin{in_units}": list(map(number, size.tolist())),
        f"Expected flow{in_units}": list(map(number, problem.nodes.mean[at].tolist())),
    }


def basin_sizes(result: Answer) -> Floats:
    """By node, that of the basin which ends there."""
    problem = result.problem
    assert problem.setting.flows is not None
    if result.basins is None:
        return problem.setting.flows.totals(problem.is_measured(result.counts))
    size = np.zeros(len(problem.nodes))
    size[[problem.nodes.index[basin.node] for basin in result.basins]] = [basin.amount for basin in result.basins]
    return size


def table_of(columns: dict[str, list[str]]) -> Table:
    return list(columns), [list(row) for row in zip(*columns.values(), strict=True)]


def curve_table(points: Sequence[Answer]) -> Table:
    scale = points[0].scale

    def limit(point: Answer) -> str:
        show = scale.bare if point.status == "optimal" else scale.proven
        return "" if point.bound is None else show(point.bound)

    rows = [
        [money(p.budget or 0), "unknown", "", ""]
        if p.problem.samples_short(p.counts)
        else [
            money(p.budget or 0),
            scale.bare(p.achieved),
            limit(p),
            p.status.replace("_", " ") if p.bound is not None else "not proven",
        ]
        for p in points
    ]
    return ["Budget", scale.titled(quantity(points[0]).capitalize()), "Proven limit", "Status"], rows


def held_out_table(result: Answer) -> Table:
    check = result.held_out
    assert check is not None
    if check.random is None:
        return _gauges_table(result, check)
    rows = {"The model's claim": check.claimed, "What happened": check.observed, "Random sites": check.random}
    scale = error_scale(result.problem)
    return ["Error", "Worst site", "Typical site", "Typical unmeasured site"], [
        [name, *("" if error is None else scale.bare_error(error) for error in (e.worst, e.mean, e.unmeasured))]
        for name, e in rows.items()
    ]


def closed_table(result: Answer) -> Table:
    unit, setting, index = result.problem.setting.unit, result.problem.setting, result.problem.nodes.index

    def called(name: str) -> str:
        return f"{name} ({label})" if (label := setting.label(index[name])) else name

    def signed(value: float) -> str:
        return f"+{number(value)}" if value > 0 else number(value)

    in_units = f" ({unit})" if unit else ""
    return ["Not measured", f"Error{in_units}", "Bias", "Its own spread", "Stand-ins"], [
        [
            called(site.node),
            "no readings" if site.error is None else number(site.error),
            "" if site.bias is None else signed(site.bias),
            number(site.spread),
            ", ".join(f"{name} ({share:.0%})" for name, share in site.stand_ins.items()) or "none",
        ]
        for site in result.closed or ()
    ]


def series_table(times: Sequence[str], sites: Sequence[str], mean: Floats, sd: Floats) -> Table:
    """The last few times, at the sites that are least certain."""
    rows = range(max(0, len(times) - _SERIES_ROWS), len(times))
    columns = np.sort(np.argsort(-sd.mean(axis=0), kind="stable")[:_SERIES_COLUMNS]).tolist()

    def cell(row: int, column: int) -> str:
        return f"{mean[row, column]:.4g}" + (f" +- {rough(float(sd[row, column]))}" if sd[row, column] else "")

    return ["Time", *(sites[k] for k in columns)], [[times[row], *(cell(row, k) for k in columns)] for row in rows]


def _gauges_table(result: Answer, check: HeldOut) -> Table:
    nodes, unit = result.problem.nodes, result.problem.setting.unit
    flow = {site.node: float(nodes.mean[nodes.index[site.node]]) for site in check.by_site or ()}
    hardest_first = sorted(check.by_site or (), key=lambda site: abs(flow[site.node]) / (site.error or 1e-300))

    records = result.problem.records
    own = zip(records.nodes.tolist(), records.names, strict=False) if records else ()
    called = {nodes.names[i]: f"{name} at {nodes.names[i]}" for i, name in own if name != nodes.names[i]}

    def share(value: float, node: str) -> str:
        return f"{number(value)} ({value / abs(flow[node]):z.0%})" if flow[node] else number(value)

    flow_heading = f"Expected flow ({unit})" if unit else "Expected flow"
    return ["Gauge", flow_heading, "The model's claim", "What happened", "Bias"], [
        [
            called.get(s.node, s.node),
            number(flow[s.node]),
            *(share(value, s.node) for value in (s.claimed, s.error, s.bias)),
        ]
        for s in hardest_first
    ]


def has_states(posterior: Mapping[str, Mapping[str, float]]) -> bool:
    return any(list(known) not in (["p_true"], ["mean", "variance"], _OF_LOGARITHMS) for known in posterior.values())


def posterior_table(posterior: Mapping[str, Mapping[str, float]], subject: str = "Node") -> Table:
    """Numbers are in falling order of the last field."""
    if has_states(posterior):
        rows = []
        for name, known in posterior.items():
            (state, chance), *rest = sorted(
                ((k, p) for k, p in known.items() if k != "p_true"), key=lambda pair: -pair[1]
            )
            rows.append([name, state, f"{chance:.4g}", ", ".join(f"{k} ({p:.2g})" for k, p in rest[:2] if p)])
        return ["Node", "State", "Probability", "Next"], rows
    if (keys := list(next(iter(posterior.values())))) == _OF_LOGARITHMS:
        ranked = sorted(posterior.items(), key=lambda item: -item[1]["variance"])
        rows = [[name, f"{known['median']:.6g}", f"{math.sqrt(known['variance']):.1%}"] for name, known in ranked]
        return ["Node", "Estimate", "Standard deviation"], rows
    ranked = sorted(posterior.items(), key=lambda item: -item[1][keys[-1]])
    rows = [[name, *(_POSTERIOR[key][1](known[key]) for key in keys)] for name, known in ranked]
    return [subject, *(_POSTERIOR[key][0] for key in keys)], rows
