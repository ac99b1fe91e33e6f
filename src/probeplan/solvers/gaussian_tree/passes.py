"""Running passes, and keeping what they found so that every budget can use it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.deadline import Deadline
from probeplan.models import GaussianProblem
from probeplan.solvers.choices import Choices
from probeplan.solvers.gaussian_tree import compilation
from probeplan.solvers.gaussian_tree.compiler import Compiler, Pass
from probeplan.solvers.gaussian_tree.composition import composition_of
from probeplan.solvers.whole_costs import WholeCosts

LAST_LEVEL = 10


def fineness(level: int) -> tuple[float, int]:
    """The tolerance and the widest front of a level. The last levels thin only what is too wide to hold."""
    return 0.02 / 5**level if level < LAST_LEVEL - 1 else 0.0, min(128 << level, compilation.MAX_WIDTH)


@dataclass(frozen=True)
class Plan:
    """Costs here are as `WholeCosts` counts them, beyond the compulsory measurements."""

    cost: float
    value: float
    level: int
    added: Ints
    repeats: Ints


class Passes:
    def __init__(self, problem: GaussianProblem, deadline: Deadline) -> None:
        self.deadline = deadline
        self.choices = choices = Choices(problem.measurements)
        self.costs = WholeCosts(choices)
        self.composition = composition_of(problem)
        self.precision = problem.measurements.precision
        self.level = 0
        self.plans: list[Plan] = []
        self.floors: list[tuple[float, float]] = []
        """Pairs (threshold, cost): no plan reaches the threshold for less."""
        self._compilers = [Compiler(self.composition, deadline.flag) for _ in range(2)]
        self._excess: Floats | None = None
        self._out_of_memory, self._eased = False, 0
        self.crowded = False
        self.keep(choices.base)

    def value(self, counts: Ints) -> float:
        return compilation.worst_variance(self.composition, self.precision, counts)

    def counts(self, plan: Plan) -> Ints:
        counts = self.choices.base.copy()
        counts[plan.added] += plan.repeats
        return counts

    def keep(self, counts: Ints) -> None:
        self.plans.append(self._plan(counts))

    def least_cost(self, threshold: float) -> float:
        return max((cost for at, cost in self.floors if at >= threshold), default=0.0)

    def restart(self) -> None:
        """From the narrowest fronts."""
        self.level = self._eased = 0

    def refine(self) -> bool:
        """Move to wider fronts. False if there are none."""
        if self.level == LAST_LEVEL or self._out_of_memory:
            self.deadline.gave_up("memory_limit")
            return False
        self.level += 1
        self._eased += self.crowded
        return True

    def run(self, limit: float, *requests: tuple[float, bool]) -> list[Pass]:
        """Run one pass for each (threshold, relax), side by side, and record what they prove."""
        offer = compilation.Offer(self.precision, self.costs.price, self.choices.base, self.costs.affordable(limit))
        jobs = [partial(self._run_one, offer, threshold, relax, limit) for threshold, relax in requests]
        done = []
        for (found, plan), (_, relax) in zip(self.deadline.run(jobs), requests, strict=True):
            self._out_of_memory |= found.out_of_memory
            if plan:
                self.plans.append(plan)
            if found.finished and (relax or not found.thinned):
                self.floors.append((found.threshold, min(self.costs.at_least(found.cost), self.costs.above(limit))))
            done.append(found)
        if any(found.counts is not None for found in done):
            self.crowded = any(found.crowded for found in done)
        if used := [found.excess for found in done if found.excess is not None]:
            self._excess = np.maximum.reduce(used if self._excess is None else [*used, 0.7 * self._excess])
        return done

    def _typical_pick(self) -> float:
        latest = self.plans[-1]
        return min(self.costs.unit, 1.2 * latest.cost / latest.repeats.sum()) if latest.cost else self.costs.unit

    def _plan(self, counts: Ints) -> Plan:
        beyond = counts - self.choices.base
        added = np.flatnonzero(beyond)
        return Plan(self.costs.cost(counts), self.value(counts), self.level, added, beyond[added])

    def _run_one(
        self, offer: compilation.Offer, threshold: float, relax: bool, limit: float
    ) -> tuple[Pass, Plan | None]:
        tolerance, width = fineness(self.level)
        tolerance *= 2.5**self._eased  # while width is what holds a pass back, finer fronts elsewhere are wasted
        if self._excess is None:
            tolerance, reach = 10 * tolerance, np.full(len(self.composition.kind), np.inf)
        else:  # be careful up to the costs that earlier passes chose
            reach = 2 * 1.6 ** (self.level - self._eased) * self._typical_pick() + 1.5 * self._excess
        thinning = compilation.Thinning(tolerance, reach, width, relax)
        found = self._compilers[relax].run(offer, threshold, limit, thinning, self.level)
        return found, self._plan(found.counts) if found.counts is not None and not relax else None
