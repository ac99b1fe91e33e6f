"""The spectral bound on the mean variance.

The weights are fixed, so the targets can be compressed to a few directions, as `projection.py` does. There is a vector
u for each of those directions, and a step costs the same however many targets there are.

The remainder of the covariance, which the factors leave, is made of further factors that are never worked out. In the
other directions, u is a share of the targets' own loadings on those. That takes the same share off what a site can gain
there, and adds eigenvalues so small that a bound on their squares is enough.
"""

from __future__ import annotations

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.deadline import Deadline
from probeplan.solvers.gaussian.spectral.certificate import Certificate, certificate_of, most_above
from probeplan.solvers.gaussian.spectral.covariances import in_parts, row_squares
from probeplan.solvers.gaussian.spectral.descent import Descent
from probeplan.solvers.gaussian.spectral.offers import Offers
from probeplan.solvers.gaussian.spectral.projection import Projection
from probeplan.solvers.gaussian.spectral.smoothing import Smoothing

_REMAINDER_SHARES = np.linspace(0, 1, 11)
_NEGLIGIBLE = 1e-5  # of the largest fraction in the plan


class MeanDescent(Descent):
    smoothings = (0.3, 0.1, 0.03, 0.01)

    def __init__(self, projection: Projection, offers: Offers, money: float, sample: Ints, deadline: Deadline) -> None:
        super().__init__(offers, money, sample, deadline)
        self._projection, whole, nodes = projection, projection.whole, self._offers.node
        self._start(whole, np.ones(whole.shape[1]), projection.loadings[nodes], projection.missed[nodes])

    def step_work(self) -> float:
        factors, directions = map(float, self._projection.whole.shape)
        return 2e6 + 0.08 * len(self._sample) * factors * directions + (0.3 * factors + 150) * factors**2

    def proof_work(self) -> float:
        return 0.1 * len(self._all.node) * self._projection.whole.size

    def descend(self, steps: int, smoothing: float) -> None:
        projection, offers, start = self._projection, self._offers, self.shortfall
        whole, root = projection.whole, np.sqrt(offers.strength)[:, None]
        whitening = self._whitening(loadings := projection.loadings[offers.node])
        left_at_start = root * (projection.missed[offers.node] + loadings @ start)
        rest = offers.strength * self._rest(offers.node, self._best_share())
        gain_at_start = rest + row_squares(left_at_start)
        smooth = Smoothing(offers, self._money, (whole - start) @ (whole - start).T, gain_at_start, smoothing)
        # Single precision is twice as quick, and is enough once the loadings are whitened.
        quick_left, quick_loadings = left_at_start.astype(np.float32), (root * loadings @ whitening).astype(np.float32)
        best = -np.inf

        def bound_and_slope(point: Floats) -> tuple[float, Floats]:
            nonlocal best
            move = point.reshape(start.shape)
            shortfall, left = start + whitening @ move, quick_left + quick_loadings @ move.astype(np.float32)
            vectors = whole - shortfall
            fractions = smooth.fractions(vectors @ vectors.T, rest + row_squares(left))
            if (bound := float(((whole + vectors) * shortfall).sum()) + fractions.value) > best:
                best, self.shortfall, self.fractions, smooth.prices = bound, shortfall, fractions, fractions.prices
            used = np.flatnonzero(fractions.taken > _NEGLIGIBLE * fractions.taken.max())
            of_gains = (quick_loadings[used].T * fractions.taken[used].astype(np.float32)) @ left[used]
            return bound, 2 * (whitening.T @ (fractions.directions @ vectors) - of_gains).ravel()

        self._climb(bound_and_slope, start.size, steps)

    def certificates(self) -> list[Certificate]:
        projection, offers, shortfall, prices = self._projection, self._all, self.shortfall, self.fractions.prices
        nodes, place = np.unique(offers.node, return_inverse=True)
        left = [
            row_squares(projection.missed[part] + projection.loadings[part] @ shortfall) for part in in_parts(nodes)
        ]
        share = self._best_share()
        gain = (self._rest(nodes, share) + np.concatenate(left))[place] * offers.strength
        vectors = projection.whole - shortfall
        kept = projection.beyond + float(((projection.whole + vectors) * shortfall).sum()) - projection.allowance
        eigenvalues = np.linalg.svd(vectors, compute_uv=False) ** 2
        further = share**4 * projection.remainder_squares
        return [certificate_of(kept, eigenvalues, gain, offers, self._money, prices[0], prices[2:], further)]

    def _rest(self, nodes: Ints, share: float) -> Floats:
        """At least the squares that are left outside the directions, with this share of the remainder in u."""
        with_it, without = np.sqrt(self._projection.rest[nodes]), np.sqrt(self._projection.rest_of_factors[nodes])
        return np.asarray(((1 - share) * with_it + share * without) ** 2)

    def lost_to_the_remainder(self, share: float | None = None) -> float:
        """About how much higher the bound would be if the factors left nothing out."""
        offers, (_, taken, _, prices) = self._offers, self.fractions
        share = self._best_share() if share is None else share
        gained = float((taken * offers.strength) @ self._rest(offers.node, share))
        return gained + most_above(float(prices[0]), share**4 * self._projection.remainder_squares)

    def _best_share(self) -> float:
        return float(_REMAINDER_SHARES[np.argmin([self.lost_to_the_remainder(share) for share in _REMAINDER_SHARES])])
