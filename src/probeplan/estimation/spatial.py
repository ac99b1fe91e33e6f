"""Correlation as a function of distance."""

from __future__ import annotations

import numpy as np

from probeplan.arrays import Floats
from probeplan.models import places
from probeplan.models.gaussian.variogram import SHAPES

_ROUNDS, _MOST_FITTED = 12, 400
_FEWEST_PAIRS, _MOST_STRETCH = 200, 0.8


def distances(points: Floats) -> Floats:
    """Between rows (x, y). Points that could be longitudes and latitudes are taken as that, with chords in km."""
    points = places.points_of(points[:, 0], points[:, 1], places.could_be_degrees(points[:, 0], points[:, 1]))
    return places.lines(points, points)


def stretched(points: Floats, correlation: Floats) -> Floats:
    """Distances that count for more in the direction in which the sites' correlations fall fastest.

    `points` may go on past the sites. Sites that are few, or all over the globe, keep their plain distances.
    """
    distance, n = distances(points), len(correlation)
    if places.could_be_degrees(x := points[:, 0], y := points[:, 1]):
        if np.ptp(x) > 180:
            return distance
        points = np.column_stack((x * np.cos(np.radians(y[:n].mean())), y))
    stride = 1 + n // _MOST_FITTED
    one, other = stride * np.array(np.triu_indices(len(range(0, n, stride)), 1))
    step = points[one] - points[other]
    length = np.hypot(*step.T)
    if len(apart := np.flatnonzero(length)) < _FEWEST_PAIRS:
        return distance
    near = apart[np.argsort(length[apart], kind="stable")[: max(_FEWEST_PAIRS, len(apart) // 5)]]
    angle = 2 * np.arctan2(step[near, 1], step[near, 0])
    design = np.column_stack((np.ones(len(near)), np.log(length[near]), np.cos(angle), np.sin(angle)))
    _, power, across, up = np.linalg.lstsq(design, np.log((1 - correlation[one[near], other[near]]).clip(1e-4)))[0]
    stretch, turn = min(_MOST_STRETCH, np.hypot(across, up) / max(power, 0.2)), np.arctan2(up, across) / 2
    points = (
        points @ np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]]) * np.exp([stretch, -stretch])
    )
    return places.lines(points, points)


def spatial_correlation(sample: Floats, distance: Floats) -> Floats:
    """The likeliest mix of a constant and kernels of distance, with a loading and a nugget for each site.

    Of many sites, an even sample is fitted. The others take its typical loading and nugget, as do any places that
    `distance` has after those of the sample.
    """
    n = len(distance)
    fitted = np.linspace(0, len(sample) - 1, min(len(sample), _MOST_FITTED)).round().astype(np.int64)
    among = distance[np.ix_(fitted, fitted)]
    near = float(np.median(np.where(among > 0, among, np.inf).min(axis=1)))
    ranges = np.geomspace(1.5 * near, max(2 * float(np.quantile(among, 0.9)), 2 * near), 4)
    kernels = np.array([_kernel(among, ranges, k) for k in range(7)])
    weight, own_loading, own_nugget = _fit(sample[np.ix_(fitted, fitted)], kernels)
    loading, nugget = np.full(n, np.median(own_loading)), np.full(n, np.median(own_nugget))
    loading[fitted], nugget[fitted] = own_loading, own_nugget
    mixed = sum(
        share * (kernels[k] if len(fitted) == n else _kernel(distance, ranges, k)) for k, share in enumerate(weight)
    )
    covariance = mixed * loading * loading[:, None] + np.diag(nugget)
    sd = np.sqrt(covariance.diagonal())
    return np.array(covariance / sd / sd[:, None])


def _kernel(distance: Floats, ranges: Floats, k: int) -> Floats:
    """Four smooth ones (Matern 3/2), two rough ones (exponential), and a constant."""
    if k < 4:
        return np.array((1 + 2 * distance / ranges[k]) * np.exp(-2 * distance / ranges[k]))
    return SHAPES["exp"](distance / ranges[2 * (k - 4)]) if k < 6 else np.ones_like(distance)


def _fit(sample: Floats, kernels: Floats) -> tuple[Floats, Floats, Floats]:
    """Each part is scaled by the ratio of the two terms of the likelihood's slope, which keeps it positive."""
    weight, loading, nugget = np.full(len(kernels), 0.8 / len(kernels)), np.ones(len(sample)), np.full(len(sample), 0.2)
    for _ in range(_ROUNDS):
        outer = loading * loading[:, None]
        smooth = np.tensordot(weight, kernels, 1) * outer
        precision = np.linalg.inv(smooth + np.diag(nugget))
        seen = precision @ sample @ precision
        by_kernel = np.tensordot(kernels, seen * outer, 2) / np.tensordot(kernels, precision * outer, 2)
        weight = weight * by_kernel.clip(1e-6) ** 0.8
        nugget = nugget * (seen.diagonal() / precision.diagonal()).clip(1e-6) ** 0.8
        nugget = (nugget**0.85 * np.exp(np.log(nugget).mean()) ** 0.15).clip(1e-4, 1.0)  # sites borrow from each other
        by_site = (smooth * seen).sum(axis=1).clip(1e-9) / (smooth * precision).sum(axis=1).clip(1e-9)
        loading = loading * by_site.clip(0.5, 2) ** 0.15
    return weight, loading, nugget
