"""Spacing and quotas as rows of the linear program, and as what they leave open in a branch.

A quota is a row that counts sites. A spacing gives clique rows: of a set of sites that are all too near each other, a
plan has at most one.
"""

from __future__ import annotations

import numpy as np

from probeplan.arrays import Bools, Floats, Ints
from probeplan.solvers.core.choices import Choices
from probeplan.solvers.gaussian.cuts.inequalities import Region
from probeplan.solvers.gaussian.quota_rows import quota_rows, site_columns

_MOST_CLIQUES = 300


class RuleRows:
    """Every plan x that obeys the rules has `matrix @ x <= top`, if it takes each measurement's first column first."""

    def __init__(self, choices: Choices, measurement: Ints) -> None:
        self._choices, self._measurement, self._constraints = choices, measurement, choices.constraints
        rows, top = list[Floats](), list[float]()
        if constraints := choices.constraints:
            rows, top = quota_rows(constraints, choices.base, measurement)
            node, alone = constraints.node[measurement], site_columns(constraints, choices.base, measurement)[1]
            for clique in self._cliques(node[alone]):
                rows, top = [*rows, np.where(alone & np.isin(node, clique), 1.0, 0.0)], [*top, 1.0]
        self.matrix, self.top = np.array(rows).reshape(len(top), len(measurement)), np.array(top, dtype=np.float64)

    def counts(self, plan: Floats) -> Ints:
        base = self._choices.base
        return base + np.rint(np.bincount(self._measurement, plan, len(base))).astype(np.int64)

    def obeyed(self, plan: Floats) -> bool:
        return self._constraints is None or self._constraints.obeyed(self.counts(plan))

    def narrowed(self, region: Region) -> Region | None:
        """Without the columns that the rules now bar; None if no plan in it obeys."""
        if self._constraints is None:
            return region
        counts, usable = self.counts(region.taken), self.counts(region.room) > self._choices.base
        occupancy = self._choices.occupancy(np.inf, counts, usable)
        if occupancy.reserve == np.inf or self._constraints.breaches(counts, short_too=False):
            return None
        return Region(region.taken, region.room * occupancy.allows(self._measurement))

    def _cliques(self, nodes: Ints) -> list[tuple[int, ...]]:
        """Around each site, a set of sites that are all too near each other, grown nearest first."""
        constraints, found = self._constraints, set[tuple[int, ...]]()
        if constraints is None or not constraints.reach:
            return []
        near: Bools = np.array([np.isin(nodes, constraints.near(node)) for node in nodes.tolist()])
        for at in range(0, len(nodes), 1 + len(nodes) // _MOST_CLIQUES):
            apart, able, members = (
                ((constraints.points[nodes] - constraints.points[nodes[at]]) ** 2).sum(axis=1),
                near[at].copy(),
                [],
            )
            while able.any():
                members.append(k := int(np.where(able, apart, np.inf).argmin()))
                able &= near[k]
                able[k] = False
            found.add(tuple(sorted(nodes[members].tolist())))
        return sorted(clique for clique in found if len(clique) > 1)
