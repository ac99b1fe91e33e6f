"""The file that `-o` writes."""

from __future__ import annotations

import json
import math
import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from probeplan.arrays import Floats
from probeplan.errors import InputError
from probeplan.models import Problem
from probeplan.objectives import objective_for
from probeplan.output import (
    LAYER_ENDINGS,
    RASTER_ENDINGS,
    WAYPOINT_ENDINGS,
    csv_text,
    spreadsheet_forms,
    write_atomically,
)
from probeplan.presentation import layer_file, raster_file, waypoint_file
from probeplan.presentation.answer import Answer, as_json
from probeplan.presentation.checklist import HEADER, checklist
from probeplan.presentation.earlier_plans import refuse_to_drop_columns


def check_can_write(problem: Problem, path: str | os.PathLike[str]) -> list[str]:
    """Any warnings about the file."""
    if (ending := Path(path).suffix.casefold()) in RASTER_ENDINGS:
        return list(filter(None, [raster_file.caution(problem)]))
    if ending in WAYPOINT_ENDINGS:
        waypoint_file.check_can_write(problem, ending)
        return []
    if ending not in LAYER_ENDINGS:
        refuse_to_drop_columns(Path(path))
        return []
    refuse_to_drop_columns(Path(path), layer_file.own_columns(problem))
    layer_file.crs_of(problem, ending)
    return list(filter(None, [layer_file.caution(problem, ending)]))


def write_plan(answer: Answer, path: str | os.PathLike[str]) -> None:
    check_can_write(answer.problem, path)
    if (ending := Path(path).suffix.casefold()) in LAYER_ENDINGS:
        write_atomically(path, layer_file.layer_of(answer, ending))
    elif ending in WAYPOINT_ENDINGS:
        write_atomically(path, waypoint_file.waypoints_of(answer, ending))
    elif ending in RASTER_ENDINGS:
        objective = objective_for(answer.problem, answer.measure)
        band = {f"{objective.words.node_field}_after": objective.by_node(answer.counts)}
        write_atomically(path, raster_file.raster_of(answer.problem, band))
    elif ending == ".json":
        write_atomically(path, json.dumps(as_json(answer), indent=1) + "\n")
    elif steps := checklist(answer, sys.maxsize)[0]:
        write_atomically(path, csv_text([name.lower() for name in HEADER], steps))
    else:
        write_atomically(path, _as_csv(answer))


def axis_names(problem: Problem) -> tuple[str, str]:
    return ("lon", "lat") if problem.nodes.geographic else ("x", "y")


def columns_of(answer: Answer) -> dict[str, list[Any]]:
    """After the first five, only those that the source can fill."""
    nodes, setting, rows = answer.problem.nodes, answer.problem.setting, answer.measurements
    columns: dict[str, list[Any]] = {
        key: [getattr(chosen, key) for chosen in rows] for key in ("name", "node", "repeats", "cost", "extra")
    }
    at = [nodes.index[chosen.node] for chosen in rows]
    if np.isfinite(nodes.x + nodes.y).any():
        for name, axis in zip(axis_names(answer.problem), (nodes.x, nodes.y), strict=True):
            columns[name] = axis[at].tolist()
        if not nodes.geographic and (degrees := _degrees(answer.problem, at)):
            columns["lon"], columns["lat"] = (axis.tolist() for axis in degrees)
    if any(setting.labels) or any(chosen.label for chosen in rows):
        columns["label"] = [chosen.label or setting.label(i) for chosen, i in zip(rows, at, strict=True)]
    if flows := setting.flows:
        totals = flows.totals(answer.problem.is_measured(answer.counts))
        for name, values in (("basin_total", totals), ("expected_flow", nodes.mean)):
            columns[name] = [float(f"{value:.12g}") for value in values[at].tolist()]
    return columns


def _degrees(problem: Problem, at: list[int]) -> tuple[Floats, Floats] | None:
    """A stored problem can be planned where pyproj is not installed, and its CSV then does without these."""
    with suppress(InputError):
        return waypoint_file.degrees_of(problem, at)
    return None


def _as_csv(answer: Answer) -> str:
    columns = columns_of(answer)
    for key, names in (("name", answer.problem.measurements.names), ("node", answer.problem.nodes.names)):
        if not all(map(str.isalnum, columns[key])):
            forms = spreadsheet_forms(names)
            columns[key] = [forms.get(name, name) for name in columns[key]]
    columns["extra"] = [str(is_extra).lower() for is_extra in columns["extra"]]
    for key in columns.keys() & {"x", "y", "lon", "lat"}:
        columns[key] = ["" if math.isnan(value) else value for value in columns[key]]
    return csv_text(list(columns), zip(*columns.values(), strict=True))
