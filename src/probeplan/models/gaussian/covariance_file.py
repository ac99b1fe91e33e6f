"""The three ways in which a problem file states a covariance."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from probeplan.checker import Checker
from probeplan.models.file_form import FileForm, Find, Items
from probeplan.models.gaussian.covariance import CovarianceProblem
from probeplan.models.gaussian.implicit import FactorProblem, FieldProblem
from probeplan.models.gaussian.network import MEASUREMENT_DEFAULTS, NODE_DEFAULTS
from probeplan.models.gaussian.variogram import Variogram
from probeplan.models.problem import Problem

_TOP = "the top level"


def _read(check: Checker, document: dict[str, Any], items: Items, find: Find) -> Callable[..., Problem]:
    has_factors = "factors" in document or "residual" in document
    build: Callable[..., Problem] = Problem
    if has_factors + ("covariance" in document) + ("variogram" in document) > 1:
        check.fault(_TOP, "a covariance, factors with a residual, and a variogram each state the model. Keep one.")
    elif has_factors:
        residual = [check.value(v, "residual", "an entry", float) for v in check.get(document, _TOP, "residual", list)]
        build = partial(FactorProblem, factors=_rows(check, document, "factors"), residual=np.array(residual))
    elif "variogram" in document:
        check.keys(item := check.get(document, _TOP, "variogram", dict), "variogram", Variogram._fields)
        numbers = [check.get(item, "variogram", key, float) for key in ("range", "sill")]
        shape, nugget = check.get(item, "variogram", "shape", str), check.get(item, "variogram", "nugget", float, 0.0)
        build = partial(FieldProblem, variogram=Variogram(shape, numbers[0], numbers[1], nugget))
    else:
        build = partial(CovarianceProblem, covariance=_rows(check, document, "covariance"))
    check.check()
    return build


def _rows(check: Checker, document: dict[str, Any], key: str) -> Any:
    rows = check.get(document, _TOP, key, list)
    for number, row in enumerate(rows, 1):
        if not isinstance(row, list) or not set(map(type, row)) <= {float, int}:
            for value in check.value(row, key, f"row {number}", list):
                check.value(value, f"{key}, row {number}", "an entry", float)
    return rows


def _write(problem: CovarianceProblem | FactorProblem | FieldProblem, nodes: list[dict[str, Any]]) -> dict[str, Any]:
    if isinstance(problem, FactorProblem):
        return {"factors": problem.factors.tolist(), "residual": problem.residual.tolist()}
    if isinstance(problem, FieldProblem) and len(nodes) > problem.dense_up_to:
        return {"variogram": problem.variogram._asdict()}
    return {"covariance": problem.covariance.tolist()}


FILE_FORM = FileForm(
    top_keys=("covariance", "factors", "residual", "variogram"),
    node_defaults=NODE_DEFAULTS,
    measurement_defaults=MEASUREMENT_DEFAULTS,
    read=_read,
    write=_write,
)
