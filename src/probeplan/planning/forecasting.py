"""Forecasting a plan's errors, by making the model and the plan again without each run of rows."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from probeplan.estimation.fitted import tried_part
from probeplan.estimation.forecast import folds, forecast_of
from probeplan.estimation.held_out import FEWEST_ROWS, Rebuilder
from probeplan.presentation.answer import Answer
from probeplan.solvers.core.effort import FORECAST_PLAN_WORK
from probeplan.solvers.core.task import Task

# A fold says nothing of a site that it has hardly seen, as the whole history has seen more of it.
_FEWEST_READINGS = 5


def forecasted(task: Task, answer: Answer) -> Answer:
    """The folds choose greedily: held-out errors hardly tell that from the best, and a search would take long."""
    problem, deadline, history = answer.problem, task.deadline, answer.problem.history
    assert history is not None and history.refit is not None
    part, values = tried_part(problem)
    if (rows := int((~np.isnan(values)).any(axis=1).sum())) < FEWEST_ROWS:
        return answer
    tried, latest, late = [], None, False
    for training, later in folds(values):
        if late := not deadline.allows(history.refit_work):
            break
        judged = (~np.isnan(training)).sum(axis=0) >= _FEWEST_READINGS
        if np.isnan(later[:, judged & part.nodes.target]).all():
            continue
        deadline.report("forecasting")
        earlier = history.refit(part, training, choose_again=False)
        rule = task.on(earlier).greedy
        counts = rule.extend(rule.choices.base, answer.cost, FORECAST_PLAN_WORK)
        if not deadline.expired():
            tried.append(Rebuilder(earlier, later, judged).errors(counts))
            latest = later if latest is None else latest
    if len(tried) < 2:
        cause = "No time was left" if late or deadline.expired() else "The history has too few readings"
        return replace(
            answer, warnings=(*answer.warnings, f"{cause} for a forecast, so the figure is the model's own.")
        )
    whole = latest if latest is not None and part.nodes is problem.nodes else np.zeros((1, len(problem.nodes)))
    claim = Rebuilder(problem, whole).errors(answer.counts)[0]
    return replace(answer, forecast=forecast_of(claim, tried, rows))
