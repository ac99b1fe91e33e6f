"""The trees nearest to a history (Chow and Liu 1968)."""

from __future__ import annotations

from collections.abc import Callable, Collection
from functools import partial
from typing import Any

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.models import BooleanProblem, GaussianProblem, Links, Problem
from probeplan.models.discrete.network import PastCases, Refit
from probeplan.models.links import strongest_tree

# Imagined rows, so that a short history never makes anything certain.
_PSEUDO_ROWS = 1.0


def gaussian_tree(covariance: Floats) -> Callable[..., Problem]:
    variance = covariance.diagonal().copy()
    parent = strongest_tree(covariance**2 / variance / variance[:, None])
    child = np.flatnonzero(parent >= 0)
    coefficient = covariance[child, parent[child]] / variance[parent[child]]
    variance[child] -= coefficient * covariance[child, parent[child]]
    return partial(GaussianProblem, links=Links.of_tree(parent), coefficient=coefficient, variance=variance.clip(0))


def boolean_tree(values: Floats) -> Callable[..., Problem]:
    """From rows of 0, 1 and NaN."""
    cases = PastCases(len(values), partial(_boolean_refit, values))
    return partial(BooleanProblem, cases=cases, **_boolean_fields(values))


def _boolean_refit(values: Floats, rows: Ints, fixed: Collection[int]) -> Refit:
    return Refit(_boolean_fields(values[rows]), np.nan_to_num(values, nan=-1).astype(np.int64))


def _boolean_fields(values: Floats) -> dict[str, Any]:
    states = [(values == state).astype(float) for state in (0, 1)]
    # Information is scaled by the rows that a pair shares, so a link from a few rows counts for little.
    counts = [[a.T @ b for b in states] for a in states]
    rows = counts[0][0] + counts[0][1] + counts[1][0] + counts[1][1]
    strength = np.zeros_like(counts[0][0])
    for a, b in ((0, 0), (0, 1), (1, 0), (1, 1)):
        expected = (counts[a][0] + counts[a][1]) * (counts[0][b] + counts[1][b])
        ratio = np.divide(counts[a][b] * rows, expected, out=np.ones_like(expected), where=counts[a][b] > 0)
        strength += counts[a][b] * np.log(ratio)
    parent = strongest_tree(strength.round(9))

    p_true = []
    for i, above in enumerate(parent.tolist()):
        own = (states[1][:, i].sum() + _PSEUDO_ROWS / 2) / (rows[i, i] + _PSEUDO_ROWS)
        if above < 0:
            p_true.append(own)
            continue
        for given in counts:
            false, true = given[0][above, i], given[1][above, i]
            # The imagined rows follow the site's own rate, which is all that an unseen parent state can tell.
            p_true.append((true + _PSEUDO_ROWS * own) / (false + true + _PSEUDO_ROWS))
    return {"links": Links.of_tree(parent), "p_true": np.array(p_true)}
