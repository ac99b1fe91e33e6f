"""A table with a column for each month or hour, as one with a row a reading."""

from __future__ import annotations

import re
from collections.abc import Sequence

from probeplan import limits
from probeplan.errors import InputError
from probeplan.sources.histories import roles, times
from probeplan.sources.options import SourceOptions
from probeplan.sources.tables import cells
from probeplan.sources.tables.table import Table

_MONTHS = (
    "january", "february", "march", "april", "may", "june", "july", "august", "september", "october", "november",
    "december",
)  # fmt: skip
_CLOCK, _NUMBERED = re.compile(r"\d?\d:\d\d"), re.compile(r"(?:h|hr|hour)(\d?\d)")


def unfold(table: Table, options: SourceOptions, among_others: bool) -> None:
    """In place. Alone, a table of one site is refused, since its columns would be taken for sites."""
    if options.layout or options.time or options.value or table.find("value") is not None:
        return
    stamps: Sequence[str]
    if months := _months(table):
        year = table.find(*roles.DATE_PARTS[0])
        part, labels, stamps = "month", months, () if year is None else table.columns[year]
    elif hours := _hours(table):
        part, labels, stamps = "hour", hours, _days(table, hours)
    else:
        return
    repeats = len(set(stamps)) < len(stamps)
    if part == "hour" and not repeats and not all(":" in table.header[k] for k in labels):
        return  # H1 to H24 may be houses
    if not repeats and not (stamps and among_others):
        raise InputError(
            f"the columns are {part}s, and not sites. Give each site's file, or one table with a column for the "
            f"sites and one for the {'year' if months else 'date'}. Or give --layout wide to plan which {part}s to "
            "measure.",
            settle=[["--layout", "wide"]],
        )
    if len(table) * len(labels) * (len(table.header) - len(labels) + 2) > limits.MAX_CELLS:
        raise InputError(f"with a row a reading, the table is past the limit of {limits.MAX_CELLS:,} cells. Split it.")
    count, others = len(table), [k for k in range(len(table.header)) if k not in labels]
    readings = [cell for row in zip(*(table.columns[k] for k in labels), strict=True) for cell in row]
    table.header, table.columns = [table.header[k] for k in others], [table.columns[k] for k in others]
    table.keep([row for row in range(count) for _ in labels])
    table.add(part, list(labels.values()) * count)
    table.add("value", readings)
    table.notes.assumptions.append(f"The table has a column for each {part}. Their cells are called 'value'.")


def _months(table: Table) -> dict[int, str]:
    """By column, the month's number, if all twelve stand once."""
    found = {
        k: str(number)
        for k, key in enumerate(map(cells.key, table.header))
        for number, month in enumerate(_MONTHS, 1)
        if len(key) > 2 and month.startswith(key)
    }
    return found if len(found) == len(set(found.values())) == 12 else {}


def _hours(table: Table) -> dict[int, str]:
    if len(clocks := {k: name for k, name in enumerate(table.header) if _CLOCK.fullmatch(name)}) > 11:
        return clocks
    found = {k: int(hit[1]) for k, name in enumerate(table.header) if (hit := _NUMBERED.fullmatch(cells.key(name)))}
    whole_day = sorted(found.values()) in (list(range(24)), list(range(1, 25)))
    return {k: f"{hour:02}:00" for k, hour in found.items()} if whole_day else {}


def _days(table: Table, hours: dict[int, str]) -> Sequence[str]:
    others = (k for k in range(len(table.header)) if k not in hours)
    return times.stamps(table, [k for k in others if times.is_label(table, k, False)])[1]
