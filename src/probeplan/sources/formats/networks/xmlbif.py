"""XMLBIF 0.3, as JavaBayes, Weka, AIspace, pgmpy and pyAgrum write it."""

from __future__ import annotations

from probeplan.errors import InputError
from probeplan.notes import Notes
from probeplan.sources.formats.networks.variables import BayesianNetwork, not_chance, numbers
from probeplan.sources.markup import parse_xml, texts

SIGN = r"<BIF\b"


def read(text: str, notes: Notes) -> BayesianNetwork:
    root, network = parse_xml(text), BayesianNetwork()
    if root.find(".//probability") is not None:
        raise InputError(
            "this is XMLBIF from before version 0.3, whose tables run in another order. "
            "Open it in JavaBayes, and save it as XMLBIF 0.3 or BIF."
        )
    for variable in root.iter("variable"):
        name = "".join(texts(variable, "name"))
        kind = {key.lower(): value.lower() for key, value in variable.items()}.get("type") or "nature"
        if kind not in ("nature", "chance", "discrete"):
            raise not_chance(name, kind)
        network.declare(name, texts(variable, "outcome"))
    for definition in root.iter("definition"):
        name, values = "".join(texts(definition, "for")), " ".join(texts(definition, "table"))
        network.define(name, texts(definition, "given"), numbers(name, values.replace(",", " ").split()))
    return network
