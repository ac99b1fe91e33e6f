"""A problem that keeps its history, and can be estimated again from other rows."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from probeplan.arrays import Floats
from probeplan.estimation.availability import availability, effective_noise
from probeplan.estimation.covariance import Estimate, estimate_covariance, estimation_work
from probeplan.estimation.trees import gaussian_tree
from probeplan.models import CovarianceProblem, History, Measurements, Problem


def fitted_problem(values: Floats, estimate: Estimate, tree: bool, measurements: Measurements, **parts: Any) -> Problem:
    site, own = measurements.node, measurements.noise_variance
    noise = effective_noise(own, estimate.covariance.diagonal()[site], availability(values)[site])
    model = gaussian_tree(estimate.covariance) if tree else partial(CovarianceProblem, covariance=estimate.covariance)
    history = History(values, partial(_refit, estimate, tree), estimation_work(values), own)
    return model(measurements=measurements.changed(noise_variance=noise), history=history, **parts)


def _refit(whole: Estimate, tree: bool, like: Problem, values: Floats, choose_again: bool = True) -> Problem:
    nodes = like.nodes
    estimate = estimate_covariance(values, np.column_stack((nodes.x, nodes.y)), None if choose_again else whole.shares)
    return fitted_problem(
        values, estimate, tree, like.as_read(), nodes=nodes.changed(mean=estimate.mean), rules=like.rules
    )
