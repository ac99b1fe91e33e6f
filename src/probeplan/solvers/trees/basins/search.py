"""The general search on basins, for plans under a spacing or quotas, and for `--method exhaustive`.

One sweep down the network gives the basins that any one more meter would leave, so a swap is quick to score. Swaps
follow a p-norm of the basins, which is a smoothed largest. A branch is closed if the compilation, which ignores the
rules, cannot divide the network well enough with the meters and the money that the branch has left.
"""

from __future__ import annotations

import math

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.limits import ROUNDING
from probeplan.objectives.basins import Basins
from probeplan.solvers.core.effort import Effort
from probeplan.solvers.core.search import Search
from probeplan.solvers.core.task import Task
from probeplan.solvers.trees.basins.compilation import BasinQuestion
from probeplan.solvers.trees.basins.passes import WIDTHS, Division, folded_network


class BasinScorer:
    sharpness: tuple[int, ...] = (3, 12, 48)

    def __init__(self, task: Task) -> None:
        assert isinstance(task.objective, Basins)
        self._task, self._network = task, folded_network(task.objective)
        self._node = task.objective.problem.measurements.node
        self.work, self.scan_work = 0.0, 2.0 * self._network.pass_work
        self.branch_work = 2 * self.scan_work

    def loss(self, counts: Ints) -> float:
        self.work += self.scan_work / 2
        return self._network.drained(counts).largest

    def scan(self, counts: Ints, drop: int | None, candidates: Ints, sharpness: int) -> tuple[float, Floats]:
        self.work += self.scan_work
        drained = self._network.drained(counts - (np.arange(len(counts)) == drop))
        unit = drained.largest or 1.0
        ends, at = np.flatnonzero(drained.end == np.arange(len(drained.end))), self._node[candidates]
        total = float(((drained.gathered[ends] / unit) ** sharpness).sum())
        taken, whole = drained.gathered[at] / unit, drained.size[at] / unit
        split = (total - whole**sharpness).clip(0) + taken**sharpness + (whole - taken) ** sharpness
        return unit * total ** (1 / sharpness), unit * split ** (1 / sharpness)

    def extensions(self, counts: Ints, candidates: Ints, cutoff: float) -> Floats:
        self.work += self.scan_work
        drained, at = self._network.drained(counts), self._node[candidates]
        in_largest = drained.end == drained.end[drained.gathered.argmax()]
        others = drained.gathered[~in_largest].max(initial=0.0)
        halves = np.maximum(drained.gathered[at], drained.size[at] - drained.gathered[at])
        return np.where(in_largest[at], np.maximum(halves, others), drained.largest)

    def lower_bounds(self, counts: Ints, candidates: Ints, left: float, cutoff: float) -> tuple[Ints, Floats]:
        """The largest basin's own candidates come first, since a plan with none of them is no better."""
        self.work += self.branch_work
        if self._is_hopeless(counts, candidates, left, cutoff):
            return candidates, np.full(len(candidates), cutoff)
        drained, at = self._network.drained(counts), self._node[candidates]
        outside = drained.end[at] != drained.end[drained.gathered.argmax()]
        order = np.lexsort((np.abs(drained.size[at] - 2 * drained.gathered[at]), outside))
        return candidates[order], np.where(outside[order], drained.largest, 0.0)

    def _is_hopeless(self, counts: Ints, candidates: Ints, left: float, cutoff: float) -> bool:
        network, usable = self._network, np.isin(np.arange(len(counts)), candidates)
        limit = network.costs.budget(network.choices.cost(counts) + left) - network.costs.cost(counts)
        question = BasinQuestion(cutoff * (1 - ROUNDING), limit, WIDTHS[0], True)
        found = Division(network, self._task.deadline, counts, usable=usable).run(question)
        return found is not None and found.cost == math.inf


class BasinSearch(Search):
    def __init__(self, task: Task) -> None:
        super().__init__(task)
        assert isinstance(task.objective, Basins)
        self.scorer, self._network = BasinScorer(task), folded_network(task.objective)

    def starts(self, budget: float) -> list[Ints]:
        return [*super().starts(budget), self.choices.repaired(self._without_rules(budget)[0], budget)]

    def lower_bound(self, budget: float, effort: Effort) -> float:
        return self._without_rules(budget)[1]

    def _without_rules(self, budget: float) -> tuple[Ints, float]:
        base = self.choices.base
        return Division(self._network, self.deadline, base).best_within(
            self._network.costs.budget(budget), 0.0, WIDTHS[0], base
        )
