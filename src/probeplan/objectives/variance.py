"""The worst and the mean of the targets' weighted variances."""

from __future__ import annotations

import math
from abc import abstractmethod

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.objectives.base import BARELY, BetterQuestion, Evaluation, Findings, Target, Words
from probeplan.objectives.gaussian import GaussianObjective
from probeplan.objectives.variance_doubts import about_no_change, about_repeats, about_the_off_season, repeating_sites

_TARGETS_LISTED, _TIED_DIGITS = 20, 12
# Each site that is tried for repeating another takes one inference. A pair of repeats may well be meant.
_SITES_TRIED, _DOUBTING_NANOSECONDS, _FEWEST_REPEATS = 30, 4e8, 3


def variance_words(summary: str, adjective: str, scope: str) -> Words:
    return Words(
        quantity=f"{adjective} {{weighted}}standard deviation",
        shown=math.sqrt,
        noun="variance",
        with_a_limit="With a --time-limit the search goes on improving the plan and the bound, ever more slowly.",
        score=f"The {summary} variance is {{value}} (a standard deviation of {{shown}})",
        change=f"As a variance, the {summary} goes from {{before}} to {{after}}.",
        meaning="A standard deviation is the usual size of the error in an estimate, in the units of the model: the "
        f"truth lies within it about two times in three. The figure here {scope}, whether measured or inferred from "
        "the others.",
        node_label="Standard deviation",
        node_field="sd",
        darker="less certain",
        better="more accurate",
    )


class VarianceObjective(GaussianObjective):
    """Some summary of the targets' weighted variances."""

    @abstractmethod
    def combine(self, weighted: Floats) -> float:
        """The value, from the targets' weighted variances."""

    def summary(self, variance: Floats) -> float:
        nodes = self.problem.nodes
        return self.combine((nodes.weight * variance)[nodes.target])

    @property
    def least(self) -> float:
        return self.summary(self.problem.nodes.subgrid_variance)

    def value(self, counts: Ints) -> float:
        return self.summary(self.variance(counts))

    def evaluate(self, counts: Ints, effort: float | None = None) -> Evaluation:
        variance = self.variance(counts)
        value = self.summary(variance)
        return Evaluation(value, value, by_node=variance, overstated=not self.is_exact(counts))

    def findings(self, counts: Ints, before: Evaluation, after: Evaluation, missed: float | None = None) -> Findings:
        return {"worst_before": self.limiting(before)[0], "limiting": self.limiting(after)}

    def limiting(self, evaluation: Evaluation, above: float | None = None) -> tuple[Target, ...]:
        """The targets above a weighted variance, or else those within 1% of the worst, worst first."""
        nodes, variance = self.problem.nodes, evaluation.by_node
        assert variance is not None
        weighted = np.where(nodes.target, nodes.weight * variance, -1.0)
        found = np.flatnonzero(weighted >= 0.99 * weighted.max() if above is None else weighted > above)
        # Under relative weights many targets tie, and rounding should not be what orders them. The heavier goes first.
        rounded = (weighted[found] / (weighted.max() or 1.0)).round(_TIED_DIGITS)
        found = found[np.lexsort((-weighted[found], -nodes.weight[found], -rounded))[:_TARGETS_LISTED]]
        return tuple(Target(nodes.names[i], float(variance[i]), float(nodes.weight[i])) for i in found.tolist())

    def cautions(self, counts: Ints, evaluation: Evaluation) -> list[str]:
        doubt = "" if self.judged_by == "worst" else self._about_assumed_noise(counts, evaluation)
        return [*super().cautions(counts, evaluation), *filter(None, [doubt])]

    def _about_assumed_noise(self, counts: Ints, evaluation: Evaluation) -> str:
        """If a history's worst error is at a station that is kept, and so is only the default noise."""
        history, nodes = self.problem.history, self.problem.nodes
        if history is None or not history.is_noise_assumed:
            return ""
        is_measured, worst = self.problem.is_measured(counts), self.limiting(evaluation)[0].node
        if not is_measured[nodes.index[worst]] or is_measured[nodes.target].all():
            return ""
        return (
            f"The worst error is at {worst!r}, which is measured, so it comes from that station's gaps and its assumed "
            "noise. Give --noise if you know the instrument's error."
        )

    def better_question(self, counts: Ints, before: Evaluation, after: Evaluation) -> BetterQuestion | None:
        nodes, offered, is_worst = self.problem.nodes, self.problem.measurements, self.judged_by == "worst"
        assert before.by_node is not None and after.by_node is not None
        if question := about_the_off_season(self.problem, counts):
            return question
        if is_worst and (doubt := self._about_assumed_noise(counts, after)):
            return BetterQuestion(
                f"{doubt} This plan then does little for the other sites, and --objective mean serves them all.",
                (("--objective", "mean"),),
            )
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
