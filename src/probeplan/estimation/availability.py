"""What a station is worth if it often fails to report."""

from __future__ import annotations

import numpy as np

from probeplan.arrays import Bools, Floats

# A station that reports less often than this is marked down.
RELIABLE = 0.8
# A station that has stopped may start again. Given no chance, it would stay the worst site whatever was measured,
# and so draw every pick towards itself.
_LEAST_CHANCE = 0.4


def availability(values: Floats, is_seasonal: Bools) -> Floats:
    """By site, the share of the latest rows with a reading, against what the better stations manage.

    Those rows are a quarter of all, and a station that opened among them is judged from its first reading. A
    seasonal station is meant to be off for a part of the year.
    """
    if not np.isnan(values.sum()):
        return np.ones(values.shape[1])
    seen = ~np.isnan(values)
    seen = seen[seen.any(axis=1)]
    recent = seen[-max(20, len(seen) // 4) :]
    since = np.clip(len(seen) - seen.argmax(axis=0), min(len(recent), 10), len(recent))
    share = recent.sum(axis=0) / since
    share /= max(float(np.quantile(share[seen.any(axis=0)], 0.9)), 1e-9)
    # A station that is yet to be built is taken on trust.
    return np.where(seen.any(axis=0) & ~is_seasonal, share.clip(0.01, 1.0), 1.0)


def effective_noise(noise: Floats, unknown: Floats, available: Floats) -> Floats:
    """The noise of a reliable sensor that would explain as much on average.

    A reading explains in proportion to 1 / (what is `unknown` at its site + its noise), when there is one.
    """
    chance = _LEAST_CHANCE + (1 - _LEAST_CHANCE) * available**2
    marked_down = (noise + (1 - chance) * unknown) / chance
    return np.where(available < RELIABLE, marked_down, noise)
