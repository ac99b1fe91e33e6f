"""Estimating the mean and covariance of a history."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from probeplan.arrays import Floats
from probeplan.deadline import current
from probeplan.estimation import gaps
from probeplan.estimation.held_out import FEWEST_ROWS
from probeplan.estimation.shrinkage import Fold, Shares, best_shares, shrunk
from probeplan.estimation.spatial import spatial_correlation, stretched

_FOLDS, _SCORED_ROWS, _TRIED_SITES = 5, 40, 160
_CHOOSING_WORK = 3e8
_SETTLED_ROWS, _FEWEST_AMOUNTS = 200, 10
_DOUBT = 1.5  # neighbouring runs are alike, so they show less luck than there is


class Estimate(NamedTuple):
    mean: Floats
    covariance: Floats
    choice: Shares | None
    """None if the rows or the time were too few to choose."""
    description: str
    widening: Floats | None = None
    """By site, the part of its variance that only allows for a level that the history has not seen."""

    @property
    def variance(self) -> Floats:
        return self.covariance.diagonal()


def estimate_covariance(values: Floats, points: Floats | None = None, shares: Shares | None = None) -> Estimate:
    """`points` has a row (x, y) a site, with NaN where it is not known. `shares` are chosen unless given."""
    (deadline := current()).report("estimating")
    values = values[~np.isnan(values).all(axis=1)]
    mean, sd, scores, seen = gaps.standardised(values)
    short = len(values) < FEWEST_ROWS or len(sd) < 2
    late = not (short or shares or deadline.allows(_CHOOSING_WORK + 150.0 * len(sd) ** 2))
    if short or late or not seen.all():
        shift, rough, pull = gaps.rough_correlation(scores, seen, quick=shares is not None)
    if short or late:
        description = f"with its correlations shrunk towards 0 by {pull:.2%}"
        return Estimate(mean + shift * sd, rough * sd * sd[:, None], None, description)

    runs = np.array_split(np.arange(len(values)), _FOLDS)
    tried = np.linspace(0, len(sd) - 1, min(len(sd), _TRIED_SITES)).round().astype(np.int64)
    among, gap_terms = np.ix_(tried, tried), np.zeros((_FOLDS, len(tried), len(tried)))
    gap_term: Floats | float = 0.0
    if not seen.all():
        precision, scores = np.asarray(np.linalg.inv(rough), float), scores - shift
        for k, rows in enumerate(runs):
            scores[rows], own = gaps.filled(scores[rows], seen[rows], precision)
            gap_terms[k], gap_term = own[among], gap_term + own
        mean = mean + shift * sd
    shift, scale, correlation = _moments(scores, gap_term)
    distance = _distances(points, correlation)
    if shares is None:
        deadline.report("choosing the estimate")
        folds = []
        for rows, own in zip(runs, gap_terms, strict=True):
            centre, spread, others = _moments(np.delete(scores[:, tried], rows, axis=0), gap_terms.sum(axis=0) - own)
            scored = np.ix_(rows[:: max(1, len(rows) // _SCORED_ROWS)], tried)
            folds.append(Fold(others, (scores[scored] - centre) / spread, seen[scored] * (spread * sd[tried]) ** 2))
        shares = best_shares(folds, None if distance is None else distance[among])
    mean, sd, widening = mean + shift * sd, sd * scale, np.zeros(len(sd))
    if shares.sample < 1:
        sd = _steadied(sd, np.where(seen, (scores - shift) / scale, np.nan))
        widening = _swell(values, mean, sd)
    if not widening.any():
        widening += np.sqrt(_drift(scores / scale)) * np.median(sd)
    covariance = shrunk(correlation, distance, shares) * sd * sd[:, None] + np.outer(widening, widening)
    description = _described(shares, distance is not None, drifts := bool(widening.any()))
    return Estimate(mean, covariance, shares, description, widening**2 if drifts else None)


def extended(estimate: Estimate, points: Floats) -> Estimate | None:
    """With further places, which `points` has after the sites. None if the sites' own positions are too few.

    A place is kriged from the sites under the spatial model, and keeps what that leaves as its own variation.
    """
    n, sd = len(estimate.mean), np.sqrt(estimate.variance)
    correlation = estimate.covariance / sd / sd[:, None]
    if (distance := _distances(points, correlation)) is None:
        return None
    model = spatial_correlation(correlation, distance)
    weights = np.linalg.solve(model[:n, :n], model[:n, n:]).T
    cross = weights @ correlation
    whole = np.block([[correlation, cross.T], [cross, model[n:, n:] + (cross - model[n:, :n]) @ weights.T]])
    nearness = 1 / (distance[n:, :n] + 1e-6 * distance.mean()) ** 2
    nearness /= nearness.sum(axis=1, keepdims=True)
    sd = np.append(sd, np.exp(nearness @ np.log(sd))) / np.sqrt(whole.diagonal())
    covariance, widening = whole * sd * sd[:, None], estimate.widening
    if widening is not None:
        widening = np.append(widening, nearness @ (widening / estimate.variance) * covariance.diagonal()[n:])
    mean = np.append(estimate.mean, nearness @ estimate.mean)
    return estimate._replace(mean=mean, covariance=covariance, widening=widening)


def estimation_work(values: Floats) -> float:
    """The rough nanoseconds of the part of an estimate that cannot be cut short."""
    rows, sites = map(float, values.shape)
    return 0.2 * rows * sites**2 + 80.0 * sites**2 + (0.4 if np.isnan(values).any() else 0.03) * sites**3


def _moments(scores: Floats, gap_term: Floats | float) -> tuple[Floats, Floats, Floats]:
    """The means, standard deviations and correlations of rows whose filled gaps add `gap_term` to the products."""
    mean = scores.mean(axis=0)
    covariance = ((centred := scores - mean).T @ centred + gap_term) / (len(scores) - 1)
    sd = np.sqrt(covariance.diagonal()).clip(0.05)
    covariance /= sd
    covariance /= sd[:, None]
    np.fill_diagonal(covariance, 1.0)
    return mean, sd, covariance


def _distances(points: Floats | None, correlation: Floats) -> Floats | None:
    """None unless nearly all sites have places. The rest stand with the site that is most like them."""
    if points is None or (placed := np.isfinite(points[: len(correlation)]).all(axis=1)).mean() < 0.8:
        return None
    sites = (points := points.copy())[: len(correlation)]
    sites[~placed] = sites[placed][correlation[np.ix_(~placed, placed)].argmax(axis=1)]
    return stretched(points, correlation) if len(np.unique(sites, axis=0)) > max(3, len(sites) // 4) else None


def _steadied(sd: Floats, scores: Floats) -> Floats:
    """Standard deviations drawn towards the typical one, each as far as the runs show it to be luck."""
    runs = np.array_split(scores, _FOLDS)
    counts = np.array([(~np.isnan(run)).sum(axis=0) for run in runs])
    squares = np.array([np.nansum(run**2, axis=0) for run in runs]) / counts.clip(1)
    logs = np.ma.masked_array(np.log(squares.clip(1e-4)) / 2, counts == 0)
    logs -= logs.mean(axis=1, keepdims=True)  # all sites may be lively together
    own = logs.var(axis=0, ddof=1) / logs.count(axis=0)
    if not own.count():
        return sd
    typical, level = float(np.median(own.compressed())), np.log(sd)
    luck = _DOUBT * ((own + typical) / 2).filled(5 * typical)
    real = max(level.var() - luck.mean(), 0.2 * level.var(), 1e-12)
    return np.array(sd * np.exp(luck / (luck + real) * (level.mean() - level)))


def _drift(scores: Floats) -> float:
    """The variance to allow for all sites moving together to a new level, as they do with the seasons.

    It is none unless the level has moved between quarters of the history far more than chance would have it.
    """
    level = scores.mean(axis=1)
    between = float(np.var([quarter.mean() for quarter in np.array_split(level, 4)]))
    return 1.5 * between if len(level) >= 40 and between > max(0.05, 16 * float(level.var()) / len(level)) else 0.0


def _swell(values: Floats, mean: Floats, sd: Floats) -> Floats:
    """By site, the spread to allow for amounts, such as rain or dust, all growing in proportion to their means.

    A short history has seen little of that. It is none unless the sites with larger means also vary more.
    """
    unseen, some = 1 - len(values) / _SETTLED_ROWS, mean > 0
    if unseen <= 0 or some.sum() < _FEWEST_AMOUNTS or (values < 0).mean() > 0.02:
        return np.zeros(len(sd))
    (across, together), (_, up) = np.cov(np.log([mean[some], sd[some]]))
    # Means that hardly differ, as of temperatures in kelvin, show no proportion.
    if across < 0.05**2 or together <= 0.4 * np.sqrt(across * up):
        return np.zeros(len(sd))
    in_proportion = (mean * np.median(sd[some] / mean[some])).clip(0, 2 * sd)
    return np.array(in_proportion * together * np.sqrt(unseen / (across * up)))


def _described(shares: Shares, spatial: bool, drifts: bool) -> str:
    model, far = ("a spatial model", "distant") if spatial else ("a few factors", "unlike")
    targets = {model: shares.model, f"weaker links between {far} sites": shares.local}
    pulls = [f"{share:.0%} towards {target}" for target, share in targets.items() if share > 0.005]
    chosen = f"and, to damp chance correlations, shrunk {' and '.join(pulls)}" if pulls else "not shrunk"
    widened = ", and widened for a level that may drift" if drifts else ""
    return f"{chosen}, as did best on held-out rows{widened}"
