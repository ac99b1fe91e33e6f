"""One way out for every junction of a graph that splits, loops, or has links written backwards."""

from __future__ import annotations

import heapq
from collections.abc import Sequence

import numpy as np

from probeplan.arrays import Bools, Floats, Ints
from probeplan.errors import count, some
from probeplan.sources.tables.table import Table


def main_paths(size: int, tail: Ints, head: Ints, outlets: Ints, overflow: Bools, reversible: Bools) -> Ints:
    """The arc by which each junction drains, or -1. Arcs come best first, and one is used backwards as a last resort.

    A junction takes its best arc wherever that leads to one of the `outlets`. Dead ends that cannot reach one are
    outlets too. A loop with no way out is left as it is.
    """
    chosen = np.full(size, -1)
    chosen[tail[::-1]] = np.arange(len(tail))[::-1]
    chosen[outlets] = -1
    if np.count_nonzero(chosen >= 0) == len(tail) and not reversible.any():
        return chosen
    best, settled, waiting = chosen.tolist(), [False] * size, list[tuple[int, int, int]]()
    # By junction, each (rank, arc, neighbour) that could drain into it. The ranks are: 0 the neighbour's best arc,
    # 1 another of its arcs, 2 an arc used backwards out of a dead end, 3 an overflow, 4 any other arc used backwards.
    offers: list[list[tuple[int, int, int]]] = [[] for _ in range(size)]
    for arc, (start, end) in enumerate(zip(tail.tolist(), head.tolist(), strict=True)):
        offers[end].append((0 if best[start] == arc else 3 if overflow[arc] else 1, arc, start))
        if reversible[arc]:
            offers[start].append((2 if best[end] < 0 else 4, arc, end))
    for ends in (outlets, np.flatnonzero(chosen < 0)):
        waiting += [(-1, -1, end) for end in sorted(ends.tolist())]
        while waiting:
            _, arc, junction = heapq.heappop(waiting)
            if not settled[junction]:
                settled[junction], chosen[junction] = True, arc
                for offer in offers[junction]:
                    heapq.heappush(waiting, offer)
    return chosen


def spanning(size: int, one: Ints, other: Ints, roots: Sequence[int]) -> tuple[Ints, Ints]:
    """Whichever way the arcs run: each junction's arc towards the nearest root, and how far that is, or -1."""
    arcs: list[list[tuple[int, int]]] = [[] for _ in range(size)]
    for arc, (a, b) in enumerate(zip(one.tolist(), other.tolist(), strict=True)):
        arcs[a].append((arc, b))
        arcs[b].append((arc, a))
    chosen, depth, reached = [-1] * size, [-1] * size, list(dict.fromkeys(roots))
    for root in reached:
        depth[root] = 0
    for junction in reached:
        for arc, beyond in arcs[junction]:
            if depth[beyond] < 0:
                chosen[beyond], depth[beyond] = arc, depth[junction] + 1
                reached.append(beyond)
    return np.array(chosen), np.array(depth)


def shares(table: Table, column: int, start: Ints) -> Floats:
    """By row, its share of the junction that it `start`s at. One blank takes what the others leave."""
    share = table.numbers(column)
    table.fault_rows(np.flatnonzero((share < 0) | (share > 1)), column, "is no share. Write it as 0.3 or 30%")
    table.check()
    blank = np.isnan(share)
    several = np.bincount(start, blank)[start] > 1
    table.fault_rows(np.flatnonzero(blank & several), column, "is a gap, at a split with another. Fill it in")
    share[blank] = (1 - np.bincount(start, np.nan_to_num(share))[start[blank]]).clip(0)
    total = np.bincount(start, share)[start]
    table.fault_rows(np.flatnonzero(total > 1.011), column, "brings its split's shares to more than 1. Lower one")
    table.check()
    if len(short := np.flatnonzero(total < 0.989)):
        table.notes.warnings.append(
            f"The shares add up to less than 1 at {some(map(table.place, short.tolist()))}, so the rest leaves the "
            "network there."
        )
    return share


def say_cut(names: Sequence[str], rule: str, remedy: str = " --share models a split.") -> str:
    return (
        f"At each split, all the flow follows the main path: {rule}. That cut {count(len(names), 'minor path')} "
        f"({some(names)}), taken to carry none of it.{remedy}"
    )
