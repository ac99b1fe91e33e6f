"""Test-by-test greedy choice on a discrete network."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.objectives import Evaluation
from probeplan.objectives.diagnosis import Diagnosis
from probeplan.objectives.outcomes import OutcomeObjective
from probeplan.solvers.greedy.plain import Greedy
from probeplan.solvers.outcomes.scorer import SMOOTH, TRUE, OutcomeScorer

NOTHING = 1e-12
_CAREFUL_WORK, _SHORTLIST, _JUDGING_EFFORT = 4e9, 3, 1e9


class OutcomeGreedy(Greedy):
    objective: OutcomeObjective

    @cached_property
    def _rough(self) -> OutcomeScorer:
        return OutcomeScorer(self.objective, 2e7)

    def promise(self, counts: Ints, now: Evaluation) -> Floats:
        gain, able = np.zeros(len(counts)), np.flatnonzero(counts < self.choices.most)
        loss, after = self._rough.scan(counts, None, able, TRUE)
        gain[able] = loss - after
        return gain

    def plan(self, budget: float) -> Ints:
        return self.extend(self.choices.base, budget, 8e9)

    def extend(self, counts: Ints, budget: float, work: float, sharpness: int = TRUE) -> Ints:
        """Ties, as where no one test changes the diagnosis, go to the test that narrows the posterior most."""
        choices, counts = self.choices, counts.copy()
        prices = np.sort(choices.price[choices.open(budget, counts)])
        picks = max(2, int((prices.cumsum() <= choices.left(budget, counts)).sum()))
        scorer = OutcomeScorer(self.objective, min(work, _CAREFUL_WORK / 2) / picks)
        while len(fitting := choices.open(budget, counts)) and not self.deadline.expired():
            for smoothing in dict.fromkeys((sharpness, SMOOTH)):
                now, after = scorer.scan(counts, None, fitting, smoothing)
                if smoothing == sharpness == TRUE and work >= _CAREFUL_WORK and scorer.every_outcome(counts) is None:
                    now, after = self._settled(counts, fitting, now, after)
                worth = np.where(now - after > NOTHING, now - after, 0.0) / choices.price[fitting]
                if len(fitting := fitting[worth >= worth.max() * (1 - 1e-9)]) == 1 and worth.any():
                    break
            if not worth.any() and scorer.loss(counts) - scorer.scan(counts, None, fitting, TRUE)[1][0] <= NOTHING:
                break
            counts[fitting[0]] += 1
        return choices.mended(counts, budget)

    def _settled(self, counts: Ints, fitting: Ints, now: float, after: Floats) -> tuple[float, Floats]:
        """A sample only makes a shortlist, as long as inference can then tell its tests apart exactly."""
        exact, unit = np.full(len(fitting), np.inf), np.arange(len(counts))
        if (
            not isinstance(self.objective, Diagnosis)
            or (loss := self.objective.exact_loss(counts, _JUDGING_EFFORT)) is None
        ):
            return now, after
        for at in np.argsort((after - now) / self.choices.price[fitting], kind="stable")[:_SHORTLIST]:
            if (found := self.objective.exact_loss(counts + (unit == fitting[at]), _JUDGING_EFFORT)) is None:
                return now, after
            exact[at] = found
        return loss, exact
