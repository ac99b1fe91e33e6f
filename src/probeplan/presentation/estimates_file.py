"""The file that `update -o` writes: the estimate at every node."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from probeplan.arrays import Floats
from probeplan.errors import InputError
from probeplan.models import Problem
from probeplan.output import ESTIMATES_NAME, LAYER_ENDINGS, RASTER_ENDINGS, WAYPOINT_ENDINGS, csv_text, write_atomically
from probeplan.presentation import layer_file, raster_file
from probeplan.presentation.earlier_plans import ESTIMATES, description_of, refuse_to_drop_columns
from probeplan.presentation.plan_file import axis_names

Posterior = Mapping[str, Mapping[str, float]]


def check_can_write(problem: Problem, path: str | os.PathLike[str]) -> list[str]:
    """Any warnings about the file."""
    if (ending := Path(path).suffix.casefold()) in WAYPOINT_ENDINGS:
        raise InputError("waypoints are for a plan. Write the estimates as .tif, .gpkg or .csv.", file=os.fspath(path))
    if problem.subject != Problem.subject and ending in (*RASTER_ENDINGS, *LAYER_ENDINGS):
        raise InputError(f"the result is by {problem.subject}, and is no map. Write it as .csv.", file=os.fspath(path))
    if ending in RASTER_ENDINGS:
        return list(filter(None, [raster_file.caution(problem)]))
    refuse_to_drop_columns(Path(path))
    return list(filter(None, [layer_file.caution(problem, ending)])) if ending in LAYER_ENDINGS else []


def write_estimates(
    problem: Problem, posterior: Posterior, document: Callable[[], dict[str, Any]], path: str | os.PathLike[str]
) -> None:
    check_can_write(problem, path)
    ending, is_by_node = Path(path).suffix.casefold(), problem.subject == Problem.subject
    names = problem.nodes.names if is_by_node else tuple(posterior)
    columns = _columns(problem, [posterior.get(name, {}) for name in names])
    if ending == ".json":
        write_atomically(path, json.dumps(document(), indent=1) + "\n")
    elif ending in RASTER_ENDINGS:
        write_atomically(path, raster_file.raster_of(problem, columns))
    elif ending in LAYER_ENDINGS:
        named = {"name": np.array(names, dtype=object), **columns}
        write_atomically(
            path, layer_file.layer_with(problem, named, ending, ESTIMATES_NAME, description_of(named, ESTIMATES))
        )
    else:
        if is_by_node and np.isfinite(problem.nodes.x + problem.nodes.y).any():
            columns = dict(zip(axis_names(problem), (problem.nodes.x, problem.nodes.y), strict=True)) | columns
        cells = (["" if math.isnan(value) else value for value in values.tolist()] for values in columns.values())
        write_atomically(path, csv_text(["name", *columns], zip(names, *cells, strict=True)))


def _columns(problem: Problem, rows: list[Mapping[str, float]]) -> dict[str, Floats]:
    """An estimate and its standard deviation, or else the probability of each state."""
    keys = dict.fromkeys(key for row in rows for key in row)
    columns = {key: np.array([row.get(key, np.nan) for row in rows]) for key in keys}
    if problem.yes_no:
        return {key if key == "p_true" else f"p_{key}": values for key, values in columns.items()}
    if "median" in columns:
        return {"estimate": columns["median"], "sd_of_log": np.sqrt(columns["variance"])}
    return {"estimate": columns["mean"], "sd": np.sqrt(columns["variance"])}
