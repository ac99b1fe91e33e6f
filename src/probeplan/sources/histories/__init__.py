"""A history in any of its layouts, from any number of files, as a matrix with a row a time and a column a site."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from probeplan import limits
from probeplan.arrays import Floats
from probeplan.errors import InputError, did_you_mean
from probeplan.notes import Notes
from probeplan.sources.files import File, naming
from probeplan.sources.format import Input
from probeplan.sources.histories import arrays, gridded, screening
from probeplan.sources.histories.aligning import Aligned, align
from probeplan.sources.histories.bundles import is_bundle, parts_of
from probeplan.sources.histories.collecting import collect
from probeplan.sources.histories.headers import sheet_of
from probeplan.sources.histories.layout import layout_of
from probeplan.sources.histories.series import Collected, Series
from probeplan.sources.histories.unfolding import unfold
from probeplan.sources.tables import cells
from probeplan.sources.tables.rows import rows_of
from probeplan.sources.tables.rules import Rule, keep_rows, parse_rule

OPTIONS = ("header", "transpose", "layout", "time", "ignore", "id", "value", "every", "day_first")


class History(NamedTuple):
    aligned: Aligned
    series: list[Series]
    positions: dict[str, tuple[float, float]]
    geographic: bool
    left_out: set[str]


def is_plainly_one(given: Input) -> bool:
    """Whether the input's form, or an option, is one that only a history has."""
    data, options = given.data, given.options
    is_zip = isinstance(data, File) and data.is_archive
    return bool(
        is_zip or is_bundle(data) or gridded.is_gridded(data) or arrays.is_cube(data) or options.value or options.every
    )


def read_history(given: Input, yes_no: bool) -> History:
    options, notes = given.options, given.notes
    if options.layout not in (None, "wide", "long"):
        raise InputError(f"--layout {options.layout!r} must be wide or long.")
    rules, found, layouts, headers = list(map(parse_rule, options.where)), Collected(), [], set[str]()
    parts, used = parts_of(given.data, notes, options.sites), set[Rule]()
    for part in parts:
        file, own = part.name if isinstance(part, File) else None, Notes()
        with naming(file):
            if gridded.is_gridded(part):
                gridded.collect_gridded(part, options, notes, found)
                used |= set(rules)
                continue
            if arrays.is_numeric(part, options) and not yes_no:
                arrays.collect_numeric(part, options, notes, found)
                continue
            sheet = sheet_of(rows_of(part, options, own), options, own, yes_no)
            table, sheet.table.notes = sheet.table, notes
            notes.assumptions += own.assumptions * (part is parts[0])
            notes.warnings += [f"{file}: " * (len(parts) > 1) + warning for warning in own.warnings]
            headers |= set(table.header)
            here = [rule for rule in rules if table.find(rule.column) is not None or not _in_sites(given, rule)]
            used |= set(here)
            if (before := keep_rows(table, here, may_be_empty=len(parts) > 1)) is None:
                continue
            unfold(table, options, among_others=len(parts) > 1)
            layouts.append((file, layout := layout_of(sheet, options, yes_no)))
            found.left_out |= set(before[layout.site[0]]) if here and len(layout.site) == 1 else set()
    collect(layouts, options, yes_no, found, given.attributes)
    series = _chosen(found, given, [rule for rule in rules if rule not in used], headers)
    if not yes_no:
        screening.take_out_marks(series, notes, keep="none" in map(str.casefold, options.missing))
    aligned = align(series, options, notes)
    screening.warn_of_twin_names(aligned.names[: limits.MAX_DENSE_NODES], notes)
    screening.warn_of_summaries(aligned.names, notes)
    notes.assumptions[:] = dict.fromkeys(notes.assumptions)
    return History(aligned, series, found.positions, found.geographic, found.left_out - set(aligned.names))


def positions(names: list[str], history: History, given: Input) -> tuple[Floats, Floats]:
    """From the files, and then from the sites table."""
    x, y = np.array([history.positions.get(name, (np.nan, np.nan)) for name in names], dtype=np.float64).T
    if (sites := given.sites) and (stated := sites.table.coordinates()):
        node = sites.nodes(names)
        placed = (node >= 0) & np.isfinite(stated[0] + stated[1])
        x[node[placed]], y[node[placed]] = stated[0][placed], stated[1][placed]
    return x, y


def _in_sites(given: Input, rule: Rule) -> bool:
    return bool(given.sites and given.sites.table.find(rule.column) is not None)


def _chosen(found: Collected, given: Input, rules: list[Rule], headers: set[str]) -> list[Series]:
    """Without the sites that `--ignore` names, or that fail a rule on the sites table."""
    names = list(dict.fromkeys(name for one in found.series for name in one.names))
    finder, keys = (
        cells.Finder(names),
        {cells.key(name) for header in headers for name in (header, cells.without_unit(header))},
    )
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
    kept = [(one, [k for k, name in enumerate(one.names) if name not in out]) for one in found.series]
    series = [
        one
        if len(own) == len(one.names)
        else replace(one, names=[one.names[k] for k in own], values=one.values[:, own])
        for one, own in kept
        if own
    ]
    if not series:
        raise InputError("no readings are left. Check --where and --ignore.")
    return series


def check_dense(sites: int, what: str) -> None:
    if sites > limits.MAX_DENSE_NODES:
        raise InputError(
            f"{sites:,} sites is past the limit of {limits.MAX_DENSE_NODES:,} for {what}. Choose fewer with --where, "
            "or if the rows are the sites, give --transpose."
        )
