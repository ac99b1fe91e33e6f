"""Greedy rules: the baseline, the start of a search, the plan of last resort, and the spender of what is left."""

from __future__ import annotations

from probeplan.deadline import Deadline
from probeplan.objectives import Objective
from probeplan.objectives.chance import Chance
from probeplan.objectives.diagnosis import Diagnosis
from probeplan.objectives.variance import MeanVariance, WorstVariance
from probeplan.solvers.greedy.chance import ChanceGreedy
from probeplan.solvers.greedy.outcomes import OutcomeGreedy
from probeplan.solvers.greedy.plain import Greedy
from probeplan.solvers.greedy.tangled import TangledGreedy
from probeplan.solvers.greedy.variance import MeanGreedy, WorstGreedy

__all__ = ["Greedy", "greedy_for"]

_QUICKER: dict[type[Objective], type[Greedy]] = {
    WorstVariance: WorstGreedy,
    MeanVariance: MeanGreedy,
    Chance: ChanceGreedy,
}


def greedy_for(objective: Objective, deadline: Deadline) -> Greedy:
    if isinstance(objective, Diagnosis):
        return (TangledGreedy if objective.is_tangled else OutcomeGreedy)(objective, deadline)
    if isinstance(objective, Chance) and objective.inference.reads_states:
        return OutcomeGreedy(objective, deadline)
    return _QUICKER.get(type(objective), Greedy)(objective, deadline)
