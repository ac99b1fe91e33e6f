"""The Lagrangian bound of the p-median problem, raised by deflected subgradient steps.

Give each scenario any level L up to its undetected impact. Its loss is at least L, less the sum of (L - impact) over
the plan's sensors that detect it sooner than that. Summed over the scenarios, each sensor then has a fixed value, and
no plan collects more of those than a fractional knapsack does. So **any levels give a proof**, and the steps only
look for good ones. The rules' rows enter with multipliers of their own.

Sensors that miss with the chance q take several levels a scenario. The r-th earliest sensor gives the first alarm with
the chance (1 - q) q^(r - 1), so the loss is a weighted sum, over k, of the sum of the k least impacts. The argument
above bounds each such sum, by k L less the same terms. A sensor that misses more often than q counts as a fraction of
one, which can only understate the loss.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from probeplan.arrays import Floats, Ints, sums_by
from probeplan.jit import inner, kernel
from probeplan.solvers.scenarios.median import Median

_MOST_RANKS, _NEGLIGIBLE_MISS = 8, 1e-4
_ROUNDING = 1e-13  # of the sum of the levels, which is the largest term of the bound
_SHORT_STEP, _FIRST_STEP, _LONGEST_STEP = 0.05, 1.0, 2.0
_LONGER, _SHORTER, _PATIENCE = 1.2, 0.6, 8
_NEW_SHARE = 0.1  # of the direction, that each subgradient takes


class Knapsack(NamedTuple):
    """The measurements that a branch may still add, as columns."""

    site: Ints
    miss: Floats
    price: Floats
    room: Floats
    """How many more repeats each may have."""
    money: float
    rules: Floats
    limits: Floats
    """Every plan x that obeys has `rules @ x <= limits`."""


class Multipliers(NamedTuple):
    levels: Floats
    """A row a scenario, and a column for each k."""
    tolls: Floats
    """One for each row of the rules."""


class Relaxation:
    def __init__(
        self, median: Median, knapsack: Knapsack, sites: int, first: Multipliers, is_near: bool = False
    ) -> None:
        """`is_near` says that the `first` multipliers are nearly the best, so that the steps start short."""
        self._median, self.knapsack = median, knapsack
        least_miss = float(knapsack.miss.min())
        self._strength = (1 - knapsack.miss) / (1 - least_miss) if least_miss < 1 else 0 * knapsack.miss
        picks = _most_picks(knapsack)
        self._weights, never = _rank_weights(least_miss, picks)
        self._constant = median.settled + never * float(median.undetected.sum())

        ranks, earliest = len(self._weights), median.impact[median.start[:-1]]
        levels = first.levels[:, np.arange(ranks).clip(max=first.levels.shape[1] - 1)]
        levels = np.ascontiguousarray(levels.clip(earliest[:, None], median.undetected[:, None]))
        self.best = Multipliers(levels, first.tolls.copy())
        self._direction = Multipliers(0 * levels, 0 * first.tolls)
        # A level moves in proportion to the impacts near it, and a toll as the levels of one sensor's scenarios do.
        self.scale = np.maximum(levels[:, 0] - earliest, 0.0) + _typical_span(median, levels[:, 0] - earliest)
        self._toll_scale = float(self.scale.sum() or self._constant) / picks
        rule, self._rule_column = np.nonzero(knapsack.rules)
        self._rule_start = rule.searchsorted(np.arange(len(knapsack.limits) + 1))
        self._rule_value = knapsack.rules[rule, self._rule_column]

        self._sites, self.visited = sites, 0
        self._state = np.array([-np.inf, _SHORT_STEP if is_near else _FIRST_STEP, 0.0, 0.0])
        self.profit = np.zeros(len(knapsack.site))
        """By column, what one repeat saves beyond its price, under the best multipliers."""
        self.fraction = np.zeros(len(knapsack.site))
        """By column, a running average of the knapsacks. It tends to the best fractional plan."""

    @property
    def bound(self) -> float:
        """No plan in the branch has a lower loss."""
        return float(self._state[0])

    @property
    def level_range(self) -> tuple[Floats, Floats]:
        """By scenario, the lowest level that is of any use and the highest that is allowed."""
        return self._median.impact[self._median.start[:-1]], self._median.undetected

    def values(self, levels: Floats) -> tuple[float, Floats]:
        """The weighted sum of some levels, and under them each column's value, less its tolls."""
        by_site = np.empty(self._sites)
        self.visited += 2 * _site_values(*self._median[:3], levels, self._weights, by_site)
        total = float(levels.sum(axis=0) @ (self._weights * (1 + np.arange(len(self._weights)))))
        return total, self._strength * by_site[self.knapsack.site] - self.best.tolls @ self.knapsack.rules

    def slopes(self, levels: Floats, amount: Floats) -> Floats:
        """How the bound changes with each level, if the knapsack holds these amounts."""
        short, sensors = np.zeros_like(levels), sums_by(self.knapsack.site, self._strength * amount, self._sites)
        _deflect(*self._median[:3], levels, sensors, 1.0, short)
        return short * self._weights

    def ascend(self, steps: int, target: float, enough: float) -> None:
        """Take some steps towards a `target`, but stop at a bound that is `enough`."""
        knapsack = self.knapsack
        self.visited += _ascend(
            *self._median[:4], self._weights, self._constant, self.scale, self._toll_scale, self._sites,
            knapsack.site, self._strength, knapsack.price, knapsack.room, knapsack.money,
            self._rule_start, np.ascontiguousarray(self._rule_column), self._rule_value, knapsack.limits,
            *self.best, *self._direction, self.profit, self.fraction, self._state, steps, target, enough,
        )  # fmt: skip


def _typical_span(median: Median, span: Floats) -> Floats:
    whole = median.undetected - median.impact[median.start[:-1]]
    return np.asarray(np.minimum(whole, span.mean() if span.any() else np.inf))


def _most_picks(knapsack: Knapsack) -> int:
    cheapest_first = np.argsort(knapsack.price)
    spent = np.append(0, (knapsack.price * knapsack.room)[cheapest_first].cumsum())
    picks = np.interp(knapsack.money, spent, np.append(0, knapsack.room[cheapest_first].cumsum()))
    return max(1, int(picks + 1e-6))


def _rank_weights(miss: float, picks: int) -> tuple[Floats, float]:
    """For each k, the weight of the sum of the k least impacts; and the weight that is left for the undetected one."""
    needed = math.ceil(math.log(_NEGLIGIBLE_MISS) / math.log(miss)) if 0 < miss < 1 else 1
    ranks = min(picks, needed, _MOST_RANKS)
    first_alarm = (1 - miss) * miss ** np.arange(ranks)
    weights, all_miss = -np.diff(first_alarm, append=0.0), miss**ranks
    never = miss**picks
    weights[-1] += (all_miss - never) / ranks  # a later alarm's impact is at least the mean of the earlier ones
    return weights, never


@inner
def _knapsack_rate(ratio: Floats, cost: Floats, size: int, money: float) -> float:
    """The value for money at which the budget runs out, or 0 if it does not. A quickselect, which reorders both."""
    low, high = 0, size
    while low < high:
        pivot, above, below = ratio[(low + high) // 2], low, high
        cost_above, cost_equal, at = 0.0, 0.0, low
        while at < below:
            own_ratio, own_cost, other = ratio[at], cost[at], at
            if own_ratio > pivot:
                other = above
                cost_above += own_cost
                above += 1
            elif own_ratio < pivot:
                below -= 1
                other = below
            else:
                cost_equal += own_cost
            ratio[at], cost[at] = ratio[other], cost[other]
            ratio[other], cost[other] = own_ratio, own_cost
            at += own_ratio >= pivot
        if cost_above > money:
            high = above
        elif cost_above + cost_equal > money:
            return float(pivot)
        else:
            money -= cost_above + cost_equal
            low = below
    return 0.0


@inner
def _fill_knapsack(
    value: Floats, price: Floats, room: Floats, money: float, amount: Floats, ratio: Floats, cost: Floats
) -> float:
    """Sets each column's `amount`, and turns `value` into profit. Returns a proven limit on the knapsack's value."""
    size = 0
    for column in range(len(value)):
        if value[column] > 0:
            ratio[size] = value[column] / price[column]
            cost[size] = price[column] * room[column]
            size += 1
    rate = _knapsack_rate(ratio, cost, size, money)
    most, left = rate * money, money
    for column in range(len(value)):
        amount[column] = room[column] if value[column] / price[column] > rate else 0.0
        left -= amount[column] * price[column]
    for column in range(len(value)):
        if left > 0 and value[column] / price[column] == rate > 0:
            amount[column] = min(room[column], left / price[column])
            left -= amount[column] * price[column]
        value[column] -= rate * price[column]
        most += max(0.0, value[column]) * room[column]
    return most


@kernel
def _site_values(start: Ints, site: Ints, impact: Floats, levels: Floats, weights: Floats, value: Floats) -> int:
    visited = 0
    for at in range(len(value)):
        value[at] = 0.0
    for row in range(len(levels)):
        for k in range(len(weights)):
            entry, level, weight = start[row], levels[row, k], weights[k]
            while entry < start[row + 1] and impact[entry] < level:
                value[site[entry]] += weight * (level - impact[entry])
                entry += 1
            visited += 4 + entry - start[row]
    return visited


@kernel
def _deflect(
    start: Ints, site: Ints, impact: Floats, levels: Floats, sensors: Floats, share: float, direction: Floats
) -> None:
    """Blends in the subgradient: for each level, how many sensors it is short of."""
    for row in range(len(levels)):
        for k in range(levels.shape[1]):
            entry, short = start[row], k + 1.0
            while entry < start[row + 1] and impact[entry] < levels[row, k]:
                short -= sensors[site[entry]]
                entry += 1
            direction[row, k] += share * (short - direction[row, k])


@kernel
def _ascend(
    start: Ints, site: Ints, impact: Floats, undetected: Floats, weights: Floats, constant: float,
    scale: Floats, toll_scale: float, sites: int,
    column_site: Ints, strength: Floats, price: Floats, room: Floats, money: float,
    rule_start: Ints, rule_column: Ints, rule_value: Floats, limits: Floats,
    best_levels: Floats, best_tolls: Floats, direction: Floats, toll_direction: Floats,
    profit: Floats, fraction: Floats, state: Floats, steps: int, target: float, enough: float,
) -> int:  # fmt: skip
    """Barahona and Anbil's volume algorithm. `state` is the bound, the step, the failures in a row, and the age."""
    columns, rows, ranks = len(price), len(undetected), len(weights)
    levels, tolls, by_site = np.empty((rows, ranks)), np.empty(len(limits)), np.empty(sites)
    value, amount, ratio, cost = np.empty(columns), np.empty(columns), np.empty(columns), np.empty(columns)
    visited = 0
    for _ in range(steps):
        norm = 0.0
        for row in range(rows):
            for k in range(ranks):
                if direction[row, k] < 0 or best_levels[row, k] < undetected[row]:
                    norm += weights[k] * scale[row] * direction[row, k] ** 2
        for rule in range(len(limits)):
            if toll_direction[rule] > 0 or best_tolls[rule] > 0:
                norm += toll_scale * toll_direction[rule] ** 2
        length = state[1] * (target - state[0]) / norm if norm > 0 else 0.0

        total = 0.0
        for row in range(rows):
            for k in range(ranks):
                level = best_levels[row, k] + length * scale[row] * direction[row, k]
                levels[row, k] = min(undetected[row], max(impact[start[row]], level))
                total += weights[k] * (k + 1) * levels[row, k]
        visited += 2 * _site_values(start, site, impact, levels, weights, by_site) + 12 * columns + sites
        for column in range(columns):
            value[column] = strength[column] * by_site[column_site[column]]
        allowance, magnitude = 0.0, total
        for rule in range(len(limits)):
            tolls[rule] = max(0.0, best_tolls[rule] + length * toll_scale * toll_direction[rule])
            allowance += tolls[rule] * limits[rule]
            magnitude += tolls[rule] * (1 + abs(limits[rule]))
            for entry in range(rule_start[rule], rule_start[rule + 1]):
                value[rule_column[entry]] -= tolls[rule] * rule_value[entry]
        visited += 2 * len(rule_value)
        bound = constant + total - allowance - _fill_knapsack(value, price, room, money, amount, ratio, cost)
        bound -= _ROUNDING * magnitude

        state[3] += 1
        share = max(_NEW_SHARE, 1 / state[3])
        for at in range(sites):
            by_site[at] = 0.0
        for column in range(columns):
            by_site[column_site[column]] += strength[column] * amount[column]
            fraction[column] += share * (amount[column] - fraction[column])
        _deflect(start, site, impact, levels, by_site, share, direction)
        for rule in range(len(limits)):
            excess = -limits[rule]
            for entry in range(rule_start[rule], rule_start[rule + 1]):
                excess += rule_value[entry] * amount[rule_column[entry]]
            toll_direction[rule] += share * (excess - toll_direction[rule])

        if bound > state[0]:
            state[0], state[1], state[2] = bound, min(_LONGEST_STEP, state[1] * _LONGER), 0
            for row in range(rows):
                for k in range(ranks):
                    best_levels[row, k] = levels[row, k]
            for rule in range(len(limits)):
                best_tolls[rule] = tolls[rule]
            for column in range(columns):
                profit[column] = value[column]
            if bound >= enough:
                break
        elif state[2] >= _PATIENCE:
            state[1], state[2] = state[1] * _SHORTER, 0
        else:
            state[2] += 1
    return visited
