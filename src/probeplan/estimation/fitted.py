"""A problem that keeps its history, and can be estimated again from other rows."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.estimation.availability import Calendar, availability, effective_noise
from probeplan.estimation.covariance import Estimate, estimate_covariance, estimation_work
from probeplan.estimation.factors import Factors, estimate_factors, factors_work
from probeplan.estimation.trees import gaussian_tree
from probeplan.models import CovarianceProblem, FactorProblem, History, Measurements, Problem
from probeplan.models.sampling import Part, even, even_sites, part_of

# A factor model with more nodes than twice this is tried on a sample of this many sites and targets.
_TRIED = 1250
_STOPPED = 0.05  # of its recent readings
_LEFT_BY_A_PLAN = 3.0
_DEFAULT_NOISE = 0.1  # of a site's standard deviation


def fitted_problem(
    values: Floats,
    estimate: Estimate | Factors,
    tree: bool,
    measurements: Measurements,
    calendar: Calendar,
    seconds: Floats | None = None,
    **parts: Any,
) -> Problem:
    """The nodes may outnumber the history's columns. The last ones then have no readings.

    `seconds` are the rows' instants.
    """
    site, own, variance = measurements.node, measurements.noise_variance, estimate.variance
    available = availability(values, parts["nodes"].names[: values.shape[1]], calendar)
    available = np.pad(available, (0, len(variance) - values.shape[1]), constant_values=1.0)
    model: Callable[..., Problem]
    if isinstance(estimate, Factors):
        model = partial(FactorProblem, factors=estimate.factors, residual=estimate.residual)
        work = factors_work(values[:, : 2 * _TRIED])
    else:
        model = (
            gaussian_tree(estimate.covariance) if tree else partial(CovarianceProblem, covariance=estimate.covariance)
        )
        work = estimation_work(values)
    refit = partial(_refit, estimate, tree, calendar) if len(variance) == values.shape[1] else None
    widening = estimate.widening if isinstance(estimate, Estimate) and estimate.widening is not None else 0.0
    is_assumed = bool(np.allclose(own, _DEFAULT_NOISE**2 * (variance - widening)[site], rtol=1e-6, atol=0))
    stopped = {parts["nodes"].names[k] for k in np.flatnonzero(available < _STOPPED).tolist()}
    history = History(values, refit, work, own, seconds, is_assumed, calendar.seasonal, stopped)
    noise = effective_noise(own, _left_by_others(estimate)[site], available[site]) if available.min() < 1 else own
    return model(measurements=measurements.changed(noise_variance=noise), history=history, **parts)


def _left_by_others(estimate: Estimate | Factors) -> Floats:
    """Of each site's variance, roughly what a plan leaves: a few times what all the other sites would."""
    if isinstance(estimate, Factors):
        return np.array(1.5 * estimate.residual + 0.05 * estimate.variance)
    return np.array(_LEFT_BY_A_PLAN / np.linalg.inv(estimate.covariance + np.diag(1e-3 * estimate.variance)).diagonal())


def tried_part(problem: Problem, counts: Ints | None = None) -> tuple[Part, Floats]:
    """What held-out rows are tried on, and its columns of the history. It has every site of the plan `counts`."""
    assert problem.history is not None
    offered, nodes, values = problem.as_read(), np.arange(len(problem.nodes)), problem.history.values
    if not isinstance(problem, FactorProblem) or len(nodes) <= 2 * _TRIED:
        return Part(problem.nodes, offered, problem.rules, np.arange(len(offered))), values
    taken = offered.fewest if counts is None else np.maximum(counts, offered.fewest)
    fixed, targets = offered.node[taken > 0], even(problem.nodes, nodes[problem.nodes.target], _TRIED)
    nodes = np.unique(np.concatenate((fixed, targets, even_sites(problem, offered.most > 0, _TRIED))))
    part = part_of(problem, nodes, offered, np.zeros(len(problem.nodes), dtype=bool))
    return part, values[:, nodes]


def _refit(
    whole: Estimate | Factors, tree: bool, calendar: Calendar, part: Part, values: Floats, choose_again: bool = True
) -> Problem:
    nodes, estimate = part.nodes, whole
    if isinstance(whole, Factors):
        estimate = estimate_factors(values, None if choose_again else whole.choice)
    else:
        estimate = estimate_covariance(
            values, np.column_stack((nodes.x, nodes.y)), None if choose_again else whole.choice
        )
    return fitted_problem(
        values, estimate, tree, part.measurements, calendar, nodes=nodes.changed(mean=estimate.mean), rules=part.rules
    )
