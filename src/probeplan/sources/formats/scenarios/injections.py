"""Which contaminations are simulated on a water network, and what comes back of them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.errors import InputError

START_HOURS = (0, 6, 12, 18)
HOURS, INJECTION_HOURS, STEP_MINUTES = 48, 2, 5
DETECTION_LIMIT = 0.01
"""The share of the source's concentration at which a sensor fires."""

_HOURS_A_DAY = 24
_USUAL_WORK = 2.5e6  # scenarios times nodes and links. That many take about two minutes on two cores.
_FEWEST_SAMPLED, _MOST_SAMPLED = 100, 1_000_000
_HELD_OUT_SHARE, _FEWEST_HELD_OUT = 0.25, 40


class Injection(NamedTuple):
    junction: int
    hour: int


class Simulated(NamedTuple):
    detections: list[tuple[Ints, Floats]]
    """For each injection that was run: the junctions that detect it, and after how many minutes."""
    warning: str = ""


class Refused(NamedTuple):
    """The engine's complaint, and the line that it quotes, if any. Unlike an exception, it crosses any cluster."""

    cause: str
    line: str = ""


def drawn_injections(sources: Ints, size: int, most: int | None) -> tuple[list[Injection], list[Injection]]:
    """The scenarios to plan on, and others to hold out. `size` is the network's nodes and links together.

    Both are in a random order, so any first part of either is a fair sample too. Those to plan on take every source
    once before any twice. A held-out one may start anywhere, and at any hour that the others do not.
    """
    if most is not None and not (isinstance(most, int) and 1 <= most <= _MOST_SAMPLED):
        raise InputError(f"--sample {most} must be a whole number from 1 to {_MOST_SAMPLED:,}.")
    rng, starts = np.random.default_rng(0), len(START_HOURS)
    junctions, first_start = rng.permutation(sources).tolist(), rng.integers(starts, size=len(sources)).tolist()
    wanted = [
        Injection(junction, START_HOURS[(first + turn) % starts])
        for turn in range(starts)
        for junction, first in zip(junctions, first_start, strict=True)
    ][: most or max(_FEWEST_SAMPLED, int(_USUAL_WORK / size))]
    hours = [hour for hour in range(_HOURS_A_DAY) if hour not in START_HOURS]
    count = min(len(sources) * len(hours), max(_FEWEST_HELD_OUT, int(_HELD_OUT_SHARE * len(wanted))))
    others = np.resize(rng.permutation(sources), count).tolist()
    first_hour = dict(zip(sources.tolist(), rng.integers(len(hours), size=len(sources)).tolist(), strict=True))
    unseen = [
        Injection(junction, hours[(first_hour[junction] + at // len(sources)) % len(hours)])
        for at, junction in enumerate(others)
    ]
    return wanted, unseen
