"""The worst and the mean of the targets' weighted variances."""

from __future__ import annotations

import math
from abc import abstractmethod
from typing import ClassVar, get_args

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.limits import ROUNDING
from probeplan.models import AnyGaussian, Problem
from probeplan.models.conditioning import Conditioned, Taken
from probeplan.models.gaussian.conditioning import condition
from probeplan.models.gaussian.inference import GaussianInference
from probeplan.models.gaussian.rounding import HARMLESS
from probeplan.notes import Notes
from probeplan.objectives.base import BARELY, BetterQuestion, Evaluation, Findings, Objective, Target, Words
from probeplan.objectives.variance_doubts import about_no_change, about_repeats, repeating_sites

_TARGETS_LISTED = 20
# Each site that is tried for repeating another takes one inference. A pair of repeats may well be meant.
_SITES_TRIED, _DOUBTING_NANOSECONDS, _FEWEST_REPEATS = 30, 4e8, 3


def variance_words(summary: str, adjective: str, scope: str) -> Words:
    return Words(
        quantity=f"{adjective} {{weighted}}standard deviation",
        shown=math.sqrt,
        noun="variance",
        score=f"The {summary} variance is {{value}} (a standard deviation of {{shown}})",
        change=f"As a variance, the {summary} goes from {{before}} to {{after}}.",
        meaning="A standard deviation is the usual size of the error in an estimate, in your data's units: the truth "
        f"lies within it about two times in three. The figure here {scope}, whether measured or inferred from the "
        "others.",
        node_label="Standard deviation",
        node_field="sd",
        darker="less certain",
        better="more accurate",
    )


class VarianceObjective(Objective):
    """Some summary of the targets' weighted variances."""

    threshold_flag = "--max-variance"
    models: ClassVar[tuple[type[Problem], ...]] = get_args(AnyGaussian)

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        assert isinstance(problem, AnyGaussian)
        self.inference = GaussianInference(problem)

    @abstractmethod
    def combine(self, weighted: Floats) -> float:
        """The value, from the targets' weighted variances."""

    def summary(self, variance: Floats) -> float:
        nodes = self.problem.nodes
        return self.combine((nodes.weight * variance)[nodes.target])

    @property
    def least(self) -> float:
        """The value that would be left if all that a measurement can see were known."""
        return self.summary(self.problem.nodes.subgrid_variance)

    def variance(self, counts: Ints) -> Floats:
        return self.inference.variance(counts) + self.problem.nodes.subgrid_variance

    def value(self, counts: Ints) -> float:
        return self.summary(self.variance(counts))

    def evaluate(self, counts: Ints, effort: float | None = None) -> Evaluation:
        variance = self.variance(counts)
        value = self.summary(variance)
        return Evaluation(value, value, by_node=variance, overstated=not self.inference.is_exact(counts))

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
        if not self.inference.is_exact(counts):
            return False
        value = self.value(counts)
        doubt = self.inference.doubt(value)
        return value * (1 - doubt if doubt > HARMLESS else 1) > self.allowed_loss(threshold)

    def why_out_of_reach(self, threshold: float) -> str:
        if not self.least or threshold > self.least:
            return ""
        return f"The goal is below the nugget: a cell is judged at an unsampled spot, so it keeps {self.least:g}."

    def findings(self, counts: Ints, before: Evaluation, after: Evaluation, missed: float | None = None) -> Findings:
        return {"worst_before": self.limiting(before)[0], "limiting": self.limiting(after)}

    def limiting(self, evaluation: Evaluation, above: float | None = None) -> tuple[Target, ...]:
        """The targets above a weighted variance, or else those within 1% of the worst, worst first."""
        nodes, variance = self.problem.nodes, evaluation.by_node
        assert variance is not None
        weighted = np.where(nodes.target, nodes.weight * variance, -1.0)
        found = np.flatnonzero(weighted >= 0.99 * weighted.max() if above is None else weighted > above)
        found = found[np.argsort(-weighted[found], kind="stable")[:_TARGETS_LISTED]]
        return tuple(Target(nodes.names[i], float(variance[i]), float(nodes.weight[i])) for i in found.tolist())

    def barely_moves(self, before: Evaluation, after: Evaluation) -> bool:
        return math.sqrt(after.value) > (1 - BARELY) * math.sqrt(before.value) > 0

    def better_question(self, counts: Ints, before: Evaluation, after: Evaluation) -> BetterQuestion | None:
        nodes, offered, is_worst = self.problem.nodes, self.problem.measurements, self.judged_by == "worst"
        assert before.by_node is not None and after.by_node is not None
        most = min(_SITES_TRIED, int(_DOUBTING_NANOSECONDS / self.work(offered.installed, 0)))
        if most >= _FEWEST_REPEATS:
            known = before.by_node - nodes.subgrid_variance
            repeating, tried = repeating_sites(self.inference, counts, known, most)
            if len(repeating) >= max(_FEWEST_REPEATS, tried / 2):
                return about_repeats(self.problem, repeating, is_worst)
        if not self.barely_moves(before, after):
            return None
        weighted = (nodes.weight * after.by_node)[nodes.target]
        tied = int((weighted >= (1 - BARELY) ** 2 * weighted.max()).sum())
        is_quick = self.work(offered.most, 0) < _DOUBTING_NANOSECONDS
        could_move = not is_quick or not self.barely_moves(before, self.evaluate(offered.most))
        return about_no_change(self.problem, is_worst, tied, could_move)

    def cautions(self, counts: Ints, evaluation: Evaluation) -> list[str]:
        if evaluation.overstated:
            return [
                "With so many readings, each node was estimated from those that bear on it most. "
                "That can only overstate the variances."
            ]
        if (doubt := self.inference.doubt(evaluation.value)) <= 1e-4:
            return []
        size = f"by up to {doubt:.2%}" if doubt < 0.1 else "altogether"
        return [
            "The model's variances span so many orders of magnitude that rounding may have spoilt this value "
            f"{size}. Narrow the widest prior, or give the sharpest measurements more noise."
        ]


class WorstVariance(VarianceObjective):
    name, option, judged_by = "worst_variance", "worst", "worst"
    words = variance_words("worst", "worst", "is that of the least certain site")

    def combine(self, weighted: Floats) -> float:
        return float(weighted.max())

    def findings(self, counts: Ints, before: Evaluation, after: Evaluation, missed: float | None = None) -> Findings:
        blocking = None if missed is None else self.allowed_loss(missed)
        return {"worst_before": self.limiting(before)[0], "limiting": self.limiting(after, blocking)}


class MeanVariance(VarianceObjective):
    name, option = "mean_variance", "mean"
    words = variance_words("mean", "typical", "is an average over the sites")

    def combine(self, weighted: Floats) -> float:
        return float(weighted.mean())
