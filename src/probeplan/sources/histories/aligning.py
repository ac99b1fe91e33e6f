"""Lining series up in time, as one matrix with a row a time and a column a site."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from probeplan import limits
from probeplan.arrays import Floats, Ints
from probeplan.errors import InputError
from probeplan.models.account import Readings
from probeplan.notes import Notes
from probeplan.sources.histories.clashes import clash
from probeplan.sources.histories.series import Series
from probeplan.sources.options import SourceOptions
from probeplan.sources.tables import cells, instants

# Two files of one station overlap at their ends, if at all. Two stations differ in about half of all readings.
_USUAL_CLASHES = 0.25
_MIDNIGHT_AS_24 = re.compile(r"[ Tt]24(?::?00){0,2}(?![\d/.-])")


class _Times(NamedTuple):
    """For the series' rows end to end."""

    at: Floats
    are_instants: bool = False
    ahead: float = 0.0
    """The usual offset from UTC, which is what days are counted in."""


def align(series: list[Series], options: SourceOptions, notes: Notes) -> Readings:
    # One table with a column a site is taken as it stands. A site of a long one must not have a time twice.
    is_tidy = series[0].rows is None or len(set(series[0].labels)) == len(series[0].labels)
    alone = len(series) == 1 and is_tidy and not options.every
    times = _times(series, options, notes, alone)
    if options.every and not (times and times.are_instants):
        raise InputError("--every needs dates and times, and the rows' labels are not. Name their column with --time.")
    if times is None and not alone:
        raise InputError(
            "there is no time column, to tell which readings go together. Add one.",
            file=next(s.file for s in series if not s.labels),
        )
    if alone and (times is None or not times.are_instants or np.isnan(series[0].values).mean() < 0.4):
        return _in_order(series[0], times, notes)
    assert times is not None

    number: dict[str, int] = {}
    columns = [np.array([number.setdefault(name, len(number)) for name in one.names]) for one in series]
    first = np.cumsum([0, *(len(one.values) for one in series)])
    filled = [np.nonzero(~np.isnan(one.values)) for one in series]
    row = np.concatenate([at + rows for at, (rows, _) in zip(first, filled, strict=False)])
    site = np.concatenate([own[k] for own, (_, k) in zip(columns, filled, strict=True)])
    value = np.concatenate([one.values[where] for one, where in zip(series, filled, strict=True)])
    when = times.at[row]
    if options.every:
        if _end_their_periods(series):
            notes.assumptions.append("The times run to 24:00, so each marks the end of the period that was read.")
            when = when - 1
        when = instants.periods(when + times.ahead, options.every) - times.ahead
        notes.assumptions.append(f"Each site's readings were averaged over periods of {options.every}.")
    elif times.are_instants:
        snapped = _snapped(when, site, notes)
        if alone and snapped is when:
            return _in_order(series[0], times, notes)
        when = _with_repeated_hours(snapped, site, value, notes)

    moments, slot = np.unique(when, return_inverse=True)
    if len(moments) * len(number) > limits.MAX_CELLS:
        raise InputError(
            f"{len(moments):,} times by {len(number):,} sites is past the limit of "
            f"{limits.MAX_CELLS:,} cells. Choose fewer with --where, or average over periods with --every."
        )
    cell, values = slot * len(number) + site, np.full(len(moments) * len(number), np.nan)
    if options.every:
        count = np.bincount(cell, minlength=len(values))
        np.divide(np.bincount(cell, value, len(values)), count, out=values, where=count > 0)
    else:
        values[cell[::-1]] = value[::-1]
        if len(clashing := np.flatnonzero(values[cell] != value)):
            pair = row[(cell == cell[clashing[0]]).argmax()], row[clashing[0]]
            every = instants.span(min(usual_step(when, site), instants.DAY)) if times.are_instants else None
            one, other = (_locate(series, first, at) for at in pair)
            is_usual = len(clashing) > _USUAL_CLASHES * len(value)
            raise clash(series, list(number)[site[clashing[0]]], one, other, every, is_usual)
    return Readings(list(number), values.reshape(len(moments), len(number)), moments if times.are_instants else None)


def _end_their_periods(series: list[Series]) -> bool:
    """Whether the hours are numbered from 1 to 24, as in KNMI's and UK-AIR's files."""
    return any(_MIDNIGHT_AS_24.search(label, 6) for one in series for label in one.labels[:2000])


def usual_step(when: Floats, site: Ints) -> float:
    """The median time from one of a site's readings to its next."""
    order = np.lexsort((when, site))
    steps = np.diff(when[order])[np.diff(site[order]) == 0]
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else instants.DAY


def _in_order(series: Series, times: _Times | None, notes: Notes) -> Readings:
    if times is None or not times.are_instants:
        return Readings(series.names, series.values, None)
    steps = np.diff(times.at)
    if (steps >= 0).all() or ((steps >= 0) | (instants.clocks_go_back(times.at[1:]) & (steps > -3600))).all():
        return Readings(series.names, series.values, times.at)
    order = np.arange(len(times.at))[::-1] if (steps <= 0).all() else np.argsort(times.at, kind="stable")
    notes.assumptions.append("The rows were put in date order.")
    return Readings(series.names, series.values[order], times.at[order])


def _times(series: list[Series], options: SourceOptions, notes: Notes, alone: bool) -> _Times | None:
    if not all(len(one.labels) for one in series):
        return None
    labels = [label for one in series for label in one.labels]
    two_ways = instants.may_be_read_two_ways(list(set(labels))) if options.day_first is None else None
    orders = (True, False) if two_ways else (bool(options.day_first),)
    readings = [instants.parse(labels, day_first) for day_first in orders]
    unread = [np.isnan(reading.seconds) for reading in readings]
    if all(bad.any() for bad in unread):
        bad = min(unread, key=np.count_nonzero)
        if alone or bad.mean() > 0.5:
            return plain_labels(labels)
        one, row = _locate(series, np.cumsum([0, *(len(one.labels) for one in series)]), int(bad.argmax()))
        raise InputError(
            f"{one.place(row)}: {one.labels[row][:40]!r} is not a time, as the others are. Correct it.", file=one.file
        )
    readings = [reading for reading, bad in zip(readings, unread, strict=True) if not bad.any()]
    if len(readings) > 1 and not np.array_equal(readings[0].seconds, readings[1].seconds):
        if (chosen := _likelier(series, readings, matters=bool(options.every) or not alone)) is None:
            if alone:
                return None
            raise InputError(
                f"dates such as {two_ways!r} may have the day or the month first. Give --day-first or --month-first.",
                settle=[["--day-first"], ["--month-first"]],
            )
        readings = [chosen]
    seconds, ahead = readings[0]
    zoned = ahead[~np.isnan(ahead)]
    usual = float(np.median(zoned)) if len(zoned) else 0.0
    if 0 < len(zoned) < len(ahead) and not alone:
        notes.warnings.append(
            f"Some times state their zone and others do not. Those were taken as {usual / 3600:+g} hours from UTC."
        )
    return _Times(np.where(np.isnan(ahead), seconds - usual, seconds), True, usual)


def _likelier(series: list[Series], readings: list[instants.Instants], matters: bool) -> instants.Instants | None:
    """The reading that alone has each series in order, or that packs the dates of a few days into a few days."""
    ends = np.cumsum([len(one.labels) for one in series])[:-1]

    def in_order(reading: instants.Instants) -> bool:
        steps = [np.diff(part) for part in np.split(reading.seconds, ends)]
        return all((step >= -3600).all() or (step <= 3600).all() for step in steps)

    def largest_hole(reading: instants.Instants) -> float:
        steps = np.diff(np.unique(reading.seconds))
        return float(steps.max() / np.median(steps)) if len(steps) else 1.0

    able = list(filter(in_order, readings)) or readings
    holes = list(map(largest_hole, able))
    if len(able) == 1 or max(holes) > 5 * min(holes):
        return able[int(np.argmin(holes))]
    ranks = [np.unique(reading.seconds, return_inverse=True)[1] for reading in readings]
    return readings[0] if np.array_equal(ranks[0], ranks[1]) and not matters else None


def plain_labels(labels: list[str]) -> _Times:
    """Numbers in their order, and other labels as they come. Large numbers are Unix times."""
    numbers = {label: cells.number_by_its_own_mark(label) for label in set(labels)}
    if None in numbers.values():
        rank = {label: k for k, label in enumerate(dict.fromkeys(labels))}
        return _Times(np.array([rank[label] for label in labels], dtype=np.float64))
    at = np.array([numbers[label] for label in labels], dtype=np.float64)
    unit = next((unit for unit in (1, 1e3, 1e6, 1e9) if at.min() > 3e8 * unit and at.max() < 5e9 * unit), None)
    return _Times(at / unit, True) if unit else _Times(at)


def _snapped(when: Floats, site: Ints, notes: Notes) -> Floats:
    """Readings taken at nearly the same time get the first one's: with hourly data, 10:00:05 becomes 10:00:02."""
    moments, which = np.unique(when, return_inverse=True)
    step = usual_step(when, site)
    starts = np.append(True, np.diff(moments) > step / 10)
    if starts.all():
        return when
    cluster = starts.cumsum() - 1
    spread = float((moments - moments[starts][cluster]).max())
    own = len(np.unique(which * (site.max() + 1) + site))
    if spread > step / 4 or len(np.unique(cluster[which] * (site.max() + 1) + site)) < own:
        return when
    notes.assumptions.append(f"Readings up to {spread:.3g} s apart were taken as made at one time.")
    return np.array(moments[starts][cluster][which])


def _with_repeated_hours(when: Floats, site: Ints, value: Floats, notes: Notes) -> Floats:
    """When clocks go back, a site's second reading at a local time is of an hour later."""
    at = np.flatnonzero(instants.clocks_go_back(when))
    at = at[np.lexsort((when[at], site[at]))]
    again = (np.diff(when[at]) == 0) & (np.diff(site[at]) == 0)
    differing = again & (np.diff(value[at]) != 0)
    if not differing.any() or len(np.unique(when[at[1:][differing]] // 3600 % 24)) > 2:
        return when
    when = when.copy()
    when[at[1:][again & np.isin(when[at[1:]], when[at[1:][differing]])]] += 0.5
    notes.assumptions.append("Where the clocks go back, a time that a site has twice was taken as two.")
    return when


def _locate(series: list[Series], first: Ints, row: int) -> tuple[Series, int]:
    k = int(first.searchsorted(row, "right")) - 1
    return series[k], row - int(first[k])
