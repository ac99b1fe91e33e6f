"""A table with a row a reach, pipe or line. Each row is a site, and its junctions only join the rows."""

from __future__ import annotations

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from probeplan.arrays import Bools, Floats, Ints, grouped
from probeplan.errors import InputError, did_you_mean, some
from probeplan.models.links import components
from probeplan.models.setting import Bypass
from probeplan.sources.formats.flows import marks, paths
from probeplan.sources.formats.flows.columns import EdgeColumns, matched, named, say_matched
from probeplan.sources.formats.flows.network import REACHES, Arcs, FlowNetwork
from probeplan.sources.options import SourceOptions
from probeplan.sources.tables import cells
from probeplan.sources.tables.table import Table

# A header is electrical if it has one of these words, or is only about load. A sewer has a `bod_load`.
_ELECTRICAL = re.compile(r"bus(?![iy])|[km]w(?![ls])|kva|sending")
_ONLY_LOAD = re.compile(r"(?:(?:peak|net|total|active|p|q)?(?:load|demand)s?\d*)+")
_SEWER = re.compile("mh|manhole|pipe|sewer|invert|conduit")
# What asset registers write where nobody knows the manhole. It is not the name of one.
_PLACEHOLDER = re.compile(
    r"(?i)unk(?:nown)?|undefined|unassigned|not ?(?:known|found|set)|tb[acd]|x{3,}|-9{2,}(?:\.0*)?"
)
_NUMERIC_PLACEHOLDER = re.compile(r"0|-1|9{3,9}")
_MOST_AT_A_JUNCTION = 6
_SIZES = (
    "share", "fraction", "divfrac", "diameter", "diam", "diameter_mm", "pipe_size", "pipe_dia", "capacity", "width",
    "size",
)  # fmt: skip
_AS_WRITTEN = "ends"


class _Graph(NamedTuple):
    junctions: list[str]
    """A blank stands for an end that is left open."""
    start: Ints
    end: Ints

    def ends(self) -> Ints:
        return np.setdiff1d(self.end, self.start)

    def turned(self, rows: Bools | bool = True) -> _Graph:
        return _Graph(self.junctions, np.where(rows, self.end, self.start), np.where(rows, self.start, self.end))


def is_electrical(table: Table, options: SourceOptions) -> bool:
    """A pump's power says nothing, and beside pumps or manholes neither does a bare `load`."""
    headers = (*table.header, options.amount or "")
    keys = [cells.key(name) for header in headers for name in (header, cells.without_unit(header))]
    if any(_ELECTRICAL.search(key) for key in keys if "pump" not in key):
        return True
    return any(map(_ONLY_LOAD.fullmatch, keys)) and not any("pump" in key or _SEWER.search(key) for key in keys)


def network_of_edges(
    table: Table, columns: EdgeColumns, options: SourceOptions, tees: Ints | None = None
) -> FlowNetwork:
    """`tees` are those of lines that were joined by their geometry."""
    one, other = (repr(table.header[k]) for k in columns[1:])
    electrical, lines_before = is_electrical(table, options), table.lines
    written = _graph(table, columns)
    if not options.share and (spare := marks.switched_off(table, written.start, written.end, electrical)).any():
        table.keep(np.flatnonzero(~spare).tolist())
        written = _Graph(written.junctions, written.start[~spare], written.end[~spare])
    as_drawn = written
    written = _turned_as_marked(table, as_drawn)
    share = named(table, options.share, "the shares", "--share") if options.share else None
    if options.root and (options.root != (_AS_WRITTEN,) or _AS_WRITTEN in written.junctions):
        roots = _roots(table, columns, written, options.root)
        supplied = electrical
        said = f"Each row joins its {one} and {other}, and leads towards {some(options.root)}"
        graph, main = (written, None) if _all_lead_to(written, roots) else _from_roots(table, written, roots)
    else:
        trusted = options.root or share is not None or columns.runs_with_the_flow(table)
        supplied = not trusted and _is_supplied(written, electrical)
        graph, main = written, None
        said = f"Each row flows from its {one} to its {other}"
        if supplied:
            roots = written.turned().ends().tolist()
            graph, main = _from_roots(table, written, roots)
            fed = some(written.junctions[k] for k in roots if written.junctions[k]) or "the open ends"
            said = f"The network is a radial feeder, fed at {fed}. Each row is the line that supplies its {other}"
    part = None if share is None else paths.shares(table, share, graph.start)
    rule = ""
    if main is None:
        main, rule = _main_rows(table, graph, part)
    is_main = main[graph.start] == np.arange(len(table))
    names, aliases = _names(table, columns, graph, is_main.tolist())
    cut_rows = np.flatnonzero(~is_main & np.isin(graph.start, graph.end)).tolist()
    cut, bypasses = [names[row] for row in cut_rows], []
    if not rule and not is_main.all():
        table.notes.warnings.append(
            f"The rows {some(names[row] for row in np.flatnonzero(~is_main))} close loops, and were cut at their far "
            "ends. Each node takes its shortest way to the root. Leave out open or spare rows with --where."
        )
    elif cut and part is None and table.find("divergence") is None:
        table.notes.warnings.append(paths.say_cut(cut, rule))
        bypasses = [Bypass(names[row], tail, row) for row in cut_rows if (tail := int(main[graph.start[row]])) >= 0]
    downstream = main[graph.end]
    if tees is not None:
        downstream = _through_tees(downstream, tees, graph.end != as_drawn.end, np.isin(lines_before, table.lines))
    for column, role in zip((*columns, share), ("id", "start node", "end node", "share at a split"), strict=True):
        table.use(column, role)
    is_sewer = any(_SEWER.search(cells.key(header)) for header in table.header)
    noun = ("line", "lines") if supplied else ("pipe", "pipes") if is_sewer else REACHES
    return FlowNetwork(
        table=table, names=names, downstream=downstream, noun=noun, said=said, is_supplied=supplied, aliases=aliases,
        shared=None if part is None else _shared(graph, part), in_use={*columns, share}, bypasses=bypasses,
    )  # fmt: skip


def _through_tees(downstream: Ints, tees: Ints, is_turned: Bools, is_kept: Bools) -> Ints:
    """A row whose lower end is on the middle of a line flows into that line. `is_kept` is by row of `tees`."""
    row_now = np.append(np.where(is_kept, is_kept.cumsum() - 1, -1), -1)
    line = row_now[np.where(is_turned, *tees[is_kept].T)]
    joined = np.where(line >= 0, line, downstream)
    # Two lines may each end on the other. One of them must stay as it was.
    while teed := [row for row in Arcs.along(joined).links(len(joined))[0].cycle() if line[row] >= 0]:
        joined[teed[0]] = line[teed[0]] = -1
    return joined


def _placeholders(table: Table, columns: EdgeColumns) -> set[str]:
    """The placeholders among the junctions' names."""
    uses = Counter(table.columns[columns.start]) + Counter(table.columns[columns.end])
    found = {
        name for name, times in uses.items() if times > 1 and not name.isdecimal() and _PLACEHOLDER.fullmatch(name)
    }
    if found:
        table.notes.warnings.append(
            f"{sum(uses[name] for name in found):,} ends are at {some(sorted(found))}, which is no one junction. Those "
            "ends were left open, so the network falls apart there. Fill them in to join it."
        )
    starts = set(table.columns[columns.start])
    for name in filter(_NUMERIC_PLACEHOLDER.fullmatch, starts.intersection(table.columns[columns.end])):
        # Bus 0 and manhole 9999 may be real, so they are only doubted: 0 if it is a hub, 9999 if there is no 9998.
        if uses[name] > (2 if int(name) > 0 and str(int(name) - 1) not in uses else _MOST_AT_A_JUNCTION):
            table.notes.warnings.append(
                f"{uses[name]:,} ends are joined at {name!r}. If that stands for a junction that is not known, leave "
                "those cells blank."
            )
    return found


def _graph(table: Table, columns: EdgeColumns) -> _Graph:
    starts, ends = table.columns[columns.start], table.columns[columns.end]
    placeholders = _placeholders(table, columns)
    junctions = [name for name in dict.fromkeys(starts) if not table.is_missing(name) and name not in placeholders]
    number = {name: k for k, name in enumerate(junctions)}
    end, loose = matched(table, cells.Finder(junctions), columns.end)
    start = np.array([number.get(name, -1) for name in starts])
    end[loose[end[loose] == start[loose]]] = -1
    say_matched(table, junctions, columns.end, end, loose)
    for found, texts in ((start, starts), (end, ends)):
        for row in np.flatnonzero(found < 0).tolist():
            name = "" if table.is_missing(texts[row]) or texts[row] in placeholders else texts[row]
            found[row] = number.setdefault(name, len(junctions)) if name else len(junctions)
            if found[row] == len(junctions):
                junctions.append(name)
    for row in np.flatnonzero(start == end).tolist():  # a row that names itself is a usual mark of an outlet
        end[row] = len(junctions)
        junctions.append("")
    return _Graph(junctions, start, end)


def _turned_as_marked(table: Table, graph: _Graph) -> _Graph:
    """Only if that leaves fewer outlets: the mark may speak only of how a line was drawn."""
    if (marked := marks.against_the_flow(table)) is None:
        return graph
    rows, header = marked
    if len((turned := graph.turned(rows)).ends()) >= len(graph.ends()):
        return graph
    table.notes.used(header, "direction")
    table.notes.assumptions.append(f"{rows.sum():,} of the rows run from their end to their start, as {header!r} says.")
    return turned


def _is_supplied(graph: _Graph, electrical: bool) -> bool:
    """Whether the rows run away from a supply, and not towards outlets. It is asked where either could be."""
    piece = components(len(graph.junctions), graph.start, graph.end)
    outlets, supplies = graph.ends(), graph.turned().ends()
    drains, feeds = (len(np.unique(piece[ends])) == len(ends) > 0 for ends in (outlets, supplies))
    open_outlets, open_supplies = (
        any(graph.junctions[k] in ("", "0", "-1") for k in ends.tolist()) for ends in (outlets, supplies)
    )
    if not len(outlets) or (drains and not (feeds and electrical and not open_outlets)):
        return False
    if feeds and (electrical if not drains else open_supplies):
        return True
    shown = [[graph.junctions[k] for k in ends.tolist() if graph.junctions[k]] for ends in (supplies, outlets)]
    choices = [names for names, fits in zip(shown, (feeds, drains), strict=True) if fits and 0 < len(names) <= 8]
    settle = [[word for name in names for word in ("--root", name)] for names in choices]
    if not drains:
        settle.append(["--root", _AS_WRITTEN])
    raise InputError(
        f"the direction of the rows is in doubt. As they are written, they start at {some(shown[0], 3)} and end at "
        f"{some(shown[1], 3)}. Name each outlet or supply with --root, or if every row does run with the flow, give "
        f"--root {_AS_WRITTEN}.",
        settle=settle,
    )


def _roots(table: Table, columns: EdgeColumns, graph: _Graph, asked: tuple[str, ...]) -> list[int]:
    """Each is a junction, or else a row with one loose end."""
    finder, roots = cells.Finder(graph.junctions), []
    degree = np.bincount(np.append(graph.start, graph.end))
    for name in asked:
        root = finder.find(name)
        if root is None and columns.ids is not None:
            row = cells.Finder(table.columns[columns.ids]).find(name)
            if row is not None:
                root = next((int(k) for k in (graph.end[row], graph.start[row]) if degree[k] == 1), None)
        if root is None:
            hint = did_you_mean(name, graph.junctions) or f" Its nodes are {some(filter(None, graph.junctions))}."
            raise InputError(f"--root {name!r} is no node of the network, and no row at one of its ends.{hint}")
        roots.append(root)
    return roots


def _all_lead_to(graph: _Graph, roots: list[int]) -> bool:
    is_acyclic = not Arcs(graph.start, graph.end, np.ones(len(graph.end))).links(len(graph.junctions))[0].cycle()
    return is_acyclic and set(graph.ends().tolist()) == set(roots)


def _from_roots(table: Table, graph: _Graph, roots: list[int]) -> tuple[_Graph, Ints]:
    """The rows turned towards the roots, and each junction's row. A piece with no root needs one plain outlet."""
    size, outlets = len(graph.junctions), graph.ends()
    piece = components(size, graph.start, graph.end)
    outlets = outlets[~np.isin(piece[outlets], piece[roots]) & (np.bincount(piece[outlets])[piece[outlets]] == 1)]
    main, depth = paths.spanning(size, graph.start, graph.end, [*roots, *outlets.tolist()])
    if len(adrift := np.flatnonzero(depth[graph.start] < 0)):
        raise InputError(
            f"{table.place(adrift[0])}: {len(adrift):,} rows are not joined to any --root, such as this one at "
            f"{graph.junctions[graph.start[adrift[0]]]!r}. Give a --root for each piece, or leave them out with "
            "--where."
        )
    if len(outlets):
        table.notes.warnings.append(
            "Some rows are not joined to a --root. They flow as written, to "
            f"{some(graph.junctions[k] for k in outlets)}."
        )
    return graph.turned(depth[graph.start] < depth[graph.end]), main


def _main_rows(table: Table, graph: _Graph, part: Floats | None) -> tuple[Ints, str]:
    rows, size, rule = np.arange(len(table)), part, "the first row listed"
    if part is None and (flags := table.find("divergence")) is not None:
        table.use(flags, "main path at a split")
        rows = np.flatnonzero([cells.plain_id(text) != "2" for text in table.columns[flags]])
    elif part is None and (column := table.find(*_SIZES)) is not None:
        size = np.nan_to_num(np.array([cells.coordinate(text) for text in table.columns[column]], dtype=float))
        table.use(column, "main path at a split")
        rule = f"the row with the largest {table.header[column]!r}"
    rows = rows if size is None else np.argsort(-size, kind="stable")
    never = np.zeros(len(rows), dtype=bool)
    outlets = np.setdiff1d(graph.end, graph.start[rows])
    chosen = paths.main_paths(len(graph.junctions), graph.start[rows], graph.end[rows], outlets, never, never)
    return np.append(rows, -1)[chosen], rule


def _names(table: Table, columns: EdgeColumns, graph: _Graph, is_main: list[bool]) -> tuple[list[str], dict[str, str]]:
    """A row's id, or else its end that is further from the outlet. That end also serves in a sites table."""
    far, near = ([graph.junctions[k] for k in ends.tolist()] for ends in (graph.start, graph.end))
    if columns.ids is not None:
        names = list(table.columns[columns.ids])
        uses = Counter(names)
        rows = (row for row, name in enumerate(names) if not name or uses[name] > 1)
        table.fault_rows(rows, columns.ids, "is a blank or duplicate id. Give each row its own")
        return names, {end: name for end, name, main in zip(far, names, is_main, strict=True) if main and end}
    ways, seen, names = Counter(far), Counter[str](), []
    for a, b, main in zip(far, near, is_main, strict=True):
        name = a if a and (main or ways[a] == 1) else f"{a}>{b}"
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name}#{seen[name]}")
    return names, {}


def _shared(graph: _Graph, part: Floats) -> Arcs:
    start, order = grouped(graph.end, len(graph.junctions))
    pairs = [
        (inflow, row)
        for row, junction in enumerate(graph.start.tolist())
        for inflow in order[start[junction] : start[junction + 1]].tolist()
        if part[row]
    ]
    tail, head = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
    return Arcs(tail, head, part[head])
