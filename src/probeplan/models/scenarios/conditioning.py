"""The scenarios that fit which sensors fired, and the problem that is then left."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from probeplan.errors import InputError, some
from probeplan.models.conditioning import Conditioned, Taken, remaining
from probeplan.models.parts import Status
from probeplan.models.scenarios.problem import ScenarioProblem
from probeplan.notes import Notes


def condition(problem: ScenarioProblem, taken: Taken, notes: Notes) -> Conditioned:
    table, offered = problem.scenarios, problem.measurements
    posterior = problem.probabilities(table)
    for j, results in taken.items():
        fires = np.zeros(len(table))
        fires[table.detected_by(offered.node[j])] = 1 - offered.false_negative[j]
        for has_fired in results:
            posterior = posterior * (fires if has_fired else 1 - fires)
            posterior /= posterior.sum() or 1.0
    fired = [j for j, results in taken.items() if any(results)]
    if not posterior.any():
        raise InputError(
            f"no scenario fits these results, in which {some(offered.names[j] for j in fired) or 'no sensor'} fired. "
            "If the event may not have reached a silent sensor yet, leave that sensor's result blank. To allow for "
            "sensors that miss, give --false-negative."
        )
    if len(fired) < len(taken):
        notes.assumptions.append("A sensor that has not fired is taken never to fire in this event.")

    likeliest_first = np.argsort(-posterior, kind="stable")[: np.count_nonzero(posterior)].tolist()
    entries = {table.names[s]: {"p_true": float(posterior[s])} for s in likeliest_first}
    # The sensors that fired stay in the problem as sure ones, since they have detected the event.
    left = remaining(offered, taken, fired)
    left = left.changed(false_negative=np.where(left.status == Status.INSTALLED, 0.0, left.false_negative))
    rest = problem.with_parts(
        scenarios=replace(table, probability=posterior).only(posterior > 0),
        nodes=problem.nodes.changed(target=True, weight=1.0),  # they are in the posterior now
        measurements=left,
        held_out=None,
        budget=None,
    )
    return Conditioned(entries, table.names[likeliest_first[0]], rest)
