"""Which plans are allowed: those that fit the budget and obey the spacing and the quotas.

Searches grow a plan one pick at a time, and ask `Choices.open` what may come next. So no search needs to know the rules
itself. A plan that was made with no regard to them is made to obey by `Choices.repaired`.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from probeplan.arrays import Bools, Ints
from probeplan.deadline import current
from probeplan.models import Measurements
from probeplan.objectives import Objective
from probeplan.solvers.core.costs import Costs
from probeplan.solvers.core.rules.constraints import Constraints, Occupancy
from probeplan.solvers.core.rules.seeding import Seed, filled_cheaply


class Choices(Costs):
    """What is left to decide once the compulsory and the free measurements are taken."""

    def __init__(self, measurements: Measurements, constraints: Constraints | None = None) -> None:
        self.constraints = constraints
        """None if the problem has no spacing or quota that binds."""
        most, rationed = measurements.most, np.zeros(len(measurements), dtype=bool)
        if constraints:
            node = constraints.node
            start = Occupancy(constraints, measurements.fewest, np.zeros(len(most)), most > 0, math.inf)
            most = most * (start.sites[node] | start.vacant(node))
            rationed = (constraints.limited() & ~start.sites)[node]
        super().__init__(measurements, most, rationed)

    def open(self, budget: float, counts: Ints) -> Ints:
        """The measurements of which one more repeat is allowed and fits, with enough left to fill any quotas."""
        fitting = np.flatnonzero((counts < self.most) & (self.price <= self.left(budget, counts)))
        return fitting[self.occupancy(budget, counts).allows(fitting)] if self.constraints and len(fitting) else fitting

    def taker(self, budget: float, counts: Ints) -> Callable[[int], bool]:
        """For picks in a row: a function that says whether one more is open, and then counts it as taken."""
        if self.constraints:
            return self.occupancy(budget, counts).take
        left = self.left(budget, counts)

        def take(j: int) -> bool:
            nonlocal left
            if fits := bool(self.price[j] <= left):
                left -= self.price[j]
            return fits

        return take

    def obeys(self, counts: Ints) -> bool:
        return self.constraints is None or self.constraints.obeyed(counts)

    def completes(self, counts: Ints, which: Ints) -> Bools:
        """Of some open measurements, those with which the plan leaves no quota short."""
        if self.constraints is None:
            return np.ones(len(which), dtype=bool)
        occupancy = self.occupancy(math.inf, counts)
        return np.array(occupancy.helps(which) >= occupancy.short.sum())

    def kept(self, counts: Ints, budget: float, start: Ints | None = None) -> Ints:
        """As much of a plan as can be added to `start`."""
        kept = (self.base if start is None else start).copy()
        take, wanted = self.taker(budget, kept), (np.minimum(counts, self.most) - kept).clip(0)
        for j in np.repeat(np.arange(len(kept)), wanted).tolist():
            kept[j] += take(j)
        return kept

    def repaired(self, counts: Ints, budget: float) -> Ints:
        """A plan like this one that obeys the rules, if the budget allows any."""
        if self.constraints is None or self.constraints.obeyed(counts):
            return counts
        kept = self.kept(counts, budget)
        kept = filled_cheaply(self.constraints, kept, self.price, self.most > 0, self.left(budget, kept))
        if self.constraints.obeyed(kept) or (seed := self.seed.counts) is None or self.left(budget, seed) < 0:
            return kept
        return self.kept(counts, budget, seed)

    def trimmed(
        self,
        counts: Ints,
        is_needless: Callable[[Ints, int], bool],
        fewest: Ints | None = None,
        tries: int | None = None,
    ) -> Ints:
        """Less each needless repeat beyond `fewest`, dearest first. The test gets the plan without one, and which."""
        taken = np.repeat(np.arange(len(counts)), counts - (self.base if fewest is None else fewest))
        for j in taken[np.argsort(-self.price[taken], kind="stable")][:tries].tolist():
            if current().expired():
                break
            without = counts - (np.arange(len(counts)) == j)
            counts = without if self.obeys(without) and is_needless(without, j) else counts
        return counts

    @cached_property
    def seed(self) -> Seed:
        return Seed(self.constraints, self.base, self.price, self.most > 0)

    @property
    def seed_cost(self) -> float:
        """That of the cheapest plan known to obey the rules."""
        return math.inf if self.seed.counts is None else self.cost(self.seed.counts)

    @property
    def least_cost(self) -> float:
        """It is proven that no plan which obeys the rules costs less."""
        return min(self.seed_cost, max(self.base_cost, self.base_cost + self.seed.least_added - self.slack))

    def occupancy(self, budget: float, counts: Ints, usable: Bools | None = None) -> Occupancy:
        """The state of the rules under a plan. `usable` are the measurements that may still fill its quotas."""
        assert self.constraints is not None
        usable = self.most > 0 if usable is None else usable
        return Occupancy(self.constraints, counts, self.price, usable, self.left(budget, counts))


_KNOWN: WeakKeyDictionary[Objective, Choices] = WeakKeyDictionary()


def choices_of(objective: Objective) -> Choices:
    """One for all who work on an objective, as the rules take some working out."""
    if objective not in _KNOWN:
        problem = objective.problem
        _KNOWN[objective] = Choices(problem.measurements, Constraints(problem) if problem.rules.bind else None)
    return _KNOWN[objective]


def share_choices(objective: Objective, other: Objective) -> None:
    """For another objective on the same measurements and rules."""
    _KNOWN[other] = choices_of(objective)
