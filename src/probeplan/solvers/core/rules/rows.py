"""Spacing and quotas as linear inequalities on a plan, for the proofs that take those.

A quota is a row that counts sites. A spacing gives clique rows: of a set of sites that are all too near each other, a
plan has at most one.

A plan is given by columns, of which a measurement may have several in a row. Its first column is taken first, so that
one stands for the site.
"""

from __future__ import annotations

import numpy as np

from probeplan.arrays import Bools, Floats, Ints
from probeplan.solvers.core.rules.constraints import Constraints

_MOST_CLIQUES = 300


def rule_rows(constraints: Constraints | None, base: Ints, measurement: Ints) -> tuple[Floats, Floats]:
    """A matrix and limits, such that every plan x that obeys the rules has `matrix @ x <= limits`."""
    rows, limits = list[Floats](), list[float]()
    if constraints:
        rows, limits = quota_rows(constraints, base, measurement)
        node, one_each = constraints.node[measurement], site_columns(constraints, base, measurement)[1]
        for clique in _cliques(constraints, node[one_each]):
            rows.append(np.where(one_each & np.isin(node, clique), 1.0, 0.0))
            limits.append(1.0)
    return np.array(rows).reshape(len(limits), len(measurement)), np.array(limits, dtype=np.float64)


def site_columns(constraints: Constraints, base: Ints, measurement: Ints) -> tuple[Bools, Bools]:
    """The columns that may make a new site, and one of those for each such site."""
    node = constraints.node[measurement]
    opening = (np.diff(measurement, prepend=-1) != 0) & ~constraints.sites(base)[node]
    one_each = np.zeros(len(node), dtype=bool)
    one_each[np.flatnonzero(opening)[np.unique(node[opening], return_index=True)[1]]] = True
    return opening, one_each


def quota_rows(constraints: Constraints, base: Ints, measurement: Ints) -> tuple[list[Floats], list[float]]:
    """Rows and limits, such that every plan x that obeys the quotas has `row @ x <= limit`."""
    node, rows, limits = constraints.node[measurement], list[Floats](), list[float]()
    # A site with several measurements counts once: one stands for it under a maximum, and all under a minimum.
    opening, one_each = site_columns(constraints, base, measurement)
    filled_already = constraints.filled(constraints.sites(base)).tolist()
    for quota, filled in zip(constraints.rules.quotas, filled_already, strict=False):
        inside = np.isin(node, quota.nodes)
        if quota.least > filled:
            rows.append(np.where(opening & inside, -1.0, 0.0))
            limits.append(filled - quota.least)
        if quota.most is not None and (one_each & inside).sum() > quota.most - filled:
            rows.append(np.where(one_each & inside, 1.0, 0.0))
            limits.append(quota.most - filled)
    return rows, limits


def _cliques(constraints: Constraints, nodes: Ints) -> list[tuple[int, ...]]:
    """Around each site, a set of sites that are all too near each other, grown nearest first."""
    if not constraints.reach:
        return []
    found = set[tuple[int, ...]]()
    for centre in nodes[:: 1 + len(nodes) // _MOST_CLIQUES].tolist():
        able = nodes[np.isin(nodes, constraints.near(centre))]
        apart = ((constraints.points[able] - constraints.points[centre]) ** 2).sum(axis=1)
        able, members = able[np.argsort(apart, kind="stable")], []
        while len(able):
            members.append(int(able[0]))
            able = able[1:][np.isin(able[1:], constraints.near(members[-1]))]
        found.add(tuple(sorted(members)))
    return sorted(clique for clique in found if len(clique) > 1)
