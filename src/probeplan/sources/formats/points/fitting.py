"""The variogram of some points: what the options give, and the rest from their values."""

from __future__ import annotations

import numpy as np

from probeplan.arrays import Floats
from probeplan.errors import InputError
from probeplan.models.gaussian.variogram import SHAPE_NAMES, Survey, Variogram
from probeplan.notes import Notes
from probeplan.sources.options import SourceOptions
from probeplan.sources.sizes import standard_deviation

_FEWEST_VALUES, _ENOUGH_VALUES = 10, 50
_SPELLINGS = {name.casefold(): short for short, long in SHAPE_NAMES.items() for name in (short, long)} | {
    "gauss": "gau"
}


def survey_of(points: Floats, values: Floats, options: SourceOptions, notes: Notes) -> Survey:
    """`values` has NaN where nothing was read."""
    shape = options.variogram and _SPELLINGS.get(options.variogram.casefold(), options.variogram)
    read, given = np.flatnonzero(~np.isnan(values)), (shape, options.range, options.sill, options.nugget)
    sill = 1.0 if options.sill is None else options.sill
    variogram = Variogram(shape or "exp", 1.0 if options.range is None else options.range, sill, options.nugget or 0.0)
    lags, check, ratio, how = None, "", 1.0, "as given"
    if faults := [
        fault
        for fault in variogram.faults("--")
        if "both 0" not in fault or options.nugget is not None or not options.value
    ]:
        raise InputError(*faults)
    if len(read) >= _FEWEST_VALUES and np.ptp(values[read]) > 0 and np.ptp(points[read], axis=0).any():
        from probeplan.estimation.variogram import LONGEST_RANGE, fitted_variogram, lags_of, left_out  # SciPy is slow

        size, relative = standard_deviation(options.noise or "0", "--noise")
        lags, noise = lags_of(points[read], values[read]), size**2 * (float(values[read].var()) if relative else 1.0)
        if None in given:
            # The values hold the instrument's noise too, which is no part of the field.
            variogram = fitted_variogram(lags._replace(semivariance=lags.semivariance - noise), *given)
            how = f"with what was not given fitted to {len(read):,} values"
            if not variogram.variance:
                raise InputError(f"the values vary no more than --noise {options.noise} would make them. Lower it.")
            levels_off = options.range is not None or variogram.range < 0.95 * LONGEST_RANGE * lags.distance[-1]
            notes.warnings += _doubts(variogram, values[read], levels_off)
        error, ratio = left_out(variogram, points[read], values[read], noise)
        check = f"Each value, kriged from the others, was off by {error:.3g} on average: {ratio:.2f} times the claim."
    elif options.range is None:
        lacking = f"{options.value!r} has too few that differ" if options.value else "give --value COLUMN"
        raise InputError(
            "there is no variogram. Give its --range, with --variogram, --sill and --nugget as needed. "
            f"To fit it takes {_FEWEST_VALUES} values: {lacking}."
        )
    elif None in given:
        how = "with defaults for what was not given"
    unit = " km" * (points.shape[1] == 3)
    notes.assumptions.append(
        f"The field has an unknown mean, as in ordinary kriging. Its variogram is {SHAPE_NAMES[variogram.shape]}, "
        f"{how}: a range of {variogram.range:.4g}{unit}, a partial sill of {variogram.sill:.4g} and a nugget of "
        f"{variogram.nugget:.4g}."
    )
    (notes.assumptions if 0.7 < ratio < 1.4 else notes.warnings).extend([check] * bool(check))
    return Survey(variogram, dict(zip(read.tolist(), values[read].tolist(), strict=True)), lags, check)


def _doubts(variogram: Variogram, values: Floats, levels_off: bool) -> list[str]:
    skew = float(((values - values.mean()) ** 3).mean() / values.std() ** 3)
    doubts = {
        f"A variogram from {len(values)} values is rough. Look at its fit with --report.": len(values) < _ENOUGH_VALUES,
        "The variogram does not level off, as with a trend, so its range means little.": not levels_off,
        "The values show next to no spatial pattern, so a site says little about any other.": variogram.sill
        < 0.1 * variogram.variance,
        "The values are skewed, so high ones will have larger errors. Try a column of their logs.": skew > 1.4
        and values.min() > 0,
    }
    return [doubt for doubt, holds in doubts.items() if holds]
