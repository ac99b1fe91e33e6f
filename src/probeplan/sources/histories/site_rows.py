"""One site's rows of a long table, for explaining why two of them clash."""

from __future__ import annotations

from dataclasses import dataclass

from probeplan.arrays import Ints
from probeplan.sources.histories import roles, values
from probeplan.sources.tables import cells
from probeplan.sources.tables.table import Table

# In the positions' own units. Two instruments of one station can be listed some metres apart.
_SAME_STATION = 1e-3


@dataclass(frozen=True)
class SiteRows:
    table: Table
    rows: Ints
    others: list[int]
    """The columns beside the time and the value."""
    position: tuple[int, int] | None

    def cells(self, header: str) -> set[str]:
        column = self.table.find(header)
        return set() if column is None else {self.table.columns[column][row] for row in self.rows.tolist()}

    def told_apart(self, one: int, other: int) -> tuple[str, str, str] | None:
        """A column in which two rows differ, and its two cells. Codes come first, as other readings differ too."""
        table, first, second = self.table, self.rows[one], self.rows[other]
        differing = [
            k
            for k in self.others
            if table.header[k]
            and k not in (self.position or ())
            and table.columns[k][first] != table.columns[k][second]
            and len(set(table.columns[k])) <= len(table) / 2
            and not roles.is_flag(table.header[k])
        ]
        if not differing:
            return None
        k = min(differing, key=lambda k: (not roles.is_code(table.header[k]) and values.holds_readings(table, k), k))
        return table.header[k], table.columns[k][first], table.columns[k][second]

    def lie_apart(self, one: int, other: int) -> bool:
        for column in self.position or ():
            first, second = (cells.coordinate(self.table.columns[column][self.rows[row]]) for row in (one, other))
            if first is not None and second is not None and abs(first - second) > _SAME_STATION:
                return True
        return False
