"""Gaussian models estimated from station histories."""

from __future__ import annotations

from functools import partial

import numpy as np

from probeplan.deadline import current
from probeplan.errors import InputError, some
from probeplan.estimation.availability import RELIABLE, availability
from probeplan.estimation.covariance import estimate_covariance
from probeplan.estimation.fitted import fitted_problem
from probeplan.models import Problem
from probeplan.notes import Notes
from probeplan.sources import histories
from probeplan.sources.bare_model import BareModel
from probeplan.sources.format import TABLE_OPTIONS, Format, Input
from probeplan.sources.histories import screening
from probeplan.sources.histories.aligning import Aligned

_FEWEST_READINGS = 3


def _read(given: Input) -> Problem:
    options, notes = given.options, given.notes
    if options.model not in (None, "covariance", "tree"):
        raise InputError(f"--model {options.model!r} must be covariance or tree.")
    history = histories.read_history(given, yes_no=False)
    names, values, _ = usable = _usable(history.aligned, notes)
    screening.refuse_strangers(usable)
    screening.warn_of_wild_readings(names, values, history.series, notes)
    position, tree = histories.positions(names, history, given), options.model == "tree"
    with (deadline := current()).share(0.4):
        estimate = estimate_covariance(values, np.column_stack(position))
        if deadline.stopped_by:
            notes.warnings.append("The time limit cut the estimate short, so it is a rougher one.")
    gaps, sites = np.isnan(values).mean(), f"{len(names):,} site{'s' * (len(names) > 1)}"
    notes.assumptions.append(
        f"The {sites} are jointly Gaussian, with {'a Chow-Liu tree of ' * tree}a covariance estimated from "
        f"{len(values):,} rows{f' ({gaps:.0%} gaps)' if gaps else ''}, {estimate.description}. "
        "Any proof speaks of this model, not of future readings."
    )
    available = availability(values)
    if failing := [k for k in np.argsort(available, kind="stable").tolist() if available[k] < RELIABLE]:
        listed = some(f"{names[k]} ({available[k].round(2) * (available[k] > 0.01):.0%})" for k in failing).replace(
            "'", ""
        )
        notes.assumptions.append(
            f"Stations that have lately missed many readings count for less, as noisier ones: {listed}."
        )
    values.setflags(write=False)
    return given.finish(
        BareModel(
            names=names,
            build=partial(fitted_problem, values, estimate, tree),
            prior_variance=estimate.covariance.diagonal(),
            mean=estimate.mean,
            position=position,
            geographic=history.geographic,
            dropped={*history.aligned.names, *history.left_out} - set(names),
        )
    )


def _usable(history: Aligned, notes: Notes) -> Aligned:
    names, values, seconds = history
    if not len(values) or np.isnan(values).all():
        raise InputError("there are no readings. Check the columns, and any --where.")
    if np.fmax.reduce(np.abs(values), axis=None) > 1e49:
        raise InputError("some readings are past the limit of 1e49. Change units, or name them as gaps with --missing.")
    sparse = (~np.isnan(values)).sum(axis=0) < _FEWEST_READINGS
    constant = ~sparse & (np.fmin.reduce(values) == np.fmax.reduce(values))
    for dropped, cause in ((sparse, f"fewer than {_FEWEST_READINGS} readings"), (constant, "a constant value")):
        if dropped.any():
            notes.warnings.append(
                f"Dropped the sites with {cause}: {some((names[k] for k in np.flatnonzero(dropped)), 20)}."
            )
    keep = ~(sparse | constant)
    if not keep.any():
        raise InputError(f"no site has {_FEWEST_READINGS} or more readings that vary. Add rows, or check --transpose.")
    names, values = [names[k] for k in np.flatnonzero(keep)], np.ascontiguousarray(values[:, keep])
    if len(names) == 1:
        notes.warnings.append(
            f"There is only one site, {names[0]!r}. To plan among several, give all their files at once."
        )
    first: dict[bytes, str] = {}
    twins = [
        f"{name} = {first[key]}"
        for k, name in enumerate(names)
        if first.setdefault(key := values[:, k].tobytes(), name) != name
    ]
    if twins:
        notes.warnings.append(f"Duplicate columns were kept, as sites that move together: {some(twins, 10)}.")
    return Aligned(names, values, seconds)


FORMAT = Format(
    name="readings",
    what="a history of numbers",
    options=(*TABLE_OPTIONS, *histories.OPTIONS, "sites", "noise", "model"),
    sniff=histories.is_plainly_one,
    read=_read,
    is_table=True,
    takes_bundles=True,
)
