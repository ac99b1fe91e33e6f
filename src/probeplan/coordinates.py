"""Coordinate systems, through pyproj: their units, their distortion, and positions from one in another."""

from __future__ import annotations

import re
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from probeplan.arrays import Floats
from probeplan.errors import InputError, import_extra

WGS84 = "EPSG:4326"


class Units(NamedTuple):
    geographic: bool
    metres: float | None
    """In one unit of a projected system."""


def checked_code(text: str, place: str) -> str:
    """GDAL and PROJ would also take a URL or a file's name for a coordinate system, and open it."""
    if re.search(r"(?i)CRS:?84$", text):
        return WGS84
    if not (found := re.fullmatch(r"(?i)(?:.*\b(EPSG|ESRI)\b.*[:/#])?(\d{4,6})", text.strip())):
        raise InputError(f"{place} {text[:80]!r} must be a code such as EPSG:25832.")
    return f"{(found[1] or 'EPSG').upper()}:{found[2]}"


def checked_definition(text: str, place: str) -> str:
    """A code, or else well-known text that names no file, as a layer with a system of its own has."""
    if re.match(r"[A-Z_]+\[", text) and not re.search(r"(?i)PARAMETERFILE|grids=|init=|file=|@", text):
        return text
    return checked_code(text, place)


def units_of(crs: str) -> Units:
    system = _system(crs)
    return Units(system.is_geographic, system.axis_info[0].unit_conversion_factor if system.is_projected else None)


def transformed(x: Floats, y: Floats, source: str, target: str) -> tuple[Floats, Floats]:
    """Positions in another system, with NaN where one has none there."""
    pyproj = _pyproj()
    try:
        transformer = pyproj.Transformer.from_crs(_system(source), _system(target), always_xy=True)
    except pyproj.exceptions.ProjError as error:
        raise InputError(
            "positions cannot be taken from one of the coordinate systems to the other. Save both files in one."
        ) from error
    moved = np.array(transformer.transform(x.tolist(), y.tolist()), dtype=np.float64)
    moved[~np.isfinite(moved)] = np.nan
    return moved[0], moved[1]


def scale_at(crs: str, x: float, y: float) -> float:
    """A projected length over the same length on the ground, in whichever direction it is furthest from 1."""
    system, step = _system(crs), 10.0
    if not system.is_projected:
        return 1.0
    lon, lat = transformed(np.array([x, x + step, x]), np.array([y, y, y + step]), crs, WGS84)
    ground = np.array([_system(WGS84).get_geod().inv(lon[0], lat[0], lon[k], lat[k])[2] for k in (1, 2)])
    if not (ground > 0).all():
        return 1.0
    scales = step * system.axis_info[0].unit_conversion_factor / ground
    return float(scales[np.abs(np.log(scales)).argmax()])


def utm_zone_at(crs: str, x: float, y: float) -> str:
    """The code of a system in which distances near a place are true."""
    lon, lat = (float(axis[0]) for axis in transformed(np.array([x]), np.array([y]), crs, WGS84))
    return f"EPSG:{(32601 if lat >= 0 else 32701) + int((lon + 180) // 6 % 60)}"


@cache
def _system(crs: str) -> Any:
    pyproj = _pyproj()
    try:
        return pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError as error:
        raise InputError(f"{crs[:80]} is not a known coordinate system. Give its code with --crs.") from error


def _pyproj() -> Any:
    return import_extra("pyproj", "gis", "A coordinate system")
