"""A Boolean forest as the paper's composition graph.

Each test is a leaf step, and each node merges its tests and its children, as `folding.py` lays them out. The roots meet
at one last junction, since the final pick is made once for the whole forest.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from probeplan.arrays import Floats, Ints, grouped
from probeplan.models import BooleanProblem
from probeplan.solvers.trees.folding import fold


class BooleanComposition(NamedTuple):
    left: Ints
    """The left input of a merge, whose right input is the step before; -1 at a test."""
    test: Ints
    """The measurement of a test step, or -1."""
    pickable: Ints
    if_true: Floats
    """The edge after the step: P(node true | parent true), the paper's alpha. 1 inside a junction."""
    if_false: Floats
    """P(node true | parent false), the paper's beta. 0 inside a junction."""


def composition_of(problem: BooleanProblem, usable: Ints) -> BooleanComposition:
    """The composition for the measurements listed in `usable`."""
    n, links = len(problem.nodes), problem.links
    parent = np.full(n, n)
    parent[links.child] = links.parent
    site_start, by_site = grouped(problem.measurements.node[usable], n + 1)
    tests = np.diff(site_start)
    folded = fold(np.append(links.order[::-1], n), *grouped(parent, n + 1), tests.clip(1))
    testing = (folded.leaf >= 0) & (tests[folded.junction] > 0)
    test, if_true, if_false = np.full(len(testing), -1), np.ones(len(testing)), np.zeros(len(testing))
    test[testing] = usable[by_site][(site_start[folded.junction] + folded.leaf)[testing]]
    if_true[folded.last[:n]] = problem.p_true[problem.table_start[1:] - 1]
    if_false[folded.last[:n]] = problem.p_true[problem.table_start[:-1]]
    pickable = np.append(problem.nodes.target, 0)[folded.junction] * (folded.leaf == 0)
    return BooleanComposition(folded.left, test, pickable, if_true, if_false)
