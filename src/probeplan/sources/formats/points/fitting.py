"""The variogram of some points: as it is given, or fitted to their values and checked on them."""

from __future__ import annotations

import numpy as np

from probeplan.arrays import Floats
from probeplan.errors import InputError, some
from probeplan.models import FieldProblem, Measurements, Nodes
from probeplan.models.gaussian.trend import Term, Trend, drift_of
from probeplan.models.gaussian.variogram import MATERN, SHAPE_NAMES, Anisotropy, Survey, Variogram
from probeplan.notes import Notes
from probeplan.sources.options import SourceOptions
from probeplan.sources.sizes import standard_deviation
from probeplan.sources.tables import cells

_FEWEST_VALUES, _ENOUGH_VALUES = 10, 50
_HARDLY_BETTER = 0.95  # the error of kriging, over that of the mean
_PARAMETERS = ("shape", "smoothness", "sill", "nugget")
_SPELLINGS = {name.casefold(): short for short, long in SHAPE_NAMES.items() for name in (short, long)}
_SPELLINGS |= {"gauss": "gau", "matern": MATERN}


def survey_of(rows: Nodes, values: Floats, trend: Trend | None, options: SourceOptions, notes: Notes) -> Survey:
    """`values` are those of the rows, with NaN where nothing was read. The trend's first nodes are the rows too."""
    read = np.flatnonzero(~np.isnan(values))
    variogram, free = _stated(options)
    by_row = dict(zip(read.tolist(), values[read].tolist(), strict=True))
    survey = Survey(variogram, by_row, trend=trend, log=options.log, quantity=options.value or "")
    own_trend = trend and Trend(trend.terms, trend.values[read])
    fewest = _FEWEST_VALUES + (len(trend.terms) if trend else 0)
    how, ratio = "as given", 1.0
    if len(read) >= fewest and np.ptp(values[read]) > 0 and np.ptp(rows.points[read], axis=0).any():
        survey, ratio = _fitted(survey, free, rows.only(read), own_trend, options, notes)
        if free:
            how = f"fitted to {len(read):,} values"
            if trend:
                how += " about the trend"
            if len(free) < len(_PARAMETERS):
                how += " apart from what you gave"
    elif options.range is None:
        lacking = f"{options.value!r} has too few that differ" if options.value else "give --value COLUMN"
        raise InputError(
            "there is no variogram. Give its --range, with --variogram, --sill and --nugget as needed. "
            f"To fit it takes {fewest} values: {lacking}."
        )
    elif free:
        how = f"with the default {' and '.join(name for name in _PARAMETERS if name in free)}"
    notes.assumptions.append(f"{_about_the_mean(survey)} {_about(survey.variogram, how, rows.geographic)}")
    if survey.check:
        said_in = notes.assumptions if 0.7 < ratio < 1.4 else notes.warnings
        said_in.append(survey.check)
    return survey


def _stated(options: SourceOptions) -> tuple[Variogram, set[str]]:
    """With defaults in the fields that were not given, and those fields' names."""
    shape = options.variogram and _SPELLINGS.get(options.variogram.casefold(), options.variogram)
    shape = shape or (None if options.smoothness is None else MATERN)
    given = {"shape": shape, "range": options.range, "sill": options.sill, "nugget": options.nugget}
    if shape == MATERN:
        given["smoothness"] = options.smoothness
    variogram = Variogram(
        shape or "exp",
        1.0 if options.range is None else options.range,
        1.0 if options.sill is None else options.sill,
        options.nugget or 0.0,
        0.5 if shape == MATERN and options.smoothness is None else options.smoothness,
        None if options.anisotropy is None else _anisotropy(options.anisotropy),
    )
    may_get_a_nugget = options.nugget is None and options.value
    if faults := [fault for fault in variogram.faults("--") if "both 0" not in fault or not may_get_a_nugget]:
        raise InputError(*faults)
    return variogram, {name for name, value in given.items() if value is None}


def _anisotropy(text: str) -> Anisotropy:
    angle, ratio = (cells.number(part.strip(), ".") for part in text.partition(":")[::2])
    if angle is None or ratio is None:
        raise InputError(
            f"--anisotropy {text!r} must be ANGLE:RATIO, such as 45:0.5 for a range that is longest to the north-east, "
            "and half as long across that."
        )
    return Anisotropy(angle, ratio)


def _fitted(
    survey: Survey, free: set[str], samples: Nodes, trend: Trend | None, options: SourceOptions, notes: Notes
) -> tuple[Survey, float]:
    """The survey with its fitted variogram, and the leave-one-out errors as a multiple of the claimed ones."""
    from probeplan.estimation import variogram as fitting  # SciPy is slow to import

    values, variogram = np.array(list(survey.values.values())), survey.variogram
    departures = fitting.residuals(drift_of(trend, len(values)), values)
    size, relative = standard_deviation(options.noise or "0", "--noise")
    noise = size**2 * (float(departures.var()) if relative else 1.0)
    lags = fitting.lags_of(variogram, samples.points, departures)
    if free:
        if departures.std() < 1e-9 * values.std():
            raise InputError("the trend explains the values exactly, so nothing is left to map. Check --trend.")
        # The values hold the instrument's noise too, which is no part of the field.
        variogram = fitting.fitted_variogram(lags._replace(semivariance=lags.semivariance - noise), variogram, free)
        if not variogram.variance:
            raise InputError(f"the values vary no more than --noise {options.noise} would make them. Lower it.")
        levels_off = "range" not in free or variogram.range < 0.95 * fitting.LONGEST_RANGE * lags.distance[-1]
        notes.warnings += _doubts(survey._replace(variogram=variogram), values, levels_off)
    own = Survey(variogram, {}, trend=trend)
    field = FieldProblem(nodes=samples, measurements=Measurements((), ()), variogram=variogram, survey=own)
    if (found := fitting.left_out(field, values, noise)) is None:
        return survey._replace(variogram=variogram, lags=lags), 1.0
    rms_error, ratio = found
    spread = float(values.std(ddof=1))
    error, plain_error = (f"{size:.0%}" if survey.log else f"{size:.3g}" for size in (rms_error, spread))
    check = (
        f"Each value, kriged from the others, was off by {error} as a root mean square: {ratio:.2f} times the "
        f"claim. Guessing the mean everywhere is off by {plain_error}."
    )
    if rms_error > _HARDLY_BETTER * spread:
        notes.warnings.append(
            f"The map so far is hardly better than its mean: errors of {error} against {plain_error}. The samples may "
            "be too far apart for the pattern, so the variogram is in doubt. A --trend may explain more."
        )
    if "nugget" in free and not variogram.nugget and not noise:
        notes.assumptions.append(
            "The fit found no nugget, so a sample is taken to settle its own spot. If repeated samples differ, give "
            "their variance as --nugget."
        )
    return survey._replace(variogram=variogram, lags=lags, check=check), ratio


def _about_the_mean(survey: Survey) -> str:
    field = "The field"
    if survey.log:
        field = "The field is the natural logarithm of the values, so an error of 0.1 is shown as 10%. It"
    if survey.trend is None:
        return f"{field} has an unknown mean, as in ordinary kriging."
    terms = dict.fromkeys(map(_name_of_term, survey.trend.terms))
    return f"{field} has a trend on {some(terms, 8)} with unknown coefficients, as in universal kriging."


def _name_of_term(term: Term) -> str:
    if term.transform:
        return f"{term.transform}({term.column})"
    return term.column if term.category is None else f"{term.column} (categories)"


def _about(variogram: Variogram, how: str, in_km: bool) -> str:
    unit = " km" if in_km else ""
    reach = f"{variogram.range:.4g}{unit}"
    if variogram.anisotropy:
        angle, ratio = variogram.anisotropy
        reach += f" towards {angle:g}\u00b0 from north and {ratio * variogram.range:.4g} across that"
    smoothness = "" if variogram.smoothness is None else f"a smoothness of {variogram.smoothness:g}, "
    return (
        f"Its variogram is {SHAPE_NAMES[variogram.shape]}, {how}: {smoothness}a range of {reach}, a partial sill of "
        f"{variogram.sill:.4g} and a nugget of {variogram.nugget:.4g}."
    )


def _doubts(survey: Survey, values: Floats, levels_off: bool) -> list[str]:
    skew, variogram = float(((values - values.mean()) ** 3).mean() / values.std() ** 3), survey.variogram
    is_skewed = skew > 1.4 and values.min() > 0 and not survey.log
    has_no_pattern = variogram.sill < 0.1 * variogram.variance
    doubts = {
        f"A variogram from {len(values)} values is rough. Look at its fit with --report.": len(values) < _ENOUGH_VALUES,
        "The variogram does not level off, so its range means little. --trend models a trend.": not levels_off,
        "The values show next to no spatial pattern, so a site says little about any other.": has_no_pattern,
        "The values are skewed, so high ones will have larger errors. --log models their logs.": is_skewed,
    }
    return [doubt for doubt, holds in doubts.items() if holds]
