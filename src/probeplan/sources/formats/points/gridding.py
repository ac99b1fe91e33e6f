"""A regular grid of cells over polygons, or over the convex hull of some points."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from probeplan.arrays import Bools, Floats
from probeplan.errors import InputError
from probeplan.limits import MAX_GRID_POINTS
from probeplan.models.places import EARTH_KM

_USUAL_CELLS = 2500
# Of the box around a thin or scattered area, this many times the limit on cells may be tried.
_BOX_ALLOWANCE = 50


class Outline(NamedTuple):
    low: Floats
    high: Floats
    """The corners of its box."""
    area: float
    """In the positions' own units."""
    holds: Callable[[Floats, Floats], Bools]
    called: str


def usual_step(region: Outline, geographic: bool) -> float:
    return float(f"{math.sqrt(region.area / _units(region, geographic).prod() / _USUAL_CELLS):.2g}")


def grid_over(region: Outline, step: float, geographic: bool, offset: float) -> tuple[Floats, Floats]:
    """At whole multiples of the step, plus `offset` steps. In degrees, the step is in km at the middle latitude."""
    if not 0 < step < math.inf:
        raise InputError(f"--grid {step:g} must be a distance above 0.")
    steps = step * _units(region, geographic)
    unit = " km" if geographic else ""
    remedy = f"A step of {usual_step(region, geographic):g}{unit} gives about {_USUAL_CELLS:,}."
    with np.errstate(over="ignore", divide="ignore"):
        cells, box = region.area / steps.prod(), ((region.high - region.low) / steps + 2).prod()
    if cells > MAX_GRID_POINTS:
        raise InputError(
            f"--grid {step:g} gives about {cells:,.0f} points, past the limit of {MAX_GRID_POINTS:,}. {remedy}"
        )
    if box > _BOX_ALLOWANCE * MAX_GRID_POINTS:
        raise InputError(
            f"a step of {step:g}{unit} is too fine for a shape as thin or scattered as {region.called}. Give a larger "
            "--grid."
        )
    first, last = np.floor(region.low / steps - offset), np.ceil(region.high / steps - offset)
    east, north = ((np.arange(first[k], last[k] + 1) + offset) * steps[k] for k in (0, 1))
    found = []
    for rows in np.array_split(north, 1 + int(box) // MAX_GRID_POINTS):
        x, y = (axis.ravel() for axis in np.meshgrid(east, rows))
        found.append(np.column_stack((x, y))[region.holds(x, y)])
    if not len(points := np.concatenate(found)):
        raise InputError(f"--grid {step:g}{unit} puts no point inside {region.called}. {remedy}")
    x, y = points.round(6 - math.floor(math.log10(steps.min()))).T
    return x, y


def _units(region: Outline, geographic: bool) -> Floats:
    """One unit of a step, along x and along y."""
    if not geographic:
        return np.ones(2)
    middle = math.radians(region.low[1] + region.high[1]) / 2
    km = math.degrees(1 / EARTH_KM)
    return np.array([km / max(0.01, math.cos(middle)), km])


def grid_over_hull(x: Floats, y: Floats, step: float, geographic: bool) -> tuple[Floats, Floats]:
    """This takes only SciPy, so that a table of points needs no extra."""
    from scipy.spatial import ConvexHull, QhullError  # SciPy is slow to import

    wraps = geographic and np.ptp(x % 360) < np.ptp(x) - 1e-6  # the points lie across the date line
    points = np.column_stack((x % 360 if wraps else x, y))
    low, high = points.min(axis=0), points.max(axis=0)
    try:
        hull = ConvexHull(points - low)
    except (QhullError, ValueError):
        raise InputError("--grid needs three points that are not in one line, to cover their hull. Add some.") from None

    def holds(east: Floats, north: Floats) -> Bools:
        inside = np.ones(len(east), dtype=bool)
        for across, up, offset in hull.equations.tolist():
            inside &= across * (east - low[0]) + up * (north - low[1]) + offset <= 1e-11 * (high - low).max()
        return inside

    east, north = grid_over(Outline(low, high, hull.volume, holds, "the hull"), step, geographic, offset=0.0)
    return (np.where(east >= 180, east - 360, east).round(9) if wraps else east), north
