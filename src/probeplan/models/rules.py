"""Rules on which sites a plan may measure together. A site is a node that has any measurement taken."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from probeplan.errors import some
from probeplan.models.parts import Measurements, Nodes


class Quota(NamedTuple):
    """How many of some nodes are measured, installed ones included."""

    name: str
    nodes: tuple[int, ...]
    least: int = 0
    most: int | None = None


@dataclass(frozen=True)
class Rules:
    spacing: float = 0.0
    """No new site is nearer than this to another site. It is in km where the nodes' positions are geographic."""
    quotas: tuple[Quota, ...] = ()
    standing: tuple[int, ...] = ()
    """Nodes that count as installed sites, as their results are in."""
    passed_over: tuple[int, ...] = ()
    """Measurements that are forbidden only because they are not candidates."""

    @property
    def bind(self) -> bool:
        return bool(self.spacing or self.quotas)

    def faults(self, nodes: Nodes, offered: Measurements) -> Iterator[str]:
        if not 0 <= self.spacing < math.inf:
            yield f"spacing is {self.spacing:g}, but must be a finite number, 0 or more."
        elif self.spacing:
            sites = np.intersect1d(offered.node[offered.most > 0], np.flatnonzero(np.isnan(nodes.x + nodes.y)))
            if len(sites):
                yield (
                    f"a spacing needs the position of every site, and {some(nodes.names[i] for i in sites)} "
                    f"{'have' if len(sites) > 1 else 'has'} none. Give x and y, or lon and lat, as with --sites."
                )
        for quota in self.quotas:
            if quota.least < 0 or (quota.most is not None and quota.most < quota.least):
                yield f"quota {quota.name!r}: its min must be 0 or more, and no more than its max."
