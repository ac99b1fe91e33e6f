"""What readings leave uncertain in one weighted sum of the nodes, by whichever engine the model has."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from probeplan.arrays import Floats, Ints, sums_by
from probeplan.models import CorrelatedFlows, FactorProblem, FieldProblem
from probeplan.models.gaussian.inference import GaussianInference
from probeplan.models.gaussian.polytree import Polytree

if TYPE_CHECKING:
    from probeplan.models.gaussian.kriging import Kriging

# A reading with this many times the largest variance for its noise changes no covariance.
_VAGUE = 1e30
_ENTRIES_A_PART = 1_000_000
_NO_NODES = np.empty(0, dtype=np.int64)


class SumPosterior(NamedTuple):
    variance: float
    covariance: Floats
    """With the nodes that were asked for."""


class WeightedSum:
    def __init__(self, inference: GaussianInference, share: Floats) -> None:
        """`share` is what each node is multiplied by."""
        self._inference, self._problem, self._share = inference, inference.problem, share

    def given(self, noise: Floats, nodes: Ints = _NO_NODES) -> SumPosterior:
        """`noise` is the variance of the readings on each node, and infinite where there is none."""
        inference, share = self._inference, self._share
        if isinstance(inference.engine, Polytree):
            covariance = self._on_a_tree(inference.engine, noise, share)
        elif inference.large is None:
            root = inference.dense.residual(noise, np.zeros_like(noise))[0]
            along = share @ root
            return SumPosterior(float(along @ along), root[nodes] @ along)
        elif isinstance(self._problem, FieldProblem):
            return self._kriged(self._problem, noise, nodes)
        elif isinstance(self._problem, FactorProblem):
            return self._of_factors(self._problem, noise, nodes)
        else:  # what the readings explain is the shift that they would cause, if they read these covariances
            covariance = self._prior_covariance - inference.large.posterior(noise, self._prior_covariance)[1]
        return SumPosterior(max(0.0, float(share @ covariance)), covariance[nodes])

    def is_exact(self, readings: int) -> bool:
        """Otherwise only some of the readings count, which can only overstate the variance."""
        if self._inference.large is not None and isinstance(self._problem, FieldProblem):
            from probeplan.models.gaussian.kriging import MOST_READINGS  # SciPy is slow to import

            return readings <= MOST_READINGS
        return self._inference.large is None or self._inference.large.is_exact(readings)

    def joint(self, noise: Floats, nodes: Ints) -> Floats:
        """The posterior covariance of some nodes and, last, of the sum."""
        inference = self._inference
        if inference.large is None and not isinstance(inference.engine, Polytree):
            root = inference.dense.residual(noise, np.zeros_like(noise))[0]
            rows = np.vstack((root[nodes], self._share @ root))
            return rows @ rows.T
        matrix, (variance, covariance) = np.empty((len(nodes) + 1,) * 2), self.given(noise, nodes)
        if isinstance(inference.engine, Polytree):
            for row, node in enumerate(nodes.tolist()):
                alone = (np.arange(len(noise)) == node).astype(np.float64)
                matrix[row, :-1] = self._on_a_tree(inference.engine, noise, alone)[nodes]
        elif inference.large is not None:
            matrix[:-1, :-1] = inference.large.block(noise, nodes)
        matrix[-1, :-1] = matrix[:-1, -1] = covariance
        matrix[-1, -1] = variance * (1 + 1e-13)  # against rounding
        return (matrix + matrix.T) / 2

    def _on_a_tree(self, tree: Polytree, noise: Floats, share: Floats) -> Floats:
        """A posterior mean is the posterior covariance times each reading over its noise. Let those be the shares."""
        finite = np.minimum(noise, _VAGUE * (float(self._inference.prior.max()) or 1.0))
        return tree.posterior(finite, finite * share)[1]

    def _of_factors(self, problem: FactorProblem, noise: Floats, nodes: Ints) -> SumPosterior:
        from probeplan.models.gaussian.low_rank import LowRank  # SciPy is slow to import

        assert isinstance(self._inference.large, LowRank)
        root, scale, residual, _ = self._inference.large.given(noise)
        along = (self._share * scale) @ problem.factors @ root
        common = scale * (problem.factors @ (root @ along))
        variance = float(along @ along + self._share**2 @ residual)
        return SumPosterior(variance, (common + self._share * residual)[nodes])

    def _kriged(self, problem: FieldProblem, noise: Floats, nodes: Ints) -> SumPosterior:
        """Block kriging."""
        system = self._kriging.system(noise, self._kriging.counted(noise))
        about_the_mean = self._prior_covariance
        explained, unmet = system.split(about_the_mean[system.read, None], (self._share @ problem.drift)[None])
        variance = float(self._share @ about_the_mean - (explained**2).sum() + (unmet**2).sum())
        weights = system.unwhitened(system.weights(explained, unmet))[:, 0]
        covariance = about_the_mean[nodes] + problem.drift[nodes] @ (system.coefficient_root @ unmet)[:, 0]
        for part in np.array_split(np.arange(len(nodes)), 1 + len(nodes) * len(weights) // _ENTRIES_A_PART):
            covariance[part] -= problem.between(nodes[part], system.read) @ weights
        return SumPosterior(max(0.0, variance), covariance)

    @cached_property
    def _kriging(self) -> Kriging:
        from probeplan.models.gaussian.kriging import Kriging  # SciPy is slow to import

        assert isinstance(self._inference.large, Kriging)
        return self._inference.large

    @cached_property
    def _prior_covariance(self) -> Floats:
        """Each node's with the sum; in a field, about its mean."""
        problem = self._problem
        if isinstance(problem, CorrelatedFlows):
            return problem.times(self._share[:, None])[:, 0]
        from probeplan.models.gaussian.convolution import SmoothCovariance  # SciPy is slow to import

        assert isinstance(problem, FieldProblem)
        nugget = problem.own_variance - problem.variogram.sill
        place = np.unique(problem.nodes.x + 1j * problem.nodes.y, return_inverse=True)[1]
        shared = sums_by(place, self._share * (nugget > 0))[place]
        return SmoothCovariance(problem).times(self._share[:, None])[:, 0] + nugget * shared
