"""The cheapest set of sites that fills the quotas and keeps the spacing, by branch and bound.

This is a 0-1 covering problem with packing rows. HiGHS solves each branch's linear relaxation, but it works to
tolerances, and one very dear site makes all other costs look alike to it. So its answers only steer the search. Each
bound is the Lagrangian of its duals, worked out here, which holds whatever the duals are. Each set of sites is checked
against the rules before it is kept.
"""

from __future__ import annotations

import heapq
import itertools
import math
from typing import NamedTuple

import highspy
import numpy as np

from probeplan.arrays import Bools, Floats, Ints
from probeplan.deadline import current
from probeplan.limits import ROUNDING
from probeplan.solvers.core.effort import OWED_BRANCHES
from probeplan.solvers.core.rules.constraints import Constraints

# A quota may fall short in the relaxation, so that it always has duals. Each missing site costs this many times the
# best plan so far, which is enough to rule out nearly every branch that cannot be filled.
_SHORTFALL_PRICE = 100.0
_CUT_ROUNDS_AT_THE_ROOT, _CUT_ROUNDS_IN_A_BRANCH = 40, 2
_FRACTIONAL = 1e-6
_VIOLATED = 1.02


class _Branch(NamedTuple):
    bound: float
    """No set of sites in it costs less."""
    taken: tuple[int, ...] = ()
    barred: tuple[int, ...] = ()


class Covering:
    def __init__(self, constraints: Constraints, sites: Bools, entry: Floats, quotas: Bools, spaced: bool) -> None:
        """`sites` stand already, and `entry` is what each other node costs to add. Only these `quotas` apply."""
        short = (constraints.least - constraints.filled(sites)).clip(0)
        self._constraints, self._spaced = constraints, spaced
        self._nodes = np.flatnonzero(np.isfinite(entry) & (short > 0)[constraints.group].any(axis=0))
        self._cost = entry[self._nodes]
        self._step = _common_step(self._cost)
        self._column_of = np.full(len(entry), -1)
        self._column_of[self._nodes] = np.arange(len(self._nodes))

        applying = np.flatnonzero(quotas)
        self._quotas = [self._columns(np.array(constraints.rules.quotas[k].nodes, dtype=np.int64)) for k in applying]
        self._least = short[applying]
        self._room = (constraints.most - constraints.filled(sites))[applying]
        self._relaxation = _Relaxation(len(self._nodes))
        for columns, least, room in zip(self._quotas, self._least, self._room, strict=True):
            self._relaxation.add_row(columns, least, room)

        self.best: Ints | None = None
        """The nodes of the cheapest set found."""
        self.best_cost = math.inf
        self._order = itertools.count()
        self._pending = [(0.0, next(self._order), _Branch(0.0))]
        self._visited = 0

    @property
    def lower_bound(self) -> float:
        """No set that obeys costs less. It is infinite once it is proven that there is none."""
        return min(self.best_cost, self._pending[0][0] if self._pending else math.inf)

    def offer(self, nodes: Ints) -> None:
        """Keep a set of sites, if it obeys and is the cheapest so far."""
        chosen = np.isin(self._nodes, nodes)
        filled = np.array([chosen[columns].sum() for columns in self._quotas])
        if ((filled < self._least) | (filled > self._room)).any():
            return
        if any(chosen[self._near(column)].sum() > 1 for column in np.flatnonzero(chosen).tolist()):
            return
        cost = math.fsum(self._cost[chosen].tolist())
        if cost < self.best_cost:
            self.best, self.best_cost = self._nodes[chosen], cost

    def search(self, branches: float, budget: float | None = None) -> None:
        """Go on for so many branches, until the cheapest set is proven or it is settled whether one fits a budget."""
        last = self._visited + branches
        while self._pending and self._visited < last:
            if budget is not None and not self.lower_bound <= budget < self.best_cost:
                return
            if self._visited >= OWED_BRANCHES and current().expired():
                return
            self._dive(heapq.heappop(self._pending)[2])

    def _dive(self, branch: _Branch) -> None:
        """Take the likeliest site again and again, and leave the branches without it for later."""
        while not self._is_beaten(branch.bound):
            if self._visited >= OWED_BRANCHES and current().expired():
                self._put_off(branch)
                return
            self._visited += 1
            lower, upper = self._ranges(branch)
            if any(upper[columns].sum() < least for columns, least in zip(self._quotas, self._least, strict=True)):
                return
            shares, bound = self._relaxed(lower, upper)
            self.offer(self._nodes[shares > 0.5])
            self.offer(self._nodes[lower > 0])
            bound = max(bound, branch.bound)
            free = np.flatnonzero(lower < upper)
            if self._is_beaten(bound) or not len(free):
                return
            column = _to_branch_on(free, shares)
            self._put_off(_Branch(bound, branch.taken, (*branch.barred, column)))
            branch = _Branch(bound, (*branch.taken, column), branch.barred)

    def _put_off(self, branch: _Branch) -> None:
        # Among equal bounds the oldest comes first, so that each dive differs from the last near its top.
        heapq.heappush(self._pending, (branch.bound, next(self._order), branch))

    def _is_beaten(self, bound: float) -> bool:
        return bound >= self.best_cost * (1 - ROUNDING)

    def _ranges(self, branch: _Branch) -> tuple[Floats, Floats]:
        """Each column's least and most value, once the taken sites have barred their neighbours and full quotas."""
        lower, upper = np.zeros(len(self._nodes)), np.ones(len(self._nodes))
        lower[list(branch.taken)] = 1.0
        upper[list(branch.barred)] = 0.0
        for column in branch.taken:
            upper[self._near(column)] = 0.0
        for columns, room in zip(self._quotas, self._room, strict=True):
            if lower[columns].sum() >= room:
                upper[columns] = 0.0
        return lower, np.maximum(lower, upper)

    def _relaxed(self, lower: Floats, upper: Floats) -> tuple[Floats, float]:
        """The relaxation's share of each site, and a proven bound on the branch."""
        # No site of a better set costs more than the best set, so capping the costs there keeps them in scale.
        # Until a set is known the search is for any set, and cost would only hold it back.
        cap = self.best_cost if self.best is not None else 0.0
        cost = np.minimum(self._cost, cap) / (cap or 1.0)
        rounds = _CUT_ROUNDS_AT_THE_ROOT if self._visited == 1 else _CUT_ROUNDS_IN_A_BRANCH
        shares, duals = self._relaxation.solve(cost, lower, upper)
        for _ in range(rounds):
            if not self._add_cliques(shares):
                break
            shares, duals = self._relaxation.solve(cost, lower, upper)
        if self._relaxation.lagrangian(0 * cost, duals, lower, upper) > 0:
            return shares, math.inf  # even free sites could not fill the quotas
        bound = cap * self._relaxation.lagrangian(cost, duals, lower, upper)
        if self._step and bound > 0:
            bound = self._step * math.ceil(bound / self._step * (1 - ROUNDING))
        return shares, bound

    def _add_cliques(self, shares: Floats) -> bool:
        """Add a row for each set of sites that are all too near each other, and of which over one is taken."""
        found = set[tuple[int, ...]]()
        for first in np.flatnonzero(shares > _FRACTIONAL).tolist() if self._spaced else ():
            able = self._near(first)
            if shares[able].sum() <= _VIOLATED:
                continue
            able = able[np.argsort(-shares[able], kind="stable")]
            points = self._constraints.points[self._nodes[able]]
            is_open, members = np.ones(len(able), dtype=bool), []
            while is_open.any():
                members.append(at := int(is_open.argmax()))
                is_open &= ((points - points[at]) ** 2).sum(axis=1) < self._constraints.reach**2
                is_open[at] = False
            if shares[able[members]].sum() > _VIOLATED:
                found.add(tuple(sorted(able[members].tolist())))
        for clique in sorted(found):
            self._relaxation.add_row(np.array(clique), 0, 1)
        return bool(found)

    def _near(self, column: int) -> Ints:
        """The columns too near one, and itself."""
        return self._columns(self._constraints.near(int(self._nodes[column]))) if self._spaced else np.array([column])

    def _columns(self, nodes: Ints) -> Ints:
        columns = self._column_of[nodes]
        return np.array(columns[columns >= 0])


class _Relaxation:
    """A linear program whose rows each count some columns."""

    def __init__(self, size: int) -> None:
        self._size, self._every = size, np.arange(size, dtype=np.int32)
        self._rows, self._least, self._most = list[Ints](), list[float](), list[float]()
        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("presolve", "off")
        self._highs.addVars(size, np.zeros(size), np.ones(size))

    def add_row(self, columns: Ints, least: float, most: float) -> None:
        self._highs.addRow(float(least), float(most), len(columns), columns.astype(np.int32), np.ones(len(columns)))
        if least:
            row = np.array([len(self._rows)], dtype=np.int32)
            self._highs.addCol(_SHORTFALL_PRICE, 0.0, float(least), 1, row, np.ones(1))
        self._rows.append(columns)
        self._least.append(least)
        self._most.append(most)

    def solve(self, cost: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """The columns' values and the rows' duals. Neither is trusted."""
        self._highs.changeColsCost(self._size, self._every, cost)
        self._highs.changeColsBounds(self._size, self._every, lower, upper)
        self._highs.run()
        if self._highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return lower, np.zeros(len(self._rows))
        found = self._highs.getSolution()
        return np.array(found.col_value[: self._size]), np.array(found.row_dual)

    def lagrangian(self, cost: Floats, duals: Floats, lower: Floats, upper: Floats) -> float:
        """A lower bound on the cost of any columns within their ranges that meet every row, less its rounding."""
        credit, size = np.zeros(self._size), 0.0
        for row in np.flatnonzero(duals).tolist():
            credit[self._rows[row]] += duals[row]
            size += abs(duals[row]) * len(self._rows[row])
        owed = duals * np.where(duals > 0, self._least, self._most)
        reduced = cost - credit
        bound = math.fsum([*owed.tolist(), *np.minimum(reduced * lower, reduced * upper).tolist()])
        return bound - 1e-15 * (size + float(np.abs(owed).sum()) + abs(bound))


def _to_branch_on(free: Ints, shares: Floats) -> int:
    """The largest share that is not whole; failing that, the largest."""
    is_whole = (shares[free] < _FRACTIONAL) | (shares[free] > 1 - _FRACTIONAL)
    return int(free[(shares[free] - is_whole).argmax()])


def _common_step(costs: Floats) -> float:
    """What all the costs are whole multiples of, so that a bound may be rounded up to one; 0 if there is none."""
    for step in (1.0, 0.1, 0.01):
        steps = np.round(costs / step)
        if steps.max(initial=0) < 1e15 and np.allclose(steps * step, costs, rtol=1e-13, atol=0):
            return step * float(np.gcd.reduce(steps.astype(np.int64)))
    return 0.0
