"""Hugin's NET language, as Hugin, SamIam, GeNIe, Netica, bnlearn, gRain and pyAgrum write it."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from probeplan.errors import InputError, some
from probeplan.notes import Notes
from probeplan.sources.formats.networks.scanner import QUOTED, Scanner, unquoted
from probeplan.sources.formats.networks.variables import BayesianNetwork, check_count, dynamic, not_chance, numbers

SIGN = r"\bpotential\s*\([^()]*\)\s*\{|\bnode\s+\S+\s*\{[^{}]*\bstates\s*=\s*\(\s*\""

_NAME = rf'{QUOTED}|[^\s{{}}(),;|=%":]++'
_KINDS = r"(?:net|class|node|potential|discrete|continuous|decision|utility|function|instance|temporal)\b"
_Attributes = dict[str, list[str]]


def read(text: str, notes: Notes) -> BayesianNetwork:
    scan, network = Scanner(text, r"%[^\n]*+|//[^\n]*+"), BayesianNetwork()
    potentials, utilities = [], list[str]()
    inside = has_class = False  # whether the scan is inside a class, and whether it has met one
    while inside or not scan.ended:
        if inside and scan.take(r"\}"):
            inside = False
            continue
        if inside and scan.take(r"\w+\s*="):
            _value(scan)
            continue
        at, kind = scan.at, scan.need(_KINDS, "a node or a potential").lower()
        if kind in ("discrete", "continuous"):
            noun = scan.need(r"(?:node|decision|function)\b", "node").lower()
            kind = noun if kind == "discrete" else kind
        if kind == "net":
            _attributes(scan)
        elif kind == "potential":
            potentials.append((at, *_family(scan), _attributes(scan)))
        else:
            name = unquoted(scan.need(_NAME, "a name"))
            with scan.blaming(at):
                _check_kind(name, kind, has_class)
            if kind == "class":
                scan.need(r"\{", "{")
                inside = has_class = True
                continue
            attributes = _attributes(scan)
            if kind == "utility":
                utilities.append(name)
                continue
            with scan.blaming(at):
                network.declare(name, _states(name, attributes))
            if kind == "decision":
                network.decisions[name] = []
            network.labels[name] = " ".join(attributes.get("label", ()))

    scaled, uniform = [], []
    for at, heads, parents, attributes in potentials:
        with scan.blaming(at):
            if len(heads) != 1:
                raise InputError(f"a potential must be of one node, and this is of {len(heads)}. Split it.")
            name = heads[0]
            if name in network.decisions:
                network.decisions[name] = parents
                continue
            if "data" not in attributes and attributes.get("model_data"):
                raise InputError(
                    f"the table of {name!r} is an expression, with no numbers saved. "
                    "In Hugin, switch that table to manual, and save again."
                )
            if name in utilities:
                network.define_utility(name, parents, numbers(name, attributes.get("data", ())))
                continue
            shape = network.shape(name, parents)
            values = numbers(name, attributes["data"]) if "data" in attributes else np.ones(math.prod(shape))
            check_count(name, "data", len(values), math.prod(shape))
            # Hugin takes any weights, and scales each row to add up to 1.
            rows = values.reshape(-1, shape[-1])
            with np.errstate(all="ignore"):
                total = rows.sum(axis=1, keepdims=True)
                network.define(name, parents, np.where((total > 0) & (total < np.inf), rows / total, rows))
            if "data" not in attributes:
                uniform.append(name)
            elif (np.abs(total - 1) > 0.02).any():
                scaled.append(name)
    network.check_utilities(utilities)
    if scaled:
        notes.warnings.append(f"Rows of {some(scaled)} do not add up to 1, and were scaled to, as Hugin does.")
    if uniform:
        notes.warnings.append(f"{some(uniform)} have no data, so their states are equally likely, as in Hugin.")
    return network


def _check_kind(name: str, kind: str, has_class: bool) -> None:
    if kind == "temporal":
        raise dynamic()
    if kind == "instance" or (kind == "class" and has_class):
        raise InputError(
            f"{name!r} makes this an object-oriented network of several classes. "
            "In Hugin, create the runtime domain, and save that as a .net file."
        )
    if kind not in ("node", "class", "decision", "utility"):
        raise not_chance(name, kind)


def _family(scan: Scanner) -> tuple[list[str], list[str]]:
    scan.need(r"\(", "(")
    sides: list[list[str]] = [[]]
    while not scan.take(r"\)"):
        if len(sides) == 1 and scan.take(r"\|"):
            sides.append([])
        elif not scan.take(","):
            sides[-1].append(unquoted(scan.need(_NAME, "a node or )")))
    return sides[0], sides[1] if len(sides) > 1 else []


def _attributes(scan: Scanner) -> _Attributes:
    scan.need(r"\{", "{")
    found = {}
    while not scan.take(r"\}"):
        name = scan.need(_NAME, "an attribute or }")
        scan.need("=", "=")
        found[name] = _value(scan)
    return found


def _value(scan: Scanner) -> list[str]:
    """The words of a value. Its brackets only group them for the eye."""
    words = []
    while scan.take(r";|(?=\})") is None:
        run = scan.need(rf'{QUOTED}|[^;{{}}"%]++', ";")
        if run.startswith('"'):
            words.append(unquoted(run))
        else:
            words += run.replace("(", " ").replace(")", " ").replace(",", " ").split()
    return words


def _states(name: str, attributes: _Attributes) -> list[str]:
    """Numbered, interval and Boolean nodes may leave their labels blank."""
    labels, values = attributes.get("states"), attributes.get("state_values", [])
    subtype = "".join(attributes.get("subtype", ())).lower()
    if subtype == "boolean":
        implied = ["false", "true"]
    else:
        implied = [f"{low} - {high}" for low, high in pairwise(values)] if subtype == "interval" else values
    if labels is None:
        return implied
    if implied:
        check_count(name, "list of states", len(labels), len(implied))
    return [label or (implied[k] if implied else f"state {k}") for k, label in enumerate(labels)]
