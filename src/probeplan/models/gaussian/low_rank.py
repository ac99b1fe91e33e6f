"""Posteriors of a factor model, in which nothing is larger than nodes x factors."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.linalg

from probeplan.arrays import Floats, Ints
from probeplan.models import FactorProblem

# An exact reading with no residual is given this share of its variance as noise.
_LEAST_NOISE = 1e-22


class Given(NamedTuple):
    """After readings, node i is scale[i] x factors[i] x root x standard normals, plus its own residual."""

    root: Floats
    scale: Floats
    residual: Floats
    mean: Floats
    """Of the factors' scores."""


class LowRank:
    def __init__(self, problem: FactorProblem) -> None:
        self.factors, self._residual = problem.factors, problem.residual
        self._common = np.einsum("ij,ij->i", self.factors, self.factors)
        self.prior = self._common + self._residual

    def is_exact(self, readings: int) -> bool:
        return True

    def work(self, readings: int) -> float:
        (n, rank), k = map(float, self.factors.shape), float(readings)
        return 2e5 + (n + 4 * k + 4 * rank) * (20 + rank * (2 + 0.04 * rank)) if readings else 10.0 * n

    def given(self, noise: Floats, seen: Floats | None = None) -> Given:
        read, rank = np.flatnonzero(np.isfinite(noise) & (self.prior > 0)), self.factors.shape[1]
        spread = np.maximum(self._residual[read] + noise[read], _LEAST_NOISE * self.prior[read])
        scale, residual = np.ones(len(noise)), self._residual.copy()
        scale[read] = noise[read] / spread
        residual[read] *= scale[read]
        # Householder's reflections keep their digits if the heaviest rows come first.
        order = np.argsort(-self._common[read] / spread, kind="stable")
        values = np.zeros(len(read)) if seen is None else seen[read]
        rows = np.column_stack((self.factors[read], values))[order] / np.sqrt(spread[order, None])
        stacked = np.vstack((rows, np.eye(rank, rank + 1)))
        turned, triangle, pivot = scipy.linalg.qr_multiply(stacked[:, :-1], stacked[:, -1], pivoting=True)
        root = np.empty((rank, rank))
        root[pivot] = scipy.linalg.solve_triangular(triangle, np.eye(rank))
        return Given(root, scale, residual, root @ turned)

    def posterior(self, noise: Floats, seen: Floats) -> tuple[Floats, Floats]:
        """Each node's variance and shift in mean, given a reading's noise variance and shift on each."""
        if not np.isfinite(noise).any():
            return self.prior.copy(), np.zeros(len(noise))
        root, scale, residual, mean = self.given(noise, seen)
        variance = scale**2 * self.squares(root) + residual
        variance[variance < 1e3 * _LEAST_NOISE * self.prior] = 0
        shift = self.factors @ mean if seen.any() else np.zeros(len(noise))
        own = np.flatnonzero(np.isfinite(noise) & (self._residual > 0))
        shift[own] += (1 - scale[own]) * (seen[own] - shift[own])
        return np.minimum(variance, noise), shift

    def squares(self, matrix: Floats) -> Floats:
        """The squared length of each row of factors x matrix."""
        blocks = (self.factors[at : at + 8192] @ matrix for at in range(0, len(self.factors), 8192))
        return np.concatenate([np.einsum("ij,ij->i", block, block) for block in blocks])

    def gram(self, weight: Floats) -> Floats:
        """factors' x diag(weight) x factors."""
        wanted, total = np.flatnonzero(weight), np.zeros((self.factors.shape[1],) * 2)
        for part in np.array_split(wanted, 1 + len(wanted) // 8192):
            rows = self.factors[part] * np.sqrt(weight[part, None])
            total += rows.T @ rows
        return total

    def block(self, noise: Floats, nodes: Ints, rest: Floats | None = None) -> Floats:
        """The posterior covariance of some nodes.

        With weights on the `rest`, further variables follow, whose variances add up to all that measuring these
        nodes can change of the rest's weighted variances.
        """
        root, scale, residual, _ = self.given(noise)
        rows = scale[nodes, None] * self.factors[nodes]
        if rest is not None:
            values, vectors = np.linalg.eigh(self.gram(rest * scale**2))
            rows = np.vstack((rows, (vectors * np.sqrt(values.clip(0))).T))
        rows = rows @ root
        matrix = rows @ rows.T
        matrix[np.arange(len(nodes)), np.arange(len(nodes))] += residual[nodes]
        return matrix
