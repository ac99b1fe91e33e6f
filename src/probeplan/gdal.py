"""GDAL, through pyogrio. It is shown only copies in a scratch folder, under names that are ours."""

from __future__ import annotations

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from probeplan import wkb
from probeplan.errors import InputError, import_extra
from probeplan.host import ignoring_warnings


class Units(NamedTuple):
    geographic: bool
    metres: float | None
    """In one unit of a projected system."""


@contextmanager
def scratch(purpose: str, failure: str) -> Iterator[tuple[Any, Path]]:
    """pyogrio and an empty folder. Whatever fails inside is told as `failure`, with the cause at its `{}`."""
    import_extra("pyogrio.raw", "gis", purpose)
    pyogrio = import_extra("pyogrio", "gis", purpose)
    try:
        with (
            tempfile.TemporaryDirectory() as folder,
            ignoring_warnings(module="pyogrio", category=Warning),
            ignoring_warnings("'crs' was not"),
        ):
            yield pyogrio, Path(folder)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged file can fail anywhere inside the library
        cause = re.sub(r"[^\s']*[/\\]", "", str(error)).partition("; It might help")[0][:200].rstrip(".")
        raise InputError(failure.format(cause)) from error


def checked_code(text: str, place: str) -> str:
    """GDAL would also take a URL or a file's name for a coordinate system, and open it."""
    if re.search(r"(?i)CRS:?84$", text):
        return "EPSG:4326"
    if not (found := re.fullmatch(r"(?i)(?:.*\b(EPSG|ESRI)\b.*[:/#])?(\d{4,6})", text.strip())):
        raise InputError(f"{place} {text[:80]!r} must be a code such as EPSG:25832.")
    return f"{(found[1] or 'EPSG').upper()}:{found[2]}"


@cache
def units_of(crs: str) -> Units:
    text = crs
    if "[" not in crs:  # pyogrio gives no definition for a code, but a shapefile's .prj holds one
        failure = f"{crs} is not a known coordinate system ({{}}). Give its code with --crs."
        with scratch("A coordinate system", failure) as (pyogrio, folder):
            shapes = np.array([wkb.point(0, 0)], dtype=object)
            pyogrio.raw.write(str(folder / "a.shp"), shapes, [], [], geometry_type="Point", crs=crs)
            text = (folder / "a.prj").read_text(encoding="latin-1")
    text = re.split(r"VERT_?C", text)[0]
    if "PROJ" not in text:
        return Units("GEOG" in text, None)
    lengths = re.findall(r'UNIT\["[^"]*",\s*([\d.]+)', text)
    return Units(False, float(lengths[-1]) if lengths else None)
