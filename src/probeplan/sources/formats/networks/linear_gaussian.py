"""pgmpy's linear Gaussian networks, as JSON and as objects."""

from __future__ import annotations

from typing import Any

import numpy as np

from probeplan.checker import Checker
from probeplan.errors import InputError
from probeplan.notes import Notes
from probeplan.sources.bare_model import BareModel
from probeplan.sources.objects import model_of_nodes


def of_cpds(cpds: dict[Any, Any], notes: Notes) -> BareModel:
    # These objects hold a standard deviation, where the JSON holds a variance.
    equations = {
        str(name): (
            float(cpd.beta[0]),
            dict(zip(map(str, cpd.evidence), map(float, cpd.beta[1:]), strict=True)),
            float(cpd.std) ** 2,
        )
        for name, cpd in cpds.items()
    }
    return _linear_gaussian(equations, notes)


def read_gaussian_json(document: Any, notes: Notes) -> BareModel:
    check, equations = Checker(), {}
    if not isinstance(document, dict) or not isinstance(document.get("cpds"), dict):
        raise InputError("this JSON has no 'cpds' object, so it is not pgmpy's linear Gaussian format. Check --from.")

    def number(value: Any, place: str, what: str) -> float:
        return float(
            check.value(value[0] if isinstance(value, list) and len(value) == 1 else value, place, what, float)
        )

    for name, cpd in document["cpds"].items():
        place = f"node {name!r}"
        cpd = check.value(cpd, place, "its entry", dict)
        terms = {
            key: number(value, place, f"the coefficient of {key!r}")
            for key, value in check.get(cpd, place, "coefficients", dict).items()
        }
        spread = next((key for key in ("variance", "std", "sd") if key in cpd), "variance")
        size = number(cpd.get(spread), place, spread)
        equations[name] = (terms.pop("(Intercept)", 0.0), terms, size if spread == "variance" else size * abs(size))
    check.check()
    return _linear_gaussian(equations, notes)


def _linear_gaussian(equations: dict[str, tuple[float, dict[str, float], float]], notes: Notes) -> BareModel:
    """From each node's intercept, coefficients and variance."""
    nodes = [{"name": name, "parents": terms, "variance": variance} for name, (_, terms, variance) in equations.items()]
    intercepts = np.array([intercept for intercept, _, _ in equations.values()])
    notes.assumptions.append("The linear Gaussian network is used as it is. Every node is a target.")
    return model_of_nodes(nodes, lambda model: model.links.totals(intercepts, model.coefficient))
