"""`--area`: what is to be mapped, as cells in the samples' coordinate system. It is polygons, a raster or a table."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from probeplan import coordinates
from probeplan.arrays import Floats, Ints
from probeplan.errors import InputError, count, import_extra
from probeplan.limits import MAX_GRID_POINTS
from probeplan.models.lattice import Lattice
from probeplan.models.places import could_be_degrees, points_of
from probeplan.notes import Notes
from probeplan.sources.files import File
from probeplan.sources.formats.points import places
from probeplan.sources.formats.points.gridding import Outline, grid_over, usual_step
from probeplan.sources.formats.points.rasters import Raster
from probeplan.sources.options import SourceOptions
from probeplan.sources.tables import cells
from probeplan.sources.tables.layers import Layer, is_layer
from probeplan.sources.tables.positions import X_HEADERS, Y_HEADERS
from probeplan.sources.tables.rows import rows_of, rows_of_layer
from probeplan.sources.tables.table import Table

Cells = Floats | Sequence[str]
"""A column's values: numbers with NaN in the gaps, or else text that is empty there."""

# A long edge is split before it is reprojected, since it does not stay straight.
_PIECES_ACROSS = 200


class Area:
    """It is read in its own coordinate system, and has cells once it is `placed` in the problem's."""

    called: str
    """As in "the cells of ..."."""
    crs: str | None
    is_geographic: bool
    box: Floats
    """Its lowest x and y, and its highest."""
    headers: list[str]
    x: Floats
    y: Floats
    lattice: Lattice | None = None
    outline: Floats | None = None

    def place(self, crs: str | None, geographic: bool, step: float | None) -> None:
        raise NotImplementedError

    def column(self, name: str) -> Cells | None:
        """By cell; None if it has no such column."""
        raise NotImplementedError

    def column_at(self, name: str, x: Floats, y: Floats) -> Cells | None:
        """At some points, where that is known better than from the nearest cell."""
        return None

    def moved(self, x: Floats, y: Floats, crs: str | None) -> tuple[Floats, Floats]:
        if crs is None or self.crs is None or crs == self.crs:
            return x, y
        return coordinates.transformed(x, y, self.crs, crs)

    def _own_system(self, crs: str | None) -> str | None:
        return self.crs if crs and self.crs != crs else None


class RasterArea(Area):
    def __init__(self, file: File, options: SourceOptions, notes: Notes) -> None:
        self._raster = raster = Raster(file, options.grid, notes)
        self.called, self.crs, self.headers = "the raster", raster.crs, raster.bands
        self.is_geographic = bool(self.crs and coordinates.units_of(self.crs).geographic)
        self.x, self.y = raster.lattice.centres()
        self.box = np.array([[self.x.min(), self.y.min()], [self.x.max(), self.y.max()]])

    def place(self, crs: str | None, geographic: bool, step: float | None) -> None:
        self.x, self.y = self.moved(self.x, self.y, crs)
        self.lattice = replace(self._raster.lattice, crs=self._own_system(crs))
        self._problems_crs = crs

    def column(self, name: str) -> Cells | None:
        return None if (band := self._band(name)) is None else self._raster.band(band)

    def column_at(self, name: str, x: Floats, y: Floats) -> Cells | None:
        if self.lattice and self.lattice.crs:
            x, y = coordinates.transformed(x, y, self._problems_crs or "", self.lattice.crs)
        return None if (band := self._band(name)) is None else self._raster.band_at(band, x, y)

    def _band(self, name: str) -> int | None:
        numbered = ({f"band{k}", f"b{k}", str(k)} for k in range(1, len(self.headers) + 1))
        for spellings in ([{cells.key(header)} for header in self.headers], numbered):
            if found := [k for k, own in enumerate(spellings, 1) if cells.key(name) in own]:
                return found[0]
        return None


class TableArea(Area):
    def __init__(self, table: Table, options: SourceOptions) -> None:
        if options.grid is not None:
            raise InputError("this table's rows are the cells, so --grid does not apply. Leave it out.")
        if len(table) > MAX_GRID_POINTS:
            raise InputError(f"{len(table):,} cells is past the limit of {MAX_GRID_POINTS:,}. Thin the table.")
        places.add_positions_from_wkt(table)
        if table.axes is None:
            east, north = table.find("s1"), table.find("s2")  # as R's books have them
            if east is not None and north is not None:
                table.add("x", table.columns[east])
                table.add("y", table.columns[north])
        self.is_geographic = table.is_geographic
        stated = table.layer.crs if table.layer else None
        self.crs = stated or (coordinates.WGS84 if self.is_geographic else None)
        self.x, self.y = places.positions_of(table, self.crs or options.crs)
        if repeats := len(table) - len(np.unique(self.x + 1j * self.y)):
            raise InputError(f"{count(repeats, 'row repeats', 'rows repeat')} a position. Keep one row for each cell.")
        self.called, self.table, self.headers = "the table", table, table.header
        self.box = np.array([[self.x.min(), self.y.min()], [self.x.max(), self.y.max()]])

    def place(self, crs: str | None, geographic: bool, step: float | None) -> None:
        lattice = Lattice.through(self.x, self.y)
        self.x, self.y = self.moved(self.x, self.y, crs)
        self.lattice = lattice and replace(lattice, crs=self._own_system(crs))

    def column(self, name: str) -> Cells | None:
        return column_of(self.table, name)


class PolygonArea(Area):
    def __init__(self, table: Table, layer: Layer) -> None:
        shapely, rows = _shapely(), np.array(table.lines) - 1
        self._rows = np.flatnonzero(layer.is_polygon[rows])
        self._shapes = shapely.make_valid(shapely.force_2d(layer.geometries[rows[self._rows]]))
        if not shapely.area(self._shapes).sum() > 0:
            raise InputError("the layer's polygons enclose nothing. Check that it was saved in full.")
        self._table, self.headers, self.called = table, list(layer.columns), count(len(self._rows), "polygon")
        self.crs, self.is_geographic = layer.crs, table.is_geographic
        self.box = shapely.total_bounds(self._shapes).reshape(2, 2)

    def place(self, crs: str | None, geographic: bool, step: float | None) -> None:
        shapely = _shapely()
        if self._own_system(crs):
            pieces = shapely.segmentize(self._shapes, float(np.ptp(self.box, axis=0).max()) / _PIECES_ACROSS)
            moved = shapely.transform(
                pieces, lambda points: np.column_stack(self.moved(points[:, 0], points[:, 1], crs))
            )
            if not np.isfinite(shapely.get_coordinates(moved)).all():
                raise InputError("the polygons lie outside the samples' coordinate system. Check --crs.")
            self._shapes = shapely.make_valid(moved)
        parts = shapely.get_parts(shapely.union_all(self._shapes))
        whole = shapely.union_all(parts[shapely.get_dimensions(parts) == 2])
        shapely.prepare(whole)
        low, high = np.array(whole.bounds).reshape(2, 2)
        region = Outline(low, high, whole.area, lambda x, y: shapely.contains_xy(whole, x, y), "the polygons")
        self.step = usual_step(region, geographic) if step is None else step
        self.x, self.y = grid_over(region, self.step, geographic, offset=0.5)
        self.lattice, self._tree = Lattice.through(self.x, self.y), shapely.STRtree(self._shapes)
        rings = shapely.get_rings(shapely.get_parts(whole))
        self.outline = np.vstack([[*shapely.get_coordinates(ring), (np.nan, np.nan)] for ring in rings])

    def column(self, name: str) -> Cells | None:
        return self.column_at(name, self.x, self.y)

    def column_at(self, name: str, x: Floats, y: Floats) -> Cells | None:
        if cells.key(name) not in map(cells.key, self.headers) or (values := column_of(self._table, name)) is None:
            return None
        return taken(values, self._rows[self._tree.query_nearest(_shapely().points(x, y), all_matches=False)[1]])


def read_area(data: Any, options: SourceOptions, notes: Notes) -> Area:
    if isinstance(data, File) and data.is_raster:
        return RasterArea(data, options, notes)
    reading = SourceOptions(
        encoding=options.encoding, decimal=options.decimal, missing=options.missing, x=options.x, y=options.y
    )
    if is_layer(data):
        layer = Layer(data, reading, notes, wanted="Polygon")
        table = Table(rows_of_layer(layer, reading), reading, notes)
    else:
        table = Table(rows_of(data, reading, notes), reading, notes, (*X_HEADERS, *Y_HEADERS))
    return area_of_table(table, options)


def area_of_table(table: Table, options: SourceOptions) -> Area:
    if table.layer and table.layer.is_polygon.any():
        return PolygonArea(table, table.layer)
    if table.layer and table.layer.geometries.size and _shapely().get_dimensions(table.layer.geometries).max() == 1:
        raise InputError("this layer holds lines, which enclose nothing. Turn them into polygons, as QGIS can.")
    return TableArea(table, options)


def system_for(area: Area, samples: Floats, crs: str | None, geographic: bool, notes: Notes) -> tuple[str | None, bool]:
    """The problem's coordinate system, and whether it is in degrees. It is the samples', if they have or imply one."""
    if len(samples) and geographic and area.crs is None and not could_be_degrees(*area.box.T):
        zone = coordinates.utm_zone_at(coordinates.WGS84, *np.median(samples, axis=0).tolist())
        in_zone = coordinates.transformed(samples[:, 0], samples[:, 1], coordinates.WGS84, zone)
        fits = _overlaps(area.box, np.column_stack(in_zone))
        raise InputError(
            "the samples are in degrees, and the area is in other units but states no coordinate system. Name the "
            "area's with --crs.",
            settle=[["--crs", zone]] if fits else [],
        )
    if crs or (geographic and area.crs):
        return crs or coordinates.WGS84, geographic
    if not len(samples) or area.crs is None:
        return area.crs, area.is_geographic or geographic
    if _overlaps(area.box, samples):
        notes.assumptions.append("The samples state no coordinate system, and were taken to be in the area's.")
        return area.crs, area.is_geographic
    likely = [coordinates.utm_zone_at(area.crs, *area.box.mean(axis=0).tolist())]
    if could_be_degrees(*samples.T):
        likely.append(coordinates.WGS84)
    fitting = [
        crs for crs in likely if _overlaps(np.column_stack(area.moved(area.box[:, 0], area.box[:, 1], crs)), samples)
    ]
    raise InputError(
        "the samples state no coordinate system, and do not lie near the area if they are taken to be in its own. "
        "Name theirs with --crs.",
        settle=[["--crs", crs] for crs in fitting],
    )


def check_overlap(area: Area, samples: Floats) -> None:
    if not np.isfinite(area.x + area.y).all():
        raise InputError("the area lies outside the samples' coordinate system. Check --crs.")
    cells = np.column_stack((area.x, area.y))
    if len(samples) and not _overlaps(cells, samples):
        here, there = (f"{x:.7g},{y:.7g}" for x, y in (np.median(samples, axis=0), np.median(cells, axis=0)))
        raise InputError(
            f"the samples lie around {here}, and the area far away, around {there}. Save both in one coordinate "
            "system and one unit, or give files that state theirs."
        )


def _overlaps(area: Floats, samples: Floats) -> bool:
    """Whether any sample lies within the box around an area's points, or no further from it than the box is wide."""
    low, high = area.min(axis=0), area.max(axis=0)
    margin = (high - low).max() or np.inf
    return bool(((samples >= low - margin) & (samples <= high + margin)).all(axis=1).any())


def nearest_cells(cells: Floats, points: Floats, geographic: bool) -> tuple[Ints, Floats]:
    """For each of some rows (x, y), the nearest cell, and how far that is in steps between cells."""
    from scipy.spatial import cKDTree  # SciPy is slow to import

    tree = cKDTree(places := points_of(cells[:, 0], cells[:, 1], geographic))
    step = float(np.median(tree.query(places[:: 1 + len(places) // 200], k=2)[0][:, 1]))
    apart, nearest = tree.query(points_of(points[:, 0], points[:, 1], geographic))
    return nearest, apart / (step or 1.0)


def column_of(table: Table, name: str) -> Cells | None:
    if (column := table.find(name)) is None:
        return None
    texts = ["" if table.is_missing(text) else text for text in table.columns[column]]
    distinct = set(texts) - {""}
    if 2 * sum(map(cells.is_number, distinct)) <= len(distinct):
        return texts
    values = table.numbers(column)
    table.check()
    values[np.isin(values, [mark for mark in table.sentinels(values) if mark < -900])] = np.nan
    return values


def taken(values: Cells, which: Ints) -> Cells:
    return values[which] if isinstance(values, np.ndarray) else [values[k] for k in which.tolist()]


def as_text(values: Cells) -> list[str]:
    if not isinstance(values, np.ndarray):
        return list(values)
    return ["" if math.isnan(value) else f"{value:.12g}" for value in values.tolist()]


def _shapely() -> Any:
    return import_extra("shapely", "gis", "Reading a GIS layer")
