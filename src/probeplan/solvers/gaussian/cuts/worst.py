"""Perspective cuts for the worst variance.

Every target must reach the threshold, so each has cuts of its own. The targets that a fractional plan serves least are
found first. For each, `_regressions` looks for the regression whose cut that plan fills least. Any regression gives a
valid cut, so nothing here affects the proof: it only makes it quick.
"""

from __future__ import annotations

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.jit import inner, kernel
from probeplan.solvers.gaussian.cuts.inequalities import Cuts, Region
from probeplan.solvers.gaussian.cuts.split import Split
from probeplan.solvers.gaussian.cuts.tangents import point_of, tangents

_TARGETS, _STEPS = 20, 3


class WorstCutter:
    def __init__(self, split: Split) -> None:
        self._split, self.work = split, 0.0

    def cuts(self, region: Region, added: Floats, threshold: float, money: float) -> Cuts:
        split = self._split
        used, place, fixed, free, mass, _, inverse = point_of(split, region, added)
        cross, own, excess = split.cross.take(used, axis=1), place[split.own], split.prior - threshold
        served = _served(cross @ inverse, inverse, cross, excess, own, fixed, free, mass)
        targets = np.argsort(served, kind="stable")[: max(_TARGETS, len(used) // 2)]
        targets = targets[served[targets] < 3]
        weights, presence = _regressions(
            split.shared[np.ix_(used, used)], place[split.members], split.loadings, cross[targets], excess[targets],
            own[targets], fixed, free, mass,
        )  # fmt: skip
        self.work += 3e5 + len(used) ** 2 * (0.3 * len(excess) + len(targets) * (6 + 0.2 * len(used)))
        self.work += 8.0 * len(excess) * len(used) + len(targets) * (30.0 * len(split.site) + 4 * split.members.size)
        return tangents(split, targets, used, weights, presence)


@kernel
def _served(
    weights: Floats,
    inverse: Floats,
    cross: Floats,
    excess: Floats,
    own: Ints,
    fixed: Floats,
    free: Floats,
    mass: Floats,
) -> Floats:
    """Roughly the share of its need that each target gets, with its own site left out of its regression."""
    served = np.full(len(excess), np.inf)
    for i in range(len(excess)):
        out = own[i] if own[i] >= 0 and fixed[own[i]] == 0 else -1
        pull, need = weights[i, out] / inverse[out, out] if out >= 0 else 0.0, excess[i]
        for j in range(len(free)):
            weight = weights[i, j] - pull * inverse[out, j]
            need -= weight * cross[i, j]
            weights[i, j] = free[j] * (weight / (fixed[j] + free[j])) ** 2
            need += weights[i, j]
        if need > 0:
            served[i] = mass[out] if out >= 0 else 0.0
            for j in range(len(free)):
                served[i] += min(mass[j], weights[i, j] / need)
    return served


@kernel
def _regressions(
    shared: Floats, members: Ints, loadings: Floats, cross: Floats, excess: Floats, own: Ints, fixed: Floats,
    free: Floats, mass: Floats,
) -> tuple[Floats, Floats]:  # fmt: skip
    """For each target, the weights and presence whose covering row this plan fills least.

    A site that alone meets the need counts for 1 whatever its weight, so it is left out. The others are scaled
    until they just meet it, by Dinkelbach's iteration.
    """
    n, count = len(free), np.zeros(len(members), np.int64)
    loadings, presence = loadings.copy(), np.empty(len(members))
    for f in range(len(members)):  # a factor's used sites go first
        for k in range(members.shape[1]):
            if members[f, k] >= 0:
                members[f, count[f]], loadings[f, count[f]] = members[f, k], loadings[f, k]
                count[f] += 1
    best, best_presence = np.zeros((len(excess), n)), np.ones((len(excess), len(members)))
    matrix, weights, scale, residual, gain = np.empty((n, n)), np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    for i in range(len(excess)):
        least = np.inf
        for j in range(n):
            scale[j] = 1 / max(0.2, 1 - (mass[own[i]] if own[i] >= 0 else 0.0)) if j != own[i] else 0.0
        for _ in range(_STEPS):
            for j in range(n):
                for k in range(j, n):
                    matrix[j, k] = shared[j, k]
                matrix[j, j], weights[j] = shared[j, j] + 1 / (fixed[j] + scale[j] * free[j]), cross[i, j]
            for f in range(len(members)):
                total = 0.0
                for a in range(count[f]):
                    j = members[f, a]
                    total += 1.0 if fixed[j] > 0 else scale[j] * mass[j]
                presence[f] = min(1.0, max(total, 1e-7))
                for a in range(count[f] if total > 0 else 0):
                    for b in range(a, count[f]):
                        matrix[members[f, a], members[f, b]] += loadings[f, a] * loadings[f, b] / presence[f]
            _solve(matrix, weights)
            need, served, rest = excess[i], 0.0, 0.0
            for j in range(n):
                fitted = 0.0
                for k in range(n):
                    fitted += shared[j, k] * weights[k]
                residual[j], gain[j], need = cross[i, j] - fitted, 0.0, need - weights[j] * fitted
            for f in range(len(members)):
                load = 0.0
                for a in range(count[f]):
                    load += loadings[f, a] * weights[members[f, a]] / presence[f]
                need -= load * load if presence[f] == 1 else 0.0
                for a in range(count[f]):
                    residual[members[f, a]] -= loadings[f, a] * load
                    gain[members[f, a]] += load * load if presence[f] < 1 else 0.0
            for j in range(n):
                need -= fixed[j] * residual[j] ** 2
                gain[j] = gain[j] * mass[j] + free[j] * residual[j] ** 2
            if not need > 0:
                break
            for j in range(n):
                served += min(mass[j], gain[j] / need)
                rest += gain[j] / need if gain[j] < mass[j] * need else 0.0
            if served < least:
                for j in range(n):
                    best[i, j] = weights[j]
                for f in range(len(members)):
                    best_presence[i, f] = presence[f]
            if served > 0.99 * least or served > 1.5:
                break
            least = served
            for j in range(n):
                scale[j] = 1 / max(rest, 0.02) if gain[j] < mass[j] * need else 0.0
    return best, best_presence


@inner
def _solve(factor: Floats, weights: Floats) -> None:
    """In place, by elimination on the upper triangle. An infinite diagonal gives no weight."""
    n = len(weights)
    for j in range(n):
        for k in range(j + 1, n if factor[j, j] < np.inf else 0):
            ratio, mine, theirs = factor[j, k] / factor[j, j], factor[k, k:], factor[j, k:]
            weights[k] -= ratio * weights[j]
            for m in range(len(mine)):
                mine[m] -= ratio * theirs[m]
    for j in range(n - 1, -1, -1):
        for k in range(j + 1, n):
            weights[j] -= factor[j, k] * weights[k]
        weights[j] /= factor[j, j]
