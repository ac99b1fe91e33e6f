"""The order of play: start well, search, bound, and branch where that can finish."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from contextlib import AbstractContextManager

import numpy as np

from probeplan.arrays import Ints
from probeplan.blas import threads_for
from probeplan.errors import InputError
from probeplan.objectives import Evaluation
from probeplan.solvers.baselines import cheapest
from probeplan.solvers.goal import Goal, Solution
from probeplan.solvers.greedy.plain import ROUGH_EFFORT
from probeplan.solvers.search.branch import Branched, branch_and_bound, branches
from probeplan.solvers.search.scorer import Scorer
from probeplan.solvers.search.swap import Swaps
from probeplan.solvers.task import Task

# Work is in rough nanoseconds.
_TRIM_WORK = 5e8
_BRANCH_WORK, _EXACT_BRANCH_WORK, _EXHAUSTIVE_WORK = 4e9, 6e10, 3e11
# Pruning is trusted to save this factor. It sometimes saves far more, which is worth a short try.
_PRUNING = 30
# So few plans are branched over at once, with no search for a good first one.
_FEW_PLANS = 300


class Search(ABC):
    """A subclass supplies its objective's scorer and floors, and any better first plans than greedy's."""

    scorer: Scorer | None
    work = 1.5e9
    """What one swap search usually gets."""
    prunes = 1.0
    """How well branch and bound prunes for this objective, against the usual."""

    def __init__(self, task: Task) -> None:
        self.objective, self.choices, self.deadline, self.greedy = (
            task.objective,
            task.choices,
            task.deadline,
            task.greedy,
        )
        self.exhaustive = task.method == "exhaustive"
        self._earlier: list[Ints] = []

    @abstractmethod
    def floor(self, budget: float, effort: float) -> float:
        """A loss that no plan within the budget is under."""

    def starts(self, budget: float, effort: float) -> list[Ints]:
        return [self.greedy.plan(budget)]

    def evaluate(self, counts: Ints) -> Evaluation:
        return self.objective.evaluate(counts, ROUGH_EFFORT)

    def loss(self, counts: Ints) -> float:
        return self.evaluate(counts).loss

    def exact(self, counts: Ints) -> bool:
        """Whether the loss of a plan, and of any part of it, is free of sampling."""
        return self.evaluate(counts).standard_error is None

    def reaches(self, counts: Ints, threshold: float) -> bool:
        return self.objective.reaches(self.evaluate(counts), threshold)

    def worth_swapping(self, counts: Ints) -> bool:
        return True

    def improved(self, counts: Ints, budget: float, gap: float, effort: float) -> Ints:
        """The main search, for when a first plan could not be proven."""
        self._earlier.append(counts)
        return self._search(budget, effort, fresh=False)

    def tightened(self, found: Solution, goal: Goal, effort: float) -> Solution:
        """Any further proof of a gap that is still open. Under a budget, the bound here is a loss."""
        return found

    def threads(self) -> AbstractContextManager[None]:
        return threads_for(len(self.choices.base))

    def solve(self, goal: Goal) -> Solution:
        with self.threads():
            return self._solve(goal)

    def _solve(self, goal: Goal) -> Solution:
        self._earlier += [goal.start] if goal.start is not None and goal.budget is not None else []
        if goal.budget is not None and goal.plan_only:
            self._earlier.append(self._search(goal.budget, 0.03 if self._earlier else 0.25))
            return Solution(self._earlier[-1], None, "search")
        if goal.budget is not None:
            return self._best_within(goal.budget, goal.gap)
        assert goal.threshold is not None
        return self._cheapest(goal.threshold, goal.gap, self.choices.most if goal.start is None else goal.start)

    def _best_within(self, budget: float, gap: float) -> Solution:
        # The later points of a curve start from the earlier ones, and so need less search.
        effort = 0.15 if self._earlier else 1.0
        best = self.choices.mended(self.choices.base, budget) if self.exhaustive else self._search(budget, effort / 10)
        floor = self.floor(budget, effort) if not self.exhaustive else 0.0
        value, bound = self.objective.value_of(self.loss(best)), self.objective.value_of(floor)
        self.deadline.report("searching", value, bound)
        method = "search"
        if self.exhaustive or abs(value - bound) > 1e-10 * value:
            # Within the gap, a proof of the optimum is still worth a moment.
            hurry = 0.05 if abs(value - bound) <= gap * value and not self.exhaustive else effort if gap else 1.0
            branched = self._branch(best, budget, None, gap, hurry)
            if branched and branched.complete:
                best, floor, method = branched.counts, self.loss(branched.counts), "branch_and_bound"
            elif self.exhaustive or abs(value - bound) > gap * value:
                best = self.improved(branched.counts if branched else best, budget, gap, effort)
                further = self.tightened(Solution(best, floor, method), Goal(budget, gap=gap), effort)
                best, floor, method = further.counts, further.bound or 0.0, further.method
        self._earlier.append(best)
        return Solution(self._trim(best), self.objective.value_of(floor), "exhaustive" if self.exhaustive else method)

    def _cheapest(self, threshold: float, gap: float, start: Ints) -> Solution:
        choices, allowed_loss = self.choices, self.objective.allowed_loss(threshold)
        method = "exhaustive" if self.exhaustive else "branch_and_bound"
        if np.log1p(choices.most - choices.base).sum() <= math.log(_FEW_PLANS):
            start = self._trim(start, threshold)
            if (least := self._branch(start, None, allowed_loss, gap, 1.0)) and least.complete:
                best_for_it = self._branch(least.counts, choices.cost(least.counts), None, gap, 1.0) or least
                return Solution(best_for_it.counts, choices.cost(best_for_it.counts), method)
        best = cheapest(
            lambda budget: self._search(budget, 0.15),
            lambda counts: self.reaches(counts, threshold),
            choices,
            self.deadline,
            start,
        )
        best = self._trim(best, threshold)
        if (cost := choices.cost(best)) <= choices.least_cost:
            return Solution(best, cost, method)
        branched = self._branch(best, None, allowed_loss, gap, 1.0)
        if branched and branched.complete:
            return Solution(branched.counts, choices.cost(branched.counts), method)

        prices = choices.price[choices.most > choices.base]
        low, high = choices.base_cost, cost
        for _ in range(10):
            if self.deadline.expired():
                break
            middle = (low + high) / 2
            low, high = (middle, high) if self.floor(middle, 0.1) > allowed_loss else (low, middle)
        if low > choices.base_cost and (prices == prices[0]).all():
            low = choices.base_cost + prices[0] * (math.floor((low - choices.base_cost) / prices[0] - 1e-9) + 1)
        found = Solution(branched.counts if branched else best, max(float(low), choices.least_cost), "search")
        return self.tightened(found, Goal(threshold=threshold, gap=gap), 1.0)

    def _search(self, budget: float, effort: float, fresh: bool = True) -> Ints:
        fitting = [counts for counts in self._earlier if self.choices.left(budget, counts) >= 0]
        starts = [*fitting[-1:], *(self.starts(budget, effort) if fresh else [])]
        if self.deadline.expired() or self.scorer is None or not self.worth_swapping(starts[-1]):
            return min(starts, key=self.loss)
        swaps = Swaps(self.scorer, self.choices, budget, self.deadline)
        picks = max(np.count_nonzero(start > self.choices.base) for start in starts)
        work = effort * min(10 * self.work, max(self.work, 150 * picks * self.scorer.scan_work))
        swaps.improve(starts, work, patience=0 if fresh and effort <= 0.1 else int(300 * effort) // 4 + 10)
        return min(filter(self.choices.obeys, [*starts, swaps.best]), key=self.loss)

    def _branch(
        self, start: Ints, budget: float | None, allowed_loss: float | None, gap: float, effort: float
    ) -> Branched | None:
        if self.deadline.expired():
            return None
        money = self.choices.cost(start) if budget is None else budget
        size = branches(self.choices, money) * self.scorer.branch_work if self.scorer else math.inf
        if self.exhaustive:
            if size > _EXHAUSTIVE_WORK:
                raise InputError("there are too many plans to try them all. Lower the budget, or use --method auto.")
            work = math.inf
        else:
            work = effort * (_BRANCH_WORK if gap else _EXACT_BRANCH_WORK)
            if not gap and self.deadline.seconds is not None:
                work = max(work, 1e9 * self.deadline.seconds)
            if size > _PRUNING**3 * work:
                return None
            work /= 1 if size <= (self.prunes if gap else 1) * _PRUNING * work else 12
        assert self.scorer is not None
        return branch_and_bound(
            self.scorer, self.choices, start, self.loss(start), self.deadline, budget=budget,
            allowed_loss=allowed_loss, work=work, prune=not self.exhaustive,
        )  # fmt: skip

    def _trim(self, counts: Ints, threshold: float | None = None) -> Ints:
        """Drop, dearest first, what the plan does just as well without."""
        if self.deadline.expired():
            return counts
        picks = int((counts - self.choices.base).sum())
        work = picks * max(self.scorer.branch_work, 1e6) if self.scorer else math.inf
        if work > _TRIM_WORK or not self.exact(counts):
            return counts
        if threshold is not None:
            return self.choices.trimmed(counts, lambda without, _: self.reaches(without, threshold))
        loss = self.loss(counts) * (1 + 1e-13)
        return self.choices.trimmed(counts, lambda without, _: self.loss(without) <= loss)
