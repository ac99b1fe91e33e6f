"""Running jobs side by side, so that no failure or signal loses more than it must."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

from probeplan.workers import cluster, processes
from probeplan.workers.jobs import NOT_STARTED, Job, Lost, Stop

__all__ = ["NOT_STARTED", "Job", "Lost", "run_jobs"]


def run_jobs(
    jobs: dict[int, Job], scheduler: str | None, is_late: Callable[[], bool] = lambda: False
) -> Iterator[tuple[int, Any]]:
    """Each job's number, once, with its result or why it was `Lost`.

    Once it `is_late`, the jobs are stopped as by Ctrl-C, but the first are still begun.
    """
    waiting = set(jobs)
    with Stop(is_late).listening() as stop:
        for at, outcome in processes.run(jobs, stop) if scheduler is None else cluster.run(jobs, scheduler, stop):
            waiting.remove(at)
            yield at, outcome
    for at in sorted(waiting):
        yield at, NOT_STARTED
