"""Recognising a date or a time of day at a glance. `instants` reads them."""

from __future__ import annotations

import re

MONTH_NAMES = (
    "january", "february", "march", "april", "may", "june", "july", "august", "september", "october", "november",
    "december",
)  # fmt: skip
MONTHS = tuple(name[:3] for name in MONTH_NAMES)
MONTH = rf"(?:{'|'.join(MONTHS)})[a-z]*\.?"
_DATE = re.compile(
    rf"(?:[a-z]{{3,9}},? )?(?:\d{{1,4}}([-/.]) ?\d{{1,2}}\1 ?\d{{1,4}}|\d{{4}}[-/][qw]?\d{{1,2}}$|\d{{1,2}}/\d{{4}}$"
    rf"|\d{{1,4}}(?:st|nd|rd|th|\.)?[- /]?{MONTH}[- /,]*\d{{1,4}}|{MONTH}[- /]\d{{1,4}}"
    rf"|\d{{1,2}}:\d\d|\d{{8}}t\d{{4}}|\d{{4}}\u5e74)",
    re.IGNORECASE,
)


def is_date(cell: str) -> bool:
    return bool(_DATE.match(cell))


def year_in(header: str) -> int | None:
    """Of a column that is named for a year, as 1990, X1990 or `1990 [YR1990]`."""
    found = re.fullmatch(r"(?i)(?:x|y|f|yr|year)?[ _]?((?:1[6-9]|2[01])\d\d)(?: \[yr\d{4}\])?", header)
    return int(found[1]) if found else None
