"""A SWMM input file. A node's amount is the area that drains to it."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.errors import InputError, some
from probeplan.limits import MAX_NODES
from probeplan.models import Problem
from probeplan.sources.format import Format, Input
from probeplan.sources.formats.flows import paths
from probeplan.sources.formats.flows.amounts import ONES
from probeplan.sources.formats.flows.model import MODEL_OPTIONS, problem_of
from probeplan.sources.formats.flows.network import Amounts, Network
from probeplan.sources.tables.rows import rows_of_columns
from probeplan.sources.tables.table import Table

# SWMM knows a section by the start of its name, and an object whatever its case.
_NODES = {"JUNC": "junction", "OUTFALL": "outfall", "DIVIDER": "divider", "STORAGE": "storage"}
# Each kind of link with the place of its inlet's height. Ties at a split go to the earlier kind.
_LINKS = {"CONDUIT": 5, "PUMP": None, "ORIFICE": 4, "OUTLET": 3, "WEIR": 4}
_SECTIONS = (*_NODES, *_LINKS, "OPTION", "SUBCATCHMENT", "XSECT", "COORDINATE", "DWF", "MAP")
_RULE = "the lowest way out that is no weir, and of those the largest"


class _Line(NamedTuple):
    number: int
    words: list[str]

    def word(self, at: int, what: str) -> str:
        if at >= len(self.words):
            raise InputError(f"line {self.number}: {self.words[0]!r} has no {what}. Add it.")
        return self.words[at]

    def figure(self, at: int, what: str) -> float:
        if math.isnan(value := self.figure_or(at, math.nan)):
            raise InputError(f"line {self.number}: the {what} {self.word(at, what)!r} is not a number. Correct it.")
        return value

    def figure_or(self, at: int, default: float) -> float:
        try:
            return value if math.isfinite(value := float(self.words[at])) else default
        except (IndexError, ValueError):
            return default


def _sections(text: str) -> dict[str, list[_Line]]:
    found, lines = defaultdict[str, list[_Line]](list), None
    for number, line in enumerate(text.split("\n"), 1):
        if (line := line.partition(";")[0].strip()).startswith("["):
            lines = next((found[name] for name in _SECTIONS if line[1:].upper().startswith(name)), None)
        elif line and lines is not None:
            lines.append(_Line(number, [word.strip('"') for word in re.findall(r'"[^"]*"|\S+', line)]))
    return found


class _Model:
    def __init__(self, given: Input) -> None:
        self.sections, self.notes = _sections(given.text), given.notes
        self.nodes = [(kind, line) for name, kind in _NODES.items() for line in self.sections[name]]
        if not 0 < len(self.nodes) <= MAX_NODES:
            raise InputError(
                f"a SWMM model needs from 1 to the limit of {MAX_NODES:,} nodes, under [JUNCTIONS] and [OUTFALLS]."
            )
        self.names, self.index = [line.words[0] for _, line in self.nodes], dict[str, int]()
        for i, (_, line) in enumerate(self.nodes):
            if self.index.setdefault(line.words[0].upper(), i) != i:
                raise InputError(f"line {line.number}: the node {line.words[0]!r} is a duplicate. Rename one.")
        self.settings = {
            line.words[0].upper(): line.words[-1].upper() for name in ("OPTION", "MAP") for line in self.sections[name]
        }
        self._areas = {line.words[0].upper(): line for line in self.sections["SUBCATCHMENT"]}

    def node(self, line: _Line, at: int, what: str) -> int:
        if (name := line.word(at, what)).upper() not in self.index:
            raise InputError(
                f"line {line.number}: the {what} {name!r} is no node of the model. Add it, or correct the name."
            )
        return self.index[name.upper()]

    def outlet_of(self, area: _Line) -> int:
        """A subcatchment may drain onto another."""
        passed = {area.number}
        while (name := area.word(2, "outlet").upper()) not in self.index and name in self._areas:
            if (area := self._areas[name]).number in passed:
                raise InputError(
                    f"line {area.number}: the subcatchment {area.words[0]!r} drains back onto itself. Give it a "
                    "node as its outlet."
                )
            passed.add(area.number)
        return self.node(area, 2, "outlet")

    def amounts(self) -> Amounts:
        values, flow_units = np.zeros(len(self.names)), self.settings.get("FLOW_UNITS", "CFS")
        for line in self.sections["SUBCATCHMENT"]:
            values[self.outlet_of(line)] += line.figure(3, "area")
        if values.any():
            unit = "acres" if flow_units in ("CFS", "GPM", "MGD") else "ha"
            return Amounts(values, f"its local amount is the area that drains to it, in {unit}", unit)
        for line in self.sections["DWF"]:
            if line.word(1, "constituent").upper() == "FLOW":
                values[self.node(line, 0, "node")] += line.figure(2, "baseline")
        if not values.any():
            raise InputError(
                "the model has no subcatchments and no dry-weather flow, so no node has an amount.",
                settle=[["--amount", "none"]],
            )
        return Amounts(values, "its local amount is its dry-weather flow, as there are no subcatchments", flow_units)

    def downstream(self) -> Ints:
        size = {line.words[0].upper(): line.figure_or(2, 0.0) for line in self.sections["XSECT"]}
        diverted = {line.word(2, "diverted link").upper() for line in self.sections["DIVIDER"]}
        invert, ranked = [line.figure_or(1, 0.0) for _, line in self.nodes], []
        for order, (kind, at) in enumerate(_LINKS.items()):
            for line in self.sections[kind]:
                name, tail, head = line.words[0], self.node(line, 1, "inlet node"), self.node(line, 2, "outlet node")
                floor = invert[tail] * (self.settings.get("LINK_OFFSETS") == "ELEVATION")
                height = 0.0 if at is None else max(0.0, round(line.figure_or(at, floor) - floor, 3))
                overflow = kind == "WEIR" or name.upper() in diverted
                ranked.append((overflow, height, order, -size.get(name.upper(), 0.0), line.number, name, tail, head))
        ranked.sort()
        tails, heads = (np.array([link[k] for link in ranked], dtype=np.int64) for k in (6, 7))
        overflows, pipes = (
            np.array([link[0] for link in ranked], bool),
            np.array([link[2] == 0 for link in ranked], bool),
        )
        outfalls = np.flatnonzero([kind == "outfall" for kind, _ in self.nodes])
        chosen = paths.main_paths(len(self.names), tails, heads, outfalls, overflows, pipes)
        own = np.arange(len(chosen))
        onward = np.where(chosen < 0, -1, np.append(tails + heads, 0)[chosen] - own)
        cut = [link[5] for link in ranked if onward[link[6]] != link[7] and onward[link[7]] != link[6]]
        if cut:
            self.notes.warnings.append(paths.say_cut(cut, _RULE, ""))
        if turned := [ranked[arc][5] for i, arc in enumerate(chosen.tolist()) if arc >= 0 and tails[arc] != i]:
            self.notes.warnings.append(f"Read backwards, as a node's only way to an outfall: {some(turned)}.")
        if len(stranded := np.setdiff1d(np.flatnonzero(onward < 0), outfalls)):
            self.notes.warnings.append(
                f"No link leads from {some(self.names[i] for i in stranded)} to an outfall, so each is an outlet."
            )
        return onward

    def positions(self) -> Floats:
        points = np.full((len(self.names), 2), np.nan)
        for line in self.sections["COORDINATE"]:
            if (i := self.index.get(line.words[0].upper())) is not None:
                points[i] = line.figure_or(1, math.nan), line.figure_or(2, math.nan)
        return points


def _read(given: Input) -> Problem:
    model, asked = _Model(given), given.options.amount
    if asked and asked.casefold() != "none":
        raise InputError("in SWMM a node's amount is the area that drains to it, so --amount can only be none.")
    amounts = Amounts(np.ones(len(model.names)), ONES) if asked else model.amounts()
    x, y = (list(map(repr, axis)) for axis in model.positions().T.tolist())
    columns = {
        "kind": [kind for kind, _ in model.nodes],
        "invert": [repr(line.figure_or(1, math.nan)) for _, line in model.nodes],
        "amount": list(map(repr, amounts.values.tolist())),
        "x": x,
        "y": y,
    }
    network = Network(
        table=Table(rows_of_columns(columns, "node"), given.options, given.notes),
        names=model.names,
        downstream=model.downstream(),
        said="Each node of the sewer flows along its links",
        geographic=model.settings.get("UNITS") == "DEGREES",
    )
    if cycle := network.links.cycle():
        raise InputError(
            f"line {model.nodes[cycle[0]][1].number}: the nodes {some(model.names[i] for i in cycle)} form a loop "
            "with no way to an outfall. Link it to one."
        )
    return problem_of(given, network, amounts)


FORMAT = Format(
    name="swmm",
    what="a SWMM model",
    options=MODEL_OPTIONS,
    sniff=lambda given: (
        bool(re.search(r"(?im)^\s*\[(?:CONDUITS|OUTFALLS|SUBCATCHMENTS)\]", given.text))
        if given.text[:10_000].lstrip().startswith(("[", ";"))
        else False
    ),
    read=_read,
)
