"""The least worst variance on a Gaussian polytree, by a search over thresholds.

One pass up the tree answers this question: what is the least cost at which no target's variance is over a threshold?
Exact passes are too slow, so a pass thins its fronts, in one of two ways. A *real* pass keeps only true partial plans,
so it finds a plan. A *relaxed* pass credits each label with the best of those that it replaces, so its cost is a lower
bound. If that is over the budget, no plan reaches the threshold.

Under a budget, each round runs a real pass at one threshold and a relaxed pass one gap below it. The best plan's value
and the highest threshold ruled out bracket the optimum. When a round moves neither, the fronts are too narrow, and the
next *level* of wider fronts is used. The choice of thresholds and levels affects only the time taken, never the proof.
For the cheapest plan the threshold is given, and only the levels rise.
"""

from __future__ import annotations

import math

from probeplan.limits import ROUNDING
from probeplan.models import GaussianProblem
from probeplan.solvers.core.goal import Goal, Solution
from probeplan.solvers.core.task import Task
from probeplan.solvers.trees.worst.pass_runner import PassResult
from probeplan.solvers.trees.worst.passes import Request, WorstPasses, WorstPlan
from probeplan.solvers.trees.worst.thresholds import PLAN_WEIGHT, CostTrend, ThresholdChooser

METHOD = "gaussian_tree"
# With few picks, cost is a staircase in the threshold. With many it is smooth, and rounds can be aimed.
_FEW_PICKS, _MANY_PICKS = 30, 150
_AIMED_ROUNDS, _FINEST_AIMED_GAP = 8, 1e-4
_CENTRED = 0.05
_FIRST_SLOW_LEVEL = 2
_SMALL = 5000  # measurements, up to which one more pass takes no time to speak of


class WorstTreeSolver:
    def __init__(self, task: Task) -> None:
        assert isinstance(task.objective.problem, GaussianProblem)
        self._passes = WorstPasses(task.objective.problem, task.deadline)
        self._objective, self._deadline = task.objective, task.deadline
        self._trend = CostTrend()

    def solve(self, goal: Goal) -> Solution:
        passes = self._passes
        if goal.budget is not None:
            plan, bound = self._best_within(passes.costs.budget(goal.budget), goal.gap)
            return Solution(passes.counts(plan), bound, METHOD)
        assert goal.threshold is not None
        passes.keep(passes.choices.most)
        plan, lower_bound = self._cheapest(self._objective.allowed_loss(goal.threshold), goal.gap)
        return Solution(passes.counts(plan), passes.costs.money(lower_bound), METHOD)

    def _cheapest(self, threshold: float, gap: float) -> tuple[WorstPlan, float]:
        """The cheapest plan found for a threshold, and a lower bound on that cost."""
        passes, tried = self._passes, False
        while True:
            # Measuring everything was checked to reach the threshold, up to rounding.
            allowed = max(threshold * (1 + ROUNDING), min(plan.value for plan in passes.plans))
            best = min((plan for plan in passes.plans if plan.value <= allowed), key=lambda plan: plan.cost)
            lower_bound = passes.least_cost(threshold)
            money, least = passes.costs.money(best.cost), passes.costs.money(lower_bound)
            self._deadline.report("searching", money, least)
            if money - least <= max(gap, ROUNDING) * money or self._deadline.expired():
                return best, min(lower_bound, best.cost)
            if tried and not passes.refine():
                return best, lower_bound
            passes.run(best.cost * (1 + ROUNDING), Request(threshold), Request(threshold, relax=True))
            tried = True

    def _best_within(self, limit: float, gap: float) -> tuple[WorstPlan, float]:
        """The best plan found within a budget, and a lower bound on its worst variance.

        `limit` is the budget in ticks beyond the compulsory measurements, as `WholeCosts` counts every cost here.
        """
        passes, picks = self._passes, limit / self._passes.costs.unit
        passes.restart()  # most budgets need no wider fronts than the first
        bottom = passes.value(passes.costs.affordable(limit))  # with everything measured
        margin = max(gap * (1 - 1e-6), ROUNDING)  # the gap to aim for: a hair less than was asked
        best, bound = self._standing(limit, bottom)
        chooser = ThresholdChooser(self._trend, self._tipping_cost(limit), few_picks=picks < _FEW_PICKS)
        aimed = None
        aims_left = _AIMED_ROUNDS if picks >= _MANY_PICKS and gap >= _FINEST_AIMED_GAP else 0
        while True:
            self._deadline.report("searching", best.value, bound)
            if bound >= best.value * (1 - margin) or self._deadline.expired():
                break
            above, below = aimed or chooser.thresholds(best.value, bound, margin)
            # Costs past the budget are wanted only to steer by, and less so as the bracket closes.
            spread = best.value / bound - 1 if bound else 1.0
            found, relaxed = passes.run(limit * (1 + min(1.0, 5 * spread)), Request(above), Request(below, relax=True))
            self._trend.add(found, relaxed)
            before = best.value, bound
            best, bound = self._standing(limit, bottom)
            aimed = self._aim(found, relaxed, limit, best.value, bound, margin) if aims_left else None
            if aimed:
                aims_left -= 1
                continue
            if (best.value, bound) != before or self._deadline.expired():
                continue
            if found.cost <= limit and margin < 1e-6:
                margin *= 4  # the pass and the plan's value disagree in their last digits
                continue
            # The fronts are too narrow. Before paying for wider ones, take what these can give.
            leeway = self._trend.threshold_change(found, relaxed)
            if passes.level and 4 * leeway < spread and spread > 0.01:
                passes.run(limit, Request(above * (1 + leeway)), Request(below / (1 + leeway), relax=True))
                best, bound = self._standing(limit, bottom)
            if not passes.refine():
                break
        closed = bound >= best.value * (1 - 2 * ROUNDING)
        return self._leanest(best, limit, gap), best.value if closed else bound

    def _tipping_cost(self, limit: float) -> float:
        """Where a smooth curve of cost passes from fitting the budget to not: with whole costs, half a tick over."""
        return limit + 0.5 if self._passes.costs.whole else limit

    def _aim(
        self, found: PassResult, relaxed: PassResult, limit: float, value: float, bound: float, margin: float
    ) -> tuple[float, float] | None:
        """The next round's two thresholds, from the last round's passes; None to leave them to the chooser.

        With many picks, the trend tells at which threshold each of those passes would have cost just the budget. The
        real pass can give no better plan than that, and the relaxed one no better bound. The *blur* is the gap between
        the two. If it is wider than the gap that is wanted, this also widens the fronts, which saves several rounds.
        The factors here were tuned on the benchmark's trees.
        """
        tipping = self._tipping_cost(limit)
        reachable, provable = (self._trend.crossing(one, tipping) for one in (found, relaxed))
        if not reachable or not provable or bound >= value * (1 - margin) or self._deadline.expired():
            return None
        blur = math.log(reachable / provable)
        reachable, provable = min(reachable, value), max(provable, bound)
        # The trend is trusted to within the gap only if the two passes' costs lay evenly about the limit.
        is_centred = abs(math.log(found.cost * relaxed.cost / limit**2)) < _CENTRED
        can_close_the_gap = provable >= reachable * (1 - (0.85 if is_centred else 4) * margin)
        if can_close_the_gap:
            return _a_gap_apart(math.sqrt(reachable * provable), value, bound, margin)
        if self._has_more_to_give(value / reachable, bound, provable, blur):
            leeway = 1 + blur / 8 + margin  # so that both passes are likely to succeed
            return reachable * leeway, provable / leeway
        if not self._widen(blur / margin):
            return None
        lean = 0.85 if self._passes.crowded else PLAN_WEIGHT
        return _a_gap_apart(reachable**lean * provable ** (1 - lean), value, bound, margin)

    def _has_more_to_give(self, value_over_reachable: float, bound: float, provable: float, blur: float) -> bool:
        """Wider fronts are slow. So first get a good plan from these, and if time may run out, a good bound too."""
        may_be_cut_short = self._deadline.seconds is not None and self._passes.level < _FIRST_SLOW_LEVEL
        return value_over_reachable > 1.03 + blur or (may_be_cut_short and bound < provable / (1.02 + blur))

    def _widen(self, blur_in_gaps: float) -> bool:
        """By one level, or by two if one would surely be too few. False if there is no wider level."""
        passes = self._passes
        if not passes.refine():
            return False
        one_level_gives = 1.7 if passes.crowded else 6  # times less blur
        # The first levels are quick, and the last ones too slow to enter on a guess.
        may_skip = passes.level == _FIRST_SLOW_LEVEL or (passes.crowded and passes.level == _FIRST_SLOW_LEVEL + 1)
        if may_skip and blur_in_gaps > one_level_gives:
            passes.refine()
        return True

    def _standing(self, limit: float, bottom: float) -> tuple[WorstPlan, float]:
        """The best plan so far that fits, and the highest threshold that is known to cost more than the budget."""
        passes = self._passes
        best = min((plan for plan in passes.plans if plan.cost <= limit), key=lambda plan: (plan.value, plan.cost))
        return best, max([bottom, *(threshold for threshold, cost in passes.lower_bounds if cost > limit)])

    def _leanest(self, best: WorstPlan, limit: float, gap: float) -> WorstPlan:
        """The cheapest plan as good as `best`, which narrower fronts may have found at a higher cost."""
        passes, threshold = self._passes, best.value * (1 + ROUNDING / 4)
        if not best.cost or self._deadline.expired() or self._deadline.stopped_by:
            return best
        if gap == 0:
            self._cheapest(threshold, 0)
        elif (
            best.level < passes.level
            and (not best.level or len(passes.precision) < _SMALL)
            and passes.least_cost(threshold) < 0.98 * best.cost
        ):
            passes.run(best.cost, Request(threshold))
        as_good = (plan for plan in passes.plans if plan.value <= threshold and plan.cost <= limit)
        return min(as_good, key=lambda plan: plan.cost)


def _a_gap_apart(guess: float, value: float, bound: float, margin: float) -> tuple[float, float]:
    """Two thresholds about a guess at the optimum, inside the bracket. If both passes succeed, the gap is closed."""
    below = min(max(guess * (1 - margin / 2), bound), value * (1 - margin))
    return below / (1 - 0.99 * margin), below
