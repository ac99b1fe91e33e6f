"""Expected and conditional performance profiles (section 2 of the paper)."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from statistics import fmean
from typing import Any, NamedTuple

from probeplan.documenting import with_field_docs
from probeplan.errors import InputError, did_you_mean

Utility = Callable[[float, float], float]
"""The worth of a result, from the time taken and its quality."""


@with_field_docs
class Row(NamedTuple):
    """One way to run a component. `needs` and `sends` serve backward conditioning in reachable profiles.

    Examples
    --------
    >>> Row(time=2, quality=0.8, inputs=(0.9,)).quality
    0.8
    """

    time: float
    """How long it runs."""
    quality: Any
    """The quality of its output."""
    inputs: tuple[Any, ...] = ()
    """The quality that it takes from each input."""
    needs: Any = None
    """The quality that it needs from its successor, if any."""
    sends: tuple[Any, ...] = ()
    """The quality that it sends back to each input."""


class ConditionalProfile:
    """The quality of a component's output, from its time and the qualities of its inputs.

    Parameters
    ----------
    rows
        Rows of (time, quality, inputs), of which the best that applies counts. Or a function of (time, *inputs),
        which returns None where the component cannot run.
    times
        For a function, the times to consider.
    match
        A row applies when the inputs' qualities are "at_least" those that it lists, or "exact".

    Examples
    --------
    >>> act = ConditionalProfile([(1, 0.4, [0.5]), (2, 0.8, [0.9])])
    >>> act(2, 0.95), act(2, 0.5)
    (0.8, None)
    """

    def __init__(
        self,
        rows: Iterable[Row | tuple[Any, ...]] | Callable[..., float | None],
        times: Iterable[float] = (),
        *,
        match: str = "at_least",
    ) -> None:
        if match not in ("at_least", "exact"):
            raise InputError(
                f"match is {match!r}, but must be at_least or exact.{did_you_mean(match, ['at_least', 'exact'])}"
            )
        self.match = match
        self.function = rows if callable(rows) else None
        self.rows = () if callable(rows) else tuple(Row(row[0], row[1], tuple(Row(*row).inputs)) for row in rows)
        listed = [*times, *(row.time for row in self.rows)]
        if not listed:
            raise InputError("the profile is empty. Give it at least one time.")
        if bad := [time for time in listed if not 0 <= time < math.inf]:
            raise InputError(f"a time is {bad[0]:g}, but cannot be negative or infinite. Use 0 or more.")
        if not all(math.isfinite(value) for row in self.rows for value in (row.quality, *row.inputs)):
            raise InputError("a quality is NaN or infinite. Use finite numbers.")
        self.times = tuple(sorted(set(listed)))
        self._by_time: dict[float, list[Row]] = defaultdict(list)
        for row in sorted(self.rows, key=lambda row: -row.quality):
            self._by_time[row.time].append(row)

    @classmethod
    def from_runs(
        cls, runs: Any, time: str = "time", quality: str = "quality", inputs: Sequence[str] = ()
    ) -> ConditionalProfile:
        """The mean quality of the logged runs with each time and inputs.

        Parameters
        ----------
        runs
            A frame or a dict of columns, with a row for each run.
        time, quality, inputs
            The names of the columns.

        Examples
        --------
        >>> runs = {"time": [1, 1], "quality": [0.25, 0.75], "seen": [0.5, 0.5]}
        >>> ConditionalProfile.from_runs(runs, inputs=["seen"])(1, 0.5)
        0.5
        """
        return cls(_mean_rows(runs, time, quality, inputs))

    def __call__(self, time: float, *inputs: float) -> float | None:
        """The quality when run for exactly this time; None if no row applies."""
        if self.function:
            return self.function(time, *inputs)
        for row in self._by_time.get(time, ()):
            pairs = zip(inputs, row.inputs, strict=True)
            if all(got == listed if self.match == "exact" else got >= listed for got, listed in pairs):
                return float(row.quality)
        return None


class ExpectedProfile(ConditionalProfile):
    """The quality of an anytime algorithm by time.

    Parameters
    ----------
    table
        The quality at each time, as a mapping or a function.
    times
        For a function, the times to consider.

    Examples
    --------
    >>> ExpectedProfile({1: 0.5, 3: 0.9})(3)
    0.9
    """

    def __init__(self, table: Mapping[float, float] | Callable[[float], float], times: Iterable[float] = ()) -> None:
        super().__init__(table if callable(table) else table.items(), times)

    @classmethod
    def from_runs(
        cls, runs: Any, time: str = "time", quality: str = "quality", inputs: Sequence[str] = ()
    ) -> ExpectedProfile:
        """The mean quality of the logged runs with each time, whatever their inputs.

        Parameters
        ----------
        runs, time, quality, inputs
            As for `ConditionalProfile.from_runs`.

        Examples
        --------
        >>> ExpectedProfile.from_runs({"time": [1, 1], "quality": [0.25, 0.75]})(1)
        0.5
        """
        return cls({row.time: row.quality for row in _mean_rows(runs, time, quality, ())})

    def best_time(self, utility: Utility) -> float:
        """When to stop (equation 1). Of equally good times, the earliest.

        Parameters
        ----------
        utility
            A function of (time, quality).

        Examples
        --------
        >>> ExpectedProfile({1: 0.5, 3: 0.9}).best_time(lambda time, quality: quality - 0.1 * time)
        3
        """
        worth = {time: utility(time, quality) for time in self.times if (quality := self(time)) is not None}
        return max(worth, key=worth.__getitem__)


def _mean_rows(runs: Any, time: str, quality: str, inputs: Sequence[str]) -> list[Row]:
    for name in (time, quality, *inputs):
        if name not in runs:
            raise InputError(f"the runs have no column {name!r}.{did_you_mean(name, map(str, runs))}")
    groups: dict[tuple[float, ...], list[float]] = defaultdict(list)
    for value, *setting in zip(*(runs[name] for name in (quality, time, *inputs)), strict=True):
        groups[tuple(map(float, setting))].append(float(value))
    return [Row(setting[0], fmean(values), setting[1:]) for setting, values in sorted(groups.items())]
