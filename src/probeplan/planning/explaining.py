"""Why each measurement is in a plan: what is lost without it, and what could stand in."""

from __future__ import annotations

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.inference.boolean import BooleanInference
from probeplan.planning.judge import Judge, Verdict
from probeplan.planning.results import Explanation, Result
from probeplan.solvers.control import Control
from probeplan.solvers.fields import Field, field_of
from probeplan.solvers.task import Choices

# In rough nanoseconds. Past it, substitutes come from a shortlist, and then rows go unexplained.
_WORK = 1.5e9
_SHORTLIST, _MOST_ROWS = 6, 200
_EFFORT = 2e6


def explain(judge: Judge, result: Result, control: Control) -> tuple[Explanation, ...]:
    measurements, inference = judge.problem.measurements, judge.inference
    choices, field = Choices(measurements), None
    if isinstance(inference, BooleanInference):
        before = inference.work
        judge(result.counts, _EFFORT)
        each = 5e4 + 3 * (inference.work - before)
    else:
        field, n = field_of(inference), len(judge.problem.nodes)
        each = 4e4 + (80.0 * n if inference.is_polytree else 1e5 + n * n * (4 + 0.1 * len(result.measurements)))
    rows = result.measurements[: min(_MOST_ROWS, max(10, int(3 * _WORK / each / _SHORTLIST)))]
    tries = max(_SHORTLIST, int(_WORK / each / max(1, len(rows))))

    found = []
    for chosen in rows:
        if control.stopped_by == "interrupt":
            break
        j, counts = measurements.index[chosen.name], result.counts.copy()
        counts[j] -= 1
        without = judge(counts, _EFFORT)
        candidates = choices.open(result.cost if result.budget is None else result.budget, counts)
        candidates = candidates[candidates != j]
        if len(candidates) > tries:
            promise = _promise(judge, field, counts, without)[candidates]
            candidates = candidates[np.argsort(-promise, kind="stable")[:tries]]
        best, substitute = without, None
        for k in candidates.tolist():
            counts[k] += 1
            if judge.loss(verdict := judge(counts, _EFFORT)) < judge.loss(best) * (1 - 1e-12):
                best, substitute = verdict, measurements.names[k]
            counts[k] -= 1
        found.append(Explanation(chosen.name, without.value, substitute, None if substitute is None else best.value))
    return tuple(found)


def _promise(judge: Judge, field: Field | None, counts: Ints, without: Verdict) -> Floats:
    """A quick guess at how well each measurement would fill the hole."""
    measurements, weight = judge.problem.measurements, judge.problem.nodes.target_weight
    if isinstance(judge.inference, BooleanInference):
        return np.array(judge.by_node(counts)[measurements.node] * (1 - judge.inference.relaxed_false_negative))
    assert field is not None and without.variance is not None
    if not judge.mean:  # dwell on the worst targets
        weight = weight * (weight * without.variance / (without.value or 1.0)).clip(1e-6) ** 16
    field.reset(counts)
    spread = field.variance[measurements.node] + measurements.noise_variance
    return field.influence(weight)[measurements.node] / np.where(spread > 0, spread, np.inf)
