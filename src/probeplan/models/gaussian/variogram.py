"""Covariance as a function of distance, in gstat's terms."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from probeplan.arrays import Floats
from probeplan.limits import MAX_MAGNITUDE
from probeplan.models import places

# Correlation, from distance over range.
SHAPES: dict[str, Callable[[Floats], Floats]] = {
    "exp": lambda h: np.exp(-h),
    "sph": lambda h: np.where(h < 1, 1 - h * (1.5 - 0.5 * h * h), 0.0),
    "gau": lambda h: np.exp(-h * h),
}
SHAPE_NAMES = {"exp": "exponential", "sph": "spherical", "gau": "Gaussian"}
# An unknown mean has this many times the field's variance. Ordinary kriging is the limit, and is met to six digits.
UNKNOWN_MEAN = 1e6


class Variogram(NamedTuple):
    shape: str
    range: float
    sill: float
    """The partial sill."""
    nugget: float = 0.0

    @property
    def variance(self) -> float:
        return self.sill + self.nugget

    def covariance(self, distance: Floats) -> Floats:
        """The nugget is part of the field, so two nodes at one place share it."""
        if self.shape == "exp" and (self.sill, self.nugget) == (1, 0):
            found = distance * (-1 / self.range)
            return np.exp(found, out=found)
        found = SHAPES[self.shape](np.minimum(distance, 1e9 * self.range) / self.range)
        found *= self.sill
        found[distance == 0] = self.variance
        return found

    def between(self, one: Floats, other: Floats) -> Floats:
        """Of rows of `places.points_of`. The Gaussian shape takes chords, as on arcs it is no valid covariance."""
        apart = places.lines(one, other)
        return self.covariance(places.arcs(apart) if one.shape[1] == 3 and self.shape != "gau" else apart)

    def faults(self, prefix: str) -> Iterator[str]:
        if self.shape not in SHAPES:
            yield f"the variogram {self.shape!r} must be one of {', '.join(SHAPES)}."
        if not 0 < self.range < MAX_MAGNITUDE:
            yield f"{prefix}range {self.range:g} must be a distance above 0."
        for name, value in (("sill", self.sill), ("nugget", self.nugget)):
            if not 0 <= value < MAX_MAGNITUDE / UNKNOWN_MEAN / 4:
                yield f"{prefix}{name} {value:g} must be a variance, from 0 to 1e93."
        if self.variance == 0:
            yield f"{prefix}sill and {prefix}nugget are both 0, so nothing varies. Raise one."


class Lags(NamedTuple):
    """A sample variogram, with an entry for each bin of distance."""

    distance: Floats
    semivariance: Floats
    pairs: Floats


class Survey(NamedTuple):
    variogram: Variogram
    values: Mapping[int, float]
    """What was read at the installed nodes."""
    lags: Lags | None = None
    check: str = ""
    """How the values fared when each was left out, in words."""
