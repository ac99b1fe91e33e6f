"""Which columns of a table join its rows."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from itertools import repeat
from typing import NamedTuple

import numpy as np

from probeplan.arrays import Ints
from probeplan.errors import InputError, some
from probeplan.models.links import components
from probeplan.sources.options import SourceOptions
from probeplan.sources.tables import cells
from probeplan.sources.tables.table import Table

ID_HEADERS = (
    "id", "comid", "hyriv_id", "hybas_id", "bus", "node", "linkno", "reach_id", "reach", "node_id", "bus_id", "site",
    "nhdplusid", "rivid", "from", "name", "huc12", "subid", "segid", "hydroid", "wso1_id",
)  # fmt: skip
LINK_HEADERS = (
    "downstream_id", "tocomid", "next_down", "parent", "toid", "dslinkno", "nextdownid", "downstream", "parent_id",
    "next", "link", "to", "tohuc", "maindown", "dowsubid", "downsegid", "next_stream", "rch_id_dn",
)  # fmt: skip
_ROW_IDS = (
    "comid", "nhdplusid", "id", "reach_id", "pipe_id", "line_id", "link_id", "edge_id", "branch_id", "asset_id",
    "facility_id", "hydroid", "arcid", "reach", "pipe", "line", "link", "edge", "branch", "conduit",
)  # fmt: skip
_FEATURE_IDS = ("objectid", "fid", "gid", "osm_id", "rid", "segment_id", "seg_id")
# Where a table has both of a pair, its other id columns are only row numbers.
_PAIRS = {
    "tocomid": ("comid",),
    "nextdown": ("hyriv_id", "hybas_id"),
    "nextdownid": ("comid", "hydroid", "rivid", "wso1_id"),
    "dslinkno": ("linkno",),
    "tohuc": ("huc12",),
    "maindown": ("subid",),
    "dowsubid": ("subid",),
    "downsegid": ("segid",),
    "nextstream": ("stream",),
    "rchiddn": ("reach_id",),
    "parent": ("bus", "node"),
    "dnhydroseq": ("comid", "nhdplusid", "hydroseq"),
}
_NO_LINK = 10**18  # stands for a blank link, or -1, among whole numbers
_STEMS = ("node", "nodeid", "bus", "busid", "mh", "mhid", "manhole", "junction", "structure", "id", "end", "")
_WITH_THE_FLOW = (("us", "ds"), ("up", "down"), ("up", "dn"), ("upstream", "downstream"), ("inlet", "outlet"))
_EITHER_WAY = (("from", "to"), ("start", "end"), ("sending", "receiving"), ("source", "target"), ("f", "t"))
END_HEADERS = [
    *(
        (form.format(one, stem), form.format(other, stem))
        for stem in _STEMS
        for one, other in (*_EITHER_WAY, *_WITH_THE_FLOW)
        for form in ("{0}{1}", "{1}{0}")
        if stem or len(one) > 2
    ),
    *((stem + one, stem + other) for stem in ("node", "bus") for one, other in ("12", "ab")),
]


class NodeColumns(NamedTuple):
    """A row is a node, whose `link` names the `key` of the next."""

    ids: int
    link: int
    key: int


class EdgeColumns(NamedTuple):
    """A row runs between two junctions."""

    ids: int | None
    start: int
    end: int

    def runs_with_the_flow(self, table: Table) -> bool:
        key = cells.key(table.header[self.start])
        upstream = re.search(r"^(?:us|up|inlet)|(?:us|up|upstream)$", key.replace("bus", ""))
        manholes = re.search("mh|manhole", key)  # a sewer is drawn as it drains
        return bool(upstream or manholes) or table.find("divergence") is not None


def named(table: Table, name: str, what: str, flag: str) -> int:
    """By its header, or else by its number."""
    return table.require(what, [name], f"Correct {flag}.")


def end_columns(table: Table) -> tuple[int, int] | None:
    present = set(map(cells.key, table.header))
    for one, other in END_HEADERS:
        if one in present and other in present:
            return table.find(one) or 0, table.find(other) or 0
    return None


def is_rapid(table: Table) -> bool:
    """RAPID's connectivity file has no header: an id, the next id, how many flow in, and their ids."""
    if table.header[:4] != ["1", "2", "3", "4"]:
        return False
    return all(
        row[2] == str(sum(cell not in ("", "0") for cell in row[3:])) for row in zip(*table.columns, strict=True)
    )


def joining_columns(table: Table, options: SourceOptions) -> NodeColumns | EdgeColumns | None:
    if (options.from_node is None) != (options.to_node is None):
        raise InputError("--from-node and --to-node go together. Give both.")
    if options.from_node and options.to_node:
        if options.link:
            raise InputError("--link and --from-node are two ways to join the rows. Give one of them.")
        start = named(table, options.from_node, "where each row starts", "--from-node")
        return _edges(table, options, start, named(table, options.to_node, "where each row ends", "--to-node"))
    if options.link:
        return _nodes(table, options, named(table, options.link, "the next node downstream", "--link"))
    if is_rapid(table):
        return NodeColumns(0, 1, 0)
    ends, link = end_columns(table), table.find(*LINK_HEADERS)
    if link is None or cells.key(table.header[link]) == "link":
        if table.find("hydroseq") is not None:
            link = table.find("dnhydroseq")
        elif ends:  # beside two ends, `link` is a row's own name
            link = None
    if ends is None or (link is not None and link != ends[1] and not (options.root or options.share)):
        return None if link is None else _nodes(table, options, link)
    if link == ends[1] and not options.root:
        as_nodes = options.id or table.find(*ID_HEADERS) not in (None, ends[0], table.find("name"))
        if as_nodes and _pairs_with_ids(table, nodes := _nodes(table, options, ends[1]), ends[0]):
            return nodes
    return _edges(table, options, *ends)


def _nodes(table: Table, options: SourceOptions, link: int) -> NodeColumns:
    header = cells.key(table.header[link])
    likely = [*_PAIRS.get(header, ()), *ID_HEADERS]
    if options.id:
        ids = named(table, options.id, "the ids", "--id")
    elif table.header[0] in ("", "1") and table.find(*likely) is None:
        ids = 0
    elif table.find(*likely) is None and (numbers := table.row_numbers()) is not None:
        ids = numbers
    else:
        ids = table.require("the ids", likely, "Name it with --id.")
    key = table.find("hydroseq") if header == "dnhydroseq" else None
    return NodeColumns(ids, link, ids if key is None else key)


def of_lines(table: Table, options: SourceOptions, feature_ids: list[str]) -> EdgeColumns:
    """For a layer whose last two columns are the junctions of its lines. Each line goes by an id, not by a position."""
    start, end = len(table.header) - 2, len(table.header) - 1
    columns = _edges(table, options, start, end, (*_ROW_IDS, *_FEATURE_IDS))
    if columns.ids is not None:
        return columns
    table.add("feature id", feature_ids)
    table.notes.assumptions.append("No column holds ids, so each line goes by its feature id (fid).")
    return EdgeColumns(end + 1, start, end)


def better_ids(table: Table, columns: NodeColumns, matches: int) -> int | None:
    """A column whose cells the links name far more often than the `matches` that they have among the ids."""
    links = Counter(text for text in table.columns[columns.link] if not table.marks_root(text))
    best, most = None, 2 * matches
    for k, texts in enumerate(table.columns):
        if k not in columns and len(ids := set(texts)) == len(texts):
            found = sum(uses for text, uses in links.items() if text in ids)
            if found > most and 2 * found > links.total():
                best, most = k, found
    return best


def _edges(table: Table, options: SourceOptions, start: int, end: int, ids_in: Sequence[str] = _ROW_IDS) -> EdgeColumns:
    if options.id:
        ids = named(table, options.id, "the ids", "--id")
        return EdgeColumns(None if ids in (start, end) else ids, start, end)
    columns = (k for header in ids_in if (k := table.find(header)) not in (None, start, end))
    distinct = (k for k in columns if k is not None and len(set(table.columns[k]) - {""}) == len(table))
    return EdgeColumns(next(distinct, None), start, end)


def _pairs_with_ids(table: Table, nodes: NodeColumns, start: int) -> bool:
    """With `id`, `from` and `to`: whether `to` names an id, and not a junction."""
    ids, starts, ends = (table.columns[k] for k in (nodes.ids, start, nodes.link))
    following = dict(zip(ids, ends, strict=True))
    back = [following.get(before) == own for own, before in zip(ids, starts, strict=True) if before in following]
    if nodes.ids == start or (back and all(back) and not all(map(following.__contains__, starts))):
        return True  # `from` is the row before
    pieces = [_pieces(table, one, ends) for one in (ids, starts)]
    if pieces[1] <= pieces[0]:
        return False
    if set(starts).isdisjoint(filter(None, ends)) and len(set(starts)) > len(set(ends)) - 1:
        return True
    one, other, end = (table.header[k] for k in (nodes.ids, start, nodes.link))
    raise InputError(
        f"{end!r} ({some(table.sample(nodes.link, 3))}) may name a row's {one!r}, or a junction in {other!r}.",
        settle=[["--id", one, "--link", end], ["--from-node", other, "--to-node", end]],
    )


def _pieces(table: Table, starts: Sequence[str], ends: Sequence[str]) -> int:
    number = {name: k for k, name in enumerate(dict.fromkeys(map(cells.plain_id, (*starts, *ends))))}
    one, other = (np.array([number[cells.plain_id(name)] for name in names]) for names in (starts, ends))
    real = np.array([not table.is_missing(name) for name in ends])
    return len(np.unique(components(len(number), one[real], other[real])[one]))


def matched(table: Table, finder: cells.Finder, column: int) -> tuple[Ints, Ints]:
    """The key that each cell of a column names, or -1; and the rows that name one only as a number."""
    texts = table.columns[column]
    finder.exact.pop("", None)
    found = np.fromiter(map(finder.exact.get, texts, repeat(-1)), np.int64, len(texts))
    rest = np.flatnonzero(found < 0).tolist()
    keys = {
        text: key
        for text in {texts[row] for row in rest}
        if not table.is_missing(text) and (key := finder.find(text)) is not None
    }
    # A column that keeps the zeros of 007 has not lost those of 001.
    if keys and any(text[:1] == "0" and text[1:].isdecimal() and text in finder.exact for text in texts):
        keys = {text: key for text, key in keys.items() if not text.isdecimal()}
    loose = [row for row in rest if texts[row] in keys]
    found[loose] = [keys[texts[row]] for row in loose]
    return found, np.array(loose, dtype=np.int64)


def matched_as_numbers(keys: Sequence[str], texts: Sequence[str]) -> Ints | None:
    """`matched`, far faster, for distinct ids and links that are all plain whole numbers. None for any others."""
    if len(keys) < 1000:
        return None
    listed_links = "\n".join(texts)
    if "-" in listed_links or "" in texts:
        listed_links = re.sub(r"(?m)^(?:-1)?$", str(_NO_LINK), listed_links)
    columns = []
    for listed in ("\n".join(keys), listed_links):
        if not re.fullmatch(r"[0-9\n]+", listed) or re.search(r"\n0[0-9]", f"\n{listed}"):
            return None
        columns.append(np.fromstring(listed, np.int64, sep="\n"))
    ids, links = columns
    if len(ids) != len(keys) or len(links) != len(keys) or max(ids.max() + 1, links.max()) > _NO_LINK:
        return None
    order = np.argsort(ids)
    if not np.diff(ids := ids[order]).all():
        return None
    by_link, at = np.argsort(links), np.empty(len(links), np.int64)
    at[by_link] = ids.searchsorted(links[by_link]).clip(0, len(ids) - 1)
    return np.where(ids[at] == links, order[at], -1)


def say_matched(table: Table, keys: Sequence[str], column: int, found: Ints, loose: Ints) -> None:
    if len(loose := loose[found[loose] >= 0]):
        text, key = table.columns[column][loose[0]], keys[found[loose[0]]]
        table.notes.assumptions.append(
            f"In {table.header[column]!r}, {len(loose):,} of the links match an id only as a number or in another "
            f"spelling, as {text!r} was taken for {key!r}."
        )
