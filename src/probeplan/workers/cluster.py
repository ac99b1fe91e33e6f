"""Jobs on a Dask cluster."""

from __future__ import annotations

import logging
import secrets
import time
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from typing import Any

from probeplan.errors import InputError, import_extra
from probeplan.workers.jobs import NOT_STARTED, POLL_SECONDS, Job, Lost, Stop

_WAIT_SECONDS = _UNSTAFFED_SECONDS = 20.0
_ASK_SECONDS = 0.25


def run(jobs: dict[int, Job], scheduler: str, stop: Stop) -> Iterator[tuple[int, Any]]:
    distributed = import_extra("distributed", "dask", "--scheduler")
    with ExitStack() as stack:
        # It logs a traceback for each lost connection, and those are reported here in words.
        log = logging.getLogger("distributed")
        stack.callback(log.setLevel, log.level)
        log.setLevel(logging.CRITICAL + 1)
        try:
            client = distributed.Client(scheduler, timeout=_WAIT_SECONDS / 2, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"no Dask scheduler answers at {scheduler!r}. Start one with 'dask scheduler', or check the address."
            ) from error
        stack.callback(_close, client)
        waiting = dict(jobs)
        try:
            for at, outcome in _results(client, jobs, scheduler, stop):
                del waiting[at]
                yield at, outcome
        except InputError:
            raise
        except Exception:  # a lost connection shows as many unrelated classes
            for at in waiting:
                yield at, Lost(f"the scheduler at {scheduler} stopped answering. Start it again, and rerun this file.")


def _results(client: Any, jobs: dict[int, Job], scheduler: str, stop: Stop) -> Iterator[tuple[int, Any]]:
    def ask(call: Any, **arguments: Any) -> Any:
        return client.sync(call, callback_timeout=_WAIT_SECONDS / 2, **arguments)

    signal, told = f"probeplan-stop-{secrets.token_hex(8)}", False
    futures = {at: client.submit(_on_worker, job, signal, pure=False, priority=-at) for at, job in jobs.items()}
    staffed_at, ever_staffed = time.monotonic(), False
    while futures and not stop.insisted:
        for at in [at for at, future in futures.items() if future.status in ("finished", "error")]:
            if futures[at].status == "error":  # the cluster's own failures, such as a job that killed every worker
                cause = type(futures.pop(at).exception(_WAIT_SECONDS)).__name__
                yield at, Lost(f"the cluster could not plan it ({cause}). Check that the workers have probeplan.")
            else:
                with suppress(TimeoutError):  # its worker died with the result, so it runs again
                    yield at, futures[at].result(_WAIT_SECONDS / 2)
                    del futures[at]
        if client.status != "running" or any(future.cancelled() for future in futures.values()):
            raise ConnectionError
        if stop.asked and not told:
            told = True
            ask(client.scheduler.event_set, name=signal)
        if ask(client.scheduler.ncores):
            staffed_at, ever_staffed = time.monotonic(), True
        elif stop.asked:
            return
        elif time.monotonic() - staffed_at > _UNSTAFFED_SECONDS:
            remedy = f"Start some with 'dask worker {scheduler}'."
            if not ever_staffed:
                raise InputError(f"the scheduler has no workers. {remedy}")
            yield from ((at, Lost(f"the cluster lost its last worker. {remedy}")) for at in futures)
            return
        time.sleep(POLL_SECONDS)


def _on_worker(job: Job, signal: str) -> Any:
    worker = import_extra("distributed", "dask", "--scheduler").get_worker()
    asked_at, stopped = -_ASK_SECONDS, False

    def should_stop() -> bool:
        nonlocal asked_at, stopped
        if not stopped and time.monotonic() - asked_at >= _ASK_SECONDS:
            asked_at = time.monotonic()
            sync = import_extra("distributed.utils", "dask", "--scheduler").sync
            try:
                stopped = sync(worker.loop, worker.scheduler.event_is_set, name=signal, callback_timeout=_WAIT_SECONDS)
            except Exception:  # with the scheduler gone, nobody waits for the answer
                stopped = True
        return stopped

    return NOT_STARTED if should_stop() else job(should_stop)


def _close(client: Any) -> None:
    with suppress(Exception):
        client.close(timeout=2)
