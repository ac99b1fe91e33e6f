"""One column of a sites table, checked and in the model's units."""

from __future__ import annotations

import math

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.errors import did_you_mean
from probeplan.limits import MAX_REPEATS
from probeplan.models import Status
from probeplan.sources.bare_model import BareModel
from probeplan.sources.sites.headers import MOST_FAULTS
from probeplan.sources.tables import cells
from probeplan.sources.tables.table import Table

_HINT_CUTOFF = 0.75  # a looser likeness would offer required for measured
_ABOUT_STATUSES = " A site that is measured already is installed, and one that cannot be is forbidden."


def field_by_row(table: Table, name: str, node: Ints, bare: BareModel, applies: bool) -> Floats:
    """NaN where the table leaves the field as it was. `node` is each row's, and `applies` whether the model has it."""
    column = table.find(name)
    if column is None or all(map(table.is_missing, table.columns[column])):
        return np.full(len(node), np.nan)
    texts = table.columns[column]
    table.use(column, name)
    if name in ("status", "target"):
        return _words(table, column, name)
    if not applies:
        table.faults.append(f"column {name!r} does not apply to this kind of model. Remove it.")
        return np.full(len(node), np.nan)
    values = table.numbers(column)
    percent = np.array([text.endswith("%") for text in texts])
    if "%" in table.header[column]:
        values, percent = np.where(percent, values, values / 100), np.ones_like(percent)
    high = 1 if name.startswith("false") else MAX_REPEATS if name == "max_repeats" else math.inf
    table.fault_rows(np.flatnonzero(values < 0), column, "cannot be negative. Use 0 or more")
    table.fault_rows(np.flatnonzero(values > high), column, f"is past the limit of {high:,}. Lower it")
    if name == "max_repeats":
        table.fault_rows(np.flatnonzero((values % 1 > 0) | (values == 0)), column, "must be a whole number, 1 or more")
    if name == "meter_error" and bare.size is not None:
        table.fault_rows(np.flatnonzero((values >= 1) & ~percent), column, "is a share of the flow. Write it as 5%")
        values = values * bare.size[node]
    if name == "noise_sd" and bare.prior_variance is not None:
        values = np.where(percent, values * np.sqrt(bare.prior_variance[node].clip(0)), values)
    return values


def _words(table: Table, column: int, name: str) -> Floats:
    statuses = {status.name.lower(): status for status in Status}
    values = np.full(len(table), np.nan)
    for row, text in enumerate(table.columns[column]):
        value = statuses.get(text.casefold()) if name == "status" else cells.truth(text)
        if value is not None:
            values[row] = value
        elif not table.is_missing(text) and len(table.faults) < MOST_FAULTS:
            choices = list(statuses) if name == "status" else ["yes", "no"]
            hint = did_you_mean(text, choices, cutoff=_HINT_CUTOFF) or (_ABOUT_STATUSES if name == "status" else "")
            table.faults.append(f"{table.place(row, column)}: {text!r} is not one of {', '.join(choices)}.{hint}")
    return values
