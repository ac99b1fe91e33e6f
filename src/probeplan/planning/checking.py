"""Trying a model from readings on rows that it has not seen."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from statistics import median

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.estimation.fitted import tried_part
from probeplan.estimation.held_out import FEWEST_ROWS, Errors, HeldOut, Rebuilder, split
from probeplan.models import Problem
from probeplan.objectives import Objective
from probeplan.planning.planner import Planner
from probeplan.presentation.answer import Answer
from probeplan.presentation.numbers import error_scale
from probeplan.solvers.catalogue import task_for
from probeplan.solvers.core.choices import Choices
from probeplan.solvers.core.goal import Goal
from probeplan.solvers.core.task import Task
from probeplan.sources.tables import instants

_RANDOM_PLANS = 15
# An observed error this many times the claim is called a disagreement. The worst of many sites is noisier.
_TYPICAL_ALARM, _WORST_ALARM = 1.5, 2.0
NO_TIME_TO_CHECK = "No time was left to check the plan on held-out rows."


def checked(task: Task, answer: Answer) -> Answer:
    from probeplan.estimation.closures import closures  # SciPy is slow to import

    def warned(*warnings: str) -> Answer:
        return replace(answer, warnings=(*answer.warnings, *warnings))

    problem, deadline, history = answer.problem, task.deadline, answer.problem.history
    assert history is not None and history.refit is not None
    part, values = tried_part(problem, answer.counts)
    training, later = split(values)
    if len(training) + len(later) < FEWEST_ROWS or np.isnan(later[:, part.nodes.target]).all():
        return warned(
            f"The plan was not checked on held-out rows, which takes at least {FEWEST_ROWS} rows of readings."
        )
    if not deadline.allows(history.refit_work):
        return warned(NO_TIME_TO_CHECK)
    deadline.report("checking")
    with deadline.share(0.4):
        earlier = history.refit(part, training)
    if deadline.expired():
        return warned(NO_TIME_TO_CHECK)
    method = "auto" if task.method in ("grid", "exhaustive") else task.method
    with deadline.share(0.6):
        again = task_for(type(task.objective)(earlier), deadline, method)
        counts = Planner(again).plan(Goal(budget=answer.cost, plan_only=True)).counts

    rebuild, rng, tried = Rebuilder(earlier, later), np.random.default_rng(0), []
    for plan in range(1 + _RANDOM_PLANS):
        if deadline.expired() and plan != 1:
            break
        tried.append(rebuild.errors(_random_plan(again.choices, again.choices.cost(counts), rng) if plan else counts))
    if len(tried) < 2:
        return warned(NO_TIME_TO_CHECK)
    sites, random = np.unique(part.measurements.node[counts > 0]), [observed for _, observed in tried[1:]]
    check = HeldOut(
        training_rows=len(training),
        test_rows=len(later),
        sites=tuple(part.nodes.names[i] for i in sites),
        available=float(1 - np.isnan(later[:, sites]).mean()) if len(sites) else 1.0,
        claimed=tried[0][0],
        observed=tried[0][1],
        random=_median(random),
        by_site=rebuild.by_site(counts)[0],
    )
    has_readings = ~np.isnan(values).all(axis=1)
    seconds = None if history.seconds is None else history.seconds[has_readings][len(training) :]
    own_counts = answer.counts[part.measurement]
    closed, series = closures(problem, answer.counts, earlier, own_counts, later, seconds)
    faults = _faults_of_kept_sites(earlier, own_counts, later, seconds, len(training))
    answer = warned(*_warnings(check, task.objective, history.seasonal), *faults)
    return replace(answer, held_out=check, closed=closed, hardest_series=series)


def _faults_of_kept_sites(
    earlier: Problem, counts: Ints, later: Floats, seconds: Floats | None, before: int
) -> list[str]:
    """Such a fault would otherwise be taken for errors of the sites that are left out."""
    from probeplan.estimation.rebuilding import lasting_faults  # SciPy is slow to import
    from probeplan.presentation.faults import fault_of

    def time_of(row: int) -> str:
        return f"row {before + row + 1:,}" if seconds is None else instants.shown(seconds[row])

    sites = np.flatnonzero(earlier.is_measured(counts))
    return [
        f"The plan keeps {earlier.nodes.names[sites[suspect.site]]!r}, which does not always fit its other sites. "
        f"{fault_of(suspect, time_of)}. That adds to the errors of the sites that it stands in for, so check "
        "those readings."
        for suspect in lasting_faults(earlier, sites, later[:, sites])
    ]


def _median(errors: list[Errors]) -> Errors:
    unmeasured = [e.unmeasured for e in errors if e.unmeasured is not None]
    return Errors(
        median(e.worst for e in errors), median(e.mean for e in errors), median(unmeasured) if unmeasured else None
    )


def _random_plan(choices: Choices, budget: float, rng: np.random.Generator) -> Ints:
    counts = choices.base.copy()
    while len(fitting := choices.open(budget, counts)):
        take = choices.taker(budget, counts)
        for j in rng.permutation(fitting)[: 1 + int(min(budget / choices.price[fitting].min(), len(fitting)))].tolist():
            counts[j] += take(j)
    return choices.repaired(counts, budget)


def _warnings(check: HeldOut, objective: Objective, seasonal: Collection[str]) -> list[str]:
    claimed, observed, warnings = check.claimed, check.observed, []
    shown = error_scale(objective.problem).bare_error
    if observed.mean > _TYPICAL_ALARM * claimed.mean or observed.worst > _WORST_ALARM * claimed.worst:
        warnings.append(
            f"The model and the held-out rows disagree: it claims errors of {shown(claimed.mean)} at a typical site "
            f"and {shown(claimed.worst)} at the worst, but they were {shown(observed.mean)} and "
            f"{shown(observed.worst)}. "
            "Trust the held-out figures; the history may be too short, or changing."
        )
    ours, theirs = (getattr(errors, objective.judged_by) for errors in (observed, check.random))
    if ours > 1.01 * theirs:
        warnings.append(
            f"On the held-out rows, random sites did better than the chosen ones ({shown(theirs)} against "
            f"{shown(ours)}), so the history says little about which are best."
        )
    if check.available < 0.5 and not any(site in seasonal for site in check.sites):
        warnings.append(
            f"The sites chosen for the check have only {check.available:.0%} of their later readings. "
            "If some stations have closed, mark them forbidden with --sites."
        )
    return warnings
