"""Local compilation on a Boolean composition: each step constructs a profile from its inputs', and purges it.

A label is a row (f, g, cost, penalty, origin). f and g are the paper's: the probability of a miss inside
the subtree, if the node at the edge is true and if it is false. The final pick is one free, perfect test,
so each step has two fronts: 0 without the pick, and 1 with it. The miss probability is a sum of f and g
with non-negative weights, so only a lower convex hull matters.

At a price p, a label's penalty is exp(p x cost). The least of miss x penalty needs no cost axis, so it is
quick to find, inside and outside of every step. It bounds every plan that a label can become part of.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.jit import inner, kernel
from probeplan.limits import MAX_REPEATS
from probeplan.solvers.trees.boolean.composition import BooleanComposition

F, G, COST, PENALTY, ORIGIN = 0, 1, 2, 3, 4
DONE, STOPPED, NEEDS_ROOM = 0, 1, 2

# Lowering a label keeps a bound valid, so overflow is clipped and underflow is left alone.
_HUGE = 1e100
_ORIGINS = 1 << 24


class BooleanOffer(NamedTuple):
    false_negative: Floats
    price: Floats
    fewest: Ints
    most: Ints


class Hulls(NamedTuple):
    """Rows (f, g, cost), penalty included. Front k of a step is `points[span[step, k, 0]:span[step, k, 1]]`."""

    points: Floats
    span: Ints
    most: int
    """The most points that a front may have."""


@inner
def _above(hull: Floats, left: int, right: int, f: float, g: float) -> bool:
    share = (hull[right, F] - f) / (hull[right, F] - hull[left, F])
    return bool(g >= hull[right, G] + (hull[left, G] - hull[right, G]) * share)


@inner
def _insert(hull: Floats, size: int, f: float, g: float, tag: float) -> int:
    """Add a point to a hull with f rising and g falling. Returns the new size, or 0 if it adds nothing."""
    at, end = 0, size
    while at < end:
        middle = (at + end) >> 1
        at, end = (middle + 1, end) if hull[middle, F] <= f else (at, middle)
    if at and (hull[at - 1, G] <= g or (at < size and _above(hull, at - 1, at, f, g))):
        return 0
    hull[size, F], hull[size, G] = f, g
    begin, end = at - (at > 0 and hull[at - 1, F] == f), at
    while begin > 1 and _above(hull, begin - 2, size, hull[begin - 1, F], hull[begin - 1, G]):
        begin -= 1
    while end < size and (
        hull[end, G] >= g or (end + 1 < size and _above(hull, size, end + 1, hull[end, F], hull[end, G]))
    ):
        end += 1
    for i in range(size - end):
        source = size - 1 - i if end == begin else end + i
        for k in range(3):
            hull[source - end + begin + 1, k] = hull[source, k]
    hull[begin, F], hull[begin, G], hull[begin, 2] = f, g, tag
    return size - end + begin + 1


@inner
def _trim(hull: Floats, size: int, low: float, high: float) -> int:
    """Drop the points that are best only when f outweighs g by a ratio outside [low, high]."""
    while size > 1 and hull[size - 2, G] - hull[size - 1, G] < low * (hull[size - 1, F] - hull[size - 2, F]):
        size -= 1
    first = 0
    while first + 1 < size and hull[first, G] - hull[first + 1, G] > high * (hull[first + 1, F] - hull[first, F]):
        first += 1
    for i in range(size - first):
        for k in range(3):
            hull[i, k] = hull[i + first, k]
    return size - first


@inner
def _loosen(hull: Floats, size: int, limit: int) -> int:
    """Replace pairs of points by the corner of their neighbouring edges, which only enlarges the hull."""
    while size > limit:
        best, least, best_f, best_g = 0, np.inf, 0.0, 0.0
        for i in range(size - 1):
            df, dg = hull[i + 1, F] - hull[i, F], hull[i, G] - hull[i + 1, G]
            # In the pair's box, scaled to a unit square, the edges come in at these slopes.
            steep = (hull[i, F] - hull[i - 1, F]) / df * dg / (hull[i - 1, G] - hull[i, G]) if i else 0.0
            flat = 0.0
            if i + 2 < size:
                flat = (hull[i + 1, G] - hull[i + 2, G]) / dg * df / (hull[i + 2, F] - hull[i + 1, F])
            # Gentler slopes only move the corner outwards, and keep it well defined on a straight stretch.
            steep, flat = min(steep, 1 - 1e-6) if steep > 0 else 0.0, min(flat, 1 - 1e-6) if flat > 0 else 0.0
            x, y = steep * (1 - flat) / (1 - steep * flat), flat * (1 - steep) / (1 - steep * flat)
            f, g = hull[i, F] + x * df, hull[i + 1, G] + y * dg
            # Directions that weigh f and g wildly differently belong to plans far past any budget.
            slope = min(max(dg / df, 1e-4), 1e4)
            chord = min(slope * hull[i, F] + hull[i, G], slope * hull[i + 1, F] + hull[i + 1, G])
            loss = 1 - (slope * f + g) / chord
            if loss < least:
                best, least, best_f, best_g = i, loss, f, g
        if least == np.inf:
            best_f, best_g = hull[0, F], hull[1, G]
        hull[best, F], hull[best, G], hull[best, 2] = best_f, best_g, (hull[best, 2] + hull[best + 1, 2]) / 2
        size -= 1
        for i in range(best + 1, size):
            for k in range(3):
                hull[i, k] = hull[i + 1, k]
    return size


@inner
def _test(offer: BooleanOffer, j: int) -> tuple[int, int, float, float]:
    return (offer.fewest[j], offer.most[j], offer.false_negative[j], offer.price[j]) if j >= 0 else (0, 0, 1.0, 0.0)


@inner
def _mapped(low: float, high: float, p: float, q: float, r: float, s: float) -> tuple[float, float]:
    """The range of (p x + q) / (r x + s) for x from low to high; everything, where that is undefined."""
    one = (p * low + q) / (r * low + s)
    other = (p * high + q) / (r * high + s) if high < np.inf else p / r
    if not (one >= 0 and other >= 0):
        return 0.0, np.inf
    return min(one, other, _HUGE), max(one, other, 1 / _HUGE) if max(one, other) < _HUGE else np.inf


@kernel
def ratios(composition: BooleanComposition, offer: BooleanOffer) -> Floats:
    """For each step, the range of f / g over all plans, and the range of the weight on f over that on g."""
    ranges = np.empty((len(composition.left), 4))
    for step in range(len(composition.left)):
        left, a, b = composition.left[step], composition.if_true[step], composition.if_false[step]
        if left >= 0:
            low, high = ranges[left, 0] * ranges[step - 1, 0], ranges[left, 1] * ranges[step - 1, 1]
        else:
            first, last, rate, _ = _test(offer, composition.test[step])
            low, high = 0.0 if composition.pickable[step] else rate**last, rate**first
        ranges[step, 0], ranges[step, 1] = _mapped(low, high, a, 1 - a, b, 1 - b)
    ranges[-1, 2] = ranges[-1, 3] = 1.0  # the roots have f = g
    for step in range(len(composition.left) - 1, -1, -1):
        left, a, b = composition.left[step], composition.if_true[step], composition.if_false[step]
        if left >= 0:
            low, high = _mapped(ranges[step, 2], ranges[step, 3], a, b, 1 - a, 1 - b)
            for one, other in ((left, step - 1), (step - 1, left)):
                ranges[one, 2], ranges[one, 3] = low * ranges[other, 0], high * ranges[other, 1]
    return ranges


@inner
def _add(hull: Floats, size: int, f: float, g: float, cost: float) -> int:
    scale = _HUGE / max(f, g, _HUGE)
    return _insert(hull, size, f * scale, g * scale, cost) or size


@kernel
def compile_inside(
    composition: BooleanComposition, offer: BooleanOffer, ranges: Floats, price: float, hulls: Hulls, stop: Ints
) -> int:
    points, span, most = hulls
    hull, used = np.empty((2 * most**2 + 2, 3)), 0
    for step in range(len(composition.left)):
        left, a, b = composition.left[step], composition.if_true[step], composition.if_false[step]
        if stop[0] or used + 2 * most > len(points):
            return STOPPED if stop[0] else NEEDS_ROOM
        for picked in range(2):
            size = 0
            if left >= 0:
                for mine in range(picked + 1):
                    for i in range(span[left, mine, 0], span[left, mine, 1]):
                        for k in range(span[step - 1, picked - mine, 0], span[step - 1, picked - mine, 1]):
                            f, g = points[i, F] * points[k, F], points[i, G] * points[k, G]
                            cost = points[i, COST] + points[k, COST]
                            size = _add(hull, size, a * f + (1 - a) * g, b * f + (1 - b) * g, cost)
            elif composition.pickable[step] or not picked:
                first, last, rate, each = _test(offer, composition.test[step])
                last = first if picked else last
                for m in range(first, last + 1):
                    g = min(np.exp(price * (m - first) * each), _HUGE)
                    f = 0.0 if picked else g * rate**m
                    size = _add(hull, size, a * f + (1 - a) * g, b * f + (1 - b) * g, (m - first) * each)
                    size = _loosen(hull, size, most)
            size = _loosen(hull, _trim(hull, size, ranges[step, 2], ranges[step, 3]), most)
            for i in range(size):
                for k in range(3):
                    points[used + i, k] = hull[i, k]
            span[step, picked, 0], span[step, picked, 1] = used, used + size
            used += size
    return DONE


@kernel
def compile_outside(composition: BooleanComposition, ranges: Floats, inside: Hulls, hulls: Hulls, stop: Ints) -> int:
    """The weights that the rest of the tree can give to f and g, without the pick and with it."""
    points, span, most = hulls
    hull, last = np.empty((2 * most**2 + 2, 3)), len(composition.left) - 1
    points[0, F], points[0, G] = 1.0, 0.0
    span[last, 0, 0], span[last, 0, 1], span[last, 1, 0], span[last, 1, 1] = 0, 1, 1, 1
    used = 1
    for step in range(last, -1, -1):
        left, a, b = composition.left[step], composition.if_true[step], composition.if_false[step]
        if stop[0] or used + 4 * most > len(points):
            return STOPPED if stop[0] else NEEDS_ROOM
        if left < 0:
            continue
        for side in range(4):
            one, other = (left, step - 1) if side < 2 else (step - 1, left)
            picked, size = side & 1, 0
            for mine in range(picked + 1):
                for i in range(span[step, mine, 0], span[step, mine, 1]):
                    f, g = (a * points[i, F] + b * points[i, G], (1 - a) * points[i, F] + (1 - b) * points[i, G])
                    for k in range(inside.span[other, picked - mine, 0], inside.span[other, picked - mine, 1]):
                        size = _add(hull, size, f * inside.points[k, F], g * inside.points[k, G], 0.0)
            size = _loosen(hull, _trim(hull, size, ranges[one, 0], ranges[one, 1]), most)
            for i in range(size):
                points[used + i, F], points[used + i, G] = hull[i, F], hull[i, G]
            span[one, picked, 0], span[one, picked, 1] = used, used + size
            used += size
    return DONE


@inner
def _copy(source: Floats, row: int, target: Floats, to: int, count: int) -> None:
    for i in range(count):
        for k in range(5):
            target[to + i, k] = source[row + i, k]


@kernel
def _purge_off_the_hull(labels: Floats, count: int, spare: Floats, hull: Floats) -> int:
    """Keep the labels on the hull of all that cost no more, sorted by cost. Returns how many."""
    if count < 2:
        return count
    order = np.argsort(labels[:count, COST])
    kept = size = begin = 0
    changed = False
    for i in range(count):
        grown = _insert(hull, size, labels[order[i], F], labels[order[i], G], float(i))
        if grown:
            size, changed = grown, True
        if changed and (i + 1 == count or labels[order[i + 1], COST] > labels[order[i], COST]):
            for point in range(size):
                if hull[point, 2] >= begin:
                    _copy(labels, order[int(hull[point, 2])], spare, kept, 1)
                    kept += 1
            begin, changed = i + 1, False
    _copy(spare, 0, labels, 0, kept)
    return kept


@inner
def _outlook(weights: Floats, f: float, g: float) -> float:
    least = np.inf
    for i in range(len(weights)):
        least = min(least, weights[i, F] * f + weights[i, G] * g)
    return least


@kernel
def _purge_unpromising(labels: Floats, count: int, width: int, weights: Floats, outlook: Floats) -> tuple[int, float]:
    """Keep the `width` labels with the best outlook. Returns how many, and the best outlook left behind."""
    for i in range(count):
        outlook[i, COST] = labels[i, PENALTY] * _outlook(weights, labels[i, F], labels[i, G])
    worst = np.argsort(outlook[:count, COST])[width:]
    lost = outlook[worst[0], COST]
    for i in worst:
        outlook[i, COST] = -1.0
    kept = 1  # the cheapest label stays too, so that some plan fits the limit
    for i in range(1, count):
        _copy(labels, i, labels, kept, 1)
        kept += outlook[i, COST] >= 0
    return kept, lost


@inner
def _stack_tests(stack: Floats, bounds: Ints, offer: BooleanOffer, j: int, pickable: int, price: float) -> None:
    """Lay out a test step as a merge of its repeats with the choice of picking its node."""
    first, last, rate, each = _test(offer, j)
    bounds[1] = bounds[2] = bounds[0] + last - first + 1
    bounds[3], bounds[4] = bounds[2] + 1, bounds[2] + 1 + pickable
    for row in range(bounds[0], bounds[4]):
        more = row - bounds[0] if row < bounds[1] else 0
        stack[row, F] = rate ** (first + more) if row < bounds[1] else row == bounds[2]
        stack[row, G], stack[row, COST] = 1.0, more * each
        stack[row, PENALTY] = min(np.exp(price * more * each), _HUGE)


@kernel
def compile_profiles(
    composition: BooleanComposition, offer: BooleanOffer, price: float, outside: Hulls, limit: float, ceiling: float,
    width: int, room: int, origins: Ints, start: Ints, stop: Ints,
) -> tuple[int, Floats, float]:  # fmt: skip
    """Returns the outcome, the last front, and the least miss x penalty that a label left behind could reach.

    Labels are left behind if that figure passes `ceiling`, or is not among the `width` least of their front.
    """
    labels, spare, hull = np.empty((room, 5)), np.empty((room, 5)), np.empty((room + 1, 3))
    stack, bounds = np.empty((96 * (width + 1) + MAX_REPEATS + 3, 5)), np.zeros(103, np.int64)
    depth = start[0] = count = 0
    lost, last = np.inf, len(composition.left) - 1
    for step in range(last + 1):
        a, b = composition.if_true[step], composition.if_false[step]
        if composition.left[step] >= 0:
            depth -= 4
        else:
            _stack_tests(stack, bounds[depth:], offer, composition.test[step], composition.pickable[step], price)
        left, right, made = bounds[depth], bounds[depth + 2], bounds[depth + 4]
        total = unpicked = 0
        for picked in range(int(step == last), 2):
            weights = outside.points[outside.span[step, 1 - picked, 0] : outside.span[step, 1 - picked, 1]]
            count = 0
            for mine in range(picked + 1):
                low, high = bounds[depth + 2 + picked - mine], bounds[depth + 3 + picked - mine]
                for i in range(bounds[depth + mine], bounds[depth + mine + 1]):
                    if count + high - low > room:
                        count = _purge_off_the_hull(labels, count, spare, hull)
                        if stop[0] or 4 * count + high - low > room:
                            return STOPPED if stop[0] else NEEDS_ROOM, labels[:0], lost
                    for k in range(low, high):
                        cost = stack[i, COST] + stack[k, COST]
                        if cost > limit:
                            break
                        f, g = stack[i, F] * stack[k, F], stack[i, G] * stack[k, G]
                        f, g = a * f + (1 - a) * g, b * f + (1 - b) * g
                        penalty = min(stack[i, PENALTY] * stack[k, PENALTY], _HUGE)
                        outlook = penalty * _outlook(weights, f, g)
                        if outlook > ceiling:
                            lost = min(lost, outlook)
                            continue
                        labels[count, F], labels[count, G], labels[count, COST] = f, g, cost
                        labels[count, PENALTY], labels[count, ORIGIN] = (penalty, (i - left) * _ORIGINS + k - right)
                        count += 1
            count = _purge_off_the_hull(labels, count, spare, hull)
            if step == last:
                return DONE, labels[:count], lost
            if count > width:
                count, outlook = _purge_unpromising(labels, count, width, weights, spare)
                lost = min(lost, outlook)
            _copy(labels, 0, stack, made + total, count)
            unpicked, total = total, total + count

        if stop[0] or start[step] + total > len(origins):
            return STOPPED if stop[0] else NEEDS_ROOM, labels[:0], lost
        _copy(stack, made, stack, left, total)
        for i in range(total):
            origins[start[step] + i] = stack[left + i, ORIGIN]
        start[step + 1], bounds[depth + 1], bounds[depth + 2] = (start[step] + total, left + unpicked, left + total)
        depth += 2
    return DONE, labels[:0], lost


@kernel
def retrace(composition: BooleanComposition, offer: BooleanOffer, origins: Ints, start: Ints, last_origin: int) -> Ints:
    """The counts behind a label of the last front."""
    counts, origin = offer.fewest.copy(), np.empty(len(composition.left), np.int64)
    origin[-1] = last_origin
    for step in range(len(origin) - 1, -1, -1):
        left = composition.left[step]
        if left >= 0:
            origin[left] = origins[start[left] + origin[step] // _ORIGINS]
            origin[step - 1] = origins[start[step - 1] + origin[step] % _ORIGINS]
        elif composition.test[step] >= 0:
            counts[composition.test[step]] += origin[step] // _ORIGINS
    return counts
