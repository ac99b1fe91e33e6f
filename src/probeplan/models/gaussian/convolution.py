"""Products with a field's covariance, which is too large to hold.

Along a row of a regular grid, the covariance depends only on the number of columns between two cells. That is so on a
plane and in longitude and latitude alike. Each pair of rows is then a convolution, which the FFT does quickly. Nodes
that lie on no grid are multiplied out in blocks.
"""

from __future__ import annotations

import numpy as np
import scipy.fft

from probeplan.arrays import Floats, Ints
from probeplan.models import FieldProblem, places
from probeplan.models.lattice import Lattice

# A cell may be this share of a step off its line. Grids are rounded less than that, and it changes no shown digit.
_ON_A_LINE = 2e-6
_ENTRIES_A_BLOCK, _FEWEST_CELLS = 1_000_000, 500
_NANOSECONDS_A_COVARIANCE, _NANOSECONDS_A_PRODUCT = 12.0, 0.1


class SmoothCovariance:
    """The covariance of a field about its mean, without the nugget."""

    def __init__(self, problem: FieldProblem) -> None:
        self._problem, self._size = problem, len(problem.nodes)
        cells = np.array(problem.setting.cells or range(self._size), dtype=np.int64)
        self._lattice = _exact_lattice(problem, cells)
        self._cells = cells if self._lattice else cells[:0]
        self._others = np.setdiff1d(np.arange(self._size), self._cells)

    def between(self, one: Ints, other: Ints) -> Floats:
        return self._at(self._problem.points[one], self._problem.points[other])

    def work(self, columns: int) -> float:
        """Of `times`, in rough nanoseconds."""
        pairs = 2.0 * len(self._others) * len(self._cells) + float(len(self._others)) ** 2
        if self._lattice:
            pairs += 4.0 * self._lattice.shape[0] ** 2 * self._lattice.shape[1]
        return pairs * (_NANOSECONDS_A_COVARIANCE + _NANOSECONDS_A_PRODUCT * columns)

    def times(self, columns: Floats, squared: bool = False) -> Floats:
        """The covariance, or else the matrix of its squared entries, times some columns with a row a node."""
        used, product = np.flatnonzero(columns.any(axis=1)), np.zeros(columns.shape)
        cells = np.intersect1d(used, self._cells)
        if self._lattice is None or len(cells) < 4 * self._lattice.shape[0]:
            return self._in_blocks(np.arange(self._size), used, columns, squared)
        product[self._others] = self._in_blocks(self._others, used, columns, squared)
        product[self._cells] = self._in_blocks(self._cells, np.setdiff1d(used, cells), columns, squared)
        product[self._cells] += self._convolved(self._lattice, columns[self._cells], squared)
        return product

    def _at(self, one: Floats, other: Floats, squared: bool = False) -> Floats:
        variogram = self._problem.variogram
        matrix = variogram.correlation(variogram.distances(one, other))
        matrix *= variogram.sill
        return np.square(matrix, out=matrix) if squared else matrix

    def _in_blocks(self, rows: Ints, used: Ints, columns: Floats, squared: bool) -> Floats:
        points, wanted = self._problem.points, columns[used]
        parts = np.array_split(rows, 1 + len(rows) * len(used) // _ENTRIES_A_BLOCK)
        return np.vstack([self._at(points[part], points[used], squared) @ wanted for part in parts])

    def _convolved(self, lattice: Lattice, columns: Floats, squared: bool) -> Floats:
        height, width = lattice.shape
        length = scipy.fft.next_fast_len(2 * width - 1, real=True)
        images = np.zeros((width, height, columns.shape[1]))
        images[lattice.column, lattice.row] = columns
        spectra = scipy.fft.rfft(images, length, axis=0)
        # Each row's first cell is paired with every row, at each offset that two columns can have.
        offset = (np.arange(length) + length // 2) % length - length // 2
        paired = self._points(lattice, *np.meshgrid(np.arange(height), -offset))
        firsts = self._points(lattice, np.arange(height), np.zeros(height))
        for rows in np.array_split(np.arange(height), 1 + height * len(paired) // (4 * _ENTRIES_A_BLOCK)):
            kernel = self._at(firsts[rows], paired, squared).reshape(len(rows), length, height)
            kernel_spectra = np.ascontiguousarray(scipy.fft.rfft(kernel, axis=1).transpose(1, 0, 2))
            images[:, rows] = scipy.fft.irfft(kernel_spectra @ spectra, length, axis=0)[:width]
        return images[lattice.column, lattice.row]

    def _points(self, lattice: Lattice, row: Floats | Ints, column: Floats | Ints) -> Floats:
        x, y = lattice.place(np.ravel(row).astype(np.float64) + 0.5, np.ravel(column).astype(np.float64) + 0.5, None)
        return self._problem.variogram.stretched(places.points_of(x, y, self._problem.nodes.geographic))


def _exact_lattice(problem: FieldProblem, cells: Ints) -> Lattice | None:
    """None unless the cells fill enough of one for convolution to be the quicker way."""
    x, y = problem.nodes.x[cells], problem.nodes.y[cells]
    if len(cells) < _FEWEST_CELLS or (problem.nodes.geographic and problem.variogram.anisotropy):
        return None
    if (lattice := Lattice.through(x, y)) is None or len(np.unique(x + 1j * y)) < len(cells):
        return None
    (east, north), (height, width) = lattice.centres(), lattice.shape
    off = max(np.abs(east - x).max() / lattice.transform[0], np.abs(north - y).max() / -lattice.transform[4])
    return lattice if off <= _ON_A_LINE and 4.0 * height**2 * width < float(len(cells)) ** 2 else None
