"""The results of measurements already taken."""

from __future__ import annotations

import math
import os
from typing import Any

import numpy as np

from probeplan.errors import did_you_mean
from probeplan.model import BooleanProblem, Problem
from probeplan.sources import cells
from probeplan.sources.files import File, Notes, naming
from probeplan.sources.grid import Grid, read_grid
from probeplan.sources.options import SourceOptions
from probeplan.sources.table import Table

_NAMES, _VALUES = ("measurement", "name", "site"), ("value", "result", "reading", "outcome")


def read_results(problem: Problem, results: Any, notes: Notes, options: SourceOptions) -> dict[int, list[float]]:
    """The values by measurement, from a table, a mapping of names to values, or (name, value) pairs."""
    options = SourceOptions(encoding=options.encoding, decimal=options.decimal)
    if isinstance(results, str | os.PathLike):
        file = File.read(results)
        with naming(file.name):
            return _of_grid(problem, read_grid(file.unpacked(), options, notes), options, notes)
    if hasattr(results, "columns"):
        return _of_grid(problem, read_grid(results, options, notes), options, notes)
    pairs = results.items() if hasattr(results, "items") else results
    rows = [(str(name), str(value)) for name, values in pairs for value in np.ravel(values).tolist()]
    grid = Grid([("measurement", "value"), *rows], list(range(len(rows) + 1)), has_header=True, unit="result")
    return _of_grid(problem, grid, options, notes)


def _of_grid(problem: Problem, grid: Grid, options: SourceOptions, notes: Notes) -> dict[int, list[float]]:
    if len(grid.rows) == 1 and set(map(cells.key, grid.rows[0])) & set(_VALUES):
        return {}
    table = Table(grid, options, notes, (*_NAMES, *_VALUES))
    name = table.require("the measurements' names", _NAMES, "The header must be: measurement,value")
    column = table.require("the results", _VALUES, "The header must be: measurement,value")
    texts = table.columns[column]
    if isinstance(problem, BooleanProblem):
        answers = [
            False if text == "-" else math.nan if table.is_missing(text) else cells.truth(text) for text in texts
        ]
        table.fault_rows(
            (row for row, answer in enumerate(answers) if answer is None), column, "is not a yes or no. Use 1 or 0"
        )
        values = np.array(answers, dtype=float)
    else:
        values = table.numbers(column)
        table.fault_rows(np.flatnonzero(np.abs(values) > 1e100), column, "is too large. Correct it")

    finder, found = cells.Finder(problem.measurements.names), dict[int, list[float]]()
    for row, text in enumerate(table.columns[name]):
        if (j := finder.find(text)) is None:
            hint = did_you_mean(text, problem.measurements.names) if len(table.faults) < 12 else ""
            table.faults.append(
                f"{table.place(row)}: there is no measurement {text!r}.{hint or ' Use the names in the plan.'}"
            )
        elif not math.isnan(values[row]):
            found.setdefault(j, []).append(float(values[row]))
    table.check()
    if pending := int(np.isnan(values).sum()):
        notes.warnings.append(f"{pending:,} of the results are blank, and count as not yet taken.")
    return found
