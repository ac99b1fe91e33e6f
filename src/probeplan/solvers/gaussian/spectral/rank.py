"""The rank bound: k readings, however exact, leave all but the k largest eigenvalues of the weighted covariance.

It is the spectral bound with every direction among the factors, so that no site has any gain of its own. That is the
only choice where a reading has no noise and no nugget, and the best where those are very small.
"""

from __future__ import annotations

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.solvers.gaussian.spectral.certificate import SAFETY, Certificate, certificate_of, most_above
from probeplan.solvers.gaussian.spectral.covariances import SplitCovariance
from probeplan.solvers.gaussian.spectral.offers import Offers
from probeplan.solvers.gaussian.spectral.projection import Projection

_LEVELS = 8
_SPLITS = np.array([0.1, 0.3, 0.5, 0.7, 0.9, 0.99])
_SHARE_PACE = 1.5  # a target that is left with 1% more variance gains this many per cent of share


class MeanRank:
    """For a covariance of which only the leading directions are known.

    In the projection's basis and its complement, the covariance has the blocks H, X and R. For any d > 0, it is below
    the matrix with H + X'X / d and R + d on its diagonal. What R + d has above a level is bounded by R's squares.
    """

    def __init__(self, projection: Projection) -> None:
        targets, basis, stated = np.flatnonzero(projection.weight), projection.basis, projection.stated
        own, found = projection.whole[:stated], projection.whole[stated:]
        unstated = projection.missed[targets] + projection.loadings[targets, stated:] @ found
        unstated *= np.sqrt(projection.weight[targets, None])
        inner = basis.T @ unstated
        self._across = float(((unstated - basis @ inner) ** 2).sum())
        """The squares of X."""
        self._outer = max(0.0, float(projection.weight @ projection.rest) - self._across)
        """The squares of R."""
        self._outside = projection.beyond + float((found**2).sum() - np.trace(inner)) - projection.allowance
        """The trace of R."""
        self._eigenvalues = np.linalg.eigvalsh(own.T @ own + (inner + inner.T) / 2)[::-1]

    def certificates(self, offers: Offers, money: float) -> list[Certificate]:
        sites, count = offers.most_sites(money), len(self._eigenvalues)
        if sites >= count:
            return [self._at(level, offers) for level in np.sqrt(self._outer / sites) * _SPLITS if level > 0]
        levels = self._eigenvalues[np.geomspace(sites / 4 + 1, sites + 1, _LEVELS).round().astype(np.int64) - 1]
        return [self._at(level, offers) for level in levels if level > 0]

    def _at(self, level: float, offers: Offers) -> Certificate:
        below = level * _SPLITS
        lost = self._across / (level - below) + [most_above(part, self._outer) for part in below.tolist()]
        left = self._outside + float(np.minimum(self._eigenvalues, level).sum())
        return Certificate((1 - SAFETY) * left - float(lost.min()), np.where(offers.is_first, level, 0.0))


def worst_rank(
    covariance: SplitCovariance, weight: Floats, targets: Ints, offers: Offers, money: float, steps: int
) -> list[Certificate]:
    """On the mean of a few hard targets, whose shares move towards those that are left with the most variance."""
    root, sites = np.sqrt(weight[targets]), offers.most_sites(money)
    matrix = covariance.among(targets) * root * root[:, None]
    allowance = 10 * (root * covariance.doubt[targets]) ** 2 + 1e-14 * len(targets) ** 0.5 * matrix.diagonal()
    share, found, no_gain = np.full(len(targets), 1 / len(targets)), [], np.zeros(len(offers.node))
    for _ in range(steps):
        values, vectors = np.linalg.eigh(matrix * np.sqrt(share) * np.sqrt(share)[:, None])
        values, vectors = values[::-1], vectors[:, ::-1]
        no_prices = np.zeros(len(offers.limits))
        found.append(certificate_of(-float(share @ allowance), values, no_gain, offers, money, 0.0, no_prices))
        left = vectors[:, sites:] ** 2 @ values[sites:].clip(0) / share
        if not left.any():
            break
        share *= (left / float(share @ left)).clip(0.3, 1.5) ** _SHARE_PACE
        share /= share.sum()
    return found
