"""A hub at the root is a knapsack, and a price on supply bounds it far better than thinning does.

Take one label from each input, each with a supply s and a need d = demand + s. The choice works when the
supplies add up to the largest need D. So for any price p >= 0 it costs at least

    p D + the sum over inputs of min(cost - p s) among their labels with d <= D.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from probeplan.arrays import Bools, Floats, Ints
from probeplan.jit import kernel
from probeplan.solvers.trees.worst.compilation import COST, DEMAND, ORIGIN, SUPPLY

_NEEDS_TRIED = 6


@dataclass(frozen=True)
class Priced:
    lower_bound: float
    """No choice of labels costs less."""
    regret: Floats
    """How much each label loses against the best of its input, at the price found."""

    def core(self, size: int) -> Bools:
        """The best label of each input, and the `size` nearest runners-up."""
        keeps: Bools = self.regret == 0
        keeps[np.argsort(self.regret, kind="stable")[: keeps.sum() + size]] = True
        return keeps & np.isfinite(self.regret)


def price_hub(labels: Floats, equation_noise: float | None) -> Priced | None:
    """Bound the hub whose inputs have these labels. None where infinite demands rule a price out."""
    signed = _signed(labels[:, SUPPLY], labels[:, DEMAND], equation_noise)
    if signed is None:
        return None
    order = np.argsort(signed[1], kind="stable")
    supply, need = signed[0][order], signed[1][order]
    owner = np.unique(labels[:, ORIGIN], return_inverse=True)[1][order]
    cost = labels[order, COST]
    # Equal inputs would all change sides at one price. Costs lowered by a hair part them, and stay a bound.
    cost = cost * (1 - 1e-8 * owner / len(owner))
    best = np.empty(owner.max() + 1, np.int64)

    lower_bounds, prices = np.full(len(need), -np.inf), dict[int, float]()
    _raise_bounds(owner, cost, supply, need, 0.0, len(need) - 1, lower_bounds, best)
    scale = (cost.max() or 1.0) / (np.abs(supply).max() or 1.0)
    while (last := int(lower_bounds.argmin())) not in prices and len(prices) < _NEEDS_TRIED:
        low, high = -40.0, 60.0
        for _ in range(45):
            middle = (low + high) / 2
            short = _raise_bounds(owner, cost, supply, need, scale * 2**middle, last, lower_bounds, best)
            low, high = (middle, high) if short else (low, middle)
        prices[last] = scale * 2**high

    last = min(prices, key=lambda at: lower_bounds[at])
    _raise_bounds(owner, cost, supply, need, prices[last], last, lower_bounds, best)
    reduced = cost - prices[last] * supply
    regret = np.empty(len(need))
    regret[order] = np.where(np.arange(len(need)) <= last, reduced - reduced[best[owner]], np.inf)
    return Priced(float(lower_bounds.min()), regret)


def _signed(supply: Floats, demand: Floats, equation_noise: float | None) -> tuple[Floats, Floats] | None:
    """Finite supplies and needs that add up, whichever kind of junction the hub is."""
    asks = demand > 0
    if not asks.any():
        return None
    if equation_noise is None:
        need = np.where(asks, demand + supply, 0.0)
        return (np.minimum(supply, need.max()), need) if np.isfinite(need).all() else None
    with np.errstate(divide="ignore"):
        variance, room = 1 / supply, 1 / demand
    # A variance this large fails every other demand, just as an infinite one does.
    plenty = 2 * (variance[np.isfinite(variance)].sum() + room[asks].max()) or 1.0
    variance = np.minimum(variance, plenty)
    return -variance, np.where(asks, equation_noise - room - variance, -2 * variance.sum() - plenty)


@kernel
def _raise_bounds(
    owner: Ints, cost: Floats, supply: Floats, need: Floats, price: float, last: int, lower_bounds: Floats, best: Ints
) -> bool:
    """Raise the lower bound of each need by the bound at `price`, and leave in `best` the choice for `need[last]`.

    Returns whether that choice falls short of its need.
    """
    current = np.full(len(best), -1)
    missing, total_cost, total_supply, size, short = len(best), 0.0, 0.0, 0.0, True
    for i in range(len(need)):
        old = current[owner[i]]
        if old < 0 or cost[i] - cost[old] < price * (supply[i] - supply[old]):
            current[owner[i]] = i
            missing -= old < 0
            total_cost += cost[i] - (cost[old] if old >= 0 else 0.0)
            total_supply += supply[i] - (supply[old] if old >= 0 else 0.0)
            size += cost[i] + price * abs(supply[i])
        if missing or (i + 1 < len(need) and need[i + 1] == need[i]):
            lower_bounds[i] = np.inf
        else:
            rounding = 1e-10 * (size + price * abs(need[i]))
            lower_bounds[i] = max(lower_bounds[i], total_cost + price * (need[i] - total_supply) - rounding)
        if i == last:
            short = total_supply < need[i]
            for k in range(len(best)):
                best[k] = current[k]
    return short
