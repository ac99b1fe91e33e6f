"""Greedy choice on scenarios, and spending the money that an objective has no use for.

The worst impact and the tail are flat under most picks, so their rule follows a mean in which the worst scenarios weigh
most. Leftover money goes to lower the mean impact, which is what separates plans that are otherwise as good.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.models import Status
from probeplan.objectives import Evaluation
from probeplan.objectives.scenarios import Coverage, MeanImpact, ScenarioObjective
from probeplan.solvers.core.greedy import Greedy
from probeplan.solvers.scenarios import reductions
from probeplan.solvers.scenarios.branching import MedianSearch, Query
from probeplan.solvers.scenarios.scorer import MedianScorer

_EXTRAS_GAP = 1e-3


class ScenarioGreedy(Greedy):
    objective: ScenarioObjective

    @cached_property
    def _scorer(self) -> MedianScorer:
        objective = self.objective
        if isinstance(objective, Coverage):
            return MedianScorer(reductions.missed(objective), objective.problem)
        reduction = reductions.mean_impact if isinstance(objective, MeanImpact) else reductions.stressed
        return MedianScorer(reduction(objective), objective.problem)

    def promise(self, counts: Ints, now: Evaluation) -> Floats:
        loss, after = self._scorer.scan(counts, None, np.arange(len(counts)))
        return loss - after

    def extend(self, counts: Ints, budget: float, work: float) -> Ints:
        return self._scorer.filled(counts, self.choices, budget, self.deadline)

    def with_extras(self, counts: Ints, budget: float) -> Ints:
        objective, offered = self.objective, self.objective.problem.measurements
        has_no_other_use = isinstance(objective, MeanImpact) or np.isnan(objective.table.undetected).any()
        if has_no_other_use or not len(self.choices.open(budget, counts)):
            return counts
        status = np.where((counts > 0) & (offered.status == Status.OPTIONAL), Status.REQUIRED, offered.status)
        mean = MeanImpact(objective.problem.with_parts(measurements=offered.changed(status=status)))
        search = MedianSearch(reductions.mean_impact(mean), mean, self.deadline)
        filled = search.scorer.filled(counts, self.choices, budget, self.deadline)
        with self.deadline.reporting(lambda _: None):
            better = search.solve(Query(budget=budget, gap=_EXTRAS_GAP, work=0.0), [filled]).counts
        if not (better >= counts).all():  # a status cannot require more than one repeat
            return filled
        loss = search.scorer.loss(better)
        return self.choices.trimmed(better, lambda without, _: search.scorer.loss(without) <= loss, counts)
