"""Values on a map's cells, as a GeoTIFF."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from probeplan.arrays import Floats
from probeplan.errors import InputError, import_extra
from probeplan.models import Problem
from probeplan.models.lattice import Lattice
from probeplan.output import MADE_BY
from probeplan.presentation.layer_file import stated_crs


def grid_of(problem: Problem) -> tuple[range, Lattice]:
    """The nodes that are cells, and where they lie. With no cells of its own, all of a model's nodes may be a grid."""
    import_extra("rasterio", "gis", "Writing a GeoTIFF")
    setting, x, y = problem.setting, problem.nodes.x, problem.nodes.y
    if setting.lattice:
        return setting.cells, setting.lattice
    is_placed = not setting.cells and np.isfinite(x + y).all() and len(np.unique(x + 1j * y)) == len(x)
    if is_placed and (lattice := Lattice.through(x, y)) and 20 * len(x) > lattice.shape[0] * lattice.shape[1]:
        return range(len(x)), lattice
    raise InputError(
        "a GeoTIFF needs a regular grid, and these sites lie on none. Write a .gpkg, or give a map a --grid."
    )


def caution(problem: Problem) -> str:
    has_a_system = grid_of(problem)[1].crs or stated_crs(problem)
    return "" if has_a_system else "The input states no coordinate system, so the GeoTIFF has none. --crs gives one."


def raster_of(problem: Problem, bands: Mapping[str, Floats]) -> bytes:
    """Each band has a value for every node."""
    rasterio, (cells, lattice) = import_extra("rasterio", "gis", "Writing a GeoTIFF"), grid_of(problem)
    profile = {"driver": "GTiff", "dtype": "float32", "nodata": np.nan, "compress": "deflate", "count": len(bands)}
    profile |= {"height": lattice.shape[0], "width": lattice.shape[1], "transform": rasterio.Affine(*lattice.transform)}
    with rasterio.Env(), rasterio.MemoryFile() as memory:
        with memory.open(**profile, crs=lattice.crs or stated_crs(problem)) as image:
            image.update_tags(TIFFTAG_SOFTWARE=MADE_BY)  # before any pixel, so that it stands at the file's start
            image.descriptions = tuple(bands)
            for band, values in enumerate(bands.values(), 1):
                image.write(lattice.image(values[cells].clip(-3e38, 3e38)).astype(np.float32), band)
        return bytes(memory.read())
