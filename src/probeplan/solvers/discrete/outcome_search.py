"""The general search of `core/search.py`, for a fixed plan on any discrete network.

A test may be worthless alone and decisive beside another, so lower bounds are weak, and the usual proof is to try every
plan. That is done where the work allows. Otherwise swaps improve on greedy starts, steering by a sample of outcomes.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from probeplan.arrays import Ints
from probeplan.objectives import Evaluation
from probeplan.objectives.outcomes import OutcomeObjective
from probeplan.solvers.core.branch_and_bound import Branched, branch_and_bound, branches
from probeplan.solvers.core.effort import (
    ALL_PLANS_WORK,
    JUDGING_EFFORT,
    OUTCOME_GREEDY_WORK,
    OUTCOME_SWAP_WORK,
    ROUGH_SCAN_WORK,
    SMOOTH_GREEDY_WORK,
    WORK_A_SECOND,
    Effort,
)
from probeplan.solvers.core.goal import Goal, Solution
from probeplan.solvers.core.search import Search
from probeplan.solvers.core.swaps import Swaps
from probeplan.solvers.core.task import Task
from probeplan.solvers.discrete.lookahead import lookahead_of
from probeplan.solvers.discrete.lower_bounds import LossBounds
from probeplan.solvers.discrete.outcome_greedy import NOTHING, OutcomeGreedy
from probeplan.solvers.discrete.outcome_scorer import SMOOTH, TRUE, OutcomeScorer

_RESTARTS = 20  # fewer than on a covariance, as each scan runs inference


class OutcomeSearch(Search):
    objective: OutcomeObjective

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self.greedy: OutcomeGreedy = OutcomeGreedy(self.objective, self.deadline)
        self.scorer = self._scorer = OutcomeScorer(self.objective)
        self._lower_bounds, self._lookahead = LossBounds(self.objective), lookahead_of(self.objective)
        self._judged: dict[bytes, Evaluation] = {}

    def can_try_all(self, budget: float) -> bool:
        return self._work_of_all(budget) <= ALL_PLANS_WORK

    def solve(self, goal: Goal) -> Solution:
        found = super().solve(goal)
        return replace(found, counts=self._without_idle(found.counts))

    def evaluate(self, counts: Ints) -> Evaluation:
        if counts.tobytes() not in self._judged:
            self._judged[counts.tobytes()] = self.objective.evaluate(counts, JUDGING_EFFORT)
        return self._judged[counts.tobytes()]

    def lower_bound(self, budget: float, effort: Effort) -> float:
        if self.deadline.expired():
            return 0.0
        return self._lower_bounds.within(budget, self._scorer.every_outcome(self.choices.base))

    def _search(self, budget: float, effort: Effort, fresh: bool = True) -> Ints:
        """Swaps may steer by a sample, so the plans that they start from and end at are judged by inference."""
        plans, base, work = self._latest_within(budget), self.choices.base, effort.of(OUTCOME_SWAP_WORK)
        if fresh:  # a first look gets the whole greedy rule, and anything less gets far less
            plans.append(self.greedy.extend(base, budget, min(1.0, 10 * effort.share) ** 2 * OUTCOME_GREEDY_WORK))
        elif SMOOTH in self._scorer.sharpness:
            plans.append(self.greedy.extend(base, budget, effort.of(SMOOTH_GREEDY_WORK), SMOOTH))
        if not effort.is_slight and not self.deadline.expired():
            scans = 6 + 3 * int(plans[-1].sum())  # about what a descent takes
            rough = OutcomeScorer(self.objective, work / scans)
            swaps = Swaps(rough, self.choices, budget, self.deadline)
            swaps.improve(plans, work, patience=int(effort.of(_RESTARTS)))
            plans.append(swaps.best)
        return min(filter(self.choices.obeys, plans), key=self.loss)

    def _branch(
        self, start: Ints, budget: float | None, allowed_loss: float | None, gap: float, effort: Effort
    ) -> Branched | None:
        size = self._work_of_all(self.choices.cost(start) if budget is None else budget)
        allowed = ALL_PLANS_WORK * (1 if gap else 8) * max(0.3, effort.share)
        allowed = max(allowed, WORK_A_SECOND * (self.deadline.seconds or 0.0))
        if self.exhaustive:
            return super()._branch(start, budget, allowed_loss, gap, effort)
        # Only where gains diminish, or few tests are left out, do the lower bounds rule out much.
        hopeful = self._lower_bounds.prune_well or len(self.choices.open(np.inf, self.choices.base)) <= 16
        if self.deadline.expired() or not self.exact(start) or (size > allowed and not hopeful):
            return None
        return branch_and_bound(
            self._scorer, self.choices, start, self.loss(start), self.deadline, budget=budget,
            allowed_loss=allowed_loss, work=2 * allowed if size <= allowed else allowed / 2,
        )  # fmt: skip

    def _work_of_all(self, budget: float) -> float:
        choices, sizes = self.choices, self._lookahead.sizes
        if not len(fitting := choices.open(budget, choices.base)):
            return 0.0
        picks = min(len(fitting) + 20, choices.spare(budget) / float(np.median(choices.price[fitting])))
        log_outcomes = max(0.0, picks - 1) * np.log(sizes[fitting].mean()) + np.log(sizes.clip(1)) @ choices.base
        return branches(choices, budget) * (4e5 + self._lookahead.each * float(np.exp(min(log_outcomes, 100.0))))

    def _trim(self, counts: Ints, threshold: float | None = None) -> Ints:
        return counts if threshold is None else super()._trim(counts, threshold)

    def _without_idle(self, counts: Ints) -> Ints:
        """Tests that add nothing are dropped, dearest first, even where they are free."""
        rough = OutcomeScorer(self.objective, ROUGH_SCAN_WORK)

        def is_idle(without: Ints, j: int) -> bool:
            now, after = rough.scan(without, None, np.array([j]), TRUE)
            if now - after[0] > NOTHING:
                return False
            whole = self.evaluate(without + (np.arange(len(without)) == j))
            return self.evaluate(without).loss - whole.loss <= 1e-14 + 3 * (whole.standard_error or 0.0)

        return self.choices.trimmed(counts, is_idle, self.objective.problem.measurements.fewest, 200)
