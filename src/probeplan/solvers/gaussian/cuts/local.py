"""As much of a covariance as can be put down to each site alone, and to factors on a few sites each.

These are the D and A of `split.py`. The larger they are, the stronger the cuts, but what remains must stay positive
definite. That is a semidefinite program, which a few Newton steps with a log barrier solve well enough. A Cholesky
factor of the remainder confirms it.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from scipy.linalg import lapack

from probeplan.arrays import Floats, Ints
from probeplan.deadline import Deadline

# What is left is kept this far from singular, which is well clear of its rounding.
_MARGIN = 1e-11
_STEPS, _LAST_BARRIER = 24, 5e-3
# A site's own variance also helps against a lone sliver, so it counts for this much more.
_OWN = 0.1
# The two sizes of factor: how many measurements one has on average, and its most sites.
_SIZES = ((0.2, 5), (0.55, 16))


class Local(NamedTuple):
    nugget: Floats
    members: Ints
    """A row a factor: its sites, and then -1."""
    loadings: Floats


def step_work(sites: int, parts: int) -> float:
    return 1e6 + 0.04 * sites**3 + 0.01 * parts**3 + 12.0 * parts**2


def by_site(members: Ints, loadings: Floats, sites: int) -> Any:
    """A sparse matrix with a row a site and a column a factor."""
    real = members >= 0
    return scipy.sparse.csr_array((loadings[real], (members[real], real.nonzero()[0])), (sites, len(members)))


def local_part(whole: Floats, density: float, deadline: Deadline, work: float) -> Local | None:
    """`density` is the share of the sites that a plan measures. A factor helps only if its sites are seldom measured.

    Newton's steps raise the sum of the logs of the sites' local variances, with a barrier that keeps the rest positive.
    """
    n = len(whole)
    whole = whole - _MARGIN * np.eye(n)
    if (inverse := _inverse(whole)) is None:
        return None
    sizes = sorted({int(min(share / max(density, 1e-9), most, n // 2)) for share, most in _SIZES} - {0, 1})
    while sizes and _STEPS * step_work(n, n * (1 + len(sizes))) > work:
        sizes.pop()
    members, loadings = _factors(inverse, sizes)
    parts = scipy.sparse.hstack(
        (scipy.sparse.diags_array(inverse.diagonal() ** -0.5), by_site(members, loadings, n))
    ).tocsr()
    worth = np.append(np.ones(n), 1 - density * ((members >= 0).sum(axis=1) - 1))
    local, own = parts.multiply(parts).multiply(worth).tocsr(), np.append(np.full(n, _OWN), np.zeros(len(members)))

    def rest(amount: Floats) -> Floats:
        return np.array(whole - (parts.multiply(amount) @ parts.T).toarray())

    # Each part is the most that it could be alone, and all cannot be that at once.
    amount, barrier = np.append(np.ones(n), np.full(len(members), 0.2)), 0.3
    for _ in range(40):
        amount = amount / 2
        if (inverse := _inverse(rest(amount))) is not None:
            break
    for _ in range(int(min(_STEPS, work / step_work(n, len(amount))))):
        if inverse is None or barrier < _LAST_BARRIER or not deadline.allows(step_work(n, len(amount))):
            break
        scaled = parts.multiply(np.sqrt(amount)).T.tocsr()
        crowding, shares = scaled @ (scaled @ inverse).T, local.multiply(amount).multiply(1 / (local @ amount)[:, None])
        slope = shares.sum(axis=0) + own + barrier * (1 - crowding.diagonal())
        bend = barrier * crowding**2 + (shares.T @ shares).toarray() + np.diag(own + barrier)
        step = lapack.dposv(bend, slope)[1]
        for length in 0.6 ** np.arange(12) * min(1.0, 0.8 / max(-step.min(), 1e-9)):
            if not lapack.dpotrf(rest(amount * (1 + 1.15 * length * step)))[1]:
                amount = amount * (1 + length * step)
                break
        inverse = _inverse(rest(amount))
        barrier /= 3 if slope @ step < 0.3 * barrier * len(amount) else 1
    if inverse is None or not (amount > 0).all():
        return None
    return Local(amount[:n] * parts.diagonal() ** 2, members, loadings * np.sqrt(amount[n:, None]))


def _factors(inverse: Floats, sizes: list[int]) -> tuple[Ints, Floats]:
    """For each site and those most tied to it, the main way in which they vary given all the others."""
    width = max(sizes, default=1)
    members, loadings = [np.empty((0, width), np.int64)], [np.empty((0, width))]
    like = np.abs(inverse) / np.sqrt(inverse.diagonal())
    nearest = np.argsort(-like, axis=1, kind="stable")
    for size in sizes:
        groups = np.unique(np.sort(nearest[:, :size], axis=1), axis=0)
        values, vectors = np.linalg.eigh(inverse[groups[:, :, None], groups[:, None, :]])
        members.append(np.pad(groups, ((0, 0), (0, width - size)), constant_values=-1))
        loadings.append(np.pad(vectors[:, :, 0] / np.sqrt(values[:, :1].clip(0.1 / size)), ((0, 0), (0, width - size))))
    return np.concatenate(members), np.concatenate(loadings)


def _inverse(matrix: Floats) -> Floats | None:
    factor, failed = lapack.dpotrf(matrix, lower=1)
    if failed:
        return None
    lower = lapack.dpotri(factor, lower=1)[0]
    return np.array(lower + np.tril(lower, -1).T)
