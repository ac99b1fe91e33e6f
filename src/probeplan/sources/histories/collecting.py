"""The series that some laid-out tables hold."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import PurePath

import numpy as np

from probeplan.arrays import Floats, grouped
from probeplan.errors import InputError, some
from probeplan.sources.attributes import Attributes
from probeplan.sources.files import naming
from probeplan.sources.histories import roles, values
from probeplan.sources.histories.layout import Layout
from probeplan.sources.histories.series import Collected, Series
from probeplan.sources.histories.site_rows import SiteRows
from probeplan.sources.histories.value_columns import ask_for_value, matching
from probeplan.sources.options import SourceOptions
from probeplan.sources.tables import cells, instants
from probeplan.sources.tables.table import Table


def collect(
    layouts: list[tuple[str | None, Layout]],
    options: SourceOptions,
    yes_no: bool,
    found: Collected,
    attributes: Attributes,
) -> None:
    wide = [layout for _, layout in layouts if not layout.site]
    a_file_a_site = len(layouts) > 1 and options.layout != "wide" and _files_are_sites(wide)
    _tell_stations_apart([layout for _, layout in layouts if layout.home is not None])
    for file, layout in layouts:
        with naming(file):
            table = layout.sheet.table
            found.positions |= layout.sheet.positions
            found.geographic |= layout.sheet.geographic or any(
                roles.is_latitude(table.header[k]) for k in layout.position or ()
            )
            for column in (*layout.time, *layout.labels):
                table.use(column, "time" if column in layout.time else "row label")
            for column in layout.position or ():
                table.use(column, "position")
            if layout.site:
                _long(layout, file, yes_no, found, attributes)
            else:
                _wide(layout, file, a_file_a_site, options, yes_no, found)
            table.check()


def _tell_stations_apart(layouts: list[Layout]) -> None:
    """Files of different stations may each have a sensor A. Its site is then named for both."""
    if len({layout.sheet.table.columns[layout.home or 0][0] for layout in layouts}) > 1:
        for layout in layouts:
            layout.site = [layout.home or 0, *layout.site]


def _files_are_sites(layouts: list[Layout]) -> bool:
    """Files with the same columns are each a site if they cover the same times, and else each a stretch of time."""
    seen: dict[str, list[tuple[float, float]]] = {}
    for layout in layouts:
        ends = [*layout.stamps[:1], *layout.stamps[-1:]]
        when = instants.parse(ends, day_first=True).seconds
        if np.isnan(when).any():
            when = instants.parse(ends, day_first=False).seconds
        first, last = (when.min(), when.max()) if len(when) and not np.isnan(when).any() else (-np.inf, np.inf)
        for column in [] if layout.sheet.levels else layout.values:
            spans = seen.setdefault(cells.key(roles.quantity(layout.sheet.table.header[column])), [])
            overlaps = (min(last, end) - max(first, start) for start, end in spans)
            if spans and (
                len(layout.values) == 1 or any(shared > 0.5 * (last - first) or shared == np.inf for shared in overlaps)
            ):
                return True
            spans.append((first, last))
    return any(
        len(layout.values) == 1 and roles.bare_key(layout.sheet.table.header[layout.values[0]]) in ("", *roles.VALUES)
        for layout in layouts
    )


def site_name(parts: tuple[str, ...]) -> str:
    """From the cells that together name a site, such as its x and y, or its state, county and number."""
    return ("," if len(parts) == 2 else "-").join(parts)


def site_of(file: str | None) -> str:
    return re.sub(r"(?i)(\.(csv|tsv|txt|dat|dly|rdb|xlsx|parquet|gz|bz2|xz))+$", "", PurePath(file or "1").name)


def _column(table: Table, column: int, yes_no: bool) -> tuple[Floats, str]:
    if yes_no:
        remedy = "Use 1 and 0, or leave the column out with --ignore"
        return table.truths(column, "+" in table.columns[column], remedy), ""
    if not values.holds_readings(table, column):
        name = table.called(column)
        table.faults.append(
            f"column {name!r} holds text, such as {table.sample(column)[0][:40]!r}, not numbers. "
            f"If it names each row's site, give --id {name!r}. If not, remove it, or give --ignore {name!r}."
        )
        return np.zeros(len(table)), ""
    return values.readings(table, column)


def _wide(
    layout: Layout, file: str | None, is_a_site: bool, options: SourceOptions, yes_no: bool, found: Collected
) -> None:
    sheet, table, columns = layout.sheet, layout.sheet.table, layout.values
    if sheet.levels and all(table.header[k] in sheet.levels for k in columns):
        columns, names = _one_level(layout, options.value)
    elif is_a_site:
        columns, names = [_the_one_value(layout, options.value, yes_no)], [site_of(file)]
        table.notes.assumptions.append("Each file is one site, and gives it its name.")
    else:
        if options.value:
            columns = [k for k in columns if cells.key(options.value) in cells.key(table.called(k))]
            if not columns:
                table.require("the values", [options.value], "Correct --value.")
        if (
            options.value
            and len(columns) == 1
            and len(layout.values) > 1
            and not found.series
            and layout.stamps
            and len(set(layout.stamps)) < len(table)
        ):
            raise InputError(f"no column of {some(table.header, 12)} plainly names each row's site. Name it with --id.")
        names = [table.header[k] or str(number) for number, k in enumerate(columns, 1)]
    if not columns or [cells.key(name) for name in names] == ["value"]:
        raise InputError(
            "no column holds a site's values. "
            "A history has a row a time and a column a site, or the columns time, site and value."
        )
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        table.faults.append(f"the header has the duplicate site name {some(repeated)}. Give each column its own name.")
    read = [_column(table, k, yes_no) for k in columns]
    for k in columns:
        table.use(k, "value" if is_a_site else "a site's readings")
    units = {sheet.units.get(table.header[k], unit) for k, (_, unit) in zip(columns, read, strict=True)}
    _note_the_columns(layout, is_a_site, units)
    found.quantities |= {table.header[k] for k in columns} | {f"({unit})" for unit in units if unit}
    found.positions |= {
        name: sheet.positions[key]
        for k, name in zip(columns, names, strict=True)
        if (key := table.header[k]) in sheet.positions
    }
    if len(names) == 1:
        _place_sites(layout, names, [0], found)
    found.series.append(
        Series(names, layout.stamps, np.column_stack([numbers for numbers, _ in read]), table.placer(), file)
    )


def _note_the_columns(layout: Layout, is_a_site: bool, units: set[str]) -> None:
    table = layout.sheet.table
    if (named := [table.header[k] for k in layout.labels if table.header[k]]) and not is_a_site:
        table.notes.assumptions.append(f"The rows are labelled by {some(named)}, and every other column is a site.")
    if layout.left_out:
        listed = some(dict.fromkeys(roles.quantity(table.header[k]) for k in layout.left_out), 8)
        table.notes.assumptions.append(f"These columns are flags, codes or positions, and not sites: {listed}.")
    if not layout.sheet.has_header and not is_a_site:
        table.notes.assumptions.append("The table has no header, so the sites are numbered from 1.")
    if len(units := units - {""}) > 1:
        table.notes.warnings.append(
            f"The sites' columns are in different units ({some(sorted(units))}), so their errors cannot be compared. "
            "Keep one kind, with --value or --ignore."
        )


def _one_level(layout: Layout, wanted: str | None) -> tuple[list[int], list[str]]:
    """Under a site and a quantity, the columns of one quantity, named by their sites."""
    pairs = {k: layout.sheet.levels[layout.sheet.table.header[k]] for k in layout.values}
    for level in (1, 0):
        names = list(dict.fromkeys(pair[level] for pair in pairs.values()))
        if wanted:
            exact = [name for name in names if cells.key(name) == cells.key(wanted)]
            names = exact or [name for name in names if cells.key(name).startswith(cells.key(wanted))]
        if len(names) == 1 and (
            wanted
            or level
            or (len(pairs) == len({pair[1] for pair in pairs.values()}) > 1 and layout.sheet.table.header[0] == "")
        ):
            columns = [k for k, pair in pairs.items() if pair[level] == names[0]]
            return columns, [pairs[k][1 - level] for k in columns]
    raise ask_for_value([pair[1] for pair in pairs.values()], "the header's rows name sites and quantities")


def _the_one_value(layout: Layout, wanted: str | None, yes_no: bool) -> int:
    table = layout.sheet.table
    able = [k for k in layout.values if table.sample(k) and (yes_no or values.holds_readings(table, k))]
    able = able or layout.values
    able = [k for k in able if len(set(table.columns[k])) > 1] or able
    chosen = (
        matching(table, layout.values, wanted)
        if wanted
        else [k for k in able if roles.bare_key(table.header[k]) in roles.VALUES] or able
    )
    if not chosen:
        return table.require("the values", [wanted or "value"], "Name it with --value.")
    if len(chosen) > 1:
        names = [roles.quantity(table.called(k)) for k in chosen]
        raise ask_for_value(names, "each file seems to be one site", ["--layout", "wide"])
    return chosen[0]


def _long(layout: Layout, file: str | None, yes_no: bool, found: Collected, attributes: Attributes) -> None:
    table, (column,) = layout.sheet.table, layout.values
    for k, name in enumerate(table.header):
        if cells.key(name) in roles.QUANTITIES and k not in (*layout.site, *layout.time, column):
            kinds = [kind for kind, _ in Counter(table.columns[k]).most_common() if not table.is_missing(kind)]
            if len(set(map(cells.key, kinds))) > 1:
                raise InputError(
                    f"column {name!r} shows that the rows are of different things ({some(kinds)}). "
                    f"Choose one, as with --where '{name}={kinds[0]}'. Sites that lack it are left out, and named.",
                    settle=[["--where", f"{name}={kind}"] for kind in kinds[:6]],
                )
    sites: Sequence[str] = table.columns[layout.site[0]]
    if len(layout.site) > 1:
        sites = list(map(site_name, zip(*(table.columns[k] for k in layout.site), strict=True)))
    table.fault_rows(
        (row for row, text in enumerate(sites) if not text), layout.site[0], "is blank, but must name a site"
    )
    attributes.note(table, sites)
    number = {name: k for k, name in enumerate(dict.fromkeys(sites))}
    start, order = grouped(np.array([number[name] for name in sites]), len(number))
    given = _column(table, column, yes_no)[0]
    others = [k for k in range(len(table.header)) if k not in (*layout.time, column)]
    for name, k in number.items():
        rows = order[start[k] : start[k + 1]]
        labels, own = [layout.stamps[row] for row in rows.tolist()], SiteRows(table, rows, others, layout.position)
        found.series.append(Series([name], labels, given[rows, None], table.placer(rows), file, own))
    table.use(column, "value")
    found.quantities.add(table.header[column])
    if (units := table.find("unit", "units", "unit_of_measure")) is not None:
        found.quantities |= {f"({unit})" for unit in set(table.columns[units])}
    for k in layout.site:
        table.use(k, "site")
    _name_flags(table, [k for k in others if k not in layout.site])
    _place_sites(layout, list(number), order[start[:-1]].tolist(), found)
    value, site, time = (_called(table, columns) for columns in ([column], layout.site, layout.time))
    table.notes.assumptions.append(f"Each row is one reading: {value} of {site} at {time}.")


def _name_flags(table: Table, columns: list[int]) -> None:
    """What a flag means differs from one publisher to the next, so none is applied unasked."""
    for k in columns:
        header = table.header[k]
        if (
            roles.is_flag(header)
            and cells.key(header) not in roles.QUANTITIES
            and len(kinds := set(table.columns[k])) > 1
        ):
            table.notes.assumptions.append(
                f"Every reading counts, whatever its {header!r} ({some(sorted(kinds))}). --where can leave some out."
            )


def _called(table: Table, columns: list[int]) -> str:
    if all(names := [table.header[k] for k in columns]):
        return some(names)
    noun = "columns" if len(columns) > 1 else "column"
    return f"the {noun} starting {some(table.columns[k][0] for k in columns)}"


def _place_sites(layout: Layout, names: list[str], rows: list[int], found: Collected) -> None:
    if layout.position is None:
        return
    for name, row in zip(names, rows, strict=True):
        x, y = (cells.coordinate(layout.sheet.table.columns[k][row]) for k in layout.position)
        if x is not None and y is not None:
            found.positions[name] = x, y
