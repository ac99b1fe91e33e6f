"""Unrooted trees: telling one, and giving it a form that does not depend on how it was written."""

from __future__ import annotations

import numpy as np

from probeplan.arrays import Floats
from probeplan.sources.formats.phylogeny.newick import Tree

_Neighbours = list[dict[int, float]]


def root_may_be_arbitrary(tree: Tree, depth: Floats) -> bool:
    """Programs write an unrooted tree from any fork, so its top has three branches and its tips are not level."""
    children = np.bincount(tree.parent[1:], minlength=len(depth))
    tips = depth[children == 0]
    return bool(children[0] > 2 and not tree.length[0] > 0 and np.ptp(tips) > 0.01 * tips.max())


def root_is_the_odd_fork(tree: Tree) -> bool:
    """A true root is seldom the one fork of three among many of two."""
    children = np.bincount(tree.parent[1:])
    forks = children[1:][children[1:] > 0]
    return bool(children[0] == 3 and len(forks) >= 7 and (forks == 2).mean() >= 0.9)


def from_centre(tree: Tree) -> Tree:
    """The same branches, hung from the fork that is nearest to its furthest tip, with children in label order."""
    near: _Neighbours = [{} for _ in tree.parent]
    for node in range(1, len(near)):
        near[node][tree.parent[node]] = near[tree.parent[node]][node] = tree.length[node]
    top = 0
    while len(near[top]) == 1 and not tree.label[top]:  # a stem above the written root leads nowhere
        (below,) = near[top]
        del near[below][top], near[top][below]
        top = below
    if len(near[top]) == 2 and max(len(near[node]) for node in near[top]) > 1:  # the written root splits one branch
        (one, first), (other, second) = near[top].items()
        del near[one][top], near[other][top]
        near[top] = {}
        near[one][other] = near[other][one] = first + second
    tips = [node for node in range(len(near)) if len(near[node]) == 1]
    forks = {node for node in range(len(near)) if len(near[node]) > 1}
    if not forks:
        return tree

    # The tip furthest from any node is an end of the longest path.
    order = _depth_first(near, tree.label, min(tips, key=tree.label.__getitem__))
    one_end = _distances(near, _furthest(_distances(near, order[0][0])))
    other_end = _distances(near, _furthest(one_end))
    reach = {node: max(one_end[node], other_end[node]) for node in forks}
    least = min(reach.values()) * (1 + 1e-9)
    centre = next(node for node, _ in order if node in forks and reach[node] <= least)

    hung, number = Tree(), {-1: -1}
    for node, parent in _depth_first(near, tree.label, centre):
        number[node] = hung.add(number[parent], tree.label[node], near[node].get(parent, 0.0))
    return hung


def _walk(near: _Neighbours, root: int) -> list[tuple[int, int]]:
    order = [(root, -1)]
    for node, parent in order:
        order += [(other, node) for other in near[node] if other != parent]
    return order


def _depth_first(near: _Neighbours, label: list[str], root: int) -> list[tuple[int, int]]:
    """Each node with its parent, depth first, with siblings in the order of the first tip under each."""
    first: dict[int, str] = {}
    for node, parent in reversed(_walk(near, root)):
        own = first.setdefault(node, label[node])
        first[parent] = min(first.get(parent, own), own)
    order, pending = [], [(root, -1)]
    while pending:
        order.append(pending.pop())
        node, parent = order[-1]
        children = sorted((other for other in near[node] if other != parent), key=first.__getitem__, reverse=True)
        pending += [(child, node) for child in children]
    return order


def _distances(near: _Neighbours, root: int) -> dict[int, float]:
    distance = {-1: 0.0}
    for node, parent in _walk(near, root):
        distance[node] = distance[parent] + near[node].get(parent, 0.0)
    del distance[-1]
    return distance


def _furthest(distance: dict[int, float]) -> int:
    return max(distance, key=distance.__getitem__)
