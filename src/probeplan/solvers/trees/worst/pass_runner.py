"""One pass from start to end, with the memory that it needs.

Kernels cannot allocate as they go, so a pass that runs out of room says so, and is run again with larger buffers. If
the tree has a hub, a first run stops there and lists the labels that reach it, for `hub.py` to price.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from probeplan import limits
from probeplan.arrays import Bools, Floats, Ints
from probeplan.solvers.trees.gaussian_composition import EQUATION, HUB_INPUT, HUB_MERGE, GaussianComposition, Offer
from probeplan.solvers.trees.worst import compilation
from probeplan.solvers.trees.worst.hub import price_hub

_BYTES_A_ROW = 128
_NO_LABELS, _KEEP_ALL = np.empty((0, 4)), np.empty(0, dtype=np.bool_)

# A price cannot see that picks are whole. From this level on the hub is also folded, which can.
_FOLD_HUB_FROM = 3


@dataclass(frozen=True)
class PassResult:
    threshold: float
    cost: float
    """Infinite if the pass could not reach the threshold within its limit."""
    thinned: bool
    outcome: int
    counts: Ints | None = None
    excess: Floats | None = None
    crowded: bool = False
    """Whether much of its work was on fronts that their width held back, and not the tolerance."""

    @property
    def finished(self) -> bool:
        return self.outcome == compilation.DONE

    @property
    def out_of_memory(self) -> bool:
        return self.outcome in (compilation.NEEDS_ROOM, compilation.NEEDS_TRACE)


class PassRunner:
    """Belongs to one thread at a time. Its buffers grow on demand, up to the memory ceiling."""

    def __init__(self, composition: GaussianComposition, stop: Ints) -> None:
        self._composition, self._stop = composition, stop
        self._room, self._traced, steps = 1 << 12, 0, len(composition.kind)
        self._trace = compilation.WorstTrace(
            np.empty(16 * steps, np.uint32), np.empty(steps + 1, np.int64), np.empty(steps)
        )
        self._hub_inputs = int((composition.role == HUB_INPUT).sum())
        self._hub_noise = None
        if self._hub_inputs:
            root = np.flatnonzero(composition.role == HUB_MERGE)[-1]
            self._hub_noise = float(composition.noise[root]) if composition.kind[root] == EQUATION else None

    def run(
        self, offer: Offer, threshold: float, limit: float, thinning: compilation.Thinning, level: int
    ) -> PassResult:
        composition, base = self._composition, offer.fewest
        offer = offer._replace(fewest=base.copy())
        # A pass that runs out of room starts again, so there is room for thrice what the last one took.
        while 3 * self._traced > len(self._trace.origins) and self._grow(compilation.NEEDS_TRACE):
            pass
        while 16 * thinning.width > self._room and self._grow(compilation.NEEDS_ROOM):
            pass
        around = compilation.presolve(composition, offer, threshold)
        forced = float((offer.price * (offer.fewest - base)).sum())

        def compile_profiles(listing: bool, keeps: Bools) -> tuple[int, float, bool, Floats]:
            # What the hub keeps changes the money left, and a limit would then change the labels listed.
            most = math.inf if listing or len(keeps) else limit - forced
            while True:
                listed = np.empty((4 * self._hub_inputs + self._room, 4)) if listing else _NO_LABELS
                outcome, cost, thinned, count = compilation.compile_profiles(
                    composition, offer, around, threshold, most, thinning, self._room, self._trace, listed, keeps,
                    self._stop,
                )  # fmt: skip
                if not self._grow(outcome):
                    return outcome, forced + cost, thinned, listed[:count]

        lower_bound, keeps = 0.0, _KEEP_ALL
        if self._hub_inputs and limit - forced > 0 and (thinning.relax or thinning.tolerance):
            outcome, elsewhere, thinned, listed = compile_profiles(True, _KEEP_ALL)
            if elsewhere == math.inf:
                return PassResult(threshold, math.inf, thinned or outcome != compilation.DONE, outcome)
            if priced := price_hub(listed, self._hub_noise):
                if not thinning.relax:
                    keeps = priced.core(24 << level)
                elif (lower_bound := elsewhere + priced.lower_bound) > limit or level < _FOLD_HUB_FROM:
                    return PassResult(threshold, lower_bound, True, outcome)

        outcome, cost, thinned, _ = compile_profiles(False, keeps)
        if cost == math.inf:
            return PassResult(threshold, cost, thinned, outcome)
        self._traced, sizes = int(self._trace.start[-1]), np.diff(self._trace.start)
        crowded = bool(4 * sizes[2 * sizes > thinning.width].sum() > self._traced)
        return PassResult(
            threshold,
            max(cost, lower_bound),
            thinned,
            outcome,
            *compilation.retrace(composition, offer, self._trace),
            crowded,
        )

    def _grow(self, outcome: int) -> bool:
        # Two runners work at once, and each has two kinds of buffer.
        ceiling = limits.SOLVER_BYTES // 4
        if outcome == compilation.NEEDS_ROOM and 4 * self._room * _BYTES_A_ROW <= ceiling:
            self._room *= 4
            return True
        if outcome == compilation.NEEDS_TRACE and self._trace.origins.nbytes < ceiling - 4:
            size = min(8 * len(self._trace.origins), ceiling // 4)
            self._trace = self._trace._replace(origins=np.empty(size, np.uint32))
            return True
        return False
