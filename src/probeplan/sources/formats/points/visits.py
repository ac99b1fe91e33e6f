"""Samples at places that a field's model does not list: where a crew really went, or a design of the user's own."""

from __future__ import annotations

from dataclasses import fields, replace
from typing import Any

import numpy as np

from probeplan import coordinates
from probeplan.arrays import Floats, Ints
from probeplan.errors import InputError, count, some
from probeplan.models import CovarianceProblem, FieldProblem, Measurements, Nodes, Problem, Status
from probeplan.models.gaussian.trend import TRANSFORMS, Term, Trend
from probeplan.models.places import points_of
from probeplan.sources.formats.points import areas, places
from probeplan.sources.formats.points.covariates import AXES, NEAR_A_CELL, category_of
from probeplan.sources.sites.table import Sites
from probeplan.sources.tables import cells
from probeplan.sources.tables.table import Table

# A position is a listed place's if it is this near, as a share of the map's extent: files round their coordinates.
SAME_PLACE = 1e-5
_ROUNDED_METRES = 0.05  # as seven decimals of a degree are


def with_visited_places(problem: Problem, table: Table, names: list[str]) -> tuple[Problem, list[str]]:
    """The problem with a site at each new position in a table, and the name of each row's measurement.

    `names` are those that the rows state, if any. Where a row's position is not that of the site which it names, the
    position is the one that counts, since a crew corrects that and leaves the name.
    """
    nodes, offered, finder = problem.nodes, problem.measurements, cells.Finder(problem.measurements.names)
    places.add_positions_from_wkt(table)
    if problem.survey is None or table.axes is None or np.isnan(nodes.x + nodes.y).any():
        return problem, names
    known = np.array([-1 if (j := finder.find(name)) is None else offered.node[j] for name in names], dtype=np.int64)
    tolerance = SAME_PLACE * float(np.ptp(nodes.points, axis=0).max())
    tolerance = max(tolerance, _ROUNDED_METRES / (1000 if nodes.geographic else problem.setting.metres or np.inf))
    stated = _positions(problem, table, known, tolerance)
    if not len(rows := np.flatnonzero(np.isfinite(stated).all(axis=1))):
        return problem, names
    _check_near(problem, table, rows, stated[rows])
    names = list(names)
    nearest, apart = _nearest_on_offer(problem, stated[rows])
    for row, j in zip(rows[apart <= tolerance].tolist(), nearest[apart <= tolerance].tolist(), strict=True):
        names[row] = offered.names[j]
    rows, nearest = rows[apart > tolerance], nearest[apart > tolerance]
    if not len(rows):
        return problem, names
    _, first, place = np.unique(stated[rows], axis=0, return_index=True, return_inverse=True)
    new_names = _names(problem, table, names, rows[first], stated)
    for row, at in zip(rows.tolist(), place.ravel().tolist(), strict=True):
        names[row] = new_names[at]
    said = f"{count(len(rows), 'sample lies', 'samples lie')} at the positions in the table, and not at listed sites."
    if moved := int((known[rows] >= 0).sum()):
        said += f" For {moved:,} of them, that overrides the site that is named."
    table.notes.assumptions.append(said)
    return _extended(problem, table, rows[first], new_names, stated[rows[first]], nearest[first]), names


def _positions(problem: Problem, table: Table, known: Ints, tolerance: float) -> Floats:
    """A row (x, y) each, with NaN where the row has none, or is at the site that it names."""
    nodes, crs, found = problem.nodes, problem.setting.crs, np.full((len(table), 2), np.nan)
    if table.is_geographic and not (crs or nodes.geographic):
        raise InputError(
            "these positions are longitudes and latitudes, and the model does not say what its x and y are in. Name "
            "that with --crs, or give x and y here."
        )
    pairs = [Sites(table, "the table", ()).in_system(crs).positions()]
    lon, lat = table.find("lon"), table.find("lat")
    if crs and not table.is_geographic and lon is not None and lat is not None:  # as a saved plan has both
        pairs.append(coordinates.transformed(table.numbers(lon), table.numbers(lat), coordinates.WGS84, crs))
    for x, y in filter(None, pairs):
        points = points_of(x, y, nodes.geographic)
        is_new = np.isfinite(x + y) & ((known < 0) | (np.linalg.norm(points - nodes.points[known], axis=1) > tolerance))
        earlier = points_of(found[:, 0], found[:, 1], nodes.geographic)
        for row in np.flatnonzero(is_new & (np.linalg.norm(points - earlier, axis=1) > 100 * tolerance))[:12].tolist():
            table.faults.append(
                f"{table.place(row)}: x and y are not where lon and lat are. Correct or clear one pair."
            )
        is_new &= np.isnan(found[:, 0])
        found[is_new] = np.column_stack((x, y))[is_new]
    table.check()
    return found


def _check_near(problem: Problem, table: Table, rows: Ints, stated: Floats) -> None:
    nodes = problem.nodes
    low, high = np.array([nodes.x.min(), nodes.y.min()]), np.array([nodes.x.max(), nodes.y.max()])
    margin = (high - low).max() or np.inf
    for at in np.flatnonzero(((stated < low - margin) | (stated > high + margin)).any(axis=1))[:5].tolist():
        table.faults.append(
            f"{table.place(int(rows[at]))}: {stated[at, 0]:.7g},{stated[at, 1]:.7g} is far from the map, which lies "
            f"around {np.median(nodes.x):.7g},{np.median(nodes.y):.7g}. Check the position and its coordinate system."
        )
    table.check()
    if len(area := problem.setting.cells) > 1:
        steps = areas.nearest_cells(np.column_stack((nodes.x, nodes.y))[area], stated, nodes.geographic)[1]
        if len(outside := rows[steps > NEAR_A_CELL]):
            table.notes.warnings.append(
                f"{count(len(outside), 'sample lies', 'samples lie')} outside the area, as on "
                f"{table.place(int(outside[0]))}. Check those positions."
            )


def _nearest_on_offer(problem: Problem, stated: Floats) -> tuple[Ints, Floats]:
    """For each position, the nearest measurement that is not installed, and how far away it is."""
    from scipy.spatial import cKDTree  # SciPy is slow to import

    nodes, offered = problem.nodes, problem.measurements
    able = np.flatnonzero(offered.installed == 0)
    tree = cKDTree(nodes.points[offered.node[able if len(able) else slice(None)]])
    apart, nearest = tree.query(points_of(stated[:, 0], stated[:, 1], nodes.geographic))
    return (able[nearest], apart) if len(able) else (nearest, np.full(len(apart), np.inf))


def _names(problem: Problem, table: Table, names: list[str], rows: Ints, stated: Floats) -> list[str]:
    """A row's label or name if that is free, and else its position."""
    taken, found = {*problem.nodes.names, *problem.measurements.names, ""}, []
    labels = names if (column := table.find("label")) is None else table.columns[column]
    for row in rows.tolist():
        position = f"{stated[row, 0]:.12g},{stated[row, 1]:.12g}"
        name = next((name for name in (labels[row], names[row]) if name not in taken), position)
        while name in taken:
            name += " sample"
        taken.add(name)
        found.append(name)
    return found


def _extended(problem: Problem, table: Table, rows: Ints, names: list[str], stated: Floats, like: Ints) -> Problem:
    """Each new site is as a cell is, with the nugget in its noise, and is measured as the one it is `like`."""
    field, offered = _as_a_field(problem), problem.measurements
    assert field.survey is not None
    nugget, is_cell = field.variogram.nugget, np.broadcast_to(field.is_cell, len(field.nodes))
    new_nodes = Nodes(
        names, target=False, mean=field.nodes.mean[offered.node[like]], x=stated[:, 0], y=stated[:, 1],
        subgrid_variance=nugget,
    )  # fmt: skip
    new_offered = Measurements(
        names,
        len(field.nodes) + np.arange(len(names)),
        cost=offered.cost[like],
        status=Status.OPTIONAL,
        noise_variance=offered.noise_variance[like] + nugget * ~is_cell[offered.node[like]],
    )
    trend = field.survey.trend
    if trend:
        added = [_covariate(field, trend, k, table, rows, stated) for k in range(len(trend.terms))]
        trend = Trend(trend.terms, np.vstack((trend.values, np.column_stack(added))))
    return replace(
        field,
        nodes=Nodes(**_joined(field.nodes, new_nodes)),
        measurements=Measurements(**_joined(offered, new_offered)),
        is_cell=np.append(is_cell, np.ones(len(names), dtype=bool)),
        survey=field.survey._replace(trend=trend),
    )


def _joined(one: Nodes | Measurements, other: Nodes | Measurements) -> dict[str, Any]:
    parts = {field.name: (getattr(one, field.name), getattr(other, field.name)) for field in fields(one)}
    joined = {name: np.append(a, b) if isinstance(a, np.ndarray) else a for name, (a, b) in parts.items()}
    return joined | {"names": (*one.names, *other.names)}


def _as_a_field(problem: Problem) -> FieldProblem:
    """A small field is stored as its matrix, beside the variogram that it came from."""
    if isinstance(problem, FieldProblem):
        return problem
    assert problem.survey is not None
    shared = {field.name: getattr(problem, field.name) for field in fields(Problem)}
    field = FieldProblem(**shared, variogram=problem.survey.variogram, is_cell=problem.nodes.subgrid_variance > 0)
    rounding = 1e-5 * field.variogram.variance
    if not isinstance(problem, CovarianceProblem) or np.abs(problem.covariance - field.covariance).max() > rounding:
        raise InputError(
            "the problem's covariance is not that of its survey's variogram, so it says nothing of other places. "
            "Name the sites, or use the table of points that the problem came from."
        )
    return field


def _covariate(field: FieldProblem, trend: Trend, k: int, table: Table, rows: Ints, stated: Floats) -> Floats:
    """One term at the new places: from their own column if they have it, and else from the nearest cell."""
    term, area, nodes = trend.terms[k], field.setting.cells, field.nodes
    if (axis := AXES.get(cells.key(term.column))) is not None:
        return TRANSFORMS[term.transform](stated[:, axis])
    values = _own_covariate(term, trend, table, rows)
    if (gaps := ~np.isfinite(values)).any():
        if not area:
            raise InputError(
                f"the trend needs {term.column!r} at {some(map(table.place, rows[gaps].tolist()), 3)}. Add that column."
            )
        nearest = areas.nearest_cells(np.column_stack((nodes.x, nodes.y))[area], stated[gaps], nodes.geographic)[0]
        values[gaps] = trend.values[area.start + nearest, k]
        said = f"New samples with no {term.column!r} take it from the nearest cell."
        if said not in table.notes.assumptions:
            table.notes.assumptions.append(said)
    return values


def _own_covariate(term: Term, trend: Trend, table: Table, rows: Ints) -> Floats:
    if (own := areas.column_of(table, term.column)) is None:
        return np.full(len(rows), np.nan)
    if term.category is None:
        with np.errstate(invalid="ignore", divide="ignore"):
            return TRANSFORMS[term.transform](own[rows]) if isinstance(own, np.ndarray) else np.full(len(rows), np.nan)
    # The commonest category has no term, and cannot be told from a code that the model has never seen.
    kinds = [category_of(text) for text in areas.as_text(areas.taken(own, rows))]
    known = {other.category for other in trend.terms if other.column == term.column}
    return np.array([float(kind == term.category) if kind in known else np.nan for kind in kinds])
