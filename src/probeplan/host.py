"""Changing a setting of the whole process for a while, safely beside the threads of a host program."""

from __future__ import annotations

import os
import re
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from typing import Any


class Shared:
    """The first to enter makes the change, and the last to leave undoes it.

    If each caller saved and restored the setting itself, a later one could restore an earlier one's change.
    """

    def __init__(self, change: Callable[[], AbstractContextManager[Any]]) -> None:
        self._change, self._lock, self._users, self._undo = change, threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._undo.enter_context(self._change())
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._undo.close()


@contextmanager
def ignoring_warnings(message: str = "", module: str = "", category: type[Warning] = UserWarning) -> Iterator[None]:
    """Adds one narrow filter and takes only that away, so the host's own changes meanwhile are kept."""
    entry = ("ignore", re.compile(message), category, re.compile(module), 0)
    filters: Any = warnings.filters
    filters.insert(0, entry)
    try:
        yield
    finally:
        current: Any = warnings.filters
        for held in (filters, current):  # another thread may have put a copy in its place
            with suppress(ValueError):
                held.remove(entry)


def thread_count() -> int:
    setting = os.environ.get("PROBEPLAN_THREADS", "")
    if setting.isdecimal() and int(setting):
        return int(setting)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
