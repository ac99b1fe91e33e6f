"""Forecasting a plan's errors, by making the model again without each run of rows."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from probeplan.arrays import Ints
from probeplan.deadline import Deadline, current
from probeplan.estimation.fitted import tried_part
from probeplan.estimation.forecast import FEWEST_READINGS, Forecast, folds, forecast_of
from probeplan.estimation.held_out import FEWEST_ROWS, Rebuilder
from probeplan.models import Problem
from probeplan.presentation.answer import Answer
from probeplan.solvers.core.effort import FORECAST_PLAN_WORK
from probeplan.solvers.core.task import Task


def forecasted(task: Task, answer: Answer) -> Answer:
    """The sites are chosen again in each fold too, or the forecast would flatter them.

    The folds choose greedily: held-out errors hardly tell that from the best, and a search would take long.
    """

    def chosen_again(earlier: Problem) -> Ints:
        rule = task.on(earlier).greedy
        return rule.extend(rule.choices.base, answer.cost, FORECAST_PLAN_WORK)

    forecast, cause = _forecast(answer.problem, answer.counts, chosen_again, task.deadline)
    warnings = [f"{cause} for a forecast, so the figure is the model's own."] if cause else []
    return replace(answer, forecast=forecast, warnings=(*answer.warnings, *warnings))


def forecast_for(problem: Problem, counts: Ints) -> Forecast | None:
    """Of a plan that is given, and so is the same in every fold. None without a history that can tell."""
    if problem.history is None or problem.history.refit is None or problem.yes_no:
        return None
    return _forecast(problem, counts, None, current())[0]


def _forecast(
    problem: Problem, counts: Ints, choose: Callable[[Problem], Ints] | None, deadline: Deadline
) -> tuple[Forecast | None, str]:
    """The forecast, or else any cause of its absence that is worth telling."""
    history = problem.history
    assert history is not None and history.refit is not None
    part, values = tried_part(problem, None if choose else counts)
    if (rows := int((~np.isnan(values)).any(axis=1).sum())) < FEWEST_ROWS:
        return None, ""
    tried, scored, late = [], [], False
    for training, later in folds(values):
        if late := not deadline.allows(history.refit_work):
            break
        judged = (~np.isnan(training)).sum(axis=0) >= FEWEST_READINGS
        if np.isnan(later[:, judged & part.nodes.target]).all():
            continue
        deadline.report("forecasting")
        earlier = history.refit(part, training, choose_again=False)
        plan = choose(earlier) if choose else counts[part.measurement]
        if not deadline.expired():
            tried.append(Rebuilder(earlier, later, judged).errors(plan))
            scored.append(later)
    if len(tried) < 2:
        return None, "No time was left" if late or deadline.expired() else "The history has too few readings"
    # The claim is on the latest rows' gaps. A given plan had the gaps of all the folds.
    if part.nodes is not problem.nodes:
        whole = np.zeros((1, len(problem.nodes)))
    else:
        whole = scored[0] if choose else np.vstack(scored)
    return forecast_of(Rebuilder(problem, whole).errors(counts)[0], tried, rows), ""
