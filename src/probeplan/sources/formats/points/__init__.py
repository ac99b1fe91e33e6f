"""A row a place, in a field with a variogram."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from functools import partial

import numpy as np

from probeplan import limits
from probeplan.arrays import Floats
from probeplan.errors import InputError, some
from probeplan.models import FieldProblem, Problem, places
from probeplan.sources.bare_model import BareModel
from probeplan.sources.format import TABLE_OPTIONS, Format, Input
from probeplan.sources.formats.points.fitting import survey_of
from probeplan.sources.formats.points.hull import grid_over
from probeplan.sources.histories import roles, screening
from probeplan.sources.histories.series import Series
from probeplan.sources.histories.values import readings
from probeplan.sources.sites import own_sites
from probeplan.sources.tables.rows import X_HEADERS, Y_HEADERS
from probeplan.sources.tables.rules import keep_rows, parse_rule
from probeplan.sources.tables.table import Table

_ID_HEADERS = ("id", "site", "site_id", "station", "station_id", "name", "point", "sample", "sample_id", "well", "code")
_OWN_OPTIONS = ("variogram", "range", "sill", "nugget", "grid")


def _read(given: Input) -> Problem:
    options, notes = given.options, given.notes
    table = Table(given.rows(limits.MAX_NODES), options, notes, (*X_HEADERS, *Y_HEADERS, *_ID_HEADERS))
    number = {line: str(k) for k, line in enumerate(table.lines, 1)}
    keep_rows(table, list(map(parse_rule, options.where)))
    names = _names(table, options.id) or [number[line] for line in table.lines]
    (x, y), geographic = _positions(table), given.in_degrees(table.is_geographic)
    values = _values(table, options.value)
    table.check()
    given.attributes.note(table, names)
    _warn_of_strays(table, points := places.points_of(x, y, geographic))
    own, survey = own_sites(table, names), survey_of(points, values, options, notes)
    if given.sites and (new := given.sites.new_places(names, ())):
        notes.assumptions.append(f"The sites table adds the places {some(new)}.")
        names, x, y = [*names, *new], np.append(x, [np.nan] * len(new)), np.append(y, [np.nan] * len(new))
    if options.grid is not None:
        names, x, y = _with_grid(names, x, y, given, geographic)
    elif not np.isnan(values).any() and len(names) == len(values):
        notes.warnings.append("Every row has a value, so there is nowhere new to measure. Add places with --grid STEP.")
    distances = "along the Earth, in km" if geographic else "straight lines, in the positions' own units"
    installed = f" The {len(survey.values):,} rows with a {options.value!r} are installed." * bool(options.value)
    notes.assumptions.append(f"Distances are {distances}.{installed} Every site is a target.")
    bare = BareModel(
        names=names,
        build=partial(FieldProblem, variogram=survey.variogram, survey=survey, setting=given.setting(table)),
        prior_variance=np.full(len(names), survey.variogram.variance),
        installed=np.isin(np.arange(len(names)), list(survey.values)),
        noise="0",
        mean=float(np.nanmean(values)) if survey.values else 0.0,
        position=(x, y),
        geographic=geographic,
    )
    return given.finish(bare, *own)


def _names(table: Table, named: str | None) -> list[str] | None:
    column = table.require("the ids", [named], "Correct --id.") if named else table.find(*_ID_HEADERS)
    if column is not None and not named and column == table.find("name") and not _are_ids(table.columns[column]):
        # Places often share a name. Rows that share a position too may be a history, and are refused below.
        others = (table.find(header) for header in _ID_HEADERS)
        if (other := next((k for k in others if k is not None and _are_ids(table.columns[k])), None)) is not None:
            column = other
        elif len(set(zip(*_positions(table), strict=True))) == len(table):
            column = None
    if column is None:
        table.notes.assumptions.append("No column holds ids, so the rows are numbered from 1.")
        return None
    names = table.columns[column]
    if repeated := [name for name, count in Counter(names).items() if count > 1 or not name]:
        raise InputError(
            f"column {table.header[column]!r} has ids that are blank or repeat ({some(repeated)}). Points have a row a "
            "place: keep one with --where, or name another column with --id. A history is read by --from readings."
        )
    return list(names)


def _are_ids(texts: Sequence[str]) -> bool:
    return all(texts) and len(set(texts)) == len(texts)


def _positions(table: Table) -> tuple[Floats, Floats]:
    remedy = "Name the columns x and y, or lon and lat."
    columns = [table.require("the positions", headers, remedy) for headers in (X_HEADERS, Y_HEADERS)]
    x, y = table.coordinates() or (table.numbers(k) for k in columns)
    for axis, column in zip((x, y), columns, strict=True):
        if not table.faults:
            table.fault_rows(
                np.flatnonzero(~(np.abs(axis) < 1e15)), column, "is no position. Fill it in, or remove the row"
            )
    table.check()
    if table.is_geographic and not places.could_be_degrees(x, y):
        raise InputError(
            f"{some(table.header[k] for k in columns)} are not all longitudes and latitudes. If they are swapped, "
            "swap the headers. If they are projected, name them x and y."
        )
    if not table.is_geographic and places.could_be_degrees(x, y) and np.ptp(y) < abs(y.mean()) / 2 and (y % 1).any():
        table.notes.warnings.append("If x and y are degrees, name them lon and lat, so that distances are true.")
    return x, y


def _warn_of_strays(table: Table, points: Floats) -> None:
    """One slip, such as 0,0 for a position that is not known, stretches the hull and the variogram's lags."""
    if len(points) < 10:
        return
    away = np.linalg.norm(points - np.median(points, axis=0), axis=1)
    if (usual := np.quantile(away, 0.85)) and len(strays := np.flatnonzero(away > 30 * usual)):
        count = "1 place lies" if len(strays) == 1 else f"{len(strays):,} places lie"
        table.notes.warnings.append(
            f"{count} far from all the rest, as on {table.place(int(away.argmax()))}. Check that position."
        )


def _values(table: Table, named: str | None) -> Floats:
    if not named:
        return np.full(len(table), np.nan)
    column = table.require("the values", [named], "Correct --value.")
    values = readings(table, column)[0]
    table.fault_rows(np.flatnonzero(np.abs(values) > 1e40), column, "is too large. Change units")
    screening.take_out_marks([Series([named], (), values[:, None], table.placer())], table.notes, keep=False)
    return values


def _with_grid(
    names: list[str], x: Floats, y: Floats, given: Input, geographic: bool
) -> tuple[list[str], Floats, Floats]:
    placed, step = np.isfinite(x), given.options.grid or 0.0
    east, north = grid_over(x[placed], y[placed], step, geographic)
    new = ~np.isin(east + 1j * north, x + 1j * y)
    added = [f"{a:.12g},{b:.12g}" for a, b in zip(east[new].tolist(), north[new].tolist(), strict=True)]
    given.notes.assumptions.append(
        f"A grid of {len(added):,} places, {step:g}{' km' * geographic} apart and named 'x,y', covers the points' hull."
    )
    return [*names, *added], np.append(x, east[new]), np.append(y, north[new])


def _sniff(given: Input) -> bool:
    """By its own flags, or by `--value` on a table with positions and no times."""
    if not {"variogram", "sill", "nugget", "grid"}.isdisjoint(given.options.stated()):
        return True
    if given.layer and not given.layer.has_lines and given.options.correlation is None:
        return bool(given.options.value or given.options.range)
    header = re.split(r"[,;\t|]", given.text[:5000].partition("\n")[0]) if given.options.value else []
    axes = {roles.axis(name) for name in header}
    timed = any(re.search(r"(?i)date|time|year|day", name) or roles.names_time(name) for name in header)
    return {"x", "y"} <= axes and not timed and not given.options.every


FORMAT = Format(
    name="points",
    what="places in a field",
    options=(*TABLE_OPTIONS, *_OWN_OPTIONS, "sites", "noise", "id", "value"),
    sniff=_sniff,
    read=_read,
    is_table=True,
)
