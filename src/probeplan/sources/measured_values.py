"""The results of measurements already taken."""

from __future__ import annotations

import math
import os
import re
from typing import Any

import numpy as np

from probeplan.arrays import Floats
from probeplan.errors import InputError, did_you_mean, some
from probeplan.limits import MAX_MAGNITUDE
from probeplan.models import Problem, StateProblem
from probeplan.models.conditioning import FIRST_STATE, Taken
from probeplan.models.discrete.network import BLANK
from probeplan.models.gaussian.variogram import Survey
from probeplan.notes import Notes
from probeplan.sources.files import File, naming
from probeplan.sources.formats.points.places import add_positions_from_wkt
from probeplan.sources.formats.points.samples import EXPECTED, ID_HEADERS, NO_LOGARITHM, values_of
from probeplan.sources.formats.points.visits import with_visited_places
from probeplan.sources.histories import roles
from probeplan.sources.intervals import state_holding
from probeplan.sources.options import SourceOptions
from probeplan.sources.sites.headers import SITE_COLUMNS, SITE_HEADERS
from probeplan.sources.tables import cells
from probeplan.sources.tables.rows import Rows, rows_of
from probeplan.sources.tables.table import Table

_NAMES, _VALUES = ("measurement", "name", "site", "sensor"), ("value", "result", "reading", "outcome", "fired")
_HEADER = "The header must be: measurement,value"
_PLAN_COLUMNS = ("node", "repeats", "cost", "extra", "extra_repeats", "lon", "lat", "label")


def read_measured_values(problem: Problem, results: Any, notes: Notes, options: SourceOptions) -> tuple[Problem, Taken]:
    """The values by measurement, from a table, a mapping of names to values, or (name, value) pairs.

    A field comes back with a site at each position that it did not have.
    """
    if isinstance(results, str | os.PathLike):
        file = File.read(results)
        with naming(file.name):
            return _of_rows(problem, rows_of(file.unpacked(), options, notes), options, notes)
    if hasattr(results, "columns"):
        return _of_rows(problem, rows_of(results, options, notes), options, notes)
    pairs = results.items() if hasattr(results, "items") else results
    rows = [(str(name), str(value)) for name, values in pairs for value in np.ravel(values).tolist()]
    raw = Rows([("measurement", "value"), *rows], list(range(len(rows) + 1)), has_header=True, unit="result")
    return _of_rows(problem, raw, options, notes)


def _of_rows(problem: Problem, raw: Rows, options: SourceOptions, notes: Notes) -> tuple[Problem, Taken]:
    if len(raw.rows) == 1 and set(map(cells.key, raw.rows[0])) & set(_VALUES):
        return problem, {}
    table = Table(raw, options, notes, (*_NAMES, *_VALUES, *SITE_HEADERS, *(EXPECTED if problem.survey else ())))
    if problem.survey:
        problem, names, column, values = _samples(problem, problem.survey, table, options)
    else:
        named = table.require("the measurements' names", (*_NAMES, *SITE_HEADERS), _HEADER)
        names, column = list(table.columns[named]), _column_of_results(table, named)
    _check_one_time(problem, table)
    finder, found = cells.Finder(problem.measurements.names), Taken()
    if isinstance(problem, StateProblem):
        values = _states(problem, table, column, list(map(finder.find, names)))
    elif problem.yes_no:
        values = table.truths(
            column, True, "Write yes if the sensor fired, no if it did not, and nothing if it may yet"
        )
    elif not problem.survey:
        values = table.numbers(column)
        table.fault_rows(np.flatnonzero(np.abs(values) > MAX_MAGNITUDE), column, "is too large. Correct it")

    for row, text in enumerate(names):
        if (j := finder.find(text)) is None:
            hint = did_you_mean(text, problem.measurements.names) if len(table.faults) < 12 else ""
            if problem.setting.cells and re.fullmatch(r"P\d+", text):
                hint = (
                    " A label belongs to one plan. Add the values to that plan's CSV, which has each label's position."
                )
            elif problem.survey and not hint:
                hint = " Use the column 'name' of the plan's CSV, or give each sample's position."
            table.faults.append(
                f"{table.place(row)}: there is no measurement {text!r}.{hint or ' Use the names in the plan.'}"
            )
        elif not math.isnan(values[row]):
            found.setdefault(j, []).append(float(values[row]))
    table.check()
    if pending := int(np.isnan(values).sum()):
        notes.warnings.append(f"{pending:,} of the results are blank, and count as not yet taken.")
    return problem, _with_duplicates_averaged(problem, found, notes) if problem.survey else found


def _column_of_results(table: Table, named: int) -> int:
    """Beside the names, a table's only other column holds the results, whatever it is called."""
    other = 1 - named
    if len(table.header) != 2 or table.find(*_VALUES) is not None or table.find(*_PLAN_COLUMNS, *SITE_COLUMNS) == other:
        return table.require("the results", _VALUES, f"{_HEADER}. Rename the column to use.")
    table.notes.assumptions.append(f"The results are those in the column {table.header[other]!r}.")
    return other


def _samples(
    problem: Problem, survey: Survey, table: Table, options: SourceOptions
) -> tuple[Problem, list[str], int, Floats]:
    """Of a field: each row's measurement, the column of the values, and those as the model has them."""
    add_positions_from_wkt(table)
    named = table.find(*_NAMES, *ID_HEADERS)
    if named is None and table.axes is None:
        raise table.lacking("the samples' names or positions", _NAMES, f"{_HEADER}, or x,y,value")
    column = table.find(*_VALUES, survey.quantity)
    if column is None and not survey.quantity and len(others := _other_columns(survey, table, named)) == 1:
        column = others[0]
        table.notes.assumptions.append(f"The results are those in the column {table.header[column]!r}.")
    if column is None:
        raise table.lacking(
            "the results", [survey.quantity or "value"], f"Name their column {survey.quantity or 'value'!r}."
        )
    values = values_of(table, column, options)
    if survey.log:
        table.fault_rows(np.flatnonzero(values <= 0), column, NO_LOGARITHM)
    table.check()
    problem, names = with_visited_places(
        problem, table, [""] * len(table) if named is None else list(table.columns[named])
    )
    return problem, names, column, np.log(values) if survey.log else values


def _other_columns(survey: Survey, table: Table, named: int | None) -> list[int]:
    """Those of numbers that are neither a plan's own, nor positions, nor covariates."""
    covariates = [term.column for term in survey.trend.terms] if survey.trend else []
    known = {named, *(table.axes or ())[:2], *map(table.find, [*_PLAN_COLUMNS, *covariates])}
    return [k for k in range(len(table.header)) if k not in known and any(map(cells.is_number, table.sample(k)))]


def _with_duplicates_averaged(problem: Problem, found: Taken, notes: Notes) -> Taken:
    """Exact values at one place would contradict each other."""
    offered = problem.measurements
    clashing = [j for j, values in found.items() if len(set(values)) > 1 and not offered.noise_variance[j]]
    if clashing:
        notes.assumptions.append(
            f"Values at one place were averaged: those of {some(offered.names[j] for j in clashing)}."
        )
    return found | {j: [float(np.mean(found[j]))] for j in clashing}


def _check_one_time(problem: Problem, table: Table) -> None:
    """The results are of one unknown state. What changes from day to day cannot be pooled over days."""
    for column, header in enumerate(table.header):
        if not roles.names_time(header) or len(times := list(dict.fromkeys(table.sample(column, len(table))))) < 2:
            continue
        found = f"the results are of {len(times):,} different times ({some(times, 3)})"
        if problem.history is not None or problem.calibration is not None:
            raise InputError(
                f"{found}, and in a history each time has its own values. update estimates one time. Use probeplan "
                f"rebuild, which estimates each, or remove {header!r} if they do belong together."
            )
        if not problem.yes_no:
            table.notes.warnings.append(f"All were taken as readings of one unchanging state, though {found}.")


def state_named(problem: StateProblem, node: int, text: str) -> int | None:
    """By its name, by a number in its interval, or by a word for yes or no where only one state is that."""
    states = problem.states_of(node)
    for spelt in (str, str.casefold, cells.plain_id):
        if len(found := [k for k, state in enumerate(states) if spelt(state) == spelt(text)]) == 1:
            return found[0]
    if (value := cells.number_by_its_own_mark(text)) is not None:
        numbered = [k for k, state in enumerate(states) if state != BLANK]
        if (holding := state_holding([states[k] for k in numbered], value)) is not None:
            return numbered[holding]
    meant = np.flatnonzero(problem.truth[node, : len(states)] == cells.truth(text))
    return int(meant[0]) if problem.decided[node] and len(meant) == 1 else None


def _states(problem: StateProblem, table: Table, column: int, tests: list[int | None]) -> Floats:
    values = np.full(len(table), np.nan)
    for row, (text, j) in enumerate(zip(table.columns[column], tests, strict=True)):
        if j is None:
            continue
        node = int(problem.measurements.node[j])
        answer = False if text == "-" else cells.truth(text)
        if (state := state_named(problem, node, text)) is not None:
            values[row] = FIRST_STATE + state
        elif answer is not None and problem.decided[node]:
            values[row] = answer
        elif not table.is_missing(text) and len(table.faults) < 12:
            states = problem.states_of(node)
            what = "a yes or no, nor a state" if problem.decided[node] else "a state"
            table.fault_rows([row], column, f"is not {what}.{did_you_mean(text, states)} Use one of {some(states, 12)}")
    return values
