"""What every kind of problem has. Building one validates it."""

from __future__ import annotations

import copy
import dataclasses
import html
import math
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

import numpy as np

from probeplan.arrays import Bools, Floats, Ints
from probeplan.documenting import with_field_docs
from probeplan.errors import InputError
from probeplan.limits import MAX_NODES
from probeplan.models import checks
from probeplan.models.account import Account
from probeplan.models.calibration import Calibration
from probeplan.models.gaussian.trend import drift_of, missing_samples
from probeplan.models.gaussian.variogram import Survey
from probeplan.models.parts import Measurements, Nodes
from probeplan.models.rules import Rules
from probeplan.models.setting import Setting
from probeplan.spelling import in_python


class Skeleton(NamedTuple):
    """The lines that a picture of a problem draws."""

    edges: Ints
    """A row (from, to) a line, away from the roots."""
    length: Floats | None = None
    """By node: the length of the line to it, where that means something."""
    note: str = ""
    """What the lines are, if they are not the model's own links."""
    points: Floats | None = None
    """A row (x, y) a node, where the model has a diagram of its own."""


@dataclass(frozen=True, eq=False)
class History:
    """The readings behind an estimated model: a row a time, a column a node, NaN in the gaps."""

    values: Floats
    refit: Callable[..., Problem] | None
    """From a `Part` and other rows, the model estimated again. None if some nodes have no readings to try it on."""
    refit_work: float = 0.0
    """About how many nanoseconds that takes at least."""
    noise_variance: Floats | None = None
    """That of each measurement's readings. The problem's own also allows for readings that never come."""
    seconds: Floats | None = None
    """Each row's instant, if the times are known."""
    is_noise_assumed: bool = False
    """Whether that noise is only the default."""
    seasonal: Collection[str] = ()
    """The names of the stations that run for only a part of each year."""
    stopped: Collection[str] = ()
    """Of those that have had next to no readings lately."""


class LeftOut(NamedTuple):
    """By gauge, how its record was estimated from the other gauges' records."""

    claimed: Floats
    """The mean squared error that the model expected."""
    observed: Floats
    """The one that happened."""
    bias: Floats
    """The mean of the estimate less the reading."""
    rows: Ints


@dataclass(frozen=True, eq=False)
class Records:
    """The gauges from whose records a network's model was learnt."""

    nodes: Ints
    rows: int
    available: float
    """The share of the gauges' readings that exist."""
    leave_each_out: Callable[[], LeftOut | None]
    """It gives None if time runs out."""
    names: tuple[str, ...] = ()
    """What the records call them."""


@with_field_docs
@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Problem:
    """A model, and the measurements that could be taken on it. `load` makes one, and it cannot be changed.

    Examples
    --------
    >>> feeder.kind, len(feeder.nodes), feeder.measurements.names[:3]
    ('gaussian', 33, ('0', '1', '2'))
    """

    kind: ClassVar[str]
    """What the problem file calls it: gaussian, covariance, boolean, discrete or scenarios."""
    family: ClassVar[str]
    """What people call this kind and its kin."""
    subject: ClassVar[str] = "node"
    """What a posterior is by."""
    yes_no: ClassVar[bool] = False
    """Whether a measurement gives a yes or a no, and not a number."""

    nodes: Nodes
    """The unknown quantities, as arrays: `names`, `mean`, `weight`, `x` and `y`, and whether each is a `target`."""
    measurements: Measurements
    """What is on offer, as arrays: their `names`, `node`, `cost`, `status` and `noise_variance` or error rates."""
    budget: float | None = None
    """The budget that `plan` uses if it is given no goal."""
    assumptions: tuple[str, ...] = ()
    """How the source was turned into a model, a sentence each."""
    warnings: tuple[str, ...] = ()
    """What looked wrong in the source, a sentence each."""
    history: History | None = None
    """The readings behind a model that was estimated from them."""
    calibration: Calibration | None = None
    """In place of a history, as in a problem file: what its held-out rows showed about the model."""
    records: Records | None = None
    """The gauges behind a network's model, if it was learnt from their records."""
    rules: Rules = dataclasses.field(default_factory=Rules)
    """The spacing and the quotas that every plan obeys."""
    survey: Survey | None = None
    """The variogram and the values behind a model of points."""
    setting: Setting = dataclasses.field(default_factory=Setting)
    """Units, labels, geometry and basins, which only the answer needs."""
    account: Account = dataclasses.field(default_factory=Account)
    """How the input was understood. `inspect` shows it."""

    def __post_init__(self) -> None:
        if len(self.nodes) > MAX_NODES:
            raise InputError(f"{len(self.nodes):,} nodes is past the limit of {MAX_NODES:,}. Split the model.")
        faults = [*self.nodes.faults(), *self.measurements.faults(self.nodes), *self._model_faults()]
        if self.budget is not None and not (math.isfinite(self.budget) and self.budget >= 0):
            faults.append(f"budget is {self.budget:g}, but must be a finite number, 0 or more.")
        if faults := faults or list(self.rules.faults(self.nodes, self.measurements)):
            raise InputError(*faults)

    def __repr__(self) -> str:
        return f"<{self.kind} problem: {len(self.nodes):,} nodes, {len(self.measurements):,} measurements>"

    def _repr_html_(self) -> str:
        facts = {
            "Read": self.account.summary,
            "Nodes": f"{len(self.nodes):,}, of which {self.nodes.target.sum():,} are targets",
            "Measurements": f"{len(self.measurements):,}, of which {self.measurements.installed.sum():,} are installed",
            "Warnings": " ".join(map(in_python, self.warnings)),
        }
        rows = "".join(f"<tr><th>{name}</th><td>{html.escape(text)}</td></tr>" for name, text in facts.items() if text)
        return f"<p><b>{self.kind.capitalize()} problem</b></p><table>{rows}</table>"

    @property
    def usual_objective(self) -> str:
        """The objective that the input itself asks for, if any. Otherwise the default is the first of its kind."""
        return ""

    @property
    def target_count(self) -> int:
        """How many things the objective is about: nodes, or in a model of scenarios, those."""
        return int(self.nodes.target.sum())

    @property
    def starts_unknown(self) -> bool:
        """Whether the prior is only a stand-in for knowing nothing, as a field's level is until it is measured."""
        return self.samples_short(self.measurements.installed) > 0

    def samples_short(self, counts: Ints) -> int:
        """At least how many more samples than a plan's `counts` it takes to estimate an unknown mean and trend."""
        if self.survey is None:
            return int(self.setting.root == "unknown" and not counts.any())
        drift = drift_of(self.survey.trend, len(self.nodes))
        return missing_samples(drift[self.is_measured(counts)], drift[self.nodes.target])

    def with_parts(self, **parts: object) -> Self:
        """The same model with other targets, statuses, rules or notes. Nothing is checked again, as that is slow."""
        other = copy.copy(self)
        vars(other).update(parts)
        return other

    def is_measured(self, counts: Ints) -> Bools:
        """By node, whether a plan takes any measurement there. `counts` are the repeats of each measurement."""
        return np.bincount(self.measurements.node[counts > 0], minlength=len(self.nodes)) > 0

    def as_read(self) -> Measurements:
        """The measurements, with the noise that a reading has once it is in hand."""
        own = self.history.noise_variance if self.history else None
        return (
            self.measurements
            if own is None or len(own) != len(self.measurements)
            else self.measurements.changed(noise_variance=own)
        )

    def skeleton(self, for_a_map: bool) -> Skeleton:
        """The lines that a picture of it draws, on a map or in a diagram."""
        raise NotImplementedError

    def _model_faults(self) -> Iterator[str]:
        raise NotImplementedError

    def _freeze(self, field: str, size: int) -> None:
        object.__setattr__(self, field, checks.frozen(getattr(self, field), np.float64, size, field))
