"""Putting a map's nodes together: the samples, any places that a sites table adds, and last the cells."""

from __future__ import annotations

import os
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from probeplan import coordinates
from probeplan.arrays import Floats
from probeplan.errors import InputError, figure, some
from probeplan.models.gaussian.trend import Trend
from probeplan.models.lattice import Lattice
from probeplan.models.places import EARTH_KM, could_be_degrees
from probeplan.notes import Notes
from probeplan.sources.files import File, naming
from probeplan.sources.format import Input
from probeplan.sources.formats.points import areas, places
from probeplan.sources.formats.points.areas import Area, PolygonArea, RasterArea, TableArea
from probeplan.sources.formats.points.covariates import AXES, NEAR_A_CELL, Covariates
from probeplan.sources.formats.points.gridding import grid_over_hull
from probeplan.sources.formats.points.samples import EXPECTED, NO_SAMPLES, Samples, samples_of
from probeplan.sources.sites.own_columns import own_sites
from probeplan.sources.sites.table import Sites
from probeplan.sources.tables.cells import key

_JUDGED = "The cells are the targets. Each is judged at an unsampled spot in it, so its error includes the nugget."


@dataclass
class Mapped:
    samples: Samples
    names: list[str]
    points: Floats
    """A row (x, y) a node."""
    cells: range
    crs: str | None
    geographic: bool
    lattice: Lattice | None = None
    outline: Floats | None = None
    trend: Trend | None = None
    own_sites: list[Sites] = field(default_factory=list)
    """Costs and weights that the area's table has."""
    extent: str = ""
    """Such as ", 4.96 km² in all", where that is known."""


def mapped_of(given: Input) -> Mapped:
    areas_crs = _take_crs_meant_for_the_area(given)
    options, notes = given.options, given.notes
    samples, area = _inputs(given)
    if area is not None and areas_crs:
        area.crs, area.is_geographic = areas_crs, False
    crs = given.crs
    geographic = samples.geographic if samples.names else given.in_degrees(False)
    cells, lattice = np.empty((0, 2)), None
    if area is not None:
        crs, geographic = areas.system_for(area, samples.points, crs, geographic, notes)
        area.place(crs, geographic, options.grid)
        areas.check_overlap(area, samples.points)
        cells, lattice = np.column_stack((area.x, area.y)), area.lattice
        notes.assumptions.append(f"{_about(area, crs, geographic)} {_JUDGED}")
    elif options.grid is not None:
        cells = np.column_stack(grid_over_hull(samples.points[:, 0], samples.points[:, 1], options.grid, geographic))
        lattice = Lattice.through(*cells.T)
        grid = _about_a_grid(len(cells), options.grid, geographic)
        notes.assumptions.append(f"{grid}, covers the points' hull. {_JUDGED} --area gives the true outline.")
    cell_names = _names(cells, samples.names)
    added, added_points = _added_by_sites(given, [*samples.names, *cell_names], crs)
    names, points = [*samples.names, *added], np.vstack((samples.points, added_points))
    _note_columns(given, samples, area, cells, cell_names, dict(zip(names, points, strict=True)))
    trend, kept = None, np.ones(len(cells), dtype=bool)
    if options.trend:
        tables = [(samples.table, np.arange(len(samples.names)))] if samples.table else []
        if given.sites:
            tables.append((given.sites.table, given.sites.nodes(names)))
        trend, kept = Covariates(tables, names, points, cells, area, geographic, notes).trend(options.trend)
        lattice = lattice and replace(lattice, row=lattice.row[kept], column=lattice.column[kept])
    cell_names = [name for name, is_kept in zip(cell_names, kept.tolist(), strict=True) if is_kept]
    mapped = Mapped(
        samples,
        names=[*names, *cell_names],
        points=np.vstack((points, cells[kept])),
        cells=range(len(names), len(names) + len(cell_names)),
        crs=crs,
        geographic=geographic,
        lattice=lattice,
        outline=area.outline if area else None,
        trend=trend if trend and trend.terms else None,
    )
    if isinstance(area, TableArea):
        if not kept.all():
            area.table.keep(np.flatnonzero(kept).tolist())
        area.table.notes = notes
        mapped.own_sites = own_sites(area.table, cell_names)
    mapped.extent = _extent(mapped) if area else ""
    return mapped


def _take_crs_meant_for_the_area(given: Input) -> str | None:
    """Longitudes and latitudes state their own system, so beside them a projected --crs can only be the area's."""
    options, crs, layer = given.options, given.crs, given.layer
    if options.area is None or not options.crs or given.in_degrees(False) or _is_the_input(options.area, given.data):
        return None
    if layer:
        in_degrees = layer.crs and coordinates.units_of(layer.crs).geographic and could_be_degrees(*layer.ends[:, 1].T)
    else:
        in_degrees = (opening := given.opening(EXPECTED)) is not None and opening.is_geographic
    if not in_degrees:
        return None
    given.options = replace(options, crs=None)
    given.notes.assumptions.append(f"The samples are in degrees, so --crs {options.crs} was taken as the area's.")
    return crs


def _inputs(given: Input) -> tuple[Samples, Area | None]:
    """With no samples yet, the input itself may be the area."""
    options, data = given.options, given.data
    if isinstance(data, File) and data.is_raster:
        if options.value or (options.area is not None and not _is_the_input(options.area, data)):
            raise InputError("a raster is an area, and has no samples. Give the samples' file, and this as --area.")
        return NO_SAMPLES, RasterArea(data, options, given.notes)
    numbers = {line: str(k) for k, line in enumerate(given.table(EXPECTED).lines, 1)}
    table = given.chosen_rows(EXPECTED)
    is_named = (
        options.area is not None and _is_the_input(options.area, data) and not (given.layer and given.layer.others[1:])
    )
    if not options.value and (is_named or (options.area is None and places.is_an_area(table, options.grid))):
        return NO_SAMPLES, areas.area_of_table(table, options)
    samples = samples_of(given, table, numbers)
    return samples, None if options.area is None else _area(given)


def _is_the_input(area: Any, data: Any) -> bool:
    name = area.name if isinstance(area, File) else area
    is_a_path = isinstance(name, str) and isinstance(data, File)
    return area is data or (is_a_path and os.path.realpath(name) == os.path.realpath(data.name))


def _area(given: Input) -> Area:
    data, own = given.options.area, Notes()
    data = File.read(data) if isinstance(data, str) else data
    name = data.name if isinstance(data, File) else "the area"
    with naming(name):
        area = areas.read_area(data.unpacked() if isinstance(data, File) else data, given.options, own)
    given.notes.assumptions += own.assumptions
    given.notes.warnings += [f"{name}: {warning}" for warning in own.warnings]
    return area


def _about(area: Area, crs: str | None, geographic: bool) -> str:
    moved = ", taken to the samples' coordinate system" if area.crs and crs and area.crs != crs else ""
    if isinstance(area, PolygonArea):
        grid = _about_a_grid(len(area.x), area.step, geographic)
        return f"{grid}, covers the area's {area.called}{moved}; --grid sets that step."
    return f"The area is the {len(area.x):,} cells of {area.called}{moved}, named 'x,y'."


def _about_a_grid(cells: int, step: float, geographic: bool) -> str:
    unit = " km" if geographic else ""
    return f"A grid of {cells:,} cells, {step:g}{unit} apart and named 'x,y'"


def _names(cells: Floats, taken: list[str]) -> list[str]:
    names = [f"{east:.12g},{north:.12g}" for east, north in cells.tolist()]
    if clashing := set(names).intersection(taken):  # as where the samples came from an earlier plan
        names = [f"{name} cell" if name in clashing else name for name in names]
    return names


def _added_by_sites(given: Input, names: list[str], crs: str | None) -> tuple[list[str], Floats]:
    if given.sites is None:
        return [], np.empty((0, 2))
    given.sites = sites = given.sites.in_system(crs) if crs != given.crs else given.sites
    if not (new := sites.new_places(names, ())):
        return [], np.empty((0, 2))
    if places.is_an_area(sites.table, given.options.grid):
        raise InputError("these polygons outline an area, and are no sites. Give the file as --area.", file=sites.file)
    places.note_plots(sites.table)
    given.notes.assumptions.append(f"The sites table adds the places {some(new)}.")
    node, points = sites.nodes([*names, *new]) - len(names), np.empty((len(new), 2))
    stated = np.column_stack(sites.positions() or ())
    rows = np.flatnonzero((node >= 0) & np.isfinite(stated).all(axis=1))
    points[node[rows]] = stated[rows]
    return new, points


def _note_columns(
    given: Input, samples: Samples, area: Area | None, cells: Floats, names: list[str], others: dict[str, Floats]
) -> None:
    """The cells' values in the columns that rules name. The `others`, by their positions, get what they lack too."""
    attributes, table = given.attributes, samples.table
    if area and attributes.wanted:
        attributes.headers += area.headers
    if not names:
        return
    for name in attributes.wanted:
        axes = list(table.axes[:2]) if table and table.axes else []
        column = table.find(name) if table else None
        axis = axes.index(column) if column in axes else AXES.get(key(name))
        if axis is not None:
            values: areas.Cells | None = cells[:, axis]
        else:
            values = area.column(name) if area else None
        if values is None:
            continue
        known = attributes.cells.get(name, {}) | dict(zip(names, areas.as_text(values), strict=True))
        if area and axis is None and others:
            there = _in_the_area(area, name, values, np.array(list(others.values())), samples.geographic)
            known = {place: text for place, text in zip(others, there, strict=True) if text} | known
        attributes.cells[name] = known


def _in_the_area(area: Area, name: str, at_cells: areas.Cells, points: Floats, geographic: bool) -> list[str]:
    """A column's values at some points. It is blank at those that lie outside."""
    nearest, steps = areas.nearest_cells(np.column_stack((area.x, area.y)), points, geographic)
    there = area.column_at(name, *points.T)
    texts = areas.as_text(areas.taken(at_cells, nearest) if there is None else there)
    return [text if is_near else "" for text, is_near in zip(texts, steps <= NEAR_A_CELL, strict=True)]


def _extent(mapped: Mapped) -> str:
    crs = mapped.lattice and (mapped.lattice.crs or mapped.crs)
    if not mapped.lattice or not crs:
        return ""
    a, b, _, d, e, _ = mapped.lattice.transform
    squares = np.full(len(mapped.cells), abs(a * e - b * d))
    if (metres := coordinates.units_of(crs).metres) is None:
        latitude = mapped.lattice.centres()[1]
        metres, squares = 1000 * np.radians(EARTH_KM), squares * np.cos(np.radians(latitude))
    hectares = float(squares.sum()) * metres**2 / 1e4
    return f", {figure(hectares)} ha in all" if hectares < 1e3 else f", {figure(hectares / 100)} km\u00b2 in all"
