"""Greedy choice for a total.

It is the rule for the mean variance, on the reduced problem of `reduction.py`. Where that holds only some of the sites,
the money is spent in a few rounds, each with the sites that look best by then.
"""

from __future__ import annotations

from probeplan.arrays import Floats, Ints
from probeplan.deadline import Deadline
from probeplan.objectives import Evaluation
from probeplan.objectives.total import TotalVariance
from probeplan.objectives.variance import MeanVariance
from probeplan.solvers.core.effort import MEAN_GREEDY_WORK
from probeplan.solvers.core.greedy import Greedy
from probeplan.solvers.gaussian.total.reduction import Reduction
from probeplan.solvers.gaussian.variance_greedy import MeanGreedy

_MOST_ROUNDS = 20


class TotalGreedy(Greedy):
    objective: TotalVariance

    def __init__(self, objective: TotalVariance, deadline: Deadline) -> None:
        super().__init__(objective, deadline)
        self.reduction = Reduction(objective, self.choices)

    def plan(self, budget: float) -> Ints:
        return self.extend(self.choices.base, budget, MEAN_GREEDY_WORK)

    def extend(self, counts: Ints, budget: float, work: float) -> Ints:
        choices, reduction = self.choices, self.reduction
        for _ in range(1 if reduction.has_every_site else _MOST_ROUNDS):
            if not len(choices.open(budget, counts)):
                break
            reduced, before = reduction.near(counts), counts
            rule = MeanGreedy(MeanVariance(reduced.problem), self.deadline)
            start = (counts - choices.base)[reduced.measurement]
            repeats = rule.lower_mean(start, max(0.0, budget - choices.base_cost), work)
            counts = choices.base_with(reduced.measurement, repeats)
            if (counts == before).all() or self.deadline.expired():
                break
        return choices.repaired(counts, budget)

    def promise(self, counts: Ints, now: Evaluation) -> Floats:
        return self.reduction.gains(counts)
