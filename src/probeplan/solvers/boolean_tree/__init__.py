"""The certified solver for Boolean trees with false negatives. docs/method.md explains it."""

from probeplan.solvers.boolean_tree.search import BooleanTreeSolver

__all__ = ["BooleanTreeSolver"]
