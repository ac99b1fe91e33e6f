"""Good levels for a large table, from a smoothed dual.

Among thousands of similar sites, the knapsack takes a clump of neighbours, and a different clump after every step. So
subgradient steps creep. Here each site is instead taken by a fraction that rises smoothly with its value, which makes
the dual differentiable, and L-BFGS climbs it in a few hundred passes. The smoothing is sharpened in stages. Nothing
here is a proof: the levels are only handed to `relaxation.py`, which works out the bound.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize
from scipy.special import expit

from probeplan.arrays import Floats
from probeplan.blas import ONE_THREAD
from probeplan.deadline import Deadline
from probeplan.solvers.scenarios.relaxation import Relaxation

_OVERHEAD_A_LEVEL = 100  # L-BFGS's own work in a pass, counted as entries visited


class Schedule(NamedTuple):
    widths: tuple[float, ...]
    """Of the smoothing in each stage, as shares of a chosen site's value."""
    passes: int
    """Over the table, in each stage."""


FROM_AFAR = Schedule((3e-2, 1e-2, 3e-3, 1e-3), 50)
TO_REFINE = Schedule((3e-4, 1e-4), 50)
FROM_A_PARENT = Schedule((1e-3, 2e-4), 25)


def smoothed_levels(relaxation: Relaxation, schedule: Schedule, deadline: Deadline) -> tuple[Floats, Floats]:
    """The levels, and the fraction of each column that goes with them."""
    price, room, money = relaxation.knapsack.price, relaxation.knapsack.room, relaxation.knapsack.money
    levels, fraction = relaxation.best.levels, relaxation.fraction
    unit = float(relaxation.scale.mean())
    limits = np.column_stack([end.repeat(levels.shape[1]) for end in relaxation.level_range]) / unit

    def negated_dual(point: Floats, width: float) -> tuple[float, Floats]:
        nonlocal fraction
        trial = (unit * point).reshape(levels.shape)
        total, value = relaxation.values(trial)
        relaxation.visited += _OVERHEAD_A_LEVEL * trial.size

        def overspent(rate: float) -> float:
            return float((price * room) @ expit((value - rate * price) / width)) - money

        highest = float(((value + 50 * width) / price).max())
        rate = brentq(overspent, 0.0, highest, xtol=1e-12 * highest) if overspent(0.0) > 0 else 0.0
        profit = (value - rate * price) / width
        fraction = room * expit(profit)
        dual = total - rate * money - width * float(room @ np.logaddexp(0, profit))
        return -dual / unit, -relaxation.slopes(trial, fraction).ravel()

    def stop_if_late(_: Floats) -> None:
        if deadline.expired():
            raise StopIteration

    with ONE_THREAD:
        for share in schedule.widths:
            width = share * float(relaxation.values(levels)[1].max())
            if deadline.expired() or width <= 0:
                break
            found = minimize(
                negated_dual, levels.ravel() / unit, args=(width,), jac=True, method="L-BFGS-B", bounds=limits,
                callback=stop_if_late, options={"maxfun": schedule.passes, "ftol": 0.0},
            )  # fmt: skip
            levels = (unit * found.x).reshape(levels.shape)
    return levels, fraction
