"""Chama's table of impacts: a row for each scenario and each sensor that detects it."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from probeplan import limits
from probeplan.arrays import Floats, Ints
from probeplan.deadline import current
from probeplan.errors import InputError, some
from probeplan.sources.format import Input
from probeplan.sources.tables import cells
from probeplan.sources.tables.rules import keep_rows, parse_rule
from probeplan.sources.tables.table import Table

SCENARIO_HEADERS = ("Scenario", "Scenario ID", "Event", "Incident")
_SENSOR_HEADERS = ("Sensor", "Site", "Node", "Location")
_EXPECTED = ("Scenario", "Sensor", "Impact")
_HEADER = "The header must be: Scenario,Sensor,Impact"


class Detections(NamedTuple):
    scenarios: list[str]
    sites: list[str]
    scenario: Ints
    """This and the next three are by detection."""
    site: Ints
    impact: Floats
    lines: Ints
    unit: str = "line"
    """What `lines` counts."""
    undetected: Floats | None = None
    """By scenario, if the file itself gives that."""

    def place(self, detection: int) -> str:
        return f"{self.unit} {self.lines[detection]}"


class _Numbering:
    """Numbers names in the order that they first appear."""

    def __init__(self) -> None:
        self.known = defaultdict[str, int](itertools.count().__next__)

    def of(self, table: Table, column: int) -> Ints:
        texts = table.columns[column]
        numbers = np.fromiter(map(self.known.__getitem__, texts), np.int64, len(texts))
        if "" in self.known:
            table.fault_rows((row for row, text in enumerate(texts) if not text), column, "is blank. Fill in the name")
        return numbers


def is_one(given: Input) -> bool:
    """A history may have columns named Scenario and Site too, so it takes Chama's own names, or a flag of scenarios."""
    if given.is_json or (table := given.header(_EXPECTED)) is None:
        return False
    named = set(map(cells.key, map(cells.without_unit, table.header)))
    has_flags = given.options.scenarios is not None or given.options.undetected is not None
    return has_flags or {"scenario", "sensor", "impact"} <= named or named - {""} == {"scenario", "sensor"}


def read(given: Input, listing: Table | None) -> Detections:
    """A `--where` rule on a column that only the `listing` of scenarios has is left to that."""
    scenarios, sites, parts = _Numbering(), _Numbering(), list[tuple[Ints, Ints, Floats, Ints]]()
    rules, rows, unit = list(map(parse_rule, given.options.where)), 0, "line"
    for table in given.pieces(_EXPECTED):
        table.declare()
        rows += len(table)
        if rows > limits.MAX_DETECTIONS:
            raise InputError(
                f"the table is past the limit of {limits.MAX_DETECTIONS:,} rows. Take a sample of the scenarios."
            )
        current().report(f"reading row {rows:,}")
        own = [
            rule
            for rule in rules
            if listing is None or listing.find(rule.column) is None or table.find(rule.column) is not None
        ]
        if not keep_rows(table, own, may_be_empty=True):
            continue
        scenario = table.require("the scenarios", SCENARIO_HEADERS, _HEADER)
        sensor = table.require("the sensors", _SENSOR_HEADERS, _HEADER)
        table.use(scenario, "scenario")
        table.use(sensor, "site")
        impact = _impacts(table, given, (scenario, sensor))
        parts.append((scenarios.of(table, scenario), sites.of(table, sensor), impact, np.asarray(table.lines)))
        unit = table.place(0).split()[0]
        table.check()
    if not parts:
        raise InputError(f"no row is left with {some(given.options.where)}. Ease --where.")
    scenario_of, site_of, impacts, lines = map(np.concatenate, zip(*parts, strict=True))
    detects = ~np.isnan(impacts)
    if not detects.all():
        scenario_of, site_of, impacts, lines = (column[detects] for column in (scenario_of, site_of, impacts, lines))
        given.notes.assumptions.append(
            f"{(~detects).sum():,} impacts are blank. There the sensor does not detect the scenario."
        )
    given.notes.assumptions[:] = dict.fromkeys(given.notes.assumptions)  # each piece has added its own
    return Detections(list(scenarios.known), list(sites.known), scenario_of, site_of, impacts, lines, unit)


def _impacts(table: Table, given: Input, keys: Sequence[int]) -> Floats:
    if given.options.value:
        column = table.require("the impacts", [given.options.value], "Correct --value.")
    elif (found := table.find("Impact")) is not None:
        column = found
    elif others := [name for k, name in enumerate(table.header) if k not in keys and name]:
        raise InputError(
            f"no column is named Impact. The others are {some(others, 12)}. Name the one that holds the impacts.",
            settle=[["--value", name] for name in others[:5]],
        )
    else:
        given.notes.assumptions.append("There is no column of impacts, so a detected scenario has the impact 0.")
        return np.zeros(len(table))
    table.use(column, "impact")
    impact = table.numbers(column)
    table.fault_rows(
        np.flatnonzero(impact < 0), column, "is negative. An impact is a harm or a delay, so use 0 or more"
    )
    return impact
