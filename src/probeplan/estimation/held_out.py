"""How well a model and a plan rebuild rows that the model has not seen."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from probeplan.arrays import Bools, Floats, Ints
from probeplan.documenting import with_field_docs
from probeplan.models import AnyGaussian, Nodes, Problem
from probeplan.models.gaussian.inference import GaussianInference

FEWEST_ROWS = 12
_TRAINING_SHARE = 0.7


@with_field_docs
@dataclass(frozen=True)
class Errors:
    """Root mean squared errors, weighted."""

    worst: float
    """At the worst target."""
    mean: float
    """Over all targets."""
    unmeasured: float | None = None
    """Over the targets that the plan does not measure, if there are any."""


@with_field_docs
@dataclass(frozen=True)
class SiteError:
    """How well one site's readings were estimated without them, in the readings' own units."""

    node: str
    """The site's name."""
    error: float
    """The root mean squared error."""
    bias: float
    """The mean of the estimate less the reading."""
    claimed: float
    """The error that the model expected."""


@with_field_docs
@dataclass(frozen=True)
class HeldOut:
    """A model tried on readings that it was not given.

    For a history, a plan is made on the earlier rows and tried on the later ones. For a network with records, each
    gauge in turn is estimated from the others, in every row.
    """

    training_rows: int
    """How many earlier rows the model and the plan were made from."""
    test_rows: int
    """How many later rows were rebuilt."""
    sites: tuple[str, ...]
    """The sites of that plan, which may differ from those of the plan on the whole history; or the gauges."""
    available: float
    """The share of those sites' later readings that exist."""
    claimed: Errors
    """The errors that the model expected."""
    observed: Errors
    """The errors that happened."""
    random: Errors | None = None
    """For a history, the median errors of random plans of the same cost."""
    by_site: tuple[SiteError, ...] | None = None
    """The errors at each site that was estimated."""


@with_field_docs
@dataclass(frozen=True)
class ClosedSite:
    """A site that the plan does not measure. Its later readings were rebuilt from the plan's own sites, by the model of
    the earlier rows."""

    node: str
    """The site's name."""
    error: float | None
    """The root mean squared error, in the readings' own units. None if it has no later readings."""
    bias: float | None
    """The mean of the estimate less the reading."""
    spread: float
    """Its own standard deviation, which is the error of having no stations at all."""
    stand_ins: Mapping[str, float]
    """The measured sites that say most about it, each with its share of all that is explained."""


class RebuiltSeries(NamedTuple):
    """The later rows of one site, for a picture."""

    node: str
    seconds: Floats | None
    real: Floats
    rebuilt: Floats


def relative_errors(check: HeldOut, nodes: Nodes) -> tuple[float, float]:
    """Over its sites, the root mean square of the errors as shares of the expected values: observed, and claimed."""
    pairs = np.array([(site.error, site.claimed) for site in check.by_site or ()])
    size = np.abs(nodes.mean[[nodes.index[site.node] for site in check.by_site or ()]])
    # Where load and generation cancel, the error is set against itself and not against next to nothing.
    observed, claimed = np.sqrt(((pairs / np.maximum(size, 0.1 * pairs[:, 1])[:, None]) ** 2).mean(axis=0)).tolist()
    return observed, claimed


def split(values: Floats) -> tuple[Floats, Floats]:
    """The earlier rows, to estimate from, and the later ones."""
    values = values[~np.isnan(values).all(axis=1)]
    at = round(_TRAINING_SHARE * len(values))
    return values[:at], values[at:]


class Rebuilder:
    """Predicts each later row from the readings that a plan's sites have in it."""

    def __init__(self, problem: Problem, rows: Floats, judged: Bools | None = None) -> None:
        """Errors are those of the targets, or of the `judged` ones."""
        assert isinstance(problem, AnyGaussian)
        self._inference, self._nodes = GaussianInference(problem), problem.nodes
        self._as_read = problem.as_read()  # here the gaps are the real ones
        self._judged = problem.nodes.target if judged is None else problem.nodes.target & judged
        self._rows, self._seen = rows - problem.nodes.mean, ~np.isnan(rows)

    def errors(self, counts: Ints) -> tuple[Errors, Errors]:
        """What the model expects on these rows, gaps and all, and what happens."""
        sites, claimed, observed, _ = self._rebuilt(counts)
        return self._summary(claimed, sites), self._summary(observed, sites)

    def by_site(self, counts: Ints) -> tuple[tuple[SiteError, ...], Floats]:
        """The errors at each judged site that has readings, and the rebuilt rows."""
        _, claimed, observed, rebuilt = self._rebuilt(counts)
        count, names = self._seen.sum(axis=0), self._nodes.names
        bias = np.nansum(rebuilt - self._rows, axis=0) / count.clip(1)
        errors = (
            SiteError(
                names[i], float(np.sqrt(observed[i] / count[i])), float(bias[i]), float(np.sqrt(claimed[i] / count[i]))
            )
            for i in np.flatnonzero(self._judged & (count > 0)).tolist()
        )
        return tuple(errors), rebuilt + self._nodes.mean

    def _rebuilt(self, counts: Ints) -> tuple[Ints, Floats, Floats, Floats]:
        """The plan's sites; by node, the sums of the squared errors that are claimed and observed; and the rows."""
        noise, prior = self._inference.noise(counts, self._as_read), self._inference.prior
        sites = np.flatnonzero(np.isfinite(noise))
        covariance, noise = self._inference.rows(sites), noise[sites]
        among = covariance[:, sites] + np.diag(noise + 1e-10 * prior[sites])
        claimed, observed, rebuilt = np.zeros(len(prior)), np.zeros(len(prior)), np.empty(self._rows.shape)
        patterns, which = np.unique(self._seen[:, sites], axis=0, return_inverse=True)
        for pattern, present in enumerate(patterns):
            alike = which.ravel() == pattern
            rows, scored = self._rows[alike], self._seen[alike].sum(axis=0)
            gain = np.linalg.solve(among[np.ix_(present, present)], covariance[present])
            claimed += scored * (prior - (gain * covariance[present]).sum(axis=0)).clip(0)
            rebuilt[alike] = estimate = rows[:, sites[present]] @ gain
            # The history is taken as the truth, so the measurements' own noise is added by formula.
            observed += np.nansum((rows - estimate) ** 2, axis=0) + scored * (noise[present] @ gain**2)
        return sites, claimed, observed, rebuilt

    def _summary(self, totals: Floats, sites: Ints) -> Errors:
        count = self._seen.sum(axis=0) * self._judged
        # A site with a few readings would give the worst error by chance.
        enough = count >= min(10, count.max())
        squared = (self._nodes.weight * totals)[enough] / count[enough]
        left_out = squared[~np.isin(np.flatnonzero(enough), sites)]
        unmeasured = float(np.sqrt(left_out.mean())) if len(left_out) else None
        return Errors(float(np.sqrt(squared.max())), float(np.sqrt(squared.mean())), unmeasured)
