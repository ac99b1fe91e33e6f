"""The arcs of a network."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from probeplan.arrays import Floats, Ints
from probeplan.models import checks
from probeplan.models.parts import Nodes


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Links:
    """The parents of node i are `parent[start[i]:start[i + 1]]`."""

    start: Ints
    parent: Ints

    def __init__(self, start: ArrayLike, parent: ArrayLike) -> None:
        object.__setattr__(self, "start", checks.frozen(start, np.int64, np.size(start), "start"))
        object.__setattr__(self, "parent", checks.frozen(parent, np.int64, np.size(parent), "parent"))

    @classmethod
    def of_tree(cls, parent: Ints) -> Links:
        """From one parent a node, with -1 at a root."""
        return cls(np.concatenate(([0], np.cumsum(parent >= 0))), parent[parent >= 0])

    @property
    def degree(self) -> Ints:
        """How many parents each node has."""
        return np.diff(self.start)

    @cached_property
    def child(self) -> Ints:
        """The node that each arc points to, beside `parent`."""
        return np.repeat(np.arange(len(self.start) - 1), self.degree)

    @property
    def edges(self) -> Ints:
        return np.column_stack((self.parent, self.child))

    def parents(self, i: int) -> Ints:
        return self.parent[self.start[i] : self.start[i + 1]]

    @cached_property
    def order(self) -> Ints:
        """Nodes with parents first. Those on or above a cycle are left out."""
        start, parent = self.start.tolist(), self.parent.tolist()
        waiting = np.bincount(self.parent, minlength=len(start) - 1).tolist()
        done = [i for i, children in enumerate(waiting) if not children]
        for i in done:
            for p in parent[start[i] : start[i + 1]]:
                waiting[p] -= 1
                if not waiting[p]:
                    done.append(p)
        return checks.frozen(done[::-1], np.int64, len(done), "order")

    @cached_property
    def _arcs_in_order(self) -> tuple[Ints, list[int], list[int]]:
        ranks = np.zeros(len(self.start) - 1, dtype=np.int64)
        ranks[self.order] = np.arange(len(self.order))
        arcs = np.argsort(ranks[self.child], kind="stable")
        return arcs, self.child[arcs].tolist(), self.parent[arcs].tolist()

    def totals(self, own: Floats, factor: ArrayLike = 1.0) -> Floats:
        """Each node's own amount, or row of them, plus its parents' totals, each times the factor on its arc."""
        is_a_plain_sum = own.ndim == 1 and np.all(np.asarray(factor) == 1)
        if is_a_plain_sum and (onward := _only_heads(self.parent, self.child, len(own))) is not None:
            sums = np.append(own, 0.0)
            for _ in range(len(own).bit_length()):  # each round doubles how far a sum reaches
                if (onward == len(own)).all():
                    break
                sums, onward = sums + np.bincount(onward, sums, len(sums)), onward[onward]
                sums[-1] = 0.0
            return sums[:-1]
        arcs, children, parents = self._arcs_in_order
        total: Any = own.tolist() if own.ndim == 1 else np.array(own, order="C")
        factors = np.broadcast_to(factor, arcs.shape)[arcs].tolist()
        for child, parent, times in zip(children, parents, factors, strict=True):
            total[child] += times * total[parent]
        return np.asarray(total, dtype=np.float64)

    @property
    def has_loop(self) -> bool:
        """Whichever way its arcs run."""
        size = len(self.start) - 1
        return len(self.parent) > size - len(np.unique(components(size, self.parent, self.child)))

    def cycle(self) -> list[int]:
        """The nodes of one directed cycle, each a parent of the next; empty if there is none."""
        size = len(self.start) - 1
        for ends in ((self.parent, self.child), (self.child, self.parent)):  # a forest is cleared without a walk
            if (onward := _only_heads(*ends, size)) is not None:
                for _ in range(size.bit_length()):
                    if ((onward := onward[onward]) == size).all():
                        return []
        stuck = np.ones(size, dtype=bool)
        stuck[self.order] = False
        if not stuck.any():
            return []
        child = self.child
        inside = stuck[child]
        following = dict(zip(self.parent[inside].tolist(), child[inside].tolist(), strict=True))
        seen: dict[int, int] = {}
        i = int(stuck.argmax())
        while i not in seen:
            seen[i] = len(seen)
            i = following[i]
        return list(seen)[seen[i] :]

    def faults(self, nodes: Nodes) -> Iterator[str]:
        n = len(nodes)
        shaped = len(self.start) == n + 1 and self.start[0] == 0 and self.start[-1] == len(self.parent)
        if not shaped or (self.degree < 0).any() or ((self.parent < 0) | (self.parent >= n)).any():
            yield f"the parents must be given for each of the {n:,} nodes, as numbers from 0 to {n - 1}."
            return
        arcs = np.sort(self.child * n + self.parent)
        for arc in arcs[1:][arcs[1:] == arcs[:-1]][:20].tolist():
            yield f"{nodes.place(arc // n)}: parent {nodes.names[arc % n]!r} is listed twice. List it once."
        if cycle := self.cycle():
            path = [repr(nodes.names[i]) for i in cycle[:12]]
            if len(cycle) > 12:
                path.append("...")
            yield f"the nodes {' -> '.join([*path, path[0]])} form a cycle. Remove one of these links."


def _only_heads(tails: Ints, heads: Ints, size: int) -> Ints | None:
    """Each node's one head, with `size` for none and for itself; None if any node has several."""
    onward = np.full(size + 1, size)
    onward[tails] = heads
    return onward if np.count_nonzero(onward < size) == len(tails) else None


def components(size: int, one: Ints, other: Ints) -> Ints:
    """For each vertex of a graph, the lowest that is joined to it."""
    label = np.arange(size)
    while (apart := label[one] != label[other]).any():
        a, b = label[one[apart]], label[other[apart]]
        np.minimum.at(label, np.maximum(a, b), np.minimum(a, b))
        while (label[label] != label).any():
            label = label[label]
    return label


def strongest_tree(strength: Floats) -> Ints:
    """The parents of the spanning tree with the most strength in its links (Chow and Liu 1968), by Prim's rule."""
    n = len(strength)
    parent, best, inside = np.full(n, -1), np.full(n, -np.inf), np.zeros(n, dtype=bool)
    node = 0
    for _ in range(n):
        inside[node] = True
        closer = ~inside & (strength[node] > best)
        parent[closer], best[closer] = node, strength[node, closer]
        node = int(np.where(inside, -np.inf, best).argmax())
    return parent
