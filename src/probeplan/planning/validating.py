"""A plan's value on scenarios that had no part in choosing it.

A plan fits the accidents of its own sample, so its value there flatters it. Where the model has held-out scenarios, the
plan is scored on those. Otherwise the choice is cross-validated: it is made again without each fifth of the scenarios,
and each fifth is scored under the plan that did not see it.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.objectives import Objective
from probeplan.objectives.scenarios import Identification, ScenarioObjective
from probeplan.planning.planner import Planner
from probeplan.presentation.answer import Answer, HeldOutValue
from probeplan.solvers.core.effort import FOLD_WORK, FOLD_WORK_AN_ENTRY
from probeplan.solvers.core.goal import Goal
from probeplan.solvers.core.task import Task

_FOLDS = 5
_FEWEST_SCENARIOS = 50  # fewer are taken for a complete list, and not for a sample


def can_validate(objective: Objective) -> bool:
    """No plan could name a scenario that is not in its table."""
    if not isinstance(objective, ScenarioObjective) or isinstance(objective, Identification):
        return False
    return objective.problem.held_out is not None or objective.problem.target_count >= _FEWEST_SCENARIOS


def on_held_out_scenarios(objective: Objective, counts: Ints) -> HeldOutValue | None:
    if not isinstance(objective, ScenarioObjective) or not can_validate(objective):
        return None
    problem = objective.problem
    if problem.held_out is None or not problem.with_parts(scenarios=problem.held_out).target_count:
        return None
    unseen = objective.on(scenarios=problem.held_out)
    return _value_of(unseen, unseen.by_scenario(counts), folds=None)


def validated(task: Task, answer: Answer) -> Answer:
    objective = task.objective
    assert isinstance(objective, ScenarioObjective)
    if not answer.measurements:
        return answer
    if objective.problem.held_out is not None:
        return replace(answer, held_out_value=on_held_out_scenarios(objective, answer.counts))
    table, losses = objective.table, np.full(len(objective.table), np.nan)
    counted, fold = np.flatnonzero(objective.probability), np.full(len(table), -1)
    fold[counted] = np.random.default_rng(0).permutation(len(counted)) % _FOLDS
    work, done = FOLD_WORK_AN_ENTRY * len(table.site), 0
    method = "greedy" if task.method == "greedy" else "auto"
    while done < min(_FOLDS, max(1, FOLD_WORK // (work + 1))) and task.deadline.allows(work):
        task.deadline.report("checking")
        again = replace(task.on(objective.problem.with_parts(scenarios=table.only(fold != done))), method=method)
        counts = Planner(again).counts_for(Goal(budget=answer.cost, plan_only=True))
        if task.deadline.expired():
            break
        losses[fold == done] = objective.by_scenario(counts)[fold == done]
        done += 1
    if not done:
        return replace(answer, warnings=(*answer.warnings, "No time was left to try the plan on held-out scenarios."))
    is_scored = ~np.isnan(losses)
    scored = objective if is_scored.all() else objective.on(scenarios=table.only(is_scored))
    return replace(answer, held_out_value=_value_of(scored, losses[is_scored], done))


def _value_of(objective: ScenarioObjective, losses: Floats, folds: int | None) -> HeldOutValue:
    loss, size = objective.summary(losses), int(np.count_nonzero(objective.probability))
    error = math.sqrt(float(objective.probability**2 @ (losses - loss) ** 2))
    return HeldOutValue(objective.value_of(loss), error if objective.is_an_average else None, size, folds)
