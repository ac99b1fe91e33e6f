"""The tree solver for the mean variance, helped by the bounds that hold on any Gaussian model.

On a very large tree the passes may run out of work before they prove much. The relaxations of `relaxation.py` take a
few passes of plain inference, and may then know more.
"""

from __future__ import annotations

from probeplan.solvers.core.effort import MEAN_TREE_RELAXATION_WORK
from probeplan.solvers.gaussian.relaxation import MeanBounds
from probeplan.solvers.gaussian.variance_greedy import MeanGreedy
from probeplan.solvers.trees.mean.solver import MeanTreeSolver


class RelaxedMeanTreeSolver(MeanTreeSolver):
    def other_bound(self, budget: float) -> float:
        assert isinstance(self._task.greedy, MeanGreedy)
        return MeanBounds(self._task.greedy, budget).best(MEAN_TREE_RELAXATION_WORK)
