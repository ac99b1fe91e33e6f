"""What to call each row of a history, when it is written out again."""

from __future__ import annotations

import re

import numpy as np

from probeplan.arrays import Floats
from probeplan.models.account import Readings
from probeplan.sources.histories.aligning import plain_labels
from probeplan.sources.histories.series import Series
from probeplan.sources.tables import instants

_ISO = re.compile(r"\d{4}-\d\d(-\d\d([ T]\d\d:\d\d.*)?)?")
_SAMPLE = 500


def row_labels(series: list[Series], aligned: Readings, is_averaged: bool) -> list[str]:
    """Times are in ISO 8601, as they were written if that is so already. Other labels stay as they are."""
    is_as_it_stood = len(series) == 1 and len(series[0].values) == len(aligned.values)
    written = [
        label
        for one in series
        for label, row in zip(one.labels, ~np.isnan(one.values), strict=False)
        if is_as_it_stood or row.any()
    ]
    if aligned.seconds is not None:
        return (None if is_averaged else _as_written(written, aligned.seconds)) or _in_iso(written, aligned.seconds)
    if not written:
        return [str(row + 1) for row in range(len(aligned.values))]
    if is_as_it_stood:
        return written
    return [written[first] for first in np.unique(plain_labels(written).at, return_index=True)[1].tolist()]


def _as_written(labels: list[str], seconds: Floats) -> list[str] | None:
    if not all(map(_ISO.fullmatch, different := list(dict.fromkeys(labels)))):
        return None
    label_at = dict(zip(instants.parse(different, False).seconds.tolist(), different, strict=True))
    found = [label_at[second] for second in seconds.tolist() if second in label_at]
    return found if len(found) == len(seconds) else None


def _in_iso(labels: list[str], seconds: Floats) -> list[str]:
    """In the zone that the labels usually state, if they state one."""
    sample = labels[:: 1 + len(labels) // _SAMPLE]
    zones = np.fmax(*(instants.parse(sample, day_first).ahead for day_first in (False, True)))
    ahead = None if np.isnan(zones).all() else int(np.nanmedian(zones))
    local = np.floor(seconds + (ahead or 0))
    if not (local % instants.DAY).any():
        return list(map(str, np.datetime_as_string(local.astype("datetime64[s]"), "D")))
    hours, minutes = divmod(abs(ahead or 0) // 60, 60)
    zone = "" if ahead is None else f"{'-' if ahead < 0 else '+'}{hours:02}:{minutes:02}"
    return [f"{time}{zone}" for time in np.datetime_as_string(local.astype("datetime64[s]"))]
