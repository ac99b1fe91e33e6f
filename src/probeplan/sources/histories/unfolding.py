"""A table with a column for each month, day or hour, as one with a row a reading."""

from __future__ import annotations

import calendar
import re
from collections.abc import Sequence

from probeplan import limits
from probeplan.errors import InputError
from probeplan.sources.histories import roles, times
from probeplan.sources.options import SourceOptions
from probeplan.sources.tables import cells, dates
from probeplan.sources.tables.table import Table

_MONTH_NUMBERS = {
    name[:end]: str(number) for number, name in enumerate(dates.MONTH_NAMES, 1) for end in range(3, len(name) + 1)
}
_CLOCK, _SPELT_OUT = re.compile(r"\d?\d:\d\d"), re.compile(r"(?i):|hour|day")
_DAY, _HOUR = re.compile(r"(?:d|day|dia|value)?(\d?\d)"), re.compile(r"(?:h|hr|hour)(\d?\d)")


def unfold(table: Table, options: SourceOptions, among_others: bool) -> None:
    """In place. Alone, a table of one site is refused, since its columns would be taken for sites."""
    if options.layout or options.time or options.value or table.find("value") is not None:
        return
    stamps: Sequence[str]
    year, month = (table.find(*names) for names in roles.DATE_PARTS[:2])
    if labels := _months(table):
        part, stamps = "month", () if year is None else table.columns[year]
    elif year is not None and month is not None and (labels := _numbered(table, _DAY, range(1, 32))):
        part, stamps = "day", times.joined(table, [year, month])
    elif labels := _hours(table):
        part, stamps = "hour", _days(table, labels)
    else:
        return
    repeats = len(set(stamps)) < len(stamps)
    if part != "month" and not repeats and not all(_SPELT_OUT.search(table.header[k]) for k in labels):
        return  # H1 to H24 may be houses
    if not repeats and not (stamps and among_others):
        raise InputError(
            f"the columns are {part}s, and not sites. Give each site's file, or one table with a column for the "
            f"sites and one for the {'year' if part == 'month' else 'date'}. Or give --layout wide to plan which "
            f"{part}s to measure.",
            settle=[["--layout", "wide"]],
        )
    if len(table) * len(labels) * (len(table.header) - len(labels) + 2) > limits.MAX_CELLS:
        raise InputError(f"with a row a reading, the table is past the limit of {limits.MAX_CELLS:,} cells. Split it.")
    flags = _flags_beside(table, labels)
    count, others = len(table), [k for k in range(len(table.header)) if k not in labels and k not in flags]
    for k in labels:
        table.use(k, f"one {part}'s readings")
    unfolded = {
        name: [cell for row in zip(*(table.columns[k] for k in columns), strict=True) for cell in row]
        for name, columns in (("value", list(labels)), ("flag", flags))
        if columns
    }
    table.header, table.columns = [table.header[k] for k in others], [table.columns[k] for k in others]
    table.keep([row for row in range(count) for _ in labels])
    table.add(part, list(labels.values()) * count)
    for name, texts in unfolded.items():
        table.add(name, texts)
    if part == "day":  # short months are padded
        dated = zip(*(table.columns[table.find(*names) or 0] for names in roles.DATE_PARTS), strict=True)
        table.keep([row for row, parts in enumerate(dated) if not _is_past_the_end(*parts)])
    table.notes.assumptions.append(f"The table has a column for each {part}. Their cells are called 'value'.")


def _flags_beside(table: Table, labels: dict[int, str]) -> list[int]:
    """As in H01, V01, H02, V02: after each column of readings, one of letters with the same number."""
    for k in labels:
        number = re.search(r"\d+$", table.header[k])
        if not number or k + 1 in labels or not "".join(table.header[k + 1 : k + 2]).endswith(number[0]):
            return []
        if any(map(cells.is_number, table.sample(k + 1))):
            return []
    return [k + 1 for k in labels]


def _months(table: Table) -> dict[int, str]:
    """By column, the month's number, if all twelve stand once."""
    found = {k: _MONTH_NUMBERS[key] for k, key in enumerate(map(cells.key, table.header)) if key in _MONTH_NUMBERS}
    return found if len(found) == len(set(found.values())) == 12 else {}


def _hours(table: Table) -> dict[int, str]:
    if len(clocks := {k: name for k, name in enumerate(table.header) if _CLOCK.fullmatch(name)}) > 11:
        return clocks
    found = _numbered(table, _HOUR, range(24)) or _numbered(table, _HOUR, range(1, 25))
    return {k: f"{hour:0>2}:00" for k, hour in found.items()}


def _numbered(table: Table, pattern: re.Pattern[str], numbers: range) -> dict[int, str]:
    """By column, its number, if those are exactly these."""
    found = {k: int(hit[1]) for k, name in enumerate(table.header) if (hit := pattern.fullmatch(cells.key(name)))}
    return {k: str(number) for k, number in found.items()} if sorted(found.values()) == list(numbers) else {}


def _is_past_the_end(year: str, month: str, day: str) -> bool:
    known = year.isdecimal() and len(year) < 5 and month.isdecimal() and len(month) < 3 and 0 < int(month) < 13
    return known and int(day) > calendar.monthrange(int(year), int(month))[1]


def _days(table: Table, hours: dict[int, str]) -> Sequence[str]:
    others = (k for k in range(len(table.header)) if k not in hours)
    return times.stamps(table, [k for k in others if times.is_label(table, k, False)])[1]
