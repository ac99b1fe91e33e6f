"""Immutable, validated problems, held as arrays. A folder has a family's kinds, file forms and inference."""

from probeplan.models.discrete import boolean, network_file
from probeplan.models.discrete.boolean import BooleanProblem
from probeplan.models.discrete.network import DiscreteProblem, StateProblem
from probeplan.models.gaussian import covariance_file
from probeplan.models.gaussian import network as gaussian_network
from probeplan.models.gaussian.covariance import CovarianceProblem
from probeplan.models.gaussian.flows import CorrelatedFlows
from probeplan.models.gaussian.implicit import FactorProblem, FieldProblem, ImplicitProblem
from probeplan.models.gaussian.network import GaussianProblem
from probeplan.models.links import Links
from probeplan.models.parts import Measurements, Nodes, Status
from probeplan.models.problem import History, Problem
from probeplan.models.rules import Quota, Rules
from probeplan.models.scenarios import problem_file as scenario_file
from probeplan.models.scenarios.problem import ScenarioProblem

AnyGaussian = GaussianProblem | CovarianceProblem | ImplicitProblem
FILE_FORMS = {
    "gaussian": gaussian_network.FILE_FORM,
    "covariance": covariance_file.FILE_FORM,
    "boolean": boolean.FILE_FORM,
    "discrete": network_file.FILE_FORM,
    "scenarios": scenario_file.FILE_FORM,
}

__all__ = [
    "BooleanProblem",
    "CorrelatedFlows",
    "CovarianceProblem",
    "DiscreteProblem",
    "FactorProblem",
    "FieldProblem",
    "GaussianProblem",
    "History",
    "ImplicitProblem",
    "Links",
    "Measurements",
    "Nodes",
    "Problem",
    "Quota",
    "Rules",
    "ScenarioProblem",
    "StateProblem",
    "Status",
]
