"""Which stations run for only a part of each year, as many ozone monitors do."""

from __future__ import annotations

from collections import Counter

import numpy as np

from probeplan.arrays import Bools, Floats, Ints

_NAMES = (
    "January", "February", "March", "April", "May", "June", "July", "August", "September", "October", "November",
    "December",
)  # fmt: skip
_MONTHS, _FEWEST_MONTHS = 12, 11
_MONTH, _MANY = 30.44 * 86_400, 1 / 3
_SHORTEST_BREAK, _SHORTEST_SEASON = 2, 2  # months
_RUNNING = 0.2  # a station runs in a month if it has this share of the readings of its own usual month
_OF_ITS_YEARS, _OF_ITS_LAST_SEASON = 0.3, 0.7
_FEWEST_ALIKE = 3  # with one year to go by, a break is taken for a season only if so many stations share it


def seasons(values: Floats, seconds: Floats | None) -> dict[int, Bools]:
    """For each seasonal station, the months of the year in which it runs, from January."""
    if seconds is None or not np.isnan(values.sum()):
        return {}
    month = seconds.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64)
    months, first = np.unique(month, return_index=True)
    if np.ptp(months) + 1 < _FEWEST_MONTHS or (np.diff(month) < 0).any():
        return {}
    share = np.add.reduceat(~np.isnan(values), first, dtype=np.int64) / np.diff(first, append=len(values))[:, None]
    runs = share > _RUNNING * share.max(axis=0)
    found = {
        site: season
        for site in np.flatnonzero(~runs.all(axis=0) & runs.any(axis=0)).tolist()
        if (season := _season_of(runs[:, site], months)) is not None
    }
    # Opening or closing is one change, one season is two, and a season that has come round again is more.
    changes = {site: int(np.count_nonzero(np.diff(runs[:, site]))) for site in found}
    since_opening = {site: int(np.count_nonzero(np.diff(runs[runs[:, site].argmax() :, site]))) for site in found}
    likely = {site: season for site, season in found.items() if changes[site] >= 2}
    sure = {
        site: season
        for site, season in likely.items()
        if since_opening[site] >= 3 or sum((season != other).sum() <= 2 for other in likely.values()) >= _FEWEST_ALIKE
    }
    # One that has only stopped is seasonal too, if it stopped just when others' seasons ended.
    ends = Counter(_last_month(season) for season in sure.values())
    return sure | {
        site: season
        for site, season in found.items()
        if since_opening[site] == 1 and ends[_last_month(season)] >= _FEWEST_ALIKE
    }


def _season_of(runs: Bools, months: Ints) -> Bools | None:
    """The months of the year in which a station mostly runs, if they are one stretch and it has kept to that lately."""
    of_year, is_open = months % _MONTHS, months >= months[runs.argmax()]
    years, years_run = (np.bincount(of_year[which], minlength=_MONTHS) for which in (is_open, runs))
    season, is_known = years_run > _OF_ITS_YEARS * years, np.isin(np.arange(_MONTHS), of_year)
    is_long_enough = season.sum() >= _SHORTEST_SEASON and (~season & is_known).sum() >= _SHORTEST_BREAK
    lately = season[of_year] & is_open & (months > months[-1] - _MONTHS)
    has_kept_to_it = lately.any() and runs[lately].mean() > _OF_ITS_LAST_SEASON
    return season if is_long_enough and has_kept_to_it and _is_one_stretch(season[is_known]) else None


def latecomers(values: Floats, seconds: Floats | None) -> Ints:
    """The stations that began a month or more late, if many did and the history is of under a year."""
    if seconds is None or not np.isnan(values[0]).any() or np.ptp(seconds) > _FEWEST_MONTHS * _MONTH:
        return np.empty(0, dtype=np.int64)
    late = np.flatnonzero(seconds[(~np.isnan(values)).argmax(axis=0)] - seconds[0] >= _MONTH)
    return late if len(late) >= max(_FEWEST_ALIKE, _MANY * values.shape[1]) else late[:0]


def stretch_of(season: Bools) -> str:
    """Such as "from March to October"."""
    first = int((season & ~np.roll(season, 1)).argmax())
    return f"from {_NAMES[first]} to {_NAMES[_last_month(season)]}"


def _is_one_stretch(season: Bools) -> bool:
    """Round the year."""
    return int(np.count_nonzero(season != np.roll(season, 1))) == 2


def _last_month(season: Bools) -> int:
    return int((season & ~np.roll(season, -1)).argmax())
