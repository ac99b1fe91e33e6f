"""The plan that is owed when a search is cut short: a greedy one, for a fixed amount of work."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from probeplan.arrays import Ints
from probeplan.solvers.goal import Goal
from probeplan.solvers.greedy.plain import ROUGH_EFFORT, Greedy

LAST_RESORT_WORK = 2e8


class LastResort:
    def __init__(self, greedy: Greedy, budgets: Sequence[float], work: float = LAST_RESORT_WORK) -> None:
        """The plans for several `budgets` grow one from another, and so cost little more than the last alone."""
        self._greedy, self._objective, self._choices = greedy.unhurried(), greedy.objective, greedy.choices
        self._budgets, self._work, self._plans = budgets, work, dict[float, Ints]()

    def plan(self, goal: Goal) -> Ints:
        if goal.budget is None:
            return self._cheapest(goal.threshold or 0.0, self._choices.most if goal.start is None else goal.start)
        if goal.budget not in self._plans:
            counts, budgets = self._choices.base, sorted({*self._budgets, goal.budget})
            for budget in budgets:
                counts = self._plans[budget] = self._greedy.extend(counts, budget, self._work / len(budgets))
        return self._plans[goal.budget]

    def better(self, goal: Goal, counts: Ints) -> Ints | None:
        """The greedy plan, if it beats this one."""

        def rank(plan: Ints) -> float:
            return (
                self._choices.cost(plan) if goal.budget is None else self._objective.evaluate(plan, ROUGH_EFFORT).loss
            )

        quick = self.plan(goal)
        if goal.budget is not None and (counts == self._choices.base).all():
            return quick
        return quick if rank(quick) < rank(counts) * (1 - 1e-9) else None

    def _cheapest(self, threshold: float, best: Ints) -> Ints:
        choices, tries = (
            self._choices,
            int(np.clip(LAST_RESORT_WORK / (2e3 * len(self._objective.problem.nodes)), 4, 24)),
        )
        tries = max(3, min(tries, int(LAST_RESORT_WORK / self._objective.work(choices.base, ROUGH_EFFORT) / 2)))
        low = choices.price[(choices.most > choices.base) & (choices.price > choices.slack)].min(initial=math.inf) / 2
        for _ in range(tries):
            if (high := choices.cost(best) - choices.base_cost) <= 1.001 * low:
                break
            middle = math.sqrt(low * high)
            counts = self._greedy.extend(choices.base, choices.base_cost + middle, LAST_RESORT_WORK / tries)
            if choices.obeys(counts) and self._objective.reaches(
                self._objective.evaluate(counts, ROUGH_EFFORT), threshold
            ):
                best = counts
            else:
                low = middle
        return best
