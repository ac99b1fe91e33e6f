"""Names beside sites, placed so that none covers another, or a site."""

from __future__ import annotations

from typing import Any

import numpy as np

from probeplan.arrays import Floats
from probeplan.errors import import_extra

_FONT_SIZE, _COLOUR, _PADDING = 8, "#8a3a00", 1.5
_SIDES = np.array([(1, 1), (-1, 1), (1, -1), (-1, -1), (0, 1), (0, -1), (1, 0), (-1, 0)], dtype=np.float64)
_FURTHER = (0, 8, 18, 30)  # points. From the second on, a line leads to the site.


def draw_labels(ax: Any, points: Floats, names: list[str], radius: float) -> None:
    """`radius` is that of the sites' marks, in points. A name with no free place is left out."""
    known = np.isfinite(points.sum(axis=1))
    labels = [
        ax.annotate(
            name, point, xytext=(0, 0), textcoords="offset points", ha="center", va="center", fontsize=_FONT_SIZE,
            color=_COLOUR, zorder=6, parse_math=False, usetex=False, in_layout=False,
            bbox={"boxstyle": "round,pad=0.1", "facecolor": "white", "edgecolor": "none", "alpha": 0.8},
            arrowprops={"arrowstyle": "-", "color": _COLOUR, "linewidth": 0.6, "shrinkA": 0, "shrinkB": radius},
        )
        for name, point, is_known in zip(names, points, known.tolist(), strict=True) if is_known
    ]  # fmt: skip

    def place(renderer: Any) -> None:
        pixels = renderer.points_to_pixels(1.0)
        sizes = [
            renderer.get_text_width_height_descent(one.get_text(), one.get_fontproperties(), False) for one in labels
        ]
        halves = np.array([(width / pixels, _FONT_SIZE) for width, _, _ in sizes]) / 2 + _PADDING
        sites = ax.transData.transform(points[known]) / pixels
        page = ax.figure.bbox.get_points() / pixels
        for label, found in zip(labels, _free_places(sites, halves, radius, page), strict=True):
            label.set_visible(found is not None)
            if found is not None:
                label.set_position(found[0])
                label.arrow_patch.set_visible(found[1])

    # The axes have their final size only when they are drawn, so an artist that is drawn first does the placing.
    placer = import_extra("matplotlib.artist", "plot", "Drawing").Artist()
    placer.draw = place
    placer.set_in_layout(False)
    if labels:
        ax.add_artist(placer)


def _free_places(sites: Floats, halves: Floats, radius: float, page: Floats) -> list[tuple[Floats, bool] | None]:
    """Each label's offset from its site, and whether that is far.

    `halves` are half the labels' widths and heights, and `page` has the figure's lower left and upper right corners.
    """
    centres, sizes, found = sites, np.full((len(sites), 2), 0.8 * radius), list[tuple[Floats, bool] | None]()
    for site, half in zip(sites, halves, strict=True):
        clearance = radius * np.where(_SIDES.all(axis=1), 0.81, 1.0)[:, None]
        offsets = np.vstack([_SIDES * (half + clearance + further) for further in _FURTHER])
        is_free = (np.abs((site + offsets)[:, None] - centres) >= half + sizes).any(axis=2).all(axis=1)
        is_free &= ((site + offsets - half >= page[0]) & (site + offsets + half <= page[1])).all(axis=1)
        best = int(is_free.argmax())
        found.append((offsets[best], best >= len(_SIDES)) if is_free.any() else None)
        if is_free.any():
            centres, sizes = np.vstack((centres, site + offsets[best])), np.vstack((sizes, half))
    return found
