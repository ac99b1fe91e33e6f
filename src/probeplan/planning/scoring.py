"""`score`: the value of a plan of the user's own."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from probeplan.errors import InputError, did_you_mean, some, warn_of
from probeplan.limits import MAX_REPEATS
from probeplan.models import Problem
from probeplan.notes import Notes
from probeplan.objectives import objective_for
from probeplan.planning.forecasting import forecast_for
from probeplan.planning.results import Result, Score
from probeplan.planning.validating import on_held_out_scenarios
from probeplan.presentation.answer import Chosen
from probeplan.solvers.core.choices import choices_of
from probeplan.sources.restricting import with_tail
from probeplan.sources.saved_plans import Repeats, read_plan
from probeplan.sources.tables.cells import Finder


def score(
    problem: Problem,
    measurements: Iterable[str | Chosen] | Mapping[str, int] | Result = (),
    *,
    objective: str | None = None,
    plan: Any = None,
    tail: str | float | None = None,
) -> Score:
    """The true value of a plan of your own. Required and installed measurements are always taken.

    Parameters
    ----------
    problem
        From `load`.
    measurements
        Their names, where a name given twice is two repeats; a mapping from names to repeats; a result; or a frame
        such as `Result.to_frame` gives.
    objective, tail
        As for `plan`.
    plan
        The path of a saved plan, or of a table of sites' names or positions. It adds to `measurements`. On a map
        the positions may be anywhere.

    Examples
    --------
    >>> round(probeplan.score(feeder, ["2", "23"]))
    8016
    >>> round(probeplan.score(feeder, probeplan.plan(feeder, budget=2, gap=0).to_frame()))
    8016
    """
    notes = Notes()
    problem, pairs = _repeats(problem, measurements, notes)
    if plan is not None:
        problem, saved = read_plan(problem, plan, notes)
        pairs += saved
    chosen, offered = objective_for(with_tail(problem, tail), objective), problem.measurements
    warn_of(notes.warnings)
    chosen.warnings += notes.warnings
    finder, counts = Finder(offered.names), np.zeros(len(offered), dtype=np.int64)
    if unknown := [str(name) for name, _ in pairs if finder.find(str(name)) is None]:
        remedy = " Only measurable sites have one."
        raise InputError(
            *(
                f"there is no measurement {name!r}.{did_you_mean(name, offered.names) or remedy}"
                for name in unknown[:12]
            )
        )
    for name, repeats in pairs:
        if not (
            isinstance(repeats, Real | np.bool_) and 0 <= float(repeats) <= MAX_REPEATS and float(repeats) % 1 == 0
        ):
            raise InputError(
                f"the repeats of {name!r} are {repeats!r}, but must be a whole number from 0 to {MAX_REPEATS:,}."
            )
        counts[finder.find(str(name))] += int(float(repeats))
    counts = np.maximum(counts, offered.fewest)
    if len(over := np.flatnonzero(counts > offered.most)):
        chosen.warnings.append(
            f"No plan could take {some(offered.names[j] for j in over)} so often: see its status and max_repeats."
        )
    if (choices := choices_of(chosen)).constraints and (breaches := choices.constraints.breaches(counts)):
        chosen.warnings.append(f"This plan breaks the rules: {'; '.join(breaches[:5])}.")
    found = chosen.evaluate(counts)
    return Score(
        found.value,
        objective=chosen.name,
        cost=choices.cost(counts),
        standard_error=chosen.error_of(found),
        limiting=chosen.limiting(found),
        held_out_value=on_held_out_scenarios(chosen, counts),
        _forecasting=partial(forecast_for, problem, counts) if problem.history and chosen.is_by_site else None,
        assumptions=(*chosen.problem.assumptions, *notes.assumptions),
        warnings=(*chosen.warnings, *chosen.cautions(counts, found)),
    )


def _repeats(
    problem: Problem, measurements: Iterable[str | Chosen] | Mapping[str, int] | Result, notes: Notes
) -> tuple[Problem, Repeats]:
    if hasattr(measurements, "columns") or isinstance(measurements, os.PathLike):
        return read_plan(problem, measurements, notes)
    if isinstance(measurements, Result):
        measurements = measurements.measurements
    if isinstance(measurements, Mapping):
        return problem, list(measurements.items())
    items = [measurements] if isinstance(measurements, str) else measurements
    return problem, [(item.name, item.repeats) if isinstance(item, Chosen) else (item, 1) for item in items]
