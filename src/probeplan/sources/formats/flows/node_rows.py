"""A table with a row a node, which names the next."""

from __future__ import annotations

import re

import numpy as np

from probeplan.arrays import Ints
from probeplan.errors import InputError, count, some
from probeplan.sources.format import Input
from probeplan.sources.formats.flows import paths
from probeplan.sources.formats.flows.columns import (
    NodeColumns,
    better_ids,
    matched,
    matched_as_numbers,
    named,
    say_matched,
)
from probeplan.sources.formats.flows.network import REACHES, Arcs, FlowNetwork
from probeplan.sources.tables import cells
from probeplan.sources.tables.table import Table

_REACH_IDS = re.compile("comid|nhdplus|riv|reach|linkno|seg|(?<!down)stream|hydro")
_NEXUS = re.compile(r"(nex|tnx|cnx|inx)-(\d+)")


def network_of_nodes(given: Input, table: Table, columns: NodeColumns) -> FlowNetwork:
    ids, link, key = columns
    if given.options.root:
        raise InputError(
            f"--root applies where a row runs between two nodes, and here {table.header[link]!r} names the next node. "
            "Leave it out, or give --from-node and --to-node."
        )
    names, texts = list(table.columns[ids]), table.columns[link]
    if "" in names:
        table.fault_rows(
            (row for row, name in enumerate(names) if not name), ids, "is blank, but every row needs an id"
        )
    downstream = matched_as_numbers(names, texts) if key == ids else None
    repeated = downstream is None and len(set(names)) < len(names)
    if downstream is None:
        downstream, loose = matched(table, cells.Finder(table.columns[key]), link)
        _undo_false_loops(downstream, loose)
        say_matched(table, table.columns[key], link, downstream, loose)
    unknown = [row for row in np.flatnonzero(downstream < 0).tolist() if not table.marks_root(texts[row])]
    said = f"Each {table.header[ids] or 'node'!r} flows into its {table.header[link]!r}"
    if unknown and all(_NEXUS.fullmatch(texts[row]) for row in unknown):
        downstream[unknown] = _beyond_nexus(given, names, [texts[row] for row in unknown])
        said += ", a nexus, and from there into the next flowpath"
        unknown = []
    own = downstream == np.arange(len(names))
    if (downstream >= 0).all() and own[downstream[~own]].any():
        # No link is blank, and rows flow into one that names itself. So that is how this table marks an outlet.
        downstream[own] = -1
        said += " (an outlet names itself)"
    matches = int((downstream >= 0).sum())
    if len(unknown) > matches and key == ids and (better := better_ids(table, columns, matches)) is not None:
        raise InputError(
            f"the links in {table.called(link)!r}, such as {texts[unknown[0]]!r}, are not ids in "
            f"{table.called(ids)!r}, but they are in {table.called(better)!r}. Give --id {table.called(better)}.",
            settle=[["--id", table.called(better), "--link", table.called(link)]],
        )
    if len(unknown) > 2 and not matches:
        table.faults.append(
            f"no link in column {table.header[link]!r}, such as {texts[unknown[0]]!r}, is an id in column "
            f"{table.header[key]!r}. Name the right columns with --id and --link, or --from-node and --to-node."
        )
    elif unknown and (key == ids or len(unknown) > 1):  # an extract of NHDPlus always leads on somewhere
        links = count(len(unknown), "link names", "links name")
        table.notes.warnings.append(
            f"{links} an unknown node ({some(dict.fromkeys(texts[row] for row in unknown))}), and each was taken as "
            "an outlet."
        )
    share = named(table, given.options.share, "the shares", "--share") if given.options.share else None
    shared = None
    if share is not None or repeated:
        names, downstream, shared = _split(table, columns, downstream, share)
    supplied = cells.key(table.header[ids]).startswith("bus")
    for column, role in ((ids, "id"), (link, "next node"), (key, "what the links name"), (share, "share at a split")):
        table.use(column, role)
    is_river = _REACH_IDS.search(cells.key(table.header[ids] + table.header[link]))
    return FlowNetwork(
        table=table, names=names, downstream=downstream, said=said, shared=shared, in_use={*columns, share},
        is_supplied=supplied, noun=("bus", "buses") if supplied else REACHES if is_river else ("node", "nodes"),
    )  # fmt: skip


def _undo_false_loops(downstream: Ints, loose: Ints) -> None:
    """A match by number that closes a loop is none, as where outfall 1 lies below manhole 001."""
    if len(loose):
        reach = np.append(downstream, -1)
        for _ in range(len(reach).bit_length()):
            reach = reach[reach]
        for row in np.intersect1d(reach, loose).tolist():
            if downstream[row] == row or len(loose) < len(downstream) / 2:
                downstream[row] = -1


def _beyond_nexus(given: Input, names: list[str], nexuses: list[str]) -> list[int]:
    """In NextGen a nexus leads to the flowpath of its own number, unless the file's own table of them differs."""
    row = {name: k for k, name in enumerate(names)}
    if given.layer and "nexus" in given.layer.others:
        stated = given.layer.other("nexus").texts()
        if "id" in stated and "toid" in stated:
            onward = dict(zip(stated["id"], stated["toid"], strict=True))
            if not row.keys().isdisjoint(onward.values()):
                return [row.get(onward.get(nexus, ""), -1) for nexus in nexuses]
    numbered = {"nex-" + name.partition("-")[2]: k for name, k in row.items()}
    return [numbered.get(nexus, -1) for nexus in nexuses]


def _split(
    table: Table, columns: NodeColumns, downstream: Ints, share: int | None
) -> tuple[list[str], Ints, Arcs | None]:
    """A node that splits has a row for each way. Only its first is kept in the table."""
    ids, texts = table.columns[columns.ids], table.columns[columns.link]
    number = {name: k for k, name in enumerate(dict.fromkeys(ids))}
    node = np.array([number[name] for name in ids])
    first, onward = np.unique(node, return_index=True)[1], np.where(downstream >= 0, node[downstream], -1)
    flags = table.find("divergence")
    table.use(flags, "main path at a split")
    minor = np.array(
        [flags is not None and row >= 0 and table.columns[flags][row] == "2" for row in downstream.tolist()]
    )
    undecided, seen = np.bincount(node, ~minor) > 1, dict[tuple[str, str], int]()
    for row, name in enumerate(ids):
        earlier = seen.setdefault((name, texts[row]), row)
        if name and row != first[node[row]] and len(table.faults) < 10:
            other = earlier if earlier != row else int(first[node[row]])
            opening = f"lines {table.lines[other]} and {table.lines[row]}: {name!r} is a duplicate id"
            if "e+" in name.casefold():
                table.faults.append(f"{opening} that a spreadsheet has rounded. Export the column as text.")
            elif earlier != row:
                table.faults.append(f"{opening}. Keep one row a node.")
            elif share is None and undecided[node[row]]:
                table.faults.append(
                    f"{opening}: the network splits there, to {texts[other]!r} and {texts[row]!r}, and nothing says "
                    "which is the main path. Give --share COLUMN, or keep one row."
                )
    table.check()
    part = 1.0 - minor if share is None else paths.shares(table, share, node)
    main, order = np.full(len(first), -1), np.argsort(part, kind="stable")
    main[node[order]] = onward[order]
    real = (onward >= 0) & (part > 0)
    table.merge(node, first, {columns.link, share})
    return list(number), main, None if share is None else Arcs(node[real], onward[real], part[real])
