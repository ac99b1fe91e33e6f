"""What a source tells beyond the model. No solver reads it: it serves the answer's words, maps and files."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from probeplan.arrays import Bools, Floats, Ints


class Flows(NamedTuple):
    downstream: Ints
    """The next node on the main path to an outlet or supply, where it is -1."""
    amount: Floats
    is_supplied: bool = False
    ashore: Bools | None = None
    """Nodes that are no channel, such as stretches of coast."""

    def basins(self, measured: Bools) -> Ints:
        """The first measured node that each drains through, itself included; -1 if there is none."""
        own = np.arange(len(measured))
        reach = np.where(measured | (self.downstream < 0), own, self.downstream)
        while ((further := reach[reach]) != reach).any():
            reach = further
        return np.where(measured[reach], reach, -1)


@dataclass(frozen=True, eq=False, kw_only=True)
class Setting:
    """Sequences are by node, and may end before the nodes that were added to the source's own."""

    unit: str = ""
    relative: bool = False
    """Whether the weights make each error a share of its node's expected value."""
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

    def label(self, node: int) -> str:
        return self.labels[node] if node < len(self.labels) else ""
