"""Regressions under a fractional plan, and the cut that any regression gives.

`split.py` states the inequality, which holds for any vectors b and t. `point_of` prepares the regression that makes it
tight at a given fractional plan. `tangents` turns any regression into the cut, with an allowance for rounding.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.jit import kernel
from probeplan.solvers.gaussian.cuts.inequalities import Cuts, Region
from probeplan.solvers.gaussian.cuts.split import Split

# Of a cut's terms, relative to their size. It is far more than rounding can add.
_SAFETY = 1e-12


class Point(NamedTuple):
    """A fractional plan at the sites that it uses."""

    used: Ints
    place: Ints
    """Each site's position among those, or -1; and -1 again at the end."""
    fixed: Floats
    """The strength that the region has taken."""
    free: Floats
    """The strength that is added."""
    mass: Floats
    """The repeats that are added."""
    presence: Floats
    """By factor, the share of a measurement that its sites have, up to 1."""
    inverse: Floats
    """Of the covariance of the readings, in which local variation grows as the share of a measurement falls."""


def point_of(split: Split, region: Region, added: Floats) -> Point:
    sites = len(split.shared)
    fixed, free, mass = (
        np.asarray(np.bincount(split.site, by, sites), float)
        for by in (region.taken * split.strength, added * split.strength, added)
    )
    present = np.where(fixed > 0, 1.0, mass)
    used, place = np.flatnonzero(present > 1e-7), np.full(sites + 1, -1)
    place[used] = np.arange(len(used))
    matrix = split.shared.take(used, axis=0).take(used, axis=1) + np.diag(1 / (fixed + free)[used])
    presence = _add_factors(matrix, place[split.members], split.loadings, present[used])
    inverse = np.linalg.inv(matrix)
    return Point(used, place, fixed[used], free[used], mass[used], presence, inverse)


def tangents(split: Split, targets: Ints, used: Ints, weights: Floats, presence: Floats) -> Cuts:
    """The cut of each target. It holds for any `weights` on the `used` sites, and any presence of the factors."""
    unexplained, presence = split.cross[targets], np.broadcast_to(presence, (len(targets), len(split.members))).copy()
    fitted, everywhere = weights @ split.shared[used], np.zeros_like(unexplained)
    everywhere[:, used] = weights
    start = split.prior[targets] - np.einsum("ij,ij->i", fitted, everywhere)
    size = np.sqrt(split.prior[targets]) + np.abs(weights).sum(axis=1)
    unexplained -= fitted
    gain = _gains(
        start, size, unexplained, everywhere, presence, split.members, split.loadings, split.site, split.strength
    )
    return Cuts(start, gain)


@kernel
def _add_factors(matrix: Floats, members: Ints, loadings: Floats, present: Floats) -> Floats:
    presence = np.zeros(len(members))
    for f in range(len(members)):
        for j in members[f]:
            presence[f] += present[j] if j >= 0 else 0.0
        presence[f] = min(1.0, presence[f])
        for a, j in enumerate(members[f]):
            for b in range(members.shape[1] if j >= 0 else 0):
                if members[f, b] >= 0:
                    matrix[j, members[f, b]] += loadings[f, a] * loadings[f, b] / presence[f]
    return presence


@kernel
def _gains(
    start: Floats, sizes: Floats, unexplained: Floats, weights: Floats, presence: Floats, members: Ints,
    loadings: Floats, site: Ints, strength: Floats,
) -> Floats:  # fmt: skip
    """The gains by target and column. In the terms of `split.py`, `weights` is b, and `load` is t_f.

    `unexplained` comes in as c - Qb, and At is taken off it here. The term t_f^2 is owed if a site of the factor is
    measured. If the fractional plan has a whole measurement there, it is taken off `start` `once`. If not, it is added
    to the gain of `each` of those sites, which charges it at least once whenever it is owed.
    """
    gain, each, count = np.empty((len(start), len(site))), np.empty(weights.shape[1]), np.zeros(len(members), np.int64)
    for f in range(len(members)):
        for j in members[f]:
            count[f] += j >= 0
    for i in range(len(start)):
        size = sizes[i]
        for j in range(len(each)):
            each[j] = 0.0
        for f in range(len(members)):
            load = 0.0
            for a in range(count[f] if presence[i, f] > 1e-7 else 0):
                load += loadings[f, a] * weights[i, members[f, a]]
            if load != 0:
                load /= presence[i, f]
                size, once = size + abs(load), load * load if presence[i, f] >= 1 else 0.0
                start[i] -= once
                for a in range(count[f]):
                    unexplained[i, members[f, a]] -= loadings[f, a] * load
                    each[members[f, a]] += load * load - once
        start[i] -= _SAFETY * size * size
        for j in range(len(site)):
            gain[i, j] = (abs(unexplained[i, site[j]]) + _SAFETY * size) ** 2 * strength[j] + each[site[j]]
    return gain
