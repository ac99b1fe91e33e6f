"""Gaussian models whose covariance is never held whole: factors, and a field with a variogram."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from probeplan.arrays import Bools, Floats, Ints
from probeplan.errors import InputError, some
from probeplan.limits import MAX_DENSE_NODES, MAX_MAGNITUDE
from probeplan.models import checks
from probeplan.models.gaussian.trend import UNKNOWN_MEAN, drift_of
from probeplan.models.gaussian.variogram import Variogram
from probeplan.models.problem import Problem, Skeleton

_NO_EDGES = np.empty((0, 2), dtype=np.int64)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class ImplicitProblem(Problem):
    kind, family = "covariance", "Gaussian"
    dense_up_to: ClassVar[int]
    """A smaller one is treated as any other covariance."""

    def rows(self, nodes: Ints) -> Floats:
        """Of the covariance."""
        raise NotImplementedError

    @cached_property
    def covariance(self) -> Floats:
        if len(self.nodes) > MAX_DENSE_NODES:
            raise InputError(
                f"this needs the whole covariance, and {len(self.nodes):,} nodes is past the limit of "
                f"{MAX_DENSE_NODES:,}. Use --method auto."
            )
        matrix = self.rows(np.arange(len(self.nodes)))
        matrix.setflags(write=False)
        return matrix


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class FactorProblem(ImplicitProblem):
    """The covariance is factors x factors' + diag(residual)."""

    dense_up_to = 1000
    factors: Floats
    residual: Floats

    def rows(self, nodes: Ints) -> Floats:
        rows = self.factors[nodes] @ self.factors.T
        rows[np.arange(len(nodes)), nodes] += self.residual[nodes]
        return rows

    def skeleton(self, for_a_map: bool) -> Skeleton:
        if for_a_map:
            return Skeleton(_NO_EDGES)
        patterns = np.linalg.eigh(self.factors.T @ self.factors)[1][:, :-3:-1]
        points = np.pad(self.factors @ patterns, ((0, 0), (0, 2 - patterns.shape[1])))
        return Skeleton(_NO_EDGES, note="sites that share the two main patterns lie together", points=points)

    def _model_faults(self) -> Iterator[str]:
        n = len(self.nodes)
        try:
            factors = np.asarray(self.factors, dtype=np.float64)
        except (TypeError, ValueError, OverflowError):
            factors = np.empty(0)
        if factors.ndim != 2 or len(factors) != n or np.shape(self.residual) != (n,):
            yield f"factors must have {n:,} rows of equal length, and residual {n:,} numbers: one of each a node."
            return
        factors = np.array(
            factors if factors.size else np.zeros((n, 1)), order="C", copy=factors.flags.writeable or None
        )
        factors.setflags(write=False)
        object.__setattr__(self, "factors", factors)
        self._freeze("residual", n)
        if n and not max(factors.max(), -factors.min()) <= MAX_MAGNITUDE**0.5:
            largest = np.abs(factors).max(axis=1)
            rule = "but must be finite, and under 1e50"
            yield from checks.faults_where(
                ~(largest <= MAX_MAGNITUDE**0.5), largest, self.nodes.place, "a factor", rule
            )
        yield from checks.non_negative(self.residual, self.nodes.place, "residual")


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class FieldProblem(ImplicitProblem):
    """A field at the nodes' positions. Its mean is unknown, and follows any trend that its survey has."""

    dense_up_to = 1500
    variogram: Variogram
    is_cell: Bools | bool = False
    """Nodes that stand for the smooth part of the field alone. Their nugget is in their noise and subgrid variance."""

    @cached_property
    def own_variance(self) -> Floats:
        """Each node's, about the field's mean."""
        return np.full(len(self.nodes), np.where(self.is_cell, self.variogram.sill, self.variogram.variance))

    def between(self, one: Ints, other: Ints) -> Floats:
        """The covariance of some nodes with others, about the field's mean."""
        matrix = self.variogram.between(self.points[one], self.points[other])
        if self.variogram.nugget and np.any(self.is_cell):  # a cell shares no nugget, even with a node at its place
            np.minimum(matrix, self.own_variance[one, None], out=matrix)
            np.minimum(matrix, self.own_variance[other], out=matrix)
        return matrix

    @cached_property
    def points(self) -> Floats:
        """Stretched, so that the range is the same in every direction."""
        return self.variogram.stretched(self.nodes.points)

    @cached_property
    def drift(self) -> Floats:
        """A row a node: what each of the mean's coefficients is multiplied by."""
        return drift_of(self.survey.trend if self.survey else None, len(self.nodes))

    @property
    def coefficient_variance(self) -> float:
        return UNKNOWN_MEAN * self.variogram.variance

    def rows(self, nodes: Ints) -> Floats:
        about_the_mean = self.between(nodes, np.arange(len(self.nodes)))
        return about_the_mean + self.coefficient_variance * self.drift[nodes] @ self.drift.T

    def skeleton(self, for_a_map: bool) -> Skeleton:
        return Skeleton(_NO_EDGES, points=np.column_stack((self.nodes.x, self.nodes.y)))

    def _model_faults(self) -> Iterator[str]:
        yield from self.variogram.faults("the variogram's ")
        if len(lost := np.flatnonzero(np.isnan(self.nodes.x + self.nodes.y))):
            yield f"a variogram needs positions. Give x and y for {some(self.nodes.names[i] for i in lost)}."
