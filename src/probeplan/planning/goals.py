"""Checking what a user asks for."""

from __future__ import annotations

import math

from probeplan.errors import InputError
from probeplan.objectives import Objective
from probeplan.solvers.core.choices import choices_of
from probeplan.solvers.core.goal import Goal

_WIDEST_GAP = 0.99  # the solvers divide by one minus the gap


def goal_of(objective: Objective, budget: float | None, gap: float, **thresholds: float | None) -> Goal:
    """The goal that the arguments set. `thresholds` are `reach` and its other names, of which one may be given."""
    given = {"--budget": budget} | {"--" + name.replace("_", "-"): value for name, value in thresholds.items()}
    asked = {flag: value for flag, value in given.items() if value is not None}
    _check_there_is_one(objective, list(asked))
    for flag, value in asked.items():
        _check_size(flag, value, *((0.0, math.inf) if flag == "--budget" else (objective.lowest, objective.most)))
    if not 0 <= gap <= 1:
        raise InputError(f"--gap {gap:g} must be a fraction from 0 to 1, such as 0.001 for 0.1%.")
    gap = min(gap, _WIDEST_GAP)
    if not asked and objective.problem.budget is None:
        choices = choices_of(objective)
        return Goal(budget=choices.cost(choices.most), gap=gap, is_net=True)
    if not asked:
        return Goal(budget=float(objective.problem.budget or 0), gap=gap)
    [(flag, value)] = asked.items()
    return Goal(budget=float(value), gap=gap) if flag == "--budget" else Goal(threshold=float(value), gap=gap)


def _check_there_is_one(objective: Objective, flags: list[str]) -> None:
    usual = objective.threshold_flag
    for flag in flags:
        if flag not in ("--budget", "--reach", usual):
            to = f"the objective {objective.option}" if usual == "--reach" else f"a {objective.problem.family} model"
            raise InputError(f"{flag} does not apply to {to}. Use {usual}.")
    if len(flags) > 1:
        raise InputError(f"{flags[0]} and {flags[1]} are two different goals. Give one of them.")
    if not flags and objective.problem.budget is None and objective.money_per_loss is None:
        raise InputError(f"there is no goal. Give --budget, or {usual}.")


def _check_size(flag: str, value: float, lowest: float, most: float) -> None:
    if isinstance(value, str):
        raise InputError(f"{flag} is the text {value!r}, but must be a number.")
    if not (lowest <= value <= most and math.isfinite(value)):
        unbounded = "a finite number, not negative" if lowest == 0 else "a finite number"
        rule = f"from 0 to {most:g}" if most < math.inf else unbounded
        raise InputError(f"{flag} {value:g} must be {rule}.")
