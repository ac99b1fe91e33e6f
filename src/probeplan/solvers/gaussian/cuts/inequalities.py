"""Cuts, and the part of the search in which they hold.

A `Region` is one branch. A cut is a row of `Cuts`, and holds in the region that it was made for and in every part of
that. A `Cutter` makes them.
"""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from probeplan.arrays import Floats


class Region(NamedTuple):
    """The plans that take `taken` of each column, and up to `room` more."""

    taken: Floats
    room: Floats


class Cuts(NamedTuple):
    """The loss of a plan x is at least `start - gain @ x`, in every row. No gain is negative."""

    start: Floats
    gain: Floats

    def only(self, which: np.ndarray) -> Cuts:
        return Cuts(self.start[which], self.gain[which])

    def joined(self, more: Cuts) -> Cuts:
        return Cuts(np.concatenate((self.start, more.start)), np.concatenate((self.gain, more.gain)))

    def covering(self, region: Region, threshold: float) -> tuple[Floats, Floats]:
        """The cuts as a matrix, scaled so that an addition x to the region's plan needs matrix @ x >= 1.

        The second array is the loss that each cut needs taken off. Where that is not positive, the cut is met already.
        Repeats are whole, so no column need count for more than 1, and that clipping is what makes the cuts strong.
        """
        need = self.start - self.gain @ region.taken - threshold
        with np.errstate(over="ignore"):
            return np.minimum(1.0, self.gain / np.where(need > 0, need, np.inf)[:, None]) * (region.room > 0), need


class Cutter(Protocol):
    work: float
    """Rough nanoseconds spent so far."""

    def cuts(self, region: Region, added: Floats, threshold: float, money: float) -> Cuts:
        """Cuts that hold throughout the region, and that ask much of this fractional addition to it."""
