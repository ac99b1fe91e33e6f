"""The mean of a field: a constant and some covariates, all with unknown coefficients, as in universal kriging."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from probeplan.arrays import Floats

# An unknown coefficient has this many times the field's variance. Kriging is the limit, and is met to six digits.
UNKNOWN_MEAN = 1e6
TRANSFORMS: dict[str, Callable[[Floats], Floats]] = {"": np.asarray, "sqrt": np.sqrt, "log": np.log}


class Term(NamedTuple):
    """One covariate: a column of numbers, perhaps transformed, or 1 wherever a column holds one category."""

    column: str
    transform: str = ""
    category: str | None = None


@dataclass(frozen=True, eq=False)
class Trend:
    terms: tuple[Term, ...]
    values: Floats
    """A row a node, and a column a term."""


def drift_of(trend: Trend | None, nodes: int) -> Floats:
    """A row a node: 1, and then its covariates. They are centred and scaled, so that one prior suits them all."""
    if trend is None:
        return np.ones((nodes, 1))
    centred = trend.values - trend.values.mean(axis=0)
    spread = centred.std(axis=0)
    varies = spread > 1e-12 * np.abs(trend.values).max(axis=0)
    return np.column_stack((np.ones(nodes), centred[:, varies] / spread[varies]))


def missing_samples(sampled: Floats, wanted: Floats) -> int:
    """At least how many more samples it takes to know the mean at some rows of the drift, given the `sampled` rows."""
    seen = sampled.T @ sampled
    return _rank(seen + wanted.T @ wanted / max(1, len(wanted))) - _rank(seen)


def _rank(gram: Floats) -> int:
    return int(np.count_nonzero(np.linalg.eigvalsh(gram) > 1e-7))
