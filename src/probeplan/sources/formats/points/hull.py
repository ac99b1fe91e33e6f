"""A regular grid over the convex hull of some points."""

from __future__ import annotations

import math

import numpy as np

from probeplan.arrays import Floats
from probeplan.errors import InputError
from probeplan.limits import MAX_GRID_POINTS
from probeplan.models.places import EARTH_KM


def grid_over(x: Floats, y: Floats, step: float, geographic: bool) -> tuple[Floats, Floats]:
    """On whole multiples of the step. In degrees, the step is in km at the middle latitude."""
    from scipy.spatial import ConvexHull, QhullError  # SciPy is slow to import

    if not 0 < step < math.inf:
        raise InputError(f"--grid {step:g} must be a distance above 0.")
    steps, wraps = np.array([step, step]), geographic and np.ptp(x % 360) < np.ptp(x) - 1e-6
    if geographic:
        steps = math.degrees(step / EARTH_KM) / np.array([max(0.01, math.cos(math.radians(y.min() + y.max()) / 2)), 1])
    points = np.column_stack((x % 360 if wraps else x, y)) / steps
    origin = np.floor(points.min(axis=0))
    try:
        hull = ConvexHull(points - origin)
    except (QhullError, ValueError):
        raise InputError("--grid needs three points that are not in one line, to cover their hull. Add some.") from None
    unit = " km" * geographic
    if hull.volume > MAX_GRID_POINTS or np.ptp(points[:, 1]) > MAX_GRID_POINTS:
        raise InputError(
            f"--grid {step:g} gives about {hull.volume:,.0f} points, past the limit of {MAX_GRID_POINTS:,}. "
            f"A step of {step * math.sqrt(hull.volume / 1000):.2g}{unit} gives about 1,000."
        )
    rows = np.arange(np.floor(hull.max_bound[1] + 1e-9) + 1)
    low, high = np.zeros(len(rows)), np.full(len(rows), hull.max_bound[0])
    for across, up, offset in hull.equations.tolist():  # inside, across x + up y + offset <= 0
        edge = (1e-9 - offset - up * rows) / (across or 1e-100)
        low, high = (low, np.minimum(high, edge)) if across >= 0 else (np.maximum(low, edge), high)
    first, counts = np.ceil(low), (np.floor(high + 1e-9) - np.ceil(low) + 1).clip(0).astype(np.int64)
    columns = np.repeat(first, counts) + np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
    if not len(columns):
        raise InputError(
            f"--grid {step:g}{unit} puts no point inside the hull. "
            f"A step of {step * math.sqrt(hull.volume / 1000):.2g}{unit} gives about 1,000."
        )
    east, north = (columns + origin[0]) * steps[0], (np.repeat(rows, counts) + origin[1]) * steps[1]
    east = (east + 180) % 360 - 180 if wraps else east
    digits = 6 - math.floor(math.log10(steps.min()))
    return east.round(digits), north.round(digits)
