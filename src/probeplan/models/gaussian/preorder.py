"""A tree's nodes in an order in which every subtree is one unbroken run."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from probeplan.arrays import Ints
from probeplan.models.links import Links


class Preorder(NamedTuple):
    """All that flows through node i is `nodes[first[i]:last[i]]`. Each main stem is an unbroken run."""

    nodes: Ints
    first: Ints
    last: Ints


def preorder_of(links: Links) -> Preorder:
    size = links.totals(np.ones(len(links.start) - 1)).astype(np.int64)
    below = np.full(len(size), -1)
    below[links.parent] = links.child
    first, free, sizes, onward = [0] * len(size), [0] * (len(size) + 1), size.tolist(), below.tolist()
    for i in np.argsort(-size, kind="stable").tolist():
        first[i] = free[onward[i]]
        free[onward[i]] += sizes[i]
        free[i] = first[i] + 1
    return Preorder(np.argsort(first), np.array(first), first + size)
