"""The best estimator of one flow, with meters at a price, by one sweep down the tree.

An estimator leaves each local amount in its error with some coefficient c, which changes only at a meter. The sweep
minimises the sum of variance x c^2 + 2 x pull x c over the nodes, and of price + noise x (the change in c)^2 over the
meters. For a subtree, that least sum less its unmetered value is concave in the c that it inherits. So chords between
fixed knots lie under it, and the result is a proven lower bound.
"""

from __future__ import annotations

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.jit import inner, kernel

# The columns of `terms`, with a row a node in preorder. The first three are totals over its subtree.
VARIANCE, PULL, LEAST, FREE_NOISE, PAID_NOISE, PRICE = range(6)


@inner
def _at_segment(knots: Floats, saved: Floats, own: Floats, k: int, noise: float, c: float) -> tuple[float, float]:
    """The least sum with a change from c into one segment of the grid, and where that is."""
    slope = (saved[k + 1] - saved[k]) / (knots[k + 1] - knots[k])
    to = min(max((noise * c - own[PULL] - slope / 2) / (noise + own[VARIANCE]), knots[k]), knots[k + 1])
    return noise * (to - c) ** 2 + to * (own[VARIANCE] * to + 2 * own[PULL]) + saved[k] + slope * (to - knots[k]), to


@kernel
def _metered(knots: Floats, saved: Floats, own: Floats, noise: float, shift: float, out: Floats, to: Floats) -> None:
    """For each point of the grid, shifted. The best segment rises with c, so each level of halving is one pass."""
    size = len(knots)
    segment, stride = np.zeros(size, np.int64), 1
    while 2 * stride <= size:
        stride *= 2
    while stride:
        for g in range(stride - 1, size, 2 * stride):
            c, out[g] = knots[g] + shift, np.inf
            for k in range(
                segment[g - stride] if g >= stride else 0, segment[g + stride] + 1 if g + stride < size else size - 1
            ):
                value, where = _at_segment(knots, saved, own, k, noise, c)
                if value < out[g]:
                    out[g], to[g], segment[g] = value, where, k
            out[g] = min(out[g], own[LEAST] + noise * max(0.0, knots[-1] - abs(c)) ** 2)  # a change to beyond the grid
        stride //= 2


@inner
def _chord(knots: Floats, values: Floats, c: float) -> float:
    k = 0
    while k + 2 < len(knots) and knots[k + 1] <= c:
        k += 1
    return float(values[k] + (values[k + 1] - values[k]) * (c - knots[k]) / (knots[k + 1] - knots[k]))


@kernel
def sweep(below: Ints, terms: Floats, target: int, knots: Floats, coefficient: Floats, paid: Floats) -> float:
    """The lower bound. `coefficient` and `paid` get an estimator that comes near it. The middle knot is 0."""
    n, size = len(below), len(knots)
    saved, out, to, total = np.zeros((n, size)), np.empty(size), np.empty(size), 0.0
    best = np.empty(size)
    for i in range(n - 1, -1, -1):
        own, shift = terms[i], 1.0 if i == target else 0.0
        for g in range(size):
            c = knots[g] + shift
            if own[FREE_NOISE] < np.inf:
                best[g] = np.inf
            elif c > knots[-1]:
                best[g] = own[LEAST]
            else:
                best[g] = c * (own[VARIANCE] * c + 2 * own[PULL]) + (
                    _chord(knots, saved[i], c) if shift else saved[i, g]
                )
        for option in range(FREE_NOISE, PAID_NOISE + 1):
            if own[option] < np.inf:
                _metered(knots, saved[i], own, own[option], shift, out, to)
                for g in range(size):
                    best[g] = min(best[g], out[g] + (own[PRICE] if option == PAID_NOISE else 0.0))
        if below[i] < 0:
            total += best[size // 2]
        for g in range(size if below[i] >= 0 else 0):
            saved[below[i], g] += best[g] - knots[g] * (own[VARIANCE] * knots[g] + 2 * own[PULL])
    for i in range(n):
        own = terms[i]
        c = (coefficient[below[i]] if below[i] >= 0 else 0.0) + (1.0 if i == target else 0.0)
        least = (
            c * (own[VARIANCE] * c + 2 * own[PULL]) + _chord(knots, saved[i], c)
            if own[FREE_NOISE] == np.inf
            else np.inf
        )
        coefficient[i], paid[i] = c, 0.0
        for option in range(FREE_NOISE, PAID_NOISE + 1):
            for k in range(size - 1 if own[option] < np.inf else 0):
                value, where = _at_segment(knots, saved[i], own, k, own[option], c)
                value += own[PRICE] if option == PAID_NOISE else 0.0
                if value < least:
                    least, coefficient[i], paid[i] = value, where, option - FREE_NOISE
    return total
