"""Times as instants: seconds since 1970, in UTC where an offset is given."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import date, datetime
from typing import NamedTuple

import numpy as np

from probeplan.arrays import Bools, Floats
from probeplan.errors import InputError
from probeplan.sources.tables.dates import MONTH, MONTHS

DAY = 86_400.0
_HOURS_AHEAD = {
    "z": 0, "utc": 0, "gmt": 0, "wet": 0, "bst": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "eet": 2, "eest": 3,
    "ast": -4, "adt": -3, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7,
    "akst": -9, "akdt": -8, "hst": -10, "aest": 10, "aedt": 11, "jst": 9, "nzst": 12, "nzdt": 13,
}  # fmt: skip
_STAMP = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    rf"(?:(?P<a>\d{{1,4}}|{MONTH})(?:st|nd|rd|th)?(?P<mark>[-/. \u5e74] ?)(?P<b>\d{{1,2}}|{MONTH})(?:st|nd|rd|th)?"
    r"[-/., \u6708] ?(?P<c>\d{4}|\d{1,2})\u65e5?|(?P<y>(?:1[6-9]|2[01])\d\d)(?P<m>[01]\d)(?P<d>[0-3]\d))"
    r"(?:,?[ t_-]* ?(?P<hour>\d{1,2})(?:[:.]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d(?:[.,]\d+)?))?)?"
    r"(?: ?(?P<half>[ap])\.?m\.?)?)?"
    r" ?\(?(?P<zone>[a-z]{1,4})? ?(?:(?P<sign>[+-])(?P<ahead>\d{1,2}):?(?P<more>\d\d)?)?\)?"
)
_MONTHLY = re.compile(rf"(?P<y>\d{{4}})[-/. ](?P<m>\d{{1,2}}|{MONTH})|(?P<n>\d{{1,2}}|{MONTH})[-/ ](?P<z>\d{{4}})")
_EVERY = re.compile(r"(\d+(?:\.\d+)?)? ?(s|min|h|d|mo)")
_EPOCH = date(1970, 1, 1).toordinal()


class Instants(NamedTuple):
    seconds: Floats
    """NaN where a label is no time."""
    ahead: Floats
    """How far each local time is ahead of UTC, in seconds; NaN where it does not say."""


def parse(labels: Sequence[str], day_first: bool) -> Instants:
    known = {label: _instant(label, day_first) for label in set(labels)}
    return Instants(*np.array([known[label] for label in labels], dtype=np.float64).reshape(-1, 2).T)


def is_compact_date(cell: str) -> bool:
    """Such as 20230131, or 2023013112 with its hour."""
    return bool(re.fullmatch(r"(1[89]|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([012]\d(:?[0-5]\d){0,2})?", cell))


def may_be_read_two_ways(labels: Sequence[str]) -> str | None:
    """A label whose day and month could change places. Dots come only with the day first."""
    return next((label for label in labels if re.match(r"(?:[A-Za-z]+,? )?\d{1,2}[-/] ?\d{1,2}[-/]", label)), None)


def periods(local_seconds: Floats, every: str) -> Floats:
    """The start of the period that each time falls in."""
    found = _EVERY.fullmatch(every.strip().casefold())
    count = float(found[1] or 1) if found else 0.0
    if not found or not 0 < count < 1e9 or (found[2] == "mo" and count % 1):
        raise InputError(f"--every {every!r} must be a number and one of s, min, h, d and mo, such as 15min or 1d.")
    if found[2] == "mo":
        months = local_seconds.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64) // int(count)
        return np.array((months * int(count)).astype("datetime64[M]").astype("datetime64[s]"), dtype=np.float64)
    length = count * {"s": 1, "min": 60, "h": 3600, "d": DAY}[found[2]]
    return np.floor(local_seconds / length) * length


def clocks_go_back(seconds: Floats) -> Bools:
    """The small hours of a Sunday in a month in which some country repeats one."""
    month = seconds.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64) % 12 + 1
    return np.array((seconds // DAY % 7 == 3) & (seconds % DAY <= 4 * 3600) & np.isin(month, (3, 4, 9, 10, 11)))


def shown(seconds: float) -> str:
    return str(np.datetime64(int(seconds), "s")).replace("T", " ").removesuffix(" 00:00:00")


def span(seconds: float) -> str:
    """A length of time as `--every` takes it, rounded up to a usual one."""
    usual = {"1s": 1, "10s": 10, "1min": 60, "5min": 300, "10min": 600, "15min": 900, "30min": 1800, "1h": 3600}
    usual |= {"3h": 10_800, "6h": 21_600, "1d": 86_400, "7d": 604_800}
    return next((name for name, length in usual.items() if length >= 0.97 * seconds), "1mo")


def _instant(label: str, day_first: bool) -> tuple[float, float]:
    if len(label) >= 10 and label[4] == "-" == label[7]:
        try:
            moment = datetime.fromisoformat(label)
        except ValueError:
            pass
        else:
            offset, clock = moment.utcoffset(), moment.hour * 3600 + moment.minute * 60 + moment.second
            local = (moment.toordinal() - _EPOCH) * DAY + clock + moment.microsecond / 1e6
            return (local, np.nan) if offset is None else (local - offset.total_seconds(), offset.total_seconds())
    text = " ".join(label[:80].casefold().split())
    try:
        if monthly := _MONTHLY.fullmatch(text):
            return _day(monthly["y"] or monthly["z"], monthly["m"] or monthly["n"], "1"), np.nan
        return _spelt_out(found, day_first) if (found := _STAMP.fullmatch(text)) else (np.nan, np.nan)
    except (ValueError, KeyError):
        return np.nan, np.nan


def _spelt_out(found: re.Match[str], day_first: bool) -> tuple[float, float]:
    a, b, c = found["a"], found["b"], found["c"]
    if not a:
        local = _day(found["y"], found["m"], found["d"])
    elif len(a) == 4 and a.isdecimal():
        local = _day(a, b, c)
    elif a.isdecimal() and (day_first or not b.isdecimal() or found["mark"][0] == "."):
        local = _day(c, b, a)
    else:
        local = _day(c, a, b)
    hour, minute = int(found["hour"] or 0), int(found["minute"] or 0)
    if hour > 24 or minute > 59:
        raise ValueError
    hour = hour % 12 + 12 * (found["half"] == "p") if found["half"] else hour
    local += hour * 3600 + minute * 60 + float((found["second"] or "0").replace(",", "."))
    ahead = 3600.0 * _HOURS_AHEAD[found["zone"]] if found["zone"] else np.nan
    if found["sign"]:
        ahead = (3600 * int(found["ahead"]) + 60 * int(found["more"] or 0)) * (1 if found["sign"] == "+" else -1)
    return (local, ahead) if np.isnan(ahead) else (local - ahead, ahead)


def _day(year: str, month: str, day: str) -> float:
    number = int(year) + (0 if len(year) > 2 else 1900 if int(year) > 50 else 2000)
    month_number = int(month) if month.isdecimal() else MONTHS.index(month[:3]) + 1
    return (date(number, month_number, int(day)).toordinal() - _EPOCH) * DAY
