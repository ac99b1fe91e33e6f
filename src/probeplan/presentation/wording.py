"""A result in plain words, for the terminal, the report and notebooks alike."""

from __future__ import annotations

import math
from collections.abc import Sequence

from probeplan.errors import count, some
from probeplan.estimation.forecast import Forecast
from probeplan.estimation.held_out import HeldOut, relative_errors
from probeplan.models import Problem
from probeplan.objectives import Target, Verdict
from probeplan.output import printable
from probeplan.presentation.answer import Answer, HeldOutValue
from probeplan.presentation.decisions import about_the_decision
from probeplan.presentation.numbers import Scale, error_scale, has_weights, money, number, percent, rough
from probeplan.solvers.catalogue import DESCRIPTIONS
from probeplan.spelling import in_python

_ALIKE = 1e-3
_A_TIE = 1.005  # of variances, whose errors then agree to the third figure
_NEXT_TO_NOTHING, _UNBOUNDED = 0.01, 1e3
STOPS = {
    "time_limit": "The time limit ended the search",
    "interrupt": "Ctrl-C ended the search",
    "memory_limit": "The search reached its memory ceiling",
}


def quantity(result: Answer) -> str:
    return result.scale.objective.words.quantity.format(weighted=_weighted(result.problem))


FORECAST_OF_A_GIVEN_PLAN = (
    "The forecast is of root mean squared errors. Each quarter of the history was held out in turn, and rebuilt from "
    "these sites by a model of the rest. It flatters sites that were chosen from this same history."
)


def _weighted(problem: Problem) -> str:
    if problem.setting.relative:
        return "relative "
    return "weighted " if has_weights(problem) else ""


def score_sentence(scale: Scale, value: float, standard_error: float | None, cost: float) -> str:
    opening = scale.objective.words.score.format(value=f"{value:.6g}", shown=scale.figure(value))
    error = "" if standard_error is None else f" (sampled; standard error {standard_error:.2g})"
    return f"{opening}{error}, at a cost of {money(cost)}."


def doubt(result: Answer) -> str:
    """What is said before the answer, if the plan is of little use."""
    return f"Warning: {result.better_question.reason}" if result.better_question else ""


def other_warnings(result: Answer) -> list[str]:
    said = result.better_question.reason if result.better_question else None
    return [warning for warning in result.warnings if warning != said]


def headline(result: Answer) -> str:
    if result.status == "infeasible":
        return _impossible(result)
    if result.detection and result.counts.any() and not result.scale.in_percent:
        return f"{outcome(result)} The sensors detect {_share(result.detection.detected)} of the scenarios."
    if result.problem.records and result.held_out:
        return f"{_on_gauges(result, result.held_out)} {outcome(result)}"
    if (tried := result.held_out_value) and tried.before is not None:
        return f"{_on_past_cases(result, tried)} {_action(result)}. In the model, {_change(result)}."
    if not (ahead := result.forecast) or not result.scale.objective.is_by_site:
        return outcome(result)
    return f"{_action(result)}. {expected_errors(ahead, result.problem)}"


def expected_errors(ahead: Forecast, problem: Problem) -> str:
    scale = error_scale(problem)
    if ahead.unmeasured is None or ahead.unmeasured_range is None:
        typical = f"{_within(ahead.mean, ahead.mean_range, scale)} at a typical site"
    else:
        typical = f"{_within(ahead.unmeasured, ahead.unmeasured_range, scale)} at a typical site that is not measured"
    return (
        f"On new readings, expect {_weighted(problem)}errors of about {typical}, and "
        f"{_within(ahead.worst, ahead.worst_range, scale)} at the worst."
    )


def _on_gauges(result: Answer, check: HeldOut) -> str:
    observed, claimed = relative_errors(check, result.problem.nodes)
    return (
        f"Left out in turn, each of the {len(check.sites):,} gauges was estimated from the others. The typical "
        f"error was {rough(100 * observed)}% of its expected flow, and the model claims {rough(100 * claimed)}%."
    )


def _on_past_cases(result: Answer, tried: HeldOutValue) -> str:
    figure = _held_out_figure(tried, result.scale, quantity(result))
    return (
        f"On {tried.size:,} held-out rows, with the tests chosen afresh in each of {tried.folds} folds, {figure}, "
        f"against {result.scale.bare(tried.before or 0.0)} with no tests."
    )


def _held_out_figure(found: HeldOutValue, scale: Scale, quantity: str) -> str:
    error = f" (standard error {scale.rough(found.standard_error)})" if found.standard_error else ""
    return f"the {quantity} was {scale.figure(found.value)}{error}"


def outcome(result: Answer) -> str:
    return f"{_action(result)}: {_change(result)}."


def _action(result: Answer) -> str:
    taken = sum(chosen.repeats for chosen in result.measurements)
    of_budget = "" if result.budget is None else f" of a budget of {money(result.budget)}"
    if result.expected_cost is not None and taken:
        return f"Start with {result.measurements[0].name}, and spend at most {money(result.cost)}{of_budget}"
    return (
        f"Take {count(taken, 'measurement')}, costing {money(result.cost)}{of_budget}" if taken else "Measure nothing"
    )


def _within(error: float, likely: tuple[float, float], scale: Scale) -> str:
    middle, low, high = (scale.rough(value**2) for value in (error, *likely))
    return f"{middle}{scale.unit} (likely {low} to {high})"


def _change(result: Answer) -> str:
    before, after = result.scale.bare(result.before), result.scale.figure(result.achieved)
    if result.problem.starts_unknown:
        return f"the {quantity(result)} is then {after}" if result.measurements else "everything stays unknown"
    if not result.measurements:
        return f"the {quantity(result)} stays at {after}"
    about = "about " * (result.standard_error is not None)
    verb = (
        "stays at"
        if before + result.scale.unit == after
        else f"{'rises' if result.scale.objective.maximised else 'falls'} from {before} to"
    )
    return f"the {quantity(result)} {verb} {about}{after}"


def _impossible(result: Answer) -> str:
    if result.conflict:
        return f"The rules cannot be met: {result.conflict}."
    if result.threshold is None:
        return (
            f"No plan fits: the required measurements cost {money(result.cost)}, and the budget is "
            f"{money(result.budget or 0)}. Raise the budget, or make some of them optional."
        )
    sampled = " (a sampled estimate; the goal is ruled out apart from it)" * (result.standard_error is not None)
    name = result.measure.replace("_", " ")
    unit = "" if result.scale.objective.words.change else result.scale.unit  # a variance has another unit
    return (
        f"No plan can reach a {name} of {result.threshold:g}{unit}. With everything measured, the best that can be "
        f"reached is {result.achieved:.6g}{unit}{sampled}."
    )


def goal_note(result: Answer) -> str:
    """Where the goal is in other units than the figure that is shown, as a variance is."""
    words = result.scale.objective.words
    if result.threshold is None or result.status == "infeasible" or not words.change:
        return ""
    shown = result.scale.figure(result.threshold)
    return f"The goal was a {words.noun} of {result.threshold:g}, which is a {quantity(result)} of {shown}."


def findings(result: Answer) -> list[str]:
    """The sentences that follow the headline."""
    lines = []
    if result.status == "infeasible":
        if result.threshold is not None and result.limiting and not result.conflict:
            blocked = ", ".join(f"{t.node} (variance {t.weight * t.variance:.6g})" for t in result.limiting[:8])
            lines.append(
                f"Blocked by {blocked}{' and others' * (len(result.limiting) > 8)}. "
                "Ease the goal, or offer better measurements there."
            )
        return lines
    known = not result.problem.starts_unknown
    if result.worst_before and result.limiting:
        after = ", ".join(_target(result, target) for target in result.limiting[:3]) + " and others" * (
            len(result.limiting) > 3
        )
        lines.append(
            f"Least certain before: {_target(result, result.worst_before)}. " * known + f"Least certain after: {after}."
        )
    if (change := result.scale.objective.words.change) and known:
        lines.append(change.format(before=f"{result.before:.6g}", after=f"{result.achieved:.6g}"))
    if result.likeliest and len(result.likeliest) > 1 and (several := result.scale.objective.words.several_targets):
        lines.append(several)
    if result.likeliest:
        lines.append(f"With no tests, the best guess is {verdicts(result.likeliest)}.")
    if result.fixed_value is not None and result.measurements:
        lines.append(
            f"It costs {result.expected_cost:.3g} on average. The best fixed set of tests found gives "
            f"{result.scale.figure(result.fixed_value)}."
        )
    if result.pick_if_negative is not None and result.measurements:
        lines.append(
            "Pick the target that the results make likeliest. "
            f"If every test is negative, that is {result.pick_if_negative}."
        )
    if result.miss_probability is not None and result.miss_probability < 0.01:
        lines.append(f"The probability of a miss is {result.miss_probability:.3g}.")
    if result.standard_error is not None:
        unit = " percentage points" if result.scale.in_percent else result.scale.unit
        noun, error = result.scale.objective.words.noun, result.scale.shown(result.standard_error)
        lines.append(f"The {noun} is sampled, with a standard error of {error:.2g}{unit}.")
    if extras := sum(chosen.extra_repeats for chosen in result.measurements):
        purpose = result.scale.objective.words.extras
        lines.append(f"Leftover money buys {count(extras, 'extra measurement')}, {purpose}.")
    return [
        *_about_basins(result),
        *_about_detection(result),
        *about_the_decision(result),
        *_against_an_even_spread(result),
        *lines,
        *_interchangeable(result),
        *_price_of_rules(result),
        *result.method_sentences(),
    ]


def _about_basins(result: Answer) -> list[str]:
    if not result.basins or len(sizes := [basin.amount for basin in result.basins if basin.amount]) < 2:
        return []
    scale, end = result.scale, "supply" if (flows := result.problem.setting.flows) and flows.is_supplied else "outlet"
    line = (
        f"The {len(sizes):,} basins hold {scale.bare(sizes[-1])} to {scale.figure(sizes[0])}, and "
        f"{scale.bare(sum(sizes) / len(sizes))} on average."
    )
    if unmetered := sum(not basin.metered for basin in result.basins):
        line += (
            f" {'One has' if unmetered == 1 else f'{unmetered:,} have'} no meter, and "
            f"{'is' if unmetered == 1 else 'are'} seen only at the {end}."
        )
    return [line]


def _about_detection(result: Answer) -> list[str]:
    if (found := result.detection) is None or not result.counts.any():
        return []
    lines = []
    if result.scale.in_percent:  # else the headline has it
        lines.append(f"The sensors detect {_share(found.detected)} of the scenarios.")
    if found.impact_when_detected and found.detected < 1:
        impact = f"{number(found.impact_when_detected)} {result.problem.setting.unit}".rstrip()
        lines.append(f"The detected scenarios have a mean impact of {impact} at the first alarm.")
    if unseen := found.undetected:
        beyond = f" No sensor on offer could detect {found.undetectable:,} of those." * bool(found.undetectable)
        lines.append(f"Undetected: {some(unseen)}.{beyond}")
    return lines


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


def _share(chance: float) -> str:
    return "all" if chance >= 1 - 1e-12 else f"{min(99.9, 100 * chance):.3g}%"


def _against_an_even_spread(result: Answer) -> list[str]:
    if (even := result.even_spread) is None:
        return []
    opening = f"An even spread of {count(even.samples, 'sample')}"
    opening += f", costing {money(even.cost)}," * (abs(even.cost - result.cost) > 1e-9 * result.cost)
    if even.value > _UNBOUNDED * result.achieved and result.problem.survey and result.problem.survey.trend:
        leaves = "could not estimate the trend"
    else:
        leaves = f"would leave {result.scale.figure(even.value)}"
    if result.achieved < even.value <= _A_TIE * result.achieved:
        return [f"{opening} {leaves}, which is about as good."]
    if even.samples_to_match is None:
        return [f"{opening} {leaves}, and even {even.most_tried:,} would not do as well as this plan."]
    if even.samples_to_match == even.samples:
        return [f"{opening} {leaves}, which is as good."]
    return [f"{opening} {leaves}. It would take about {even.samples_to_match:,} to do as well as this plan."]


def verdicts(found: Sequence[Verdict], most: int = 3) -> str:
    """Of many, the least sure, as the rest will seldom be news."""
    shown = found if len(found) <= most else sorted(found, key=lambda verdict: verdict.probability)[:most]
    said = ", ".join(f"{v.node} = {v.state} ({100 * v.probability:.3g}%)" for v in shown)
    return f"{said}, and {len(found) - most} more that are surer" if len(found) > most else said


def _interchangeable(result: Answer) -> list[str]:
    pairs = [
        f"{item.name} with {item.substitute}"
        for item in result.explanations or ()
        if item.value_with_substitute is not None
        and abs(item.value_with_substitute - result.achieved) <= _ALIKE * abs(result.achieved)
    ]
    listed = ", ".join(pairs[:3]) + f" and {len(pairs) - 3} more" * (len(pairs) > 3)
    return [f"Interchangeable: {listed}. Any one such swap changes the result by under 0.1%."] * bool(pairs)


def _price_of_rules(result: Answer) -> list[str]:
    if (free := result.without_rules) is None or result.value is None:
        return []
    if abs(free - result.value) <= 1e-6 * abs(result.value):
        return ["The rules cost nothing: no better plan was found without them."]
    if result.objective == "cost":
        return [f"The rules add {money(result.value - free)} to the cost: without them, {money(free)} would do."]
    words = result.scale.objective.words
    share = percent(abs(1 - words.shown(free) / words.shown(result.value))) + " " if result.value else ""
    return [
        f"What the rules cost: without them the {quantity(result)} would be {result.scale.figure(free)}, "
        f"which is {share}{words.better}."
    ]


def _target(result: Answer, target: Target) -> str:
    name = f"node {target.node}" if len(target.node) < 3 or target.node.isdigit() else target.node
    setting = result.problem.setting
    label = setting.label(result.problem.nodes.index[target.node]) if setting.labels else ""
    size = (
        result.scale.bare(target.weight * target.variance) if setting.relative else number(math.sqrt(target.variance))
    )
    return f"{name} ({f'{label}, ' * bool(label)}\u00b1{size})"


def proof(result: Answer) -> str:
    """What was proven, and by which method."""
    if result.status == "infeasible":
        return ""
    cheapest = result.objective == "cost"
    rivals = "no plan that reaches the goal" if cheapest else "no plan within the budget"
    if result.net_benefit is not None:
        rivals = "after paying for its tests, no plan"
    rivals = rivals.replace("plan", "strategy") if result.strategy else rivals
    rivals += (
        " and the rules"
        if result.problem.rules.bind and not cheapest
        else " under the rules" * result.problem.rules.bind
    )
    if result.bound is None or _is_trivial(result):
        claim = "Nothing is proven: a better plan may exist."
    elif result.status == "optimal":
        claim = f"Proven best: {rivals} {'costs less' if cheapest else 'does better'}."
    else:
        if cheapest:
            limit = f"costs less than {money(result.bound)}"
        elif result.net_benefit is not None:
            most = result.net_benefit + abs(result.bound - (result.value or 0.0))
            limit = f"gains more than {number(most)}, where this one gains {number(result.net_benefit)}"
        else:
            side = "above" if result.scale.objective.maximised else "below"
            limit = f"gets the {quantity(result)} {side} {result.scale.proven(result.bound)}{result.scale.unit}"
        unit = "cost" if cheapest else result.scale.objective.words.noun
        if result.status == "within_gap":
            claim = f"Proven within {percent(result.gap or 0)} of the best {unit}: {rivals} {limit}."
        else:
            claim = f"Not proven best: {_room(result)}{rivals} {limit}."
    stop = f" {STOPS[result.stopped_by]}; this is the best plan so far." if result.stopped_by else ""
    if result.status == "gap_open" and result.bound is not None and result.standard_error is None:
        stop += f" {_more_time(result)}"
    if result.forecast and result.scale.objective.is_by_site:
        claim = f"In the model, {_change(result)}. {claim}"
    if result.bound is not None and result.detection and result.held_out_value:
        claim += " That is about the scenarios that chose the plan, and no others."
    return f"{claim}{stop} Method: {DESCRIPTIONS[result.method]}."


def _is_trivial(result: Answer) -> bool:
    """Whether an open bound says next to nothing, as that no variance is below 0 or no chance above 1."""
    if result.status != "gap_open" or result.bound is None or not result.value:
        return False
    objective = result.scale.objective
    if result.objective == "cost":
        return result.bound <= _NEXT_TO_NOTHING * result.value
    if objective.maximised or objective.lowest < 0:
        return result.bound >= objective.most
    return objective.words.shown(result.bound) <= _NEXT_TO_NOTHING * objective.words.shown(result.value)


def _room(result: Answer) -> str:
    """An open gap, in the units that the answer is shown in."""
    if result.net_benefit is not None:
        return ""
    if result.standard_error is not None or result.gap is None or result.value is None or result.bound is None:
        return "what is proven is that "
    if result.objective == "cost":
        return f"the best possible plan is at most {percent(result.gap)} cheaper, as "
    words = result.scale.objective.words
    share = abs(1 - words.shown(result.bound) / words.shown(result.value))
    return f"the best possible plan is at most {percent(share)} {words.better}, as "


def _more_time(result: Answer) -> str:
    words = result.scale.objective.words
    if result.stopped_by in ("time_limit", "interrupt"):
        return "More time would narrow the gap, ever more slowly."
    if result.stopped_by is None and result.method == "strategy":
        return "With a --time-limit the search looks further ahead."
    if result.stopped_by is None and result.method in ("branch_and_cut", "gaussian_tree", "lagrangian"):
        return "With a --time-limit the search goes on narrowing the gap, ever more slowly, until that time is up."
    if result.stopped_by is None and result.budget is not None and result.method in ("working_sets", "search"):
        return words.with_a_limit or words.more_time
    return words.more_time


def table_note(result: Answer) -> str:
    if not result.explanations:
        return ""
    swaps = (item.value_with_substitute for item in result.explanations if item.value_with_substitute is not None)
    beaten = any(result.scale.objective.worse_by(result.achieved, value) > 1e-9 * abs(value) for value in swaps)
    return (
        f"Without it: the {quantity(result)} if that one measurement is dropped. Best substitute: what to take in its "
        "place, with the result in brackets."
    ) + " A substitute can edge out the plan, within the gap; --gap 0 looks for the exact best." * beaten


def forecast_note(result: Answer) -> str:
    if not (ahead := result.forecast):
        return ""
    scale = error_scale(result.problem)
    overall = f" Over all sites, the measured ones too, the error is {scale.rough(ahead.mean**2)}{scale.unit}."
    return (
        "The forecast is of root mean squared errors. Each quarter of the history was held out in turn, and the model "
        "and the sites were made again without it. The real error falls inside such a range about four times in five."
    ) + overall * (ahead.unmeasured is not None)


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


def plain_text(result: Answer) -> str:
    names = ", ".join(
        f"{c.label} at " * bool(c.label) + c.name + f" x{c.repeats}" * (c.repeats > 1) for c in result.measurements[:50]
    )
    listed = f"Measure: {names}{', ...' * (len(result.measurements) > 50)}" if names else ""
    lines = [doubt(result), headline(result), goal_note(result), listed, *findings(result), proof(result)]
    lines += [held_out_scenarios(result), *other_warnings(result), *result.assumptions]
    return "\n".join(printable(in_python(line)) for line in lines if line)
