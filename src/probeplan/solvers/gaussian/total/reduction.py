"""The total as one more node.

The targets' weighted average is itself a Gaussian variable. A covariance matrix over some sites and that variable is
an ordinary problem with a single target, and a plan has exactly the same value there. If the sites are too many for
one matrix, a working set of them is taken: the plan's own, others near them, and the most promising of each patch.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.models import CorrelatedFlows, CovarianceProblem
from probeplan.models.sampling import best_of_each, even_sites, strata
from probeplan.objectives.total import TotalVariance
from probeplan.solvers.core.choices import Choices
from probeplan.solvers.core.effort import TOTAL_BLOCK_WORK
from probeplan.solvers.gaussian.large.working_sets import dense_problem

MOST_SITES = 1600
_WORKING_SITES, _FEWEST_SITES = 900, 30


class Reduced(NamedTuple):
    problem: CovarianceProblem
    """It is conditioned on the compulsory measurements. Its one target is the total, less what no site can see."""
    measurement: Ints
    """Each of its measurements in the whole problem."""


class Reduction:
    def __init__(self, objective: TotalVariance, choices: Choices) -> None:
        self._objective, self._choices, self._problem = objective, choices, objective.problem
        self._node, self._rng = self._problem.measurements.node, np.random.default_rng(0)
        self._sites = np.unique(self._node[choices.most > choices.base])
        inference, most = objective.inference, MOST_SITES
        has_range = isinstance(self._problem, CorrelatedFlows) and self._problem.range is not None
        if inference.is_polytree or (has_range and inference.large is not None):  # each site takes a pass
            most = int(np.clip(TOTAL_BLOCK_WORK / objective.work(choices.base, 0), _FEWEST_SITES, most))
        self.has_every_site, self._size = len(self._sites) <= most, int(np.clip(most, _FEWEST_SITES, _WORKING_SITES))
        self._whole: Reduced | None = None

    def gains(self, counts: Ints) -> Floats:
        """By measurement, what one more repeat would take off the total's variance."""
        objective, offered = self._objective, self._problem.measurements
        covariance = objective.sum.given(objective.inference.noise(counts), self._node).covariance
        unknown_part = objective.variance(counts) - self._problem.nodes.subgrid_variance
        spread = unknown_part[self._node] + offered.noise_variance
        is_unknown = spread > 1e-13 * objective.inference.prior[self._node]
        return np.divide(covariance**2, spread, out=np.zeros(len(spread)), where=is_unknown)

    def near(self, counts: Ints) -> Reduced:
        if self.has_every_site:
            self._whole = self._whole or self._on(self._sites)
            return self._whole
        sites, nodes, chosen = self._sites, self._problem.nodes, self._node[counts > self._choices.base]
        worth = np.zeros(len(nodes))
        np.maximum.at(
            worth, self._node, self.gains(counts) / np.where(self._choices.price, self._choices.price, np.inf)
        )
        patch = strata(nodes, sites, max(self._size // 4, min(4 * len(chosen), self._size // 2)))
        beside = self._rng.permutation(np.flatnonzero(np.isin(patch, patch[np.isin(sites, chosen)])))
        best = np.argsort(-worth[sites], kind="stable")[: self._size // 6]
        picked = np.concatenate((best, best_of_each(patch, worth[sites]), beside[: self._size // 2]))
        usable = self._choices.most > self._choices.base
        for_quotas = even_sites(self._problem, usable, 1) if self._problem.rules.quotas else chosen
        return self._on(np.unique(np.concatenate((chosen, for_quotas, sites[picked]))))

    def _on(self, sites: Ints) -> Reduced:
        problem, noise = self._problem, self._objective.inference.noise(self._choices.base)
        # A site that is measured already still keeps new ones at a distance.
        standing = [*np.flatnonzero(np.isfinite(noise)), *problem.rules.standing] if problem.rules.spacing else []
        nodes = np.union1d(sites, np.array(standing[:MOST_SITES], dtype=np.int64))
        weights = np.append(np.zeros(len(nodes)), 1.0)
        matrix = self._objective.sum.joint(noise, nodes)
        return Reduced(*dense_problem(problem, self._choices, noise, nodes, sites, matrix, weights))
