"""`--snap` for a sites table: a row with a position and an unknown name goes to the nearest reach."""

from __future__ import annotations

import copy
from dataclasses import replace

import numpy as np

from probeplan.arrays import Floats
from probeplan.errors import count
from probeplan.sources.format import Input
from probeplan.sources.formats.flows.ground import Ground, checked_snap, shapely
from probeplan.sources.formats.flows.network import FlowNetwork
from probeplan.sources.sites.table import Sites

_LISTED = 5


def snapped_sites(given: Input, sites: Sites, network: FlowNetwork, points: Floats, geographic: bool) -> Sites:
    """The sites table with such rows renamed for their reaches. `points` are the nodes' own positions."""
    snap, stated = checked_snap(given.options.snap or 0.0), sites.positions()
    if stated is None:
        return sites
    wanted = np.column_stack(stated)
    rows = np.flatnonzero((sites.nodes(network.names, network.aliases) < 0) & np.isfinite(wanted).all(axis=1))
    ground = Ground.of(points, given.crs, geographic)
    if given.layer and given.layer.has_lines:
        reaches = ground.shapes(given.layer.lines[np.array(network.table.lines) - 1])
    else:
        reaches = ground.points(points)
    tree = shapely().STRtree(reaches)
    (at, node), distance = tree.query_nearest(ground.points(wanted[rows]), return_distance=True, all_matches=False)

    key, table = sites.key(network.names, network.aliases), copy.copy(sites.table)
    names, said = list(table.columns[key]), []
    for row, nearest, apart in zip(rows[at].tolist(), node.tolist(), distance.tolist(), strict=True):
        if apart > snap:
            table.faults.append(
                f"{table.place(row)}: {names[row]!r} is {apart:,.0f} {ground.unit} from the nearest reach, "
                f"{network.names[nearest]!r}. Raise --snap, or correct its position."
            )
        said.append(f"{names[row]!r} to {network.names[nearest]!r} ({apart:.3g} {ground.unit})")
        names[row] = network.names[nearest]
    table.columns = [tuple(names) if k == key else texts for k, texts in enumerate(table.columns)]
    if said:
        more = f" and {len(said) - _LISTED:,} more" if len(said) > _LISTED else ""
        given.notes.assumptions.append(
            f"{count(len(said), 'row')} of --sites went to the nearest reach: {', '.join(said[:_LISTED])}{more}."
        )
    # A reach keeps its own position, which is that of its lower end.
    wanted[rows] = np.nan
    return replace(sites, table=table, keys=(key,), placed=(wanted[:, 0], wanted[:, 1]))
