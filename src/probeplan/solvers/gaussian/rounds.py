"""What a Gaussian search does with a time limit that outlasts its usual work.

It takes turns at the plan and at the bound, each round with twice the work of the last. The plan goes first, and part
of the time is kept for the bound. It ends when the gap is closed, when time is up, or when rounds stop gaining.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from probeplan.arrays import Ints
from probeplan.solvers.core.effort import Effort, longer_efforts
from probeplan.solvers.core.goal import Goal, Solution
from probeplan.solvers.core.task import Task

PLANS_SHARE = 0.6  # of the time that is left
_NO_GAIN, _PATIENCE = 1e-5, 2  # it ends after so many rounds in a row that gain less than this share of the value


def with_longer_rounds(
    task: Task,
    goal: Goal,
    found: Solution,
    improved: Callable[[Ints, Effort], Ints],
    bound_for: Callable[[Ints, Effort], float | None],
) -> Solution:
    """`improved` gives a plan that is no worse, and `bound_for` a bound, with the best plan as its guide."""
    deadline, value, fruitless = task.deadline, task.objective.evaluate(found.counts).value, 0
    for effort in longer_efforts(deadline.seconds):
        bound = found.bound or 0.0
        deadline.report("searching", value, found.bound)
        if bound >= goal.enough(value) or fruitless >= _PATIENCE or deadline.expired():
            break
        gap_before = value - bound
        with deadline.part(PLANS_SHARE):
            counts = improved(found.counts, effort)
        value, bound = task.objective.evaluate(counts).value, max(bound, bound_for(counts, effort) or 0.0)
        found = replace(found, counts=counts, bound=bound or found.bound)
        fruitless = 0 if gap_before - (value - bound) > _NO_GAIN * value else fruitless + 1
    return found
