"""What looks wrong in a history: marks for a gap, wild readings, twin names, and sites that never meet."""

from __future__ import annotations

import re
from collections import defaultdict

import numpy as np

from probeplan.arrays import Floats
from probeplan.errors import InputError, some
from probeplan.estimation.columns import Columns
from probeplan.models.account import Readings
from probeplan.notes import Notes
from probeplan.sources.histories import roles
from probeplan.sources.histories.aligning import usual_step
from probeplan.sources.histories.series import Series
from probeplan.sources.tables import cells, instants

_MARK = re.compile(
    r"-?9{2,}(\.9+)?|-(9{2,}[5-8]|8{3,}|7{3,}|999\.25|7999|6999|3276[78])|6999|32767|65535|-?[\d.]+e\+[23]\d"
)
_SUMMARIES = {"total", "grandtotal", "sum", "mean", "average", "avg", "median", "max", "maximum", "min", "minimum"}
_FAR_BELOW, _SMALLEST_MARK = 10, 99
_WILD_WARNINGS, _MANY_CELLS, _MANY_SITES = 3, 5_000_000, 2000


def take_out_marks(series: list[Series], notes: Notes, keep: bool) -> None:
    """Numbers such as -9999 become gaps where they lie far from all else, and get a warning where merely odd."""
    ends = [way.reduce(one.values, axis=None, initial=np.nan) for one in series for way in (np.fmin, np.fmax)]
    if not any(abs(value) >= _SMALLEST_MARK for value in ends):
        return
    # In a large history, a mark that matters is the least or the most of all.
    if sum(one.values.size for one in series) > _MANY_CELLS and not any(_MARK.fullmatch(f"{end:.10g}") for end in ends):
        return
    every = np.concatenate([one.values.ravel() for one in series])
    odd = np.unique(every[np.abs(every) >= _SMALLEST_MARK])
    odd = odd[(np.abs(odd) >= 1e20) | (np.abs(odd) % 1 > 0.89) | (np.abs(odd) % 10 >= 5)]
    marks = [value for value in odd.tolist() if _MARK.fullmatch(f"{value:.10g}")]
    rest = every[~np.isin(every, marks) & ~np.isnan(every)] if marks else every[:0]
    if not len(rest):
        return
    low, high, (usual_low, usual_high) = rest.min(), rest.max(), np.quantile(rest, [0.01, 0.99])
    reach, usual_reach = max(high - low, 0.1 * abs(high)), usual_high - usual_low
    for mark in marks:
        far = mark < 0 <= low or not low - reach <= mark <= high + 5 * reach
        far |= mark <= -999 and mark < usual_low - _FAR_BELOW * usual_reach  # another wild value must not hide it
        far |= mark < 0 <= usual_low and low > mark / _FAR_BELOW  # nor must a few that are just under 0
        said = f"The value {mark:.10g} (in {int((every == mark).sum()):,} of the cells)"
        if far and not keep:
            for one in series:
                one.values[one.values == mark] = np.nan
            notes.warnings.append(
                f"{said} was taken for a gap, as with --missing {mark:.10g}. If it is a reading, give --missing none."
            )
        elif not keep and not usual_low - usual_reach <= mark <= usual_high + usual_reach:
            notes.warnings.append(
                f"{said} looks like a mark for a gap, but was read as a number. "
                f"If it is a mark, give --missing {mark:.10g}."
            )


def warn_of_wild_readings(names: list[str], columns: Columns, series: list[Series], notes: Notes) -> None:
    """One that makes up most of its site's variance. In a short or spiky series that takes more to show."""
    count, mean, squares, low, high = columns
    furthest = np.where(high - mean > mean - low, high, low)
    own = (furthest - mean) ** 2 * count / (count - 1)
    others = squares - own
    wild = np.flatnonzero((count > 5) & (own > others) & (own * (count - 2) > 100 * others))
    for k in wild[np.argsort(others[wild] / own[wild])][:_WILD_WARNINGS].tolist():
        share, value = own[k] / (own[k] + others[k]), furthest[k]
        notes.warnings.append(
            f"One reading of {names[k]!r}, {value:g}{_place(series, names[k], value)}, "
            f"makes up {min(share, 0.99):.0%} of "
            f"its variance. If it is a fault, remove it or give --missing {value:.10g}."
        )
    if len(wild) > _WILD_WARNINGS:
        notes.warnings.append(f"{len(wild) - _WILD_WARNINGS:,} more sites owe most of their variance to one reading.")


def _place(series: list[Series], name: str, value: float) -> str:
    """Where a site's reading nearest to a value stands. That may be a mean of several."""
    found = []
    for one in (one for one in series if name in one.names):
        distance = np.nan_to_num(np.abs(one.values[:, one.names.index(name)] - value), nan=np.inf)
        found.append((distance.min(), int(distance.argmin()), one))
    _, row, one = min(found, key=lambda option: option[0])
    file = f" of {one.file}" if any(other.file != one.file for other in series) else ""
    return f" on {one.place(row)}{file}" + (f" ({one.labels[row]})" if len(one.labels) else "")


def warn_of_twin_names(names: list[str], notes: Notes) -> None:
    alike = defaultdict[str, list[str]](list)
    for name in names:  # a sign or a point between digits makes another number
        alike[cells.key(re.sub(r"(?<!\w)-(?=\d)|(?<=\d)[.,_-](?=-?\d)", "z", name))].append(name)
    for twins in [group for group in alike.values() if len(group) > 1][:5]:
        notes.warnings.append(
            f"The names {some(twins)} differ only in case or punctuation, and were kept as different sites. "
            "If they are one, spell them alike."
        )


def warn_of_shared_positions(names: list[str], x: Floats, y: Floats, notes: Notes) -> None:
    """They are often one station's instruments, quantities or levels, misread as stations."""
    placed = np.flatnonzero(np.isfinite(x + y))
    _, place, sites = np.unique(x[placed] + 1j * y[placed], return_inverse=True, return_counts=True)
    if (sites > 1).any():
        together = placed[place == sites.argmax()]
        notes.warnings.append(
            f"{int(sites[sites > 1].sum()):,} sites share their position with another, as "
            f"{some(names[k] for k in together)} do. If those are one station's instruments, quantities or levels, "
            "choose one with --where, or name the column of stations with --id."
        )


def warn_of_summaries(names: list[str], notes: Notes) -> None:
    """A sum of the other columns is the best thing to measure, and cannot be measured."""
    if found := [name for name in names[:_MANY_SITES] if roles.bare_key(name) in _SUMMARIES]:
        notes.warnings.append(
            f"The sites include {some(found)}. If that only sums up the others, give --ignore {found[0]!r}."
        )


def refuse_strangers(history: Readings) -> None:
    """How two groups of sites vary together cannot be told if they were never read at one time."""
    if not np.isnan(history.values[0]).any():
        return
    step_over = 1 + len(history.names) // _MANY_SITES
    seen = ~np.isnan(history.values[:, ::step_over])
    if seen.all(axis=1).any():
        return
    readings = seen.sum(axis=0)
    shared_rows = seen.T.astype(np.float32) @ seen.astype(np.float32)
    meets = shared_rows > 0.02 * np.minimum.outer(readings, readings)
    # The group starts as the site with the most readings, and takes in every site that shares rows with a member.
    group, size = np.arange(seen.shape[1]) == readings.argmax(), 0
    while group.sum() > size:
        size = int(group.sum())
        group = meets[group].any(axis=0)
    if group.all():
        return
    names = [
        [name for name, inside in zip(history.names[::step_over], group, strict=True) if inside == side]
        for side in (False, True)
    ]
    cause = f"the readings of {some(names[0], 3)} share no rows, or next to none, with those of {some(names[1], 3)}"
    leaving = []
    if len(names[0]) <= 5 and len(names[1]) > 1:
        leaving.append([flag for name in names[0] for flag in ("--ignore", name)])
    if history.seconds is None:
        raise InputError(
            f"{cause}. Check that the times are written alike, or leave some out with --ignore.", settle=leaving
        )
    one, other = (history.seconds[seen[:, side].any(axis=1)] for side in (~group, group))
    if max(one[0], other[0]) >= min(one[-1], other[-1]):
        periods = " and ".join(f"{instants.shown(side[0])} to {instants.shown(side[-1])}" for side in (one, other))
        raise InputError(
            f"{cause}: they cover different periods, {periods}. Leave some out with --ignore.", settle=leaving
        )
    rows, site = np.nonzero(seen)
    step = instants.span(
        max(usual_step(history.seconds[rows[side]], site[side]) for side in (group[site], ~group[site]))
    )
    raise InputError(
        f"{cause}: they were read at different times, such as {instants.shown(one[0])} and {instants.shown(other[0])}. "
        f"Give --every {step} to average over periods that they share.",
        settle=[["--every", step]],
    )
