"""The rows of a table of points: their names, positions and values."""

from __future__ import annotations

import re
import shlex
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from probeplan.arrays import Floats
from probeplan.errors import InputError, count, some
from probeplan.models.places import points_of
from probeplan.sources.format import Input
from probeplan.sources.formats.points import places, shared_places
from probeplan.sources.histories import roles, screening
from probeplan.sources.histories.series import Series
from probeplan.sources.histories.values import readings
from probeplan.sources.options import SourceOptions
from probeplan.sources.tables.cells import is_number
from probeplan.sources.tables.positions import X_HEADERS, Y_HEADERS
from probeplan.sources.tables.table import Table

ID_HEADERS = ("id", "site", "site_id", "station", "station_id", "name", "point", "sample", "sample_id", "well", "code")
EXPECTED = (*X_HEADERS, *Y_HEADERS, *ID_HEADERS)
NO_LOGARITHM = "has no logarithm. Give half the limit of detection in its place, or leave out --log"
_QUALIFIER, _BARE_QUALIFIERS = re.compile(r"(?i)qual(?!it)|remark|censor"), ("qualifier", "qual", "lab_qualifier")
_BELOW_THE_LIMIT = ("U", "UJ", "<", "ND", "BDL")


class Samples(NamedTuple):
    names: list[str]
    points: Floats
    """A row (x, y) each."""
    values: Floats
    """NaN at a place that is only on offer."""
    geographic: bool = False
    table: Table | None = None


NO_SAMPLES = Samples([], np.empty((0, 2)), np.empty(0))


def samples_of(given: Input, table: Table, numbers: dict[int, str]) -> Samples:
    """`numbers` are the names of rows with no id, by line, as they were before any were left out."""
    options = given.options
    places.note_plots(table)
    places.add_positions_from_wkt(table)
    x, y = places.positions_of(table, given.crs)
    geographic = given.in_degrees(table.is_geographic)
    if table.is_geographic and not geographic:
        raise InputError(
            f"the positions are longitudes and latitudes, and --crs {options.crs} is projected. It says what positions "
            "are in, and does not reproject them. Leave it out, or name the columns x and y."
        )
    id_column = _id_column(table, options.id, x, y)
    names = [numbers[line] for line in table.lines] if id_column is None else list(table.columns[id_column])
    value_column = table.require("the values", [options.value], "Correct --value.") if options.value else None
    values = values_of(table, value_column, options)
    if options.log and value_column is not None:
        table.fault_rows(np.flatnonzero(values <= 0), value_column, NO_LOGARITHM)
    table.check()
    at_one_place = len(table) > 1 and not np.ptp(x) + np.ptp(y)
    if at_one_place and options.area is None and (options.grid or options.range is None):
        raise InputError(
            f"all {len(table):,} rows are at one place, {x[0]:.10g},{y[0]:.10g}. Check the columns of the positions, "
            "which --x and --y name. A history at one station is read by --from readings."
        )
    given.attributes.note(table, names)
    places.warn_of_strays(table, points_of(x, y, geographic))
    shared_places.warn_of_shared_places(table, x, y, {id_column, value_column})
    return Samples(names, np.column_stack((x, y)), values, geographic, table)


def _id_column(table: Table, named: str | None, x: Floats, y: Floats) -> int | None:
    column = table.require("the ids", [named], "Correct --id.") if named else table.find(*ID_HEADERS)
    if column is not None and not named and not _are_ids(table.columns[column]):
        # Places often share a name or a code. Rows that share a position too may be a history, and are refused below.
        others = (table.find(header) for header in ID_HEADERS)
        if (other := next((k for k in others if k is not None and _are_ids(table.columns[k])), None)) is not None:
            column = other
        elif column != table.find("id") and len(np.unique(x + 1j * y)) == len(table):
            column = None
    if column is None:
        table.notes.assumptions.append(_say_numbered(table))
        return None
    if repeated := [name for name, uses in Counter(table.columns[column]).items() if uses > 1 or not name]:
        raise InputError(
            f"column {table.header[column]!r} has ids that are blank or repeat ({some(repeated)}). Points have a row a "
            "place: keep one with --where, or name another column with --id. A history is read by --from readings."
        )
    table.use(column, "id")
    return column


def _say_numbered(table: Table) -> str:
    for name, texts in zip(table.header, table.columns, strict=True):
        if roles.is_code(name) and _are_ids(texts):
            return f"The rows are numbered from 1. To name them by {name!r}, give --id {shlex.quote(name)}."
    return "No column holds ids, so the rows are numbered from 1."


def _are_ids(texts: Sequence[str]) -> bool:
    return all(texts) and len(set(texts)) == len(texts)


def values_of(table: Table, column: int | None, options: SourceOptions) -> Floats:
    """With NaN in the gaps. A far-off number such as -9999 is a gap too, unless `--missing none`."""
    if column is None:
        return np.full(len(table), np.nan)
    table.use(column, "value")
    values = readings(table, column, are_samples=True)[0]
    _apply_qualifiers(table, column, values)
    series = Series([table.called(column)], (), values[:, None], table.placer())
    screening.take_out_marks([series], table.notes, keep="none" in map(str.casefold, options.missing))
    table.fault_rows(np.flatnonzero(np.abs(values) > 1e40), column, "is too large. Change units")
    return values


def _apply_qualifiers(table: Table, column: int, values: Floats) -> None:
    """In place. A laboratory may give the limit of detection as the value, and say so in a column of its own."""
    qualifiers = [k for k, name in enumerate(table.header) if k != column and _QUALIFIER.search(name)]
    if len(qualifiers) > 1:  # each is for one of several substances
        qualifiers = [k for k in qualifiers if table.header[k].casefold().startswith(table.header[column].casefold())]
    elif qualifiers and qualifiers != [column + 1] and table.find(*_BARE_QUALIFIERS) is None:
        return
    for k in qualifiers[:1]:
        marks = zip(table.columns[k], table.columns[column], strict=True)
        if rows := [row for row, (mark, text) in enumerate(marks) if mark in _BELOW_THE_LIMIT and is_number(text)]:
            values[rows] /= 2
            table.use(k, "not detected")
            table.notes.warnings.append(
                f"{table.header[k]!r} marks {count(len(rows), 'value')} as {table.columns[k][rows[0]]!r}, not "
                "detected. Each was taken as a limit of detection, and counts as half of it."
            )
