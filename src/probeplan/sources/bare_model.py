"""A source's model, before its sites get their measurements."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field

from numpy.typing import ArrayLike

from probeplan.arrays import Floats
from probeplan.models import Problem
from probeplan.models.account import Readings

USUAL_NOISE = "10%"


@dataclass(frozen=True, kw_only=True)
class BareModel:
    names: list[str]
    summary: str = ""
    """What was read, in a few words and figures."""
    build: Callable[..., Problem]
    """The problem's class, with the model's own fields already bound."""
    prior_variance: Floats | None = None
    """None for a Boolean model."""
    measurable: ArrayLike = True
    installed: ArrayLike = False
    required: ArrayLike = False
    cost: ArrayLike = 1.0
    noise: str = USUAL_NOISE
    """Unless `--noise` is given."""
    size: Floats | None = None
    """What a meter's error is a share of."""
    target: ArrayLike = True
    weight: ArrayLike = 1.0
    mean: ArrayLike = 0.0
    position: tuple[Floats, Floats] | None = None
    geographic: bool = False
    dropped: Collection[str] = ()
    """Sites of the source that are not in the model, which a sites table may still list."""
    undecided: ArrayLike = False
    """Nodes of a network that have no true state. A test there reads the state, with no errors."""
    aliases: Mapping[str, str] = field(default_factory=dict)
    """Other names by which a sites table may list a node."""
    readings: Readings | None = None
    has_false_positives: bool = True
    """If not, its measurements are sensors that can only miss."""
    has_traits: bool = False
    """Whether a sites table may well be one of traits, where a weight is a body's."""
