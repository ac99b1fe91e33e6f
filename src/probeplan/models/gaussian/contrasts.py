"""What a trait's values say about its Brownian rate and its value at the root, by Felsenstein's independent
contrasts."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from probeplan.arrays import Floats
from probeplan.errors import InputError
from probeplan.models.gaussian.network import GaussianProblem
from probeplan.notes import Notes

_FEWEST_TIPS = 5  # to judge by
_PLAINLY_NOT_ZERO = 4.0  # standard errors


class BrownianFit(NamedTuple):
    root: float
    root_error: float
    """Its standard error."""
    rate: float
    """The restricted maximum likelihood estimate."""


def brownian_fit(problem: GaussianProblem, values: Floats, noise: Floats) -> BrownianFit:
    """By node, the value read there and its noise variance, which is infinite with none. Parents precede children."""
    estimate, variance = values.tolist(), noise.tolist()
    branches = zip(problem.links.child.tolist(), problem.links.parent.tolist(), strict=True)
    lengths, squares = problem.variance.tolist(), 0.0
    for child, parent in sorted(branches, reverse=True):
        if (from_child := variance[child] + lengths[child]) == math.inf:
            continue
        if variance[parent] == math.inf:
            estimate[parent], variance[parent] = estimate[child], from_child
        elif (both := variance[parent] + from_child) > 0:
            contrast = estimate[child] - estimate[parent]
            squares += contrast**2 / both
            estimate[parent] += contrast * variance[parent] / both
            variance[parent] *= from_child / both
    rate = squares / (int(np.isfinite(noise).sum()) - 1)
    return BrownianFit(estimate[0], math.sqrt(rate * variance[0]), rate)


def check_trait(problem: GaussianProblem, values: Floats, noise: Floats, notes: Notes) -> None:
    """Estimates are drawn towards 0 at a known root, which spoils them all if the trait is nowhere near that."""
    if (tips := int(np.isfinite(noise).sum())) < _FEWEST_TIPS:
        if problem.setting.root == "assumed":
            notes.assumptions.append("The estimates are drawn towards that 0. If it is not known, give --unrooted.")
        return
    fit = brownian_fit(problem, values, noise)
    if problem.setting.root == "assumed" and abs(fit.root) > _PLAINLY_NOT_ZERO * fit.root_error:
        raise InputError(
            f"the trait is taken to be 0 at the root, but these results put it near {fit.root:.3g} there. Give "
            "--unrooted to estimate that value from the results, or --rooted if it really is 0.",
            settle=[["--unrooted"], ["--rooted"]],
        )
    from scipy.special import chdtri  # SciPy is slow to import

    low, high = np.sqrt(fit.rate * (tips - 1) / chdtri(tips - 1, [0.05, 0.95]))
    notes.assumptions.append(
        f"These results suggest a rate of {fit.rate:.3g}. So multiply the standard deviations by about "
        f"{math.sqrt(fit.rate):.2g} for the trait's own units. With {tips:,} tips, that factor has a 90% interval of "
        f"{low:.2g} to {high:.2g}."
    )
