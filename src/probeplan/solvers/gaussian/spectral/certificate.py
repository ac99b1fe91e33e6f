"""The spectral bound's inequality, as a linear function of the plan.

The k largest eigenvalues add up to at most k times any level, plus their excesses over it. So each site is charged the
level as well as its own gain, and one knapsack over the sites serves for any prices. A quota is charged in the same
way, at a price of its own (a Lagrange multiplier).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from probeplan.arrays import Floats
from probeplan.solvers.gaussian.spectral.offers import Offers

SAFETY = 1e-7  # the share of each sum that is given up for its rounding


class Certificate(NamedTuple):
    """A plan x has a loss of at least `start - gain @ x`, if that is above the threshold.

    It holds under every budget, and is strongest under the one that it was made for.
    """

    start: float
    gain: Floats
    """By offer."""
    threshold: float = 0.0

    def bound(self, offers: Offers, money: float) -> float:
        lowest = self.start - (1 + SAFETY) * offers.most_gain(self.gain, money)
        return lowest if lowest > self.threshold else 0.0


def certificate_of(
    kept: float, eigenvalues: Floats, gain: Floats, offers: Offers, money: float, level: float, quota_prices: Floats,
    further_squares: float = 0.0,
) -> Certificate:  # fmt: skip
    """`kept` is the weighted variance less the squares of all u, and `level` a suggestion.

    The eigenvalues are those of the sum of a u u', largest first. Any further ones count as kept, and `further_squares`
    is at least the sum of their squares.
    """
    sites, gain = offers.most_sites(money), gain - offers.quotas @ quota_prices
    charge = float(offers.limits @ quota_prices)
    rounding = SAFETY * (abs(kept) + float(np.abs(offers.limits) @ quota_prices))

    def at(level: float) -> Certificate:
        start = kept + (1 - SAFETY) * float(np.minimum(eigenvalues, level).sum()) - charge - rounding
        return Certificate(start - most_above(level, further_squares), gain + level * offers.is_first)

    near_the_last_site = np.append(eigenvalues, 0.0)[min(sites, len(eigenvalues))]
    return max(at(level), at(near_the_last_site), key=lambda one: one.start - offers.most_gain(one.gain, money))


def most_above(level: float, squares: float) -> float:
    """The most by which numbers with this sum of squares can pass a level, in all."""
    if squares <= level**2:
        return 0.0
    return squares / (4 * level) if level else np.inf
