"""Kernels on a junction tree. Cases run side by side, as the last axis of each array, so that loops vectorise."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.jit import inner, kernel
from probeplan.models.discrete.junction import JunctionTree


class Results(NamedTuple):
    """Things that could be seen at a node, each with a row of its likelihood in the node's states."""

    node: Ints
    likelihood: Floats


class Space(NamedTuple):
    """Room for some cases at once."""

    belief: Floats
    message: Floats
    """A row for each state of each clique's separator."""
    own: Floats
    """A row for each state of each clique's node: its likelihood on the way up, and its posterior after."""
    row: Floats
    """Three rows to work in."""
    message_start: Ints
    own_start: Ints


def space_for(tree: JunctionTree, cases: int) -> Space:
    messages, states = (np.append(0, sizes.cumsum()) for sizes in (np.diff(tree.start) // tree.states, tree.states))
    belief, message, own, row = (np.empty((rows, cases)) for rows in (len(tree.table), messages[-1], states[-1], 3))
    return Space(belief, message, own, row, messages, states)


@inner
def _rescale(values: Floats, first: int, last: int, row: Floats) -> None:
    """Make each case's values add up to 1. Row 0 gathers the factors, until they are added to row 1 as a logarithm."""
    cases = values.shape[1]
    for b in range(cases):
        row[2, b] = 0.0
    for e in range(first, last):
        for b in range(cases):
            row[2, b] += values[e, b]
    for b in range(cases):
        total = row[2, b]
        if 1e-100 < row[0, b] < 1e100 and total > 1e-100:
            row[0, b] *= total
        elif row[1, b] > -np.inf:
            row[0, b], row[1, b] = 1.0, row[1, b] + np.log(row[0, b]) + np.log(total)
        row[2, b] = 1 / total if total > 1e-300 else 0.0
    for e in range(first, last):
        for b in range(cases):
            values[e, b] *= row[2, b]


@kernel
def _collect(tree: JunctionTree, space: Space, column: Ints) -> None:
    belief, message, own, row, message_start, own_start = space
    cases, start, table = belief.shape[1], tree.start, tree.table
    for e in range(len(table)):
        if table.shape[1] == 1:
            value = table[e, 0]
            for b in range(cases):
                belief[e, b] = value
        else:
            for b in range(cases):
                belief[e, b] = table[e, column[b]]
    for b in range(cases):
        row[0, b], row[1, b] = 1.0, 0.0
    heard = np.zeros(len(tree.node), np.int64)
    for k in range(len(tree.node)):
        e, up = start[k], tree.parent[k]
        for u in range(message_start[k], message_start[k + 1]):
            for b in range(cases):
                message[u, b] = 0.0
            for s in range(own_start[k], own_start[k + 1]):
                for b in range(cases):
                    belief[e, b] *= own[s, b]
                    message[u, b] += belief[e, b]
                e += 1
        _rescale(message, message_start[k], message_start[k + 1], row)
        for at in range(tree.link_start[k + 1] - tree.link_start[k]):
            e, u = start[up] + at, message_start[k] + tree.link[tree.link_start[k] + at]
            for b in range(cases):
                belief[e, b] *= message[u, b]
        if up >= 0:
            heard[up] += 1
            if heard[up] % 4 == 0:  # a hub with thousands of children would underflow
                _rescale(belief, start[up], start[up + 1], row)


@inner
def _distribute(tree: JunctionTree, space: Space, needed: Ints) -> None:
    belief, message, own, row, message_start, own_start = space
    cases, start = belief.shape[1], tree.start
    for k in range(len(tree.node) - 1, -1, -1):
        if not needed[k]:
            continue
        up, states = tree.parent[k], tree.states[k]
        for u in range(message_start[k], message_start[k + 1]):
            for b in range(cases):
                message[u, b] = 1.0 if up < 0 else 0.0
        for at in range(tree.link_start[k + 1] - tree.link_start[k]):
            e, u = start[up] + at, message_start[k] + tree.link[tree.link_start[k] + at]
            for b in range(cases):
                message[u, b] += belief[e, b]
        for s in range(own_start[k], own_start[k + 1]):
            for b in range(cases):
                own[s, b] = 0.0
        for u in range(message_start[k], message_start[k + 1]):
            first = start[k] + (u - message_start[k]) * states
            for b in range(cases):
                row[2, b] = 1e-305
            for e in range(first, first + states):
                for b in range(cases):
                    row[2, b] += belief[e, b]
            for b in range(cases):
                row[2, b] = message[u, b] / row[2, b]
            for step in range(states):
                e, s = first + step, own_start[k] + step
                for b in range(cases):
                    belief[e, b] *= row[2, b]
                    own[s, b] += belief[e, b]


@inner
def _load(tree: JunctionTree, space: Space, base: Floats) -> None:
    for k in range(len(tree.node)):
        for s in range(tree.states[k]):
            for b in range(space.own.shape[1]):
                space.own[space.own_start[k] + s, b] = base[tree.node[k], s]


@kernel
def propagate(
    tree: JunctionTree, space: Space, base: Floats, results: Results, seen: Ints, column: Ints, asked: Results,
    log_chance: Floats, chance: Floats,
) -> None:  # fmt: skip
    """For each row of `seen`, its log probability with the evidence `base`, and the chance of each result `asked`.

    A row holds numbers of `results`, or -1. `column` is the column of the tree's table that it takes.
    """
    own, row, cases = space.own, space.row, space.own.shape[1]
    needed, columns = np.zeros(len(tree.node), np.int64), np.zeros(cases, np.int64)
    for node in asked.node:
        needed[tree.place[node]] = 1
    for k in range(len(needed)):
        if needed[k] and tree.parent[k] >= 0:
            needed[tree.parent[k]] = 1
    for first in range(0, len(seen), cases):
        count = min(cases, len(seen) - first)
        _load(tree, space, base)
        for b in range(count):
            columns[b] = column[first + b]
            for r in seen[first + b]:
                k = tree.place[results.node[r]] if r >= 0 else 0
                for s in range(tree.states[k] if r >= 0 else 0):
                    own[space.own_start[k] + s, b] *= results.likelihood[r, s]
        _collect(tree, space, columns)
        for b in range(count):
            log_chance[first + b] = row[1, b] + np.log(row[0, b])
        _distribute(tree, space, needed)
        for q in range(len(asked.node)):
            k = tree.place[asked.node[q]]
            for b in range(cases):
                row[2, b] = 0.0
            for s in range(tree.states[k]):
                weight, at = asked.likelihood[q, s], space.own_start[k] + s
                for b in range(cases if weight else 0):
                    row[2, b] += weight * own[at, b]
            for b in range(count):
                chance[first + b, q] = row[2, b] if row[1, b] > -np.inf else 0.0


@inner
def _uniform(scenario: int, item: int) -> float:
    """SplitMix64 of a counter. Two plans see the same draw for the same item, which steadies a comparison."""
    z = np.uint64(scenario) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(item) * np.uint64(0xD1B54A32D192ED03)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((z ^ (z >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@kernel
def draw(tree: JunctionTree, belief: Floats, results: Results, start: Ints, item: Ints, first: int, seen: Ints) -> None:
    """A result of each test, whose own are from `start[t]` to `start[t + 1]`, in the scenarios `first` onwards.

    `belief` holds the cliques after the pass towards the root.
    """
    entry = np.zeros(len(tree.node), np.int64)
    for at in range(len(seen)):
        for k in range(len(tree.node) - 1, -1, -1):
            up, left = tree.parent[k], 0.0
            e = tree.start[k] + (tree.states[k] * tree.link[tree.link_start[k] + entry[up]] if up >= 0 else 0)
            for s in range(tree.states[k]):
                left += belief[e + s]
            left, last = left * _uniform(first + at, tree.node[k]), e + tree.states[k] - 1
            while e < last and left >= belief[e]:
                left, e = left - belief[e], e + 1
            entry[k] = e - tree.start[k]
        for t in range(len(item)):
            r = start[t]
            k = tree.place[results.node[r]]
            left, state = _uniform(first + at, len(tree.place) + item[t]), entry[k] % tree.states[k]
            while r + 1 < start[t + 1] and left >= results.likelihood[r, state]:
                left, r = left - results.likelihood[r, state], r + 1
            seen[at, t] = r
