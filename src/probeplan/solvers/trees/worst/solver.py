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
from probeplan.solvers.trees.worst.thresholds import ThresholdChooser, Trend

METHOD = "gaussian_tree"
# With few picks, cost is a staircase in the threshold. With many it is smooth, and rounds can be aimed.
_FEW_PICKS, _MANY_PICKS = 30, 150
_AIMED_ROUNDS, _FINEST_AIMED_GAP = 8, 1e-4
_SMALL = 5000  # measurements, up to which one more pass takes no time to speak of


class WorstTreeSolver:
    def __init__(self, task: Task) -> None:
        assert isinstance(task.objective.problem, GaussianProblem)
        self._passes = WorstPasses(task.objective.problem, task.deadline)
        self._objective, self._deadline = task.objective, task.deadline
        self._trend = Trend()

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
            reach = max(threshold * (1 + ROUNDING), min(plan.value for plan in passes.plans))
            best = min((plan for plan in passes.plans if plan.value <= reach), key=lambda plan: plan.cost)
            lower_bound = passes.least_cost(threshold)
            money, least = passes.costs.money(best.cost), passes.costs.money(lower_bound)
            self._deadline.report("searching", money, least)
            if money - least <= max(gap, ROUNDING) * money or self._deadline.expired():
                return best, min(lower_bound, best.cost)
            if tried and not passes.refine():
                return best, lower_bound
            passes.run(best.cost * (1 + ROUNDING), Request(threshold), Request(threshold, relax=True))
            tried = True

    def _best_within(self, budget: float, gap: float) -> tuple[WorstPlan, float]:
        """The best plan found within a budget, and a lower bound on its worst variance."""
        passes, picks = self._passes, budget / self._passes.costs.unit
        passes.restart()  # most budgets need no wider fronts than the first
        bottom = passes.value(passes.costs.affordable(budget))  # with everything measured
        margin = max(gap * (1 - 1e-6), ROUNDING)  # the gap to aim for: a hair less than was asked
        best, bound = self._standing(budget, bottom)
        chooser = ThresholdChooser(self._trend, self._tipping_cost(budget), few_picks=picks < _FEW_PICKS)
        aimed, aims_left = None, _AIMED_ROUNDS if picks >= _MANY_PICKS and gap >= _FINEST_AIMED_GAP else 0
        while True:
            self._deadline.report("searching", best.value, bound)
            if bound >= best.value * (1 - margin) or self._deadline.expired():
                break
            above, below = aimed or chooser.thresholds(best.value, bound, margin)
            # Costs past the budget are wanted only to steer by, and less so as the bracket closes.
            spread = best.value / bound - 1 if bound else 1.0
            found, relaxed = passes.run(budget * (1 + min(1.0, 5 * spread)), Request(above), Request(below, relax=True))
            self._trend.add(found, relaxed)
            before = best.value, bound
            best, bound = self._standing(budget, bottom)
            aimed = self._aim(found, relaxed, budget, best.value, bound, margin) if aims_left else None
            if aimed:
                aims_left -= 1
                continue
            if (best.value, bound) != before or self._deadline.expired():
                continue
            if found.cost <= budget and margin < 1e-6:
                margin *= 4  # the pass and the plan's value disagree in their last digits
                continue
            # The fronts are too narrow. Before paying for wider ones, take what these can give.
            blur = self._trend.blur(found, relaxed)
            if passes.level and 4 * blur < spread and spread > 0.01:
                passes.run(budget, Request(above * (1 + blur)), Request(below / (1 + blur), relax=True))
                best, bound = self._standing(budget, bottom)
            if not passes.refine():
                break
        closed = bound >= best.value * (1 - 2 * ROUNDING)
        return self._leanest(best, budget, gap), best.value if closed else bound

    def _tipping_cost(self, budget: float) -> float:
        """Where a smooth curve of cost passes from fitting the budget to not: with whole costs, half a tick over."""
        return budget + 0.5 if self._passes.costs.whole else budget

    def _aim(
        self, found: PassResult, relaxed: PassResult, budget: float, value: float, bound: float, margin: float
    ) -> tuple[float, float] | None:
        """The next round's two thresholds, from the last round's passes; None to leave them to the chooser.

        With many picks, the trend tells at which threshold each of those passes would have cost just the budget. The
        real pass can give no better plan than that, and the relaxed one no better bound. The *blur* is the gap between
        the two. If it is wider than the gap that is wanted, the fronts are widened at once, which saves several rounds.
        The factors here were tuned on the benchmark's trees.
        """
        passes = self._passes
        high, low = (self._trend.crossing(one, self._tipping_cost(budget)) for one in (found, relaxed))
        if not high or not low or bound >= value * (1 - margin) or self._deadline.expired():
            return None
        blur = math.log(high / low)
        high, low = min(high, value), max(low, bound)
        is_centred = abs(math.log(found.cost * relaxed.cost / budget**2)) < 0.05
        middle = math.sqrt(high * low)
        if low < high * (1 - (0.85 if is_centred else 4) * margin):
            # Wider fronts are slow, so first make sure of a good plan, and if time may run out, of a good bound.
            unsafe = self._deadline.seconds is not None and passes.level < 2 and bound < low / (1.02 + blur)
            if unsafe or value > high * (1.03 + blur):
                return high * (1 + blur / 8 + margin), low / (1 + blur / 8 + margin)
            if not passes.refine():
                return None
            # Each level is about five times as sharp, or twice if the fronts are crowded.
            if blur > (1.7 if passes.crowded else 6) * margin and 2 <= passes.level <= 2 + passes.crowded:
                passes.refine()
            lean = 0.85 if passes.crowded else 0.7  # narrow fronts cost the relaxation more than the plan
            middle = high**lean * low ** (1 - lean)
        below = min(max(middle * (1 - margin / 2), bound), value * (1 - margin))
        return below / (1 - 0.99 * margin), below

    def _standing(self, budget: float, bottom: float) -> tuple[WorstPlan, float]:
        """The best plan so far that fits, and the highest threshold that is known to cost more than the budget."""
        passes = self._passes
        best = min((plan for plan in passes.plans if plan.cost <= budget), key=lambda plan: (plan.value, plan.cost))
        return best, max([bottom, *(threshold for threshold, cost in passes.lower_bounds if cost > budget)])

    def _leanest(self, best: WorstPlan, budget: float, gap: float) -> WorstPlan:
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
        as_good = (plan for plan in passes.plans if plan.value <= threshold and plan.cost <= budget)
        return min(as_good, key=lambda plan: plan.cost)
