"""Distances on the ground, for joining lines and for placing sites on them."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from probeplan import coordinates
from probeplan.arrays import Floats
from probeplan.errors import InputError, import_extra
from probeplan.models.places import EARTH_KM

_METRES_A_DEGREE = 1000 * math.radians(EARTH_KM)


class Ground(NamedTuple):
    """Turns a network's positions into metres, as they are at its middle."""

    scale: Floats
    unit: str = "m"

    @classmethod
    def of(cls, points: Floats, crs: str | None, geographic: bool) -> Ground:
        placed = points[np.isfinite(points).all(axis=1)]
        x, y = np.median(placed, axis=0).tolist() if len(placed) else (0.0, 0.0)
        if geographic:
            return cls(_METRES_A_DEGREE * np.array([max(0.01, math.cos(math.radians(y))), 1.0]))
        if crs and (metres := coordinates.units_of(crs).metres):
            return cls(np.full(2, metres / coordinates.scale_at(crs, x, y)))
        return cls(np.ones(2), "map units")

    def shapes(self, geometries: Any) -> Any:
        return shapely().transform(geometries, lambda points: points * self.scale)

    def points(self, points: Floats) -> Any:
        """With None for a position that is not known."""
        is_placed = np.array(np.isfinite(points).all(axis=1))
        return np.where(is_placed, shapely().points(np.where(is_placed[:, None], points, 0.0) * self.scale), None)


def checked_snap(snap: float) -> float:
    if not 0 <= snap < math.inf:
        raise InputError(f"--snap {snap:g} must be a distance in metres, 0 or more.")
    return snap


def shapely() -> Any:
    return import_extra("shapely", "gis", "--snap")
