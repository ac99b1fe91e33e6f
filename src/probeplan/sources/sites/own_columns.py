"""Costs, errors and statuses that stand in a source's own table."""

from __future__ import annotations

import copy
from collections.abc import Collection

from probeplan.errors import some
from probeplan.models import Status
from probeplan.sources.sites.table import Sites
from probeplan.sources.tables import cells
from probeplan.sources.tables.table import Table


def own_sites(
    table: Table, names: list[str], in_use: Collection[int | None] = (), are_samples: bool = False
) -> list[Sites]:
    """The columns of a source's own table that a sites table could have, if they plainly mean the same.

    `names` are the sites of the table's rows. Columns `in_use` mean something else. If the rows `are_samples`, and
    other sites are on offer, then all of them may be installed.
    """
    kept, statuses = [], {status.name.lower() for status in Status}
    for name in ("cost", "noise_sd", "meter_error", "max_repeats", "status", "target", "weight"):
        if (column := table.find(name)) is None or column in in_use:
            continue
        if not (texts := {text for text in set(table.columns[column]) if not table.is_missing(text)}):
            continue
        if name == "status":  # if all are installed, that is said of the pipes or wells themselves
            words = {text.casefold() for text in texts}
            is_everywhere = words == {"installed"} and len(table.sample(column, len(table))) == len(table)
            ours = words <= statuses and (are_samples or not is_everywhere)
        else:
            ours = all(cells.truth(text) is not None if name == "target" else cells.is_number(text) for text in texts)
        if ours:
            table.use(column, name)
            kept.append(column)
        else:
            table.notes.warnings.append(
                f"Column {table.header[column]!r} ({some(sorted(texts), 3)}) was left out, as it is not a "
                f"measurement's {name}. It can still serve in a rule, as with --where or --candidate."
            )
    if not kept:
        return []
    table.notes.assumptions.append(
        f"The table's own {some((table.header[k] for k in kept), 9)} apply to measuring there."
    )
    own = copy.copy(table)
    vars(own).pop("_keys", None)
    vars(own)["_disputed"] = {}
    own.header = ["site", *(table.header[k] for k in kept)]
    own.columns = [tuple(names), *(table.columns[k] for k in kept)]
    return [Sites(own, "", (0,))]
