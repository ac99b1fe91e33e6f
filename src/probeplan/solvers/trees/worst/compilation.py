"""Local compilation at one threshold: the cheapest plan that reaches it, or a bound on its cost.

Each step constructs a performance profile, here called a front, from those of its inputs, and purges it.
A label is a row (cost, supply, demand, origin): what a partial plan costs, the precision that it sends
across the edge, the least outside precision that meets its own targets, and the labels it came from.
A front is sorted by cost.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from probeplan.arrays import Bools, Floats, Ints
from probeplan.jit import inner, kernel
from probeplan.solvers.trees.gaussian_composition import (
    CONSTANT,
    EQUATION,
    HUB_INPUT,
    HUB_MERGE,
    MEASURE,
    NODE,
    GaussianComposition,
    Offer,
)

COST, SUPPLY, DEMAND, ORIGIN = 0, 1, 2, 3
LOW, HIGH, CAP = 0, 1, 2
DONE, STOPPED, NEEDS_ROOM, NEEDS_TRACE = 0, 1, 2, 3

# An origin packs two positions into 32 bits.
MAX_WIDTH = 1 << 16
_SCREEN_FROM = 16


class Thinning(NamedTuple):
    tolerance: float
    careful_up_to: Floats
    """For each step, the cost above its cheapest label past which the tolerance grows."""
    width: int
    relax: bool


class WorstTrace(NamedTuple):
    """What a pass leaves behind: the origins of every step's labels, and the cost of its cheapest."""

    origins: NDArray[np.uint32]
    start: Ints
    cheapest: Floats


@inner
def _join(kind: int, a: float, b: float) -> float:
    return a + b if kind == NODE else 1 / (1 / a + 1 / b)


@inner
def _beyond(demand: float, variance: float) -> float:
    """What a demand becomes behind an added variance; NaN if nothing can meet it."""
    if demand == 0:
        return 0.0
    room = 1 / demand - variance
    return 1 / room if room >= 0 else np.nan


@inner
def _unmet(kind: int, demand: float, supply: float) -> float:
    """What a neighbour's supply leaves of a demand; infinite if nothing can meet it."""
    if kind == NODE:
        return demand - supply if demand > supply else 0.0
    rest = _beyond(demand, 1 / supply)
    return rest if rest >= 0 else np.inf


@inner
def _precision_asked(weight: float, threshold: float) -> float:
    return weight / threshold if weight > 0 else 0.0


@kernel
def messages(
    composition: GaussianComposition, precision: Floats, counts: Ints, inside: Floats, outside: Floats
) -> None:
    """The precision on each side of each step's edge under one plan."""
    kind, source, noise, gain = composition.kind, composition.source, composition.noise, composition.gain
    for step in range(len(kind)):
        j = source[step]
        if kind[step] != MEASURE:
            supply = _join(kind[step], inside[j], inside[step - 1])
        elif j >= 0 and counts[j] > 0:
            supply = counts[j] * precision[j]
        else:
            supply = np.inf if j == CONSTANT else 0.0
        inside[step] = gain[step] / (1 / supply + noise[step])
    for step in range(len(kind) - 1, -1, -1):
        if composition.root_outside[step] >= 0:
            outside[step] = composition.root_outside[step]
        if kind[step] != MEASURE:
            near = 1 / (gain[step] / outside[step] + noise[step])
            outside[source[step]] = _join(kind[step], near, inside[step - 1])
            outside[step - 1] = _join(kind[step], near, inside[source[step]])


@kernel
def worst_variance(composition: GaussianComposition, precision: Floats, counts: Ints) -> float:
    inside, outside = np.empty(len(composition.kind)), np.empty(len(composition.kind))
    messages(composition, precision, counts, inside, outside)
    worst = 0.0
    for step in range(len(inside)):
        if composition.weight_before[step] > 0:
            j = composition.source[step]
            own = counts[j] * precision[j] if j >= 0 and counts[j] > 0 else 0.0
            rest = 1 / (composition.gain[step] / outside[step] + composition.noise[step])
            worst = max(worst, composition.weight_before[step] / (own + rest))
    return worst


@kernel
def presolve(composition: GaussianComposition, offer: Offer, threshold: float) -> Floats:
    """For each step, the outside precision at its least and most, and the most that the outside demands.

    These hold for every plan, because precision only grows with measurements. LOW is the outside's with the fewest
    measured, so a demand under it is always met. HIGH is that with the most, so a demand over it never is. CAP is the
    most supply that any outside target could use, even if all else supplies its least, so more is worth nothing.

    Raises `offer.fewest`, in place, where a target cannot do without its own measurement.
    """
    kind, source, noise, gain = composition.kind, composition.source, composition.noise, composition.gain
    precision, fewest, most = offer.precision, offer.fewest, offer.most
    around = np.empty((3, len(kind)))
    low, high, cap = around[LOW], around[HIGH], around[CAP]
    inside, demand = np.empty(len(kind)), np.empty(len(kind))
    messages(composition, precision, most, inside, high)
    # A target that falls short with all else measured needs its own measurement.
    for step in range(len(kind)):
        j = source[step]
        if kind[step] == MEASURE and j >= 0:
            asked = _precision_asked(composition.weight_before[step], threshold)
            short = _unmet(NODE, asked * (1 - 1e-13), 1 / (gain[step] / high[step] + noise[step]))
            if short > 0:
                repeats = 1.0 if precision[j] == np.inf else np.ceil(short / precision[j])
                fewest[j] = max(fewest[j], int(min(repeats, most[j])))
    messages(composition, precision, fewest, inside, low)

    # Upwards, the most that each subtree can demand. Then downwards, the most that all outside it can.
    threshold *= 1 - 1e-7  # a supply cut to exactly its demand could fall short by a rounding
    for step in range(len(kind)):
        j = source[step]
        if kind[step] == MEASURE:
            own = fewest[j] * precision[j] if j >= 0 and fewest[j] > 0 else 0.0
            near = _unmet(NODE, _precision_asked(composition.weight_before[step], threshold), own)
        else:
            near = max(_unmet(kind[step], demand[j], inside[step - 1]), _unmet(kind[step], demand[step - 1], inside[j]))
        beyond = _unmet(NODE, _precision_asked(composition.weight_after[step], threshold), inside[step])
        demand[step] = max(gain[step] * _unmet(EQUATION, near, 1 / noise[step]), beyond)
    for step in range(len(kind) - 1, -1, -1):
        if composition.root_outside[step] >= 0:
            cap[step] = 0.0
        if kind[step] != MEASURE:
            near = _unmet(EQUATION, cap[step] / gain[step], 1 / noise[step])
            near_low = 1 / (gain[step] / low[step] + noise[step])
            for one, other in ((source[step], step - 1), (step - 1, source[step])):
                cap[one] = max(_unmet(kind[step], near, inside[other]), _unmet(kind[step], demand[other], near_low))
    for step in range(len(kind)):  # each cap counts on the least that the others supply, so that is never cut
        cap[step] = max(cap[step], inside[step] * (1 + 1e-7))
    return around


@inner
def _copy(source: Floats, i: int, target: Floats, at: int) -> None:
    target[at, 0], target[at, 1], target[at, 2], target[at, 3] = source[i, 0], source[i, 1], source[i, 2], source[i, 3]


@inner
def _sort(labels: Floats, count: int, spare: Floats, bucket: Ints) -> None:
    """Into `spare`, by cost: in buckets, and then within each by Shell's rule."""
    cheapest, dearest, buckets = np.inf, 0.0, count // 2 + 1
    for i in range(count):
        cheapest, dearest, bucket[i] = min(cheapest, labels[i, COST]), max(dearest, labels[i, COST]), 0
    scale, bucket[buckets] = (buckets - 1) / max(dearest - cheapest, 1e-290), 0
    for i in range(count):
        bucket[int((labels[i, COST] - cheapest) * scale) + 1] += 1
    for b in range(buckets):
        bucket[b + 1] += bucket[b]
    for i in range(count):
        b = int((labels[i, COST] - cheapest) * scale)
        _copy(labels, i, spare, bucket[b])
        bucket[b] += 1
    for b in range(buckets):
        begin = bucket[b - 1] if b else 0
        if bucket[b] - begin > 1:
            _sort_run(spare, begin, bucket[b], labels)


@inner
def _sort_run(rows: Floats, begin: int, end: int, held: Floats) -> None:
    stride = 1
    while stride < (end - begin) // 9:
        stride = 3 * stride + 1
    while stride:
        for i in range(begin + stride, end):
            at = i
            _copy(rows, i, held, 0)
            while at - stride >= begin and rows[at - stride, COST] > held[0, COST]:
                _copy(rows, at - stride, rows, at)
                at -= stride
            _copy(held, 0, rows, at)
        stride //= 3


@inner
def _stair(stairs: Floats, height: int, supply: float) -> int:
    """The first stair with as much supply. Stairs are the best (supply, demand) so far, both rising, and a row."""
    above, span = 0, height
    while span > 1:
        half = span >> 1
        above += half * (stairs[above + half - 1, 0] < supply)
        span -= half
    return above + (span > 0 and stairs[above, 0] < supply)


@inner
def _step_in(stairs: Floats, height: int, above: int, supply: float, demand: float, row: float) -> int:
    """Put a stair in place of those that it beats. Returns the new height."""
    below = above
    above += above < height and stairs[above, 0] == supply
    while below and stairs[below - 1, 1] >= demand:
        below -= 1
    shift = below + 1 - above
    at, way = (height - 1, -1) if shift > 0 else (above, 1)
    while shift and above <= at < height:
        stairs[at + shift, 0], stairs[at + shift, 1], stairs[at + shift, 2] = (
            stairs[at, 0],
            stairs[at, 1],
            stairs[at, 2],
        )
        at += way
    stairs[below, 0], stairs[below, 1], stairs[below, 2] = supply, demand, row
    return height + shift


@inner
def _purge_dominated(labels: Floats, count: int, spare: Floats, bucket: Ints, stairs: Floats) -> int:
    """Keep the Pareto front of `labels[:count]`, sorted by cost. Returns its size."""
    if count < 2:
        return count
    _sort(labels, count, spare, bucket)
    kept = height = 0
    for i in range(count):
        supply, demand = spare[i, SUPPLY], spare[i, DEMAND]
        above = _stair(stairs, height, supply)
        if above == height or stairs[above, 1] > demand:
            beaten = above - (above == height or stairs[above, 0] != supply)
            while beaten >= 0 and stairs[beaten, 1] >= demand:
                if labels[int(stairs[beaten, 2]), COST] == spare[i, COST]:
                    labels[int(stairs[beaten, 2]), ORIGIN] = -1
                beaten -= 1
            height = _step_in(stairs, height, above, supply, demand, float(kept))
            _copy(spare, i, labels, kept)
            kept += 1
    count = 0
    for i in range(kept):
        _copy(labels, i, labels, count)
        count += labels[count, ORIGIN] >= 0
    return count


@inner
def _purge_nearly_dominated(
    labels: Floats, count: int, kept: Floats, covers: Floats, stairs: Floats, tolerance: float,
    careful_up_to: float, low: float, share: float, relax: bool, stop: Ints,
) -> int:  # fmt: skip
    """Let each label stand for the dearer ones that it nearly dominates. Returns how many are kept.

    With `relax` it also takes their best supply and demand, so no plan is lost and the pass is a bound.
    Labels much dearer than the cheapest are seldom used, so the tolerance grows past `careful_up_to`.

    A kept label *covers* those with a little more supply or a little less demand. How little is a share of what
    matters at this step: the label's own supply, plus its `share` of what the whole junction must supply. The cover
    decides only how many labels are kept. The bound is true for any, since a relaxed label takes what it replaces.
    """
    width = height = 0
    for i in range(count):
        supply, demand = labels[i, SUPPLY], labels[i, DEMAND]
        at = width - 1
        above = _stair(stairs, height, supply)
        if above == height or stairs[above, 1] > demand:  # nothing covers it, which a scan is slow to find
            at = -1
        while at >= 0 and ((supply > covers[at, 0]) | (demand < covers[at, 1])):
            at -= 1
        # The dearest label may be the only one that can be completed, so a plan never gives it up.
        if at < 0 or (i == count - 1 and not relax):
            excess = (labels[i, COST] - labels[0, COST]) / careful_up_to
            slack = tolerance * (1 + (excess * excess) ** 2)  # flat up to 1, and steep beyond
            covers[width, 0] = supply + slack * (supply + share * max(demand, low))
            covers[width, 1] = demand - slack * (demand + supply) if demand + supply < np.inf else demand
            _copy(labels, i, kept, width)
            above = _stair(stairs, height, covers[width, 0])
            if above == height or stairs[above, 1] > covers[width, 1]:
                height = _step_in(stairs, height, above, covers[width, 0], covers[width, 1], 0.0)
            width += 1
            if stop[0]:
                break
        elif relax:
            kept[at, SUPPLY], kept[at, DEMAND] = max(kept[at, SUPPLY], supply), min(kept[at, DEMAND], demand)
    return width


@inner
def _measure(labels: Floats, j: int, offer: Offer, asked: float, limit: float) -> int:
    """A label for each affordable count of measurement j. Returns how many, or -1 if there is no room."""
    first, last, each = (offer.fewest[j], offer.most[j], offer.price[j]) if j >= 0 else (0, 0, 0.0)
    if last - first >= len(labels):
        return -1
    count = 0
    for m in range(first, last + 1):
        if (m - first) * each <= limit:
            supply = m * offer.precision[j] if m else np.inf if j == CONSTANT else 0.0
            labels[count, COST], labels[count, SUPPLY] = (m - first) * each, supply
            labels[count, DEMAND], labels[count, ORIGIN] = _unmet(NODE, asked, supply), m
            count += 1
    return count


@inner
def _demand(stack: Floats, i: int, k: int, low: float) -> float:
    # Infinity minus infinity is NaN, which rightly loses both comparisons.
    mine, theirs = stack[i, DEMAND] - stack[k, SUPPLY], stack[k, DEMAND] - stack[i, SUPPLY]
    demand = mine if mine > low else low
    return theirs if theirs > demand else demand


@inner
def _rivals(stack: Floats, a: int, b: int, end: int, low: float, limit: float, scale: float, rivals: Floats) -> None:
    """For each band of cost, the supply and demand of the best supplier among the pairs in cheaper bands."""
    cheapest = stack[a, COST] + stack[b, COST]
    for band in range(len(rivals)):
        rivals[band, 0], rivals[band, 1] = -np.inf, np.inf
    for k in range(b, end):
        for i in range(a, b):
            cost, supply = stack[i, COST] + stack[k, COST], stack[i, SUPPLY] + stack[k, SUPPLY]
            if cost > limit:
                break
            band = int((cost - cheapest) * scale) + 1
            if supply > rivals[band, 0]:
                rivals[band, 0], rivals[band, 1] = supply, _demand(stack, i, k, low)
    for band in range(1, len(rivals)):
        if rivals[band - 1, 0] >= rivals[band, 0]:
            rivals[band, 0], rivals[band, 1] = rivals[band - 1, 0], rivals[band - 1, 1]


@inner
def _construct(
    labels: Floats, stack: Floats, a: int, b: int, end: int, flip: bool, low: float, high: float, limit: float,
    spare: Floats, bucket: Ints, stairs: Floats, rivals: Floats, stop: Ints,
) -> int:  # fmt: skip
    """Combine the fronts `stack[a:b]` and `stack[b:end]`. Returns how many labels, or -1 if there is no room.

    Under x -> -1 / x the rule of an equation is that of a node, which `flip` uses.
    """
    for i in range(a, end):
        if flip:
            stack[i, SUPPLY], stack[i, DEMAND] = -1 / stack[i, SUPPLY], -1 / stack[i, DEMAND]
        elif stack[i, DEMAND] == 0:
            stack[i, DEMAND] = -np.inf
    if flip:
        low, high = -1 / low, -1 / high
    # At a hub nearly all pairs are dominated, and one look at a rival is far cheaper than a purge.
    cheapest, screen = stack[a, COST] + stack[b, COST], min(b - a, end - b) > _SCREEN_FROM
    scale = 0.0
    if screen and cheapest <= limit:
        scale = 2 * (end - a) / max(min(limit, stack[b - 1, COST] + stack[end - 1, COST]) - cheapest, 1e-290)
        _rivals(stack, a, b, end, low, limit, scale, rivals[: 2 * (end - a) + 2])
    count = 0
    for k in range(b, end):
        if count + b - a > len(labels):
            count = _purge_dominated(labels, count, spare, bucket, stairs)
            if stop[0] or 4 * count + b - a > len(labels):
                return -1
        for i in range(a, b):
            cost, supply = stack[i, COST] + stack[k, COST], stack[i, SUPPLY] + stack[k, SUPPLY]
            if cost > limit:
                break
            demand = _demand(stack, i, k, low)
            if screen:
                band = int((cost - cheapest) * scale)
                if supply < rivals[band, 0] and demand >= rivals[band, 1]:
                    continue
            labels[count, COST], labels[count, SUPPLY] = cost, supply
            labels[count, DEMAND], labels[count, ORIGIN] = demand, (i - a) * MAX_WIDTH + k - b
            count += demand <= high
    if end - b > 2:  # crossing the edge takes divisions, so spare it the many that are dominated
        count = _purge_dominated(labels, count, spare, bucket, stairs)
    for i in range(count):
        demand = labels[i, DEMAND]
        labels[i, DEMAND] = 0.0 if demand <= low else 1 / abs(demand) if flip else demand
        if flip:
            labels[i, SUPPLY] = 1 / abs(labels[i, SUPPLY])
    return count


@inner
def _cross(
    labels: Floats, count: int, noise: float, gain: float, asked: float, low: float, high: float, cap: float
) -> int:
    """Carry the labels over their edge to a node that asks for a precision. Returns how many have hope."""
    kept = 0
    for i in range(count):
        supply, demand = gain / (1 / labels[i, SUPPLY] + noise), gain * _beyond(labels[i, DEMAND], noise)
        if demand <= high:
            demand = max(demand, _unmet(NODE, asked, supply))
            labels[kept, COST], labels[kept, ORIGIN] = labels[i, COST], labels[i, ORIGIN]
            labels[kept, SUPPLY], labels[kept, DEMAND] = min(supply, cap), demand if demand > low else 0.0
            kept += demand <= high
    return kept


@kernel
def compile_profiles(
    composition: GaussianComposition, offer: Offer, around: Floats, threshold: float, limit: float, thinning: Thinning,
    room: int, trace: WorstTrace, hub_labels: Floats, hub_keeps: Bools, stop: Ints,
) -> tuple[int, float, bool, int]:  # fmt: skip
    """Returns the outcome, the least cost beyond `offer.fewest`, whether labels were thinned, and a count.

    The cost is infinite if it would pass `limit`. Given room in `hub_labels`, the pass stops short of
    the hub: it lists there each label that reaches the hub, with its step as origin, and the count
    says how many. `hub_keeps`, if not empty, says which labels of that list go on.
    """
    kind, role, origins, start = composition.kind, composition.role, trace.origins, trace.start
    labels, spare, stairs = np.empty((room, 4)), np.empty((room, 4)), np.empty((room, 3))
    bucket, covers, rivals = np.empty(room, np.int64), np.empty((room, 2)), np.empty((4 * thinning.width + 2, 2))
    stack, stack_start = np.empty((48 * thinning.width, 3)), np.zeros(49, np.int64)
    depth = listed = start[0] = 0
    committed, lately, thinned, listing = 0.0, 0.0, False, len(hub_labels) > 0

    for step in range(len(kind)):
        if listing and role[step] == HUB_MERGE:
            start[step + 1] = start[step]
            continue
        noise, gain, low, high = (
            composition.noise[step],
            composition.gain[step],
            around[LOW, step],
            around[HIGH, step],
        )
        if kind[step] == MEASURE:
            asked = _precision_asked(composition.weight_before[step], threshold)
            count = _measure(labels, composition.source[step], offer, asked, limit - committed)
        else:
            depth -= 2
            a, b, end = stack_start[depth], stack_start[depth + 1], stack_start[depth + 2]
            committed -= stack[a, COST] + stack[b, COST]
            count = _construct(
                labels, stack, a, b, end, kind[step] == EQUATION, 1 / (gain / low + noise),
                1 / (gain / high + noise), limit - committed, spare, bucket, stairs, rivals, stop,
            )  # fmt: skip
        if count < 0:
            return STOPPED if stop[0] else NEEDS_ROOM, np.inf, thinned, listed
        asked = _precision_asked(composition.weight_after[step], threshold)
        count = _cross(labels, count, noise, gain, asked, low, high, around[CAP, step])
        count = _purge_dominated(labels, count, spare, bucket, stairs)

        slack = 0.0 if len(hub_keeps) and role[step] == HUB_MERGE else thinning.tolerance
        while (count > 2 and slack > 0) or count > thinning.width:
            slack = max(slack, 1e-9, lately if count > thinning.width else 0.0)
            size = _purge_nearly_dominated(
                labels, count, spare, covers, stairs, slack, thinning.careful_up_to[step], low,
                composition.share[step], thinning.relax, stop,
            )  # fmt: skip
            if size <= thinning.width:
                thinned |= size < count
                lately = 0.9 * slack if count > thinning.width else lately  # the next wide front needs about as much
                labels, spare, count = spare, labels, size
                break
            slack *= 2 if lately < 1e-9 else 1.4
        if stop[0]:
            return STOPPED, np.inf, thinned, listed

        if listing and role[step] == HUB_INPUT and listed + count > len(hub_labels):
            return NEEDS_ROOM, np.inf, thinned, listed
        if start[step] + count > len(origins):
            return NEEDS_TRACE, np.inf, thinned, listed
        at, kept = stack_start[depth], 0
        for i in range(count):
            if role[step] == HUB_INPUT:
                listed += 1
                if listing:
                    for k in range(4):
                        hub_labels[listed - 1, k] = step if k == ORIGIN else labels[i, k]
                elif len(hub_keeps) and not (listed <= len(hub_keeps) and hub_keeps[listed - 1]):
                    thinned = True
                    continue
            for k in range(3):
                stack[at + kept, k] = labels[i, k]
            origins[start[step] + kept] = labels[i, ORIGIN]
            kept += 1
        if kept == 0:
            return DONE, np.inf, thinned, listed
        start[step + 1], trace.cheapest[step] = start[step] + kept, stack[at, COST]
        if not (listing and role[step] == HUB_INPUT):
            committed += stack[at, COST]
            if not composition.root_outside[step] >= 0:
                depth += 1
                stack_start[depth] = at + kept
    return DONE, committed, thinned, listed


@kernel
def retrace(composition: GaussianComposition, offer: Offer, trace: WorstTrace) -> tuple[Ints, Floats]:
    """The counts behind a finished pass, and how much dearer each step's label was than its cheapest."""
    kind, source = composition.kind, composition.source
    counts, chosen, spent = offer.fewest.copy(), np.zeros(len(kind), np.int64), np.zeros(len(kind))
    for step in range(len(kind) - 1, -1, -1):
        origin, j = np.int64(trace.origins[trace.start[step] + chosen[step]]), source[step]
        if kind[step] != MEASURE:
            chosen[j], chosen[step - 1] = origin // MAX_WIDTH, origin % MAX_WIDTH
        elif j >= 0:
            counts[j], spent[step] = origin, (origin - offer.fewest[j]) * offer.price[j]
    excess = np.empty(len(kind))
    for step in range(len(kind)):
        if kind[step] != MEASURE:
            spent[step] = spent[source[step]] + spent[step - 1]
        excess[step] = max(0.0, spent[step] - trace.cheapest[step])
    return counts, excess
