"""A Gaussian polytree as a flat program of merges, compiled once and run at many thresholds.

A step makes a front of labels: from one measurement, or from two fronts that meet at a node
(precisions add) or at a node's equation (variances add). The front then crosses an edge, which turns a
variance u into (u + noise) / gain.
"""

from __future__ import annotations

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from probeplan.arrays import Floats, Ints, grouped
from probeplan.jit import kernel
from probeplan.model import GaussianProblem
from probeplan.solvers.fold import fold, running_order

MEASURE, NODE, EQUATION = 0, 1, 2

# A MEASURE step with no measurement: it tells nothing, or it is the constant that an equation starts from.
SILENT, CONSTANT = -1, -2

# The part that a step plays at the largest hub, which `hub.py` treats as a knapsack.
PLAIN, HUB_INPUT, HUB_MERGE = 0, 1, 2
HUB_DEGREE = 64


class Program(NamedTuple):
    kind: Ints
    source: Ints
    """The measurement of a MEASURE step, or the left input of a merge. The right one is the step before."""
    role: Ints
    node: Ints
    """Each node's number, at the first of its MEASURE steps; -1 at every other step."""
    noise: Floats
    gain: Floats
    weight_before: Floats
    """The weight of the target that a MEASURE step sits on."""
    weight_after: Floats
    """The weight of the target beyond the edge."""
    share: Floats
    """The share of its junction's inputs that the step covers."""
    root_outside: Floats
    """The precision outside the last step of a tree; NaN at every other step."""


_compiled: WeakKeyDictionary[GaussianProblem, Program] = WeakKeyDictionary()


def program_of(problem: GaussianProblem) -> Program:
    if problem not in _compiled:
        _compiled[problem] = _compile(problem)
    return _compiled[problem]


def _compile(problem: GaussianProblem) -> Program:
    n, usable = len(problem.nodes), np.flatnonzero(problem.measurements.most)
    real = problem.coefficient != 0
    node = np.concatenate((np.arange(n), problem.links.parent[real]))
    equation = n + np.concatenate((np.arange(n), problem.links.child[real]))
    square = np.concatenate((np.ones(n), problem.coefficient[real] ** 2)).clip(1e-300)

    start, by_end = grouped(np.concatenate((node, equation)), 2 * n)
    site_start, by_site = grouped(problem.measurements.node[usable], n)
    degree = np.diff(start)

    # Demands die out on the way to a root, so a tree starts from a hub if it has one, or else from an end.
    is_end = np.bincount(problem.links.parent, minlength=n) == 0
    ends_first = is_end if (problem.links.degree > 1).any() else problem.links.degree == 0
    hubs = np.flatnonzero(degree > HUB_DEGREE)
    roots = np.concatenate((hubs[np.argsort(-degree[hubs], kind="stable")], np.flatnonzero(ends_first), node[:n]))

    whole, real_valued = _build(
        roots,
        start,
        np.concatenate((equation, node))[by_end],
        np.concatenate((square, square))[by_end],
        site_start,
        usable[by_site],
        np.array(problem.variance),
        problem.nodes.target_weight,
        HUB_DEGREE,
    )
    return Program(whole[0], whole[1], whole[2], whole[3], *real_valued)


@kernel
def _build(
    roots: Ints,
    start: Ints,
    neighbour: Ints,
    square: Floats,
    site_start: Ints,
    sited: Ints,
    variance: Floats,
    weight: Floats,
    hub_degree: int,
) -> tuple[Ints, Floats]:
    n = len(variance)
    order, above = np.empty(2 * n, np.int64), np.full(2 * n, -2)
    queued = 0
    for root in roots:
        if above[root] == -2:
            at = queued
            order[at], above[root] = root, -1
            queued += 1
            while at < queued:
                for edge in range(start[order[at]], start[order[at] + 1]):
                    if above[neighbour[edge]] == -2:
                        order[queued], above[neighbour[edge]] = neighbour[edge], order[at]
                        queued += 1
                at += 1

    room = 0
    for i in range(n):  # a merge for each step that starts a front
        room += 2 * (max(1, site_start[i + 1] - site_start[i]) + (start[n + i + 1] - start[n + i] <= 1))
    kind, source, is_root = np.zeros(room, np.int64), np.empty(room, np.int64), np.zeros(room, np.int64)
    role, node = np.zeros(room, np.int64), np.full(room, -1)
    left, right, size = np.full(room, -1), np.full(room, -1), np.full(room, 1)
    noise, gain, before, after, share, outside = range(6)
    field = np.zeros((room, 6))
    result, inputs = np.empty(2 * n, np.int64), np.empty(room, np.int64)
    steps = 0
    for at in range(2 * n - 1, -1, -1):
        vertex, count, square_above = order[at], 0, 1.0
        for edge in range(start[vertex], start[vertex + 1]):
            if neighbour[edge] == above[vertex]:
                square_above = square[edge]
                continue
            inputs[count] = result[neighbour[edge]]
            if vertex < n:
                field[inputs[count], after] = weight[vertex]
            else:
                field[inputs[count], gain] = 1 / square[edge]
            count += 1

        first_new = steps
        if vertex < n:
            node[steps] = vertex
            for k in range(site_start[vertex], max(site_start[vertex + 1], site_start[vertex] + 1)):
                source[steps] = sited[k] if k < site_start[vertex + 1] else SILENT
                field[steps, before] = weight[vertex]
                steps += 1
        elif count == 0:
            source[steps] = CONSTANT
            steps += 1
        for step in range(first_new, steps):
            inputs[count] = step
            count += 1

        first_merge = steps
        steps = fold(inputs, count, left, right, size, steps)
        is_hub = at == 0 and count > hub_degree
        for k in range(count):
            field[inputs[k], share], role[inputs[k]] = 1 / count, HUB_INPUT if is_hub else PLAIN
        for step in range(first_new, steps):
            field[step, gain], field[step, outside] = 1.0, np.nan
            if step >= first_merge:
                kind[step], role[step] = NODE if vertex < n else EQUATION, HUB_MERGE if is_hub else PLAIN
                field[step, share] = field[left[step], share] + field[right[step], share]

        last = result[vertex] = steps - 1 if count > 1 else inputs[0]
        if vertex >= n:
            field[last, noise] = variance[vertex - n] * field[last, gain]
            field[last, gain] *= square_above
        if above[vertex] < 0:
            is_root[last], field[last, outside] = 1, 0.0 if vertex < n else np.inf

    position = running_order(left[:steps], right[:steps], size[:steps], is_root[:steps])
    whole, real_valued = np.empty((4, steps), np.int64), np.empty((6, steps))
    for step in range(steps):
        whole[0, position[step]], whole[2, position[step]] = kind[step], role[step]
        whole[1, position[step]] = source[step] if kind[step] == MEASURE else position[left[step]]
        whole[3, position[step]] = node[step]
        for k in range(6):
            real_valued[k, position[step]] = field[step, k]
    return whole, real_valued
