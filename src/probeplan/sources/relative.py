"""`--relative`: weights that make each error count as a share of its site's size."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from probeplan.arrays import Floats
from probeplan.errors import InputError, some
from probeplan.models import Problem

_NEGLIGIBLE = 1e-50


def with_relative_errors(problem: Problem, size: Floats, noun: str, size_is: str) -> Problem:
    """`noun` is what a site is called, and `size_is` what its size is, such as its expected flow."""
    nodes, has_size = problem.nodes, size > _NEGLIGIBLE
    if not (nodes.target & has_size).any():
        raise InputError(f"--relative needs a target with some flow, and {some(nodes.names)} have none. Leave it out.")
    weight = np.divide(nodes.weight, size**2, out=np.zeros(len(size)), where=has_size)
    said = f"Each error counts as a share of its {noun}'s {size_is}."
    if not has_size.all():
        said += f" The {np.count_nonzero(~has_size):,} {noun}s with no flow are not targets."
    return problem.with_parts(
        nodes=nodes.changed(weight=weight, target=nodes.target & has_size),
        setting=replace(problem.setting, relative=True),
        assumptions=(*problem.assumptions, said),
    )
