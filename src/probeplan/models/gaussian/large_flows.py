"""Exact posteriors of correlated flows, with no matrix of nodes by nodes."""

from __future__ import annotations

import numpy as np
import scipy.linalg

from probeplan.arrays import Floats, Ints
from probeplan.models import CorrelatedFlows
from probeplan.models.gaussian.fading import WORK_A_PAIR
from probeplan.models.gaussian.polytree import Polytree

_LEAST_OWN, _REDUNDANT = 1e-12, 1e-13


class LargeFlows:
    def __init__(self, problem: CorrelatedFlows) -> None:
        self._problem, self._most = problem, min(3000, 100_000_000 // len(problem.nodes))
        self._latest: tuple[bytes, Floats] | None = None
        self._latest_block: tuple[tuple[bytes, bool], Floats] | None = None
        if problem.range is None:
            self._own = max(_LEAST_OWN, 1 - problem.correlation) * problem.variance
            self._tree = Polytree(problem.tree(self._own))
            self._common = problem.links.totals(np.sqrt(problem.correlation * problem.variance))

    def is_exact(self, readings: int) -> bool:
        """Beyond this only the readings of the largest flows count, which can only overstate a variance."""
        return self._problem.range is None or readings <= self._most

    def work(self, readings: int) -> float:
        n = len(self._problem.nodes)
        if (sums := self._problem.sums) is None:
            return 2e5 + 200.0 * n
        counted = min(readings, self._most)
        return 2e5 + n * (500 + counted * (60 + WORK_A_PAIR * sums.run / 4 + 0.1 * counted))

    def posterior(self, noise: Floats, seen: Floats) -> tuple[Floats, Floats]:
        """Each node's variance and shift in mean, given a reading's noise variance and shift on each."""
        if self._problem.range is None:
            return self._with_one_factor(noise, seen)
        read, prior = self._counted(noise), self._problem.prior
        if not len(read):
            return prior.copy(), np.zeros(len(prior))
        if self._latest is None or self._latest[0] != read.tobytes():
            self._latest = read.tobytes(), self._problem.rows(read)
        rows = self._latest[1]
        explained = _whitened(rows[:, read] + np.diag(noise[read]), np.column_stack((rows, seen[read])))
        explained, values = explained[:, :-1], explained[:, -1]
        return np.minimum(prior - np.einsum("ij,ij->j", explained, explained), noise).clip(0), values @ explained

    def column(self, noise: Floats, node: int) -> Floats:
        """A node's posterior covariance with all, from how they would follow one more reading of it."""
        trial, with_it, seen = float(self._problem.prior[node]), noise.copy(), np.zeros(len(noise))
        if not trial or not noise[node]:
            return seen
        with_it[node] = 1 / (1 / noise[node] + 1 / trial)
        seen[node] = with_it[node] / trial
        shift = self.posterior(with_it, seen)[1]
        return np.asarray(shift * trial / (1 - shift[node]))

    def block(self, noise: Floats, nodes: Ints, rough: bool = False) -> Floats:
        """The posterior covariance of some nodes. A `rough` one is only fit to steer by."""
        if len(read := self._counted(noise)) == self._most and self._problem.range is None:
            matrix = np.array([self.column(noise, node)[nodes] for node in nodes.tolist()])
        else:
            wanted, k = np.append(read, nodes), len(read)
            if self._latest_block is None or self._latest_block[0] != (wanted.tobytes(), rough):
                self._latest_block = (wanted.tobytes(), rough), self._problem.block(wanted, rough)
            joint = self._latest_block[1]
            explained = _whitened(joint[:k, :k] + np.diag(noise[read]), joint[:k, k:])
            matrix = joint[k:, k:] - explained.T @ explained
        return np.asarray((matrix + matrix.T) / 2 + np.diag(1e-11 * self._problem.prior[nodes]))  # against rounding

    def _counted(self, noise: Floats) -> Ints:
        read = np.flatnonzero(np.isfinite(noise) & (self._problem.prior > 0))
        return np.sort(read[np.argsort(-self._problem.prior[read], kind="stable")[: self._most]])

    def _with_one_factor(self, noise: Floats, seen: Floats) -> tuple[Floats, Floats]:
        """Given the factor that all amounts share, the rest is a tree, and so the factor's own posterior follows."""
        links, read = self._problem.links, np.flatnonzero(np.isfinite(noise) & (noise > 0))

        def fit(values: Floats) -> tuple[Floats, Floats, Floats]:
            """The tree's variances and shifts, and what it takes for it to give these readings, in standard units."""
            variance, shift = self._tree.posterior(noise, values)
            local = shift - np.bincount(links.child, shift[links.parent], len(shift))
            strain = np.divide(local, np.sqrt(self._own), out=np.zeros(len(local)), where=self._own > 0)
            return variance, shift, np.append(strain, (values - shift)[read] / np.sqrt(noise[read]))

        variance, mimicked, strain = fit(self._common)
        left, spread = self._common - mimicked, 1 / (1 + float(strain @ strain))
        shift = np.zeros(len(noise))
        if seen.any():
            _, shift, surprise = fit(seen)
            shift += left * spread * float(strain @ surprise)
        return np.minimum(variance + spread * left**2, noise), shift


def _whitened(covariance: Floats, rows: Floats) -> Floats:
    """Readings that repeat the others are left out."""
    if not len(covariance):
        return rows
    sd = np.sqrt(covariance.diagonal())
    factor, pivot, rank, _ = scipy.linalg.lapack.dpstrf(covariance / sd / sd[:, None], tol=_REDUNDANT, lower=1)
    kept = pivot[:rank] - 1
    return np.asarray(scipy.linalg.solve_triangular(factor[:rank, :rank], rows[kept] / sd[kept, None], lower=True))
