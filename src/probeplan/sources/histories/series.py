"""A history as it comes from its files, before it is lined up in time."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from probeplan.arrays import Floats
from probeplan.sources.histories.site_rows import SiteRows


@dataclass(frozen=True)
class Series:
    """Sites that were read at the same times: a whole wide table, or one site of a long one."""

    names: list[str]
    labels: Sequence[str]
    """Each row's time as it is written; empty if the rows have none."""
    values: Floats
    place: Callable[[int], str]
    """Where a row stands, for messages."""
    file: str | None = None
    rows: SiteRows | None = None
    """Those behind it, if it is one site of a long table."""


@dataclass
class Collected:
    series: list[Series] = field(default_factory=list)
    positions: dict[str, tuple[float, float]] = field(default_factory=dict)
    geographic: bool = False
    """Whether those are named as longitudes and latitudes."""
    is_grid: bool = False
    quantities: set[str] = field(default_factory=set)
    """The headers of the columns of readings, with any units that the files state."""
    left_out: set[str] = field(default_factory=set)
    """Sites that the user's own options removed."""
