"""Finding where a history's readings start, and which of the rows above them are its header.

Exports open with titles, comments and sometimes other tables. The readings are the first run of rows with a date in
one column. The header is then sought upwards from there.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from probeplan.notes import Notes
from probeplan.sources.histories import roles
from probeplan.sources.histories.row_kinds import Row, is_comment, is_dated, states_units
from probeplan.sources.tables import cells
from probeplan.sources.tables.rows import Rows

_PREAMBLE_ROWS = 3000  # of comments, which can list every station of a network
_UNCOMMENTED_ROWS = 40  # above the readings
_HEADER_ROWS = 11  # names, units, positions and the like
_SHORT_TABLE = 100  # the rows of a table about a station, above that of its readings
_DATE_COLUMNS = 30  # a date is sought among the first so many


class Start(NamedTuple):
    """Where the readings start."""

    row: int
    date_column: int


def main_table(raw: Rows, notes: Notes) -> Rows:
    """Without any shorter tables above it that have dates too, such as one of a well's surveys."""
    head = raw.rows[: 3 * _SHORT_TABLE]
    date_column = [next((k for k, cell in enumerate(row[:_DATE_COLUMNS]) if is_dated(cell)), None) for row in head]
    tables = _dated_tables(head, date_column)
    longest = max(tables, key=len, default=[0])
    above = [rows for rows in tables if rows[0] < longest[0]]
    if not above or max(rows[-1] for rows in above) > longest[0] or max(map(len, above)) == 1:
        return raw
    header = head[longest[0] - 1]
    for first in (rows[0] for rows in above):
        if head[first - 1][:1] == header[:1] and date_column[first] == date_column[longest[0]] == 0:
            return raw  # the same table, going on
    start = max(rows[-1] for rows in above) + 1
    notes.assumptions.append(
        f"Of the file's tables the longest was read, and all up to {raw.unit} {raw.lines[start - 1]} was ignored."
    )
    notes.found([f"the tables above {raw.unit} {raw.lines[start]}"])
    return replace(raw, rows=raw.rows[start:], lines=raw.lines[start:])


def _dated_tables(rows: Sequence[Row], date_column: list[int | None]) -> list[list[int]]:
    """The dated rows, grouped by the header that stands above their dates."""
    tables: dict[str, list[int]] = {}
    title = None
    for at, column in enumerate(date_column):
        if column is None or is_comment(rows[at]):
            continue
        if at and date_column[at - 1] is None and (title is None or _is_header(rows[at - 1], column)):
            title = "".join(rows[at - 1][column : column + 1])
        tables.setdefault(title or "", []).append(at)
    return list(tables.values())


def _is_header(row: Row, column: int) -> bool:
    """Whether it has a word above a column of dates, and is no row of units, formats or readings."""
    words = [cell for cell in row if cell]
    if is_comment(row) or len(row) <= column or not row[column] or len(words) < 2:
        return False
    return not any(map(cells.is_number, words)) and not states_units(row, column)


def start_of_readings(rows: Sequence[Row]) -> Start | None:
    """The first of three rows running that have a date in one column."""
    uncommented = 0
    for at, row in enumerate(rows[:_PREAMBLE_ROWS]):
        if is_comment(row):
            continue
        run = [other for other in rows[at : at + 3] if not is_comment(other)]
        for column, cell in enumerate(row[:_DATE_COLUMNS]):
            starts_a_run = is_dated(cell) and all(
                len(other) > max(1, column) and is_dated(other[column]) for other in run
            )
            if starts_a_run and not _has_a_wider_table_below(rows, at):
                return Start(at, column)
        uncommented += 1
        if uncommented > _UNCOMMENTED_ROWS:
            break
    return None


def _has_a_wider_table_below(rows: Sequence[Row], at: int) -> bool:
    """Lines such as `Exported,2024-01-01` can stand together above the header too."""
    return any(len(other) > len(rows[at]) + 1 and roles.names_time(other[0]) for other in rows[at + 1 : at + 8])


def header_rows(raw: Rows, start: Start) -> list[int]:
    """The rows above the readings that have a cell a column, the main header first.

    There are none if the header is of a plain kind, or absent. The general table reader then finds it.
    """
    rows, column = raw.rows, start.date_column
    if raw.has_header:  # a frame's or a layer's, in its first row. It needs help only with rows of positions.
        return [0] if start.row > 1 and roles.describes_a_site(rows[1][0]) else []
    width = max(sum(map(bool, row)) for row in rows[start.row : start.row + 20])
    above = _rows_above(rows, start)
    timed = [at for at in above if len(rows[at]) > max(1, column) and roles.names_time(rows[at][column].lstrip("# "))]
    block = _header_block(rows, above, timed, width)
    named = [at for at in block if any(rows[at][column + 1 :] or rows[at]) and not roles.describes_a_site(rows[at][0])]
    if not named or (len(rows[named[0]]) < width and not timed):  # R writes a header one cell short
        return []
    main = next((at for at in timed if at in named and sum(map(bool, rows[at])) > 1), None)
    if main is None:  # the fullest row that is not of units
        main = max(named, key=lambda at: (not states_units(rows[at], column), sum(map(bool, rows[at][1:]))))
    if main not in timed and _holds_only_readings(rows[main]):
        return []
    return [main, *(at for at in block if at != main)]


def _rows_above(rows: Sequence[Row], start: Start) -> list[int]:
    """Nearest first, without empty comments, and without InfluxDB's line of types, which can say dateTime."""
    above = range(start.row - 1, max(-1, start.row - 1 - _HEADER_ROWS), -1)
    return [at for at in above if rows[at] != ("#",) and rows[at][0] != "#datatype"]


def _header_block(rows: Sequence[Row], above: list[int], timed: list[int], width: int) -> list[int]:
    """The rows of the header, from the top. `timed` are those of the rows `above` that name the time's column.

    It reaches up as far as the rows are as wide as the readings. A narrow row, such as a remark, ends it, but not
    below the row that names the time.
    """
    block = []
    for at in above:
        row, filled = rows[at], sum(map(bool, rows[at]))
        is_wide = len(row) >= width and (at in timed or not row[0].startswith("#"))
        is_below_the_names = bool(timed) and at >= timed[0]
        spans_columns = bool(timed) and at < timed[0] and not row[0] and filled > 0  # as a merged cell does
        if not (is_wide or spans_columns):
            if not is_below_the_names:
                break
        elif row[0] not in ("TOA5", "TOACI1") and (filled > 1 or not row[0] or at in timed):  # Campbell's title lines
            block.append(at)
    return block[::-1]


def _holds_only_readings(row: Row) -> bool:
    return all(cell.casefold() in cells.MISSING or re.fullmatch(r"-?\d+[.,]\d+", cell) for cell in row[1:])
