"""A column of past cases as states: its categories, or intervals of its numbers."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.models.discrete.network import BLANK

_SMALLEST_SHARE, _FEWEST_ROWS = 0.02, 3  # of a bin
_MOST_TRIED = 200  # places to cut one bin at
# The nats that a cut must gain, beyond one for each class. The best of many cuts gains nearly that by luck.
_BEYOND_CHANCE = 3.0


class Column(NamedTuple):
    values: Floats
    """By row: the number of its state, or else the number itself, with NaN in the gaps."""
    states: tuple[str, ...] = ()
    """Empty for a column of numbers."""


def binned(column: Column, classes: Ints, rows: Ints, bins: int) -> tuple[Ints, tuple[str, ...]]:
    """Every row's state, and the states' names. The intervals come from only the given `rows`."""
    if column.states:
        return column.values.astype(np.int64), column.states
    is_gap = np.isnan(column.values)
    rows = rows[~is_gap[rows]]
    rows = rows[np.argsort(column.values[rows], kind="stable")]
    cuts = _cuts(column.values[rows], classes[rows], bins)
    names = [f"{low!r} to {high!r}".replace(".0 ", " ").removesuffix(".0") for low, high in pairwise(cuts)]
    if cuts:
        names = [f"<{cuts[0]!r}".removesuffix(".0"), *names, f">={cuts[-1]!r}".removesuffix(".0")]
    names = names or ["-inf to inf"]
    codes = np.where(is_gap, len(names), np.searchsorted(cuts, column.values, "right"))
    if is_gap.any():
        names.append(BLANK)
    return codes, tuple(names)


def _cuts(values: Floats, classes: Ints, bins: int) -> list[float]:
    """The cut that tells the classes apart best comes first. If none is beyond chance, the largest bin is halved.

    A column that tells nothing alone may still tell much beside another, so it must keep some bins.
    """
    size = classes.max(initial=0) + 1
    below = np.vstack((np.zeros(size), np.eye(size)[classes].cumsum(axis=0)))  # by class, the rows before each place
    changes, edges = np.flatnonzero(np.diff(values)) + 1, [0, len(values)]
    fewest = max(_FEWEST_ROWS, _SMALLEST_SHARE * len(values))
    for _ in range(bins - 1):
        options = []
        for first, last in pairwise(sorted(edges)):
            places = changes[(changes >= first + fewest) & (changes <= last - fewest)]
            if len(places := places[:: 1 + len(places) // _MOST_TRIED]):
                whole, left = below[last] - below[first], below[places] - below[first]
                gain = _entropy(whole) - _entropy(left) - _entropy(whole - left)
                if gain.max() > _BEYOND_CHANCE + np.count_nonzero(whole):
                    options.append((1, float(gain.max()), int(places[gain.argmax()])))
                else:
                    options.append((0, last - first, int(places[np.abs(2 * places - first - last).argmin()])))
        if options:
            edges.append(max(options)[2])
    return [_round_number_in(values[at - 1], values[at]) for at in sorted(edges)[1:-1]]


def _entropy(counts: Floats) -> Floats:
    """In nats, times the number of rows."""
    total = counts.sum(axis=-1)
    return np.asarray(total * np.log(total.clip(1)) - (counts * np.log(counts.clip(1))).sum(axis=-1))


def _round_number_in(low: float, high: float) -> float:
    """The shortest that is above `low` and at most `high`, as near their middle as it can be."""
    first = -math.floor(math.log10(high - low)) - 1
    rounded = (round(float(low + high) / 2, digits) for digits in range(first, first + 4))
    return next((cut + 0.0 for cut in rounded if low < cut <= high), float(high))
