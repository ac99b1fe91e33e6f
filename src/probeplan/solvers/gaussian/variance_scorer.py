"""Scoring plans of a Gaussian model that is small enough for dense matrices.

A measurement is a rank-one update of the covariance. So with the covariance under one plan at hand, every swap from it
is scored in one sweep over targets and sites. Subtracting covariances loses digits, though. Whatever a proof rests on
uses Potter's square-root update instead.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy.linalg

from probeplan import limits
from probeplan.arrays import Floats, Ints
from probeplan.errors import InputError
from probeplan.jit import inner, kernel
from probeplan.models.gaussian.dense import REDUNDANT
from probeplan.objectives.variance import VarianceObjective
from probeplan.solvers.core.choices import choices_of
from probeplan.solvers.core.effort import ROOT_UPDATE_WORK

# A larger model's square root waits until a proof needs it.
_ROOTED_NODES = 1000


def check_size(objective: VarianceObjective) -> None:
    choices, targets = choices_of(objective), int(objective.problem.nodes.target.sum())
    if 32 * targets * (usable := int((choices.most > choices.base).sum())) > limits.SOLVER_BYTES:
        raise InputError(
            f"{targets:,} targets by {usable:,} measurements is past the memory limit of "
            "this method. Use fewer of either, or --method greedy."
        )


class VarianceScorer:
    """Scans subtract covariances, which is quick. Proofs update a square root, which keeps its digits.

    The loss is the largest mean over runs of `pool` targets: a run of one gives the worst, and of all the mean.
    """

    def __init__(self, objective: VarianceObjective, pool: int, sharpness: tuple[int, ...]) -> None:
        inference, problem = objective.inference, objective.problem
        self._objective, self._pool, self._choices = objective, pool, choices_of(objective)
        self._usable = np.flatnonzero(self._choices.most > self._choices.base)
        self._column = np.full(len(problem.measurements), -1)
        self._column[self._usable] = np.arange(len(self._usable))
        targets, self._site = np.flatnonzero(problem.nodes.target), problem.measurements.node[self._usable]
        self._noise = problem.measurements.noise_variance[self._usable]
        self._redundant = REDUNDANT**2 * inference.prior[self._site] * (self._noise == 0)

        self._start = inference.dense.posterior_covariance(inference.noise(self._choices.base))
        weight, variance = problem.nodes.weight[targets], self._start.diagonal().clip(0)
        self._cross = self._start[targets].take(self._site, axis=1)
        self._cross *= np.sqrt(weight)[:, None]
        self._target_prior, self._site_prior = weight * variance[targets], variance[self._site]
        self._held: Ints | None = None

        width = self._base_roots[0].shape[1] if len(variance) <= _ROOTED_NODES else len(variance)
        self.work, self.sharpness = 0.0, sharpness
        self.scan_work = 4e4 + 0.4 * self._cross.size
        self.branch_work = 3e4 + 2.0 * width * (len(targets) + len(self._site))

    @cached_property
    def _base_roots(self) -> tuple[Floats, Floats]:
        """The targets' weighted rows of the square root, and the sites' rows."""
        inference, nodes = self._objective.inference, self._objective.problem.nodes
        noise = inference.noise(self._choices.base)
        root = inference.dense.residual(noise, np.zeros_like(noise))[0]
        root = root[:, root.any(axis=0)]
        weighted = root[nodes.target] * np.sqrt(nodes.weight[nodes.target])[:, None]
        return np.ascontiguousarray(weighted), np.ascontiguousarray(root[self._site])

    def loss(self, counts: Ints) -> float:
        beyond = (counts - self._choices.base)[self._usable]
        if max(1, int(np.count_nonzero(beyond))) * self.branch_work > ROOT_UPDATE_WORK:
            self.work += 2 * self.branch_work
            return self._objective.value(counts)
        self.work += self.branch_work
        return _summary(_given(*self._base_roots, self._noise, self._redundant, beyond)[0], self._pool)

    def scan(self, counts: Ints, drop: int | None, candidates: Ints, sharpness: int) -> tuple[float, Floats]:
        self._hold(counts)
        self.work += self.scan_work
        on_targets, on_sites = map(np.zeros, self._cross.shape)
        if drop is not None:
            # Without one repeat, the covariance grows by the outer product of this direction.
            at = int(self._taken.searchsorted(self._column[drop]))
            row, repeats = self._inverse_factor[:, at], self._repeats[at]
            noise_added = self._noise[self._taken[at]] / (repeats * (repeats - 1)) if repeats > 1 else np.inf
            row = row / np.sqrt(row @ row + 1 / noise_added) if noise_added else 0 * row
            on_targets, on_sites = row @ self._on_targets, row @ self._on_sites
        variance = (self._target_variance + on_targets**2).clip(0)
        spread = (self._site_variance + on_sites**2).clip(0) + self._noise + 1e-10 * self._site_prior + 1e-300
        scale = float(variance.max()) or 1.0
        inverse = 1 / (spread * scale).clip(1e-300)
        totals = _scan(self._covariance, variance / scale, on_targets, on_sites, inverse, sharpness)
        now = ((variance / scale).clip(0.01 if sharpness > 1 else 0.0) ** sharpness).sum()
        return scale * now ** (1 / sharpness), scale * totals[self._column[candidates]] ** (1 / sharpness)

    def extensions(self, counts: Ints, candidates: Ints, cutoff: float) -> Floats:
        targets, sites = self._roots(counts)
        columns = self._column[candidates]
        losses, rows = _extensions(targets, sites, self._noise, self._redundant, columns, cutoff, self._pool)
        self.work += 1.5 * rows * targets.shape[1]
        return losses

    def lower_bounds(self, counts: Ints, candidates: Ints, left: float, cutoff: float) -> tuple[Ints, Floats]:
        targets, sites = self._roots(counts)
        columns = self._column[candidates]
        # With the best help for the worst target first, what comes later soon cannot do without it.
        runs = targets.reshape(len(targets) // self._pool, self._pool, targets.shape[1])
        worst = runs[(runs**2).sum(axis=(1, 2)).argmax()]
        spread = (sites[columns] ** 2).sum(axis=1) + self._noise[columns] + 1e-300
        order = np.argsort(-((sites[columns] @ worst.T) ** 2).sum(axis=1) / spread, kind="stable")
        repeats = (self._choices.most - counts)[candidates[order]]
        self.work += 4e4 + len(order) * (self.branch_work - 3e4) / 2
        lower_bounds = _lower_bounds(targets, sites, self._noise, self._redundant, columns[order], repeats, self._pool)
        return candidates[order], lower_bounds

    def _roots(self, counts: Ints) -> tuple[Floats, Floats]:
        self.work += self.branch_work
        beyond = (counts - self._choices.base)[self._usable]
        return _given(*self._base_roots, self._noise, self._redundant, beyond)

    def _hold(self, counts: Ints) -> None:
        if self._held is not None and (self._held == counts).all():
            return
        self._held = counts.copy()
        beyond = (counts - self._choices.base)[self._usable]
        self._taken = taken = np.flatnonzero(beyond)
        self._repeats = beyond[taken]
        among = self._start[np.ix_(self._site[taken], self._site)]
        # A trace of noise keeps the factor regular when exact readings repeat each other.
        noise = self._noise[taken] / self._repeats + 1e-10 * self._site_prior[taken] + 1e-300
        factor = np.linalg.cholesky(among[:, taken] + np.diag(noise))
        self._inverse_factor = scipy.linalg.lapack.dtrtri(factor, lower=1)[0] if len(taken) else factor
        self._on_sites = self._inverse_factor @ among
        self._on_targets = self._inverse_factor @ self._cross[:, taken].T
        self._covariance = self._on_targets.T @ self._on_sites
        np.subtract(self._cross, self._covariance, out=self._covariance)
        self._target_variance = self._target_prior - (self._on_targets**2).sum(axis=0)
        self._site_variance = self._site_prior - (self._on_sites**2).sum(axis=0)
        self.work += 6e4 + self._cross.size * (1.5 + 0.06 * len(taken))


@kernel
def _scan(
    covariance: Floats, variance: Floats, on_targets: Floats, on_sites: Floats, inverse_spread: Floats, power: int
) -> Floats:
    totals = np.zeros(len(on_sites))
    for i in range(len(variance)):
        row, mine, start = covariance[i], on_targets[i], variance[i]
        for j in range(len(totals)):
            c = row[j] + mine * on_sites[j]
            x = start - c * c * inverse_spread[j]
            y = x if x > 0.01 else 0.01  # its 128th power must not be subnormal
            y = (y * y) * (y * y)
            y8 = y * y
            y32 = (y8 * y8) * (y8 * y8)
            y128 = (y32 * y32) * (y32 * y32)
            totals[j] += (x if x > 0 else 0.0) if power == 1 else y8 if power == 8 else y32 if power == 32 else y128
    return totals


@inner
def _dot(a: Floats, i: int, b: Floats, j: int) -> float:
    total = 0.0
    for k in range(a.shape[1]):
        total += a[i, k] * b[j, k]
    return total


@inner
def _potter_gain(sites: Floats, j: int, noise: float, redundant: float) -> float:
    """Potter's update takes this multiple of its projection on site j from each row of a root."""
    variance = _dot(sites, j, sites, j)
    return 1 / (variance + noise + np.sqrt(variance + noise) * np.sqrt(noise)) if variance + noise > redundant else 0.0


@kernel
def _measure(targets: Floats, sites: Floats, j: int, noise: float, redundant: float) -> None:
    gain, site = _potter_gain(sites, j, noise, redundant), sites[j : j + 1].copy()
    for root in (targets, sites):
        for i in range(len(root)):
            factor = gain * _dot(root, i, site, 0)
            for k in range(root.shape[1]):
                root[i, k] -= factor * site[0, k]


@kernel
def _summary(targets: Floats, pool: int) -> float:
    worst = total = 0.0
    for i in range(len(targets)):
        total = _dot(targets, i, targets, i) + (total if i % pool else 0.0)
        worst = max(worst, total)
    return worst / pool


@kernel
def _given(targets: Floats, sites: Floats, noise: Floats, redundant: Floats, counts: Ints) -> tuple[Floats, Floats]:
    targets, sites = targets.copy(), sites.copy()
    for j in range(len(counts)):
        if counts[j]:
            _measure(targets, sites, j, noise[j] / counts[j], redundant[j])
    return targets, sites


@kernel
def _extensions(
    targets: Floats, sites: Floats, noise: Floats, redundant: Floats, columns: Ints, cutoff: float, pool: int
) -> tuple[Floats, int]:
    losses, rows, first = np.zeros(len(columns)), 0, 0
    for at, j in enumerate(columns):
        gain, total = _potter_gain(sites, j, noise[j], redundant[j]), 0.0
        for offset in range(len(targets)):
            i = (first + offset) % len(targets)
            factor, variance = gain * _dot(targets, i, sites, j), 0.0
            for k in range(targets.shape[1]):
                variance += (targets[i, k] - factor * sites[j, k]) ** 2
            total = variance / pool + (total if offset % pool else 0.0)
            losses[at] = max(losses[at], total)
            rows += 1
            if losses[at] >= cutoff:
                first = i  # the target that ruled out one candidate tends to rule out the next
                break
    return losses, rows


@kernel
def _lower_bounds(
    targets: Floats, sites: Floats, noise: Floats, redundant: Floats, columns: Ints, repeats: Ints, pool: int
) -> Floats:
    lower_bounds = np.empty(len(columns))
    for at in range(len(columns) - 1, -1, -1):
        _measure(targets, sites, columns[at], noise[columns[at]] / repeats[at], redundant[columns[at]])
        lower_bounds[at] = _summary(targets, pool)
    return lower_bounds
