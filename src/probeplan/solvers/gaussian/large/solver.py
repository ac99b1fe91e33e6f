"""The search on a Gaussian model that is too large for a matrix, by working sets.

A greedy rule gives a first plan. A small dense problem is then cut out around it, with its sites, some rivals and the
hardest targets, and the dense swap search improves the plan there. The plan is scored on the whole model, which shows
what the next working set needs. On a field, annealing goes before that. The bound comes from `spectral/`, or from the
dense search where a working set holds every site.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from probeplan.arrays import Ints
from probeplan.blas import ONE_THREAD
from probeplan.models import FactorProblem, FieldProblem
from probeplan.models.sampling import even
from probeplan.objectives import Evaluation
from probeplan.objectives.variance import VarianceObjective, WorstVariance
from probeplan.solvers.core.cheapest import cheapest_plan
from probeplan.solvers.core.effort import (
    COST_BOUND,
    FIELD_ANNEAL_WORK,
    FIELD_MOVES_A_PICK,
    FOLLOW_UP,
    FULL,
    LARGE_GREEDY_WORK,
    SLIGHT,
    WORKING_SET_WORK,
    Effort,
)
from probeplan.solvers.core.goal import Goal, Solution
from probeplan.solvers.core.spread import even_start
from probeplan.solvers.core.task import Task
from probeplan.solvers.gaussian.large.field_annealing import MOST_READINGS, FieldAnnealer
from probeplan.solvers.gaussian.large.working_sets import WorkingSets
from probeplan.solvers.gaussian.rounds import PLANS_SHARE, with_longer_rounds
from probeplan.solvers.gaussian.spectral.prover import SpectralProver
from probeplan.solvers.gaussian.variance_search import MeanVarianceSearch, WorstVarianceSearch

_ROUNDS, _MOST_SWAPPED = 4, 600
_FACTOR_ROUNDS = 10  # a factor model's working sets are quick to cut out
_CHEAPEST_PLANS_SHARE = 0.85  # of a time limit. A search over budgets needs more of it than one plan does.
_LOOSE_GAP = 0.02  # from here on, a first plan may already be near enough, and so is bounded before it is improved


class LargeSearch:
    def __init__(self, task: Task) -> None:
        assert isinstance(task.objective, VarianceObjective)
        self._task, self._objective, self._choices, self._deadline = task, task.objective, task.choices, task.deadline
        self._dense = WorstVarianceSearch if isinstance(task.objective, WorstVariance) else MeanVarianceSearch
        self._sets = WorkingSets(task.objective, task.choices)
        self._prover = SpectralProver(task.objective, task.choices, task.deadline)
        self._has_solved = False

    def solve(self, goal: Goal) -> Solution:
        if (budget := goal.budget) is None:
            return self._cheapest(goal)
        effort = FOLLOW_UP if goal.plan_only or self._has_solved else FULL
        self._has_solved = True
        with self._deadline.part(1.0 if goal.plan_only else PLANS_SHARE):
            counts = self._start(budget)
            if goal.gap >= _LOOSE_GAP and not goal.plan_only:
                found = self._objective.evaluate(counts)
                bound = self._lower_bound(goal, counts, found, SLIGHT)
                if bound is not None and bound >= goal.enough(found.value):
                    return Solution(counts, bound, "working_sets", is_from_greedy=True)
            counts, found = self._improved(counts, budget, effort)
        if goal.plan_only:
            return Solution(counts, None, "working_sets")
        if not (self._choices.affordable(budget) > counts).any() and not found.overstated:
            return Solution(counts, found.value, "working_sets")
        if self._sets.are_relaxations and len(self._choices.open(budget, self._choices.base)):
            return self._proven(goal, counts, found, effort)
        solution = Solution(counts, self._lower_bound(goal, counts, found, effort), "working_sets")
        if effort != FULL:
            return solution
        return with_longer_rounds(
            self._task,
            goal,
            solution,
            lambda counts, effort: self._improved(counts, budget, effort)[0],
            lambda counts, effort: self._lower_bound(goal, counts, self._objective.evaluate(counts), effort),
        )

    def _first(self, budget: float) -> Ints:
        return self._spread(self._task.greedy.extend(self._choices.base, budget, LARGE_GREEDY_WORK), budget)

    def _start(self, budget: float) -> Ints:
        """On a field, the better of the first plan and an even spread."""
        objective, choices, counts = self._objective, self._choices, self._first(budget)
        if not isinstance(objective.problem, FieldProblem):
            return counts
        spread = even_start(objective.problem, choices, budget, self._deadline)
        if spread is None:
            return counts
        return min(filter(choices.obeys, [counts, spread]), key=objective.value)

    def _annealed(self, counts: Ints, budget: float, effort: Effort) -> Ints:
        objective, choices = self._objective, self._choices
        if not isinstance(objective.problem, FieldProblem) or self._deadline.expired():
            return counts
        if not (picks := int((counts - choices.base).sum())) or not objective.value(counts):
            return counts
        annealer = FieldAnnealer(objective, choices, self._deadline)
        if annealer.readings(counts) > MOST_READINGS or self._deadline.expired():
            return counts
        moves = effort.of(min(FIELD_MOVES_A_PICK * picks, FIELD_ANNEAL_WORK / annealer.work_a_move(counts)))
        with ONE_THREAD:
            return min([counts, annealer.improved(counts, budget, int(moves))], key=objective.value)

    def _lower_bound(self, goal: Goal, counts: Ints, found: Evaluation, effort: Effort) -> float | None:
        """`counts` is a good plan under the goal's budget, and `found` its evaluation."""
        assert goal.budget is not None and found.by_node is not None
        return self._prover.bound(goal.budget, found.by_node, effort, goal.enough(found.value))

    def _least_cost(self, allowed: float, counts: Ints) -> float:
        """`counts` is a plan that leaves no more than is allowed."""
        variance = self._objective.inference.variance(counts)
        return self._prover.least_cost(allowed, self._choices.cost(counts), variance, COST_BOUND)

    def _improved(self, counts: Ints, budget: float, effort: Effort) -> tuple[Ints, Evaluation]:
        is_a_factor_model = isinstance(self._objective.problem, FactorProblem)
        choices, rounds = self._choices, max(1, int(effort.of(_FACTOR_ROUNDS if is_a_factor_model else _ROUNDS)))
        best = counts = self._annealed(counts, budget, effort)
        least = found = self._objective.evaluate(best)
        is_a_field = isinstance(self._objective.problem, FieldProblem)
        if is_a_field and self._dense is MeanVarianceSearch and not self._sets.has_every_site:
            rounds = 0  # a working set has too few of the targets to improve on annealing
        if not 0 < np.count_nonzero(best - choices.base) <= _MOST_SWAPPED:
            rounds = 0
        for turn in range(rounds):
            self._deadline.report("searching", least.value)
            if not least.value or not self._deadline.allows(self._objective.work(best, 0)):
                break
            # Swaps alone soon stall, so now and then the plan is shaken up. On a field, annealing has just done that.
            shakes = turn % _ROUNDS == 1 and (effort.share > 1 or not is_a_field)
            with ONE_THREAD:
                counts = self._swapped(counts, found, budget, Effort(effort.share**0.5 / 2) if shakes else None)
            # A plan that proves worse on the whole still shows which targets the next set needs.
            if (found := self._objective.evaluate(counts)).value < least.value and choices.obeys(counts):
                best, least = counts, found
        return best, least

    def _swapped(self, counts: Ints, found: Evaluation, budget: float, shaking: Effort | None) -> Ints:
        """After a search on the working set around a plan, of which `found` is the evaluation."""
        assert found.by_node is not None
        working = self._sets.near(counts, found.by_node)
        search = self._dense(self._task.on(working.problem))
        start, money = (counts - self._choices.base)[working.measurement], self._left(budget)
        if shaking:
            with self._deadline.reporting(lambda value: None):
                start = search.improved(start, money, 0.0, shaking)
        return self._choices.base_with(working.measurement, search.polished(start, money, WORKING_SET_WORK))

    def _proven(self, goal: Goal, best: Ints, least: Evaluation, effort: Effort) -> Solution:
        """With every site in it, a working set is a relaxation, and its bound holds for the whole."""
        found, lower_bound = least, self._lower_bound(goal, best, least, Effort(effort.share / 4))
        for _ in range(_ROUNDS):
            assert found.by_node is not None
            working = self._sets.near(best, found.by_node)
            if working.offset is None or self._deadline.expired():
                break
            solved = self._dense(self._task.on(working.problem)).solve(
                replace(goal, budget=self._left(goal.budget or 0), offset=0.0)
            )
            counts = self._choices.base_with(working.measurement, solved.counts)
            found = self._objective.evaluate(counts)
            if found.value < least.value:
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

        def within(budget: float) -> Ints:
            return self._improved(self._start(budget), budget, FOLLOW_UP)[0]

        with self._deadline.part(_CHEAPEST_PLANS_SHARE):
            best = cheapest_plan(within, reaches, choices, self._deadline, goal.start)
        bound = self._least_cost(objective.allowed_loss(threshold), best) if reaches(best) else None
        return Solution(best, bound, "working_sets")

    def _spread(self, counts: Ints, budget: float) -> Ints:
        """Money that outlasts the greedy rule, which sees or ranks only so many sites, is spread evenly."""
        choices, offered = self._choices, self._objective.problem.measurements
        while np.count_nonzero(counts - choices.base) > _MOST_SWAPPED / 3:
            if not len(fitting := choices.open(budget, counts)):
                break
            count = max(1, int(min(choices.left(budget, counts) / np.median(choices.price[fitting]), len(fitting))))
            nodes = even(self._objective.problem.nodes, np.unique(offered.node[fitting]), count)
            take = choices.taker(budget, counts)
            counts[list(filter(take, fitting[np.isin(offered.node[fitting], nodes)].tolist()))] += 1
        return counts

    def _left(self, budget: float) -> float:
        return max(0.0, budget - self._choices.base_cost)
