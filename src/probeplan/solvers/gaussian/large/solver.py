"""The search on a Gaussian model that is too large for a matrix, by working sets.

A greedy rule gives a first plan. A small dense problem is then cut out around it, with its sites, some rivals and the
hardest targets, and the dense swap search improves the plan there. The plan is scored on the whole model, which shows
what the next working set needs. The bound comes from `rank_bound.py`, or from the dense search where a working set
holds every site.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.blas import ONE_THREAD
from probeplan.models import FieldProblem
from probeplan.models.sampling import even
from probeplan.objectives import Evaluation
from probeplan.objectives.variance import VarianceObjective, WorstVariance
from probeplan.solvers.core.cheapest import cheapest_plan, least_cost
from probeplan.solvers.core.effort import (
    FIELD_ANNEAL_WORK,
    FIELD_MOVES_A_PICK,
    FOLLOW_UP,
    FULL,
    LARGE_GREEDY_WORK,
    WORKING_SET_WORK,
    Effort,
)
from probeplan.solvers.core.goal import Goal, Solution
from probeplan.solvers.core.spread import spread_of
from probeplan.solvers.core.task import Task
from probeplan.solvers.gaussian.large.field_annealing import MOST_READINGS, FieldAnnealer
from probeplan.solvers.gaussian.large.rank_bound import rank_bound
from probeplan.solvers.gaussian.large.working_sets import WorkingSet, WorkingSets
from probeplan.solvers.gaussian.variance_search import MeanVarianceSearch, WorstVarianceSearch

_ROUNDS, _MOST_SWAPPED = 4, 600


class LargeSearch:
    def __init__(self, task: Task) -> None:
        assert isinstance(task.objective, VarianceObjective)
        self._task, self._objective, self._choices, self._deadline = task, task.objective, task.choices, task.deadline
        self._dense = WorstVarianceSearch if isinstance(task.objective, WorstVariance) else MeanVarianceSearch
        self._sets = WorkingSets(task.objective, task.choices)
        self._has_solved = False

    def solve(self, goal: Goal) -> Solution:
        if goal.budget is None:
            return self._cheapest(goal)
        rounds = 1 if goal.plan_only or self._has_solved else _ROUNDS  # a curve's later points get one round each
        self._has_solved = True
        counts, found = self._within(goal.budget, rounds)
        if goal.plan_only or self._deadline.expired():
            return Solution(counts, None, "working_sets")
        assert found.by_node is not None
        lower_bound = self._lower_bound(goal.budget, counts, found.by_node)
        if self._sets.has_every_site and len(self._choices.open(goal.budget, self._choices.base)):
            return self._proven(goal, counts, found, lower_bound)
        takes_everything = not (self._choices.affordable(goal.budget) > counts).any()
        return Solution(
            counts, found.value if takes_everything and not found.overstated else lower_bound, "working_sets"
        )

    def _first(self, budget: float) -> Ints:
        return self._spread(self._task.greedy.extend(self._choices.base, budget, LARGE_GREEDY_WORK), budget)

    def _annealed(self, counts: Ints, budget: float, effort: Effort) -> Ints:
        """On a field, the best of a plan, an even spread, and what annealing makes of the better."""
        objective, choices = self._objective, self._choices
        if not isinstance(objective.problem, FieldProblem) or self._deadline.expired():
            return counts
        if spread := spread_of(objective.problem, choices):
            counts = min(filter(choices.obeys, [counts, spread.within(budget)]), key=objective.value, default=counts)
        if not (picks := int((counts - choices.base).sum())) or not objective.value(counts):
            return counts
        annealer = FieldAnnealer(objective, choices, self._deadline)
        if annealer.readings(counts) > MOST_READINGS or self._deadline.expired():
            return counts
        moves = effort.of(min(FIELD_MOVES_A_PICK * picks, FIELD_ANNEAL_WORK / annealer.work_a_move(counts)))
        with ONE_THREAD:
            return min([counts, annealer.improved(counts, budget, int(moves))], key=objective.value)

    def _lower_bound(self, budget: float, counts: Ints, variance: Floats) -> float | None:
        """`counts` is a good plan, and `variance` what it leaves."""
        return rank_bound(self._objective, self._choices, budget, variance)

    def _within(self, budget: float, rounds: int) -> tuple[Ints, Evaluation]:
        choices = self._choices
        best = counts = self._annealed(self._first(budget), budget, FULL if rounds > 1 else FOLLOW_UP)
        least = found = self._objective.evaluate(best)
        is_a_mean_map = isinstance(self._objective.problem, FieldProblem) and self._dense is MeanVarianceSearch
        if is_a_mean_map and not self._sets.has_every_site:
            rounds = 0  # a working set has too few of the targets to improve on annealing
        for _ in range(rounds if 0 < np.count_nonzero(best - choices.base) <= _MOST_SWAPPED else 0):
            self._deadline.report("searching", least.value)
            if self._deadline.expired() or not least.value:
                break
            assert found.by_node is not None
            working = self._sets.near(counts, found.by_node)
            search = self._dense(self._task.on(working.problem))
            start = (counts - choices.base)[working.measurement]
            counts = self._lifted(working, search.polished(start, self._left(budget), WORKING_SET_WORK))
            # A plan that proves worse on the whole still shows which targets the next set needs.
            if (found := self._objective.evaluate(counts)).value < least.value and choices.obeys(counts):
                best, least = counts, found
        return best, least

    def _proven(self, goal: Goal, best: Ints, least: Evaluation, lower_bound: float | None) -> Solution:
        """With every site in it, a working set is a relaxation, and its bound holds for the whole."""
        found = least
        for _ in range(_ROUNDS):
            assert found.by_node is not None
            working = self._sets.near(best, found.by_node)
            if working.offset is None or self._deadline.expired():
                break
            solved = self._dense(self._task.on(working.problem)).solve(
                replace(goal, budget=self._left(goal.budget or 0))
            )
            if (found := self._objective.evaluate(counts := self._lifted(working, solved.counts))).value < least.value:
                best, least = counts, found
            safety = 2e-15 * self._objective.inference.worst_prior
            lower_bound = max(lower_bound or 0.0, working.scale * (solved.bound or 0.0) + working.offset - safety)
            there = working.scale * type(self._objective)(working.problem).value(solved.counts) + working.offset
            if found.value <= there * (1 + 1e-7):  # no target outside the set is worse
                break
        return Solution(best, lower_bound, "working_sets")

    def _cheapest(self, goal: Goal) -> Solution:
        objective, choices, threshold = self._objective, self._choices, goal.threshold or 0.0

        def reaches(counts: Ints) -> bool:
            return choices.obeys(counts) and objective.reaches(objective.evaluate(counts), threshold)

        best = cheapest_plan(lambda budget: self._within(budget, 1)[0], reaches, choices, self._deadline, goal.start)
        variance = objective.inference.variance(best)

        def rules_out(budget: float) -> bool:
            return (self._lower_bound(budget, best, variance) or 0.0) > objective.allowed_loss(threshold)

        # Each of these bounds is slow, and they change only from one pick to the next.
        bound = least_cost(rules_out, choices, self._deadline, choices.cost(best), resolution=choices.cheapest_pick / 2)
        return Solution(best, bound if reaches(best) else None, "working_sets")

    def _spread(self, counts: Ints, budget: float) -> Ints:
        """Money that outlasts the greedy rule, which sees or ranks only so many sites, is spread evenly."""
        choices, offered = self._choices, self._objective.problem.measurements
        while np.count_nonzero(counts - choices.base) > _MOST_SWAPPED / 3 and len(
            fitting := choices.open(budget, counts)
        ):
            count = max(1, int(min(choices.left(budget, counts) / np.median(choices.price[fitting]), len(fitting))))
            nodes = even(self._objective.problem.nodes, np.unique(offered.node[fitting]), count)
            take = choices.taker(budget, counts)
            counts[list(filter(take, fitting[np.isin(offered.node[fitting], nodes)].tolist()))] += 1
        return counts

    def _left(self, budget: float) -> float:
        return max(0.0, budget - self._choices.base_cost)

    def _lifted(self, working: WorkingSet, counts: Ints) -> Ints:
        whole = self._choices.base.copy()
        whole[working.measurement] += counts
        return whole
