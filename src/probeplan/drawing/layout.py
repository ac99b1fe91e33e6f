"""Where to draw each node."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.model import BooleanProblem, CovarianceProblem, GaussianProblem, Problem
from probeplan.sources.estimation import strongest_tree

_UPRIGHT_LEAVES = 60


class Layout(NamedTuple):
    points: Floats
    """A row (x, y) a node; NaN for one that is not drawn."""
    edges: Ints
    """A row (from, to) a line."""
    is_map: bool
    is_round: bool = False
    """Whether a tree is wrapped around its root, as one with many leaves is."""


def has_map(problem: Problem) -> bool:
    placed = np.isfinite(problem.nodes.x + problem.nodes.y)
    return bool(
        placed[problem.nodes.target].mean() >= 0.8
        and np.ptp(problem.nodes.x[placed]) + np.ptp(problem.nodes.y[placed]) > 0
    )


def lay_out(problem: Problem) -> Layout:
    """The nodes' own positions if the targets have them, or else a tree with its root on the left."""
    edges = np.empty((0, 2), dtype=np.int64)
    if isinstance(problem, GaussianProblem | BooleanProblem):
        edges = np.column_stack((problem.links.parent, problem.links.child))
    if has_map(problem):
        return Layout(np.column_stack((problem.nodes.x, problem.nodes.y)), edges, True)

    n, length = len(problem.nodes), np.ones(len(problem.nodes))
    if isinstance(problem, CovarianceProblem):
        variance = problem.covariance.diagonal().clip(1e-300)
        above = strongest_tree((problem.covariance / variance) * (problem.covariance / variance[:, None]))
        edges = np.column_stack((above[1:], np.arange(1, n)))
    elif isinstance(problem, GaussianProblem):
        if (problem.links.degree > 1).any() and (np.bincount(problem.links.parent) <= 1).all():
            edges = edges[:, ::-1]  # a river grows from its outlet
        elif (problem.coefficient == 1).all() and not problem.nodes.target[problem.links.parent].any():
            length = problem.variance  # a phylogeny's branch lengths
    points = _tree(n, edges, length)
    leaves = 1 - points[:, 1].min()
    if leaves <= _UPRIGHT_LEAVES:
        return Layout(points, edges, False)
    radius, angle = points[:, 0] + 0.02 * (points[:, 0].max() or 1.0), 2 * np.pi * points[:, 1] / leaves
    return Layout(radius[:, None] * np.column_stack((np.cos(angle), np.sin(angle))), edges, False, True)


def edge_paths(layout: Layout) -> Floats:
    """The points along each edge. In a tree an edge runs across to its child's row, and then out to the child."""
    start, end = layout.points[layout.edges[:, 0]], layout.points[layout.edges[:, 1]]
    if layout.is_map or len(np.unique(layout.edges[:, 1])) < len(layout.edges):
        return np.stack((start, end), axis=1)
    if not layout.is_round:
        return np.stack((start, np.column_stack((start[:, 0], end[:, 1])), end), axis=1)
    first, last = (np.arctan2(-point[:, 1], point[:, 0]) % (2 * np.pi) for point in (start, end))
    angle = -np.linspace(first, last, 12 if len(start) < 20_000 else 4, axis=1)
    arc = np.hypot(*start.T)[:, None, None] * np.stack((np.cos(angle), np.sin(angle)), axis=2)
    return np.concatenate((arc, end[:, None]), axis=1)


def _tree(n: int, edges: Ints, length: Floats) -> Floats:
    """Leaves evenly spaced, and each other node midway along its children and right of all its parents."""
    children: list[list[int]] = [[] for _ in range(n)]
    for parent, child in edges.tolist():
        children[parent].append(child)
    waiting = np.bincount(edges[:, 1], minlength=n).tolist()
    pending = [i for i in range(n - 1, -1, -1) if not waiting[i]]
    x, y, order, owned = [0.0] * n, [0.0] * n, [], [list[int]() for _ in range(n)]
    while pending:
        order.append(i := pending.pop())
        for child in reversed(children[i]):
            x[child], waiting[child] = max(x[child], x[i] + length[child]), waiting[child] - 1
            if not waiting[child]:
                owned[i].append(child)
                pending.append(child)
    for row, i in enumerate(i for i in order if not owned[i]):
        y[i] = -row
    for i in reversed(order):
        y[i] = (y[owned[i][0]] + y[owned[i][-1]]) / 2 if owned[i] else y[i]
    return np.column_stack((x, y))
