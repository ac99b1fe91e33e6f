"""The spectral bound on the worst variance.

The worst is at least any weighted mean, so the shares of some hard targets are searched for along with their vectors u.

That alone lets a plan lower the mean by making a few targets very certain, which does nothing for the worst. So gains
are clipped at a threshold t. With site j in the plan, the inequality for target i already leaves at most

    S_ii - (L_j u_i)^2 / |L_j|^2 - the gain,

since one of the plan's directions is L_j. The gain is cut to where this is t. Each target's inequality then gives
either a true bound on its variance or at most t, and so a mean of them that is above t bounds the worst. A clipped
gain may be negative for only one offer a target, which is the one on the target itself.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import softmax, xlogy

from probeplan.arrays import Floats, Ints
from probeplan.deadline import Deadline
from probeplan.jit import kernel
from probeplan.solvers.gaussian.spectral.certificate import Certificate, certificate_of
from probeplan.solvers.gaussian.spectral.covariances import SplitCovariance, in_parts, inverse_root, row_squares
from probeplan.solvers.gaussian.spectral.descent import Descent
from probeplan.solvers.gaussian.spectral.offers import Offers
from probeplan.solvers.gaussian.spectral.smoothing import Smoothing

# Thresholds are in units of a good plan's value.
_FIRST_THRESHOLD, _BISECTIONS = 0.6, 9
_PROOF_THRESHOLDS = (0.997, 0.97, 0.85)  # of the one that the sample supports, since other offers may lower that
_ENTROPY = 0.3  # of the smoothing. It keeps the shares from settling on a few targets too early.
_SHARE_PACE = 2.0
_FIRST_POWER, _EASIEST = 3, 0.02  # the first shares go with a power of the hardness, down to that of so easy a target
_NEGLIGIBLE_SHARE, _NEGLIGIBLE_TAKEN = 1e-4, 1e-5  # of the largest


class _Rows(NamedTuple):
    """A row an offer, and a column a target."""

    loadings: Floats
    missed: Floats
    """The covariance, less what the factors account for."""
    covariance: Floats
    inverse_square: Floats
    """One over the squared length of the loadings."""
    own: Ints
    """The target for which the gain may be negative, or -1."""


class HardTargets:
    """Some targets, each scaled by the root of its weight, and factors that are their leading directions."""

    def __init__(self, covariance: SplitCovariance, weight: Floats, nodes: Ints, rank: int) -> None:
        self._covariance, self._basis_nodes, shared = covariance, nodes, covariance.shared
        self._root, self.nodes = np.sqrt(weight), nodes
        root = self._root[nodes]
        self._basis, fitted, diagonal = np.empty((len(nodes), 0)), np.empty((len(nodes), 0)), np.zeros(len(nodes))
        if shared is not None:
            among = shared.between(nodes, nodes)
            rounding = float(((root * covariance.doubt[nodes]) ** 2).sum())
            self._basis = root[:, None] * inverse_root(among * root * root[:, None], rounding)[:, -rank:]
            fitted, diagonal = among @ self._basis, shared.diagonal[nodes]
        self.whole = np.hstack((covariance.factors[nodes], fitted)).T * root
        """G."""
        self.unseen = weight[nodes] * (covariance.independent[nodes] + diagonal - row_squares(fitted))
        """The variance that is not in G."""
        self.allowance = 10 * weight[nodes] * covariance.doubt[nodes] ** 2 + 1e-14 * row_squares(self.whole.T)

    @property
    def variance(self) -> Floats:
        return self.unseen + row_squares(self.whole.T)

    def keep(self, which: Ints) -> None:
        self.nodes, self.whole = self.nodes[which], self.whole[:, which]
        self.unseen, self.allowance = self.unseen[which], self.allowance[which]

    def row_work(self) -> float:
        shared = (20 + 0.1 * len(self.whole)) * len(self._basis_nodes) * (self._covariance.shared is not None)
        return shared + (25 + 0.2 * len(self.whole)) * len(self.nodes)

    def rows(self, nodes: Ints, is_alone: np.ndarray) -> _Rows:
        """`is_alone` marks one offer on each node."""
        split, root, stated = self._covariance, self._root[self.nodes], self._covariance.factors.shape[1]
        place = self.nodes.searchsorted(nodes).clip(0, len(self.nodes) - 1)
        is_target = self.nodes[place] == nodes
        loadings, unstated = split.factors[nodes], np.zeros((len(nodes), len(self.nodes)))
        if split.shared is not None:
            among = split.shared.between(nodes, self._basis_nodes)
            loadings = np.hstack((loadings, among @ self._basis))
            unstated = among.take(self._basis_nodes.searchsorted(self.nodes), axis=1) * root
        unstated[is_target, place[is_target]] += (split.independent * self._root)[nodes[is_target]]
        missed = unstated - loadings[:, stated:] @ self.whole[stated:]
        covariance = unstated + loadings[:, :stated] @ self.whole[:stated]
        squares = row_squares(loadings)
        inverse_square = np.divide(1, squares, out=np.zeros(len(nodes)), where=squares > 1e-200)
        return _Rows(loadings, missed, covariance, inverse_square, np.where(is_target & is_alone, place, -1))


class WorstDescent(Descent):
    smoothings = (0.2, 0.08, 0.04, 0.02, 0.01, 0.005)

    def __init__(
        self, targets: HardTargets, hardness: Floats, offers: Offers, money: float, sample: Ints, deadline: Deadline
    ) -> None:
        """`hardness` is a guess at each target's weighted variance under a good plan."""
        super().__init__(offers, money, sample, deadline)
        self._targets, firsts = targets, np.flatnonzero(offers.is_first)
        self._is_alone = np.zeros(len(offers.node), dtype=bool)
        self._is_alone[firsts[np.unique(offers.node[firsts], return_index=True)[1]]] = True
        share = (hardness / hardness.max()).clip(_EASIEST) ** _FIRST_POWER
        self._share, self._threshold, self._supported = share / share.sum(), _FIRST_THRESHOLD, 0.0
        rows = self._rows_of(sample)
        self._start(targets.whole, self._share, rows.loadings, rows.missed)

    def step_work(self) -> float:
        factors, targets = map(float, self._targets.whole.shape)
        of_gains = len(self._sample) * targets * (2 + 0.04 * factors)
        return 4e6 + of_gains + (0.3 * factors + 150) * factors**2 + (60 + 0.2 * factors) * factors * targets

    def proof_work(self) -> float:
        return len(self._all.node) * self._targets.row_work()

    def descend(self, steps: int, smoothing: float) -> None:
        self._drop_easy_targets()
        targets, offers, rows, start = self._targets, self._offers, self._rows_of(self._sample), self.shortfall
        whole, count, whitening = targets.whole, len(targets.nodes), self._whitening(rows.loadings)
        # Single precision is twice as quick, and is enough once the loadings are whitened.
        quick_left: np.ndarray = (rows.missed + rows.loadings @ start).astype(np.float32)
        quick_loadings = (rows.loadings @ whitening).astype(np.float32)
        terms = (rows.covariance, rows.inverse_square, rows.own, offers.strength, targets.variance - self._threshold)
        gram = ((whole - start) * self._share) @ (whole - start).T
        smooth = Smoothing(offers, self._money, gram, _gains(quick_left, *terms, self._share), smoothing)
        # The bound curves in proportion to a target's share, so a small share takes longer steps.
        pace, first_logs = 1 / np.sqrt(self._share + 0.1 / count), np.log(self._share + 1e-3 / count)
        entropy, best = _ENTROPY * smoothing, -np.inf

        def bound_and_slope(point: Floats) -> tuple[float, Floats]:
            nonlocal best
            share = softmax(first_logs + _SHARE_PACE * pace * point[:count])
            move = point[count:].reshape(start.shape) * pace
            shortfall, left = start + whitening @ move, quick_left + quick_loadings @ move.astype(np.float32)
            vectors = whole - shortfall
            fractions = smooth.fractions((vectors * share) @ vectors.T, _gains(left, *terms, share))
            kept = targets.unseen + ((whole + vectors) * shortfall).sum(axis=0)
            bound = float(share @ kept + fractions.value - entropy * xlogy(share, share).sum())
            if bound > best:
                best, self._share, self.shortfall = bound, share, shortfall
                self.fractions, smooth.prices = fractions, fractions.prices
            used = np.flatnonzero(fractions.taken > _NEGLIGIBLE_TAKEN * fractions.taken.max())
            gained, half_slopes = _slopes(left, *terms, fractions.taken, used)
            seen = fractions.directions @ vectors
            by_share = kept + (vectors * (vectors - seen)).sum(axis=0) - gained - entropy * np.log(share + 1e-300)
            of_shares = _SHARE_PACE * pace * share * (by_share - share @ by_share)
            of_moves = 2 * (whitening.T @ seen - quick_loadings[used].T @ half_slopes) * (share * pace)
            return bound, np.append(of_shares, of_moves)

        self._climb(bound_and_slope, count + start.size, steps)
        self._supported = self._highest_threshold(rows)
        # The next stage aims a little higher, as less smoothing will raise the bound.
        self._threshold = max(self._supported + _ENTROPY * smoothing / 2, (self._supported + self._threshold) / 2)

    def certificates(self) -> list[Certificate]:
        thresholds, parts = self._supported * np.array(_PROOF_THRESHOLDS), []
        for part in in_parts(np.arange(len(self._all.node))):
            if self._deadline.expired():
                return []
            rows = self._rows_of(part)
            left = rows.missed + rows.loadings @ self.shortfall
            parts.append([self._gain(left, rows, self._all.strength[part], threshold) for threshold in thresholds])
        kept, eigenvalues = self._kept()
        return [
            self._certificate(kept, eigenvalues, gain, self._all)._replace(threshold=float(threshold))
            for gain, threshold in zip(np.hstack(parts), thresholds, strict=True)
        ]

    def _rows_of(self, offers: Ints) -> _Rows:
        return self._targets.rows(self._all.node[offers], self._is_alone[offers])

    def _drop_easy_targets(self) -> None:
        hard = np.flatnonzero(self._share > _NEGLIGIBLE_SHARE * self._share.max())
        self._targets.keep(hard)
        self._share, self.shortfall = self._share[hard] / self._share[hard].sum(), self.shortfall[:, hard]

    def _highest_threshold(self, rows: _Rows) -> float:
        """That the bound would pass, if the sample were all the offers."""
        left, (kept, eigenvalues) = rows.missed + rows.loadings @ self.shortfall, self._kept()
        low, high = 0.0, 1.0
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            gain = self._gain(left, rows, self._offers.strength, middle)
            bound = self._certificate(kept, eigenvalues, gain, self._offers).bound(self._offers, self._money)
            low, high = (middle, high) if bound > middle else (low, middle)
        return low

    def _gain(self, left: Floats, rows: _Rows, strength: Floats, threshold: float) -> Floats:
        excess = self._targets.variance + self._targets.allowance - threshold
        return _gains(left, rows.covariance, rows.inverse_square, rows.own, strength, excess, self._share)

    def _kept(self) -> tuple[float, Floats]:
        targets, vectors = self._targets, self._targets.whole - self.shortfall
        kept = targets.unseen + ((targets.whole + vectors) * self.shortfall).sum(axis=0) - targets.allowance
        return float(self._share @ kept), np.linalg.svd(vectors * np.sqrt(self._share), compute_uv=False) ** 2

    def _certificate(self, kept: float, eigenvalues: Floats, gain: Floats, offers: Offers) -> Certificate:
        prices = self.fractions.prices
        return certificate_of(kept, eigenvalues, gain, offers, self._money, prices[0], prices[2:])


@kernel
def _gains(
    left: Floats, covariance: Floats, inverse_square: Floats, own: Ints, strength: Floats, excess: Floats, share: Floats
) -> Floats:
    """Each offer's clipped gains, summed by share. `left` is S_ij - L_j u_i, and `excess` is S_ii - t."""
    gain = np.zeros(len(left))
    for j in range(len(left)):
        total = 0.0
        for i in range(len(share)):
            needed = excess[i] - (covariance[j, i] - left[j, i]) ** 2 * inverse_square[j]
            total += share[i] * min(strength[j] * left[j, i] * left[j, i], needed if i == own[j] else max(needed, 0.0))
        gain[j] = total
    return gain


@kernel
def _slopes(
    left: Floats, covariance: Floats, inverse_square: Floats, own: Ints, strength: Floats, excess: Floats,
    taken: Floats, used: Ints,
) -> tuple[Floats, Floats]:  # fmt: skip
    """Under a fractional plan: each target's clipped gains, and half their slopes in `left` for the `used` offers."""
    gained, half_slopes = np.zeros(len(excess)), np.zeros((len(used), len(excess)), dtype=left.dtype)
    for row, j in enumerate(used):
        for i in range(len(excess)):
            along = covariance[j, i] - left[j, i]
            needed, gain = excess[i] - along**2 * inverse_square[j], strength[j] * left[j, i] * left[j, i]
            if gain <= needed:
                gained[i] += taken[j] * gain
                half_slopes[row, i] = taken[j] * strength[j] * left[j, i]
            elif needed > 0 or i == own[j]:
                gained[i] += taken[j] * needed
                half_slopes[row, i] = taken[j] * along * inverse_square[j]
    return gained, half_slopes
