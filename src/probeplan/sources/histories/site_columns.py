"""Which columns name the site of each row, in a history with a row a reading.

`_GUESSES` lists the ways in which tables do that, surest first. Each gives the columns, or none if it does not fit.
If no guess fits, the table has a column a site.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

from probeplan.sources.histories import roles, times, values
from probeplan.sources.tables import cells
from probeplan.sources.tables.table import Table

# Cells tell the rows of each time apart if this share of the pairs (time, cell) are distinct ...
_DISTINCT_PAIRS = 0.9
# ... and they are a fixed set of sites if at least one in this many of the possible pairs has a row.
_SPARSEST = 5
# The rows for each time, on average, from which a table cannot have just one a time.
_ROWS_A_TIME = 1.5
# Among this many columns of numbers, one may tell the rows of a time apart by chance.
_MANY_COLUMNS = 12


class Candidates:
    """The columns that may name the sites, and the evidence that the guesses share."""

    def __init__(
        self,
        table: Table,
        columns: list[int],
        stamps: Sequence[str],
        position: tuple[int, int] | None,
        row_labels: list[int],
    ) -> None:
        self.table, self.columns, self.stamps = table, columns, stamps
        self.position, self.row_labels = position, row_labels
        self._by_key = {cells.key(table.header[k]): k for k in reversed(columns)}
        self.places = self.headed(roles.PLACES)
        self.times_repeat = bool(stamps) and _ROWS_A_TIME * len(set(stamps)) <= len(table)

    def headed(self, keys: Sequence[str]) -> list[int]:
        """The columns with these headers, in that order."""
        return [self._by_key[key] for key in keys if key in self._by_key]

    def distinct(self, column: int) -> int:
        return len(set(self.table.columns[column]))

    def repeats(self, column: int) -> bool:
        """Whether it has several names, each in two rows or more on average."""
        return 1 < self.distinct(column) <= len(self.table) / 2

    def tell_rows_apart(self, texts: Sequence[str]) -> bool:
        """Whether these cells tell the rows of each time apart, as a fixed set of sites would."""
        pairs = len(set(zip(self.stamps, texts, strict=True)))
        possible = len(set(self.stamps)) * len(set(texts))
        return pairs >= _DISTINCT_PAIRS * len(texts) and possible <= _SPARSEST * len(texts)


def site_columns(candidates: Candidates) -> list[int]:
    return next(filter(None, (guess(candidates) for guess in _GUESSES)), [])


def constant_places(table: Table, columns: list[int]) -> list[int]:
    """The columns that name a place, and the same one in every row."""
    return [k for k in columns if cells.key(table.header[k]) in roles.PLACES and len(set(table.columns[k])) == 1]


def _epa_codes(found: Candidates) -> list[int]:
    """The US EPA's files name a site by its state, county and number together."""
    codes = found.headed(roles.AQS_SITE)
    return codes if len(codes) == len(roles.AQS_SITE) else []


def _headed_as_a_place(found: Candidates) -> list[int]:
    """Such as `station`. Of several, that with the most names, since two stations may share a town's."""
    repeating = list(filter(found.repeats, found.places))
    return [max(repeating, key=found.distinct)] if repeating else []


def _headed_as_a_sensor(found: Candidates) -> list[int]:
    """Such as `device`. Beside a column of places, `species` or `variable` names what was measured instead."""
    keys = [key for key in roles.SENSORS if not (found.places and key in roles.QUANTITIES)]
    return list(filter(found.repeats, found.headed(keys)))[:1]


def _acting_as_sites(found: Candidates) -> list[int]:
    """A column with any header, whose cells tell the rows of each time apart."""
    if not found.times_repeat:
        return []
    table = found.table
    able = [k for k in found.columns if _could_name_sites(found, k)]
    if constant_places(table, found.columns):
        # What differs within one station is an instrument, unless it has a position of its own.
        if found.position and all(found.distinct(k) == 1 for k in found.position):
            return []
        able = [k for k in able if not roles.describes_an_instrument(table.header[k])]
    # InfluxDB's `table` only numbers the series that another column names, so it is tried last.
    able.sort(key=lambda k: cells.key(table.header[k]) == "table")
    return next(([k] for k in able if found.repeats(k) and found.tell_rows_apart(table.columns[k])), [])


def _could_name_sites(found: Candidates, column: int) -> bool:
    header = found.table.header[column]
    has_a_role = column in (*found.row_labels, *(found.position or ()))
    if has_a_role or cells.key(header) in (*roles.VALUES, *roles.QUANTITIES):
        return False
    return len(found.columns) < _MANY_COLUMNS or roles.is_code(header) or not values.holds_readings(found.table, column)


def _positions(found: Candidates) -> list[int]:
    """Sites that have no names, only an x and a y."""
    columns = list(found.position or ())
    fits = found.times_repeat and columns and found.tell_rows_apart(times.joined(found.table, columns))
    return columns if fits else []


def _parameters(found: Candidates) -> list[int]:
    """With no column of places, the quantities that one station measures are what there is to choose among."""
    if found.places or not found.times_repeat:
        return []
    return list(filter(found.repeats, found.headed(("parameter", "parametername"))))[:1]


def _one_site_throughout(found: Candidates) -> list[int]:
    """One station's export, which other files may join."""
    named = [*found.places, *found.headed(("entityid", "sensorid"))]
    return [k for k in named if found.distinct(k) == 1 and len(found.table) > 1][:1]


_GUESSES: tuple[Callable[[Candidates], list[int]], ...] = (
    _epa_codes,
    _headed_as_a_place,
    _headed_as_a_sensor,
    _acting_as_sites,
    _positions,
    _parameters,
    _one_site_throughout,
)
