"""The running posterior of a covariance matrix.

Each measurement is a rank-one update. They are collected, and subtracted from the matrix a block at a time, which is
much quicker than one by one.
"""

from __future__ import annotations

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.jit import kernel
from probeplan.models.gaussian.inference import GaussianInference

_BLOCK, _LARGE = 128, 1000


class DensePosterior:
    single_picks = 0

    def __init__(self, inference: GaussianInference) -> None:
        self._inference, self._engine = inference, inference.dense
        self._measurements = inference.problem.measurements
        self._weight = inference.problem.nodes.target_weight
        self._squares: tuple[Floats, Floats] | None = None
        self._counts = np.full(len(self._measurements), np.nan)
        n = len(self._weight)
        self.step_work, self.reset_work = 3e4 + 1.0 * n * n, 2e5 + 0.08 * n**3
        self.target_work = 3e4 + min(n, 100 + 0.06 * n) * n  # it reads a row, and not the matrix
        self.reset(np.zeros(len(self._measurements)))

    def reset(self, counts: Ints | Floats) -> None:
        if len(self._weight) > _LARGE and (counts == self._counts).all():
            return
        noise, self._counts = self._inference.noise(counts), counts.astype(np.float64)
        if found := self._engine.explained(noise, np.zeros_like(noise)):
            self._matrix, self._pending = self._engine.covariance, found[0]
        else:
            self._matrix, self._pending = self._engine.posterior_covariance(noise), np.empty((0, len(noise)))
        self._products = self._pending[:0]
        self._settle(self._matrix.diagonal() - (self._pending**2).sum(axis=0))

    def add(self, j: int, rough: bool = False) -> None:
        node = self._measurements.node[j]
        self._counts[j] += 1
        if self.variance[node] > 0:
            row = self._row(node) / np.sqrt(self.variance[node] + self._measurements.noise_variance[j])
            self._pending = np.vstack((self._pending, row))
            self._settle(self.variance - row**2)
            if len(self._pending) > _BLOCK:
                self._catch_up()

    def gain(self, j: int, level: float) -> float:
        node = self._measurements.node[j]
        spread = self.variance[node] + self._measurements.noise_variance[j]
        return _gain(self._row(node), self.variance, self._weight, spread, level) if self.variance[node] else 0.0

    def influence(self, weight: Floats) -> Floats:
        wanted = np.flatnonzero(weight)
        if len(wanted) <= _BLOCK:
            return np.array(weight[wanted] @ (self._matrix[wanted] - self._pending[:, wanted].T @ self._pending) ** 2)
        if len(weight) > _LARGE and (weight == self._weight).all() and len(self._pending) <= _BLOCK:
            # Expanding the square reads the matrix once for each new update, and never writes it.
            if self._squares is None or self._squares[0] is not self._matrix:
                self._squares = self._matrix, np.einsum("ij,ij,j->i", self._matrix, self._matrix, weight)
            weighted, before = self._pending * weight, self._squares[1]
            self._products = np.vstack((self._products, weighted[len(self._products) :] @ self._matrix))
            change = (weighted @ self._pending.T) @ self._pending - 2 * self._products
            if (after := before + (self._pending * change).sum(axis=0)).max() > 1e-7 * before.max():
                return np.array(after.clip(0))
        self._catch_up()
        return np.array(np.einsum("ij,ij,j->i", self._matrix, self._matrix, weight))

    def _catch_up(self) -> None:
        if len(self._pending):
            self._matrix = self._matrix - self._pending.T @ self._pending
            self._pending = self._products = self._pending[:0]

    def _row(self, node: int) -> Floats:
        return np.array(self._matrix[node] - self._pending[:, node] @ self._pending)

    def _settle(self, variance: Floats) -> None:
        self.variance = np.where(variance > 1e-14 * self._inference.prior, variance, 0.0)


@kernel
def _gain(column: Floats, variance: Floats, weight: Floats, spread: float, level: float) -> float:
    fall, inverse = 0.0, 1 / spread
    for i in range(len(column)):
        fall += min(weight[i] * column[i] * column[i] * inverse, max(weight[i] * variance[i] - level, 0.0))
    return fall
