"""A Gaussian polytree as the paper's composition graph, flattened into merges once and compiled at many thresholds.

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
from probeplan.models import GaussianProblem
from probeplan.solvers.trees.folding import fold

MEASURE, NODE, EQUATION = 0, 1, 2

# A MEASURE step with no measurement: it tells nothing, or it is the constant that an equation starts from.
SILENT, CONSTANT = -1, -2

# The part that a step plays at the largest hub, which `worst/hub.py` treats as a knapsack.
PLAIN, HUB_INPUT, HUB_MERGE = 0, 1, 2
HUB_DEGREE = 64


class GaussianComposition(NamedTuple):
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


class Offer(NamedTuple):
    """The measurements: what one repeat gives and costs, and the counts allowed."""

    precision: Floats
    price: Floats
    fewest: Ints
    most: Ints


_composed: WeakKeyDictionary[GaussianProblem, GaussianComposition] = WeakKeyDictionary()


def composition_of(problem: GaussianProblem) -> GaussianComposition:
    if problem not in _composed:
        _composed[problem] = _compose(problem)
    return _composed[problem]


def _compose(problem: GaussianProblem) -> GaussianComposition:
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

    order, above, square_above = _hang(
        roots, start, np.concatenate((equation, node))[by_end], np.tile(square, 2)[by_end]
    )
    hung = order[above[order] >= 0]
    child_start, by_parent = grouped(above[hung], 2 * n)
    sites, children = np.diff(site_start), np.diff(child_start)
    leaves = np.concatenate((sites.clip(1), children[n:] == 0))
    left, junction, leaf, share, last = fold(order[::-1].copy(), child_start, hung[by_parent], leaves)

    steps, at_node, weight = len(left), junction < n, problem.nodes.target_weight
    kind = np.where(leaf >= 0, MEASURE, np.where(at_node, NODE, EQUATION))
    source, before = np.where(leaf < 0, left, np.where(at_node, SILENT, CONSTANT)), np.zeros(steps)
    own = np.flatnonzero((leaf >= 0) & at_node)
    before[own] = weight[junction[own]]
    own = own[sites[junction[own]] > 0]
    source[own] = usable[by_site][site_start[junction[own]] + leaf[own]]

    # A node's last step crosses into its parent equation, and an equation's adds its noise and leaves it.
    gain, noise, after, outside = np.ones(steps), np.zeros(steps), np.zeros(steps), np.full(steps, np.nan)
    gain[last[:n]] = 1 / square_above[:n]
    with np.errstate(over="ignore"):
        noise[last[n:]] = problem.variance * gain[last[n:]]
        gain[last[n:]] *= square_above[n:]
    after[last[n:]] = np.where(above[n:] >= 0, weight[above[n:]], 0.0)
    tops = np.flatnonzero(above < 0)
    outside[last[tops]] = np.where(tops < n, 0.0, np.inf)

    role = np.full(steps, PLAIN)
    if children[order[0]] + leaves[order[0]] > HUB_DEGREE:
        merges = np.flatnonzero((junction == order[0]) & (leaf < 0))
        role[merges - 1] = role[left[merges]] = HUB_INPUT
        role[merges] = HUB_MERGE
    first = np.where((leaf == 0) & at_node, junction, -1)
    return GaussianComposition(kind, source, role, first, noise, gain, before, after, share, outside)


@kernel
def _hang(roots: Ints, start: Ints, neighbour: Ints, square: Floats) -> tuple[Ints, Ints, Floats]:
    """The vertices breadth first from the earliest root of each tree, with each one's parent and that edge's square."""
    size = len(start) - 1
    order, above, square_above = np.empty(size, np.int64), np.full(size, -2), np.ones(size)
    queued = 0
    for root in roots:
        if above[root] == -2:
            at = queued
            order[at], above[root] = root, -1
            queued += 1
            while at < queued:
                for edge in range(start[order[at]], start[order[at] + 1]):
                    other = neighbour[edge]
                    if above[other] == -2:
                        order[queued], above[other], square_above[other] = other, order[at], square[edge]
                        queued += 1
                at += 1
    return order, above, square_above
