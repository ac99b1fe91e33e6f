"""A history's rows as a table with one header, and what its further header rows say: units, positions, second names.

`preamble` finds the rows of the header by the dates below them. A table with no dates, or with nothing unusual above
them, is read plainly.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest

import numpy as np

from probeplan import limits
from probeplan.errors import InputError
from probeplan.notes import Notes
from probeplan.sources.histories import preamble, roles
from probeplan.sources.histories.preamble import Start
from probeplan.sources.histories.row_kinds import Row, is_comment, is_dated, is_format, states_units
from probeplan.sources.options import SourceOptions
from probeplan.sources.tables import cells, dates
from probeplan.sources.tables.rows import Rows
from probeplan.sources.tables.table import Table, first_row

_DATE_PART_HEADERS = (*roles.DATE_PARTS[0], *roles.DATE_PARTS[1])
# A station's line in a KNMI file's comments: its number, longitude, latitude and height.
_KNMI_STATION = re.compile(r"#\s*(\d{3}):?\s+(-?\d+\.\d+)\s+(-?\d+\.\d+)\s+-?\d+\.\d+\s")
# USGS numbers each site's series of one quantity afresh, as 1_00060 and 2_00060.
_SERIES_NUMBER = re.compile(r"^\d+_(?=\d{5}(?:_|$))")


@dataclass
class Sheet:
    """A table, and what its further header rows say of each column, by the column's header."""

    table: Table
    has_header: bool = True
    levels: dict[str, tuple[str, str]] = field(default_factory=dict)
    """Where two rows name a column, as a site and a quantity do: the two names."""
    units: dict[str, str] = field(default_factory=dict)
    positions: dict[str, tuple[float, float]] = field(default_factory=dict)
    geographic: bool = False


def sheet_of(raw: Rows, options: SourceOptions, notes: Notes, yes_no: bool) -> Sheet:
    if options.transpose:
        raw = _transposed(raw)
    has_header = raw.has_header if options.header is None else options.header
    if has_header is False:
        return _plain_sheet(raw, False, options, notes)
    if not raw.has_header:
        raw = preamble.main_table(raw, notes)
    start = preamble.start_of_readings(raw.rows)
    if start and (above := preamble.header_rows(raw, start)):
        return _dated_sheet(raw, start, above, options, notes)
    if has_header is None:
        top = first_row(raw, _DATE_PART_HEADERS)
        has_header = not (start and start.row == top) and _has_header(raw, top, yes_no)
    return _plain_sheet(raw, has_header, options, notes)


def _plain_sheet(raw: Rows, has_header: bool, options: SourceOptions, notes: Notes) -> Sheet:
    """Up to three rows under the header may give the sites' positions. Repeats of the header are dropped."""
    top, positions = first_row(raw, _DATE_PART_HEADERS), {}
    geographic = _in_degrees(raw.rows[: top + 4])
    if has_header:
        header, below = raw.rows[top], raw.rows[top + 1 : top + 4]
        positions = _positions(header, below)
        about_sites = {row for row in below if positions and roles.describes_a_site(row[0])}
        kept = [k for k, row in enumerate(raw.rows) if k <= top or (row != header and row not in about_sites)]
        raw = replace(raw, rows=[raw.rows[k] for k in kept], lines=[raw.lines[k] for k in kept])
    table = Table(raw, options, notes, _DATE_PART_HEADERS, has_header)
    return Sheet(table, has_header, positions=positions, geographic=geographic)


def _dated_sheet(raw: Rows, start: Start, above: list[int], options: SourceOptions, notes: Notes) -> Sheet:
    """`above` are the rows of the header, the main one first."""
    main, column, opening = above[0], start.date_column, raw.rows[: start.row]
    further = [raw.rows[at] for at in above[1:]]
    header = _names(raw.rows[main], further, column)
    levels = _join_second_names(header, [(at < main, raw.rows[at]) for at in above[1:]], column)
    units = next((row for row in further if states_units(row, column)), ())
    positions = _positions(header, opening)
    for station in filter(None, (_KNMI_STATION.match(" ".join(row)) for row in opening)):
        positions[station[1]] = float(station[2]), float(station[3])
    if start.row > 1:
        notes.assumptions.append(
            f"The header is at {raw.unit} {raw.lines[main]}, and the readings start at {raw.lines[start.row]}."
        )
    rows, lines = _readings(raw, start, raw.rows[main], header, set(further))
    table = Table(
        Rows([tuple(header), *rows], [raw.lines[main], *lines], raw.delimiter, True, raw.unit), options, notes
    )
    return Sheet(
        table,
        levels=levels,
        units={name: unit for name, unit in zip(header, units, strict=False) if unit},
        positions=positions,
        geographic=_in_degrees(opening),
    )


def _names(main: Row, further: list[Row], date_column: int) -> list[str]:
    """The main row's, without markup. The time's name may stand in another row."""
    header = [_SERIES_NUMBER.sub("", re.sub("</?su[bp]>", "", name)) for name in main]
    header[0] = header[0].removeprefix("#").strip() or header[0].replace("#", "row")
    if date_column < len(header) and not roles.names_time(header[date_column]):
        others = (row[date_column] for row in further if len(row) > date_column)
        header[date_column] = next(filter(roles.names_time, others), header[date_column])
    return header


def _join_second_names(
    header: list[str], further: list[tuple[bool, Row]], date_column: int
) -> dict[str, tuple[str, str]]:
    """Joins a second row of names to the header, in place, and returns each column's two names.

    That is called for if the header's own names repeat, or if the row spans groups of columns from above. `further`
    has each other row, with whether it stands above the main one.
    """
    expected = max(len(header), date_column) - (not header[0])
    names_repeat = len(set(filter(None, header))) < expected
    for is_above, row in further:
        has_names = any(row[date_column + 1 :]) and not states_units(row, date_column)
        if (names_repeat or (is_above and not row[0])) and has_names and not roles.describes_a_site(row[0]):
            levels, own, other = {}, "", ""
            for k in range(date_column + 1, len(header)):
                own = header[k] or own  # a name spans the blank cells after it
                other = (row[k] if k < len(row) else "") or other
                if other and not roles.names_time(own):
                    header[k] = f"{other} {own}"
                    levels[header[k]] = other, own
            return levels
    return {}


def _readings(raw: Rows, start: Start, main: Row, header: list[str], further: set[Row]) -> tuple[list[Row], list[int]]:
    """The rows of readings, with their line numbers.

    Exports that were joined end to end repeat their header, perhaps with other columns. Those are added to `header`.
    """
    rows, lines, column = list[Row](), list[int](), start.date_column
    moved_to: list[int] | None = None
    for row, line in zip(raw.rows[start.row :], raw.lines[start.row :], strict=True):
        date = row[column] if len(row) > column else ""
        if date[:1].isdigit() and not row[0].startswith("#") and row not in further:  # nearly every row
            if date[-1] == "d" and is_format(row):
                continue
        elif row == main or (len(row) > 1 and date and date.lstrip("# ") == main[column].lstrip("# ")):
            moved_to = None if row == main else _merge_header(header, row)
            continue
        elif is_comment(row) or row in further or is_format(row) or row[0] == "TOA5" or row[0].casefold() == "end":
            continue
        else:
            row = (row[0].removeprefix("##"), *row[1:])
        if moved_to:
            placed = dict(zip(moved_to, row, strict=False))
            row = tuple(placed.get(k, "") for k in range(len(header)))
        rows.append(row)
        lines.append(line)
    return rows, lines


def _merge_header(header: list[str], later: Row) -> list[int] | None:
    """Adds a later header's new names, and returns where each of its columns goes; None if they all stay."""
    names = [_SERIES_NUMBER.sub("", name) for name in later]
    header += [name for name in names[1:] if name not in header]
    return None if names == header else [0, *(header.index(name) for name in names[1:])]


def _positions(header: list[str] | Row, rows: Sequence[Row]) -> dict[str, tuple[float, float]]:
    """From rows that give each column's longitude and latitude."""
    east, north = (next((row for row in rows if roles.axis(row[0]) == axis), ()) for axis in "xy")
    found = {}
    for name, *pair in list(zip(header, east, north, strict=False))[1:]:
        x, y = (cells.coordinate(cell) for cell in pair)
        if x is not None and y is not None:
            found[name] = x, y
    return found


def _in_degrees(rows: Sequence[Row]) -> bool:
    return any(roles.is_latitude(row[0]) or _KNMI_STATION.match(" ".join(row)) for row in rows)


def _transposed(raw: Rows) -> Rows:
    rows = list(raw.rows[first_row(raw) :])
    if len(rows) > 1 and len(rows[0]) + 1 == len(rows[1]):
        rows[0] = ("", *rows[0])
    if len(rows) * max(map(len, rows)) > limits.MAX_CELLS:
        raise InputError(f"the table is past the limit of {limits.MAX_CELLS:,} cells. Split it.")
    flipped = [(line, row) for line, row in enumerate(zip_longest(*rows, fillvalue=""), 1) if any(row)]
    # Beside columns of times, any other column says something of the site, wherever it stands.
    timed = [pair for pair in flipped[1:] if is_dated(pair[1][0]) or dates.year_in(pair[1][0])]
    if 2 * len(timed) > len(flipped) - 1:
        placing = [pair for pair in flipped[1:] if roles.axis(pair[1][0])]
        flipped = [flipped[0], *placing, *timed]
    return Rows([row for _, row in flipped], [line for line, _ in flipped], raw.delimiter, raw.has_header, "column")


def _has_header(raw: Rows, top: int, yes_no: bool) -> bool:
    """Whether the row at `top` holds names, and not the first readings."""
    first, body = raw.rows[top], [cell for row in raw.rows[top + 1 : top + 200] for cell in row[1:] if cell]
    if dates.is_date(first[0]) or (any(map(dates.is_date, first[:3])) and not all(map(dates.is_date, first[1:]))):
        return False

    def is_value(cell: str) -> bool:
        return cell.casefold() in cells.MISSING or (cells.truth(cell) is not None if yes_no else cells.is_number(cell))

    named = [cell for cell in first if cell]
    if not all(map(is_value, named)) or not body:
        return True
    if yes_no or len(set(named)) < len(named) or not all(cell.isdecimal() for cell in named):
        return False
    if _are_codes(named, body):
        return True
    raise InputError(
        f"line {raw.lines[top]} holds whole numbers, which may be the sites' names or readings. "
        "Give --header or --no-header.",
        settle=[["--header"], ["--no-header"]],
    )


def _are_codes(named: list[str], body: list[str]) -> bool:
    """Whether some distinct whole numbers are plainly stations' codes, and no readings like those of the `body`."""
    codes = [float(cell) for cell in named]
    numbers = np.array([cells.number(cell, ".") or cells.number(cell, ",") or 0.0 for cell in body])
    count_up = len(codes) > 2 and codes[0] in (0, 1) and (np.diff(codes) == 1).all()
    far_larger = min(codes) > 10 * np.abs(numbers).max()
    padded = any(cell[0] == "0" and cell != "0" for cell in named)
    chance_all_are_whole = (numbers % 1 == 0).mean() ** len(codes)
    return bool(count_up or far_larger or padded or chance_all_are_whole < 1e-3)
