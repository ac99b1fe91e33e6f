"""A small dense problem that stands in for a large one, near a plan.

The model is split into even patches. A working set has the plan's sites, others near them, and a few from each patch,
with a sample of the targets or the hardest of them. Where it is to give a bound, its covariance is exact.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.models import CovarianceProblem, FactorProblem, Nodes, Problem, Status
from probeplan.models.gaussian.low_rank import LowRank
from probeplan.models.sampling import best_of_each, even, even_sites, part_of, strata
from probeplan.objectives.variance import VarianceObjective, WorstVariance
from probeplan.solvers.core.choices import Choices

ALL_SITES_UP_TO = 700
_PATCHES, _NEIGHBOURS, MEAN_TARGETS, _MOST_TARGETS = 200, 250, 800, 1200


class WorkingSet(NamedTuple):
    problem: CovarianceProblem
    """It is conditioned on the compulsory measurements, and offers some of the rest."""
    measurement: Ints
    """Each of those in the large problem."""
    scale: float
    offset: float | None
    """A plan's true value is at least its value here, times `scale`, plus this. None if that is not known."""


class WorkingSets:
    def __init__(self, objective: VarianceObjective, choices: Choices) -> None:
        self._objective, self._choices, self._problem = objective, choices, objective.problem
        nodes, self._node = self._problem.nodes, self._problem.measurements.node
        self._room = choices.most - choices.base
        self._noise, self._rng = objective.inference.noise(choices.base), np.random.default_rng(0)
        self._sites = np.unique(self._node[self._room > 0])
        self._targets = np.flatnonzero((nodes.target_weight > 0) & (self._noise > 0))
        self._site_patch = strata(nodes, self._sites, _PATCHES)
        self._target_patch = strata(nodes, self._targets, _PATCHES)
        self._hard = np.empty(0, dtype=np.int64)
        self.has_every_site = len(self._sites) <= ALL_SITES_UP_TO
        samples_targets = not isinstance(objective, WorstVariance) and not isinstance(self._problem, FactorProblem)
        self.are_relaxations = self.has_every_site and not samples_targets
        """Whether a bound on a working set holds for the whole."""

    def near(self, counts: Ints, variance: Floats) -> WorkingSet:
        """`variance` is what the plan leaves."""
        problem, engine, weight = self._problem, self._objective.inference.large, self._problem.nodes.target_weight
        sites, scale, offset = self._some_sites(counts, variance), 1.0, None
        inference, rough = self._objective.inference, not self.are_relaxations
        if isinstance(self._objective, WorstVariance):
            nodes = np.union1d(sites, self._hardest(weight * variance))
            matrix, weights, offset = inference.block(self._noise, nodes, rough), weight[nodes], 0.0
        elif isinstance(engine, LowRank):
            nodes, rest = sites, weight.copy()
            rest[sites] = 0
            matrix = engine.block(self._noise, nodes, rest)
            weights = np.append(weight[nodes], np.ones(len(matrix) - len(nodes)))
            scale = np.count_nonzero(weights) / problem.nodes.target.sum()
            offset = float(rest @ engine.given(self._noise).residual / problem.nodes.target.sum())
        else:  # a site that stood for its neighbours would be measured for its own nugget
            sample, stands_for = self._some_targets(np.setdiff1d(self._targets, sites), variance)
            nodes = np.union1d(sites, sample)
            matrix, weights = inference.block(self._noise, nodes, rough), weight[nodes]
            weights[nodes.searchsorted(sample)] *= stands_for
        exact = self.are_relaxations and inference.is_exact(self._choices.base)
        dense = dense_problem(problem, self._choices, self._noise, nodes, sites, matrix, weights)
        return WorkingSet(*dense, scale, offset if exact else None)

    def _some_sites(self, counts: Ints, variance: Floats) -> Ints:
        """The plan's own, others from their patches, and from every patch the least certain and one at random."""
        if self.has_every_site:
            return self._sites
        sites, patch, chosen = self._sites, self._site_patch, self._node[counts > self._choices.base]
        beside = np.flatnonzero(np.isin(patch, patch[np.isin(sites, chosen)]))
        scores = (variance[sites], self._rng.random(len(sites)))
        picked = [self._rng.permutation(beside)[:_NEIGHBOURS], *(best_of_each(patch, score) for score in scores)]
        for_quotas = even_sites(self._problem, self._room > 0, 1) if self._problem.rules.quotas else chosen
        return np.unique(np.concatenate((chosen, for_quotas, *(sites[at] for at in picked))))

    def _some_targets(self, targets: Ints, variance: Floats) -> tuple[Ints, Floats]:
        """A sample, and how many each of them stands for."""
        sample = even(self._problem.nodes, targets, MEAN_TARGETS)
        return sample, np.full(len(sample), len(targets) / max(1, len(sample)))

    def _hardest(self, weighted: Floats) -> Ints:
        """The worst target of each patch and the worst of all, under this plan and the last few."""
        own = weighted[self._targets]
        found = np.append(np.argsort(-own, kind="stable")[:60], best_of_each(self._target_patch, own))
        self._hard = np.append(self._targets[found], self._hard)[:_MOST_TARGETS]
        return self._hard


def dense_problem(
    problem: Problem, choices: Choices, noise: Floats, nodes: Ints, sites: Ints, matrix: Floats, weights: Floats
) -> tuple[CovarianceProblem, Ints]:
    """A problem on some nodes, and any further variables that the matrix has, which offers only these sites.

    `noise` is that of the compulsory readings. With it comes each measurement's number in the whole problem.
    """
    measured, room = np.isfinite(noise), choices.most - choices.base
    measured[list(problem.rules.standing)] = True
    status = np.where((room > 0) & np.isin(problem.measurements.node, sites), Status.OPTIONAL, Status.FORBIDDEN)
    part = part_of(problem, nodes, problem.measurements.changed(status=status, max_repeats=room.clip(1)), measured)
    x, y = (
        np.pad(axis, (0, len(matrix) - len(nodes)), constant_values=np.nan) for axis in (part.nodes.x, part.nodes.y)
    )
    target = (weights > 0) | (not weights.any())
    every = Nodes(
        map(str, range(len(matrix))), target=target, weight=weights, x=x, y=y, geographic=part.nodes.geographic
    )
    dense = CovarianceProblem(nodes=every, measurements=part.measurements, rules=part.rules, covariance=matrix)
    return dense, part.measurement
