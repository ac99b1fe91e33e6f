"""A table that a flag names, beside the main input."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

from probeplan.notes import Notes
from probeplan.sources.files import File, naming
from probeplan.sources.options import SourceOptions
from probeplan.sources.tables.rows import rows_of
from probeplan.sources.tables.table import Table


class SideTable(NamedTuple):
    table: Table
    file: str
    """What messages call it."""


def read_side_table(data: Any, called: str, expected: Iterable[str], options: SourceOptions, notes: Notes) -> SideTable:
    """From a path, a file or a frame. The flags for the main input's layout, such as its sheet, do not apply to it."""
    data = File.read(data) if isinstance(data, str) else data
    name, own = data.name if isinstance(data, File) else called, Notes()
    reading = SourceOptions(
        encoding=options.encoding, decimal=options.decimal, missing=options.missing, x=options.x, y=options.y
    )
    with naming(name):
        table = Table(
            rows_of(data.unpacked() if isinstance(data, File) else data, reading, own), reading, own, expected
        )
    notes.warnings += [f"{name}: {warning}" for warning in own.warnings]
    table.notes = notes
    table.declare()
    return SideTable(table, name)
