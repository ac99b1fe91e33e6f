"""A problem's spacing and quotas, in the form that a search asks about.

The rules are on sites, which are the nodes that have any measurement. `Constraints` judges a whole plan. `Occupancy`
follows a plan as it grows, and says what may be added. It keeps back enough money to fill the quotas that are still
short.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from probeplan.arrays import Bools, Floats, Ints
from probeplan.models import Problem, Quota, places


class Constraints:
    def __init__(self, problem: Problem) -> None:
        self.rules, self.nodes, offered = problem.rules, problem.nodes, problem.measurements
        self.node, n, quotas = offered.node, len(problem.nodes), problem.rules.quotas
        self.old = np.zeros(n, dtype=bool)
        """The sites that were there before the plan, which may be as near each other as they are."""
        self.old[self.node[offered.installed > 0]] = self.old[list(self.rules.standing)] = True
        self.least = np.array([*(quota.least for quota in quotas), 0])
        self.most = np.array([*(n if quota.most is None else min(quota.most, n) for quota in quotas), n])
        layers = [np.full(n, len(quotas))]
        for k, quota in enumerate(quotas):
            members = list(quota.nodes)
            if (layer := next((one for one in layers if (one[members] == len(quotas)).all()), None)) is None:
                layers.append(layer := np.full(n, len(quotas)))
            layer[members] = k
        self.group = np.array(layers)
        """A row a set of quotas that share no node, with each node's quota. The last quota is that of no limits."""
        self.points, spacing = self.nodes.points, self.rules.spacing
        self.reach = (places.chord(spacing) if self.nodes.geographic else spacing) * (1 - 1e-9)
        self._placed, self._near = np.array(np.isfinite(self.points).all(axis=1)), dict[int, Ints]()

    def sites(self, counts: Ints) -> Bools:
        sites = self.old.copy()
        sites[self.node[counts > 0]] = True
        return sites

    def filled(self, sites: Bools) -> Ints:
        """By quota."""
        return np.bincount(self.group[:, sites].ravel(), minlength=len(self.least))

    def limited(self) -> Bools:
        """By node, whether making it a site can keep another from being one."""
        return np.array(bool(self.reach) | (self.most < len(self.old))[self.group].any(axis=0))

    def near(self, node: int) -> Ints:
        """The nodes too near one, and itself."""
        if node not in self._near:
            if self._placed[node]:
                tree, placed = self._everywhere
                self._near[node] = placed[tree.query_ball_point(self.points[node], self.reach, return_sorted=True)]
            else:
                self._near[node] = np.array([node])
        return self._near[node]

    def clashes(self, sites: Bools) -> Ints:
        """A row for each new site that is too near another: itself, and the nearest."""
        at = np.flatnonzero(sites & self._placed)
        if not self.reach or len(at) < 2:
            return np.empty((0, 2), dtype=np.int64)
        new = at[~self.old[at]]
        apart, found = _tree(self.points[at]).query(self.points[new], 2)
        other = np.where(at[found[:, 1]] == new, at[found[:, 0]], at[found[:, 1]])  # two may share a position
        return np.array(np.column_stack((new, other))[apart[:, 1] <= self.reach])

    def at_fault(self, counts: Ints) -> tuple[Bools, Bools]:
        """By node: a site of which there are too many, near it or in a quota; and no site, in a quota that is short."""
        filled = self.filled(sites := self.sites(counts))
        crowded = sites & (filled > self.most)[self.group].any(axis=0)
        crowded[self.clashes(sites).ravel()] = True
        return crowded, ~sites & (filled < self.least)[self.group].any(axis=0)

    def obeyed(self, counts: Ints) -> bool:
        filled = self.filled(sites := self.sites(counts))
        return bool(((filled >= self.least) & (filled <= self.most)).all()) and not len(self.clashes(sites))

    def short(self, counts: Ints) -> list[Quota]:
        filled = self.filled(self.sites(counts)).tolist()
        return [quota for quota, count in zip(self.rules.quotas, filled, strict=False) if count < quota.least]

    def breaches(self, counts: Ints, short_too: bool = True) -> list[str]:
        """What a plan does against the rules, in words."""
        filled, names, found = self.filled(sites := self.sites(counts)), self.nodes.names, []
        for i, k in sorted({tuple(sorted(pair)) for pair in self.clashes(sites)[:5].tolist()}):
            line = places.lines(self.points[[i]], self.points[[k]])[0]
            apart = f"{places.arcs(line)[0]:.4g} km" if self.nodes.geographic else f"{line[0]:.4g}"
            found.append(
                f"{names[i]!r} and {names[k]!r} are {apart} apart, under the spacing of {self.rules.spacing:g}"
            )
        for quota, count in zip(self.rules.quotas, filled.tolist(), strict=False):
            if quota.most is not None and count > quota.most:
                found.append(f"the quota {quota.name} allows {quota.most}, and has {count}")
            elif short_too and count < quota.least:
                found.append(f"the quota {quota.name} needs {quota.least}, and has {count}")
        return found

    @cached_property
    def _everywhere(self) -> tuple[Any, Ints]:
        return _tree(self.points[self._placed]), np.flatnonzero(self._placed)


class Occupancy:
    """A plan as it grows, and what the rules let it add next."""

    def __init__(self, constraints: Constraints, counts: Ints, price: Floats, usable: Bools, left: float) -> None:
        """`left` is the money, of which enough is kept back to fill the quotas with `usable` measurements."""
        self._constraints, self._price, self._left = constraints, price, left
        self.sites, self._crowded = constraints.sites(counts), np.zeros(len(constraints.old), dtype=bool)
        self._filled = constraints.filled(self.sites)
        for site in np.flatnonzero(self.sites).tolist() if constraints.reach else ():
            self._crowded[constraints.near(site)] = True
        self._reserve, self._dearest = np.zeros(len(constraints.group)), np.zeros(len(constraints.least))
        if self.short.any():
            self._keep_back(usable)

    @property
    def short(self) -> Ints:
        """By quota, how many more sites it needs."""
        return np.array((self._constraints.least - self._filled).clip(0))

    @property
    def reserve(self) -> float:
        """The least that filling the quotas can cost; infinite if one has too few sites left."""
        return float(self._reserve.max())

    def vacant(self, nodes: Ints) -> Bools:
        """Whether each may become a site."""
        has_room = (self._filled < self._constraints.most)[self._constraints.group[:, nodes]].all(axis=0)
        return np.array(has_room & ~self.sites[nodes] & ~self._crowded[nodes])

    def allows(self, which: Ints) -> Bools:
        """False only for a measurement that no plan which obeys can add to this one."""
        nodes = self._constraints.node[which]
        vacant = self.vacant(nodes)
        reserve = (
            self._reserve[:, None] - vacant * (self._dearest * (self.short > 0))[self._constraints.group[:, nodes]]
        )
        return np.array((vacant | self.sites[nodes]) & (self._price[which] + reserve.max(axis=0).clip(0) <= self._left))

    def helps(self, which: Ints) -> Ints:
        """How many short quotas each measurement would add a site to."""
        nodes = self._constraints.node[which]
        return np.array((self.short > 0)[self._constraints.group[:, nodes]].sum(axis=0) * ~self.sites[nodes])

    def take(self, j: int) -> bool:
        """Add a measurement, if that is allowed."""
        constraints, node = self._constraints, int(self._constraints.node[j])
        if (self._crowded[node] and not self.sites[node]) or not self.allows(np.array([j]))[0]:
            return False
        self._left -= self._price[j]
        if not self.sites[node]:
            self._reserve = (self._reserve - (self._dearest * (self.short > 0))[constraints.group[:, node]]).clip(0)
            self._filled[constraints.group[:, node]] += 1
            self.sites[node] = True
            if constraints.reach:
                self._crowded[constraints.near(node)] = True
        return True

    def entry(self, usable: Bools) -> Floats:
        """By node, the least that making it a site costs; infinite where that is not allowed."""
        entry, which = np.full(len(self.sites), np.inf), np.flatnonzero(usable)
        which = which[self.vacant(self._constraints.node[which])]
        np.minimum.at(entry, self._constraints.node[which], self._price[which])
        return entry

    def _keep_back(self, usable: Bools) -> None:
        entry, short = self.entry(usable), self.short
        for k, layer in enumerate(self._constraints.group):
            nodes = np.flatnonzero((short[layer] > 0) & np.isfinite(entry))
            nodes = nodes[np.lexsort((entry[nodes], layer[nodes]))]
            nodes = nodes[np.arange(len(nodes)) - layer[nodes].searchsorted(layer[nodes]) < short[layer[nodes]]]
            np.maximum.at(self._dearest, layer[nodes], entry[nodes])
            self._reserve[k] = entry[nodes].sum()
        able = self._constraints.filled(np.isfinite(entry))
        self._reserve += np.inf if (able < short).any() else 0.0


def _tree(points: Floats) -> Any:
    from scipy.spatial import cKDTree  # SciPy is slow to import

    return cKDTree(points)
