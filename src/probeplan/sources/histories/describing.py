"""A history in a few words and figures."""

from __future__ import annotations

import numpy as np

from probeplan.arrays import Floats
from probeplan.errors import count
from probeplan.models.account import Readings
from probeplan.sources.tables import instants

_STEPS = {"minute": 60.0, "hour": 3600.0, "day": instants.DAY, "week": 7 * instants.DAY}
_STEPS |= {"month": 30.44 * instants.DAY, "year": 365.25 * instants.DAY}
# Months and years differ in length, and a few rows may be absent.
_EVEN = 0.05


def summary(readings: Readings, gaps: float, noun: str) -> str:
    """Such as "14 stations, 120 days from 2023-01-01, 3% gaps". `gaps` is their share of all the cells."""
    return (
        f"{count(len(readings.names), noun)}, {_times(readings.seconds, len(readings.values))}, {share_of_gaps(gaps)}"
    )


def share_of_gaps(gaps: float) -> str:
    return "no gaps" if not gaps else "under 1% gaps" if gaps < 0.005 else f"{gaps:.0%} gaps"


def _times(seconds: Floats | None, rows: int) -> str:
    if seconds is None or rows < 2:
        return count(rows, "row")
    first, mean_step = instants.shown(seconds[0]), (seconds[-1] - seconds[0]) / (rows - 1)
    for name, step in _STEPS.items():
        if np.allclose((mean_step, np.median(np.diff(seconds))), step, rtol=_EVEN):
            return f"{count(rows, name)} from {first}"
    return f"{rows:,} times from {first} to {instants.shown(seconds[-1])}"
