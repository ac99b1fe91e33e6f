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
    utilities = []
    for variable in root.iter("variable"):
        name = "".join(texts(variable, "name"))
        kind = {key.lower(): value.lower() for key, value in variable.items()}.get("type") or "nature"
        if kind not in ("nature", "chance", "discrete", "decision", "utility"):
            raise not_chance(name, kind)
        if kind == "utility":
            utilities.append(name)
            continue
        network.declare(name, texts(variable, "outcome"))
        for text in texts(variable, "property"):
            network.note_property(name, text)
        if kind == "decision":
            network.decisions[name] = []
    for definition in root.iter("definition"):
        name, values = "".join(texts(definition, "for")), " ".join(texts(definition, "table"))
        if name in network.decisions:
            network.decisions[name] = texts(definition, "given")
        else:
            define = network.define_utility if name in utilities else network.define
            define(name, texts(definition, "given"), numbers(name, values.replace(",", " ").split()))
    network.check_utilities(utilities)
    return network
