"""The errors to expect on new rows, from runs of rows that were each held out in turn."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from probeplan.arrays import Floats
from probeplan.documenting import with_field_docs
from probeplan.estimation.held_out import Errors

_FOLDS, _MOST_SCORED = 4, 2000
FEWEST_READINGS = 5  # a fold says nothing of a site that it has hardly seen, as the whole history has seen more of it
_LEAST_ERROR = 1e-150


class _RangeWidth(NamedTuple):
    """The parts of a range's half-width, in logs. They are set so that ranges hold on real histories."""

    floor: float
    between_folds: float
    few_rows: float
    upwards: float
    """How much further the range reaches up than down: a history that changes seldom gets easier."""


_TYPICAL, _WORST = _RangeWidth(0.08, 1.0, 1.0, 1.2), _RangeWidth(0.15, 1.2, 2.5, 1.0)
# The typical error of a short history grows by about this over its rows: it has not seen its seasons yet.
_UNSEEN = 2.0


@with_field_docs
@dataclass(frozen=True)
class Forecast:
    """The root mean squared errors to expect on new readings, weighted. Each range holds about four times in five."""

    worst: float
    """At the worst target."""
    mean: float
    """Over all targets, the measured ones too."""
    worst_range: tuple[float, float]
    """The low and the high end for `worst`."""
    mean_range: tuple[float, float]
    """The low and the high end for `mean`."""
    unmeasured: float | None = None
    """Over the targets that the plan does not measure, if there are any."""
    unmeasured_range: tuple[float, float] | None = None
    """The low and the high end for `unmeasured`."""


def folds(values: Floats) -> Iterator[tuple[Floats, Floats]]:
    """Rows to estimate from, which end beside the run that is held out, and that run. The latest comes first."""
    values = values[~np.isnan(values).all(axis=1)]
    for run in np.array_split(np.arange(len(values)), _FOLDS)[::-1]:
        before, after = values[: run[0]], values[run[-1] + 1 :]
        if len(run) > _MOST_SCORED:  # at random, as an even step could fall in with the hour of the day
            run = np.sort(np.random.default_rng(0).choice(run, _MOST_SCORED, replace=False))
        yield np.concatenate((after, before)) if len(before) else after[::-1], values[run]


def forecast_of(claim: Errors, tried: Sequence[tuple[Errors, Errors]], rows: int) -> Forecast:
    """`claim` is the model's for the plan itself, and `tried` has each fold's claim and outcome for its own plan."""
    allowance = math.exp(_UNSEEN / rows)
    mean, mean_spread = _expected(claim.mean, [(claimed.mean, observed.mean) for claimed, observed in tried])
    worst, worst_spread = _expected(claim.worst, [(claimed.worst, observed.worst) for claimed, observed in tried])
    mean *= allowance
    worst = max(worst, mean)
    forecast = Forecast(
        worst, mean, _range(worst, worst_spread, rows, _WORST), _range(mean, mean_spread, rows, _TYPICAL)
    )
    left_out = [(a.unmeasured, b.unmeasured) for a, b in tried if a.unmeasured is not None and b.unmeasured is not None]
    if claim.unmeasured is None or len(left_out) < 2:
        return forecast
    unmeasured, spread = _expected(claim.unmeasured, left_out)
    unmeasured *= allowance
    worst = max(worst, unmeasured)
    return replace(
        forecast,
        worst=worst,
        worst_range=_range(worst, worst_spread, rows, _WORST),
        unmeasured=unmeasured,
        unmeasured_range=_range(unmeasured, spread, rows, _TYPICAL),
    )


def _expected(claim: float, tried: list[tuple[float, float]]) -> tuple[float, float]:
    """The error to expect, and the spread of the folds' errors in logs. `tried` has their claims and outcomes."""
    claimed, observed = np.log(np.clip(tried, _LEAST_ERROR, None)).T
    # The folds may be seasons, and an error over the whole year is their root mean square.
    pooled = math.sqrt(np.exp(2 * observed).mean())
    # The folds' plans are not the plan: half of the difference in their claims carries over.
    carried = math.exp((math.log(max(claim, _LEAST_ERROR)) - claimed.mean()) / 2)
    return pooled * carried, min(2.0, float(observed.std(ddof=1)))


def _range(error: float, spread: float, rows: int, parts: _RangeWidth) -> tuple[float, float]:
    width = math.hypot(parts.floor, parts.between_folds * spread, parts.few_rows / math.sqrt(rows))
    return error * math.exp(-width), error * math.exp(parts.upwards * width)
