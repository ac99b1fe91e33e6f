"""Immutable, validated problems, held as arrays."""

from probeplan.model.links import Links
from probeplan.model.parts import Measurements, Nodes, Status
from probeplan.model.problem import BooleanProblem, CovarianceProblem, GaussianProblem, History, Problem

__all__ = [
    "BooleanProblem",
    "CovarianceProblem",
    "GaussianProblem",
    "History",
    "Links",
    "Measurements",
    "Nodes",
    "Problem",
    "Status",
]
