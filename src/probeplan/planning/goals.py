"""Checking what a user asks for."""

from __future__ import annotations

import math

from probeplan.errors import InputError
from probeplan.objectives import Objective
from probeplan.solvers.goal import Goal


def goal_of(objective: Objective, budget: float | None, gap: float, **thresholds: float | None) -> Goal:
    given = {"--budget": budget} | {"--" + name.replace("_", "-"): value for name, value in thresholds.items()}
    asked, right = {flag: value for flag, value in given.items() if value is not None}, objective.threshold_flag
    if wrong := next((flag for flag in asked if flag not in ("--budget", right)), None):
        to = f"a {objective.problem.family} model" if right else f"the objective {objective.option}"
        raise InputError(f"{wrong} does not apply to {to}. Use {right or '--budget'}.")
    if len(asked) > 1:
        raise InputError(f"--budget and {right} are two different goals. Give one of them.")
    if not asked and objective.problem.budget is None:
        raise InputError(f"there is no goal. Give --budget{f', or {right}' * bool(right)}.")
    for flag, value in asked.items():
        if isinstance(value, str):
            raise InputError(f"{flag} is the text {value!r}, but must be a number.")
        most = objective.most if flag == right else math.inf
        if not (0 <= value <= most and value < math.inf):
            rule = f"from 0 to {most:g}" if most < math.inf else "a finite number, not negative"
            raise InputError(f"{flag} {value:g} must be {rule}.")
    if not 0 <= gap <= 1:
        raise InputError(f"--gap {gap:g} must be a fraction from 0 to 1, such as 0.001 for 0.1%.")
    if right in asked:
        return Goal(threshold=float(asked[right]), gap=min(gap, 0.99))
    return Goal(budget=float(asked.get("--budget", objective.problem.budget or 0)), gap=min(gap, 0.99))
