"""Running the compilation of basins on one network, for any amounts and any meters that stand already.

The network is folded once. A `Division` then poses one problem on it, and answers for a threshold or for a budget. For
a budget it bisects the threshold. A pass that fits lowers the top of the bracket to its plan's own largest basin. One
that does not raises the bottom to the least amount that it dropped. Both ends are then sums that really occur, so they
meet at the exact optimum.
"""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from probeplan.arrays import Bools, Floats, Ints, grouped
from probeplan.deadline import Deadline
from probeplan.limits import ROUNDING, SOLVER_BYTES
from probeplan.models import Links
from probeplan.objectives.basins import Basins
from probeplan.solvers.core.choices import choices_of
from probeplan.solvers.core.costs import WholeCosts
from probeplan.solvers.core.effort import (
    BASIN_EXACT_WORK,
    BASIN_LABEL_WORK,
    BASIN_MOST_WORK,
    BASIN_STEP_WORK,
    UNBROKEN_PASS_WORK,
)
from probeplan.solvers.trees.basins import compilation
from probeplan.solvers.trees.basins.compilation import BasinPass, BasinQuestion, BasinSteps
from probeplan.solvers.trees.folding import fold

WIDTHS = (256, 2048, 16_384)
_BYTES_A_LABEL, _STEPS_OF_OVERHEAD = 32, 2000


class Drained(NamedTuple):
    """The basins of a plan, by node."""

    gathered: Floats
    """The amount that reaches it without passing a meter on the way, its own included."""
    end: Ints
    """The meter or outlet at which its basin ends."""

    @property
    def size(self) -> Floats:
        """That of its basin."""
        return self.gathered[self.end]

    @property
    def largest(self) -> float:
        return float(self.gathered.max())


class FoldedNetwork:
    def __init__(self, objective: Basins) -> None:
        self.amount, self.downstream = objective.amount, objective.flows.downstream
        self.choices, self._node = choices_of(objective), objective.problem.measurements.node
        self.has_meter = objective.problem.is_measured
        self.costs, size = WholeCosts(self.choices), len(self.amount)
        # All outlets lead to one more vertex, so that they share the budget.
        upstream_start, upstream = grouped(np.where(self.downstream < 0, size, self.downstream), size + 1)
        order = np.argsort(Links(upstream_start, upstream).totals(np.ones(size + 1)), kind="stable")
        self._order = order[:size]
        self.folded = fold(order, upstream_start, upstream, np.ones(size + 1, dtype=np.int64))
        self.pass_work = BASIN_STEP_WORK * (len(self.folded.left) + _STEPS_OF_OVERHEAD)
        self.labels = np.empty((0, 4))

    def drained(self, counts: Ints, amount: Floats | None = None) -> Drained:
        amount = self.amount if amount is None else amount
        return Drained(*compilation.drain(self._order, self.downstream, amount, self.has_meter(counts)))

    def cheapest_meters(self, usable: Bools) -> Ints:
        """By node, the cheapest of its usable measurements; -1 if it has none."""
        dearest_first = np.flatnonzero(usable)[::-1]
        if not self.choices.has_equal_prices:
            dearest_first = dearest_first[np.argsort(-self.costs.price[dearest_first], kind="stable")]
        meter = np.full(len(self.amount), -1)
        meter[self._node[dearest_first]] = dearest_first
        return meter


class Division:
    """Adding meters to a `fixed` plan. Costs are in ticks, as `WholeCosts` counts them, and beyond that plan's."""

    def __init__(
        self,
        network: FoldedNetwork,
        deadline: Deadline,
        fixed: Ints,
        amount: Floats | None = None,
        usable: Bools | None = None,
    ) -> None:
        self._network, self._deadline, self._fixed = network, deadline, fixed
        self._amount = network.amount if amount is None else amount
        self._meter = network.cheapest_meters(network.choices.most > fixed if usable is None else usable)
        price = np.append(network.costs.price, np.inf)[self._meter]
        price[network.has_meter(fixed) | (network.downstream < 0)] = 0.0
        folded = network.folded
        by_step = np.full(len(folded.left), np.inf)
        by_step[folded.last[:-1]] = price
        self._all_steps = BasinSteps(folded.left, np.append(self._amount, 0.0)[folded.junction], by_step)
        self._steps, self._kept, self._start = self._all_steps, folded.left, folded.left
        self._contracted_at = math.inf
        self.work = float(network.pass_work)
        self.was_thinned = False

    def largest(self, counts: Ints) -> float:
        return self._network.drained(counts, self._amount).largest

    def run(self, question: BasinQuestion) -> BasinPass | None:
        """None if time or memory ran out."""
        network, deadline = self._network, self._deadline
        if question.threshold < self._contracted_at:
            self._contract(question.threshold)
        each = BASIN_STEP_WORK * (len(self._steps.left) + _STEPS_OF_OVERHEAD)
        rows = 2 * len(self._steps.left) + 4 * question.width
        while not deadline.expired():
            if len(network.labels) < rows:
                network.labels = np.empty((rows, 4))
            job = partial(compilation.compile_basins, self._steps, question, network.labels, self._start)
            if each < UNBROKEN_PASS_WORK and question.width == WIDTHS[0]:
                ending, *fields = job(np.zeros(1, dtype=np.int64))
            else:
                [(ending, *fields)] = deadline.run([partial(job, deadline.flag)])
            found = BasinPass._make(fields)
            self.work += each + BASIN_LABEL_WORK * found.work
            if ending == compilation.DONE:
                self.was_thinned |= found.is_thinned
                return found
            if ending == compilation.NEEDS_ROOM and (rows := 2 * len(network.labels)) * _BYTES_A_LABEL > SOLVER_BYTES:
                deadline.gave_up("memory_limit")
                break
        return None

    def _contract(self, threshold: float) -> None:
        self._kept, left, amount = compilation.contract(self._all_steps, threshold)
        self._steps, self._contracted_at = BasinSteps(left, amount, self._all_steps.price[self._kept]), threshold
        self._start = np.empty(len(left) + 1, dtype=np.int64)
        self.work += self._network.pass_work

    def plan(self) -> tuple[Ints, float]:
        """That of the last pass, which was a real one and found a plan, and its largest basin."""
        network, counts = self._network, self._fixed.copy()
        has_meter, largest = compilation.trace_basins(self._steps, network.labels, self._start)
        counts[self._meter[network.folded.junction[self._kept[has_meter]]]] += 1
        return counts, largest

    def best_within(self, limit: float, gap: float, width: int, start: Ints, bound: float = 0.0) -> tuple[Ints, float]:
        """The best plan found within a cost, and a lower bound on its largest basin. `start` is a plan that fits."""
        self.was_thinned = False
        best, value = start, self.largest(start)
        low = bound = max(bound, self._even_split(limit))
        self._contract(low)
        while (threshold := self._next(low, value, gap, BASIN_MOST_WORK / 2)) is not None:
            if (found := self.run(BasinQuestion(threshold, limit, width, False))) is None:
                break
            if found.cost < math.inf:
                best, largest = self.plan()
                value = min(threshold, largest)
            else:
                low = min(found.excess, value)
                bound = bound if found.is_thinned else low
        if self.was_thinned:
            bound = self._relaxed_bound(limit, gap / 2, width, bound, value)
        return best, min(bound, value)

    def _relaxed_bound(self, limit: float, gap: float, width: int, bound: float, high: float) -> float:
        while (threshold := self._next(bound, high, max(gap, 1e-6), BASIN_MOST_WORK)) is not None:
            if (found := self.run(BasinQuestion(threshold, limit, width, True))) is None:
                break
            if found.cost < math.inf:
                high = threshold
            else:
                bound = min(found.excess, high)
        return bound

    def _next(self, low: float, high: float, gap: float, most_work: float) -> float | None:
        """The threshold to try; None once the bracket is closed. The optimum is sought while that is quick."""
        if low >= high * (1 - max(ROUNDING, gap if self.work > BASIN_EXACT_WORK else 0.0)):
            return None
        if gap and self.work > most_work and self._deadline.seconds is None:
            return None
        # Most networks divide to within twice an even split, which is where the bottom starts.
        return min(2 * low, (low + high) / 2)

    def _even_split(self, limit: float) -> float:
        """No plan beats its meters sharing the total evenly with the basins that there are, or the largest node."""
        price = self._all_steps.price
        basins = np.count_nonzero(price == 0) + limit / price[price > 0].min(initial=np.inf)
        return max(float(self._amount.max()), float(self._amount.sum() / basins) * (1 - ROUNDING))


_KNOWN: WeakKeyDictionary[Basins, FoldedNetwork] = WeakKeyDictionary()


def folded_network(objective: Basins) -> FoldedNetwork:
    """One for the solver and the greedy rule, as folding a large network takes a second."""
    if objective not in _KNOWN:
        _KNOWN[objective] = FoldedNetwork(objective)
    return _KNOWN[objective]
