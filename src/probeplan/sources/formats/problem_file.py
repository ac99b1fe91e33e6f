"""The problem file, format probeplan/1. problem.schema.json states the same rules."""

from __future__ import annotations

import json
import math
from typing import Any

import numpy as np

from probeplan.checker import REQUIRED, Checker, Items
from probeplan.errors import InputError, did_you_mean, some
from probeplan.limits import MAX_NODES, MAX_REPEATS
from probeplan.models import FILE_FORMS, Measurements, Nodes, Problem, Quota, Rules, Status
from probeplan.models.file_form import FileForm, Find
from probeplan.sources.files import naming
from probeplan.sources.format import Format, Input
from probeplan.sources.formats import stored_calibration, stored_setting
from probeplan.sources.sites.headers import OF_MEASUREMENT
from probeplan.sources.sites.table import Sites

VERSION = "probeplan/1"

_TOP_KEYS = ("format", "kind", "budget", "geographic", "spacing", "quotas", "nodes", "measurements")
_STATUSES = {status.name.lower(): status for status in Status}
_UNNAMED = "\0unnamed"
_NODE_DEFAULTS = {"target": True, "x": math.nan, "y": math.nan}


def problem_of(document: Any, warnings: tuple[str, ...] = ()) -> Problem:
    check = Checker()
    document = check.format(document, VERSION)
    kind = document.get("kind")
    if not isinstance(kind, str) or kind not in FILE_FORMS:
        shown = repr(kind[:40]) if isinstance(kind, str) else "missing"
        raise InputError(
            f"'kind' is {shown}, but must be one of {', '.join(FILE_FORMS)}.{did_you_mean(shown, FILE_FORMS)}"
        )
    top, form = "the top level", FILE_FORMS[kind]
    check.keys(document, top, [*_TOP_KEYS, *form.top_keys, *stored_setting.TOP_KEYS, stored_calibration.KEY])
    if isinstance(listed := document.get("nodes"), list) and len(listed) > MAX_NODES:
        raise InputError(f"{len(listed):,} nodes is past the limit of {MAX_NODES:,}. Split the model.")
    items = check.objects(document, top, "nodes", "node")
    defaults = {**_NODE_DEFAULTS, **form.node_defaults}
    known = dict.fromkeys(("name", *form.node_keys, *defaults, *stored_setting.NODE_KEYS))
    check.all_keys(items, known)
    nodes = Nodes(
        check.column(items, "name", str),
        geographic=check.get(document, top, "geographic", bool, False),
        **_fields(check, items, defaults),
    )

    find = Find(check, nodes)
    build = form.read(check, document, items, find)
    measurements = _measurements(check, check.objects(document, top, "measurements", "measurement"), form, find)
    budget = check.get(document, top, "budget", float, None)
    quotas = check.objects(document, top, "quotas", "quota") if "quotas" in document else ()
    rules = Rules(check.get(document, top, "spacing", float, 0.0), tuple(_quota(check, *item, find) for item in quotas))
    setting = stored_setting.setting_of(check, document, items, find)
    if survey := stored_setting.survey_of(check, document, len(nodes), find):
        setting = stored_setting.with_cells(check, document, setting, nodes)
    if survey and kind != "covariance":
        check.fault(top, "a survey goes only with the kind covariance. Remove it.")
    calibration = stored_calibration.calibration_in(check, document, len(nodes))
    if calibration and kind not in ("gaussian", "covariance"):
        check.fault(top, "a calibration goes only with a Gaussian model. Remove it.")
    try:
        problem = build(
            nodes=nodes,
            measurements=measurements,
            budget=budget,
            warnings=warnings,
            rules=rules,
            setting=setting,
            survey=survey,
            calibration=calibration,
        )
    except InputError as error:
        if nodes.names or not check.faults:  # with no nodes, these would only follow from the earlier faults
            check.faults += error.faults
    check.check()
    return problem


def _quota(check: Checker, place: str, item: dict[str, Any], find: Find) -> Quota:
    check.keys(item, place, ("name", "nodes", "min", "max"))
    names = [check.value(name, place, "a node", str) for name in check.get(item, place, "nodes", list)]
    least, most = check.get(item, place, "min", int, 0), check.get(item, place, "max", int, None)
    members = {find(place, "node", name) for name in names} - {-1}
    return Quota(check.get(item, place, "name", str), tuple(sorted(members)), min(least, MAX_NODES + 1), most)


def _fields(check: Checker, items: Items, defaults: dict[str, Any]) -> dict[str, Any]:
    return {
        key: check.column(items, key, bool if key == "target" else float, default)
        if key in items.keys or default is REQUIRED
        else default
        for key, default in defaults.items()
    }


def _measurements(check: Checker, items: Items, form: FileForm, find: Find) -> Measurements:
    defaults = {**form.measurement_defaults, "cost": 1.0}
    check.all_keys(items, dict.fromkeys(("name", "node", *defaults, "max_repeats", "status")))
    earlier, sites = len(check.faults), check.column(items, "node", str)
    node = find.all(sites, "node", items.place).clip(0) if len(check.faults) == earlier else 0
    names = check.column(items, "name", str, _UNNAMED)
    if _UNNAMED in names:
        names = [site if name is _UNNAMED else name for site, name in zip(sites, names, strict=True)]
    fields = _fields(check, items, defaults)
    if "status" in items.keys:
        words = check.column(items, "status", str, "optional")
        fields["status"] = [_STATUSES.get(word, Status.OPTIONAL) for word in words]
        for at, word in enumerate(words):
            if word not in _STATUSES:
                hint = did_you_mean(word, _STATUSES)
                check.fault(items.place(at), f"status {word!r} is not one of {', '.join(_STATUSES)}.{hint}")
    if "max_repeats" in items.keys:
        earlier, repeats = len(check.faults), check.column(items, "max_repeats", int, 1)
        fields["max_repeats"] = [min(max(most, 1), MAX_REPEATS) for most in repeats]
        if len(check.faults) == earlier:
            for at, most in enumerate(repeats):
                if not 1 <= most <= MAX_REPEATS:
                    check.fault(items.place(at), f"max_repeats must be from 1 to the limit of {MAX_REPEATS:,}.")
    return Measurements(names, node, **fields)


def problem_text(problem: Problem) -> str:
    """The problem file, with a line for each node and measurement, and defaults left out."""
    nodes: list[dict[str, Any]] = [{"name": name} for name in problem.nodes.names]
    form = FILE_FORMS[problem.kind]
    further, setting = form.write(problem, nodes), stored_setting.written(problem, nodes)
    setting |= stored_calibration.written(problem.calibration)
    _add_fields(nodes, problem.nodes, {**_NODE_DEFAULTS, **form.node_defaults})

    offered = problem.measurements
    measurements: list[dict[str, Any]] = [
        {"name": name, "node": problem.nodes.names[i]} | ({"status": Status(status).name.lower()} if status else {})
        for name, i, status in zip(offered.names, offered.node.tolist(), offered.status.tolist(), strict=True)
    ]
    _add_fields(measurements, offered, {**form.measurement_defaults, "cost": 1.0, "max_repeats": 1})

    lists = {"nodes": nodes, "measurements": measurements} | {
        key: item for key, item in further.items() if isinstance(item, list)
    }
    for name, members, least, most in problem.rules.quotas:
        ends = {"min": least} | ({} if most is None else {"max": most})
        lists.setdefault("quotas", []).append(
            {"name": name, **ends, "nodes": [problem.nodes.names[i] for i in members]}
        )
    head: dict[str, Any] = {"format": VERSION, "kind": problem.kind}
    if problem.budget is not None:
        head["budget"] = problem.budget
    if problem.nodes.geographic:
        head["geographic"] = problem.nodes.geographic
    if problem.rules.spacing:
        head["spacing"] = problem.rules.spacing
    head |= {key: item for key, item in further.items() if key not in lists}
    encode = json.JSONEncoder(ensure_ascii=False).encode
    parts = [f' "{key}": [\n  ' + ",\n  ".join(map(encode, items)) + "\n ]" for key, items in lists.items()]
    parts += [f' "{key}": {encode(value)}' for key, value in setting.items()]
    return ",\n".join([encode(head)[:-1], *parts]) + "\n}\n"


def _add_fields(items: list[dict[str, Any]], source: Nodes | Measurements, defaults: dict[str, Any]) -> None:
    for key, default in defaults.items():
        for item, value in zip(items, getattr(source, key).tolist(), strict=True):
            if value != default and not math.isnan(value):
                item[key] = value


def _sniff(given: Input) -> bool:
    if not given.is_json:
        return isinstance(given.data, Problem)
    return not (isinstance(given.document, dict) and "cpds" in given.document)


def _read(given: Input) -> Problem:
    problem = given.data if isinstance(given.data, Problem) else problem_of(given.document, tuple(given.notes.warnings))
    return problem if given.sites is None else _placed(problem, given, given.sites)


def _placed(problem: Problem, given: Input, sites: Sites) -> Problem:
    """Beside a problem file, a sites table only gives the columns and positions that rules need."""
    table, nodes = sites.table, problem.nodes
    if stated := [name for name in (*OF_MEASUREMENT, "target", "weight") if table.find(name) is not None]:
        raise InputError(f"the problem file states its own {some(stated)}. Remove such columns here.", file=sites.file)
    with naming(sites.file):
        node = sites.rows(list(nodes.names), {})[1]
        table.check()
    given.note_columns(sites, list(nodes.names))
    if (position := sites.positions()) is None:
        return problem
    x, y, placed = nodes.x.copy(), nodes.y.copy(), np.isfinite(position[0] + position[1])
    x[node[placed]], y[node[placed]] = position[0][placed], position[1][placed]
    fields = {"target": nodes.target, "weight": nodes.weight, "mean": nodes.mean, "x": x, "y": y}
    fields["subgrid_variance"] = nodes.subgrid_variance
    return problem.with_parts(nodes=Nodes(nodes.names, geographic=sites.is_geographic, **fields))


FORMAT = Format(name="problem", what="a problem file", options=(), sniff=_sniff, read=_read)
