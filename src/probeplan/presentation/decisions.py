"""A decision in words and rows: what the tests are worth, and what to do after them."""

from __future__ import annotations

from probeplan.presentation.answer import Answer
from probeplan.presentation.numbers import number


def about_the_decision(result: Answer) -> list[str]:
    if result.perfect_information is None or result.action_before is None:
        return []
    scale, worth = result.scale, result.value_of_information or 0.0
    unit = f" {result.problem.setting.unit}".rstrip()
    lines = [f"With no tests at all, the best action is {result.action_before.action}."]
    if result.measurements:
        net = "" if result.net_benefit is None else f", which is {number(result.net_benefit)} more than they cost"
        lines.append(f"The tests are worth {number(worth)}{unit}{net}.")
    elif result.net_benefit is not None:
        lines.append(
            "No test is worth its price." if result.status == "optimal" else "No test was found worth its price."
        )
    lines.append(
        f"Perfect information would be worth {number(abs(result.perfect_information - result.before))}{unit}, and give "
        f"an {scale.objective.words.quantity} of {scale.figure(result.perfect_information)}. No test is worth more."
    )
    if result.measurements and not result.policy and not result.strategy:
        lines.append("There are too many possible results to list. Give yours to probeplan update for the best action.")
    return lines


def policy_table(result: Answer) -> tuple[list[str], list[list[str]]]:
    """It has no rows unless there is a policy."""
    rows = [
        [*(row.results or {}).values(), f"{100 * (row.probability or 0):.3g}%", row.action, number(row.value)]
        for row in result.policy or ()
    ]
    tests = list(result.policy[0].results or ()) if result.policy else []
    value = result.scale.titled(result.scale.objective.words.quantity.capitalize())
    return [*(f"If {name} is" for name in tests), "Chance", "Then", value], rows
