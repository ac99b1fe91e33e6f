"""The table that `--scenarios` names: each scenario's undetected impact, probability and origin."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.errors import InputError, did_you_mean, some
from probeplan.models.scenarios.table import UNKNOWN_ORIGIN
from probeplan.notes import Notes
from probeplan.sources.files import naming
from probeplan.sources.format import Input
from probeplan.sources.formats.scenarios.detections import SCENARIO_HEADERS, Detections
from probeplan.sources.side_tables import SideTable, read_side_table
from probeplan.sources.tables import cells
from probeplan.sources.tables.rules import Rule, parse_rule
from probeplan.sources.tables.table import Table

_UNDETECTED_HEADERS = ("Undetected Impact", "Undetected")
_PROBABILITY_HEADERS = ("Probability", "Weight", "Frequency")
_ORIGIN_HEADERS = ("Origin", "Site", "Node", "Junction")
_HEADER = "The header must be: Scenario,Undetected Impact,Probability"
_LEFT_OUT, _UNKNOWN_SHOWN = -1, 5


class Listed(NamedTuple):
    names: list[str]
    probability: Floats
    undetected: Floats
    origin: Ints
    number: Ints
    """For each scenario of the impacts, its place here; -1 if `--where` leaves it out."""
    gaps_error: InputError | None = None
    """What to say of any undetected impacts that are blank, unless `--undetected` fills them in."""


def read_scenario_table(given: Input) -> SideTable | None:
    if given.options.scenarios is None:
        return None
    expected = (*SCENARIO_HEADERS, *_UNDETECTED_HEADERS, *_PROBABILITY_HEADERS)
    return read_side_table(given.options.scenarios, "the scenarios table", expected, given.options, given.notes)


def listed_scenarios(listing: SideTable | None, found: Detections, sites: list[str], given: Input) -> Listed:
    own = np.full(len(found.scenarios), np.nan) if found.undetected is None else found.undetected
    if listing is None:
        size = len(found.scenarios)
        return Listed(found.scenarios, np.ones(size), own, np.full(size, UNKNOWN_ORIGIN), np.arange(size))
    table = listing.table
    with naming(listing.file):
        key = table.require("the scenarios", SCENARIO_HEADERS, _HEADER)
        table.use(key, "scenario")
        names = list(table.columns[key])
        _check_names(table, key)
        probability = _numbers(table, _PROBABILITY_HEADERS, "probability", required=True)
        undetected = _numbers(table, _UNDETECTED_HEADERS, "undetected impact", required=False)
        origin = _origins(table, sites, given.notes)
        _check_other_headers(table)
        table.check()
        kept = _rows_that_meet(
            table, [rule for rule in map(parse_rule, given.options.where) if table.find(rule.column) is not None]
        )
    row = _rows_of(found, names, listing.file)
    undetected[row] = np.where(np.isnan(undetected[row]), own, undetected[row])
    gaps = np.flatnonzero(np.isnan(undetected) & kept)
    gaps_error = None
    if len(gaps) and table.find(*_UNDETECTED_HEADERS) is not None:
        gaps_error = InputError(
            f"{table.place(gaps[0])}: the undetected impact is missing for {some(names[s] for s in gaps)}. Fill it in, "
            "or give one for all such scenarios with --undetected.",
            file=listing.file,
        )
    return Listed(
        [name for name, is_kept in zip(names, kept.tolist(), strict=True) if is_kept],
        np.nan_to_num(probability, nan=1.0)[kept],
        undetected[kept],
        origin[kept],
        np.where(kept, kept.cumsum() - 1, _LEFT_OUT)[row],
        gaps_error,
    )


def _check_names(table: Table, key: int) -> None:
    first_row: dict[str, int] = {}
    names = table.columns[key]
    table.fault_rows((row for row, name in enumerate(names) if not name), key, "is blank. Fill in the name")
    again = (row for row, name in enumerate(names) if name and first_row.setdefault(name, row) != row)
    table.fault_rows(again, key, "is a duplicate. List each scenario once")


def _numbers(table: Table, headers: tuple[str, ...], role: str, required: bool) -> Floats:
    """All NaN if there is no such column."""
    if (column := table.find(*headers)) is None:
        return np.full(len(table), np.nan)
    table.use(column, role)
    values = table.numbers(column, required)
    table.fault_rows(np.flatnonzero(values < 0), column, f"is a negative {role}. Use 0 or more")
    return values


def _origins(table: Table, sites: list[str], notes: Notes) -> Ints:
    if (column := table.find(*_ORIGIN_HEADERS)) is not None:
        found = list(map(cells.Finder(sites).find, table.columns[column]))
        if None not in found:
            table.use(column, "origin")
            return np.array(found, dtype=np.int64)
        notes.warnings.append(
            f"Column {table.header[column]!r} was not taken for where the scenarios start, as "
            f"{table.columns[column][found.index(None)]!r} is no site."
        )
    return np.full(len(table), UNKNOWN_ORIGIN)


def _check_other_headers(table: Table) -> None:
    """A misspelt Probability must not make the scenarios equally likely."""
    absent = [headers[0] for headers in (_PROBABILITY_HEADERS, _UNDETECTED_HEADERS) if table.find(*headers) is None]
    for name in table.header:
        is_short_for_it = cells.key(name) in ("p", "prob") and "Probability" in absent
        hint = " Did you mean 'Probability'?" if is_short_for_it else did_you_mean(name, absent, cutoff=0.75)
        if hint:
            table.faults.append(f"the header has the unknown column {name!r}.{hint} If not, rename or remove it.")


def _rows_that_meet(table: Table, rules: list[Rule]) -> np.ndarray:
    kept = np.ones(len(table), dtype=bool)
    for rule in rules:
        column = table.require("what --where names", [rule.column], "Correct the rule.")
        table.use(column, "--where")
        kept &= rule.holds(table.columns[column])
        if not kept.any():
            raise InputError(
                f"no scenario is left with {str(rule)!r}. The column holds "
                f"{some(dict.fromkeys(table.columns[column]))}."
            )
        table.notes.assumptions.append(f"Only the scenarios with {' '.join(rule[:3])} count.")
    return kept


def _rows_of(found: Detections, names: list[str], file: str) -> Ints:
    """For each scenario of the impacts, its row in the table."""
    rows = list(map(cells.Finder(names).find, found.scenarios))
    unknown = [s for s, row in enumerate(rows) if row is None]
    faults = []
    for s in unknown[:_UNKNOWN_SHOWN]:
        detections, name = np.flatnonzero(found.scenario == s), found.scenarios[s]
        place = f"{found.place(detections[0])}: " if len(detections) else ""
        remedy = did_you_mean(name, names, cutoff=0.8) or " Add it there, or correct the name."
        faults.append(f"{place}the scenario {name!r} is unknown, as {file} does not list it.{remedy}")
    if len(unknown) > _UNKNOWN_SHOWN:
        faults.append(f"{len(unknown) - _UNKNOWN_SHOWN:,} more scenarios are unknown.")
    if faults:
        raise InputError(*faults)
    return np.array(rows, dtype=np.int64)
