"""Finding the sites whose readings do not fit the others'.

Each reading is predicted from the rest of its row. A site is suspect where it misses by too much for a long spell, for
a few rows running, or wildly in one row; or where it repeats one value. A site that has gone wrong makes its neighbours
look wrong too, so each suspect is left out before the next is sought.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from probeplan.arrays import Bools, Floats, Ints
from probeplan.models.calibration import Calibration
from probeplan.models.gaussian.rows import Posteriors

MEDIAN_SIZE = 0.6745  # of a standard normal variable
_MOST_SUSPECTS = 5
_ROWS_A_SPELL, _SPELL_COUNTS = 20, (24, 4)
# A spell's typical misfit must be so many times the expected. Short spells need more, as chance can do more to them.
_ALARM, _ALARM_FOR_CHANCE = 2.0, 10.0
_RUN_ROWS, _RUN_MISFITS, _RUN_ALARM = 7, 5, 4.5  # so many rows of so many running, each with such a misfit
_OUTLIER, _ONE_SIDED = 8.0, 0.9
_STUCK_ROWS, _FEWEST_STUCK_ROWS = 48, 10  # the second, if they are all that there are


class Suspect(NamedTuple):
    site: int
    """Its place among the sites."""
    rows: Ints
    """Those in which it is wrong."""
    size: float
    """The typical misfit there, as a multiple of the expected; 0 if it is stuck."""
    sign: int
    """1 if it reads too high throughout, -1 if too low, and else 0."""


def stuck_sites(values: Floats) -> list[Suspect]:
    """A run of zeros is no fault, as rain has many."""
    found, needed = [], min(_STUCK_ROWS, max(_FEWEST_STUCK_ROWS, len(values)))
    repeats = (values[1:] == values[:-1]) & (values[1:] != 0)
    for site in np.flatnonzero(repeats.sum(axis=0) >= needed - 1).tolist():
        starts, ends = np.flatnonzero(np.diff(repeats[:, site], prepend=False, append=False)).reshape(-1, 2).T
        longest = int((ends - starts).argmax())
        if ends[longest] - starts[longest] >= needed - 1:
            found.append(Suspect(site, np.arange(starts[longest], ends[longest] + 1), 0.0, 0))
    return found[:_MOST_SUSPECTS]


def misfitting_sites(
    fit: Posteriors, fit_of: Callable[[Ints], Posteriors], calibration: Calibration | None, nodes: Ints
) -> tuple[list[Suspect], Posteriors]:
    """The suspects, and the fit without them. `fit` is that of all the sites, and `fit_of` gives that of some."""
    suspects, kept = list[Suspect](), np.arange(len(nodes))
    while len(suspects) < _MOST_SUSPECTS and len(kept) > 1:
        if (suspect := _worst(_scaled(fit, calibration, nodes[kept]), calibration)) is None:
            break
        suspects.append(suspect._replace(site=int(kept[suspect.site])))
        fit = fit_of(kept := np.delete(kept, suspect.site))
    return suspects, fit


def _scaled(fit: Posteriors, calibration: Calibration | None, nodes: Ints) -> np.ndarray:
    """A lively row excuses a misfit, but not a row that only the misfit makes lively."""
    scaled = fit.misfit.clip(-1e15, 1e15).astype(np.float32)
    if calibration is None:
        return scaled
    for rows in np.array_split(np.arange(len(scaled)), 1 + scaled.size // 500_000):
        misfit = fit.misfit[rows]
        others = ((~np.isnan(misfit)).sum(axis=1) - 1).clip(0)
        scale = calibration.row_scale(others[:, None], (fit.distance[rows, None] - np.nan_to_num(misfit) ** 2).clip(0))
        scaled[rows] /= np.maximum(scale, calibration.scale.min()) * calibration.site_scale[nodes]
    return scaled


def _worst(misfit: np.ndarray, calibration: Calibration | None) -> Suspect | None:
    size, wrong = np.abs(misfit), np.zeros(misfit.shape, dtype=bool)
    excess = np.zeros(misfit.shape[1])
    for rows, beyond in _spells(size):
        wrong[rows] |= beyond > 1
        excess = np.maximum(excess, beyond)
    outlier = calibration.outlier if calibration and calibration.outlier else _OUTLIER
    for marked, alarm in ((size > outlier, outlier), (_in_runs(size > _RUN_ALARM), _RUN_ALARM)):
        wrong |= marked
        excess = np.maximum(excess, np.max(size, axis=0, where=marked, initial=0) / alarm)
    if excess.max() <= 1:
        return None
    site = int(excess.argmax())
    rows = np.flatnonzero(wrong[:, site] & ~np.isnan(misfit[:, site]))
    high = float((misfit[rows, site] > 0).mean())
    sign = 1 if high > _ONE_SIDED else -1 if high < 1 - _ONE_SIDED else 0
    return Suspect(site, rows, float(np.median(size[rows, site])), sign)


def _spells(size: np.ndarray) -> Iterator[tuple[Ints, Floats]]:
    """The rows of each, and by site how many times its typical misfit there is the most that is allowed."""
    for spells in {int(np.clip(len(size) // _ROWS_A_SPELL, 1, most)) for most in _SPELL_COUNTS}:
        for rows in np.array_split(np.arange(len(size)), spells):
            own = np.sort(size[rows[:: 1 + len(rows) // 1000]], axis=0)
            count = (~np.isnan(own)).sum(axis=0)
            typical = np.nan_to_num(own[((count - 1) // 2).clip(0), np.arange(own.shape[1])]) / MEDIAN_SIZE
            yield rows, typical / (_ALARM + _ALARM_FOR_CHANCE / np.sqrt(count.clip(1)))


def _in_runs(is_high: Bools) -> Bools:
    in_run = np.zeros(is_high.shape, dtype=bool)
    for site in np.flatnonzero(is_high.sum(axis=0) >= _RUN_MISFITS).tolist():
        ends_a_run = np.convolve(is_high[:, site], np.ones(_RUN_ROWS)) >= _RUN_MISFITS
        in_run[:, site] = is_high[:, site] & (np.convolve(ends_a_run, np.ones(_RUN_ROWS), "valid") > 0)
    return in_run
