"""The field of any Gaussian model, as a posterior covariance matrix under rank-one updates."""

from __future__ import annotations

import numpy as np
import scipy.linalg

from probeplan.arrays import Floats, Ints
from probeplan.inference.gaussian import GaussianInference
from probeplan.jit import kernel

# Readings at least this noisy, against their prior variance, are safe for a plain Cholesky factor.
_WELL_CONDITIONED = 1e-6


class DenseField:
    def __init__(self, inference: GaussianInference) -> None:
        self._inference, self._engine = inference, inference.dense
        self._prior = self._engine.root @ self._engine.root.T
        self._measurements = inference.problem.measurements
        self._weight = inference.problem.nodes.target_weight
        self.covariance = self._prior.copy()
        self.variance = self._prior.diagonal().copy()
        n = len(self.variance)
        self.step_work, self.reset_work = 3e4 + 1.0 * n * n, 2e5 + 0.08 * n**3

    def reset(self, counts: Ints | Floats) -> None:
        noise, prior = self._inference.noise(counts), self._prior
        read = np.flatnonzero(np.isfinite(noise) & (prior.diagonal() > 0))
        if len(read) and (noise[read] > _WELL_CONDITIONED * prior.diagonal()[read]).all():
            factor = scipy.linalg.cholesky(prior[np.ix_(read, read)] + np.diag(noise[read]), lower=True)
            explained = scipy.linalg.solve_triangular(factor, prior[read], lower=True)
            self.covariance = prior - explained.T @ explained
        else:
            residual = self._engine.residual(noise, np.zeros_like(noise))[0]
            self.covariance = residual @ residual.T
        self._settle()

    def add(self, j: int, rough: bool = False) -> None:
        node = self._measurements.node[j]
        if self.variance[node] > 0:
            _condition(self.covariance, node, self.variance[node] + self._measurements.noise_variance[j])
            self._settle()

    def gain(self, j: int, floor: float) -> float:
        node = self._measurements.node[j]
        spread = self.variance[node] + self._measurements.noise_variance[j]
        return _gain(self.covariance[node], self.variance, self._weight, spread, floor) if self.variance[node] else 0.0

    def influence(self, weight: Floats) -> Floats:
        return np.array(np.einsum("ij,ij,j->i", self.covariance, self.covariance, weight))

    def _settle(self) -> None:
        variance = self.covariance.diagonal()
        self.variance = np.where(variance > 1e-14 * self._prior.diagonal(), variance, 0.0)


@kernel
def _condition(covariance: Floats, node: int, spread: float) -> None:
    column = covariance[node].copy()
    for i in range(len(column)):
        factor = column[i] / spread
        for k in range(len(column)):
            covariance[i, k] -= factor * column[k]


@kernel
def _gain(column: Floats, variance: Floats, weight: Floats, spread: float, floor: float) -> float:
    fall, inverse = 0.0, 1 / spread
    for i in range(len(column)):
        fall += min(weight[i] * column[i] * column[i] * inverse, max(weight[i] * variance[i] - floor, 0.0))
    return fall
