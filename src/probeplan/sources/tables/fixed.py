"""Text formats with a layout of their own, as rows under one header: GeoEAS (GSLIB) and GHCN-Daily."""

from __future__ import annotations

import calendar
import re
from collections.abc import Iterator

from probeplan import limits
from probeplan.errors import InputError

Numbered = list[tuple[int, tuple[str, ...]]]
"""Each row with its line. The first is the header."""

_GHCN_LINE = re.compile(r"([A-Z]{2}\w{9})(\d{4})(0[1-9]|1[0-2])(\w{4})(?=[ \d-]{4}\d)")
_GHCN_FIRST_DAY, _GHCN_DAY_WIDTH = 21, 8
_GHCN_VALUE = "value (GHCN-Daily: in tenths, for temperature and rain)"
_GEOEAS_OPENING = re.compile(r"[^\n]*\n[ \t]*(\d{1,3})(?:[ \t][^\n]*)?\n")
_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?")


def rows_of_fixed(text: str) -> Numbered | None:
    """None unless the text is plainly in one of these formats."""
    if _GHCN_LINE.match(text):
        if 31 * text.count("\n") > limits.MAX_ROWS:
            raise InputError(f"the file is past the limit of {limits.MAX_ROWS:,} readings. Split it.")
        return [(1, ("station", "date", "element", _GHCN_VALUE)), *_ghcn_readings(text)]
    return _geoeas(text)


def _ghcn_readings(text: str) -> Iterator[tuple[int, tuple[str, ...]]]:
    """A line is a month of one element. A day has a value, then its measurement, quality and source flags."""
    for number, line in enumerate(text.split("\n"), 1):
        if not line.strip():
            continue
        if not (found := _GHCN_LINE.match(line)):
            raise InputError(f"line {number} is not a month of a GHCN-Daily file, as the first is. Remove it.")
        station, year, month, element = found.groups()
        for day in range(calendar.monthrange(int(year) or 1, int(month))[1]):
            field = line[_GHCN_FIRST_DAY + day * _GHCN_DAY_WIDTH :][:_GHCN_DAY_WIDTH]
            value, failed_check = field[:5].strip(), field[6:7].strip()
            if value not in ("", "-9999") and not failed_check:
                yield number, (station, f"{year}-{month}-{day + 1:02}", element, value)


def _geoeas(text: str) -> Numbered | None:
    """A title, the number of variables, a line that names each, and then rows of that many numbers."""
    if not (opening := _GEOEAS_OPENING.match(text, 0, 2000)) or (count := int(opening[1])) < 2:
        return None
    *names, body = text[opening.end() :].split("\n", count)
    first = body[:20_000].lstrip().partition("\n")[0].replace(",", " ").split()
    if len(names) < count or len(first) != count or not all(map(_NUMBER.fullmatch, first)):
        return None
    if not all(name.strip() and not _NUMBER.fullmatch(re.split(r"[\s,;]", name.strip())[0]) for name in names):
        return None
    if count * body.count("\n") > limits.MAX_CELLS:
        raise InputError(f"the table is past the limit of {limits.MAX_CELLS:,} cells. Split it.")
    # A name may be followed by its unit and a description. Its first word serves, where those all differ.
    short = tuple(name.split()[0].rstrip(",:") for name in names)
    header = short if len(set(short)) == count else tuple(re.split(r"\s{2,}", name.strip())[0] for name in names)
    rows = ((number, tuple(line.replace(",", " ").split())) for number, line in enumerate(body.split("\n"), count + 3))
    return [(3, header), *((number, row) for number, row in rows if row)]
