"""What a station is worth if it often fails to report."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from probeplan.arrays import Floats

# A station that reports less often than this is marked down.
_RELIABLE = 0.8
# A station that has stopped may start again. Given no chance, it would stay the worst site whatever was measured,
# and so draw every pick towards itself.
_LEAST_CHANCE = 0.4
_FEWEST_STEPS, _ON_SCHEDULE = 5, 0.7


class Calendar(NamedTuple):
    """What the dates of a whole history show about its stations, by name. It holds for any run of its rows."""

    seasonal: Collection[str] = ()
    """They are meant to be off for a part of each year."""
    latecomers: Collection[str] = ()
    """They began late and together, in a history that is too short to show whether they do so every year."""


def availability(values: Floats, names: Sequence[str], calendar: Calendar) -> Floats:
    """By site, the share of the latest rows with a reading, against what the better stations manage; 1 if it is enough.

    Those rows are a quarter of all, and a station that opened among them is judged from its first reading. A
    latecomer is judged on all the rows, as it may be off again.
    """
    if not np.isnan(values.sum()):
        return np.ones(values.shape[1])
    seen = ~np.isnan(values)
    seen = seen[seen.any(axis=1)]
    recent = seen[-max(20, len(seen) // 4) :]
    since = np.clip(len(seen) - seen.argmax(axis=0), min(len(recent), 10), len(recent))
    share = recent.sum(axis=0) / since
    is_late, is_seasonal = (
        np.array([name in own for name in names]) for own in (calendar.latecomers, calendar.seasonal)
    )
    share = np.where(is_late, np.minimum(share, seen.mean(axis=0)), share)
    share /= max(float(np.quantile(share[seen.any(axis=0)], 0.9)), 1e-9)
    is_reliable = is_seasonal | ((share >= _RELIABLE) & ~is_late)
    # A station that is yet to be built is taken on trust.
    return np.where(seen.any(axis=0) & ~is_reliable, share.clip(0.01, 1.0), 1.0)


def schedule(column: Floats) -> int:
    """The rows from one reading to the next, if a station keeps to such a step right up to the end; else 1."""
    read = np.flatnonzero(~np.isnan(column))
    if len(steps := np.diff(read)) < _FEWEST_STEPS:
        return 1
    step = int(np.median(steps))
    return step if (steps % step == 0).mean() > _ON_SCHEDULE and len(column) - read[-1] <= _FEWEST_STEPS * step else 1


def effective_noise(noise: Floats, unknown: Floats, available: Floats) -> Floats:
    """The noise of a reliable sensor that would explain as much on average.

    A reading explains in proportion to 1 / (what is `unknown` at its site + its noise), when there is one.
    """
    chance = _LEAST_CHANCE + (1 - _LEAST_CHANCE) * available**2
    marked_down = (noise + (1 - chance) * unknown) / chance
    return np.where(available < 1, marked_down, noise)
