"""Making a history's standard deviations true to its held-out rows.

Each quarter of the history is held out in turn, and rebuilt from random sets of sites by the model of the other rows.
The standard deviations are then scaled until nine in ten of those readings lie within their 90% intervals. Real errors
have long tails, so that is not the same as matching their mean square.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.deadline import current
from probeplan.estimation.fitted import tried_part
from probeplan.estimation.forecast import FEWEST_READINGS, folds
from probeplan.estimation.held_out import FEWEST_ROWS
from probeplan.models import AnyGaussian, History, Problem
from probeplan.models.calibration import Calibration
from probeplan.models.gaussian.inference import GaussianInference
from probeplan.models.gaussian.rows import RowSolver, covariances

COVERED, SDS_THAT_COVER = 0.9, 1.6448536269514722
_SET_SIZES, _SETS_A_SIZE = (2, 6, 20, 70), 8
_MOST_ROWS, _MOST_ERRORS = 400, 200_000  # of each fold, and for each size of set in it
_NOISE_SHARES = (1.0, 0.1, 0.01, 1e-4)
_STEADINESSES = (30.0, 12.0, 5.0, 2.0, 0.8)
_WORTH_HAVING = 0.01  # a change from the plain model must lower the errors, or narrow the intervals, by this share
_SITE_SHARE, _SITE_READINGS = 0.7, 40  # how far a site's own scale is believed, and the readings that halve that
_RARE, _OUTLIER_MARGIN, _LEAST_OUTLIER = 0.9995, 2.5, 8.0
_NEAR_THE_FLOOR = 0.25  # standard deviations
_KNOWN: WeakKeyDictionary[History, Calibration | None] = WeakKeyDictionary()


class _Trial(NamedTuple):
    """Some held-out rows, rebuilt from one set of sites."""

    size: int
    error: Floats
    """NaN where there is a gap, and at the sites that were read."""
    sd: Floats
    readings: Ints
    distance: Floats


def calibration_of(problem: Problem) -> Calibration | None:
    """The stored one, or else one from the problem's history. None if there is neither, or too few rows."""
    if problem.calibration or (history := problem.history) is None:
        return problem.calibration
    if history not in _KNOWN:
        _KNOWN[history] = _calibrated(problem, history) if history.refit else None
    return _KNOWN[history]


def noise_by_node(problem: Problem) -> Floats:
    """That of the best measurement of each node. One with none is taken to be read exactly."""
    offered, noise = problem.as_read(), np.full(len(problem.nodes), np.inf)
    np.minimum.at(noise, offered.node, offered.noise_variance)
    return np.where(np.isfinite(noise), noise, 0.0)


def _calibrated(problem: Problem, history: History) -> Calibration | None:
    assert history.refit is not None
    part, values = tried_part(problem)
    if (~np.isnan(values)).any(axis=1).sum() < FEWEST_ROWS or values.shape[1] < 2:
        return None
    current().report("calibrating")
    tried = np.array([problem.nodes.index[name] for name in part.nodes.names])
    noise, rng = noise_by_node(problem), np.random.default_rng(0)
    # The history's own readings have their noise in them, so a noise that is only assumed may be better left out.
    shares = _NOISE_SHARES if history.is_noise_assumed else _NOISE_SHARES[:1]
    trials: list[list[_Trial]] = [[] for _ in shares]
    for training, later in folds(values):
        later = np.where((~np.isnan(training)).sum(axis=0) >= FEWEST_READINGS, later, np.nan)
        for by_share in _trials(history.refit(part, training, choose_again=False), later, noise[tried], shares, rng):
            for own, trial in zip(trials, by_share, strict=True):
                own.append(trial)
    if not trials[0]:
        return None
    errors = np.array([np.mean([np.log(np.nanmean(one.error**2) + 1e-300) for one in own]) / 2 for own in trials])
    best = int((errors <= errors.min() + _WORTH_HAVING).argmax())
    found = _fitted(trials[best], noise * shares[best], tried)
    steps = None if history.seconds is None else np.diff(history.seconds)
    lowest, spread = np.nanmin(values), float(np.median(np.nanstd(values, axis=0)))
    has_floor = bool(0 <= lowest <= _NEAR_THE_FLOOR * spread)
    step = None if steps is None else float(np.median(steps))
    return replace(found, step=step or None, has_floor=has_floor)


def _trials(
    model: Problem, later: Floats, noise: Floats, shares: tuple[float, ...], rng: np.random.Generator
) -> Iterator[list[_Trial]]:
    """For each set of sites, a trial with each share of the noise."""
    assert isinstance(model, AnyGaussian)
    inference, able = GaussianInference(model), np.flatnonzero((~np.isnan(later)).any(axis=0))
    kept = min(_MOST_ROWS, max(_SETS_A_SIZE, _MOST_ERRORS // later.shape[1]))
    for size in sorted({min(size, len(able) - 1 - len(able) // 5) for size in _SET_SIZES} - {-1, 0}):
        for rows in np.array_split(rng.permutation(len(later))[:kept], min(_SETS_A_SIZE, len(later))):
            sites, shifts = rng.choice(able, size, replace=False), later[rows] - model.nodes.mean
            unread, cross = shifts.copy(), covariances(inference, sites)
            unread[:, sites] = np.nan
            if np.isnan(unread).all():
                continue
            solvers = (RowSolver(cross[:, sites], cross, inference.prior, share * noise[sites]) for share in shares)
            readings = (~np.isnan(shifts[:, sites])).sum(axis=1)
            yield [
                _Trial(
                    size,
                    found.shift - unread,
                    np.sqrt(found.variance + 1e-14 * inference.prior),
                    readings,
                    found.distance,
                )
                for found in (solver.posteriors(shifts[:, sites]) for solver in solvers)
            ]


def _fitted(trials: list[_Trial], noise: Floats, tried: Ints) -> Calibration:
    """First how rows differ, then how sites do, and last the scale that covers nine readings in ten."""
    size = np.concatenate([np.full(len(trial.readings), trial.size) for trial in trials])
    scores = np.vstack([np.abs(trial.error) / trial.sd for trial in trials])
    readings = np.concatenate([trial.readings for trial in trials])
    distance = np.concatenate([trial.distance for trial in trials])
    count = (~np.isnan(scores)).sum(axis=1)
    # The median of a chi-squared variable is about two thirds less than its mean.
    surprises = (distance / (readings - 2 / 3))[readings > 0]
    surprise = max(1e-6, float(np.median(surprises))) if len(surprises) else 1.0
    plain = Calibration(
        noise=noise, readings=np.ones(1, np.int64), scale=np.ones(1), site_scale=np.ones(len(noise)), surprise=surprise
    )

    def width(calibration: Calibration) -> float:
        """The log of the typical interval, once that is scaled to fit. It is the likelihood under Laplace's law."""
        scale = calibration.row_scale(readings, distance)
        return float(np.average(np.log(scale), weights=count) + np.log(np.nanmean(scores / scale[:, None]) + 1e-300))

    varying = min((replace(plain, steadiness=steadiness) for steadiness in _STEADINESSES), key=width)
    found = varying if width(varying) < width(plain) - _WORTH_HAVING else plain
    scores /= found.row_scale(readings, distance)[:, None]

    rows_a_site = (~np.isnan(scores)).sum(axis=0)
    own = (np.nansum(scores, axis=0) / rows_a_site.clip(1) / (np.nanmean(scores) or 1.0)).clip(0.2, 5)
    independent_rows = rows_a_site / len(np.unique(size))
    found.site_scale[tried] = own ** (_SITE_SHARE * independent_rows / (independent_rows + _SITE_READINGS))
    scores /= found.site_scale[tried]

    sizes = np.unique(size)
    scale = np.array([np.nanquantile(scores[size == one], COVERED) for one in sizes]).clip(1e-6) / SDS_THAT_COVER
    typical = np.array([max(1, round(float(readings[size == one].mean()))) for one in sizes])
    typical, first = np.unique(typical, return_index=True)
    rare = float(np.nanquantile(scores / scale[sizes.searchsorted(size), None], _RARE))
    return replace(found, readings=typical, scale=scale[first], outlier=max(_LEAST_OUTLIER, _OUTLIER_MARGIN * rare))
