"""Places in a field with a variogram: samples, other places on offer, and the cells of a map."""

from __future__ import annotations

import re
from dataclasses import replace
from functools import partial

import numpy as np

from probeplan import coordinates
from probeplan.arrays import Floats
from probeplan.errors import count, figure
from probeplan.models import FieldProblem, Nodes, Problem
from probeplan.models.gaussian.variogram import Variogram
from probeplan.models.places import points_of
from probeplan.models.setting import Setting
from probeplan.sources.bare_model import BareModel
from probeplan.sources.files import File
from probeplan.sources.format import TABLE_OPTIONS, Format, Input
from probeplan.sources.formats.points import places, shared_places
from probeplan.sources.formats.points.fitting import survey_of
from probeplan.sources.formats.points.mapping import Mapped, mapped_of
from probeplan.sources.formats.points.samples import EXPECTED, Samples
from probeplan.sources.histories import roles
from probeplan.sources.sites.own_columns import own_sites
from probeplan.sources.tables.table import Table

# Only a field takes these, so any of them shows what the input is.
_OWN_OPTIONS = ("variogram", "sill", "nugget", "smoothness", "anisotropy", "grid", "area", "trend", "log")
_FAR_OFF = 20  # times the map's width, or as far below a cell's
_HISTORY_OPTIONS = ("every", "transpose", "layout", "time", "ignore", "model", "day_first")
_NONE_IS_TAKEN = (
    "The rows were taken as places on offer, and not as samples in hand. If they have been sampled, name their values "
    "with --value, or give them a column 'status' of installed."
)


def _read(given: Input) -> Problem:
    options, notes, mapped = given.options, given.notes, mapped_of(given)
    samples, names, geographic = mapped.samples, mapped.names, mapped.geographic
    rows = Nodes(samples.names, x=samples.points[:, 0], y=samples.points[:, 1], geographic=geographic)
    values = np.log(samples.values) if options.log else samples.values
    own = own_sites(samples.table, samples.names, are_samples=options.area is not None) if samples.table else []
    survey = survey_of(rows, values, mapped.trend, options, notes)
    if options.range:
        notes.warnings += _doubts_about_the_range(survey.variogram, mapped)
    is_cell = np.arange(len(names)) >= mapped.cells.start
    if len(names) == len(survey.values):
        notes.warnings.append("Every row has a value, so there is nowhere new to measure. Add places with --grid STEP.")
    distances = "along the Earth, in km" if geographic else "straight lines, in the positions' own units"
    said = f"Distances are {distances}."
    if options.value:
        said += f" The {len(survey.values):,} rows with a {options.value!r} are installed."
    if not mapped.cells:
        said += " Every site is a target."
    notes.assumptions.append(said)
    bare = BareModel(
        names=names,
        summary=_summary(samples, options.value, mapped),
        build=partial(
            FieldProblem, variogram=survey.variogram, is_cell=is_cell, survey=survey, setting=_setting(given, mapped)
        ),
        prior_variance=np.full(len(names), survey.variogram.variance),
        installed=np.isin(np.arange(len(names)), list(survey.values)),
        target=is_cell if mapped.cells else True,
        noise="0",
        mean=float(np.nanmean(values)) if survey.values else 0.0,
        position=(mapped.points[:, 0], mapped.points[:, 1]),
        geographic=geographic,
    )
    problem = shared_places.with_duplicates_averaged(given.finish(bare, *own, *mapped.own_sites))
    if options.area is not None and samples.names and not problem.measurements.fewest.any():
        problem = problem.with_parts(warnings=(*problem.warnings, _NONE_IS_TAKEN))
    return _with_unsampled_spots(problem, np.where(is_cell, survey.variogram.nugget, 0.0))


def _doubts_about_the_range(variogram: Variogram, mapped: Mapped) -> list[str]:
    """A range in metres on a map in km, or the reverse, makes the field one value or pure noise."""
    if len(mapped.cells) < 2:
        return []
    x, y = mapped.points[mapped.cells].T
    cells = points_of(x, y, mapped.geographic)
    width = float(np.linalg.norm(np.ptp(cells, axis=0)))
    step = width / np.sqrt(2 * len(cells))
    unit = " km" if mapped.geographic else ""
    if step / _FAR_OFF < variogram.range < width * _FAR_OFF:
        return []
    return [
        f"--range is {variogram.range:g}{unit}, and the map is {figure(width)}{unit} across. Check the range's unit."
    ]


def _setting(given: Input, mapped: Mapped) -> Setting:
    setting = given.setting(mapped.samples.table) if mapped.samples.table else Setting()
    if mapped.crs and mapped.crs != given.crs:
        setting = replace(setting, crs=mapped.crs, metres=coordinates.units_of(mapped.crs).metres)
    return replace(
        setting, relative=given.options.log, cells=mapped.cells, lattice=mapped.lattice, outline=mapped.outline
    )


def _with_unsampled_spots(problem: Problem, nugget: Floats) -> Problem:
    """A sample in a cell has a nugget of its own, which is noise. So has the unsampled spot at which it is judged."""
    offered = problem.measurements
    return problem.with_parts(
        nodes=problem.nodes.changed(subgrid_variance=nugget),
        measurements=offered.changed(noise_variance=offered.noise_variance + nugget[offered.node]),
    )


def _summary(samples: Samples, named: str | None, mapped: Mapped) -> str:
    parts = [count(len(samples.names), "place")] if samples.names else []
    read = samples.values[~np.isnan(samples.values)]
    if len(read):
        parts.append(f"{len(read):,} with a value of {named!r} (from {figure(read.min())} to {figure(read.max())})")
    if mapped.cells:
        grid = f"a grid of {count(len(mapped.cells), 'cell')}{mapped.extent}"
        parts.append(f"and {grid}" if parts else grid)
    return ", ".join(parts)


def _sniff(given: Input) -> bool:
    """By its own flags, or by `--value` on a table whose rows are at different places."""
    options, stated = given.options, set(given.options.stated())
    if not stated.isdisjoint(_OWN_OPTIONS) or (isinstance(given.data, File) and given.data.is_raster):
        return True
    if not stated.isdisjoint(_HISTORY_OPTIONS):
        return False
    if given.layer and not given.layer.has_lines and options.correlation is None and options.records is None:
        return bool(options.value or options.range)
    if options.value and options.range is not None and options.correlation is None:
        return True  # no other source takes that pair
    if not options.value or (opening := given.opening(EXPECTED)) is None:
        return False
    places.add_positions_from_wkt(opening)
    if opening.axes is None:
        return False
    if not any(re.search(r"(?i)date|time|year|day", name) or roles.names_time(name) for name in opening.header):
        return True
    return _is_a_row_a_place(opening) and _is_a_row_a_place(given.opening(EXPECTED, whole=True))


def _is_a_row_a_place(table: Table | None) -> bool:
    """Samples have dates too, but a history comes back to its stations again and again."""
    if table is None or (axes := table.axes) is None:
        return False
    return 2 * len(set(zip(table.columns[axes.x], table.columns[axes.y], strict=True))) > len(table)


FORMAT = Format(
    name="points",
    what="places in a field",
    options=(*TABLE_OPTIONS, *_OWN_OPTIONS, "range", "sites", "noise", "id", "value", "header"),
    sniff=_sniff,
    read=_read,
    is_table=True,
)
