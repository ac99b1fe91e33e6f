"""The search for a fixed plan: every plan where that can be done, and else greedy starts and swaps."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from probeplan.arrays import Ints
from probeplan.objectives import Evaluation
from probeplan.objectives.outcomes import OutcomeObjective
from probeplan.solvers.goal import Goal, Solution
from probeplan.solvers.greedy.outcomes import NOTHING, OutcomeGreedy
from probeplan.solvers.outcomes.floors import Floors
from probeplan.solvers.outcomes.lookout import lookout_of
from probeplan.solvers.outcomes.scorer import SMOOTH, TRUE, OutcomeScorer
from probeplan.solvers.search.branch import Branched, branch_and_bound, branches
from probeplan.solvers.search.solver import Search
from probeplan.solvers.search.swap import Swaps
from probeplan.solvers.task import Task

# In rough nanoseconds.
_ALL_WORK, _SWAP_WORK, _JUDGING_EFFORT = 8e9, 2.5e9, 1e9


class OutcomeSearch(Search):
    objective: OutcomeObjective

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self.greedy: OutcomeGreedy = OutcomeGreedy(self.objective, self.deadline)
        self.scorer = self._scorer = OutcomeScorer(self.objective)
        self._floors, self._lookout = Floors(self.objective), lookout_of(self.objective)
        self._judged: dict[bytes, Evaluation] = {}

    def can_try_all(self, budget: float) -> bool:
        return self._work_of_all(budget) <= _ALL_WORK

    def solve(self, goal: Goal) -> Solution:
        found = super().solve(goal)
        return replace(found, counts=self._without_idle(found.counts))

    def evaluate(self, counts: Ints) -> Evaluation:
        if counts.tobytes() not in self._judged:
            self._judged[counts.tobytes()] = self.objective.evaluate(counts, _JUDGING_EFFORT)
        return self._judged[counts.tobytes()]

    def floor(self, budget: float, effort: float) -> float:
        if self.deadline.expired():
            return 0.0
        return self._floors.within(budget, self._scorer.every_outcome(self.choices.base))

    def _search(self, budget: float, effort: float, fresh: bool = True) -> Ints:
        """Swaps may steer by a sample, so the plans that they start from and end at are judged by inference."""
        plans = [counts for counts in self._earlier if self.choices.left(budget, counts) >= 0][-1:]
        if fresh:
            plans.append(self.greedy.extend(self.choices.base, budget, min(1.0, 10 * effort) ** 2 * 8e9))
        elif SMOOTH in self._scorer.sharpness:
            plans.append(self.greedy.extend(self.choices.base, budget, effort * 1e9, SMOOTH))
        if effort > 0.1 and not self.deadline.expired():
            rough = OutcomeScorer(self.objective, effort * _SWAP_WORK / (6 + 3 * int(plans[-1].sum())))
            swaps = Swaps(rough, self.choices, budget, self.deadline)
            swaps.improve(plans, effort * _SWAP_WORK, patience=int(20 * effort))
            plans.append(swaps.best)
        return min(filter(self.choices.obeys, plans), key=self.loss)

    def _branch(
        self, start: Ints, budget: float | None, allowed_loss: float | None, gap: float, effort: float
    ) -> Branched | None:
        size = self._work_of_all(self.choices.cost(start) if budget is None else budget)
        allowed = _ALL_WORK * (1 if gap else 8) * max(0.3, effort)
        allowed = max(allowed, 1e9 * (self.deadline.seconds or 0.0))
        if self.exhaustive:
            return super()._branch(start, budget, allowed_loss, gap, effort)
        # Only where gains diminish, or few tests are left out, do the floors rule out much.
        hopeful = self._floors.prune_well or len(self.choices.open(np.inf, self.choices.base)) <= 16
        if self.deadline.expired() or not self.exact(start) or (size > allowed and not hopeful):
            return None
        return branch_and_bound(
            self._scorer, self.choices, start, self.loss(start), self.deadline, budget=budget,
            allowed_loss=allowed_loss, work=2 * allowed if size <= allowed else allowed / 2,
        )  # fmt: skip

    def _work_of_all(self, budget: float) -> float:
        choices, sizes = self.choices, self._lookout.sizes
        if not len(fitting := choices.open(budget, choices.base)):
            return 0.0
        picks = min(len(fitting) + 20, choices.left(budget, choices.base) / float(np.median(choices.price[fitting])))
        log_outcomes = max(0.0, picks - 1) * np.log(sizes[fitting].mean()) + np.log(sizes.clip(1)) @ choices.base
        return branches(choices, budget) * (4e5 + self._lookout.each * float(np.exp(min(log_outcomes, 100.0))))

    def _trim(self, counts: Ints, threshold: float | None = None) -> Ints:
        return counts if threshold is None else super()._trim(counts, threshold)

    def _without_idle(self, counts: Ints) -> Ints:
        """Tests that add nothing are dropped, dearest first, even where they are free."""
        rough = OutcomeScorer(self.objective, 2e7)

        def is_idle(without: Ints, j: int) -> bool:
            now, after = rough.scan(without, None, np.array([j]), TRUE)
            if now - after[0] > NOTHING:
                return False
            whole = self.evaluate(without + (np.arange(len(without)) == j))
            return self.evaluate(without).loss - whole.loss <= 1e-14 + 3 * (whole.standard_error or 0.0)

        return self.choices.trimmed(counts, is_idle, self.objective.problem.measurements.fewest, 200)
