"""Closing the gap: rounds of passes, on fronts that widen when a round settles nothing."""

from __future__ import annotations

import math

from probeplan.limits import ROUNDING
from probeplan.models import GaussianProblem
from probeplan.solvers.gaussian_tree.compiler import Pass
from probeplan.solvers.gaussian_tree.passes import Passes, Plan
from probeplan.solvers.gaussian_tree.thresholds import ThresholdChooser, Trend
from probeplan.solvers.goal import Goal, Solution
from probeplan.solvers.task import Task

METHOD = "gaussian_tree"
_FEW_PICKS, _MANY_PICKS, _AIMS, _SMALL = 30, 150, 8, 5000


class GaussianTreeSolver:
    def __init__(self, task: Task) -> None:
        assert isinstance(task.objective.problem, GaussianProblem)
        self._passes = Passes(task.objective.problem, task.deadline)
        self._objective, self._deadline = task.objective, task.deadline
        self._trend = Trend()

    def solve(self, goal: Goal) -> Solution:
        passes = self._passes
        if goal.budget is not None:
            plan, bound = self._best_within(passes.costs.budget(goal.budget), goal.gap)
            return Solution(passes.counts(plan), bound, METHOD)
        assert goal.threshold is not None
        passes.keep(passes.choices.most)
        plan, floor = self._cheapest(self._objective.allowed_loss(goal.threshold), goal.gap)
        return Solution(passes.counts(plan), passes.costs.money(floor), METHOD)

    def _cheapest(self, threshold: float, gap: float) -> tuple[Plan, float]:
        passes, tried = self._passes, False
        while True:
            # Measuring everything was checked to reach the threshold, up to rounding.
            reach = max(threshold * (1 + ROUNDING), min(plan.value for plan in passes.plans))
            best = min((plan for plan in passes.plans if plan.value <= reach), key=lambda plan: plan.cost)
            floor = passes.least_cost(threshold)
            money, least = passes.costs.money(best.cost), passes.costs.money(floor)
            self._deadline.report("searching", money, least)
            if money - least <= max(gap, ROUNDING) * money or self._deadline.expired():
                return best, min(floor, best.cost)
            if tried and not passes.refine():
                return best, floor
            passes.run(best.cost * (1 + ROUNDING), (threshold, False), (threshold, True))
            tried = True

    def _best_within(self, budget: float, gap: float) -> tuple[Plan, float]:
        """Each round runs two passes a gap apart: one for a plan, and one to rule out the threshold below."""
        passes = self._passes
        passes.restart()  # most budgets need no wider fronts than the first
        bottom = passes.value(passes.costs.affordable(budget))
        margin = max(gap * (1 - 1e-6), ROUNDING)
        best, bound = self._standing(budget, bottom)
        chooser = ThresholdChooser(
            self._trend, budget + 0.5 * passes.costs.whole, budget < _FEW_PICKS * passes.costs.unit
        )
        aimed, aims = None, _AIMS * (budget >= _MANY_PICKS * passes.costs.unit and gap >= 1e-4)
        while True:
            self._deadline.report("searching", best.value, bound)
            if bound >= best.value * (1 - margin) or self._deadline.expired():
                break
            above, below = aimed or chooser.thresholds(best.value, bound, margin)
            # Costs past the budget are wanted only to steer by, and less so as the bracket closes.
            spread = best.value / bound - 1 if bound else 1.0
            found, relaxed = passes.run(budget * (1 + min(1.0, 5 * spread)), (above, False), (below, True))
            self._trend.add(found, relaxed)
            was = best.value, bound
            best, bound = self._standing(budget, bottom)
            aimed = self._aim(found, relaxed, budget, best.value, bound, margin) if aims else None
            if aimed:
                aims -= 1
                continue
            if (best.value, bound) != was or self._deadline.expired():
                continue
            if found.cost <= budget and margin < 1e-6:
                margin *= 4  # the pass and the plan's value disagree in their last digits
                continue
            # The fronts are too narrow. Before paying for wider ones, take what these can give.
            blur = self._trend.blur(found, relaxed)
            if passes.level and 4 * blur < spread and spread > 0.01:
                passes.run(budget, (above * (1 + blur), False), (below / (1 + blur), True))
                best, bound = self._standing(budget, bottom)
            if not passes.refine():
                break
        closed = bound >= best.value * (1 - 2 * ROUNDING)
        return self._leanest(best, budget, gap), best.value if closed else bound

    def _aim(
        self, found: Pass, relaxed: Pass, budget: float, value: float, bound: float, margin: float
    ) -> tuple[float, float] | None:
        """With many picks cost is smooth, so a round near the budget shows what its fronts can give at best."""
        passes = self._passes
        high, low = (self._trend.crossing(one, budget + 0.5 * passes.costs.whole) for one in (found, relaxed))
        if not high or not low or bound >= value * (1 - margin) or self._deadline.expired():
            return None
        blur, high, low = math.log(high / low), min(high, value), max(low, bound)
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

    def _standing(self, budget: float, bottom: float) -> tuple[Plan, float]:
        passes = self._passes
        best = min((plan for plan in passes.plans if plan.cost <= budget), key=lambda plan: (plan.value, plan.cost))
        return best, max([bottom, *(threshold for threshold, cost in passes.floors if cost > budget)])

    def _leanest(self, best: Plan, budget: float, gap: float) -> Plan:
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
            passes.run(best.cost, (threshold, False))
        as_good = (plan for plan in passes.plans if plan.value <= threshold and plan.cost <= budget)
        return min(as_good, key=lambda plan: plan.cost)
