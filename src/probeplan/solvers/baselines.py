"""Methods that prove nothing, for comparison: `greedy` and `saturate`."""

from __future__ import annotations

from collections.abc import Callable

from probeplan.arrays import Ints
from probeplan.deadline import Deadline
from probeplan.solvers.choices import Choices
from probeplan.solvers.goal import Goal, Solution
from probeplan.solvers.greedy.plain import ROUGH_EFFORT
from probeplan.solvers.greedy.variance import WorstGreedy
from probeplan.solvers.task import Task


class GreedyBaseline:
    def __init__(self, task: Task) -> None:
        self._task = task

    def within(self, budget: float) -> Ints:
        return self._task.greedy.plan(budget)

    def solve(self, goal: Goal) -> Solution:
        task, threshold = self._task, goal.threshold or 0.0
        if goal.budget is not None:
            return Solution(self.within(goal.budget), None, task.method)

        def reaches(counts: Ints) -> bool:
            return task.objective.reaches(task.objective.evaluate(counts, 3 * ROUGH_EFFORT), threshold)

        return Solution(cheapest(self.within, reaches, task.choices, task.deadline, goal.start), None, task.method)


class SaturateBaseline(GreedyBaseline):
    def within(self, budget: float) -> Ints:
        assert isinstance(self._task.greedy, WorstGreedy)
        return self._task.greedy.saturate(budget)


def cheapest(
    within: Callable[[float], Ints],
    reaches: Callable[[Ints], bool],
    choices: Choices,
    deadline: Deadline,
    start: Ints | None,
) -> Ints:
    """The cheapest plan that a rule for budgets finds: double the budget until it is enough, then bisect."""
    if choices.obeys(choices.base) and reaches(choices.base):
        return choices.base
    prices = choices.price[(choices.most > choices.base) & (choices.price > choices.slack)]
    step = float(prices.min(initial=choices.cost(choices.most)))
    resolution = step * (0.999 if (prices == step).all() else 0.05)
    best = choices.most if start is None else start
    low, high = choices.seed_cost - step * bool(choices.book), choices.cost(best)
    while high > choices.seed_cost and high - low > max(resolution, 1e-3 * high) and not deadline.expired():
        budget = max(choices.seed_cost, min(low + step, (low + high) / 2))
        counts = within(budget)
        if reaches(counts):
            best, high = counts, choices.cost(counts)
        else:
            low, step = budget, 2 * step
        deadline.report("searching", high)
    return best
