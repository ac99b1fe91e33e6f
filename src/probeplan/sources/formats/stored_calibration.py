"""The part of a problem file that `rebuild` uses in place of the history."""

from __future__ import annotations

from typing import Any

import numpy as np

from probeplan.arrays import Floats
from probeplan.checker import Checker
from probeplan.limits import MAX_MAGNITUDE, MAX_NODES
from probeplan.models.calibration import Calibration

KEY = "calibration"
_KEYS = (
    "noise_variance",
    "readings",
    "scale",
    "site_scale",
    "surprise",
    "steadiness",
    "outlier",
    "step_seconds",
    "floor",
)
_REMEDY = "Convert the history again, or remove the calibration."


def calibration_in(check: Checker, document: dict[str, Any], size: int) -> Calibration | None:
    if (item := check.get(document, "the top level", KEY, dict, None)) is None:
        return None
    check.keys(item, KEY, _KEYS)

    def numbers(key: str, least: float, length: int | None) -> Floats:
        values = np.array([check.value(one, KEY, key, float) for one in check.get(item, KEY, key, list)], np.float64)
        has_right_length = len(values) == length if length else len(values) > 0
        if not has_right_length or not ((least <= values) & (values <= MAX_MAGNITUDE)).all():
            how_many = f"{length:,}" if length else "some"
            check.fault(KEY, f"{key} must have {how_many} numbers, each at least {least:g}. {_REMEDY}")
        return values

    def number(key: str, default: float | None) -> Any:
        value = check.get(item, KEY, key, float, default)
        if value is not None and not 1 / MAX_MAGNITUDE < value < MAX_MAGNITUDE:
            check.fault(KEY, f"{key} must be a number above 0. {_REMEDY}")
        return value

    readings = numbers("readings", 1, None)
    if not ((np.diff(readings) > 0).all() and (readings <= MAX_NODES).all() and (readings == readings.round()).all()):
        check.fault(KEY, f"readings must be whole numbers that rise. {_REMEDY}")
    return Calibration(
        noise=numbers("noise_variance", 0, size),
        readings=np.nan_to_num(readings).clip(1, MAX_NODES).astype(np.int64),
        scale=numbers("scale", 0, len(readings)),
        site_scale=numbers("site_scale", 0, size),
        surprise=number("surprise", 1.0),
        steadiness=number("steadiness", None),
        outlier=number("outlier", None),
        step=number("step_seconds", None),
        has_floor=check.get(item, KEY, "floor", bool, False),
    )


def written(calibration: Calibration | None) -> dict[str, Any]:
    if calibration is None:
        return {}
    arrays = (calibration.noise, calibration.readings, calibration.scale, calibration.site_scale)
    values = (
        *(own.tolist() for own in arrays),
        calibration.surprise,
        calibration.steadiness,
        calibration.outlier,
        calibration.step,
        calibration.has_floor,
    )
    return {KEY: {key: value for key, value in zip(_KEYS, values, strict=True) if value}}
