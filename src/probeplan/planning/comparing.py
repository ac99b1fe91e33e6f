"""A map's plan beside an even spread of samples, which is what the user would otherwise take."""

from __future__ import annotations

import math
from dataclasses import replace

from probeplan.presentation.answer import Answer, EvenSpreadComparison
from probeplan.solvers.core.effort import MATCHING_WORK, SPREAD_WORK
from probeplan.solvers.core.spread import spread_of
from probeplan.solvers.core.task import Task

_FEWEST_TRIES, _MOST_TRIES, _MOST_TIMES_AS_MANY = 2, 8, 8


def compared(task: Task, answer: Answer) -> Answer:
    objective, choices, problem = task.objective, task.choices, answer.problem
    samples = int((problem.is_measured(answer.counts) & ~problem.is_measured(choices.base)).sum())
    if not samples or (spread := spread_of(problem, choices)) is None or problem.samples_short(answer.counts):
        return answer
    each = SPREAD_WORK + 2 * objective.work(answer.counts, 0)
    if not task.deadline.allows(each):
        return answer
    task.deadline.report("comparing")
    even = spread.of(samples)
    values = {samples: objective.evaluate(even).value}
    most = min(_MOST_TIMES_AS_MANY * samples, int((choices.most > choices.base).sum()))
    floor = objective.least
    for _ in range(int(min(_MOST_TRIES, max(_FEWEST_TRIES, MATCHING_WORK / each)))):
        if (size := _next_size(values, answer.achieved, floor, most)) is None or not task.deadline.allows(each):
            break
        values[size] = objective.evaluate(spread.of(size)).value
    enough = min((size for size, value in values.items() if _is_as_good(value, answer.achieved)), default=None)
    found = EvenSpreadComparison(samples, values[samples], choices.bill(even), enough, max(values))
    return replace(answer, even_spread=found)


def _is_as_good(value: float, wanted: float) -> bool:
    return value <= wanted * (1 + 1e-9)


def _next_size(values: dict[int, float], wanted: float, floor: float, most: int) -> int | None:
    """The secant method, on logarithmic axes. None once the answer is known to one sample."""
    high = min((size for size, value in values.items() if _is_as_good(value, wanted)), default=most + 1)
    low = max((size for size in values if size < high), default=high)
    if high - low <= 1:
        return None
    other = high if high in values else min(values)
    excess = {size: math.log(max(values[size] - floor, 1e-300) / max(wanted - floor, 1e-300)) for size in (low, other)}
    # What lies above the nugget falls slowly with the number of samples, until two sizes show better.
    slope = 0.25 if other == low else (excess[low] - excess[other]) / math.log(other / low)
    guess = low * math.exp(min(math.log(2), excess[low] / max(slope, 0.02)))
    return min(max(math.ceil(guess), low + 1), high - 1)
