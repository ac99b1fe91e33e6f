"""The search for a diagnosis where no junction tree holds all the tests. It steers by a sample."""

from __future__ import annotations

from dataclasses import replace

from probeplan.arrays import Ints
from probeplan.objectives.diagnosis import Diagnosis
from probeplan.solvers.goal import Goal, Solution
from probeplan.solvers.greedy.outcomes import NOTHING
from probeplan.solvers.outcomes.floors import Floors
from probeplan.solvers.search.branch import Branched
from probeplan.solvers.search.plain import PlainSearch


class TangledSearch(PlainSearch):
    objective: Diagnosis
    work = 3e8

    def solve(self, goal: Goal) -> Solution:
        found = super().solve(goal)
        return found if goal.plan_only else replace(found, counts=self._without_idle(found.counts))

    def floor(self, budget: float, effort: float) -> float:
        if effort < 0.15 or self.deadline.expired():
            return 0.0
        return Floors(self.objective).of_everything(self.choices.affordable(budget))

    def _branch(
        self, start: Ints, budget: float | None, allowed_loss: float | None, gap: float, effort: float
    ) -> Branched | None:
        return None

    def _without_idle(self, counts: Ints) -> Ints:
        """A test can seem to help by the luck of the search's sample, so each is judged again."""
        loss, fewest = self.objective.evaluate(counts).loss + NOTHING, self.objective.problem.measurements.fewest
        return self.choices.trimmed(
            counts, lambda without, _: self.objective.evaluate(without).loss <= loss, fewest, 30
        )
