"""A plan as a GeoPackage or GeoJSON layer, a feature a node."""

from __future__ import annotations

import json
import re
import struct
from collections import defaultdict
from typing import Any

import numpy as np

from probeplan import gdal
from probeplan.arrays import Ints
from probeplan.errors import InputError, import_extra
from probeplan.models import Problem, places
from probeplan.objectives import Objective, objective_for
from probeplan.output import LAYER_NAME
from probeplan.presentation.answer import Answer
from probeplan.presentation.earlier_plans import description_of

_KINDS = ("Unknown", "Point", "LineString", "Polygon", "MultiPoint", "MultiLineString", "MultiPolygon")
_NUMBER = re.compile(r"-?(?:0|[1-9]\d{0,14})(\.\d+(?:e[-+]?\d+)?)?|nan|")


def repeats_by_node(answer: Answer) -> Ints:
    return np.bincount(answer.problem.measurements.node, answer.counts, len(answer.problem.nodes)).astype(np.int64)


def shapes_of(problem: Problem) -> list[bytes | None]:
    """By node, in well-known binary: the source's own geometry, or else a point."""
    own, nodes = problem.setting.shapes, problem.nodes
    shapely, x, y = import_extra("shapely", "gis", "Writing a layer"), nodes.x[len(own) :], nodes.y[len(own) :]
    return [*own, *shapely.to_wkb(np.where(np.isnan(x + y), None, shapely.points(x, y))).tolist()]


def stated_crs(problem: Problem) -> str | None:
    return problem.setting.crs or ("EPSG:4326" if problem.nodes.geographic else None)


def crs_of(problem: Problem, ending: str) -> str | None:
    """GeoJSON is in WGS 84 by its standard, so it cannot hold positions whose system is unknown."""
    import_extra("pyogrio", "gis", f"Writing {ending}")
    nodes, crs = problem.nodes, stated_crs(problem)
    if crs is None and ending == ".geojson" and not places.could_be_degrees(nodes.x, nodes.y):
        raise InputError(
            "GeoJSON is in longitude and latitude, and the input does not say what its x and y are in. Name that with "
            "--crs, as in --crs EPSG:25832, or write a .gpkg, which keeps them as they are."
        )
    return crs


def caution(problem: Problem, ending: str) -> str:
    nodes = problem.nodes
    if not np.isfinite(nodes.x + nodes.y).any():
        return "The input has no positions, so the layer is a table, to be joined by name."
    if crs_of(problem, ending):
        return ""
    done = "x and y were written as if they were degrees" if ending == ".geojson" else "the layer has none"
    return f"The input states no coordinate system, so {done}. --crs gives one."


def layer_of(answer: Answer, ending: str) -> bytes:
    columns = columns_of(answer)
    return layer_with(answer.problem, columns, ending, LAYER_NAME, description_of(columns))


def layer_with(problem: Problem, columns: dict[str, Any], ending: str, name: str, description: str) -> bytes:
    crs, shapes = crs_of(problem, ending), shapes_of(problem)
    kind = _geometry_type(shapes)
    options: dict[str, Any] = {"driver": "GPKG", "crs": crs, "dataset_options": {"VERSION": "1.3"}}
    if ending == ".geojson":
        options = {
            "driver": "GeoJSON",
            "crs": crs or "EPSG:4326",
            "layer_options": {"RFC7946": "YES", "COORDINATE_PRECISION": 8},
        }
    options["layer_options"] = options.get("layer_options", {}) | {"DESCRIPTION": description}
    with gdal.scratch(f"Writing {ending}", "the layer cannot be written ({}). Write a .csv.") as (pyogrio, folder):
        pyogrio.raw.write(
            str(path := folder / (name + ending)), np.array(shapes, dtype=object),
            [np.ma.getdata(values) for values in columns.values()], list(columns),
            field_mask=[np.ma.getmaskarray(values) for values in columns.values()], layer=name,
            geometry_type=kind, promote_to_multi=kind.startswith("Multi"), **options,
        )  # fmt: skip
        return path.read_bytes()


def _geometry_type(shapes: list[bytes | None]) -> str:
    """GDAL's name for the one type that the shapes have. A type and its multiple, 3 codes on, count as one."""
    codes = {struct.unpack_from("<I" if shape[0] else ">I", shape, 1)[0] for shape in shapes if shape}
    flat = {(code & 0xFFFF) % 1000 for code in codes}  # without the marks of a third dimension
    if not flat or max(flat) >= len(_KINDS) or not flat <= {max(flat), max(flat) - 3}:
        return _KINDS[0]
    return f"{_KINDS[max(flat)]} Z" if max(codes) > 1000 else _KINDS[max(flat)]


def own_columns(problem: Problem) -> set[str]:
    """The names under which the source's own columns may be written."""
    return {prefix + (name or "row") for name in problem.setting.columns for prefix in ("", "source_")}


def _taken_by_node(answer: Answer) -> Any:
    """Where a node has several measurements, which of them the plan takes, as JSON."""
    nodes, taken = answer.problem.nodes, defaultdict[int, dict[str, int]](dict)
    for chosen in answer.measurements:
        taken[nodes.index[chosen.node]][chosen.name] = chosen.repeats
    texts = np.full(len(nodes), None, dtype=object)
    texts[list(taken)] = [json.dumps(repeats, ensure_ascii=False) for repeats in taken.values()]
    return texts


def _before(problem: Problem, objective: Objective) -> Any:
    """Blank where the prior is only a stand-in for knowing nothing."""
    if problem.starts_unknown:
        return np.ma.array(np.zeros(len(problem.nodes)), mask=True)
    return objective.by_node(problem.measurements.installed)


def columns_of(answer: Answer) -> dict[str, Any]:
    problem, objective = answer.problem, objective_for(answer.problem, answer.measure)
    nodes, setting, offered, stem = problem.nodes, problem.setting, problem.measurements, objective.words.node_field
    columns: dict[str, Any] = {
        "name": np.array(nodes.names, dtype=object),
        "measure": repeats_by_node(answer),
        f"{stem}_before": _before(problem, objective),
        f"{stem}_after": objective.by_node(answer.counts),
    }
    if offered.installed.any():
        columns["installed"] = np.bincount(offered.node, offered.installed, len(nodes)).astype(np.int64)
    if len(np.unique(offered.node)) < len(offered):
        columns["measurements"] = _taken_by_node(answer)
    if setting.flows:
        basin = (setting.flows.ends if answer.basins else setting.flows.basins)(columns["measure"] > 0)
        columns |= {"basin": np.array([*nodes.names, None], dtype=object)[basin], "expected_flow": nodes.mean.copy()}
    if (short := {chosen.node: chosen.label for chosen in answer.measurements if chosen.label}) or any(setting.labels):
        labels = [short.get(name) or setting.label(i) or None for i, name in enumerate(nodes.names)]
        columns["label"] = np.array(labels, dtype=object)
    taken = {"fid", "geom", *columns}
    for name, values in setting.columns.items():
        name = name or "row"
        while name.casefold() in taken:
            name = f"source_{name}"
        taken.add(name.casefold())
        values = values if isinstance(values, np.ndarray) else _typed(values)
        columns[name] = np.ma.array(np.full(len(nodes), None if values.dtype == object else 0, values.dtype), mask=True)
        columns[name][: len(values)] = values
    return columns


def _typed(texts: tuple[str, ...]) -> Any:
    """Numbers, unless that would change any cell, as it would an id of 007."""
    found = [_NUMBER.fullmatch(text) for text in set(texts)]
    if not all(found):
        return np.array(texts, dtype=object)
    numbers = np.array([float(text or "nan") for text in texts])
    whole = not any(match and match[1] for match in found)
    return np.ma.array(np.nan_to_num(numbers).astype(np.int64 if whole else np.float64), mask=np.isnan(numbers))
