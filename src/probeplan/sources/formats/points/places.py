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
# With no grid to go by, polygons are an area if they are very few, or fill this much of their hull.
_FEWEST_PLOTS, _SHARE_OF_AN_AREA = 3, 0.25


def add_positions_from_wkt(table: Table) -> None:
    """Databases and QGIS export a layer of points with one column of `POINT (x y)`."""
    if table.axes is not None:
        return
    for column, texts in enumerate(table.columns):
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


def is_an_area(table: Table, grid: float | None) -> bool:
    """Whether a layer's polygons outline an area. Small ones are plots, and each is read as the point at its centre."""
    if table.layer is None:
        return False
    rows = np.array(table.lines) - 1
    shapes = table.layer.geometries[rows[table.layer.is_polygon[rows]]]
    if not len(shapes):
        return False
    shapely = import_extra("shapely", "gis", "Reading a GIS layer")
    areas = shapely.area(shapes)
    if grid:
        in_grid_units = np.radians(EARTH_KM) ** 2 if table.is_geographic else 1
        return bool(np.median(areas) * in_grid_units > _CELLS_OF_AN_AREA * grid**2)
    hull = shapely.area(shapely.convex_hull(shapely.multipoints(shapely.get_coordinates(shapes))))
    return len(shapes) < _FEWEST_PLOTS or bool(areas.sum() > _SHARE_OF_AN_AREA * hull)


def note_plots(table: Table) -> None:
    if table.layer and (plots := int(table.layer.is_polygon[np.array(table.lines) - 1].sum())):
        table.notes.warnings.append(
            f"Each of the layer's {count(plots, 'polygon')} was read as a point at its centre. If they outline the "
            "area to be mapped, give the file as --area."
        )
