"""Learning how a network's flows vary from the records of some gauges, and testing that on each gauge in turn.

Each row of the records is taken as one draw of the model: a local flow is `per_unit` x its amount, give or take
`spread` of that, and two local flows have the correlation `correlation` x exp(-distance / `range`). A gauge whose
catchment is always wetter than the others shows up as spread too, as it should, since the same will be true of
reaches with no gauge. The three are fitted by maximum likelihood, with each row's gaps integrated out.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from probeplan.arrays import Bools, Floats, Ints
from probeplan.deadline import current
from probeplan.models.problem import LeftOut

FEWEST_FOR_A_CORRELATION, FEWEST_FOR_A_RANGE = 2, 4
ASSUMED_CORRELATION = 0.5
_SPREADS, _CORRELATIONS, _MISFITS = (1e-3, 50.0), (0.0, 0.999), (0.01, 0.9)
_WORTH_A_MISFIT_A_READING = 0.02  # in log-likelihood
_RANGES_OF_THE_EXTENT = (0.01, 30.0)
# A range slows the planning, so it has to raise the log-likelihood by this much in all, and for each row.
_WORTH_A_RANGE, _WORTH_A_RANGE_A_ROW = 5.0, 0.01
# With more gauges than this, one of them hardly moves the fit, so it is not made again without each.
_MOST_REFITTED = 12
# Rows are thinned until one pass over their patterns of gaps takes about this many nanoseconds.
_PASS_NANOSECONDS, _FEWEST_ROWS_KEPT = 6e7, 200
_STEP, _JITTER, _BALANCING_ROUNDS = 1e-5, 1e-9, 30


class FlowStatistics(NamedTuple):
    per_unit: float
    spread: float
    correlation: float
    range: float | None
    misfit: float = 0.0
    """A further error in each reading, as a share of its flow. It is fitted only to test the stated one."""


class Stated(NamedTuple):
    """What the user has given, and is not fitted."""

    spread: float | None = None
    correlation: float | None = None
    range: float | None = None

    def missing(self, *names: str) -> list[str]:
        """Those of these fields that are left to fit."""
        return [name for name in names if getattr(self, name) is None]


class MeterNoise(NamedTuple):
    """A reading's standard deviation, in one of three ways."""

    of_the_flow: float = 0.0
    of_the_prior: float = 0.0
    absolute: float = 0.0


@dataclass(frozen=True)
class Catchments:
    """What the gauges' flows are made of, in the amounts' own units and at a spread of 1."""

    total: Floats
    """By gauge, the amount that drains through it."""
    independent: Floats
    """The gauges' covariance if the local amounts are independent."""
    loadings: Floats
    """A row a gauge and a column a patch of the network: the standard deviations of the patch that reach the gauge."""
    apart: Floats | None
    """The distances between the patches, if a range can be fitted."""
    noise: MeterNoise

    def only(self, gauges: Ints) -> Catchments:
        independent = self.independent[np.ix_(gauges, gauges)]
        return replace(self, total=self.total[gauges], independent=independent, loadings=self.loadings[gauges])

    @property
    def size(self) -> Floats:
        """By gauge, the amount without any cancelling, as between load and generation."""
        return np.array(np.maximum(self.loadings.sum(axis=1), np.abs(self.total)))

    def shared(self, reach: float | None) -> Floats:
        """The gauges' covariance if the local amounts have a correlation of 1, which a range fades."""
        if reach is None or self.apart is None:
            return np.outer(self.loadings.sum(axis=1), self.loadings.sum(axis=1))
        return np.asarray(self.loadings @ np.exp(-self.apart / reach) @ self.loadings.T)

    def covariance(self, model: FlowStatistics, shared: Floats | None = None) -> Floats:
        """Of the readings, each as a share of its gauge's size in the records' units."""
        shared = self.shared(model.range) if shared is None else shared
        flows = (1 - model.correlation) * self.independent + model.correlation * shared
        flows *= model.spread**2 / np.outer(self.size, self.size)
        noise = (
            self.noise.of_the_flow**2
            + model.misfit**2
            + (self.noise.of_the_prior**2 + _JITTER) * flows.diagonal()
            + (self.noise.absolute / (model.per_unit * self.size)) ** 2
        )
        return np.asarray(flows + np.diag(noise))

    def departures(self, readings: Floats, per_unit: float) -> Floats:
        """From the expected flows, on the same scale."""
        return (readings / per_unit - self.total) / self.size


def mean_flows(readings: Floats, size: Floats) -> Floats:
    """Each gauge's mean over all the rows. One that ran only in wet years is marked down by how wet the others were."""
    seen = ~np.isnan(readings)
    ratio, wetness = np.where(seen, readings / size, 0.0), np.zeros(len(readings))
    for _ in range(_BALANCING_ROUNDS):
        level = (ratio - seen * wetness[:, None]).sum(axis=0) / seen.sum(axis=0)
        wetness = (ratio - seen * level).sum(axis=1) / seen.sum(axis=1).clip(1)
        wetness -= wetness.mean()
    return np.asarray(level * size)


def flow_per_unit(catchments: Catchments, readings: Floats) -> float:
    """The gauges' total flow over their total amount."""
    flows = mean_flows(readings, catchments.size)
    return float(flows @ np.sign(catchments.total) / np.abs(catchments.total).sum())


class _Gap(NamedTuple):
    """Rows in which the same gauges are missing."""

    rows: Ints
    missing: Ints


def _gaps_of(seen: Bools) -> list[_Gap]:
    _, first, pattern = np.unique(np.packbits(seen, axis=1), axis=0, return_index=True, return_inverse=True)
    order = np.argsort(pattern.ravel(), kind="stable")
    groups = np.split(order, np.bincount(pattern.ravel()).cumsum()[:-1])
    return [_Gap(rows, np.flatnonzero(~seen[row])) for rows, row in zip(groups, first.tolist(), strict=True)]


def thinned(readings: Floats) -> Floats:
    """Evenly spaced rows, few enough to fit on quickly."""
    readings, step = readings[~np.isnan(readings).all(axis=1)], 1
    while len(rows := readings[::step]) > 2 * _FEWEST_ROWS_KEPT:
        work = sum(5e4 + len(gap.missing) ** 3 for gap in _gaps_of(~np.isnan(rows))) + rows.size * rows.shape[1] / 5
        if work <= _PASS_NANOSECONDS:
            break
        step = int(1.5 * step) + 1 | 1  # odd, so as not to fall in with a daily or a yearly cycle
    return rows


class _Rows:
    """Departures with gaps, under any covariance."""

    def __init__(self, departures: Floats) -> None:
        self.seen = ~np.isnan(departures)
        self._known = np.where(self.seen, departures, 0.0)
        self._gaps = [gap for gap in _gaps_of(self.seen) if len(gap.missing)]

    def _guesses(self, precision: Floats, whole: Floats) -> Iterator[tuple[_Gap, Floats]]:
        """Fills each gap of `whole` with its expected value, and gives the covariance of those guesses."""
        pull = self._known @ precision
        for gap in self._gaps:
            gap_covariance = np.linalg.inv(precision[gap.missing][:, gap.missing])
            whole[gap.rows[:, None], gap.missing] = -pull[gap.rows][:, gap.missing] @ gap_covariance
            yield gap, np.asarray(gap_covariance, dtype=np.float64)

    def deviance(self, covariance: Floats) -> tuple[float, Floats]:
        """Minus twice the log-likelihood of a row, on average, and its derivative by each entry of the covariance."""
        precision, whole = np.asarray(np.linalg.inv(covariance), dtype=np.float64), self._known.copy()
        volume, scatter = len(whole) * np.linalg.slogdet(covariance)[1], np.zeros_like(covariance)
        for gap, gap_covariance in self._guesses(precision, whole):
            volume -= len(gap.rows) * np.linalg.slogdet(gap_covariance)[1]
            scatter[gap.missing[:, None], gap.missing] += len(gap.rows) * gap_covariance
        squares = whole.T @ whole
        slope = precision - precision @ (scatter + squares) @ precision / len(whole)
        return float(volume + (squares * precision).sum()) / len(whole), slope

    def each_from_the_others(self, covariance: Floats) -> tuple[Floats, Floats]:
        """By row and gauge, the reading less its estimate from the row's other readings, and that error's variance."""
        precision, whole = np.asarray(np.linalg.inv(covariance), dtype=np.float64), self._known.copy()
        own = np.tile(precision.diagonal(), (len(whole), 1))
        for gap, gap_covariance in self._guesses(precision, whole):
            own[gap.rows] -= (gap_covariance @ precision[gap.missing] * precision[gap.missing]).sum(axis=0)
        variance = np.divide(1.0, own, out=np.zeros_like(own), where=self.seen)
        return whole @ precision * variance, variance


def fit(catchments: Catchments, readings: Floats, stated: Stated) -> FlowStatistics:
    """`readings` have a column a gauge, with NaN in the gaps, and must give a flow per unit that is above 0."""
    per_unit, gauges = flow_per_unit(catchments, readings), len(catchments.total)
    departures = catchments.departures(thinned(readings), per_unit)
    rows, free = _Rows(departures), stated.missing("spread", "correlation")
    if gauges < FEWEST_FOR_A_CORRELATION and "correlation" in free:
        free.remove("correlation")
    start = _first_guess(departures, stated, per_unit)
    plain, deviance = _most_likely(catchments, rows, start, free)
    extent = 0.0 if catchments.apart is None else float(catchments.apart.max())
    if stated.range is not None or stated.correlation == 0 or gauges < FEWEST_FOR_A_RANGE or not extent:
        return plain
    ranged, lower = _most_likely(catchments, rows, start._replace(range=extent / 2), [*free, "range"])
    is_worth_it = (deviance - lower) / 2 > max(_WORTH_A_RANGE_A_ROW, _WORTH_A_RANGE / len(departures))
    return ranged if is_worth_it else plain


def _first_guess(departures: Floats, stated: Stated, per_unit: float) -> FlowStatistics:
    return FlowStatistics(
        per_unit,
        float(np.clip(1.4 * np.sqrt(np.nanmean(departures**2)), *_SPREADS)) if stated.spread is None else stated.spread,
        ASSUMED_CORRELATION if stated.correlation is None else stated.correlation,
        stated.range,
    )


def misfit_of(catchments: Catchments, readings: Floats, stated: Stated, model: FlowStatistics) -> float:
    """The error, beyond the stated one, that would explain the records clearly better; else 0.

    Water takes time to travel and is taken out on the way, so real gauges on one river do not add up row by row.
    """
    rows = _Rows(departures := catchments.departures(thinned(readings), model.per_unit))
    free = stated.missing("spread", "correlation")
    # The model has bent to make up for the missing error, so the search starts afresh.
    start = _first_guess(departures, stated, model.per_unit)._replace(misfit=0.2)
    if stated.range is None and catchments.apart is not None and catchments.apart.any():
        start, free = start._replace(range=float(catchments.apart.max()) / 2), [*free, "range"]
    better, deviance = _most_likely(catchments, rows, start, [*free, "misfit"])
    gain = (_most_likely(catchments, rows, model, [])[1] - deviance) / 2
    return better.misfit if gain > _WORTH_A_MISFIT_A_READING * rows.seen.sum(axis=1).mean() else 0.0


def _most_likely(
    catchments: Catchments, rows: _Rows, start: FlowStatistics, free: list[str]
) -> tuple[FlowStatistics, float]:
    """The model with the least deviance, and that. Only the `free` fields change."""
    extent = 1.0 if catchments.apart is None else float(catchments.apart.max())
    ends = {"spread": _SPREADS, "correlation": _CORRELATIONS, "range": [extent * x for x in _RANGES_OF_THE_EXTENT]}
    ends["misfit"] = _MISFITS
    fixed = None if "range" in free else catchments.shared(start.range)

    # The search runs over logarithms. For a correlation that is the logarithm of the independent share.
    def to_search(name: str, value: float) -> float:
        return -math.log1p(-value) if name == "correlation" else math.log(value)

    def model_at(point: Floats) -> FlowStatistics:
        found = zip(free, point.tolist(), strict=True)
        return start._replace(**{name: -math.expm1(-x) if name == "correlation" else math.exp(x) for name, x in found})

    def deviance(point: Floats) -> tuple[float, Floats]:
        shared = catchments.shared(model_at(point).range) if fixed is None else fixed
        value, slope = rows.deviance(covariance := catchments.covariance(model_at(point), shared))
        moved = (
            catchments.covariance(model_at(point + step), None if name == "range" else shared)
            for name, step in zip(free, _STEP * np.eye(len(free)), strict=True)
        )
        return value, np.array([(slope * (other - covariance)).sum() / _STEP for other in moved])

    def stop_if_late(_: Floats) -> None:
        if current().expired():
            raise StopIteration

    point = np.array([to_search(name, getattr(start, name)) for name in free])
    if not free:
        return start, deviance(point)[0]
    bounds = [[to_search(name, end) for end in ends[name]] for name in free]
    best = minimize(
        deviance, point, jac=True, method="L-BFGS-B", bounds=bounds, callback=stop_if_late, options={"ftol": 1e-7}
    )
    return model_at(best.x), float(best.fun)


def leave_each_out(catchments: Catchments, readings: Floats, stated: Stated, model: FlowStatistics) -> LeftOut | None:
    """Each gauge's record, estimated from the others'. Among few gauges, the model is learnt again without it."""
    readings, gauges = thinned(readings), np.arange(len(catchments.total))
    seen = ~np.isnan(readings)
    error, variance = _errors(catchments, readings, model)
    free = stated.missing("spread", "correlation")
    if model.range is not None:
        free += stated.missing("range")
    for gauge in gauges.tolist() if len(gauges) <= _MOST_REFITTED else ():
        others = np.delete(gauges, gauge)
        rest, known = catchments.only(others), readings[seen[:, others].any(axis=1)][:, others]
        if (per_unit := flow_per_unit(rest, known)) > 0:
            rows = _Rows(rest.departures(known, per_unit))
            learnable = free if len(others) >= FEWEST_FOR_A_CORRELATION else stated.missing("spread")
            without = _most_likely(rest, rows, model._replace(per_unit=per_unit), learnable)[0]
            error[:, gauge], variance[:, gauge] = (own[:, gauge] for own in _errors(catchments, readings, without))
        if current().expired():
            return None
    count = seen.sum(axis=0)
    claimed, observed, bias = (values.sum(axis=0) / count.clip(1) for values in (variance, error**2, -error))
    return LeftOut(claimed, observed, bias, count)


def _errors(catchments: Catchments, readings: Floats, model: FlowStatistics) -> tuple[Floats, Floats]:
    """In the records' units."""
    rows, scale = _Rows(catchments.departures(readings, model.per_unit)), model.per_unit * catchments.size
    error, variance = rows.each_from_the_others(catchments.covariance(model))
    return error * scale, variance * scale**2
