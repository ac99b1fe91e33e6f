"""A user's sites table, and matching its rows to a model's sites."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from probeplan import coordinates
from probeplan.arrays import Floats, Ints
from probeplan.errors import did_you_mean
from probeplan.notes import Notes
from probeplan.sources.files import naming
from probeplan.sources.options import SourceOptions
from probeplan.sources.side_tables import read_side_table
from probeplan.sources.sites.headers import SITE_COLUMNS, SITE_HEADERS, check_headers
from probeplan.sources.tables import cells
from probeplan.sources.tables.rules import parse_rule
from probeplan.sources.tables.table import Table

_UNKNOWN_SHOWN = 8


@dataclass(frozen=True)
class Sites:
    table: Table
    file: str
    keys: tuple[int, ...]
    """The columns that may name the sites, likeliest first."""
    placed: tuple[Floats, Floats] | None = None
    """The rows' positions, where they are no longer the table's own."""
    in_degrees: bool | None = None

    @classmethod
    def read(cls, options: SourceOptions, notes: Notes, in_use: Collection[str] = ()) -> Sites | None:
        """`in_use` are further columns that rules name."""
        if options.sites is None:
            return None
        table, name = read_side_table(options.sites, "the sites table", (*SITE_HEADERS, *SITE_COLUMNS), options, notes)
        with naming(name):
            sites = cls(table, name, _key_columns(table, can_snap=options.snap is not None))
            in_rules = [*in_use, *(parse_rule(rule).column for rule in options.where)]
            check_headers(table, SITE_COLUMNS, sites.keys, in_rules, name)
        return sites

    @property
    def is_geographic(self) -> bool:
        return self.table.is_geographic if self.in_degrees is None else self.in_degrees

    def positions(self) -> tuple[Floats, Floats] | None:
        return self.placed or self.table.coordinates()

    def in_system(self, crs: str | None) -> Sites:
        """With its positions in the source's coordinate system, if both systems are known."""
        layer = self.table.layer
        own = layer.crs if layer else None
        if not own and self.table.is_geographic:
            own = coordinates.WGS84
        if crs is None or not own or own == crs or (stated := self.positions()) is None:
            return self
        self.table.notes.assumptions.append(
            f"The positions in {self.file} were taken to the source's coordinate system."
        )
        placed = coordinates.transformed(*stated, own, crs)
        return replace(self, placed=placed, in_degrees=coordinates.units_of(crs).geographic)

    def key(self, names: list[str], aliases: Mapping[str, str] | None = None) -> int:
        """The column that names most of these sites."""
        return self._matched(names, aliases)[0]

    def nodes(self, names: list[str], aliases: Mapping[str, str] | None = None) -> Ints:
        """The site of each row among these names; -1 where it is none of them."""
        return np.array([-1 if node is None else node for node in self._matched(names, aliases)[1]])

    def new_places(self, names: list[str], dropped: Collection[str]) -> list[str]:
        """The rows that have a position and are none of these sites, nor a likely slip for one that has no row."""
        if (position := self.positions()) is None:
            return []
        key, found = self._matched([*names, *dropped])
        listed, placed = set(found), np.isfinite(position[0] + position[1])
        absent = {cells.key(name) for i, name in enumerate(names) if i not in listed}
        rows = zip(self.table.columns[key], found, placed.tolist(), strict=True)
        return list(
            dict.fromkeys(
                text for text, node, at in rows if text and node is None and at and cells.key(text) not in absent
            )
        )

    def rows(self, names: list[str], aliases: Mapping[str, str], dropped: Collection[str] = ()) -> tuple[int, Ints]:
        """The column that names the sites, and the node of each row; -1 where the site was dropped."""
        key, found = self._matched([*names, *dropped], aliases)
        unknown = [row for row, node in enumerate(found) if node is None]
        for row in unknown[:_UNKNOWN_SHOWN]:
            text = self.table.columns[key][row]
            hint = did_you_mean(text, names) or " Correct it, or remove the row."
            self.table.faults.append(f"{self.table.place(row, key)}: the model has no site {text!r}.{hint}")
        if len(unknown) > _UNKNOWN_SHOWN:
            self.table.faults.append(f"{len(unknown) - _UNKNOWN_SHOWN:,} more sites are not in the model.")
        return key, np.array([-1 if node is None or node >= len(names) else node for node in found])

    def _matched(self, names: list[str], aliases: Mapping[str, str] | None = None) -> tuple[int, list[int | None]]:
        """The key column that leaves the fewest rows unmatched, and each row's place among the names."""
        finder = cells.Finder(names, aliases)
        found = {key: [finder.find(text) for text in self.table.columns[key]] for key in self.keys}
        key = min(self.keys, key=lambda key: found[key].count(None))
        return key, found[key]


def _key_columns(table: Table, can_snap: bool) -> tuple[int, ...]:
    """Those with a known header. Failing that the first, a frame's own row numbers, or the rows' positions."""
    if known := tuple(k for header in SITE_HEADERS if (k := table.find(header)) is not None):
        return known
    first = () if cells.key(table.header[0]) in map(cells.key, SITE_COLUMNS) else (0,)
    if not first and can_snap and table.axes is not None:
        table.add("site", [f"row {k + 1}" for k in range(len(table))])
        return (len(table.header) - 1,)
    if (numbers := table.row_numbers()) is not None:
        return (*first, numbers)
    return first or (table.require("the sites' names", SITE_HEADERS, "Add it as the first column."),)
