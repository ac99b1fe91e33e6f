"""Which thresholds to try next. A poor guess costs time, never the proof.

Each pass is a point on the curve of cost against threshold, which is nearly straight on logarithmic axes. `CostTrend`
fits a line through the points near the budget, as the secant method does. `ThresholdChooser` follows it, and falls back
on bisection.
"""

from __future__ import annotations

import math

from probeplan.solvers.trees.worst.pass_runner import PassResult

# The true cost lies between a real pass's and a relaxed one's, and nearer the first: thinning costs a plan less.
PLAN_WEIGHT, _BOUND_WEIGHT = 0.7, 0.3


class CostTrend:
    """Guesses the threshold that a budget reaches. Over many picks, cost is close to a power of it."""

    def __init__(self) -> None:
        self._points: list[tuple[float, float]] = []
        """The logarithms of a threshold and its cost, for each round."""
        self._slope, self._has_slope = -1.0, False

    def add(self, found: PassResult, relaxed: PassResult) -> None:
        if relaxed.cost > 0 and found.cost < math.inf and relaxed.cost < math.inf and relaxed.threshold > 0:
            threshold = PLAN_WEIGHT * math.log(found.threshold) + _BOUND_WEIGHT * math.log(relaxed.threshold)
            self._points.append((threshold, math.log(PLAN_WEIGHT * found.cost + _BOUND_WEIGHT * relaxed.cost)))

    def threshold(self, budget: float) -> float | None:
        """The threshold that would cost the budget; None if there are not yet two points to tell."""
        if (point := self._fit_slope(budget)) is None:
            return None
        return math.exp(min(point[0] + self._slope * (math.log(budget) - point[1]), 700))

    def _fit_slope(self, budget: float) -> tuple[float, float] | None:
        """Through the point nearest the budget, which is returned, and the next one that is clearly apart from it."""
        if budget <= 0 or not self._points:
            return None
        wanted = math.log(budget)
        # Of points about equally near, the later one comes from wider fronts.
        latest_first = self._points[::-1]
        (x, y), *others = sorted(latest_first, key=lambda point: max(abs(point[1] - wanted), 0.01))
        for other_x, other_y in others:
            if abs(other_y - y) > 0.04 and (slope := (other_x - x) / (other_y - y)) < 0:
                self._slope, self._has_slope = slope, True
                return x, y
        return None

    def crossing(self, one: PassResult, budget: float) -> float | None:
        """The threshold at which a pass like this would cost the budget, if its cost was near enough to tell."""
        self._fit_slope(budget)
        if not self._has_slope or not budget / 1.3 < one.cost < 1.3 * budget:
            return None
        return float(one.threshold * (budget / one.cost) ** self._slope)

    def threshold_change(self, found: PassResult, relaxed: PassResult) -> float:
        """The relative change in threshold that is worth the difference between two passes' costs."""
        return -self._slope * math.log(found.cost / relaxed.cost) if relaxed.cost > 0 else math.inf


class ThresholdChooser:
    """Follows the trend while that narrows the bracket, and bisects when it does not."""

    def __init__(self, trend: CostTrend, budget: float, few_picks: bool) -> None:
        self._trend, self._budget, self._few_picks = trend, budget, few_picks
        self._last = math.inf, 0.0
        self._slow = 0
        """The rounds in a row that have not halved the bracket."""
        self._divisor = 2.0
        """While there is no bound to bisect towards, what the value is divided by. It is squared at each use."""

    def thresholds(self, value: float, bound: float, margin: float) -> tuple[float, float]:
        """Where to look for a plan, and what to rule out. If both succeed, the gap is closed."""
        guess, enough, step = self._guess(value, bound, margin), value * (1 - margin), 1 - 0.99 * margin
        if guess >= enough:
            return max(enough, bound / step), enough
        below = guess * (1 - margin / 2)
        if below > bound:
            return below / step, below
        return bound / step, min(bound / step, enough)

    def _guess(self, value: float, bound: float, margin: float) -> float:
        stood = value == self._last[0]
        if (value, bound) != self._last:
            old_value, old_bound = self._last
            halved = bound and (not old_bound or value / bound - 1 < (old_value / old_bound - 1) / 2)
            self._slow = 0 if halved else self._slow + 1
            self._last = value, bound
        # Near the end, or with few picks, cost is a staircase. A plan that has stood is then likely the best.
        if stood and bound > (0.9 if self._few_picks else 0.995) * value:
            return value
        guess = self._trend.threshold(self._budget) if self._slow < 3 else None
        if guess is not None and bound * (1 - margin) < guess < value * (1 + margin):
            return guess
        self._slow, self._divisor = 0, min(self._divisor**2, 1e30)
        return math.sqrt(value) * math.sqrt(bound) if bound else value / self._divisor
