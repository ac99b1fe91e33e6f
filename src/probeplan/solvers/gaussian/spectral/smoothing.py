"""The spectral bound's two maxima, made smooth so that a descent can follow them. This only steers.

One maximum is over sets of eigenvalues, and the other over plans. Each is a knapsack, whose value is the least, over
some prices, of what the items are worth beyond their price. Here that excess is smoothed into a softplus, and Newton's
method finds the prices: the level that a site pays for a direction, the price of money, and that of each quota. The
slopes are then a fractional choice of directions and a fractional plan.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from probeplan.arrays import Floats
from probeplan.solvers.gaussian.spectral.offers import Offers

_NEWTON_STEPS, _SHORTENINGS, _DAMPING, _SETTLED = 12, 25, 1e-9, 1e-4
_TINY = 1e-12  # of the bound's own size


class Fractions(NamedTuple):
    """Where the smoothed bound stands."""

    value: float
    """The eigenvalues that are left, less the plan's gains."""
    taken: Floats
    """The plan, by offer."""
    directions: Floats
    """A matrix on the factors, with eigenvalues from 0 to 1 that add up to the number of sites."""
    prices: Floats
    """The level, the price of money, and those of the quotas."""


class Smoothing:
    def __init__(self, offers: Offers, money: float, gram: Floats, gain: Floats, share: float) -> None:
        """The softplus is as wide as a `share` of the last eigenvalue and gain that the money buys.

        `gram` is the sum of a u u'. Both it and the gains are in units of a good plan's value.
        """
        self._offers, factors, sites = offers, len(gram), offers.most_sites(money)
        level = float(np.linalg.eigvalsh(gram)[max(0, factors - sites - 1)].clip(0)) if factors else 0.0
        worth = np.abs(gain) / offers.price
        width = share * max(self._marginal(worth, money), _TINY / money)
        # The items are the eigenvalues and then the offers. A row says what each pays of each price.
        of_eigenvalues = np.zeros((factors, 2 + len(offers.limits)))
        of_eigenvalues[:, 0] = -1
        of_offers = np.column_stack((-1.0 * offers.is_first, offers.price, offers.quotas))
        self._pays = np.vstack((of_eigenvalues, of_offers))
        self._size = np.append(np.ones(factors), offers.room)
        self._width = np.append(np.full(factors, share * max(level, _TINY)), width * offers.price)
        self._limits = np.concatenate(([-factors, money], offers.limits))
        self.prices = np.zeros(len(self._limits))
        """Where Newton's method starts."""
        self.prices[:2] = level, self._marginal((gain + level * offers.is_first) / offers.price, money)

    def fractions(self, gram: Floats, gain: Floats) -> Fractions:
        eigenvalues, vectors = np.linalg.eigh(gram)
        worth = np.append(-eigenvalues, gain)
        prices, value = self._best_prices(worth)
        chosen = expit((worth - self._pays @ prices) / self._width)
        directions = (vectors * (1 - chosen[: len(gram)])) @ vectors.T
        return Fractions(-value, chosen[len(gram) :] * self._offers.room, directions, prices)

    def _marginal(self, worth: Floats, money: float) -> float:
        """That of the last offer that the money buys, best first."""
        order = np.argsort(-worth)
        spent = (self._offers.price * self._offers.room)[order].cumsum()
        return max(0.0, float(worth[order[min(len(order) - 1, int(spent.searchsorted(money)))]]))

    def _value(self, worth: Floats, prices: Floats) -> float:
        excess = np.logaddexp(0, (worth - self._pays @ prices) / self._width)
        return float(self._limits @ prices + (self._size * self._width) @ excess)

    def _best_prices(self, worth: Floats) -> tuple[Floats, float]:
        """By Newton's method, with no price below 0."""
        pays, prices = self._pays, self.prices
        value, damping = self._value(worth, prices), _DAMPING * (self._size / self._width) @ pays**2 + 1e-300
        for _ in range(_NEWTON_STEPS):
            chosen = expit((worth - pays @ prices) / self._width)
            slope = self._limits - (self._size * chosen) @ pays
            free = np.flatnonzero((prices > 0) | (slope < 0))
            curvature = (pays.T * (self._size * chosen * (1 - chosen) / self._width)) @ pays + np.diag(damping)
            step = np.zeros(len(prices))
            step[free] = -np.linalg.solve(curvature[np.ix_(free, free)], slope[free])
            if -slope @ step <= _SETTLED * self._width.min():
                break
            for _ in range(_SHORTENINGS):
                tried = (prices + step).clip(0)
                if (found := self._value(worth, tried)) < value:
                    break
                step /= 3
            else:
                break
            prices, value = tried, found
        return prices, value
