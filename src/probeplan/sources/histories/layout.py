"""Telling a history's layout from the evidence, and asking where two readings are plausible.

A table is *long* if it has a row a reading, such as (date, station, value), and *wide* if it has a column a site. The
time is found first. If some column then names each row's site (`site_columns`), the table is long, and one of the
remaining columns holds the values (`value_columns`). If none does, it is wide, unless it has the shape of something
else (`lookalikes`).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

from probeplan.errors import InputError, some
from probeplan.sources.histories import lookalikes, roles, times
from probeplan.sources.histories.headers import Sheet
from probeplan.sources.histories.site_columns import Candidates, constant_places, site_columns
from probeplan.sources.histories.value_columns import is_no_reading, value_column
from probeplan.sources.options import SourceOptions
from probeplan.sources.tables import cells
from probeplan.sources.tables.table import Table


@dataclass
class Layout:
    """The role of each column, by its number."""

    sheet: Sheet
    time: list[int]
    """The columns that spell the time together, such as a date and an hour."""
    stamps: Sequence[str]
    """Each row's time, as one text."""
    site: list[int]
    """The columns that name each row's site; none if the table is wide."""
    values: list[int]
    """The one column of readings in a long table; in a wide one, a column for each site."""
    position: tuple[int, int] | None
    """The columns of x and y."""
    labels: list[int] = field(default_factory=list)
    """In a wide table, the columns that only tell the rows apart: times, row numbers and counters."""
    left_out: list[int] = field(default_factory=list)
    """In a wide table, the columns that are no sites: flags, codes and the like."""
    home: int | None = None
    """A column that names one place throughout, where the sites are that place's sensors."""


def layout_of(sheet: Sheet, options: SourceOptions, yes_no: bool) -> Layout:
    """`yes_no` says that the readings are outcomes, and not numbers."""
    table = sheet.table
    lookalikes.refuse_by_header(table, options)
    ignored = {table.find(name) for name in options.ignore}
    kept = [k for k in range(len(table.header)) if k not in ignored]
    site = [table.require("the sites' names", [options.id], "Correct --id.")] if options.id else []
    # The labels tell the rows apart. The time is those of them that spell one, or the one that --time names.
    labels = _row_labels(sheet, [k for k in kept if k not in site and not _is_asked(table, k, options)], options)
    time, stamps = times.stamps(table, labels)
    if options.time not in (None, "none") and not time:
        time, stamps = labels, times.joined(table, labels)
    position = _position(table, kept)
    if not site and options.layout != "wide":
        site = site_columns(Candidates(table, [k for k in kept if k not in time], stamps, position, labels))
    if not site and options.layout == "long":
        return _long_by_order(sheet, kept)

    rest = [k for k in kept if k not in (*time, *site, *labels)]
    left_out = [
        k
        for k in rest
        if not _is_asked(table, k, options) and (k in (position or ()) or is_no_reading(table, k, yes_no))
    ]
    readings = [k for k in rest if k not in left_out]
    if not site:
        if not yes_no:
            lookalikes.refuse_as_wide(table, options, time, position, readings)
        return Layout(sheet, time, stamps, [], readings, position, labels, left_out)
    value = value_column(table, readings, site, options.value, yes_no)
    if not time:
        time = [_occasion(sheet, [k for k in kept if k not in (*site, value, *left_out)])]
        stamps = table.columns[time[0]]
    return Layout(sheet, time, stamps, site, [value], position, home=_station_of_sensors(table, site, readings))


def _long_by_order(sheet: Sheet, kept: list[int]) -> Layout:
    """The user says that the table is long, and nothing shows how. Three columns are then time, site and value."""
    if len(kept) != 3:
        raise InputError(
            f"no column of {some(sheet.table.header, 12)} plainly names each row's site. Name it with --id."
        )
    time, site, value = kept
    return Layout(sheet, [time], sheet.table.columns[time], [site], [value], None)


def _occasion(sheet: Sheet, spare: list[int]) -> int:
    """With no time, the rows may go together by a plot or a visit. A column with no name is only R's row numbers."""
    named = [k for k in spare if sheet.table.header[k] or not sheet.has_header]
    if not named:
        raise InputError(
            "a table with a row a reading needs a time column, to tell which readings go together. Add one."
        )
    return named[0]


def _station_of_sensors(table: Table, site: list[int], columns: list[int]) -> int | None:
    """Where the sites are sensors, any column that names the one station which they are all at."""
    sites_are_places = len(site) > 1 or cells.key(table.header[site[0]]) in roles.PLACES
    return None if sites_are_places else next(iter(constant_places(table, columns)), None)


def _is_asked(table: Table, column: int, options: SourceOptions) -> bool:
    """Whether --value names it, which no guess may overrule."""
    return bool(options.value) and cells.key(table.called(column)) == cells.key(options.value or "")


def _row_labels(sheet: Sheet, columns: list[int], options: SourceOptions) -> list[int]:
    """Those that tell the rows apart, as times and row numbers do. The first column needs less evidence."""
    table = sheet.table
    if options.time is not None:
        return [] if options.time == "none" else [table.require("the times", [options.time], "Correct --time.")]
    labels: list[int] = []
    for at, column in enumerate(columns):
        # R and pandas write their row numbers first, with no header. The next column is then the table's own first.
        follows_row_numbers = at == 1 and bool(labels) and not table.header[labels[0]] and sheet.has_header
        if times.is_label(table, column, leading=at == 0 or follows_row_numbers):
            labels.append(column)
    return labels


def _position(table: Table, kept: list[int]) -> tuple[int, int] | None:
    """The columns of the sites' positions. A bare x and y could be two sites, so their pairs must repeat."""
    x, y = (next((k for k in kept if roles.axis(table.header[k]) == axis), None) for axis in "xy")
    if x is None or y is None:
        return None
    repeating = len(set(zip(table.columns[x], table.columns[y], strict=True))) <= max(1, len(table) / 2)
    is_a_bare_x = len(roles.bare_key(table.header[x])) == 1
    return None if is_a_bare_x and not repeating else (x, y)
