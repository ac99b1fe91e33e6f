"""Finding a history's header among comments, titles, units and positions, and its repeats further down."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest

import numpy as np

from probeplan import limits
from probeplan.errors import InputError
from probeplan.notes import Notes
from probeplan.sources.histories import roles
from probeplan.sources.options import SourceOptions
from probeplan.sources.tables import cells, dates
from probeplan.sources.tables.instants import is_compact_date
from probeplan.sources.tables.rows import Rows
from probeplan.sources.tables.table import Table, first_row

_Row = tuple[str, ...]
_PREAMBLE_ROWS = 3000
_DATE_PART_HEADERS = (*roles.DATE_PARTS[0], *roles.DATE_PARTS[1])
# A table about a station, above that of its readings, is shorter than this.
_SHORT_TABLE = 100
# A station's line in a KNMI file's comments: its number, longitude, latitude and height.
_KNMI_STATION = re.compile(r"#\s*(\d{3}):?\s+(-?\d+\.\d+)\s+(-?\d+\.\d+)\s+-?\d+\.\d+\s")
# USGS numbers each site's series of one quantity afresh, as 1_00060 and 2_00060.
_SERIES_NUMBER = re.compile(r"^\d+_(?=\d{5}(?:_|$))")
_UNIT = re.compile(
    r"(?i)units?|ts|rn|\d+[snd]|avg|smp|min|max|tot|std|deg ?[cfk]?|°[cfk]|%|pp[mb]|[mck]?m|[hk]?pa|volts?"
    r"|[\w\u00b5\u03bc]{1,4}/[\w^\u00b2\u00b3-]{1,4}|[u\u00b5]g ?m-3|[(\[].*[)\]]"
)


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
    raw = _transposed(raw) if options.transpose else raw
    stated = next((given for given in (options.header, raw.has_header) if given is not None), None)
    raw = raw if stated is False or raw.has_header else _main_table(raw, notes)
    body = None if stated is False else _first_dated_row(raw.rows)
    if body and (above := _header_rows(raw, *body)):
        return _dated(raw, body[0], body[1], above, options, notes)
    top, positions = first_row(raw, _DATE_PART_HEADERS), {}
    starts_dated = body is not None and body[0] == top
    has_header = (not starts_dated and _has_header(raw, top, yes_no)) if stated is None else stated
    raw_above = raw.rows[: top + 4]
    if has_header:
        header, below = raw.rows[top], raw.rows[top + 1 : top + 4]
        positions = _positions(header, below)
        about = {row for row in below if positions and roles.describes_a_site(row[0])}
        kept = [k for k, row in enumerate(raw.rows) if k <= top or (row != header and row not in about)]
        raw = replace(raw, rows=[raw.rows[k] for k in kept], lines=[raw.lines[k] for k in kept])
    return Sheet(
        Table(raw, options, notes, _DATE_PART_HEADERS, has_header),
        has_header,
        positions=positions,
        geographic=_in_degrees(raw_above),
    )


def _main_table(raw: Rows, notes: Notes) -> Rows:
    """Without any shorter tables above it that have dates too, such as one of a well's surveys."""
    head = raw.rows[: 3 * _SHORT_TABLE]
    dated_in = [next((k for k, cell in enumerate(row[:30]) if _is_dated(cell)), None) for row in head]
    tables: dict[str, list[int]] = {}  # each one's dated rows, by the header above its dates
    title = None
    for at, column in enumerate(dated_in):
        if column is None or _is_comment(head[at]):
            continue
        if at and dated_in[at - 1] is None and (title is None or _is_header(head[at - 1], column)):
            title = "".join(head[at - 1][column : column + 1])
        tables.setdefault(title or "", []).append(at)
    if len(tables) < 2:
        return raw
    longest = max(tables.values(), key=len)
    above = [rows for rows in tables.values() if rows[0] < longest[0]]
    if not above or max(rows[-1] for rows in above) > longest[0] or max(map(len, above)) == 1:
        return raw
    start = max(rows[-1] for rows in above) + 1
    header = head[longest[0] - 1]
    if any(head[rows[0] - 1][:1] == header[:1] and dated_in[rows[0]] == dated_in[longest[0]] == 0 for rows in above):
        return raw  # the same table, going on
    notes.assumptions.append(
        f"Of the file's tables the longest was read, and all up to {raw.unit} {raw.lines[start - 1]} was ignored."
    )
    notes.found([f"the tables above {raw.unit} {raw.lines[start]}"])
    return replace(raw, rows=raw.rows[start:], lines=raw.lines[start:])


def _is_header(row: _Row, column: int) -> bool:
    """Whether it has a word above a column of dates, and is no row of units, formats or readings."""
    words = [cell for cell in row if cell]
    if _is_comment(row) or len(row) <= column or not row[column] or len(words) < 2:
        return False
    return not any(map(cells.is_number, words)) and not _states_units(row, column)


def _is_dated(cell: str) -> bool:
    return len(cell) < 60 and (dates.is_date(cell := cell.removeprefix("##")) or is_compact_date(cell))


def _first_dated_row(rows: Sequence[_Row]) -> tuple[int, int] | None:
    """The first of a run of rows with a date in one column, and that column."""
    uncommented = 0
    for at, row in enumerate(rows[:_PREAMBLE_ROWS]):
        if _is_comment(row):
            continue
        run = [other for other in rows[at : at + 3] if not _is_comment(other)]
        for column, cell in enumerate(row[:30]):
            if _is_dated(cell) and all(len(other) > max(1, column) and _is_dated(other[column]) for other in run):
                # Lines such as `Exported,2024-01-01` can stand together above the table too.
                later = rows[at + 1 : at + 8]
                if not any(len(other) > len(row) + 1 and roles.names_time(other[0]) for other in later):
                    return at, column
        if (uncommented := uncommented + 1) > 40:
            break
    return None


def _is_comment(row: _Row) -> bool:
    return (
        row[0].startswith("#") and not (row[0].startswith("##") and _is_dated(row[0])) and row[0] not in ("#N/A", "#NA")
    )


def _header_rows(raw: Rows, body: int, column: int) -> list[int]:
    """The rows above the body that have a cell a column, the main header first."""
    rows, width = raw.rows, max(len(row) for row in raw.rows[body : body + 20])
    filled = max(sum(map(bool, row)) for row in rows[body : body + 20])
    near = [at for at in range(body - 1, max(-1, body - 12), -1) if rows[at][0] != "#" or len(rows[at]) > 1]
    near = [at for at in near if rows[at][0] != "#datatype"]  # InfluxDB's line of types can say dateTime
    timed = [at for at in near if len(rows[at]) > max(1, column) and roles.names_time(rows[at][column].lstrip("# "))]
    run = []
    for at in near:
        row = rows[at]
        wide = len(row) >= min(width, filled) and (at in timed or not row[0].startswith("#"))
        if not wide and not (timed and at < timed[0] and not row[0] and sum(map(bool, row))):
            if not timed or at < timed[0]:
                break
        elif row[0] not in ("TOA5", "TOACI1") and (sum(map(bool, row)) > 1 or not row[0] or at in timed):
            run.append(at)
    # A header one cell short, as R writes it, is left to the table reader.
    named = [
        at for at in run[::-1] if any(rows[at][column + 1 :] or rows[at]) and not roles.describes_a_site(rows[at][0])
    ]
    if not named or raw.has_header or (len(rows[named[0]]) < min(width, filled) and not timed):
        return [0] if raw.has_header and body > 1 and roles.describes_a_site(rows[1][0]) else []
    main = next((at for at in timed if at in named and sum(map(bool, rows[at])) > 1), None)
    main = (
        max(named, key=lambda at: (not _states_units(rows[at], column), sum(map(bool, rows[at][1:]))))
        if main is None
        else main
    )
    is_data = all(cell.casefold() in cells.MISSING or re.fullmatch(r"-?\d+[.,]\d+", cell) for cell in rows[main][1:])
    return [] if is_data and main not in timed else [main, *(at for at in run[::-1] if at != main)]


def _states_units(row: _Row, column: int) -> bool:
    said = [cell for k, cell in enumerate(row) if cell and k != column]
    return 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in said) > len(said) or bool(
        re.fullmatch(r"(?i)units?|ts", row[column:][0] if row[column:] else "")
    )


def _dated(raw: Rows, body: int, column: int, above: list[int], options: SourceOptions, notes: Notes) -> Sheet:
    main, further = raw.rows[above[0]], [raw.rows[at] for at in above[1:]]
    header = [_SERIES_NUMBER.sub("", re.sub("</?su[bp]>", "", name)) for name in main]
    header[0] = header[0].removeprefix("#").strip() or header[0].replace("#", "row")
    if column < len(header):
        header[column] = (
            next((row[column] for row in further if row[column:] and roles.names_time(row[column])), header[column])
            if not roles.names_time(header[column])
            else header[column]
        )
    levels = _levels(header, [(at < above[0], raw.rows[at]) for at in above[1:]], column)
    units = next((row for row in further if _states_units(row, column)), ())
    positions = _positions(header, raw.rows[:body])
    for row in raw.rows[:body]:
        if station := _KNMI_STATION.match(" ".join(row)):
            positions[station[1]] = float(station[2]), float(station[3])
    if body > 1:
        notes.assumptions.append(
            f"The header is at {raw.unit} {raw.lines[above[0]]}, and the readings start at {raw.lines[body]}."
        )
    rows, lines = _body(raw, body, column, main, header, set(further))
    table = Table(
        Rows([tuple(header), *rows], [raw.lines[above[0]], *lines], raw.delimiter, True, raw.unit), options, notes
    )
    return Sheet(
        table,
        True,
        levels,
        {k: unit for k, unit in zip(header, units, strict=False) if unit},
        positions,
        _in_degrees(raw.rows[:body]),
    )


def _levels(header: list[str], further: list[tuple[bool, _Row]], column: int) -> dict[str, tuple[str, str]]:
    """Joins a second row of names to the header, in place. A name may span the blank cells after it."""
    repeats = len(set(filter(None, header))) < len(header[column:]) + column - (not header[0])
    for is_above, row in further:
        spans = is_above and not row[0]
        if (
            (repeats or spans)
            and any(row[column + 1 :])
            and not _states_units(row, column)
            and not roles.describes_a_site(row[0])
        ):
            levels, own, other = {}, "", ""
            for k in range(column + 1, len(header)):
                own, other = header[k] or own, (row[k] if k < len(row) else "") or other
                if other and not roles.names_time(own):
                    header[k] = f"{other} {own}"
                    levels[header[k]] = other, own
            return levels
    return {}


def _body(
    raw: Rows, body: int, column: int, main: _Row, header: list[str], further: set[_Row]
) -> tuple[list[_Row], list[int]]:
    """The rows of readings. A later header may bring other columns, which are added to `header`."""
    rows, lines, moved = list[_Row](), [], None
    for row, line in zip(raw.rows[body:], raw.lines[body:], strict=True):
        cell = row[column] if len(row) > column else ""
        if not cell[:1].isdigit() or row[0].startswith("#") or row in further:
            if (len(row) > 1 and cell and cell.lstrip("# ") == main[column].lstrip("# ")) or row == main:
                names = [_SERIES_NUMBER.sub("", name) for name in row]
                header += [name for name in names[1:] if name not in header and row != main]
                moved = None if row == main or names == header else [0, *(header.index(name) for name in names[1:])]
                continue
            is_format = all(re.fullmatch(r"\d+[snd]", other) for other in row)
            if _is_comment(row) or row in further or is_format or row[0] == "TOA5" or row[0].casefold() == "end":
                continue
            row = (row[0].removeprefix("##"), *row[1:])
        elif cell[-1] == "d" and all(re.fullmatch(r"\d+[snd]", other) for other in row):
            continue
        if moved:
            placed = dict(zip(moved, row, strict=False))
            row = tuple(placed.get(k, "") for k in range(len(header)))
        rows.append(row)
        lines.append(line)
    return rows, lines


def _positions(header: list[str] | _Row, rows: Sequence[_Row]) -> dict[str, tuple[float, float]]:
    """From rows that give each column's longitude and latitude."""
    east, north = (next((row for row in rows if roles.axis(row[0]) == axis), ()) for axis in "xy")
    found = {}
    for name, *pair in list(zip(header, east, north, strict=False))[1:]:
        x, y = (cells.coordinate(cell) for cell in pair)
        if x is not None and y is not None:
            found[name] = x, y
    return found


def _in_degrees(rows: Sequence[_Row]) -> bool:
    return any(roles.is_latitude(row[0]) or _KNMI_STATION.match(" ".join(row)) for row in rows)


def _transposed(raw: Rows) -> Rows:
    rows = list(raw.rows[first_row(raw) :])
    if len(rows) > 1 and len(rows[0]) + 1 == len(rows[1]):
        rows[0] = ("", *rows[0])
    if len(rows) * max(map(len, rows)) > limits.MAX_CELLS:
        raise InputError(f"the table is past the limit of {limits.MAX_CELLS:,} cells. Split it.")
    flipped = [(line, row) for line, row in enumerate(zip_longest(*rows, fillvalue=""), 1) if any(row)]
    # Beside columns of times, any other column says something of the site, wherever it stands.
    timed = [pair for pair in flipped[1:] if _is_dated(pair[1][0]) or dates.year_in(pair[1][0])]
    if 2 * len(timed) > len(flipped) - 1:
        placing = [pair for pair in flipped[1:] if roles.axis(pair[1][0])]
        flipped = [flipped[0], *placing, *timed]
    return Rows([row for _, row in flipped], [line for line, _ in flipped], raw.delimiter, raw.has_header, "column")


def _has_header(raw: Rows, top: int, yes_no: bool) -> bool:
    first, body = raw.rows[top], [cell for row in raw.rows[top + 1 : top + 200] for cell in row[1:] if cell]
    if (any(map(dates.is_date, first[:3])) and not all(map(dates.is_date, first[1:]))) or dates.is_date(first[0]):
        return False

    def is_value(cell: str) -> bool:
        return cell.casefold() in cells.MISSING or (cells.truth(cell) is not None if yes_no else cells.is_number(cell))

    named = [cell for cell in first if cell]
    if not all(map(is_value, named)) or not body:
        return True
    if yes_no or len(set(named)) < len(named) or not all(cell.isdecimal() for cell in named):
        return False
    # Distinct whole numbers may be station codes or a row of readings.
    codes = [float(cell) for cell in named]
    numbers = np.array([cells.number(cell, ".") or cells.number(cell, ",") or 0.0 for cell in body])
    counting = len(codes) > 2 and codes[0] in (0, 1) and (np.diff(codes) == 1).all()
    foreign = min(codes) > 10 * np.abs(numbers).max() or any(cell[0] == "0" and cell != "0" for cell in named)
    if counting or foreign or (numbers % 1 == 0).mean() ** len(codes) < 1e-3:
        return True
    raise InputError(
        f"line {raw.lines[top]} holds whole numbers, which may be the sites' names or readings. "
        "Give --header or --no-header.",
        settle=[["--header"], ["--no-header"]],
    )
