"""The searches for the worst and the mean variance, on any Gaussian model."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from probeplan.arrays import Ints
from probeplan.blas import ONE_THREAD
from probeplan.models.gaussian.rounding import HARMLESS
from probeplan.solvers.goal import Goal, Solution
from probeplan.solvers.greedy.variance import MeanGreedy, WorstGreedy
from probeplan.solvers.search.annealing import Annealer
from probeplan.solvers.search.relaxation import MeanFloors, WorstFloors
from probeplan.solvers.search.solver import Search
from probeplan.solvers.search.swap import Swaps
from probeplan.solvers.search.variance_scorer import VarianceScorer, check_size
from probeplan.solvers.task import Task

if TYPE_CHECKING:
    from probeplan.solvers.cuts.prover import Prover

# In rough nanoseconds. A time limit lifts the first.
CUT_WORK, _POLISH_WORK, _ANNEAL_WORK = 1.6e9, 2e7, 1.6e9
_ANNEALED_NODES, _ANNEALED_PICKS, _MOVES_A_PICK = 400, 8, 250


class MeanVarianceSearch(Search):
    greedy: MeanGreedy
    _floors, prunes = MeanFloors, 0.02
    _powers: tuple[int, ...] = (1,)

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._task, self._inference = task, self.greedy.objective.inference
        self._prover: Prover | None = None
        check_size(self.greedy.objective)

    @cached_property
    def scorer(self) -> VarianceScorer:  # type: ignore[override]
        return self._scorer()

    def solve(self, goal: Goal) -> Solution:
        """A proof is given up as far as rounding may have spoilt it."""
        found = super().solve(goal)
        loss = self.loss(found.counts)
        doubt = self._inference.dense_doubt(loss)
        if doubt <= HARMLESS or found.bound is None:
            return found
        if goal.budget is None:
            return replace(found, bound=self.choices.base_cost)
        return replace(found, bound=min(found.bound, loss) * (1 - doubt) if doubt < 0.1 else 0.0)

    def _search(self, budget: float, effort: float, fresh: bool = True) -> Ints:
        """On many sites a whole scan for each swap is slow, so annealing goes first, and a few scans finish."""
        choices, fitting = self.choices, self.choices.open(budget, self.choices.base)
        picks = int((np.sort(choices.price[fitting]).cumsum() <= choices.left(budget, choices.base)).sum())
        if len(self._inference.prior) < _ANNEALED_NODES or not _ANNEALED_PICKS <= picks <= min(1000, len(fitting) / 3):
            return super()._search(budget, effort, fresh)
        earlier = [counts for counts in self._earlier if choices.left(budget, counts) >= 0][-1:]
        best = min([*earlier, *self._first_plans(budget)] if fresh else earlier, key=self.loss)
        if self.deadline.expired() or (best == choices.base).all():
            return best
        annealer = Annealer(self.greedy.objective, choices, self.deadline, self._powers)
        share = min(1.0, 10 * effort) if fresh and not self._earlier else effort * (1 if fresh else 2)
        moves = share * min(_MOVES_A_PICK * picks, _ANNEAL_WORK / annealer.work_a_move(picks))
        with ONE_THREAD:
            best = min([best, annealer.improved(best, budget, int(moves))], key=self.loss)
        best = self.greedy.extend(best, budget, _POLISH_WORK) if len(choices.open(budget, best)) else best
        if fresh or self.deadline.expired():
            return best
        return min([best, self.polished(best, budget, effort * self.work)], key=self.loss)

    def _first_plans(self, budget: float) -> list[Ints]:
        return [self.greedy.plan(budget)]

    def exact(self, counts: Ints) -> bool:
        return True

    def floor(self, budget: float, effort: float) -> float:
        return self._floors(self.greedy, budget).best(effort * self.work / 4)

    def tightened(self, found: Solution, goal: Goal, effort: float) -> Solution:
        floor, seconds = found.bound or 0.0, self.deadline.seconds
        value = self.choices.cost(found.counts) if goal.budget is None else self.loss(found.counts)
        if value - floor <= goal.gap * value or self.deadline.expired() or not CUT_WORK:
            return found
        from probeplan.solvers.cuts.prover import prover_for  # HiGHS is slow to import

        budget, setting_up = value if goal.budget is None else goal.budget, max(CUT_WORK / 2, 5e7 * (seconds or 0))
        self._prover = self._prover or prover_for(self._task, budget, setting_up, self.polished)
        if self._prover is None:
            return found
        work = math.inf if seconds is not None else CUT_WORK * (effort**1.5 if goal.gap else 10 * effort)
        if goal.threshold is None:
            counts, bound = self._prover.best_within(found.counts, floor, budget, goal.gap, work)
        else:
            allowed = self.objective.allowed_loss(goal.threshold)
            counts, bound = self._prover.cheapest(found.counts, floor, allowed, goal.gap, work)
        return Solution(counts, bound, "branch_and_cut")

    def polished(self, counts: Ints, budget: float, work: float = _POLISH_WORK) -> Ints:
        """A plan after swaps alone."""
        swaps = Swaps(self.scorer, self.choices, budget, self.deadline)
        with self.threads():
            swaps.improve([counts := self.choices.mended(counts, budget)], work, patience=0)
        return swaps.best if self.choices.obeys(swaps.best) else counts

    def _scorer(self) -> VarianceScorer:
        return VarianceScorer(
            self.greedy.objective, pool=int(self._inference.problem.nodes.target.sum()), sharpness=(1,)
        )


class WorstVarianceSearch(MeanVarianceSearch):
    greedy: WorstGreedy
    _floors, prunes, _powers = WorstFloors, 1.0, (32, 64, 128)

    def starts(self, budget: float, effort: float) -> list[Ints]:
        start = self.greedy.plan(budget)
        return [start] if self.deadline.expired() else [start, self.greedy.saturate(budget)]

    def _scorer(self) -> VarianceScorer:
        return VarianceScorer(self.greedy.objective, pool=1, sharpness=(8, 32, 128))
