"""How the load of a grid divides around its loops: a linear power flow, by the method of loop currents.

Each bus is fed along a tree, and each other branch closes one loop. A current circulates in every loop, of just the
size that makes the voltage drops around it add up to zero. Those currents are linear in the loads.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from probeplan.arrays import Floats, Ints
from probeplan.sources.formats.flows.network import Arcs

Impedances = NDArray[np.complex128]


class Chord(NamedTuple):
    """A branch that is not in the tree."""

    one: int
    other: int
    impedance: complex


class PowerFlow:
    def __init__(self, upstream: Ints, impedance: Impedances, chords: list[Chord]) -> None:
        """`upstream` is the bus that feeds each, or -1 at a supply, and `impedance` that of the branch between them."""
        self._links = Arcs.along(upstream).links(len(upstream))[0]
        # A chord's current is a load at the bus that it leaves, and generation at the bus that it reaches.
        ends = np.zeros((len(upstream), len(chords)))
        for k, chord in enumerate(chords):
            ends[chord.one, k], ends[chord.other, k] = 1.0, -1.0
        self._loops = self._links.totals(ends).T
        in_a_loop = self._loops.any(axis=0) & (upstream >= 0)
        self._drops = self._loops * np.where(in_a_loop, impedance, 0)
        self._around = self._drops @ self._loops.T + np.diag([chord.impedance for chord in chords])

    @property
    def is_known(self) -> bool:
        """Whether every impedance in the loops is given."""
        return bool(np.isfinite(self._around).all())

    def flows(self, loads: Floats) -> Floats:
        """What each bus's own supplying branch carries. `loads` has a row a bus, and may have several columns."""
        return self._links.totals(loads) + self.diverted(loads)

    def diverted(self, loads: Floats) -> Floats:
        """The part of that which is due to the loops."""
        # Switches alone can close a loop that has no impedance, in which nothing circulates.
        circulating = -np.linalg.pinv(self._around) @ (self._drops @ self._links.totals(loads))
        return np.array(self._loops.T @ circulating.real)
