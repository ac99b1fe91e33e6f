"""How many digits dense algebra can lose on a Gaussian model, and a slow way that loses none."""

from __future__ import annotations

import decimal
import math
from decimal import Decimal

import numpy as np

from probeplan.arrays import Floats
from probeplan.models import GaussianProblem, Problem

# A relative error below this is the ordinary rounding that every proof allows for.
HARMLESS = 1e-7
PRECISE_NODES = 150
_EPSILON = 16 * float(np.finfo(float).eps)
# Past this shrinkage, an exact reading that tells something may be taken for a redundant one.
_MISTAKEN = 1e19


def shrinkage(problem: Problem, prior: Floats, least: Floats) -> float:
    """The largest factor by which measuring can cut a variance, short of cutting it to nothing.

    `least` is each node's variance given those before it, which is what exact readings can expose.
    """
    offered = problem.measurements
    usable = offered.most > 0
    noisy = usable & (offered.noise_variance > 0)
    with np.errstate(over="ignore"):
        factor = (prior[offered.node] * offered.most * offered.precision.clip(0, 1e300))[noisy].max(initial=1.0)
        if (usable & ~noisy).any():
            factor = (prior[least > 0] / least[least > 0]).max(initial=factor)
    return float(factor)


def network_shrinkage(problem: GaussianProblem, prior: Floats) -> float:
    least, links = problem.variance.copy(), problem.links
    if (problem.measurements.noise_variance == 0).any():
        for i in links.order[least[links.order] == 0].tolist():  # a node with no noise of its own is a sum of others
            terms = problem.coefficient[links.start[i] : links.start[i + 1]] ** 2 * least[links.parents(i)]
            least[i] = terms[terms > 0].min() if terms.any() else 0.0
    return shrinkage(problem, prior, least)


def network_doubt(problem: Problem, factor: float) -> float:
    """The relative error of a variance from a network's square root, which carries half the range."""
    offered = problem.measurements
    exact = (offered.noise_variance[offered.most > 0] == 0).any()
    return math.inf if exact and factor > _MISTAKEN else _EPSILON * math.sqrt(factor)


def matrix_doubt(factor: float) -> float:
    return _EPSILON * factor


class Precise:
    """Conditioning in as many decimal digits as the model's range calls for."""

    def __init__(self, problem: GaussianProblem, factor: float) -> None:
        digits = 80 + 3 * int(math.log10(min(factor, 1e300)))
        self._context = decimal.Context(prec=digits, Emax=decimal.MAX_EMAX, Emin=decimal.MIN_EMIN, traps=[])
        n, links = len(problem.nodes), problem.links
        with decimal.localcontext(self._context):
            self._prior = prior = np.full((n, n), Decimal(0))
            for i in links.order:
                terms, parents = _decimals(problem.coefficient[links.start[i] : links.start[i + 1]]), links.parents(i)
                prior[i] = prior[:, i] = terms @ prior[parents] + Decimal(0)
                prior[i, i] = terms @ prior[i, parents] + Decimal(problem.variance[i])
            self._nothing = prior.diagonal() * Decimal(10) ** -(digits // 2)

    def posterior(self, noise: Floats, seen: Floats) -> tuple[Floats, Floats]:
        with decimal.localcontext(self._context):
            variance, shift, earlier = self._prior.diagonal().copy(), _decimals(0 * seen), list[np.ndarray]()
            for i in np.flatnonzero(np.isfinite(noise)).tolist():
                if variance[i] > self._nothing[i]:
                    sd = (variance[i] + Decimal(noise[i])).sqrt()
                    explained = (self._prior[i] - sum(column * column[i] for column in earlier)) / sd
                    earlier.append(explained)
                    variance = variance - explained**2
                    shift = shift + explained * (Decimal(seen[i]) - shift[i]) / sd
            return np.where(variance > self._nothing, variance, 0).astype(np.float64), shift.astype(np.float64)


def _decimals(values: Floats) -> np.ndarray:
    return np.array([Decimal(value) for value in values.tolist()], dtype=object)
