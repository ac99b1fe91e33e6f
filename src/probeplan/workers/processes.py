"""Jobs on this machine. Each process has its own pipe, so one that dies costs only the job that it holds."""

from __future__ import annotations

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection, wait
from types import ModuleType
from typing import Any

from probeplan.host import Shared, thread_count
from probeplan.workers.jobs import POLL_SECONDS, Job, Lost, Stop

_DIED = Lost("its process died, perhaps for lack of memory. Run it alone with probeplan plan.")


def run(jobs: dict[int, Job], stop: Stop) -> Iterator[tuple[int, Any]]:
    if multiprocessing.current_process().daemon:  # this is a worker already, which may have no processes of its own
        for begun, (at, job) in enumerate(jobs.items()):
            if not stop.bars_a_start(begun):
                yield at, job(lambda: stop.asked)
        return
    context, queue = multiprocessing.get_context("spawn"), sorted(jobs, reverse=True)
    started, idle, busy = list[Any](), list[Any](), dict[Any, int]()
    told = False
    try:
        while (busy or (queue and not stop.bars_a_start(len(started)))) and not stop.insisted:
            while queue and len(busy) < thread_count() and not stop.bars_a_start(len(started)):
                if not idle:
                    ours, theirs = context.Pipe()
                    started.append(context.Process(target=_serve, args=(theirs,), daemon=True))
                    with _NO_MAIN:
                        _start_with_signals_blocked(started[-1])
                    theirs.close()
                    idle.append(ours)
                pipe, at = idle.pop(), queue.pop()
                busy[pipe] = at
                with suppress(OSError):  # its death shows when the pipe is read
                    pipe.send(jobs[at])
            if stop.asked and not told:
                told = True
                for pipe in busy:
                    with suppress(OSError):
                        pipe.send(None)
            ready: list[Any] = wait(list(busy), POLL_SECONDS)
            for pipe in ready:
                try:
                    outcome = pipe.recv()
                    idle.append(pipe)
                except (EOFError, OSError):
                    outcome = _DIED
                yield busy.pop(pipe), outcome
    finally:
        for process in started:
            process.kill()
            process.join()


@contextmanager
def _no_main() -> Iterator[None]:
    """A new process would run the user's script again, unless that has a guard. No job needs anything from it."""
    main, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main


_NO_MAIN = Shared(_no_main)


def _start_with_signals_blocked(process: Any) -> None:
    """Signals reach the whole group, and only the parent should act on them. A child inherits the block."""
    if not hasattr(signal, "pthread_sigmask"):
        process.start()
        return
    resource_tracker.ensure_running()  # starting it would lift the block
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGTERM})
    try:
        process.start()
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_leave_with_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        while job := pipe.recv():
            pipe.send(job(pipe.poll))  # anything sent during a job is the word to stop


def _leave_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
