"""A Boolean tree estimated from a history of yes/no results."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from probeplan.errors import InputError, some
from probeplan.model import BooleanProblem, Links
from probeplan.sources.draft import Draft
from probeplan.sources.estimation import strongest_tree
from probeplan.sources.files import Notes
from probeplan.sources.history import read_history
from probeplan.sources.options import SourceOptions

# Imagined rows, so that a short history never makes anything certain.
_PSEUDO_ROWS = 1.0


def read_outcomes(data: Any, options: SourceOptions, notes: Notes) -> Draft:
    names, values = read_history(data, options, notes, yes_no=True)
    empty = np.isnan(values).all(axis=0)
    if empty.all():
        raise InputError("no site has any result. Fill in the table with 1 and 0.")
    if np.isnan(values).any() and not (values == 0).any():
        raise InputError("every cell is a yes or a gap, so a blank may mean no. Write 0 for no, and NA where unknown.")
    dropped = [names[k] for k in np.flatnonzero(empty)]
    if dropped:
        notes.warnings.append(f"Dropped the sites with no results: {some(dropped, 20)}.")
    names, values = [names[k] for k in np.flatnonzero(~empty)], values[:, ~empty]
    states = [(values == state).astype(float) for state in (0, 1)]
    if (constant := ~states[0].any(axis=0) | ~states[1].any(axis=0)).any():
        listed = some((names[k] for k in np.flatnonzero(constant)), 10)
        notes.warnings.append(f"Sites with a constant result were kept, as nearly certain: {listed}.")

    # Information is scaled by the rows that a pair shares, so a link from a few rows counts for little.
    counts = [[a.T @ b for b in states] for a in states]
    rows = counts[0][0] + counts[0][1] + counts[1][0] + counts[1][1]
    strength = np.zeros_like(counts[0][0])
    for a, b in ((0, 0), (0, 1), (1, 0), (1, 1)):
        expected = (counts[a][0] + counts[a][1]) * (counts[0][b] + counts[1][b])
        ratio = np.divide(counts[a][b] * rows, expected, out=np.ones_like(expected), where=counts[a][b] > 0)
        strength += counts[a][b] * np.log(ratio)
    parent = strongest_tree(strength.round(9))

    p_true = []
    for i, above in enumerate(parent.tolist()):
        own = (states[1][:, i].sum() + _PSEUDO_ROWS / 2) / (rows[i, i] + _PSEUDO_ROWS)
        # The imagined rows follow the site's own rate, which is all that an unseen parent state can tell.
        p_true += [own] if above < 0 else [
            (given[1][above, i] + _PSEUDO_ROWS * own) / (given[0][above, i] + given[1][above, i] + _PSEUDO_ROWS)
            for given in counts
        ]  # fmt: skip
    gaps = f" ({np.isnan(values).mean():.0%} gaps)" if np.isnan(values).any() else ""
    notes.assumptions.append(
        f"The sites form a smoothed Chow-Liu tree, estimated from {len(values):,} rows{gaps}. Every site is a target. "
        "Any proof speaks of this model, not of future results."
    )
    return Draft(
        names=names,
        build=partial(BooleanProblem, links=Links.of_tree(parent), p_true=np.array(p_true)),
        dropped=dropped,
    )
