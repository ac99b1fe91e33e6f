"""The local amounts of a table."""

from __future__ import annotations

import re

import numpy as np

from probeplan.arrays import Floats
from probeplan.errors import InputError, some
from probeplan.sources.formats.flows.columns import end_columns, is_rapid, named
from probeplan.sources.formats.flows.network import Amounts, Network
from probeplan.sources.options import SourceOptions
from probeplan.sources.sites import SITE_COLUMNS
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
    r"id$|node$|^fid|divergence|orde|strahler|level|share|frac|diam|leng|width|depth|size|slope|rough|manning|elev|invert"
    r"|year|date|hydro?seq|ohm|^[rx](pu)?$|enabled|code$|type$"
)
_SUMS = re.compile(r"^(cum|tot|acc|upstream)")
_MAY_BE_SUMS = re.compile(rf"{_SUMS.pattern}|drain|contrib")
ONES = "every local amount is 1"


def amounts_of(network: Network, options: SourceOptions) -> Amounts:
    table = network.table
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
    stated = re.search(r"[(\[]([^(\[]+)[)\]]$", header)
    unit = stated[1] if stated else next((unit for sign, unit in _UNITS.items() if re.search(sign, key)), "")
    if options.cumulative or (is_total and not options.amount):
        return Amounts(_from_totals(network, header, amount, options), f"{header!r} is the total", unit)
    gaps = np.isnan(amount)
    amount[gaps] = options.missing_amount or 0.0
    _doubt(network, header, amount, is_total)
    made = table.find("generation", *(f"{stem}_{unit}" for stem in ("gen", "generation", "sgen", "pv") if unit))
    if made is None or made == column:
        return Amounts(amount, f"{header!r} is the local amount", unit)
    generation = np.nan_to_num(table.numbers(made))
    table.check()
    return Amounts(amount, f"{header!r} less {table.header[made]!r} is the local amount", unit, np.abs(generation))


def _column(table: Table, options: SourceOptions, network: Network) -> int | None:
    if options.amount:
        is_none = options.amount.casefold() == "none" and table.find("none") is None
        return None if is_none else named(table, options.amount, "the local amounts", "--amount")
    likely = (*TOTAL_HEADERS, *LOCAL_HEADERS) if options.cumulative else (*LOCAL_HEADERS, *TOTAL_HEADERS)
    if (found := table.find(*likely)) is not None:
        return found
    used = {*network.in_use, *(table.find(name) for name in SITE_COLUMNS if name != "weight")}
    numeric = [
        k for k, name in enumerate(table.header) if name and k not in used and cells.is_number(table.columns[k][0])
    ]
    spare = [k for k in numeric if not _OTHERS.search(cells.key(table.header[k]))]
    if is_rapid(table):
        return None
    of_nodes = end_columns(table) is None and not options.from_node
    if len(spare) == 1 or (len(numeric) == 1 and (of_nodes or len(table.header) == 3)):
        return (spare or numeric)[0]
    raise InputError(
        "no column plainly holds the local amounts, such as 'area' or 'load'. The columns are "
        f"{some(table.header, 12)}. "
        "Name it with --amount, or give --amount none to make each 1.",
        settle=[
            ["--amount", name, *["--cumulative"] * bool(_SUMS.match(cells.key(name)))]
            for name in (*(table.header[k] for k in (spare or numeric)[:5]), "none")
        ],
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


def _inflow(network: Network, totals: Floats) -> Floats:
    return np.bincount(network.links.child, totals[network.links.parent] * network.share, len(totals)).astype(float)


def _doubt(network: Network, header: str, amount: Floats, is_total: bool) -> None:
    links, warnings = network.links, network.table.notes.warnings
    grows = (amount > (1 + 1e-12) * _inflow(network, amount))[links.degree > 0]
    fewest = 2 if _MAY_BE_SUMS.search(cells.key(header)) else 8  # links that it takes to show a trend
    if is_total or ((amount[links.parent] > 0).sum() >= fewest and grows.mean() > 0.8):
        sign = "is a usual name for totals" if is_total else "nearly always grows downstream, as totals do"
        warnings.append(f"{header!r} {sign}. If it holds totals, give --cumulative.")
    if (amount < 0).any():
        warnings.append(f"Some amounts are negative, at {some(network.names[i] for i in np.flatnonzero(amount < 0))}.")


def _from_totals(network: Network, header: str, total: Floats, options: SourceOptions) -> Floats:
    links, table, names = network.links, network.table, network.names
    for i in links.order[np.isnan(total[links.order])].tolist():
        arcs = slice(links.start[i], links.start[i + 1])
        total[i] = (options.missing_amount or 0.0) + total[links.parent[arcs]] @ network.share[arcs]
    inflow, largest = _inflow(network, total), np.zeros(len(total))
    np.maximum.at(largest, links.child, total[links.parent] * network.share)
    local = np.where(np.abs(total - inflow) <= 1e-12 * np.abs(total), 0.0, total - inflow)
    # Each arm of a braid lists all that lies above it, so where they meet most of the smaller is counted twice.
    if len(twice := np.flatnonzero((total >= largest) & (-local > np.maximum(0.75 * (inflow - largest), 0.2 * total)))):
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
