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
        cost = None if result.net_benefit is None else worth - result.net_benefit
        if (tried := result.held_out_value) and tried.before is not None:
            gained = scale.objective.worse_by(tried.before, tried.value)
            lines.append(f"On the held-out rows, the tests were worth {_beside_cost(gained, cost, unit)}.")
            lines.append(f"In the model, they are worth {_beside_cost(worth, cost, unit)}.")
        else:
            lines.append(f"The tests are worth {_beside_cost(worth, cost, unit)}.")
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


def _beside_cost(worth: float, cost: float | None, unit: str) -> str:
    """`cost` is None unless it is in the same money as the worth."""
    if cost is None:
        return f"{number(worth)}{unit}"
    side = "more" if worth >= cost else "less"
    return f"{number(worth)}{unit}, which is {number(abs(worth - cost))} {side} than they cost"


def policy_table(result: Answer) -> tuple[list[str], list[list[str]]]:
    """It has no rows unless there is a policy."""
    rows = [
        [*(row.results or {}).values(), f"{100 * (row.probability or 0):.3g}%", row.action, number(row.value)]
        for row in result.policy or ()
    ]
    tests = list(result.policy[0].results or ()) if result.policy else []
    value = result.scale.titled(result.scale.objective.words.quantity.capitalize())
    return [*(f"If {name} is" for name in tests), "Chance", "Then", value], rows
