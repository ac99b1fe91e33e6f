"""The columns that `--candidate`, `--target`, `--quota` and `--label` name, by site, from any table."""

from __future__ import annotations

from collections.abc import Sequence

from probeplan.errors import InputError
from probeplan.sources.options import SourceOptions
from probeplan.sources.tables.rules import is_rule, parse_rule
from probeplan.sources.tables.table import Table


class Attributes:
    def __init__(self, options: SourceOptions) -> None:
        texts = (*options.candidate, *options.target, *options.quota)
        named = [parse_rule(text).column for text in texts if is_rule(text)]
        self.wanted = tuple(dict.fromkeys(filter(None, (*named, options.label))))
        self.cells: dict[str, dict[str, str]] = {}
        self.headers: list[str] = []
        """The columns of every table that was noted, for the hint about an unknown one."""

    def note(self, table: Table, sites: Sequence[str | None]) -> None:
        """From a table whose rows are of these sites. It overrides earlier tables, except where it is blank."""
        if self.wanted:
            self.headers += table.header
        for name in self.wanted:
            if (column := table.find(name)) is None:
                continue
            table.use(column, "a rule or label")
            own: dict[str, str] = {}
            for row, (site, text) in enumerate(zip(sites, table.columns[column], strict=True)):
                if site is not None and not table.is_missing(text) and own.setdefault(site, text) != text:
                    raise InputError(
                        f"{table.place(row, column)}: {site!r} has {text!r} here and {own[site]!r} on an earlier row, "
                        "so the column does not describe a site. Choose rows with --where, and sites by another column."
                    )
            self.cells[name] = self.cells.get(name, {}) | own
