"""Depth-first branch and bound over plans.

A branch is a partial plan and the measurements that it may still add. Its children each add one, and may then add only
later ones, so every plan is met once. The scorer gives each child a lower bound on its loss, and a child that cannot
beat the best plan so far is dropped. If the search finishes within its work, that plan is proven best.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from probeplan.arrays import Ints
from probeplan.deadline import Deadline
from probeplan.limits import ROUNDING
from probeplan.solvers.core.choices import Choices
from probeplan.solvers.core.scorer import NotExactError, Scorer


class Branched(NamedTuple):
    counts: Ints
    complete: bool
    """Whether every better plan was ruled out."""


def branches(choices: Choices, budget: float) -> float:
    """Roughly how many plans within a budget have room for one more measurement."""
    candidates = choices.open(budget, choices.base)
    if not len(candidates):
        return 1.0
    repeats = (choices.affordable(budget) - choices.base)[candidates]
    typical = float(np.exp(np.log(choices.price[candidates]).mean()))
    picks = int(min(choices.spare(budget) / typical, repeats.sum(), 1e4)) - 1
    if picks < 1:
        return float(len(candidates))
    ways = np.zeros(picks + 1)
    ways[0] = 1.0
    for most in np.minimum(repeats, picks).tolist():
        ways = np.convolve(ways, np.ones(most + 1))[: picks + 1]
        if ways.sum() > 1e30:
            return math.inf
    return float(ways.sum())


def branch_and_bound(
    scorer: Scorer,
    choices: Choices,
    start: Ints,
    loss: float,
    deadline: Deadline,
    *,
    budget: float | None,
    allowed_loss: float | None,
    work: float,
    prune: bool = True,
) -> Branched:
    """Improve on `start` and its loss: the least loss within `budget`, or the least cost that has `allowed_loss`."""
    best, work_limit = start, scorer.work + work

    def limits() -> tuple[float, float]:
        """What a better plan may spend, and the loss that it must be under."""
        if budget is not None:
            return budget, loss * (1 - ROUNDING)
        assert allowed_loss is not None
        return choices.cost(best) * (1 - 8 * ROUNDING), math.nextafter(allowed_loss, math.inf)

    pending = [(choices.base, -1, np.arange(len(start)), 0.0)]
    while pending:
        if scorer.work > work_limit or deadline.expired():
            return Branched(best, False)
        counts, added, allowed, lower_bound = pending.pop()
        money, cutoff = limits()
        if lower_bound >= cutoff:
            continue
        if added >= 0:
            counts = counts.copy()
            counts[added] += 1
        left = choices.left(money, counts)
        allowed = allowed[(counts[allowed] < choices.most[allowed]) & (choices.price[allowed] <= left)]
        allowed = allowed[choices.occupancy(money, counts).allows(allowed)] if choices.constraints else allowed
        if not len(allowed):
            continue
        try:
            losses = scorer.extensions(counts, allowed, cutoff)
        except NotExactError:
            return Branched(best, False)
        if (better := np.flatnonzero((losses < cutoff) & choices.completes(counts, allowed))).size:
            at = better[(losses if allowed_loss is None else choices.price[allowed])[better].argmin()]
            best, loss = counts.copy(), float(losses[at])
            best[allowed[at]] += 1
            money, cutoff = limits()
            left = choices.left(money, counts)
        cheapest = choices.price[allowed].min()
        if 2 * cheapest <= left:
            order, lower_bounds = (
                scorer.lower_bounds(counts, allowed, left, cutoff) if prune else (allowed, np.zeros(len(allowed)))
            )
            for at in np.flatnonzero((lower_bounds < cutoff) & (choices.price[order] + cheapest <= left))[::-1]:
                pending.append((counts, order[at], order[at:], lower_bounds[at]))
    return Branched(best, True)
