"""Bayesian networks: four discrete formats, pgmpy's linear Gaussian JSON, and pgmpy's and pyAgrum's objects."""

from __future__ import annotations

import re

from probeplan.errors import InputError
from probeplan.notes import Notes
from probeplan.sources.bare_model import BareModel
from probeplan.sources.format import RATE_OPTIONS, Format, Input
from probeplan.sources.formats.networks import bif, hugin, libraries, linear_gaussian, xdsl, xmlbif
from probeplan.sources.formats.networks.discrete import discrete_model
from probeplan.sources.formats.networks.variables import BayesianNetwork
from probeplan.sources.objects import model_of_graph

_READERS = {xdsl.SIGN: xdsl.read, xmlbif.SIGN: xmlbif.read, hugin.SIGN: hugin.read, bif.SIGN: bif.read}


def _first_sign(text: str) -> str | None:
    """Of the patterns that mark a format, the one met first. Comments and descriptions may hold the others."""
    if "{" not in text[: 1 << 20] and "<" not in text[: 1 << 20]:
        return None
    head = re.sub(r'(?m)^\s*(?://|%).*|/\*[\s\S]{0,9999}?\*/|"[^"\n]{20,}"', "", text[: 1 << 20])
    found = {sign: match.start() for sign in _READERS if (match := re.search(sign, head, re.IGNORECASE))}
    return min(found, key=found.__getitem__, default=None)


def parse_network(text: str, notes: Notes) -> BayesianNetwork:
    if (sign := _first_sign(text)) is None:
        raise InputError("this is not a BIF, XMLBIF, Hugin .net or GeNIe .xdsl network. Export it as one of those.")
    return _READERS[sign](text, notes)


def _sniff(given: Input) -> bool:
    if given.is_json or given.is_text:
        return given.is_json or _first_sign(given.text) is not None
    return not hasattr(given.data, "columns") and any(hasattr(given.data, sign) for sign in ("cpt", "is_directed"))


def _model(given: Input) -> BareModel:
    model, notes = given.data, given.notes
    if given.is_json:
        return linear_gaussian.read_gaussian_json(given.document, notes)
    if given.is_text:
        return discrete_model(parse_network(given.text, notes), given)
    if hasattr(model, "is_directed") and not hasattr(model, "get_cpds"):
        return model_of_graph(model, notes)
    if hasattr(model, "cpt"):
        return discrete_model(libraries.of_pyagrum(model), given)
    if not hasattr(model, "get_cpds"):
        raise InputError(f"a {type(model).__name__} is not a network. Give a path, or a pgmpy or pyAgrum network.")
    cpds = libraries.pgmpy_tables(model)
    if all(hasattr(cpd, "beta") for cpd in cpds.values()):
        return linear_gaussian.of_cpds(cpds, notes)
    return discrete_model(libraries.of_pgmpy(model, cpds), given)


FORMAT = Format(
    name="network",
    what="a Bayesian network",
    options=(*RATE_OPTIONS, "sites", "noise"),
    sniff=_sniff,
    read=lambda given: given.finish(_model(given)),
)
