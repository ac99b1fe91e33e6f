"""A network as any of its readers gives it, before it is a model."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from probeplan.arrays import Bools, Floats, Ints, grouped
from probeplan.models import Links
from probeplan.models.setting import Bypass
from probeplan.sources.tables.table import Table

REACHES = ("reach", "reaches")


class Arcs(NamedTuple):
    """Each carries a share of its tail's flow to its head."""

    tail: Ints
    head: Ints
    share: Floats

    @classmethod
    def along(cls, downstream: Ints) -> Arcs:
        tail = np.flatnonzero(downstream >= 0)
        return cls(tail, downstream[tail], np.ones(len(tail)))

    def links(self, size: int) -> tuple[Links, Floats]:
        start, order = grouped(self.head, size)
        return Links(start, self.tail[order]), self.share[order]


class Amounts(NamedTuple):
    values: Floats
    said: str
    """What they are, as a clause."""
    unit: str = ""
    generation: Floats | None = None
    """What is taken off each, with an uncertainty of its own."""
    column: int | None = None
    """Of the table, where they are from one."""
    is_area: bool = False


@dataclass(kw_only=True)
class FlowNetwork:
    table: Table
    """A row a node."""
    names: list[str]
    downstream: Ints
    """Along the main path; -1 at an outlet."""
    said: str
    """How the nodes are joined, as a clause."""
    shared: Arcs | None = None
    """Every arc, where splits are modelled."""
    looped_flows: Callable[[Floats], Floats] | None = None
    """The flows from the local amounts, where loops keep them from being sums along the arcs."""
    noun: tuple[str, str] = ("node", "nodes")
    is_supplied: bool = False
    ashore: Bools | None = None
    """Nodes that are no channel, and so neither targets nor sites."""
    bypasses: Sequence[Bypass] = ()
    in_use: set[int | None] = field(default_factory=set)
    """The table's columns that say how it is joined."""
    aliases: dict[str, str] = field(default_factory=dict)
    geographic: bool = False

    def __post_init__(self) -> None:
        self.join()

    def join(self) -> None:
        self.links, self.share = (self.shared or Arcs.along(self.downstream)).links(len(self.names))

    def flows_of(self, amounts: Floats) -> Floats:
        """`amounts` has a row a node, and may have several columns."""
        return self.looped_flows(amounts) if self.looped_flows else self.links.totals(amounts, self.share)
