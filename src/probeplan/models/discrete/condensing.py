"""A decision on several unknowns, as an equivalent one on a single node.

The unknowns get one more child. It is in the state of an action with a chance that is proportional to that action's
regret, and in a further state with one that is proportional to the least loss. Any expected loss is then a sum of two
of that node's probabilities. This is Cooper's way of turning utilities into probabilities, with a state for each
action.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from probeplan.models.discrete.decision import Decision
from probeplan.models.discrete.network import DiscreteProblem
from probeplan.models.links import Links
from probeplan.models.parts import Nodes

_NAME = "(outcome)"


def condensed(problem: DiscreteProblem, decision: Decision) -> DiscreteProblem:
    """The new node is the last, and the only target."""
    actions, nodes, links = len(decision.actions), problem.nodes, problem.links
    loss = decision.loss.reshape(actions, -1)
    least = loss.min(axis=0)
    parts = np.vstack((loss - least, least - least.min())).T
    scale = float(parts.sum(axis=1).max()) or 1.0
    table = np.column_stack((parts / scale, (1 - parts.sum(axis=1) / scale).clip(0)))
    new_loss = least.min() + scale * np.column_stack((np.eye(actions), np.ones(actions), np.zeros(actions)))

    name = _NAME
    while name in nodes.index:
        name += "'"
    return replace(
        problem,
        nodes=Nodes(
            [*nodes.names, name],
            target=np.arange(len(nodes) + 1) == len(nodes),
            x=np.append(nodes.x, nodes.x[list(decision.nodes)].mean()),
            y=np.append(nodes.y, nodes.y[list(decision.nodes)].mean()),
            geographic=nodes.geographic,
        ),
        links=Links([*links.start, len(links.parent) + len(decision.nodes)], [*links.parent, *decision.nodes]),
        states=(*problem.states, tuple(map(str, range(actions + 2)))),
        table=np.append(problem.table, table),
        true_states=(*problem.true_states, ()),
        decision=replace(decision, nodes=(len(nodes),), loss=new_loss, is_condensed=True),
    )
