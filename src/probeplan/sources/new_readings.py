"""New readings of a problem's sites, in any layout that a history may have."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.errors import InputError, count, import_extra
from probeplan.limits import MAX_MAGNITUDE
from probeplan.models import Problem
from probeplan.models.account import Readings
from probeplan.notes import Notes
from probeplan.sources import histories
from probeplan.sources.files import File, naming, unwrap_single_path
from probeplan.sources.format import Input
from probeplan.sources.histories import arrays, describing, roles, screening
from probeplan.sources.histories.labelling import row_labels
from probeplan.sources.histories.series import Series
from probeplan.sources.matching import SiteMatcher
from probeplan.sources.options import SourceOptions, flag
from probeplan.sources.tables import cells
from probeplan.sources.tables.table import Table

# Options that the history needed are dropped in these steps, until the new readings can be read.
_OF_ITS_ROWS = ("ignore", "where")
_OF_ITS_LAYOUT = ("header", "transpose", "layout", "time", "id", "value", "sheet", "layer", "delimiter")
_SAMPLED_ROWS = 500


class NewReadings(NamedTuple):
    sites: Ints
    """The node of each column."""
    values: Floats
    times: list[str]
    seconds: Floats | None
    summary: str
    frame_index: Any
    """That of a frame whose rows were taken as they stood."""


class _Read(NamedTuple):
    readings: Readings
    times: list[str]
    columns: Ints
    """Those of the readings that are used."""
    sites: Ints


def read_new_readings(problem: Problem, data: Any, options: SourceOptions, notes: Notes) -> NewReadings:
    if stray := [flag(name) for name in options.stated() if name not in histories.LAYOUT_OPTIONS]:
        raise InputError(f"{', '.join(stray)} describes the model, and not the new readings. Give it to load.")
    data = unwrap_single_path(data)
    name = os.fspath(data) if isinstance(data, str | os.PathLike) else None
    with naming(name):
        data = File.read(name).unpacked() if name is not None and not os.path.isdir(name) else data
        matcher = SiteMatcher(problem)
        data = _as_a_frame(data, matcher)
        plain = None if options.stated() or problem.account.layout.get("every") else _plain(problem, data, notes)
        readings, times, columns, sites = (
            _Read(*plain, *matcher.matched(plain[0], {}, notes))
            if plain
            else _in_any_layout(problem, data, options, matcher, notes)
        )
        values = readings.values if len(columns) == len(readings.names) else readings.values[:, columns]
        if np.fmax.reduce(np.abs(values), axis=None) > MAX_MAGNITUDE:
            raise InputError("some readings are past the limit of 1e100. Name them as gaps with --missing.")
    span = f"at {times[0]}" if len(times) == 1 else f"{len(times):,} times from {times[0]} to {times[-1]}"
    summary = f"{count(len(sites), 'site')}, {span}, {describing.share_of_gaps(float(np.isnan(values).mean()))}"
    return NewReadings(sites, values, times, readings.seconds, summary, getattr(data, "index", None) if plain else None)


def _plain(problem: Problem, data: Any, notes: Notes) -> tuple[Readings, list[str]] | None:
    """A frame of numbers whose columns are sites, or an array with a column for each node, needs no guessing."""
    names, seconds = problem.nodes.names, None
    if isinstance(data, np.ndarray) and data.ndim == 2 and data.dtype.kind in "fiu":
        if data.shape[1] != len(names):
            if problem.account.source == "readings":  # its sites are numbered as these columns will be
                return None
            raise InputError(
                f"the array has {data.shape[1]:,} columns, and the model has {len(names):,} nodes. Give a column for "
                "each, with NaN where there is no reading, or a frame whose columns are named."
            )
        columns, times = list(names), [str(row + 1) for row in range(len(data))]
    elif hasattr(data, "iloc") and data.ndim == 2 and all(kind.kind in "fiu" for kind in data.dtypes):
        columns, times = list(map(str, data.columns)), list(map(str, data.index))
        if not all(name in problem.nodes.index for name in columns):
            return None
        if data.index.dtype.kind == "M" and not data.index.hasnans:
            seconds = np.array([time.timestamp() for time in data.index])
            times = [time.removesuffix(" 00:00:00") for time in times] if not (seconds % 86_400).any() else times
        data = data.to_numpy(np.float64, na_value=np.nan)
    else:
        return None
    if not data.size:
        raise InputError("there are no new readings. Give at least one row.")
    marks = SourceOptions.of(missing=problem.account.layout.get("missing"))
    series = Series(columns, times, arrays.cleaned(data, marks), lambda row: f"row {row + 1}")
    screening.take_out_marks([series], notes, keep="none" in map(str.casefold, marks.missing))
    return Readings(columns, series.values, seconds), times


def _as_a_frame(data: Any, matcher: SiteMatcher) -> Any:
    """A mapping, or a pandas Series, is one site's series or one time's readings."""
    if hasattr(data, "iloc") and data.ndim == 1:
        is_one_site = data.name is not None and matcher.node_named(str(data.name)) is not None
        return data.to_frame() if is_one_site else data.to_frame(1 if data.name is None else data.name).T
    if isinstance(data, dict):
        columns = {name: np.ravel(values) for name, values in data.items()}
        if len({len(values) for values in columns.values()}) != 1:
            raise InputError("a mapping must give each of some sites as many readings, with NaN in the gaps.")
        return import_extra("pandas", "frames", "Readings in a mapping").DataFrame(columns)
    return data


def _in_any_layout(problem: Problem, data: Any, options: SourceOptions, matcher: SiteMatcher, notes: Notes) -> _Read:
    """The first way of reading that finds the problem's sites. Their names settle what a history would have to ask."""
    ways, errors = list(_ways_to_read(problem.account.layout, options)), []
    table = Input(data, ways[-1]).opening(()) if isinstance(data, File) or hasattr(data, "iloc") else None
    column = None if table is None or options.id else _column_of_sites(table, matcher)
    if table is not None and column is not None:
        whole = Input(data, ways[-1]).opening((), whole=True) if len(table.header) == 2 else None
        if one_time := _of_one_time(whole, column):
            return _Read(*one_time, *matcher.matched(one_time[0], {}, notes))
        ways = [replace(way, id=table.header[column]) for way in ways]
        guesses = []
    else:
        first = table.header[0] if table is not None and matcher.node_named(table.header[0]) is None else None
        guesses = [replace(ways[-1], id=options.id or "file"), replace(ways[-1], time=options.time or first)]
    for tried in (*ways, *guesses, replace(ways[-1], id=None, transpose=True)):
        given = Input(data, tried)
        try:
            history = histories.read_history(given, yes_no=False)
            found = matcher.matched(history.aligned, history.positions if history.noun == "cell" else {}, notes)
        except InputError as error:
            errors.append(error)
            continue
        notes.assumptions += map(_of_the_new_readings, given.notes.assumptions)
        notes.warnings += map(_of_the_new_readings, given.notes.warnings)
        return _Read(history.aligned, row_labels(history.series, history.aligned, bool(tried.every)), *found)
    raise errors[len(ways) - 1]


def _of_the_new_readings(sentence: str) -> str:
    return f"Of the new readings: {sentence[:1].lower()}{sentence[1:]}"


def _column_of_sites(table: Table, matcher: SiteMatcher) -> int | None:
    """The one whose cells are mostly the problem's sites, unless those are the headers."""
    if not len(table) or any(matcher.node_named(name) is not None for name in table.header):
        return None
    for column in range(len(table.header)):
        names = set(table.sample(column, _SAMPLED_ROWS))
        is_known = [matcher.node_named(name) is not None for name in names]
        # Where sites are numbered, any column of small counts would pass.
        may_name = not all(map(cells.is_number, names)) or _could_name_sites(table.header[column])
        if names and may_name and 2 * sum(is_known) > len(names):
            return column
    return None


def _could_name_sites(header: str) -> bool:
    return roles.is_code(header) or roles.bare_key(header) in (*roles.PLACES, *roles.SENSORS, "measurement", "node")


def _of_one_time(table: Table | None, column: int) -> tuple[Readings, list[str]] | None:
    """A list of sites and values, with no time."""
    if table is None or len(set(names := list(table.columns[column]))) < len(names):
        return None
    values = table.numbers(1 - column)
    table.check()
    return Readings(names, values[None], None), [table.header[1 - column]]


def _ways_to_read(inherited: Mapping[str, Any], options: SourceOptions) -> Iterator[SourceOptions]:
    """The user's own options always hold."""
    own, seen = {name: getattr(options, name) for name in options.stated()}, []
    for dropped in ((), _OF_ITS_ROWS[:1], _OF_ITS_ROWS, (*_OF_ITS_ROWS, *_OF_ITS_LAYOUT)):
        if (kept := {name: value for name, value in inherited.items() if name not in dropped} | own) not in seen:
            seen.append(kept)
            yield replace(SourceOptions(), **kept)
