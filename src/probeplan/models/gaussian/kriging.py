"""Ordinary kriging on a field too large for its covariance matrix."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.linalg

from probeplan.arrays import Floats, Ints, grouped
from probeplan.models import FieldProblem
from probeplan.models.gaussian.variogram import UNKNOWN_MEAN
from probeplan.models.sampling import strata

NEIGHBOURS, _PATCH = 256, 200
_MOST_READINGS, _MOST_WORK = 4000, 5e10
_REDUNDANT = 1e-11


class _System(NamedTuple):
    read: Ints
    """The nodes whose readings tell something."""
    factor: Floats
    """Of their covariance about the mean."""
    ones: Floats
    """A column of ones, whitened by it."""
    level: float
    """The variance that is left in the mean."""


class Kriging:
    def __init__(self, problem: FieldProblem) -> None:
        self._nodes, self._points, self._variogram = problem.nodes, problem.points, problem.variogram
        self._between, self._own_variance = problem.between, problem.own_variance

    def is_exact(self, readings: int) -> bool:
        """Beyond this, each patch is kriged from its nearest readings, which can only overstate a variance."""
        small = readings <= _MOST_READINGS and readings**2 * len(self._points) <= _MOST_WORK
        return small or readings <= 2 * NEIGHBOURS

    def work(self, readings: int) -> float:
        k = readings if self.is_exact(readings) else 3 * NEIGHBOURS
        return 2e5 + len(self._points) * (20 + k * (15 + 0.03 * k))

    def posterior(self, noise: Floats, seen: Floats) -> tuple[Floats, Floats]:
        """Each node's variance and shift in mean, given a reading's noise variance and shift on each."""
        n, read = len(noise), np.flatnonzero(np.isfinite(noise))
        variance, shift = np.zeros(n), np.where(noise == 0, seen, 0.0)
        if self.is_exact(len(read)):
            system = self._system(noise, read)
            parts = [(system, nodes) for nodes in np.array_split(np.arange(n), 1 + n * len(read) // 500_000)]
        else:
            unknown = np.flatnonzero(noise > 0)
            start, order = grouped(
                patch := strata(self._nodes, unknown, 1 + len(unknown) // _PATCH), patch.max(initial=0) + 1
            )
            patches = filter(len, np.split(unknown[order], start[1:-1]))
            parts = ((self._system(noise, self._nearest(read, nodes, NEIGHBOURS)), nodes) for nodes in patches)  # type: ignore[assignment]
        for system, nodes in parts:
            explained, unmet = self._explained(system, nodes)
            variance[nodes] = (
                self._own_variance[nodes] - np.einsum("ij,ij->j", explained, explained) + system.level * unmet**2
            )
            values = _whitened(system.factor, seen[system.read])
            shift[nodes] = values @ explained + system.level * float(system.ones @ values) * unmet
        return np.minimum(variance, noise).clip(0), shift

    def block(self, noise: Floats, nodes: Ints) -> Floats:
        """The posterior covariance of some nodes. Of very many readings, only the nearest to them count."""
        read = np.flatnonzero(np.isfinite(noise))
        system = self._system(noise, self._nearest(read, nodes, _MOST_READINGS))
        explained, unmet = self._explained(system, nodes)
        matrix = self._between(nodes, nodes) - explained.T @ explained
        matrix += np.outer(system.level * unmet, unmet)
        matrix[np.diag_indices(len(nodes))] += 100 * _REDUNDANT * self._variogram.variance  # against rounding
        return matrix

    def _nearest(self, read: Ints, nodes: Ints, most: int) -> Ints:
        from scipy.spatial import cKDTree

        if len(read) <= most:
            return read
        centre = self._points[nodes].mean(axis=0)
        if len(read) > 8 * most and most == NEIGHBOURS:
            read = read[np.argpartition(((self._points[read] - centre) ** 2).sum(axis=1), 8 * most)[: 8 * most]]
        apart = cKDTree(self._points[nodes]).query(self._points[read])[0]
        return np.sort(read[np.argsort(apart, kind="stable")[:most]])

    def _system(self, noise: Floats, read: Ints) -> _System:
        matrix = self._between(read, read) + np.diag(noise[read])
        if len(read):
            least = _REDUNDANT * self._variogram.variance
            matrix, pivot, rank, _ = scipy.linalg.lapack.dpstrf(matrix, tol=least, lower=1)
            read, matrix = read[pivot[:rank] - 1], np.tril(matrix[:rank, :rank])
        ones = _whitened(matrix, np.ones(len(read)))
        return _System(read, matrix, ones, 1 / (1 / (UNKNOWN_MEAN * self._variogram.variance) + float(ones @ ones)))

    def _explained(self, system: _System, nodes: Ints) -> tuple[Floats, Floats]:
        """The whitened covariances with the readings, and how far simple kriging's weights fall short of 1."""
        explained = _whitened(system.factor, self._between(nodes, system.read).T)
        return explained, 1 - system.ones @ explained


def _whitened(factor: Floats, values: Floats) -> Floats:
    if not len(factor):
        return values
    return np.asarray(scipy.linalg.solve_triangular(factor, values, lower=True, check_finite=False))
