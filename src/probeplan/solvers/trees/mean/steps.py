"""The Gaussian composition graph, as the mean needs it.

The worst variance treats each tree of a forest by itself. A mean adds their variances up, so here further steps merge
the roots.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.jit import kernel
from probeplan.models import GaussianProblem
from probeplan.solvers.trees.gaussian_composition import MEASURE, NODE, composition_of


class Steps(NamedTuple):
    """The fields of a `GaussianComposition` that the mean needs."""

    kind: Ints
    source: Ints
    noise: Floats
    gain: Floats
    weight: Floats
    """What the variance at a MEASURE step counts for in the mean. A node has it at its first step only."""
    root_outside: Floats


def steps_of(problem: GaussianProblem) -> Steps:
    whole = composition_of(problem)
    ends = np.flatnonzero(whole.root_outside >= 0)
    after = ends[1:] + 1
    moved = np.arange(len(whole.kind)) + after.searchsorted(np.arange(len(whole.kind)), side="right")
    source = np.where(whole.kind == MEASURE, whole.source, moved[whole.source.clip(0, len(moved) - 1)])
    so_far = np.append(ends[0], moved[ends[1:]] + 1)[:-1]
    weight = np.where(whole.node >= 0, whole.weight_before, 0.0) / problem.nodes.target.sum()
    return Steps(
        np.insert(whole.kind, after, NODE),
        np.insert(source, after, so_far),
        np.insert(whole.noise, after, 0.0),
        np.insert(whole.gain, after, 1.0),
        np.insert(weight, after, 0.0),
        np.insert(whole.root_outside, after, np.nan),
    )


@kernel
def tolerance_shares(kind: Ints, source: Ints) -> Floats:
    """How a tolerance is shared out. A merge of two large parts has the most labels, and so gets the most."""
    size, share = np.ones(len(kind)), np.full(len(kind), 0.1)
    for step in range(len(kind)):
        if kind[step] != MEASURE:
            size[step] = size[source[step]] + size[step - 1]
            share[step] = min(size[source[step]], size[step - 1])
    share /= share.sum()
    return share
