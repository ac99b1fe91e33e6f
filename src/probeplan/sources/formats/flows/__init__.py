"""Rivers, sewers and radial feeders, from a table or a GIS layer. SWMM and pandapower share the model."""

from __future__ import annotations

import re
from functools import partial

import numpy as np

from probeplan.errors import InputError, some
from probeplan.limits import MAX_NODES
from probeplan.models import Problem
from probeplan.sources.format import TABLE_OPTIONS, Format, Input
from probeplan.sources.formats.flows import columns, doubts, paths
from probeplan.sources.formats.flows.amounts import LOCAL_HEADERS, TOTAL_HEADERS, amounts_of
from probeplan.sources.formats.flows.edge_rows import is_electrical, network_of_edges
from probeplan.sources.formats.flows.ground import Ground, shapely
from probeplan.sources.formats.flows.lines import joined_lines
from probeplan.sources.formats.flows.model import MODEL_OPTIONS, problem_of
from probeplan.sources.formats.flows.network import Amounts, Arcs, FlowNetwork
from probeplan.sources.formats.flows.node_rows import network_of_nodes
from probeplan.sources.options import SourceOptions
from probeplan.sources.tables import cells
from probeplan.sources.tables.layers import Layer
from probeplan.sources.tables.table import Table

_JOINING = ("id", "link", "from_node", "to_node", "root", "share")


def expected_headers(options: SourceOptions) -> tuple[str, ...]:
    named = filter(None, (options.id, options.link, options.from_node, options.to_node))
    ends = (name for pair in columns.END_HEADERS for name in pair)
    return (*columns.ID_HEADERS, *columns.LINK_HEADERS, *LOCAL_HEADERS, *ends, *named)


def _read(given: Input) -> Problem:
    table, options = given.chosen_rows(expected_headers(given.options)), given.options
    if len(table) > MAX_NODES:
        raise InputError(f"{len(table):,} rows is past the limit of {MAX_NODES:,} nodes. Split the network.")
    joining = columns.joining_columns(table, options)
    if isinstance(joining, columns.NodeColumns):
        network = network_of_nodes(given, table, joining)
    elif joining is not None:
        network = network_of_edges(table, joining, options)
    elif given.layer and given.layer.has_lines:
        network = _network_of_lines(given, table, given.layer)
    else:
        remedy = "Name it with --link, or if a row runs between two nodes, give --from-node and --to-node."
        raise table.lacking("the next node downstream", columns.LINK_HEADERS[:1], remedy)
    if options.snap is not None and joining is not None and options.sites is None and options.records is None:
        given.notes.warnings.append("The table's own columns join its rows, so --snap did nothing.")
    _apply_nhdplus_flags(network)
    if cycle := network.links.cycle():
        remedy = "leave its link blank" if isinstance(joining, columns.NodeColumns) else "name the outlet with --root"
        raise InputError(
            *table.faults,
            f"{table.place(min(cycle))}: the network loops (a cycle) through "
            f"{some((network.names[i] for i in cycle), 12)}. "
            f"Every node must lead to an outlet: remove one of these links, or {remedy}.",
        )
    amounts = amounts_of(network, options, partial(_line_lengths, given, table))
    table.check()
    doubts.warn_of_small_pieces(network)
    doubts.compare_with_own_totals(network, amounts)
    return problem_of(given, network, amounts)


def _network_of_lines(given: Input, table: Table, layer: Layer) -> FlowNetwork:
    options, rows = given.options, np.array(table.lines) - 1
    either_way = options.root != ("ends",) and bool(options.root or is_electrical(table, options))
    joined = joined_lines(layer, rows, given.crs, table.is_geographic, options.snap, either_way, table.notes)
    table.add("start node", joined.starts)
    table.add("end node", joined.ends)
    joining = columns.of_lines(table, options, [layer.feature_ids[row] for row in rows.tolist()])
    try:
        return network_of_edges(table, joining, options, joined.tees)
    except InputError as error:
        if joined.slip is None:
            raise
        remedy = f" First close the small gaps between some lines, with --snap {joined.slip:g}."
        raise InputError(error.faults[0] + remedy, *error.faults[1:], settle=[["--snap", f"{joined.slip:g}"]]) from None


def _line_lengths(given: Input, table: Table) -> Amounts | None:
    layer, rows = given.layer, np.array(table.lines) - 1
    if layer is None or not layer.has_lines:
        return None
    ground = Ground.of(layer.ends[rows, 0], given.crs, table.is_geographic)
    lengths = np.nan_to_num(shapely().length(ground.shapes(layer.geometries[rows])))
    return Amounts(lengths, "its line's length is the local amount", ground.unit)


def _apply_nhdplus_flags(network: FlowNetwork) -> None:
    """NHDPlus chains its rivers' mouths along the coast, where no water runs."""
    table = network.table

    def where(header: str, *values: str) -> np.ndarray:
        if (column := table.find(header)) is None:
            return np.zeros(len(table), dtype=bool)
        table.use(column, "coast, river mouths and minor paths")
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
    table, options = given.table(expected_headers(given.options)), given.options
    if options.link or options.from_node or options.to_node or (given.layer and given.layer.has_lines):
        return True
    linked = (
        table.find(*columns.ID_HEADERS, "stream") is not None
        and table.find(*columns.LINK_HEADERS, "dnhydroseq") is not None
    )
    flagged = not {"amount", "cumulative", "root", "meter_error", "records"}.isdisjoint(options.stated())
    amounts = flagged or table.find(*LOCAL_HEADERS, *TOTAL_HEADERS, "tocomid", "dslinkno", "nextdownid") is not None
    ends = columns.end_columns(table)
    # Short, bare headers such as `from` and `to` are too common to show a network by themselves.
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
