"""`score`: the value of a plan of the user's own."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from numbers import Real

import numpy as np

from probeplan.errors import InputError, did_you_mean, some
from probeplan.limits import MAX_REPEATS
from probeplan.models import Problem
from probeplan.objectives import objective_for
from probeplan.planning.results import Result, Score
from probeplan.presentation.answer import Chosen
from probeplan.solvers.choices import choices_of
from probeplan.sources.tables.cells import Finder


def score(
    problem: Problem,
    measurements: Iterable[str | Chosen] | Mapping[str, int] | Result = (),
    *,
    objective: str | None = None,
) -> Score:
    """The true value of a plan. A name given twice is two repeats; required and installed ones are always taken."""
    chosen = objective_for(problem, objective)
    offered = problem.measurements
    measurements = measurements.measurements if isinstance(measurements, Result) else measurements
    if isinstance(measurements, Mapping):
        pairs = list(measurements.items())
    else:
        items = [measurements] if isinstance(measurements, str) else measurements
        pairs = [(item.name, item.repeats) if isinstance(item, Chosen) else (item, 1) for item in items]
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
    if (choices := choices_of(chosen)).book and (breaches := choices.book.breaches(counts)):
        chosen.warnings.append(f"This plan breaks the rules: {'; '.join(breaches[:5])}.")
    found = chosen.evaluate(counts)
    return Score(
        found.value,
        objective=chosen.name,
        cost=choices.cost(counts),
        standard_error=found.standard_error,
        limiting=chosen.limiting(found),
        assumptions=problem.assumptions,
        warnings=(*chosen.warnings, *chosen.cautions(found)),
    )
