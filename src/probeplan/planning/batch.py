"""Many problems at once, on local processes or a Dask cluster."""

from __future__ import annotations

import multiprocessing
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from dataclasses import replace
from functools import partial
from typing import Any

from probeplan.errors import InputError, import_extra
from probeplan.planning.api import plan
from probeplan.solvers.control import thread_count
from probeplan.sources.files import File, naming
from probeplan.sources.load import load_with
from probeplan.sources.options import SourceOptions

Entry = dict[str, Any]
_Job = Callable[[], Entry]
_WAIT_SECONDS = 20


def run_batch(
    paths: Sequence[str],
    source: SourceOptions,
    options: dict[str, Any],
    scheduler: str | None,
    report: Callable[[int], None],
) -> list[Entry]:
    """A result document for each file, in order. A failure or Ctrl-C costs only the files that it touches."""
    if isinstance(source.sites, str):
        source = replace(source, sites=File.read(source.sites))
    entries: dict[int, Entry] = {}
    jobs: dict[int, _Job] = {}
    for at, path in enumerate(paths):
        try:  # the bytes travel with the job, so workers need no shared disk
            jobs[at] = partial(plan_file, File.read(path), source, options)
        except InputError as error:
            entries[at] = _failure(str(error))
    try:
        for at, entry in _locally(jobs) if scheduler is None else _on_dask(jobs, scheduler):
            entries[at] = entry
            report(len(entries))
    except KeyboardInterrupt:
        pass
    return [
        {"file": path, **entries.get(at, _failure(f"{path}: not planned before Ctrl-C."))}
        for at, path in enumerate(paths)
    ]


def plan_file(file: File, source: SourceOptions, options: dict[str, Any]) -> Entry:
    try:
        with naming(file.name):
            return plan(load_with(file, source), **options).to_dict()
    except InputError as error:
        return _failure(str(error))
    except Exception as error:  # one file's crash must not lose the others' results
        return _failure(f"{file.name}: planning failed ({error!r}). Run it alone with probeplan plan.")


def _failure(message: str) -> Entry:
    return {"status": "error", "error": message}


def _locally(jobs: dict[int, _Job]) -> Iterator[tuple[int, Entry]]:
    lost = []
    for at, entry in _in_processes(jobs):
        if entry is None:
            lost.append(at)
        else:
            yield at, entry
    # A process that dies takes the whole pool with it, so each lost job gets a pool of its own.
    for at in sorted(lost):
        for _, entry in _in_processes({at: jobs[at]}):
            yield (
                at,
                entry or _failure("its process died, perhaps for lack of memory. Run it alone with probeplan plan."),
            )


def _in_processes(jobs: dict[int, _Job]) -> Iterator[tuple[int, Entry | None]]:
    context, size = multiprocessing.get_context("spawn"), max(1, min(len(jobs), thread_count()))
    others = set(multiprocessing.active_children())
    with ProcessPoolExecutor(size, context, signal.signal, (signal.SIGINT, signal.SIG_IGN)) as pool:
        futures = {pool.submit(job): at for at, job in jobs.items()}
        try:
            for future in as_completed(futures):
                yield (futures[future], None if isinstance(future.exception(), BrokenProcessPool) else future.result())
        finally:
            if not all(future.done() for future in futures):
                for process in set(multiprocessing.active_children()) - others:
                    process.terminate()


def _on_dask(jobs: dict[int, _Job], scheduler: str) -> Iterator[tuple[int, Entry]]:
    distributed = import_extra("distributed", "dask", "--scheduler")
    try:
        client = distributed.Client(scheduler, timeout=_WAIT_SECONDS / 2, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {scheduler!r}. Start one with 'dask scheduler', or check the address."
        ) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=_WAIT_SECONDS)
        except TimeoutError as error:
            raise InputError(f"the scheduler has no workers. Start some with 'dask worker {scheduler}'.") from error
        futures = {client.submit(job, pure=False): at for at, job in jobs.items()}
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                yield futures[future], future.result()
            except Exception as error:  # the cluster's own failures, such as a job that killed every worker
                yield (
                    futures[future],
                    _failure(
                        f"the cluster could not plan it ({type(error).__name__}). "
                        "Check that the workers have probeplan."
                    ),
                )
