"""The one way by which each node of a SWMM model drains."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from probeplan.arrays import Ints
from probeplan.errors import count, some
from probeplan.models.setting import Bypass
from probeplan.sources.formats.flows import paths
from probeplan.sources.formats.flows.swmm.sections import Model

# Each kind of link with the place of its inlet's height. Ties at a split go to the earlier kind.
_LINKS = {"CONDUIT": 5, "PUMP": None, "ORIFICE": 4, "OUTLET": 3, "WEIR": 4}
_RULE = "the lowest way out that is no weir, and of those the largest"


class _Way(NamedTuple):
    """A way out of a node. The fields that rank it come first, and the least is the best."""

    is_overflow: bool
    height: float
    kind_order: int
    negative_size: float
    line: int
    name: str
    tail: int
    head: int
    is_reversible: bool = False


class Routes(NamedTuple):
    downstream: Ints
    exits: list[tuple[str, str]]
    """By node, the kind and the name of the link that its flow leaves by, or blanks."""
    bypasses: list[Bypass]


def routes_of(model: Model) -> Routes:
    links, inlets = _links(model), _street_inlets(model)
    returns = _without_recycling(_routed_outfalls(model), links)
    ways = sorted([*links, *inlets, *returns])
    tails = np.array([way.tail for way in ways], dtype=np.int64)
    heads = np.array([way.head for way in ways], dtype=np.int64)
    overflows = np.array([way.is_overflow for way in ways], dtype=bool)
    reversible = np.array([way.is_reversible for way in ways], dtype=bool)
    outfalls = np.flatnonzero([kind == "outfall" for kind, _ in model.nodes])
    ends = np.setdiff1d(outfalls, [way.tail for way in returns]).astype(np.int64)
    chosen = paths.main_paths(len(model.names), tails, heads, ends, overflows, reversible)
    onward = np.where(chosen < 0, -1, np.append(tails + heads, 0)[chosen] - np.arange(len(chosen)))

    warnings, captured = model.notes.warnings, {way.tail for way in inlets if onward[way.tail] == way.head}
    unused = [way for way in links if onward[way.tail] != way.head and onward[way.head] != way.tail]
    if cut := [Bypass(way.name, way.tail, way.head) for way in unused if way.tail not in captured]:
        warnings.append(paths.say_cut([bypass.name for bypass in cut], _RULE, ""))
    if turned := [ways[arc].name for i, arc in enumerate(chosen.tolist()) if arc >= 0 and tails[arc] != i]:
        warnings.append(f"Read backwards, as a node's only way to an outfall: {some(turned)}.")
    if len(stranded := np.setdiff1d(np.flatnonzero(onward < 0), outfalls)):
        warnings.append(
            f"No link leads from {some(model.names[i] for i in stranded)} to an outfall, so the network is taken to "
            "end there."
        )
    if captured:
        model.notes.assumptions.append(
            f"At {count(len(captured), 'street inlet')}, all the street's flow enters the sewer. In a heavy storm "
            "some would pass by."
        )
    kinds = {way.line: list(_LINKS)[way.kind_order].lower() for way in links}
    leaving = [ways[arc] if arc >= 0 else None for arc in chosen.tolist()]
    exits = [(kinds[way.line], way.name) if way and way.line in kinds else ("", "") for way in leaving]
    return Routes(onward, exits, cut)


def _links(model: Model) -> list[_Way]:
    size = {line.name: line.figure_or(2, 0.0) for line in model.use("XSECT", "the main path at a split")}
    gated = {line.name for line in model.use("LOSS", "flap gates") if line.word_or_blank(4) == "YES"}
    diverted = {line.word(2, "diverted link").upper() for line in model.sections["DIVIDER"]}
    invert, ways = [line.figure_or(1, 0.0) for _, line in model.nodes], []
    offsets_are_elevations = model.settings.get("LINK_OFFSETS") == "ELEVATION"
    for order, (kind, at) in enumerate(_LINKS.items()):
        for line in model.use(kind, "links"):
            tail, head = model.node(line, 1, "inlet node"), model.node(line, 2, "outlet node")
            floor = invert[tail] if offsets_are_elevations else 0.0
            height = 0.0 if at is None else max(0.0, round(line.figure_or(at, floor) - floor, 3))
            is_overflow = kind == "WEIR" or line.name in diverted
            rank = is_overflow, height, order, -size.get(line.name, 0.0), line.number
            ways.append(_Way(*rank, line.words[0], tail, head, kind == "CONDUIT" and line.name not in gated))
    return ways


def _street_inlets(model: Model) -> list[_Way]:
    """An inlet takes the flow at the lower end of its street into the sewer, unless it is wholly clogged."""
    streets, ways = {line.name: line for line in model.sections["CONDUIT"]}, {}
    for line in model.use("INLET_USAGE", "links from streets to the sewer"):
        if line.name in streets and line.figure_or(4, 0.0) < 100:
            tail, head = model.node(streets[line.name], 2, "outlet node"), model.node(line, 2, "receiving node")
            ways[line.name] = _Way(False, -1.0, 0, 0.0, line.number, line.words[0], tail, head)
    return list(ways.values())


def _routed_outfalls(model: Model) -> list[_Way]:
    """An outfall may discharge onto a subcatchment, and so back into the network."""
    ways = []
    for line in model.sections["OUTFALL"]:
        has_stage = line.word_or_blank(2) in ("FIXED", "TIDAL", "TIMESERIES")
        area = model.subcatchments.get(line.word_or_blank(5 if has_stage else 4))
        if area is not None and (head := model.outlet_of(area)) is not None:
            ways.append(_Way(False, 0.0, 0, 0.0, line.number, line.words[0], model.index[line.name], head))
    return ways


def _without_recycling(returns: list[_Way], links: list[_Way]) -> list[_Way]:
    """An outfall whose water comes back to it stays an outlet."""
    if not returns:
        return []
    onward: dict[int, list[int]] = {}
    for way in [*links, *returns]:
        onward.setdefault(way.tail, []).append(way.head)

    def comes_back(way: _Way) -> bool:
        reached, pending = {way.head}, [way.head]
        while pending:
            new = set(onward.get(pending.pop(), ())) - reached
            reached |= new
            pending += new
        return way.tail in reached

    return [way for way in returns if not comes_back(way)]
