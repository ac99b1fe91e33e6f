"""The network objects of pyAgrum and pgmpy."""

from __future__ import annotations

from typing import Any

import numpy as np

from probeplan.arrays import Floats
from probeplan.errors import InputError, some
from probeplan.sources.formats.networks.variables import BayesianNetwork, not_chance


def of_pyagrum(model: Any) -> BayesianNetwork:
    """A Bayesian network, or an influence diagram."""
    network, nodes, is_diagram = BayesianNetwork(), sorted(model.nodes()), hasattr(model, "isChanceNode")
    for i in nodes:
        if not (is_diagram and model.isUtilityNode(i)):
            network.declare(model.variable(i).name(), model.variable(i).labels())
    for i in nodes:
        name = model.variable(i).name()
        if is_diagram and model.isDecisionNode(i):
            network.decisions[name] = [model.variable(k).name() for k in sorted(model.parents(i))]
        elif is_diagram and model.isUtilityNode(i):
            network.define_utility(name, model.utility(i).names[:0:-1], _entries(model.utility(i)))
        else:
            parents = model.cpt(i).names[:0:-1]
            network.shape(name, parents)  # refuses a table that is too large, before it is computed
            network.define(name, parents, _entries(model.cpt(i)))
    return network


def _entries(tensor: Any) -> Floats:
    # Noisy and logical nodes compute their entries on demand, and `toarray` reads only a stored table.
    stored = type(tensor)()
    for variable in tensor.variablesSequence():
        stored.add(variable)
    table = np.array(stored.fillWith(tensor).toarray(), dtype=np.float64)
    # Some of its parsers round to single precision. The shortest decimal is what the file said.
    if (table.astype(np.float32) == table).all():
        return table.astype(np.float32).astype(str).astype(np.float64)
    return table


def pgmpy_tables(model: Any) -> dict[Any, Any]:
    cpds = {cpd.variable: cpd for cpd in model.get_cpds()}
    if missing := [node for node in model.nodes() if node not in cpds]:
        raise InputError(f"node {missing[0]!r} has no CPD. Add one to the model.")
    return cpds


def of_pgmpy(model: Any, cpds: dict[Any, Any]) -> BayesianNetwork:
    network = BayesianNetwork()
    for name, cpd in cpds.items():
        if not hasattr(cpd, "state_names"):
            raise not_chance(str(name), type(cpd).__name__)
        network.declare(str(name), list(map(str, cpd.state_names[name])))
    for name, cpd in cpds.items():
        parents, table = list(map(str, cpd.variables[1:])), np.asarray(cpd.values, dtype=np.float64)
        network.shape(str(name), parents)
        if hasattr(model, "get_parents") and set(model.get_parents(name)) != set(cpd.variables[1:]):
            raise InputError(f"node {name!r}: its CPD and the graph give it different parents. Make them agree.")
        for axis, other in enumerate(cpd.variables):  # each table may list a parent's states in its own order
            here, own = cpd.state_names[other], cpds[other].state_names[other]
            if set(here) != set(own):
                raise InputError(
                    f"node {name!r}: its CPD gives {other!r} the states {some(here)}, but they are {some(own)}. "
                    "Give it the same state_names."
                )
            table = table.take([here.index(state) for state in own], axis)
        network.define(str(name), parents, np.moveaxis(table, 0, -1))
    return network
