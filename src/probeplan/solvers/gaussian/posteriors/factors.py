"""The running posterior of a factor model.

Only the factors' small covariance is updated, so a pick takes one pass over the loadings, and no matrix over the nodes
is ever made.
"""

from __future__ import annotations

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.models.gaussian.inference import GaussianInference
from probeplan.models.gaussian.low_rank import LowRank

# Sums that are kept up by subtraction are made afresh once they have shrunk by this much.
_STALE = 1e-6
_EXACT_PICKS = 600


class FactorPosterior:
    single_picks = 200

    def __init__(self, inference: GaussianInference) -> None:
        assert isinstance(inference.large, LowRank)
        self._inference, self._engine, self._factors = inference, inference.large, inference.large.factors
        self._offered, self._targets = inference.problem.measurements, inference.problem.nodes.target_weight
        self.step_work = self.target_work = 3e4 + len(self._factors) * 40.0 + 0.5 * self._factors.size
        self.reset_work = self._engine.work(1)
        self._counts, self._behind = np.full(len(self._offered), np.nan), False
        self.variance = inference.prior

    def reset(self, counts: Ints | Floats) -> None:
        if self._behind or not (counts == self._counts).all():
            self._counts, self._behind = counts.astype(np.float64), False
            self._root, self._scale, self._residual, _ = self._engine.given(self._inference.noise(counts))
            self._weight: Floats | None = None
            self._picks = 0
            self._settle(self._engine.squares(self._root), fresh=True)

    def add(self, j: int, rough: bool = False) -> None:
        node, noise = int(self._offered.node[j]), float(self._offered.noise_variance[j])
        self._counts[j] += 1
        self._picks += 1
        self._behind |= rough and self._picks > _EXACT_PICKS
        if self._behind or not self.variance[node]:
            return
        scale, residual = float(self._scale[node]), float(self._residual[node])
        along = self._root.T @ self._factors[node]
        own = scale**2 * float(along @ along) + residual + noise
        pull, kept = self._root @ along, noise / (residual + noise) if residual else float(noise > 0)
        step = scale**2 / own  # the factors' covariance falls by this times pull x pull'
        if self._weight is None:
            moved = self._factors @ pull
        else:
            back = self._gram @ pull
            moved, echo = np.array([pull, self._root @ (self._root.T @ back)]) @ self._factors.T
            lost = self._weight[node] * scale**2 * (1 - kept**2)
            curve = step**2 * float(pull @ back) - lost * ((residual + noise) / own) ** 2
            self._reach += moved * (curve * moved - 2 * step * echo)
            self._gram -= lost * np.outer(self._factors[node], self._factors[node])
        self._root -= np.outer(pull, along) * (step / (1 + np.sqrt((residual + noise) / own)))  # Potter's update
        self._scale[node], self._residual[node] = scale * kept, residual * kept
        common = self._common - step * moved**2
        stale = common.max() < _STALE * self._largest
        self._settle(self._engine.squares(self._root) if stale else common, fresh=stale)

    def gain(self, j: int, level: float) -> float:
        node = self._offered.node[j]
        column = self._scale * (self._factors @ (self._root @ (self._root.T @ self._factors[node]))) * self._scale[node]
        column[node] += self._residual[node]
        spread = self.variance[node] + self._offered.noise_variance[j]
        above = (self._targets * self.variance - level).clip(0)
        return float(np.minimum(self._targets * column**2 / spread, above).sum()) if self.variance[node] else 0.0

    def influence(self, weight: Floats) -> Floats:
        self.reset(self._counts)
        if len(wanted := np.flatnonzero(weight)) <= 2:
            rows = (np.sqrt(weight) * self._scale)[wanted, None] * self._factors[wanted]
            reach = self._engine.squares(self._root @ (rows @ self._root).T)
        else:
            if self._weight is not weight or self._reach.max() < _STALE * self._furthest:
                self._weight, self._gram = weight, self._engine.gram(weight * self._scale**2)
                values, vectors = np.linalg.eigh(self._root.T @ self._gram @ self._root)
                self._reach: Floats = self._engine.squares(self._root @ vectors * np.sqrt(values.clip(0)))
                self._furthest: float = float(self._reach.max())
            reach = self._reach.clip(0)
        return np.array(self._scale**2 * reach + weight * self._residual * (2 * self.variance - self._residual).clip(0))

    def _settle(self, common: Floats, fresh: bool) -> None:
        self._common, variance = common, self._scale**2 * common + self._residual
        self._largest: float = float(common.max()) if fresh else self._largest
        self.variance = np.where(variance > 1e-16 * self._inference.prior, variance, 0.0)
