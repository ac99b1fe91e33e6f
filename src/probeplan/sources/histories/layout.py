"""Telling a table's layout from the evidence, and asking where two readings are plausible."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from probeplan.errors import InputError, some
from probeplan.sources.histories import roles, times, values
from probeplan.sources.histories.headers import Sheet
from probeplan.sources.options import SourceOptions
from probeplan.sources.tables import cells, dates
from probeplan.sources.tables.table import Table


@dataclass
class Layout:
    sheet: Sheet
    time: list[int]
    stamps: Sequence[str]
    site: list[int]
    """The columns that name each row's site; none if the table is wide."""
    values: list[int]
    position: tuple[int, int] | None
    labels: list[int] = field(default_factory=list)
    left_out: list[int] = field(default_factory=list)
    home: int | None = None
    """A column that names one place throughout, where the sites are that place's sensors."""


def layout_of(sheet: Sheet, options: SourceOptions, yes_no: bool) -> Layout:
    table = sheet.table
    _refuse_other_shapes(table, options)
    ignored = {table.find(name) for name in options.ignore}
    kept = [k for k in range(len(table.header)) if k not in ignored]
    named = [table.require("the sites' names", [options.id], "Correct --id.")] if options.id else []
    labels = _labels(table, [k for k in kept if k not in named and not _is_asked(table, k, options)], sheet, options)
    time, stamps = times.stamps(table, labels)
    if options.time not in (None, "none") and not time:
        time, stamps = labels, times.joined(table, labels)
    rest, position = [k for k in kept if k not in time], _position(table, kept)
    site = named if named or options.layout == "wide" else _site(table, rest, stamps, position, labels)
    if not site and options.layout == "long" and len(kept) == 3:
        return Layout(sheet, kept[:1], table.columns[kept[0]], kept[1:2], kept[2:], None)
    if not site and options.layout == "long":
        raise InputError(f"no column of {some(table.header, 12)} plainly names each row's site. Name it with --id.")

    rest = [k for k in rest if k not in site and k not in labels]
    asked = [k for k in rest if _is_asked(table, k, options)]
    left_out = [k for k in rest if k not in asked and (k in (position or ()) or _is_no_reading(table, k, yes_no))]
    rest = [k for k in rest if k not in left_out]
    if not site and not (yes_no or options.layout or options.time or options.transpose):
        _refuse_a_row_a_site(table, time, position)
    if not site and not (yes_no or options.layout or options.value):
        _refuse_counters(table, rest)
        _refuse_statistics(table, rest)
    if not site:
        return Layout(sheet, time, stamps, [], rest, position, labels, left_out)
    value = _value(table, rest, site, options, yes_no)
    if not time:  # the rows may go together by a plot or a visit
        time = [k for k in kept if k not in (*site, value, *left_out) and (table.header[k] or not sheet.has_header)][:1]
        if not time:
            raise InputError(
                "a table with a row a reading needs a time column, to tell which readings go together. Add one."
            )
        stamps = table.columns[time[0]]
    names_places = len(site) > 1 or cells.key(table.header[site[0]]) in roles.PLACES
    home = None if names_places else next(iter(_homes(table, rest)), None)
    return Layout(sheet, time, stamps, site, [value], position, home=home)


def matching(table: Table, columns: list[int], wanted: str) -> list[int]:
    """The columns that `--value` means: by name or number, or else by how their names start."""
    keys = {k: cells.key(roles.quantity(table.header[k])) for k in columns}
    for fits in (
        lambda k: table.called(k) == wanted,
        lambda k: cells.key(wanted) in (keys[k], roles.key(table.header[k])),
        lambda k: (
            roles.quantity(table.header[k]).casefold().startswith((f"{wanted.casefold()},", f"{wanted.casefold()} "))
        ),
    ):
        if found := list(filter(fits, columns)):
            return found
    return []


def ask_for_value(names: Sequence[str], cause: str, *others: list[str]) -> InputError:
    names = list(dict.fromkeys(names))
    choices = [["--value", name] for name in names[:6]]
    also = "".join(f", or give {' '.join(flags)} if the columns are sites" for flags in others)
    return InputError(
        f"{cause}, but any of {some(names, 8)} could hold the value. "
        f"Name it with --value, or --ignore the others{also}.",
        settle=[*choices, *others],
    )


def _is_asked(table: Table, column: int, options: SourceOptions) -> bool:
    return bool(options.value) and cells.key(table.called(column)) == cells.key(options.value or "")


def _refuse_other_shapes(table: Table, options: SourceOptions) -> None:
    header = table.header
    if options.layout or options.time:
        return
    if len(header) > 2 and list(table.columns[0]) == header[1:]:
        raise InputError(
            "the rows and columns have the same names, so this looks like a covariance and not a history. "
            "Give --from covariance, or --layout wide if it is a history.",
            settle=[["--from", "covariance"], ["--layout", "wide"]],
        )
    dated = [name for name in header if dates.is_date(name) and ":" not in name[:3]]
    if len(dated) > 2 and 2 * len(dated) > len(header) and not options.transpose:
        raise InputError(
            f"the columns are times, such as {dated[0]!r}, so each row seems to be a site. Give --transpose.",
            settle=[["--transpose"]],
        )
    if not options.transpose and _columns_are_years(table):
        raise InputError(
            "the columns look like years, so each row may be a site. Give --transpose, or --layout wide if they are "
            "the sites' codes.",
            settle=[["--transpose"], ["--layout", "wide"]],
        )
    # Months that were not unfolded, such as Jan_mm.
    if set(dates.MONTHS) <= {name[:3].casefold() for name in header if len(name) < 10} and len(header) < 20:
        raise InputError(
            "the columns are months, and not sites. Give a table with the columns time, site and value, or "
            "--layout wide to plan which months to measure.",
            settle=[["--layout", "wide"]],
        )


def _refuse_a_row_a_site(table: Table, time: list[int], position: tuple[int, int] | None) -> None:
    if any(roles.names_time(table.header[k]) or dates.is_date(table.columns[k][0]) for k in time):
        return
    named = cells.key(table.header[0]) in roles.PLACES and len(set(table.columns[0])) == len(table)
    if named or (position and 2 * len(set(table.columns[position[0]])) > len(table)):
        raise InputError(
            f"each row has its own {repr(table.header[0]) if named else 'position'} and no time, so the rows may be "
            "the sites. Give --transpose if so, or --layout wide to choose among the columns.",
            settle=[["--transpose"], ["--layout", "wide"]],
        )


def _refuse_counters(table: Table, columns: list[int]) -> None:
    if not (found := [k for k in columns if times.counts_up(table.columns[k])]):
        return
    names = [table.header[k] for k in found]
    if not all(names):
        raise InputError(
            "the table has no header, and some columns only count up, as ids and parts of a date do. Add a header "
            "that names the time, site and value, or give --layout wide if every column is a site.",
            settle=[["--layout", "wide"]],
        )
    raise InputError(
        f"the cells of {some(names)} only count up, as ids and parts of a date do. If one names each row's site, give "
        "it as --id. If not, --ignore them, or give --layout wide if they are sites.",
        settle=[[word for name in names for word in ("--ignore", name)], ["--layout", "wide"]],
    )


def _refuse_statistics(table: Table, columns: list[int]) -> None:
    """Such as A_mean, A_sd, B_mean and B_sd."""
    stems = defaultdict[str, set[str]](set)
    for k in columns:
        if parts := re.fullmatch(r"(.+)[_. ]([A-Za-z]+)", table.header[k]):
            stems[parts[2]].add(parts[1])
    spreads = [end for end in stems if end.casefold() in roles.STATISTICS and len(stems[end]) > 1]
    if spreads and (others := [end for end in stems if end not in (*spreads, "n") and stems[end] >= stems[spreads[0]]]):
        raise ask_for_value(others, f"each site seems to have a column of {some(spreads)} too", ["--layout", "wide"])


def _columns_are_years(table: Table) -> bool:
    """Sites' codes can be in the same range, but seldom in even steps, and then the rows have times."""
    years = [year for name in table.header if (year := dates.year_in(name))]
    steps = Counter(later - earlier for earlier, later in pairwise(years))
    if len(years) < 3 or 2 * len(years) <= len(table.header) or 2 * max(steps.values()) < len(years):
        return False
    return not any(map(roles.names_time, table.header)) and not dates.is_date(table.columns[0][0])


def _labels(table: Table, kept: list[int], sheet: Sheet, options: SourceOptions) -> list[int]:
    if options.time is not None:
        return [] if options.time == "none" else [table.require("the times", [options.time], "Correct --time.")]
    labels: list[int] = []
    for at, column in enumerate(kept):
        after_names = at == 1 and bool(labels) and not table.header[labels[0]] and sheet.has_header
        if times.is_label(table, column, at == 0 or after_names):
            labels.append(column)
    return labels


def _position(table: Table, kept: list[int]) -> tuple[int, int] | None:
    """x and y could be sites, so they must repeat as positions do."""
    x, y = (next((k for k in kept if roles.axis(table.header[k]) == axis), None) for axis in "xy")
    if x is None or y is None:
        return None
    repeating = len(set(zip(table.columns[x], table.columns[y], strict=True))) <= max(1, len(table) / 2)
    return (x, y) if repeating or len(roles.key(table.header[x])) > 1 else None


def _site(
    table: Table, rest: list[int], stamps: Sequence[str], position: tuple[int, int] | None, labels: list[int]
) -> list[int]:
    keys = {cells.key(table.header[k]): k for k in reversed(rest)}
    if all(name in keys for name in roles.AQS_SITE):
        return [keys[name] for name in roles.AQS_SITE]

    def count(column: int) -> int:
        return len(set(table.columns[column]))

    def repeats(column: int) -> bool:
        return 1 < count(column) <= len(table) / 2

    places = [keys[name] for name in roles.PLACES if name in keys]
    if repeating := list(filter(repeats, places)):
        return [max(repeating, key=count)]
    sensors = [keys[name] for name in roles.SENSORS if name in keys and not (places and name in roles.QUANTITIES)]
    if repeating := list(filter(repeats, sensors)):
        return repeating[:1]
    if stamps and 1.5 * len(set(stamps)) <= len(table):
        # Among many columns of numbers, one may tell the rows of a time apart by chance.
        able = [
            k
            for k in rest
            if k not in labels
            and k not in (position or ())
            and cells.key(table.header[k]) not in (*roles.VALUES, *roles.QUANTITIES)
        ]
        able = [
            k for k in able if len(rest) < 12 or roles.is_code(table.header[k]) or not values.holds_readings(table, k)
        ]
        if _homes(table, rest):  # what differs within one station is an instrument, unless it has its own position
            is_one_spot = position is not None and count(position[0]) == count(position[1]) == 1
            able = [k for k in able if not is_one_spot and not roles.describes_an_instrument(table.header[k])]
        # InfluxDB numbers its series, beside their names.
        able.sort(key=lambda k: cells.key(table.header[k]) == "table")
        if found := next(([k] for k in able if repeats(k) and _names_sites(stamps, table.columns[k])), None):
            return found
        if position and _names_sites(stamps, times.joined(table, list(position))):
            return list(position)
        if found := [
            keys[name] for name in roles.QUANTITIES[:2] if name in keys and not places and repeats(keys[name])
        ]:
            return found[:1]
    lone = [*places, *(keys[name] for name in ("entityid", "sensorid") if name in keys)]
    return [k for k in lone if count(k) == 1 and len(table) > 1][:1]


def _homes(table: Table, columns: list[int]) -> list[int]:
    """The columns that name a place, and the same one in every row."""
    return [k for k in columns if cells.key(table.header[k]) in roles.PLACES and len(set(table.columns[k])) == 1]


def _names_sites(stamps: Sequence[str], texts: Sequence[str]) -> bool:
    """Whether these cells tell the rows of each time apart, as a fixed set of sites would."""
    pairs = len(set(zip(stamps, texts, strict=True)))
    return pairs >= 0.9 * len(texts) and len(set(stamps)) * len(set(texts)) <= 5 * len(texts)


def _is_no_reading(table: Table, column: int, yes_no: bool) -> bool:
    """Ids, codes, heights, quality flags and a logger's notes on itself."""
    header = table.header[column]
    if yes_no:
        return roles.describes_a_site(header) and not all(
            cells.truth(text) is not None for text in table.sample(column)
        )
    if roles.is_upkeep(header) or cells.key(header) in roles.ZONE:
        return True
    if not (roles.is_flag(header) or roles.is_code(header) or roles.describes_a_site(header)):
        return False
    distinct = {text for text in table.columns[column] if not table.is_missing(text)}
    if not values.holds_readings(table, column) or len(distinct) < 2:
        return True
    whole = all(cells.plain_id(text).lstrip("-").isdecimal() for text in distinct)
    if roles.is_flag(header):
        return whole and len(distinct) <= min(12, max(2, len(table) // 2))
    return (
        whole and roles.is_code(header) and (cells.key(header) not in ("id", "poc") or len(distinct) <= len(table) / 2)
    )


def _value(table: Table, rest: list[int], site: list[int], options: SourceOptions, yes_no: bool) -> int:
    if options.value:
        return next(iter(matching(table, rest, options.value)), None) or table.require(
            "the values", [options.value], "Correct --value."
        )
    if yes_no:
        able = [k for k in rest if all(cells.truth(text) is not None for text in table.sample(k))] or rest
    else:
        able = [
            k
            for k in rest
            if table.sample(k)
            and values.holds_readings(table, k)
            and cells.key(table.header[k]) not in roles.QUANTITIES
        ]
    keys = {cells.key(table.header[k]): k for k in reversed(able)}
    if (named := next((keys[name] for name in roles.VALUES if name in keys), None)) is not None:
        return named
    sites = times.joined(table, site)
    count = len(set(sites))
    able = [k for k in able if len(set(zip(sites, table.columns[k], strict=True))) > count] or able
    if len(able) == 1:
        return able[0]
    if not able:
        raise InputError(f"no column of {some(table.header, 12)} holds readings. Name it with --value.")
    cause = f"{table.called(site[-1])!r} seems to name a site on each row"
    raise ask_for_value([roles.quantity(table.called(k)) for k in able], cause, *[["--layout", "wide"]] * (count == 1))
