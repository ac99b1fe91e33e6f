"""Where a map's cells lie in a raster."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from probeplan import coordinates
from probeplan.arrays import Floats, Ints

# Tables round their positions, so a cell may be this share of a step off its line.
_ROUNDED = 0.02
_MOST_PIXELS = 100_000_000


@dataclass(frozen=True, eq=False)
class Lattice:
    row: Ints
    column: Ints
    shape: tuple[int, int]
    transform: tuple[float, ...]
    """(a, b, c, d, e, f): the corner of the pixel at (row, column) is at a column + b row + c, d column + e row + f."""
    crs: str | None = None
    """Its own coordinate system, where that is not the problem's."""

    @classmethod
    def through(cls, x: Floats, y: Floats) -> Lattice | None:
        """With north up; None if the points lie on none."""
        across, down = _lines(x), _lines(-y)
        if across is None or down is None or not (across[1] or down[1]):
            return None
        (column, width), (row, height) = across, down
        width, height, shape = width or height, height or width, (int(row.max()) + 1, int(column.max()) + 1)
        if shape[0] * shape[1] > min(_MOST_PIXELS, 1000 * len(x)):
            return None
        return cls(
            row, column, shape, (width, 0.0, float(x.min()) - width / 2, 0.0, -height, float(y.max()) + height / 2)
        )

    def place(self, row: Floats, column: Floats, crs: str | None) -> tuple[Floats, Floats]:
        """The positions of some points of the raster, in the problem's coordinate system."""
        a, b, c, d, e, f = self.transform
        x, y = a * column + b * row + c, d * column + e * row + f
        if self.crs is None or crs is None:
            return x, y
        east, north = coordinates.transformed(x.ravel(), y.ravel(), self.crs, crs)
        return east.reshape(x.shape), north.reshape(x.shape)

    def centres(self) -> tuple[Floats, Floats]:
        """The cells' positions, in the raster's own coordinate system."""
        return self.place(self.row.astype(np.float64) + 0.5, self.column.astype(np.float64) + 0.5, None)

    def image(self, values: Floats) -> Floats:
        """From a value for each cell, with NaN elsewhere."""
        image = np.full(self.shape, np.nan)
        image[self.row, self.column] = values
        return image

    def outline(self, crs: str | None) -> Floats:
        """The edges between cells and what is outside: a row (x, y) for each end, and then a row of NaN."""
        inside, ends = np.zeros((self.shape[0] + 2, self.shape[1] + 2), dtype=bool), []
        inside[self.row + 1, self.column + 1] = True
        for differs, along in ((inside[1:, 1:-1] != inside[:-1, 1:-1], (0, 1)), (np.diff(inside[1:-1]), (1, 0))):
            start = np.argwhere(differs).astype(np.float64)
            ends.append(np.stack((start, start + along, np.nan * start), axis=1).reshape(-1, 2))
        row, column = np.concatenate(ends).T
        return np.column_stack(self.place(row, column, crs))


def _lines(along: Floats) -> tuple[Ints, float] | None:
    """Each value's line, from 0, and the step between lines, which is 0 if there is only one."""
    extent, gaps = float(np.ptp(along)), np.diff(np.unique(along))
    if not extent:
        return np.zeros(len(along), dtype=np.int64), 0.0
    gaps = gaps[gaps > min(_ROUNDED * gaps.max(), extent / len(along))]
    step = extent / (gaps / np.median(gaps[gaps < 1.5 * gaps.min()])).round().sum()
    line = (along - along.min()) / step
    return (line.round().astype(np.int64), float(step)) if np.abs(line - line.round()).max() <= _ROUNDED else None
