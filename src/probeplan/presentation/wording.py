"""A result's headline and findings in plain words, for the terminal, the report and notebooks alike."""

from __future__ import annotations

import math
from collections.abc import Sequence

from probeplan.errors import count, some
from probeplan.objectives import Detection, Target, Verdict
from probeplan.output import printable
from probeplan.presentation.answer import Answer, Chosen
from probeplan.presentation.decisions import about_the_decision
from probeplan.presentation.held_out_wording import expected_errors, held_out_scenarios, on_gauges, on_past_cases
from probeplan.presentation.numbers import Scale, money, number, percent
from probeplan.presentation.outcome_wording import action, change, outcome, quantity
from probeplan.presentation.proof_wording import proof
from probeplan.spelling import in_python

_ALIKE = 1e-3
_A_TIE = 1.005  # of variances, whose errors then agree to the third figure
_UNBOUNDED = 1e3  # times the plan's variance, past which an even spread has not pinned down the trend
_VERDICTS_SHOWN = 3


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
        return f"{outcome(result)} {_share_detected(result.detection)}"
    if result.problem.records and result.held_out:
        return f"{on_gauges(result, result.held_out)} {outcome(result)}"
    if (tried := result.held_out_value) and tried.before is not None:
        return f"{on_past_cases(result, tried)} {action(result)}. In the model, {change(result)}."
    if not (ahead := result.forecast) or not result.scale.objective.is_by_site:
        return outcome(result)
    return f"{action(result)}. {expected_errors(ahead, result.problem)}"


def _impossible(result: Answer) -> str:
    if result.conflict:
        return f"The rules cannot be met: {result.conflict}."
    if result.threshold is None:
        return (
            f"No plan fits: the required measurements cost {money(result.cost)}, and the budget is "
            f"{money(result.budget or 0)}. Raise the budget, or make some of them optional."
        )
    sampled = "" if result.standard_error is None else " (a sampled estimate; the goal is ruled out apart from it)"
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
            if len(result.limiting) > 8:
                blocked += " and others"
            lines.append(f"Blocked by {blocked}. Ease the goal, or offer better measurements there.")
        return lines
    known = not result.problem.starts_unknown
    if result.worst_before and result.limiting:
        before = f"Least certain before: {_target(result, result.worst_before)}. " if known else ""
        after = ", ".join(_target(result, target) for target in result.limiting[:3])
        if len(result.limiting) > 3:
            after += " and others"
        lines.append(f"{before}Least certain after: {after}.")
    if (template := result.scale.objective.words.change) and known:
        lines.append(template.format(before=f"{result.before:.6g}", after=f"{result.achieved:.6g}"))
    if result.likeliest and len(result.likeliest) > 1 and (several := result.scale.objective.words.several_targets):
        lines.append(several)
    if result.likeliest:
        lines.append(f"With no tests, the best guess is {_verdicts(result.likeliest)}.")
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
        lines.append(_share_detected(found))
    if found.impact_when_detected and found.detected < 1:
        impact = f"{number(found.impact_when_detected)} {result.problem.setting.unit}".rstrip()
        lines.append(f"The detected scenarios have a mean impact of {impact} at the first alarm.")
    if unseen := found.undetected:
        beyond = f" No sensor on offer could detect {found.undetectable:,} of those." if found.undetectable else ""
        lines.append(f"Undetected: {some(unseen)}.{beyond}")
    return lines


def _share_detected(found: Detection) -> str:
    share = "all" if found.detected >= 1 - 1e-12 else f"{min(99.9, 100 * found.detected):.3g}%"
    return f"The sensors detect {share} of the scenarios."


def _against_an_even_spread(result: Answer) -> list[str]:
    if (even := result.even_spread) is None:
        return []
    opening = f"An even spread of {count(even.samples, 'sample')}"
    if abs(even.cost - result.cost) > 1e-9 * result.cost:
        opening += f", costing {money(even.cost)},"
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


def _verdicts(found: Sequence[Verdict]) -> str:
    """Of many, the least sure, as the rest will seldom be news."""
    left_off = len(found) - _VERDICTS_SHOWN
    shown = sorted(found, key=lambda verdict: verdict.probability)[:_VERDICTS_SHOWN] if left_off > 0 else found
    said = ", ".join(f"{v.node} = {v.state} ({100 * v.probability:.3g}%)" for v in shown)
    return f"{said}, and {left_off} more that are surer" if left_off > 0 else said


def _interchangeable(result: Answer) -> list[str]:
    pairs = [
        f"{item.name} with {item.substitute}"
        for item in result.explanations or ()
        if item.value_with_substitute is not None
        and abs(item.value_with_substitute - result.achieved) <= _ALIKE * abs(result.achieved)
    ]
    if not pairs:
        return []
    listed = ", ".join(pairs[:3])
    if len(pairs) > 3:
        listed += f" and {len(pairs) - 3} more"
    return [f"Interchangeable: {listed}. Any one such swap changes the result by under 0.1%."]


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
    return f"{name} ({label}, \u00b1{size})" if label else f"{name} (\u00b1{size})"


def table_note(result: Answer) -> str:
    if not result.explanations:
        return ""
    swaps = (item.value_with_substitute for item in result.explanations if item.value_with_substitute is not None)
    note = (
        f"Without it: the {quantity(result)} if that one measurement is dropped. Best substitute: what to take in its "
        "place, with the result in brackets."
    )
    if any(result.scale.objective.worse_by(result.achieved, value) > 1e-9 * abs(value) for value in swaps):
        note += " A substitute can edge out the plan, within the gap; --gap 0 looks for the exact best."
    return note


def _called(chosen: Chosen) -> str:
    name = f"{chosen.label} at {chosen.name}" if chosen.label else chosen.name
    return f"{name} x{chosen.repeats}" if chosen.repeats > 1 else name


def plain_text(result: Answer) -> str:
    names = ", ".join(map(_called, result.measurements[:50]))
    if len(result.measurements) > 50:
        names += ", ..."
    listed = f"Measure: {names}" if names else ""
    lines = [doubt(result), headline(result), goal_note(result), listed, *findings(result), proof(result)]
    lines += [held_out_scenarios(result), *other_warnings(result), *result.assumptions]
    return "\n".join(printable(in_python(line)) for line in lines if line)
