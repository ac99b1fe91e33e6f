"""Closing the gap: which thresholds to try, and when to widen the fronts."""

from __future__ import annotations

import math

from probeplan.model import GaussianProblem
from probeplan.solvers.control import Control
from probeplan.solvers.gaussian_tree.passes import Passes, Plan
from probeplan.solvers.gaussian_tree.runner import Pass
from probeplan.solvers.task import ROUNDING, Goal, Solution, allowed_variance

METHOD = "gaussian_tree"


class GaussianTreeSolver:
    def __init__(self, problem: GaussianProblem, control: Control) -> None:
        self._passes = Passes(problem, control)
        self._control = control
        self._trend = _Trend()

    def solve(self, goal: Goal) -> Solution:
        passes = self._passes
        if goal.budget is not None:
            plan, bound = self._best_within(passes.ticks.budget(goal.budget), goal.gap)
            return Solution(passes.counts(plan), bound, METHOD)
        assert goal.threshold is not None
        passes.keep(passes.choices.most)
        plan, floor = self._cheapest(allowed_variance(goal.threshold), goal.gap)
        return Solution(passes.counts(plan), passes.ticks.money(floor), METHOD)

    def _cheapest(self, threshold: float, gap: float) -> tuple[Plan, float]:
        passes, tried = self._passes, False
        while True:
            # Measuring everything was checked to reach the threshold, up to rounding.
            reach = max(threshold * (1 + ROUNDING), min(plan.value for plan in passes.plans))
            best = min((plan for plan in passes.plans if plan.value <= reach), key=lambda plan: plan.cost)
            floor = max((cost for at, cost in passes.floors if at >= threshold), default=0.0)
            money, least = passes.ticks.money(best.cost), passes.ticks.money(floor)
            self._control.report("searching", money, least)
            if money - least <= max(gap, ROUNDING) * money or self._control.expired():
                return best, min(floor, best.cost)
            if tried and not passes.refine():
                return best, floor
            passes.run(best.cost * (1 + ROUNDING), (threshold, False), (threshold, True))
            tried = True

    def _best_within(self, budget: float, gap: float) -> tuple[Plan, float]:
        passes = self._passes
        bottom = passes.value(passes.ticks.affordable(budget))
        margin = max(gap * (1 - 1e-6), ROUNDING)
        best, bound = self._standing(budget, bottom)
        slow = unimproved = 0
        plunge = 2.0
        while True:
            self._control.report("searching", best.value, bound)
            enough = best.value * (1 - margin)
            if bound >= enough or self._control.expired():
                break

            guess = self._trend.threshold(budget + (0.5 if passes.ticks.whole else 0)) if slow < 3 else None
            if guess is None or not bound * (1 - gap) < guess < best.value * (1 + gap):
                plunge = min(plunge * plunge, 1e30)
                guess = math.sqrt(best.value) * math.sqrt(bound) if bound else best.value / plunge
                # With few picks the cost is a staircase, and a plan that stands for long is likely the best.
                if unimproved >= 3 and (budget < 30 * passes.ticks.unit or bound > 0.99 * best.value):
                    guess, unimproved = best.value, 0
                slow = 0
            below, above = guess * (1 - margin / 2), guess * (1 - margin / 2) / (1 - 0.99 * margin)
            if guess >= enough:
                above = enough
            above = max(above, bound / (1 - 0.99 * margin))
            below = enough if guess >= enough else below if below > bound else min(above, enough)

            # Costs past the budget are wanted only to steer by, and less so as the bracket closes.
            spread = best.value / bound - 1 if bound else 1.0
            found, relaxed = passes.run(budget * (1 + min(1.0, 5 * spread)), (above, False), (below, True))
            self._trend.add(found, relaxed)
            was_best, was_bound = best, bound
            best, bound = self._standing(budget, bottom)
            unimproved = unimproved + 1 if best.value == was_best.value else 0
            slow = 0 if bound and best.value / bound - 1 < spread / 2 else slow + 1
            if best.value < was_best.value or bound > was_bound or self._control.expired():
                continue
            if found.cost <= budget and margin < 1e-6:
                margin *= 4  # the pass and the plan's value disagree in their last digits
                continue
            # The fronts are too narrow. Before paying for wider ones, take what these can give.
            blur = self._trend.blur(found, relaxed)
            if passes.level and 4 * blur < spread and spread > 0.01:
                passes.run(budget, (above * (1 + blur), False), (below / (1 + blur), True))
                best, bound = self._standing(budget, bottom)
            slow = 0
            if not passes.refine():
                break

        return self._leanest(best, budget, gap), best.value if bound >= best.value * (1 - 2 * ROUNDING) else bound

    def _standing(self, budget: float, bottom: float) -> tuple[Plan, float]:
        passes = self._passes
        best = min((plan for plan in passes.plans if plan.cost <= budget), key=lambda plan: (plan.value, plan.cost))
        return best, max([bottom, *(threshold for threshold, cost in passes.floors if cost > budget)])

    def _leanest(self, best: Plan, budget: float, gap: float) -> Plan:
        """The cheapest plan as good as `best`, which narrower fronts may have found at a higher cost."""
        passes, threshold = self._passes, best.value * (1 + ROUNDING / 4)
        if not best.cost or self._control.expired() or self._control.stopped_by:
            return best
        if gap == 0:
            self._cheapest(threshold, 0)
        elif best.level < passes.level:
            passes.run(best.cost, (threshold, False))
        as_good = (plan for plan in passes.plans if plan.value <= threshold and plan.cost <= budget)
        return min(as_good, key=lambda plan: plan.cost)


class _Trend:
    """Guesses the threshold that a budget reaches. Over many picks, cost is close to a power of it."""

    def __init__(self) -> None:
        self._points: list[tuple[float, float]] = []
        self._slope = -1.0

    def add(self, found: Pass, relaxed: Pass) -> None:
        if relaxed.cost > 0 and found.cost < math.inf and relaxed.cost < math.inf and relaxed.threshold > 0:
            # Narrow fronts cost the relaxation about three times what they cost the plan.
            threshold = 0.7 * math.log(found.threshold) + 0.3 * math.log(relaxed.threshold)
            self._points.append((threshold, math.log(0.7 * found.cost + 0.3 * relaxed.cost)))

    def threshold(self, budget: float) -> float | None:
        if budget <= 0 or not self._points:
            return None
        aim = math.log(budget)
        # Of points about equally near, the later one comes from wider fronts.
        latest_first = self._points[::-1]
        (x, y), *others = sorted(latest_first, key=lambda point: max(abs(point[1] - aim), 0.01))
        for other_x, other_y in others:
            if abs(other_y - y) > 0.01 and (slope := (other_x - x) / (other_y - y)) < 0:
                self._slope = slope
                return math.exp(min(x + slope * (aim - y), 700))
        return None

    def blur(self, found: Pass, relaxed: Pass) -> float:
        """The relative change in threshold that is worth the difference between two passes' costs."""
        return -self._slope * math.log(found.cost / relaxed.cost) if relaxed.cost > 0 else math.inf
