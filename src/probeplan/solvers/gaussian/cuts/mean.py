"""Cuts for the mean variance, by outer approximation.

The sum of one perspective cut for each target is a tangent of a convex relaxation of the mean. Tangents are taken at a
few fractional plans near the linear program's own.
"""

from __future__ import annotations

import numpy as np

from probeplan.arrays import Floats
from probeplan.solvers.gaussian.cuts.inequalities import Cuts, Region
from probeplan.solvers.gaussian.cuts.split import Split
from probeplan.solvers.gaussian.cuts.tangents import point_of, tangents

_STEPS = 4


class MeanCutter:
    def __init__(self, split: Split, price: Floats, count: int) -> None:
        """`count` is the number of targets, with those that have no variance."""
        self._split, self._price, self._count, self.work = split, price, count, 0.0
        self._centre = np.ones(len(price))

    def cuts(self, region: Region, added: Floats, threshold: float, money: float) -> Cuts:
        """A linear program's corners zigzag, so tangents are taken on a smooth descent that leans towards them."""
        point, rows = self._centre + 1e-3 * self._centre.mean(), []
        point = 0.9 * self._spending(point, region.room, money) + 0.1 * added
        for _ in range(_STEPS):
            rows.append(self._tangent(region, point))
            worth = rows[-1][1] / self._price
            point = self._spending(point * (worth / (worth.max() or 1.0)), region.room, money)
        self._centre = point
        return Cuts(*map(np.array, zip(*rows, strict=True)))

    def _spending(self, point: Floats, room: Floats, money: float) -> Floats:
        for _ in range(5):
            point = np.minimum(room, point * (money / max(float(self._price @ np.minimum(room, point)), 1e-100)))
        return point

    def _tangent(self, region: Region, point: Floats) -> tuple[float, Floats]:
        """A sliver of a target's own measurement would do too much in its regression, so each also tries without it."""
        split, targets = self._split, np.arange(len(self._split.prior))
        point = np.where(point > 1e-3 * point.max(), point, 0.0)
        used, place, _, _, _, presence, inverse = point_of(split, region, point)
        weights, own = split.cross[:, used] @ inverse, place[split.own]
        without, has = weights.copy(), np.flatnonzero(own >= 0)
        without[has] -= (weights[has, own[has]] / inverse.diagonal()[own[has]])[:, None] * inverse[own[has]]
        start, gain = np.zeros(len(targets)), np.zeros((len(targets), len(point)))
        for tried in (weights, without):
            cuts = tangents(split, targets, used, tried, presence)
            # No variance is negative, so no column need take away more than is left.
            left = (cuts.start - cuts.gain @ region.taken).clip(0)
            clipped = np.minimum(cuts.gain, left[:, None])
            better = left - clipped @ point > start - gain @ point
            start[better], gain[better] = left[better], clipped[better]
        self.work += (
            3e5 + 0.1 * len(used) ** 3 + len(targets) * (len(point) * (20 + 0.1 * len(used)) + 2 * split.members.size)
        )
        return float(start.sum()) / self._count, gain.sum(axis=0) * (region.room > 0) / self._count
