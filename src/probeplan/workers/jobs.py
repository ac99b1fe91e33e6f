"""What a job is, and how a batch is asked to stop."""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

Job = Callable[[Callable[[], bool]], Any]
"""Called with a function that says whether to stop, and return the best so far."""

POLL_SECONDS = 0.05


class Lost(NamedTuple):
    """Stands in for the result of a job that gave none."""

    cause: str


NOT_STARTED = Lost("not planned before the batch was stopped. Run it again.")


class Stop:
    """One signal asks the running jobs for their best so far. A second gives up on them."""

    def __init__(self, is_late: Callable[[], bool]) -> None:
        self.signals, self._is_late = 0, is_late

    @property
    def asked(self) -> bool:
        return self.signals > 0 or self._is_late()

    def bars_a_start(self, begun: int) -> bool:
        """A time limit that has passed already must still leave some result."""
        return self.asked if begun else self.signals > 0

    @property
    def insisted(self) -> bool:
        return self.signals > 1

    @contextmanager
    def listening(self) -> Iterator[Stop]:
        with ExitStack() as stack:
            for number, usual in ((signal.SIGINT, signal.default_int_handler), (signal.SIGTERM, signal.SIG_DFL)):
                if threading.current_thread() is threading.main_thread() and signal.getsignal(number) is usual:
                    signal.signal(number, self._count)
                    stack.callback(signal.signal, number, usual)
            yield self

    def _count(self, *_: object) -> None:
        self.signals += 1
