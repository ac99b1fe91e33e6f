"""A plan's new sites as GPX or KML waypoints, for a GPS receiver, a phone or Google Earth."""

from __future__ import annotations

import re
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from probeplan import coordinates
from probeplan.arrays import Floats
from probeplan.errors import InputError, some
from probeplan.models import Problem
from probeplan.output import MADE_BY, printable
from probeplan.presentation.answer import Answer

DECIMALS = 7  # of a degree, which is a centimetre


def degrees_of(problem: Problem, at: list[int]) -> tuple[Floats, Floats] | None:
    """The longitudes and latitudes of some nodes; None if the coordinate system is not known."""
    x, y, crs = problem.nodes.x[at], problem.nodes.y[at], problem.setting.crs
    if crs and crs != coordinates.WGS84:
        x, y = coordinates.transformed(x, y, crs, coordinates.WGS84)
    elif not problem.nodes.geographic:
        return None
    return np.where(x >= 180, x - 360, x).round(DECIMALS), y.round(DECIMALS)


def check_can_write(problem: Problem, ending: str) -> None:
    if not np.isfinite(problem.nodes.x + problem.nodes.y).any():
        raise InputError(f"{ending} holds positions, and the input has none. Give them with --sites, or write a .csv.")
    if degrees_of(problem, [0]) is None:
        raise InputError(
            f"{ending} is in longitude and latitude, and the input does not say what its x and y are in. Name that "
            "with --crs, as in --crs EPSG:25832, or write a .csv."
        )


def waypoints_of(answer: Answer, ending: str) -> bytes:
    problem, plan = answer.problem, answer.measurements
    degrees = degrees_of(problem, [problem.nodes.index[chosen.node] for chosen in plan])
    assert degrees is not None
    if len(lost := np.flatnonzero(np.isnan(degrees[0] + degrees[1]))):
        raise InputError(f"{some(plan[k].node for k in lost)} has no position. Give one with --sites, or write a .csv.")
    root, holder = _gpx() if ending == ".gpx" else _kml()
    for chosen, east, north in zip(plan, *degrees, strict=True):
        lon, lat = f"{east:.{DECIMALS}f}", f"{north:.{DECIMALS}f}"
        point = SubElement(holder, "wpt", lat=lat, lon=lon) if ending == ".gpx" else SubElement(holder, "Placemark")
        SubElement(point, "name").text = _text(chosen.label or chosen.name)
        about = _text(f"{chosen.name}, {chosen.repeats} repeats" if chosen.repeats > 1 else chosen.name)
        if ending == ".gpx":
            SubElement(point, "desc").text = about
        else:  # a description would be read as HTML
            SubElement(SubElement(SubElement(point, "ExtendedData"), "Data", name="site"), "value").text = about
            SubElement(SubElement(point, "Point"), "coordinates").text = f"{lon},{lat}"
    indent(root)
    return bytes(tostring(root, "utf-8", xml_declaration=True)) + b"\n"


def _gpx() -> tuple[Element, Element]:
    root = Element("gpx", version="1.1", creator=MADE_BY, xmlns="http://www.topografix.com/GPX/1/1")
    return root, root


def _kml() -> tuple[Element, Element]:
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = SubElement(root, "Document")
    SubElement(document, "name").text = "Sites to measure"
    SubElement(document, "description").text = MADE_BY
    return root, document


def _text(text: str) -> str:
    """XML has no way to write these two."""
    return re.sub("[\ufffe\uffff]", "\ufffd", printable(text))
