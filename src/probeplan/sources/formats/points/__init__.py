"""A row a place, in a field with a variogram."""

from __future__ import annotations

import re
import shlex
from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from probeplan.arrays import Floats
from probeplan.errors import InputError, count, figure, some
from probeplan.models import FieldProblem, Problem
from probeplan.models.places import points_of
from probeplan.sources.bare_model import BareModel
from probeplan.sources.files import naming
from probeplan.sources.format import TABLE_OPTIONS, Format, Input
from probeplan.sources.formats.points import places, shared_places
from probeplan.sources.formats.points.fitting import survey_of
from probeplan.sources.formats.points.hull import grid_over
from probeplan.sources.histories import roles, screening
from probeplan.sources.histories.series import Series
from probeplan.sources.histories.values import readings
from probeplan.sources.sites.own_columns import own_sites
from probeplan.sources.tables.cells import is_number
from probeplan.sources.tables.positions import X_HEADERS, Y_HEADERS
from probeplan.sources.tables.table import Table

_ID_HEADERS = ("id", "site", "site_id", "station", "station_id", "name", "point", "sample", "sample_id", "well", "code")
_EXPECTED = (*X_HEADERS, *Y_HEADERS, *_ID_HEADERS)
_OWN_OPTIONS = ("variogram", "range", "sill", "nugget", "grid")
_QUALIFIER, _BARE_QUALIFIERS = re.compile(r"(?i)qual(?!it)|remark|censor"), ("qualifier", "qual", "lab_qualifier")
_BELOW_THE_LIMIT = ("U", "UJ", "<", "ND", "BDL")
_HISTORY_OPTIONS = ("every", "transpose", "layout", "time", "ignore", "model", "day_first")


class _Places(NamedTuple):
    names: list[str]
    x: Floats
    y: Floats


def _read(given: Input) -> Problem:
    options, notes = given.options, given.notes
    number = {line: str(k) for k, line in enumerate(given.table(_EXPECTED).lines, 1)}
    table = given.chosen_rows(_EXPECTED)
    places.check_polygons(table, options.grid, bool(options.value))
    places.add_positions_from_wkt(table)
    (x, y), geographic = places.positions_of(table, given.crs), given.in_degrees(table.is_geographic)
    id_column = _id_column(table, options.id, x, y)
    rows = _Places(
        [number[line] for line in table.lines] if id_column is None else list(table.columns[id_column]), x, y
    )
    value_column = table.require("the values", [options.value], "Correct --value.") if options.value else None
    values = _values(table, value_column)
    table.check()
    if len(table) > 1 and not np.ptp(x) + np.ptp(y) and (options.grid or options.range is None):
        raise InputError(
            f"all {len(table):,} rows are at one place, {x[0]:.10g},{y[0]:.10g}. Check the columns of the positions, "
            "which --x and --y name. A history at one station is read by --from readings."
        )
    given.attributes.note(table, rows.names)
    places.warn_of_strays(table, points := points_of(x, y, geographic))
    shared_places.warn_of_shared_places(table, x, y, {id_column, value_column})
    own, survey = own_sites(table, rows.names), survey_of(points, values, options, notes)

    cells = _grid(rows, table, given, geographic)
    added = _added_by_sites(given, [*rows.names, *cells.names])
    if options.grid is None and not added.names and not np.isnan(values).any():
        notes.warnings.append("Every row has a value, so there is nowhere new to measure. Add places with --grid STEP.")
    names = [*rows.names, *added.names, *cells.names]
    is_cell = np.arange(len(names)) >= len(names) - len(cells.names)
    distances = "along the Earth, in km" if geographic else "straight lines, in the positions' own units"
    installed = f" The {len(survey.values):,} rows with a {options.value!r} are installed." * bool(options.value)
    notes.assumptions.append(f"Distances are {distances}.{installed}{' Every site is a target.' * (not cells.names)}")
    bare = BareModel(
        names=names,
        summary=_summary(values, options.value, len(cells.names)),
        build=partial(
            FieldProblem, variogram=survey.variogram, is_cell=is_cell, survey=survey, setting=given.setting(table)
        ),
        prior_variance=np.full(len(names), survey.variogram.variance),
        installed=np.isin(np.arange(len(names)), list(survey.values)),
        target=is_cell if cells.names else True,
        noise="0",
        mean=float(np.nanmean(values)) if survey.values else 0.0,
        position=(np.concatenate((x, added.x, cells.x)), np.concatenate((y, added.y, cells.y))),
        geographic=geographic,
    )
    problem = shared_places.with_duplicates_averaged(given.finish(bare, *own))
    return _with_unsampled_spots(problem, np.where(is_cell, survey.variogram.nugget, 0.0))


def _with_unsampled_spots(problem: Problem, nugget: Floats) -> Problem:
    """A sample in a cell has a nugget of its own, which is noise. So has the unsampled spot at which it is judged."""
    offered = problem.measurements
    return problem.with_parts(
        nodes=problem.nodes.changed(subgrid_variance=nugget),
        measurements=offered.changed(noise_variance=offered.noise_variance + nugget[offered.node]),
    )


def _summary(values: Floats, named: str | None, cells: int) -> str:
    parts, read = [count(len(values), "place")], values[~np.isnan(values)]
    if len(read):
        parts.append(f"{len(read):,} with a value of {named!r} (from {figure(read.min())} to {figure(read.max())})")
    if cells:
        parts.append(f"and a grid of {count(cells, 'cell')}")
    return ", ".join(parts)


def _id_column(table: Table, named: str | None, x: Floats, y: Floats) -> int | None:
    column = table.require("the ids", [named], "Correct --id.") if named else table.find(*_ID_HEADERS)
    if column is not None and not named and not _are_ids(table.columns[column]):
        # Places often share a name or a code. Rows that share a position too may be a history, and are refused below.
        others = (table.find(header) for header in _ID_HEADERS)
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


def _values(table: Table, column: int | None) -> Floats:
    if column is None:
        return np.full(len(table), np.nan)
    table.use(column, "value")
    values = readings(table, column, are_samples=True)[0]
    _apply_qualifiers(table, column, values)
    series = Series([table.called(column)], (), values[:, None], table.placer())
    screening.take_out_marks([series], table.notes, keep=False)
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


def _added_by_sites(given: Input, names: list[str]) -> _Places:
    """They get their positions when the sites table is applied."""
    new = given.sites.new_places(names, ()) if given.sites else []
    if given.sites and new:
        with naming(given.sites.file):
            places.check_polygons(given.sites.table, given.options.grid, has_values=False)
        given.notes.assumptions.append(f"The sites table adds the places {some(new)}.")
    return _Places(new, np.full(len(new), np.nan), np.full(len(new), np.nan))


def _grid(rows: _Places, table: Table, given: Input, geographic: bool) -> _Places:
    if (step := given.options.grid) is None:
        return _Places([], np.empty(0), np.empty(0))
    x, y = grid_over(rows.x, rows.y, step, geographic)
    names = [f"{east:.12g},{north:.12g}" for east, north in zip(x.tolist(), y.tolist(), strict=True)]
    if taken := set(names).intersection(rows.names):  # as where the samples came from an earlier plan
        names = [f"{name} cell" if name in taken else name for name in names]
    given.notes.assumptions.append(
        f"A grid of {len(names):,} cells, {step:g}{' km' * geographic} apart and named 'x,y', covers the points' hull. "
        "The cells are the targets. Each is judged at an unsampled spot in it, so its error includes the nugget."
    )
    assert table.axes is not None
    for column, values in zip(table.axes[:2], (x, y), strict=True):
        given.attributes.extend(table, column, names, values)
    return _Places(names, x, y)


def _sniff(given: Input) -> bool:
    """By its own flags, or by `--value` on a table whose rows are at different places."""
    options, stated = given.options, set(given.options.stated())
    if not stated.isdisjoint(("variogram", "sill", "nugget", "grid")):
        return True
    if not stated.isdisjoint(_HISTORY_OPTIONS):
        return False
    if given.layer and not given.layer.has_lines and options.correlation is None:
        return bool(options.value or options.range)
    if options.value and options.range is not None and options.correlation is None:
        return True  # no other source takes that pair
    if not options.value or (opening := given.opening(_EXPECTED)) is None:
        return False
    places.add_positions_from_wkt(opening)
    if opening.axes is None:
        return False
    if not any(re.search(r"(?i)date|time|year|day", name) or roles.names_time(name) for name in opening.header):
        return True
    return _is_a_row_a_place(opening) and _is_a_row_a_place(given.opening(_EXPECTED, whole=True))


def _is_a_row_a_place(table: Table | None) -> bool:
    """Samples have dates too, but a history comes back to its stations again and again."""
    if table is None or (axes := table.axes) is None:
        return False
    return 2 * len(set(zip(table.columns[axes.x], table.columns[axes.y], strict=True))) > len(table)


FORMAT = Format(
    name="points",
    what="places in a field",
    options=(*TABLE_OPTIONS, *_OWN_OPTIONS, "sites", "noise", "id", "value", "header"),
    sniff=_sniff,
    read=_read,
    is_table=True,
)
