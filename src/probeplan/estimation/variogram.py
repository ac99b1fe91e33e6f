"""Fitting a variogram to values at points, by gstat's default rules, and checking it."""

from __future__ import annotations

import numpy as np
import scipy.optimize

from probeplan.arrays import Floats
from probeplan.models import places
from probeplan.models.gaussian.variogram import SHAPES, Lags, Variogram

_BINS, _MOST_VALUES, _MOST_CHECKED = 15, 4000, 1500
LONGEST_RANGE = 10.0
"""In units of the longest lag."""


def lags_of(points: Floats, values: Floats) -> Lags:
    """In equal bins, up to a third of the diagonal of the points' box; or all of it, if that leaves too few."""
    some = np.random.default_rng(0).permutation(len(values))[:_MOST_VALUES]
    one, other = np.triu_indices(len(some), 1)
    apart = places.lines(points[some], points[some])[one, other]
    apart, half = (
        places.arcs(apart) if points.shape[1] == 3 else apart,
        (values[some][one] - values[some][other]) ** 2 / 2,
    )
    diagonal = float(np.linalg.norm(np.ptp(points, axis=0))) or 1.0
    for cutoff in (diagonal / 3, diagonal):
        near = (apart > 0) & (apart <= cutoff)
        bins = np.ceil(apart[near] / cutoff * _BINS).astype(np.int64)
        pairs = np.bincount(bins).astype(np.float64)
        if np.count_nonzero(pairs) >= 6:
            break
    filled = pairs > 0
    return Lags(
        np.bincount(bins, apart[near])[filled] / pairs[filled],
        np.bincount(bins, half[near])[filled] / pairs[filled],
        pairs[filled],
    )


def fitted_variogram(
    lags: Lags, shape: str | None, reach: float | None, sill: float | None, nugget: float | None
) -> Variogram:
    """What is None is fitted, by least squares with the weights pairs / distance^2.

    The Gaussian shape is never chosen unasked, as it claims that a field is smoother than most are.
    """
    root = np.sqrt(lags.pairs) / lags.distance
    root /= np.linalg.norm(root * lags.semivariance) or 1.0
    given = np.array([nugget, sill], dtype=np.float64)

    def fit(shape: str, reach: float) -> tuple[float, Variogram]:
        design = np.column_stack((np.ones(len(root)), 1 - SHAPES[shape](lags.distance / reach))) * root[:, None]
        found, free = np.nan_to_num(given), np.isnan(given)
        if free.any():
            found[free] = scipy.optimize.nnls(design[:, free], root * lags.semivariance - design @ found)[0]
        error = float(((design @ found - root * lags.semivariance) ** 2).sum())
        return error, Variogram(shape, reach, float(found[1]), float(found[0]))

    def best(shape: str) -> tuple[float, Variogram]:
        low, high = lags.distance[0] / 3, LONGEST_RANGE * lags.distance[-1]
        for _ in range(0 if reach else 5):
            tried = np.geomspace(low, high, 25)
            at = int(np.argmin([fit(shape, one)[0] for one in tried.tolist()]))
            low, high = tried[max(0, at - 1)], tried[min(24, at + 1)]
        return fit(shape, reach or float(np.sqrt(low * high)))

    return min(map(best, [shape] if shape else ["exp", "sph"]))[1]


def left_out(variogram: Variogram, points: Floats, values: Floats, noise: float) -> tuple[float, float]:
    """Each value kriged from the others: the root mean squared error, and that error in units of its own claim.

    Of very many, those nearest the middle are used, which keeps their spacing.
    """
    some = np.argsort(((points - np.median(points, axis=0)) ** 2).sum(axis=1), kind="stable")[:_MOST_CHECKED]
    some = some[np.unique(points[some], axis=0, return_index=True)[1]]
    system = np.ones((len(some) + 1,) * 2)
    system[:-1, :-1] = variogram.between(points[some], points[some]) / variogram.variance
    system[np.diag_indices(len(some))] += noise / variogram.variance + 1e-10
    system[-1, -1] = 0
    inverse = np.linalg.inv(system)[:-1, :-1]
    errors = inverse @ values[some] / inverse.diagonal()
    return float(np.sqrt((errors**2).mean())), float(
        np.sqrt((errors**2 * np.abs(inverse.diagonal())).mean() / variogram.variance)
    )
