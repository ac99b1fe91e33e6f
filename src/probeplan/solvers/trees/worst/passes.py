"""Running passes for the worst variance, and keeping what they found.

A real pass leaves a plan. A relaxed pass leaves a lower bound on the cost of its threshold, and so does a real one that
had no need to thin. Both are true whatever the budget, so the later points of a curve reuse them. This module also sets
how hard each level thins its fronts.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.deadline import Deadline
from probeplan.models import GaussianProblem
from probeplan.solvers.core.choices import Choices
from probeplan.solvers.core.costs import WholeCosts
from probeplan.solvers.trees.gaussian_composition import Offer, composition_of
from probeplan.solvers.trees.worst import compilation
from probeplan.solvers.trees.worst.pass_runner import PassResult, PassRunner

LAST_LEVEL = 10


def fineness(level: int) -> tuple[float, int]:
    """The tolerance and the widest front of a level. The last levels thin only what is too wide to hold."""
    return 0.02 / 5**level if level < LAST_LEVEL - 1 else 0.0, min(128 << level, compilation.MAX_WIDTH)


class Request(NamedTuple):
    threshold: float
    relax: bool = False
    """Whether the pass is to give a lower bound, and not a plan."""


@dataclass(frozen=True)
class WorstPlan:
    """Costs here are as `WholeCosts` counts them, beyond the compulsory measurements."""

    cost: float
    value: float
    level: int
    """That of the pass which found it."""
    added: Ints
    """The measurements beyond the compulsory ones, each taken `repeats` times."""
    repeats: Ints


class WorstPasses:
    def __init__(self, problem: GaussianProblem, deadline: Deadline) -> None:
        self.deadline = deadline
        self.choices = choices = Choices(problem.measurements)
        self.costs = WholeCosts(choices)
        self.composition = composition_of(problem)
        self.precision = problem.measurements.precision
        self.level = 0
        self.plans: list[WorstPlan] = []
        self.lower_bounds: list[tuple[float, float]] = []
        """Pairs (threshold, cost): no plan reaches the threshold for less."""
        self._runners = [PassRunner(self.composition, deadline.flag) for _ in range(2)]
        self._excess: Floats | None = None
        """By step, how much dearer than its cheapest label the plans of recent passes were."""
        self._out_of_memory = False
        self._eased = 0
        """How many levels were entered while crowded. Those mostly widen the fronts, and hardly thin them less."""
        self.crowded = False
        """Whether the last passes were held back by the width of their fronts, and not by the tolerance."""
        self.keep(choices.base)

    def value(self, counts: Ints) -> float:
        return compilation.worst_variance(self.composition, self.precision, counts)

    def counts(self, plan: WorstPlan) -> Ints:
        return self.choices.base_with(plan.added, plan.repeats)

    def keep(self, counts: Ints) -> None:
        self.plans.append(self._plan(counts))

    def least_cost(self, threshold: float) -> float:
        return max((cost for at, cost in self.lower_bounds if at >= threshold), default=0.0)

    def restart(self) -> None:
        """From the narrowest fronts."""
        self.level = self._eased = 0

    def refine(self) -> bool:
        """Move to wider fronts. False if there are none: the last level is the widest that fits in memory."""
        if self.level == LAST_LEVEL or self._out_of_memory:
            self.deadline.gave_up("memory_limit")
            return False
        self.level += 1
        self._eased += self.crowded
        return True

    def run(self, limit: float, *requests: Request) -> list[PassResult]:
        """Run the passes side by side, and record what they prove. Each gives up on costs past the `limit`."""
        offer = Offer(self.precision, self.costs.price, self.choices.base, self.costs.affordable(limit))
        jobs = [partial(self._run_one, offer, threshold, relax, limit) for threshold, relax in requests]
        done = []
        for (found, plan), (_, relax) in zip(self.deadline.run(jobs), requests, strict=True):
            self._out_of_memory |= found.out_of_memory
            if plan:
                self.plans.append(plan)
            if found.finished and (relax or not found.thinned):
                self.lower_bounds.append(
                    (found.threshold, min(self.costs.at_least(found.cost), self.costs.above(limit)))
                )
            done.append(found)
        if any(found.counts is not None for found in done):
            self.crowded = any(found.crowded for found in done)
        if used := [found.excess for found in done if found.excess is not None]:
            self._excess = np.maximum.reduce(used if self._excess is None else [*used, 0.7 * self._excess])
        return done

    def _typical_pick(self) -> float:
        latest = self.plans[-1]
        return min(self.costs.unit, 1.2 * latest.cost / latest.repeats.sum()) if latest.cost else self.costs.unit

    def _plan(self, counts: Ints) -> WorstPlan:
        beyond = counts - self.choices.base
        added = np.flatnonzero(beyond)
        return WorstPlan(self.costs.cost(counts), self.value(counts), self.level, added, beyond[added])

    def _run_one(
        self, offer: Offer, threshold: float, relax: bool, limit: float
    ) -> tuple[PassResult, WorstPlan | None]:
        tolerance, width = fineness(self.level)
        tolerance *= 2.5**self._eased  # while width is what holds a pass back, finer fronts elsewhere are wasted
        if self._excess is None:
            tolerance, careful_up_to = 10 * tolerance, np.full(len(self.composition.kind), np.inf)
        else:  # be careful up to the costs that earlier passes chose
            careful_up_to = 2 * 1.6 ** (self.level - self._eased) * self._typical_pick() + 1.5 * self._excess
        thinning = compilation.Thinning(tolerance, careful_up_to, width, relax)
        found = self._runners[relax].run(offer, threshold, limit, thinning, self.level)
        return found, self._plan(found.counts) if found.counts is not None and not relax else None
