"""The variance of the targets' weighted average, such as an area's mean stock."""

from __future__ import annotations

import math

import numpy as np

from probeplan.arrays import Ints
from probeplan.models import Problem
from probeplan.models.gaussian.totals import WeightedSum
from probeplan.objectives.base import Evaluation, Words
from probeplan.objectives.gaussian import GaussianObjective


class TotalVariance(GaussianObjective):
    name, option = "total_variance", "total"
    is_by_site = False
    words = Words(
        quantity="standard deviation of the {weighted}average",
        shown=math.sqrt,
        noun="variance",
        score="The variance of the targets' average is {value} (a standard deviation of {shown})",
        change="As a variance, it goes from {before} to {after}.",
        meaning="The figure here is the usual size of the error in the average over all targets, in the model's units: "
        "the truth lies within it about two times in three. Multiply it by the area, or the number of targets, for the "
        "error in their total.",
        node_label="Standard deviation",
        node_field="sd",
        darker="less certain",
        better="more accurate",
    )

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        weight, is_log = problem.nodes.target_weight, problem.survey is not None and problem.survey.log
        if problem.setting.relative and not is_log:  # a weight is then one over the squared flow
            self.share = np.sqrt(weight) / problem.nodes.target.sum()
        else:
            self.share = weight / (weight.sum() or 1.0)
        self.sum = WeightedSum(self.inference, self.share)
        if is_log:
            self.warnings.append(
                "Under --log, the average is that of the logarithms, which gives the geometric mean. For a stock or a "
                "load, leave out --log."
            )

    @property
    def least(self) -> float:
        return float(self.share**2 @ self.problem.nodes.subgrid_variance)

    def value(self, counts: Ints) -> float:
        return self.sum.given(self.inference.noise(counts)).variance + self.least

    def evaluate(self, counts: Ints, effort: float | None = None) -> Evaluation:
        value = self.value(counts)
        return Evaluation(value, value, overstated=not self.is_exact(counts))

    def is_exact(self, counts: Ints) -> bool:
        return self.sum.is_exact(int(self.problem.is_measured(counts).sum()))

    def doubt(self, value: float) -> float:
        inference = self.inference
        return 0.0 if inference.large or inference.is_polytree else inference.dense_doubt(value)

    def work(self, counts: Ints, effort: float) -> float:
        if self.inference.large is None or self.problem.survey is None:
            return super().work(counts, effort)
        readings = float(np.count_nonzero(counts))  # block kriging needs no pass over the cells
        return 5e5 + 30.0 * len(self.share) + readings**2 * (30 + 0.05 * readings)
