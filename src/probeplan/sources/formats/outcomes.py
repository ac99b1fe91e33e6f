"""A Boolean tree estimated from a history of yes/no results."""

from __future__ import annotations

import numpy as np

from probeplan.errors import InputError, some
from probeplan.estimation.trees import boolean_tree
from probeplan.models import Problem
from probeplan.models.account import Readings
from probeplan.sources import histories
from probeplan.sources.bare_model import BareModel
from probeplan.sources.format import RATE_OPTIONS, TABLE_OPTIONS, Format, Input
from probeplan.sources.histories import describing


def _read(given: Input) -> Problem:
    notes, history = given.notes, histories.read_history(given, yes_no=True)
    names, values, seconds = history.aligned
    histories.check_dense(len(names), "a history of outcomes")
    empty = np.isnan(values).all(axis=0)
    if empty.all():
        raise InputError("no site has any result. Fill in the table with 1 and 0.")
    if np.isnan(values).any() and not (values == 0).any():
        raise InputError("every cell is a yes or a gap, so a blank may mean no. Write 0 for no, and NA where unknown.")
    dropped = [names[k] for k in np.flatnonzero(empty)]
    if dropped:
        notes.warnings.append(f"Dropped the sites with no results: {some(dropped, 20)}.")
    names, values = [names[k] for k in np.flatnonzero(~empty)], values[:, ~empty]
    if (constant := np.fmin.reduce(values) == np.fmax.reduce(values)).any():
        listed = some((names[k] for k in np.flatnonzero(constant)), 10)
        notes.warnings.append(f"Sites with a constant result were kept, as nearly certain: {listed}.")

    gaps = f" ({np.isnan(values).mean():.0%} gaps)" if np.isnan(values).any() else ""
    notes.assumptions.append(
        f"The sites form a smoothed Chow-Liu tree, estimated from {len(values):,} rows{gaps}. Every site is a target. "
        "Any proof speaks of this model, not of future results."
    )
    readings = Readings(names, values, seconds)
    return given.finish(
        BareModel(
            names=names,
            summary=describing.summary(readings, float(np.isnan(values).mean()), "site"),
            readings=readings,
            build=boolean_tree(values),
            position=histories.positions(names, history, given),
            geographic=history.geographic,
            dropped={*dropped, *history.left_out},
        )
    )


FORMAT = Format(
    name="outcomes",
    what="a history of yes and no",
    options=(*TABLE_OPTIONS, *(set(histories.OPTIONS) - {"every"}), *RATE_OPTIONS, "sites"),
    read=_read,
    is_table=True,
    takes_bundles=True,
)
