"""An answer as plain data, which is all that presentation sees. docs/results.md lists the fields."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any

from probeplan.arrays import Ints
from probeplan.documenting import with_field_docs
from probeplan.estimation.forecast import Forecast
from probeplan.estimation.held_out import ClosedSite, HeldOut, RebuiltSeries
from probeplan.models import Problem
from probeplan.objectives import Action, Basin, BetterQuestion, Detection, Target, Verdict
from probeplan.presentation.numbers import Scale, scale_of
from probeplan.solvers.paper.fields import GridFields

_ALWAYS = ("value", "bound", "gap", "stopped_by")


def as_json(value: Any) -> Any:
    """Plain dicts and lists. Fields that do not apply are left out, but for those that every result has."""
    if is_dataclass(value):
        shown = ((f.name, getattr(value, f.name)) for f in fields(value) if f.repr)
        return {name: as_json(item) for name, item in shown if item is not None or name in _ALWAYS}
    if isinstance(value, Mapping):
        return {key: as_json(item) for key, item in value.items()}
    return [as_json(item) for item in value] if isinstance(value, tuple | list) else value


@with_field_docs
@dataclass(frozen=True, slots=True)
class Chosen:
    """A measurement in a plan."""

    name: str
    """The measurement's name."""
    node: str
    """The name of the node that it reads."""
    repeats: int
    """How often it is taken."""
    cost: float
    """That of all its repeats."""
    extra: bool = False
    """Whether it was bought only with money that could not improve the objective."""
    extra_repeats: int = 0
    """How many of its repeats were bought with such money."""
    label: str | None = None
    """On a map of cells, a short name for the crew, such as P1. The numbers follow a short walk."""


@with_field_docs
@dataclass(frozen=True)
class EvenSpreadComparison:
    """How sites that are spread evenly over the map, by k-means, would do in place of the plan's."""

    samples: int
    """How many were spread: as many as the plan has new sites."""
    value: float
    """Their value, by the plan's objective."""
    cost: float
    """What they would cost."""
    samples_to_match: int | None
    """About how many it takes to do as well as the plan. None if none of the spreads that were tried did."""
    most_tried: int
    """The size of the largest spread that was tried."""


@with_field_docs
@dataclass(frozen=True)
class HeldOutValue:
    """The objective on scenarios, or on past cases, that had no part in choosing the plan."""

    value: float
    """On the objective's own scale. It is an estimate, and nothing is proven about it."""
    standard_error: float | None
    """That of the value, where the objective is an average."""
    size: int
    """How many were scored."""
    folds: int | None
    """How many times the plan was chosen again, each time without a fifth. None if the plan itself was scored."""
    before: float | None = None
    """For past cases, the value on the same rows with no new test."""


@with_field_docs
@dataclass(frozen=True)
class Explanation:
    """What one measurement of a plan is worth."""

    name: str
    """The measurement's name."""
    value_without: float
    """The plan's value with one repeat of this measurement fewer."""
    substitute: str | None
    """The best other measurement that the money freed would buy, if any helps."""
    value_with_substitute: float | None
    """The plan's value with that one in its place."""


@with_field_docs
@dataclass(frozen=True, kw_only=True)
class Step:
    """A point in a strategy: a test with what follows each of its results, or an end."""

    probability: float
    """The chance of coming here."""
    measure: str | None = None
    """The test to take next."""
    results: Mapping[str, Step] | None = None
    """The next step for each of that test's results."""
    conclude: tuple[Verdict, ...] | None = None
    """At an end, each target's most probable state."""
    action: Action | None = None
    """At an end, what to do, if there is a decision."""
    measure_all: tuple[str, ...] | None = None
    """If no tree of tests beats the fixed plan, that plan's tests, with a name for each repeat."""


@dataclass(frozen=True, kw_only=True, repr=False)
class Answer(GridFields):
    """A plan, its true value, and what was proven about it."""

    objective: str
    """What `value` and `bound` are of, such as worst_variance; or cost, where the goal was a threshold."""
    value: float | None
    """The plan's true objective, from inference apart from the search. None if the goal is infeasible."""
    bound: float | None
    """It is proven that no plan does better than this. None where nothing is proven."""
    gap: float | None
    """The distance from the value to the bound, as a share of the value."""
    status: str
    """One of optimal, within_gap, gap_open and infeasible."""
    cost: float
    """What the plan costs. If a budget is infeasible, the least that a plan is proven to cost."""
    measurements: tuple[Chosen, ...]
    """What to measure. Installed measurements are not listed."""
    method: str
    """The solver that made the plan."""
    stopped_by: str | None = None
    """What cut the search short, if anything: time_limit, interrupt or memory_limit."""
    standard_error: float | None = None
    """That of the value, if it was sampled."""
    budget: float | None = None
    """The budget, if that was the goal."""
    threshold: float | None = None
    """The value to reach, if that was the goal."""
    measure: str
    """What `before` and `achieved` are of: the objective, unless that is cost."""
    before: float
    """The value with only the installed measurements."""
    achieved: float
    """The value with the plan. If the goal is infeasible, the best that can be reached."""
    miss_probability: float | None = None
    """Under the objective chance, 1 less the chance, with digits of its own."""
    worst_before: Target | None = None
    """On a Gaussian model, the least certain target before the plan."""
    limiting: tuple[Target, ...] | None = None
    """The least certain targets under the plan, or those that block an infeasible goal."""
    basins: tuple[Basin, ...] | None = None
    """Under the objective basins, every basin, largest first."""
    detection: Detection | None = None
    """In a model of scenarios, what the plan detects and what it does not."""
    pick_if_negative: str | None = None
    """Under the objective chance, the target to pick if every test is negative."""
    likeliest: tuple[Verdict, ...] | None = None
    """In a diagnosis, each target's most probable state before any test."""
    perfect_information: float | None = None
    """With a decision, the value if the unknowns were known. No tests can do better."""
    value_of_information: float | None = None
    """What the plan's tests are worth, in money: how far they move the value from `before`."""
    net_benefit: float | None = None
    """Where no goal was given, that worth less what the tests cost. The plan makes this as large as it can be."""
    action_before: Action | None = None
    """The best action with no test at all."""
    policy: tuple[Action, ...] | None = None
    """What to do after each set of results, likeliest first. None where there are over 1,000."""
    strategy: Step | None = None
    """The first step of a tree of tests, if an adaptive plan was asked for."""
    fixed_value: float | None = None
    """Beside a strategy, the value of the best fixed plan found."""
    expected_cost: float | None = None
    """A strategy's average cost. Its `cost` is that of its dearest path."""
    conflict: str | None = None
    """Why no plan obeys the rules."""
    without_rules: float | None = None
    """The value of the best plan found with every site a candidate, and with no spacing or quotas."""
    even_spread: EvenSpreadComparison | None = None
    """For a field with a variogram, how an even spread of as many samples would do."""
    explanations: tuple[Explanation, ...] | None = None
    """What each measurement is worth, if that was asked for."""
    held_out: HeldOut | None = None
    """For a history, how a plan from its earlier rows did on its later ones."""
    held_out_value: HeldOutValue | None = None
    """For scenarios or past cases, the value on some that had no part in choosing the plan."""
    closed: tuple[ClosedSite, ...] | None = None
    """For a history, each target that the plan does not measure, hardest first. Of a large grid, a sample."""
    hardest_series: tuple[RebuiltSeries, ...] = field(default=(), repr=False, compare=False)
    """The real and rebuilt later rows of the first few of those, which the report draws."""
    forecast: Forecast | None = None
    """For a history, the errors to expect on new readings."""
    better_question: BetterQuestion | None = None
    """If the plan is of little use, why, and what to ask instead. Its reason is also the first warning."""
    assumptions: tuple[str, ...] = ()
    """How the input was turned into a model, a sentence each."""
    warnings: tuple[str, ...] = ()
    """What looked wrong in the input or the answer, a sentence each."""
    problem: Problem = field(repr=False, compare=False)
    """The problem that was solved."""
    counts: Ints = field(repr=False, compare=False)
    """The repeats of each of the problem's measurements, installed ones included."""

    @property
    def scale(self) -> Scale:
        """How its values are shown to people, as a variance is by its standard deviation and unit."""
        return scale_of(self.measure, self.problem)
