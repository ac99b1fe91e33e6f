"""Flows on a tree whose local amounts are correlated.

Two amounts have the correlation R, or R x exp(-distance / range). The rest of each variance is its node's own.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.errors import some
from probeplan.limits import MAX_MAGNITUDE, MAX_RANGED_NODES
from probeplan.models import checks
from probeplan.models.gaussian.implicit import ImplicitProblem
from probeplan.models.gaussian.network import GaussianProblem
from probeplan.models.gaussian.variogram import Variogram
from probeplan.models.links import Links
from probeplan.models.parts import Nodes
from probeplan.models.problem import Skeleton


class Preorder(NamedTuple):
    """All that flows through node i is `nodes[first[i]:last[i]]`. Each main stem is an unbroken run."""

    nodes: Ints
    first: Ints
    last: Ints


def preorder_of(links: Links) -> Preorder:
    size = links.totals(np.ones(len(links.start) - 1)).astype(np.int64)
    below = np.full(len(size), -1)
    below[links.parent] = links.child
    first, free, sizes, onward = [0] * len(size), [0] * (len(size) + 1), size.tolist(), below.tolist()
    for i in np.argsort(-size, kind="stable").tolist():
        first[i] = free[onward[i]]
        free[onward[i]] += sizes[i]
        free[i] = first[i] + 1
    return Preorder(np.argsort(first), np.array(first), first + size)


def fading(one: Floats, other: Floats, reach: float) -> Floats:
    return Variogram("exp", reach, 1.0).between(one, other)


def covariance_of(
    flows_of: Callable[[Floats], Floats], variance: Floats, correlation: float, reach: float | None, nodes: Nodes
) -> Floats:
    """Of the flows on any network, whole. `flows_of` gives the flows for each column of local amounts."""
    sd = np.sqrt(variance)
    local = correlation * np.outer(sd, sd) * (1.0 if reach is None else fading(nodes.points, nodes.points, reach))
    np.fill_diagonal(local, variance)
    return flows_of(flows_of(local).T)


def prior_of(links: Links, variance: Floats, correlation: float, reach: float | None, nodes: Nodes) -> Floats:
    sd = np.sqrt(variance)
    if reach is None:
        return (1 - correlation) * links.totals(variance) + correlation * links.totals(sd) ** 2
    # Each pair counts from the node where its two paths meet, which is the lowest that any node between them joins.
    order, first, _ = preorder_of(links)
    joins = np.zeros(len(sd), dtype=np.int64)
    joins[first[links.parent]] = 1 + first[links.child]
    sd, points, pairs = sd[order], nodes.points[order], np.zeros(len(sd) + 1)
    for a in np.flatnonzero(sd[:-1]).tolist():
        terms = fading(points[a : a + 1], points[a + 1 :], reach)[0] * sd[a + 1 :]
        meeting = np.minimum.accumulate(joins[a + 1 :])
        runs = np.flatnonzero(np.diff(meeting, prepend=-1))
        pairs[meeting[runs]] += sd[a] * np.add.reduceat(terms, runs)
    return links.totals(variance + 2 * correlation * pairs[1:][first])


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class CorrelatedFlows(ImplicitProblem):
    dense_up_to = 2000
    links: Links
    variance: Floats
    """Of each local amount."""
    correlation: float
    range: float | None = None
    known_prior: Floats | None = None

    @cached_property
    def prior(self) -> Floats:
        if self.known_prior is not None:
            return self.known_prior
        return prior_of(self.links, self.variance, self.correlation, self.range, self.nodes)

    @cached_property
    def preorder(self) -> Preorder:
        return preorder_of(self.links)

    def tree(self, variance: Floats) -> GaussianProblem:
        """The same network and measurements, with independent amounts."""
        return GaussianProblem(
            nodes=self.nodes, measurements=self.measurements, links=self.links, variance=variance,
            coefficient=np.ones(len(self.links.parent)),
        )  # fmt: skip

    def rows(self, nodes: Ints) -> Floats:
        order, first, last = self.preorder
        local = ((first[nodes] <= first[:, None]) & (first[:, None] < last[nodes])) * self.variance[:, None]
        local *= 1 - self.correlation
        for rows, shared in self._shared(nodes):
            local[order[rows]] += shared
        return self.links.totals(local).T

    def downstream_sums(self, columns: Floats) -> Floats:
        """For each node, the sum of some columns over it and every node below it."""
        _, first, last = self.preorder
        steps = np.zeros((len(first) + 1, columns.shape[1]))
        steps[first] = columns
        np.subtract.at(steps, last, columns)
        return steps.cumsum(axis=0)[first]

    def times(self, columns: Floats) -> Floats:
        """The covariance times some columns, with a row a node."""
        downstream = self.downstream_sums(columns)
        sd = np.sqrt(self.correlation * self.variance)[:, None]
        scaled, points = sd * downstream, self.nodes.points
        if self.range is None:
            shared = scaled.sum(axis=0)
        else:
            parts = np.array_split(points, 1 + len(points) ** 2 // 1_000_000)
            shared = np.vstack([fading(part, points, self.range) @ scaled for part in parts])
        return self.links.totals((1 - self.correlation) * self.variance[:, None] * downstream + sd * shared)

    def block(self, nodes: Ints) -> Floats:
        """The covariance of some nodes among themselves."""
        first, last = self.preorder.first[nodes], self.preorder.last[nodes]
        own = (1 - self.correlation) * self.links.totals(self.variance)[nodes]
        above = ((first <= first[:, None]) & (first[:, None] < last)) * own[:, None]
        matrix = np.maximum(above, above.T)
        if self.range is None:
            common = self.links.totals(np.sqrt(self.correlation * self.variance))[nodes]
            return np.asarray(matrix + np.outer(common, common))
        for rows, shared in self._shared(nodes):
            sums = np.vstack((np.zeros(len(nodes)), shared.cumsum(axis=0)))
            hit = np.flatnonzero((first < rows.stop) & (last > rows.start))
            low, high = ((ends[hit] - rows.start).clip(0, len(shared)) for ends in (first, last))
            matrix[hit] += sums[high] - sums[low]
        return np.asarray((matrix + matrix.T) / 2)

    def _shared(self, nodes: Ints) -> Iterator[tuple[slice, Floats]]:
        """For runs of amounts in preorder, the shared part of their covariances with some flows."""
        order, first, last = self.preorder
        sd = np.sqrt(self.correlation * self.variance)[order]
        if self.range is None:
            yield slice(0, len(sd)), np.outer(sd, self.links.totals(sd[first])[nodes])
            return
        points, cuts = self.nodes.points[order], np.setdiff1d([0, *first[nodes], *last[nodes]], len(sd))
        low, high, step = cuts.searchsorted(first[nodes]), cuts.searchsorted(last[nodes]), 1 + 200_000 // len(sd)
        for rows in (slice(at, min(at + step, len(sd))) for at in range(0, len(sd), step)):
            terms = fading(points[rows], points, self.range)
            terms *= sd
            sums = np.pad(np.add.reduceat(terms, cuts, axis=1).cumsum(axis=1), ((0, 0), (1, 0)))
            yield rows, (sums[:, high] - sums[:, low]) * sd[rows, None]

    def skeleton(self, for_a_map: bool) -> Skeleton:
        return Skeleton(self.links.edges[:, ::-1])

    @staticmethod
    def faults_of(nodes: Nodes, correlation: float, reach: float | None, prefix: str) -> Iterator[str]:
        if not 0 <= correlation <= 1:
            yield f"{prefix}correlation {correlation:g} must be from 0 to 1."
        if reach is not None and not 0 < reach < MAX_MAGNITUDE:
            yield f"{prefix}range {reach:g} must be a distance above 0."
        elif reach is not None and len(lost := np.flatnonzero(np.isnan(nodes.x + nodes.y))):
            yield (
                f"{prefix}range needs positions. Give x and y, or lon and lat, for "
                f"{some(nodes.names[i] for i in lost)}."
            )
        elif reach is not None and len(nodes) > MAX_RANGED_NODES:
            yield f"with a {prefix}range, {len(nodes):,} nodes is past the limit of {MAX_RANGED_NODES:,}. Leave it out."

    def _model_faults(self) -> Iterator[str]:
        self._freeze("variance", len(self.nodes))
        yield from self.links.faults(self.nodes)
        yield from checks.non_negative(self.variance, self.nodes.place, "variance")
        yield from self.faults_of(self.nodes, self.correlation, self.range, "")
