"""What a plan can buy, as the spectral bound needs it.

A measurement's first repeat is one offer, and its further repeats are another. Repeats share their site's nugget, so
each adds less than the one before, and only the first shows a new direction.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from probeplan.arrays import Bools, Floats, Ints
from probeplan.models.gaussian.inference import GaussianInference
from probeplan.solvers.core.choices import Choices
from probeplan.solvers.core.rules.rows import quota_rows
from probeplan.solvers.core.scorer import fractional_knapsack
from probeplan.solvers.gaussian.spectral.covariances import SplitCovariance

# Past either of these, the bound ignores the quotas, which leaves it true.
_MOST_QUOTAS, _MOST_QUOTA_ENTRIES = 120, 10_000_000
_ROUNDED_TOGETHER = 100  # a site's independent variance is trusted less so many times its rounding


class Offers(NamedTuple):
    node: Ints
    price: Floats
    room: Floats
    """How many repeats there are to buy."""
    strength: Floats
    """The most that one repeat adds to 1 / D. It is infinite for an exact reading with no nugget."""
    is_first: Bools
    """Whether it may show a new direction."""
    quotas: Floats
    """A column an inequality: a plan x that obeys the rules has `x @ quotas <= limits`."""
    limits: Floats

    def only(self, which: Ints) -> Offers:
        node, price, room, strength, is_first, quotas, limits = self
        return Offers(node[which], price[which], room[which], strength[which], is_first[which], quotas[which], limits)

    def most_sites(self, money: float) -> int:
        sites = int((np.sort(self.price[self.is_first]).cumsum() <= money).sum())
        return min(sites, len(np.unique(self.node[self.is_first])))

    def most_gain(self, gain: Floats, money: float) -> float:
        """No plan within the money has a larger sum of these gains."""
        wanted = (gain > 0) & (self.price <= money)
        gain, room, price = gain[wanted], self.room[wanted], self.price[wanted]
        picks = np.floor(fractional_knapsack(room, price * room, money))
        return min(fractional_knapsack(gain * room, price * room, money), fractional_knapsack(gain * room, room, picks))


def offers_of(inference: GaussianInference, choices: Choices, covariance: SplitCovariance) -> Offers:
    offered, room = inference.problem.measurements, choices.most - choices.base
    measurement = np.repeat(np.arange(len(room)), room.clip(0, 2))
    is_first = np.diff(measurement, prepend=-1) != 0
    node, noise = offered.node[measurement], offered.noise_variance[measurement]
    own = (covariance.independent - _ROUNDED_TOGETHER * covariance.doubt**2)[node]
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        once, twice = 1 / (own + noise).clip(0), 1 / (own + noise / 2).clip(0)
        strength = np.where(is_first, once, np.where(np.isinf(once), 0.0, twice - once))
    is_unknown = ((inference.prior > 0) & (inference.noise(choices.base) > 0))[node]
    rows, limits = list[Floats](), list[float]()
    quotas = len(inference.problem.rules.quotas)
    if choices.constraints and quotas <= _MOST_QUOTAS and quotas * len(node) <= _MOST_QUOTA_ENTRIES:
        rows, limits = quota_rows(choices.constraints, choices.base, measurement)
    return Offers(
        node,
        choices.price[measurement],
        np.where(is_first, 1.0, room[measurement] - 1.0),
        np.where(is_unknown, strength, 0.0),
        is_first & is_unknown,
        np.array(rows).reshape(len(limits), len(node)).T,
        np.array(limits, dtype=np.float64),
    )
