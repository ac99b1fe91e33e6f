"""Raising a bound by branch and cut, in steps that each take a few times the work of the last."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.limits import ROUNDING
from probeplan.objectives.variance import VarianceObjective, WorstVariance
from probeplan.solvers.cuts.limits import Limits
from probeplan.solvers.cuts.local import step_work
from probeplan.solvers.cuts.mean import MeanCutter
from probeplan.solvers.cuts.split import Split, split_of
from probeplan.solvers.cuts.tree import FOUND, REFUTED, Tree
from probeplan.solvers.cuts.worst import WorstCutter
from probeplan.solvers.task import Task
from probeplan.solvers.whole_costs import WholeCosts

_ROOT_TRIES, _GROWTH = 7, 4.0


def prover_for(task: Task, budget: float, work: float, polish: Callable[[Ints, float], Ints]) -> Prover | None:
    """None if the model cannot be split, or not with this much work."""
    assert isinstance(task.objective, VarianceObjective)
    least = 4 * step_work(nodes := len(task.objective.problem.nodes), nodes)
    if least > work or task.choices.slack or not task.deadline.allows(least):
        return None
    split = split_of(task.objective, task.choices, budget, task.deadline, work)
    if split is None or not len(split.prior):
        return None
    # A measurement that tells nothing has no column, and yet may be what fills a quota.
    lacking = len(np.unique(split.measurement)) < (task.choices.most > task.choices.base).sum()
    return None if lacking and not task.choices.obeys(task.choices.base) else Prover(task, split, polish)


class Prover:
    def __init__(self, task: Task, split: Split, polish: Callable[[Ints, float], Ints]) -> None:
        """`polish` improves a plan within a budget."""
        assert isinstance(task.objective, VarianceObjective)
        self._objective, self._choices, self._deadline = task.objective, task.choices, task.deadline
        self._split, self._polish, self._costs = split, polish, WholeCosts(task.choices)
        price, targets = self._costs.price[split.measurement], int(task.objective.problem.nodes.target.sum())
        cutter = WorstCutter(split) if isinstance(task.objective, WorstVariance) else MeanCutter(split, price, targets)
        limits = Limits(task.choices, split.measurement)
        self._tree, self._counts = Tree(cutter, price, split.most, limits, task.deadline), limits.counts

    def best_within(self, best: Ints, floor: float, budget: float, gap: float, work: float) -> tuple[Ints, float]:
        loss, money, margin = self._objective.value(best), self._costs.budget(budget), max(gap * (1 - 1e-6), ROUNDING)

        def attempt(threshold: float, work: float, branch: bool) -> str:
            def reaches(plan: Floats, polish: bool) -> bool:
                nonlocal best, loss
                counts = self._polish(self._counts(plan), budget) if polish else self._counts(plan)
                if (found := self._value(counts)) < loss:
                    best, loss = counts, found
                return found <= threshold

            return self._tree.search(threshold, money, work, reaches, branch)

        floor = self._climb(attempt, floor, lambda: loss * (1 - margin), lambda bound: (loss, bound), work)
        return best, min(floor, loss)

    def cheapest(self, best: Ints, floor: float, allowed: float, gap: float, work: float) -> tuple[Ints, float]:
        """The floors are in money."""
        costs, refuted = self._costs, -1.0

        def attempt(money: float, work: float, branch: bool) -> str:
            nonlocal refuted
            money = float(math.floor(money)) if costs.whole else money

            def reaches(plan: Floats, polish: bool) -> bool:
                nonlocal best
                counts = self._polish(self._counts(plan), costs.money(money)) if polish else self._counts(plan)
                if found := self._value(counts) <= allowed and costs.cost(counts) < costs.cost(best):
                    best = counts
                return found

            outcome = REFUTED if money <= refuted else self._tree.search(allowed, money, work, reaches, branch)
            refuted = max(refuted, money) if outcome == REFUTED else refuted
            return outcome

        def top() -> float:
            return costs.cost(best) * (1 - max(gap * (1 - 1e-6), 2 * ROUNDING))

        def standing(_: float = 0.0) -> tuple[float, float]:
            cost = self._choices.cost(best)
            return cost, min(cost, max(floor, costs.money(costs.above(refuted)) if refuted >= 0 else 0.0))

        self._climb(attempt, 0.0, top, standing, work)
        return best, standing()[1]

    def _climb(
        self,
        attempt: Callable[[float, float, bool], str],
        floor: float,
        top: Callable[[], float],
        standing: Callable[[float], tuple[float, float]],
        work: float,
    ) -> float:
        """The highest level up to `top` that `attempt` refutes. A plan that it finds lowers the top."""
        tree, end, high = self._tree, self._tree.work + work, top()
        for tries in range(_ROOT_TRIES):
            if floor >= top() or tree.work > end or self._deadline.expired():
                return floor
            level = min(top(), (floor + high) / 2 if tries else floor + 0.75 * (high - floor))
            floor, high = (level, high) if attempt(level, end - tree.work, False) == REFUTED else (floor, level)
            self._deadline.report("searching", *standing(floor))
        step, last = (top() - floor) / 16, 0.0
        while floor < top() and tree.work < end and not self._deadline.expired():
            level, began = top() if floor + 1.3 * step > top() else floor + step, tree.work
            outcome = attempt(level, end - tree.work, True)
            if outcome == REFUTED:
                spent, step, floor = tree.work - began, level - floor, level
                # The last step that there is work for should use most of it.
                ahead = (end - tree.work) / max(spent, 1.0)
                wanted = _GROWTH if ahead > 3 * _GROWTH else 0.6 * ahead
                if wanted < 1.2:
                    break
                grew = math.log(max(spent / last, 1.2)) if last and spent > 2e7 else 0.0
                step, last = step * min(2.0 if spent < 2e8 else 1.2, math.log(wanted) / grew if grew else 1.5), spent
            elif outcome != FOUND:
                break
            self._deadline.report("searching", *standing(floor))
        return floor

    def _value(self, counts: Ints) -> float:
        return self._objective.value(counts) if self._choices.obeys(counts) else math.inf
