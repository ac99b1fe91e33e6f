"""What each command does, through the functions that Python users call."""

from __future__ import annotations

import os
import shlex
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import combinations
from typing import Any

import probeplan
from probeplan.cli import terminal, views
from probeplan.deadline import Deadline, current
from probeplan.errors import InputError, import_extra
from probeplan.output import NETCDF_ENDING, check_output, refuse_to_replace
from probeplan.planning.explaining import is_worth_explaining
from probeplan.planning.reporting import drawing_seconds
from probeplan.presentation import estimates_file
from probeplan.presentation.page import check_can_draw
from probeplan.presentation.plan_file import check_can_write
from probeplan.presentation.wording import other_warnings
from probeplan.sources.files import naming
from probeplan.sources.histories import LAYOUT_OPTIONS
from probeplan.sources.load import paths_of
from probeplan.sources.options import FILE_OPTIONS, SourceOptions

_Options = dict[str, Any]
_FEW_FLAGS = 3  # each way of sharing so few between two files can be tried


def plan(
    files: list[str],
    source: _Options,
    options: _Options,
    output: str | None,
    report: str | None,
    as_json: bool,
    arguments: list[str],
) -> int:
    _check_outputs([output, report], _inputs(files, source), plan_file=output)
    if report:
        check_can_draw()
    with _working(_name(files)):
        problem = probeplan.load(files, **source)
        if options["explain"] is None and (as_json or (report and is_worth_explaining(problem))):
            options["explain"] = bool(report)
        if output:
            problem = problem.with_parts(warnings=(*problem.warnings, *check_can_write(problem, output)))
        with current().share(0.6, keep=drawing_seconds(problem)) if report else current().share(1.0):
            result = probeplan.plan(problem, **options)
    # The answer goes out first, so that a file which cannot be written does not lose it.
    views.show_opening(problem, as_json)
    views.show_better_question(result, arguments, as_json)
    terminal.show_json(result.to_dict()) if as_json else views.show_result(result)
    terminal.show_notes(result.assumptions, other_warnings(result), as_json)
    written = not output or result.status == "infeasible" or _write(output, result.save)
    if report:
        command = shlex.join(["probeplan", *arguments])
        written &= _write(report, partial(result.report, title=_title(files), command=command, gap=options["gap"]))
    return _exit_status(result) if written else terminal.BAD_INPUT


def inspect(files: list[str], source: _Options, report: str | None, as_json: bool, output: str | None) -> int:
    _check_outputs([report], _inputs(files, source))
    if report:
        check_can_draw()
    with _working(_name(files)):
        found = probeplan.inspect(files, **source)
    views.show_opening(found.problem, as_json)
    terminal.show_json(found.to_dict()) if as_json else views.show_reading(found.problem)
    terminal.show_notes(found.problem.assumptions, found.problem.warnings, as_json)
    if output:
        terminal.notice(f"inspect makes no plan, so {output} was not written.")
    return 0 if not report or _write(report, partial(found.report, title=_title(files))) else terminal.BAD_INPUT


def score(
    files: list[str], source: _Options, names: Sequence[str], saved: str | None, objective: str | None, as_json: bool
) -> int:
    with _working(_name(files)):
        problem = probeplan.load(files, **source)
        found = probeplan.score(problem, names, objective=objective, plan=saved)
        document = found.to_dict()  # which works out any forecast
    views.show_opening(problem, as_json)
    terminal.show_json(document) if as_json else views.show_score(found, problem)
    terminal.show_notes(found.assumptions, found.warnings, as_json)
    return 0


def curve(files: list[str], source: _Options, options: _Options, as_json: bool) -> int:
    with _working(_name(files)):
        found = probeplan.curve(probeplan.load(files, **source), **options)
    views.show_opening(found[0].problem, as_json)
    terminal.show_json(found.to_dict()) if as_json else views.show_curve(found)
    terminal.show_notes(found[-1].assumptions, found[-1].warnings, as_json)
    return _exit_status(found[-1])


def update(
    files: list[str],
    source: _Options,
    results: str | None,
    options: _Options,
    output: str | None,
    as_json: bool,
    arguments: list[str],
) -> int:
    _check_outputs([output], [*_inputs(files, source), results], plan_file=output)
    with _working(_name(files)):
        # A problem file has no cells, so beside one these flags can only be meant for the results.
        for_the_model = source | {"decimal": None, "missing": ()} if files[0].endswith(".json") else source
        problem = probeplan.load(files, **for_the_model)
        if output:
            problem = problem.with_parts(warnings=(*problem.warnings, *estimates_file.check_can_write(problem, output)))
    with _working(results):
        reading = {name: source[name] for name in ("encoding", "decimal", "missing")}
        found = probeplan.update(problem, results, **reading, **options)
    views.show_opening(problem, as_json)
    terminal.show_json(found.to_dict()) if as_json else views.show_update(found, arguments)
    terminal.show_notes(found.assumptions, found.warnings, as_json)
    if output and not _write(output, found.save):
        return terminal.BAD_INPUT
    return _exit_status(found.next) if found.next else 0


def rebuild(files: list[str], source: _Options, results: list[str], output: str | None, as_json: bool) -> int:
    if output:
        refuse_to_replace(output, paths_of([*_inputs(files, source), *results]))
        check_output(output, may_be_netcdf=True)
        if output.casefold().endswith(NETCDF_ENDING):
            import_extra("xarray", "netcdf", "Writing NetCDF")
    with _working(_name(files)):
        problem, layout = _load_beside_readings(files, source)
    with _working(_name(results)):
        found = probeplan.rebuild(problem, results, **layout)
    views.show_opening(problem, as_json)
    print(found.to_json()) if as_json else views.show_rebuilt(found, is_saved=bool(output))
    terminal.show_notes(found.assumptions, found.warnings, as_json)
    return 0 if not output or _write(output, found.save) else terminal.BAD_INPUT


def _load_beside_readings(files: list[str], source: _Options) -> tuple[probeplan.Problem, _Options]:
    """The problem, and the flags that are for the new readings alone, as the model's file has no use for them."""
    layout = {name: source[name] for name in SourceOptions.of(**source).stated() if name in LAYOUT_OPTIONS}
    errors = []
    for size in range(len(layout) + 1) if len(layout) <= _FEW_FLAGS else (0, len(layout)):
        for moved in combinations(layout, size):
            try:
                problem = probeplan.load(files, **{name: item for name, item in source.items() if name not in moved})
            except InputError as error:
                errors.append(error)
            else:
                return problem, {name: layout[name] for name in moved}
    raise errors[0]


def convert(files: list[str], source: _Options, output: str, as_json: bool) -> int:
    _check_outputs([output], _inputs(files, source))
    with _working(_name(files)):
        problem = probeplan.convert(files, output, **source)
    views.show_opening(problem, as_json)
    nodes, measurements = len(problem.nodes), len(problem.measurements)
    if as_json:
        notes = {"assumptions": problem.assumptions, "warnings": problem.warnings}
        terminal.show_json(
            {"output": output, "kind": problem.kind, "nodes": nodes, "measurements": measurements, **notes}
        )
    else:
        terminal.say(
            f"Wrote {output}: a {problem.kind} problem with {nodes:,} nodes and {measurements:,} measurements."
        )
    terminal.show_notes(problem.assumptions, problem.warnings, as_json)
    return 0


def batch(files: list[str], source: _Options, options: _Options, as_json: bool) -> int:
    with _working(None):
        entries = probeplan.batch(files, **source, **options)
    for entry in entries:
        if "read" in entry:
            (terminal.notice if as_json else terminal.say)(f"Read {entry['read']}, from {entry['file']}.")
    terminal.show_json({"results": entries}) if as_json else views.show_batch(entries)
    assumptions = dict.fromkeys(line for entry in entries for line in entry.get("assumptions", ()))
    terminal.show_notes(
        assumptions, (f"{e['file']}: {line}" for e in entries for line in e.get("warnings", ())), as_json
    )
    views.show_failures(entries)
    statuses = {entry["status"] for entry in entries}
    return terminal.BAD_INPUT if "error" in statuses else terminal.NO_PLAN if "infeasible" in statuses else 0


@contextmanager
def _working(file: str | None) -> Iterator[None]:
    """Shows progress, and puts a file's name on the errors that name none."""
    with terminal.status() as status, Deadline(progress=status), naming(file):
        yield


def _inputs(files: list[str], source: _Options) -> list[str | None]:
    return [*files, *(source[name] for name in FILE_OPTIONS)]


def _name(files: list[str]) -> str:
    return files[0] if len(files) == 1 else f"{files[0]} and {len(files) - 1:,} more"


def _title(files: list[str]) -> str:
    return os.path.basename(os.path.normpath(_name(files)))


def _write(path: str, write: Callable[[str], None]) -> bool:
    """One file that cannot be written must not cost the others."""
    try:
        with _working(path):
            write(path)
    except InputError as error:
        terminal.notice(f"probeplan: error: {error}")
        return False
    terminal.notice(f"Wrote {path}")
    return True


def _exit_status(result: probeplan.Result) -> int:
    return terminal.NO_PLAN if result.status == "infeasible" else 0


def _check_outputs(outputs: list[str | None], inputs: list[str | None], plan_file: str | None = None) -> None:
    """Refuse before the search, not after it."""
    taken = set(paths_of(inputs))
    for path in filter(None, outputs):
        refuse_to_replace(path, taken)
        check_output(path, may_be_layer=path == plan_file)
        taken.add(os.path.realpath(path))
