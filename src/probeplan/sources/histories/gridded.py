"""NetCDF files and xarray objects with a time axis."""

from __future__ import annotations

import io
import re
from typing import Any

import numpy as np

from probeplan import limits
from probeplan.arrays import Floats, Ints
from probeplan.errors import InputError, did_you_mean, import_extra, some
from probeplan.host import ignoring_warnings
from probeplan.notes import Notes
from probeplan.sources.files import File
from probeplan.sources.histories import conventions, roles
from probeplan.sources.histories.arrays import cleaned, unmasked
from probeplan.sources.histories.series import Collected, Series
from probeplan.sources.options import SourceOptions
from probeplan.sources.tables.rules import Rule, parse_rule

_MOST_VERSIONS = 4


def is_gridded(data: Any) -> bool:
    return data.is_netcdf if isinstance(data, File) else hasattr(data, "coords")


def collect_gridded(data: Any, options: SourceOptions, notes: Notes, found: Collected) -> None:
    if not isinstance(data, File):
        _collect(data, None, options, notes, found)
        return
    xarray, engine = import_extra("xarray", "netcdf", "Reading NetCDF"), "scipy"
    if not data.data.startswith(b"CDF"):
        engine = import_extra("h5netcdf", "netcdf", "Reading NetCDF-4").__name__
        import_extra("h5py", "netcdf", "Reading NetCDF-4")
    try:
        with (
            ignoring_warnings(".* has multiple fill values", category=Warning),  # all are gaps, as is meant
            xarray.open_dataset(
                io.BytesIO(data.data), engine=engine, decode_times=False, decode_timedelta=False
            ) as raw,
        ):
            _collect(_decoded(xarray, raw), data.name, options, notes, found)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged file can fail anywhere inside the libraries
        raise InputError(f"this is not a readable NetCDF file ({str(error)[:200]}). Save it again.") from error


def _decoded(xarray: Any, raw: Any) -> Any:
    """Times that cannot be decoded, such as months since a date, stay numbers, which still put the rows in order."""
    calendars = {str(variable.attrs.get("calendar", "standard")).lower() for variable in raw.variables.values()}
    if not calendars <= {"standard", "gregorian", "proleptic_gregorian"}:
        import_extra("cftime", "netcdf", "A climate model's calendar")
    try:
        with ignoring_warnings("Unable to decode time axis|Ambiguous reference date", category=Warning):
            return xarray.decode_cf(raw, decode_timedelta=False)
    except (ValueError, ImportError, OverflowError):
        return raw


def _collect(data: Any, file: str | None, options: SourceOptions, notes: Notes, found: Collected) -> None:
    data = _with_a_time_axis(data)
    time = _time_axis(data, options.time)
    array = _variable(data, time, options.value) if hasattr(data, "data_vars") else data
    beside = {str(name): other for name, other in {**array.coords, **getattr(data, "data_vars", {})}.items()}
    notes.found(beside)
    notes.used(str(array.name), "value")
    notes.used(str(time), "time")
    if array.size > (most := limits.MAX_CELLS if file else limits.MAX_ARRAY_CELLS):
        raise InputError(f"{array.name!r} is past the limit of {most:,} cells. Cut it down with xarray first.")
    for rule in map(parse_rule, options.where):
        axis, kept = _steps_that_meet(rule, beside, array, notes)
        array = array.isel({axis: kept})
        beside = {key: other.isel({axis: kept}, missing_dims="ignore") for key, other in beside.items()}
    space = [axis for axis in array.dims if axis != time]
    cube = cleaned(array.transpose(time, *space).values, options)
    conventions.mask_invalid(cube, array, notes)
    cube, space = _without_versions(cube, space, notes)
    values, used = unmasked(cube.reshape(array.sizes[time], -1))

    def by_site(other: Any) -> Any:
        return (
            other.variable.set_dims({axis: array.sizes[axis] for axis in space}).transpose(*space).values.ravel()[used]
        )

    fixed = {name: other for name, other in beside.items() if set(other.dims) <= set(space)}
    ids = [name for name, other in fixed.items() if name == options.id or other.attrs.get("cf_role") == "timeseries_id"]
    ids = ids or [name for name in fixed if roles.bare_key(name) in roles.PLACES and fixed[name].ndim == len(space)]
    ids = ids[:1] or [str(axis) for axis in space if axis in fixed and array.sizes[axis] > 1]
    names = [",".join(parts) for parts in zip(*(_texts(by_site(fixed[name]), notes) for name in ids), strict=True)]
    if len(set(names)) < len(used):
        names = [str(k + 1) for k in used.tolist()]
    found.is_grid = sum(array.sizes[axis] > 1 for axis in space) > 1
    x, y = (
        min((name for name in fixed if _axis(name, fixed[name]) == axis), key=lambda name: len(name) == 1, default=None)
        for axis in "xy"
    )
    for name in (x, y, *ids):
        notes.used(name or "", "position" if name in (x, y) else "site")
    if not (x and y) and len(space) == 2:  # a bare grid still has rows and columns
        row, column = (axis.tolist() for axis in np.divmod(used, array.sizes[space[1]]))
        found.positions |= dict(zip(names, zip(column, row, strict=True), strict=True))
    if x and y:
        found.geographic = roles.is_latitude(y) or _says_latitude(fixed[y])
        found.positions |= dict(
            zip(names, zip(by_site(fixed[x]).tolist(), by_site(fixed[y]).tolist(), strict=True), strict=True)
        )
    labels = _texts(array[time].values, notes)
    found.series.append(Series(names, labels, values, lambda row: f"step {row + 1} of {time!r}", file))
    notes.assumptions.append(
        f"The readings are {array.name or 'the array'!r} along {time!r}, "
        f"with a site for each {some(ids or map(str, space)) or 'file'}."
    )


def _steps_that_meet(rule: Rule, beside: dict[str, Any], array: Any, notes: Notes) -> tuple[Any, Ints]:
    """The axis that a rule is on, and the steps along it that meet the rule."""
    name = next((name for name in beside if name.casefold() == rule.column.casefold()), None)
    if name is None or beside[name].ndim != 1 or beside[name].dims[0] not in array.dims:
        raise InputError(f"--where names {rule.column!r}, but the axes are {some(map(str, array.dims))}.")
    texts = _texts(beside[name].values, notes)
    if not len(kept := np.flatnonzero(rule.holds(texts))):
        raise InputError(f"nothing is left with {str(rule)!r}. {name!r} runs from {texts[0]} to {texts[-1]}.")
    notes.used(name, "--where")
    notes.assumptions.append(f"Only what has {' '.join(rule[:3])} was read.")
    return beside[name].dims[0], kept


def _without_versions(cube: Floats, space: list[Any], notes: Notes) -> tuple[Floats, list[Any]]:
    """An axis such as ERA5's `expver` has final values in one step and recent ones in another, never both at once."""
    for at, axis in enumerate(space, 1):
        if len(space) > 1 and 1 < cube.shape[at] <= _MOST_VERSIONS and not roles.axis(str(axis)):
            has_readings = ~np.isnan(cube).all(axis=tuple(k for k in range(1, cube.ndim) if k != at))
            if has_readings.sum(axis=1).max() == 1:
                notes.used(str(axis), "versions of one series")
                notes.assumptions.append(f"Each time has readings in one step of {axis!r} only, so those were joined.")
                return np.fmax.reduce(cube, axis=at), [other for other in space if other != axis]
    return cube, space


def _axis(name: str, variable: Any) -> str | None:
    """CF tells a longitude and a latitude by their units, whatever their names."""
    if _says_latitude(variable):
        return "y"
    return "x" if re.fullmatch("degrees?_?(east|E)", str(variable.attrs.get("units"))) else roles.axis(name)


def _says_latitude(variable: Any) -> bool:
    return bool(re.fullmatch("degrees?_?(north|N)", str(variable.attrs.get("units"))))


def _with_a_time_axis(data: Any) -> Any:
    """A file of one time may have it as a coordinate alone."""
    times = {name: own for name, own in data.coords.items() if own.dtype.kind == "M" or roles.names_time(str(name))}
    if not times or any(own.ndim for own in times.values()) or any(roles.names_time(str(axis)) for axis in data.sizes):
        return data
    return data.expand_dims(min(times, key=lambda name: name != "time"))


def _time_axis(data: Any, named: str | None) -> Any:
    axes = list(data.sizes)
    able = [axis for axis in axes if (axis == named if named else _is_time(data, axis))]
    if len(able) != 1:
        raise InputError(
            f"it is not plain which of the axes {some(map(str, axes))} is time. Name it with --time.",
            settle=[["--time", str(axis)] for axis in able or axes],
        )
    return able[0]


def _is_time(data: Any, axis: Any) -> bool:
    return (
        data[axis].dtype.kind == "M"
        or conventions.is_model_time(data[axis].values)
        or roles.names_time(str(axis))
        or " since " in str(data[axis].attrs.get("units"))
    )


def _variable(data: Any, time: Any, named: str | None) -> Any:
    able = [str(name) for name, array in data.data_vars.items() if time in array.dims and array.dtype.kind in "fiub"]
    if named:
        if named not in able:
            raise InputError(
                f"no variable along {time!r} is named {named!r}.{did_you_mean(named, able)} They are {some(able, 12)}."
            )
        return data[named]
    able = [name for name in able if not roles.is_flag(name) and not name.endswith(("bnds", "bounds"))]
    if len(able) != 1:
        raise InputError(
            f"{len(able)} variables run along {time!r}: {some(able, 12)}. Name one with --value.",
            settle=[["--value", name] for name in able[:6]],
        )
    return data[able[0]]


def _texts(values: Any, notes: Notes) -> list[str]:
    if conventions.is_model_time(values):
        return conventions.real_times(values, notes)
    if values.dtype.kind == "M":
        return list(np.datetime_as_string(values, "s"))
    return list(map(_text, values.tolist()))


def _text(item: Any) -> str:
    if isinstance(item, bytes):
        return item.decode("utf-8", "replace").strip()
    return f"{item:.7g}" if isinstance(item, float) else str(item)
