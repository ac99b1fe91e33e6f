"""Rebuilt series as CSV, JSON, NetCDF and xarray."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import orjson

from probeplan.arrays import Floats
from probeplan.errors import import_extra
from probeplan.models import Problem
from probeplan.output import MADE_BY, csv_text
from probeplan.presentation.plan_file import axis_names

_MOST_CELLS_A_SITE = 20  # of a grid, counting those with no site, as on land in a map of the sea


def series_csv(times: Sequence[str], sites: Sequence[str], mean: Floats, sd: Floats) -> str:
    """A row a time, with a column for each site's estimate, and then one for each site's standard deviation."""
    suffix, taken = "_sd", set(sites)
    while any(name + suffix in taken for name in sites):
        suffix += "_"
    header = csv_text(["time", *sites, *(name + suffix for name in sites)], [])
    # Only the labels need care, and the standard writer would take most of a minute over a year of hours.
    labels = csv_text(["time"], ([time or " "] for time in times)).split("\n")[1:]
    rows = (
        f"{label},{_numbers(own)[1:-1]},{_numbers(sd[at])[1:-1]}\n"
        for at, (label, own) in enumerate(zip(labels, mean, strict=False))
    )
    return header + "".join(rows)


def series_json(document: Mapping[str, Any]) -> str:
    """Some of the document's values are arrays."""
    items = (
        f"{json.dumps(key)}: {_numbers(item) if isinstance(item, np.ndarray) else json.dumps(item)}"
        for key, item in document.items()
    )
    return "{" + ", ".join(items) + "}"


def series_dataset(problem: Problem, times: Any, mean: Floats, sd: Floats) -> Any:
    """On (time, y, x) if the sites are the cells of a grid, and else on (time, site)."""
    xarray = import_extra("xarray", "netcdf", "NetCDF and xarray")
    nodes = problem.nodes
    x_name, y_name = axis_names(problem)
    (x, column), (y, row) = np.unique(nodes.x, return_inverse=True), np.unique(nodes.y, return_inverse=True)
    is_placed = bool(np.isfinite(nodes.x + nodes.y).all())
    is_grid = (
        is_placed
        and len(np.unique(row * len(x) + column)) == len(nodes)
        and 2 * max(len(x), len(y)) <= len(nodes)
        and len(x) * len(y) <= _MOST_CELLS_A_SITE * len(nodes)
    )
    if is_grid:
        axes, coordinates = ["time", y_name, x_name], dict[str, Any]({y_name: y, x_name: x})
        cubes = np.full((2, len(mean), len(y), len(x)), np.nan)
        cubes[0][:, row, column], cubes[1][:, row, column] = mean, sd
        mean, sd = cubes
    else:
        axes, coordinates = ["time", "site"], {"site": np.array(nodes.names, dtype=object)}
        coordinates |= {x_name: ("site", nodes.x), y_name: ("site", nodes.y)} if is_placed else {}
    unit = {"units": problem.setting.unit} if problem.setting.unit else {}
    variables = {
        "mean": (axes, mean, {"long_name": "reading or estimate", **unit}),
        "sd": (axes, sd, {"long_name": "standard deviation of the estimate; 0 for a reading", **unit}),
    }
    dataset = xarray.Dataset(variables, {"time": times, **coordinates}, {"source": MADE_BY})
    if is_placed and nodes.geographic:
        dataset[x_name].attrs["units"], dataset[y_name].attrs["units"] = "degrees_east", "degrees_north"
    return dataset


def _numbers(array: Floats) -> str:
    return orjson.dumps(np.ascontiguousarray(array), option=orjson.OPT_SERIALIZE_NUMPY).decode()
