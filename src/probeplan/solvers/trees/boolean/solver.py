"""The best chance on a Boolean tree, by Lagrangian relaxation and beam search.

The loss is the probability of a miss. At a price, the least of miss x exp(price x cost) takes one quick pass, and gives
a lower bound for any budget. At the best price, passes from the leaves and from the root give each label a bound on all
the plans that it can become part of. A beam search keeps the labels with the best bounds. The best bound among those it
dropped is the proof, and the beam widens until the gap closes.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from probeplan import limits
from probeplan.arrays import Floats, Ints
from probeplan.limits import ROUNDING
from probeplan.models import BooleanProblem
from probeplan.objectives.chance import Chance
from probeplan.solvers.core.costs import WholeCosts
from probeplan.solvers.core.goal import Goal, Solution
from probeplan.solvers.core.task import Task
from probeplan.solvers.trees.boolean import compilation
from probeplan.solvers.trees.boolean.composition import composition_of

METHOD = "boolean_tree"
_FIRST_WIDTH, _LAST_WIDTH = 16, 1 << 16
_PRICE_ROUNDS, _HULL_POINTS = 12, 64


class _CutShortError(Exception):
    """The clock, Ctrl-C or the memory ceiling ended a pass."""


@dataclass(frozen=True)
class _Priced:
    """The plan with the least miss x penalty at one price."""

    price: float
    log_value: float
    cost: float

    @property
    def log_miss(self) -> float:
        return self.log_value - self.price * self.cost


class BooleanTreeSolver:
    """Takes every positive as a success, so with false positives it solves the relaxed problem."""

    def __init__(self, task: Task) -> None:
        assert isinstance(task.objective, Chance)
        problem, false_negative = task.objective.inference.problem, task.objective.inference.relaxed_false_negative
        assert isinstance(problem, BooleanProblem)
        self._objective, self._deadline = task.objective, task.deadline
        self._choices = choices = task.choices
        self._costs = WholeCosts(choices)
        self._composition = composition_of(problem, np.flatnonzero(choices.most))
        self._offer = compilation.BooleanOffer(false_negative, self._costs.price, choices.base, choices.most)
        self._ranges = compilation.ratios(self._composition, self._offer)
        self._priced: list[_Priced] = []
        self._last_beam: tuple[Floats, Callable[[int], Ints]] = np.empty((0, 5)), lambda row: choices.base
        self._points = 16 * len(self._composition.left) + 1024

    def solve(self, goal: Goal) -> Solution:
        if goal.budget is not None:
            return self._best_within(self._costs.budget(goal.budget), goal.gap)
        assert goal.threshold is not None
        return self._cheapest(self._objective.allowed_loss(goal.threshold), goal.gap)

    def _best_within(self, budget: float, gap: float) -> Solution:
        def enough(miss: float) -> float:
            """Near certainty the gap on the chance closes at once, so what is enough is set by the miss too."""
            return miss - max(gap * min(miss, 1 - miss), ROUNDING * miss) * 0.99

        most = self._costs.affordable(budget)
        if (most != self._offer.most).any():
            self._offer, self._priced = self._offer._replace(most=most), []
        # A beam for a nearby budget often holds a plan that the prices tried so far can already prove.
        counts, miss = self._from_last_beam(budget)
        if (lower_bound := self._priced_bound(budget)) < enough(miss):
            counts, miss, width = self._choices.base, 1.0, _FIRST_WIDTH
            with suppress(_CutShortError):
                price = self._best_price(lambda found: found.cost > budget)
                lower_bound = self._priced_bound(budget)
                outside, penalty = self._outside(price), math.exp(min(price * budget, 700))
                while True:
                    front, lost, retrace = self._beam(price, outside, budget, enough(miss) * penalty, width)
                    self._last_beam = front.copy(), retrace
                    counts, miss = min(self._from_last_beam(budget), (counts, miss), key=lambda plan: plan[1])
                    if price * budget < 700 or lost == math.inf:
                        lower_bound = max(lower_bound, min(miss, lost / penalty))
                    self._deadline.report("searching", 1 - miss, 1 - lower_bound)
                    if miss - lower_bound <= max(gap * (1 - miss), ROUNDING * miss):
                        break
                    width *= 4
        return Solution(counts, 1 - (miss if lower_bound >= miss * (1 - ROUNDING) else lower_bound), METHOD)

    def _priced_bound(self, budget: float) -> float:
        return max((math.exp(min(found.log_value - found.price * budget, 0)) for found in self._priced), default=0.0)

    def _from_last_beam(self, budget: float) -> tuple[Ints, float]:
        """Its cheapest plan with the least miss within a budget, and that miss; 1 if it has none."""
        front, retrace = self._last_beam
        misses = front[front[:, compilation.COST] <= budget, compilation.F]
        if not len(misses):
            return self._choices.base, 1.0
        best = int(np.argmax(misses <= misses.min() * (1 + ROUNDING / 8)))
        return retrace(best), float(misses[best])

    def _cheapest(self, miss: float, gap: float) -> Solution:
        costs, counts = self._costs, self._choices.most
        cost, lower_bound, width = costs.cost(counts), 0.0, _FIRST_WIDTH

        def least_cost(log_value: float, price: float) -> float:
            return costs.at_least(min((log_value - math.log(miss) - ROUNDING) / price, 1e300))

        try:
            price = self._best_price(lambda found: found.log_miss <= math.log(miss))
            lower_bound = max(0.0, *(least_cost(found.log_value, found.price) for found in self._priced))
            outside = self._outside(price)
            while costs.money(lower_bound) < costs.money(cost) * (1 - max(gap, ROUNDING)):
                ceiling = miss * (1 + ROUNDING) * math.exp(min(price * cost, 700))
                front, lost, retrace = self._beam(price, outside, cost * (1 + ROUNDING), ceiling, width)
                if (reaching := front[:, compilation.F] <= miss).any():
                    counts, cost = (retrace(int(reaching.argmax())), float(front[reaching.argmax(), compilation.COST]))
                lower_bound = max(lower_bound, min(cost, least_cost(math.log(lost), price) if lost else 0.0))
                self._deadline.report("searching", costs.money(cost), costs.money(lower_bound))
                width *= 4
        except _CutShortError:
            pass
        return Solution(counts, costs.money(min(lower_bound, cost)), METHOD)

    def _best_price(self, buys_too_much: Callable[[_Priced], bool]) -> float:
        """The price at which the best plan changes from buying too much to buying too little."""
        unit = self._costs.unit
        for _ in range(_PRICE_ROUNDS):
            dear = min((p for p in self._priced if not buys_too_much(p)), key=lambda p: p.price, default=None)
            cheaper = [p for p in self._priced if buys_too_much(p) and (not dear or p.price < dear.price)]
            cheap = max(cheaper, key=lambda p: p.price, default=None)
            if cheap and dear:
                middle = math.sqrt(cheap.price * dear.price)
                price = (dear.log_miss - cheap.log_miss) / ((cheap.cost - dear.cost) or 1.0)
                if not cheap.price * (1 - 1e-9) <= price <= dear.price * (1 + 1e-9):
                    price = middle
                if min(price / cheap.price, dear.price / price) < 1 + 1e-3:
                    return price
                prices = [price, middle]
            elif known := cheap or dear:
                price, step = known.price, 4 if cheap else 1 / 4
                if not 1e-12 < price * unit < 100:
                    return price
                prices = [price * step, price * step**3]
            else:
                prices = [0.1 / unit, 0.01 / unit]
            self._priced += self._deadline.run([partial(self._try_price, price) for price in prices])
        return prices[0]

    def _try_price(self, price: float) -> _Priced:
        points, span, _ = self._inside(price)
        value, _, cost = points[span[-1, 1, 0]].tolist()
        # A value that underflowed says only that the plan bought a great deal.
        return _Priced(price, math.log(value), cost) if value > 1e-290 else _Priced(price, -math.inf, math.inf)

    def _inside(self, price: float) -> compilation.Hulls:
        return self._fill(
            lambda into: compilation.compile_inside(
                self._composition, self._offer, self._ranges, price, into, self._deadline.flag
            )
        )

    def _outside(self, price: float) -> compilation.Hulls:
        def work() -> compilation.Hulls:
            inside = self._inside(price)
            return self._fill(
                lambda into: compilation.compile_outside(
                    self._composition, self._ranges, inside, into, self._deadline.flag
                )
            )

        return self._deadline.run([work])[0]

    def _fill(self, fill: Callable[[compilation.Hulls], int]) -> compilation.Hulls:
        points = self._points
        while True:
            into = compilation.Hulls(
                np.empty((points, 3)), np.empty((len(self._composition.left), 2, 2), np.int64), _HULL_POINTS
            )
            if self._done(fill(into), 2 * 48 * points):
                return into
            points = self._points = 2 * points

    def _beam(
        self, price: float, outside: compilation.Hulls, limit: float, ceiling: float, width: int
    ) -> tuple[Floats, float, Callable[[int], Ints]]:
        composition, offer, room = self._composition, self._offer, 256 * width
        start, traced = np.empty(len(composition.left) + 1, np.int64), 16 * len(composition.left)
        if width > _LAST_WIDTH:
            self._done(compilation.NEEDS_ROOM, math.inf)
        while True:
            origins = np.empty(traced + room, np.int64)
            job = partial(
                compilation.compile_profiles, composition, offer, price, outside, limit, ceiling, width,
                min(room, 1 << 22), origins, start, self._deadline.flag,
            )  # fmt: skip
            outcome, front, lost = self._deadline.run([job])[0]
            if self._done(outcome, 4 * origins.nbytes):
                break
            room, traced = 4 * room, 4 * traced
        return (
            front,
            lost,
            lambda row: compilation.retrace(composition, offer, origins, start, int(front[row, compilation.ORIGIN])),
        )

    def _done(self, outcome: int, bytes_next: float) -> bool:
        if outcome == compilation.NEEDS_ROOM and bytes_next > limits.SOLVER_BYTES:
            self._deadline.gave_up("memory_limit")
            raise _CutShortError
        if outcome == compilation.STOPPED:
            raise _CutShortError
        return outcome == compilation.DONE
