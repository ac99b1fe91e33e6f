"""Estimating every node in each new row, and noticing readings that the model did not expect."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.estimation.calibrating import noise_by_node
from probeplan.models import AnyGaussian
from probeplan.models.calibration import Calibration
from probeplan.models.gaussian.inference import GaussianInference
from probeplan.models.gaussian.rows import Posteriors, fits_a_solver, row_by_row, solver_of
from probeplan.models.sampling import even

_COMPARED_SITES = 600  # of more, an even sample shows how far each row is from the mean
_ROWS_A_SPELL, _MOST_SPELLS, _MOST_SUSPECTS = 20, 24, 5
_ROWS_A_BLOCK = 500
_MEDIAN_SIZE = 0.6745  # of a standard normal variable
# A spell's typical misfit must be so many times the expected. Short spells need more, as chance can do more to them.
_ALARM, _ALARM_FOR_CHANCE = 3.0, 6.0
_ALARM_FOR_ALL, _ONE_SIDED = 3.0, 0.9


class Suspect(NamedTuple):
    """A site whose readings do not fit the others' in some spell."""

    site: int
    """Its place among the sites."""
    first_row: int
    last_row: int
    size: float
    """The typical misfit, as a multiple of the expected."""
    sign: int
    """1 if it reads too high throughout, -1 if too low, and else 0."""


class Estimates(NamedTuple):
    mean: Floats
    sd: Floats
    suspects: list[Suspect]
    strangeness: float | None
    """If the rows as a whole are far from what the model expects: how many times too far."""


def estimates(problem: AnyGaussian, calibration: Calibration | None, sites: Ints, values: Floats) -> Estimates:
    """`values` has a column for each of the sites. They come back unchanged, with a standard deviation of 0."""
    inference, nodes = GaussianInference(problem), problem.nodes
    noise, rows = (calibration.noise if calibration else noise_by_node(problem))[sites], values - nodes.mean[sites]
    compared = np.arange(len(sites))
    if fits_a_solver(inference, len(sites)):
        fit = solver_of(inference, sites, noise).posteriors(rows)
        mean, variance = fit.shift, fit.variance
    else:
        mean, variance = row_by_row(inference, sites, noise, rows)
        compared = np.flatnonzero(np.isin(sites, even(nodes, np.sort(sites), _COMPARED_SITES)))
        fit = solver_of(inference, sites[compared], noise[compared], for_nodes=False).posteriors(rows[:, compared])
    mean += nodes.mean
    variance += nodes.subgrid_variance
    sd, readings = np.sqrt(variance, out=variance), (~np.isnan(fit.misfit)).sum(axis=1)
    if calibration:
        sd *= calibration.row_scale(readings, fit.distance)[:, None]
        sd *= calibration.site_scale
    for start in range(0, len(values), _ROWS_A_BLOCK):
        row, column = np.nonzero(~np.isnan(values[start : start + _ROWS_A_BLOCK]))
        mean[start + row, sites[column]], sd[start + row, sites[column]] = values[start + row, column], 0.0

    # A site that has gone wrong makes its neighbours look wrong too, so each suspect is left out before the next.
    suspects: list[Suspect] = []
    while len(suspects) < _MOST_SUSPECTS and (suspect := _worst_suspect(fit, calibration, sites[compared])):
        suspects.append(suspect._replace(site=int(compared[suspect.site])))
        compared = np.delete(compared, suspect.site)
        fit = solver_of(inference, sites[compared], noise[compared], for_nodes=False).posteriors(rows[:, compared])
    return Estimates(mean, sd, suspects, _strangeness(fit, calibration))


def _worst_suspect(fit: Posteriors, calibration: Calibration | None, sites: Ints) -> Suspect | None:
    if len(sites) < 2:
        return None
    rows, every = np.arange(len(fit.misfit)), np.arange(len(sites))
    spells = np.array_split(rows, int(np.clip(len(rows) // _ROWS_A_SPELL, 1, _MOST_SPELLS)))
    sizes, counts, highs = np.zeros((3, len(spells), len(sites)))
    for at, spell in enumerate(spells):
        misfit = _scaled_misfit(fit, spell, calibration, sites)
        counts[at], highs[at] = (~np.isnan(misfit)).sum(axis=0), (misfit > 0).sum(axis=0)
        middle = ((counts[at].astype(np.int64) - 1) // 2).clip(0)
        sizes[at] = np.nan_to_num(np.sort(np.abs(misfit), axis=0)[middle, every]) / _MEDIAN_SIZE
    excess = sizes / (_ALARM + _ALARM_FOR_CHANCE / np.sqrt(counts.clip(1)))
    if excess.max() <= 1:
        return None
    site = int(excess.max(axis=0).argmax())
    wrong = np.flatnonzero(excess[:, site] > 1)
    high = highs[wrong, site].sum() / counts[wrong, site].sum()
    sign = 1 if high > _ONE_SIDED else -1 if high < 1 - _ONE_SIDED else 0
    return Suspect(site, int(spells[wrong[0]][0]), int(spells[wrong[-1]][-1]), float(sizes[wrong, site].mean()), sign)


def _scaled_misfit(fit: Posteriors, rows: Ints, calibration: Calibration | None, sites: Ints) -> Floats:
    """A lively row excuses a misfit, but not a row that only the misfit makes lively."""
    misfit = fit.misfit[rows]
    if calibration is None:
        return misfit
    others = ((~np.isnan(misfit)).sum(axis=1) - 1).clip(0)
    scale = calibration.row_scale(others[:, None], (fit.distance[rows, None] - np.nan_to_num(misfit) ** 2).clip(0))
    return np.asarray(misfit / (np.maximum(scale, calibration.scale.min()) * calibration.site_scale[sites]))


def _strangeness(fit: Posteriors, calibration: Calibration | None) -> float | None:
    readings = (~np.isnan(fit.misfit)).sum(axis=1)
    if not readings.any():
        return None
    surprise = np.median(fit.distance[readings > 0] / readings[readings > 0]) / (
        calibration.surprise if calibration else 1
    )
    size = float(np.sqrt(surprise))
    return size if size > _ALARM_FOR_ALL + _ALARM_FOR_CHANCE / 2 / np.sqrt(readings.sum()) else None
