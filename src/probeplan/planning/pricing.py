"""What the rules cost: the same goal, planned without them."""

from __future__ import annotations

from dataclasses import replace

from probeplan.models import Rules, Status
from probeplan.planning.planner import Planner
from probeplan.presentation.answer import Answer
from probeplan.solvers.core.goal import Goal
from probeplan.solvers.core.task import Task


def priced(task: Task, goal: Goal, answer: Answer) -> Answer:
    """Candidates count as a rule. The other plan needs no proof, unless the exact optimum was asked for."""
    problem, status = answer.problem, answer.problem.measurements.status.copy()
    if task.deadline.expired() or answer.value is None or goal.is_net:
        return answer
    task.deadline.report("pricing the rules")
    status[list(problem.rules.passed_over)] = Status.OPTIONAL
    free = task.on(problem.with_parts(measurements=problem.measurements.changed(status=status), rules=Rules()))
    free.method = "auto" if task.method == "exhaustive" else task.method
    other = Planner(free, thrifty=True).plan(replace(goal, plan_only=goal.gap > 0)).value
    if other is None or task.deadline.stopped_by:
        return answer
    better = max if goal.budget is not None and task.objective.maximised else min
    return replace(answer, without_rules=better(other, answer.value))
