"""Distances between places, on a plane or on the Earth."""

from __future__ import annotations

import numpy as np

from probeplan.arrays import Floats

EARTH_KM = 6371.0


def points_of(x: Floats, y: Floats, geographic: bool) -> Floats:
    """A row a place. Longitudes and latitudes become points in space, in km, so that straight lines are chords."""
    if not geographic:
        return np.column_stack((x, y))
    east, north = np.radians(x), np.radians(y)
    return np.asarray(
        EARTH_KM * np.column_stack((np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)))
    )


def lines(one: Floats, other: Floats) -> Floats:
    """The straight distance from each of some points to each of others."""
    from scipy.spatial.distance import cdist  # SciPy is slow to import

    return np.asarray(cdist(one, other), dtype=np.float64)


def arcs(chords: Floats) -> Floats:
    """Distances along the Earth's surface."""
    return np.asarray(2 * EARTH_KM * np.arcsin(np.minimum(1.0, chords / (2 * EARTH_KM))))


def chord(arc: float) -> float:
    return float(2 * EARTH_KM * np.sin(arc / (2 * EARTH_KM))) if arc < np.pi * EARTH_KM else arc


def could_be_degrees(x: Floats, y: Floats) -> bool:
    return not ((np.abs(y) > 90) | (x < -180) | (x > 360)).any()


def compass_at(point: Floats) -> Floats:
    """At a point in space, a row each: the directions east and north."""
    east = np.cross((0.0, 0.0, 1.0), point)
    east = east / np.linalg.norm(east) if east.any() else np.array([0.0, 1.0, 0.0])
    return np.array([east, np.cross(point / np.linalg.norm(point), east)])
