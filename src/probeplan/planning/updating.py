"""`update`: the posterior after some results, and the best next measurements."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import fields, replace
from typing import Any

import numpy as np

from probeplan.deadline import Deadline
from probeplan.documenting import keywords_of, with_keywords
from probeplan.errors import InputError, did_you_mean, some, warn_of
from probeplan.models import Problem
from probeplan.models.conditioning import Taken
from probeplan.notes import Notes
from probeplan.objectives import Objective, objective_for
from probeplan.planning.plans import plan
from probeplan.planning.results import Update
from probeplan.sources.load import paths_of
from probeplan.sources.measured_values import read_measured_values
from probeplan.sources.options import SourceOptions


def _objective(problem: Problem, asked: str | None, budget: float | None) -> Objective:
    """A posterior is the same under any objective, so it is not refused for what only one of them needs."""
    try:
        return objective_for(problem, asked)
    except InputError as error:
        if budget is not None or not error.settle:
            raise
        return objective_for(problem, error.settle[-1][1])


def _check_options(options: dict[str, Any]) -> None:
    """With no budget `plan` is not called, and would not get to refuse them."""
    known = [keyword.name for keyword in keywords_of(plan)]
    for name in options:
        if name not in known:
            is_loads = name in {field.name for field in fields(SourceOptions)}
            hint = " It describes the model, so give it to load." if is_loads else did_you_mean(name, known)
            raise InputError(f"update has no option {name!r}.{hint}")


@with_keywords(keywords_of(plan))
def update(
    problem: Problem,
    results: Any,
    budget: float | None = None,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    missing: str | float | Iterable[str | float] | None = None,
    **options: Any,
) -> Update:
    """What the results so far imply about every node, and what to measure next. Other keywords are those of `plan`.

    Parameters
    ----------
    problem
        From `load`.
    results
        A path or frame with the columns measurement and value; a mapping from a name to its value or values; or
        (name, value) pairs. On a map, positions may stand in for the names, and may be anywhere. For a map whose
        samples have values, None will do.
    budget
        The money that is still to spend, if you want the next measurements.
    encoding
        That of a file of results, if it is guessed wrongly.
    decimal
        Its decimal mark, "point" or "comma", if that is in doubt.
    missing
        Its further marks for a gap, as for `load`.

    Examples
    --------
    >>> wells = probeplan.load("examples/wells.csv")
    >>> known = probeplan.update(wells, {"orchard": "no", "bridge": "no"}, budget=3)
    >>> known.pick in known.posterior, known.next.cost <= 3
    (True, True)
    """
    _check_options(options)
    with Deadline(options.pop("time_limit", None), options.pop("progress", None)):
        notes, reading = Notes(), SourceOptions.of(encoding=encoding, decimal=decimal, missing=missing)
        if results is None and not (problem.survey and problem.survey.values):
            raise InputError("there are no results to go by. Give them with --results.")
        problem, taken = (
            (problem, Taken()) if results is None else read_measured_values(problem, results, notes, reading)
        )
        objective, offered = _objective(problem, options.get("objective"), budget), problem.measurements
        for j in np.flatnonzero(offered.installed).tolist() if problem.survey else ():
            if problem.survey and (value := problem.survey.values.get(int(offered.node[j]))) is not None:
                taken.setdefault(j, [value])
        if silent := [offered.names[j] for j in np.flatnonzero(offered.installed) if j not in taken]:
            notes.warnings.append(
                f"The installed {some(silent)} gave no result, so the posterior and any next plan do without."
            )
        posterior, pick, rest, actions = objective.condition(taken, notes, budget is not None)
        standing = {*problem.rules.standing, *offered.node[[*taken, *np.flatnonzero(offered.installed)]].tolist()}
        rest = rest.with_parts(rules=replace(problem.rules, standing=tuple(sorted(standing))))
        following = None if budget is None else plan(rest, budget, **options)
    warn_of(notes.warnings)
    if budget is not None:
        notes.assumptions.append(f"The budget of {budget:g} is what remains to spend; the results so far are paid for.")
    inputs = paths_of(results) if isinstance(results, str | os.PathLike) else ()
    problem = problem.with_parts(account=replace(problem.account, paths=(*problem.account.paths, *inputs)))
    assumptions, warnings = (*problem.assumptions, *notes.assumptions), (*objective.warnings, *notes.warnings)
    return Update(posterior, pick, following, assumptions, warnings, problem, actions)
