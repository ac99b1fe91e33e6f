"""What all variances of a Gaussian model have in common."""

from __future__ import annotations

import math
from abc import abstractmethod
from typing import ClassVar, get_args

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.errors import count
from probeplan.limits import ROUNDING
from probeplan.models import AnyGaussian, Problem
from probeplan.models.conditioning import Conditioned, Taken
from probeplan.models.gaussian.conditioning import condition
from probeplan.models.gaussian.inference import GaussianInference
from probeplan.models.gaussian.rounding import HARMLESS
from probeplan.notes import Notes
from probeplan.objectives.base import BARELY, Evaluation, Objective

_PLANS_KEPT = 4

_MOST_STOPPED = 3


class GaussianObjective(Objective):
    threshold_flag = "--max-variance"
    models: ClassVar[tuple[type[Problem], ...]] = get_args(AnyGaussian)

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        assert isinstance(problem, AnyGaussian)
        self.inference = GaussianInference(problem)
        self._recent: dict[bytes, Floats] = {}

    @abstractmethod
    def value(self, counts: Ints) -> float: ...

    def variance(self, counts: Ints) -> Floats:
        """By node. The last few are kept, as a large model's take seconds and are asked for again."""
        if self.inference.large is None:
            return self.inference.variance(counts) + self.problem.nodes.subgrid_variance
        taken = np.flatnonzero(counts)
        if (key := taken.tobytes() + counts[taken].tobytes()) not in self._recent:
            self._recent = dict(list(self._recent.items())[1 - _PLANS_KEPT :])
            self._recent[key] = self.inference.variance(counts) + self.problem.nodes.subgrid_variance
            self._recent[key].setflags(write=False)
        return self._recent[key]

    def is_exact(self, counts: Ints) -> bool:
        """Otherwise the value errs on the high side."""
        return self.inference.is_exact(counts)

    def doubt(self, value: float) -> float:
        """The relative error that rounding may have left in a value."""
        return self.inference.doubt(value)

    def work(self, counts: Ints, effort: float) -> float:
        if self.inference.large:
            return self.inference.large.work(1 + int(np.count_nonzero(counts)))
        if self.inference.is_polytree:
            return 4e4 + 80.0 * len(self.problem.nodes)
        return 4e4 + self.inference.dense.work(self.inference.noise(counts))

    def allowed_loss(self, threshold: float) -> float:
        return threshold * (1 + ROUNDING)

    def value_of(self, loss: float) -> float:
        return loss

    def by_node(self, counts: Ints) -> Floats:
        return np.sqrt(self.variance(counts))

    def condition(self, taken: Taken, notes: Notes, planning: bool) -> Conditioned:
        return condition(self.inference, taken, notes, planning)

    def rules_out(self, counts: Ints, threshold: float) -> bool:
        if self.least > 0 and self.least >= self.allowed_loss(threshold):
            return True
        if not self.is_exact(counts):
            return False
        value = self.value(counts)
        doubt = self.doubt(value)
        return value * (1 - doubt if doubt > HARMLESS else 1) > self.allowed_loss(threshold)

    def why_out_of_reach(self, threshold: float) -> str:
        if not self.least or threshold > self.least:
            return ""
        return f"The goal is below the nugget: a cell is judged at an unsampled spot, so it keeps {self.least:g}."

    def barely_moves(self, before: Evaluation, after: Evaluation) -> bool:
        return math.sqrt(after.value) > (1 - BARELY) * math.sqrt(before.value) > 0

    def cautions(self, counts: Ints, evaluation: Evaluation) -> list[str]:
        return [*self._about_stopped_stations(counts), *self._about_the_value(counts, evaluation)]

    def _about_stopped_stations(self, counts: Ints) -> list[str]:
        if (history := self.problem.history) is None or not history.stopped:
            return []
        names, stopped = self.problem.nodes.names, []
        for node in np.flatnonzero(self.problem.is_measured(counts)).tolist():
            if names[node] in history.stopped:
                last = int(np.flatnonzero(~np.isnan(history.values[:, node]))[-1])
                when = f"in row {last + 1:,}"
                if history.seconds is not None:
                    when = f"on {np.datetime64(int(history.seconds[last]), 's').astype('datetime64[D]')}"
                stopped.append(f"{names[node]!r}, last read {when}")
        remedy = "If that is for good, mark it forbidden with --sites, or leave it out with --ignore."
        return [
            f"This plan has a station that seems to have stopped: {one}. {remedy}" for one in stopped[:_MOST_STOPPED]
        ]

    def _about_the_value(self, counts: Ints, evaluation: Evaluation) -> list[str]:
        if (short := self.problem.samples_short(counts)) and counts.any():
            return [
                f"This plan cannot estimate the trend, which takes at least {count(short, 'more sample')}, so its "
                "error is all but unbounded. Raise the budget, or use fewer covariates."
            ]
        if evaluation.overstated:
            return [
                "With so many readings, each node was estimated from those that bear on it most. "
                "That can only overstate the variances."
            ]
        if (doubt := self.doubt(evaluation.value)) <= 1e-4:
            return []
        size = f"by up to {doubt:.2%}" if doubt < 0.1 else "altogether"
        return [
            "The model's variances span so many orders of magnitude that rounding may have spoilt this value "
            f"{size}. Narrow the widest prior, or give the sharpest measurements more noise."
        ]
