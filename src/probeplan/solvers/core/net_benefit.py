"""The tests that pay for themselves: the plan with the least loss plus cost.

Each price is added to the scorer's loss, and the usual branch and bound runs on that sum. It prunes well, because a
branch is dropped once its tests alone cost more than the best plan loses in all. The first plan is the best of a run of
budgets, improved by adding, dropping and swapping single tests.
"""

from __future__ import annotations

import math

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.solvers.core.branch_and_bound import branch_and_bound
from probeplan.solvers.core.choices import Choices
from probeplan.solvers.core.effort import BRANCH_WORK, EXACT_BRANCH_WORK, SLIGHT, SWAP_WORK, WORK_A_SECOND
from probeplan.solvers.core.goal import Goal, Solution, Solver
from probeplan.solvers.core.scorer import Scorer
from probeplan.solvers.core.search import Search
from probeplan.solvers.core.task import Task

_GROWTH = 1.5  # from one budget to the next
_FRUITLESS_BUDGETS = 3  # in a row. Tests may help only together, so one is too few.


class _PricedScorer:
    def __init__(self, scorer: Scorer, choices: Choices, money_per_loss: float, least_loss: float) -> None:
        """`least_loss` is a loss that no plan is under."""
        self._scorer, self._price, self._least_loss = scorer, choices.stated_price / money_per_loss, least_loss
        self._money_per_loss = money_per_loss
        self.scan_work, self.branch_work, self.sharpness = scorer.scan_work, scorer.branch_work, scorer.sharpness[-1:]

    @property
    def work(self) -> float:
        return self._scorer.work

    @work.setter
    def work(self, value: float) -> None:
        self._scorer.work = value

    def loss(self, counts: Ints) -> float:
        return self._scorer.loss(counts) + float(self._price @ counts)

    def scan(self, counts: Ints, drop: int | None, candidates: Ints, sharpness: int) -> tuple[float, Floats]:
        now, after = self._scorer.scan(counts, drop, candidates, sharpness)
        paid = float(self._price @ counts) - (0.0 if drop is None else self._price[drop])
        return now + paid, after + paid + self._price[candidates]

    def extensions(self, counts: Ints, candidates: Ints, cutoff: float) -> Floats:
        paid = self._price @ counts + self._price[candidates]
        return np.asarray(self._scorer.extensions(counts, candidates, cutoff) + paid)

    def lower_bounds(self, counts: Ints, candidates: Ints, left: float, cutoff: float) -> tuple[Ints, Floats]:
        """A branch's own plan has been scored already, so all that is left of it has at least one more test."""
        paid = float(self._price @ counts)
        worth_spending = min(left, (cutoff - self._least_loss - paid) * self._money_per_loss)
        order, losses = self._scorer.lower_bounds(counts, candidates, max(0.0, worth_spending), cutoff)
        return order, losses.clip(self._least_loss) + paid + self._price[order] + self._price[candidates].min()


class NetBenefit:
    """It passes any other goal on to the `solver`."""

    def __init__(self, task: Task, solver: Solver) -> None:
        self._task, self._solver, self._choices = task, solver, task.choices
        self._money_per_loss = task.objective.money_per_loss or 1.0

    def solve(self, goal: Goal) -> Solution:
        if not goal.is_net:
            return self._solver.solve(goal)
        task, choices, search = self._task, self._choices, self._solver
        best = self._best_of_some_budgets(goal.budget or 0.0)
        if not isinstance(search, Search):
            return Solution(best, None, task.method)
        least_loss = 0.0 if goal.plan_only else search.lower_bound(self._worth_spending(best, 0.0), SLIGHT)
        scorer = _PricedScorer(search.scorer, choices, self._money_per_loss, least_loss)
        best = min(best, self._descended(best, scorer), key=self._total)
        if goal.plan_only:
            return Solution(best, None, "search")

        work = max(BRANCH_WORK if goal.gap else EXACT_BRANCH_WORK, WORK_A_SECOND * (task.deadline.seconds or 0.0))
        is_complete = False
        if search.exact(best):
            best, is_complete = branch_and_bound(
                scorer, choices, best, self._total(best), task.deadline, budget=self._worth_spending(best, least_loss),
                allowed_loss=None, work=math.inf if search.exhaustive else work,
            )  # fmt: skip
        if is_complete:
            return Solution(best, task.objective.value_of(search.loss(best)), "branch_and_bound")
        least_total = min(
            self._total(best), least_loss + (choices.base_cost + choices.cheapest_pick) / self._money_per_loss
        )
        return Solution(
            best, task.objective.value_of(least_total - choices.cost(best) / self._money_per_loss), "search"
        )

    def _total(self, counts: Ints) -> float:
        """In units of the loss."""
        if not self._choices.obeys(counts):
            return math.inf
        search = self._solver
        loss = search.loss(counts) if isinstance(search, Search) else self._task.objective.evaluate(counts).loss
        return loss + self._choices.cost(counts) / self._money_per_loss

    def _worth_spending(self, best: Ints, least_loss: float) -> float:
        """No plan that costs more can be better than this one."""
        return max(self._choices.cost(best), (self._total(best) - least_loss) * self._money_per_loss)

    def _best_of_some_budgets(self, most: float) -> Ints:
        choices, fruitless = self._choices, 0
        best, added = choices.repaired(choices.base, most), choices.cheapest_pick
        while fruitless < _FRUITLESS_BUDGETS and added > 0 and not self._task.deadline.expired():
            ceiling = min(most, self._worth_spending(best, 0.0))
            budget = min(choices.seed_cost + added, ceiling)
            counts = self._solver.solve(Goal(budget=budget, plan_only=True)).counts
            is_better = self._total(counts) < self._total(best)
            best, fruitless = (counts, 0) if is_better else (best, fruitless + 1)
            if budget >= ceiling:
                break
            added = max(added + choices.cheapest_pick, _GROWTH * added)
        return best

    def _descended(self, counts: Ints, scorer: _PricedScorer) -> Ints:
        """Add, drop or swap one test, for as long as that pays."""
        choices, unit, work_limit = self._choices, np.arange(len(counts)), scorer.work + SWAP_WORK
        is_improved = True
        while is_improved:
            is_improved = False
            for drop in (None, *np.flatnonzero(counts > choices.base).tolist()):
                if scorer.work > work_limit or self._task.deadline.expired():
                    return counts
                without = counts - (unit == drop)
                candidates = choices.open(math.inf, without)
                after = scorer.scan(counts, drop, candidates, scorer.sharpness[0])[1]
                trials = [without, *(without + (unit == j) for j in candidates[np.argsort(after)[:1]])]
                best = min([counts, *filter(choices.obeys, trials)], key=scorer.loss)
                if is_improved := scorer.loss(best) < scorer.loss(counts) * (1 - 1e-9):
                    counts = best
                    break
        return counts
