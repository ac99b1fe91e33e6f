"""Posteriors of any Gaussian model, from a square root of its covariance.

Projecting the root, instead of subtracting covariances, keeps the digits of a variance that has
shrunk by many orders of magnitude, and needs no special case for a singular model.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy.linalg

from probeplan.arrays import Floats
from probeplan.blas import threads_for
from probeplan.errors import InputError
from probeplan.limits import MAX_DENSE_NODES
from probeplan.models import AnyGaussian, FieldProblem, GaussianProblem

# An exact reading whose standard deviation given the others is below this share of its own is redundant.
REDUNDANT = 1e-11
# Readings this noisy, against their prior variance, allow plain subtraction: in a search, and in a value.
_WELL_CONDITIONED, _SAFE_FOR_VALUES = 1e-6, 1e-4
# A larger covariance is factored only if it must be, as that takes seconds.
_SMALL_NODES = 1000
_MANY_INSTALLED = 16


class Dense:
    def __init__(self, problem: AnyGaussian, installed: Floats) -> None:
        """`installed` is the noise variance on each node before any plan."""
        self._problem, self._installed = problem, installed
        large = len(problem.nodes) > _SMALL_NODES
        self._given = problem.covariance if not isinstance(problem, GaussianProblem) and large else None
        self._prior = self._given.diagonal() if self._given is not None else np.einsum("ij,ij->i", self.root, self.root)

    @cached_property
    def root(self) -> Floats:
        problem = self._problem
        if isinstance(problem, FieldProblem):
            return _field_root(problem)
        return _network_root(problem) if isinstance(problem, GaussianProblem) else _matrix_root(problem.covariance)

    @cached_property
    def covariance(self) -> Floats:
        return self._given if self._given is not None else self.root @ self.root.T

    def explained(
        self, noise: Floats, seen: Floats, least_noise: float = _WELL_CONDITIONED
    ) -> tuple[Floats, Floats] | None:
        """E such that the posterior covariance is the prior less E'E, and the shift in mean.

        None if some reading's noise is so small a share of its prior that subtracting would lose digits.
        """
        read = np.flatnonzero(np.isfinite(noise) & (self._prior > 0))
        if not (noise[read] > least_noise * self._prior[read]).all():
            return None
        if not len(read):
            return np.empty((0, len(noise))), np.zeros(len(noise))
        rows = self.covariance[read]
        factor = scipy.linalg.cholesky(rows[:, read] + np.diag(noise[read]), lower=True)
        explained = scipy.linalg.solve_triangular(factor, rows, lower=True)
        return explained, scipy.linalg.solve_triangular(factor, seen[read], lower=True) @ explained

    def posterior_covariance(self, noise: Floats) -> Floats:
        """It may be the prior itself, so it must not be written to."""
        if (found := self.explained(noise, np.zeros_like(noise))) is None:
            residual = self.residual(noise, np.zeros_like(noise))[0]
            return residual @ residual.T
        return self.covariance - found[0].T @ found[0] if len(found[0]) else self.covariance

    def posterior(self, noise: Floats, seen: Floats) -> tuple[Floats, Floats]:
        """Each node's variance and shift in mean, given a reading's noise variance and shift on each."""
        if self._given is not None and (found := self.explained(noise, seen, _SAFE_FOR_VALUES)):
            return np.minimum(self._prior - np.einsum("ij,ij->j", found[0], found[0]), noise).clip(0), found[1]
        residual, shift = self.residual(noise, seen)
        variance = np.einsum("ij,ij->i", residual, residual)
        if (noise == 0).any():
            variance[variance < 1e-28 * self._prior] = 0
        return np.minimum(variance, noise), shift

    def residual(self, noise: Floats, seen: Floats) -> tuple[Floats, Floats]:
        """A square root of the posterior covariance, and the shift in mean."""
        if self._starts_from_installed(noise) and not seen.any():
            return self._projected(self._after_installed, np.where(np.isfinite(self._installed), np.inf, noise), seen)
        return self._projected(self.root, noise, seen)

    def work(self, noise: Floats) -> float:
        """Of a posterior, in rough nanoseconds."""
        n, read = len(noise), int(np.isfinite(noise).sum())
        if self._given is not None and (noise > _SAFE_FOR_VALUES * self._prior).all():
            return 1e5 + n * n * (4 + 0.1 * read)
        if self._starts_from_installed(noise):
            read -= int(np.isfinite(self._installed).sum())
        return 1e5 + n * n * (4 + 0.1 * read) + 0.3 * n * read * read

    def _starts_from_installed(self, noise: Floats) -> bool:
        """Plans differ in a few readings, so many installed ones are worth conditioning on once."""
        known = np.isfinite(self._installed)
        return bool(known.sum() >= _MANY_INSTALLED and (noise[known] == self._installed[known]).all())

    @cached_property
    def _after_installed(self) -> Floats:
        return self._projected(self.root, self._installed, np.zeros_like(self._installed))[0]

    def _projected(self, root: Floats, noise: Floats, seen: Floats) -> tuple[Floats, Floats]:
        read = np.flatnonzero(np.isfinite(noise) & (self._prior > 0))
        if not len(read):
            return root, np.zeros(len(noise))
        sd, width = np.sqrt(self._prior[read] + noise[read]), root.shape[1]
        rows = np.hstack((root[read], np.diag(np.sqrt(noise[read])))) / sd[:, None]
        with threads_for(len(noise)):
            basis, triangle, pivot = scipy.linalg.qr(rows.T, mode="economic", pivoting=True)
            negligible = REDUNDANT if (noise[read] == 0).any() else 0.0
            rank = int((np.abs(triangle.diagonal()) > negligible).sum())
            explained = root @ basis[:width, :rank]
            residual = -explained @ basis[:, :rank].T
            residual[:, :width] += root
            whitened = (seen[read] / sd)[pivot[:rank]]
            return residual, explained @ scipy.linalg.solve_triangular(triangle[:rank, :rank], whitened, trans="T")


def _network_root(problem: GaussianProblem) -> Floats:
    n, links = len(problem.nodes), problem.links
    if n > MAX_DENSE_NODES:
        raise InputError(
            f"a network with loops needs a dense matrix, and {n:,} nodes is past the limit of "
            f"{MAX_DENSE_NODES:,}. Remove the loops, or split the model."
        )
    root = np.diag(np.sqrt(problem.variance))
    with np.errstate(over="ignore", invalid="ignore"):
        for i in links.order:
            root[i] += problem.coefficient[links.start[i] : links.start[i + 1]] @ root[links.parents(i)]
    return root


def _field_root(problem: FieldProblem) -> Floats:
    """The unknown mean has columns of its own. Factored with the field, its size would drown a smooth one's detail."""
    every = np.arange(len(problem.covariance))  # which refuses a field that is too large for a matrix
    mean = np.sqrt(problem.coefficient_variance) * problem.drift
    return np.column_stack((mean, _matrix_root(problem.between(every, every))))


def _matrix_root(covariance: Floats) -> Floats:
    sd = np.sqrt(covariance.diagonal())
    unit = np.where(sd > 0, sd, 1.0)
    rounding = 8 * len(sd) * np.finfo(float).eps
    factor, pivot, rank, _ = scipy.linalg.lapack.dpstrf(covariance / unit / unit[:, None], tol=rounding, lower=1)
    root = np.empty((len(sd), rank))
    root[pivot - 1] = np.tril(factor)[:, :rank]
    root *= sd[:, None]
    return root
