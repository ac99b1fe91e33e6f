"""Even samples of a large problem's nodes, and the part of the problem that lies on them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from probeplan.arrays import Bools, Floats, Ints
from probeplan.models.gaussian.flows import CorrelatedFlows
from probeplan.models.parts import Measurements, Nodes
from probeplan.models.problem import Problem
from probeplan.models.rules import Quota, Rules


class Part(NamedTuple):
    nodes: Nodes
    measurements: Measurements
    rules: Rules
    measurement: Ints
    """Each measurement's number in the whole."""


def part_of(problem: Problem, nodes: Ints, offered: Measurements, sites: Bools) -> Part:
    """`sites` are measured in every plan, and those left outside still count towards the quotas."""
    place = np.full(len(sites), -1)
    place[nodes] = np.arange(len(nodes))
    kept, quotas = np.flatnonzero((place[offered.node] >= 0) & (offered.most > 0)), []
    for name, members, least, most in problem.rules.quotas:
        at = place[list(members)]
        outside = int(sites[list(members)][at < 0].sum())
        top = None if most is None else max(0, most - outside)
        quotas.append(Quota(name, tuple(at[at >= 0].tolist()), max(0, least - outside), top))
    rules = Rules(problem.rules.spacing, tuple(quotas), tuple(np.flatnonzero(sites[nodes]).tolist()))
    return Part(problem.nodes.only(nodes), offered.only(kept).changed(node=place[offered.node[kept]]), rules, kept)


def strata(nodes: Nodes, which: Ints, count: int) -> Ints:
    """For each of some nodes, one of about `count` equal patches. Without positions they are runs in the list."""
    x, y, rank = nodes.x[which], nodes.y[which], np.arange(len(which))
    if count < len(which) and np.isfinite(x + y).all():
        strips = int(np.clip(np.sqrt(count * np.ptp(x) / (np.ptp(y) or 1e-100)), 1, count))
        rank[np.argsort(x, kind="stable")] = np.arange(len(which))
        rank[np.lexsort((y, rank * strips // len(which)))] = np.arange(len(which))
        count -= count % strips
    return rank * min(count, len(which)) // max(1, len(which))


def best_of_each(patch: Ints, score: Floats) -> Ints:
    """The place of the highest score in each patch."""
    top = np.full(patch.max(initial=0) + 1, -np.inf)
    np.maximum.at(top, patch, score)
    leading = np.flatnonzero(score == top[patch])
    return leading[np.unique(patch[leading], return_index=True)[1]]


def even(nodes: Nodes, which: Ints, count: int) -> Ints:
    """At most `count` of some nodes, each the middle of its patch."""
    if len(which) <= count:
        return which
    patch, off_centre = strata(nodes, which, count), np.zeros(len(which))
    placed = np.isfinite(nodes.x + nodes.y)[which].all()
    for axis in (nodes.x[which], nodes.y[which]) if placed else (which,):
        off_centre += (axis - (np.bincount(patch, axis) / np.bincount(patch))[patch]) ** 2
    return np.sort(which[best_of_each(patch, -off_centre)])


def even_sites(problem: Problem, usable: Bools, count: int) -> Ints:
    """Nodes of the `usable` measurements, with some for each quota that needs any."""
    able = np.unique(problem.measurements.node[usable])
    needing = [quota for quota in problem.rules.quotas if quota.least]
    shares = [even(problem.nodes, np.intersect1d(able, quota.nodes), 4 * quota.least + 4) for quota in needing]
    if isinstance(problem, CorrelatedFlows) and len(able) > count > 1:  # an even sample would be all headwaters
        ranks = np.geomspace(30, 29 + len(able), count).round().astype(np.int64) - 30
        shares.append(able[np.argsort(-problem.prior[able], kind="stable")[ranks]])
        count //= 4
    return np.unique(np.concatenate((even(problem.nodes, able, count), *shares)))
