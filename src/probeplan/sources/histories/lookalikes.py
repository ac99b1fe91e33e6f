"""Tables that could be read as a history with a column a site, but are probably something else.

Each function tests for one such shape, and raises an error that offers the flags for each plausible reading.
"""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from itertools import pairwise

from probeplan.errors import InputError, some
from probeplan.sources.histories import roles, times
from probeplan.sources.histories.value_columns import ask_for_value
from probeplan.sources.options import SourceOptions
from probeplan.sources.tables import cells, dates
from probeplan.sources.tables.table import Table


def refuse_by_header(table: Table, options: SourceOptions) -> None:
    """The shapes that show before any column has a role. --layout or --time says that the table is a history."""
    if options.layout or options.time:
        return
    _refuse_a_covariance(table)
    if not options.transpose:
        _refuse_dates_across(table)
        _refuse_years_across(table)
    _refuse_months_across(table)


def refuse_as_wide(
    table: Table, options: SourceOptions, time: list[int], position: tuple[int, int] | None, sites: list[int]
) -> None:
    """The shapes that show once these columns of numbers are about to be taken for `sites`."""
    if options.layout:
        return
    if not (options.time or options.transpose):
        _refuse_a_row_a_site(table, time, position)
    if not options.value:
        _refuse_counters(table, sites)
        _refuse_statistics(table, sites)


def _refuse_a_covariance(table: Table) -> None:
    if len(table.header) > 2 and list(table.columns[0]) == table.header[1:]:
        raise InputError(
            "the rows and columns have the same names, so this looks like a covariance and not a history. "
            "Give --from covariance, or --layout wide if it is a history.",
            settle=[["--from", "covariance"], ["--layout", "wide"]],
        )


def _refuse_dates_across(table: Table) -> None:
    dated = [name for name in table.header if dates.is_date(name) and ":" not in name[:3]]
    if len(dated) > 2 and 2 * len(dated) > len(table.header):
        raise InputError(
            f"the columns are times, such as {dated[0]!r}, so each row seems to be a site. Give --transpose.",
            settle=[["--transpose"]],
        )


def _refuse_years_across(table: Table) -> None:
    if _columns_are_years(table):
        raise InputError(
            "the columns look like years, so each row may be a site. Give --transpose, or --layout wide if they are "
            "the sites' codes.",
            settle=[["--transpose"], ["--layout", "wide"]],
        )


def _refuse_months_across(table: Table) -> None:
    """Plain months were unfolded into rows before this. These have more to their names, such as Jan_mm."""
    openings = {name[:3].casefold() for name in table.header if len(name) < 10}
    if set(dates.MONTHS) <= openings and len(table.header) < 20:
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
