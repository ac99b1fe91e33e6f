"""What a solver is asked, and what it answers."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.model import Measurements

# Relative slack for sums and thresholds that are met on paper but missed in floating point.
ROUNDING = 1e-11


@dataclass(frozen=True)
class Goal:
    """The best plan within `budget`, or else the cheapest plan whose value reaches `threshold`."""

    budget: float | None = None
    threshold: float | None = None
    gap: float = 1e-3
    mean: bool = False
    """Whether a Gaussian plan is judged by its mean variance instead of its worst."""
    plan_only: bool = False
    """Whether a quick, good plan will do, with no proof."""


@dataclass(frozen=True)
class Solution:
    counts: Ints
    """Repeats of each measurement, the required and installed ones included."""
    bound: float | None
    """What no plan beats: a value under a budget, a cost under a threshold."""
    method: str
    details: Mapping[str, float] = field(default_factory=dict)
    """Further result fields that only this method has."""


class Solver(Protocol):
    def solve(self, goal: Goal) -> Solution:
        """The goal is known to be reachable. Later calls may reuse the work of earlier ones."""


class Choices:
    """What is left to decide once the compulsory and the free measurements are taken."""

    def __init__(self, measurements: Measurements) -> None:
        self.price: Floats = measurements.price
        self.base: Ints = np.where(self.price == 0, measurements.most, measurements.fewest)
        self.most: Ints = measurements.most
        self.base_cost = self.cost(self.base)

    def cost(self, counts: Ints) -> float:
        return float((self.price * counts).sum())

    def left(self, budget: float, counts: Ints) -> float:
        """The money that remains; negative if the plan does not fit."""
        return budget * (1 + ROUNDING) - self.cost(counts)

    def open(self, budget: float, counts: Ints) -> Ints:
        """The measurements of which one more repeat is allowed and fits."""
        return np.flatnonzero((counts < self.most) & (self.price <= self.left(budget, counts)))

    def affordable(self, budget: float) -> Ints:
        """The most repeats of each measurement that a plan within the budget can have."""
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            repeats = np.floor(max(0.0, self.left(budget, self.base)) / self.price)
        return np.array(np.fmin(self.most, self.base + repeats), dtype=np.int64)


def allowed_miss(chance: float) -> float:
    """The largest miss probability that counts as reaching a chance."""
    return (1 - chance) * (1 + ROUNDING) + 2e-16


def allowed_variance(threshold: float) -> float:
    """The largest variance that counts as reaching a threshold."""
    return threshold * (1 + ROUNDING)
