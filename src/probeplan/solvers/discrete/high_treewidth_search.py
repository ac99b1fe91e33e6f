"""The search for a diagnosis where no junction tree holds all the tests.

Swaps steer by posteriors that are counted on a sample of cases. A sample proves nothing, so there is no branch and
bound, and the only bound is that of taking every test.
"""

from __future__ import annotations

from dataclasses import replace

from probeplan.arrays import Ints
from probeplan.objectives.diagnosis import Diagnosis
from probeplan.solvers.core.branch_and_bound import Branched
from probeplan.solvers.core.effort import HIGH_TREEWIDTH_SWAP_WORK, Effort
from probeplan.solvers.core.goal import Goal, Solution
from probeplan.solvers.core.plain_search import PlainSearch
from probeplan.solvers.discrete.lower_bounds import LossBounds
from probeplan.solvers.discrete.outcome_greedy import NOTHING


class HighTreewidthSearch(PlainSearch):
    objective: Diagnosis
    work = HIGH_TREEWIDTH_SWAP_WORK

    def solve(self, goal: Goal) -> Solution:
        found = super().solve(goal)
        return found if goal.plan_only else replace(found, counts=self._without_idle(found.counts))

    def lower_bound(self, budget: float, effort: Effort) -> float:
        if effort.is_slight or self.deadline.expired():
            return 0.0
        return LossBounds(self.objective).of_everything(self.choices.affordable(budget))

    def _branch(
        self, start: Ints, budget: float | None, allowed_loss: float | None, gap: float, effort: Effort
    ) -> Branched | None:
        return None

    def _without_idle(self, counts: Ints) -> Ints:
        """A test can seem to help by the luck of the search's sample, so each is judged again."""
        loss, fewest = self.objective.evaluate(counts).loss + NOTHING, self.objective.problem.measurements.fewest
        return self.choices.trimmed(
            counts, lambda without, _: self.objective.evaluate(without).loss <= loss, fewest, 30
        )
