"""Estimating every node in each new row, and noticing readings that the model did not expect."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.estimation.calibrating import noise_by_node
from probeplan.estimation.suspects import MEDIAN_SIZE, Suspect, misfitting_sites, stuck_sites
from probeplan.models import AnyGaussian, Problem
from probeplan.models.calibration import Calibration
from probeplan.models.gaussian.inference import GaussianInference
from probeplan.models.gaussian.rows import Posteriors, fits_a_solver, row_by_row, solver_of
from probeplan.models.sampling import even

_COMPARED_SITES = 600  # of more, an even sample shows how far each row is from the mean
_ROWS_A_BLOCK = 500
# All the readings together are suspect past _ALARM + _ALARM_FOR_CHANCE / sqrt(readings) times the expected size.
_ALARM, _ALARM_FOR_CHANCE = 3.0, 3.0
_USUAL_STEADINESS = 5.0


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

    def fit_of(some: Ints) -> Posteriors:
        own = compared[some]
        return solver_of(inference, sites[own], noise[own], for_nodes=False).posteriors(rows[:, own])

    misfitting, fit = misfitting_sites(fit, fit_of, calibration, sites[compared])
    suspects = {suspect.site: suspect for suspect in stuck_sites(values)}
    for suspect in misfitting:
        site = int(compared[suspect.site])
        suspects.setdefault(site, suspect._replace(site=site))
    return Estimates(mean, sd, list(suspects.values()), _strangeness(fit, calibration))


def lasting_faults(problem: Problem, sites: Ints, values: Floats) -> list[Suspect]:
    """For rows of a history, with no calibration: the usual misfit is that of these rows, and outliers pass."""
    assert isinstance(problem, AnyGaussian)
    if len(sites) > _COMPARED_SITES or np.isnan(values).all():
        return []
    inference = GaussianInference(problem)
    noise = noise_by_node(problem)[sites]
    rows = values - problem.nodes.mean[sites]

    def fit_of(some: Ints) -> Posteriors:
        return solver_of(inference, sites[some], noise[some], for_nodes=False).posteriors(rows[:, some])

    fit = fit_of(np.arange(len(sites)))
    usual = max(1.0, float(np.nanmedian(np.abs(fit.misfit))) / MEDIAN_SIZE)
    calibration = Calibration(
        noise=noise, readings=np.ones(1, np.int64), scale=np.array([usual]), site_scale=np.ones(len(problem.nodes)),
        surprise=usual**2, steadiness=_USUAL_STEADINESS, outlier=np.inf,
    )  # fmt: skip
    return misfitting_sites(fit, fit_of, calibration, sites)[0]


def _strangeness(fit: Posteriors, calibration: Calibration | None) -> float | None:
    readings = (~np.isnan(fit.misfit)).sum(axis=1)
    if not readings.any():
        return None
    usual = calibration.surprise if calibration else 1
    surprise = np.median(fit.distance[readings > 0] / readings[readings > 0]) / usual
    size = float(np.sqrt(surprise))
    return size if size > _ALARM + _ALARM_FOR_CHANCE / np.sqrt(readings.sum()) else None
