"""Many problems at once, on local processes or a Dask cluster."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from probeplan import workers
from probeplan.deadline import Deadline, current
from probeplan.documenting import keywords_of, with_keywords
from probeplan.errors import InputError
from probeplan.planning.plans import plan
from probeplan.presentation.reading import summary
from probeplan.sources.files import File, naming
from probeplan.sources.load import load_with
from probeplan.sources.options import FILE_OPTIONS, SOURCE_KEYWORDS, SourceOptions
from probeplan.spelling import for_the_user

Entry = dict[str, Any]
_PLAN_KEYWORDS = [keyword for keyword in keywords_of(plan) if keyword.name not in ("grid", "tail")]


@with_keywords([*_PLAN_KEYWORDS, *SOURCE_KEYWORDS])
def batch(
    files: Iterable[str | os.PathLike[str]],
    budget: float | None = None,
    *,
    scheduler: str | None = None,
    **options: Any,
) -> list[Entry]:
    """Plan many files at once. Returns a result document for each, in order, with its `file`.

    A bad file gets the status "error", and the others keep their results. The other keywords are those of `load` and
    `plan`, and apply to every file. A `time_limit` is each file's own.

    Parameters
    ----------
    files
        Their paths.
    budget
        The most that each plan may cost.
    scheduler
        The address of a Dask cluster, to use in place of local processes.

    Examples
    --------
    >>> [entry["status"] for entry in probeplan.batch(["examples/case33bw.csv", "absent.csv"], budget=2, gap=0)]
    ['optimal', 'error']
    """
    paths, planning = [os.fspath(file) for file in files], {keyword.name for keyword in _PLAN_KEYWORDS}
    if isinstance(options.get("grid"), Mapping):  # the steps of the paper's method, and no step between a map's cells
        planning.add("grid")
    source = SourceOptions.of(**{name: value for name, value in options.items() if name not in planning})
    options = {name: value for name, value in options.items() if name in planning} | {"budget": budget}
    current().report("planning")
    for name in FILE_OPTIONS:
        if isinstance(path := getattr(source, name), str) and not os.path.isdir(path):
            in_hand: dict[str, Any] = {name: File.read(path)}
            source = replace(source, **in_hand)
    entries: dict[int, Entry] = {}
    jobs: dict[int, workers.Job] = {}
    for at, path in enumerate(paths):
        try:  # the bytes travel with the job, so workers need no shared disk
            jobs[at] = partial(plan_file, File.read(path), source, options)
        except InputError as error:
            entries[at] = _failure(error.worded())
    for at, outcome in workers.run_jobs(jobs, scheduler):
        entries[at] = _failure(f"{paths[at]}: {outcome.cause}") if isinstance(outcome, workers.Lost) else outcome
        current().report(f"planned {len(entries)} of {len(paths)}")
    for entry in entries.values():
        if "error" in entry:
            entry["error"] = for_the_user(entry["error"])
    return [{"file": path, **entries[at]} for at, path in enumerate(paths)]


def plan_file(file: File, source: SourceOptions, options: dict[str, Any], stopped: Callable[[], bool]) -> Entry:
    try:
        with naming(file.name), Deadline(options.get("time_limit"), stop_requested=stopped):
            problem = load_with(file, source)
            return {"read": summary(problem), **plan(problem, **options).to_dict()}
    except InputError as error:
        return _failure(error.worded())
    except Exception as error:  # one file's crash must not lose the others' results
        return _failure(f"{file.name}: planning failed ({error!r}). Run it alone with probeplan plan.")


def _failure(message: str) -> Entry:
    return {"status": "error", "error": message}
