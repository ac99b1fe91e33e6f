"""A discrete network as a model: Boolean if all that matters is plainly yes and no."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from functools import partial

import numpy as np

from probeplan.errors import InputError, some
from probeplan.models import BooleanProblem, DiscreteProblem, Links, Problem
from probeplan.models.discrete.network import plainly_true
from probeplan.sources.bare_model import BareModel
from probeplan.sources.format import Input
from probeplan.sources.formats.networks.variables import Network
from probeplan.sources.sites.states import true_states


def discrete_model(source: Network, given: Input) -> BareModel:
    network, uses, options, notes = source.variables(), Counter(source.labels.values()), given.options, given.notes
    aliases = {label: name for name, label in source.labels.items() if label and uses[label] == 1 and name in network}
    named, names = source.faults | true_states(given.sites, source.states, aliases), list(network)
    true = [tuple(sorted(named.get(name, ()))) or plainly_true(network[name].states) for name in names]
    decided, number = np.array(list(map(bool, true))), {name: i for i, name in enumerate(names)}
    target, testable = (np.isin(names, source.roles[role]) for role in ("target", "observation"))
    if target.any() or testable.any():
        notes.assumptions.append(
            f"The file marks {target.sum():,} nodes as faults, and {testable.sum():,} as observations."
        )
    elif not (options.target or decided.all()):
        remedy = (
            "To diagnose one, give --target NAME --objective accuracy. To search for a true one, name true_states "
            "in --sites."
        )
        undecided = [name for name, states in zip(names, true, strict=True) if not states]
        if not decided.any() and not (given.sites and given.sites.table.find("target") is not None):
            raise InputError(f"no node has plainly yes/no states ({some(undecided)}). {remedy}")
        notes.warnings += [
            f"{len(undecided):,} of {len(names):,} nodes are neither targets nor testable, as their states are not "
            f"plainly yes and no: {some(undecided)}. {remedy}"
        ] * (not options.candidate and not (given.sites and given.sites.table.find("target") is not None))
    if not testable.any():
        testable = ~target if target.any() else decided | bool(options.target or options.candidate)
    target = target if target.any() else decided | bool(options.target)
    if shown := [
        f"{name} = {'|'.join(network[name].states[k] for k in states)}"
        for name, states in zip(names, true, strict=True)
        if states and (name in named or not options.target)
    ]:
        notes.assumptions.append(f"A node is true in these states: {some(shown, 8)}.")
    parents = [[number[other] for other in variable.parents] for variable in network.values()]
    links = Links(np.cumsum([0, *map(len, parents)]), [i for above in parents for i in above])
    is_asked_of_others = (
        options.target or options.candidate or options.given or given.sites or (target | testable)[~decided].any()
    )
    if all(len(v.states) == 2 and len(states) < 2 for v, states in zip(network.values(), true, strict=True)) and (
        decided.all() or not is_asked_of_others
    ):
        orders = [[1, 0] if states == (0,) or not states else [0, 1] for states in true]
        tables = [
            v.table[np.ix_(*(orders[k] for k in above), orders[i])][..., 1].ravel()
            for i, (v, above) in enumerate(zip(network.values(), parents, strict=True))
        ]
        states = tuple(tuple(v.states[k] for k in order) for v, order in zip(network.values(), orders, strict=True))
        build: Callable[..., Problem] = partial(
            BooleanProblem, links=links, p_true=np.concatenate(tables), states=states
        )
    else:
        table, states = (
            np.concatenate([v.table.ravel() for v in network.values()]),
            tuple(tuple(v.states) for v in network.values()),
        )
        build = partial(DiscreteProblem, links=links, table=table, states=states, true_states=tuple(true))
    return BareModel(
        names=names, build=build, measurable=testable | np.isin(names, options.candidate), target=target,
        undecided=~decided, aliases=aliases, cost=[source.costs.get(name, 1.0) for name in names],
        required=np.isin(names, source.roles["mandatory"]) & testable,
    )  # fmt: skip
