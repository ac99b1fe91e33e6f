"""Linear-time posteriors on Gaussian polytrees, by belief propagation on the factor graph.

Vertex i is node i and vertex n + i is its equation. A message is a (variance, mean) pair, in which a
variance of zero or infinity is ordinary. Variances are only ever added, so small ones keep their digits.
"""

from __future__ import annotations

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.jit import inner, kernel
from probeplan.models import GaussianProblem


class Polytree:
    """The factor graph of a network, in breadth-first order. `valid` is false if it has a loop."""

    def __init__(self, problem: GaussianProblem) -> None:
        n = len(problem.nodes)
        real = problem.coefficient != 0
        node = np.concatenate((np.arange(n), problem.links.parent[real]))
        equation = n + np.concatenate((np.arange(n), problem.links.child[real]))
        coefficient = np.concatenate((np.full(n, -1.0), problem.coefficient[real]))
        self._vertex, self._first, self._last, edge = _breadth_first(2 * n, node, equation)
        self.valid = bool((edge >= 0).sum() == len(node))
        self._coefficient = np.where(edge >= 0, coefficient[edge], 0.0)
        self._variance = np.array(problem.variance)

    def posterior(self, noise: Floats, seen: Floats) -> tuple[Floats, Floats]:
        """Each node's variance and shift in mean, given a reading's noise variance and shift on each."""
        return _propagate(self._vertex, self._first, self._last, self._coefficient, self._variance, noise, seen)


@kernel
def _breadth_first(size: int, left: Ints, right: Ints) -> tuple[Ints, Ints, Ints, Ints]:
    """By position: the vertex, the range of its children's positions, and the edge to its parent."""
    head = np.full(size, -1)
    following = np.empty(2 * len(left), np.int64)
    for half in range(2 * len(left)):
        end = right[half >> 1] if half & 1 else left[half >> 1]
        following[half], head[end] = head[end], half
    vertex, first, last = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size, np.int64)
    edge = np.full(size, -1)
    reached = np.zeros(size, np.int64)
    queued = root = 0
    for at in range(size):
        if at == queued:
            while reached[root]:
                root += 1
            vertex[at], reached[root] = root, 1
            queued += 1
        first[at] = queued
        half = head[vertex[at]]
        while half >= 0:
            other = left[half >> 1] if half & 1 else right[half >> 1]
            if not reached[other]:
                vertex[queued], edge[queued], reached[other] = other, half >> 1, 1
                queued += 1
            half = following[half]
        last[at] = queued
    return vertex, first, last, edge


@inner
def _join(is_node: bool, v1: float, m1: float, v2: float, m2: float) -> tuple[float, float]:
    if not is_node:
        return v1 + v2, m1 + m2
    # The second of two exact messages wins, so an impossible reading shows as a mean that ignores it.
    if v2 == 0 or v1 == np.inf:
        return v2, m2
    if v1 == 0 or v2 == np.inf:
        return v1, m1
    total = v1 + v2
    return min(v1, v2) * (max(v1, v2) / total), m1 * (v2 / total) + m2 * (v1 / total)


@inner
def _cross(from_node: bool, coefficient: float, v: float, m: float) -> tuple[float, float]:
    if from_node:
        return v * coefficient * coefficient, m * coefficient
    return v / coefficient / coefficient, -m / coefficient


@kernel
def _propagate(
    vertex: Ints, first: Ints, last: Ints, coefficient: Floats, variance: Floats, noise: Floats, seen: Floats
) -> tuple[Floats, Floats]:
    n = len(variance)
    up, down = np.empty((2 * n, 2)), np.empty((2 * n, 2))
    for at in range(2 * n - 1, -1, -1):
        i = vertex[at]
        v, m = (noise[i], seen[i]) if i < n else (variance[i - n], 0.0)
        for child in range(first[at], last[at]):
            v, m = _join(i < n, v, m, up[child, 0], up[child, 1])
        if coefficient[at] != 0:
            up[at, 0], up[at, 1] = _cross(i < n, coefficient[at], v, m)

    posterior, shift = np.empty(n), np.empty(n)
    for at in range(2 * n):
        i = vertex[at]
        v, m = (noise[i], seen[i]) if i < n else (variance[i - n], 0.0)
        if coefficient[at] != 0:
            v, m = _join(i < n, v, m, down[at, 0], down[at, 1])
        # Each child hears all that comes before it, and then all that comes after it.
        for child in range(first[at], last[at]):
            down[child, 0], down[child, 1] = v, m
            v, m = _join(i < n, v, m, up[child, 0], up[child, 1])
        if i < n:
            posterior[i], shift[i] = v, m
        later_v, later_m = (np.inf if i < n else 0.0), 0.0
        for child in range(last[at] - 1, first[at] - 1, -1):
            v, m = _join(i < n, down[child, 0], down[child, 1], later_v, later_m)
            down[child, 0], down[child, 1] = _cross(i < n, coefficient[child], v, m)
            later_v, later_m = _join(i < n, later_v, later_m, up[child, 0], up[child, 1])
    return posterior, shift
