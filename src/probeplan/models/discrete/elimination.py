"""One target's states jointly with every outcome of some tests, as a single table.

Where the outcomes are many, this is far quicker than a pass of the junction tree for each.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from probeplan.arrays import Floats
from probeplan.models import StateProblem
from probeplan.models.discrete.inference import Tests
from probeplan.models.discrete.junction import ancestry

_MOST_ENTRIES, _MOST_AXES = 2e7, 30


def joint_table(problem: StateProblem, target: int, tests: Tests, effort: float) -> tuple[Floats, float] | None:
    """An array of (state, outcome) given the findings, and the effort that it took. None if it would take more."""
    n, sizes = len(problem.nodes), [*problem.sizes.tolist(), *np.diff(tests.start).tolist()]
    tested = tests.results.node[tests.start[:-1]]
    kept = np.flatnonzero(ancestry(problem, np.append(tested, target))).tolist()
    factors = [([*problem.links.parents(i).tolist(), i], problem.cpt(i)) for i in kept]
    factors += [([node], np.array(likelihood)) for node, likelihood in problem.findings]
    shown = {target}
    for t, node in enumerate(tested.tolist()):
        likelihood = tests.results.likelihood[tests.start[t] : tests.start[t + 1], : sizes[node]]
        if np.array_equal(likelihood, np.eye(sizes[node])) and node not in shown:
            shown.add(node)
        else:
            factors.append(([n + t, node], likelihood))
            shown.add(n + t)
    if (planned := _order([set(axes) for axes, _ in factors], set(kept) - shown, sizes, effort)) is None:
        return None
    order, spent = planned
    for node in order:
        bucket = [factor for factor in factors if node in factor[0]]
        factors = [factor for factor in factors if node not in factor[0]]
        factors.append(_product(bucket, node))
    axes, table = _product(factors, None)
    table = np.moveaxis(table, axes.index(target), 0).reshape(sizes[target], -1)
    return table / table.sum(), spent + 3.0 * table.size


def _order(scopes: list[set[int]], hidden: set[int], sizes: list[int], effort: float) -> tuple[list[int], float] | None:
    """Always the node whose table is then smallest."""
    near: dict[int, set[int]] = {}
    for scope in scopes:
        for axis in scope:
            near.setdefault(axis, set()).update(scope)

    def entries(axes: set[int]) -> int:
        return math.prod(sizes[axis] for axis in axes)

    if len(set(near) - hidden) > _MOST_AXES or entries(set(near) - hidden) > min(_MOST_ENTRIES, effort / 20):
        return None
    order, spent, size = [], 0.0, {node: entries(near[node]) // sizes[node] for node in sorted(hidden)}
    while size:
        node = min(size, key=size.__getitem__)
        order.append(node)
        made = size.pop(node)
        spent += 1e5 + 4.0 * made * sizes[node]
        if made > _MOST_ENTRIES or spent > effort or len(near[node]) > _MOST_AXES:
            return None
        for other in near[node] - {node}:
            near[other] = (near[other] | near[node]) - {node}
            if other in size:
                size[other] = entries(near[other]) // sizes[other]
    return order, spent


def _product(factors: list[tuple[list[int], Floats]], summed: int | None) -> tuple[list[int], Floats]:
    """Smallest first, and scaled, so that many findings do not underflow."""
    axes, table = list[int](), np.ones(())
    for left, (own, values) in zip(range(len(factors), 0, -1), sorted(factors, key=lambda f: f[1].size), strict=True):
        label = {axis: k for k, axis in enumerate(dict.fromkeys((*axes, *own)))}
        out = [axis for axis in label if axis != summed or left > 1]
        operands: list[Any] = [
            table,
            [label[a] for a in axes],
            values,
            [label[a] for a in own],
            [label[a] for a in out],
        ]
        axes, table = out, np.einsum(*operands, optimize=len(out) < len(label) and table.size * values.size > 1e6)
        table = table / (table.max() or 1.0) if table.size < 10_000 else table
    return axes, table
