"""Finding the price that bounds best, then widening the beam until the gap closes."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from probeplan import limits
from probeplan.arrays import Floats, Ints
from probeplan.model import BooleanProblem
from probeplan.solvers.boolean_tree import hulls
from probeplan.solvers.boolean_tree.program import compile_program
from probeplan.solvers.control import Control
from probeplan.solvers.task import ROUNDING, Choices, Goal, Solution, allowed_miss
from probeplan.solvers.ticks import Ticks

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
    """Takes every positive as a success, so `false_negative` must be the relaxed rates."""

    def __init__(self, problem: BooleanProblem, false_negative: Floats, control: Control) -> None:
        self._control = control
        self._choices = choices = Choices(problem.measurements)
        self._ticks = Ticks(choices)
        self._program = compile_program(problem, np.flatnonzero(choices.most))
        self._offer = hulls.Offer(false_negative, self._ticks.price, choices.base, choices.most)
        self._ranges = hulls.ratios(self._program, self._offer)
        self._priced: list[_Priced] = []
        self._last_beam: tuple[Floats, Callable[[int], Ints]] = np.empty((0, 5)), lambda row: choices.base
        self._points = 16 * len(self._program.left) + 1024

    def solve(self, goal: Goal) -> Solution:
        if goal.budget is not None:
            return self._best_within(self._ticks.budget(goal.budget), goal.gap)
        assert goal.threshold is not None
        return self._cheapest(allowed_miss(goal.threshold), goal.gap)

    def _best_within(self, budget: float, gap: float) -> Solution:
        def aim(miss: float) -> float:
            """Near certainty the gap on the chance closes at once, so the aim is set by the miss too."""
            return miss - max(gap * min(miss, 1 - miss), ROUNDING * miss) * 0.99

        most = self._ticks.affordable(budget)
        if (most != self._offer.most).any():
            self._offer, self._priced = self._offer._replace(most=most), []
        # A beam for a nearby budget often holds a plan that the prices tried so far can already prove.
        counts, miss = self._from_last_beam(budget)
        if (floor := self._priced_floor(budget)) < aim(miss):
            counts, miss, width = self._choices.base, 1.0, _FIRST_WIDTH
            with suppress(_CutShortError):
                price = self._best_price(lambda found: found.cost > budget)
                floor = self._priced_floor(budget)
                outside, penalty = self._outside(price), math.exp(min(price * budget, 700))
                while True:
                    front, lost, retrace = self._beam(price, outside, budget, aim(miss) * penalty, width)
                    self._last_beam = front.copy(), retrace
                    counts, miss = min(self._from_last_beam(budget), (counts, miss), key=lambda plan: plan[1])
                    if price * budget < 700 or lost == math.inf:
                        floor = max(floor, min(miss, lost / penalty))
                    self._control.report("searching", 1 - miss, 1 - floor)
                    if miss - floor <= max(gap * (1 - miss), ROUNDING * miss):
                        break
                    width *= 4
        return Solution(counts, 1 - (miss if floor >= miss * (1 - ROUNDING) else floor), METHOD)

    def _priced_floor(self, budget: float) -> float:
        return max((math.exp(min(found.log_value - found.price * budget, 0)) for found in self._priced), default=0.0)

    def _from_last_beam(self, budget: float) -> tuple[Ints, float]:
        """Its cheapest plan with the least miss within a budget, and that miss; 1 if it has none."""
        front, retrace = self._last_beam
        misses = front[front[:, hulls.COST] <= budget, hulls.F]
        if not len(misses):
            return self._choices.base, 1.0
        best = int(np.argmax(misses <= misses.min() * (1 + ROUNDING / 8)))
        return retrace(best), float(misses[best])

    def _cheapest(self, miss: float, gap: float) -> Solution:
        ticks, counts = self._ticks, self._choices.most
        cost, floor, width = ticks.cost(counts), 0.0, _FIRST_WIDTH

        def least_cost(log_value: float, price: float) -> float:
            return ticks.at_least(min((log_value - math.log(miss) - ROUNDING) / price, 1e300))

        try:
            price = self._best_price(lambda found: found.log_miss <= math.log(miss))
            floor = max(0.0, *(least_cost(found.log_value, found.price) for found in self._priced))
            outside = self._outside(price)
            while ticks.money(floor) < ticks.money(cost) * (1 - max(gap, ROUNDING)):
                ceiling = miss * (1 + ROUNDING) * math.exp(min(price * cost, 700))
                front, lost, retrace = self._beam(price, outside, cost * (1 + ROUNDING), ceiling, width)
                if (reaching := front[:, hulls.F] <= miss).any():
                    counts, cost = (retrace(int(reaching.argmax())), float(front[reaching.argmax(), hulls.COST]))
                floor = max(floor, min(cost, least_cost(math.log(lost), price) if lost else 0.0))
                self._control.report("searching", ticks.money(cost), ticks.money(floor))
                width *= 4
        except _CutShortError:
            pass
        return Solution(counts, ticks.money(min(floor, cost)), METHOD)

    def _best_price(self, buys_too_much: Callable[[_Priced], bool]) -> float:
        """The price at which the best plan changes from buying too much to buying too little."""
        unit = self._ticks.unit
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
            self._priced += self._control.run([partial(self._try_price, price) for price in prices])
        return prices[0]

    def _try_price(self, price: float) -> _Priced:
        points, span, _ = self._inside(price)
        value, _, cost = points[span[-1, 1, 0]].tolist()
        # A value that underflowed says only that the plan bought a great deal.
        return _Priced(price, math.log(value), cost) if value > 1e-290 else _Priced(price, -math.inf, math.inf)

    def _inside(self, price: float) -> hulls.Hulls:
        return self._fill(
            lambda into: hulls.inside_hulls(self._program, self._offer, self._ranges, price, into, self._control.flag)
        )

    def _outside(self, price: float) -> hulls.Hulls:
        def work() -> hulls.Hulls:
            inside = self._inside(price)
            return self._fill(
                lambda into: hulls.outside_hulls(self._program, self._ranges, inside, into, self._control.flag)
            )

        return self._control.run([work])[0]

    def _fill(self, fill: Callable[[hulls.Hulls], int]) -> hulls.Hulls:
        points = self._points
        while True:
            into = hulls.Hulls(np.empty((points, 3)), np.empty((len(self._program.left), 2, 2), np.int64), _HULL_POINTS)
            if self._done(fill(into), 2 * 48 * points):
                return into
            points = self._points = 2 * points

    def _beam(
        self, price: float, outside: hulls.Hulls, limit: float, ceiling: float, width: int
    ) -> tuple[Floats, float, Callable[[int], Ints]]:
        program, offer, room = self._program, self._offer, 256 * width
        start, traced = np.empty(len(program.left) + 1, np.int64), 16 * len(program.left)
        if width > _LAST_WIDTH:
            self._done(hulls.NEEDS_ROOM, math.inf)
        while True:
            origins = np.empty(traced + room, np.int64)
            job = partial(
                hulls.beam, program, offer, price, outside, limit, ceiling, width, min(room, 1 << 22), origins,
                start, self._control.flag,
            )  # fmt: skip
            outcome, front, lost = self._control.run([job])[0]
            if self._done(outcome, 4 * origins.nbytes):
                break
            room, traced = 4 * room, 4 * traced
        return (front, lost, lambda row: hulls.retrace(program, offer, origins, start, int(front[row, hulls.ORIGIN])))

    def _done(self, outcome: int, bytes_next: float) -> bool:
        if outcome == hulls.NEEDS_ROOM and bytes_next > limits.SOLVER_BYTES:
            self._control.gave_up("memory_limit")
            raise _CutShortError
        if outcome == hulls.STOPPED:
            raise _CutShortError
        return outcome == hulls.DONE
