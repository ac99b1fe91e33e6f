"""Many problems at once, on local processes or a Dask cluster."""

from __future__ import annotations

import inspect
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from probeplan.deadline import Deadline, current
from probeplan.errors import InputError
from probeplan.planning import workers
from probeplan.planning.plans import plan
from probeplan.presentation.reading import summary
from probeplan.sources.files import File, naming
from probeplan.sources.load import load_with
from probeplan.sources.options import SourceOptions

Entry = dict[str, Any]


def batch(
    files: Iterable[str | os.PathLike[str]],
    budget: float | None = None,
    *,
    scheduler: str | None = None,
    **options: Any,
) -> list[Entry]:
    """A result document for each file, in order. A failure or Ctrl-C costs only the files that it touches.

    The options are those of `load` and `plan`, and a `time_limit` is each file's own. `scheduler` is the address
    of a Dask cluster, to use in place of local processes.
    """
    paths, planning = [os.fspath(file) for file in files], set(inspect.signature(plan).parameters)
    planning -= set() if isinstance(options.get("grid"), Mapping) else {"grid"}  # a number is the step between points
    source = SourceOptions.of(**{name: value for name, value in options.items() if name not in planning})
    options = {name: value for name, value in options.items() if name in planning} | {"budget": budget}
    current().report("planning")
    if isinstance(source.sites, str):
        source = replace(source, sites=File.read(source.sites))
    entries: dict[int, Entry] = {}
    jobs: dict[int, workers.Job] = {}
    for at, path in enumerate(paths):
        try:  # the bytes travel with the job, so workers need no shared disk
            jobs[at] = partial(plan_file, File.read(path), source, options)
        except InputError as error:
            entries[at] = _failure(str(error))
    for at, outcome in workers.run_jobs(jobs, scheduler):
        entries[at] = _failure(f"{paths[at]}: {outcome.cause}") if isinstance(outcome, workers.Lost) else outcome
        current().report(f"planned {len(entries)} of {len(paths)}")
    return [{"file": path, **entries[at]} for at, path in enumerate(paths)]


def plan_file(file: File, source: SourceOptions, options: dict[str, Any], stopped: Callable[[], bool]) -> Entry:
    try:
        with naming(file.name), Deadline(options.get("time_limit"), stop_requested=stopped):
            problem = load_with(file, source)
            return {"read": summary(problem), **plan(problem, **options).to_dict()}
    except InputError as error:
        return _failure(str(error))
    except Exception as error:  # one file's crash must not lose the others' results
        return _failure(f"{file.name}: planning failed ({error!r}). Run it alone with probeplan plan.")


def _failure(message: str) -> Entry:
    return {"status": "error", "error": message}
