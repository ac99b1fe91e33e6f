"""Bayesian networks: discrete files through pyAgrum, pgmpy's linear Gaussian JSON, and both libraries' objects."""

from __future__ import annotations

import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from probeplan.errors import InputError, import_extra
from probeplan.sources.discrete import Variable, as_boolean
from probeplan.sources.draft import Draft, accumulate
from probeplan.sources.files import Notes
from probeplan.sources.json_file import Checker
from probeplan.sources.objects import draft_of_nodes
from probeplan.sources.sites import Sites

_SIGNS = {
    "xdsl": r"<smile\b",
    "bifxml": r"<BIF\b",
    "net": r"\bpotential\s*\([^()]*\)\s*\{",
    "bif": r"\bprobability\s*\([^()]*\)\s*\{",
}
_NOT_CHANCE = {
    "xdsl": r'<(decision|utility|mau)\s+id="([^"]*)"',
    "bifxml": r'<VARIABLE\s+TYPE="(decision|utility)"\s*>\s*<NAME>([^<]*)',
    "net": r"(?m)(?:^|\})\s*(?:discrete\s+)?(decision|utility|continuous|function)\s+(?:node\s+)?(\w+)\s*\{",
    "bif": r"\b(decision|utility)\s+(\w+)\s*\{",
}


def network_format(text: str) -> str | None:
    head = text[: 1 << 22]
    return next((name for name, sign in _SIGNS.items() if re.search(sign, head, re.IGNORECASE)), None)


def read_network_text(text: str, sites: Sites | None, notes: Notes) -> Draft:
    kind = network_format(text)
    if kind is None:
        raise InputError("this is not a BIF, XMLBIF, Hugin .net or GeNIe .xdsl network. Export it as one of those.")
    if found := re.search(_NOT_CHANCE[kind], text, re.IGNORECASE):
        raise _not_chance(found[2], found[1].lower(), f"line {text.count(chr(10), 0, found.start(1)) + 1}: ")
    gum = import_extra("pyagrum", "networks", "Reading a discrete network")
    with tempfile.TemporaryDirectory() as folder:
        # The library picks its parser by the file's ending, so that is never left to the user's file name.
        path = Path(folder, f"network.{kind}")
        path.write_text(re.sub(r"^\s*<\?xml[^>]*>", "", text), encoding="utf-8")
        try:
            network = gum.loadBN(str(path))
        except Exception as error:  # its parsers raise many unrelated classes
            cause = " ".join(str(error).replace(f"{path}:", "line ").replace(str(path), "").split())[:300]
            raise InputError(
                f"pyAgrum cannot read this {kind} network: {cause}. Correct the file, or export it again."
            ) from error
    return as_boolean(_of_pyagrum(network), sites, notes)


def read_network_object(model: Any, sites: Sites | None, notes: Notes) -> Draft:
    if hasattr(model, "isDecisionNode"):
        for i in model.nodes():
            if not model.isChanceNode(i):
                raise _not_chance(model.variable(i).name(), "decision" if model.isDecisionNode(i) else "utility")
    if hasattr(model, "cpt"):
        return as_boolean(_of_pyagrum(model), sites, notes)
    if not hasattr(model, "get_cpds"):
        raise InputError(f"a {type(model).__name__} is not a network. Give a path, or a pgmpy or pyAgrum network.")
    cpds = {cpd.variable: cpd for cpd in model.get_cpds()}
    if missing := [node for node in model.nodes() if node not in cpds]:
        raise InputError(f"node {missing[0]!r} has no CPD. Add one to the model.")
    if all(hasattr(cpd, "beta") for cpd in cpds.values()):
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
    variables = {}
    for name, cpd in cpds.items():
        table = np.asarray(cpd.values, dtype=float)
        for axis, other in enumerate(cpd.variables):  # each table may list a parent's states in its own order
            table = table.take([cpd.state_names[other].index(state) for state in cpds[other].state_names[other]], axis)
        variables[str(name)] = Variable(
            list(map(str, cpd.state_names[name])), list(map(str, cpd.variables[1:])), np.moveaxis(table, 0, -1)
        )
    return as_boolean(variables, sites, notes)


def read_gaussian_json(document: Any, notes: Notes) -> Draft:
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


def _linear_gaussian(equations: dict[str, tuple[float, dict[str, float], float]], notes: Notes) -> Draft:
    """From each node's intercept, coefficients and variance."""
    nodes = [{"name": name, "parents": terms, "variance": variance} for name, (_, terms, variance) in equations.items()]
    intercepts = np.array([intercept for intercept, _, _ in equations.values()])
    notes.assumptions.append("The linear Gaussian network is used as it is. Every node is a target.")
    return draft_of_nodes(nodes, lambda model: accumulate(model.links, intercepts, model.coefficient))


def _of_pyagrum(network: Any) -> dict[str, Variable]:
    variables = {}
    for i in sorted(network.nodes()):
        cpt = network.cpt(i)
        table = np.array(cpt.toarray(), dtype=float)
        # Some of its parsers round to single precision. The shortest decimal is what the file said.
        if (table.astype(np.float32) == table).all():
            table = table.astype(np.float32).astype(str).astype(float)
        variables[network.variable(i).name()] = Variable(
            list(network.variable(i).labels()), list(cpt.names[:0:-1]), table
        )
    return variables


def _not_chance(name: str, kind: str, place: str = "") -> InputError:
    return InputError(
        f"{place}{name!r} is a {kind} node, but only discrete chance nodes can be planned for. "
        "Remove it from the network."
    )
