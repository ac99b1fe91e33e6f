"""A source's model, before its sites get their measurements."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from probeplan.arrays import Floats, Ints
from probeplan.models import Links, Problem


@dataclass(frozen=True, kw_only=True)
class BareModel:
    names: list[str]
    build: Callable[..., Problem]
    """The problem's class, with the model's own fields already bound."""
    prior_variance: Floats | None = None
    """None for a Boolean model."""
    measurable: ArrayLike = True
    installed: ArrayLike = False
    noise: str = "10%"
    """Unless `--noise` is given."""
    target: ArrayLike = True
    weight: ArrayLike = 1.0
    mean: ArrayLike = 0.0
    position: tuple[Floats, Floats] | None = None
    geographic: bool = False
    dropped: Collection[str] = ()
    """Sites of the source that are not in the model, which a sites table may still list."""
    undecided: Collection[str] = ()
    """Nodes of a network that have no true state, and so cannot be targets or be tested."""
    aliases: Mapping[str, str] = field(default_factory=dict)
    """Other names by which a sites table may list a node."""
    has_traits: bool = False
    """Whether a sites table may well be one of traits, where a weight is a body's."""


def accumulate(links: Links, own: Floats, factor: ArrayLike = 1.0) -> Floats:
    """Each node's own amount plus its parents' totals, each times the factor on its arc."""
    total = own.tolist()
    arcs = np.argsort(_ranks(links)[links.child], kind="stable")
    factors = np.broadcast_to(factor, arcs.shape)[arcs].tolist()
    for child, parent, times in zip(links.child[arcs].tolist(), links.parent[arcs].tolist(), factors, strict=True):
        total[child] += times * total[parent]
    return np.array(total, dtype=np.float64)


def _ranks(links: Links) -> Ints:
    ranks = np.zeros(len(links.start) - 1, dtype=np.int64)
    ranks[links.order] = np.arange(len(links.order))
    return ranks
