"""Turning a tree of any degree into a sequence of two-way merges."""

from __future__ import annotations

import numpy as np

from probeplan.arrays import Ints
from probeplan.jit import kernel


@kernel
def fold(inputs: Ints, count: int, left: Ints, right: Ints, size: Ints, steps: int) -> int:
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


@kernel
def running_order(left: Ints, right: Ints, size: Ints, is_root: Ints) -> Ints:
    """The position of each step when the larger input runs first.

    A merge then finds its right input just before it, and at most log2(n) fronts wait at a time.
    """
    position = np.empty(len(size), np.int64)
    placed = 0
    for step in range(len(size) - 1, -1, -1):
        if is_root[step]:
            placed += size[step]
            position[step] = placed - 1
        if left[step] >= 0:
            position[right[step]] = position[step] - 1
            position[left[step]] = position[step] - 1 - size[right[step]]
    return position
