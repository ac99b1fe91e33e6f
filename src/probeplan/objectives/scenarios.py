"""How well some sensors detect simulated events: by impact, by coverage, or by naming the one that occurred."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from probeplan.arrays import Floats, Ints, sums_by
from probeplan.errors import InputError, count, some
from probeplan.limits import ROUNDING
from probeplan.models import Problem, ScenarioProblem
from probeplan.models.conditioning import Conditioned, Taken
from probeplan.models.scenarios.conditioning import condition
from probeplan.models.scenarios.inference import expected_impacts, first_alarms, is_named, signatures, tail_of
from probeplan.models.scenarios.problem import USUAL_TAIL
from probeplan.notes import Notes
from probeplan.objectives.base import BetterQuestion, Detection, Evaluation, Findings, Objective, Words

_MORE_TIME = "With a --time-limit the search goes on narrowing the gap until that time is up."
_IMPACT = (
    "A scenario's impact is the harm that it has done, or the time that has passed, when the first sensor detects it."
)
_OF_IMPACTS = Words(
    quantity="mean impact",
    shown=float,
    weighted=False,
    noun="impact",
    score="The mean impact is {shown}",
    meaning=f"{_IMPACT} The figure is the average over the scenarios, those that no sensor detects included.",
    extras="to lower the mean impact",
    node_label="Mean impact of its scenarios",
    node_field="impact",
    darker="where a scenario does more harm before it is detected",
    better="lower",
    more_time=_MORE_TIME,
)


class ScenarioObjective(Objective):
    """Each scenario has a loss under a plan, and the objective summarises those."""

    models: ClassVar[tuple[type[Problem], ...]] = (ScenarioProblem,)
    allows_misses: ClassVar[bool] = False
    """Whether it serves sensors that have false negatives."""
    is_an_average: ClassVar[bool] = True
    """Whether the loss is the mean of the scenarios' losses, and so has a standard error on a sample of them."""
    problem: ScenarioProblem

    def __init__(self, problem: Problem) -> None:
        assert isinstance(problem, ScenarioProblem)
        super().__init__(problem)
        self.table = problem.scenarios
        self.probability = problem.probabilities(self.table)
        offered = problem.measurements
        if not self.allows_misses and offered.false_negative[offered.most > 0].any():
            raise InputError(
                f"--objective {self.option} needs sensors that never miss, and some have a false negative rate. "
                "Remove that rate, or choose an objective that allows for it.",
                settle=[["--objective", "mean"], ["--objective", "coverage"]],
            )

    @abstractmethod
    def by_scenario(self, counts: Ints) -> Floats:
        """Each scenario's loss under a plan."""

    def summary(self, losses: Floats) -> float:
        return float(self.probability @ losses)

    def evaluate(self, counts: Ints, effort: float | None = None) -> Evaluation:
        loss = self.summary(self.by_scenario(counts))
        return Evaluation(self.value_of(loss), loss)

    def work(self, counts: Ints, effort: float) -> float:
        pairs_a_site = len(self.table.site) / len(self.problem.nodes)
        return 1.5e5 + 60.0 * len(self.table) + 40.0 * pairs_a_site * np.count_nonzero(counts)

    def by_node(self, counts: Ints) -> Floats:
        """The mean loss of the scenarios that start at each site; without origins, of those that it can detect."""
        table, sites = self.table, len(self.problem.nodes)
        site, scenario = (table.origin, np.arange(len(table))) if table.has_origins else (table.site, table.scenario)
        weight = sums_by(site, self.probability[scenario], sites)
        total = sums_by(site, (self.probability * self.by_scenario(counts))[scenario], sites)
        return np.asarray(np.divide(total, weight, out=np.full(sites, np.nan), where=weight > 0))

    def condition(self, taken: Taken, notes: Notes, planning: bool) -> Conditioned:
        return condition(self.problem, taken, notes)

    def on(self, **parts: object) -> Self:
        """The same objective, with some parts of the problem changed."""
        return type(self)(self.problem.with_parts(**parts))

    def findings(self, counts: Ints, before: Evaluation, after: Evaluation, missed: float | None = None) -> Findings:
        if missed is not None:
            return {}
        table, names = self.table, self.problem.nodes.names
        alarms = first_alarms(table, self.problem.miss_chance(counts))
        chance = alarms.chance * self.probability[table.scenario[alarms.pair]]
        first = sums_by(table.site[alarms.pair], chance, len(names))
        unseen = np.flatnonzero((alarms.missed == 1) & (self.probability > 0))
        detection = Detection(
            detected=min(1.0, float(chance.sum())),
            impact_when_detected=float(chance @ table.impact[alarms.pair] / chance.sum()) if chance.any() else None,
            first_alarms={names[i]: float(first[i]) for i in np.flatnonzero(self.problem.is_measured(counts))},
            undetected=tuple(table.names[s] for s in unseen.tolist()),
            undetectable=int((~self._is_detectable[unseen]).sum()),
        )
        return {"detection": detection}

    def why_out_of_reach(self, threshold: float) -> str:
        unseen = np.flatnonzero(~self._is_detectable & (self.probability > 0))
        if not len(unseen):
            return ""
        return (
            f"No sensor on offer detects {count(len(unseen), 'scenario')}: {some(self.table.names[s] for s in unseen)}."
        )

    @cached_property
    def _is_detectable(self) -> np.ndarray:
        can_fire = self.problem.miss_chance(self.problem.measurements.most) < 1
        return np.bincount(self.table.scenario[can_fire[self.table.site]], minlength=len(self.table)) > 0


class Impact(ScenarioObjective):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        if len(unknown := np.flatnonzero(np.isnan(self.table.undetected))):
            raise InputError(
                f"the undetected impact is missing for {some(self.table.names[s] for s in unknown)}. It is what a "
                "scenario costs if no sensor detects it, such as the length of the simulation. Give one for all with "
                "--undetected X, or a table of Scenario and Undetected Impact with --scenarios FILE. The largest "
                f"impact of a detected scenario is {self.table.impact.max(initial=0):g}. The coverage needs none.",
                settle=[["--objective", "coverage"]],
            )

    def by_scenario(self, counts: Ints) -> Floats:
        return expected_impacts(self.table, self.problem.miss_chance(counts))

    def allowed_loss(self, threshold: float) -> float:
        return threshold * (1 + ROUNDING)

    def value_of(self, loss: float) -> float:
        return loss


class MeanImpact(Impact):
    name, option = "mean_impact", "mean"
    allows_misses = True
    words = _OF_IMPACTS


class TailImpact(Impact):
    """The conditional value at risk."""

    name, option = "tail_impact", "tail"
    is_an_average = False
    words = replace(
        _OF_IMPACTS,
        quantity="mean impact of the worst scenarios",
        score="The mean impact of the worst scenarios is {shown}",
        meaning=f"{_IMPACT} The figure is the average over only the worst scenarios, which engineers call the CVaR.",
    )

    def __init__(self, problem: Problem) -> None:
        assert isinstance(problem, ScenarioProblem)
        self.share = problem.tail or USUAL_TAIL
        said = f"The worst scenarios are the worst {100 * self.share:g}% by probability. --tail sets that share."
        super().__init__(problem.with_parts(assumptions=tuple(dict.fromkeys((*problem.assumptions, said)))))

    def summary(self, losses: Floats) -> float:
        return tail_of(losses, self.probability, self.share)[0]

    def better_question(self, counts: Ints, before: Evaluation, after: Evaluation) -> BetterQuestion | None:
        if not self.barely_moves(before, after):
            return None
        return BetterQuestion(
            f"This plan barely lowers the tail, because this budget leaves over {100 * self.share:g}% of the scenarios "
            "undetected, or detected too late. Widen the tail with --tail, or ask for the mean or the coverage.",
            (("--objective", "mean"), ("--objective", "coverage")),
        )


class WorstImpact(Impact):
    name, option = "worst_impact", "worst"
    is_an_average = False
    words = replace(
        _OF_IMPACTS,
        quantity="worst impact",
        score="The worst impact is {shown}",
        meaning=f"{_IMPACT} The figure is the largest over all the scenarios, however unlikely.",
    )

    def summary(self, losses: Floats) -> float:
        return float(losses[self.probability > 0].max())

    def better_question(self, counts: Ints, before: Evaluation, after: Evaluation) -> BetterQuestion | None:
        if not self.barely_moves(before, after):
            return None
        return BetterQuestion(
            "This plan barely lowers the worst impact, because one scenario that goes undetected, or is detected late, "
            "decides it. The tail is the average of the worst few, and so still tells plans apart.",
            (("--objective", "tail"), ("--objective", "mean")),
        )


class _Share(ScenarioObjective):
    """The chance of a success. A scenario's loss is its chance of failure."""

    threshold_flag, most, maximised = "--min-chance", 1.0, True

    def allowed_loss(self, threshold: float) -> float:
        return (1 - threshold) * (1 + ROUNDING) + 1e-14

    def value_of(self, loss: float) -> float:
        return max(0.0, 1 - loss) if loss < 1 - 1e-14 else 0.0  # the probabilities may add up to a hair off 1


class Coverage(_Share):
    name = option = "coverage"
    allows_misses = True
    words = Words(
        quantity="chance of detection",
        shown=lambda value: 100 * value,
        in_percent=True,
        noun="coverage",
        score="The chance that a scenario is detected is {value}",
        meaning="The figure is the chance that at least one sensor detects the scenario that occurs, however late.",
        extras="to lower the mean impact",
        node_label="Chance that its scenarios go undetected",
        node_field="missed",
        darker="where a scenario is more likely to go undetected",
        better="higher",
        more_time=_MORE_TIME,
    )

    def by_scenario(self, counts: Ints) -> Floats:
        return first_alarms(self.table, self.problem.miss_chance(counts)).missed


class Identification(_Share):
    name = option = "accuracy"
    words = Words(
        quantity="chance of naming the scenario",
        shown=lambda value: 100 * value,
        in_percent=True,
        noun="accuracy",
        score="The chance of naming the scenario is {value}",
        meaning="After an event, you name the likeliest scenario that sets off just the sensors that fired. The figure "
        "is how often that is the right one. The order and the times of the alarms are not used.",
        node_label="Chance that its scenarios are named wrongly",
        node_field="error",
        darker="where a scenario is more often taken for another",
        better="more often right",
        more_time="With --gap 0 or a long --time-limit, more plans are ruled out.",
    )

    def by_scenario(self, counts: Ints) -> Floats:
        signature = signatures(self.table, np.flatnonzero(self.problem.is_measured(counts)))
        return np.where(is_named(signature, self.probability), 0.0, 1.0)

    def work(self, counts: Ints, effort: float) -> float:
        return super().work(counts, effort) + 4e4 * np.count_nonzero(counts)

    def why_out_of_reach(self, threshold: float) -> str:
        confused = np.flatnonzero(self.by_scenario(self.problem.measurements.most) * self.probability)
        return (
            f"{count(len(confused), 'scenario')} set off just the same sensors as another that is at least as likely, "
            f"so no plan can name them: {some(self.table.names[s] for s in confused)}."
        )
