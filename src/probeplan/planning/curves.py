"""The best plan at each of a run of budgets."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from probeplan.deadline import Deadline
from probeplan.errors import InputError
from probeplan.models import Problem
from probeplan.objectives import objective_for
from probeplan.planning.goals import goal_of
from probeplan.planning.planner import Planner, proven
from probeplan.presentation.answer import Answer
from probeplan.solvers.catalogue import task_for
from probeplan.solvers.core.choices import Choices
from probeplan.solvers.core.costs import WholeCosts
from probeplan.solvers.core.effort import GROWN_CURVE_WORK, LAST_RESORT_WORK

_EVERY_BUDGET_UP_TO, _CURVE_POINTS, _MOST_POINTS = 50, 20, 1000


def curve_points(
    problem: Problem,
    budget: float | None,
    *,
    points: int | None,
    gap: float,
    method: str,
    objective: str | None,
    epsilon: float | None = None,
    thrifty: bool = False,
    through: Answer | None = None,
) -> tuple[Answer, ...]:
    """A curve `through` a known answer is a sketch around it: its other points need no proof."""
    with Deadline() as deadline:
        deadline.catching_interrupts().report("planning")
        task = task_for(objective_for(problem, objective), deadline, method, epsilon)
        goal = replace(goal_of(task.objective, budget, gap), plan_only=through is not None, is_net=False)
        if budget is None and problem.budget is None:
            raise InputError("a curve needs its largest budget. Give --budget.")
        budgets = _budgets(task.choices, goal.budget or 0.0, points)
        grown = through is not None and method == "greedy"  # each plan from the one before, which is far quicker
        planner = Planner(task, thrifty, budgets, GROWN_CURVE_WORK if grown else LAST_RESORT_WORK)
        answers, keep = list[Answer](), planner.finishing_seconds()
        # From the top down: large budgets need the least care, and their passes see the smaller ones too.
        for left in range(len(budgets), 0, -1):
            with deadline.share(1 / left, keep=keep):
                search = not deadline.expired() or not answers  # the top point's bound serves all below it
                answers.append(planner.plan(replace(goal, budget=budgets[left - 1]), search and not grown))
                # What this point took past its share, those to come will too.
                keep = left * max(0.0, -deadline.remaining())
    if through is not None and through.budget is not None and method == "auto":
        answers = [*(answer for answer in answers if answer.budget != through.budget), through]
    return _monotone(sorted(answers, key=lambda answer: answer.budget or 0.0), gap, task.objective.maximised)


def _budgets(choices: Choices, top: float, points: int | None) -> list[float]:
    if points is not None and not 1 <= points <= _MOST_POINTS:
        raise InputError(f"--points {points} must be from 1 to {_MOST_POINTS:,}.")
    if top <= choices.seed_cost:
        return [top]
    costs = WholeCosts(choices)
    steps = costs.budget(top)
    if costs.whole and steps <= (points or _EVERY_BUDGET_UP_TO):
        budgets = [costs.money(step) for step in range(int(steps) + 1)]
    elif costs.whole and costs.money(steps + 1) > top:
        budgets = [costs.money(round(step)) for step in np.linspace(0, steps, (points or _CURVE_POINTS) + 1)]
    else:
        budgets = np.linspace(choices.base_cost, top, (points or _CURVE_POINTS) + 1).tolist()
    least = choices.seed_cost  # quotas may need more than the compulsory measurements
    budgets = [least, *(float(f"{budget:.12g}") for budget in budgets if budget > least * (1 + 1e-9))]
    return [*(float(f"{budget:.12g}") for budget in budgets if budget < top * (1 - 1e-9)), top]


def _monotone(results: list[Answer], gap: float, maximised: bool) -> tuple[Answer, ...]:
    """A plan also serves every larger budget, and a bound every smaller one."""
    sign = -1 if maximised else 1
    best, plans = results[0], []
    for result in results:
        best = result if sign * result.achieved <= sign * best.achieved else best
        plans.append(best)
    points, bound = [], None
    for result, best in zip(results[::-1], plans[::-1], strict=True):
        bound = max((b for b in (bound, result.bound) if b is not None), key=lambda b: sign * b, default=None)
        if best.value is not None:
            limit, left, status = proven(best.value, bound, sign < 0, best.standard_error is not None, gap)
            result = replace(
                best, budget=result.budget, bound=limit, gap=left, status=status, stopped_by=result.stopped_by
            )
        points.append(result)
    return tuple(points[::-1])
