"""Which stations run for only a part of each year, as many ozone monitors do."""

from __future__ import annotations

import numpy as np

from probeplan.arrays import Bools, Floats

_NAMES = (
    "January", "February", "March", "April", "May", "June", "July", "August", "September", "October", "November",
    "December",
)  # fmt: skip
_MONTHS, _FEWEST_MONTHS = 12, 11
_SHORTEST_BREAK, _SHORTEST_SEASON = 2, 2  # months
_RUNNING = 0.2  # a station runs in a month if it has this share of the readings of its own usual month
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
    runs, of_year = share > _RUNNING * share.max(axis=0), months % _MONTHS
    found, is_repeated = dict[int, Bools](), dict[int, bool]()
    for site in np.flatnonzero(~runs.all(axis=0) & runs.any(axis=0)).tolist():
        own = runs[:, site]
        # A station is judged from a year before it first ran, and a season must hold in most of its years.
        judged = months > months[own.argmax()] - _MONTHS
        years, on = (np.bincount(of_year[which], minlength=_MONTHS) for which in (months >= months[own.argmax()], own))
        season, is_known = on > 0.3 * years, np.isin(np.arange(_MONTHS), of_year[judged])
        if (
            not _is_one_stretch(season[is_known])
            or min(season.sum() - _SHORTEST_SEASON, (~season & is_known).sum() - _SHORTEST_BREAK) < 0
        ):
            continue
        changes = int(np.count_nonzero(np.diff(own[judged])))
        lately = season[of_year] & (months > months[-1] - _MONTHS) & (months >= months[own.argmax()])
        # Opening or closing is one change. One that missed much of its last season has failed, whatever it was.
        if changes >= 2 and lately.any() and own[lately].mean() > 0.7:
            found[site], is_repeated[site] = season, int(np.count_nonzero(np.diff(own[own.argmax() :]))) >= 3
    return {
        site: season for site, season in found.items() if is_repeated[site] or _alike(season, found) >= _FEWEST_ALIKE
    }


def stretch_of(season: Bools) -> str:
    """Such as "from March to October"."""
    first, last = (int((season & ~np.roll(season, way)).argmax()) for way in (1, -1))
    return f"from {_NAMES[first]} to {_NAMES[last]}"


def _is_one_stretch(season: Bools) -> bool:
    """Round the year."""
    return int(np.count_nonzero(season != np.roll(season, 1))) == 2


def _alike(season: Bools, found: dict[int, Bools]) -> int:
    return sum(int((season != other).sum()) <= 2 for other in found.values())
