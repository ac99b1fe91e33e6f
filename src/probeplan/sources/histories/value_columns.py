"""Which columns of a history hold its readings, and which are only ids, flags and notes."""

from __future__ import annotations

from collections.abc import Sequence

from probeplan.errors import InputError, some
from probeplan.sources.histories import roles, times, values
from probeplan.sources.tables import cells
from probeplan.sources.tables.table import Table

_MOST_FLAGS = 12  # kinds of quality flag that one column may have


def matching(table: Table, columns: list[int], wanted: str) -> list[int]:
    """The columns that `--value` means: by name or number, or else by how their names start."""
    keys = {k: cells.key(roles.quantity(table.header[k])) for k in columns}
    for fits in (
        lambda k: table.called(k) == wanted,
        lambda k: cells.key(wanted) in (keys[k], roles.bare_key(table.header[k])),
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


def is_no_reading(table: Table, column: int, yes_no: bool) -> bool:
    """Ids, codes, heights, quality flags and a logger's notes on itself.

    A battery's voltage or a time zone is told by its header alone. For the others, the cells must agree.
    """
    header = table.header[column]
    if yes_no:
        return roles.describes_a_site(header) and not _holds_yes_and_no(table, column)
    if roles.is_upkeep(header) or cells.key(header) in roles.ZONE:
        return True
    if not (roles.is_flag(header) or roles.is_code(header) or roles.describes_a_site(header)):
        return False
    distinct = {text for text in table.columns[column] if not table.is_missing(text)}
    if not values.holds_readings(table, column) or len(distinct) < 2:
        return True
    if not all(cells.plain_id(text).lstrip("-").isdecimal() for text in distinct):
        return False  # flags and codes are whole numbers
    if roles.is_flag(header):
        return len(distinct) <= min(_MOST_FLAGS, max(2, len(table) // 2))
    # ID may be a site's name. POC is the EPA's number for an instrument, but also particulate organic carbon.
    # So these two count as codes only if their values repeat.
    may_be_readings = cells.key(header) in ("id", "poc") and len(distinct) > len(table) / 2
    return roles.is_code(header) and not may_be_readings


def value_column(table: Table, columns: list[int], site: list[int], wanted: str | None, yes_no: bool) -> int:
    """The one of these columns that has a long table's readings. `wanted` is what --value says."""
    if wanted:
        found = matching(table, columns, wanted)
        return found[0] if found else table.require("the values", [wanted], "Correct --value.")
    if yes_no:
        able = [k for k in columns if _holds_yes_and_no(table, k)] or columns
    else:
        able = [k for k in columns if _holds_numbers(table, k)]
    keys = {cells.key(table.header[k]): k for k in reversed(able)}
    if (named := next((keys[name] for name in roles.VALUES if name in keys), None)) is not None:
        return named
    # A column that is the same in all of a site's rows describes the site.
    sites = times.joined(table, site)
    site_count = len(set(sites))
    able = [k for k in able if len(set(zip(sites, table.columns[k], strict=True))) > site_count] or able
    if len(able) == 1:
        return able[0]
    if not able:
        raise InputError(f"no column of {some(table.header, 12)} holds readings. Name it with --value.")
    cause = f"{table.called(site[-1])!r} seems to name a site on each row"
    other_readings = [["--layout", "wide"]] if site_count == 1 else []
    raise ask_for_value([roles.quantity(table.called(k)) for k in able], cause, *other_readings)


def _holds_yes_and_no(table: Table, column: int) -> bool:
    return all(cells.truth(text) is not None for text in table.sample(column))


def _holds_numbers(table: Table, column: int) -> bool:
    names_quantities = cells.key(table.header[column]) in roles.QUANTITIES
    return bool(table.sample(column)) and values.holds_readings(table, column) and not names_quantities
