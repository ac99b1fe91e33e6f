"""A Gaussian posterior that heuristics can probe, and grow one measurement at a time.

The greedy rules need the same few operations on a tree, a matrix, a factor model and a large field. Each module here
provides them for one of those. They may approximate, as they only steer: no reported value comes from them.
"""

from __future__ import annotations

from typing import Protocol

from probeplan.arrays import Bools, Floats, Ints
from probeplan.models import FactorProblem, GaussianProblem
from probeplan.models.gaussian.inference import GaussianInference


class Posterior(Protocol):
    variance: Floats
    """By node, not weighted."""
    step_work: float
    """About how many nanoseconds `influence` takes."""
    reset_work: float
    target_work: float
    """That of a step which helps one target alone."""
    single_picks: int
    """How many picks must be ranked for one at a time, as the best few measurements are all but the same."""

    def reset(self, counts: Ints | Floats) -> None:
        """Start from a plan. A fraction of a repeat has that fraction of its precision."""

    def add(self, j: int, rough: bool = False) -> None:
        """With `rough`, small changes in `variance` may wait for the next `influence`."""

    def gain(self, j: int, level: float) -> float:
        """How much one more repeat of j would lower the targets' weighted variances, down to `level`."""

    def influence(self, weight: Floats) -> Floats:
        """For each node, its squared covariances with all nodes, summed with these weights."""


def posterior_of(inference: GaussianInference, usable: Bools) -> Posterior:
    if inference.is_polytree:
        from probeplan.solvers.gaussian.posteriors.tree import TreePosterior

        assert isinstance(inference.problem, GaussianProblem)
        return TreePosterior(inference.problem)
    if isinstance(inference.problem, FactorProblem) and inference.large:
        from probeplan.solvers.gaussian.posteriors.factors import FactorPosterior

        return FactorPosterior(inference)
    if inference.large:
        from probeplan.solvers.gaussian.posteriors.sampled import SampledPosterior

        return SampledPosterior(inference, usable)
    from probeplan.solvers.gaussian.posteriors.dense import DensePosterior

    return DensePosterior(inference)
