"""Building the junction tree of a discrete network, or of a part of it.

Clique k holds one node, whose state runs fastest, and that node's separator. Each comes before its parent.
"""

from __future__ import annotations

import heapq
import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from probeplan.arrays import Bools, Floats, Ints
from probeplan.models import StateProblem

# Table entries beyond those of the network's own tables.
MAX_ENTRIES = 1 << 21
_PARENTS_TRIED = 50


class JunctionTree(NamedTuple):
    node: Ints
    place: Ints
    """Each of the problem's nodes' clique, or -1."""
    states: Ints
    parent: Ints
    start: Ints
    """Where each clique's entries begin in `table`."""
    table: Floats
    """With the findings in it. It has one column, or one for each state of a node that is held fixed."""
    link_start: Ints
    link: Ints
    """For each clique, the separator state that goes with each entry of its parent."""

    @property
    def size(self) -> int:
        return len(self.table) + len(self.link)


def ancestry(problem: StateProblem, nodes: Ints) -> Bools:
    """Some nodes, those with findings, and their ancestors. Nothing else bears on them."""
    kept, pending = np.zeros(len(problem.nodes), dtype=bool), [*nodes.tolist(), *(f.node for f in problem.findings)]
    while pending:
        if not kept[node := pending.pop()]:
            kept[node] = True
            pending += problem.links.parents(node).tolist()
    return kept


def neighbours(problem: StateProblem, kept: Bools, held: int = -1) -> dict[int, set[int]]:
    """The moral graph."""
    near: dict[int, set[int]] = {i: set() for i in np.flatnonzero(kept).tolist() if i != held}
    for i in np.flatnonzero(kept).tolist():
        family = {i, *problem.links.parents(i).tolist()} - {held}
        for member in family:
            near[member] |= family - {member}
    return near


def junction_tree(problem: StateProblem, kept: Bools | None = None, held: int = -1) -> JunctionTree | None:
    """Of the `kept` nodes, less one that is `held` at each of its states. None if it is too densely connected."""
    if kept is None and held < 0 and (problem.links.degree <= 1).all():
        return _of_forest(problem)
    kept = np.ones(len(problem.nodes), dtype=bool) if kept is None else kept
    columns = 1 if held < 0 else int(problem.sizes[held])
    most = (MAX_ENTRIES + 4 * len(problem.tables)) // columns
    cliques = _eliminate(neighbours(problem, kept, held), problem.sizes.tolist(), most)
    return _of_cliques(problem, cliques, kept, held, 4 * most) if cliques else None


def _of_forest(problem: StateProblem) -> JunctionTree:
    links = problem.links
    node = links.order[::-1].copy()
    place, parent, entries = np.argsort(node), np.full(len(node), -1), np.diff(problem.starts)[node]
    parent[place[links.child]] = place[links.parent]
    start, states, spans = _starts(entries), problem.sizes[node], np.where(parent < 0, 0, entries[parent])
    table = problem.tables[np.repeat(problem.starts[node] - start[:-1], entries) + np.arange(start[-1])]
    for found, likelihood in problem.findings:
        table[start[place[found]] : start[place[found] + 1]] *= np.resize(likelihood, entries[place[found]])
    link_start = _starts(spans)
    link = (np.arange(link_start[-1]) - link_start[:-1].repeat(spans)) % states[parent].repeat(spans)
    return JunctionTree(node, place, states, parent, start, table.reshape(-1, 1), link_start, link)


def _eliminate(near: dict[int, set[int]], sizes: list[int], most: int) -> list[list[int]] | None:
    """Each node with its separator, always taking next the node whose new links weigh least."""

    def burden(i: int) -> tuple[int, int, int]:
        if len(near[i]) > 24:
            return 1 << 60, len(near[i]), i
        fill = sum(sizes[j] * sizes[k] for j in near[i] for k in near[i] - near[j] if k > j)
        return fill, math.prod(sizes[j] for j in near[i]), i

    current = {i: burden(i) for i in near}
    queue, cliques, entries = sorted(current.values()), [], 0
    while queue:
        i = (entry := heapq.heappop(queue))[2]
        if current.get(i) != entry:
            continue
        del current[i]
        if (entries := entries + sizes[i] * math.prod(sizes[j] for j in near[i])) > most:
            return None
        cliques.append([i, *sorted(near[i])])
        for j in near[i]:
            near[j] |= near[i]
            near[j] -= {i, j}
        for j in near[i]:
            current[j] = burden(j)
            heapq.heappush(queue, current[j])
    return cliques


def _of_cliques(
    problem: StateProblem, cliques: list[list[int]], kept: Bools, held: int, most: int
) -> JunctionTree | None:
    sizes, node = problem.sizes, np.array([clique[0] for clique in cliques])
    place, entries = np.full(len(sizes), -1), [int(sizes[clique].prod()) for clique in cliques]
    place[node] = np.arange(len(node))
    parent, holding = [-1] * len(cliques), defaultdict[int, list[int]](list)
    for k in reversed(range(len(cliques))):  # a message costs its parent's size, so the smallest that can take it does
        if separator := cliques[k][1:]:
            first = min(separator, key=place.__getitem__)
            able = (m for m in holding[first][:_PARENTS_TRIED] if set(separator) <= set(cliques[m]))
            parent[k] = min(able, key=entries.__getitem__)
        for member in cliques[k]:
            holding[member].append(k)
    if sum(entries[k] for k in parent if k >= 0) > most:
        return None
    tables = [np.ones((size, 1 if held < 0 else sizes[held])) for size in entries]
    factors = [([*problem.links.parents(i).tolist(), i], problem.cpt(i)) for i in np.flatnonzero(kept).tolist()]
    for family, values in (*factors, *(([i], np.array(found)) for i, found in problem.findings)):
        values = np.moveaxis(values, family.index(held), -1) if held in family else values[..., None]
        members = [i for i in family[::-1] if i != held]
        k = min(place[members].tolist(), default=0)
        tables[k] *= values.reshape(-1, values.shape[-1])[_states(cliques[k], members, sizes)]
    links = [
        _states(cliques[k], clique[1:], sizes) if k >= 0 else np.empty(0, np.int64)
        for clique, k in zip(cliques, parent, strict=True)
    ]
    return JunctionTree(
        node, place, sizes[node], np.array(parent), _starts(np.array(entries)), np.concatenate(tables),
        _starts(np.array([len(link) for link in links])), np.concatenate(links),
    )  # fmt: skip


def _states(clique: list[int], members: list[int], sizes: Ints) -> Ints:
    """For each entry of a clique, the state of some of its members, the first running fastest."""
    states, stride = np.zeros(1, dtype=np.int64), dict(zip(members, np.cumprod([1, *sizes[members]]), strict=False))
    for member in clique:
        states = (np.arange(sizes[member])[:, None] * stride.get(member, 0) + states).ravel()
    return states


def _starts(sizes: Ints) -> Ints:
    return np.concatenate(([0], np.cumsum(sizes)))
