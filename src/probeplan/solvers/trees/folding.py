"""Turning a forest of any degree into the paper's composition graph: a flat list of two-way merges.

A junction with many inputs becomes a small binary tree of merges, smallest inputs first. The steps are listed in post-
order, so a kernel can run through them with a short stack and no recursion.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.jit import inner, kernel


class Folded(NamedTuple):
    """Steps in running order. A merge finds its right input just before it, and at most log2(n) fronts wait."""

    left: Ints
    """The left input of a merge; -1 at a leaf."""
    junction: Ints
    """The vertex that a step belongs to."""
    leaf: Ints
    """Which of its junction's own leaves a step is; -1 at a merge."""
    share: Floats
    """The share of its junction's inputs that a step covers, or of the next junction's if it is a last step."""
    last: Ints
    """By vertex: the step that sums up its subtree."""


def fold(order: Ints, child_start: Ints, children: Ints, leaves: Ints) -> Folded:
    """`order` has every vertex after its children. A vertex's inputs are those, and then `leaves` of its own."""
    return Folded(*_fold(order, child_start, children, leaves))


@kernel
def _fold(order: Ints, child_start: Ints, children: Ints, leaves: Ints) -> tuple[Ints, Ints, Ints, Floats, Ints]:
    room = 2 * leaves.sum()
    left, right, size, leaf = np.full(room, -1), np.full(room, -1), np.full(room, 1), np.full(room, -1)
    junction, share, inputs = np.empty(room, np.int64), np.zeros(room), np.empty(room, np.int64)
    last, steps = np.empty(len(order), np.int64), 0
    for vertex in order:
        count, first = 0, steps
        for k in range(child_start[vertex], child_start[vertex + 1]):
            inputs[count] = last[children[k]]
            count += 1
        for k in range(leaves[vertex]):
            inputs[count], leaf[steps] = steps, k
            steps, count = steps + 1, count + 1
        for k in range(count):
            share[inputs[k]] = 1 / count
        steps = _merge_smallest_first(inputs, count, left, right, size, steps)
        for step in range(first, steps):
            junction[step] = vertex
            if left[step] >= 0:
                share[step] = share[left[step]] + share[right[step]]
        last[vertex] = steps - 1 if count > 1 else inputs[0]

    position, placed = np.full(steps, -1), 0
    for step in range(steps - 1, -1, -1):  # the larger input runs first
        if position[step] < 0:
            placed += size[step]
            position[step] = placed - 1
        if left[step] >= 0:
            position[right[step]] = position[step] - 1
            position[left[step]] = position[step] - 1 - size[right[step]]
    whole, shares = np.empty((3, steps), np.int64), np.empty(steps)
    for step in range(steps):
        at = position[step]
        whole[0, at] = position[left[step]] if left[step] >= 0 else -1
        whole[1, at], whole[2, at], shares[at] = junction[step], leaf[step], share[step]
    for vertex in order:
        last[vertex] = position[last[vertex]]
    return whole[0], whole[1], whole[2], shares, last


@inner
def _merge_smallest_first(inputs: Ints, count: int, left: Ints, right: Ints, size: Ints, steps: int) -> int:
    """Merge `inputs[:count]` by Huffman's rule, numbering the new steps from `steps`. Returns the next number.

    Merging the smallest first keeps a hub's fold shallow, so a label is thinned few times, and lets a
    long branch meet all its small siblings at once.
    """
    stride = 1
    while stride < count // 3:
        stride = 3 * stride + 1
    while stride:  # Shell's sort: it allocates nothing, and most junctions have two or three inputs
        for i in range(stride, count):
            item, at = inputs[i], i
            while at >= stride and size[inputs[at - stride]] > size[item]:
                inputs[at] = inputs[at - stride]
                at -= stride
            inputs[at] = item
        stride //= 3
    unmerged, merged = 0, steps
    for _ in range(count - 1):
        for side in (right, left):
            if merged == steps or (unmerged < count and size[inputs[unmerged]] <= size[merged]):
                side[steps] = inputs[unmerged]
                unmerged += 1
            else:
                side[steps] = merged
                merged += 1
        size[steps] = size[left[steps]] + size[right[steps]] + 1
        steps += 1
    return steps
