"""What a source tells beyond the model. It serves the answer's words, maps and files, and the objective basins."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from probeplan.arrays import Bools, Floats, Ints, sums_by
from probeplan.models.lattice import Lattice


class Bypass(NamedTuple):
    """A minor path out of a split, such as an overflow, that the model takes to carry nothing."""

    name: str
    tail: int
    """The node whose flow it would take from."""
    head: int


class Flows(NamedTuple):
    downstream: Ints
    """The next node on the main path to an outlet or supply, where it is -1."""
    amount: Floats
    is_supplied: bool = False
    ashore: Bools | None = None
    """Nodes that are no channel, such as stretches of coast."""
    bypasses: Sequence[Bypass] = ()

    def ends(self, measured: Bools) -> Ints:
        """Where each node's basin ends: at the first measured node from it on, or else at its outlet."""
        own = np.arange(len(measured))
        reach = np.where(measured | (self.downstream < 0), own, self.downstream)
        while ((further := reach[reach]) != reach).any():
            reach = further
        return reach

    def basins(self, measured: Bools) -> Ints:
        """The same, with -1 where no node on the way is measured."""
        end = self.ends(measured)
        return np.where(measured[end], end, -1)

    def totals(self, measured: Bools) -> Floats:
        """By node, the amount in the basin that ends there."""
        return sums_by(self.ends(measured), self.amount, len(measured))


@dataclass(frozen=True, eq=False, kw_only=True)
class Setting:
    """Sequences are by node, and may end before the nodes that were added to the source's own."""

    unit: str = ""
    relative: bool = False
    """Whether each error is a share of its node's value, by the weights or because the model is of logarithms."""
    labels: Sequence[str] = ()
    flows: Flows | None = None
    crs: str | None = None
    metres: float | None = None
    """In one unit of x and y."""
    shapes: Sequence[bytes | None] = ()
    """In well-known binary."""
    columns: Mapping[str, Any] = field(default_factory=dict)
    """The source's own: masked arrays, or a table's text."""
    is_geodataframe: bool = False
    cells: range = range(0)
    """The nodes that are the cells of a map."""
    lattice: Lattice | None = None
    """Where those lie in a raster, if they are regular."""
    outline: Floats | None = None
    """That of the study area: a row (x, y) a vertex, and a row of NaN after each line."""

    root: Literal["assumed", "known", "unknown"] | None = None
    """What is known of a trait at a phylogeny's root; None for other models.

    It is "assumed" to be 0 by default, "known" to be 0 under --rooted, and "unknown" on an unrooted tree.
    """

    def label(self, node: int) -> str:
        return self.labels[node] if node < len(self.labels) else ""
