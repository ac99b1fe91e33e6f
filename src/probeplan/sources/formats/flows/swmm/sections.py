"""The sections of a SWMM input file, and the nodes and subcatchments that its other lines name."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from probeplan.arrays import Floats
from probeplan.errors import InputError
from probeplan.limits import MAX_NODES
from probeplan.notes import Notes

# SWMM knows a section by the start of its name, and an object whatever its case.
_NODES = {"JUNC": "junction", "OUTFALL": "outfall", "DIVIDER": "divider", "STORAGE": "storage"}
_KNOWN = (
    *_NODES, "CONDUIT", "PUMP", "ORIFICE", "OUTLET", "WEIR", "XSECT", "LOSS", "INLET_USAGE", "OPTION", "MAP", "FILE",
    "COORDINATE", "SUBCATCHMENT", "RDII", "DWF", "INFLOW", "PATTERN", "TIMESERIES", "GROUNDWATER", "LID_USAGE",
    "CONTROL",
)  # fmt: skip


class Line(NamedTuple):
    number: int
    words: list[str]

    @property
    def name(self) -> str:
        """Its first word, as SWMM compares names."""
        return self.words[0].upper()

    def word(self, at: int, what: str) -> str:
        if at >= len(self.words):
            raise InputError(f"line {self.number}: {self.words[0]!r} has no {what}. Add it.")
        return self.words[at]

    def word_or_blank(self, at: int) -> str:
        return self.words[at].upper() if at < len(self.words) else ""

    def figure(self, at: int, what: str) -> float:
        if math.isnan(value := self.figure_or(at, math.nan)):
            raise InputError(f"line {self.number}: the {what} {self.word(at, what)!r} is not a number. Correct it.")
        return value

    def figure_or(self, at: int, default: float) -> float:
        try:
            return value if math.isfinite(value := float(self.words[at])) else default
        except (IndexError, ValueError):
            return default


class Model:
    def __init__(self, text: str, notes: Notes) -> None:
        self.notes = notes
        self.sections, self._titles = defaultdict[str, list[Line]](list), dict[str, str]()
        self._split(text)
        self.nodes = [(kind, line) for name, kind in _NODES.items() for line in self.use(name, "nodes")]
        if not 0 < len(self.nodes) <= MAX_NODES:
            raise InputError(
                f"a SWMM model needs from 1 to the limit of {MAX_NODES:,} nodes, under [JUNCTIONS] and [OUTFALLS]."
            )
        self.names, self.index = [line.words[0] for _, line in self.nodes], dict[str, int]()
        for i, (_, line) in enumerate(self.nodes):
            if self.index.setdefault(line.name, i) != i:
                raise InputError(f"line {line.number}: the node {line.words[0]!r} is a duplicate. Rename one.")
        self.settings = {
            line.name: line.words[-1].upper() for name in ("OPTION", "MAP") for line in self.use(name, "units")
        }
        self.subcatchments = {line.name: line for line in self.sections["SUBCATCHMENT"]}

    def use(self, section: str, role: str) -> list[Line]:
        """A section's lines, which the account then shows as used."""
        self.notes.used(self._titles.get(section, ""), role)
        return self.sections[section]

    def node(self, line: Line, at: int, what: str) -> int:
        if (name := line.word(at, what)).upper() not in self.index:
            raise InputError(
                f"line {line.number}: the {what} {name!r} is no node of the model. Add it, or correct the name."
            )
        return self.index[name.upper()]

    def outlet_of(self, area: Line) -> int | None:
        """A subcatchment may drain onto another. SWMM also lets one be its own outlet, and it then reaches no node."""
        passed = {area.number}
        while (name := area.word(2, "outlet").upper()) not in self.index and name in self.subcatchments:
            if name == area.name:
                return None
            if (area := self.subcatchments[name]).number in passed:
                raise InputError(
                    f"line {area.number}: the subcatchment {area.words[0]!r} drains back onto itself. Give it a "
                    "node as its outlet."
                )
            passed.add(area.number)
        return self.node(area, 2, "outlet")

    def positions(self) -> Floats:
        points = np.full((len(self.names), 2), np.nan)
        for line in self.use("COORDINATE", "positions"):
            if (i := self.index.get(line.name)) is not None:
                points[i] = line.figure_or(1, math.nan), line.figure_or(2, math.nan)
        return points

    def _split(self, text: str) -> None:
        title, section = "", None
        for number, whole in enumerate(text.split("\n"), 1):
            line = whole.partition(";")[0].strip()
            if line.startswith("["):
                title = line.split()[0].upper()
                section = next((name for name in _KNOWN if title.startswith(name, 1)), None)
            elif line and title:
                self.notes.found([title])
                if section:
                    self._titles[section] = title
                    words = [word.strip('"') for word in re.findall(r'"[^"]*"|\S+', line)]
                    self.sections[section].append(Line(number, words))
