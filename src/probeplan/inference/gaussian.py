"""What a plan leaves uncertain in a Gaussian model."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.errors import InputError
from probeplan.inference.polytree import Polytree
from probeplan.model import CovarianceProblem, GaussianProblem

if TYPE_CHECKING:
    from probeplan.inference.dense import Dense


class GaussianInference:
    """Linear in time on polytrees, dense on anything else."""

    def __init__(self, problem: GaussianProblem | CovarianceProblem) -> None:
        self.problem = problem
        tree = Polytree(problem) if isinstance(problem, GaussianProblem) else None
        self.is_polytree = tree is not None and tree.valid
        self.engine: Polytree | Dense = tree if tree is not None and tree.valid else self.dense
        self.prior = self.variance(np.zeros(len(problem.measurements), dtype=np.int64))
        if not (self.prior < 1e150).all():
            raise InputError(
                f"{problem.nodes.place(int((self.prior < 1e150).argmin()))}: its prior variance overflows, "
                "as the coefficients above it multiply up. Change units, or check the coefficients."
            )

    @cached_property
    def dense(self) -> Dense:
        """The dense engine, which a polytree builds only when asked."""
        from probeplan.inference.dense import Dense  # SciPy is slow to import

        return Dense(self.problem)

    def noise(self, counts: Ints | Floats) -> Floats:
        """The noise variance of all the readings on each node taken together; infinite with none."""
        measurements = self.problem.measurements
        taken = np.flatnonzero(counts)
        with np.errstate(divide="ignore", over="ignore"):
            precision = counts[taken] / np.abs(measurements.noise_variance[taken])
            return 1 / np.bincount(measurements.node[taken], precision, len(self.problem.nodes))

    def variance(self, counts: Ints) -> Floats:
        noise = self.noise(counts)
        return self.engine.posterior(noise, np.zeros_like(noise))[0]

    def value(self, counts: Ints, mean: bool = False) -> float:
        return self.summary(self.variance(counts), mean)

    def summary(self, variance: Floats, mean: bool = False) -> float:
        nodes = self.problem.nodes
        weighted = (nodes.weight * variance)[nodes.target]
        return float(weighted.mean() if mean else weighted.max())
