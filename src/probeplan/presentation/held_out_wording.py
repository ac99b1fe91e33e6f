"""How a plan did on data that had no part in choosing it, and the errors to expect on new readings, in words."""

from __future__ import annotations

from probeplan.estimation.forecast import Forecast
from probeplan.estimation.held_out import HeldOut, relative_errors
from probeplan.models import Problem
from probeplan.presentation.answer import Answer, HeldOutValue
from probeplan.presentation.numbers import Scale, error_scale, rough
from probeplan.presentation.outcome_wording import quantity, weighting

FORECAST_OF_A_GIVEN_PLAN = (
    "The forecast is of root mean squared errors. Each quarter of the history was held out in turn, and rebuilt from "
    "these sites by a model of the rest. It flatters sites that were chosen from this same history."
)


def expected_errors(ahead: Forecast, problem: Problem) -> str:
    scale = error_scale(problem)
    if ahead.unmeasured is None or ahead.unmeasured_range is None:
        typical = f"{_within(ahead.mean, ahead.mean_range, scale)} at a typical site"
    else:
        typical = f"{_within(ahead.unmeasured, ahead.unmeasured_range, scale)} at a typical site that is not measured"
    return (
        f"On new readings, expect {weighting(problem)}errors of about {typical}, and "
        f"{_within(ahead.worst, ahead.worst_range, scale)} at the worst."
    )


def _within(error: float, likely: tuple[float, float], scale: Scale) -> str:
    middle, low, high = map(scale.rough_error, (error, *likely))
    return f"{middle}{scale.unit} (likely {low} to {high})"


def forecast_note(result: Answer) -> str:
    if not (ahead := result.forecast):
        return ""
    note = (
        "The forecast is of root mean squared errors. Each quarter of the history was held out in turn, and the model "
        "and the sites were made again without it. The real error falls inside such a range about four times in five."
    )
    if ahead.unmeasured is not None:
        scale = error_scale(result.problem)
        note += f" Over all sites, the measured ones too, the error is {scale.rough_error(ahead.mean)}{scale.unit}."
    return note


def on_gauges(result: Answer, check: HeldOut) -> str:
    observed, claimed = relative_errors(check, result.problem.nodes)
    return (
        f"Left out in turn, each of the {len(check.sites):,} gauges was estimated from the others. The typical "
        f"error was {rough(100 * observed)}% of its expected flow, and the model claims {rough(100 * claimed)}%."
    )


def held_out_note(check: HeldOut) -> str:
    if check.random is None:
        return (
            "A check on the records: each gauge was estimated from the other gauges' readings at the same time. "
            "Errors are root mean squares, and the hardest gauges come first."
        )
    return (
        f"A check on the history: sites were chosen from the first {check.training_rows:,} rows alone, and the last "
        f"{check.test_rows:,} rows were rebuilt from them."
    )


def closed_note(result: Answer) -> str:
    assert result.held_out is not None
    return (
        f"The sites that this plan leaves out, hardest first. Their last {result.held_out.test_rows:,} rows were "
        "rebuilt from the plan's own sites. Bias is the mean of the estimate less the reading. Stand-ins are the kept "
        "sites that each estimate rests on, with how much it rests on them."
    )


def on_past_cases(result: Answer, tried: HeldOutValue) -> str:
    figure = _held_out_figure(tried, result.scale, quantity(result))
    return (
        f"On {tried.size:,} held-out rows, with the tests chosen afresh in each of {tried.folds} folds, {figure}, "
        f"against {result.scale.bare(tried.before or 0.0)} with no tests."
    )


def held_out_scenarios(result: Answer) -> str:
    """Past cases have their own held-out value, which leads the answer."""
    if result.held_out_value is None or result.detection is None:
        return ""
    return held_out_value_sentence(result.held_out_value, result.scale, quantity(result))


def held_out_value_sentence(found: HeldOutValue, scale: Scale, quantity: str) -> str:
    figure = _held_out_figure(found, scale, quantity)
    if found.folds is None:
        return f"On {found.size:,} held-out scenarios, which had no part in choosing the plan, {figure}."
    return (
        f"If these scenarios are only a sample, expect less of the plan. When sensors were chosen without a fifth of "
        f"them and tried on that held-out fifth, {figure}."
    )


def _held_out_figure(found: HeldOutValue, scale: Scale, quantity: str) -> str:
    error = f" (standard error {scale.rough(found.standard_error)})" if found.standard_error else ""
    return f"the {quantity} was {scale.figure(found.value)}{error}"
