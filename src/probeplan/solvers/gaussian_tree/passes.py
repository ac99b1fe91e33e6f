"""Running passes, and keeping what they found so that every budget can use it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.model import GaussianProblem
from probeplan.solvers.control import Control
from probeplan.solvers.gaussian_tree import fronts
from probeplan.solvers.gaussian_tree.program import program_of
from probeplan.solvers.gaussian_tree.runner import Pass, Runner
from probeplan.solvers.task import Choices
from probeplan.solvers.ticks import Ticks

LAST_LEVEL = 10


def fineness(level: int) -> tuple[float, int]:
    """The tolerance and the widest front of a level. The last levels thin only what is too wide to hold."""
    return 0.02 / 5**level if level < LAST_LEVEL - 1 else 0.0, min(128 << level, fronts.MAX_WIDTH)


@dataclass(frozen=True)
class Plan:
    """Costs here are in ticks, beyond the compulsory measurements."""

    cost: float
    value: float
    level: int
    added: Ints
    repeats: Ints


class Passes:
    def __init__(self, problem: GaussianProblem, control: Control) -> None:
        self.control = control
        self.choices = choices = Choices(problem.measurements)
        self.ticks = Ticks(choices)
        self.program = program_of(problem)
        self.precision = problem.measurements.precision
        self.level = 0
        self.plans: list[Plan] = []
        self.floors: list[tuple[float, float]] = []
        """Pairs (threshold, cost): no plan reaches the threshold for less."""
        self._runners = [Runner(self.program, control.flag) for _ in range(2)]
        self._excess: Floats | None = None
        self._out_of_memory = False
        self.keep(choices.base)

    def value(self, counts: Ints) -> float:
        return fronts.worst_variance(self.program, self.precision, counts)

    def counts(self, plan: Plan) -> Ints:
        counts = self.choices.base.copy()
        counts[plan.added] += plan.repeats
        return counts

    def keep(self, counts: Ints) -> None:
        self.plans.append(self._plan(counts))

    def least_cost(self, threshold: float) -> float:
        return max((cost for at, cost in self.floors if at >= threshold), default=0.0)

    def refine(self) -> bool:
        """Move to wider fronts. False if there are none."""
        if self.level == LAST_LEVEL or self._out_of_memory:
            self.control.gave_up("memory_limit")
            return False
        self.level += 1
        return True

    def run(self, limit: float, *requests: tuple[float, bool]) -> list[Pass]:
        """Run one pass for each (threshold, relax), side by side, and record what they prove."""
        offer = fronts.Offer(self.precision, self.ticks.price, self.choices.base, self.ticks.affordable(limit))
        jobs = [partial(self._run_one, offer, threshold, relax, limit) for threshold, relax in requests]
        done = []
        for (found, plan), (_, relax) in zip(self.control.run(jobs), requests, strict=True):
            self._out_of_memory |= found.out_of_memory
            if plan:
                self.plans.append(plan)
            if found.finished and (relax or not found.thinned):
                self.floors.append((found.threshold, min(self.ticks.at_least(found.cost), self.ticks.above(limit))))
            done.append(found)
        if used := [found.excess for found in done if found.excess is not None]:
            self._excess = np.maximum.reduce(used if self._excess is None else [*used, 0.7 * self._excess])
        return done

    def _typical_pick(self) -> float:
        latest = self.plans[-1]
        return min(self.ticks.unit, 1.2 * latest.cost / latest.repeats.sum()) if latest.cost else self.ticks.unit

    def _plan(self, counts: Ints) -> Plan:
        beyond = counts - self.choices.base
        added = np.flatnonzero(beyond)
        return Plan(self.ticks.cost(counts), self.value(counts), self.level, added, beyond[added])

    def _run_one(self, offer: fronts.Offer, threshold: float, relax: bool, limit: float) -> tuple[Pass, Plan | None]:
        tolerance, width = fineness(self.level)
        if self._excess is None:
            tolerance, reach = 10 * tolerance, np.full(len(self.program.kind), np.inf)
        else:  # be careful up to the costs that earlier passes chose
            reach = 2 * 1.6**self.level * self._typical_pick() + 1.5 * self._excess
        thinning = fronts.Thinning(tolerance, reach, width, relax)
        found = self._runners[relax].run(offer, threshold, limit, thinning, self.level)
        return found, self._plan(found.counts) if found.counts is not None and not relax else None
