"""The search for a total, by way of the reduced problem of `reduction.py`.

If that holds every site, the search for the worst variance solves it, proof and all, since one target is its own worst.
Otherwise a greedy plan, or an even spread, is improved by swaps on one working set after another, and the bound comes
from `bound.py`.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from probeplan.arrays import Ints
from probeplan.limits import ROUNDING
from probeplan.models import FactorProblem, FieldProblem
from probeplan.objectives.total import TotalVariance
from probeplan.objectives.variance import WorstVariance
from probeplan.solvers.core.cheapest import cheapest_plan, least_cost
from probeplan.solvers.core.effort import FOLLOW_UP, FULL, TOTAL_BOUND_WORK, TOTAL_SWAP_WORK, Effort
from probeplan.solvers.core.goal import Goal, Solution
from probeplan.solvers.core.spread import even_start
from probeplan.solvers.core.task import Task
from probeplan.solvers.gaussian.total.bound import TotalBound
from probeplan.solvers.gaussian.total.greedy import TotalGreedy
from probeplan.solvers.gaussian.total.reduction import Reduced
from probeplan.solvers.gaussian.variance_search import WorstVarianceSearch

_ROUNDS, _MOST_SWAPPED = 4, 600


class TotalSearch:
    def __init__(self, task: Task) -> None:
        assert isinstance(task.greedy, TotalGreedy)
        self._task, self._choices, self._deadline = task, task.choices, task.deadline
        self._objective, self._reduction = task.greedy.objective, task.greedy.reduction
        self._whole: WorstVarianceSearch | None = None
        self._has_solved = False

    def solve(self, goal: Goal) -> Solution:
        choices, objective = self._choices, self._objective
        if (choices.most == choices.base).all():
            bound = choices.base_cost if goal.budget is None else objective.value(choices.base)
            return Solution(choices.base, bound if objective.is_exact(choices.base) else None, "exhaustive")
        if self._reduction.has_every_site and objective.is_exact(choices.base):
            return self._on_every_site(goal)
        if goal.budget is None:
            return self._cheapest(goal)
        effort = FOLLOW_UP if goal.plan_only or self._has_solved else FULL
        self._has_solved = True
        counts = self._within(goal.budget, effort)
        return Solution(counts, None if goal.plan_only else self._lower_bound(goal.budget, effort), "working_sets")

    def _on_every_site(self, goal: Goal) -> Solution:
        choices, least, reduced = self._choices, self._objective.least, self._reduction.near(self._choices.base)
        self._whole = self._whole or self._search_on(reduced)
        start = goal.start if goal.budget is None else self._even_spread(goal.budget)
        own = replace(goal, start=None if start is None else (start - choices.base)[reduced.measurement])
        if goal.budget is None:  # that search adds its own allowance for rounding
            allowed = self._objective.allowed_loss(goal.threshold or 0.0)
            own, shift = replace(own, threshold=max(0.0, allowed - least) / (1 + ROUNDING)), choices.base_cost
        else:
            own, shift = replace(own, budget=max(0.0, goal.budget - choices.base_cost)), least
        with self._deadline.reporting(lambda value: value + shift):
            found = self._whole.solve(own)
        counts = choices.base_with(reduced.measurement, found.counts)
        if not choices.obeys(counts):
            counts = choices.repaired(counts, choices.cost(choices.most) if goal.budget is None else goal.budget)
        return replace(found, counts=counts, bound=None if found.bound is None else found.bound + shift)

    def _within(self, budget: float, effort: Effort) -> Ints:
        choices, objective, spread = self._choices, self._objective, self._even_spread(budget)
        best = self._task.greedy.plan(budget)
        best = best if spread is None else min([best, spread], key=objective.value)
        for _ in range(max(1, int(effort.of(_ROUNDS)))):
            self._deadline.report("searching", objective.value(best))
            if self._deadline.expired() or not 0 < (picks := np.count_nonzero(best - choices.base)) <= _MOST_SWAPPED:
                break
            reduced, money = self._reduction.near(best), max(0.0, budget - choices.base_cost)
            # With one target a scan is quick, and it is each swap's new factoring of the picks that takes the time.
            work = TOTAL_SWAP_WORK / (1 + (picks / 40) ** 2)
            with self._deadline.reporting(lambda value: None):
                swapped = self._search_on(reduced).polished((best - choices.base)[reduced.measurement], money, work)
            plans = [best, choices.base_with(reduced.measurement, swapped)]
            best = min(filter(choices.obeys, plans), key=objective.value, default=best)
        return best

    def _cheapest(self, goal: Goal) -> Solution:
        objective, choices, threshold = self._objective, self._choices, goal.threshold or 0.0

        def reaches(counts: Ints) -> bool:
            return choices.obeys(counts) and objective.reaches(objective.evaluate(counts), threshold)

        def rules_out(budget: float) -> bool:
            return (self._lower_bound(budget, FOLLOW_UP) or 0.0) > objective.allowed_loss(threshold)

        best = cheapest_plan(
            lambda budget: self._within(budget, FOLLOW_UP), reaches, choices, self._deadline, goal.start
        )
        bound = least_cost(rules_out, choices, self._deadline, choices.cost(best), resolution=choices.cheapest_pick / 2)
        return Solution(best, bound if reaches(best) else None, "working_sets")

    def _lower_bound(self, budget: float, effort: Effort) -> float | None:
        choices, objective = self._choices, self._objective
        if not len(choices.open(budget, choices.base)):
            return objective.value(choices.base) if objective.is_exact(choices.base) else None
        if self._deadline.expired():
            return None
        work = effort.of(TOTAL_BOUND_WORK)
        bounds = [TotalBound(model, choices, budget).best(self._deadline, work) for model in self._relaxations]
        return max(filter(None, bounds), default=None)

    @cached_property
    def _relaxations(self) -> list[TotalVariance]:
        """The model itself and, of a field, its unknown mean alone. That needs no sample of the sites."""
        objective, problem = self._objective, self._objective.problem
        if not isinstance(problem, FieldProblem):
            return [objective]
        mean_alone = FactorProblem(
            nodes=problem.nodes,
            measurements=problem.measurements,
            factors=np.sqrt(problem.coefficient_variance) * problem.drift,
            residual=objective.inference.independent,
        )
        return [TotalVariance(mean_alone), objective]

    def _even_spread(self, budget: float) -> Ints | None:
        return even_start(self._objective.problem, self._choices, budget, self._deadline)

    def _search_on(self, reduced: Reduced) -> WorstVarianceSearch:
        return WorstVarianceSearch(replace(self._task, objective=WorstVariance(reduced.problem)))
