"""The certified solver for the worst variance on Gaussian polytrees. docs/method.md explains it."""

from probeplan.solvers.gaussian_tree.search import GaussianTreeSolver

__all__ = ["GaussianTreeSolver"]
