"""The covariance as the bound on the mean needs it: the targets compressed to their leading directions.

Let P be an orthonormal basis for some directions among the targets, each scaled by the root of its weight. A site's
covariances with all the targets are then its covariances with those few directions, and a rest of which only the
squared length matters. Nothing is approximated: a poor basis only makes the rest longer, and the bound weaker.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.linalg

from probeplan.arrays import Floats, Ints
from probeplan.solvers.gaussian.spectral.covariances import (
    SharedPart,
    SplitCovariance,
    in_parts,
    inverse_root,
    row_squares,
)

LANDMARKS_A_FACTOR = 2
_WELL_APART = 1e-6  # the least eigenvalue of some columns' cosines
_LOST_IN_SUBTRACTING = 1e-9  # of a node's squared covariances


class Projection(NamedTuple):
    weight: Floats
    """By node."""
    loadings: Floats
    """L. A row a node: its covariance with each factor."""
    whole: Floats
    """G. A row a factor: its covariance with each direction."""
    missed: Floats
    """A row a node: its covariance with each direction, less what the factors account for, which is LG."""
    rest: Floats
    """By node, the squared length of its covariances outside the directions."""
    rest_of_factors: Floats
    """The same, were there no remainder: the part of C that the factors leave."""
    remainder_squares: float
    """At least the sum of that remainder's squared eigenvalues."""
    beyond: float
    """The weighted variance that is not in G."""
    stated: int
    """How many of the factors are the model's own. They come first."""
    basis: Floats
    """P, with a row a target."""
    allowance: float
    """For rounding in a weighted variance."""


def projection_work(covariance: SplitCovariance, rank: int) -> float:
    (nodes, stated), shared = map(float, covariance.factors.shape), covariance.shared
    if shared is None:
        return nodes * stated * (20 + 0.3 * stated)
    directions = int(stated) + rank
    return nodes * directions * (60 + 0.9 * directions) + shared.work(directions) + shared.work(1)


def project(covariance: SplitCovariance, weight: Floats, rank: int, landmarks: Ints) -> Projection:
    """With about `rank` factors beyond the model's own. `landmarks` are targets from which to guess them."""
    targets, shared, independent = np.flatnonzero(weight), covariance.shared, covariance.independent
    root, stated = np.sqrt(weight[targets, None]), covariance.factors
    rounding = float(weight @ covariance.doubt**2)
    # The stated factors lie wholly within the basis, so that they add nothing to the rest.
    guesses = root * stated[targets]
    if shared is not None:
        guesses = np.hstack((guesses, _leading(shared, targets, root, landmarks, rank)))
    basis = _orthonormal(guesses)
    columns = np.zeros((len(weight), basis.shape[1]))
    columns[targets] = root * basis

    missed, squares, diagonal = independent[:, None] * columns, weight * independent**2, independent
    fitted, shared_squares = np.empty((len(weight), 0)), np.zeros(len(weight))
    if shared is not None:
        product = shared.times(columns)
        fitted = product @ inverse_root(columns.T @ product, rounding)
        missed += product
        shared_squares = shared.squares(weight)
        squares += shared_squares + 2 * weight * independent * shared.diagonal
        diagonal = independent + shared.diagonal
    error = covariance.doubt * np.sqrt(rounding)

    def outside(squares: Floats, inside: Floats) -> Floats:
        allowance = _LOST_IN_SUBTRACTING * squares + 10 * error * (np.sqrt(squares.clip(0)) + error)
        return np.asarray((squares - inside).clip(0) + allowance)

    rest = rest_of_factors = outside(squares, row_squares(missed))
    found, remainder_squares = fitted.T @ columns, 0.0
    if shared is not None:
        gram = (fitted.T * weight) @ fitted
        squares, inside = np.empty(len(weight)), np.empty(len(weight))
        for part in in_parts(np.arange(len(weight))):
            rows, own = fitted[part], independent[part]
            explained = rows @ found
            missed[part] -= explained
            of_own = weight[part] * own * (2 * row_squares(rows) + own)
            squares[part] = np.einsum("ij,ij->i", rows @ gram, rows) + of_own
            inside[part] = row_squares(explained + own[:, None] * columns[part])
        rest_of_factors = outside(squares, inside)
        # Both parts of C are positive semi-definite, so its squares are at least the sum of theirs.
        remainder_squares = max(0.0, (1 + _LOST_IN_SUBTRACTING) * float(weight @ shared_squares) - (gram**2).sum())

    whole = np.vstack((stated.T @ columns, found))
    return Projection(
        weight=weight,
        loadings=np.hstack((stated, fitted)) if fitted.size else stated,
        whole=whole,
        missed=missed,
        rest=rest,
        rest_of_factors=rest_of_factors,
        remainder_squares=remainder_squares,
        beyond=float(weight @ diagonal - (found**2).sum()),
        stated=stated.shape[1],
        basis=basis,
        allowance=10 * rounding + 1e-14 * float((whole**2).sum()),
    )


def _orthonormal(columns: Floats) -> Floats:
    """A basis that spans them. If they are well apart, Cholesky's method twice is as exact as Householder's."""
    for _ in range(2):
        gram = columns.T @ columns
        length = np.sqrt(gram.diagonal())
        if (
            not length.all()
            or np.linalg.eigvalsh(cosines := gram / length / length[:, None]).min(initial=1) < _WELL_APART
        ):
            return np.asarray(scipy.linalg.qr(columns, mode="economic", check_finite=False)[0])
        columns = columns @ (np.linalg.inv(np.linalg.cholesky(cosines)).T / length[:, None])
    return columns


def _leading(shared: SharedPart, targets: Ints, root: Floats, landmarks: Ints, rank: int) -> Floats:
    """Near the leading eigenvectors of the targets' weighted covariance, by Nyström's method."""
    if len(targets) <= rank:
        return np.eye(len(targets))
    whitening = inverse_root(shared.between(landmarks, landmarks), 0.0)
    # It is only a guess, so single precision will do. Scaling keeps the numbers within its range.
    scale = np.sqrt(float(root[:, 0] ** 2 @ shared.diagonal[targets].clip(0))) or 1.0
    factors = np.empty((len(targets), whitening.shape[1]), dtype=np.float32)
    for part in in_parts(np.arange(len(targets))):
        factors[part] = root[part] / scale * (shared.between(targets[part], landmarks) @ whitening)
    return np.asarray(factors @ np.linalg.eigh(factors.T @ factors)[1][:, -rank:], dtype=np.float64)
