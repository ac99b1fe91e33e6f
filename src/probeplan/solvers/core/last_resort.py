"""The plan that is owed when a search is cut short: a greedy one, for a fixed amount of work.

A run that ends at its time limit must not be worse than the greedy tools. So the planner makes this plan whatever the
clock says, and keeps the better of the two.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from probeplan.arrays import Ints
from probeplan.solvers.core.cheapest import cheapest_plan
from probeplan.solvers.core.effort import LAST_RESORT_WORK, ROUGH_EFFORT
from probeplan.solvers.core.goal import Goal
from probeplan.solvers.core.greedy import Greedy

_FEWEST_TRIES, _MOST_TRIES = 3, 24
_GREEDY_WORK_A_NODE = 2e3


class LastResort:
    def __init__(self, greedy: Greedy, budgets: Sequence[float], work: float) -> None:
        """The plans for several `budgets` grow one from another, and so cost little more than the last alone."""
        self._greedy, self._objective, self._choices = greedy.unhurried(), greedy.objective, greedy.choices
        self._budgets, self._work, self._plans = budgets, work, dict[float, Ints]()

    def plan(self, goal: Goal) -> Ints:
        if goal.budget is None:
            return self._cheapest(goal.threshold or 0.0, goal.start)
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

    def _cheapest(self, threshold: float, start: Ints | None) -> Ints:
        """The work is shared among as many budgets as it allows. Each takes a greedy plan and its evaluation."""
        objective, choices = self._objective, self._choices
        each = max(_GREEDY_WORK_A_NODE * len(objective.problem.nodes), 2 * objective.work(choices.base, ROUGH_EFFORT))
        tries = int(np.clip(LAST_RESORT_WORK / each, _FEWEST_TRIES, _MOST_TRIES))
        return cheapest_plan(
            lambda budget: self._greedy.extend(choices.base, budget, LAST_RESORT_WORK / tries),
            lambda counts: objective.reaches(objective.evaluate(counts, ROUGH_EFFORT), threshold),
            choices,
            self._greedy.deadline,
            start,
            tries,
        )
