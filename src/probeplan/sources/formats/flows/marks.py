"""What an edge list's own columns say of its rows: that one is drawn against the flow, or is switched off."""

from __future__ import annotations

import numpy as np

from probeplan.arrays import Bools, Ints
from probeplan.errors import some
from probeplan.models.links import components
from probeplan.sources.tables import cells
from probeplan.sources.tables.table import Table

_DIRECTIONS = ("flow_direction", "flow_dir", "direction")
_AGAINST = {"inoppositedirection", "opposite", "againstdigitized", "against", "reverse", "reversed", "backward"}
_OFF = {"0", "false", "no", "n", "off"}
_DISUSED = {"abandoned", "inactive", "outofservice", "decommissioned", "removed", "retired", "disabled"}
_SERVICE = ("in_service", "enabled", "energized", "energised")
_STATUS = ("status", "br_status", "state", "switch", "switch_state", "switch_status", "normal_status")


def against_the_flow(table: Table) -> tuple[Bools, str] | None:
    """The rows that are marked so, and the header that marks them."""
    if (column := table.find(*_DIRECTIONS)) is None:
        return None
    return _rows_with(table, column, _AGAINST), table.header[column]


def switched_off(table: Table, start: Ints, end: Ints, electrical: bool) -> Bools:
    """The rows marked as off whose ends both have another way to a supply or outlet, such as a feeder's open ties."""
    # An open switch carries nothing, but an open valve does.
    marks = [(name, _OFF | _DISUSED | {"open" if electrical else "closed"}) for name in _STATUS]
    marks += [(name, _OFF) for name in _SERVICE]
    if electrical:
        marks += [("closed", _OFF), ("normally_open", {"1", "true", "yes", "y"})]
    spare, size = np.zeros(len(table), dtype=bool), int(max(start.max(initial=0), end.max(initial=0))) + 1
    for name, words in marks:
        if (column := table.find(name)) is None:
            continue
        off = _rows_with(table, column, words)
        if not 0 < off.sum() < len(table) / 2:
            continue
        on = ~off & ~spare
        roots = np.setdiff1d(start, end) if electrical else np.setdiff1d(end, start)
        piece = components(size, np.append(start[on], roots[1:]), np.append(end[on], roots[:-1]))
        closing, header = off & ~spare & (piece[start] == piece[end]), table.header[column]
        if closing.any():
            spare |= closing
            table.use(column, "rows that are switched off")
            table.notes.assumptions.append(
                f"Rows that would close a loop, and whose {header!r} is {_shown(table, column, closing)}, carry "
                f"nothing: {closing.sum():,} left out."
            )
        if name in _SERVICE and (kept := off & ~spare).any():
            table.notes.warnings.append(
                f"Rows whose {header!r} is {_shown(table, column, kept)} are the only way to some nodes: "
                f"{kept.sum():,} kept. Leave them out with --where."
            )
    return spare


def _rows_with(table: Table, column: int, words: set[str]) -> Bools:
    hits = {text for text in set(table.columns[column]) if cells.key(cells.plain_id(text)) in words}
    return np.fromiter(map(hits.__contains__, table.columns[column]), bool, len(table))


def _shown(table: Table, column: int, rows: Bools) -> str:
    return some(sorted({table.columns[column][row] for row in np.flatnonzero(rows)}), 3)
