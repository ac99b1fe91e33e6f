"""The waypoints of a GPX or KML file, as the rows of a table."""

from __future__ import annotations

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from probeplan.errors import InputError
from probeplan.sources.encodings import decode
from probeplan.sources.files import File
from probeplan.sources.markup import parse_xml
from probeplan.sources.tables.rows import Rows

_REPEATS = re.compile(r", (\d{1,9}) repeats$")  # as a saved plan's descriptions end


def is_waypoints(file: File) -> bool:
    return bool(re.match(rb"\W*(?:<\?xml[^>]*>\s*)?<(?:gpx|kml)\b", file.data[:2000]))


def rows_of_waypoints(file: File) -> Rows:
    rows = [("name", "lon", "lat", "repeats")]
    for name, lon, lat, about in _waypoints(parse_xml(decode(file.data, None, []).lstrip("\ufeff"))):
        repeats = _REPEATS.search(about)
        rows.append((name.strip(), lon.strip(), lat.strip(), repeats[1] if repeats else "1"))
    if len(rows) == 1:
        raise InputError("the file has no waypoints. Tracks and outlines are not read, so mark each site as a point.")
    return Rows(rows, list(range(len(rows))), has_header=True, unit="waypoint")


def _waypoints(root: Element) -> Iterator[tuple[str, str, str, str]]:
    """Each one's name, longitude, latitude and description."""
    for point in root.iter("wpt"):
        yield point.findtext("name", ""), point.get("lon", ""), point.get("lat", ""), point.findtext("desc", "")
    for mark in root.iter("placemark"):
        if (position := mark.findtext("point/coordinates")) is not None:
            lon, lat = [*position.split(","), ""][:2]
            yield mark.findtext("name", ""), lon, lat, mark.findtext("extendeddata/data/value", "")
