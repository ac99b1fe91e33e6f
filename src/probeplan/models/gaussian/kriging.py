"""Universal kriging, of which ordinary kriging is the case with no covariates. It needs no matrix over the nodes."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.linalg

from probeplan.arrays import Floats, Ints, grouped
from probeplan.models import FieldProblem
from probeplan.models.sampling import even, strata

NEIGHBOURS, _PATCH = 256, 200
MOST_READINGS, _MOST_WORK = 4000, 5e10
_REDUNDANT, _ENTRIES_A_PART = 1e-11, 500_000


class KrigingSystem(NamedTuple):
    """Readings, whitened: turned into combinations that are independent about the mean, and of unit variance."""

    read: Ints
    """The nodes whose readings tell something."""
    factor: Floats
    """The Cholesky factor of their covariance about the mean."""
    drift: Floats
    """Their rows of the drift, whitened."""
    coefficient_root: Floats
    """A square root of the covariance that is left in the mean's coefficients."""

    @classmethod
    def of(cls, read: Ints, factor: Floats, drift: Floats, coefficient_variance: float) -> KrigingSystem:
        """`drift` has the readings' own rows."""
        whitened, prior = _whitened(factor, drift), np.eye(drift.shape[1])
        triangle = np.linalg.qr(np.vstack((whitened, prior / np.sqrt(coefficient_variance))), mode="r")
        return cls(read, factor, whitened, scipy.linalg.solve_triangular(triangle, prior))

    def whitened(self, values: Floats) -> Floats:
        return _whitened(self.factor, values)

    def unwhitened(self, weights: Floats) -> Floats:
        """From weights on the whitened readings, those on the readings themselves."""
        if not len(self.factor):
            return weights
        return np.asarray(scipy.linalg.solve_triangular(self.factor, weights, lower=True, trans="T"))

    def split(self, covariance: Floats, drift: Floats) -> tuple[Floats, Floats]:
        """For some targets, a column each: what the readings explain, and what not knowing the mean adds back.

        The posterior covariance is that about the mean, less the first's products, plus the second's.
        """
        explained = self.whitened(covariance)
        return explained, self.coefficient_root.T @ (drift.T - self.drift.T @ explained)

    def weights(self, explained: Floats, unmet: Floats) -> Floats:
        """The kriging weights of the whitened readings."""
        return explained + self.drift @ (self.coefficient_root @ unmet)


class Kriging:
    def __init__(self, problem: FieldProblem) -> None:
        self._problem, self._points = problem, problem.points

    def is_exact(self, readings: int) -> bool:
        """Beyond this, each patch is kriged from its nearest readings, which can only overstate a variance."""
        small = readings <= MOST_READINGS and readings**2 * len(self._points) <= _MOST_WORK
        return small or readings <= 2 * NEIGHBOURS

    def work(self, readings: int) -> float:
        k = readings if self.is_exact(readings) else 3 * NEIGHBOURS
        return 2e5 + len(self._points) * (20 + k * (15 + 0.03 * k))

    def posterior(self, noise: Floats, seen: Floats) -> tuple[Floats, Floats]:
        """Each node's variance and shift in mean, given a reading's noise variance and shift on each."""
        variance, shift = np.zeros(len(noise)), np.where(noise == 0, seen, 0.0)
        for system, nodes in self._parts(noise):
            explained, unmet = self.split(system, nodes)
            variance[nodes] = self._problem.own_variance[nodes] - _squares(explained) + _squares(unmet)
            values = system.whitened(seen[system.read])
            shift[nodes] = values @ explained + values @ system.drift @ system.coefficient_root @ unmet
        return np.minimum(variance, noise).clip(0), shift

    def block(self, noise: Floats, nodes: Ints) -> Floats:
        """The posterior covariance of some nodes. Of very many readings, only the nearest to them count."""
        read = np.flatnonzero(np.isfinite(noise))
        explained, unmet = self.split(self.system(noise, self._nearest(read, nodes, MOST_READINGS)), nodes)
        matrix = self._problem.between(nodes, nodes) - explained.T @ explained
        matrix += unmet.T @ unmet
        matrix[np.diag_indices(len(nodes))] += 100 * _REDUNDANT * self._problem.variogram.variance  # against rounding
        return matrix

    def counted(self, noise: Floats) -> Ints:
        """The nodes that are read; of more than one system can hold, an even sample."""
        return even(self._problem.nodes, np.flatnonzero(np.isfinite(noise)), MOST_READINGS)

    def each_left_out(self, noise: Floats, seen: Floats) -> tuple[Floats, Floats]:
        """Each reading less its estimate from all the others, and that error's variance (Dubrule 1983)."""
        system = self.system(noise, np.flatnonzero(np.isfinite(noise)))
        root = system.whitened(np.eye(len(system.read)))
        through_the_mean = (system.drift @ system.coefficient_root).T @ root
        precision = root.T @ root - through_the_mean.T @ through_the_mean
        variance = 1 / precision.diagonal().clip(1e-300)
        return precision @ seen[system.read] * variance, variance

    def system(self, noise: Floats, read: Ints) -> KrigingSystem:
        problem = self._problem
        matrix = problem.between(read, read) + np.diag(noise[read])
        least = _REDUNDANT * problem.variogram.variance
        if len(read):
            matrix, pivot, rank, _ = scipy.linalg.lapack.dpstrf(matrix, tol=least, lower=1)
            read, matrix = read[pivot[:rank] - 1], np.tril(matrix[:rank, :rank])
        return KrigingSystem.of(read, matrix, problem.drift[read], problem.coefficient_variance)

    def split(self, system: KrigingSystem, nodes: Ints) -> tuple[Floats, Floats]:
        return system.split(self._problem.between(nodes, system.read).T, self._problem.drift[nodes])

    def _parts(self, noise: Floats) -> Iterator[tuple[KrigingSystem, Ints]]:
        """Groups of nodes, each with the readings that it is kriged from."""
        size, read = len(noise), np.flatnonzero(np.isfinite(noise))
        if self.is_exact(len(read)):
            system = self.system(noise, read)
            for nodes in np.array_split(np.arange(size), 1 + size * len(read) // _ENTRIES_A_PART):
                yield system, nodes
            return
        unknown = np.flatnonzero(noise > 0)
        patch = strata(self._problem.nodes, unknown, 1 + len(unknown) // _PATCH)
        start, order = grouped(patch, patch.max(initial=0) + 1)
        # Covariates hardly vary within a patch, so readings from all over are needed to tell their coefficients.
        afar = read[:: len(read) // NEIGHBOURS] if self._problem.drift.shape[1] > 1 else read[:0]
        for nodes in filter(len, np.split(unknown[order], start[1:-1])):
            yield self.system(noise, np.union1d(self._nearest(read, nodes, NEIGHBOURS), afar)), nodes

    def _nearest(self, read: Ints, nodes: Ints, most: int) -> Ints:
        from scipy.spatial import cKDTree

        if len(read) <= most:
            return read
        centre = self._points[nodes].mean(axis=0)
        if len(read) > 8 * most and most == NEIGHBOURS:
            read = read[np.argpartition(((self._points[read] - centre) ** 2).sum(axis=1), 8 * most)[: 8 * most]]
        apart = cKDTree(self._points[nodes]).query(self._points[read])[0]
        return np.sort(read[np.argsort(apart, kind="stable")[:most]])


def _squares(columns: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->j", columns, columns))


def _whitened(factor: Floats, values: Floats) -> Floats:
    if not len(factor):
        return values
    return np.asarray(scipy.linalg.solve_triangular(factor, values, lower=True, check_finite=False))
