"""The cheapest plan that obeys the rules, or else the rules that conflict.

Every search under quotas needs one plan that obeys, and an `infeasible` needs a proof that there is none. Filling each
quota with its cheapest sites nearly always settles both. Where it does not, `covering.py` searches.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from probeplan.arrays import Bools, Floats, Ints
from probeplan.deadline import current
from probeplan.errors import InputError
from probeplan.solvers.core.effort import BRIEF_BRANCHES, MOST_BRANCHES
from probeplan.solvers.core.rules.constraints import Constraints, Occupancy

if TYPE_CHECKING:
    from probeplan.solvers.core.rules.covering import Covering

_MOST_BLAMED = 40


class Seed:
    """A cheap plan that obeys the rules, with a proven bound on how cheap one can be."""

    def __init__(self, constraints: Constraints | None, base: Ints, price: Floats, usable: Bools) -> None:
        self.counts: Ints | None = base
        """None if it is proven that no plan obeys."""
        self.least_added = 0.0
        """No plan that obeys adds less than this to the cost of the `base`."""
        self.conflict = ""
        self._base, self._price, self._usable = base, price, usable
        self._covering: Covering | None = None
        if constraints is not None:
            self._constraints, self._occupancy = constraints, Occupancy(constraints, base, price, usable, math.inf)
            self._entry = self._occupancy.entry(usable)
            self._find()

    def settle(self, money: float) -> None:
        """Search until the plan adds no more than this to the cost, or it is proven that every plan does."""
        if self._covering is None or not self.least_added <= money < self._covering.best_cost:
            return
        self._search(self._covering, _branches_allowed(), money)
        if self.least_added <= money < self._covering.best_cost:
            base_cost = float(self._price @ self._base)
            raise _undecided(
                "within the budget. The cheapest way found to meet them costs "
                f"{base_cost + self._covering.best_cost:g}, and none costs less than {base_cost + self.least_added:g}"
            )

    def _find(self) -> None:
        constraints, base = self._constraints, self._base
        if conflict := self._plain_conflict():
            self.counts, self.least_added, self.conflict = None, math.inf, conflict
            return
        self.counts = filled_cheaply(constraints, base, self._price, self._usable, math.inf)
        self.least_added = self._occupancy.reserve
        added = float(self._price @ (self.counts - base))
        if constraints.obeyed(self.counts) and added <= self.least_added * (1 + 1e-12):
            return
        every_quota = np.ones(len(constraints.rules.quotas), dtype=bool)
        covering = self._covering = self._covering_of(every_quota, spaced=bool(constraints.reach))
        covering.offer(constraints.node[self.counts > base])
        covering.search(_branches_allowed(), budget=np.finfo(float).max)
        if covering.best is None and covering.lower_bound < math.inf:
            raise _undecided("at any cost")
        self._search(covering, BRIEF_BRANCHES)
        if self.counts is None:
            self.conflict = self._least_conflict()

    def _search(self, covering: Covering, branches: float, money: float | None = None) -> None:
        covering.search(branches, money)
        self.least_added = max(self.least_added, covering.lower_bound)
        self.counts = None if covering.best is None else self._measuring(covering.best)

    def _measuring(self, sites: Ints) -> Ints:
        """The base plan, and the cheapest measurement at each of these sites."""
        usable = np.flatnonzero(self._usable)
        by_price = usable[np.argsort(self._price[usable], kind="stable")]
        nodes, first = np.unique(self._constraints.node[by_price], return_index=True)
        counts = self._base.copy()
        counts[by_price[first[np.isin(nodes, sites)]]] += 1
        return counts

    def _covering_of(self, quotas: Bools, spaced: bool) -> Covering:
        from probeplan.solvers.core.rules.covering import Covering  # HiGHS is slow to import

        return Covering(self._constraints, self._occupancy.sites, self._entry, quotas, spaced)

    def _plain_conflict(self) -> str:
        """One that counting shows."""
        constraints, short = self._constraints, self._occupancy.short
        if breaches := constraints.breaches(self._base, short_too=False):
            return f"with the installed and required sites alone, {'; '.join(breaches[:3])}"
        least = constraints.least
        able, quotas = constraints.filled(np.isfinite(self._entry)), constraints.rules.quotas
        return "; ".join(
            f"the quota {quotas[k].name} needs {least[k]}, but only {least[k] - short[k] + able[k]} of its "
            f"{len(quotas[k].nodes):,} sites can be measured"
            for k in np.flatnonzero(able < short)[:3].tolist()
        )

    def _least_conflict(self) -> str:
        """Rules that cannot hold together. Each is left out in turn, and stays out if the rest still conflict."""

        def are_needed(quotas: Bools, spaced: bool) -> bool:
            covering = self._covering_of(quotas, spaced)
            covering.search(BRIEF_BRANCHES, budget=np.finfo(float).max)
            return covering.lower_bound < math.inf

        constraints = self._constraints
        quotas = np.ones(len(constraints.rules.quotas), dtype=bool)
        spaced = bool(constraints.reach) and are_needed(quotas, False)
        for k in range(min(len(quotas), _MOST_BLAMED)):
            quotas[k] = False
            quotas[k] = are_needed(quotas, spaced)
        named = [
            f"the quota {name} ({f'at least {least}' if most is None else f'{least} to {most}'})"
            for name, _, least, most in (constraints.rules.quotas[k] for k in np.flatnonzero(quotas)[:6])
        ]
        if quotas.sum() > 6:
            named.append("other quotas")
        if spaced:
            named.append(f"the spacing of {constraints.rules.spacing:g}")
        return f"{' and '.join(named)} cannot hold together"


def filled_cheaply(constraints: Constraints, counts: Ints, price: Floats, usable: Bools, left: float) -> Ints:
    """A plan with the cheapest sites added to its short quotas, as far as that goes."""
    counts, occupancy = counts.copy(), Occupancy(constraints, counts, price, usable, left)
    which = np.flatnonzero(usable)
    while len(which := which[(occupancy.helps(which) > 0) & occupancy.allows(which)]):
        j = int(which[(price[which] / occupancy.helps(which)).argmin()])
        counts[j] += occupancy.take(j)
    return counts


def _branches_allowed() -> float:
    """Under a time limit, the search may go on until the time is up."""
    return MOST_BRANCHES if current().remaining() == math.inf else math.inf


def _undecided(how: str) -> InputError:
    stopped_by = current().stopped_by
    if stopped_by == "interrupt":
        cause, remedy = "Ctrl-C came", "Let it run longer"
    elif stopped_by == "time_limit":
        cause, remedy = "the time limit ran out", "Give a longer --time-limit"
    else:
        cause, remedy = f"the limit of {MOST_BRANCHES:,} branches was reached", "Give a --time-limit to search longer"
    return InputError(
        f"{cause} before it was settled whether the quotas and the spacing can be met {how}. "
        f"{remedy}, or ease the rules."
    )
