"""Greedy choice on a discrete network, by the expected loss after each next test.

Accuracy has plateaus, where no one test changes the diagnosis. There the rule follows a smoothed loss, which rewards
narrowing the posterior.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.objectives import Evaluation
from probeplan.objectives.diagnosis import Diagnosis
from probeplan.objectives.outcomes import OutcomeObjective
from probeplan.solvers.core.effort import CAREFUL_GREEDY_WORK, JUDGING_EFFORT, OUTCOME_GREEDY_WORK, ROUGH_SCAN_WORK
from probeplan.solvers.core.greedy import Greedy
from probeplan.solvers.discrete.outcome_scorer import SMOOTH, TRUE, OutcomeScorer

NOTHING = 1e-12
_SHORTLIST = 3


class OutcomeGreedy(Greedy):
    objective: OutcomeObjective

    @cached_property
    def _rough(self) -> OutcomeScorer:
        return OutcomeScorer(self.objective, ROUGH_SCAN_WORK)

    def promise(self, counts: Ints, now: Evaluation) -> Floats:
        gain, able = np.zeros(len(counts)), np.flatnonzero(counts < self.choices.most)
        loss, after = self._rough.scan(counts, None, able, TRUE)
        gain[able] = loss - after
        return gain

    def plan(self, budget: float) -> Ints:
        return self.extend(self.choices.base, budget, OUTCOME_GREEDY_WORK)

    def extend(self, counts: Ints, budget: float, work: float, sharpness: int = TRUE) -> Ints:
        """Ties, as where no one test changes the diagnosis, go to the test that narrows the posterior most."""
        choices, counts = self.choices, counts.copy()
        picks = max(2, choices.most_picks(choices.open(budget, counts), choices.left(budget, counts)))
        scorer = OutcomeScorer(self.objective, min(work, CAREFUL_GREEDY_WORK / 2) / picks)
        while len(fitting := choices.open(budget, counts)) and not self.deadline.expired():
            for smoothing in dict.fromkeys((sharpness, SMOOTH)):
                now, after = scorer.scan(counts, None, fitting, smoothing)
                if (
                    smoothing == sharpness == TRUE
                    and work >= CAREFUL_GREEDY_WORK
                    and scorer.every_outcome(counts) is None
                ):
                    now, after = self._settled(counts, fitting, now, after)
                worth = np.where(now - after > NOTHING, now - after, 0.0) / choices.price[fitting]
                if len(fitting := fitting[worth >= worth.max() * (1 - 1e-9)]) == 1 and worth.any():
                    break
            if not worth.any() and scorer.loss(counts) - scorer.scan(counts, None, fitting, TRUE)[1][0] <= NOTHING:
                break
            counts[fitting[0]] += 1
        return choices.repaired(counts, budget)

    def _settled(self, counts: Ints, fitting: Ints, now: float, after: Floats) -> tuple[float, Floats]:
        """A sample only makes a shortlist, as long as inference can then tell its tests apart exactly."""
        exact, unit = np.full(len(fitting), np.inf), np.arange(len(counts))
        if (
            not isinstance(self.objective, Diagnosis)
            or (loss := self.objective.exact_loss(counts, JUDGING_EFFORT)) is None
        ):
            return now, after
        for at in np.argsort((after - now) / self.choices.price[fitting], kind="stable")[:_SHORTLIST]:
            if (found := self.objective.exact_loss(counts + (unit == fitting[at]), JUDGING_EFFORT)) is None:
                return now, after
            exact[at] = found
        return loss, exact
