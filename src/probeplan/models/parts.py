"""What every kind of problem has: nodes, and measurements on them."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields
from enum import IntEnum
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from probeplan.arrays import Bools, Floats, Ints
from probeplan.limits import MAX_REPEATS
from probeplan.models import checks, places


class Status(IntEnum):
    OPTIONAL = 0
    REQUIRED = 1
    INSTALLED = 2
    FORBIDDEN = 3


@dataclass(frozen=True, eq=False, init=False, repr=False)
class _Named:
    """Names, and arrays with an entry for each."""

    names: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def index(self) -> dict[str, int]:
        return dict(zip(self.names, range(len(self.names)), strict=True))

    def changed(self, **arrays: ArrayLike) -> Self:
        other = copy.copy(self)
        for field, values in arrays.items():
            vars(other)[field] = checks.frozen(values, getattr(self, field).dtype, len(self), field)
        return other

    def only(self, which: Ints) -> Self:
        kept: dict[str, Any] = {field.name: getattr(self, field.name) for field in fields(self)}
        kept |= {name: values[which] for name, values in kept.items() if isinstance(values, np.ndarray)}
        return type(self)(**kept | {"names": [self.names[i] for i in which.tolist()]})


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Nodes(_Named):
    """One entry a node. A position that is not known is NaN."""

    target: Bools
    weight: Floats
    mean: Floats
    x: Floats
    y: Floats
    geographic: bool
    """Whether x and y are longitude and latitude."""
    subgrid_variance: Floats
    """What counts in a node's variance though no measurement sees it, as a map's nugget does in each cell."""

    def __init__(
        self,
        names: Iterable[str],
        *,
        target: ArrayLike = True,
        weight: ArrayLike = 1.0,
        mean: ArrayLike = 0.0,
        x: ArrayLike = np.nan,
        y: ArrayLike = np.nan,
        geographic: bool = False,
        subgrid_variance: ArrayLike = 0.0,
    ) -> None:
        object.__setattr__(self, "geographic", geographic)
        object.__setattr__(self, "names", tuple(names))
        object.__setattr__(self, "target", checks.frozen(target, np.bool_, len(self), "target"))
        numbers = {"weight": weight, "mean": mean, "x": x, "y": y, "subgrid_variance": subgrid_variance}
        for field, values in numbers.items():
            object.__setattr__(self, field, checks.frozen(values, np.float64, len(self), field))

    @property
    def points(self) -> Floats:
        return places.points_of(self.x, self.y, self.geographic)

    @property
    def target_weight(self) -> Floats:
        """The weight of each target, and zero elsewhere."""
        return np.where(self.target, self.weight, 0.0)

    def place(self, i: int) -> str:
        return f"node {self.names[i]!r}"

    def faults(self) -> Iterator[str]:
        if not self.names:
            yield "there are no nodes. Add at least one."
        elif not self.target.any():
            yield "no node is a target, so there is nothing to plan for. Set target to true on at least one."
        if len(vars(self).get("index", ())) < len(self):
            yield from checks.distinct(self.names, "node")
        yield from checks.non_negative(self.weight, self.place, "weight")
        yield from checks.non_negative(self.subgrid_variance, self.place, "subgrid_variance")
        yield from checks.finite(self.mean, self.place, "mean")
        for field, values in (("x", self.x), ("y", self.y)):
            yield from checks.finite(np.where(np.isnan(values), 0.0, values), self.place, field)
        if self.geographic and not places.could_be_degrees(self.x, self.y):
            yield "the positions are geographic, but some are no longitude (x) and latitude (y). Correct them."


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Measurements(_Named):
    """One entry a measurement. A plan is an array of counts in this order."""

    node: Ints
    cost: Floats
    max_repeats: Ints
    status: Ints
    noise_variance: Floats
    false_negative: Floats
    false_positive: Floats

    def __init__(
        self,
        names: Iterable[str],
        node: ArrayLike,
        *,
        cost: ArrayLike = 1.0,
        max_repeats: ArrayLike = 1,
        status: ArrayLike = Status.OPTIONAL,
        noise_variance: ArrayLike = 0.0,
        false_negative: ArrayLike = 0.0,
        false_positive: ArrayLike = 0.0,
    ) -> None:
        object.__setattr__(self, "names", tuple(names))
        for field, values in {"node": node, "max_repeats": max_repeats, "status": status}.items():
            object.__setattr__(self, field, checks.frozen(values, np.int64, len(self), field))
        for field, values in {
            "cost": cost,
            "noise_variance": noise_variance,
            "false_negative": false_negative,
            "false_positive": false_positive,
        }.items():
            object.__setattr__(self, field, checks.frozen(values, np.float64, len(self), field))

    @property
    def installed(self) -> Ints:
        """The counts before any money is spent."""
        return np.where(self.status == Status.INSTALLED, 1, 0)

    @property
    def fewest(self) -> Ints:
        """The counts that every plan has: one of each required or installed measurement."""
        return np.where((self.status == Status.REQUIRED) | (self.status == Status.INSTALLED), 1, 0)

    @property
    def most(self) -> Ints:
        """The counts that no plan exceeds."""
        fixed = (self.status == Status.INSTALLED) | (self.status == Status.FORBIDDEN)
        return np.where(fixed, self.fewest, self.max_repeats)

    @property
    def price(self) -> Floats:
        """What one repeat takes from the budget."""
        return np.where(self.status == Status.INSTALLED, 0.0, self.cost)

    @property
    def precision(self) -> Floats:
        """What one repeat of a Gaussian measurement adds; infinite if it is exact."""
        with np.errstate(divide="ignore", over="ignore"):
            return np.divide(1.0, np.abs(self.noise_variance), dtype=np.float64)

    def place(self, j: int) -> str:
        return f"measurement {self.names[j]!r}"

    def faults(self, nodes: Nodes) -> Iterator[str]:
        if self.names != nodes.names:  # which are checked already
            yield from checks.distinct(self.names, "measurement")
        for field, low, high in (("node", 0, len(nodes) - 1), ("max_repeats", 1, MAX_REPEATS), ("status", 0, 3)):
            values = getattr(self, field)
            rule = f"but must be a whole number from {low} to {high:,}"
            yield from checks.faults_where((values < low) | (values > high), values, self.place, field, rule)
        yield from checks.non_negative(self.cost, self.place, "cost")
        yield from checks.non_negative(self.noise_variance, self.place, "noise_variance")
        yield from checks.probability(self.false_negative, self.place, "false_negative")
        yield from checks.probability(self.false_positive, self.place, "false_positive")
