"""A plan as pandas frames, with the columns of its files."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from probeplan.errors import import_extra
from probeplan.models import Problem
from probeplan.presentation import layer_file, plan_file
from probeplan.presentation.answer import Answer


def plan_frame(answer: Answer, geometry: bool | None) -> Any:
    columns = plan_file.columns_of(answer)
    frame = _pandas().DataFrame(columns)
    frame.insert(list(columns).index("extra") + 1, "extra_repeats", [c.extra_repeats for c in answer.measurements])
    rows = [answer.problem.nodes.index[chosen.node] for chosen in answer.measurements]
    return _placed(frame, answer.problem, rows, geometry)


def node_frame(answer: Answer, geometry: bool | None) -> Any:
    nodes, columns = answer.problem.nodes, layer_file.columns_of(answer)
    frame = _pandas().DataFrame({name: _series(values) for name, values in columns.items()})
    if np.isfinite(nodes.x + nodes.y).any():
        for name, axis in zip(plan_file.axis_names(answer.problem), (nodes.x, nodes.y), strict=True):
            frame[name] = axis
    return _placed(frame, answer.problem, range(len(nodes)), geometry)


def posterior_frame(posterior: Mapping[str, Mapping[str, float]]) -> Any:
    return _pandas().DataFrame.from_dict(posterior, orient="index")


def curve_frame(points: Sequence[Answer]) -> Any:
    columns = ["budget", "value", "bound", "gap", "status", "cost"]
    return _pandas().DataFrame([[getattr(point, name) for name in columns] for point in points], columns=columns)


def _series(values: Any) -> Any:
    """A masked column gets pandas' own type for numbers with gaps."""
    series = _pandas().Series(np.ma.getdata(values))
    if not np.ma.is_masked(values):
        return series
    return (series if values.dtype.kind in "fO" else series.convert_dtypes()).mask(np.ma.getmaskarray(values))


def _placed(frame: Any, problem: Problem, rows: Sequence[int], geometry: bool | None) -> Any:
    if not (problem.setting.is_geodataframe if geometry is None else geometry):
        return frame
    geopandas, shapes = import_extra("geopandas", "geopandas", "A GeoDataFrame"), layer_file.shapes_of(problem)
    series = geopandas.GeoSeries.from_wkb([shapes[row] for row in rows], crs=layer_file.stated_crs(problem))
    return geopandas.GeoDataFrame(frame.rename(columns={"geometry": "source_geometry"}), geometry=series)


def _pandas() -> Any:
    return import_extra("pandas", "frames", "to_frame")
