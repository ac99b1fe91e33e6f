"""The general search, for every model that has no solver of its own.

Under a budget it takes four steps, and stops as soon as the gap is closed. First comes a quick plan, from greedy starts
and swaps, with a quick lower bound. Then branch and bound, if there is hope that it can finish. Then a longer swap
search. Last comes any further proof that the family has, such as branch and cut. For the cheapest plan, `cheapest.py`
searches over budgets in place of the first step.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from contextlib import AbstractContextManager
from dataclasses import replace

import numpy as np

from probeplan.arrays import Ints
from probeplan.blas import threads_for
from probeplan.errors import InputError
from probeplan.objectives import Evaluation
from probeplan.solvers.core.branch_and_bound import Branched, branch_and_bound, branches
from probeplan.solvers.core.cheapest import cheapest_plan, least_cost
from probeplan.solvers.core.effort import (
    AFTERTHOUGHT,
    BRANCH_WORK,
    EXACT_BRANCH_WORK,
    EXHAUSTIVE_WORK,
    FEW_PLANS,
    FOLLOW_UP,
    FULL,
    LEAST_EVALUATION_WORK,
    MOST_SWAP_WORKS,
    PLAN_ONLY,
    PLAN_ONLY_FOLLOW_UP,
    PRUNING,
    ROUGH_EFFORT,
    SCANS_A_PICK,
    SHORT_TRY,
    SLIGHT,
    SWAP_WORK,
    TRIM_WORK,
    WORK_A_SECOND,
    Effort,
)
from probeplan.solvers.core.goal import Goal, Solution
from probeplan.solvers.core.scorer import Scorer
from probeplan.solvers.core.swaps import Swaps
from probeplan.solvers.core.task import Task

# A value and a bound that agree this nearly are the same number.
_SAME = 1e-10


class Search(ABC):
    """A subclass supplies its objective's scorer and lower bound, and may override the other public steps."""

    scorer: Scorer
    work = SWAP_WORK
    """What one swap search usually gets."""
    prunes = 1.0
    """How well branch and bound prunes for this objective, against the usual."""

    def __init__(self, task: Task) -> None:
        self.objective, self.choices = task.objective, task.choices
        self.deadline, self.greedy = task.deadline, task.greedy
        self.exhaustive = task.method == "exhaustive"
        self._earlier: list[Ints] = []
        """The plans for earlier budgets, from which later searches start."""

    @abstractmethod
    def lower_bound(self, budget: float, effort: Effort) -> float:
        """A loss that no plan within the budget is under."""

    def starts(self, budget: float) -> list[Ints]:
        """The plans from which the swaps descend."""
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

    def improved(self, counts: Ints, budget: float, gap: float, effort: Effort) -> Ints:
        """The main search, for when a first plan could not be proven."""
        self._earlier.append(counts)
        return self._search(budget, effort, fresh=False)

    def tightened(self, found: Solution, goal: Goal, effort: Effort) -> Solution:
        """Any further proof of a gap that is still open. Under a budget, the bound here is a loss."""
        return found

    def threads(self) -> AbstractContextManager[None]:
        return threads_for(len(self.choices.base))

    def solve(self, goal: Goal) -> Solution:
        with self.threads():
            if goal.budget is None:
                return self._cheapest(goal)
            if goal.start is not None:
                self._earlier.append(goal.start)
            return self._quickly(goal.budget) if goal.plan_only else self._best_within(goal.budget, goal.gap)

    def _quickly(self, budget: float) -> Solution:
        counts = self._search(budget, PLAN_ONLY_FOLLOW_UP if self._earlier else PLAN_ONLY)
        self._earlier.append(counts)
        return Solution(counts, None, "search")

    def _best_within(self, budget: float, gap: float) -> Solution:
        effort = FOLLOW_UP if self._earlier else FULL
        if self.exhaustive:
            first = Solution(self.choices.repaired(self.choices.base, budget), 0.0, "search")
        else:
            first = Solution(self._search(budget, effort.first_look), self.lower_bound(budget, effort), "search")
        found = self._closed(first, budget, gap, effort)
        self._earlier.append(found.counts)
        bound = self.objective.value_of(found.bound or 0.0)
        return Solution(self._trim(found.counts), bound, "exhaustive" if self.exhaustive else found.method)

    def _closed(self, first: Solution, budget: float, gap: float, effort: Effort) -> Solution:
        """With the gap of a first plan closed as far as the effort allows. The bounds here are losses."""
        value, bound = (self.objective.value_of(loss) for loss in (self.loss(first.counts), first.bound or 0.0))
        self.deadline.report("searching", value, bound)
        if abs(value - bound) <= _SAME * abs(value) and not self.exhaustive:
            return first
        is_within_gap = abs(value - bound) <= gap * abs(value) and not self.exhaustive
        branching = effort if gap else FULL
        branched = self._branch(first.counts, budget, None, gap, AFTERTHOUGHT if is_within_gap else branching)
        if branched and branched.complete:
            return Solution(branched.counts, self.loss(branched.counts), "branch_and_bound")
        if is_within_gap:
            return first
        best = self.improved(branched.counts if branched else first.counts, budget, gap, effort)
        return self.tightened(replace(first, counts=best), Goal(budget, gap=gap), effort)

    def _cheapest(self, goal: Goal) -> Solution:
        assert goal.threshold is not None
        choices, threshold, gap = self.choices, goal.threshold, goal.gap
        start, allowed_loss = choices.most if goal.start is None else goal.start, self.objective.allowed_loss(threshold)
        method = "exhaustive" if self.exhaustive else "branch_and_bound"
        if np.log1p(choices.most - choices.base).sum() <= math.log(FEW_PLANS):
            start = self._trim(start, threshold)
            if (least := self._branch(start, None, allowed_loss, gap, FULL)) and least.complete:
                best_for_it = self._branch(least.counts, choices.cost(least.counts), None, gap, FULL) or least
                return Solution(best_for_it.counts, choices.cost(best_for_it.counts), method)
        best = cheapest_plan(
            lambda budget: self._search(budget, FOLLOW_UP),
            lambda counts: self.reaches(counts, threshold),
            choices,
            self.deadline,
            start,
        )
        best = self._trim(best, threshold)
        if (cost := choices.cost(best)) <= choices.least_cost:
            return Solution(best, cost, method)
        branched = self._branch(best, None, allowed_loss, gap, FULL)
        if branched and branched.complete:
            return Solution(branched.counts, choices.cost(branched.counts), method)
        bound = least_cost(lambda budget: self.lower_bound(budget, SLIGHT) > allowed_loss, choices, self.deadline, cost)
        found = Solution(branched.counts if branched else best, bound, "search")
        return self.tightened(found, Goal(threshold=threshold, gap=gap), FULL)

    def _latest_within(self, budget: float) -> list[Ints]:
        """The last earlier plan that fits, if there is one."""
        return [counts for counts in self._earlier if self.choices.left(budget, counts) >= 0][-1:]

    def _search(self, budget: float, effort: Effort, fresh: bool = True) -> Ints:
        """Swaps from the last plan that fits, and if `fresh`, from new starts too."""
        starts = [*self._latest_within(budget), *(self.starts(budget) if fresh else [])]
        if self.deadline.expired() or not self.worth_swapping(starts[-1]):
            return min(starts, key=self.loss)
        swaps = Swaps(self.scorer, self.choices, budget, self.deadline)
        picks = max(np.count_nonzero(start > self.choices.base) for start in starts)
        work = min(MOST_SWAP_WORKS * self.work, max(self.work, SCANS_A_PICK * picks * self.scorer.scan_work))
        swaps.improve(starts, effort.of(work), patience=0 if fresh and effort.is_slight else effort.restarts)
        return min(filter(self.choices.obeys, [*starts, swaps.best]), key=self.loss)

    def _branch(
        self, start: Ints, budget: float | None, allowed_loss: float | None, gap: float, effort: Effort
    ) -> Branched | None:
        """Branch and bound, within a budget or for an allowed loss. None if it is not worth starting."""
        if self.deadline.expired():
            return None
        money = self.choices.cost(start) if budget is None else budget
        unpruned = branches(self.choices, money) * self.scorer.branch_work
        if (work := self._branch_work(unpruned, gap, effort)) is None:
            return None
        return branch_and_bound(
            self.scorer, self.choices, start, self.loss(start), self.deadline, budget=budget,
            allowed_loss=allowed_loss, work=work, prune=not self.exhaustive,
        )  # fmt: skip

    def _branch_work(self, unpruned: float, gap: float, effort: Effort) -> float | None:
        """What to allow a search that would take `unpruned` work with no pruning; None if it has no hope."""
        if self.exhaustive:
            if unpruned > EXHAUSTIVE_WORK:
                raise InputError("there are too many plans to try them all. Lower the budget, or use --method auto.")
            return math.inf
        work = effort.of(BRANCH_WORK if gap else EXACT_BRANCH_WORK)
        if not gap and self.deadline.seconds is not None:
            work = max(work, WORK_A_SECOND * self.deadline.seconds)
        if unpruned > PRUNING**3 * work:
            return None
        may_finish = unpruned <= (self.prunes if gap else 1) * PRUNING * work
        return work if may_finish else work / SHORT_TRY

    def _trim(self, counts: Ints, threshold: float | None = None) -> Ints:
        """Drop, dearest first, what the plan does just as well without."""
        if self.deadline.expired():
            return counts
        picks = int((counts - self.choices.base).sum())
        work = picks * max(self.scorer.branch_work, LEAST_EVALUATION_WORK)
        if work > TRIM_WORK or not self.exact(counts):
            return counts
        if threshold is not None:
            return self.choices.trimmed(counts, lambda without, _: self.reaches(without, threshold))
        loss = self.loss(counts) * (1 + 1e-13)
        return self.choices.trimmed(counts, lambda without, _: self.loss(without) <= loss)
