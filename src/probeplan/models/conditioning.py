"""What is left of a problem after some results."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from probeplan.models.parts import Measurements, Status
from probeplan.models.problem import Problem

Taken = dict[int, list[float]]
"""The values read so far, by measurement. A test's is 0 for no, 1 for yes, or `FIRST_STATE` plus a state's number."""
FIRST_STATE = 2


class Conditioned(NamedTuple):
    posterior: dict[str, dict[str, float]]
    pick: str | None
    rest: Problem
    actions: dict[str, float] | None = None
    """Where there is a decision, what each action is now worth, best first."""


def remaining(
    offered: Measurements, taken: Taken, install: list[int], as_read: Measurements | None = None
) -> Measurements:
    """What can still be measured. The readings of `install` stay, as installed measurements."""
    used = np.zeros(len(offered), dtype=np.int64)
    used[list(taken)] = [len(values) for values in taken.values()]
    status = np.where(used == 0, offered.status, np.where(used >= offered.most, Status.FORBIDDEN, Status.OPTIONAL))
    status[offered.installed > 0] = Status.FORBIDDEN  # whether or not it gave a result, it gives no more
    again = np.array([*range(len(offered)), *install], dtype=np.int64)
    return Measurements(
        [*offered.names, *(f"{offered.names[j]}\0taken" for j in install)],
        offered.node[again],
        cost=offered.cost[again],
        max_repeats=np.append((offered.max_repeats - used).clip(1), [1] * len(install)),
        status=np.append(status, [Status.INSTALLED] * len(install)),
        noise_variance=np.append(offered.noise_variance, (as_read or offered).noise_variance[install] / used[install]),
        false_negative=offered.false_negative[again],
        false_positive=offered.false_positive[again],
    )
