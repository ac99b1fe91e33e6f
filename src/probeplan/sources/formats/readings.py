"""Gaussian models estimated from station histories."""

from __future__ import annotations

from functools import partial

import numpy as np

from probeplan.arrays import Floats
from probeplan.deadline import current
from probeplan.errors import InputError, figure, some
from probeplan.estimation.columns import Columns, columns_of
from probeplan.estimation.covariance import Estimate, estimate_covariance, extended
from probeplan.estimation.factors import Factors, estimate_factors, wants_factors
from probeplan.estimation.fitted import fitted_problem
from probeplan.limits import MAX_DENSE_NODES
from probeplan.models import Problem
from probeplan.models.account import Readings
from probeplan.notes import Notes
from probeplan.sources import histories
from probeplan.sources.bare_model import BareModel
from probeplan.sources.format import TABLE_OPTIONS, Format, Input
from probeplan.sources.histories import describing, screening
from probeplan.sources.histories.attendance import calendar_of
from probeplan.sources.relative import with_relative_errors

_FEWEST_READINGS = 3
_FAR_LARGER = 20.0  # the largest mean reading over the smallest
_MODELS = ("covariance", "factors", "tree")


def _read(given: Input) -> Problem:
    options, notes = given.options, given.notes
    if options.model not in (None, *_MODELS):
        raise InputError(f"--model {options.model!r} must be one of {', '.join(_MODELS)}.")
    history = histories.read_history(given, yes_no=False)
    usable, columns = _usable(history.aligned, notes)
    names, values, _ = usable
    screening.refuse_strangers(usable)
    screening.warn_of_wild_readings(names, columns, history.series, notes)
    dropped = {*history.aligned.names, *history.left_out} - set(names)
    new = given.sites.new_places(names, dropped) if given.sites else []
    every, tree = [*names, *new], options.model == "tree"
    position = histories.positions(every, history, given)
    screening.warn_of_shared_positions(every, *position, notes)
    with (deadline := current()).share(0.4):
        estimate: Estimate | Factors
        if options.model == "factors" or (options.model is None and not new and wants_factors(*values.shape)):
            estimate = estimate_factors(values, columns=columns)
        else:
            histories.check_dense(len(every), "places with no history" if new else f"--model {options.model}")
            estimate = estimate_covariance(values, np.column_stack(position)[: len(names)])
        if deadline.stopped_by:
            notes.warnings.append("The time limit cut the estimate short, so it is a rougher one.")
    gaps = 1 - columns.readings.sum() / values.size
    sites = f"{len(names):,} sites are jointly" if len(names) > 1 else "site is"
    model = "a Chow-Liu tree of a covariance" if tree else "a covariance"
    notes.assumptions.append(
        f"The {sites} Gaussian, with {model} estimated from "
        f"{len(values):,} rows{f' ({gaps:.0%} gaps)' if gaps else ''}, {estimate.description}. "
        "Any proof speaks of this model, not of future readings."
    )
    if new:
        estimate = _with_new_places(estimate, np.column_stack(position), new, notes)
    variance = estimate.variance
    if isinstance(estimate, Estimate) and estimate.widening is not None:  # a sensor is no noisier for that doubt
        variance = variance - estimate.widening
        notes.assumptions.append("A relative noise is a share of a site's spread before that widening.")
    calendar = calendar_of(usable, given.attributes, notes)
    values.setflags(write=False)
    problem = given.finish(
        BareModel(
            names=every,
            summary=describing.summary(usable, gaps, history.noun),
            readings=usable,
            build=partial(fitted_problem, values, estimate, tree, calendar=calendar, seconds=usable.seconds),
            prior_variance=variance,
            mean=estimate.mean,
            position=position,
            geographic=history.geographic,
            dropped=dropped,
        )
    )
    return _relative_to_means(problem, columns) if options.relative else _warned_of_sizes(problem, columns)


def _relative_to_means(problem: Problem, columns: Columns) -> Problem:
    # A flow may dip below 0 now and then, but a mean near 0, as of temperatures, is no measure of size.
    if len(unfit := np.flatnonzero(columns.mean <= -columns.low)):
        raise InputError(
            "--relative divides each error by its station's mean, and the readings of "
            f"{some(problem.nodes.names[i] for i in unfit)} go too far below 0 for that. Leave it out, or give each "
            "station a weight with --sites."
        )
    return with_relative_errors(problem, problem.nodes.mean, "station", "mean reading")


def _warned_of_sizes(problem: Problem, columns: Columns) -> Problem:
    """Errors are largest where the readings are, so a few large rivers or busy roads would decide the plan."""
    size = problem.nodes.mean[problem.nodes.target]
    are_amounts = columns.low.min() >= 0
    is_weighted = (problem.nodes.weight != 1).any()
    differ_widely = size.max(initial=0) > _FAR_LARGER * size.min(initial=np.inf)
    if is_weighted or not (are_amounts and differ_widely):
        return problem
    warning = (
        f"The stations' mean readings run from {figure(size.min())} to {figure(size.max())}, so the largest will "
        "decide the plan. If the small ones matter too, give --relative to judge each error in per cent."
    )
    return problem.with_parts(warnings=(*problem.warnings, warning))


def _with_new_places(estimate: Estimate | Factors, points: Floats, new: list[str], notes: Notes) -> Estimate:
    if isinstance(estimate, Factors) or (wider := extended(estimate, points)) is None:
        raise InputError(
            f"the sites table adds {some(new)}, with no history. That takes a spatial model, and so the positions of "
            "at least four in five of the other sites, and a covariance. Give those, or remove the rows."
        )
    notes.warnings.append(
        f"The sites table adds places with no history: {some(new)}. They are targets and can be measured, by a "
        "spatial model of the other sites. No held-out rows can test that, so there is no forecast."
    )
    return wider


def _usable(history: Readings, notes: Notes) -> tuple[Readings, Columns]:
    names, values, seconds = history
    columns = columns_of(values)
    if not columns.readings.any():
        raise InputError("there are no readings. Check the columns, and any --where.")
    if np.fmax.reduce(np.fmax(columns.high, -columns.low)) > 1e49:
        raise InputError("some readings are past the limit of 1e49. Change units, or name them as gaps with --missing.")
    sparse = columns.readings < _FEWEST_READINGS
    constant = ~sparse & (columns.low == columns.high)
    for dropped, cause in ((sparse, f"fewer than {_FEWEST_READINGS} readings"), (constant, "a constant value")):
        if dropped.any():
            notes.warnings.append(
                f"Dropped the sites with {cause}: {some((names[k] for k in np.flatnonzero(dropped)), 20)}."
            )
    if not len(keep := np.flatnonzero(~(sparse | constant))):
        raise InputError(f"no site has {_FEWEST_READINGS} or more readings that vary. Add rows, or check --transpose.")
    if len(keep) < len(names):
        names, values, columns = [names[k] for k in keep.tolist()], values.take(keep, axis=1), columns.only(keep)
    if len(names) == 1:
        notes.warnings.append(
            f"There is only one site, {names[0]!r}. To plan among several, give all their files at once."
        )
    # Only columns with the same least and greatest reading can be duplicates, so only those are compared.
    _, which, alike = np.unique(columns.low + np.pi * columns.high, return_inverse=True, return_counts=True)
    first: dict[bytes, str] = {}
    twins = [
        f"{names[k]} = {first[key]}"
        for k in np.flatnonzero(alike[which] > 1)[:MAX_DENSE_NODES].tolist()
        if first.setdefault(key := values[:, k].tobytes(), names[k]) != names[k]
    ]
    if twins:
        notes.warnings.append(f"Duplicate columns were kept, as sites that move together: {some(twins, 10)}.")
    return Readings(names, np.ascontiguousarray(values), seconds), columns


FORMAT = Format(
    name="readings",
    what="a history of numbers",
    options=(*TABLE_OPTIONS, *histories.OPTIONS, "sites", "noise", "model", "relative"),
    sniff=histories.is_plainly_one,
    read=_read,
    is_table=True,
    takes_bundles=True,
)
