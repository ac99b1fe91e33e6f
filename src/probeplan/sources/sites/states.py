"""The states of a network's nodes that a sites table counts as true."""

from __future__ import annotations

import re
from collections.abc import Mapping

from probeplan.errors import did_you_mean, some
from probeplan.sources.files import naming
from probeplan.sources.sites.table import Sites


def true_states(sites: Sites | None, states: dict[str, list[str]], aliases: Mapping[str, str]) -> dict[str, set[int]]:
    """The states that a sites table counts as true, by node."""
    chosen: dict[str, set[int]] = {}
    if sites is None or (column := sites.table.find("true_states")) is None:
        return chosen
    table, names = sites.table, list(states)
    table.use(column, "true states")
    for row, node in enumerate(sites.rows(names, aliases)[1].tolist()):
        text = table.columns[column][row]
        known = states[names[node]]
        folded = {state.casefold(): k for k, state in enumerate(known)}
        if node < 0 or (text.casefold() not in folded and table.is_missing(text)):
            continue
        parts = [text] if text.casefold() in folded else [part.strip() for part in re.split(r"[|;,+]", text)]
        for word in (word for part in parts for word in ([part] if part.casefold() in folded else part.split())):
            if (state := known.index(word) if word in known else folded.get(word.casefold())) is not None:
                chosen.setdefault(names[node], set()).add(state)
            else:
                table.faults.append(
                    f"{table.place(row, column)}: {names[node]!r} has no state {word!r}.{did_you_mean(word, known)} "
                    f"Its states are {some(known, 12)}."
                )
    with naming(sites.file):
        table.check()
    return chosen
