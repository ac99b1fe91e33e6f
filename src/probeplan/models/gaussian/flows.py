"""Flows on a tree whose local amounts are correlated.

Two amounts have the correlation R, or R x exp(-distance / range). The rest of each variance is its node's own.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.errors import some
from probeplan.limits import MAX_MAGNITUDE, MAX_RANGED_NODES
from probeplan.models import checks
from probeplan.models.gaussian.fading import FadingSums, fading
from probeplan.models.gaussian.implicit import ImplicitProblem
from probeplan.models.gaussian.network import GaussianProblem
from probeplan.models.gaussian.preorder import Preorder, preorder_of
from probeplan.models.links import Links
from probeplan.models.parts import Nodes
from probeplan.models.problem import Skeleton


def covariance_of(
    flows_of: Callable[[Floats], Floats], variance: Floats, correlation: float, reach: float | None, nodes: Nodes
) -> Floats:
    """Of the flows on any network, whole. `flows_of` gives the flows for each column of local amounts."""
    sd = np.sqrt(variance)
    local = correlation * np.outer(sd, sd) * (1.0 if reach is None else fading(nodes.points, nodes.points, reach))
    np.fill_diagonal(local, variance)
    return flows_of(flows_of(local).T)


def fading_sums(links: Links, variance: Floats, reach: float | None, nodes: Nodes) -> FadingSums | None:
    return None if reach is None else FadingSums(links, np.sqrt(variance), nodes.points, reach)


def prior_of(links: Links, variance: Floats, correlation: float, sums: FadingSums | None) -> Floats:
    if sums is None:
        return (1 - correlation) * links.totals(variance) + correlation * links.totals(np.sqrt(variance)) ** 2
    return links.totals(variance + 2 * correlation * sums.pairs)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class CorrelatedFlows(ImplicitProblem):
    dense_up_to = 2000
    links: Links
    variance: Floats
    """Of each local amount."""
    correlation: float
    range: float | None = None
    known_prior: Floats | None = None
    known_sums: FadingSums | None = None
    """These two are slow to work out, so a reader that has them hands them on."""

    @cached_property
    def sums(self) -> FadingSums | None:
        """None without a range."""
        return self.known_sums or fading_sums(self.links, self.variance, self.range, self.nodes)

    @cached_property
    def prior(self) -> Floats:
        if self.known_prior is not None:
            return self.known_prior
        return prior_of(self.links, self.variance, self.correlation, self.sums)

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
        _, first, last = self.preorder
        local = ((first[nodes] <= first[:, None]) & (first[:, None] < last[nodes])) * self.variance[:, None]
        local *= 1 - self.correlation
        if self.sums is None:
            sd = np.sqrt(self.correlation * self.variance)
            local += np.outer(sd, self.links.totals(sd)[nodes])
        else:
            for column, node in enumerate(nodes.tolist()):
                local[:, column] += self.correlation * self.sums.with_flow(node)[first]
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
        if self.sums is None:
            sd = np.sqrt(self.variance)[:, None]
            shared = sd * (sd * downstream).sum(axis=0)
        else:
            shared = self.sums.times(downstream[self.preorder.nodes])[self.preorder.first]
        own = self.variance[:, None] * downstream
        return self.links.totals((1 - self.correlation) * own + self.correlation * shared)

    def block(self, nodes: Ints, rough: bool = False) -> Floats:
        """The covariance of some nodes among themselves. With a range, a `rough` one is far quicker."""
        first, last = self.preorder.first[nodes], self.preorder.last[nodes]
        own = (1 - self.correlation) * self.links.totals(self.variance)[nodes]
        above = ((first <= first[:, None]) & (first[:, None] < last)) * own[:, None]
        matrix = np.maximum(above, above.T)
        if self.sums is None:
            common = self.links.totals(np.sqrt(self.correlation * self.variance))[nodes]
            return np.asarray(matrix + np.outer(common, common))
        matrix += self.correlation * (self.sums.roughly_among(nodes) if rough else self.sums.among(nodes))
        return np.asarray((matrix + matrix.T) / 2)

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
