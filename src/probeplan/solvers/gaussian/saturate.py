"""`--method saturate`: the usual heuristic for the worst variance, as a baseline. It proves nothing.

The rule itself is `WorstGreedy.saturate`, which also gives the swap search one of its starts.
"""

from __future__ import annotations

from probeplan.arrays import Ints
from probeplan.solvers.core.baseline import GreedyBaseline
from probeplan.solvers.gaussian.variance_greedy import WorstGreedy


class SaturateBaseline(GreedyBaseline):
    def within(self, budget: float) -> Ints:
        assert isinstance(self._task.greedy, WorstGreedy)
        return self._task.greedy.saturate(budget)
