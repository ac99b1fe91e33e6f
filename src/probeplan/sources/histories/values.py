"""A column of readings as numbers: units inside cells, limits of detection, and loggers' words for a gap."""

from __future__ import annotations

import re
from collections import Counter

import numpy as np

from probeplan.arrays import Bools, Floats
from probeplan.errors import count
from probeplan.sources.tables import cells
from probeplan.sources.tables.table import Table

# Home dashboards, UK-AIR, USGS, Meteo-France and spreadsheets each have their own.
_GAPS = re.compile(
    r"(?i)unavailable|unknown|undefined|no ?data|not available|invalid|error|offline"
    r"|m|mm|mq|ice|eqp|ssn|dis|bkw|rat|mnt"
    r"|\*+|[+-]?inf|#(?:value!|div/0!|num!)"
)
_WITH_SIGN_OR_UNIT = re.compile(
    r"([<>\u2264\u2265]=?)? ?([+\u2212-]?[\d.,]*\d(?:[eE][+-]?\d+)?) ?([^\d\s.,:/-][^\s,]{0,11})?"
)
_FLAGS = ("s", "*", "#", "E", "e", "J")  # suspect or estimated, as weather services and laboratories mark them
# How laboratories write a result below the limit of detection, with that limit and without.
_UNDER_A_LIMIT = re.compile(
    r"(?i:n\.?d\.?|bdl|<? ?(?:lod|loq|m?dl|rl)) ?[(<]+ ?=? ?(?P<after>[\d.,]*\d)\)?"
    r"|<? ?(?P<before>[\d.,]*\d) ?(?:UJ?|ND)"
)
_NOT_DETECTED = re.compile(r"(?i)bdl|bld|n\.n\.|< ?(?:lod|loq|m?dl|rl|bg|ng)|(?:not|non)[ -]?detect(?:ed|s)?")
# In a station's history this is as often "no data".
_ND = re.compile(r"(?i)n\.?d\.?")


def holds_readings(table: Table, column: int) -> bool:
    seen = [text for text in table.sample(column, 12) if not _GAPS.fullmatch(text)]
    return not seen or cells.is_number(seen[0]) or 2 * sum(map(_is_a_reading, seen)) >= len(seen)


def _is_a_reading(text: str) -> bool:
    forms = (_WITH_SIGN_OR_UNIT, _UNDER_A_LIMIT, _NOT_DETECTED)
    return cells.is_number(text) or any(form.fullmatch(text) for form in forms)


def readings(table: Table, column: int, are_samples: bool = False) -> tuple[Floats, str]:
    """The numbers, and any unit that the cells state. In a laboratory's `are_samples`, ND means not detected."""
    if (plain := table.plain_numbers(column)) is not None:
        return plain, ""
    texts, name = table.columns[column], table.called(column)
    bare, units, signs, undetected = dict[str, str](), Counter[str](), dict[str, str](), set[str]()
    for text, uses in Counter(texts).items():
        if table.is_missing(text):
            continue
        if _GAPS.fullmatch(text):
            bare[text] = ""
        elif text == "T":  # a trace of rain
            bare[text] = "0"
        elif found := _UNDER_A_LIMIT.fullmatch(text):
            bare[text], signs[text] = found["after"] or found["before"], "<"
        elif _NOT_DETECTED.fullmatch(text) or _ND.fullmatch(text):
            bare[text] = "0"
            undetected.add(text)
        elif not cells.is_number(text) and (found := _WITH_SIGN_OR_UNIT.fullmatch(text)):
            bare[text] = found[2]
            units[found[3] if found[3] and found[3] not in _FLAGS else ""] += uses
            if found[1]:
                signs[text] = found[1]
        else:
            units[""] += uses
    stated = _check_units(table, column, units, {text for text in bare if not _UNDER_A_LIMIT.fullmatch(text)})
    values = table.numbers(column, texts=[bare.get(text, text) for text in texts])
    if gaps := [text for text, kept in bare.items() if not kept]:
        table.notes.warnings.append(f"Cells that say {gaps[0]!r} were taken as gaps.")
    is_below = np.array([signs.get(text, ">")[0] in "<\u2264" for text in texts])
    if signs:
        values[is_below] /= 2
        table.notes.warnings.append(
            f"Readings beyond a limit, such as {next(iter(signs))!r} in {name!r}, were taken as half a lower limit, or "
            "as an upper one."
        )
    if undetected:
        _fill_undetected(table, column, values, undetected, is_below, are_samples)
    return np.array(values), stated


def _check_units(table: Table, column: int, units: Counter[str], rewritten: set[str]) -> str:
    """The one unit that the cells state. A few cells with a letter among plain ones may be 1.2k, or slips."""
    if len(stated := set(units) - {""}) > 1 or (stated and units[""] > 0.5 * units.total()):
        usual = units.most_common(1)[0][0]
        odd = {
            text
            for text in rewritten
            if (found := _WITH_SIGN_OR_UNIT.fullmatch(text)) and (found[3] or usual) not in (usual, *_FLAGS)
        }
        expected = f"a number in {usual}" if usual else "a number"
        table.fault_rows(
            (row for row, text in enumerate(table.columns[column]) if text in odd),
            column,
            f"is not {expected}, as the others are. Convert it",
        )
    return next(iter(stated), "")


def _fill_undetected(
    table: Table, column: int, values: Floats, words: set[str], is_below: Bools, are_samples: bool
) -> None:
    """In place. A clean sample is a result, and to drop it would bias the map upwards."""
    rows = [row for row, text in enumerate(table.columns[column]) if text in words]
    word = table.columns[column][rows[0]]
    if not (are_samples or is_below.any()) and all(map(_ND.fullmatch, words)):
        table.fault_rows(
            rows[:1],
            column,
            "may mean not detected, or no data. For the first, write it with its limit, as in '<0.5'. Only for the "
            f"second, give --missing {word}",
        )
        return
    values[rows] = np.nanmin(values[is_below]) if is_below.any() else 0.0
    taken = "half the lowest limit in the column" if is_below.any() else "0, as no limit is stated"
    table.notes.warnings.append(
        f"{word!r} in {table.called(column)!r} ({count(len(rows), 'cell')}) means not detected, and counts as {taken}."
    )
