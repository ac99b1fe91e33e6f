"""The running posterior of a large field.

It holds a matrix for an even sample of the sites and targets, and is blind to the rest. The search on working sets
later moves picks to sites outside the sample.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import blas

from probeplan.arrays import Bools, Floats, Ints
from probeplan.models import CorrelatedFlows
from probeplan.models.gaussian.inference import GaussianInference
from probeplan.models.sampling import even, even_sites

_SAMPLE = 1200
_FLOW_SAMPLE = 500  # a network has its independent tree to suggest sites too, and its covariances take longer


class SampledPosterior:
    single_picks = 400

    def __init__(self, inference: GaussianInference, usable: Bools) -> None:
        problem, self._inference, self._offered = inference.problem, inference, inference.problem.measurements
        wanted = problem.nodes.target & (inference.noise(self._offered.fewest) > 0)
        size = _FLOW_SAMPLE if isinstance(problem, CorrelatedFlows) else _SAMPLE
        targets = even(problem.nodes, np.flatnonzero(wanted), size)
        self._nodes = np.union1d(targets, even_sites(problem, usable, size))
        self._stands_for = np.isin(self._nodes, targets) * wanted.sum() / max(1, len(targets))
        self._weight = problem.nodes.target_weight[self._nodes]
        self.step_work, self.reset_work = 3e4 + 1.5 * len(self._nodes) ** 2, 40.0 * len(self._nodes) ** 2
        self.target_work = self.step_work
        self._counts, self.variance = np.full(len(self._offered), np.nan), np.zeros(len(problem.nodes))

    def reset(self, counts: Ints | Floats) -> None:
        if not (counts == self._counts).all():
            self._counts = counts.astype(np.float64)
            self._matrix = self._inference.block(self._inference.noise(counts), self._nodes, rough=True)
            self._settle()

    def add(self, j: int, rough: bool = False) -> None:
        self._counts[j] += 1
        if (row := self._row(j)) is not None:
            blas.dger(-1.0, row, row, a=self._matrix.T, overwrite_a=True)
            self._settle()

    def gain(self, j: int, level: float) -> float:
        if (row := self._row(j)) is None:
            return 0.0
        above = (self._weight * self.variance[self._nodes] - level).clip(0)
        return float(self._stands_for @ np.minimum(self._weight * row**2, above))

    def influence(self, weight: Floats) -> Floats:
        found, own = np.zeros(len(weight)), weight[self._nodes]
        if len(wanted := np.flatnonzero(own)) <= 2:
            found[self._nodes] = own[wanted] @ self._matrix[wanted] ** 2
        else:  # a target stands for its neighbours too, but they do not share its nugget
            found[self._nodes] = np.einsum("ij,ij,j->i", self._matrix, self._matrix, own * self._stands_for)
            found[self._nodes] -= own * (self._stands_for - 1) * self._matrix.diagonal() ** 2
        return found.clip(0)

    def _row(self, j: int) -> Floats | None:
        node = self._offered.node[j]
        spread = self.variance[node] + self._offered.noise_variance[j]
        return np.array(self._matrix[self._nodes.searchsorted(node)] / np.sqrt(spread)) if self.variance[node] else None

    def _settle(self) -> None:
        variance = self._matrix.diagonal()
        self.variance[self._nodes] = np.where(variance > 1e-14 * self._inference.prior[self._nodes], variance, 0.0)
