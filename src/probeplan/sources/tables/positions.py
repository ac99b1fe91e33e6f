"""Which columns of a table hold its positions, by their headers."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from probeplan.sources.tables import cells

X_HEADERS = ("x", "lon", "long", "lng", "longitude", "easting", "decimallongitude", "declongva", "xcoord", "pointx")
Y_HEADERS = ("y", "lat", "latitude", "northing", "decimallatitude", "declatva", "ycoord", "pointy")


class _Naming(NamedTuple):
    x: tuple[str, ...]
    y: tuple[str, ...]
    geographic: bool = False


# Both columns come from one of these, so that yttrium (Y) beside an easting and a northing is no position.
_NAMINGS = (
    _Naming(("x",), ("y",)),
    _Naming(
        ("lon", "long", "lng", "longitude", "longitud", "longitudine", "laenge", "länge"),
        ("lat", "latitude", "latitud", "latitudine", "breite"),
        geographic=True,
    ),
    _Naming(("rechts",), ("hoch",)),
    _Naming(("easting", "eastings", "rechtswert", "ostwert"), ("northing", "northings", "hochwert", "nordwert")),
)
# These could be the names of sites or of anything else, and count only beside a word such as UTM.
_SHORT = _Naming(("e", "east", "este"), ("n", "north", "norte"))
_QUALIFIER = (
    r"(?:utm|mga|gda|etrs|wgs|nad|gk|lambert|lv|rd|bng|osgb|nztm|zone|epsg)\d*[ns]??|coord(?:inate|inaat|enada|onnee)?s?"
    r"|koord(?:inate)?|loc(?:ation)?|pos(?:ition)?|site|station|sample|well|collar|point|centroid|geo|gps|map|local"
    r"|decimal|dec|deg(?:rees?)?|dd|va|in|met(?:er|re)s?|km|m|feet|ft"
)


class Axes(NamedTuple):
    x: int
    y: int
    geographic: bool
    """Whether they are headed as longitudes and latitudes."""


def axes_of(header: Sequence[str]) -> Axes | None:
    """Plain headers such as `x` come before qualified ones such as `utm_x` or `Ylocation in meter`."""
    keys = [cells.key(cells.without_unit(name)) for name in header]
    for before, namings in (("{0}", _NAMINGS), ("*", _NAMINGS), ("*", [_SHORT])):
        for naming in namings:
            x, y = (_first(keys, names, before, needs_one=naming is _SHORT) for names in (naming.x, naming.y))
            if x is not None and y is not None and x != y:
                return Axes(x, y, naming.geographic)
    x, y = (next((keys.index(name) for name in names if name in keys), None) for names in (X_HEADERS, Y_HEADERS))
    return None if x is None or y is None else Axes(x, y, "lat" in keys[y])


def is_latitude(header: str) -> bool:
    return _first([cells.key(cells.without_unit(header))], _NAMINGS[1].y, "*", needs_one=False) is not None


def _first(keys: list[str], names: tuple[str, ...], qualifiers: str, needs_one: bool) -> int | None:
    """The first key that is one of the names, with as many qualifiers on each side as the regex count allows."""
    around = f"(?:{_QUALIFIER}){qualifiers}"
    pattern = re.compile(f"{around}(?:{'|'.join(names)}){around}")
    for k, key in enumerate(keys):
        if len(key) < 40 and pattern.fullmatch(key) and not (needs_one and len(key) < 4):
            return k
    return None
