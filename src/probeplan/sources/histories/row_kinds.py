"""What one row of a logger's or an agency's file is: a comment, units, formats, or readings with a date."""

from __future__ import annotations

import re

from probeplan.sources.tables import dates
from probeplan.sources.tables.instants import is_compact_date

Row = tuple[str, ...]
_UNIT = re.compile(
    r"(?i)units?|ts|rn|\d+[snd]|avg|smp|min|max|tot|std|deg ?[cfk]?|°[cfk]|%|pp[mb]|[mck]?m|[hk]?pa|volts?"
    r"|[\w\u00b5\u03bc]{1,4}/[\w^\u00b2\u00b3-]{1,4}|[u\u00b5]g ?m-3|[(\[].*[)\]]"
)


def is_dated(cell: str) -> bool:
    return len(cell) < 60 and (dates.is_date(cell := cell.removeprefix("##")) or is_compact_date(cell))


def is_comment(row: Row) -> bool:
    """It starts with #. Some loggers put ## before a date, though, and spreadsheets write a gap as #N/A."""
    first = row[0]
    return first.startswith("#") and not (first.startswith("##") and is_dated(first)) and first not in ("#N/A", "#NA")


def is_format(row: Row) -> bool:
    """The row of widths and types under a USGS header, such as 5s 15s 20d 14n."""
    return all(re.fullmatch(r"\d+[snd]", cell) for cell in row)


def states_units(row: Row, date_column: int) -> bool:
    """Most of its cells are units, or it says "units" above the dates."""
    said = [cell for k, cell in enumerate(row) if cell and k != date_column]
    if 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in said) > len(said):
        return True
    return len(row) > date_column and bool(re.fullmatch(r"(?i)units?|ts", row[date_column]))
