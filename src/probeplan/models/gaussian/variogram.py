"""Covariance as a function of distance, in gstat's terms."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from typing import NamedTuple

import numpy as np

from probeplan.arrays import Floats
from probeplan.limits import MAX_MAGNITUDE
from probeplan.models import places
from probeplan.models.gaussian.trend import UNKNOWN_MEAN, Trend

# Correlation, from distance over range.
SHAPES: dict[str, Callable[[Floats], Floats]] = {
    "exp": lambda h: np.exp(-h),
    "sph": lambda h: np.where(h < 1, 1 - h * (1.5 - 0.5 * h * h), 0.0),
    "gau": lambda h: np.exp(-h * h),
}
MATERN = "mat"
SHAPE_NAMES = {"exp": "exponential", "sph": "spherical", "gau": "Gaussian", MATERN: "Mat\u00e9rn"}
SMOOTHNESSES = (0.1, 20.0)
_LEAST_RATIO = 1e-3
# Bessel functions are slow, so Matérn's is tabulated over the logarithm of distance, to about 13 digits.
_LOG_DISTANCES, _KNOTS = (-28.0, 7.0), 35_001


class Anisotropy(NamedTuple):
    angle: float
    """Of the direction with the longest range, in degrees clockwise from north."""
    ratio: float
    """The range across that direction, as a share of the range along it."""


class Variogram(NamedTuple):
    shape: str
    range: float
    sill: float
    """The partial sill."""
    nugget: float = 0.0
    smoothness: float | None = None
    """Matérn's, which gstat calls kappa."""
    anisotropy: Anisotropy | None = None

    @property
    def variance(self) -> float:
        return self.sill + self.nugget

    def correlation(self, distance: Floats) -> Floats:
        """Of the smooth part of the field."""
        if self.shape == "exp":  # the usual one, so it is spared two passes over the array
            found = distance * (-1 / self.range)
            return np.exp(found, out=found)
        scaled = np.minimum(distance, 1e9 * self.range) / self.range
        return _matern(scaled, self.smoothness or 0.5) if self.shape == MATERN else SHAPES[self.shape](scaled)

    def covariance(self, distance: Floats) -> Floats:
        """The nugget is part of the field, so two nodes at one place share it."""
        found = self.correlation(distance)
        if (self.sill, self.nugget) != (1, 0):
            found *= self.sill
            found[distance == 0] = self.variance
        return found

    def stretched(self, points: Floats) -> Floats:
        """Rows of `places.points_of`, moved so that the range is the same in every direction."""
        if self.anisotropy is None:
            return points
        east, north = np.eye(2) if points.shape[1] == 2 else places.compass_at(points.mean(axis=0))
        angle = math.radians(self.anisotropy.angle)
        across = math.cos(angle) * east - math.sin(angle) * north
        return np.array(points + (1 / self.anisotropy.ratio - 1) * np.outer(points @ across, across))

    def distances(self, one: Floats, other: Floats) -> Floats:
        """Between `stretched` points. On the Earth, only the rough shapes are valid on arcs. The rest take chords."""
        apart = places.lines(one, other)
        return (
            places.arcs(apart) if one.shape[1] == 3 and self.shape in ("exp", "sph") and not self.anisotropy else apart
        )

    def between(self, one: Floats, other: Floats) -> Floats:
        """The covariances of `stretched` points."""
        return self.covariance(self.distances(one, other))

    def faults(self, prefix: str) -> Iterator[str]:
        if self.shape not in SHAPE_NAMES:
            yield f"the variogram {self.shape!r} must be one of {', '.join(SHAPES)}, matern."
        if not 0 < self.range < MAX_MAGNITUDE:
            yield f"{prefix}range {self.range:g} must be a distance above 0."
        for name, value in (("sill", self.sill), ("nugget", self.nugget)):
            if not 0 <= value < MAX_MAGNITUDE / UNKNOWN_MEAN / 4:
                yield f"{prefix}{name} {value:g} must be a variance, from 0 to 1e93."
        if self.variance == 0:
            yield f"{prefix}sill and {prefix}nugget are both 0, so nothing varies. Raise one."
        if self.smoothness is not None and self.shape != MATERN:
            yield f"{prefix}smoothness is that of the Mat\u00e9rn variogram. Choose that, or leave it out."
        elif self.smoothness is not None and not SMOOTHNESSES[0] <= self.smoothness <= SMOOTHNESSES[1]:
            yield f"{prefix}smoothness {self.smoothness:g} must be from {SMOOTHNESSES[0]:g} to {SMOOTHNESSES[1]:g}."
        if self.anisotropy and not (abs(self.anisotropy.angle) <= 360 and _LEAST_RATIO <= self.anisotropy.ratio <= 1):
            yield (
                f"{prefix}anisotropy must have an angle in degrees, and a ratio from {_LEAST_RATIO:g} to 1: the "
                "shortest range over the longest."
            )


def _matern(scaled: Floats, smoothness: float) -> Floats:
    if smoothness in (0.5, 1.5, 2.5):
        return np.asarray(np.exp(-scaled) * (1 + (smoothness > 1) * scaled + (smoothness > 2) * scaled**2 / 3))
    (low, high), coefficients = _LOG_DISTANCES, _matern_table(smoothness)
    place = (np.log(scaled.clip(math.exp(low), math.exp(high))) - low) * ((_KNOTS - 1) / (high - low))
    knot = place.astype(np.int64).clip(0, _KNOTS - 2)
    place -= knot
    found = coefficients[0][knot]
    for row in coefficients[1:]:
        found *= place
        found += row[knot]
    found[scaled == 0] = 1.0
    return np.asarray(found)


@cache
def _matern_table(smoothness: float) -> Floats:
    """The coefficients of a cubic between each knot and the next, highest power first."""
    from scipy.interpolate import CubicSpline  # SciPy is slow to import
    from scipy.special import gamma, kv

    scaled = np.exp(np.linspace(*_LOG_DISTANCES, _KNOTS))
    values = 2 / gamma(smoothness) * (scaled / 2) ** smoothness * kv(smoothness, scaled)
    return np.ascontiguousarray(CubicSpline(np.arange(_KNOTS), values.clip(0, 1)).c)


class Lags(NamedTuple):
    """A sample variogram, with an entry for each bin of distance."""

    distance: Floats
    semivariance: Floats
    pairs: Floats


class Survey(NamedTuple):
    variogram: Variogram
    values: Mapping[int, float]
    """What was read at the installed nodes; under `log`, its natural logarithm."""
    lags: Lags | None = None
    check: str = ""
    """How the values fared when each was left out, in words."""
    trend: Trend | None = None
    log: bool = False
    quantity: str = ""
    """The header of the values."""
