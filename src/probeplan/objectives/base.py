"""What every objective offers. Planning, the solvers' shared parts and presentation know no more than this."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, TypedDict

from probeplan.arrays import Floats, Ints
from probeplan.documenting import with_field_docs
from probeplan.models import Problem
from probeplan.models.conditioning import Conditioned, Taken
from probeplan.notes import Notes

BARELY = 0.03
"""A plan that takes less than this share off an error has barely moved it."""


@with_field_docs
@dataclass(frozen=True)
class Target:
    """How certain one target of a Gaussian model is."""

    node: str
    """Its name."""
    variance: float
    """Its variance, before its weight is applied."""
    weight: float
    """What its variance is multiplied by in the objective."""


@with_field_docs
@dataclass(frozen=True)
class Verdict:
    """The best guess at one target of a diagnosis."""

    node: str
    """The target's name."""
    state: str
    """Its most probable state."""
    probability: float
    """That state's probability."""


@with_field_docs
@dataclass(frozen=True, slots=True)
class Basin:
    """The part of a network that drains to one meter, or to an outlet without passing any."""

    node: str
    """The name of the node at which it ends."""
    amount: float
    """Its size."""
    flow: float
    """The expected flow at that node, which includes the basins above."""
    metered: bool
    """Whether that node has a meter."""


@with_field_docs
@dataclass(frozen=True)
class Detection:
    """What a plan's sensors detect, in a model of scenarios."""

    detected: float
    """The chance that the scenario which occurs is detected."""
    impact_when_detected: float | None
    """The mean impact at the first alarm, over the scenarios that are detected."""
    first_alarms: Mapping[str, float]
    """For each site with a sensor, the chance that the first alarm comes from there."""
    undetected: tuple[str, ...]
    """The names of the scenarios that none of the plan's sensors can detect."""
    undetectable: int
    """How many of those no sensor on offer could detect."""


@with_field_docs
@dataclass(frozen=True)
class Action:
    """The best thing to do, on what is known at some point."""

    action: str
    """Its name."""
    value: float
    """Its expected loss, or utility, on what is then known."""
    results: Mapping[str, str] | None = None
    """In a plan's policy, the result of each test."""
    probability: float | None = None
    """In a plan's policy, the chance of those results."""


@with_field_docs
@dataclass(frozen=True)
class BetterQuestion:
    """Why a plan is not worth building, though it may be the best for the question that was asked."""

    reason: str
    """What is wrong, why, and what to ask instead."""
    flags: tuple[tuple[str, ...], ...] = ()
    """For each better question, the flags that ask it."""


class Findings(TypedDict, total=False):
    """The result's fields that only some objectives have."""

    miss_probability: float
    pick_if_negative: str | None
    worst_before: Target
    limiting: tuple[Target, ...]
    likeliest: tuple[Verdict, ...]
    basins: tuple[Basin, ...]
    detection: Detection
    perfect_information: float
    value_of_information: float
    action_before: Action
    policy: tuple[Action, ...]


class Evaluation(NamedTuple):
    value: float
    loss: float
    """What searches lower: never negative, never raised by a measurement, and with digits of its own."""
    standard_error: float | None = None
    by_node: Floats | None = None
    overstated: bool = False
    """Whether an approximation has left the loss too high, if anything."""


@dataclass(frozen=True, kw_only=True)
class Words:
    """How an objective is put to people."""

    quantity: str
    """The figure that is shown. `{weighted}` stands where that word goes if the targets have weights."""
    shown: Callable[[float], float]
    """That figure from a value."""
    in_percent: bool = False
    unit: str | None = None
    """None where it is the data's own."""
    weighted: bool = True
    """Whether the targets' weights count, and with them `--relative`."""
    noun: str
    """What the value itself is, and so what a gap is a share of."""
    score: str
    """The opening of a sentence, from `{value}` and `{shown}`."""
    change: str = ""
    """A sentence on the value itself, from `{before}` and `{after}`, where another figure is shown."""
    meaning: str
    """For a reader with no statistics."""
    several_targets: str = ""
    """What the figure means where there are several targets, if that is easily mistaken."""
    extras: str = "to lower the average"
    """What the money is spent on that cannot improve the objective."""
    node_label: str
    """What `Objective.by_node` gives."""
    node_field: str = "value"
    """The stem of its name in a layer."""
    darker: str
    after: str = "After"
    better: str = "better"
    """As in "at most 3% better", of the figure that is shown."""
    more_time: str = "More time is unlikely to narrow the gap."
    """Of a search that ended by itself, with the gap open."""
    with_a_limit: str = ""
    """In place of `more_time`, if the general searches use a time limit to go on for longer."""


class Objective(ABC):
    name: ClassVar[str]
    option: ClassVar[str]
    """What `--objective` calls it."""
    threshold_flag: ClassVar[str] = "--reach"
    """The flag that messages name for a value to reach. --reach itself serves every objective."""
    most: ClassVar[float] = float("inf")
    """The largest value that there can be."""
    lowest: ClassVar[float] = 0.0
    """The lowest value that there can be."""
    maximised: ClassVar[bool] = False
    judged_by: ClassVar[str] = "mean"
    """Which error on held-out rows it aims at: the worst or the mean."""
    is_by_site: ClassVar[bool] = True
    """Whether it is about the errors at single sites, so that a forecast of those can lead the answer."""
    models: ClassVar[tuple[type[Problem], ...]]
    words: ClassVar[Words]

    def __init__(self, problem: Problem) -> None:
        self.problem, self.warnings = problem, list(problem.warnings)

    @abstractmethod
    def evaluate(self, counts: Ints, effort: float | None = None) -> Evaluation:
        """The true value of a plan. Less `effort`, in table entries, allows a rougher one where it is sampled."""

    @abstractmethod
    def work(self, counts: Ints, effort: float) -> float:
        """About how many nanoseconds that takes."""

    @abstractmethod
    def allowed_loss(self, threshold: float) -> float:
        """The largest loss that counts as reaching a threshold."""

    @abstractmethod
    def value_of(self, loss: float) -> float: ...

    @abstractmethod
    def by_node(self, counts: Ints) -> Floats:
        """What a picture of a plan colours the nodes by."""

    @abstractmethod
    def condition(self, taken: Taken, notes: Notes, planning: bool) -> Conditioned:
        """The posterior after some results and, if `planning`, the problem that is left."""

    @property
    def least(self) -> float:
        """A loss that no measurement can remove."""
        return 0.0

    @property
    def money_per_loss(self) -> float | None:
        """Where the value is in the same money as the costs, what one unit of the loss is worth."""
        return None

    @classmethod
    def worse_by(cls, value: float, other: float) -> float:
        """How much worse one value is than another, which is negative if it is better."""
        return other - value if cls.maximised else value - other

    def error_of(self, evaluation: Evaluation) -> float | None:
        """The standard error of a sampled value. An evaluation has that of the loss."""
        error = evaluation.standard_error
        return None if error is None else error * (self.money_per_loss or 1.0)

    def reaches(self, evaluation: Evaluation, threshold: float) -> bool:
        """A sampled value must clear the threshold by three standard errors."""
        return evaluation.loss + 3 * (evaluation.standard_error or 0.0) <= self.allowed_loss(threshold)

    def rules_out(self, counts: Ints, threshold: float) -> bool:
        """Whether it is proven that a plan falls short of a threshold."""
        evaluation = self.evaluate(counts)
        return evaluation.standard_error is None and not self.reaches(evaluation, threshold)

    def why_out_of_reach(self, threshold: float) -> str:
        """A sentence, where there is a plainer reason than that the measurements are too poor."""
        return ""

    def findings(self, counts: Ints, before: Evaluation, after: Evaluation, missed: float | None = None) -> Findings:
        """`missed` is a threshold that no plan reaches."""
        return {}

    def limiting(self, evaluation: Evaluation) -> tuple[Target, ...] | None:
        return None

    def cautions(self, counts: Ints, evaluation: Evaluation) -> list[str]:
        """Warnings about a plan and its value."""
        return []

    def better_question(self, counts: Ints, before: Evaluation, after: Evaluation) -> BetterQuestion | None:
        """Where a plan is of little use however good its value is, why, and what to ask instead."""
        if not self.barely_moves(before, after):
            return None
        return BetterQuestion(
            f"This plan barely changes the {self.words.noun}, because what this budget can buy says little about the "
            "targets. Offer other measurements, or raise the budget."
        )

    def barely_moves(self, before: Evaluation, after: Evaluation) -> bool:
        return after.loss > (1 - BARELY) * before.loss > 0
