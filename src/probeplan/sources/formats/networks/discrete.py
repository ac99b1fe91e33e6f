"""A discrete network as a model: Boolean if all that matters is plainly yes and no."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Collection, Mapping
from functools import partial

import numpy as np

from probeplan.arrays import Bools
from probeplan.errors import InputError, count, some
from probeplan.models import BooleanProblem, DiscreteProblem, Links, Problem
from probeplan.models.discrete.network import plainly_true
from probeplan.sources.bare_model import BareModel
from probeplan.sources.format import Input
from probeplan.sources.formats.networks.diagram import Diagram, diagram_of
from probeplan.sources.formats.networks.variables import BayesianNetwork, Variable
from probeplan.sources.sites.states import true_states

TrueStates = list[tuple[int, ...]]
"""By node, the states that count as true; none where the node is not plainly yes or no."""

_REMEDY = (
    "To diagnose one, give --target NAME --objective accuracy. To search for a true one, name true_states in --sites."
)


def discrete_model(source: BayesianNetwork, given: Input) -> BareModel:
    _doubt_saved_findings(source, given)
    if source.decisions or source.utilities:
        return _decision_model(source, given)
    network = source.variables()
    names, aliases = list(network), _aliases(source, network)
    named = source.faults | true_states(given.sites, source.states, aliases)
    true = _true_states_of(network, named)
    decided = np.array(list(map(bool, true)))
    target, testable = _roles(source, names, decided, given)
    _say_true_states(network, true, named, given)
    is_boolean = _is_boolean(network, true, target | testable, given)
    return BareModel(
        names=names,
        build=_boolean_problem(network, true) if is_boolean else _discrete_problem(network, true),
        measurable=testable | np.isin(names, given.options.candidate),
        target=target,
        undecided=~decided,
        aliases=aliases,
        cost=[source.costs.get(name, 1.0) for name in names],
        required=np.isin(names, source.roles["mandatory"]) & testable,
    )


def _nodes_given(given: Input) -> set[str]:
    return {finding.partition("=")[0].strip() for finding in given.options.given}


def _true_states_of(network: Mapping[str, Variable], named: Mapping[str, Collection[int]]) -> TrueStates:
    """Those that the file or a sites table has `named`, and else the one that plainly means yes."""
    return [tuple(sorted(named.get(name, ()))) or plainly_true(node.states) for name, node in network.items()]


def _doubt_saved_findings(source: BayesianNetwork, given: Input) -> None:
    """They are usually left over from the last case that someone tried, so they are not applied."""
    stated = _nodes_given(given)
    saved = [f"{node}={state}" for node, state in source.saved_findings.items() if node not in stated]
    if saved:
        given.notes.warnings.append(
            f"The file was saved with findings, which were ignored: {some(saved)}. Give any that hold with --given."
        )


def _decision_model(source: BayesianNetwork, given: Input) -> BareModel:
    """What the utility depends on is what the tests are to tell, so it is no test itself unless the user says so."""
    diagram, options = diagram_of(source), given.options
    names, aliases = list(diagram.before), _aliases(source, diagram.before)
    listed = [text for key in given.sites.keys for text in given.sites.table.columns[key]] if given.sites else []
    asked = {*options.candidate, *options.target, *_nodes_given(given)}
    too_late = f"depends on the decision {diagram.name!r}, and so cannot be known before it"
    if late := [node for node in diagram.after if node in asked]:
        raise InputError(f"{late[0]!r} {too_late}. Leave it out.")
    given.notes.warnings += [f"{node!r} {too_late}. Its row was left out." for node in diagram.after if node in listed]

    named = true_states(given.sites, {name: source.states[name] for name in (*names, *diagram.after)}, aliases)
    true = _true_states_of(diagram.before, named)
    is_unknown, is_observed = np.isin(np.arange(len(names)), diagram.decision.nodes), np.isin(names, diagram.observed)
    is_marked = np.isin(names, source.roles["observation"])
    testable = (is_marked if is_marked.any() else ~is_unknown) | is_observed | np.isin(names, options.candidate)
    _say_decision(diagram, [name for name, out in zip(names, is_unknown & ~testable, strict=True) if out], given)
    return BareModel(
        names=names,
        summary=f"a decision among {count(len(diagram.decision.actions), 'action')}, with "
        f"{count(len(names) + len(diagram.after), 'chance node')} and {count(len(source.utilities), 'utility node')}",
        build=partial(_discrete_problem(diagram.before, true), decision=diagram.decision),
        measurable=testable,
        installed=is_observed,
        target=is_unknown | bool(options.target),
        undecided=[not states for states in true],
        aliases=aliases,
        dropped=diagram.after,
        cost=[source.costs.get(name, 1.0) for name in names],
    )


def _say_decision(diagram: Diagram, untested: list[str], given: Input) -> None:
    said = given.notes.assumptions
    said.append(f"After the tests, {diagram.name!r} takes the action with the highest expected sum of the utilities.")
    if untested:
        said.append(
            f"The utility depends on {some(untested)}, which cannot be tested directly unless --candidate says so."
        )
    if diagram.observed:
        said.append(f"The decision already observes {some(diagram.observed)}, which counts as installed.")
    if diagram.after:
        said.append(f"The decision affects {some(diagram.after)}, which therefore cannot be tested before it.")


def _aliases(source: BayesianNetwork, network: Mapping[str, Variable]) -> dict[str, str]:
    """A sites table may list a node by its label, if no other has the same."""
    uses = Counter(source.labels.values())
    return {label: name for name, label in source.labels.items() if label and uses[label] == 1 and name in network}


def _roles(source: BayesianNetwork, names: list[str], decided: Bools, given: Input) -> tuple[Bools, Bools]:
    """The targets and the nodes that can be tested: as the file marks them, or else all that are yes or no.

    With --target or --candidate every node starts in that role, and the flag narrows it down later.
    """
    options = given.options
    target, testable = (np.isin(names, source.roles[role]) for role in ("target", "observation"))
    if target.any() or testable.any():
        given.notes.assumptions.append(
            f"The file marks {target.sum():,} nodes as faults, and {testable.sum():,} as observations."
        )
    elif not (options.target or decided.all()):
        _doubt_undecided(names, decided, given)
    if not testable.any():
        testable = ~target if target.any() else decided | bool(options.target or options.candidate)
    if not target.any():
        target = decided | bool(options.target)
    return target, testable


def _doubt_undecided(names: list[str], decided: Bools, given: Input) -> None:
    """Nothing says what is to be found out, and the nodes that are not yes or no would be passed over."""
    if given.sites and given.sites.table.find("target") is not None:
        return
    undecided = [names[i] for i in np.flatnonzero(~decided)]
    if not decided.any():
        raise InputError(f"no node has plainly yes/no states ({some(undecided)}). {_REMEDY}")
    if not given.options.candidate:
        given.notes.warnings.append(
            f"{len(undecided):,} of {len(names):,} nodes are neither targets nor testable, as their states are not "
            f"plainly yes and no: {some(undecided)}. {_REMEDY}"
        )


def _say_true_states(network: Mapping[str, Variable], true: TrueStates, named: Collection[str], given: Input) -> None:
    shown = [
        f"{name} = {'|'.join(network[name].states[k] for k in states)}"
        for name, states in zip(network, true, strict=True)
        if states and (name in named or not given.options.target)
    ]
    if shown:
        given.notes.assumptions.append(f"A node is true in these states: {some(shown, 8)}.")


def _is_boolean(network: Mapping[str, Variable], true: TrueStates, has_a_role: Bools, given: Input) -> bool:
    """Every node has two states, and nothing can be asked of one whose states are not yes and no."""
    if any(len(node.states) != 2 or len(states) > 1 for node, states in zip(network.values(), true, strict=True)):
        return False
    options, undecided = given.options, np.array([not states for states in true])
    may_name_any_node = options.target or options.candidate or options.given or given.sites
    return not undecided.any() or not (may_name_any_node or has_a_role[undecided].any())


def _parents(network: Mapping[str, Variable]) -> tuple[list[list[int]], Links]:
    number = {name: i for i, name in enumerate(network)}
    parents = [[number[other] for other in node.parents] for node in network.values()]
    return parents, Links(np.cumsum([0, *map(len, parents)]), [i for above in parents for i in above])


def _boolean_problem(network: Mapping[str, Variable], true: TrueStates) -> Callable[..., Problem]:
    """Each node's states are put in the order false, true. One with no true state counts its first."""
    parents, links = _parents(network)
    orders = [[0, 1] if states == (1,) else [1, 0] for states in true]
    p_true, states = [], []
    for node, above, order in zip(network.values(), parents, orders, strict=True):
        table = node.table[np.ix_(*(orders[k] for k in above), order)]
        p_true.append(table[..., 1].ravel())
        states.append(tuple(node.states[k] for k in order))
    return partial(BooleanProblem, links=links, p_true=np.concatenate(p_true), states=tuple(states))


def _discrete_problem(network: Mapping[str, Variable], true: TrueStates) -> Callable[..., Problem]:
    return partial(
        DiscreteProblem,
        links=_parents(network)[1],
        table=np.concatenate([node.table.ravel() for node in network.values()]),
        states=tuple(tuple(node.states) for node in network.values()),
        true_states=tuple(true),
    )
