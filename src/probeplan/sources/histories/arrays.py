"""Arrays of (time, y, x), and arrays and frames with so many sites that they must not pass through text."""

from __future__ import annotations

from typing import Any

import numpy as np

from probeplan import limits
from probeplan.errors import InputError
from probeplan.notes import Notes
from probeplan.sources.histories import roles
from probeplan.sources.histories.series import Collected, Series
from probeplan.sources.options import SourceOptions
from probeplan.sources.tables import cells

_WIDE = 1000


def is_cube(data: Any) -> bool:
    return isinstance(data, np.ndarray) and data.ndim == 3


def is_numeric(data: Any, options: SourceOptions) -> bool:
    if is_cube(data):
        return True
    shape = getattr(data, "shape", ())
    plain = {"header", "layout", "time", "id", "value", "where"}.isdisjoint(options.stated())
    site_axis = 0 if options.transpose else 1
    if len(shape) != 2 or not plain or shape[site_axis] <= _WIDE:
        return False
    if isinstance(data, np.ndarray):
        return data.dtype.kind in "fiu"
    is_frame = hasattr(data, "dtypes") and hasattr(data, "iloc") and not options.transpose
    return is_frame and all(kind.kind in "fiu" for kind in set(data.dtypes.iloc[_label_columns(data) :]))


def collect_numeric(data: Any, options: SourceOptions, notes: Notes, found: Collected) -> None:
    if data.size > limits.MAX_ARRAY_CELLS:
        raise InputError(f"the array is past the limit of {limits.MAX_ARRAY_CELLS:,} cells. Thin it out.")
    labels: list[str] = []
    if not isinstance(data, np.ndarray):
        first = _label_columns(data)
        labels = list(map(str, data.iloc[:, 0] if first else data.index))
        names = list(map(str, data.columns[first:]))
        values = cleaned(data.iloc[:, first:].to_numpy(np.float64, na_value=np.nan), options)
        if first:
            notes.assumptions.append(f"The rows are labelled by {data.columns[0]!r}, and the rest are sites.")
    elif data.dtype.kind not in "fiub" or (is_cube(data) and options.where) or not data.size:
        raise InputError("an array of (time, y, x) must hold numbers, and has no columns for --where. Slice it first.")
    elif data.ndim == 2:
        values = cleaned(data.T if options.transpose else data, options)
        names = list(map(str, range(1, values.shape[1] + 1)))
        notes.assumptions.append("The table has no header, so the sites are numbered from 1.")
    else:
        values, used = unmasked(cleaned(data.reshape(len(data), -1), options))
        found.is_grid = True
        y, x = (axis.tolist() for axis in np.divmod(used, data.shape[2]))
        names = [f"{row},{column}" for row, column in zip(y, x, strict=True)]
        found.positions |= dict(zip(names, zip(x, y, strict=True), strict=True))
        notes.assumptions.append("The axes are time, y and x. Each cell with readings is a site, named 'y,x' from 0.")
    found.series.append(Series(names, labels, values, lambda row: f"row {row + 1}"))


def cleaned(data: Any, options: SourceOptions) -> Any:
    """A copy, with NaN for what is masked, infinite or named as missing."""
    values = np.array(np.ma.getdata(data), dtype=np.float64, order="C")
    if np.ma.is_masked(data):
        values[np.ma.getmask(data)] = np.nan
    values[np.isinf(values)] = np.nan
    for mark in options.missing:
        if (number := cells.number_by_its_own_mark(mark)) is not None:
            values[values == np.array(number).astype(data.dtype if data.dtype.kind == "f" else float)] = np.nan
    return values


def unmasked(values: Any) -> tuple[Any, Any]:
    """The columns that have any reading, and their numbers."""
    used = np.flatnonzero(~np.isnan(np.fmax.reduce(values, initial=np.nan)))
    if not len(used):
        raise InputError("no place has any reading. Check the data, and any --where.")
    return values if len(used) == values.shape[1] else values.take(used, axis=1), used


def _label_columns(frame: Any) -> int:
    name = str(frame.columns[0])
    return int(
        roles.names_time(name) or roles.bare_key(name) in roles.ROW_LABELS or frame.dtypes.iloc[0].kind not in "fiu"
    )
