"""The one deadline of a run: its clock, Ctrl-C and progress. It imports nothing slow, so it can start first."""

from __future__ import annotations

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar, copy_context
from functools import cached_property
from typing import Any, TypeVar

from probeplan.errors import InputError
from probeplan.host import thread_count

T = TypeVar("T")
Progress = Callable[[str, float | None, float | None], None]
"""Called with the stage, the best value so far and the bound so far."""

NOTICEABLE_SECONDS, _NOTICEABLE_SHARE = 0.7, 0.1  # together, the least overrun that the answer mentions
_ALWAYS_OWED = "reading the model, making a first plan and scoring it cannot be cut short"


class _WorkingClock:
    """Stands still while a kernel compiles, which happens once an install and cannot be cut short."""

    def __init__(self) -> None:
        self._depth, self._paused_at, self._paused = 0, 0.0, 0.0

    def __call__(self) -> float:
        return (self._paused_at if self._depth else time.monotonic()) - self._paused

    def pause(self) -> None:
        if not self._depth:
            self._paused_at = time.monotonic()
            current().report("compiling")
        self._depth += 1

    def resume(self) -> None:
        if self._depth == 1:
            self._paused += time.monotonic() - self._paused_at
        self._depth = max(0, self._depth - 1)


WORKING_CLOCK = _WorkingClock()
_CURRENT: ContextVar[Deadline | None] = ContextVar("deadline", default=None)


class Deadline:
    """A time limit for all that is done inside `with Deadline(seconds):`, from loading to the report.

    One inside another ends no later than it, and has its progress, clock and Ctrl-C.

    Parameters
    ----------
    seconds
        The limit, or None for none.
    progress
        A function to call now and then with the stage, the best value so far and the bound so far.
    clock
        A function that gives the time in seconds. The default stands still while a solver is compiled.
    stop_requested
        A function that says whether to stop. It stands in for Ctrl-C where no signal reaches, as on a worker.

    Examples
    --------
    >>> with probeplan.Deadline(60):
    ...     result = probeplan.plan(probeplan.load("examples/case33bw.csv"), budget=2)
    >>> result.stopped_by is None
    True
    """

    def __init__(
        self,
        seconds: float | None = None,
        progress: Progress | None = None,
        *,
        clock: Callable[[], float] = WORKING_CLOCK,
        stop_requested: Callable[[], bool] = lambda: False,
    ) -> None:
        if seconds is not None and not seconds >= 0:
            raise InputError(f"--time-limit {seconds:g} must be a number of seconds, 0 or more.")
        self.seconds = seconds
        self._progress, self._clock, self._stop_requested = progress, clock, stop_requested
        self._root, self._end, self._exits = self, math.inf, ExitStack()
        self._interrupted, self._reason = False, ""
        self._longest = (0.0, "")  # the seconds and the reason of the longest unbroken step

    def __enter__(self) -> Deadline:
        if outer := _CURRENT.get():
            self._root, self._clock, self._end = outer._root, outer._clock, outer._end
            self._progress = self._progress or outer._progress
        if self.seconds is not None:
            self._end = min(self._end, self._clock() + self.seconds)
        elif outer:
            self.seconds = outer.seconds
        self._exits.callback(_CURRENT.reset, _CURRENT.set(self))
        return self

    def __exit__(self, *_: object) -> None:
        self._exits.close()

    @property
    def stopped_by(self) -> str | None:
        """What has cut work short so far: interrupt, time_limit or memory_limit."""
        return "interrupt" if self._root._interrupted else self._reason or None

    @cached_property
    def flag(self) -> Any:
        """An array that `run` sets once the work should stop. Long kernels poll it."""
        import numpy as np

        return np.zeros(1, dtype=np.int64)

    def remaining(self) -> float:
        """The seconds that are left; infinite if there is no limit."""
        return math.inf if self._end == math.inf else self._end - self._clock()

    def expired(self) -> bool:
        """Whether the work should stop, as time is up or Ctrl-C was pressed."""
        root = self._root
        root._interrupted = root._interrupted or root._stop_requested()
        late = self.remaining() <= 0
        if late:
            self._reason = "time_limit"
        return late or root._interrupted

    def seconds_for(self, nanoseconds: float) -> float:
        """How long some counted work takes on this machine; 0 where there is no limit to keep."""
        return 0.0 if self._end == math.inf else 1e-9 * nanoseconds * self._root._slowness

    def allows(self, nanoseconds: float) -> bool:
        """Whether to begin a step that cannot be stopped. One that is put off counts as cut short."""
        fits = not self.expired() and self.seconds_for(nanoseconds) < self.remaining() + 0.2
        if not fits:
            self.gave_up("time_limit")
        return fits

    def gave_up(self, reason: str) -> None:
        """Record a limit that ended one step, without stopping the work that follows it."""
        self._reason = self._reason or reason

    @contextmanager
    def share(self, fraction: float, keep: float = 0.0) -> Iterator[None]:
        """A step with a record of its own, and a fraction of the time left after `keep` seconds for what follows."""
        end, left = self._end, self.remaining()
        self._reason = ""
        if 0 < left < math.inf:
            self._end -= left - fraction * max(0.0, left - keep)
        try:
            yield
        finally:
            self._end, self._reason = end, ""

    @contextmanager
    def part(self, fraction: float, keep: float = 0.0) -> Iterator[None]:
        """As `share`, for a part of a step. If it is cut short, so is the step."""
        reason = self._reason
        try:
            with self.share(fraction, keep):
                yield
                reason = reason or self._reason
        finally:
            self._reason = reason

    @contextmanager
    def unbroken(self, reason: str) -> Iterator[None]:
        """A step that is owed whatever the time. The longest is the reason that `overrun` gives."""
        began = self._clock() if self._end < math.inf else None
        yield
        if began is not None:
            self._root._longest = max(self._root._longest, (self._clock() - began, reason))

    def overrun(self) -> str | None:
        """By how much the limit has been passed, and why; None if it is by too little to mention."""
        if self.seconds is None or (late := -self.remaining()) <= NOTICEABLE_SECONDS + _NOTICEABLE_SHARE * self.seconds:
            return None
        took, reason = self._root._longest
        why = f"{reason}, which took {took:.1f} s" if took > late / 3 else _ALWAYS_OWED
        return f"The time limit of {self.seconds:g} s was passed by {late:.1f} s, because {why}."

    def report(self, stage: str, value: float | None = None, bound: float | None = None) -> None:
        """Tell the `progress` function of the stage, and of any value and bound so far."""
        if self._progress:
            self._progress(stage, value, bound)

    @contextmanager
    def reporting(self, shown: Callable[[float], float | None]) -> Iterator[None]:
        """For a step that works on another scale: its values and bounds are reported as `shown` gives them."""
        if (progress := self._progress) is not None:
            self._progress = lambda stage, *values: progress(stage, *(v if v is None else shown(v) for v in values))
        try:
            yield
        finally:
            self._progress = progress

    def run(self, jobs: Sequence[Callable[[], T]]) -> list[T]:
        """Run kernels on other threads, so that this one sees the clock and Ctrl-C. Order is kept."""
        self.flag[0] = self.expired()
        futures = [self._pool.submit(copy_context().run, job) for job in jobs]
        try:
            while wait(futures, timeout=0.02).not_done:
                self.flag[0] = self.expired()
        except KeyboardInterrupt:
            self.flag[0] = self._root._interrupted = True
            raise
        return [future.result() for future in futures]

    def catching_interrupts(self) -> Deadline:
        """From here to the end of the block, Ctrl-C asks the work to stop. A second one raises."""
        on_main = threading.current_thread() is threading.main_thread()
        if on_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            signal.signal(signal.SIGINT, self._on_interrupt)
            self._exits.callback(signal.signal, signal.SIGINT, signal.default_int_handler)
        return self

    @cached_property
    def _slowness(self) -> float:
        """Against the machine on which work is counted, which adds up a number in 12 ns."""

        def trial() -> float:
            began = self._clock()
            sum(range(20_000))
            return self._clock() - began

        return min(8.0, max(1.0, min(trial() for _ in range(15)) / 2.4e-4))

    @cached_property
    def _pool(self) -> ThreadPoolExecutor:
        return self._exits.enter_context(ThreadPoolExecutor(thread_count()))

    def _on_interrupt(self, *_: object) -> None:
        if self._root._interrupted:
            raise KeyboardInterrupt
        self._root._interrupted = True


def current() -> Deadline:
    """The deadline in force, or one that never comes."""
    return _CURRENT.get() or Deadline()
