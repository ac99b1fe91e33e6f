"""A first estimate that holds whatever the gaps, and the filling of gaps from it."""

from __future__ import annotations

import numpy as np

from probeplan.arrays import Bools, Floats
from probeplan.deadline import current

_LEAST_SHRINKAGE = 1e-4
_EM_ROUNDS, _EM_WORK = 8, 2e10
_BATCH_ENTRIES = 1 << 22


def standardised(values: Floats) -> tuple[Floats, Floats, Floats, Bools]:
    """The means, spreads, scores with 0 in the gaps, and where those are known. No spread gets the typical one."""
    seen = ~np.isnan(values)
    count = seen.sum(axis=0)
    mean = np.nansum(values, axis=0) / count.clip(1)
    centred = np.where(seen, values - mean, 0.0)
    sd = np.sqrt((centred**2).sum(axis=0) / (count - 1).clip(1))
    known = sd > 1e-14 * np.abs(mean)
    if known.any():
        sd = np.where(known, sd, np.median(sd[known]))
        mean = np.where(count > 0, mean, np.median(mean[known]))
    sd = np.where(sd > 0, sd, 1.0)
    return mean, sd, centred / sd, seen & known


def rough_correlation(scores: Floats, seen: Bools, quick: bool = False) -> tuple[Floats, Floats, float]:
    """A shift in the means, a positive definite covariance of the scores, and how far that was pulled towards 0."""
    n = scores.shape[1]
    correlation, shrinkage = _pairwise(scores, seen)
    shift = np.zeros(n)
    if not seen.all():
        eigenvalues, vectors = np.linalg.eigh(correlation)
        root = vectors * np.sqrt(eigenvalues.clip(1e-9))
        root /= np.linalg.norm(root, axis=1, keepdims=True)
        correlation = _shrunk(root @ root.T, max(shrinkage, 0.05))
        work = ((~seen).sum(axis=1).astype(float) ** 3).sum() + float(n) ** 3 + 4.0 * seen.size * n
        quick_rounds = 3 if len(scores) < 1000 else 1
        rounds = min(quick_rounds if quick else _EM_ROUNDS, int(_EM_WORK / work))
        for done in range(rounds):
            if not current().allows(work / 4):
                break
            current().report(f"estimating, round {done + 1} of {rounds}")
            shift, correlation = _fill_gaps(scores, seen, shift, correlation)
            correlation = _shrunk(correlation, shrinkage)
    else:
        correlation = _shrunk(correlation, shrinkage)
    return shift, correlation, shrinkage


def _shrunk(matrix: Floats, shrinkage: float) -> Floats:
    return (1 - shrinkage) * matrix + shrinkage * np.diag(matrix.diagonal())


def _pairwise(scores: Floats, seen: Bools) -> tuple[Floats, float]:
    """Correlations over the rows that each pair shares, and the shrinkage of Schaefer and Strimmer (2005)."""
    mask = seen.astype(float)
    scores = scores * mask
    overlap, power = mask.T @ mask, (scores**2).T @ mask
    scale = np.sqrt(power * power.T)
    correlation = np.divide(scores.T @ scores, scale, out=np.zeros_like(scale), where=scale > 0)
    pairs = (overlap > 2) & ~np.eye(len(scale), dtype=bool)
    shrinkage = 1.0
    if pairs.any() and (signal := float((correlation[pairs] ** 2).sum())):
        # A correlation near 1 from a handful of rows is not as sure as the large-sample formula says.
        noise = (((1 - correlation[pairs] ** 2) ** 2 + 1 / overlap[pairs]) / (overlap[pairs] - 1)).sum()
        shrinkage = float(np.clip(noise / signal, _LEAST_SHRINKAGE, 1))
    if not seen.all():  # sites that seldom overlap lean on the typical pair
        typical = np.average(correlation[pairs], weights=overlap[pairs]) if pairs.any() else 0.0
        correlation = (overlap * correlation + 3 * typical) / (overlap + 3)
    np.fill_diagonal(correlation, 1.0)
    return correlation, shrinkage


def _fill_gaps(scores: Floats, seen: Bools, mean: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    """One round of expectation and maximisation."""
    rows, gap_covariance = filled(scores - mean, seen, np.asarray(np.linalg.inv(covariance), float))
    shift = rows.mean(axis=0)
    total = (rows - shift).T @ (rows - shift) + gap_covariance
    return mean + shift, (total + total.T) / (2 * len(rows))


def filled(centred: Floats, seen: Bools, precision: Floats) -> tuple[Floats, Floats]:
    """The rows with their gaps at what is expected, and the covariance of those guesses, summed over the rows.

    Rows with equally many gaps are solved together.
    """
    n, whole = len(precision), np.where(seen, centred, 0.0)
    pull, gap_covariance, gaps = whole @ precision, np.zeros(n * n), (~seen).sum(axis=1)
    for size in np.unique(gaps[gaps > 0]).tolist():
        alike = np.flatnonzero(gaps == size)
        for rows in np.array_split(alike, min(len(alike), 1 + len(alike) * size * size // _BATCH_ENTRIES)):
            # Stations stay silent for stretches, so a row often has the gaps of the one before.
            hidden = np.nonzero(~seen[rows])[1].reshape(len(rows), size)
            new = np.append(True, (hidden[1:] != hidden[:-1]).any(axis=1))
            entries, pattern = hidden[new][:, :, None] * n + hidden[new][:, None, :], new.cumsum() - 1
            given = np.linalg.inv(precision.ravel()[entries])
            whole[rows[:, None], hidden] = -np.einsum("rij,rj->ri", given[pattern], pull[rows[:, None], hidden])
            np.add.at(gap_covariance, entries.ravel(), (given * np.bincount(pattern)[:, None, None]).ravel())
    return whole, gap_covariance.reshape(n, n)
