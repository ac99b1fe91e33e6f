"""An influence diagram with one decision, as a network and a table of losses.

The nodes that the decision affects come after it, so they cannot be tested. They are summed out, which leaves the
utility of each action as a table over the earlier nodes that it depends on.
"""

from __future__ import annotations

import graphlib
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from probeplan import limits
from probeplan.arrays import Floats
from probeplan.errors import InputError, did_you_mean, some
from probeplan.models.discrete.decision import Decision
from probeplan.sources.formats.networks.variables import BayesianNetwork, Variable

_Factor = tuple[list[str], Floats]
"""The names of a table's axes, and the table."""


class Diagram(NamedTuple):
    name: str
    """The decision node's."""
    before: dict[str, Variable]
    """The chance nodes that the decision does not affect."""
    after: list[str]
    observed: list[str]
    decision: Decision


def diagram_of(source: BayesianNetwork) -> Diagram:
    name, variables = _only_decision(source), source.variables()
    observed = source.decisions[name]
    if unknown := next((other for other in observed if other not in variables), None):
        raise InputError(
            f"the decision {name!r} observes {unknown!r}, which is no chance node.{did_you_mean(unknown, variables)}"
        )
    parents = {name: observed} | {node: own.parents for node, own in variables.items()}
    try:
        order = list(graphlib.TopologicalSorter(parents).static_order())
    except graphlib.CycleError as error:
        raise InputError(f"the nodes {some(error.args[1][1:])} form a cycle. Remove one of its arrows.") from None
    affected = {name: None}
    for node in order:
        if node != name and not affected.keys().isdisjoint(variables[node].parents):
            affected[node] = None
    after = list(affected)[1:]
    before = {node: own for node, own in variables.items() if node not in affected}

    terms = [_summed_out(utility, after, variables, source.states) for utility in source.utilities.values()]
    unknowns = [node for node in before if any(node in axes for axes, _ in terms)]
    if not unknowns:
        raise InputError(
            f"the utility of {name!r} depends on no chance node before it, so no test can matter. Check the arrows."
        )
    axes = [name, *unknowns]
    _check_size(axes, source.states, times=2)
    ones = (axes, np.ones([len(source.states[node]) for node in axes]))
    utility = np.sum([_product(term, ones, axes) for term in terms], axis=0)
    nodes = tuple(map(list(before).index, unknowns))
    decision = Decision(actions=tuple(source.states[name]), nodes=nodes, loss=0.0 - utility, is_utility=True)
    return Diagram(name, before, after, observed, decision)


def _only_decision(source: BayesianNetwork) -> str:
    if len(source.decisions) > 1:
        raise InputError(
            f"the diagram has {len(source.decisions)} decisions, {some(source.decisions, 8)}, and only one can be "
            "planned for. Keep the last. If another is whether to test, remove it and keep the test's result as a "
            "chance node: choosing the tests is what probeplan does."
        )
    if not source.decisions:
        raise InputError(
            f"{some(source.utilities, 1)} is a utility node, and there is no decision. Add one, or remove it."
        )
    [name] = source.decisions
    if not source.utilities:
        raise InputError(f"{name!r} is a decision node, and there is no utility to decide by. Add one, or remove it.")
    return name


def _summed_out(
    utility: _Factor, after: list[str], variables: Mapping[str, Variable], states: Mapping[str, list[str]]
) -> _Factor:
    """Children come before their parents, so each node is met once, with all that depends on it taken in."""
    for node in reversed(after):
        if node in utility[0]:
            parents = variables[node].parents
            axes = [other for other in dict.fromkeys((*utility[0], *parents)) if other != node]
            _check_size(axes, states)
            utility = axes, _product(utility, ([*parents, node], variables[node].table), axes)
    return utility


def _product(one: _Factor, other: _Factor, axes: list[str]) -> Floats:
    """Summed over whatever is not among the `axes`."""
    label = {name: k for k, name in enumerate(dict.fromkeys((*one[0], *other[0])))}
    operands: list[Any] = [item for names, table in (one, other) for item in (table, [label[name] for name in names])]
    return np.asarray(np.einsum(*operands, [label[name] for name in axes]))


def _check_size(axes: list[str], states: Mapping[str, list[str]], times: int = 1) -> None:
    if (
        len(axes) > limits.MAX_BOOLEAN_PARENTS + 1
        or times * math.prod(len(states[n]) for n in axes) > limits.MAX_TABLE_ENTRIES
    ):
        raise InputError(
            f"the utility depends on {some(axes)} together, which is past the limit of {limits.MAX_BOOLEAN_PARENTS} "
            f"nodes or {limits.MAX_TABLE_ENTRIES:,} entries. Group some of them under a new node."
        )
