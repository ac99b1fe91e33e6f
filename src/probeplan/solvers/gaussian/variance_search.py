"""The general search of `core/search.py`, for the worst and the mean variance on a covariance matrix.

It supplies the scorer of `variance_scorer.py` and the quick bounds of `relaxation.py`. On many sites, annealing stands
in for the first swaps. A gap that branch and bound cannot close goes to the spectral bound, and then to branch and cut.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

from probeplan.arrays import Ints
from probeplan.blas import ONE_THREAD
from probeplan.models.gaussian.rounding import HARMLESS
from probeplan.solvers.core.effort import (
    ANNEAL_WORK,
    COST_BOUND,
    CUT_SETUP_WORK_A_SECOND,
    CUT_WORK,
    FULL,
    MOVES_A_PICK,
    POLISH_WORK,
    Effort,
)
from probeplan.solvers.core.goal import Goal, Solution
from probeplan.solvers.core.search import Search
from probeplan.solvers.core.spread import even_start
from probeplan.solvers.core.swaps import Swaps
from probeplan.solvers.core.task import Task
from probeplan.solvers.gaussian.annealing import Annealer
from probeplan.solvers.gaussian.relaxation import MeanBounds, WorstBounds
from probeplan.solvers.gaussian.rounds import with_longer_rounds
from probeplan.solvers.gaussian.variance_greedy import MeanGreedy, WorstGreedy
from probeplan.solvers.gaussian.variance_scorer import VarianceScorer, check_size

if TYPE_CHECKING:
    from probeplan.solvers.gaussian.cuts.prover import Prover
    from probeplan.solvers.gaussian.spectral.prover import SpectralProver

# Annealing pays from this many nodes and picks on. Past the most picks, its matrices are too large.
_ANNEALED_NODES, _ANNEALED_PICKS, _MOST_ANNEALED_PICKS = 400, 8, 1000
_MANY_FOR_CUTS = 600


class MeanVarianceSearch(Search):
    greedy: MeanGreedy
    _lower_bounds = MeanBounds
    prunes = 0.02
    _powers: tuple[int, ...] = (1,)
    """Of the variances, in the annealer's score."""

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

    def _search(self, budget: float, effort: Effort, fresh: bool = True) -> Ints:
        """On many sites a whole scan for each swap is slow, so annealing goes first, and a few scans finish."""
        choices, fitting = self.choices, self.choices.open(budget, self.choices.base)
        picks = choices.most_picks(fitting, choices.spare(budget))
        suits_annealing = _ANNEALED_PICKS <= picks <= min(_MOST_ANNEALED_PICKS, len(fitting) / 3)
        if len(self._inference.prior) < _ANNEALED_NODES or not suits_annealing:
            return super()._search(budget, effort, fresh)
        earlier = self._latest_within(budget)
        best = min([*earlier, *self._first_plans(budget)] if fresh else earlier, key=self.loss)
        if self.deadline.expired() or (best == choices.base).all():
            return best
        annealer = Annealer(self.greedy.objective, choices, self.deadline, self._powers)
        share = effort.share * (1 if fresh else 2)
        if fresh and not self._earlier:  # a cooling that is cut short is wasted, so even a first look gets a whole one
            share = min(1.0, 10 * effort.share)
        moves = share * min(MOVES_A_PICK * picks, ANNEAL_WORK / annealer.work_a_move(picks))
        with ONE_THREAD:
            best = min([best, annealer.improved(best, budget, int(moves))], key=self.loss)
        best = self.greedy.extend(best, budget, POLISH_WORK) if len(choices.open(budget, best)) else best
        if fresh or self.deadline.expired():
            return best
        return min([best, self.polished(best, budget, effort.of(self.work))], key=self.loss)

    def _first_plans(self, budget: float) -> list[Ints]:
        greedy = self.greedy.plan(budget)
        spread = even_start(self.objective.problem, self.choices, budget, self.deadline)
        return [greedy] if spread is None else [greedy, spread]

    def starts(self, budget: float) -> list[Ints]:
        return self._first_plans(budget)

    def exact(self, counts: Ints) -> bool:
        return True

    def lower_bound(self, budget: float, effort: Effort) -> float:
        return self._lower_bounds(self.greedy, budget).best(effort.of(self.work) / 4)

    def tightened(self, found: Solution, goal: Goal, effort: Effort) -> Solution:
        found = self._with_spectral_bound(found, goal, effort)
        is_timed, budget = self.deadline.seconds is not None, goal.budget
        if not is_timed or budget is None or effort != FULL or self._inference.is_polytree:
            return self._with_cuts(found, goal, effort, self.deadline.seconds)
        # Cuts take all the time that there is. On many sites they may gain nothing for it, so they first get a trial.
        is_large = len(self._inference.prior) >= _MANY_FOR_CUTS
        cut = self._with_cuts(found, goal, effort, None) if is_large else found
        if not is_large or (cut.bound or 0.0) > (found.bound or 0.0):
            return self._with_cuts(cut, goal, effort, self.deadline.seconds)
        cut = replace(cut, method=found.method)
        return with_longer_rounds(
            self._task,
            goal,
            cut,
            lambda counts, effort: self.improved(counts, budget, goal.gap, effort),
            lambda counts, effort: self._with_spectral_bound(replace(cut, counts=counts), goal, effort).bound,
        )

    @cached_property
    def _spectral(self) -> SpectralProver:
        from probeplan.solvers.gaussian.spectral.prover import SpectralProver  # SciPy's optimisers are slow to import

        return SpectralProver(self.greedy.objective, self.choices, self.deadline)

    def _with_spectral_bound(self, found: Solution, goal: Goal, effort: Effort) -> Solution:
        lower_bound = found.bound or 0.0
        value = self.choices.cost(found.counts) if goal.budget is None else self.loss(found.counts)
        if lower_bound >= goal.enough(value) or self._inference.is_polytree or self.deadline.expired():
            return found
        variance = self._inference.variance(found.counts)
        if goal.budget is None:
            allowed = self.objective.allowed_loss(goal.threshold or 0.0)
            spectral = self._spectral.least_cost(allowed, value, variance, COST_BOUND)
        else:
            spectral = self._spectral.bound(goal.budget, variance, effort, goal.enough(value)) or 0.0
        return replace(found, bound=max(lower_bound, spectral))

    def _with_cuts(self, found: Solution, goal: Goal, effort: Effort, seconds: float | None) -> Solution:
        """They go on for the `seconds` of a time limit, or else for their usual work."""
        lower_bound = found.bound or 0.0
        value = self.choices.cost(found.counts) if goal.budget is None else self.loss(found.counts)
        if value - lower_bound <= goal.gap * value or self.deadline.expired() or not CUT_WORK:
            return found
        from probeplan.solvers.gaussian.cuts.prover import prover_for  # HiGHS is slow to import

        budget = value if goal.budget is None else goal.budget
        setting_up = max(CUT_WORK / 2, CUT_SETUP_WORK_A_SECOND * (seconds or 0))
        self._prover = self._prover or prover_for(self._task, budget, setting_up, self.polished)
        if self._prover is None:
            return found
        # A curve's later points get less than their share, as cuts gain the least for their time. --gap 0 gets more.
        share = effort.share**1.5 if goal.gap else 10 * effort.share
        work = CUT_WORK * share if seconds is None else math.inf
        if goal.threshold is None:
            counts, bound = self._prover.best_within(found.counts, lower_bound, budget, goal.gap, work)
        else:
            allowed = self.objective.allowed_loss(goal.threshold)
            counts, bound = self._prover.cheapest(found.counts, lower_bound, allowed, goal.gap, work)
        return Solution(counts, bound, "branch_and_cut")

    def polished(self, counts: Ints, budget: float, work: float = POLISH_WORK) -> Ints:
        """A plan after swaps alone."""
        swaps = Swaps(self.scorer, self.choices, budget, self.deadline)
        with self.threads():
            swaps.improve([counts := self.choices.repaired(counts, budget)], work, patience=0)
        return swaps.best if self.choices.obeys(swaps.best) else counts

    def _scorer(self) -> VarianceScorer:
        return VarianceScorer(
            self.greedy.objective, pool=int(self._inference.problem.nodes.target.sum()), sharpness=(1,)
        )


class WorstVarianceSearch(MeanVarianceSearch):
    greedy: WorstGreedy
    _lower_bounds = WorstBounds
    prunes = 1.0
    _powers = (32, 64, 128)

    def starts(self, budget: float) -> list[Ints]:
        starts = super().starts(budget)
        return starts if self.deadline.expired() else [*starts, self.greedy.saturate(budget)]

    def _scorer(self) -> VarianceScorer:
        return VarianceScorer(self.greedy.objective, pool=1, sharpness=(8, 32, 128))
