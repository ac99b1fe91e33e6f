"""Swap search for the mean variance on a large tree, where a swap is judged from its neighbourhood alone."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from probeplan.arrays import Ints, grouped
from probeplan.model import GaussianProblem
from probeplan.solvers.fields.tree import TreeField
from probeplan.solvers.greedy import Greedy

_NEIGHBOURS, _SWEEPS = 16, 8
_SWAP_WORK = 1e5  # rough nanoseconds


def swap_nearby(greedy: Greedy, counts: Ints, budget: float, work: float) -> Ints:
    """Sweep the plan, then drop or add what the budget calls for, and repeat while that helps."""
    problem, choices = greedy.inference.problem, greedy.choices
    assert isinstance(problem, GaussianProblem)
    near, loss = _neighbours(problem), greedy.inference.value(counts, mean=True)
    chosen = max(1, int((counts > choices.base).sum()))
    for _ in range(min(_SWEEPS, 1 + int(work / (chosen * _SWAP_WORK)))):
        trial = counts.copy()
        worth = _sweep(greedy, trial, near)
        for j in sorted(worth, key=worth.__getitem__):
            if choices.left(budget, trial) >= 0:
                break
            trial[j] -= 1
        trial = greedy.lower_mean(trial, budget, 10 * greedy.field.step_work)
        trial_loss = greedy.inference.value(trial, mean=True)
        if choices.left(budget, trial) < 0 or not trial_loss < loss * (1 - 1e-6):
            break
        counts, loss = trial, trial_loss
    return counts


def _sweep(greedy: Greedy, counts: Ints, near: Callable[[int], list[int]]) -> dict[int, float]:
    """Move each measurement to the best site near it, in place. Returns each one's gain for a unit of cost.

    Money is valued at what it would buy elsewhere, so a dearer site is taken where it is worth that.
    """
    field, choices, worth = greedy.field, greedy.choices, {}
    assert isinstance(field, TreeField)
    field.reset(counts)
    rate = float(greedy.ranked(counts, math.inf, most=1)[1].max(initial=0))
    for j in np.flatnonzero(counts > choices.base).tolist():
        if greedy.control.expired():
            break
        counts[j] -= 1
        field.lower(j, counts[j])
        gains = {k: field.gain(k, 0.0) for k in (j, *near(j)) if counts[k] < choices.most[k]}
        best = max(gains, key=lambda k: gains[k] - rate * choices.price[k])
        field.add(best)
        counts[best] += 1
        worth[best] = gains[best] / choices.price[best]
    return worth


def _neighbours(problem: GaussianProblem) -> Callable[[int], list[int]]:
    """The other measurements fewest links away from a measurement."""
    n, site = len(problem.nodes), problem.measurements.node
    start, by_end = grouped(np.concatenate((problem.links.parent, problem.links.child)), n)
    others = np.concatenate((problem.links.child, problem.links.parent))[by_end]
    site_start, sited = grouped(site, n)

    @cache
    def near(j: int) -> list[int]:
        queue, found = [int(site[j])], list[int]()
        for i in queue:
            found += [k for k in sited[site_start[i] : site_start[i + 1]].tolist() if k != j]
            if len(found) >= _NEIGHBOURS or len(queue) > 8 * _NEIGHBOURS:
                break
            queue += [other for other in others[start[i] : start[i + 1]][:_NEIGHBOURS].tolist() if other not in queue]
        return found[:_NEIGHBOURS]

    return near
