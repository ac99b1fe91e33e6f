"""Raising a lower bound by branch and cut.

Refuting a threshold takes longer the nearer it is to the optimum, and a search that runs out of work proves nothing. So
the threshold rises in steps. The first are refuted at the root, with no branching. Each later one is sized to take a
few times the work of the last, so that little is lost when the work runs out. For the cheapest plan the threshold is
fixed, and the money rises in the same way.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.limits import ROUNDING
from probeplan.objectives.variance import MeanVariance, VarianceObjective, WorstVariance
from probeplan.solvers.core.costs import WholeCosts
from probeplan.solvers.core.effort import MEASURABLE_CUT_WORK, SMALL_CUT_WORK
from probeplan.solvers.core.task import Task
from probeplan.solvers.gaussian.cuts.branch_and_cut import FOUND, REFUTED, BranchAndCut
from probeplan.solvers.gaussian.cuts.local import step_work
from probeplan.solvers.gaussian.cuts.mean import MeanCutter
from probeplan.solvers.gaussian.cuts.rule_rows import RuleRows
from probeplan.solvers.gaussian.cuts.split import Split, split_of
from probeplan.solvers.gaussian.cuts.worst import WorstCutter

_ROOT_TRIES = 7  # bisections of the threshold with no branching
_GROWTH = 4.0  # each step with branching is meant to take this many times the work of the last
_LEAST_GROWTH = 1.2  # a step that cannot have this much would hardly raise the bound

Attempt = Callable[[float, float, bool], str]
"""Tries to refute a level, from (level, work, whether to branch). It returns what `BranchAndCut.search` does."""


def prover_for(task: Task, budget: float, work: float, polish: Callable[[Ints, float], Ints]) -> Prover | None:
    """None if the model cannot be split, or not with this much work."""
    assert isinstance(task.objective, VarianceObjective)
    nodes = len(task.objective.problem.nodes)
    least = 4 * step_work(nodes, nodes)
    if least > work or not task.deadline.allows(least):
        return None
    if task.choices.slack:  # some free measurements have token prices, too small beside the rest for a linear program
        return None
    split = split_of(task.objective, task.choices, budget, task.deadline, work)
    if split is None or not len(split.prior):
        return None
    # A measurement that tells nothing has no column, and yet may be what fills a quota.
    lacking = len(np.unique(split.measurement)) < (task.choices.most > task.choices.base).sum()
    return None if lacking and not task.choices.obeys(task.choices.base) else Prover(task, split, polish)


class Prover:
    def __init__(self, task: Task, split: Split, polish: Callable[[Ints, float], Ints]) -> None:
        """`polish` improves a plan within a budget."""
        assert isinstance(task.objective, VarianceObjective)
        self._objective, self._choices, self._deadline = task.objective, task.choices, task.deadline
        self._polish, self._costs = polish, WholeCosts(task.choices)
        price, targets = self._costs.price[split.measurement], int(task.objective.problem.nodes.target.sum())
        assert isinstance(task.objective, WorstVariance | MeanVariance), "each objective needs a cutter of its own"
        cutter = WorstCutter(split) if isinstance(task.objective, WorstVariance) else MeanCutter(split, price, targets)
        rule_rows = RuleRows(task.choices, split.measurement)
        self._search, self._counts = BranchAndCut(cutter, price, split.most, rule_rows, task.deadline), rule_rows.counts

    def best_within(self, best: Ints, lower_bound: float, budget: float, gap: float, work: float) -> tuple[Ints, float]:
        """The best plan found, starting from `best`, and the raised lower bound on the loss."""
        loss, money, margin = self._objective.value(best), self._costs.budget(budget), max(gap * (1 - 1e-6), ROUNDING)

        def attempt(threshold: float, work: float, branch: bool) -> str:
            def reaches(plan: Floats, polish: bool) -> bool:
                nonlocal best, loss
                counts = self._polish(self._counts(plan), budget) if polish else self._counts(plan)
                if (found := self._value(counts)) < loss:
                    best, loss = counts, found
                return found <= threshold

            return self._search.search(threshold, money, work, reaches, branch)

        lower_bound = self._climb(attempt, lower_bound, lambda: loss * (1 - margin), lambda bound: (loss, bound), work)
        return best, min(lower_bound, loss)

    def cheapest(self, best: Ints, lower_bound: float, allowed: float, gap: float, work: float) -> tuple[Ints, float]:
        """The cheapest plan found whose loss is `allowed`, and the raised lower bound on its cost, in money."""
        costs, refuted = self._costs, -1.0

        def attempt(money: float, work: float, branch: bool) -> str:
            nonlocal refuted
            money = float(math.floor(money)) if costs.whole else money

            def reaches(plan: Floats, polish: bool) -> bool:
                nonlocal best
                counts = self._polish(self._counts(plan), costs.money(money)) if polish else self._counts(plan)
                if found := self._value(counts) <= allowed and costs.cost(counts) < costs.cost(best):
                    best = counts
                return found

            outcome = REFUTED if money <= refuted else self._search.search(allowed, money, work, reaches, branch)
            refuted = max(refuted, money) if outcome == REFUTED else refuted
            return outcome

        def level_to_reach() -> float:
            return costs.cost(best) * (1 - max(gap * (1 - 1e-6), 2 * ROUNDING))

        def progress_figures(_: float = 0.0) -> tuple[float, float]:
            cost = self._choices.cost(best)
            return cost, min(cost, max(lower_bound, costs.money(costs.above(refuted)) if refuted >= 0 else 0.0))

        self._climb(attempt, 0.0, level_to_reach, progress_figures, work)
        return best, progress_figures()[1]

    def _climb(
        self,
        attempt: Attempt,
        lower_bound: float,
        level_to_reach: Callable[[], float],
        progress_figures: Callable[[float], tuple[float, float]],
        work: float,
    ) -> float:
        """The highest level up to `level_to_reach()` that `attempt` refutes. A level is a threshold, or money.

        An attempt may find a better plan, which lowers that. `progress_figures` are what to report for a bound.
        """
        search, high = self._search, level_to_reach()
        end = search.work + work
        for tries in range(_ROOT_TRIES):
            if lower_bound >= level_to_reach() or search.work > end or self._deadline.expired():
                return lower_bound
            guess = (lower_bound + high) / 2 if tries else lower_bound + 0.75 * (high - lower_bound)
            level = min(level_to_reach(), guess)
            if attempt(level, end - search.work, False) == REFUTED:
                lower_bound = level
            else:
                high = level
            self._deadline.report("searching", *progress_figures(lower_bound))
        step, spent_before = (level_to_reach() - lower_bound) / 16, 0.0
        while lower_bound < level_to_reach() and search.work < end and not self._deadline.expired():
            is_last = lower_bound + 1.3 * step > level_to_reach()  # or it would leave only a sliver
            level = level_to_reach() if is_last else lower_bound + step
            began = search.work
            outcome = attempt(level, end - search.work, True)
            if outcome == REFUTED:
                spent = search.work - began
                step = (level - lower_bound) * _next_step(spent, spent_before, end - search.work)
                lower_bound, spent_before = level, spent
                if not step:
                    break
            elif outcome != FOUND:
                break
            self._deadline.report("searching", *progress_figures(lower_bound))
        return lower_bound

    def _value(self, counts: Ints) -> float:
        return self._objective.value(counts) if self._choices.obeys(counts) else math.inf


def _next_step(spent: float, spent_before: float, work_left: float) -> float:
    """How long to make the next step, as a multiple of the last; 0 if there is not the work for another.

    Work grows about exponentially with the level, at a rate that the last two steps show.
    """
    affordable = work_left / max(spent, 1.0)
    growth = _GROWTH if affordable > 3 * _GROWTH else 0.6 * affordable  # the last step should use most of the work
    if growth < _LEAST_GROWTH:
        return 0.0
    longest = 2.0 if spent < SMALL_CUT_WORK else 1.2
    if not spent_before or spent <= MEASURABLE_CUT_WORK:
        return min(longest, 1.5)
    return min(longest, math.log(growth) / math.log(max(spent / spent_before, _LEAST_GROWTH)))
