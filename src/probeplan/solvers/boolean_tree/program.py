"""A Boolean forest as a flat program of merges. The roots meet at one last junction."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from probeplan.arrays import Floats, Ints, grouped
from probeplan.jit import kernel
from probeplan.model import BooleanProblem
from probeplan.solvers.fold import fold, running_order


class Program(NamedTuple):
    left: Ints
    """The left input of a merge, whose right input is the step before; -1 at a test."""
    test: Ints
    """The measurement of a test step, or -1."""
    pickable: Ints
    if_true: Floats
    """The edge after the step: P(node true | parent true), the paper's alpha. 1 inside a junction."""
    if_false: Floats
    """P(node true | parent false), the paper's beta. 0 inside a junction."""


def compile_program(problem: BooleanProblem, usable: Ints) -> Program:
    """The program for the measurements listed in `usable`."""
    n, links = len(problem.nodes), problem.links
    parent = np.full(n, n)
    parent[links.child] = links.parent
    site_start, by_site = grouped(problem.measurements.node[usable], n + 1)
    whole, edges = _build(
        np.append(links.order[::-1], n),
        *grouped(parent, n + 1),
        site_start,
        usable[by_site],
        np.append(problem.nodes.target, 0),
        np.append(problem.p_true[problem.table_start[1:] - 1], 1.0),
        np.append(problem.p_true[problem.table_start[:-1]], 0.0),
    )
    return Program(whole[0], whole[1], whole[2], edges[0], edges[1])


@kernel
def _build(
    order: Ints, child_start: Ints, children: Ints, site_start: Ints, sited: Ints, target: Ints,
    if_true: Floats, if_false: Floats,
) -> tuple[Ints, Floats]:  # fmt: skip
    room = 2 * (len(order) + len(sited))
    left, right, size, test = np.full(room, -1), np.full(room, -1), np.full(room, 1), np.full(room, -1)
    pickable, is_root, ends = np.zeros(room, np.int64), np.zeros(room, np.int64), np.full(room, -1)
    result, inputs = np.empty(len(order), np.int64), np.empty(room, np.int64)
    steps = 0
    for node in order:
        count = 0
        for k in range(child_start[node], child_start[node + 1]):
            inputs[count] = result[children[k]]
            count += 1
        pickable[steps] = target[node]
        for k in range(site_start[node], max(site_start[node + 1], site_start[node] + 1)):
            test[steps], inputs[count] = sited[k] if k < site_start[node + 1] else -1, steps
            steps, count = steps + 1, count + 1
        steps = fold(inputs, count, left, right, size, steps)
        result[node], ends[steps - 1] = steps - 1, node
    is_root[steps - 1] = 1

    position = running_order(left[:steps], right[:steps], size[:steps], is_root[:steps])
    whole, edges = np.empty((3, steps), np.int64), np.empty((2, steps))
    for step in range(steps):
        at, node = position[step], ends[step]
        whole[0, at] = position[left[step]] if left[step] >= 0 else -1
        whole[1, at], whole[2, at] = test[step], pickable[step]
        edges[0, at], edges[1, at] = (if_true[node], if_false[node]) if node >= 0 else (1.0, 0.0)
    return whole, edges
