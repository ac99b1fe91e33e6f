"""What a solver is asked, and what it answers."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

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


@dataclass(frozen=True)
class Solution:
    counts: Ints
    """Repeats of each measurement, the required and installed ones included."""
    bound: float | None
    """What no plan beats: a value under a budget, a cost under a threshold."""
    method: str
    details: Mapping[str, float] = field(default_factory=dict)
    """Further result fields that only this method has."""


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
