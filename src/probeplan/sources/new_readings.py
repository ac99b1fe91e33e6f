"""New readings of a problem's sites, in any layout that a history may have."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.errors import InputError, did_you_mean, some
from probeplan.limits import MAX_MAGNITUDE
from probeplan.models import Problem
from probeplan.models.account import Readings
from probeplan.notes import Notes
from probeplan.sources import histories
from probeplan.sources.files import File, naming
from probeplan.sources.format import Input
from probeplan.sources.histories import arrays, describing, screening
from probeplan.sources.histories.labelling import row_labels
from probeplan.sources.histories.series import Series
from probeplan.sources.options import SourceOptions, flag
from probeplan.sources.tables.cells import Finder

# Options that the history needed are dropped in these steps, until the new readings can be read.
_OF_ITS_ROWS = ("ignore", "where")
_OF_ITS_LAYOUT = ("header", "transpose", "layout", "time", "id", "value", "sheet", "layer", "delimiter")


class NewReadings(NamedTuple):
    sites: Ints
    """The node of each column."""
    values: Floats
    times: list[str]
    seconds: Floats | None
    summary: str
    frame_index: Any
    """That of a frame whose rows were taken as they stood."""


def read_new_readings(problem: Problem, data: Any, options: SourceOptions, notes: Notes) -> NewReadings:
    if stray := [flag(name) for name in options.stated() if name not in histories.LAYOUT_OPTIONS]:
        raise InputError(f"{', '.join(stray)} describes the model, and not the new readings. Give it to load.")
    data = (
        data[0]
        if isinstance(data, list | tuple) and len(data) == 1 and isinstance(data[0], str | os.PathLike)
        else data
    )
    name = os.fspath(data) if isinstance(data, str | os.PathLike) else None
    with naming(name):
        data = File.read(name).unpacked() if name is not None and not os.path.isdir(name) else data
        plain = None if options.stated() or problem.account.layout.get("every") else _plain(problem, data, notes)
        readings, times = plain or _in_any_layout(problem, data, options, notes)
        columns, sites = _matched(problem, readings, notes)
        values = readings.values if len(columns) == len(readings.names) else readings.values[:, columns]
        if np.fmax.reduce(np.abs(values), axis=None) > MAX_MAGNITUDE:
            raise InputError("some readings are past the limit of 1e100. Name them as gaps with --missing.")
    kept = Readings([problem.nodes.names[i] for i in sites.tolist()], values, readings.seconds)
    summary = describing.summary(kept, float(np.isnan(values).mean()), "site")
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


def _in_any_layout(problem: Problem, data: Any, options: SourceOptions, notes: Notes) -> tuple[Readings, list[str]]:
    errors = []
    ways = list(_ways_to_read(problem.account.layout, options))
    # The results that `update` takes name their sites in a column that a history would take for its quantities.
    for tried in (*ways, replace(ways[-1], id=options.id or "measurement")):
        given = Input(data, tried)
        try:
            history = histories.read_history(given, yes_no=False)
        except InputError as error:
            errors.append(error)
            continue
        notes.assumptions += [f"Of the new readings: {line[:1].lower()}{line[1:]}" for line in given.notes.assumptions]
        notes.warnings += [f"Of the new readings: {line[:1].lower()}{line[1:]}" for line in given.notes.warnings]
        return history.aligned, row_labels(history.series, history.aligned, bool(tried.every))
    raise errors[len(ways) - 1]


def _ways_to_read(inherited: Mapping[str, Any], options: SourceOptions) -> Iterator[SourceOptions]:
    """The user's own options always hold."""
    own, seen = {name: getattr(options, name) for name in options.stated()}, []
    for dropped in ((), _OF_ITS_ROWS[:1], _OF_ITS_ROWS, (*_OF_ITS_ROWS, *_OF_ITS_LAYOUT)):
        if (kept := {name: value for name, value in inherited.items() if name not in dropped} | own) not in seen:
            seen.append(kept)
            yield replace(SourceOptions(), **kept)


def _matched(problem: Problem, readings: Readings, notes: Notes) -> tuple[Ints, Ints]:
    """The columns that have readings of the problem's sites, and the node of each."""
    nodes, offered = Finder(problem.nodes.names), Finder(problem.measurements.names)
    column_of, strangers = dict[int, int](), list[str]()
    for column in np.flatnonzero(~np.isnan(readings.values).all(axis=0)).tolist():
        name = readings.names[column]
        if (node := nodes.find(name)) is None and (measurement := offered.find(name)) is not None:
            node = int(problem.measurements.node[measurement])
        if node is None:
            strangers.append(name)
        elif column_of.setdefault(node, column) != column:
            raise InputError(
                f"{readings.names[column_of[node]]!r} and {name!r} are both readings of {problem.nodes.names[node]!r}. "
                "Leave one out with --ignore."
            )
    if not column_of:
        if not strangers:
            raise InputError("there are no readings in it. Check its columns, and any --where.")
        raise InputError(
            f"none of its sites ({some(strangers)}) is in the model, whose sites are {some(problem.nodes.names)}."
            + (did_you_mean(strangers[0], problem.nodes.names) or " Name them alike, or check --id and --transpose.")
        )
    if strangers:
        notes.warnings.append(
            f"The new readings of {some(strangers)} were not used, as the model has no such site."
            + did_you_mean(strangers[0], problem.nodes.names)
        )
    return np.array(list(column_of.values())), np.array(list(column_of))
