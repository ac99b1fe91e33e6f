"""Greedy rules for the mean and the worst variance, and SATURATE.

Measuring a node lowers each variance by its squared covariance with that node, over the reading's variance. So one
product with the posterior covariance ranks every site for the mean. For the worst, the better of two rules is kept:
that one, and helping the least certain target at each pick.
"""

from __future__ import annotations

import heapq
import math

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.deadline import Deadline
from probeplan.objectives import Evaluation
from probeplan.objectives.variance import VarianceObjective
from probeplan.solvers.core.effort import EXTRAS_WORK, HURRIED_GREEDY_WORK, MEAN_GREEDY_WORK, WORST_GREEDY_WORK
from probeplan.solvers.core.greedy import Greedy
from probeplan.solvers.gaussian.posteriors import posterior_of

# SATURATE stops bisecting when its bracket is this narrow.
_SATURATE_TOLERANCE = 1e-3


class MeanGreedy(Greedy):
    objective: VarianceObjective

    def __init__(self, objective: VarianceObjective, deadline: Deadline) -> None:
        super().__init__(objective, deadline)
        self.posterior = posterior_of(objective.inference, self.choices.most > self.choices.base)
        self._measurements = objective.problem.measurements
        self._weight = objective.problem.nodes.target_weight

    def plan(self, budget: float) -> Ints:
        return self.lower_mean(self.choices.base, budget)

    def extend(self, counts: Ints, budget: float, work: float) -> Ints:
        return self.lower_mean(counts, budget, work, fewest_rounds=1)

    def with_extras(self, counts: Ints, budget: float) -> Ints:
        return self.lower_mean(counts, budget, EXTRAS_WORK) if len(self.choices.open(budget, counts)) else counts

    def promise(self, counts: Ints, now: Evaluation) -> Floats:
        node = self._measurements.node
        self.posterior.reset(counts)
        spread = self.posterior.variance[node] + self._measurements.noise_variance
        return self.posterior.influence(self._emphasis(now))[node] / np.where(spread > 0, spread, np.inf)

    def _emphasis(self, now: Evaluation) -> Floats:
        return self._weight

    def lower_mean(self, counts: Ints, budget: float, work: float = MEAN_GREEDY_WORK, fewest_rounds: int = 3) -> Ints:
        """Add what lowers the mean variance most for its cost, until nothing fits or helps.

        If ranking anew for each pick would take more than `work`, picks that do not overlap go in batches.
        """
        posterior, price, node = self.posterior, self.choices.price, self._measurements.node
        counts, rounds = counts.copy(), max(fewest_rounds, posterior.single_picks, int(work / posterior.step_work))
        posterior.reset(counts)
        while len(fitting := self.choices.open(budget, counts)):
            if self.deadline.expired():  # a plan is still owed, so hurry rather than stop
                rounds = min(rounds, int(HURRIED_GREEDY_WORK / posterior.step_work))
            left = self.choices.left(budget, counts)
            allowance, rounds = left / max(1, rounds), rounds - 1
            picks = math.ceil(min(allowance / price[fitting].min(), len(fitting)))
            ranked, before = self.ranked(counts, budget, most=4 * picks + 4)[0], posterior.variance.copy()
            take = self.choices.taker(budget, counts)
            for j in ranked.tolist():
                if posterior.variance[node[j]] >= 0.9 * before[node[j]] and take(j):
                    posterior.add(j, rough=True)
                    counts[j] += 1
                    allowance -= price[j]
                    if allowance < price[j]:
                        break
            if not len(ranked) or rounds < (-3 if self.deadline.expired() else -50):
                break
        return self.choices.repaired(counts, budget)

    def ranked(
        self, counts: Ints, budget: float, weight: Floats | None = None, most: int | None = None
    ) -> tuple[Ints, Floats]:
        """The `most` best measurements that fit and help, in order, with their gain for a unit of cost."""
        fitting, weight = self.choices.open(budget, counts), self._weight if weight is None else weight
        if not len(fitting):
            return fitting, np.empty(0)
        node = self._measurements.node[fitting]
        influence, variance = self.posterior.influence(weight)[node], self.posterior.variance[node]
        spread = variance + self._measurements.noise_variance[fitting]
        gain = np.divide(influence, spread, out=np.zeros(len(node)), where=variance > 0)
        worth = np.where(gain > 1e-13 * (weight * self.posterior.variance).sum(), gain / self.choices.price[fitting], 0)
        if most and 1 < most < len(worth):
            least = np.partition(worth, -most)[-most]
        else:
            least = worth.max() if most == 1 else 0.0
        order = np.flatnonzero((worth >= least) & (worth > 0))
        order = order[np.argsort(-worth[order], kind="stable")[:most]]
        return fitting[order], worth[order]


class WorstGreedy(MeanGreedy):
    def plan(self, budget: float) -> Ints:
        return self._better_rule(self.choices.base, budget, MEAN_GREEDY_WORK, WORST_GREEDY_WORK, 3)

    def extend(self, counts: Ints, budget: float, work: float) -> Ints:
        return self._better_rule(counts, budget, work / 2, work / 2, 1)

    def _emphasis(self, now: Evaluation) -> Floats:
        assert now.by_node is not None
        return np.array(self._weight * (self._weight * now.by_node / (now.value or 1.0)).clip(1e-6) ** 16)

    def _better_rule(self, start: Ints, budget: float, work: float, worst_work: float, fewest_rounds: int) -> Ints:
        counts = self.lower_mean(start, budget, work, fewest_rounds)
        # The second rule takes a whole pass for each pick, which a large tree cannot afford.
        if np.count_nonzero(counts - start) * self.posterior.target_work >= worst_work or self.deadline.expired():
            return counts
        helped = self.lower_mean(self._help_the_worst(start, budget, worst_work), budget, work, fewest_rounds)
        return min([counts, helped], key=self.objective.value)

    def _help_the_worst(self, start: Ints, budget: float, work: float) -> Ints:
        """Add what helps the worst target most for its cost."""
        posterior, counts = self.posterior, start.copy()
        posterior.reset(counts)
        for _ in range(int(2 * work / posterior.target_work)):
            worst = np.zeros(len(self._weight))
            worst[(self._weight * posterior.variance).argmax()] = 1.0
            ranked = self.ranked(counts, budget, worst, most=1)[0]
            if not len(ranked) or self.deadline.expired():
                break
            posterior.add(ranked[0])
            counts[ranked[0]] += 1
        return counts

    def saturate(self, budget: float) -> Ints:
        """Krause, McMahan, Guestrin and Gupta (2008): bisect on a level, and cover the variance above it."""
        best = self.choices.base
        low, high = self._least(budget), self.objective.value(best)
        best_value = high
        self.posterior.reset(best)
        ranking = self.ranked(best, budget)
        for _ in range(40):
            if high - low <= _SATURATE_TOLERANCE * high or self.deadline.expired():
                break
            level = math.sqrt(low * high) if low > 1e-3 * high else high / 8
            counts = self._cover(level, budget, *ranking)
            value = self.objective.value(counts)
            if value < best_value:
                best, best_value = counts, value
            low, high = (low, value) if value <= level else (level, high)
            self.deadline.report("searching", best_value)
        return self.lower_mean(best, budget)

    def _least(self, budget: float) -> float:
        everything = self.choices.affordable(budget)
        return self.objective.value(everything) if self.deadline.allows(self.objective.work(everything, 0)) else 0.0

    def _cover(self, level: float, budget: float, ranked: Ints, hope: Floats) -> Ints:
        """Lazy greedy on the variance above a level. Gains with no level are its first upper bounds."""
        posterior, price, counts = self.posterior, self.choices.price.tolist(), self.choices.base.copy()
        posterior.reset(counts)
        left, cheapest = self.choices.left(budget, counts), min((price[j] for j in ranked), default=0.0)
        queue = [(-gain, j, -1) for gain, j in zip(hope.tolist(), ranked.tolist(), strict=True)]
        picks, take = 0, self.choices.taker(budget, counts)
        while queue and left >= cheapest and not self.deadline.expired():
            _, j, as_of = heapq.heappop(queue)
            if price[j] > left or counts[j] == self.choices.most[j]:
                continue
            if as_of == picks:
                if not take(j):
                    continue
                posterior.add(j)
                counts[j], left, picks = counts[j] + 1, left - price[j], picks + 1
            if (gain := posterior.gain(j, level * (1 - 1e-4))) > 0:
                heapq.heappush(queue, (-gain / price[j], j, picks))
        return counts
