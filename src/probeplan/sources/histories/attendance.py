"""Saying which stations are seasonal, which are read only now and then, and which are failing."""

from __future__ import annotations

from collections import Counter

import numpy as np

from probeplan.arrays import Bools
from probeplan.errors import some
from probeplan.estimation.availability import Calendar, availability, schedule
from probeplan.estimation.seasons import latecomers, seasons, stretch_of
from probeplan.models.account import Readings
from probeplan.notes import Notes
from probeplan.sources.attributes import Attributes

_SEASON_COLUMN = "season"


def calendar_of(history: Readings, attributes: Attributes, notes: Notes) -> Calendar:
    """Rules may then name the column season, unless a table has one of its own."""
    names, values, seconds = history
    seasonal = {names[k]: season for k, season in seasons(values, seconds).items()}
    calendar = Calendar(frozenset(seasonal), frozenset(names[k] for k in latecomers(values, seconds)))
    if seasonal:
        notes.assumptions.append(_about_seasons(seasonal, len(names)))
        for column in (column for column in attributes.wanted if column.casefold() == _SEASON_COLUMN):
            attributes.cells.setdefault(
                column, {name: "seasonal" if name in seasonal else "year-round" for name in names}
            )
    available = availability(values, names, calendar)
    late, scheduled, failing = list[str](), list[str](), list[str]()
    for k in np.argsort(available, kind="stable")[: int((available < 1).sum())].tolist():
        if (step := schedule(values[:, k])) > 1:
            scheduled.append(f"{names[k]} (1 in {step})")
        else:
            share = available[k].round(2) if available[k] > 0.01 else 0.0  # `availability` gives no less than 0.01
            (late if names[k] in calendar.latecomers else failing).append(f"{names[k]} ({share:.0%})")
    for said, listed in (
        (
            "Stations that have lately missed many readings count for less, as noisier ones. The shares that they have",
            failing,
        ),
        ("Stations that are read only every few rows count for less, as noisier ones", scheduled),
        (
            "Many stations began late, and under a year of rows cannot show whether they are seasonal. They count "
            "for the share of the rows that they have",
            late,
        ),
    ):
        if listed:
            notes.assumptions.append(f"{said}: {some(listed, quoted=False)}.")
    return calendar


def _about_seasons(seasonal: dict[str, Bools], stations: int) -> str:
    usual = np.array(Counter(tuple(season.tolist()) for season in seasonal.values()).most_common(1)[0][0])
    mostly = "mostly " if any((season != usual).any() for season in seasonal.values()) else ""
    return (
        f"{len(seasonal):,} of the {stations:,} stations {'are' if len(seasonal) > 1 else 'is'} seasonal, "
        f"{mostly}running {stretch_of(usual)}: {some(seasonal)}. Gaps out of season are not held against a station."
    )
