"""What becomes of each site that a plan for a history leaves out."""

from __future__ import annotations

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.estimation.held_out import ClosedSite, Rebuilder, RebuiltSeries
from probeplan.models import AnyGaussian, Problem
from probeplan.models.gaussian.inference import GaussianInference
from probeplan.models.gaussian.rows import covariances

_STAND_INS, _LEAST_SHARE, _LEAST_EXPLAINED = 3, 0.1, 0.02
_DRAWN_SITES, _FEWEST_DRAWN_READINGS = 4, 5


def closures(
    problem: Problem, counts: Ints, earlier: Problem, its_counts: Ints, later: Floats, seconds: Floats | None
) -> tuple[tuple[ClosedSite, ...], tuple[RebuiltSeries, ...]]:
    """The sites that are left out, hardest first, and the series of the hardest few.

    `earlier` is the model of the earlier rows, in which the plan is `its_counts`. `seconds` are those of the `later`.
    """
    assert isinstance(problem, AnyGaussian)
    inference, nodes, is_measured = GaussianInference(problem), earlier.nodes, problem.is_measured(counts)
    errors, rebuilt = Rebuilder(earlier, later).by_site(its_counts)
    error_of = {site.node: site for site in errors}
    tried = np.array([problem.nodes.index[name] for name in nodes.names])
    left_out = tried[nodes.target & ~is_measured[tried]]
    closed = []
    for node, stand_ins in zip(left_out.tolist(), _stand_ins(inference, counts, left_out), strict=True):
        found = error_of.get(name := problem.nodes.names[node])
        error, bias = (found.error, found.bias) if found else (None, None)
        closed.append(ClosedSite(name, error, bias, float(np.sqrt(inference.prior[node])), stand_ins))
    closed.sort(key=lambda site: 1.0 if site.error is None else -(site.error**2) * nodes.weight[nodes.index[site.node]])
    columns = [nodes.index[site.node] for site in closed]
    drawn = [k for k in columns if (~np.isnan(later[:, k])).sum() >= _FEWEST_DRAWN_READINGS][:_DRAWN_SITES]
    return tuple(closed), tuple(
        RebuiltSeries(nodes.names[k], seconds, later[:, k].copy(), rebuilt[:, k].copy()) for k in drawn
    )


def _stand_ins(inference: GaussianInference, counts: Ints, nodes: Ints) -> list[dict[str, float]]:
    """A measured site's share of a node is its weight in the estimate, times its covariance with the node."""
    problem = inference.problem
    noise = inference.noise(counts)
    if not len(sites := np.flatnonzero(np.isfinite(noise))):
        return [{} for _ in nodes]
    rows = covariances(inference, sites)
    among = rows[:, sites] + np.diag(noise[sites] + 1e-10 * inference.prior[sites])
    explained = (np.linalg.solve(among, rows[:, nodes]) * rows[:, nodes]).T
    is_explained = explained.sum(axis=1) > _LEAST_EXPLAINED * inference.prior[nodes]
    shares = explained.clip(0) / explained.clip(0).sum(axis=1, keepdims=True).clip(1e-300) * is_explained[:, None]
    return [
        {
            problem.nodes.names[sites[k]]: float(own[k])
            for k in np.argsort(-own, kind="stable")[:_STAND_INS].tolist()
            if own[k] >= min(_LEAST_SHARE, own.max()) and own[k] > 0
        }
        for own in shares
    ]
