"""Solvers for trees, by the paper's local compilation of performance profiles.

A tree is turned into a list of two-way merges (`folding.py`). Each step builds a front, which is the list of its
subtree's partial plans that nothing else beats, from the fronts of its two inputs. An entry of a front is a label: a
cost, and the few numbers by which the rest of the tree sees that partial plan. The best label at the root is the best
plan.

`worst/` and `mean/` serve Gaussian trees, and share `gaussian_composition.py`. `boolean/` serves the chance, and
`basins/` the largest basin, which is the simplest and the one to read first. In each, `compilation.py` has the kernels
of one pass, and `solver.py` decides which passes to run. docs/method.md has the rules for labels.
"""
