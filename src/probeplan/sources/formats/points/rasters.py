"""A study area from a GeoTIFF: its valid pixels are the cells, and its bands the covariates."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from probeplan import coordinates
from probeplan.arrays import Bools, Floats
from probeplan.errors import InputError, import_extra
from probeplan.host import ignoring_warnings
from probeplan.limits import MAX_GRID_POINTS
from probeplan.models.lattice import Lattice
from probeplan.models.places import EARTH_KM
from probeplan.notes import Notes
from probeplan.sources.files import File

# A raster with more valid pixels than the first is coarsened to about the second, which plans in seconds.
_TOO_FINE, _COARSENED_TO = 150_000, 40_000
_MOST_PIXELS, _MOST_READ, _MOST_BANDS = 4_000_000_000, 25_000_000, 500
_PREVIEW_PIXELS = 1_000_000
_USUAL_MARKS = (-9999.0, -32768.0, -99999.0)


class Raster:
    lattice: Lattice
    crs: str | None
    bands: list[str]
    """Each one's description, or else band1, band2 and so on."""

    def __init__(self, file: File, step: float | None, notes: Notes) -> None:
        """`step` is the size of cell that the user asked for."""
        self._file = file
        with self._opened() as data:
            if data.transform.is_identity:
                raise InputError("this image has no positions. Give a GeoTIFF, as QGIS exports.")
            if data.width * data.height > _MOST_PIXELS or data.count > _MOST_BANDS:
                raise InputError(
                    f"the raster is past the limit of {_MOST_PIXELS:,} pixels or {_MOST_BANDS} bands. Clip it."
                )
            self.crs = _system_of(data)
            self.bands = [name or f"band{k}" for k, name in enumerate(data.descriptions, 1)]
            preview = self._read(data, 1, math.ceil(math.sqrt(data.width * data.height / _PREVIEW_PIXELS)))
            self._is_a_mask = data.count == 1 and data.nodata is None and set(np.unique(preview).tolist()) == {0, 1}
            pixels = self._valid(preview).mean() * data.width * data.height
            self._every = self._coarsening(data, pixels, step, notes)
            valid = self._valid(self._read(data, 1, self._every))
            row, column = np.nonzero(valid)
            a, b, c, d, e, f = data.transform[:6]
        if not len(row):
            raise InputError("every pixel of the raster's first band is no-data, so there is nothing to map.")
        if len(row) > MAX_GRID_POINTS:
            raise InputError(f"that leaves {len(row):,} cells, past the limit of {MAX_GRID_POINTS:,}. Raise --grid.")
        if self._is_a_mask:
            notes.assumptions.append("The raster holds only 0 and 1, so its pixels of 1 are the area.")
        # A coarse cell is centred on the pixel that stands for it, so its position and its covariates are real ones.
        k, shift = self._every, self._every // 2 + 0.5 - self._every / 2
        transform = (k * a, k * b, c + shift * (a + b), k * d, k * e, f + shift * (d + e))
        self.lattice = Lattice(row, column, (valid.shape[0], valid.shape[1]), transform)

    def band(self, number: int) -> Floats:
        """By cell, with NaN for no-data. Bands count from 1."""
        with self._opened() as data:
            return self._read(data, number, self._every)[self.lattice.row, self.lattice.column]

    def band_at(self, number: int, x: Floats, y: Floats) -> Floats:
        """At some points in its own coordinate system, from the pixels themselves."""
        with self._opened() as data:
            a, b, c, d, e, f = (~data.transform)[:6]
            column, row = a * x + b * y + c, d * x + e * y + f
            inside = (column >= 0) & (column < data.width) & (row >= 0) & (row < data.height)
            found, points = np.full(len(x), np.nan), list(zip(x[inside].tolist(), y[inside].tolist(), strict=True))
            stored = data.sample(points, number, masked=True)
            found[inside] = [_numbers(data, number, pixel)[0] for pixel in stored]
            return found

    def _valid(self, values: Floats) -> Bools:
        return np.array(values == 1 if self._is_a_mask else ~np.isnan(values))

    def _coarsening(self, data: Any, pixels: float, step: float | None, notes: Notes) -> int:
        in_degrees = bool(self.crs and coordinates.units_of(self.crs).geographic)
        size = data.res[1] * math.radians(EARTH_KM) if in_degrees else data.res[0]
        if step is not None and not 0 < step < math.inf:
            raise InputError(f"--grid {step:g} must be a distance above 0.")
        if step is None:
            every = math.ceil(math.sqrt(pixels / _COARSENED_TO)) if pixels > _TOO_FINE else 1
        else:
            every = max(1, round(min(step / size, data.width, data.height)))
        every = max(every, math.ceil(math.sqrt(data.width * data.height / _MOST_READ)))
        if every > 1 or step is not None:
            unit = " km" if in_degrees else ""
            cause = "are too fine to plan on, so they " if step is None else ""
            notes.assumptions.append(
                f"The raster's {pixels:,.0f} pixels of {size:.4g}{unit} {cause}were coarsened to cells of "
                f"{every * size:.4g}{unit}, each with the values of its middle pixel. --grid sets the size."
            )
        return every

    def _read(self, data: Any, band: int, every: int) -> Floats:
        """The middle pixel of each block of `every` by `every`."""
        windows = import_extra("rasterio.windows", "gis", "Reading a GeoTIFF")
        rows, columns = (range(min(every // 2, size - 1), size, every) for size in (data.height, data.width))
        if every == 1:
            return _numbers(data, band, data.read(band, masked=True))
        lines = (data.read(band, window=windows.Window(0, row, data.width, 1), masked=True) for row in rows)
        return np.array([_numbers(data, band, line[0, columns.start :: every]) for line in lines])

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        """GDAL gets only the bytes, and only as a GeoTIFF, so the file cannot lead it to any other."""
        rasterio = import_extra("rasterio", "gis", "Reading a GeoTIFF")
        try:
            with (
                ignoring_warnings(module="rasterio", category=Warning),
                rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR", GDAL_PAM_ENABLED="NO"),
                rasterio.MemoryFile(self._file.data) as memory,
                memory.open(driver="GTiff") as data,
            ):
                yield data
        except (InputError, MemoryError):
            raise
        except Exception as error:  # a damaged file can fail anywhere inside the library
            raise InputError(
                "this is not a readable GeoTIFF. Export it again from QGIS.", file=self._file.name
            ) from error


def _numbers(data: Any, band: int, stored: Any) -> Floats:
    """Unpacked, with NaN for no-data. Some writers use a usual mark for it and do not declare that."""
    values = np.ma.filled(stored.astype(np.float64), np.nan)
    values[~(np.abs(values) < 1e37) | (np.isin(values, _USUAL_MARKS) & (data.nodata is None))] = np.nan
    return np.asarray(values * data.scales[band - 1] + data.offsets[band - 1])


def _system_of(data: Any) -> str | None:
    if not data.crs or not (data.crs.is_projected or data.crs.is_geographic):
        return None
    authority = data.crs.to_authority(confidence_threshold=100)
    return ":".join(authority) if authority else str(data.crs.to_wkt())
