"""The posterior for each of many rows of readings, where every row may lack different sites.

Rows with the same sites share one solve. A row that lacks only a few of them starts from the solution with all, and
takes those few out, which costs the cube of their number and not that of the rest.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from probeplan.arrays import Bools, Floats, Ints
from probeplan.blas import ONE_THREAD
from probeplan.models.gaussian.inference import GaussianInference

_TRACE = 1e-12  # of a site's variance, as noise, so that exact readings may repeat each other
_WELL_CONDITIONED = 1e7
_CELLS_A_BLOCK = 2_000_000  # so that the work in hand stays small, however many rows there are
_MOST_SITES, _MOST_COVARIANCES = 2500, 60_000_000


class Posteriors(NamedTuple):
    """A row a time."""

    shift: Floats
    """From the prior mean, with a column a node."""
    variance: Floats
    misfit: Floats
    """With a column a site: its reading less what the row's other readings predict, in standard deviations."""
    distance: Floats
    """The readings' squared Mahalanobis distance from the mean."""


class RowSolver:
    def __init__(self, among: Floats, cross: Floats, prior: Floats, noise: Floats) -> None:
        """`among` is the covariance of the sites, and `cross` has a row for each of them and a column a node."""
        sd = np.sqrt(among.diagonal() + noise).clip(1e-150)
        self._sd, self._cross, self._prior = sd, cross / sd[:, None], prior
        self._among = (among + np.diag(noise)) / sd / sd[:, None]
        np.fill_diagonal(self._among, 1 + _TRACE)
        root = _inverse_root(self._among)
        self._precision, explained = root.T @ root, root @ self._cross
        self._gain, self._least = root.T @ explained, prior - np.einsum("ij,ij->j", explained, explained)
        self._can_take_out = self._precision.diagonal().max(initial=0.0) < _WELL_CONDITIONED

    def posteriors(self, rows: Floats) -> Posteriors:
        """The rows are of shifts from the mean, with NaN in the gaps."""
        nodes = np.empty((2, len(rows), len(self._prior)))
        found = Posteriors(nodes[0], nodes[1], np.empty(rows.shape), np.empty(len(rows)))
        step = 1 + _CELLS_A_BLOCK // max(1, *self._cross.shape)
        for start in range(0, len(rows), step):
            for whole, part in zip(found, self._of_a_block(rows[start : start + step]), strict=True):
                whole[start : start + step] = part
        return found

    def _of_a_block(self, rows: Floats) -> Posteriors:
        seen, variance = ~np.isnan(rows), np.empty((len(rows), len(self._prior)))
        scores = np.where(seen, rows / self._sd, 0.0)
        # The weights are the precision of a row's own readings times their values. All else follows from them.
        weights, own_precision = scores @ self._precision, np.zeros(rows.shape)
        with ONE_THREAD:
            for alike, present in _patterns(seen):
                if present.all():
                    variance[alike], own_precision[alike] = self._least, self._precision.diagonal()
                elif self._can_take_out and 2 * present.sum() > len(present):
                    variance[alike], own_precision[alike], weights[alike] = self._taken_out(weights[alike], ~present)
                else:
                    variance[alike], own_precision[alike], weights[alike] = self._afresh(scores[alike], present)
        misfit = np.where(seen, weights / np.sqrt(own_precision.clip(1e-300)), np.nan)
        return Posteriors(weights @ self._cross, variance.clip(0), misfit, np.einsum("ij,ij->i", weights, scores))

    def _taken_out(self, weights: Floats, absent: Bools) -> tuple[Floats, Floats, Floats]:
        root = _inverse_root(self._precision[absent][:, absent])
        lost, lost_precision = root @ self._gain[absent], root @ self._precision[absent]
        variance = self._least + np.einsum("ij,ij->j", lost, lost)
        own_precision = self._precision.diagonal() - np.einsum("ij,ij->j", lost_precision, lost_precision)
        return variance, own_precision, (weights - weights[:, absent] @ root.T @ lost_precision) * ~absent

    def _afresh(self, scores: Floats, present: Bools) -> tuple[Floats, Floats, Floats]:
        root = _inverse_root(self._among[present][:, present])
        explained, own_precision, weights = root @ self._cross[present], np.zeros(len(present)), np.zeros(scores.shape)
        own_precision[present] = np.einsum("ij,ij->j", root, root)
        weights[:, present] = scores[:, present] @ root.T @ root
        return self._prior - np.einsum("ij,ij->j", explained, explained), own_precision, weights


def solver_of(inference: GaussianInference, sites: Ints, noise: Floats, for_nodes: bool = True) -> RowSolver:
    """`noise` is by site. Without `for_nodes`, it only finds how the readings fit each other."""
    if for_nodes:
        cross = covariances(inference, sites)
        return RowSolver(cross[:, sites], cross, inference.prior, noise)
    parts = np.array_split(sites, 1 + len(sites) * len(inference.prior) // (_MOST_COVARIANCES // 10))
    among = np.vstack([covariances(inference, part)[:, sites] for part in parts])
    return RowSolver(among, np.empty((len(sites), 0)), np.empty(0), noise)


def fits_a_solver(inference: GaussianInference, sites: int) -> bool:
    has_a_matrix = not (inference.large or inference.is_polytree)
    return has_a_matrix or (sites <= _MOST_SITES and sites * len(inference.prior) <= _MOST_COVARIANCES)


def row_by_row(inference: GaussianInference, sites: Ints, noise: Floats, rows: Floats) -> tuple[Floats, Floats]:
    """The shifts and variances by the model's own engine, for more sites than a solver holds."""
    shift, variance = np.empty((2, len(rows), len(inference.prior)))
    for at, row in enumerate(rows):
        present, by_node, seen = ~np.isnan(row), np.full(len(inference.prior), np.inf), np.zeros(len(inference.prior))
        by_node[sites[present]], seen[sites[present]] = noise[present], row[present]
        variance[at], shift[at] = inference.engine.posterior(by_node, seen)
    return shift, variance


def covariances(inference: GaussianInference, sites: Ints) -> Floats:
    """A row for each site. A tree has no matrix, but an exact reading moves every node by its covariance."""
    if not inference.is_polytree:
        return inference.rows(sites)
    rows = np.zeros((len(sites), len(inference.prior)))
    for row, site in zip(rows, sites.tolist(), strict=True):
        noise, row[site] = np.full(len(row), np.inf), inference.prior[site]
        noise[site] = 0.0
        row[:] = inference.engine.posterior(noise, row.copy())[1]
    return rows


def _patterns(seen: Bools) -> Iterator[tuple[Ints, Bools]]:
    """Each set of sites that some rows have, with those rows."""
    alike: dict[bytes, list[int]] = {}
    for at, packed in enumerate(np.packbits(seen, axis=1)):
        alike.setdefault(packed.tobytes(), []).append(at)
    return ((np.array(rows), seen[rows[0]]) for rows in alike.values())


def _inverse_root(matrix: Floats) -> Floats:
    """R with R'R the inverse. If rounding has left the matrix singular, the lost directions are left out."""
    if not len(matrix):
        return matrix
    factor, failed = lapack.dpotrf(matrix, lower=1)
    if not failed:
        return np.asarray(lapack.dtrtri(factor, lower=1, overwrite_c=1)[0])
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray((vectors / np.sqrt(np.where(values > _TRACE * values[-1], values, np.inf))).T)
