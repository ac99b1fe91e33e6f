"""The moments of a history's columns, in one pass and with no copy of it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from probeplan.arrays import Floats, Ints

_BLOCK_CELLS = 1 << 19


class Columns(NamedTuple):
    readings: Ints
    mean: Floats
    squares: Floats
    """The sum of squares about the mean."""
    low: Floats
    high: Floats

    def only(self, which: Ints) -> Columns:
        return Columns(self.readings[which], self.mean[which], self.squares[which], self.low[which], self.high[which])


def blocks(values: Floats) -> Iterator[slice]:
    """Runs of columns that fit in the processor's cache."""
    width = max(512, _BLOCK_CELLS // max(1, len(values)))
    return (slice(at, at + width) for at in range(0, values.shape[1], width))


def columns_of(values: Floats) -> Columns:
    n = values.shape[1]
    found = Columns(np.full(n, len(values)), np.zeros(n), np.zeros(n), np.zeros(n), np.zeros(n))
    for at in blocks(values):
        block = np.array(values[:, at])
        found.low[at], found.high[at] = (way.reduce(block, initial=np.nan) for way in (np.fmin, np.fmax))
        with np.errstate(over="ignore", invalid="ignore"):
            gaps = np.isnan(block) if np.isnan(total := block.sum(axis=0)).any() else None
            if gaps is not None:
                found.readings[at] -= gaps.sum(axis=0)
                total = np.nansum(block, axis=0)
            found.mean[at] = total / found.readings[at].clip(1)
            block -= found.mean[at]
            if gaps is not None:
                block[gaps] = 0
            found.squares[at] = np.einsum("ij,ij->j", block, block)
    return found
