"""A Gaussian model with its local variation moved into the noise, which keeps fractions of measurements honest.

With S the sites' covariance and N their least noise, S + N = Q + AA' + D. Here D is diagonal, each column of A is a
factor on a few sites, and Q is positive semi-definite. For a target of variance p and covariances c with the sites,
any vectors b and t, and any plan x,

    its variance >= p - b'Qb - the sum of t_f^2 over the factors that have a measured site
                      - the sum over columns j of x_j strength_j (c - Qb - At)^2 at j's site.

Sites are scaled so that S + N has a unit diagonal. D is called the *nugget*. A site's *strength* is the precision of
its reading once that nugget counts as noise: 1 / (D + its noise - N). A column's strength is what its repeat adds.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.deadline import Deadline
from probeplan.objectives.variance import VarianceObjective
from probeplan.solvers.core.choices import Choices
from probeplan.solvers.gaussian.cuts.local import by_site, local_part

# The first repeats of a measurement are a column each, as each tells less than the last. The rest share one.
_SINGLE_REPEATS = 3


class Split(NamedTuple):
    shared: Floats
    """Q."""
    members: Ints
    """A row a factor: its sites, and then -1."""
    loadings: Floats
    cross: Floats
    """A row a target, times the root of its weight."""
    prior: Floats
    """Weighted, and given the compulsory measurements."""
    own: Ints
    """Each target's site, or -1."""
    measurement: Ints
    """By column, as are the rest."""
    site: Ints
    strength: Floats
    most: Floats
    """The repeats that the column stands for."""


def split_of(
    objective: VarianceObjective, choices: Choices, budget: float, deadline: Deadline, work: float
) -> Split | None:
    """None if there is no nugget at all, as with exact measurements of a singular model."""
    inference, nodes, offered = objective.inference, objective.problem.nodes, objective.problem.measurements
    noise = inference.noise(choices.base)
    root = inference.dense.residual(noise, np.zeros_like(noise))[0]
    variance, room = np.einsum("ij,ij->i", root, root), choices.most - choices.base
    usable = np.flatnonzero((room > 0) & (variance[offered.node] > 0))
    sites, site = np.unique(offered.node[usable], return_inverse=True)
    if not len(sites):
        return None
    least_noise = inference.noise(room)[sites]
    scale = variance[sites] + least_noise
    rows, least_noise = root[sites] / np.sqrt(scale)[:, None], least_noise / scale
    whole = rows @ rows.T + np.diag(least_noise)
    picks = choices.spare(budget) / float(np.quantile(choices.price[usable], 0.3))
    if (local := local_part(whole, picks / len(sites), deadline, work)) is None:
        return None
    nugget, factors = local.nugget, by_site(local.members, local.loadings, len(sites))

    singles = np.minimum(room[usable], _SINGLE_REPEATS + 1)
    at = np.repeat(np.arange(len(usable)), singles)
    before = np.arange(len(at)) - np.repeat(singles.cumsum() - singles, singles)
    site, own_noise = site[at], offered.noise_variance[usable[at]] / scale[site[at]]

    def strength(repeats: Ints) -> Floats:
        """The site's strength with so many repeats, or an upper bound on it that is linear in them.

        Where D >= N, strength is concave in the repeats, so adding up the columns' never understates it. Elsewhere it
        is convex, and its chord up to measuring everything, N / (noise x D), is used.
        """
        with np.errstate(divide="ignore", invalid="ignore"):
            noise, least = own_noise / repeats, least_noise[site]
            found = np.where(
                nugget[site] >= least, 1 / (nugget[site] + (noise - least).clip(0)), least / noise / nugget[site]
            )
        return np.where(repeats > 0, found, 0.0)

    targets, own = np.flatnonzero(nodes.target_weight * variance > 0), np.full(len(variance), -1)
    own[sites] = np.arange(len(sites))
    return Split(
        shared=whole - np.diag(nugget) - (factors @ factors.T).toarray(),
        members=local.members,
        loadings=local.loadings,
        cross=root[targets] @ rows.T * np.sqrt(nodes.weight[targets])[:, None],
        prior=nodes.weight[targets] * variance[targets],
        own=own[targets],
        measurement=usable[at],
        site=site,
        strength=strength(before + 1) * (1 + 1e-10) - strength(before),
        most=np.where(before < _SINGLE_REPEATS, 1.0, room[usable[at]] - _SINGLE_REPEATS),
    )
