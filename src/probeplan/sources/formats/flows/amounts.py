"""The local amounts of a table."""

from __future__ import annotations

import re
from collections.abc import Callable

import numpy as np

from probeplan.arrays import Floats
from probeplan.errors import InputError, some
from probeplan.sources.formats.flows.columns import end_columns, is_rapid, named
from probeplan.sources.formats.flows.network import Amounts, FlowNetwork
from probeplan.sources.options import SourceOptions
from probeplan.sources.sites.headers import SITE_COLUMNS
from probeplan.sources.tables import cells
from probeplan.sources.tables.table import Table

LOCAL_HEADERS = (
    "amount", "area_km2", "areasqkm", "area_sqkm", "catch_skm", "sub_area", "load_kw", "local_area", "area", "load",
    "demand", "area_ha", "unitarea", "p_kw", "kw", "load_mw", "p_mw", "demand_kw", "catarea", "basarea",
)  # fmt: skip
TOTAL_HEADERS = (
    "dscontarea", "divdasqkm", "totdasqkm", "upland_skm", "up_area", "uparea", "tot_drainage_areasqkm",
    "total_area_km2", "cum_area", "flow_accum", "facc",
)  # fmt: skip
_UNITS = {"km2|sqkm|skm|^subarea$|^uparea$": "km\u00b2", "kw$": "kW", "mw$": "MW", "areaha$": "ha"}
# A lone column of numbers is taken for the amounts, unless it is plainly something else.
_OTHERS = re.compile(
    r"id$|comi$|node$|^fid|divergence|orde|strahler|level|share|frac|diam|leng|width|depth|size|slope|rough|manning|elev|invert"
    r"|year|date|hydro?seq|ohm|^[rx](pu)?$|enabled|code$|type$|index|dia$"
)
_FLOW_WORDS = re.compile(r"area|load|flow|demand|disch|runoff|pop|gen(?:eration|kw|mw)|pv|[km]w$|kva$")
_AMOUNT_WORDS = re.compile(
    rf"{_FLOW_WORDS.pattern}|amount|weight|value|count|total|cum|acc|drain|catch|contrib|inhab|einw|resid|people|person"
    r"|house|home|dwell|propert|custom|connect|user|units|acre|hect|km|volume|power|consum|^(?:pe|ew|ha|q|p|n|w|a)$"
)
_SUMS = re.compile(r"^(cum|tot|acc|upstream)")
_MAY_BE_SUMS = re.compile(rf"{_SUMS.pattern}|drain|contrib")
ONES = "every local amount is 1"


def amounts_of(network: FlowNetwork, options: SourceOptions, lengths: Callable[[], Amounts | None]) -> Amounts:
    """`lengths` measures a layer's lines, and gives None where the input has none."""
    table = network.table
    if options.amount == "length" and table.find("length") is None and (measured := lengths()):
        return measured
    if (column := _column(table, options, network)) is None:
        return Amounts(np.ones(len(table)), ONES)
    network.in_use.add(column)
    header, key = table.header[column], cells.key(table.header[column])
    is_total = key in map(cells.key, TOTAL_HEADERS)
    amount = _numbers(table, column, options)
    if options.variance_per_unit is not None:
        cause = "is negative, so it gives a negative variance. Correct it, or use --spread"
        table.fault_rows(np.flatnonzero(amount < 0), column, cause)
    table.check()
    unit = unit_of(header)
    if options.cumulative or (is_total and not options.amount):
        table.use(column, "total amount")
        return Amounts(_from_totals(network, header, amount, options), f"{header!r} is the total", unit, column=column)
    table.use(column, "local amount")
    amount[np.isnan(amount)] = options.missing_amount or 0.0
    _warn_of_odd_amounts(network, header, amount, is_total)
    made = table.find("generation", *(f"{stem}_{unit}" for stem in ("gen", "generation", "sgen", "pv") if unit))
    if not options.amount:
        _name_other_amounts(table, {*network.in_use, made})
    if made is None or made == column:
        is_area = bool(re.search("area|skm|km2", key))
        return Amounts(amount, f"{header!r} is the local amount", unit, column=column, is_area=is_area)
    table.use(made, "generation")
    generation = np.abs(np.nan_to_num(table.numbers(made)))
    table.check()
    return Amounts(amount, f"{header!r} less {table.header[made]!r} is the local amount", unit, generation, column)


def unit_of(header: str) -> str:
    if stated := re.search(r"[(\[]([^(\[]+)[)\]]$", header):
        return stated[1]
    return next((unit for sign, unit in _UNITS.items() if re.search(sign, cells.key(header))), "")


def _column(table: Table, options: SourceOptions, network: FlowNetwork) -> int | None:
    if options.amount:
        is_none = options.amount.casefold() == "none" and table.find("none") is None
        return None if is_none else named(table, options.amount, "the local amounts", "--amount")
    likely = (*TOTAL_HEADERS, *LOCAL_HEADERS) if options.cumulative else (*LOCAL_HEADERS, *TOTAL_HEADERS)
    if (found := table.find(*likely)) is not None:
        return found
    if is_rapid(table):
        return None
    numeric = _numeric_columns(table, network.in_use)
    spare = [k for k in numeric if not _OTHERS.search(cells.key(table.header[k]))]
    doubtful = [k for k in spare if _looks_like_a_code(table, k, is_alone=len(numeric) == 1)]
    of_nodes = end_columns(table) is None and not options.from_node
    if not doubtful and (len(spare) == 1 or (len(numeric) == 1 and (of_nodes or len(table.header) == 3))):
        return (spare or numeric)[0]
    raise _ask_for_amounts(network, numeric, spare, doubtful)


def _numeric_columns(table: Table, in_use: set[int | None]) -> list[int]:
    used = {*in_use, *(table.axes or ())[:2], *(table.find(name) for name in SITE_COLUMNS if name != "weight")}
    return [k for k, name in enumerate(table.header) if name and k not in used and cells.is_number(table.columns[k][0])]


def _looks_like_a_code(table: Table, column: int, is_alone: bool) -> bool:
    """Whole numbers under a header that says nothing of amounts. Where they are all that a table has, it takes more."""
    distinct = {cells.plain_id(text) for text in set(table.columns[column]) if not table.is_missing(text)}
    if table.header[column].isdecimal() or not all(text.removeprefix("-").isdecimal() for text in distinct):
        return False
    if distinct == {"0"}:
        return True
    if _AMOUNT_WORDS.search(cells.key(table.header[column])):
        return False
    return not is_alone or distinct == {"0", "1"}


def _ask_for_amounts(network: FlowNetwork, numeric: list[int], spare: list[int], doubtful: list[int]) -> InputError:
    table = network.table
    lengths = [table.header[k] for k in numeric if "leng" in cells.key(table.header[k])][:1]
    if not lengths and table.layer and table.layer.has_lines:
        lengths = ["length"]
    likely = [k for k in spare if k not in doubtful]
    if not likely and not lengths and len(doubtful) > 1:  # one of them is likely meant
        likely = doubtful
    likely.sort(key=lambda k: not _AMOUNT_WORDS.search(cells.key(table.header[k])))

    def choosing(column: int) -> list[str]:
        header, values = table.header[column], table.plain_numbers(column)
        has_totals = _SUMS.match(cells.key(header)) or (values is not None and _sign_of_totals(network, header, values))
        return ["--amount", header, "--cumulative"] if has_totals else ["--amount", header]

    codes = ""
    if doubtful:
        codes = f"The whole numbers of {some((table.header[k] for k in doubtful), 3)} may be flags or codes. "
    return InputError(
        "no column plainly holds the local amounts, such as 'area' or 'load'. The columns are "
        f"{some(table.notes.roles, 12)}. {codes}Name the amounts with --amount. A length can stand in for them, and "
        "--amount none makes each 1.",
        settle=[*map(choosing, likely[:5]), *(["--amount", name] for name in (*lengths, "none"))],
    )


def _name_other_amounts(table: Table, in_use: set[int | None]) -> None:
    keys = {k: cells.key(table.header[k]) for k in _numeric_columns(table, in_use)}
    totals = set(map(cells.key, TOTAL_HEADERS))
    others = [k for k, key in keys.items() if _FLOW_WORDS.search(key) and key not in totals and not _OTHERS.search(key)]
    if others:
        table.notes.assumptions.append(
            f"The columns {some(table.header[k] for k in others)} may hold amounts too, and were ignored. --amount "
            "chooses one."
        )


def _numbers(table: Table, column: int, options: SourceOptions) -> Floats:
    """With NaN where `--missing-amount` is to stand."""
    earlier, amount = len(table.faults), table.numbers(column)
    for mark in table.sentinels(amount):
        if mark < -900:
            amount[amount == mark] = np.nan
        else:
            table.notes.warnings.append(
                f"The value {mark:g} ({int((amount == mark).sum()):,} cells) looks like a mark for a gap, but was read "
                f"as a number. If it is a mark, give --missing {mark:g} --missing-amount 0."
            )
    faulty = {fault.split(":")[0] for fault in table.faults[earlier:]}
    gaps = [row for row in np.flatnonzero(np.isnan(amount)).tolist() if table.place(row, column) not in faulty]
    if gaps and options.missing_amount is None:
        table.fault_rows(gaps, column, "is a gap, but a number is needed. Fill it in, or give --missing-amount")
        raise InputError(*table.faults, settle=[["--missing-amount", "0"]])
    if gaps:
        table.notes.assumptions.append(
            f"The local amount is {options.missing_amount:g} where {table.header[column]!r} is a gap ({len(gaps):,} "
            "rows)."
        )
    return amount


def _inflow(network: FlowNetwork, totals: Floats) -> Floats:
    return np.bincount(network.links.child, totals[network.links.parent] * network.share, len(totals)).astype(float)


def _sign_of_totals(network: FlowNetwork, header: str, amount: Floats) -> str:
    """Why some amounts seem to include all that lies upstream; empty if they do not."""
    links, inflow = network.links, _inflow(network, amount)
    fed = links.degree > 0
    grows = (amount > (1 + 1e-12) * inflow)[fed]
    # The links that it takes to show a trend. It takes fewer under a header that may mean totals, or with no exception.
    fewest = 2 if _MAY_BE_SUMS.search(cells.key(header)) else 5 if grows.all() else 8
    if (amount[links.parent] > 0).sum() >= fewest and grows.mean() > 0.8:
        return "nearly always grows downstream, as totals do"
    # Where little enters along the trunk, totals do not grow. They are then exact sums at the confluences.
    confluences = np.bincount(links.child, amount[links.parent] > 0, len(amount)) > 1
    if np.isclose(amount, inflow, rtol=1e-3)[confluences].any() and (amount >= 0.999 * inflow)[fed].mean() > 0.9:
        return "is the sum of its inflows at some junctions, as totals are"
    return ""


def _warn_of_odd_amounts(network: FlowNetwork, header: str, amount: Floats, is_total: bool) -> None:
    warnings = network.table.notes.warnings
    sign = "is a usual name for totals" if is_total else _sign_of_totals(network, header, amount)
    if sign:
        warnings.append(f"{header!r} {sign}. If it holds totals, give --cumulative.")
    if (amount < 0).any():
        warnings.append(f"Some amounts are negative, at {some(network.names[i] for i in np.flatnonzero(amount < 0))}.")


def _from_totals(network: FlowNetwork, header: str, total: Floats, options: SourceOptions) -> Floats:
    links, table, names = network.links, network.table, network.names
    for i in links.order[np.isnan(total[links.order])].tolist():
        arcs = slice(links.start[i], links.start[i + 1])
        total[i] = (options.missing_amount or 0.0) + total[links.parent[arcs]] @ network.share[arcs]
    inflow, largest = _inflow(network, total), np.zeros(len(total))
    np.maximum.at(largest, links.child, total[links.parent] * network.share)
    local = np.where(np.abs(total - inflow) <= 1e-12 * np.abs(total), 0.0, total - inflow)
    # Each arm of a braid lists all that lies above it, so where they meet most of the smaller is counted twice.
    twice = np.flatnonzero((total >= largest) & (-local > np.maximum(0.75 * (inflow - largest), 0.2 * total)))
    if len(twice):
        i, own = int(twice[0]), table.find(*LOCAL_HEADERS)
        remedy = "a column of local amounts" if own is None else f"--amount {table.header[own]}"
        raise InputError(
            f"{table.place(i)}: the totals that flow into {names[i]!r} add up to {inflow[i]:g}, but its own is "
            f"{total[i]:g}. That is a double count: below a split, {header!r} has what lies upstream on both paths "
            f"(at {len(twice):,} of the rows). Use {remedy}, without --cumulative."
        )
    if (local < 0).any():
        table.notes.warnings.append(
            "The total is less than the totals that flow into it at "
            f"{some(names[i] for i in np.flatnonzero(local < 0))}. "
            "Their local amounts were taken as 0."
        )
    return local.clip(0)
