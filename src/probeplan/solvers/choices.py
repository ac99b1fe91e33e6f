"""What a plan is free to choose."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from probeplan.arrays import Bools, Floats, Ints
from probeplan.deadline import current
from probeplan.limits import ROUNDING
from probeplan.models import Measurements
from probeplan.objectives import Objective
from probeplan.solvers.rules.book import RuleBook, Tally
from probeplan.solvers.rules.seeding import Seed, filled_cheaply


class Choices:
    """What is left to decide once the compulsory and the free measurements are taken."""

    def __init__(self, measurements: Measurements, book: RuleBook | None = None) -> None:
        self.book, self._cost, self.slack = book, measurements.price, 0.0
        self.price: Floats = measurements.price
        """A free measurement that the rules ration has a token price, for which `slack` is added to any budget."""
        self.most: Ints = measurements.most
        if book:
            self._ration(book, measurements.fewest)
        self.base: Ints = np.where(self.price == 0, self.most, measurements.fewest)
        self.base_cost = self.cost(self.base)

    def cost(self, counts: Ints) -> float:
        return float((self._cost * counts).sum())

    def left(self, budget: float, counts: Ints) -> float:
        """The money that remains; negative if the plan does not fit."""
        return budget * (1 + ROUNDING) + self.slack - float((self.price * counts).sum())

    def open(self, budget: float, counts: Ints) -> Ints:
        """The measurements of which one more repeat is allowed and fits, with enough left to fill any quotas."""
        fitting = np.flatnonzero((counts < self.most) & (self.price <= self.left(budget, counts)))
        return fitting[self.tally(budget, counts).allows(fitting)] if self.book and len(fitting) else fitting

    def taker(self, budget: float, counts: Ints) -> Callable[[int], bool]:
        """For picks in a row: a function that says whether one more is open, and then counts it as taken."""
        if self.book:
            return self.tally(budget, counts).take
        left = self.left(budget, counts)

        def take(j: int) -> bool:
            nonlocal left
            if fits := bool(self.price[j] <= left):
                left -= self.price[j]
            return fits

        return take

    def affordable(self, budget: float) -> Ints:
        """The most repeats of each measurement that a plan within the budget can have."""
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            repeats = np.floor(max(0.0, self.left(budget, self.base)) / self.price)
        return np.array(np.fmin(self.most, self.base + repeats), dtype=np.int64)

    def obeys(self, counts: Ints) -> bool:
        return self.book is None or self.book.obeyed(counts)

    def completes(self, counts: Ints, which: Ints) -> Bools:
        """Of some open measurements, those with which the plan leaves no quota short."""
        if self.book is None:
            return np.ones(len(which), dtype=bool)
        tally = self.tally(math.inf, counts)
        return np.array(tally.helps(which) >= tally.short.sum())

    def kept(self, counts: Ints, budget: float, start: Ints | None = None) -> Ints:
        """As much of a plan as can be added to `start`."""
        kept = (self.base if start is None else start).copy()
        take, wanted = self.taker(budget, kept), (np.minimum(counts, self.most) - kept).clip(0)
        for j in np.repeat(np.arange(len(kept)), wanted).tolist():
            kept[j] += take(j)
        return kept

    def mended(self, counts: Ints, budget: float) -> Ints:
        """A plan like this one that obeys the rules, if the budget allows any."""
        if self.book is None or self.book.obeyed(counts):
            return counts
        kept = self.kept(counts, budget)
        kept = filled_cheaply(self.book, kept, self.price, self.most > 0, self.left(budget, kept))
        if self.book.obeyed(kept) or (seed := self.seed.counts) is None or self.left(budget, seed) < 0:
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
        return Seed(self.book, self.base, self.price, self.most > 0)

    @property
    def seed_cost(self) -> float:
        """That of the cheapest plan known to obey the rules."""
        return math.inf if self.seed.counts is None else self.cost(self.seed.counts)

    @property
    def least_cost(self) -> float:
        """It is proven that no plan which obeys the rules costs less."""
        return min(self.seed_cost, max(self.base_cost, self.base_cost + self.seed.least_added - self.slack))

    def tally(self, budget: float, counts: Ints, usable: Bools | None = None) -> Tally:
        assert self.book is not None
        usable = self.most > 0 if usable is None else usable
        return Tally(self.book, counts, self.price, usable, self.left(budget, counts))

    def _ration(self, book: RuleBook, fewest: Ints) -> None:
        tally = Tally(book, fewest, self.price, self.most > 0, math.inf)
        self.most = self.most * (tally.sites[book.node] | tally.vacant(book.node))
        limited = bool(book.reach) | (book.most < len(book.old))[book.group].any(axis=0)
        if (rationed := (self.price == 0) & (self.most > 0) & (limited & ~tally.sites)[book.node]).any():
            token = 1e-13 * self.price[self.price > 0].min(initial=1.0) / self.most[rationed].sum()
            self.price, self.slack = np.where(rationed, token, self.price), 2 * token * self.most[rationed].sum()


_KNOWN: WeakKeyDictionary[Objective, Choices] = WeakKeyDictionary()


def choices_of(objective: Objective) -> Choices:
    """One for all who work on an objective, as the rules take some working out."""
    if objective not in _KNOWN:
        problem = objective.problem
        _KNOWN[objective] = Choices(problem.measurements, RuleBook(problem) if problem.rules.bind else None)
    return _KNOWN[objective]


def share_choices(objective: Objective, other: Objective) -> None:
    """For another objective on the same measurements and rules."""
    _KNOWN[other] = choices_of(objective)
