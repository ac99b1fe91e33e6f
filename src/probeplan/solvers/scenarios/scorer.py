"""Scoring the neighbours of a plan on a p-median problem, for greedy choice and swaps.

A swap changes only the scenarios that its two sites detect, so the gains of all other sites are updated from those
rows alone. That is the fast interchange of Whitaker, and of Resende and Werneck.
"""

from __future__ import annotations

from probeplan.arrays import Floats, Ints
from probeplan.deadline import Deadline
from probeplan.models import ScenarioProblem
from probeplan.solvers.core.choices import Choices
from probeplan.solvers.core.effort import MEDIAN_ENTRY_WORK, MEDIAN_SCAN_WORK
from probeplan.solvers.scenarios.median import Gains, Median

_NO_GAIN = 1e-12  # of the loss. Gains are kept by adding and subtracting, so one of nothing is not quite 0.


class MedianScorer:
    sharpness: tuple[int, ...] = (1,)

    def __init__(self, median: Median, problem: ScenarioProblem) -> None:
        self._problem, self._gains = problem, Gains(median, len(problem.nodes))
        self._overhead = MEDIAN_SCAN_WORK + 20 * len(problem.measurements) + 2 * len(median.row)
        self.scan_work = self._overhead + MEDIAN_ENTRY_WORK * median.size / 10
        self.work = 0.0

    def loss(self, counts: Ints) -> float:
        before = self._gains.visited
        self._gains.move_to(self._problem.miss_chance(counts))
        self.work += self._overhead + 2 * MEDIAN_ENTRY_WORK * (self._gains.visited - before)
        return self._gains.loss

    def scan(self, counts: Ints, drop: int | None, candidates: Ints, sharpness: int = 1) -> tuple[float, Floats]:
        if drop is not None:
            counts = counts.copy()
            counts[drop] -= 1
        loss, offered = self.loss(counts), self._problem.measurements
        gain = self._gains.gain[offered.node[candidates]] * (1 - offered.false_negative[candidates])
        return loss, (loss - gain).clip(0)

    def filled(self, counts: Ints, choices: Choices, budget: float, deadline: Deadline) -> Ints:
        """Greedy choice, for as long as a sensor that fits saves anything."""
        counts = counts.copy()
        while len(fitting := choices.open(budget, counts)) and not deadline.expired():
            now, after = self.scan(counts, None, fitting)
            best = fitting[((now - after) / choices.price[fitting]).argmax()]
            counts[best] += 1
            if self.loss(counts) >= now * (1 - _NO_GAIN):
                counts[best] -= 1
                break
        return choices.repaired(counts, budget)
