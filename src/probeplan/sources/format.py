"""What a format declares, and the input that it is shown."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from probeplan import coordinates, limits
from probeplan.errors import InputError
from probeplan.models import Problem
from probeplan.models.setting import Setting
from probeplan.notes import Notes
from probeplan.sources.attributes import Attributes
from probeplan.sources.bare_model import BareModel
from probeplan.sources.files import File, naming
from probeplan.sources.json_file import parse_json
from probeplan.sources.options import SourceOptions
from probeplan.sources.sites.measuring import finish
from probeplan.sources.sites.table import Sites
from probeplan.sources.tables.cells import is_number
from probeplan.sources.tables.layers import Layer, is_layer
from probeplan.sources.tables.pieces import pieces_of, pieces_of_text
from probeplan.sources.tables.rows import Rows, rows_of, rows_of_layer, rows_of_text
from probeplan.sources.tables.rules import keep_rows, parse_rule
from probeplan.sources.tables.table import Table

TABLE_OPTIONS = ("sheet", "delimiter", "decimal", "missing", "where", "layer")
_MOST_KEPT_CELLS = 2_000_000  # of text, for writing beside a plan
_OPENING_CHARACTERS = 100_000
RATE_OPTIONS = ("false_negative", "false_positive")


class Input:
    """A file or an object. Each way of looking at it is worked out once, however many formats look."""

    def __init__(self, data: Any, options: SourceOptions) -> None:
        self.data, self.options, self.notes = data, options, Notes()
        self.is_text = isinstance(data, File) and data.is_text
        self.attributes, self.aliases = Attributes(options), dict[str, str]()
        self._table: Table | None = None
        self.options_of_records = SourceOptions()
        """How to read the history that `--records` names."""

    @cached_property
    def text(self) -> str:
        """Empty unless it is a text file."""
        return self.data.text(self.options.encoding, self.notes) if self.is_text else ""

    @cached_property
    def is_json(self) -> bool:
        if not self.is_text:
            return isinstance(self.data, dict)
        return self.text[:10_000].lstrip().startswith("{") or bool(re.search(r"(?i)\.json(\.\w+)?$", self.data.name))

    @cached_property
    def document(self) -> Any:
        return parse_json(self._last_use_of_text()) if self.is_text else self.data

    @cached_property
    def sites(self) -> Sites | None:
        sites = Sites.read(self.options, self.notes, self.attributes.wanted)
        return sites and sites.in_system(self.crs)

    @cached_property
    def layer(self) -> Layer | None:
        return Layer(self.data, self.options, self.notes) if is_layer(self.data) else None

    @property
    def crs(self) -> str | None:
        if self.options.crs:
            return coordinates.checked_code(self.options.crs, "--crs")
        return self.layer.crs if self.layer else None

    def in_degrees(self, otherwise: bool) -> bool:
        return coordinates.units_of(self.crs).geographic if self.crs else otherwise

    def setting(self, table: Table) -> Setting:
        """The geometry and the columns of a table that has a row a node."""
        if self.layer:
            rows = [line - 1 for line in table.lines]
            columns = {name: values[rows] for name, values in self.layer.columns.items()}
            return Setting(shapes=[self.layer.shapes[row] for row in rows], columns=columns)
        kept = len(table) * len(table.header) <= _MOST_KEPT_CELLS
        return Setting(columns=dict(zip(table.header, table.columns, strict=True)) if kept else {})

    def rows(self, most: int = limits.MAX_ROWS) -> Rows:
        if self.layer:
            return rows_of_layer(self.layer, self.options)
        if self.is_text:
            return rows_of_text(self._last_use_of_text(), self.options, most)
        return rows_of(self.data, self.options, self.notes)

    def table(self, expected: Iterable[str]) -> Table:
        """As a table of a row a node. `expected` marks its header among any titles, or columns are numbered."""
        if self._table is None:
            self._table = self._table_of(self.rows(limits.MAX_NODES), expected, self.notes)
        return self._table

    def pieces(self, expected: tuple[str, ...]) -> Iterator[Table]:
        """As tables of a few hundred thousand rows each, for a format whose rows may be millions."""
        if self.is_text:
            pieces = pieces_of_text(self._last_use_of_text(), self.options, expected)
        else:
            pieces = pieces_of(self.data, self.options, self.notes)
        return (Table(raw, self.options, self.notes, expected) for raw in pieces)

    def opening(self, expected: Iterable[str], whole: bool = False) -> Table | None:
        """The top of the table, or the `whole`, for a sniff. It leaves no notes, and is None if it cannot be read."""
        try:
            if not self.is_text:
                return self._table_of(rows_of(self.data, self.options, Notes()), expected, Notes())
            is_short = whole or len(self.text) < _OPENING_CHARACTERS
            text = self.text if is_short else self.text[:_OPENING_CHARACTERS].rpartition("\n")[0]
            return self._table_of(rows_of_text(text, self.options, limits.MAX_NODES), expected, Notes())
        except InputError:
            return None

    def header(self, expected: tuple[str, ...]) -> Table | None:
        """As `opening`, for a sniff that needs only the header. It reads little of a long frame or Parquet file."""
        if self.is_text:
            return self.opening(expected)
        try:
            return Table(
                next(pieces_of(self.data, self.options, Notes(), rows_a_piece=5)), self.options, Notes(), expected
            )
        except InputError:
            return None

    def chosen_rows(self, expected: Iterable[str]) -> Table:
        """That table once a format is to read it: in the account, and without the rows that `--where` leaves out."""
        table = self.table(expected)
        table.declare()
        keep_rows(table, list(map(parse_rule, self.options.where)))
        return table

    def finish(self, bare: BareModel, *own: Sites) -> Problem:
        """Give a model its measurements: from the options, then any columns of its own file, then the sites table."""
        self._table, self.aliases = None, dict(bare.aliases)
        for sites in filter(None, (*own, self.sites)):
            self.note_columns(sites, bare.names)
        return finish(bare, self.options, self.notes, *own, self.sites)

    def note_columns(self, sites: Sites, names: list[str]) -> None:
        if self.attributes.wanted:
            with naming(sites.file or None):
                self.attributes.note(
                    sites.table, [names[i] if i >= 0 else None for i in sites.nodes(names, self.aliases)]
                )

    def _table_of(self, raw: Rows, expected: Iterable[str], notes: Notes) -> Table:
        headless = raw.has_header is False or all(not cell or is_number(cell) for cell in raw.rows[0])
        has_header = not headless if self.options.header is None else self.options.header
        table = Table(raw, self.options, notes, expected if has_header else (), has_header)
        if not has_header:
            table.header = [str(k + 1) for k in range(len(table.header))]
        return table

    def _last_use_of_text(self) -> str:
        text = self.text
        del self.text  # it is as large as the file
        return text


@dataclass(frozen=True, kw_only=True)
class Format:
    name: str
    """What `--from` calls it."""
    what: str
    options: tuple[str, ...]
    """The fields of `SourceOptions` that apply to it."""
    read: Callable[[Input], Problem]
    sniff: Callable[[Input], bool] = lambda given: False
    """Whether an input is plainly of this format, so that `--from` is not needed."""
    is_table: bool = False
    takes_bundles: bool = False
    """Whether it reads several files, a folder, a zip or NetCDF as one."""
