"""Which columns label a history's rows, and the time that they spell together."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from probeplan.sources.histories import roles
from probeplan.sources.tables import cells, dates, instants
from probeplan.sources.tables.table import Table

# From 1954 to 2064.
_SERIAL_DATE, _SERIAL_OF_1970 = re.compile(r"[2-5]\d{4}(?:\.\d+)?", re.ASCII), 25569
_CLOCK = re.compile(r"(?i)\d{1,2}:\d\d(:\d\d(\.\d+)?)? ?([ap]m)?")


def spell_out_serial_dates(table: Table) -> None:
    """In place. A spreadsheet that has lost its formats gives a date as the days since 1900."""
    for column, header in enumerate(table.header):
        sample = table.sample(column, 200) if "date" in roles.bare_key(header) else []
        if sample and all(map(_SERIAL_DATE.fullmatch, sample)):
            texts = {
                text: instants.shown(round((float(text) - _SERIAL_OF_1970) * instants.DAY))
                for text in set(table.columns[column])
                if _SERIAL_DATE.fullmatch(text)
            }
            table.columns[column] = tuple(texts.get(text, text) for text in table.columns[column])
            table.notes.assumptions.append(
                f"{header!r} holds a spreadsheet's day numbers, so {sample[0]} is {texts[sample[0]]}."
            )


def is_label(table: Table, column: int, leading: bool) -> bool:
    """Whether a column tells the rows apart, rather than holding a site's values."""
    header, texts = table.header[column], table.columns[column]
    key, filled = roles.bare_key(header), table.sample(column)
    if roles.names_time(header) or _holds_dates(filled):
        return True
    if key in roles.SHORT_TIME and filled and all(map(str.isdecimal, table.sample(column, 200))):
        return True
    whole = bool(filled) and all(map(str.isdecimal, filled))
    if not (leading or whole or key in roles.ROW_LABELS):
        return False
    if key in roles.COUNTERS and counts_up(texts):
        return True
    distinct = len(set(texts)) == len(texts) > 2
    if key in roles.ROW_LABELS and any(table.header) and (leading or (key and distinct)):
        return True
    if not (filled and distinct and (leading or all(map(str.isdecimal, texts)))):
        return False
    numbers = np.array([cells.number_by_its_own_mark(text) for text in texts], dtype=float)
    if np.isnan(numbers).any():
        return not any(cells.is_number(text) or cells.truth(text) is not None for text in table.sample(column, 200))
    # Row numbers, counters, years and clocks all rise, and evenly or in whole steps.
    steps, whole = np.diff(numbers), all(map(str.isdecimal, texts))
    if key in roles.COUNTERS:
        return bool(whole and (steps > 0).mean() > 0.9)
    if not leading:
        return bool(len(texts) > 7 and (steps == 1).all())
    even = np.allclose(steps, steps[0], rtol=0.01) and (len(texts) > 9 or (whole and steps[0] == 1))
    rounded = np.abs(numbers - np.linspace(numbers[0], numbers[-1], len(texts))).max() < 0.1 * steps.mean()
    even = even or (rounded and len(texts) > 19)  # as decimal years are
    return bool((steps > 0).all() and (even or key == "t" or (whole and len(texts) > 9)))


def counts_up(texts: Sequence[str]) -> bool:
    """Whole numbers that only stay, rise by one, or start again from near the top, as months and row numbers do."""
    if len(texts) < 24 or not all(text.isdecimal() and len(text) < 16 for text in texts):
        return False
    numbers = np.array(list(map(int, texts)))
    steps, low, high = np.diff(numbers), numbers.min(), numbers.max()
    again = (numbers[1:] == low) & (numbers[:-1] >= max(low + 5, 0.85 * high))
    return bool(high > low + 1 and ((steps == 0) | (steps == 1) | again).all())


def stamps(table: Table, labels: list[int]) -> tuple[list[int], Sequence[str]]:
    """Of the columns that label the rows, those that give the time, and each row's time as one text."""
    keys = {roles.bare_key(table.header[k]): k for k in reversed(labels)}
    clocks = [k for k in labels if (seen := table.sample(k)) and all(map(_CLOCK.fullmatch, seen))]
    days = [k for k in labels if k not in clocks and _holds_dates(table.sample(k))]
    hour, minute, *parts = (
        next((keys[n] for n in names if n in keys), None) for names in (roles.HOUR, roles.MINUTE, *roles.DATE_PARTS)
    )
    year, month, day = parts
    if days:
        # A time that never changes is that of the export, or an end of its query.
        used = [min(days, key=lambda k: (len(days) > 1 and len(set(table.columns[k])) == 1, _rank(table.header[k])))]
        texts: Sequence[str] = table.columns[used[0]]
    elif year is not None and month is not None:
        used = [k for k in parts if k is not None]
        spelt = zip(*(table.columns[k] for k in used), strict=True)
        missing_day = "-01" if day is None else ""
        texts = ["-".join(part.zfill(2) for part in row) + missing_day for row in spelt]
    else:
        used = [
            k
            for k in labels
            if roles.names_time(table.header[k]) or roles.bare_key(table.header[k]) in roles.SHORT_TIME or k in clocks
        ]
        return used, joined(table, used)

    if not any(":" in text and not text.endswith("00:00:00") for text in texts[:50]):
        if clocks or hour is not None:
            texts = [text.removesuffix(" 00:00:00") for text in texts]
        if hour is None and keys.get("time") not in used:
            hour = keys.get("time")
        if clocks:
            used.append(min(clocks, key=lambda k: _rank(table.header[k]) != _rank(table.header[used[0]])))
            texts = [f"{text} {clock}" for text, clock in zip(texts, table.columns[used[-1]], strict=True)]
        elif hour is not None:
            used += [hour] if minute is None else [hour, minute]
            minutes = ("00",) * len(table) if minute is None else table.columns[minute]
            clock = (
                h if len(h) > 2 else f"{h.zfill(2)}{m.zfill(2)}"
                for h, m in zip(table.columns[hour], minutes, strict=True)
            )
            texts = [f"{text} {time.zfill(4)}" for text, time in zip(texts, clock, strict=True)]
    return used, _with_zone(table, texts, table.header[used[0]])


def _with_zone(table: Table, texts: Sequence[str], header: str) -> Sequence[str]:
    """The times, each followed by the zone that a column of zones or their own `header` states, if either does."""
    if (zone := table.find(*roles.ZONE)) is not None and _is_zone(texts[0], table.columns[zone][0]):
        return [f"{text} {name}" for text, name in zip(texts, table.columns[zone], strict=True)]
    stated = re.search(r"(?:GMT|UTC)(?: ?[+-]\d\d?:?\d*)?", header.upper())
    if stated and _is_zone(texts[0], stated[0]):
        return [f"{text} {stated[0]}" for text in texts]
    return texts


def joined(table: Table, columns: list[int]) -> Sequence[str]:
    """Each row's cells in these columns, with spaces between them."""
    if len(columns) == 1:
        return table.columns[columns[0]]
    return [" ".join(parts) for parts in zip(*(table.columns[k] for k in columns), strict=True)]


def _holds_dates(filled: list[str]) -> bool:
    return bool(filled) and (all(map(dates.is_date, filled)) or all(map(instants.is_compact_date, filled)))


def _rank(header: str) -> int:
    """UTC has no repeated hour. The date of a row's last change, or the end of its period, is a last resort."""
    key = roles.bare_key(header)
    if re.search("oflastchange|modified|end$|^end|to$", key):
        return 2
    return 0 if re.search("utc|gmt", key) else 1


def _is_zone(text: str, zone: str) -> bool:
    """Whether a time of day that states no zone of its own can take this one."""
    ahead = instants.parse([text, f"{text} {zone}"], day_first=True).ahead
    if np.isnan(ahead[1]):
        ahead = instants.parse([text, f"{text} {zone}"], day_first=False).ahead
    return ":" in text and bool(np.isnan(ahead[0])) and not np.isnan(ahead[1])
