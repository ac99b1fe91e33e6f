"""Methods that prove nothing, for comparison: `greedy` and `saturate`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from probeplan.arrays import Ints
from probeplan.solvers.control import Control
from probeplan.solvers.task import Choices, Goal, Solution


@dataclass(frozen=True)
class Baseline:
    method: str
    within: Callable[[float], Ints]
    """The rule's plan for a budget."""
    reaches: Callable[[Ints, float], bool]
    choices: Choices
    control: Control

    def solve(self, goal: Goal) -> Solution:
        if goal.budget is not None:
            return Solution(self.within(goal.budget), None, self.method)
        assert goal.threshold is not None
        threshold = goal.threshold
        counts = cheapest(self.within, lambda counts: self.reaches(counts, threshold), self.choices, self.control)
        return Solution(counts, None, self.method)


def cheapest(
    within: Callable[[float], Ints], reaches: Callable[[Ints], bool], choices: Choices, control: Control
) -> Ints:
    """The cheapest plan that a rule for budgets finds: double the budget until it is enough, then bisect."""
    if reaches(choices.base):
        return choices.base
    prices = choices.price[choices.most > choices.base]
    step = float(prices.min(initial=choices.cost(choices.most)))
    resolution = step * (0.999 if (prices == step).all() else 0.05)
    best, low, high = choices.most, choices.base_cost, choices.cost(choices.most)
    while high - low > max(resolution, 1e-3 * high) and not control.expired():
        budget = min(low + step, (low + high) / 2)
        counts = within(budget)
        if reaches(counts):
            best, high = counts, choices.cost(counts)
        else:
            low, step = budget, 2 * step
        control.report("searching", high)
    return best
