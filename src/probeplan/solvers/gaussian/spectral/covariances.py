"""Each kind of Gaussian model, given its compulsory readings, as a covariance that can be multiplied by.

It is FF' + C + diag(independent). F has the factors that the model states, such as an unknown mean. Those may be a
million times larger than the rest, so they are never added to it. A model may leave out an independent part of its
variation: that only lowers every posterior variance, so a lower bound stays one.
"""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np
import scipy.linalg

from probeplan.arrays import Floats, Ints, sums_by
from probeplan.models import CorrelatedFlows, FactorProblem, FieldProblem
from probeplan.models.gaussian.convolution import SmoothCovariance
from probeplan.models.gaussian.fading import fading
from probeplan.models.gaussian.inference import GaussianInference
from probeplan.models.gaussian.kriging import MOST_READINGS, Kriging, KrigingSystem
from probeplan.models.gaussian.low_rank import LowRank
from probeplan.models.sampling import even

_ROUNDING = 1e-13  # of a variance: far more than rounding adds, and far less than any digit that is shown
_ROWS_A_PART = 2000
_MOST_ROWS = 2600  # of a field that is held as a matrix, which takes about a second to factor
_LANDMARKS, _FLOW_FACTORS = 400, 120
_LEAST_EIGENVALUE = 1e-8  # of the compulsory readings' correlations, for conditioning on them to keep its digits
_DOMINANT, _MOST_DOMINANT = 1e3, 60  # a dominant factor is so many times larger than what is left
_POWER_STEPS = 40


class SharedPart(Protocol):
    """The part C."""

    diagonal: Floats

    def between(self, one: Ints, other: Ints) -> Floats: ...

    def times(self, columns: Floats) -> Floats: ...

    def squares(self, weight: Floats) -> Floats:
        """For each node, its squared covariances with all nodes, summed with these weights."""

    def work(self, columns: int) -> float:
        """Of `times`, in rough nanoseconds."""


class SplitCovariance(NamedTuple):
    factors: Floats
    shared: SharedPart | None
    independent: Floats
    doubt: Floats
    """By node. Rounding may have moved a covariance by the product of its two nodes' doubts."""

    def without_remainder(self, landmarks: Ints, rank: int) -> SplitCovariance:
        """With C cut down to what the landmarks show of it, as further factors. That needs no product with all of C."""
        assert self.shared is not None
        rounding = float((self.doubt[landmarks] ** 2).sum())
        whitening = inverse_root(self.shared.between(landmarks, landmarks), rounding)[:, -rank:]
        found = [self.shared.between(part, landmarks) @ whitening for part in in_parts(np.arange(len(self.factors)))]
        return self._replace(factors=np.hstack((self.factors, np.vstack(found))), shared=None)

    def among(self, nodes: Ints) -> Floats:
        matrix = self.factors[nodes] @ self.factors[nodes].T + np.diag(self.independent[nodes])
        return matrix if self.shared is None else matrix + self.shared.between(nodes, nodes)


def splitting_work(inference: GaussianInference, counts: Ints) -> float:
    nodes, readings = float(len(inference.prior)), float(np.count_nonzero(counts))
    conditioning, factoring = nodes * readings * (30 + 0.1 * readings), nodes**2 * (100 + 0.08 * nodes)
    if isinstance(inference.problem, FactorProblem):
        return 0.1 * nodes * float(inference.problem.factors.shape[1]) ** 2
    if isinstance(inference.problem, FieldProblem):
        return conditioning + 500 * nodes + factoring * (nodes <= _MOST_ROWS)
    return conditioning + 2e4 * nodes if inference.large else factoring


def split_covariance(inference: GaussianInference, noise: Floats) -> SplitCovariance | None:
    """`noise` is that of the compulsory readings. None if it cannot be conditioned on them exactly."""
    problem, read = inference.problem, np.flatnonzero(np.isfinite(noise) & (inference.prior > 0))
    if isinstance(problem, FactorProblem):
        doubt = np.sqrt(_ROUNDING * inference.prior)
        if not len(read):
            return SplitCovariance(problem.factors, None, problem.residual, 0 * doubt)
        root, scale, residual, _ = LowRank(problem).given(noise)
        return SplitCovariance(scale[:, None] * problem.factors @ root, None, residual, doubt)
    if inference.large is None and not isinstance(problem, FieldProblem):
        return _of_matrix(inference.dense.posterior_covariance(noise), np.sqrt(_ROUNDING * inference.prior))
    if len(read) > MOST_READINGS:
        return None
    if isinstance(problem, FieldProblem):
        independent = np.where(np.isfinite(noise), 0.0, inference.independent)
        split = _given(_Field(problem, independent), problem.drift, Kriging(problem).system(noise, read), independent)
        return _as_a_matrix(split) if len(noise) <= _MOST_ROWS else split
    assert isinstance(problem, CorrelatedFlows)
    tree, factors, sd = _Tree(problem), _common_factors(problem), np.sqrt(problem.prior[read])
    among = tree.between(read, read) + np.diag(noise[read])
    if len(read) and np.linalg.eigvalsh(among / sd / sd[:, None])[0] < _LEAST_EIGENVALUE:
        return None
    system = KrigingSystem.of(read, np.asarray(np.linalg.cholesky(among), dtype=np.float64), factors[read], 1.0)
    return _given(tree, factors, system, np.zeros(len(noise)))


def inverse_root(matrix: Floats, rounding: float) -> Floats:
    """W such that W'(matrix)W is at most the identity, whatever rounding has done. Leading directions come last."""
    values, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
    slack = 10 * rounding + 1e-12 * max(float(values.max(initial=0.0)), 1e-280)
    kept = values > 10 * slack
    return np.asarray(vectors[:, kept] / np.sqrt(values[kept] + slack))


def in_parts(rows: Ints) -> list[Ints]:
    """Few enough at a time that a row for each stays small."""
    return np.array_split(rows, 1 + len(rows) // _ROWS_A_PART)


def row_squares(matrix: np.ndarray) -> Floats:
    return np.asarray(np.einsum("ij,ij->i", matrix, matrix), dtype=np.float64)


def _given(prior: SharedPart, drift: Floats, system: KrigingSystem, independent: Floats) -> SplitCovariance:
    """The drift's coefficients stay factors, with the loadings that the readings leave them."""
    parts = [system.split(prior.between(part, system.read).T, drift[part]) for part in in_parts(np.arange(len(drift)))]
    explained, unmet = (np.hstack(own).T for own in zip(*parts, strict=True))
    if not len(system.read):
        return SplitCovariance(unmet, prior, independent, np.sqrt(_ROUNDING * prior.diagonal))
    condition = float(np.linalg.cond(system.factor / np.sqrt(row_squares(system.factor))[:, None]))
    doubt = np.sqrt(_ROUNDING * condition * prior.diagonal)
    return SplitCovariance(unmet, _Less(prior, np.ascontiguousarray(explained)), independent, doubt)


def _of_matrix(matrix: Floats, doubt: Floats) -> SplitCovariance:
    independent = _independent_part(matrix, doubt)
    shared = matrix - np.diag(independent)
    factors = _dominant_factors(shared, doubt, float(np.median(independent)))
    shared -= factors @ factors.T
    return SplitCovariance(factors, _Matrix(shared), independent, doubt)


def _as_a_matrix(split: SplitCovariance) -> SplitCovariance:
    """On a coarse grid, even the smooth part of a field has much that a cell shares with no other."""
    assert split.shared is not None
    every = np.arange(len(split.independent))
    matrix = split.shared.between(every, every)
    further = _independent_part(matrix, split.doubt)
    matrix[every, every] -= further
    return split._replace(shared=_Matrix(matrix), independent=split.independent + further)


def _dominant_factors(matrix: Floats, doubt: Floats, floor: float) -> Floats:
    """The first steps of a pivoted Cholesky factoring, as far as they dwarf both what is left and the floor."""
    columns, left, sizes = np.empty((len(matrix), 0)), matrix.diagonal().copy(), list[float]()
    while len(sizes) < min(_MOST_DOMINANT, len(matrix) // 2):
        if left[pivot := int(left.argmax())] <= 1e7 * doubt[pivot] ** 2:  # or it would magnify the rounding
            break
        sizes.append(left[pivot])
        column = (matrix[pivot] - columns @ columns[pivot]) / np.sqrt(left[pivot])
        columns, left = np.column_stack((columns, column)), left - column**2
    return columns[:, : sum(size > _DOMINANT * max(left.max(), floor) for size in sizes)]


def _independent_part(matrix: Floats, doubt: Floats) -> Floats:
    """The largest share of each node's variance given all the others that leaves the matrix positive definite."""
    independent, live = np.zeros(len(matrix)), np.flatnonzero(matrix.diagonal() > 10 * doubt**2)
    if not len(live):
        return independent
    sd = np.sqrt(matrix.diagonal()[live])
    correlation = matrix[np.ix_(live, live)] / sd / sd[:, None]
    factor, failed = scipy.linalg.lapack.dpotrf(correlation, lower=1)
    if failed:
        return independent
    inverse = scipy.linalg.lapack.dpotri(factor, lower=1, overwrite_c=1)[0]
    alone = 1 / inverse.diagonal()
    # That share is one over the largest eigenvalue of the scaled inverse. The power method falls a little short of it.
    vector, largest = np.random.default_rng(0).normal(size=len(live)), 1.0
    for _ in range(_POWER_STEPS):
        vector = np.sqrt(alone) * scipy.linalg.blas.dsymv(1.0, inverse, np.sqrt(alone) * vector, lower=1)
        largest = float(np.linalg.norm(vector))
        vector /= largest
    for share in (0.95 / largest, 0.7 / largest):
        if not scipy.linalg.lapack.dpotrf(correlation - np.diag(share * alone), lower=1, overwrite_a=1)[1]:
            independent[live] = share * alone * sd**2
            break
    return independent


class _Matrix:
    def __init__(self, matrix: Floats) -> None:
        self._matrix, self.diagonal = matrix, matrix.diagonal()

    def between(self, one: Ints, other: Ints) -> Floats:
        return self._matrix[one].take(other, axis=1)

    def times(self, columns: Floats) -> Floats:
        used = np.flatnonzero(columns.any(axis=1))
        return self._matrix @ columns if 2 * len(used) > len(columns) else self._matrix[used].T @ columns[used]

    def squares(self, weight: Floats) -> Floats:
        return np.asarray(np.einsum("ij,ij,j->i", self._matrix, self._matrix, weight))

    def work(self, columns: int) -> float:
        return self._matrix.size * (1 + 0.06 * columns)


class _Less:
    """A covariance less EE', which is what some readings explain."""

    def __init__(self, prior: SharedPart, explained: Floats) -> None:
        self._prior, self._explained = prior, explained
        self.diagonal = prior.diagonal - row_squares(explained)

    def between(self, one: Ints, other: Ints) -> Floats:
        return self._prior.between(one, other) - self._explained[one] @ self._explained[other].T

    def times(self, columns: Floats) -> Floats:
        return self._prior.times(columns) - self._explained @ (self._explained.T @ columns)

    def squares(self, weight: Floats) -> Floats:
        explained, weighted = self._explained, weight[:, None] * self._explained
        change = explained @ (explained.T @ weighted) - 2 * self._prior.times(weighted)
        return np.asarray((1 + 1e-11) * self._prior.squares(weight) + np.einsum("ij,ij->i", explained, change))

    def work(self, columns: int) -> float:
        return self._prior.work(columns + self._explained.shape[1]) + 0.12 * self._explained.size * columns


class _Field:
    """A field about its mean, with the nugget only of those nodes where it is not `independent`."""

    def __init__(self, problem: FieldProblem, independent: Floats) -> None:
        self._smooth, self._sill = SmoothCovariance(problem), problem.variogram.sill
        self._nugget = np.where(independent > 0, 0.0, problem.own_variance - self._sill)
        self._place = np.unique(problem.nodes.x + 1j * problem.nodes.y, return_inverse=True)[1]
        self.diagonal, self.work = self._sill + self._nugget, self._smooth.work

    def between(self, one: Ints, other: Ints) -> Floats:
        matrix, rows = self._smooth.between(one, other), np.flatnonzero(self._nugget[one])
        matrix[rows] += (self._place[one[rows], None] == self._place[other]) * self._nugget[other]
        return matrix

    def times(self, columns: Floats) -> Floats:
        product, rows = self._smooth.times(columns), np.flatnonzero(self._nugget)
        places, place = np.unique(self._place[rows], return_inverse=True)
        sums = np.zeros((len(places), columns.shape[1]))
        np.add.at(sums, place, columns[rows])
        product[rows] += self._nugget[rows, None] * sums[place]
        return product

    def squares(self, weight: Floats) -> Floats:
        together = sums_by(self._place, weight * (self._nugget > 0))[self._place]
        smooth = self._smooth.times(weight[:, None], squared=True)[:, 0]
        return smooth + together * self._nugget * (2 * self._sill + self._nugget)


class _Tree:
    """The flows of the amounts' independent parts. Two flows share all of the upper one, or nothing."""

    def __init__(self, problem: CorrelatedFlows) -> None:
        self._problem = problem
        self.diagonal = (1 - problem.correlation) * problem.links.totals(problem.variance)

    def between(self, one: Ints, other: Ints) -> Floats:
        _, first, last = self._problem.preorder
        is_above = (first[other] <= first[one, None]) & (first[one, None] < last[other])
        is_below = (first[one, None] < first[other]) & (first[other] < last[one, None])
        return np.asarray(is_above * self.diagonal[one, None] + is_below * self.diagonal[other])

    def times(self, columns: Floats) -> Floats:
        return self._nested(self.diagonal[:, None], columns)

    def squares(self, weight: Floats) -> Floats:
        return self._nested(self.diagonal[:, None] ** 2, weight[:, None])[:, 0]

    def work(self, columns: int) -> float:
        return len(self.diagonal) * (3000 + 60.0 * columns)

    def _nested(self, own: Floats, columns: Floats) -> Floats:
        return own * (self._problem.downstream_sums(columns) - columns) + self._problem.links.totals(own * columns)


def _common_factors(problem: CorrelatedFlows) -> Floats:
    """The part of the flows that the amounts share. With a range, only what some landmarks show of it (Nyström)."""
    sd, points = np.sqrt(problem.correlation * problem.variance), problem.nodes.points
    if problem.range is None:
        return problem.links.totals(sd)[:, None]
    landmarks = points[even(problem.nodes, np.arange(len(sd)), _LANDMARKS)]
    values, vectors = np.linalg.eigh(fading(landmarks, landmarks, problem.range))
    leading = vectors[:, -_FLOW_FACTORS:] / np.sqrt(values[-_FLOW_FACTORS:].clip(0) + 1e-9 * values[-1])
    parts = [fading(points[part], landmarks, problem.range) @ leading for part in in_parts(np.arange(len(points)))]
    return problem.links.totals(sd[:, None] * np.vstack(parts))
