"""A tree typed in a spreadsheet, a row a node."""

from __future__ import annotations

from functools import partial

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.errors import InputError, did_you_mean
from probeplan.models import BooleanProblem, GaussianProblem, Links, Problem
from probeplan.sources.bare_model import BareModel
from probeplan.sources.format import RATE_OPTIONS, TABLE_OPTIONS, Format, Input
from probeplan.sources.formats.flows import expected_headers
from probeplan.sources.sites.headers import SITE_COLUMNS, check_headers
from probeplan.sources.sites.table import Sites
from probeplan.sources.tables import cells
from probeplan.sources.tables.table import Table

MODEL_HEADERS = ("variance", "coefficient", "p_if_true", "p_if_false", "p_true")
NODE_HEADERS = ("node", "id", "site")


def _sniff(given: Input) -> bool:
    table = given.table(expected_headers(given.options))
    return table.find("parent") is not None and table.find(*MODEL_HEADERS) is not None


def _read(given: Input) -> Problem:
    """Further rows for a node are further measurements."""
    table = given.chosen_rows(expected_headers(given.options))
    key = table.require("the nodes' names", NODE_HEADERS, "Add it.")
    link = table.require("each node's parent", ["parent"], "Add it, blank for a root.")
    table.use(link, "parent")
    check_headers(table, (*MODEL_HEADERS, "mean", *SITE_COLUMNS), (key, link), given.attributes.wanted)
    table.fault_rows(
        (row for row, name in enumerate(table.columns[key]) if not name), key, "is blank, but every row needs a node"
    )
    table.check()
    names = list(dict.fromkeys(table.columns[key]))
    finder = cells.Finder(names)
    node = np.array([finder.exact[name] for name in table.columns[key]])
    first = np.unique(node, return_index=True)[1]

    def by_node(values: Floats, column: int) -> Floats:
        differs = np.flatnonzero(~np.isnan(values) & (values != values[first][node]))
        table.fault_rows(
            differs, column, "differs from the first row of this duplicate node. Make them agree, or rename one"
        )
        return values[first]

    def field(name: str) -> Floats:
        table.use(column := table.find(name), name)
        return np.full(len(names), np.nan) if column is None else by_node(table.numbers(column), column)

    parent = np.nan_to_num(by_node(_parents(table, link, finder, names), link), nan=-1).astype(np.int64)
    gaussian, boolean = (
        any(table.find(name) is not None for name in group) for group in (MODEL_HEADERS[:2], MODEL_HEADERS[2:])
    )
    if gaussian == boolean:
        raise InputError(
            "the table needs either 'coefficient' and 'variance', or 'p_if_true' and 'p_if_false', and not both."
        )
    fields = {name: field(name) for name in (*MODEL_HEADERS, "mean")}
    bare = (_gaussian if gaussian else _boolean)(table, names, first, parent, fields)
    return given.finish(bare, Sites(table, "", (key,)))


def _parents(table: Table, link: int, finder: cells.Finder, names: list[str]) -> Floats:
    parent = np.full(len(table), np.nan)
    for row, text in enumerate(table.columns[link]):
        if (found := finder.find(text)) is not None:
            parent[row] = found
        elif not table.marks_root(text) and len(table.faults) < 12:
            hint = did_you_mean(text, names) or " Add a row for it, or leave the cell blank."
            table.faults.append(f"{table.place(row, link)}: unknown parent {text!r}.{hint}")
    return parent


def _need(table: Table, name: str, rows: Ints, cause: str = "is a gap, but a number is needed. Fill it in") -> None:
    if len(rows):
        faulty = {fault.split(":")[0] for fault in table.faults}
        column = table.require(f"the {name}", [name], "Add it.")
        table.fault_rows((row for row in rows.tolist() if table.place(row, column) not in faulty), column, cause)


def _gaussian(table: Table, names: list[str], first: Ints, parent: Ints, fields: dict[str, Floats]) -> BareModel:
    variance, coefficient = fields["variance"], fields["coefficient"]
    _need(table, "variance", first[np.isnan(variance)])
    _need(table, "variance", first[variance < 0], "cannot be negative. Use 0 or more")
    _need(table, "coefficient", first[np.isnan(coefficient) & (parent >= 0)])
    table.check()
    links, coefficient = Links.of_tree(parent), coefficient[parent >= 0]
    table.notes.assumptions.append(
        "Each node is its parent times its coefficient, plus independent noise of its variance."
    )
    return BareModel(
        names=names,
        build=partial(GaussianProblem, links=links, coefficient=coefficient, variance=variance),
        prior_variance=np.nan_to_num(links.totals(variance, coefficient.clip(-1e100, 1e100) ** 2)).clip(0, 1e100),
        mean=np.nan_to_num(fields["mean"]),
    )


def _boolean(table: Table, names: list[str], first: Ints, parent: Ints, fields: dict[str, Floats]) -> BareModel:
    root = parent < 0
    for name in MODEL_HEADERS[2:]:
        _need(
            table, name, first[(fields[name] < 0) | (fields[name] > 1)], "is no probability. Use a number from 0 to 1"
        )
    # A root's one probability may stand in any of the three columns.
    stated = np.array([fields[name] for name in MODEL_HEADERS[2:]])
    low, high = np.fmin.reduce(stated), np.fmax.reduce(stated)
    _need(
        table,
        "p_if_true",
        first[root & (low < high)],
        "differs from the row's other probability, but a root has only one",
    )
    _need(table, "p_if_true", first[np.isnan(np.where(root, low, fields["p_if_true"]))])
    _need(table, "p_if_false", first[~root & np.isnan(fields["p_if_false"])])
    table.check()
    tables = np.column_stack((np.where(root, low, fields["p_if_false"]), fields["p_if_true"]))
    p_true = tables[np.column_stack((np.ones_like(root), ~root))]
    table.notes.assumptions.append("Each node is true with the probability given for its parent's state.")
    return BareModel(names=names, build=partial(BooleanProblem, links=Links.of_tree(parent), p_true=p_true))


FORMAT = Format(
    name="nodes",
    what="a tree, a row a node",
    options=(*TABLE_OPTIONS, *RATE_OPTIONS, "sites", "noise"),
    sniff=_sniff,
    read=_read,
    is_table=True,
)
