"""The greedy rule for a diagnosis on a network that no junction tree holds.

Each evaluation there counts through a whole sample of cases, so only a shortlist of the tests is evaluated at each
pick.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from probeplan.arrays import Bools
from probeplan.models.discrete.junction import neighbours
from probeplan.objectives.diagnosis import Diagnosis
from probeplan.solvers.core.greedy import Greedy

_BEST, _NEAREST = 20, 30


class HighTreewidthGreedy(Greedy):
    objective: Diagnosis

    @cached_property
    def shortlist(self) -> Bools:
        """The tests that tell most alone, outright and for their cost, and those nearest the targets.

        A near one may tell much only beside another.
        """
        problem, choices = self.objective.problem, self.choices
        able, listed = np.flatnonzero(choices.most > choices.base), np.zeros(len(choices.base), dtype=bool)
        told = np.array([0.0 if self.deadline.expired() else self.objective.tells(j) for j in able.tolist()])
        near, steps = neighbours(problem, np.ones(len(problem.nodes), dtype=bool)), np.full(len(problem.nodes), np.inf)
        ring, step = set(self.objective.targets.tolist()), 0
        while ring:
            steps[list(ring)] = step
            ring, step = {j for i in ring for j in near[i] if steps[j] == np.inf}, step + 1
        listed[able[np.lexsort((-told, steps[problem.measurements.node[able]]))[:_NEAREST]]] = True
        for worth in (told, told / choices.price[able]):
            listed[able[np.argsort(-worth, kind="stable")[:_BEST]]] = True
        return listed
