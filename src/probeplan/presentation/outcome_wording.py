"""What a plan takes and what it changes. The headline, the proof and the figures share these phrases."""

from __future__ import annotations

from probeplan.errors import count
from probeplan.models import Problem
from probeplan.presentation.answer import Answer
from probeplan.presentation.numbers import has_weights, money


def outcome(result: Answer) -> str:
    return f"{action(result)}: {change(result)}."


def action(result: Answer) -> str:
    taken = sum(chosen.repeats for chosen in result.measurements)
    of_budget = "" if result.budget is None else f" of a budget of {money(result.budget)}"
    if result.expected_cost is not None and taken:
        return f"Start with {result.measurements[0].name}, and spend at most {money(result.cost)}{of_budget}"
    return (
        f"Take {count(taken, 'measurement')}, costing {money(result.cost)}{of_budget}" if taken else "Measure nothing"
    )


def change(result: Answer) -> str:
    before, after = result.scale.bare(result.before), result.scale.figure(result.achieved)
    if result.problem.starts_unknown:
        return f"the {quantity(result)} is then {after}" if result.measurements else "everything stays unknown"
    if not result.measurements:
        return f"the {quantity(result)} stays at {after}"
    if before + result.scale.unit == after:
        verb = "stays at"
    else:
        verb = f"{'rises' if result.scale.objective.maximised else 'falls'} from {before} to"
    about = "" if result.standard_error is None else "about "
    return f"the {quantity(result)} {verb} {about}{after}"


def quantity(result: Answer) -> str:
    return result.scale.objective.words.quantity.format(weighted=weighting(result.problem))


def weighting(problem: Problem) -> str:
    """The word that goes before "error", with its space; empty if errors are not weighted."""
    if problem.setting.relative:
        return "relative "
    return "weighted " if has_weights(problem) else ""
