"""Where to draw each node."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.errors import import_extra
from probeplan.models import Problem
from probeplan.models.places import EARTH_KM
from probeplan.models.problem import Skeleton

_UPRIGHT_LEAVES = 60


class Placement(NamedTuple):
    points: Floats
    """A row (x, y) a node; NaN for one that is not drawn."""
    edges: Ints
    """A row (from, to) a line."""
    is_map: bool
    is_round: bool = False
    """Whether a tree is wrapped around its root, as one with many leaves is."""
    note: str = ""


def has_map(problem: Problem) -> bool:
    placed = np.isfinite(problem.nodes.x + problem.nodes.y)
    return bool(
        placed[problem.nodes.target].mean() >= 0.8
        and np.ptp(problem.nodes.x[placed]) + np.ptp(problem.nodes.y[placed]) > 0
    )


def lay_out(problem: Problem) -> Placement:
    """The nodes' own positions if the targets have them, or else a tree with its root on the left."""
    is_map = has_map(problem)
    if flows := problem.setting.flows:
        upstream = np.flatnonzero(flows.downstream >= 0)
        edges, length, note, own = Skeleton(np.column_stack((flows.downstream[upstream], upstream)))
    else:
        edges, length, note, own = problem.skeleton(is_map)
    if is_map:
        return Placement(np.column_stack((problem.nodes.x, problem.nodes.y)), edges, True)
    if own is not None:
        return Placement(own, edges, False, note=note)
    points = _tree(len(problem.nodes), edges, np.ones(len(problem.nodes)) if length is None else length)
    leaves = 1 - points[:, 1].min()
    if leaves <= _UPRIGHT_LEAVES:
        return Placement(points, edges, False, note=note)
    radius, angle = points[:, 0] + 0.02 * (points[:, 0].max() or 1.0), 2 * np.pi * points[:, 1] / leaves
    return Placement(radius[:, None] * np.column_stack((np.cos(angle), np.sin(angle))), edges, False, True, note)


def aspect_of(problem: Problem, layout: Placement) -> float:
    """How much longer a unit of y is drawn than one of x."""
    in_degrees = layout.is_map and problem.nodes.geographic
    return 1 / math.cos(math.radians(min(80.0, abs(float(np.nanmean(layout.points[:, 1])))))) if in_degrees else 1.0


def metres_of(problem: Problem) -> float | None:
    """In one unit of a map's y."""
    return 1000 * math.radians(EARTH_KM) if problem.nodes.geographic else problem.setting.metres


def lines_of(problem: Problem, layout: Placement, most: int) -> tuple[Floats, Ints]:
    """The source's own lines, or else the edges: about `most` vertices, with NaN after each line, and their nodes."""
    shapes = problem.setting.shapes if layout.is_map and len(problem.nodes) <= most // 3 else ()
    if not (own := _paths(shapes) if shapes else []):
        paths = edge_paths(layout)
        broken = np.concatenate((paths, np.full((len(paths), 1, 2), np.nan)), axis=1)
        return broken.reshape(-1, 2), layout.edges[:, 1].repeat(broken.shape[1])
    step = 1 + sum(len(part) for _, part in own) // most
    thinned = [np.vstack((part[:-1:step], part[-1], (np.nan, np.nan))) for _, part in own]
    return np.concatenate(thinned), np.repeat([i for i, _ in own], list(map(len, thinned)))


def _paths(shapes: Sequence[bytes | None]) -> list[tuple[int, Floats]]:
    """Each line, and each polygon's outer ring, with its node."""
    shapely = import_extra("shapely", "gis", "Drawing a layer")
    whole = shapely.from_wkb(np.array(shapes, dtype=object), on_invalid="ignore")
    parts, node = shapely.get_parts(whole, return_index=True)
    parts = np.where(shapely.get_dimensions(parts) == 2, shapely.get_exterior_ring(parts), parts)
    vertices = np.split(shapely.get_coordinates(parts), shapely.get_num_coordinates(parts).cumsum()[:-1])
    return [(i, path) for i, path in zip(node.tolist(), vertices, strict=False) if len(path) > 1]


def outlets_of(problem: Problem) -> tuple[Ints, str]:
    """The largest few, and what they are called."""
    if not (flows := problem.setting.flows):
        return np.empty(0, dtype=np.int64), ""
    ends = np.flatnonzero((flows.downstream < 0) & problem.nodes.target)
    size = np.abs(problem.nodes.mean[ends])
    order = np.argsort(-size, kind="stable")[:12]
    return ends[order[size[order] >= 0.02 * size.max(initial=0)]], "Supply" if flows.is_supplied else "Outlet"


def lattice(layout: Placement, shown: Ints) -> tuple[Floats, Floats, Ints] | None:
    """If most of a map's nodes are cells of a grid: its x and y, and the node in each cell, or -1."""
    if not layout.is_map or len(layout.edges) or len(shown) < 200:
        return None
    axes, places = [], []
    for along in layout.points[shown].T:
        values, counts = np.unique(along[np.isfinite(along)], return_counts=True)
        if len(values := values[counts > 3]) < 5:
            return None
        step = float(np.median(np.diff(values)))
        offsets = (values - values[len(values) // 2]) / step
        if (np.abs(offsets - offsets.round()) < 0.02).all() and np.ptp(along[np.isfinite(along)]) < 5000 * step:
            first, last = np.ceil((np.nanmin(along) - values[0]) / step - 0.02), (np.nanmax(along) - values[0]) / step
            values = values[0] + step * np.arange(first, last + 0.02)  # with any lines that are masked or short
        at = np.searchsorted((values[1:] + values[:-1]) / 2, along)
        axes.append(values)
        places.append(np.where(np.abs(values[at] - along) < 0.02 * step, at, -1))
    on = (places[0] >= 0) & (places[1] >= 0)
    if on.mean() < 0.5 or len(axes[0]) * len(axes[1]) > 10 * on.sum():
        return None
    cells = np.full((len(axes[1]), len(axes[0])), -1)
    cells[places[1][on], places[0][on]] = shown[on]
    return axes[0], axes[1], cells


def edge_paths(layout: Placement) -> Floats:
    """The points along each edge. In a tree an edge runs across to its child's row, and then out to the child."""
    start, end = layout.points[layout.edges[:, 0]], layout.points[layout.edges[:, 1]]
    if layout.is_map or len(np.unique(layout.edges[:, 1])) < len(layout.edges):
        return np.stack((start, end), axis=1)
    if not layout.is_round:
        return np.stack((start, np.column_stack((start[:, 0], end[:, 1])), end), axis=1)
    first, last = (np.arctan2(-point[:, 1], point[:, 0]) % (2 * np.pi) for point in (start, end))
    angle = -np.linspace(first, last, 12 if len(start) < 20_000 else 4, axis=1)
    arc = np.hypot(*start.T)[:, None, None] * np.stack((np.cos(angle), np.sin(angle)), axis=2)
    return np.concatenate((arc, end[:, None]), axis=1)


def _tree(n: int, edges: Ints, length: Floats) -> Floats:
    """Leaves evenly spaced, and each other node midway along its children and right of all its parents."""
    children: list[list[int]] = [[] for _ in range(n)]
    for parent, child in edges.tolist():
        children[parent].append(child)
    waiting = np.bincount(edges[:, 1], minlength=n).tolist()
    pending = [i for i in range(n - 1, -1, -1) if not waiting[i]]
    x, y, order, owned = [0.0] * n, [0.0] * n, [], [list[int]() for _ in range(n)]
    while pending:
        order.append(i := pending.pop())
        for child in reversed(children[i]):
            x[child], waiting[child] = max(x[child], x[i] + length[child]), waiting[child] - 1
            if not waiting[child]:
                owned[i].append(child)
                pending.append(child)
    for row, i in enumerate(i for i in order if not owned[i]):
        y[i] = -row
    for i in reversed(order):
        y[i] = (y[owned[i][0]] + y[owned[i][-1]]) / 2 if owned[i] else y[i]
    return np.column_stack((x, y))
