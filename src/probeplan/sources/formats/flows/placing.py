"""`--snap` for sites and gauges: one with a position and an unknown name goes to the nearest reach."""

from __future__ import annotations

import copy
from dataclasses import replace

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.errors import count, some
from probeplan.sources.format import Input
from probeplan.sources.formats.flows.ground import Ground, checked_snap, shapely
from probeplan.sources.formats.flows.network import FlowNetwork
from probeplan.sources.sites.table import Sites

_LISTED = 5


class Reaches:
    """A network on the ground: its lines, or else the `points` of its nodes."""

    def __init__(self, given: Input, network: FlowNetwork, points: Floats, geographic: bool) -> None:
        self.network, self.points, self.geographic = network, points, geographic
        self._given = given

    @property
    def ground(self) -> Ground:
        return Ground.of(self.points, self._given.crs, self.geographic)

    def nearest(self, wanted: Floats) -> tuple[Ints, Floats]:
        """For each of some points, the nearest node and the distance to it; infinite if no node has a position."""
        ground, layer = self.ground, self._given.layer
        if layer and layer.has_lines:
            shapes = ground.shapes(layer.lines[np.array(self.network.table.lines) - 1])
        else:
            shapes = ground.points(self.points)
        tree = shapely().STRtree(shapes)
        (at, found), apart = tree.query_nearest(ground.points(wanted), return_distance=True, all_matches=False)
        node, distance = np.zeros(len(wanted), dtype=np.int64), np.full(len(wanted), np.inf)
        node[at], distance[at] = found, apart
        return node, distance


def say_snapped(what: str, names: list[str], nodes: Ints, distance: Floats, reaches: Reaches) -> str:
    unit, moves = reaches.ground.unit, zip(names[:_LISTED], nodes.tolist(), distance.tolist(), strict=False)
    said = ", ".join(f"{name!r} to {reaches.network.names[node]!r} ({apart:.3g} {unit})" for name, node, apart in moves)
    more = f" and {len(names) - _LISTED:,} more" if len(names) > _LISTED else ""
    return f"{what} went to the nearest reach: {said}{more}."


def snapped_sites(given: Input, sites: Sites, reaches: Reaches) -> Sites:
    """The sites table with such rows renamed for their reaches. Their own names become the network's aliases."""
    network, snap, stated = reaches.network, checked_snap(given.options.snap or 0.0), sites.positions()
    if stated is None:
        return sites
    wanted = np.column_stack(stated)
    rows = np.flatnonzero((sites.nodes(network.names, network.aliases) < 0) & np.isfinite(wanted).all(axis=1))
    nodes, distance = reaches.nearest(wanted[rows])
    found = np.isfinite(distance)
    rows, nodes, distance = rows[found], nodes[found], distance[found]

    key, table = sites.key(network.names, network.aliases), copy.copy(sites.table)
    names = list(table.columns[key])
    if moved := [names[row] for row in rows.tolist()]:
        what = f"{count(len(moved), 'row')} of --sites"
        given.notes.assumptions.append(say_snapped(what, moved, nodes, distance, reaches))
    for row, nearest, apart in zip(rows.tolist(), nodes.tolist(), distance.tolist(), strict=True):
        if apart > snap:
            table.faults.append(
                f"{table.place(row)}: {names[row]!r} is {apart:,.0f} {reaches.ground.unit} from the nearest reach, "
                f"{network.names[nearest]!r}. Raise --snap, or correct its position."
            )
        network.aliases[names[row]] = network.names[nearest]
        names[row] = network.names[nearest]
    table.columns = [tuple(names) if k == key else texts for k, texts in enumerate(table.columns)]
    # A reach keeps its own position, which is that of its lower end.
    wanted[rows] = np.nan
    later = np.delete(rows, np.unique(nodes, return_index=True)[1]) if table.find("name") in (None, key) else rows[:0]
    if len(later):
        twins = some(sites.table.columns[key][row] for row in later)
        given.notes.warnings.append(
            f"In --sites, {twins} went to the same reach as an earlier row, which stands for both."
        )
        table.keep(np.delete(np.arange(len(table)), later).tolist())
        wanted = np.delete(wanted, later, axis=0)
    return replace(sites, table=table, keys=(key,), placed=(wanted[:, 0], wanted[:, 1]))
