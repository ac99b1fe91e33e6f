"""Why each measurement is in a plan: what is lost without it, and what could stand in."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from probeplan.models import Problem
from probeplan.presentation.answer import Answer, Explanation
from probeplan.solvers.core.effort import EXPLAINING_EFFORT, EXPLAINING_WORK, LATE_EXPLAINING_WORK
from probeplan.solvers.core.task import Task

_SHORTLIST, _MOST_ROWS = 6, 200
# Unless asked, a plan is explained only where that adds little to the wait.
_QUICK_ROWS, _QUICK_NODES = 25, 10_000


def is_worth_explaining(problem: Problem) -> bool:
    """On a map, the substitute for a cell is always the cell beside it."""
    return len(problem.nodes) <= _QUICK_NODES and not problem.setting.cells


def is_quick_to_explain(answer: Answer) -> bool:
    return 0 < len(answer.measurements) <= _QUICK_ROWS and is_worth_explaining(answer.problem) and not answer.stopped_by


def explained(task: Task, answer: Answer) -> Answer:
    objective, choices, measurements = task.objective, task.choices, answer.problem.measurements
    task.deadline.report("explaining")
    each, late = objective.work(answer.counts, EXPLAINING_EFFORT), 0.0
    rows = answer.measurements[: min(_MOST_ROWS, max(10, int(3 * EXPLAINING_WORK / each / _SHORTLIST)))]
    tries = max(_SHORTLIST, int(EXPLAINING_WORK / each / max(1, len(rows)) / max(1, len(rows) / _QUICK_ROWS)))

    def out_of_time() -> bool:
        nonlocal late
        late += each * task.deadline.expired()
        return late > LATE_EXPLAINING_WORK

    found = []
    for chosen in rows:
        if out_of_time():
            break
        j, counts = measurements.index[chosen.name], answer.counts.copy()
        counts[j] -= 1
        without = objective.evaluate(counts, EXPLAINING_EFFORT)
        candidates = choices.open(answer.cost if answer.budget is None else answer.budget, counts)
        candidates = candidates[(candidates != j) & choices.completes(counts, candidates)]
        if len(candidates) > tries:
            promise = task.greedy.promise(counts, without)[candidates]
            candidates = candidates[np.argsort(-promise, kind="stable")[:tries]]
        best, substitute = without, None
        for k in candidates.tolist():
            if out_of_time():
                break
            counts[k] += 1
            if (swapped := objective.evaluate(counts, EXPLAINING_EFFORT)).loss < best.loss * (1 - 1e-12):
                best, substitute = swapped, measurements.names[k]
            counts[k] -= 1
        else:
            found.append(
                Explanation(chosen.name, without.value, substitute, None if substitute is None else best.value)
            )
    short = [f"There was time to explain {len(found)} of the measurements."] if len(found) < len(rows) else []
    return replace(answer, explanations=tuple(found), warnings=(*answer.warnings, *short))
