"""Scoring fixed plans by their outcomes.

A plan's loss is a sum over the outcomes of its tests. They are built one test at a time, from those of a plan with one
test fewer. Where they grow too many they are thinned to a weighted sample, which can steer a search but proves nothing.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.deadline import current
from probeplan.objectives.diagnosis import Information
from probeplan.objectives.outcomes import OutcomeObjective
from probeplan.solvers.core.choices import choices_of
from probeplan.solvers.core.effort import OUTCOME_SCAN_WORK
from probeplan.solvers.core.scorer import NotExactError
from probeplan.solvers.discrete.lookahead import lookahead_of
from probeplan.solvers.discrete.lower_bounds import LossBounds

_PLANS_KEPT = 300
SMOOTH, TRUE = 0, 1


class Outcomes(NamedTuple):
    seen: Ints
    times: Floats | None
    """What each row's own chance is multiplied by to stand for those left out; None if all are here."""
    loss: float


class OutcomeScorer:
    def __init__(self, objective: OutcomeObjective, scan_work: float = OUTCOME_SCAN_WORK) -> None:
        self._lookahead, self._choices, self._objective = lookahead_of(objective), choices_of(objective), objective
        self._most = int(np.clip(scan_work / self._lookahead.each, 32, 20_000))
        self._known: dict[tuple[int, ...], Outcomes] = {}
        self._lower_bounds, self._overhead = LossBounds(objective), 0.0
        self.sharpness: tuple[int, ...] = (TRUE,) if isinstance(objective, Information) else (SMOOTH, TRUE)
        self.scan_work = self.branch_work = 2e5 + 8 * self._lookahead.each

    @property
    def work(self) -> float:
        return self._lookahead.work + self._overhead

    @work.setter
    def work(self, value: float) -> None:
        self._overhead = value - self._lookahead.work

    def every_outcome(self, counts: Ints) -> Ints | None:
        """None if there are too many."""
        seen, times, _ = self._outcomes(counts)
        return seen if times is None else None

    def loss(self, counts: Ints) -> float:
        return self._outcomes(counts).loss

    def scan(self, counts: Ints, drop: int | None, candidates: Ints, sharpness: int) -> tuple[float, Floats]:
        without = counts - (np.arange(len(counts)) == drop)
        seen, times, loss = self._outcomes(without)
        if not len(candidates):
            if sharpness == TRUE:
                return loss, np.empty(0)
            if not without.any():
                return 1.0, np.empty(0)
            j = self._parent(without)[1]
            return float(self.scan(without, j, np.array([j]), SMOOTH)[1][0]), np.empty(0)
        view = self._lookahead.view(seen, candidates, smooth=sharpness == SMOOTH)
        times = np.ones(len(seen)) if times is None else times
        if sharpness == SMOOTH:
            return self.scan(without, None, candidates[:0], SMOOTH)[0], times @ view.spread
        return loss, loss - times @ (view.now[:, None] - view.after)  # a difference on one sample is the steadier

    def extensions(self, counts: Ints, candidates: Ints, cutoff: float) -> Floats:
        seen, times, _ = self._outcomes(counts)
        if times is not None:
            raise NotExactError
        return np.asarray(self._lookahead.view(seen, candidates).after.sum(axis=0))

    def lower_bounds(self, counts: Ints, candidates: Ints, left: float, cutoff: float) -> tuple[Ints, Floats]:
        """The most helpful come first, as what is left after them soon cannot do without them."""
        loss = self.loss(counts)
        gain = (loss - self.extensions(counts, candidates, cutoff)).clip(0)
        order = np.argsort(-gain / self._choices.price[candidates], kind="stable")
        candidates, gain, before = candidates[order], gain[order], self._objective.inference.work
        lower_bounds = self._lower_bounds.of_tails(counts, candidates, gain, loss, left)
        self.work += 2 * (self._objective.inference.work - before)
        return candidates, lower_bounds

    def _parent(self, counts: Ints) -> tuple[Outcomes, int]:
        """The outcomes of a plan less one test, and that test. Those of a known plan are used if there is one."""
        taken = np.repeat(np.arange(len(counts)), counts).tolist()
        keys = [(*taken[:at], *taken[at + 1 :]) for at in range(len(taken))]
        at = next((at for at, key in enumerate(keys) if key in self._known), len(taken) - 1)
        if keys[at] not in self._known:
            for end in range(len(taken)):  # a loop, as plans may be deeper than Python's recursion
                self._outcomes(np.bincount(np.array(taken[:end], np.int64), minlength=len(counts)))
        return self._known[keys[at]], taken[at]

    def _outcomes(self, counts: Ints) -> Outcomes:
        key, lookahead = tuple(np.repeat(np.arange(len(counts)), counts).tolist()), self._lookahead
        self._overhead += 3e4
        if (found := self._known.pop(key, None)) is None and not key:
            found = Outcomes(np.empty((1, 0), np.int64), None, self._objective.evaluate(counts).loss)
        elif found is None:
            (seen, times, loss), j = self._parent(counts)
            view = lookahead.view(seen, np.array([j]))
            weight = np.ones(len(seen)) if times is None else times
            row, result = np.nonzero(view.results)
            loss = max(
                0.0, float(view.after.sum()) if times is None else loss - float(times @ (view.now - view.after[:, 0]))
            )
            if len(row) > (most := 32 if current().expired() else self._most):
                kept, boost = _thinned(weight[row] * view.results[row, result], most)
                row, result, times = row[kept], result[kept], weight[row[kept]] * boost
            elif times is not None:
                times = times[row]
            found = Outcomes(np.column_stack((seen[row], lookahead.tests.start[j] + result)), times, loss)
        self._known[key] = found
        if len(self._known) > _PLANS_KEPT + len(key):
            del self._known[next(iter(self._known))]
        return found


def _thinned(mass: Floats, most: int) -> tuple[Ints, Floats]:
    """Fearnhead and Clifford's resampling: heavy rows stay, and light ones are drawn evenly and made heavier."""
    falling = np.sort(mass)[::-1]
    levels = falling[::-1].cumsum()[::-1][:most] / (most - np.arange(most))
    level = levels[(falling[:most] <= levels).argmax()]
    share = np.minimum(1.0, mass / level)
    kept = np.flatnonzero(np.diff(np.floor(share.cumsum() + 0.5), prepend=0))
    return kept, 1 / share[kept]
