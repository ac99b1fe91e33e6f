"""A history in any of its layouts, from any number of files, as a matrix with a row a time and a column a site."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from probeplan import limits
from probeplan.arrays import Floats
from probeplan.errors import InputError, count, did_you_mean, some
from probeplan.models.account import Readings
from probeplan.notes import Notes
from probeplan.sources.files import File, naming
from probeplan.sources.format import TABLE_OPTIONS, Input
from probeplan.sources.histories import arrays, gridded, screening
from probeplan.sources.histories.aligning import align
from probeplan.sources.histories.bundles import is_bundle, parts_of
from probeplan.sources.histories.collecting import collect, site_name, site_of
from probeplan.sources.histories.headers import Sheet, sheet_of
from probeplan.sources.histories.layout import Layout, layout_of
from probeplan.sources.histories.series import Collected, Series
from probeplan.sources.histories.times import spell_out_serial_dates
from probeplan.sources.histories.unfolding import unfold
from probeplan.sources.tables import cells
from probeplan.sources.tables.rows import rows_of
from probeplan.sources.tables.rules import Rule, keep_rows, parse_rule

OPTIONS = ("header", "transpose", "layout", "time", "ignore", "id", "value", "every", "day_first")
LAYOUT_OPTIONS = (*OPTIONS, *TABLE_OPTIONS, "encoding")
"""All that say how to read one."""


class ReadHistory(NamedTuple):
    aligned: Readings
    series: list[Series]
    positions: dict[str, tuple[float, float]]
    geographic: bool
    left_out: set[str]
    noun: str
    """What its sites are called."""
    quantities: set[str]


def is_plainly_one(given: Input) -> bool:
    """Whether the input's form, or an option, is one that only a history has."""
    data, options = given.data, given.options
    is_zip = isinstance(data, File) and data.is_archive
    return bool(
        is_zip or is_bundle(data) or gridded.is_gridded(data) or arrays.is_cube(data) or options.value or options.every
    )


def read_history(given: Input, yes_no: bool) -> ReadHistory:
    options, notes = given.options, given.notes
    if options.layout not in (None, "wide", "long"):
        raise InputError(f"--layout {options.layout!r} must be wide or long.")
    rules, found = list(map(parse_rule, options.where)), Collected()
    parts = parts_of(given.data, notes, options.sites)
    tables = _Tables(given, rules, yes_no, is_alone=len(parts) == 1)
    for part in parts:
        with naming(part.name if isinstance(part, File) else None):
            if gridded.is_gridded(part):
                gridded.collect_gridded(part, options, notes, found)
                tables.applied |= set(rules)
            elif arrays.is_numeric(part, options) and not yes_no:
                arrays.collect_numeric(part, options, notes, found)
            else:
                tables.add(part)
    collect(tables.layouts, options, yes_no, found, given.attributes)
    tables.warn({name for one in found.series for name in one.names})
    found.left_out |= set(tables.sites_before)
    series = _chosen(found, given, [rule for rule in rules if rule not in tables.applied], tables.headers)
    if not yes_no:
        screening.take_out_marks(series, notes, keep="none" in map(str.casefold, options.missing))
    aligned = align(series, options, notes)
    screening.warn_of_twin_names(aligned.names[: limits.MAX_DENSE_NODES], notes)
    screening.warn_of_summaries(aligned.names, notes)
    notes.assumptions[:] = dict.fromkeys(notes.assumptions)
    left_out = found.left_out - set(aligned.names)
    noun = "cell" if found.is_grid else "station"
    return ReadHistory(aligned, series, found.positions, found.geographic, left_out, noun, found.quantities)


class _Tables:
    """The tables of a history, each laid out once `--where` has chosen its rows."""

    def __init__(self, given: Input, rules: list[Rule], yes_no: bool, is_alone: bool) -> None:
        self._given, self._rules, self._yes_no, self._is_alone = given, rules, yes_no, is_alone
        self.layouts: list[tuple[str | None, Layout]] = []
        self.headers, self.applied = set[str](), set[Rule]()
        self.sites_before: dict[str, None] = {}
        """Those that the long tables had before the rules, in order."""
        self._emptied: list[str] = []
        self._files_by_warning: dict[str, list[str | None]] = {}

    def add(self, part: Any) -> None:
        options, file = self._given.options, part.name if isinstance(part, File) else None
        sheet = self._sheet_of(part, file)
        table = sheet.table
        self.headers |= set(table.header)
        before = dict(zip(table.header, table.columns, strict=True))
        early = [rule for rule in self._rules if table.find(rule.column) is not None]
        late = [rule for rule in self._rules if rule not in early and not _in_sites(self._given, rule)]
        self.applied |= {*early, *late}
        if is_left := keep_rows(table, early, may_be_empty=not self._is_alone):
            unfold(table, options, among_others=not self._is_alone)  # which may make the columns of the other rules
            is_left = keep_rows(table, late, may_be_empty=not self._is_alone)
        if not is_left:
            self._emptied.append(site_of(file))
            return
        if options.id == "file" and table.find("file") is None:
            table.add("file", [site_of(file)] * len(table))
        self.layouts.append((file, layout := layout_of(sheet, options, self._yes_no)))
        if early and layout.site and layout.home is None and all(table.header[k] in before for k in layout.site):
            columns = (before[table.header[k]] for k in layout.site)
            self.sites_before |= dict.fromkeys(map(site_name, dict.fromkeys(zip(*columns, strict=True))))

    def warn(self, kept: set[str]) -> None:
        """Of what the files' own readers noticed, and of the sites that the rules dropped. `kept` are the others."""
        warnings = self._given.notes.warnings
        for warning, (file, *others) in self._files_by_warning.items():
            more = f" and {count(len(others), 'other file')}" if others else ""
            warnings.append(warning if self._is_alone else f"{file}{more}: {warning}")
        if lost := [name for name in self.sites_before if name and name not in kept]:
            warnings.append(f"--where leaves out {len(lost):,} of the {len(self.sites_before):,} sites: {some(lost)}.")
        if self._emptied and self.layouts:
            warnings.append(
                f"--where leaves out every row of {count(len(self._emptied), 'file')}: {some(self._emptied)}."
            )

    def _sheet_of(self, part: Any, file: str | None) -> Sheet:
        """Files of one history are alike, so only the first one's assumptions are told."""
        options, notes, own = self._given.options, self._given.notes, Notes()
        sheet = sheet_of(rows_of(part, options, own), options, own, self._yes_no)
        if not self.headers:
            notes.assumptions += own.assumptions
        for warning in own.warnings:
            self._files_by_warning.setdefault(warning, []).append(file)
        notes.found(own.roles)
        sheet.table.notes = notes
        sheet.table.declare()
        spell_out_serial_dates(sheet.table)
        return sheet


def positions(names: list[str], history: ReadHistory, given: Input) -> tuple[Floats, Floats]:
    """From the files, and then from the sites table."""
    x, y = np.array([history.positions.get(name, (np.nan, np.nan)) for name in names], dtype=np.float64).T
    if (sites := given.sites) and (stated := sites.positions()):
        node = sites.nodes(names)
        placed = (node >= 0) & np.isfinite(stated[0] + stated[1])
        x[node[placed]], y[node[placed]] = stated[0][placed], stated[1][placed]
    return x, y


def _in_sites(given: Input, rule: Rule) -> bool:
    return bool(given.sites and given.sites.table.find(rule.column) is not None)


def _chosen(found: Collected, given: Input, rules: list[Rule], headers: set[str]) -> list[Series]:
    """Without the sites that `--ignore` names, or that fail a rule on the sites table."""
    names = list(dict.fromkeys(name for one in found.series for name in one.names))
    finder = cells.Finder(names)
    keys = {cells.key(name) for header in headers for name in (header, cells.without_unit(header))}
    out = {names[k] for name in given.options.ignore if (k := finder.find(name)) is not None}
    for name in given.options.ignore:
        if finder.find(name) is None and cells.key(name) not in keys:
            hint = did_you_mean(name, [*headers, *names]) or " Correct the name."
            raise InputError(f"--ignore names {name!r}, which is no column or site.{hint}")
    if rules and (sites := given.sites):
        holding = np.all(
            [rule.holds(sites.table.columns[sites.table.find(rule.column) or 0]) for rule in rules], axis=0
        )
        out |= set(names) - {names[k] for k in sites.nodes(names)[holding].tolist() if k >= 0}
    found.left_out |= out | set(given.options.ignore)
    series = []
    for one in found.series:
        if not (kept := [k for k, name in enumerate(one.names) if name not in out]):
            continue
        if len(kept) < len(one.names):
            one = replace(one, names=[one.names[k] for k in kept], values=one.values[:, kept])
        series.append(one)
    if not series:
        raise InputError("no readings are left. Check --where and --ignore.")
    return series


def check_dense(sites: int, what: str) -> None:
    if sites > limits.MAX_DENSE_NODES:
        raise InputError(
            f"{sites:,} sites is past the limit of {limits.MAX_DENSE_NODES:,} for {what}. Choose fewer with --where, "
            "or if the rows are the sites, give --transpose."
        )
