"""The part of a problem file that no solver reads: units, labels, the coordinate system, basins and sampled values."""

from __future__ import annotations

import math
import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from probeplan import coordinates
from probeplan.arrays import Floats
from probeplan.checker import Checker, Items
from probeplan.errors import InputError
from probeplan.limits import MAX_MAGNITUDE
from probeplan.models import Links, Nodes, Problem
from probeplan.models.file_form import Find
from probeplan.models.gaussian.covariance_file import variogram_of, written_variogram
from probeplan.models.gaussian.trend import TRANSFORMS, Term, Trend
from probeplan.models.gaussian.variogram import Survey
from probeplan.models.lattice import Lattice
from probeplan.models.setting import Flows, Setting

TOP_KEYS = ("unit", "relative", "crs", "metres_per_unit", "drainage", "survey")
NODE_KEYS = ("label",)
_TOP = "the top level"


def setting_of(check: Checker, document: dict[str, Any], items: Items, find: Find) -> Setting:
    crs, metres = check.get(document, _TOP, "crs", str, None), check.get(document, _TOP, "metres_per_unit", float, None)
    if metres is not None and not 0 < metres < MAX_MAGNITUDE:
        check.fault(_TOP, "metres_per_unit must be a length above 0.")
    drainage = check.get(document, _TOP, "drainage", dict, None)
    return Setting(
        unit=check.get(document, _TOP, "unit", str, ""),
        relative=check.get(document, _TOP, "relative", bool, False),
        labels=check.column(items, "label", str, "") if "label" in items.keys else (),
        flows=None if drainage is None else _flows(check, drainage, len(items), find),
        crs=coordinates.checked_definition(crs, "the crs") if crs else None,
        metres=metres,
    )


def _flows(check: Checker, item: dict[str, Any], size: int, find: Find) -> Flows:
    check.keys(item, "drainage", ("downstream", "amount", "supplied"))
    downstream = find.downstream(item, "drainage")
    listed = check.get(item, "drainage", "amount", list)
    if not set(map(type, listed)) <= {float}:
        listed = [check.value(value, "drainage", "an amount", float) for value in listed]
    amount = np.array(listed, dtype=np.float64)
    if len(amount) != size or not (np.abs(amount) <= MAX_MAGNITUDE).all():
        check.fault("drainage", f"amount must have a finite number for each of the {size:,} nodes.")
    if Links.of_tree(downstream).cycle():
        check.fault("drainage", "downstream runs in a loop. Every node must lead to an outlet, where it is null.")
    return Flows(downstream, amount, check.get(item, "drainage", "supplied", bool, False))


def survey_of(check: Checker, document: dict[str, Any], size: int, find: Find) -> Survey | None:
    if (item := check.get(document, _TOP, "survey", dict, None)) is None:
        return None
    check.keys(item, "survey", ("variogram", "values", "quantity", "log", "trend", "cells"))
    variogram = variogram_of(check, check.get(item, "survey", "variogram", dict))
    for fault in variogram.faults("the variogram's "):
        check.fault("survey", fault)
    values = {
        find("survey", "node", name): check.value(value, "survey", f"the value of {name!r}", float)
        for name, value in check.get(item, "survey", "values", dict, {}).items()
    }
    if not all(math.isfinite(value) and abs(value) <= MAX_MAGNITUDE for value in values.values()):
        check.fault("survey", "its values must be finite numbers, up to 1e100.")
    terms = (
        [_term(check, *entry, size) for entry in check.objects(item, "survey", "trend", "term")]
        if "trend" in item
        else []
    )
    check.check()
    return Survey(
        variogram,
        values,
        trend=Trend(tuple(term for term, _ in terms), np.column_stack([own for _, own in terms])) if terms else None,
        log=check.get(item, "survey", "log", bool, False),
        quantity=check.get(item, "survey", "quantity", str, ""),
    )


def _term(check: Checker, place: str, item: dict[str, Any], size: int) -> tuple[Term, Floats]:
    check.keys(item, place, (*Term._fields, "values"))
    term = Term(
        check.get(item, place, "column", str),
        check.get(item, place, "transform", str, ""),
        check.get(item, place, "category", str, None),
    )
    values = np.array([check.value(value, place, "a value", float) for value in check.get(item, place, "values", list)])
    if term.transform not in TRANSFORMS:
        check.fault(place, "transform must be sqrt or log.")
    if len(values) != size or not (np.abs(values) < 1e40).all():
        check.fault(place, f"values must have a finite number for each of the {size:,} nodes.")
    return term, values


def with_cells(check: Checker, document: dict[str, Any], setting: Setting, nodes: Nodes) -> Setting:
    """A map's cells are its last nodes. Older files do not count them, and only cells have a subgrid variance."""
    usual = int(np.count_nonzero(nodes.subgrid_variance))
    if not nodes.subgrid_variance[len(nodes) - usual :].all():
        usual = 0
    if not 0 <= (count := check.get(document["survey"], "survey", "cells", int, usual)) <= len(nodes):
        check.fault("survey", f"cells must be from 0 to the {len(nodes):,} nodes.")
    elif count and np.isfinite(x := nodes.x[-count:]).all() and np.isfinite(y := nodes.y[-count:]).all():
        return replace(setting, cells=range(len(nodes) - count, len(nodes)), lattice=Lattice.through(x, y))
    return setting


def written(problem: Problem, nodes: list[dict[str, Any]]) -> dict[str, Any]:
    """Adds the labels to the nodes, and returns the fields of the top level that are not at their defaults."""
    setting, names = problem.setting, problem.nodes.names
    for node, label in zip(nodes, setting.labels, strict=False):
        if label:
            node["label"] = label
    fields: dict[str, Any] = {"unit": setting.unit, "relative": setting.relative, "metres_per_unit": setting.metres}
    if setting.crs:
        with suppress(InputError):  # one that names a file of its own would not be read back
            fields["crs"] = coordinates.checked_definition(re.sub(r",EXTENSION\[[^\]]*\]", "", setting.crs), "")
    if flows := setting.flows:
        downstream = [None if k < 0 else names[k] for k in flows.downstream.tolist()]
        fields["drainage"] = {"supplied": flows.is_supplied, "downstream": downstream, "amount": flows.amount.tolist()}
    if survey := problem.survey:
        values = {names[node]: value for node, value in survey.values.items()}
        optional = {"quantity": survey.quantity, "log": survey.log, "trend": survey.trend and _terms(survey.trend)}
        optional["cells"] = len(setting.cells) if setting.cells.stop == len(names) else 0
        fields["survey"] = {"variogram": written_variogram(survey.variogram), "values": values}
        fields["survey"] |= {key: value for key, value in optional.items() if value}
    return {key: value for key, value in fields.items() if value}


def _terms(trend: Trend) -> list[dict[str, Any]]:
    return [
        {key: value for key, value in term._asdict().items() if value} | {"values": values}
        for term, values in zip(trend.terms, trend.values.T.tolist(), strict=True)
    ]
