"""What a plan leaves uncertain in a Gaussian model."""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.errors import InputError
from probeplan.models import (
    AnyGaussian,
    CorrelatedFlows,
    FactorProblem,
    FieldProblem,
    GaussianProblem,
    ImplicitProblem,
    Measurements,
)
from probeplan.models.gaussian import rounding
from probeplan.models.gaussian.polytree import Polytree

if TYPE_CHECKING:
    from probeplan.models.gaussian.dense import Dense
    from probeplan.models.gaussian.kriging import Kriging
    from probeplan.models.gaussian.large_flows import LargeFlows
    from probeplan.models.gaussian.low_rank import LowRank


class GaussianInference:
    """Linear in time on polytrees, by their own engines on large implicit models, and dense on anything else."""

    def __init__(self, problem: AnyGaussian) -> None:
        self.problem = problem
        tree = Polytree(problem) if isinstance(problem, GaussianProblem) else None
        self.is_polytree = tree is not None and tree.valid
        self.large = _large_engine(problem)
        self.engine: Polytree | Dense | LowRank | Kriging | LargeFlows | rounding.Precise = (
            tree if tree is not None and tree.valid else self.large or self.dense
        )
        self.prior = self.variance(np.zeros(len(problem.measurements), dtype=np.int64))
        if not (self.prior < 1e150).all():
            raise InputError(
                f"{problem.nodes.place(int((self.prior < 1e150).argmin()))}: its prior variance overflows, "
                "as the coefficients above it multiply up. Change units, or check the coefficients."
            )
        small = len(self.prior) <= rounding.PRECISE_NODES
        if isinstance(problem, GaussianProblem) and small and self.doubt(0.0) > rounding.HARMLESS:
            self.engine = rounding.Precise(problem, self._shrinkage)

    def doubt(self, value: float) -> float:
        """The relative error that rounding may have left in an objective's value."""
        return self.dense_doubt(value) if self.engine is vars(self).get("dense") else 0.0

    def dense_doubt(self, value: float) -> float:
        """The same, where dense algebra gave the value."""
        if isinstance(self.problem, GaussianProblem):
            return rounding.network_doubt(self.problem, self._shrinkage)
        return rounding.matrix_doubt(min(self._shrinkage, self.worst_prior / value if value else math.inf))

    @property
    def worst_prior(self) -> float:
        return float((self.problem.nodes.target_weight * self.prior).max())

    @cached_property
    def _shrinkage(self) -> float:
        if isinstance(self.problem, GaussianProblem):
            return rounding.network_shrinkage(self.problem, self.prior)
        if self.problem.measurements.noise_variance.all():
            return rounding.shrinkage(self.problem, self.prior, 0 * self.prior)
        root = self.dense.root  # triangular once pivoted, so a row ends in what the rows before it leave
        last = root.shape[1] - 1 - (root[:, ::-1] != 0).argmax(axis=1) if root.size else None
        least = 0 * self.prior if last is None else root[np.arange(len(root)), last] ** 2
        return rounding.shrinkage(self.problem, self.prior, np.where(least > 1e-20 * self.prior, least, 0.0))

    @cached_property
    def dense(self) -> Dense:
        """The dense engine, which a polytree builds only when asked."""
        from probeplan.models.gaussian.dense import Dense  # SciPy is slow to import

        return Dense(self.problem, self.noise(self.problem.measurements.installed))

    @cached_property
    def independent(self) -> Floats:
        """By node, a part of its prior variance that it shares with no other node; 0 where none is known."""
        problem = self.problem
        if isinstance(problem, FactorProblem):
            return problem.residual
        if isinstance(problem, FieldProblem):
            _, place, sharing = np.unique(
                problem.nodes.x + 1j * problem.nodes.y, return_inverse=True, return_counts=True
            )
            return np.where(sharing[place] > 1, 0.0, problem.own_variance - problem.variogram.sill)
        if isinstance(problem, GaussianProblem):
            return np.where(np.isin(np.arange(len(self.prior)), problem.links.parent), 0.0, problem.variance)
        return np.zeros(len(self.prior))

    def rows(self, nodes: Ints) -> Floats:
        """Of the prior covariance."""
        return self.problem.rows(nodes) if isinstance(self.problem, ImplicitProblem) else self.dense.covariance[nodes]

    def block(self, noise: Floats, nodes: Ints, rough: bool) -> Floats:
        """The posterior covariance of some nodes of a large model. A `rough` one is only fit to steer by."""
        from probeplan.models.gaussian.large_flows import LargeFlows  # SciPy is slow to import

        assert self.large is not None
        return (
            self.large.block(noise, nodes, rough)
            if isinstance(self.large, LargeFlows)
            else self.large.block(noise, nodes)
        )

    def is_exact(self, counts: Ints) -> bool:
        """Otherwise the variances err on the high side."""
        return self.large is None or self.large.is_exact(int(np.isfinite(self.noise(counts)).sum()))

    def noise(self, counts: Ints | Floats, measurements: Measurements | None = None) -> Floats:
        """The noise variance of all the readings on each node taken together; infinite with none."""
        measurements = self.problem.measurements if measurements is None else measurements
        taken = np.flatnonzero(counts)
        with np.errstate(divide="ignore", over="ignore"):
            precision = counts[taken] / np.abs(measurements.noise_variance[taken])
            return 1 / np.bincount(measurements.node[taken], precision, len(self.problem.nodes))

    def variance(self, counts: Ints) -> Floats:
        noise = self.noise(counts)
        return self.engine.posterior(noise, np.zeros_like(noise))[0]


def _large_engine(problem: AnyGaussian) -> LowRank | Kriging | LargeFlows | None:
    if (
        not isinstance(problem, FactorProblem | FieldProblem | CorrelatedFlows)
        or len(problem.nodes) <= problem.dense_up_to
    ):
        return None
    from probeplan.models.gaussian.kriging import Kriging  # SciPy is slow to import
    from probeplan.models.gaussian.large_flows import LargeFlows
    from probeplan.models.gaussian.low_rank import LowRank

    if isinstance(problem, CorrelatedFlows):
        return LargeFlows(problem)
    return LowRank(problem) if isinstance(problem, FactorProblem) else Kriging(problem)
