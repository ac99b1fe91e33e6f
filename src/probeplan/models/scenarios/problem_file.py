"""A model of scenarios in the problem file."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from probeplan.arrays import Ints, grouped
from probeplan.checker import Checker, Items
from probeplan.models.file_form import FileForm, Find
from probeplan.models.problem import Problem
from probeplan.models.scenarios.problem import ScenarioProblem
from probeplan.models.scenarios.table import UNKNOWN_ORIGIN, ImpactTable, pair_order

_TOP = "the top level"


def _read(check: Checker, document: dict[str, Any], items: Items, find: Find) -> Callable[..., Problem]:
    scenarios = _table(check, check.objects(document, _TOP, "scenarios", "scenario"), find)
    held_out = None
    if "held_out" in document:
        held_out = _table(check, check.objects(document, _TOP, "held_out", "held-out scenario"), find)
    pipes = _pipes(check, check.get(document, _TOP, "pipes", list, []), find)
    tail = check.get(document, _TOP, "tail", float, None)
    assumed, warned = _sentences(check, document, "assumptions"), _sentences(check, document, "warnings")
    check.check()

    def build(warnings: tuple[str, ...], **parts: Any) -> Problem:
        return ScenarioProblem(
            scenarios=scenarios,
            held_out=held_out,
            pipes=pipes,
            tail=tail,
            assumptions=assumed,
            warnings=(*warned, *warnings),
            **parts,
        )

    return build


def _sentences(check: Checker, document: dict[str, Any], key: str) -> tuple[str, ...]:
    """A table cannot show how it was simulated, or that it is only a sample, so the file keeps what was said."""
    return tuple(check.value(text, key, "a sentence", str) for text in check.get(document, _TOP, key, list, []))


def _table(check: Checker, items: Items, find: Find) -> ImpactTable:
    check.all_keys(items, ("name", "probability", "undetected", "origin", "impacts"))
    sites, sizes, impacts, origins = list[str](), list[int](), list[float](), list[int]()
    for place, item in items:
        detections = check.get(item, place, "impacts", dict, {})
        sites += detections
        sizes.append(len(detections))
        impacts += (check.value(impact, place, "an impact", float) for impact in detections.values())
        origin = check.get(item, place, "origin", str, None)
        origins.append(UNKNOWN_ORIGIN if origin is None else find(place, "node", origin))
    scenario = np.arange(len(items)).repeat(sizes)
    site = find.all(sites, "node", lambda pair: items.place(scenario[pair]))
    order = pair_order(site, scenario)
    return ImpactTable(
        names=tuple(check.column(items, "name", str)),
        probability=np.array(check.column(items, "probability", float, 1.0)),
        undetected=np.array(check.column(items, "undetected", float, math.nan)),
        origin=np.array(origins, dtype=np.int64),
        site=site[order],
        scenario=scenario[order],
        impact=np.array(impacts)[order],
    )


def _pipes(check: Checker, listed: list[Any], find: Find) -> Ints:
    if not all(isinstance(pipe, list) and list(map(type, pipe)) == [str, str] for pipe in listed):
        check.fault("pipes", 'each must be a list of two nodes, such as ["J1", "J2"].')
        listed = []
    return find.all([end for pipe in listed for end in pipe], "node", lambda _: "pipes").reshape(-1, 2)


def _write(problem: ScenarioProblem, nodes: list[dict[str, Any]]) -> dict[str, Any]:
    sites = problem.nodes.names
    fields = {
        "assumptions": list(problem.assumptions),
        "warnings": list(problem.warnings),
        "tail": problem.tail,
        "scenarios": _written(problem.scenarios, sites),
        "held_out": problem.held_out and _written(problem.held_out, sites),
        "pipes": [[sites[start], sites[end]] for start, end in problem.pipes.tolist()],
    }
    return {key: value for key, value in fields.items() if value}


def _written(table: ImpactTable, sites: Sequence[str]) -> list[dict[str, Any]]:
    start, order = grouped(table.scenario, len(table))
    items = []
    for s, name in enumerate(table.names):
        item: dict[str, Any] = {"name": name}
        if table.probability[s] != 1:
            item["probability"] = float(table.probability[s])
        if not math.isnan(table.undetected[s]):
            item["undetected"] = float(table.undetected[s])
        if table.origin[s] != UNKNOWN_ORIGIN:
            item["origin"] = sites[table.origin[s]]
        pairs = order[start[s] : start[s + 1]]
        item["impacts"] = dict(
            zip((sites[i] for i in table.site[pairs].tolist()), table.impact[pairs].tolist(), strict=True)
        )
        items.append(item)
    return items


FILE_FORM = FileForm(
    top_keys=("scenarios", "held_out", "pipes", "tail", "assumptions", "warnings"),
    node_defaults={"weight": 1.0},
    measurement_defaults={"false_negative": 0.0},
    read=_read,
    write=_write,
)
