"""Short labels for a map's sites, whose names are their positions."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.models import Problem, places
from probeplan.presentation.answer import Chosen

_LABEL = re.compile(r"P(\d{1,9})")
_MOST_ROUTED, _PASSES = 1000, 6


def labelled(problem: Problem, plan: tuple[Chosen, ...]) -> tuple[Chosen, ...]:
    """In the order of a short walk from the northernmost."""
    if not problem.setting.cells or not plan:
        return plan
    nodes, cells = problem.nodes, problem.setting.cells
    sites, site = np.unique([nodes.index[chosen.node] for chosen in plan], return_inverse=True)
    walk = np.lexsort((nodes.x[sites], -nodes.y[sites]))
    if len(sites) <= _MOST_ROUTED:
        walk = walk[_short_walk(nodes.points[sites[walk]])]
    rank = np.argsort(walk)[site]
    # Samples from an earlier plan keep their labels, so this one's go on from there.
    earlier = map(_LABEL.fullmatch, (*nodes.names[: cells.start], *nodes.names[cells.stop :]))
    first = 1 + max((int(found[1]) for found in earlier if found), default=0)
    return tuple(replace(plan[k], label=f"P{first + rank[k]}") for k in np.argsort(rank, kind="stable").tolist())


def _short_walk(points: Floats) -> Ints:
    """From the first point, always on to the nearest. Then stretches are reversed where that is shorter (2-opt)."""
    apart, walk = np.pad(places.lines(points, points), (0, 1)), [0]  # the walk ends at a point that is near to all
    is_left = np.arange(len(points)) > 0
    while is_left.any():
        walk.append(int(np.where(is_left, apart[walk[-1], :-1], np.inf).argmin()))
        is_left[walk[-1]] = False
    order = np.array([*walk, len(points)])
    for start in [*range(1, len(points) - 1)] * _PASSES:
        before, first, last, after = order[start - 1], order[start], order[start:-1], order[start + 1 :]
        saved = apart[before, first] + apart[last, after] - apart[before, last] - apart[first, after]
        if saved.max() > 1e-9 * apart[before, first]:
            stop = start + int(saved.argmax()) + 1
            order[start:stop] = order[start:stop][::-1]
    return order[:-1]
