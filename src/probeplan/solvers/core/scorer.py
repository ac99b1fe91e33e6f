"""What the searches need to know about a model.

Swaps and branch and bound are written once, against `Scorer`. Each family implements it with its own quick way of
scoring many neighbouring plans at once.
"""

from __future__ import annotations

from typing import Protocol

import numpy as np

from probeplan.arrays import Floats, Ints


class NotExactError(Exception):
    """A loss would have to be sampled, so it can prove nothing."""


class SwapScorer(Protocol):
    """A loss to lower, such as a variance or a miss probability. More measurements never raise it."""

    work: float
    """Rough nanoseconds spent so far. It is counted, not timed, so the same input gives the same plan."""
    scan_work: float
    sharpness: tuple[int, ...]
    """The smoothings of the loss that a descent goes through, smoothest first."""

    def loss(self, counts: Ints) -> float: ...

    def scan(self, counts: Ints, drop: int | None, candidates: Ints, sharpness: int) -> tuple[float, Floats]:
        """The smoothed loss without one repeat of `drop`, and then with each candidate added."""


class Scorer(SwapScorer, Protocol):
    """One that also serves branch and bound."""

    branch_work: float

    def extensions(self, counts: Ints, candidates: Ints, cutoff: float) -> Floats:
        """The exact loss with each candidate added. Where that is `cutoff` or more, any figure that is."""

    def lower_bounds(self, counts: Ints, candidates: Ints, left: float, cutoff: float) -> tuple[Ints, Floats]:
        """The candidates in branching order, and for each a lower bound on plans that add only it and later ones."""


def scaled_to_spend(amount: Floats, room: Floats, price: Floats, money: float, rounds: int = 6) -> Floats:
    """A fractional plan, scaled to cost about the money. Each round hands on what the caps in `room` left unspent."""
    for _ in range(rounds):
        amount = np.minimum(room, amount * (money / (price @ amount)))
    return amount


def fractional_knapsack(gain: Floats, price: Floats, money: float) -> float:
    """The most gain that the money buys, if any share of an item can be had. Prices are positive."""
    order = np.argsort(-gain / price)
    return float(np.interp(money, np.append(0, price[order].cumsum()), np.append(0, gain[order].cumsum())))
