"""The CF conventions for NetCDF that xarray leaves to its caller: invalid values, and calendars of climate models."""

from __future__ import annotations

import calendar
from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from probeplan.arrays import Bools, Floats
from probeplan.errors import count
from probeplan.notes import Notes

# What the NetCDF library leaves in a cell that was never written, by type. Bytes have no such value.
_DEFAULT_FILLS = {
    "int16": -32767, "uint16": 65535, "int32": -2147483647, "uint32": 4294967295, "int64": -9223372036854775806,
    "float32": 9.969209968386869e36, "float64": 9.969209968386869e36,
}  # fmt: skip
# Unpacking is often done in single precision.
_SINGLE_PRECISION = 3e-7


def mask_invalid(values: Floats, array: Any, notes: Notes) -> None:
    """In place, on a variable's unpacked values (CF 2.5.1). xarray has masked only the stated fill values."""
    attributes = {**array.encoding, **array.attrs}
    packing = _Packing(array.encoding, array.dtype)
    is_invalid: Bools = np.zeros(values.shape, dtype=bool)
    stated_fill = attributes.get("_FillValue")
    if stated_fill is None and "dtype" in array.encoding and (fill := _DEFAULT_FILLS.get(packing.stored.name)):
        is_invalid |= np.abs(values - packing.unpacked(fill)) <= packing.slack(fill)
    unwritten = int(np.count_nonzero(is_invalid))
    for limit, is_upper in _valid_limits(attributes):
        # Limits are meant to be packed as the data are, but some publishers give them in the unpacked type.
        is_packed = packing.stored.kind == "f" or np.asarray(limit).dtype.kind != "f"
        edge = packing.unpacked(packing.unsigned(limit)) if is_packed else float(limit)
        slack = packing.slack(limit) if is_packed else _SINGLE_PRECISION * abs(edge)
        is_above = is_upper != (is_packed and packing.scale < 0)
        is_invalid |= values > edge + slack if is_above else values < edge - slack
    if unwritten:
        notes.assumptions.append(f"NetCDF's default fill value, in {count(unwritten, 'cell')}, is a gap.")
    if outside := int(np.count_nonzero(is_invalid)) - unwritten:
        notes.assumptions.append(f"Values outside the file's valid range, in {count(outside, 'cell')}, are gaps.")
    if unwritten or outside:
        values[is_invalid] = np.nan


class _Packing:
    def __init__(self, encoding: Mapping[str, Any], unpacked: np.dtype[Any]) -> None:
        self.stored = np.dtype(encoding.get("dtype", unpacked))
        self.scale = float(np.ravel(encoding.get("scale_factor", 1.0))[0])
        self._offset = float(np.ravel(encoding.get("add_offset", 0.0))[0])
        self._is_unsigned = str(encoding.get("_Unsigned")).lower() == "true"

    def unsigned(self, packed: float) -> float:
        return float(packed) % 256**self.stored.itemsize if self._is_unsigned else float(packed)

    def unpacked(self, packed: float) -> float:
        return self.scale * packed + self._offset

    def slack(self, packed: float) -> float:
        """How far rounding may have moved an unpacked value: under half a step, where the stored ones are whole."""
        rounding = _SINGLE_PRECISION * abs(self.scale * float(packed))
        return rounding if self.stored.kind == "f" else max(rounding, 0.4 * abs(self.scale))


def _valid_limits(attributes: Mapping[str, Any]) -> list[tuple[Any, bool]]:
    """Each with whether it is the upper one."""
    stated = np.ravel(attributes.get("valid_range", ()))
    limits = (
        stated if len(stated) == 2 else [np.ravel(attributes.get(name, ""))[0] for name in ("valid_min", "valid_max")]
    )
    return [(limit, bool(k)) for k, limit in enumerate(limits) if np.asarray(limit).dtype.kind in "fiu"]


def is_model_time(values: Any) -> bool:
    return values.dtype.kind == "O" and values.size > 0 and hasattr(values.flat[0], "calendar")


def real_times(values: Any, notes: Notes) -> list[str]:
    """Times in a calendar such as noleap or 360_day (CF 4.4.1), as the real dates of the same names.

    Where February has days that the real one lacks, they share its last day, in order.
    """
    texts, is_squeezed = [], False
    for time in values.tolist():
        year = min(max(time.year, 1), 9999)
        last_day = calendar.monthrange(year, time.month)[1]
        clock = timedelta(hours=time.hour, minutes=time.minute, seconds=time.second)
        if time.day >= last_day < time.daysinmonth:
            clock = (clock + timedelta(days=time.day - last_day)) / (time.daysinmonth - last_day + 1)
            is_squeezed = True
        texts.append((datetime(year, time.month, min(time.day, last_day)) + clock).isoformat(timespec="seconds"))
    squeezed = " Days that a real February lacks share its last one." if is_squeezed else ""
    notes.assumptions.append(f"The times are in the {values.flat[0].calendar} calendar.{squeezed}")
    return texts
