"""What a solver is asked, and what it answers.

A plan is an array of counts: how often each measurement is taken. A solver returns one with a bound, which is a proof,
or with None. It never reports the plan's value, since the planner gets that from inference apart from the search.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

from probeplan.arrays import Ints


@dataclass(frozen=True)
class Goal:
    """The best plan within `budget`, or else the cheapest plan whose value reaches `threshold`."""

    budget: float | None = None
    threshold: float | None = None
    gap: float = 1e-3
    plan_only: bool = False
    """Whether a quick, good plan will do, with no proof."""
    start: Ints | None = None
    """A plan that obeys the rules and meets the goal. Under a threshold it stands in for measuring everything."""
    offset: float = 0.0
    """What the caller will add to a variance and to its bound."""

    is_net: bool = False
    """Whether the loss and the cost count together, as both are money. The `budget` is then that of everything."""

    def enough(self, variance: float) -> float:
        """The bound that brings a plan of this variance within the gap."""
        return variance - self.gap * (variance + self.offset)


@dataclass(frozen=True, kw_only=True)
class MethodFields:
    """The base of the result fields that only one method has. It declares them beside itself."""

    def method_sentences(self) -> list[str]:
        """Those fields in words."""
        return []


@dataclass(frozen=True)
class Solution:
    counts: Ints
    """Repeats of each measurement, the required and installed ones included."""
    bound: float | None
    """What no plan beats: a value under a budget, a cost under a threshold."""
    method: str
    fields: MethodFields | None = None
    is_from_greedy: bool = False
    """Whether the plan is known to be no worse than the greedy one."""


class Solver(Protocol):
    def solve(self, goal: Goal) -> Solution:
        """The goal is not known to be out of reach. Later calls may reuse the work of earlier ones."""
