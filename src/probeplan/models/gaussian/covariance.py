"""A Gaussian model given by its covariance."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import ArrayLike

from probeplan.arrays import Floats
from probeplan.errors import InputError, some
from probeplan.limits import MAX_DENSE_NODES
from probeplan.models import checks
from probeplan.models.links import Links, strongest_tree
from probeplan.models.problem import Problem, Skeleton

# Both apply to the correlation matrix, so units do not matter. They leave room for a matrix that was
# printed to six digits.
_ASYMMETRY = 1e-5
_NEGATIVE_EIGENVALUE = 1e-5
_CHECKED: WeakValueDictionary[int, Floats] = WeakValueDictionary()  # a check takes a factoring


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class CovarianceProblem(Problem):
    """A Gaussian model given by its covariance matrix, which may be singular."""

    kind, family = "covariance", "Gaussian"

    covariance: Floats

    def skeleton(self, for_a_map: bool) -> Skeleton:
        if for_a_map:
            return Skeleton(np.empty((0, 2), dtype=np.int64))
        variance = self.covariance.diagonal().clip(1e-300)
        above = strongest_tree((self.covariance / variance) * (self.covariance / variance[:, None]))
        return Skeleton(Links.of_tree(above).edges, note="lines join the sites that move together most")

    def _model_faults(self) -> Iterator[str]:
        if len(self.nodes) > MAX_DENSE_NODES:
            yield (
                f"a covariance of {len(self.nodes):,} nodes is past the limit of {MAX_DENSE_NODES:,}. "
                "Use fewer sites, or a tree model."
            )
            return
        try:
            object.__setattr__(self, "covariance", checked_covariance(self.covariance, self.nodes.names))
        except InputError as error:
            yield from error.faults


def checked_covariance(values: ArrayLike, names: Sequence[str]) -> Floats:
    """A read-only, symmetric, positive semi-definite copy. Only rounding errors are repaired."""
    n = len(names)
    if (known := _CHECKED.get(id(values))) is values and known is not None and len(known) == n:
        return known
    wrong_shape = f"the covariance must be a square matrix of {n} by {n} numbers, a row and a column a node."
    try:
        matrix = np.array(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(wrong_shape) from error
    if matrix.shape != (n, n) or not n:
        raise InputError(wrong_shape)

    faults = list(
        checks.finite(matrix.ravel(), lambda k: f"nodes {names[k // n]!r} and {names[k % n]!r}", "covariance")
    )
    faults = faults or list(checks.non_negative(matrix.diagonal(), lambda i: f"node {names[i]!r}", "its variance"))
    if faults:
        raise InputError(*faults)

    sd = np.sqrt(matrix.diagonal())
    unit = np.where(sd > 0, sd, 1e-6 * sd.max() or 1.0)
    correlation = matrix / unit / unit[:, None]
    i, j = divmod(int(np.abs(correlation - correlation.T).argmax()), n)
    if abs(correlation[i, j] - correlation[j, i]) > _ASYMMETRY:
        raise InputError(
            f"the covariance is not symmetric: row {names[i]!r}, column {names[j]!r} is {matrix[i, j]:g}, "
            f"but its mirror is {matrix[j, i]:g}. Make them equal."
        )
    matrix = (matrix + matrix.T) / 2
    correlation = (correlation + correlation.T) / 2
    try:
        np.linalg.cholesky(correlation + 1e-12 * np.eye(n))
    except np.linalg.LinAlgError:
        eigenvalues, vectors = np.linalg.eigh(correlation)
        if eigenvalues[0] < -_NEGATIVE_EIGENVALUE * np.sqrt(n):
            blamed = some(names[k] for k in np.argsort(-np.abs(vectors[:, 0]))[:3])
            raise InputError(
                f"the covariance is indefinite (not positive semi-definite): its correlation matrix has the "
                f"eigenvalue {eigenvalues[0]:.3g}, mostly through {blamed}. Correct those entries, or give "
                "the raw history with --from readings."
            ) from None
        root = vectors * np.sqrt(eigenvalues.clip(0)) * sd[:, None]
        matrix = root @ root.T
    matrix.setflags(write=False)
    _CHECKED[id(matrix)] = matrix
    return matrix
