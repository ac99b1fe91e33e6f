"""GeNIe's and SMILE's XDSL."""

from __future__ import annotations

import math
import re
from xml.etree.ElementTree import Element

import numpy as np

from probeplan.arrays import Floats
from probeplan.errors import InputError, did_you_mean
from probeplan.notes import Notes
from probeplan.sources.formats.networks.variables import BayesianNetwork, check_count, dynamic, not_chance, numbers
from probeplan.sources.markup import parse_xml, texts, words

SIGN = r"<smile\b"

# The last release of pyAgrum that is known to write tables with the first parent fastest, against the format.
_LAST_REVERSING = (3, 3, 1)


def read(text: str, notes: Notes) -> BayesianNetwork:
    root, network = parse_xml(text), BayesianNetwork()
    nodes = root.findall("nodes/*")
    if root.find("dynamic/*") is not None or any(node.get("dynamic") for node in nodes):
        raise dynamic()
    values = [node for node in nodes if node.tag in ("utility", "mau")]
    nodes = [node for node in nodes if node.tag not in ("utility", "mau")]
    for node in nodes:
        name = node.get("id", "")
        if node.tag == "noisyadder":
            raise InputError(f"{name!r} is a noisy-adder node. In GeNIe, change its type to a general chance node.")
        if node.tag not in ("cpt", "deterministic", "noisymax", "decision"):
            raise not_chance(name, node.tag)
        network.declare(name, _states(node))
    backwards = any(len(words(node, "parents")) > 1 for node in nodes) and _is_backwards(root, notes)
    for node in nodes:
        name, parents = node.get("id", ""), words(node, "parents")
        shape = network.shape(name, parents)
        if node.tag == "decision":
            network.decisions[name] = parents
            continue
        if node.tag == "cpt":
            table = numbers(name, words(node, "probabilities"))
        elif node.tag == "deterministic":
            table = _deterministic(name, words(node, "resultingstates"), network.states[name], shape)
        else:
            table = _noisy_max(name, words(node, "strengths"), numbers(name, words(node, "parameters")), shape)
        network.define(name, parents[::-1] if backwards else parents, table)
    _read_utilities(values, network)
    network.labels = {node.get("id", ""): "".join(texts(node, "name")) for node in root.iterfind("extensions//node")}
    _read_diagnosis(root, nodes, network, notes)
    return network


def _read_utilities(nodes: list[Element], network: BayesianNetwork) -> None:
    """A multi-attribute node is a weighted sum of others. Those that no such node takes in are added up as they are."""
    combined = {name for node in nodes if node.tag == "mau" for name in words(node, "parents")}
    weight = {node.get("id", ""): float(node.get("id") not in combined) for node in nodes}
    for node in reversed(nodes):  # GeNIe writes a node after its parents
        name, parents = node.get("id", ""), words(node, "parents")
        own = weight.pop(name, 0.0)
        if node.tag == "utility":
            network.define_utility(name, parents, own * numbers(name, words(node, "utilities")))
            continue
        if node.find("expression") is not None or not set(parents) <= set(weight):
            raise InputError(
                f"{name!r} is not a weighted sum of the utility nodes before it. In GeNIe, make it an ALU node, or "
                "replace it with one utility table."
            )
        factors = numbers(name, words(node, "weights"))
        check_count(name, "list of weights", len(factors), len(parents))
        for parent, factor in zip(parents, factors.tolist(), strict=True):
            weight[parent] += own * factor


def _read_diagnosis(root: Element, nodes: list[Element], network: BayesianNetwork, notes: Notes) -> None:
    for node in nodes:
        name, role = node.get("id", ""), node.get("diagtype", "").replace("fault", "target")
        if role in network.roles:
            network.roles[role].append(name)
        if node.get("mandatory") in ("true", "1"):
            network.roles["mandatory"].append(name)
        faulty = {k for k, state in enumerate(node.findall("state")) if state.get("fault") in ("true", "1")}
        if faulty and role == "target":
            network.faults[name] = faulty
    for node in root.iterfind("observationcost/node"):
        name, costs = node.get("id", ""), numbers(node.get("id", ""), words(node, "cost"))
        if name not in network.states or not len(costs) or not np.isfinite(costs).all():
            raise InputError(f"the observation cost of {name!r} needs a node of that id, and a number. Correct it.")
        network.costs[name] = max(0.0, float(costs.max()))
        if costs.min() != network.costs[name]:
            notes.warnings.append(
                f"The cost of {name!r} is negative or depends on other nodes. It was taken as {network.costs[name]:g}."
            )


def _states(node: Element) -> list[str]:
    """States that stand for intervals or numbers need no id."""
    return [state.get("id") or f"state {k}" for k, state in enumerate(node.findall("state"))]


def _is_backwards(root: Element, notes: Notes) -> bool:
    writer = " ".join(genie.get("app", "") for genie in root.iter("genie"))
    if not (found := re.search(r"agrum (\d{1,4})\.(\d{1,4})\.(\d{1,4})", writer, re.IGNORECASE)):
        return False
    if tuple(map(int, found.groups())) > _LAST_REVERSING:
        raise InputError(
            f"{found[0]} wrote this file. Earlier releases of it put the parents' states in the wrong order, and it is "
            "not known whether this one does. Save the network from it as .bif or .net."
        )
    notes.warnings.append(
        "pyAgrum wrote this file, and it lists the parents' states in the reverse of GeNIe's order. It was read as "
        "pyAgrum means it. If pyAgrum had loaded the network from a GeNIe file, give that file instead."
    )
    return True


def _deterministic(name: str, results: list[str], states: list[str], shape: tuple[int, ...]) -> Floats:
    check_count(name, "list of resulting states", len(results), math.prod(shape[:-1]))
    position = {state: k for k, state in enumerate(states)}
    if unknown := next((state for state in results if state not in position), None):
        raise InputError(f"{name!r} has no state {unknown!r}.{did_you_mean(unknown, states) or ' Correct it.'}")
    chosen = np.array([position[state] for state in results])
    return np.array(chosen[:, None] == np.arange(len(states)), dtype=np.float64)


def _noisy_max(name: str, strengths: list[str], parameters: Floats, shape: tuple[int, ...]) -> Floats:
    """Each parent, and the leak, draws a state by itself, and the node takes the earliest of those drawn.

    `parameters` has a row for each state of each parent, in the order of its `strengths`, and then the leak's.
    """
    *sizes, own = shape
    check_count(name, "list of strengths", len(strengths), sum(sizes))
    check_count(name, "list of parameters", len(parameters), (sum(sizes) + 1) * own)
    rows = parameters.reshape(-1, own)
    if not ((rows >= 0) & (rows <= 1.02)).all() or (np.abs(rows.sum(axis=1) - 1) > 0.02).any():
        raise InputError(f"node {name!r}: its parameters are not rows of probabilities that add up to 1. Correct them.")
    no_earlier = rows[:, ::-1].cumsum(axis=1)[:, ::-1] / rows.sum(axis=1, keepdims=True)
    table, first = no_earlier[-1], 0
    for size in sizes:
        order = strengths[first : first + size]
        if sorted(order) != sorted(map(str, range(size))):
            raise InputError(f"node {name!r}: its strengths must number each parent's states from 0. Correct them.")
        table = table[..., None, :] * no_earlier[first + np.argsort(list(map(int, order)))]
        first += size
    return np.array(-np.diff(table, append=0.0)).clip(0)
