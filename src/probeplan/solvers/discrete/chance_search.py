"""The general search of `core/search.py`, for the chance with false positives or on a network with loops.

A test with no false positives is at least as good as the real one. On a tree, the tree solver finds the best plan of
those, which gives a bound and a good start. Swaps then climb a ladder of budgets, each rung starting from the plan
below.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property, partial

from probeplan.arrays import Ints
from probeplan.limits import ROUNDING
from probeplan.models import Rules
from probeplan.models.discrete.inference import SEARCH_SEED
from probeplan.objectives import Evaluation
from probeplan.objectives.chance import Chance
from probeplan.solvers.core.branch_and_bound import branches
from probeplan.solvers.core.costs import WholeCosts
from probeplan.solvers.core.effort import RUNG_WORK, SLIGHT, Effort
from probeplan.solvers.core.goal import Goal, Solution
from probeplan.solvers.core.search import Search
from probeplan.solvers.core.swaps import Swaps
from probeplan.solvers.core.task import Task
from probeplan.solvers.discrete.chance_scorer import ChanceScorer
from probeplan.solvers.discrete.outcome_search import OutcomeSearch
from probeplan.solvers.trees.boolean.solver import BooleanTreeSolver

_SAMPLED_SEARCH_SIZE = 5000
# Between these numbers of plans, trying them all by their outcomes is quicker than branching here.
_FEW_PLANS, _MANY_PLANS = 50, 1e5
_EVERY_RUNG_UP_TO = 16  # picks. Past that, the ladder climbs in longer steps.


class ChanceSearch(Search):
    objective: Chance

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._inference = self.objective.inference
        self.scorer = self._scorer = ChanceScorer(self._inference, self.choices, self.deadline)
        unruled = self._inference.problem.with_parts(rules=Rules())
        self._relaxed = (
            BooleanTreeSolver(task.on(unruled) if self.choices.constraints else task)
            if self._inference.is_boolean_forest and not self.exhaustive
            else None
        )
        self._relaxed_plans: dict[float, Solution] = {}
        self._ladder: list[tuple[float, Ints]] = [(self.choices.base_cost, self.choices.base)]
        self._branching, self._task = True, task

    @cached_property
    def _by_outcomes(self) -> OutcomeSearch:
        """It scores all of a plan's extensions at once, which pays where few are ruled out by their positives."""
        return OutcomeSearch(self._task)

    def solve(self, goal: Goal) -> Solution:
        if goal.budget is not None and not (goal.plan_only or self.exhaustive) and self._inference.tree:
            plans = branches(self.choices, goal.budget)
            if _FEW_PLANS < plans < _MANY_PLANS and self._by_outcomes.can_try_all(goal.budget):
                return self._by_outcomes.solve(goal)
        found = super().solve(goal)
        return found if self._inference.tree else Solution(found.counts, None, found.method)

    def improved(self, counts: Ints, budget: float, gap: float, effort: Effort) -> Ints:
        """Climb a ladder of budgets that is the same whatever the top one, so that more money never does worse.

        One more test often changes the chance by less than the luck of a search does.
        """
        if self.choices.constraints:  # a rung's plan could block the best above it
            return super().improved(counts, budget, gap, effort)
        costs = WholeCosts(self.choices)
        while self._ladder[-1][0] < budget and not self.deadline.expired():
            spent, below = self._ladder[-1]
            step = (1.0 if costs.whole and costs.unit < 4 else costs.unit) * (costs.money(1) - costs.money(0))
            rung = spent + step * max(1, int((spent - self.choices.base_cost) / step + 0.5) // _EVERY_RUNG_UP_TO * 8)
            if rung > budget * (1 + ROUNDING) or spent >= self.choices.cost(self.choices.most):
                break
            self._ladder.append((rung, self._climb(below, rung, gap)))
        spent, below = next(rung for rung in self._ladder[::-1] if rung[0] <= budget * (1 + ROUNDING))
        on_a_rung = spent >= budget * (1 - ROUNDING) or (costs.whole and costs.budget(spent) == costs.budget(budget))
        best = below if on_a_rung else self._climb(below, budget, None)
        if (best == counts).all():
            return best
        if self.exact(best) or self.deadline.expired():
            return min([best, counts], key=self.loss)
        return min([best, counts], key=partial(self._inference.miss, seed=SEARCH_SEED))

    def _climb(self, below: Ints, budget: float, gap: float | None) -> Ints:
        best = self.greedy.extend(below, budget, 4 * RUNG_WORK)
        if self._relaxed and not self.deadline.expired():
            best = min([best, self._relax(budget).counts], key=self.loss)
        if self.worth_swapping(best):
            swaps = Swaps(self._scorer, self.choices, budget, self.deadline)
            swaps.improve([best], RUNG_WORK / max(1, len(self._ladder) / 8), patience=20)
            best = min([best, swaps.best], key=self.loss)
        if self._branching and gap is not None:
            branched = self._branch(best, budget, None, gap, SLIGHT)
            self._branching = bool(branched and branched.complete)
            best = branched.counts if branched else best
        return best

    def worth_swapping(self, counts: Ints) -> bool:
        """The few scenarios that a scan can afford would only steer it by their noise."""
        return self._scorer.scans_exactly(counts)

    def starts(self, budget: float) -> list[Ints]:
        if self._relaxed is None:
            return [self.greedy.plan(budget)]
        relaxed = self._relax(budget).counts
        return [relaxed, self.greedy.plan(budget)] if self._inference.size < _SAMPLED_SEARCH_SIZE else [relaxed]

    def lower_bound(self, budget: float, effort: Effort) -> float:
        bound = self._relax(budget).bound if self._relaxed else None
        return max(self._scorer.lower_bound(budget), 0.0 if bound is None else 1 - bound)

    def evaluate(self, counts: Ints) -> Evaluation:
        """On the search's own sample, which the reported value never uses."""
        miss, error = self._scorer.miss(counts)
        return Evaluation(1 - miss, miss, error)

    def _relax(self, budget: float) -> Solution:
        assert self._relaxed is not None
        if budget not in self._relaxed_plans:
            found = self._relaxed.solve(Goal(budget=budget, gap=1e-4))
            self._relaxed_plans[budget] = replace(found, counts=self.choices.repaired(found.counts, budget))
        return self._relaxed_plans[budget]
