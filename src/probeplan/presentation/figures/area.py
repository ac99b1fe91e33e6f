"""A map's cells, and the outline of its area."""

from __future__ import annotations

from typing import Any

import numpy as np

from probeplan.arrays import Floats
from probeplan.models import Problem

_MOST_VECTOR_VERTICES, _MOST_IN_A_PATH = 5000, 9000


def draw_cells(ax: Any, problem: Problem, values: Floats, colours: Any, norm: Any) -> None:
    """`values` are by cell, with NaN for one that is left blank."""
    lattice = problem.setting.lattice
    assert lattice is not None
    top, left = int(lattice.row.min()), int(lattice.column.min())
    image = lattice.image(values)[top : lattice.row.max() + 1, left : lattice.column.max() + 1]
    row, column = np.indices((image.shape[0] + 1, image.shape[1] + 1), dtype=np.float64)
    corners = lattice.place(row + top, column + left, problem.setting.crs)
    mesh = ax.pcolormesh(*corners, np.ma.masked_invalid(image), cmap=colours, norm=norm, rasterized=True, zorder=2)
    mesh.sticky_edges.x[:], mesh.sticky_edges.y[:] = [], []


def draw_outline(ax: Any, problem: Problem) -> None:
    """The area's polygons, or else the edge of its cells."""
    setting = problem.setting
    outline = setting.lattice.outline(setting.crs) if setting.outline is None and setting.lattice else setting.outline
    if outline is None:
        return
    in_pixels = len(outline) > _MOST_VECTOR_VERTICES
    for at in range(0, len(outline), _MOST_IN_A_PATH):
        ax.plot(
            *outline[at : at + _MOST_IN_A_PATH + 1].T, color="#222222", linewidth=0.8, zorder=3, rasterized=in_pixels
        )
