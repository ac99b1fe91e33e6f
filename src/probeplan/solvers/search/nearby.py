"""Swap search for the mean variance on a large tree, where a swap is judged from its neighbourhood alone."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np

from probeplan.arrays import Ints
from probeplan.model import GaussianProblem
from probeplan.solvers.fields.tree import TreeField
from probeplan.solvers.greedy import Greedy

_NEIGHBOURS, _SWEEPS = 16, 8
_SWAP_WORK = 1e5  # rough nanoseconds


def swap_nearby(greedy: Greedy, counts: Ints, budget: float, work: float) -> Ints:
    """Move each measurement to the best site near it, spend what that saves, and repeat while it helps."""
    field, choices, problem = greedy.field, greedy.choices, greedy.inference.problem
    assert isinstance(field, TreeField) and isinstance(problem, GaussianProblem)
    near, loss = _neighbours(problem), greedy.inference.value(counts, mean=True)
    chosen = max(1, int((counts > choices.base).sum()))
    for _ in range(min(_SWEEPS, 1 + int(work / (chosen * _SWAP_WORK)))):
        trial, left = counts.copy(), choices.left(budget, counts)
        field.reset(trial)
        for j in np.flatnonzero(counts > choices.base).tolist():
            if greedy.control.expired():
                break
            trial[j] -= 1
            left += choices.price[j]
            field.lower(j, trial[j])
            fitting = [k for k in near(j) if trial[k] < choices.most[k] and choices.price[k] <= left]
            best = max([j, *fitting], key=lambda k: field.gain(k, 0.0))
            field.add(best)
            trial[best] += 1
            left -= choices.price[best]
        trial = greedy.lower_mean(trial, budget, 10 * field.step_work)
        if not (trial_loss := greedy.inference.value(trial, mean=True)) < loss * (1 - 1e-6):
            break
        counts, loss = trial, trial_loss
    return counts


def _neighbours(problem: GaussianProblem) -> Callable[[int], list[int]]:
    """The other measurements fewest links away from a measurement."""
    n, site = len(problem.nodes), problem.measurements.node
    ends = np.concatenate((problem.links.parent, problem.links.child))
    others = np.concatenate((problem.links.child, problem.links.parent))[np.argsort(ends, kind="stable")]
    start, sited = np.append(0, np.bincount(ends, minlength=n).cumsum()), np.argsort(site, kind="stable")
    site_start = np.append(0, np.bincount(site, minlength=n).cumsum())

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
