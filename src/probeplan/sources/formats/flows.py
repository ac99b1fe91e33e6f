"""A river, sewer or radial feeder: each node's flow is its own amount plus the flows linked to it."""

from __future__ import annotations

from functools import partial

import numpy as np

from probeplan.arrays import Floats, Ints, grouped
from probeplan.errors import InputError, some
from probeplan.limits import MAX_NODES
from probeplan.models import GaussianProblem, Links
from probeplan.sources.bare_model import BareModel, accumulate
from probeplan.sources.format import TABLE_OPTIONS, Format, Input
from probeplan.sources.options import SourceOptions
from probeplan.sources.sites import standard_deviation
from probeplan.sources.tables import cells
from probeplan.sources.tables.table import X_HEADERS, Y_HEADERS, Table

ID_HEADERS = (
    "id",
    "comid",
    "hyriv_id",
    "hybas_id",
    "bus",
    "node",
    "linkno",
    "reach_id",
    "reach",
    "node_id",
    "bus_id",
    "site",
    "from",
    "name",
)
LINK_HEADERS = (
    "downstream_id",
    "tocomid",
    "next_down",
    "parent",
    "toid",
    "dslinkno",
    "downstream",
    "parent_id",
    "next",
    "link",
    "to",
)
AMOUNT_HEADERS = (
    "amount",
    "area_km2",
    "areasqkm",
    "catch_skm",
    "sub_area",
    "load_kw",
    "local_area",
    "area",
    "load",
    "demand",
)
# Where a table has both of a pair, its other id columns are only row numbers.
_PAIRS = {
    "tocomid": ("comid",),
    "nextdown": ("hyriv_id", "hybas_id"),
    "dslinkno": ("linkno",),
    "parent": ("bus", "node"),
}


def _model(given: Input) -> BareModel:
    table, options = node_table(given), given.options
    if len(table) > MAX_NODES:
        raise InputError(f"{len(table):,} rows is past the limit of {MAX_NODES:,} nodes. Split the network.")
    link = table.require(
        "the next node downstream", [options.link] if options.link else LINK_HEADERS, "Name it with --link."
    )
    id_headers = [options.id] if options.id else [*_PAIRS.get(cells.key(table.header[link]), ()), *ID_HEADERS]
    ids = 0 if not (options.id or table.header[0]) and table.find(*id_headers) is None else None
    ids = table.require("the ids", id_headers, "Name it with --id.") if ids is None else ids
    column = _amount_column(table, options, (ids, link))
    names, amount = list(table.columns[ids]), table.numbers(column, required=True)
    downstream = _downstream(table, ids, link)
    if options.variance_per_unit is not None:
        table.fault_rows(
            np.flatnonzero(amount < 0),
            column,
            "is negative, so it gives a negative variance. Correct it, or use --spread",
        )
    upstream = np.flatnonzero(downstream >= 0)
    start, by_link = grouped(downstream[upstream], len(names))
    links = Links(start, upstream[by_link])
    if cycle := links.cycle():
        table.faults.append(
            f"{table.place(min(cycle))}: the network loops (a cycle) through {some((names[i] for i in cycle), 12)}. "
            "Every node must lead to an outlet, whose link is blank: remove one of these links."
        )
    table.check()
    table.warn_of_sentinels(amount)
    given.attributes.note(table, names)

    local = _local_amounts(table, column, names, amount, links, options.cumulative)
    variance, rule = _variance(local, options)
    prior = accumulate(links, variance)
    kind = "the total" if options.cumulative else "the local amount"
    table.notes.assumptions.append(
        f"Each {table.header[ids] or 'node'!r} flows into its {table.header[link]!r}, and {table.header[column]!r} is "
        f"{kind}. Local amounts are independent, with {rule}. Every node is a target."
    )
    return BareModel(
        names=names,
        build=partial(GaussianProblem, links=links, coefficient=np.ones(len(upstream)), variance=variance),
        prior_variance=prior,
        measurable=prior > 0,
        mean=accumulate(links, local),
        position=table.coordinates(),
        geographic=table.is_geographic,
    )


def _amount_column(table: Table, options: SourceOptions, taken: tuple[int, int]) -> int:
    if not options.amount and table.find(*AMOUNT_HEADERS) is None:
        used = {*taken, table.find(*X_HEADERS), table.find(*Y_HEADERS)}
        spare = [
            k for k, name in enumerate(table.header) if name and k not in used and cells.is_number(table.columns[k][0])
        ]
        if len(spare) == 1:
            return spare[0]
    return table.require(
        "the local amounts", [options.amount] if options.amount else AMOUNT_HEADERS, "Name it with --amount."
    )


def _downstream(table: Table, ids: int, link: int) -> Ints:
    """The node that each row links to; -1 at an outlet."""
    names, texts = table.columns[ids], table.columns[link]
    finder = cells.Finder(names)
    if "" in finder.exact:
        table.fault_rows(
            (row for row, name in enumerate(names) if not name), ids, "is blank, but every row needs an id"
        )
    if len(finder.exact) < len(names):
        for row in [row for row, name in enumerate(names) if name and finder.exact[name] != row][:10]:
            other = finder.exact[names[row]]
            lines = f"lines {table.lines[row]} and {table.lines[other]}"
            if "e+" in names[row].casefold():
                cause = "is a duplicate id that a spreadsheet has rounded. Export the column as text"
            elif texts[row] == texts[other]:
                cause = "is a duplicate id. Keep one row a node"
            else:
                cause = (
                    f"is a duplicate id: the network splits there, to {texts[row]!r} and {texts[other]!r}. "
                    "Keep the main path only"
                )
            table.faults.append(f"{lines}: {names[row]!r} {cause}.")

    finder.exact.pop("", None)
    downstream = np.array([finder.exact.get(text, -1) for text in texts])
    unknown = []
    for row in np.flatnonzero(downstream < 0).tolist():
        if (found := None if table.is_missing(texts[row]) else finder.find(texts[row])) is not None:
            downstream[row] = found
        elif not table.marks_root(texts[row]):
            unknown.append(texts[row])
    if len(unknown) > 2 and (downstream < 0).all():
        table.faults.append(
            f"no link in column {table.header[link]!r}, such as {unknown[0]!r}, is an id in column "
            f"{table.header[ids]!r}. Name the right columns with --id and --link."
        )
    elif unknown:
        count = "1 link names" if len(unknown) == 1 else f"{len(unknown):,} links name"
        table.notes.warnings.append(
            f"{count} an unknown node ({some(dict.fromkeys(unknown))}), and each was taken as an outlet."
        )
    return downstream


def _local_amounts(
    table: Table, column: int, names: list[str], amount: Floats, links: Links, cumulative: bool
) -> Floats:
    local = amount - np.bincount(links.child, amount[links.parent], len(amount))
    local[np.abs(local) <= 1e-12 * np.abs(amount)] = 0
    fed = links.degree > 0
    if not cumulative:
        if (amount[links.parent] > 0).sum() >= 8 and (local[fed] > 0).mean() > 0.8:
            table.notes.warnings.append(
                f"{table.header[column]!r} nearly always grows downstream, as totals do. "
                "If it holds totals, give --cumulative."
            )
        if (amount < 0).any():
            table.notes.warnings.append(
                f"Some amounts are negative, at {some(names[i] for i in np.flatnonzero(amount < 0))}."
            )
        return amount
    if (local < 0).any():
        table.notes.warnings.append(
            "The total is less than the totals that flow into it at "
            f"{some(names[i] for i in np.flatnonzero(local < 0))}. "
            "Their local amounts were taken as 0."
        )
    return local.clip(0)


def _variance(local: Floats, options: SourceOptions) -> tuple[Floats, str]:
    rate = options.variance_per_unit
    if rate is None:
        spread, percentage = standard_deviation(options.spread or "30%", "--spread")
        if spread >= 5 and not percentage:
            raise InputError(
                f"--spread {spread:g} would be {100 * spread:g}% of each amount. "
                f"Write the percentage with its sign, as {spread:g}%."
            )
        with np.errstate(over="ignore"):
            return (spread * local) ** 2, f"a standard deviation of {100 * spread:g}% of the amount"
    if options.spread is not None:
        raise InputError("--spread and --variance-per-unit both set the variance. Give one of them.")
    if not 0 <= rate < np.inf:
        raise InputError(f"--variance-per-unit {rate:g} must be a finite number, 0 or more.")
    return rate * local, f"a variance of {rate:g} x the amount"


def node_table(given: Input) -> Table:
    named = filter(None, (given.options.id, given.options.link))
    return given.table((*ID_HEADERS, *LINK_HEADERS, *AMOUNT_HEADERS, *named))


def _sniff(given: Input) -> bool:
    table, options = node_table(given), given.options
    named = table.find(*ID_HEADERS) is not None and table.find(*LINK_HEADERS) is not None
    return bool(options.link or (named and (options.amount or table.find(*AMOUNT_HEADERS) is not None)))


FORMAT = Format(
    name="flows",
    what="a river or feeder",
    options=(*TABLE_OPTIONS, "sites", "noise", "id", "link", "amount", "cumulative", "spread", "variance_per_unit"),
    sniff=_sniff,
    read=lambda given: given.finish(_model(given)),
    is_table=True,
)
