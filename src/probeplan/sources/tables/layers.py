"""A layer of a GeoPackage, shapefile or GeoJSON file, or a GeoDataFrame, as rows with a geometry each."""

from __future__ import annotations

import io
import json
import re
import zipfile
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from probeplan import coordinates, gdal, limits
from probeplan.arrays import Bools, Floats
from probeplan.errors import InputError, did_you_mean, import_extra, some
from probeplan.notes import Notes
from probeplan.sources.encodings import decode
from probeplan.sources.files import GEOPACKAGE, SHAPEFILE_PARTS, File
from probeplan.sources.json_file import parse_json
from probeplan.sources.options import SourceOptions

_RIVERS = ("flowpaths", "nhdflowline_network", "networknhdflowline", "flowlines")
_FAILURE = "this is not a readable GIS layer ({}). Save it again from QGIS."


def is_layer(data: Any) -> bool:
    if isinstance(data, File):
        return data.is_layer
    return hasattr(data, "set_geometry") and getattr(data, "active_geometry_name", None) in data.columns


class Layer:
    shapes: list[bytes | None]
    """In well-known binary."""
    columns: dict[str, Any]
    """Masked arrays."""
    feature_ids: list[str]
    crs: str | None

    def __init__(self, data: Any, options: SourceOptions, notes: Notes, wanted: str | None = None) -> None:
        """`wanted` is the kind of geometry to look for, where a file has several layers."""
        self._data, self._options, self._wanted, self.others = data, options, wanted, list[str]()
        if isinstance(data, File):
            self._read_file(data, options, notes)
        else:
            self._read_frame(data)
        if not self.shapes:
            raise InputError("the layer has no features. Check that it was saved in full.")
        if len(self.shapes) == 1:
            self._split_into_parts(notes)

    def _read_file(self, file: File, options: SourceOptions, notes: Notes) -> None:
        with gdal.scratch("Reading a GIS file", _FAILURE) as (pyogrio, folder):
            found = {
                str(name if stem is None else stem): (path, name, str(kind))
                for path, stem in _copies(file, folder, options, notes)
                for name, kind in pyogrio.list_layers(path)
                if name != "layer_styles"
            }
            self.others = list(found)
            path, name, _ = found[
                _chosen({name: entry[2] for name, entry in found.items()}, options, notes, self._wanted)
            ]
            info = pyogrio.read_info(path, layer=name, force_feature_count=True)
            if info["features"] > limits.MAX_NODES or info["features"] * len(info["fields"]) > limits.MAX_CELLS:
                raise InputError(
                    f"the layer is past the limit of {limits.MAX_NODES:,} features or {limits.MAX_CELLS:,} cells. "
                    "Split it."
                )
            encoding = options.encoding if path.endswith((".shp", ".dbf")) else None
            meta, keys, shapes, values = pyogrio.raw.read(
                path, layer=name, encoding=encoding, datetime_as_string=True, return_fids=True
            )
        self.shapes = [None] * len(keys) if shapes is None else shapes.tolist()
        self.feature_ids = list(map(str, keys.tolist()))
        self.columns = dict(zip(meta["fields"], map(_masked, values, meta["dtypes"]), strict=True))
        if (key := info["fid_column"]) and key.lower() not in ("fid", "ogc_fid", *map(str.lower, self.columns)):
            self.columns = {key: np.ma.array(keys), **self.columns}  # a primary key may be the rows' own ids
        self.crs = None if "undefined" in str(meta["crs"]).lower()[:40] else meta["crs"]

    def _read_frame(self, frame: Any) -> None:
        self.shapes = [shape if isinstance(shape, bytes) else None for shape in frame.geometry.to_wkb().tolist()]
        self.feature_ids = list(map(str, frame.index if frame.index.is_unique else range(len(frame))))
        is_named = any(frame.index.names) and set(frame.index.names).isdisjoint(frame.columns)
        self.columns = {
            str(name): _masked_series(series)
            for name, series in frame.reset_index(drop=not is_named).items()
            if series.dtype.name != "geometry"
        }
        authority = frame.crs and frame.crs.to_authority(min_confidence=100)
        self.crs = ":".join(authority) if authority else frame.crs.to_wkt() if frame.crs else None

    def _split_into_parts(self, notes: Notes) -> None:
        """A layer of one feature with many parts was dissolved. Its parts are the reaches or the places."""
        shapely = _shapely()
        if len(parts := shapely.get_parts(self.geometries)) < 2 or self.is_polygon.any():
            return
        notes.assumptions.append(f"The layer's one feature has {len(parts):,} parts, and each was read by itself.")
        notes.found(self.columns)
        self.shapes, self.columns = shapely.to_wkb(parts).tolist(), {}
        self.feature_ids, self.geometries = [str(k + 1) for k in range(len(parts))], parts

    def other(self, name: str) -> Layer:
        return Layer(self._data, SourceOptions(layer=name, encoding=self._options.encoding), Notes())

    @cached_property
    def geometries(self) -> Any:
        """An array of shapely's, with None where a feature has none that can be read."""
        with np.errstate(invalid="ignore"):
            return _shapely().from_wkb(np.array(self.shapes, dtype=object), on_invalid="ignore")

    @property
    def is_polygon(self) -> Bools:
        return np.array(_shapely().get_dimensions(self.geometries) == 2)

    @cached_property
    def lines(self) -> Any:
        """Each feature's line, with its parts put in order wherever they meet end to start; None for other shapes."""
        shapely = _shapely()
        is_line = (shapely.get_dimensions(self.geometries) == 1) & ~shapely.is_empty(self.geometries)
        lines = self.geometries.copy()
        lines[~is_line] = None
        for directed in (True, False):
            several = np.flatnonzero(shapely.get_num_geometries(lines) > 1)
            with np.errstate(invalid="ignore"):
                merged = shapely.line_merge(lines[several], directed=directed)
            is_whole = shapely.get_num_geometries(merged) == 1
            lines[several[is_whole]] = merged[is_whole]
        return lines

    @cached_property
    def ends(self) -> Floats:
        """By feature, the (x, y) where a line starts and where it ends. Anything else has its centroid as both."""
        shapely, ends = _shapely(), np.full((len(self.shapes), 2, 2), np.nan)
        with np.errstate(invalid="ignore"):
            centroids = shapely.centroid(np.where(shapely.is_missing(self.lines), self.geometries, None))
        for shapes in (centroids, self.lines):
            points, owner = shapely.get_coordinates(shapes, return_index=True)
            rows, first, count = np.unique(owner, return_index=True, return_counts=True)
            ends[rows, 0], ends[rows, 1] = points[first], points[first + count - 1]
        return ends

    @property
    def has_lines(self) -> bool:
        return bool((np.nan_to_num(self.ends[:, 0] - self.ends[:, 1]) != 0).any())

    def texts(self) -> dict[str, list[str]]:
        return {name: list(map(_text, values.tolist())) for name, values in self.columns.items()}


def _shapely() -> Any:
    return import_extra("shapely", "gis", "Reading a GIS layer")


def _masked_series(series: Any) -> Any:
    gaps = series.isna().to_numpy()
    if series.dtype.kind in "fiub":
        kind = getattr(series.dtype, "numpy_dtype", series.dtype)
        return np.ma.array(series.to_numpy(dtype=kind, na_value=0), mask=gaps)
    return np.ma.array([None if gap else str(cell) for cell, gap in zip(series, gaps, strict=True)], dtype=object)


def _text(value: Any) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "" if value is None else str(value).strip()


def _masked(values: Any, declared: str) -> Any:
    """pyogrio gives a column of whole numbers as floats if it has gaps."""
    if values.dtype.kind == "f":
        kind = declared if declared.startswith(("int", "bool")) else values.dtype
        return np.ma.array(np.nan_to_num(values).astype(kind), mask=np.isnan(values))
    if values.dtype.kind == "O":
        cells = (v.tolist() if isinstance(v, np.ndarray) else v for v in values.tolist())
        values = np.array([v if v is None else v.hex() if isinstance(v, bytes) else str(v) for v in cells], object)
    return np.ma.array(values)


def _copies(file: File, folder: Path, options: SourceOptions, notes: Notes) -> list[tuple[str, str | None]]:
    """The paths to open, each with its layer's name where the copy has lost that.

    GDAL tells formats by their content, and some of them name URLs, so only what is plainly one of ours is copied.
    """
    if not file.data.startswith(b"PK"):
        is_package = file.data.startswith(b"SQLite")
        path = folder / ("layer.gpkg" if is_package else "layer.geojson")
        path.write_bytes(file.data if is_package else _geojson(decode(file.data, options.encoding, notes.warnings)))
        return [(str(path), None)]
    stems, opened = dict[str, int](), dict[str, tuple[str, str | None]]()
    with zipfile.ZipFile(io.BytesIO(file.data)) as archive:
        if sum(info.file_size for info in archive.infolist()) > limits.MAX_FILE_BYTES:
            raise InputError(f"the zip unpacks past the limit of {limits.MAX_FILE_BYTES >> 20:,} MiB. Split it.")
        for info in sorted(archive.infolist(), key=lambda info: info.filename.lower()):  # a .shp follows its .dbf
            member = PurePosixPath(info.filename)
            stem, ending = str(member.with_suffix("")), member.suffix.lower()
            if ending not in (*SHAPEFILE_PARTS, ".gpkg") or member.name.startswith("._"):
                continue
            data, path = archive.read(info), folder / f"{stems.setdefault(stem, len(stems))}{ending}"
            sign = {".shp": rb"\x00\x00\x27\x0a", ".dbf": rb"[^<].{11}\x00", ".gpkg": GEOPACKAGE}.get(ending)
            if sign and not re.match(sign, data[:100], re.DOTALL):
                raise InputError(f"{member.name} is damaged, or is no {ending} file. Save it again from QGIS.")
            path.write_bytes(data)
            if sign:
                opened[stem] = str(path), None if ending == ".gpkg" else member.stem
    return list(opened.values())


def _geojson(text: str) -> bytes:
    document = parse_json(text)
    features = document.get("features")
    if not isinstance(features, list) or not all(isinstance(feature, dict) for feature in features):
        raise InputError("the GeoJSON has no list of features. Save it again from QGIS.")
    head: dict[str, Any] = {"type": "FeatureCollection"}
    if isinstance(crs := document.get("crs"), dict) and isinstance(stated := crs.get("properties"), dict):
        name = str(stated.get("name") or stated.get("code") or stated.get("href"))
        head["crs"] = {"type": "name", "properties": {"name": coordinates.checked_code(name, "the file's crs")}}
    kept = [
        {"type": "Feature", "properties": _with_id(feature), "geometry": _without_crs(feature.get("geometry"))}
        for feature in features
    ]
    return json.dumps(head | {"features": kept}).replace("<", "\\u003c").encode()


def _with_id(feature: dict[str, Any]) -> dict[str, Any]:
    own = feature["properties"] if isinstance(feature.get("properties"), dict) else {}
    return own if feature.get("id") is None or "id" in map(str.lower, own) else {**own, "id": str(feature["id"])}


def _without_crs(shape: Any) -> Any:
    if not isinstance(shape, dict):
        return None
    if isinstance(members := shape.get("geometries"), list):
        return {"type": "GeometryCollection", "geometries": list(map(_without_crs, members))}
    return {"type": shape.get("type"), "coordinates": shape.get("coordinates")}


def _chosen(kinds: dict[str, str], options: SourceOptions, notes: Notes, wanted: str | None) -> str:
    if not kinds:
        raise InputError("the file has no vector layer. Check that it was saved in full.")
    if (asked := options.layer) is not None:
        if found := [name for name in kinds if name.casefold() == asked.casefold()]:
            return found[0]
        raise InputError(f"there is no layer {asked!r}.{did_you_mean(asked, kinds)} The layers are {some(kinds, 12)}.")
    if len(kinds) == 1:
        return next(iter(kinds))
    of_points = options.source == "points" or options.value or options.variogram or options.grid
    of_points = of_points or options.area is not None
    likely = [name for name, kind in kinds.items() if (wanted or ("Point" if of_points else "LineString")) in kind]
    if wanted and len(likely) != 1:
        raise InputError(f"the file has the layers {some(kinds, 12)}. Save the area's in a file of its own.")
    likely = [name for name in likely if name.casefold() in _RIVERS] or likely
    if len(likely) != 1:
        raise InputError(
            f"the file has the layers {some(kinds, 12)}. Choose one with --layer.",
            settle=[["--layer", name] for name in (likely or list(kinds))[:8]],
        )
    notes.assumptions.append(f"Of the file's {len(kinds)} layers, {likely[0]!r} was read; --layer chooses another.")
    return likely[0]
