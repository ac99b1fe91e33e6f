"""A plan from a file: one that probeplan saved, or a table of the user's own with sites' names or positions."""

from __future__ import annotations

import os
from collections import Counter
from typing import Any

import numpy as np

from probeplan.errors import InputError, did_you_mean, import_extra
from probeplan.models import Problem
from probeplan.models.places import points_of
from probeplan.notes import Notes
from probeplan.sources.files import File, naming
from probeplan.sources.formats.flows.ground import Ground
from probeplan.sources.formats.points.visits import SAME_PLACE, with_visited_places
from probeplan.sources.json_file import parse_json
from probeplan.sources.options import SourceOptions
from probeplan.sources.sites.headers import SITE_HEADERS
from probeplan.sources.sites.table import Sites
from probeplan.sources.tables.cells import Finder
from probeplan.sources.tables.rows import Rows, rows_of
from probeplan.sources.tables.table import Table
from probeplan.sources.waypoints import is_waypoints, rows_of_waypoints

Repeats = list[tuple[str, Any]]
"""Each measurement's name, with how often it is taken."""

_NAME_HEADERS = ("measurement", "name", *SITE_HEADERS)
_IS_A_STRATEGY = "this is a strategy, whose tests depend on the results before them. Only a fixed plan can be scored."


def read_plan(problem: Problem, plan: Any, notes: Notes) -> tuple[Problem, Repeats]:
    """`plan` is a path or a frame. A field comes back with a site at each position that it did not have."""
    if not isinstance(plan, str | os.PathLike):
        return _of_rows(problem, rows_of(plan, SourceOptions(), notes), notes) if len(plan) else (problem, [])
    file = File.read(plan)
    with naming(file.name):
        file = file.unpacked()
        if is_waypoints(file):
            return _of_rows(problem, rows_of_waypoints(file), notes)
        if file.is_text and (text := file.text(None, Notes())).lstrip().startswith(('{"', "{\n", "{ ")):
            return problem, _of_result(parse_json(text))
        return _of_rows(problem, rows_of(file, SourceOptions(), notes), notes)


def _of_result(document: Any) -> Repeats:
    try:
        if "results" in document.get("strategy", ()):
            raise InputError(_IS_A_STRATEGY)
        if "status" in document:
            return [(str(chosen["name"]), chosen["repeats"]) for chosen in document["measurements"]]
    except (KeyError, TypeError, AttributeError):
        pass
    raise InputError("this JSON is no saved plan. Give the file that plan -o wrote, or a table of sites.")


def _of_rows(problem: Problem, raw: Rows, notes: Notes) -> tuple[Problem, Repeats]:
    sites, first = _SiteFinder(problem), raw.rows[0]
    if first[:4] == ("step", "test", "result", "then"):
        raise InputError(_IS_A_STRATEGY)
    is_a_list = len(first) == 1 and first[0] not in _NAME_HEADERS and sites.knows(first[0])
    if len(raw.rows) == 1 and not is_a_list and set(first) & set(_NAME_HEADERS):
        return problem, []  # the plan is to measure nothing
    table = Table(raw, SourceOptions(), notes, () if is_a_list else _NAME_HEADERS, has_header=not is_a_list)
    if {"name", "measure"} <= set(table.header) and any(name.endswith("_after") for name in table.header):
        return problem, _of_layer(table, sites)

    named = [k for header in _NAME_HEADERS if (k := table.find(header)) is not None] or [0]
    column = max(named, key=lambda k: sum(map(sites.knows, table.columns[k])))
    names = list(table.columns[column])
    if problem.survey and table.axes:
        problem, names = with_visited_places(problem, table, [""] * len(table) if column in table.axes[:2] else names)
        sites = _SiteFinder(problem)
    elif table.axes and not all(map(sites.knows, names)):
        names = _by_position(
            problem, table, [name if sites.knows(name) and column not in table.axes[:2] else "" for name in names]
        )
    counted = table.find("repeats")
    repeats = np.ones(len(table)) if counted is None else np.nan_to_num(table.numbers(counted), nan=1.0)
    table.check()
    plan = [(sites.measurement(table, row, name), repeats[row]) for row, name in enumerate(names)]
    table.check()
    return problem, plan


def _of_layer(table: Table, sites: _SiteFinder) -> Repeats:
    """A row is a node. Its `measure` counts installed measurements too."""
    names, counts = table.columns[table.find("name") or 0], table.numbers(table.find("measure") or 0, required=True)
    if (installed := table.find("installed")) is not None:
        counts -= np.nan_to_num(table.numbers(installed))
    table.check()
    listed, plan = table.find("measurements"), Repeats()
    for row in np.flatnonzero(counts > 0).tolist():
        if listed is not None and table.columns[listed][row].startswith("{"):
            plan += parse_json(table.columns[listed][row]).items()
        else:
            plan.append((sites.measurement(table, row, names[row]), counts[row]))
    table.check()
    return plan


def _by_position(problem: Problem, table: Table, names: list[str]) -> list[str]:
    """With the blank names filled in."""
    from scipy.spatial import cKDTree  # SciPy is slow to import

    nodes, offered = problem.nodes, problem.measurements
    stated = Sites(table, "the plan", ()).in_system(problem.setting.crs).positions()
    sites = np.intersect1d(offered.node, np.flatnonzero(np.isfinite(nodes.x + nodes.y)))
    if stated is None or not len(sites):
        return names
    # Of two sites at one place, such as a sample and a cell, the one that is on offer is meant.
    is_open = np.isin(sites, offered.node[offered.most > offered.installed])
    sites = sites[np.argsort(~is_open, kind="stable")]
    sites = sites[np.unique(nodes.points[sites], axis=0, return_index=True)[1]]
    points, wanted = nodes.points[sites], points_of(*stated, nodes.geographic)
    tree, tolerance = cKDTree(points), SAME_PLACE * float(np.ptp(points, axis=0).max())
    for row in [row for row, name in enumerate(names) if not name and np.isfinite(wanted[row]).all()]:
        apart, nearest = tree.query(wanted[row])
        names[row] = nodes.names[sites[nearest]]
        if apart <= tolerance:
            continue
        away = f"{apart:.4g} km away" if nodes.geographic else f"{apart:.4g} away"
        remedy = f"is {names[row]!r}, {away}. Name that one, or add the place with --sites"
        if problem.setting.flows and problem.setting.shapes:
            remedy = f"reach is {_nearest_reach(problem, stated[0][row], stated[1][row])!r}. Name that one"
        table.faults.append(f"{table.place(row)}: the model has no site at this position. The nearest {remedy}.")
    return names


def _nearest_reach(problem: Problem, x: float, y: float) -> str:
    """By its whole line. Its node stands at its lower end, which may be further off than another's."""
    shapely, nodes = import_extra("shapely", "gis", "Reading a GIS layer"), problem.nodes
    ground = Ground.of(np.column_stack((nodes.x, nodes.y)), problem.setting.crs, nodes.geographic)
    lines = ground.shapes(shapely.from_wkb(np.array(problem.setting.shapes, dtype=object), on_invalid="ignore"))
    apart = shapely.distance(lines, ground.points(np.array([[x, y]])))
    return nodes.names[int(np.nan_to_num(apart, nan=np.inf).argmin())]


class _SiteFinder:
    """Finds a measurement by its own name, or by that of a node which has only the one."""

    def __init__(self, problem: Problem) -> None:
        self._offered = offered = problem.measurements
        self._measurements, self._nodes = Finder(offered.names), Finder(problem.nodes.names)
        on_offer = np.flatnonzero(offered.installed == 0)
        uses = Counter(offered.node[on_offer].tolist())
        self._only = {
            node: j
            for j, node in zip(on_offer.tolist(), offered.node[on_offer].tolist(), strict=True)
            if uses[node] == 1
        }

    def knows(self, name: str) -> bool:
        return self._measurements.find(name) is not None or self._nodes.find(name) is not None

    def measurement(self, table: Table, row: int, name: str) -> str:
        found, node = self._measurements.find(name), self._nodes.find(name)
        if found is None and node is not None:
            found = self._only.get(node)
        if found is not None:
            return self._offered.names[found]
        if len(table.faults) < 12:
            hint = did_you_mean(name, self._offered.names) or " Use the names that plan prints."
            cause = "there is no measurement" if node is None else "no one measurement is on offer at"
            table.faults.append(f"{table.place(row)}: {cause} {name!r}.{hint}")
        return name
