"""Rivers, sewers and radial feeders, from a table or a GIS layer. SWMM and pandapower share the model."""

from __future__ import annotations

import re

import numpy as np

from probeplan.errors import InputError, some
from probeplan.limits import MAX_NODES
from probeplan.models import Problem
from probeplan.sources.format import TABLE_OPTIONS, Format, Input
from probeplan.sources.formats.flows import columns, paths
from probeplan.sources.formats.flows.amounts import LOCAL_HEADERS, TOTAL_HEADERS, amounts_of
from probeplan.sources.formats.flows.edge_rows import network_of_edges
from probeplan.sources.formats.flows.model import MODEL_OPTIONS, problem_of
from probeplan.sources.formats.flows.network import Arcs, Network
from probeplan.sources.formats.flows.node_rows import network_of_nodes
from probeplan.sources.tables import cells
from probeplan.sources.tables.layers import Layer
from probeplan.sources.tables.table import Table

_JOINING = ("id", "link", "from_node", "to_node", "root", "share")


def node_table(given: Input) -> Table:
    options = given.options
    named = filter(None, (options.id, options.link, options.from_node, options.to_node))
    ends = (name for pair in columns.END_HEADERS for name in pair)
    return given.table((*columns.ID_HEADERS, *columns.LINK_HEADERS, *LOCAL_HEADERS, *ends, *named))


def _read(given: Input) -> Problem:
    table, options = node_table(given), given.options
    if len(table) > MAX_NODES:
        raise InputError(f"{len(table):,} rows is past the limit of {MAX_NODES:,} nodes. Split the network.")
    joining = columns.joining_columns(table, options)
    if joining is None and given.layer and given.layer.has_lines:
        _add_line_ends(table, given.layer)
        joining = columns.joining_columns(table, options)
    if joining is None:
        remedy = "Name it with --link, or if a row runs between two nodes, give --from-node and --to-node."
        table.require("the next node downstream", columns.LINK_HEADERS[:1], remedy)
    if isinstance(joining, columns.EdgeColumns):
        network = network_of_edges(table, joining, options)
    else:
        assert joining is not None
        network = network_of_nodes(given, table, joining)
    _heed_nhdplus(network)
    if cycle := network.links.cycle():
        remedy = "name the outlet with --root" if isinstance(joining, columns.EdgeColumns) else "leave its link blank"
        raise InputError(
            *table.faults,
            f"{table.place(min(cycle))}: the network loops (a cycle) through "
            f"{some((network.names[i] for i in cycle), 12)}. "
            f"Every node must lead to an outlet: remove one of these links, or {remedy}.",
        )
    amounts = amounts_of(network, options)
    table.check()
    return problem_of(given, network, amounts)


def _add_line_ends(table: Table, layer: Layer) -> None:
    ends = layer.ends[np.array(table.lines) - 1]
    digits = 7 if table.is_geographic else 2
    for name, points in (("start node", ends[:, 0]), ("end node", ends[:, 1])):
        table.add(name, [f"{x:.{digits}f},{y:.{digits}f}".replace("nan,nan", "") for x, y in points.tolist()])
    table.notes.assumptions.append("No columns join the lines, so they are joined where their ends meet.")


def _heed_nhdplus(network: Network) -> None:
    """NHDPlus chains its rivers' mouths along the coast, where no water runs."""
    table = network.table

    def where(header: str, *values: str) -> np.ndarray:
        if (column := table.find(header)) is None:
            return np.zeros(len(table), dtype=bool)
        hits = {text for text in set(table.columns[column]) if cells.plain_id(text).casefold() in values}
        return np.array([text in hits for text in table.columns[column]])

    coast = where("ftype", "coastline", "566") | where("fcode", "56600")
    last = where("terminalfl", "1") | coast | np.append(coast, False)[network.downstream]
    if (last & (network.downstream >= 0)).any():
        network.downstream[last] = -1
        if arcs := network.shared:
            network.shared = Arcs(*(values[~last[arcs.tail]] for values in arcs))
        network.join()
    if coast.any():
        network.ashore = coast
        table.notes.assumptions.append(
            f"Rivers end at the sea. The {coast.sum():,} stretches of coastline carry no flow, and are neither "
            "sites nor targets."
        )
    if (minor := where("divergence", "2")).any() and network.shared is None:
        cut = [network.names[i] for i in np.flatnonzero(minor)]
        table.notes.assumptions.append(paths.say_cut(cut, "a 'Divergence' of 2 marks the others"))


def _sniff(given: Input) -> bool:
    table, options = node_table(given), given.options
    if options.link or options.from_node or options.to_node or (given.layer and given.layer.has_lines):
        return True
    linked = (
        table.find(*columns.ID_HEADERS, "stream") is not None
        and table.find(*columns.LINK_HEADERS, "dnhydroseq") is not None
    )
    flagged = options.amount or options.cumulative or options.root or options.meter_error
    amounts = flagged or table.find(*LOCAL_HEADERS, *TOTAL_HEADERS, "tocomid", "dslinkno", "nextdownid") is not None
    ends = columns.end_columns(table)
    named_ends = ends and re.search("node|bus|mh|^.{7}", cells.key(table.header[ends[0]]))
    return bool(((linked or ends) and amounts) or named_ends or columns.is_rapid(table))


FORMAT = Format(
    name="flows",
    what="a river, sewer or feeder",
    options=(*TABLE_OPTIONS, *MODEL_OPTIONS, *_JOINING, "cumulative", "missing_amount", "header"),
    sniff=_sniff,
    read=_read,
    is_table=True,
)
