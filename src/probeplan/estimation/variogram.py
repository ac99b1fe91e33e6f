"""Fitting a variogram to values at points, by gstat's default rules, and checking it."""

from __future__ import annotations

import numpy as np
import scipy.optimize

from probeplan.arrays import Floats
from probeplan.models import FieldProblem
from probeplan.models.gaussian.kriging import Kriging
from probeplan.models.gaussian.variogram import MATERN, Lags, Variogram

_BINS, _MOST_VALUES, _MOST_CHECKED = 15, 4000, 1500
LONGEST_RANGE = 10.0
"""In units of the longest lag."""
_SMOOTHNESSES = (0.5, 1.0, 1.5, 2.5)
# A value that alone tells of some coefficient, as the only one of its category does, cannot be checked.
_UNCHECKABLE = 1e3


def residuals(drift: Floats, values: Floats) -> Floats:
    """About the trend, by ordinary least squares, as gstat takes them."""
    return np.asarray(values - drift @ np.linalg.lstsq(drift, values)[0])


def lags_of(like: Variogram, points: Floats, values: Floats) -> Lags:
    """In equal bins, up to a third of the diagonal of the points' box; or all of it, if that leaves too few.

    Distances are measured as `like` measures them, so with an anisotropy they are those along the longest range.
    """
    some, points = np.random.default_rng(0).permutation(len(values))[:_MOST_VALUES], like.stretched(points)
    one, other = np.triu_indices(len(some), 1)
    apart = like.distances(points[some], points[some])[one, other]
    half = (values[some][one] - values[some][other]) ** 2 / 2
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


def fitted_variogram(lags: Lags, stated: Variogram, free: set[str]) -> Variogram:
    """The `free` fields are fitted, by least squares with the weights pairs / distance^2.

    The Gaussian shape is never chosen unasked, as it claims that a field is smoother than most are.
    """
    root = np.sqrt(lags.pairs) / lags.distance
    root /= np.linalg.norm(root * lags.semivariance) or 1.0
    is_free = np.array(["nugget" in free, "sill" in free])

    def with_best_sills(model: Variogram) -> tuple[float, Variogram]:
        design = np.column_stack((np.ones(len(root)), 1 - model.correlation(lags.distance))) * root[:, None]
        found = np.where(is_free, 0.0, (stated.nugget, stated.sill))
        if is_free.any():
            found[is_free] = scipy.optimize.nnls(design[:, is_free], root * lags.semivariance - design @ found)[0]
        error = float(((design @ found - root * lags.semivariance) ** 2).sum())
        return error, model._replace(sill=float(found[1]), nugget=float(found[0]))

    def with_best_range(model: Variogram) -> tuple[float, Variogram]:
        if "range" not in free:
            return with_best_sills(model)
        low, high = lags.distance[0] / 3, LONGEST_RANGE * lags.distance[-1]
        for _ in range(5):
            tried = np.geomspace(low, high, 25)
            at = int(np.argmin([with_best_sills(model._replace(range=one))[0] for one in tried.tolist()]))
            low, high = tried[max(0, at - 1)], tried[min(24, at + 1)]
        return with_best_sills(model._replace(range=float(np.sqrt(low * high))))

    models = [stated._replace(shape=shape) for shape in ("exp", "sph")] if "shape" in free else [stated]
    if stated.shape == MATERN and "smoothness" in free:
        models = [stated._replace(smoothness=smoothness) for smoothness in _SMOOTHNESSES]
    return min(map(with_best_range, models), key=lambda fit: fit[0])[1]


def left_out(samples: FieldProblem, values: Floats, noise: float) -> tuple[float, float] | None:
    """Each value kriged from the others: the root mean squared error, and that error in units of its own claim.

    Of very many, those nearest the middle are used, which keeps their spacing.
    """
    points, variance = samples.points, samples.variogram.variance
    some = np.argsort(((points - np.median(points, axis=0)) ** 2).sum(axis=1), kind="stable")[:_MOST_CHECKED]
    by_node = np.full(len(points), np.inf)
    by_node[some[np.unique(points[some], axis=0, return_index=True)[1]]] = noise + 1e-10 * variance
    errors, claims = Kriging(samples).each_left_out(by_node, values - values.mean())
    if not (checked := claims < _UNCHECKABLE * (variance + noise)).any():
        return None
    return float(np.sqrt((errors[checked] ** 2).mean())), float(np.sqrt((errors**2 / claims)[checked].mean()))
