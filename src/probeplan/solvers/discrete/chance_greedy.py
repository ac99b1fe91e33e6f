"""The greedy rule for the chance.

One pass of inference with a target held false gives the gain of every test at once, so a pick takes a few passes and
not one for each test.
"""

from __future__ import annotations

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.models.discrete.picking import NANOSECONDS
from probeplan.objectives import Evaluation
from probeplan.objectives.chance import Chance
from probeplan.solvers.core.effort import CHANCE_ROUND_WORK
from probeplan.solvers.core.greedy import Greedy


class ChanceGreedy(Greedy):
    objective: Chance

    def promise(self, counts: Ints, now: Evaluation) -> Floats:
        node = self.objective.problem.measurements.node
        return np.array(self.objective.by_node(counts)[node] * (1 - self.objective.inference.relaxed_false_negative))

    def extend(self, counts: Ints, budget: float, work: float) -> Ints:
        inference, choices, counts = self.objective.inference, self.choices, counts.copy()
        most_rounds = max(1, int(work / (NANOSECONDS * inference.least_gains_effort)))
        for rounds in range(most_rounds, -most_rounds, -1):
            if not len(fitting := choices.open(budget, counts)) or self.deadline.expired():
                break
            left, price = choices.left(budget, counts), choices.price[fitting]
            share = work / max(1.0, min(most_rounds, choices.spare(budget) / float(np.median(price))))
            gain, positive = inference.gains(counts, fitting, min(share, CHANCE_ROUND_WORK) / NANOSECONDS)
            # Where no single test helps, the likeliest positives are the best start on a pair that does.
            order = np.lexsort((-positive / price, -gain / price))
            if not gain.any() and not positive.any():
                break
            batch = order[: max(1, int((price[order].cumsum() <= left / max(1, rounds)).sum()))]
            take = choices.taker(budget, counts)
            j, *others = filter(take, fitting[batch].tolist())
            counts[others] += 1
            # Thousands of repeats are taken in ever larger steps.
            counts[j] += 1 + sum(take(j) for _ in range(min(counts[j] // 16, choices.most[j] - counts[j]) - 1))
        return choices.repaired(counts, budget)
