"""Local compilation for the mean variance.

A label is a row (cost, supply, settled, exposed). Its targets' weighted variances add up to
settled + exposed x V, where V is the posterior variance on its edge, whatever lies outside. With an outside
label, V = 1 / (supply + supply'), and the total is settled + settled' + (exposed + exposed') x V.

A box is a row (least supply, most supply, least exposed, most exposed) that holds every label of one side.
A purge drops a label only if, for every outside in the box, some kept label is as good within a tolerance. It
then takes what it lost off the kept labels, so a front is never above the truth.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from probeplan.arrays import Floats, Ints
from probeplan.jit import inner, kernel
from probeplan.solvers.trees.gaussian_composition import CONSTANT, EQUATION, MEASURE, NODE, Offer
from probeplan.solvers.trees.mean.steps import Steps

COST, SUPPLY, SETTLED, EXPOSED, ORIGIN, BOUND = 0, 1, 2, 3, 4, 5
DONE, STOPPED, NEEDS_ROOM, TOO_SLOW = 0, 1, 2, 3
# An origin packs two positions into 32 bits.
MAX_WIDTH = 1 << 14
_MOST_REPEATS = 100_001
# Numba compiles a kernel again for each literal that it is passed.
_ZERO: Any = np.int64(0)
_NO: Any = np.bool_(False)
Label = tuple[float, float, float]
Box = tuple[float, float, float, float]


class Fronts(NamedTuple):
    """A step's labels are `rows[start[step]:][:size[step]]`."""

    rows: Floats
    start: Ints
    size: Ints


class PassSettings(NamedTuple):
    price: float
    tolerance: Floats
    """By step."""
    width: int
    most_rows: int
    most_work: float
    """In evaluations of a label."""
    limit: float
    """On cost, in a closing pass."""
    ceiling: float
    """On the total with its cost at the price, in a closing pass."""


class MeanTrace(NamedTuple):
    origins: NDArray[np.uint32]
    start: Ints


@inner
def _times(exposed: float, variance: float) -> float:
    return exposed * variance if exposed > 0 and variance > 0 else 0.0


@inner
def _share(mine: float, other: float) -> float:
    """Of the variance of a sum, given its two terms' precisions."""
    share = 1 / (1 + mine / other)
    return share if share >= 0 else 0.5


@inner
def _merged(kind: int, a: Label, b: Label) -> Label:
    if kind == NODE:
        return a[0] + b[0], a[1] + b[1], a[2] + b[2]
    settled = a[1] + b[1] + _times(a[2] + b[2], 1 / (a[0] + b[0]))
    return 1 / (1 / a[0] + 1 / b[0]), settled, a[2] * _share(a[0], b[0]) ** 2 + b[2] * _share(b[0], a[0]) ** 2


@inner
def _noisy(label: Label, noise: float) -> Label:
    return _merged(EQUATION, label, (1 / noise, 0.0, 0.0)) if noise > 0 else label


@inner
def _crossed(label: Label, noise: float, gain: float, root_outside: float) -> Label:
    """A whole tree's label depends on nothing outside, which an infinite supply says."""
    supply, settled, exposed = _noisy(label, noise)
    if root_outside >= 0:
        return np.inf, settled + _times(exposed * gain, 1 / (supply * gain + root_outside)), 0.0
    return supply * gain, settled, exposed * gain


@inner
def _merged_box(kind: int, a: Box, b: Box) -> Box:
    if kind == NODE:
        return a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3]
    a_least, a_most, b_least, b_most = _share(a[1], b[0]), _share(a[0], b[1]), _share(b[1], a[0]), _share(b[0], a[1])
    most = max(a[3] * a_most**2 + b[3] * b_least**2, a[3] * a_least**2 + b[3] * b_most**2)
    return 1 / (1 / a[0] + 1 / b[0]), 1 / (1 / a[1] + 1 / b[1]), a[2] * a_least**2 + b[2] * b_least**2, most


@inner
def _noisy_box(box: Box, noise: float) -> Box:
    return _merged_box(EQUATION, box, (1 / noise, 1 / noise, 0.0, 0.0)) if noise > 0 else box


@kernel
def _box(boxes: Floats, step: int) -> Box:
    return boxes[step, 0], boxes[step, 1], boxes[step, 2], boxes[step, 3]


@kernel
def _set_box(boxes: Floats, step: int, box: Box, scale: float) -> None:
    for k in range(4):
        boxes[step, k] = box[k] * scale


@inner
def _supply(offer: Offer, j: int, repeats: int) -> float:
    if j < 0:
        return np.inf if j == CONSTANT else 0.0
    return repeats * offer.precision[j] if repeats else 0.0


@kernel
def boxes(steps: Steps, offer: Offer) -> tuple[Floats, Floats]:
    """Those of the inside and of the outside of each step's edge, over all the plans on offer."""
    kind, source, noise, gain, weight, root_outside = steps
    inside, outside = np.empty((len(kind), 4)), np.zeros((len(kind), 4))
    for step in range(len(kind)):
        j = source[step]
        if kind[step] == MEASURE:
            fewest, most = (offer.fewest[j], offer.most[j]) if j >= 0 else (0, 0)
            box = _supply(offer, j, fewest), _supply(offer, j, most), weight[step], weight[step]
        else:
            box = _merged_box(kind[step], _box(inside, j), _box(inside, step - 1))
        box = (np.inf, np.inf, 0.0, 0.0) if root_outside[step] >= 0 else _noisy_box(box, noise[step])
        _set_box(inside, step, box, gain[step])
    for step in range(len(kind) - 1, -1, -1):
        if kind[step] != MEASURE:
            j, far, scale = source[step], _box(outside, step), 1 / gain[step]
            far = (root_outside[step], root_outside[step], 0.0, 0.0) if root_outside[step] >= 0 else far
            near = _noisy_box((far[0] * scale, far[1] * scale, far[2] * scale, far[3] * scale), noise[step])
            _set_box(outside, j, _merged_box(kind[step], near, _box(inside, step - 1)), 1.0)
            _set_box(outside, step - 1, _merged_box(kind[step], near, _box(inside, j)), 1.0)
    return inside, outside


@inner
def _lowest(kept: Floats, count: int, exposed: float) -> tuple[int, float]:
    """Rows 3 and 4 of `kept` hold each label as a line in what the outside exposes."""
    best, least = 0, np.inf
    for k in range(count):
        total = kept[3, k] + exposed * kept[4, k]
        if total < least:
            best, least = k, total
    return best, least


@inner
def _reach(kept: Floats, k: int, label: Label, supply: float, exposed: float, allowed: float) -> float:
    """How far the outside's supply can rise with label k still within `allowed` of this one; negative if it is not.

    The difference of the two totals, times both denominators, is a quadratic in that rise.
    """
    mine, theirs, offset = 1 / (label[0] + supply), 1 / (kept[0, k] + supply), kept[1, k] - label[1] - allowed
    now = offset + (kept[2, k] + exposed) * theirs - (label[2] + exposed) * mine
    if not now <= 0:
        return -1.0
    unit = max(mine, theirs)
    if unit == 0:
        return np.inf
    mine, theirs = mine / unit, theirs / unit
    slope, bend = offset * (mine + theirs) + unit * mine * theirs * (kept[2, k] - label[2]), offset * mine * theirs
    square = slope * slope - 4 * bend * now
    if square < 0 or (slope <= 0 and bend <= 0):
        return np.inf
    return float(-2 * now / (slope + np.sqrt(square)) if slope > 0 else (np.sqrt(square) - slope) / (2 * bend)) / unit


@inner
def _witness(
    kept: Floats, count: int, label: Label, box: Box, paid: float, tolerance: float
) -> tuple[float, float, float, int]:
    """An outside (supply, exposed) for which the label beats the kept ones, or else (-1, 0), what is lost, and work.

    At one supply the totals are lines in `exposed`, so one kept label or a blend of two is the label's nearest
    rival. That rival stays good for a stretch of supplies, and a sweep goes from stretch to stretch.
    """
    supply, work = box[0], 0
    for _ in range(60 if count else 0):
        mine, work = 1 / (label[0] + supply), work + 4 * count
        for k in range(count):
            theirs = 1 / (kept[0, k] + supply)
            kept[3, k], kept[4, k] = (kept[1, k] - label[1]) + (kept[2, k] * theirs - label[2] * mine), theirs - mine
        exposed = box[2]
        weak, slack = _lowest(kept, count, exposed)
        strong = weak
        if kept[4, weak] > 0:
            exposed = box[3]
            strong, slack = _lowest(kept, count, exposed)
            weak = strong if kept[4, strong] >= 0 else weak
        for _ in range(count if weak != strong else 0):
            part = kept[4, strong] / (kept[4, strong] - kept[4, weak])
            slack = part * kept[3, weak] + (1 - part) * kept[3, strong]
            exposed = min(box[3], max(box[2], (kept[3, strong] - kept[3, weak]) / (kept[4, weak] - kept[4, strong])))
            k, least = _lowest(kept, count, exposed)
            work += count
            if slack < 0.5 * paid or k in (weak, strong) or not least < slack:
                break
            weak, strong = (k, strong) if kept[4, k] > 0 else (weak, k)
        if weak != strong:
            part = kept[4, strong] / (kept[4, strong] - kept[4, weak])
            slack = part * kept[3, weak] + (1 - part) * kept[3, strong]
        if not slack <= 0.7 * tolerance:
            return supply, exposed, paid, work
        if slack > 0.7 * paid:
            paid = min(tolerance, max(2 * slack, tolerance / 16))
        if weak == strong:
            rise = _reach(kept, weak, label, supply, box[3] if kept[0, weak] < label[0] else box[2], paid)
        else:
            # The blend has the label's supply, so its lead times the one denominator is linear in the rise.
            part *= (1 / (kept[0, weak] + supply)) / mine
            slope = part * (kept[1, weak] - label[1]) + (1 - part) * (kept[1, strong] - label[1]) - paid
            rise = np.inf if slope <= 0 else (paid - slack) / mine / slope
        if supply + rise >= box[1] and rise >= 0:
            return -1.0, 0.0, paid, work
        if not rise >= 0:
            return supply, exposed, paid, work
        if rise <= 1e-9 * supply:
            paid = min(tolerance, max(2 * paid, tolerance / 16))
        supply += rise
    return supply, box[2], paid, work


@inner
def _label(rows: Floats, i: int) -> Label:
    return rows[i, SUPPLY], rows[i, SETTLED], rows[i, EXPOSED]


@inner
def _put(rows: Floats, i: int, cost: float, label: Label) -> None:
    rows[i, COST] = cost
    rows[i, SUPPLY], rows[i, SETTLED], rows[i, EXPOSED] = label


@kernel
def _purge(
    made: Floats, count: int, box: Box, tolerance: float, width: int, by_cost: bool, kept: Floats, index: Ints
) -> tuple[int, float, int]:
    """Puts the positions of the labels to keep first in `index`. Returns their number, what is lost, and the work.

    With `by_cost`, `index` comes in order of cost and only earlier labels may cover one. Without, a witness
    brings in the best label there, so few are kept; and the tolerance grows until they fit the width.
    """
    at, size, paid, work, rival = 0, _ZERO, 0.0, 0, _ZERO
    while at < count:
        label = _label(made, index[at])
        # Neighbours tend to fall to the same rival.
        far = box[3] if size and kept[0, rival] < label[0] else box[2]
        rise = _reach(kept, rival, label, box[0], far, paid) if size else -1.0
        if rise >= 0 and box[0] + rise >= box[1]:
            at, work = at + 1, work + 8
            continue
        supply, exposed, lost, spent = _witness(kept, size, label, box, paid, tolerance)
        work += spent + 30
        if supply < 0:
            rival = _lowest(kept, size, box[2])[0]
            at, paid = at + 1, lost
            continue
        best, least = at, np.inf
        if not by_cost:
            if size == width:
                tolerance = max(4 * tolerance, 1e-12 * abs(label[1]), 1e-300)
                if tolerance < np.inf:
                    at, size, paid, rival = 0, 0, 0.0, 0
                    continue
                return size, np.inf, work
            for other in range(at, count):
                f, settled, own = _label(made, index[other])
                total = settled + _times(own + exposed, 1 / (f + supply))
                if total < least:
                    best, least = other, total
            work += count - at
        index[at], index[best] = index[best], index[at]
        index[size], index[at] = index[at], index[size]
        kept[0, size], kept[1, size], kept[2, size] = _label(made, index[size])
        at, size = at + 1, size + 1
    return size, paid, work


@kernel
def _stored(rows: Floats, start: int, made: Floats, index: Ints, size: int, lost: float) -> Floats:
    if start + size > len(rows):
        larger = np.empty((2 * (start + size), 4))
        for k in range(start):
            _put(larger, k, rows[k, COST], _label(rows, k))
        rows = larger
    for k in range(size):
        supply, settled, exposed = _label(made, index[k])
        _put(rows, start + k, made[index[k], COST], (supply, settled - lost, exposed))
    return rows


@kernel
def _sort(made: Floats, column: int, index: Ints, count: int, most: int) -> float:
    """Puts `index[:count]` in the order of a column, and returns its least entry after the first `most`."""
    keys, before = np.empty(count), index[:count].copy()
    for k in range(count):
        keys[k] = made[index[k], column]
    for k, place in enumerate(np.argsort(keys, kind="mergesort")):
        index[k] = before[place]
    return float(made[index[most], column]) if count > most else np.inf


@kernel
def inward(
    steps: Steps, offer: Offer, outside: Floats, settings: PassSettings, outer: Fronts, keep_all: bool, stop: Ints
) -> tuple[int, Fronts, MeanTrace, float, float]:
    """Leaves to root. Returns the outcome, the fronts, their trace, the least priced total left behind, and the work.

    With no `outer` fronts, cost counts at its price, as part of `settled`. With them, this is a closing pass:
    cost is an axis of its own, and they bound every plan that a label can become part of.
    """
    kind, source, noise, gain, weight, root_outside = steps
    closing, n = len(outer.size) > 0, len(kind)
    room = max(_MOST_REPEATS, 8 * settings.width if closing else settings.width**2)
    made, index = np.empty((room + 1, 6)), np.empty(room + 1, np.int64)
    by_cost, by_bound = _ZERO + COST, _ZERO + BOUND
    kept, rows = np.empty((5, 4 * settings.width + 1)), np.empty((1024, 4))
    start, size = np.zeros(n, np.int64), np.zeros(n, np.int64)
    origins, first = np.empty(4 * n, np.uint32), np.zeros(n + 1, np.int64)
    top, left_behind, work, outcome, price = _ZERO, np.inf, 0.0, DONE, 0.0 if closing else settings.price
    for step in range(n):
        j, count, ceiling, leaf = source[step], _ZERO, settings.ceiling, kind[step] == MEASURE
        fewest = offer.fewest[j] if leaf and j >= 0 else 0
        for a in range(size[j] if not leaf else 1 + offer.most[j] - fewest if j >= 0 else 1):
            if stop[0] or work > settings.most_work:
                break
            for b in range(1 if leaf else size[step - 1]):
                if leaf:
                    cost = a * offer.price[j] if a else 0.0
                    label, origin = (_supply(offer, j, fewest + a), price * cost, weight[step]), a
                else:
                    x, y, origin = start[j] + a, start[step - 1] + b, a << 16 | b
                    cost, label = rows[x, COST] + rows[y, COST], _merged(kind[step], _label(rows, x), _label(rows, y))
                if closing and cost > settings.limit:
                    break
                label, work = _crossed(label, noise[step], gain[step], root_outside[step]), work + 10
                if closing:
                    least = np.inf
                    for k in range(outer.start[step], outer.start[step] + outer.size[step]):
                        f, settled, exposed = _label(outer.rows, k)
                        least = min(least, settled + _times(exposed + label[2], 1 / (f + label[0])))
                    made[count, BOUND], work = least + label[1] + settings.price * cost, work + outer.size[step]
                    if made[count, BOUND] >= ceiling:
                        continue
                _put(made, count, cost, label)
                made[count, ORIGIN], index[count], count = origin, count, count + 1
                if count > room:  # only a closing pass fills up: from here on, it takes what beats the worse half
                    ceiling, count = _sort(made, by_bound, index, count, room // 2), 0
                    left_behind = min(left_behind, ceiling)
                    for k in range(room + 1):
                        if made[k, BOUND] < ceiling:
                            _put(made, count, made[k, COST], _label(made, k))
                            made[count, ORIGIN] = made[k, ORIGIN]
                            made[count, BOUND], index[count], count = made[k, BOUND], count, count + 1
        if stop[0] or work > settings.most_work:
            outcome = STOPPED if stop[0] else TOO_SLOW
            break
        if closing:
            left_behind = min(left_behind, _sort(made, by_bound, index, count, 4 * settings.width))
            count = min(count, 4 * settings.width)
            _sort(made, by_cost, index, count, count)
        count, lost, spent = _purge(
            made, count, _box(outside, step), settings.tolerance[step], settings.width, closing, kept, index
        )
        if closing and count > settings.width:
            left_behind = min(left_behind, _sort(made, by_bound, index, count, settings.width))
            count = settings.width
            _sort(made, by_cost, index, count, count)
        top = top if leaf or keep_all else start[j]
        first[step + 1] = first[step] + count
        if top + count + first[step + 1] // 8 > settings.most_rows:
            outcome = NEEDS_ROOM
            break
        if first[step + 1] > len(origins):
            origins = np.concatenate((origins, np.empty(first[step + 1], np.uint32)))
        for k in range(count):
            origins[first[step] + k] = made[index[k], ORIGIN]
        rows = _stored(rows, top, made, index, count, lost)
        start[step], size[step], top, work = top, count, top + count, work + spent
    return outcome, Fronts(rows, start, size), MeanTrace(origins, first), left_behind, work


@kernel
def outward(
    steps: Steps, inner: Fronts, inside: Floats, settings: PassSettings, stop: Ints
) -> tuple[int, Fronts, float]:
    """Root to leaves: the priced front of all that lies outside each step's edge."""
    kind, source, noise, gain, _, root_outside = steps
    made, index = np.empty((settings.width**2, 5)), np.empty(settings.width**2, np.int64)
    kept, rows = np.empty((5, settings.width + 1)), np.zeros((1024, 4))
    start, size, top, work = np.zeros(len(kind), np.int64), np.ones(len(kind), np.int64), _ZERO + 1, 0.0
    for step in range(len(kind) - 1, -1, -1):
        for side in range(0 if kind[step] == MEASURE else 2):
            mine, other = (source[step], step - 1) if side else (step - 1, source[step])
            count = _ZERO
            for a in range(start[step], start[step] + size[step]):
                supply, settled, exposed = _label(rows, a)
                supply, exposed = (root_outside[step], 0.0) if root_outside[step] >= 0 else (supply, exposed)
                near = _noisy((supply / gain[step], settled, exposed / gain[step]), noise[step])
                for b in range(inner.start[other], inner.start[other] + inner.size[other]):
                    _put(made, count, 0.0, _merged(kind[step], near, _label(inner.rows, b)))
                    index[count], count = count, count + 1
            tolerance, work = settings.tolerance[step], work + 10 * count
            count, lost, spent = _purge(made, count, _box(inside, mine), tolerance, settings.width, _NO, kept, index)
            if stop[0] or top + count > settings.most_rows or work > settings.most_work:
                outcome = STOPPED if stop[0] else TOO_SLOW if work > settings.most_work else NEEDS_ROOM
                return outcome, Fronts(rows, start, size), work
            rows = _stored(rows, top, made, index, count, lost)
            start[mine], size[mine], top, work = top, count, top + count, work + spent
    return DONE, Fronts(rows, start, size), work


@kernel
def retrace(steps: Steps, offer: Offer, trace: MeanTrace, label: int) -> Ints:
    """The plan behind a label of the last step."""
    counts, chosen = offer.fewest.copy(), np.empty(len(steps.kind), np.int64)
    chosen[-1] = label
    for step in range(len(chosen) - 1, -1, -1):
        origin, j = np.int64(trace.origins[trace.start[step] + chosen[step]]), steps.source[step]
        if steps.kind[step] != MEASURE:
            chosen[j], chosen[step - 1] = origin >> 16, origin & 0xFFFF
        elif j >= 0:
            counts[j] += origin
    return counts
