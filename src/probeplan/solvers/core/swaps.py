"""Iterated local search over plans.

A descent drops one measurement and refills with the best other, for as long as that helps. When no swap helps, the plan
is kicked: a few picks are exchanged at random, and it descends again. A loss such as the worst variance is flat under
most swaps, so descents follow ever sharper smoothings of it. The random numbers are seeded. Nothing here proves
anything.
"""

from __future__ import annotations

import numpy as np

from probeplan.arrays import Ints
from probeplan.deadline import Deadline
from probeplan.solvers.core.choices import Choices
from probeplan.solvers.core.scorer import SwapScorer


class Swaps:
    """Keeps the best plan that it has met, by the loss itself."""

    def __init__(self, scorer: SwapScorer, choices: Choices, budget: float, deadline: Deadline) -> None:
        self._scorer, self._choices, self._budget, self._deadline = scorer, choices, budget, deadline
        self._rng = np.random.default_rng(0)
        self._work_limit = np.inf
        self.best, self.loss = choices.base, np.inf
        self.offer(choices.base)

    def offer(self, counts: Ints) -> float:
        loss = self._scorer.loss(counts) if self._choices.obeys(counts) else np.inf
        if loss < self.loss:
            self.best, self.loss = counts.copy(), loss
        return loss

    def fill(self, counts: Ints, sharpness: int) -> Ints:
        """Greedily add what lowers the smoothed loss most for its cost, until nothing fits."""
        counts = counts.copy()
        while len(fitting := self._choices.open(self._budget, counts)) and not self._deadline.expired():
            now, scores = self._scorer.scan(counts, None, fitting, sharpness)
            if now == 0:
                break
            j = fitting[((now - scores) / self._choices.price[fitting]).argmax()]
            # Thousands of repeats are taken in ever larger steps.
            if (step := min(counts[j] // 16, self._choices.most[j] - counts[j])) > 1:
                take = self._choices.taker(self._budget, counts)
                step = sum(take(j) for _ in range(step + 1)) - 1
            counts[j] += max(1, step)
        return self._choices.repaired(counts, self._budget)

    def improve(self, starts: list[Ints], work: float, patience: int) -> None:
        """Descend from each start, then kick the best plan until the work or the patience runs out."""
        scorer = self._scorer
        self._work_limit = scorer.work + work
        for start in sorted(starts, key=self.offer):
            self._descend(start, scorer.sharpness)
        current, current_loss, fruitless = self.best, self.loss, 0
        while fruitless < patience and not self._spent() and self.loss > 0:
            before = self.loss
            first = int(self._rng.integers(len(scorer.sharpness)))
            counts = self._descend(self._kick(current), scorer.sharpness[first:])
            # Moving to slightly worse plans lets the search leave a basin.
            loss = scorer.loss(counts)
            if loss < max(current_loss, 1.01 * self.loss):
                current, current_loss = counts, loss
            fruitless = 0 if self.loss < before else fruitless + 1

    def _spent(self) -> bool:
        return self._scorer.work > self._work_limit or self._deadline.expired()

    def _kick(self, counts: Ints) -> Ints:
        counts, choices = counts.copy(), self._choices
        chosen = np.flatnonzero(counts > choices.base)
        counts[self._rng.permutation(chosen)[: self._rng.integers(2, 4)]] -= 1
        for _ in range(2):
            if len(fitting := choices.open(self._budget, counts)):
                counts[self._rng.choice(fitting)] += 1
        return counts

    def _descend(self, counts: Ints, schedule: tuple[int, ...]) -> Ints:
        for sharpness in schedule:
            if self._spent():
                break
            counts = self.fill(counts, sharpness)
            score, improved = self._score(counts, sharpness), True
            while improved and not self._spent():
                improved = False
                for drop in self._rng.permutation(np.flatnonzero(counts > self._choices.base)).tolist():
                    if counts[drop] > self._choices.base[drop] and not self._spent():
                        trial, trial_score = self._swap(counts, drop, sharpness)
                        if trial_score < score * (1 - 1e-9):
                            counts, score, improved = trial, trial_score, True
            self.offer(counts)
        return counts

    def _swap(self, counts: Ints, drop: int, sharpness: int) -> tuple[Ints, float]:
        choices, without = self._choices, counts.copy()
        without[drop] -= 1
        fitting = choices.open(self._budget, without)
        fitting = fitting[fitting != drop]
        best: tuple[Ints, float] = (counts, np.inf)
        if len(fitting):
            now, scores = self._scorer.scan(counts, drop, fitting, sharpness)
            for at in sorted({int(scores.argmin()), int(((now - scores) / choices.price[fitting]).argmax())}):
                trial, score = without.copy(), float(scores[at])
                trial[fitting[at]] += 1
                if len(choices.open(self._budget, trial)) or not choices.obeys(trial):
                    trial = self.fill(trial, sharpness)
                    score = self._score(trial, sharpness)
                best = min(best, (trial, score), key=lambda option: option[1])
        return best

    def _score(self, counts: Ints, sharpness: int) -> float:
        return self._scorer.scan(counts, None, np.empty(0, dtype=np.int64), sharpness)[0]
