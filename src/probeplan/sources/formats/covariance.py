"""A covariance matrix as a square table, with the sites' names along its top and side."""

from __future__ import annotations

import numpy as np

from probeplan.errors import InputError, some
from probeplan.models import Problem
from probeplan.sources.format import TABLE_OPTIONS, Format, Input
from probeplan.sources.objects import model_of_covariance
from probeplan.sources.tables import cells
from probeplan.sources.tables.table import Table


def _read(given: Input) -> Problem:
    table = Table(given.rows(), given.options, given.notes)
    names, finder = table.header[1:], cells.Finder(table.columns[0])
    rows = [finder.find(name) for name in names]
    if None in rows or len(table) != len(names):
        raise InputError(
            f"the names along the top ({some(names)}) are not those down the side ({some(table.columns[0])}). "
            "A covariance has a row and a column for each site."
        )
    table.keep(np.array(rows).tolist())
    table.declare()
    for column in range(len(table.header)):
        table.use(column, "site" if column else "sites' names")
    matrix = np.column_stack([table.numbers(k) for k in range(1, len(table.header))])
    table.check()
    gaps, above = np.isnan(matrix), ~np.tri(len(names), dtype=bool)
    if (gaps == above).all() or (above == gaps.T).all():  # as spreadsheets and papers give it
        matrix = np.where(gaps, matrix.T, matrix)
    for k in np.flatnonzero(np.isnan(matrix).any(axis=0)).tolist():
        table.numbers(k + 1, required=True)
    table.check()
    given.notes.assumptions.append("The sites are jointly Gaussian, with this covariance. Every site is a target.")
    return given.finish(model_of_covariance(matrix, names, 0.0))


FORMAT = Format(
    name="covariance",
    what="a square matrix",
    options=(*(set(TABLE_OPTIONS) - {"where"}), "sites", "noise"),
    read=_read,
    is_table=True,
)
