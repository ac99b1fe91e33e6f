"""Trying a network's model on the records that it was learnt from, by leaving out one gauge at a time."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from probeplan.arrays import Floats
from probeplan.estimation.held_out import Errors, HeldOut, SiteError, relative_errors
from probeplan.presentation.answer import Answer
from probeplan.presentation.numbers import rough
from probeplan.solvers.core.task import Task

# Errors this many times the claim are called a disagreement.
_ALARM, _LARGE_ERROR = 1.5, 0.75
_TOO_VARIABLE = (
    "The gauges' errors are about as large as their mean flows, so these rows say little about reaches with no gauge. "
    "Daily flows are ruled by local storms; --every 1mo plans for monthly ones."
)


def checked_on_gauges(task: Task, answer: Answer) -> Answer:
    records, nodes = answer.problem.records, answer.problem.nodes
    if records is None or len(records.nodes) < 2:
        return answer
    task.deadline.report("checking")
    if task.deadline.expired() or (left_out := records.leave_each_out()) is None:
        return replace(answer, warnings=(*answer.warnings, "No time was left to check the model on the gauges."))
    tried = left_out.rows > 0
    names = [nodes.names[i] for i in records.nodes[tried].tolist()]
    claimed, observed = left_out.claimed[tried], left_out.observed[tried]

    def summary(squares: Floats) -> Errors:
        weighted = nodes.weight[records.nodes[tried]] * squares
        typical = float(np.sqrt(weighted.mean()))
        return Errors(float(np.sqrt(weighted.max())), typical, typical)

    columns = (column.tolist() for column in (np.sqrt(observed), left_out.bias[tried], np.sqrt(claimed)))
    check = HeldOut(
        training_rows=records.rows,
        test_rows=records.rows,
        sites=tuple(names),
        available=records.available,
        claimed=summary(claimed),
        observed=summary(observed),
        by_site=tuple(map(SiteError, names, *columns)),
    )
    happened, expected = relative_errors(check, nodes)
    warnings = []
    if happened > _ALARM * expected:
        warnings.append(
            f"The model and the gauges disagree: their errors were {rough(happened / expected)} times what it claims, "
            "so the plan's figures flatter too. Check the hardest gauges for a wrong reach, a dam or an abstraction."
        )
    if happened > _LARGE_ERROR:
        warnings.append(_TOO_VARIABLE)
    return replace(answer, held_out=check, warnings=(*answer.warnings, *warnings))
