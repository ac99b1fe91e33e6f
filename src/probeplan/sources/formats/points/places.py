"""Where the rows of a table of points are."""

from __future__ import annotations

import re

import numpy as np

from probeplan.arrays import Floats
from probeplan.errors import InputError, count, import_extra, some
from probeplan.models.places import EARTH_KM, could_be_degrees
from probeplan.sources.tables.table import Table

_WKT_POINT = re.compile(r"(?i)POINT\s*Z?M?\s*\(\s*(\S+)\s+([^\s)]+)[^)]*\)")
# A polygon that would hold this many cells of the grid is an area, and no plot that a point can stand for.
_CELLS_OF_AN_AREA = 4
_FEWEST_PLOTS = 3


def add_positions_from_wkt(table: Table) -> None:
    """Databases and QGIS export a layer of points with one column of `POINT (x y)`."""
    for column, texts in enumerate(table.columns) if table.axes is None else ():
        if (sample := table.sample(column)) and all(map(_WKT_POINT.fullmatch, sample)):
            found = [_WKT_POINT.fullmatch(text) for text in texts]
            table.use(column, "position")
            for axis, name in enumerate("xy", 1):
                table.add(name, [point[axis] if point else "" for point in found])
            return


def positions_of(table: Table, crs: str | None) -> tuple[Floats, Floats]:
    if (axes := table.axes) is None:
        raise InputError(
            f"no columns plainly hold the positions. The columns are {some(table.header, 12)}. Name the columns x and "
            "y, or lon and lat, or say which they are with --x and --y."
        )
    x, y = table.coordinates() or (table.numbers(axes.x), table.numbers(axes.y))
    is_a_gap = (x == y) & np.isin(x, table.sentinels(x)) & np.isin(y, table.sentinels(y))  # such as -9999,-9999
    for values, column in ((x, axes.x), (y, axes.y)):
        if not table.faults:
            unplaced = np.flatnonzero(~(np.abs(values) < 1e15) | is_a_gap)
            table.fault_rows(unplaced, column, "is no position. Fill it in, or remove the row")
    table.check()
    if axes.geographic and not could_be_degrees(x, y):
        raise InputError(
            f"{some((table.header[axes.x], table.header[axes.y]))} are not all longitudes and latitudes. If they are "
            "swapped, swap the headers. If they are projected, name them x and y."
        )
    like_degrees = could_be_degrees(x, y) and np.ptp(y) < abs(y.mean()) / 2 and (y % 1).any()
    if like_degrees and not axes.geographic and crs is None:
        table.notes.warnings.append(
            "If x and y are degrees, name them lon and lat or give --crs EPSG:4326, so that distances are true."
        )
    return x, y


def warn_of_strays(table: Table, points: Floats) -> None:
    """One slip, such as 0,0 for a position that is not known, stretches the hull and the variogram's lags."""
    if len(points) < 10:
        return
    away = np.linalg.norm(points - np.median(points, axis=0), axis=1)
    if (usual := np.quantile(away, 0.85)) and len(strays := np.flatnonzero(away > 30 * usual)):
        table.notes.warnings.append(
            f"{count(len(strays), 'place lies', 'places lie')} far from all the rest, as on "
            f"{table.place(int(away.argmax()))}. Check that position."
        )


def check_polygons(table: Table, grid: float | None, has_values: bool) -> None:
    """A polygon is read as the point at its centre. That suits a sampled plot, and not a study area."""
    if table.layer is None or not (is_polygon := table.layer.is_polygon[np.array(table.lines) - 1]).any():
        return
    shapes = table.layer.geometries[np.array(table.lines) - 1][is_polygon]
    typical = float(np.median(import_extra("shapely", "gis", "Reading a GIS layer").area(shapes)))
    if table.is_geographic:
        typical *= np.radians(EARTH_KM) ** 2
    is_area = typical > _CELLS_OF_AN_AREA * grid**2 if grid else len(shapes) < _FEWEST_PLOTS
    if is_area and not has_values:
        raise InputError(
            f"the layer holds {count(len(shapes), 'polygon')}, and a study area cannot be read: each would become one "
            "point. Give points inside the polygons instead, as from Regular Points and Clip in QGIS, with no --grid."
        )
    table.notes.warnings.append(
        f"Each of the layer's {count(len(shapes), 'polygon')} was read as a point at its centre."
    )
