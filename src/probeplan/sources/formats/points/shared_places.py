"""Rows of a table of points that lie at one place: duplicates, or samples from different depths or dates."""

from __future__ import annotations

import re
import shlex
from collections import Counter

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.errors import count, some
from probeplan.models import Problem
from probeplan.sources.tables import cells
from probeplan.sources.tables.rules import Rule
from probeplan.sources.tables.table import Table

_VERTICAL = re.compile(r"depth|tiefe|prof|horizon|layer|screen|elev|^(?:z|top|bottom|from|to)(?:c?m|ft)?$")
# A column with more kinds of cell than this does not sort the rows into a few surveys.
_FEW_KINDS = 12


def warn_of_shared_places(table: Table, x: Floats, y: Floats, not_these: set[int | None]) -> None:
    """The field has only two dimensions, so rows at one place are taken to have one true value."""
    _, first, place = np.unique(x + 1j * y, return_index=True, return_inverse=True)
    if not len(later := np.flatnonzero(first[place] != np.arange(len(place)))):
        return
    earlier = first[place[later]]
    found = (
        f"{count(len(later), 'row shares its', 'rows share their')} place with an earlier row, as "
        f"{table.place(int(later[0]))} does with {table.place(int(earlier[0]))}"
    )
    if (column := _what_differs(table, earlier, later, not_these)) is None:
        table.notes.warnings.append(f"{found}. Rows at one place are taken to have the same true value.")
        return
    rule = _choosing(table, column)
    table.notes.warnings.append(
        f"{found}. They differ in {rule.column!r}, but the model has only x and y, and takes them for one spot. To "
        f"plan for one part, give a rule such as --where {shlex.quote(str(rule))}, which keeps "
        f"{int(rule.holds(table.columns[column]).sum()):,} of the {len(table):,} rows."
    )


def _choosing(table: Table, column: int) -> Rule:
    """The commonest kind of cell; or of many different depths, the lesser half."""
    kinds, depths = Counter(table.sample(column, len(table))), table.plain_numbers(column)
    if len(kinds) > _FEW_KINDS and depths is not None:
        return Rule(table.called(column), "<=", f"{np.nanmedian(depths):g}")
    return Rule(table.called(column), "=", kinds.most_common(1)[0][0])


def _what_differs(table: Table, earlier: Ints, later: Ints, not_these: set[int | None]) -> int | None:
    """A depth, or else a column of a few kinds, in which most rows at one place differ."""
    able = []
    for column, texts in enumerate(table.columns):
        differing = sum(texts[a] != texts[b] for a, b in zip(earlier.tolist(), later.tolist(), strict=True))
        if column not in not_these and 2 * differing >= len(later) and table.sample(column):
            kinds, is_vertical = len(set(texts)), bool(_VERTICAL.search(cells.key(table.header[column])))
            if is_vertical or kinds <= min(_FEW_KINDS, len(table) / 2):
                able.append((not is_vertical, kinds, column))
    return min(able)[2] if able else None


def with_duplicates_averaged(problem: Problem) -> Problem:
    """Exact values at one place would contradict each other."""
    survey, nodes, offered = problem.survey, problem.nodes, problem.measurements
    assert survey is not None
    exact = offered.node[(offered.installed > 0) & (offered.noise_variance == 0)]
    read = np.intersect1d(exact, list(survey.values)).astype(np.int64)
    values = np.array([survey.values[node] for node in read.tolist()])
    _, first, place = np.unique(nodes.x[read] + 1j * nodes.y[read], return_index=True, return_inverse=True)
    clashing = np.isin(place, place[values != values[first][place]])
    if not clashing.any():
        return problem
    means = (np.bincount(place, values) / np.bincount(place))[place]
    averaged = dict(zip(read[clashing].tolist(), means[clashing].tolist(), strict=True))
    said = f"Values at one place were averaged: those of {some(nodes.names[node] for node in averaged)}."
    return problem.with_parts(
        survey=survey._replace(values={**survey.values, **averaged}), assumptions=(*problem.assumptions, said)
    )
