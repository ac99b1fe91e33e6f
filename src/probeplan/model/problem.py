"""The three kinds of problem. Building one validates it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.errors import InputError
from probeplan.limits import MAX_BOOLEAN_PARENTS, MAX_DENSE_NODES, MAX_NODES
from probeplan.model import checks
from probeplan.model.covariance import checked_covariance
from probeplan.model.links import Links
from probeplan.model.parts import Measurements, Nodes


@dataclass(frozen=True, eq=False)
class History:
    """The readings behind an estimated model: a row a time, a column a node, NaN in the gaps."""

    values: Floats
    refit: Callable[[Floats], Problem]
    """The same nodes and measurements, with the model estimated from other rows."""


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Problem:
    """A model, and the measurements that could be taken on it."""

    kind: ClassVar[str]

    nodes: Nodes
    measurements: Measurements
    budget: float | None = None
    assumptions: tuple[str, ...] = ()
    """How the source was turned into a model, a sentence each."""
    warnings: tuple[str, ...] = ()
    """What looked wrong in the source, a sentence each."""
    history: History | None = None

    def __post_init__(self) -> None:
        if len(self.nodes) > MAX_NODES:
            raise InputError(f"{len(self.nodes):,} nodes is past the limit of {MAX_NODES:,}. Split the model.")
        faults = [*self.nodes.faults(), *self.measurements.faults(len(self.nodes)), *self._model_faults()]
        if self.budget is not None and not (math.isfinite(self.budget) and self.budget >= 0):
            faults.append(f"budget is {self.budget:g}, but must be a finite number, 0 or more.")
        if faults:
            raise InputError(*faults)

    def __repr__(self) -> str:
        return f"<{self.kind} problem: {len(self.nodes):,} nodes, {len(self.measurements):,} measurements>"

    def _model_faults(self) -> Iterator[str]:
        raise NotImplementedError

    def _freeze(self, field: str, size: int) -> None:
        object.__setattr__(self, field, checks.frozen(getattr(self, field), np.float64, size, field))


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class GaussianProblem(Problem):
    """A linear Gaussian network. `coefficient` has one entry an arc, beside `links.parent`."""

    kind = "gaussian"

    links: Links
    coefficient: Floats
    variance: Floats

    def _model_faults(self) -> Iterator[str]:
        self._freeze("coefficient", len(self.links.parent))
        self._freeze("variance", len(self.nodes))
        yield from self.links.faults(self.nodes)
        yield from checks.non_negative(self.variance, self.nodes.place, "variance")
        yield from checks.finite(
            self.coefficient, lambda arc: self.nodes.place(self.links.child[arc]), "a parent's coefficient"
        )


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class CovarianceProblem(Problem):
    """A Gaussian model given by its covariance matrix, which may be singular."""

    kind = "covariance"

    covariance: Floats

    def _model_faults(self) -> Iterator[str]:
        if len(self.nodes) > MAX_DENSE_NODES:
            yield (
                f"a covariance of {len(self.nodes):,} nodes is past the limit of {MAX_DENSE_NODES:,}. "
                "Use fewer sites, or a tree model."
            )
            return
        try:
            object.__setattr__(self, "covariance", checked_covariance(self.covariance, self.nodes.names))
        except InputError as error:
            yield from error.faults


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class BooleanProblem(Problem):
    """A network of yes/no nodes.

    `p_true` holds the nodes' tables end to end. A table has one entry for each state of the parents,
    counting in binary from all false, with the first parent most significant.
    """

    kind = "boolean"

    links: Links
    p_true: Floats

    @cached_property
    def table_start(self) -> Ints:
        starts = np.concatenate(([0], np.cumsum(1 << self.links.degree)))
        return checks.frozen(starts, np.int64, len(starts), "table_start")

    def table(self, i: int) -> Floats:
        return self.p_true[self.table_start[i] : self.table_start[i + 1]]

    def _model_faults(self) -> Iterator[str]:
        degree = self.links.degree
        rule = f"past the limit of {MAX_BOOLEAN_PARENTS}; group some under a new node"
        faults = list(self.links.faults(self.nodes)) or list(
            checks.faults_where(degree > MAX_BOOLEAN_PARENTS, degree, self.nodes.place, "its parent count", rule)
        )
        if faults:
            yield from faults
            return
        self._freeze("p_true", int(self.table_start[-1]))
        yield from checks.probability(
            self.p_true, lambda k: self.nodes.place(int(self.table_start.searchsorted(k, "right")) - 1), "p_true"
        )
