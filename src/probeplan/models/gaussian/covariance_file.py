"""The ways in which a problem file states a covariance."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from probeplan.arrays import grouped
from probeplan.checker import Checker, Items
from probeplan.models.file_form import FileForm, Find
from probeplan.models.gaussian.covariance import CovarianceProblem
from probeplan.models.gaussian.flows import CorrelatedFlows
from probeplan.models.gaussian.implicit import FactorProblem, FieldProblem, ImplicitProblem
from probeplan.models.gaussian.network import MEASUREMENT_DEFAULTS, NODE_DEFAULTS
from probeplan.models.gaussian.variogram import Anisotropy, Variogram
from probeplan.models.links import Links
from probeplan.models.problem import Problem

_TOP = "the top level"


def _read(check: Checker, document: dict[str, Any], items: Items, find: Find) -> Callable[..., Problem]:
    has_factors = "factors" in document or "residual" in document
    build: Callable[..., Problem] = Problem
    if has_factors + ("covariance" in document) + ("variogram" in document) + ("flows" in document) > 1:
        check.fault(
            _TOP, "a covariance, factors with a residual, a variogram and flows each state the model. Keep one."
        )
    elif has_factors:
        residual = [check.value(v, "residual", "an entry", float) for v in check.get(document, _TOP, "residual", list)]
        build = partial(FactorProblem, factors=_rows(check, document, "factors"), residual=np.array(residual))
    elif "variogram" in document:
        variogram = variogram_of(check, check.get(document, _TOP, "variogram", dict))
        is_cell = np.array(check.column(items, "subgrid_variance", float, 0.0)) > 0
        build = partial(FieldProblem, variogram=variogram, is_cell=is_cell)
    elif "flows" in document:
        build = _flows(check, check.get(document, _TOP, "flows", dict), len(items), find)
    else:
        build = partial(CovarianceProblem, covariance=_rows(check, document, "covariance"))
    check.check()
    return build


def variogram_of(check: Checker, item: dict[str, Any]) -> Variogram:
    check.keys(item, "variogram", Variogram._fields)
    if (stretch := check.get(item, "variogram", "anisotropy", dict, None)) is not None:
        check.keys(stretch, "anisotropy", Anisotropy._fields)
        stretch = Anisotropy(*(check.get(stretch, "anisotropy", name, float) for name in Anisotropy._fields))
    return Variogram(
        shape=check.get(item, "variogram", "shape", str),
        range=check.get(item, "variogram", "range", float),
        sill=check.get(item, "variogram", "sill", float),
        nugget=check.get(item, "variogram", "nugget", float, 0.0),
        smoothness=check.get(item, "variogram", "smoothness", float, None),
        anisotropy=stretch,
    )


def written_variogram(variogram: Variogram) -> dict[str, Any]:
    fields = variogram._asdict() | {"anisotropy": variogram.anisotropy and variogram.anisotropy._asdict()}
    return {name: value for name, value in fields.items() if value is not None}


def _flows(check: Checker, item: dict[str, Any], size: int, find: Find) -> Callable[..., Problem]:
    check.keys(item, "flows", ("downstream", "variance", "correlation", "range"))
    onward = find.downstream(item, "flows")
    check.check()
    upstream = np.flatnonzero(onward >= 0)
    start, order = grouped(onward[upstream].astype(np.int64), size)
    variance = [check.value(v, "flows", "a variance", float) for v in check.get(item, "flows", "variance", list)]
    return partial(
        CorrelatedFlows, links=Links(start, upstream[order]), variance=np.array(variance),
        correlation=check.get(item, "flows", "correlation", float),
        range=check.get(item, "flows", "range", float, None),
    )  # fmt: skip


def _rows(check: Checker, document: dict[str, Any], key: str) -> Any:
    rows = check.get(document, _TOP, key, list)
    for number, row in enumerate(rows, 1):
        if not isinstance(row, list) or not set(map(type, row)) <= {float, int}:
            for value in check.value(row, key, f"row {number}", list):
                check.value(value, f"{key}, row {number}", "an entry", float)
    return rows


def _write(problem: CovarianceProblem | ImplicitProblem, nodes: list[dict[str, Any]]) -> dict[str, Any]:
    if isinstance(problem, FactorProblem):
        return {"factors": problem.factors.tolist(), "residual": problem.residual.tolist()}
    if isinstance(problem, FieldProblem) and len(nodes) > problem.dense_up_to:
        return {"variogram": written_variogram(problem.variogram)}
    if isinstance(problem, CorrelatedFlows) and len(nodes) > problem.dense_up_to:
        onward = dict(problem.links.edges.tolist())
        names = [problem.nodes.names[onward[i]] if i in onward else None for i in range(len(nodes))]
        flows = {"downstream": names, "variance": problem.variance.tolist(), "correlation": problem.correlation}
        return {"flows": flows | ({} if problem.range is None else {"range": problem.range})}
    return {"covariance": problem.covariance.tolist()}


FILE_FORM = FileForm(
    top_keys=("covariance", "factors", "residual", "variogram", "flows"),
    node_defaults={**NODE_DEFAULTS, "subgrid_variance": 0.0},
    measurement_defaults=MEASUREMENT_DEFAULTS,
    read=_read,
    write=_write,
)
