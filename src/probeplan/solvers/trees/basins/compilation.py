"""The least cost at which no basin holds more than a threshold, by local compilation.

A label is a partial plan on a subtree, seen from below as two numbers: its cost, and the amount that leaves the subtree
without having passed a meter. A front lists the labels that nothing beats, by rising cost and falling amount. Merging
two fronts adds their labels in pairs, and drops the sums that are over the threshold. A meter at a node offers one more
label: the cheapest cost plus its price, with nothing left over. With equal prices, fronts seldom have over two labels.

With unequal prices, choosing among many tributaries is a knapsack problem, and a front can grow without limit. It is
then thinned. A real pass keeps some of the labels, and so finds a plan. A relaxed pass gives each run of labels the
cost of its first and the amount of its last, and so finds a lower bound on the cost.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from probeplan.arrays import Bools, Floats, Ints
from probeplan.jit import inner, kernel

# The columns of a label. The last two are the rows of the labels that it was made from.
COST, AMOUNT, LEFT, RIGHT = 0, 1, 2, 3
METERED = -2.0
"""In the column RIGHT, marks a label that adds a meter to the label in LEFT."""
DONE, STOPPED, NEEDS_ROOM = 0, 1, 2


class BasinSteps(NamedTuple):
    """The folded network. Each array has an entry for each step."""

    left: Ints
    """The left input of a merge, whose right input is the step before it; -1 at a leaf."""
    amount: Floats
    """At a leaf, its node's own amount."""
    price: Floats
    """Of a meter just below the step. It is 0 where a basin ends anyway, and infinite where none can."""


class BasinQuestion(NamedTuple):
    threshold: float
    limit: float
    """Labels that cost more are dropped."""
    width: int
    """The most labels that a merge may leave."""
    relax: bool


class BasinPass(NamedTuple):
    cost: float
    """The least cost found; infinite if there is none within the limit."""
    excess: float
    """The least amount that was dropped for being over the threshold. Any threshold below it gives the same cost."""
    is_thinned: bool
    work: float


@kernel
def contract(steps: BasinSteps, threshold: float) -> tuple[Ints, Ints, Floats]:
    """Fewer steps with the same answers from a threshold up: which steps stay, and their new `left` and `amount`.

    A subtree that holds no more than the threshold needs no meter inside, if one at its foot costs no more. It becomes
    a leaf. On a large network with equal prices, that leaves only the trunks.
    """
    count = len(steps.left)
    total, cheapest, is_leaf = np.empty(count), np.empty(count), np.empty(count, np.bool_)
    for step in range(count):
        left = steps.left[step]
        inside = np.inf if left < 0 else min(cheapest[left], cheapest[step - 1])
        total[step] = steps.amount[step] if left < 0 else total[left] + total[step - 1]
        cheapest[step] = min(inside, steps.price[step])
        is_leaf[step] = left < 0 or (total[step] <= threshold and inside > 0 and inside >= steps.price[step])
    stays = np.zeros(count, np.bool_)
    stays[count - 1] = True
    for step in range(count - 1, -1, -1):
        if stays[step] and not is_leaf[step]:
            stays[steps.left[step]] = stays[step - 1] = True
    place, kept, lefts = np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count, np.int64)
    size = 0
    for step in range(count):
        if stays[step]:
            place[step], kept[size] = size, step
            lefts[size] = -1 if is_leaf[step] else place[steps.left[step]]
            total[size] = total[step]
            size += 1
    return kept[:size], lefts[:size], total[:size]


@kernel
def compile_basins(
    steps: BasinSteps, question: BasinQuestion, labels: Floats, start: Ints, stop: Ints
) -> tuple[int, float, float, bool, float]:
    """How the pass ended, and the fields of a `BasinPass`. A step's front is `labels[start[step]:start[step + 1]]`."""
    room = 2 * question.width + 4
    front, spare = np.empty((2 * room, 4)), np.empty((2 * room, 4))
    excess, is_thinned, work, used = np.inf, False, 0.0, 0
    for step in range(len(steps.left)):
        if stop[0] or used + room > len(labels):
            return STOPPED if stop[0] else NEEDS_ROOM, np.inf, excess, is_thinned, work
        start[step], size = used, 0
        if steps.left[step] < 0 and steps.amount[step] <= question.threshold:
            size = _put(front, 0, 0.0, steps.amount[step], -1.0, -1.0)
        elif steps.left[step] < 0:
            excess = min(excess, steps.amount[step])
        else:
            short = start[steps.left[step]], start[steps.left[step] + 1]
            long = start[step - 1], used
            if short[1] - short[0] > long[1] - long[0]:
                short, long = long, short
            for one in range(short[0], short[1]):
                work += size + long[1] - long[0]
                size, over = _add_sums(front, size, spare, labels, one, long, question)
                front, spare, excess = spare, front, min(excess, over)
                if size > question.width:
                    size, is_thinned = _thin(front, size, question), True
        if not size:
            return DONE, np.inf, excess, is_thinned, work
        used = _store(front, size, steps.price[step], question.limit, labels, used)
    start[len(steps.left)] = used
    return DONE, labels[start[len(steps.left) - 1], COST], excess, is_thinned, work


@inner
def _put(front: Floats, size: int, cost: float, amount: float, left: float, right: float) -> int:
    """Add a label that costs no less than those before it, unless the last beats it. Returns the new size."""
    if size and front[size - 1, AMOUNT] <= amount:
        return size
    at = size - 1 if size and front[size - 1, COST] == cost else size
    front[at, COST], front[at, AMOUNT], front[at, LEFT], front[at, RIGHT] = cost, amount, left, right
    return at + 1


@inner
def _add_sums(
    front: Floats, size: int, merged: Floats, labels: Floats, one: int, others: tuple[int, int], question: BasinQuestion
) -> tuple[int, float]:
    """Merge a front with the sums of one label and some others. Returns the size of `merged`, and the least excess."""
    kept, at, excess = 0, 0, np.inf
    for other in range(others[0], others[1]):
        cost, amount = labels[one, COST] + labels[other, COST], labels[one, AMOUNT] + labels[other, AMOUNT]
        if cost > question.limit:
            break
        if amount > question.threshold:
            excess = min(excess, amount)
            continue
        while at < size and front[at, COST] <= cost:
            kept = _put(merged, kept, front[at, COST], front[at, AMOUNT], front[at, LEFT], front[at, RIGHT])
            at += 1
        kept = _put(merged, kept, cost, amount, float(one), float(other))
    for rest in range(at, size):
        kept = _put(merged, kept, front[rest, COST], front[rest, AMOUNT], front[rest, LEFT], front[rest, RIGHT])
    return kept, excess


@inner
def _thin(front: Floats, size: int, question: BasinQuestion) -> int:
    """One label for each run of about equal cost. The last stays, so a threshold that can be met still is."""
    span = (front[size - 1, COST] - front[0, COST]) / (question.width - 2)
    kept, run_ends = 0, -np.inf
    for at in range(size):
        if front[at, COST] > run_ends or at == size - 1:
            run_ends = front[at, COST] + span
            kept = _put(front, kept, front[at, COST], front[at, AMOUNT], front[at, LEFT], front[at, RIGHT])
        elif question.relax:
            front[kept - 1, AMOUNT] = front[at, AMOUNT]
    return kept


@inner
def _store(front: Floats, size: int, price: float, limit: float, labels: Floats, used: int) -> int:
    """Keep a front, with the choice of a meter below it. Returns the rows that are then in use."""
    metered, first = front[0, COST] + price, used
    for at in range(size):
        if at and front[at, COST] >= metered and (front[at, COST] > metered or front[at, AMOUNT] > 0):
            break
        for column in range(4):
            labels[used, column] = front[at, column]
        used += 1
    if price == 0:
        labels[first, AMOUNT] = 0.0
        return first + 1
    if metered <= limit and metered < np.inf and labels[used - 1, AMOUNT] > 0:
        labels[used, COST], labels[used, AMOUNT], labels[used, LEFT], labels[used, RIGHT] = metered, 0.0, first, METERED
        used += 1
    return used


@kernel
def trace_basins(steps: BasinSteps, labels: Floats, start: Ints) -> tuple[Bools, float]:
    """After a real pass, the steps below which its cheapest plan has a meter, and that plan's largest basin."""
    count, largest = len(steps.left), 0.0
    chosen, has_meter = np.empty(count, np.int64), np.zeros(count, np.bool_)
    chosen[count - 1] = start[count - 1]
    for step in range(count - 1, -1, -1):
        row = chosen[step]
        if labels[row, RIGHT] == METERED:
            has_meter[step], row = True, int(labels[row, LEFT])
        if steps.left[step] >= 0:  # the left input's labels were stored first
            one, other = int(labels[row, LEFT]), int(labels[row, RIGHT])
            chosen[steps.left[step]], chosen[step - 1] = min(one, other), max(one, other)
            largest = max(largest, labels[one, AMOUNT] + labels[other, AMOUNT])
        else:
            largest = max(largest, steps.amount[step])
    return has_meter, largest


@kernel
def drain(order: Ints, downstream: Ints, amount: Floats, has_meter: Bools) -> tuple[Floats, Ints]:
    """By node: what would be its basin if it had a meter, and the node at which its basin ends."""
    gathered, end = amount.copy(), np.empty(len(order), np.int64)
    for node in order:
        if downstream[node] >= 0 and not has_meter[node]:
            gathered[downstream[node]] += gathered[node]
    for at in range(len(order) - 1, -1, -1):
        node = order[at]
        end[node] = node if downstream[node] < 0 or has_meter[node] else end[downstream[node]]
    return gathered, end
