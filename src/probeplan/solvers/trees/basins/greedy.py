"""Greedy choice for basins, and evening out the basins that are not the largest.

The largest basin is flat under most picks, so the greedy rule lowers the sum of the basins' squares instead. A meter
that takes a out of a basin of s lowers that by 2a(s - a), so it halves large basins first.

Many plans share the smallest largest basin, and some leave money over. To choose among them, the largest basin is set
aside with the meters around it, and the rest of the network is divided again with the rest of the money. Repeating that
makes the second largest basin as small as it can then be, and so on down the list.
"""

from __future__ import annotations

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.deadline import Deadline
from probeplan.limits import ROUNDING
from probeplan.objectives import Evaluation, Objective
from probeplan.objectives.basins import Basins
from probeplan.solvers.core.effort import EVENING_WORK, HALVING_WORK
from probeplan.solvers.core.greedy import Greedy
from probeplan.solvers.trees.basins.compilation import BasinQuestion
from probeplan.solvers.trees.basins.passes import WIDTHS, Division, Drained, folded_network

_EVENING_GAP, _SWEEPS_A_DIVISION = 1e-3, 5
_DOUBLINGS = 25  # rounds past the work allowed, in each of which the basins can grow in number by half


class BasinGreedy(Greedy):
    def __init__(self, objective: Objective, deadline: Deadline) -> None:
        super().__init__(objective, deadline)
        assert isinstance(objective, Basins)
        self._network, self._node = folded_network(objective), objective.problem.measurements.node

    def promise(self, counts: Ints, now: Evaluation) -> Floats:
        return self._gains(self._network.drained(counts))

    def extend(self, counts: Ints, budget: float, work: float) -> Ints:
        """Short of work, each round splits several basins. It stops where no meter would split any."""
        counts, choices = counts.copy(), self.choices
        rounds = int(work / self._network.pass_work)
        while len(fitting := choices.open(budget, counts)) and not self.deadline.expired():
            if not len(best := self._best_in_each_basin(counts, fitting)):
                break
            if rounds < -_DOUBLINGS:  # a hub's basin is still the only large one, so its picks go together
                gain = self._gains(self._network.drained(counts))[fitting] / choices.price[fitting]
                best = fitting[np.argsort(-gain, kind="stable")[: np.count_nonzero(gain > 0)]]
                counts[list(filter(choices.taker(budget, counts), best.tolist()))] += 1
                break
            share = choices.left(budget, counts) / max(1, rounds)
            # The basins that these make may deserve a meter more than the smaller half of today's do.
            batch = min(int((choices.price[best].cumsum() <= share).sum()), len(best) // 2)
            counts[list(filter(choices.taker(budget, counts), best[: max(1, batch)].tolist()))] += 1
            rounds -= 1
        return choices.repaired(counts, budget)

    def with_extras(self, counts: Ints, budget: float) -> Ints:
        return self.extend(self._evened(counts, budget), budget, HALVING_WORK)

    def without_extras(self, counts: Ints, before: Ints) -> Ints:
        """Evening moves meters, so this is the cheapest part of the plan that has the same largest basin."""
        if (counts >= before).all():
            return before
        division = Division(self._network, Deadline(), self.choices.base, usable=counts > self.choices.base)
        found = division.run(BasinQuestion(division.largest(counts) * (1 + ROUNDING), np.inf, WIDTHS[0], False))
        needed = division.plan()[0] if found else counts
        return needed if self.choices.obeys(needed) else counts

    def _gains(self, drained: Drained) -> Floats:
        taken = drained.gathered[self._node]
        return 2 * taken * (drained.size[self._node] - taken)

    def _best_in_each_basin(self, counts: Ints, fitting: Ints) -> Ints:
        """Best first."""
        drained = self._network.drained(counts)
        gain, basin = self._gains(drained)[fitting] / self.choices.price[fitting], drained.end[self._node[fitting]]
        most = np.zeros(len(drained.end))
        np.maximum.at(most, basin, gain)
        best = np.flatnonzero((gain > 0) & (gain == most[basin]))
        best = best[np.unique(basin[best], return_index=True)[1]]
        return fitting[best[np.argsort(-gain[best], kind="stable")]]

    def _evened(self, counts: Ints, budget: float) -> Ints:
        network, work = self._network, EVENING_WORK
        fixed, amount = self.choices.base, network.amount.copy()
        while work > _SWEEPS_A_DIVISION * network.pass_work and not self.deadline.expired():
            drained = network.drained(counts, amount)
            aside = drained.end == drained.end[drained.gathered.argmax()]
            borders = aside | np.append(aside, False)[network.downstream]
            fixed, amount[aside] = np.where(borders[self._node], counts, fixed), 0.0
            usable = (self.choices.most > fixed) & ~aside[self._node]
            limit = network.costs.budget(budget) - network.costs.cost(fixed)
            if not amount.any() or limit < network.costs.price[usable].min(initial=np.inf):
                break
            division = Division(network, self.deadline, fixed, amount, usable)
            divided = division.best_within(limit, _EVENING_GAP, WIDTHS[0], counts)[0]
            counts = divided if self.choices.obeys(divided) else counts
            work -= division.work + _SWEEPS_A_DIVISION * network.pass_work
        return counts
