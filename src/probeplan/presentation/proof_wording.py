"""What was proven about a plan, in words."""

from __future__ import annotations

from probeplan.presentation.answer import Answer
from probeplan.presentation.numbers import money, number, percent
from probeplan.presentation.outcome_wording import change, quantity
from probeplan.solvers.catalogue import DESCRIPTIONS

_NEXT_TO_NOTHING = 0.01  # a bound under this share of the value is not worth stating
STOPS = {
    "time_limit": "The time limit ended the search",
    "interrupt": "Ctrl-C ended the search",
    "memory_limit": "The search reached its memory ceiling",
}


def proof(result: Answer) -> str:
    """What was proven, and by which method."""
    if result.status == "infeasible":
        return ""
    claim = _claim(result)
    stop = f" {STOPS[result.stopped_by]}; this is the best plan so far." if result.stopped_by else ""
    if result.status == "gap_open" and result.bound is not None and result.standard_error is None:
        stop += f" {_more_time(result)}"
    if result.forecast and result.scale.objective.is_by_site:
        claim = f"In the model, {change(result)}. {claim}"
    if result.bound is not None and result.detection and result.held_out_value:
        claim += " That is about the scenarios that chose the plan, and no others."
    return f"{claim}{stop} Method: {DESCRIPTIONS[result.method]}."


def _claim(result: Answer) -> str:
    if result.bound is None or _is_trivial(result):
        return "Nothing is proven: a better plan may exist."
    rivals, is_cost = _rivals(result), result.objective == "cost"
    if result.status == "optimal":
        return f"Proven best: {rivals} {'costs less' if is_cost else 'does better'}."
    limit = _limit(result, result.bound)
    if result.status == "within_gap":
        noun = "cost" if is_cost else result.scale.objective.words.noun
        return f"Proven within {percent(result.gap or 0)} of the best {noun}: {rivals} {limit}."
    return f"Not proven best: {_room(result)}{rivals} {limit}."


def _rivals(result: Answer) -> str:
    """The subject of the claim, such as "no plan within the budget"."""
    noun, is_cost = "strategy" if result.strategy else "plan", result.objective == "cost"
    if result.net_benefit is not None:
        rivals = f"after paying for its tests, no {noun}"
    elif is_cost:
        rivals = f"no {noun} that reaches the goal"
    else:
        rivals = f"no {noun} within the budget"
    if result.problem.rules.bind:
        rivals += " under the rules" if is_cost else " and the rules"
    return rivals


def _limit(result: Answer, bound: float) -> str:
    """What the bound rules out, such as "costs less than 12"."""
    if result.objective == "cost":
        return f"costs less than {money(bound)}"
    if result.net_benefit is not None:
        most = result.net_benefit + abs(bound - (result.value or 0.0))
        return f"gains more than {number(most)}, where this one gains {number(result.net_benefit)}"
    side = "above" if result.scale.objective.maximised else "below"
    return f"gets the {quantity(result)} {side} {result.scale.proven(bound)}{result.scale.unit}"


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
