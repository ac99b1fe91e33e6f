"""Running passes for the mean variance, and keeping what they found so that every budget can use it.

A rough pass finds a plan at a price quickly. A priced pass also proves a lower bound. An outer pass runs from the root,
and gives each edge the front of all that lies outside it. A closing pass uses those to search only the plans that could
beat the best.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from probeplan import limits
from probeplan.arrays import Floats, Ints
from probeplan.models import GaussianProblem
from probeplan.solvers.core.costs import WholeCosts
from probeplan.solvers.core.task import Task
from probeplan.solvers.trees.gaussian_composition import MEASURE, Offer
from probeplan.solvers.trees.mean import compilation
from probeplan.solvers.trees.mean.compilation import COST, DONE, NEEDS_ROOM, SETTLED, Fronts, MeanTrace, PassSettings
from probeplan.solvers.trees.mean.steps import steps_of, tolerance_shares

PRICED_WIDTH = 256
_NO_FRONTS = Fronts(np.empty((0, 4)), np.empty(0, np.int64), np.empty(0, np.int64))
_BYTES_A_ROW = 256  # with the other side's fronts, and room to grow
# A rough pass looks only at outsides within this factor of a plan's own.
_NEAR = 2.5


@dataclass(frozen=True)
class MeanPlan:
    """Costs here are as `WholeCosts` counts them, beyond the compulsory measurements."""

    cost: float
    value: float
    added: Ints
    repeats: Ints


class Closed(NamedTuple):
    """Each plan within the limit is no better than a label that costs no more, or its priced total is `beyond`."""

    costs: Floats
    values: Floats
    beyond: float
    trace: MeanTrace


class MeanPasses:
    def __init__(self, task: Task) -> None:
        problem = task.objective.problem
        assert isinstance(problem, GaussianProblem)
        self._objective, self._deadline, self._base = task.objective, task.deadline, task.choices.base
        self._choices, self._precision = task.choices, problem.measurements.precision
        self.costs, self.steps = WholeCosts(task.choices), steps_of(problem)
        self._shares = tolerance_shares(self.steps.kind, self.steps.source)
        self.plans: list[MeanPlan] = []
        self.lower_bounds: list[tuple[float, float, float]] = []
        """Triples (price, total, limit): no plan that costs at most the limit has less value + price x cost."""
        self.work_left, self.last_work = math.inf, 0.0
        self.keep(self._base)

    def counts(self, plan: MeanPlan) -> Ints:
        return self._choices.base_with(plan.added, plan.repeats)

    def plan(self, counts: Ints) -> MeanPlan:
        added = np.flatnonzero(beyond := counts - self._base)
        return MeanPlan(self.costs.cost(counts), self._objective.evaluate(counts).loss, added, beyond[added])

    def keep(self, counts: Ints) -> MeanPlan:
        self.plans.append(self.plan(counts))
        return self.plans[-1]

    def in_order(self) -> Ints:
        """The measurements, with those of any subtree together."""
        return np.array(self.steps.source[(self.steps.kind == MEASURE) & (self.steps.source >= 0)])

    def restrict(self, limit: float) -> MeanPlan:
        """Offer only what a plan within the limit can hold. Returns the plan with all of that."""
        self._limit, most = limit, self.costs.affordable(limit)
        self._offer = Offer(self._precision, self.costs.price, self._base, most)
        self._inside, self._outside = compilation.boxes(self.steps, self._offer)
        return self.keep(most)

    def rough(self, price: float, tolerance: float, near: MeanPlan) -> MeanPlan | None:
        """A good plan at a price, with no proof."""
        counts = self.counts(near)
        own = compilation.boxes(self.steps, self._offer._replace(fewest=counts, most=counts))[1]
        own *= (1 / _NEAR, _NEAR, 1 / _NEAR, _NEAR)
        narrow = own.clip(self._outside[:, [0, 0, 2, 2]], self._outside[:, [1, 1, 3, 3]])
        found = self._inward(np.ascontiguousarray(narrow), self._settings(price, tolerance, max(1, PRICED_WIDTH // 16)))
        return None if found is None else self.retraced(found[1], 0)

    def priced(self, price: float, tolerance: float, width: int, keep_all: bool) -> tuple[MeanPlan, Fronts] | None:
        """The best plan at a price, within the tolerance. It records a lower bound."""
        found = self._inward(self._outside, self._settings(price, tolerance, width), keep_all=keep_all)
        if found is None or not len(root := _root(found[0])):
            return None
        best = int(root[:, SETTLED].argmin())
        self.lower_bounds.append((price, self.lowered(float(root[best, SETTLED])), self._limit))
        return self.retraced(found[1], best), found[0]

    def outer(self, inner: Fronts, price: float, tolerance: float) -> Fronts | None:
        settings = self._settings(price, tolerance, PRICED_WIDTH)
        job = partial(compilation.outward, self.steps, inner, self._inside, settings, self._deadline.flag)
        outcome, fronts, work = self._deadline.run([job])[0]
        return fronts if self._finished(outcome, work) else None

    def close(
        self, outer: Fronts, price: float, tolerance: float, width: int, limit: float, ceiling: float
    ) -> Closed | None:
        """Search the plans within the limit whose priced total is at most the ceiling."""
        ceiling += 2 * (ceiling - self.lowered(ceiling))
        settings = self._settings(price, tolerance, width)._replace(limit=limit, ceiling=ceiling)
        if (found := self._inward(self._outside, settings, outer)) is None:
            return None
        root = _root(found[0])
        return Closed(root[:, COST], root[:, SETTLED], self.lowered(min(ceiling, found[2])), found[1])

    def retraced(self, trace: MeanTrace, label: int) -> MeanPlan:
        return self.keep(compilation.retrace(self.steps, self._offer, trace, label))

    def lowered(self, total: float) -> float:
        """By what rounding may have added. That matters where the price of a plan dwarfs its variance."""
        return total - 1e-14 * math.sqrt(len(self._shares)) * abs(total)

    def _settings(self, price: float, tolerance: float, width: int) -> PassSettings:
        most_rows = limits.SOLVER_BYTES // _BYTES_A_ROW
        return PassSettings(price, tolerance * self._shares, width, most_rows, self.work_left, math.inf, math.inf)

    def _inward(
        self, outside: Floats, settings: PassSettings, outer: Fronts = _NO_FRONTS, keep_all: bool = False
    ) -> tuple[Fronts, MeanTrace, float] | None:
        job = partial(
            compilation.inward, self.steps, self._offer, outside, settings, outer, keep_all, self._deadline.flag
        )
        outcome, fronts, trace, left_behind, work = self._deadline.run([job])[0]
        return (fronts, trace, left_behind) if self._finished(outcome, work) else None

    def _finished(self, outcome: int, work: float) -> bool:
        self.work_left, self.last_work = self.work_left - work, work
        if outcome == NEEDS_ROOM:
            self._deadline.gave_up("memory_limit")
        return outcome == DONE


def _root(fronts: Fronts) -> Floats:
    return fronts.rows[fronts.start[-1] :][: fronts.size[-1]]
