"""What was read, in words and rows. The line opens every answer, and the rest is for `inspect`."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import Any

import numpy as np

from probeplan.arrays import Ints
from probeplan.errors import count, some
from probeplan.models import Problem, ScenarioProblem, StateProblem, Status
from probeplan.models.account import Readings
from probeplan.presentation.numbers import money, number
from probeplan.presentation.tables import Table, table_of
from probeplan.sources.tables import instants

_ROWS, _SITES_ACROSS, _NAMES_A_ROLE = 5, 6, 8
_WHOLE_NETWORK = 40  # a Bayesian network of up to so many nodes is listed in full


def summary(problem: Problem) -> str:
    if problem.account.summary:
        return problem.account.summary
    return (
        f"a {problem.family} model of {count(len(problem.nodes), 'node')}, with "
        f"{_targets(problem)} and {count(candidates(problem), 'measurement')} on offer"
    )


def _targets(problem: Problem) -> str:
    return count(problem.target_count, "target" if problem.subject == Problem.subject else problem.subject)


def opening_line(problem: Problem) -> str:
    return f"Read {summary(problem)}."


def candidates(problem: Problem) -> int:
    """The measurements that a plan could add."""
    offered = problem.measurements
    return int(np.count_nonzero(offered.most > offered.installed))


def facts(problem: Problem) -> dict[str, Any]:
    """The figures that only some sources have."""
    found: dict[str, Any] = {}
    if flows := problem.setting.flows:
        is_channel = flows.downstream < 0 if flows.ashore is None else (flows.downstream < 0) & ~flows.ashore
        found |= {"outlets": int(is_channel.sum()), "largest_total": float(np.abs(problem.nodes.mean).max())}
    if readings := problem.account.readings:
        found["rows"] = len(readings.values)
    if isinstance(problem, ScenarioProblem):
        found |= {"scenarios": len(problem.scenarios), "detections": len(problem.scenarios.site)}
    return found


def counts_line(problem: Problem) -> str:
    line = (
        f"The model has {count(len(problem.nodes), 'node')}, {_targets(problem)} and "
        f"{count(candidates(problem), 'measurement')} on offer"
    )
    if installed := int(problem.measurements.installed.sum()):
        line += f", beside {installed:,} installed"
    if problem.setting.flows:
        top = int(np.abs(problem.nodes.mean).argmax())
        size = f"{number(abs(problem.nodes.mean[top]))} {problem.setting.unit}".rstrip()
        line += f". The largest total is {size}, at {problem.nodes.names[top]!r}"
    return f"{line}."


def roles_table(problem: Problem) -> Table:
    """The columns or sections, grouped by what they were used for."""
    parts = defaultdict[str, list[str]](list)
    for part, role in problem.account.used.items():
        parts[role].append(part)
    return ["Read as", "From"], [[role, some(names, _NAMES_A_ROLE)] for role, names in parts.items()]


def samples(problem: Problem) -> list[tuple[str, Table]]:
    """A few rows as they were understood, each table with its caption."""
    if readings := problem.account.readings:
        return [("The first and last rows", _rows_of(readings)), ("The first sites", _sites_of(problem, readings))]
    shown, caption = np.arange(min(_ROWS, len(problem.nodes))), "The first nodes"
    if problem.setting.root:
        shown, caption = np.flatnonzero(problem.nodes.target)[:_ROWS], "The first tips"
    elif isinstance(problem, StateProblem) and len(problem.nodes) <= _WHOLE_NETWORK:
        shown, caption = np.arange(len(problem.nodes)), "The nodes"
    if problem.setting.flows and (top := int(np.abs(problem.nodes.mean).argmax())) >= _ROWS:
        shown, caption = np.append(shown, top), "The first nodes, and the one with the largest total"
    scenarios = [("The first scenarios", _scenarios_of(problem))] if isinstance(problem, ScenarioProblem) else []
    return [*scenarios, (caption, _nodes_of(problem, shown))]


def _scenarios_of(problem: ScenarioProblem) -> Table:
    table, rows = problem.scenarios, []
    for s, probability in enumerate(problem.probabilities(table)[:_ROWS].tolist()):
        pairs = np.flatnonzero(table.scenario == s)
        pairs = pairs[np.argsort(table.impact[pairs], kind="stable")]
        first = ", ".join(f"{problem.nodes.names[table.site[k]]} ({_cell(table.impact[k])})" for k in pairs[:3])
        rows.append([table.names[s], _cell(probability), _cell(table.undetected[s]), f"{len(pairs):,}", first])
    return ["Scenario", "Probability", "Undetected impact", "Sites that detect it", "Least impacts"], rows


def _cell(value: float) -> str:
    return "" if math.isnan(value) else f"{value:.6g}"


def _time(readings: Readings, row: int) -> str:
    return f"row {row + 1}" if readings.seconds is None else instants.shown(readings.seconds[row])


def _rows_of(readings: Readings) -> Table:
    last = len(readings.values) - 1
    rows = dict.fromkeys((*range(min(_ROWS - 1, last)), last))
    return ["Time", *readings.names[:_SITES_ACROSS]], [
        [_time(readings, row), *map(_cell, readings.values[row, :_SITES_ACROSS].tolist())] for row in rows
    ]


def _sites_of(problem: Problem, readings: Readings) -> Table:
    rows = []
    for k, name in enumerate(readings.names[: 2 * _ROWS]):
        seen = np.flatnonzero(~np.isnan(readings.values[:, k]))
        values = readings.values[seen, k]
        span = _time(readings, seen[0]), _time(readings, seen[-1])
        rows.append([name, f"{len(seen):,}", *span, *map(_cell, (values.min(), values.mean(), values.max()))])
    header = ["Site", "Readings", "First", "Last", "Least", "Mean", "Most"]
    positions = _positions(problem, np.arange(len(rows)))
    return [*header, *positions], [[*row, *(cells[k] for cells in positions.values())] for k, row in enumerate(rows)]


def _positions(problem: Problem, shown: Ints) -> dict[str, list[str]]:
    nodes = problem.nodes
    if np.isnan(nodes.x).all():
        return {}
    headers = ("Longitude", "Latitude") if nodes.geographic else ("x", "y")
    return {
        header: ["" if math.isnan(value) else f"{value:.9g}" for value in axis[shown].tolist()]
        for header, axis in zip(headers, (nodes.x, nodes.y), strict=True)
    }


def _nodes_of(problem: Problem, shown: Ints) -> Table:
    nodes, setting, offered = problem.nodes, problem.setting, problem.measurements
    columns = {"Node": [nodes.names[i] for i in shown]}
    if any(labels := [setting.label(i) for i in shown]):
        columns["Name"] = labels
    if flows := setting.flows:
        towards, end = ("Fed from", "(supply)") if flows.is_supplied else ("Flows into", "(outlet)")
        columns[towards] = [end if k < 0 else nodes.names[k] for k in flows.downstream[shown]]
        columns["Local amount"] = list(map(_cell, flows.amount[shown].tolist()))
        columns["Total"] = list(map(_cell, nodes.mean[shown].tolist()))
    if problem.survey and problem.survey.values:
        columns["Value"] = [_cell(problem.survey.values.get(i, math.nan)) for i in shown.tolist()]
    columns |= _positions(problem, shown)
    columns["Target"] = ["yes" if is_target else "no" for is_target in nodes.target[shown]]

    def offer(j: int) -> str:
        status = Status(offered.status[j])
        return f"costs {money(offered.cost[j])}" if status == Status.OPTIONAL else status.name.lower()

    columns["Measurement"] = [", ".join(map(offer, np.flatnonzero(offered.node == i)[:3])) or "none" for i in shown]
    return table_of(columns)
