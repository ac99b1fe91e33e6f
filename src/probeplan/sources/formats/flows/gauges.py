"""`--records`: reading the gauges' history, and finding each gauge's node."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from probeplan import coordinates
from probeplan.arrays import Bools, Floats, Ints
from probeplan.errors import InputError, count, did_you_mean, some
from probeplan.models.places import could_be_degrees
from probeplan.sources import histories
from probeplan.sources.files import File, naming
from probeplan.sources.format import Input
from probeplan.sources.formats.flows.placing import Reaches, say_snapped
from probeplan.sources.histories.bundles import is_bundle
from probeplan.sources.tables import cells

_FEWEST_READINGS, _MOST_GAUGES, _MOST_IGNORED = 3, 2000, 40
# Units of flow and of load, as headers spell them once their signs are gone.
_UNITS = {
    "m3s|m3sec|cms|cumecs?|m3pers": "m\u00b3/s", "cfs|ft3s|00060(?:00003)?": "ft\u00b3/s", "lps|flowls|qls": "L/s",
    "m3h": "m\u00b3/h", "m3d": "m\u00b3/d", "mgd": "MGD", "gpm": "gpm", "kw": "kW", "mw": "MW",
}  # fmt: skip
_NO_FLOW = re.compile(r"(?i)\b(?:stage|level|ga(?:u)?ge.?height)\b|00065|[(\[](?:[mc]?m|ft|in|mm ?/ ?\w+)[)\]]$")


class Gauges(NamedTuple):
    names: list[str]
    """As the records call them."""
    nodes: Ints
    readings: Floats
    """A row a time and a column a gauge, with NaN in the gaps."""
    unit: str


def read_gauges(given: Input, reaches: Reaches, has_flow: Bools) -> Gauges:
    """`has_flow` marks the nodes through which any amount drains."""
    options, data = given.options_of_records, given.options.records
    data = File.read(data) if isinstance(data, str) and not is_bundle(data) else data
    name = data.name if isinstance(data, File) else data if isinstance(data, str) else "the records"
    own = Input(data.unpacked() if isinstance(data, File) else data, options)
    own.sites = None  # the table is the network's, and is only named so that a folder of records may hold it
    with naming(name):
        history = histories.read_history(own, yes_no=False)
        names, readings, _ = history.aligned
        if len(names) > _MOST_GAUGES:
            raise InputError(f"{len(names):,} gauges is past the limit of {_MOST_GAUGES:,}. Choose some with --where.")
        unit = _unit_of(history, given.options.unit, own.notes.warnings)
        nodes = _nodes_of(history, given, reaches)
        gauges = _usable(Gauges(names, nodes, readings, unit), has_flow, own.notes.warnings)
    given.notes.assumptions += [f"In {name}: {line}" for line in own.notes.assumptions]
    given.notes.warnings += [f"{name}: {line}" for line in own.notes.warnings]
    return gauges


def _nodes_of(history: histories.ReadHistory, given: Input, reaches: Reaches) -> Ints:
    """By a node's name, then by a name in the sites table, and last by position."""
    names, network, snap = history.aligned.names, reaches.network, given.options.snap
    finder, listed = cells.Finder(network.names, network.aliases), _in_the_sites_table(given, reaches)
    in_sites = cells.Finder(list(listed))

    def find(name: str) -> int:
        if (node := finder.find(name)) is not None:
            return node
        return -1 if (row := in_sites.find(name)) is None else list(listed.values())[row]

    nodes = np.array([max(find(name), find(cells.without_unit(name).strip())) for name in names])
    points = _positions(history, given, reaches)
    placed = np.flatnonzero((nodes < 0) & np.isfinite(points).all(axis=1))
    distance = np.full(len(names), np.inf)
    if len(placed):
        nearest, distance[placed] = reaches.nearest(points[placed])
        if snap is not None and len(near := np.flatnonzero(distance[placed] <= snap)):
            nodes[placed[near]] = nearest[near]
            moved = [names[k] for k in placed[near]]
            given.notes.assumptions.append(
                say_snapped(count(len(moved), "gauge"), moved, nearest[near], distance[placed[near]], reaches)
            )
    if (is_lost := (nodes < 0) & ~_is_sparse(history.aligned.values)).any():  # the others are left out anyway
        raise _unmatched([names[k] for k in np.flatnonzero(is_lost)], distance[is_lost], len(names), reaches)
    return nodes


def _in_the_sites_table(given: Input, reaches: Reaches) -> dict[str, int]:
    """The node of each name that the table gives a measurement."""
    if given.sites is None or (column := given.sites.table.find("name")) is None:
        return {}
    nodes = given.sites.nodes(reaches.network.names, reaches.network.aliases).tolist()
    return {name: node for name, node in zip(given.sites.table.columns[column], nodes, strict=True) if node >= 0}


def _positions(history: histories.ReadHistory, given: Input, reaches: Reaches) -> Floats:
    """A row a gauge, in the network's coordinate system."""
    points = np.array([history.positions.get(name, (np.nan, np.nan)) for name in history.aligned.names])
    if history.geographic and could_be_degrees(*points.T) and not reaches.geographic:
        if given.crs is None:  # so they cannot be compared
            return np.full_like(points, np.nan)
        return np.column_stack(coordinates.transformed(points[:, 0], points[:, 1], coordinates.WGS84, given.crs))
    return points


def _unmatched(names: list[str], distance: Floats, gauges: int, reaches: Reaches) -> InputError:
    fault = f"the network has no node for {count(len(names), 'gauge')}: {some(names)}."
    settle, furthest = [], int(distance.argmax())
    if np.isfinite(distance).all():
        snap = float(f"{1.05 * distance[furthest] + 0.5:.2g}")
        fault += (
            f" The furthest, {names[furthest]!r}, is {distance[furthest]:,.0f} {reaches.ground.unit} from a reach. "
            "--snap puts each on the nearest reach within that distance."
        )
        settle.append(["--snap", f"{snap:.0f}" if snap >= 10 else f"{snap:g}"])
    else:
        if not names[0].isdigit():
            fault += did_you_mean(names[0], reaches.network.names)
        fault += (
            " Name each for its node, or list it in a --sites table with its node under 'site' and its own name under "
            "'name'. With positions in either file, and the network's --crs known, --snap finds the nodes."
        )
    if len(names) < gauges:
        fault += " --ignore leaves a gauge out."
        if len(names) <= _MOST_IGNORED:
            settle.append([word for name in names for word in ("--ignore", name)])
    return InputError(fault, settle=settle)


def _usable(gauges: Gauges, has_flow: Bools, warnings: list[str]) -> Gauges:
    names, nodes, readings, unit = gauges
    if np.fmax.reduce(np.abs(readings), axis=None) > 1e49:
        raise InputError("some readings are past the limit of 1e49. Change units, or name them as gaps with --missing.")
    is_sparse = _is_sparse(readings)
    is_constant = ~is_sparse & (np.fmin.reduce(readings) == np.fmax.reduce(readings))
    is_dry = ~is_sparse & ~has_flow[nodes]
    for cause, dropped in (
        (f"fewer than {_FEWEST_READINGS} readings", is_sparse),
        ("a constant value", is_constant),
        ("no amount upstream, as on a side channel", is_dry),
    ):
        if dropped.any():
            warnings.append(f"Left out the gauges with {cause}: {some(names[k] for k in np.flatnonzero(dropped))}.")
    if not len(kept := np.flatnonzero(~(is_sparse | is_constant | is_dry))):
        raise InputError(
            f"no gauge has {_FEWEST_READINGS} or more readings that vary, at a node with some amount upstream. Add "
            "rows, or check --transpose and --amount."
        )
    together: dict[int, list[int]] = {}
    for k in kept.tolist():
        together.setdefault(int(nodes[k]), []).append(k)
    for alike in together.values():
        if len(alike) > 1:
            listed = some(names[k] for k in alike)
            warnings.append(f"The gauges {listed} are at one node, so their records were averaged.")
    merged = np.column_stack([_mean_of(readings[:, alike]) for alike in together.values()])
    merged = merged[~np.isnan(merged).all(axis=1)]
    return Gauges([names[alike[0]] for alike in together.values()], np.array(list(together)), merged, unit)


def _is_sparse(readings: Floats) -> Bools:
    return np.array((~np.isnan(readings)).sum(axis=0) < _FEWEST_READINGS)


def _mean_of(columns: Floats) -> Floats:
    known = (~np.isnan(columns)).sum(axis=1)
    return np.asarray(np.nansum(columns, axis=1) / np.where(known, known, np.nan))


def _unit_of(history: histories.ReadHistory, named: str | None, warnings: list[str]) -> str:
    """That which the records state, or their headers end in; empty unless they all agree. `named` is --unit."""

    def unit_in(header: str) -> str:
        stated = re.search(r"[(\[]([^(\[]+)[)\]]$", header)
        key = re.sub(r"[^a-z0-9]", "", (stated[1] if stated else header).replace("\u00b3", "3").casefold())
        known = (unit for signs, unit in _UNITS.items() if re.search(f"(?:{signs})$", key))
        return next(known, stated[1] if stated else "")

    units = set(map(unit_in, history.quantities)) - {""}
    if len(known := units & set(_UNITS.values())) > 1:
        raise InputError(f"the flows are in different units: {some(sorted(known))}. Convert them all to one.")
    if named is None and (no_flows := sorted(filter(_NO_FLOW.search, history.quantities))):
        raise InputError(
            f"{no_flows[0]!r} is a level or a depth of runoff, and flows must add up where rivers meet. Choose the "
            "flow with --value, or turn these into flows. If they are flows after all, name their unit with --unit."
        )
    if named and known and unit_in(named) not in known:
        warnings.append(f"The flows are in {known.pop()}. --unit {named} only labels them, and converts nothing.")
    return units.pop() if len(units) == 1 else ""
