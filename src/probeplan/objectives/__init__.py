"""What a plan is judged by. An objective scores plans by inference, apart from any search, and has its own words."""

from __future__ import annotations

from probeplan.errors import InputError, did_you_mean
from probeplan.models import Problem
from probeplan.objectives.base import Action, Basin, BetterQuestion, Detection, Evaluation, Objective, Target, Verdict
from probeplan.objectives.basins import Basins
from probeplan.objectives.chance import Chance
from probeplan.objectives.decision import ExpectedLoss, ExpectedUtility
from probeplan.objectives.diagnosis import Accuracy, Information
from probeplan.objectives.scenarios import Coverage, Identification, MeanImpact, TailImpact, WorstImpact
from probeplan.objectives.total import TotalVariance
from probeplan.objectives.variance import MeanVariance, WorstVariance

__all__ = [
    "OBJECTIVES",
    "Action",
    "Basin",
    "BetterQuestion",
    "Detection",
    "Evaluation",
    "Objective",
    "Target",
    "Verdict",
    "objective_for",
    "objective_named",
]

# The first that serves a model is its default.
OBJECTIVES: list[type[Objective]] = [
    *(WorstVariance, MeanVariance, TotalVariance, Basins),
    *(Chance, Accuracy, Information, ExpectedLoss, ExpectedUtility),
    *(MeanImpact, WorstImpact, TailImpact, Coverage, Identification),
]


def objective_for(problem: Problem, asked: str | None = None) -> Objective:
    serving = [objective for objective in OBJECTIVES if isinstance(problem, objective.models)]
    if not serving:
        raise InputError(f"a {type(problem).__name__} is not a problem. Build one with probeplan.load.")
    for objective in serving:
        if (asked or problem.usual_objective) in ("", objective.option, objective.name):
            return objective(problem)
    options = [objective.option for objective in serving]
    raise InputError(
        f"--objective {asked!r} must be {', '.join(options[:-1])} or {options[-1]} on a {problem.family} model."
        + did_you_mean(str(asked), options)
    )


def objective_named(name: str, problem: Problem) -> type[Objective]:
    """The class behind a result's `measure`. Two kinds of model may each have an objective of one name."""
    return next(known for known in OBJECTIVES if known.name == name and isinstance(problem, known.models))
