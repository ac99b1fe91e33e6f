"""What a plan costs. This is the only module that reads a problem's prices.

A plan is a count of repeats for each measurement, and costs the sum of their prices. Searches ask `Costs` what a plan
costs, what a budget leaves, and the price of one more pick. The tree solvers and the cuts count in whole numbers,
through `WholeCosts`.
"""

from __future__ import annotations

import math

import numpy as np

from probeplan.arrays import Bools, Floats, Ints
from probeplan.limits import ROUNDING
from probeplan.models import Measurements

_MOST_DECIMALS, _MOST_TICKS = 6, 1e9


class Costs:
    """What plans cost, and what a budget leaves."""

    def __init__(self, measurements: Measurements, most: Ints, rationed: Bools) -> None:
        """`most` are the repeats allowed. `rationed` marks those that the rules keep a plan from taking freely."""
        self.most = most
        self.stated_price: Floats = measurements.price
        """By measurement, what the user pays for one repeat."""
        self.price = self.stated_price
        """What searches rank by. It is the stated price, but a rationed free measurement has a token one."""
        self.slack = 0.0
        """What is added to any budget to pay for the tokens."""
        if (tokens := rationed & (self.price == 0) & (most > 0)).any():
            token = 1e-13 * self.price[self.price > 0].min(initial=1.0) / most[tokens].sum()
            self.price, self.slack = np.where(tokens, token, self.price), 2 * token * most[tokens].sum()
        self.base: Ints = np.where(self.price == 0, most, measurements.fewest)
        """The plan that all others extend: what is installed, required or free."""
        self.base_cost = self.cost(self.base)

    def cost(self, counts: Ints) -> float:
        return float((self.stated_price * counts).sum())

    def bill(self, counts: Ints) -> float:
        """The cost as it is reported, with no rounding in its sum."""
        return math.fsum((self.stated_price * counts)[counts > 0].tolist())

    def left(self, budget: float, counts: Ints) -> float:
        """The money that remains; negative if the plan does not fit."""
        return budget * (1 + ROUNDING) + self.slack - float((self.price * counts).sum())

    def spare(self, budget: float) -> float:
        """The money that remains after the base plan."""
        return self.left(budget, self.base)

    def affordable(self, budget: float) -> Ints:
        """The most repeats of each measurement that a plan within the budget can have."""
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            repeats = np.floor(max(0.0, self.spare(budget)) / self.price)
        return np.array(np.fmin(self.most, self.base + repeats), dtype=np.int64)

    def base_with(self, which: Ints, repeats: Ints) -> Ints:
        """The base plan with so many further repeats of each of these measurements."""
        counts = self.base.copy()
        counts[which] += repeats
        return counts

    def most_picks(self, which: Ints, money: float) -> int:
        """The most of these measurements that the money buys."""
        return int((np.sort(self.price[which]).cumsum() <= money).sum())

    @property
    def cheapest_pick(self) -> float:
        return float(self._paid_prices.min(initial=self.cost(self.most)))

    @property
    def has_equal_prices(self) -> bool:
        return bool((self._paid_prices == self.cheapest_pick).all())

    def next_cost(self, cost: float) -> float:
        """The least that a plan can cost if it costs more than this, as far as equal prices show that."""
        if not self.has_equal_prices:
            return cost
        picks = math.floor((cost - self.base_cost) / self.cheapest_pick - 1e-9) + 1
        return self.base_cost + self.cheapest_pick * picks

    @property
    def _paid_prices(self) -> Floats:
        return self.price[(self.most > self.base) & (self.price > self.slack)]


class WholeCosts:
    """Costs beyond the compulsory measurements, in whole multiples of a tick where the prices have one.

    Whole numbers add up exactly, so plans that cost the same on paper tie and dominance can purge them.
    """

    def __init__(self, costs: Costs) -> None:
        self._costs = costs
        self.price, self._tick = in_ticks(np.where(costs.most > costs.base, costs.price, 0.0))
        self.whole = self._tick > 0
        paid = self.price[self.price > 0]
        self.unit = float(np.quantile(paid, 0.2)) if len(paid) else 1.0
        """The cost of a typical pick. Good plans lean to the cheap ones."""

    def budget(self, money: float) -> float:
        left = max(0.0, self._costs.spare(money))
        ticks = min(left / (self._tick or 1), self.cost(self._costs.most) * (1 + ROUNDING))
        return float(math.floor(ticks)) if self.whole else ticks

    def money(self, cost: float) -> float:
        return self._costs.base_cost + cost * (self._tick or 1)

    def cost(self, counts: Ints) -> float:
        return float((self.price * (counts - self._costs.base)).sum())

    def affordable(self, limit: float) -> Ints:
        return self._costs.affordable(self.money(limit))

    def at_least(self, cost: float) -> float:
        """The least cost that a plan can have, if it has at least this one."""
        return float(math.ceil(cost * (1 - 1e-12))) if self.whole and math.isfinite(cost) else cost

    def above(self, cost: float) -> float:
        """The least cost that a plan can have, if it has more than this one."""
        return math.floor(cost) + 1.0 if self.whole else math.nextafter(cost, math.inf)


def in_ticks(price: Floats) -> tuple[Floats, float]:
    """Some numbers as whole multiples of their greatest common divisor, and that. If they have none, it is 0."""
    for digits in range(_MOST_DECIMALS + 1):
        scaled = price * 10.0**digits
        whole = np.rint(scaled)
        if whole.any() and whole.max() < _MOST_TICKS and np.allclose(scaled, whole, rtol=1e-14, atol=0):
            step = int(np.gcd.reduce(whole.astype(np.int64)))
            return whole / step, step / 10.0**digits
    return price, 0.0
