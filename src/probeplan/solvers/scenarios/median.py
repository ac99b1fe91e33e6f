"""The p-median problem that every objective is reduced to.

Each row is a scenario, and lists the sites that detect it, least impact first. A row's loss is the impact at its first
alarm, or its undetected impact if there is none. The probabilities are already multiplied in, so losses just add up.

Placing some sensors leaves a problem of the same form, even if they can miss: each impact becomes the row's expected
loss should that site raise a sure alarm too. `given` makes that problem, and so the later steps of a search work on
ever smaller tables.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from probeplan.arrays import Bools, Floats, Ints, grouped
from probeplan.jit import inner, kernel
from probeplan.models.scenarios.table import ImpactTable


class Median(NamedTuple):
    start: Ints
    """Row r has the entries from `start[r]` to `start[r + 1]`."""
    site: Ints
    impact: Floats
    undetected: Floats
    """By row."""
    row: Ints
    """By row, its number in the table that this one was made from."""
    settled: float = 0.0
    """The loss of the rows that were left out, because no site can change them."""

    @property
    def size(self) -> int:
        """What one pass over it visits."""
        return len(self.site) + 4 * len(self.row)

    @property
    def loss(self) -> float:
        """With no further sensor."""
        return self.settled + float(self.undetected.sum())

    def given(self, miss: Floats, is_open: Bools) -> Median:
        """What is left once sensors with these chances of a miss, by site, are placed. It lists only the open sites."""
        start, site, impact = np.zeros_like(self.start), np.empty_like(self.site), np.empty_like(self.impact)
        undetected = np.empty_like(self.undetected)
        _condition(self.start, self.site, self.impact, self.undetected, miss, is_open, start, site, impact, undetected)
        is_live, used = np.diff(start) > 0, int(start[-1])
        return Median(
            np.append(start[:-1][is_live], used),
            site[:used].copy(),
            impact[:used].copy(),
            undetected[is_live],
            self.row[is_live],
            self.settled + float(undetected[~is_live].sum()),
        )

    def renumbered(self) -> Median:
        """As the table that later ones are made from."""
        return self._replace(row=np.arange(len(self.row)))

    def losses(self, miss: Floats) -> Floats:
        """By row, under sensors with these chances of a miss."""
        losses = np.empty(len(self.row))
        _add_gains(*self[:4], np.arange(len(losses)), miss, 0.0, np.zeros(len(miss)), losses)
        return losses

    def weighted(self, weight: Floats, loss_of: Callable[[Floats], Floats] = np.asarray) -> Median:
        """With each impact turned into a loss, by a function that never falls, and multiplied by its row's weight."""
        impact = loss_of(self.impact) * weight.repeat(np.diff(self.start))
        return self._replace(impact=impact, undetected=loss_of(self.undetected) * weight)


def sorted_impacts(table: ImpactTable) -> Median:
    """A row for every scenario, with no probabilities yet."""
    by_impact = np.argsort(table.impact)
    start, by_scenario = grouped(table.scenario[by_impact], len(table))
    order = by_impact[by_scenario]
    return Median(start, table.site[order], table.impact[order], table.undetected.copy(), np.arange(len(table)))


class Gains:
    """A plan's loss, and by site what a sure sensor there would save. A change visits only the rows that it affects."""

    def __init__(self, median: Median, sites: int) -> None:
        self._median, rows = median, np.arange(len(median.row))
        self._start_by_site, by_site = grouped(median.site, sites)
        self._rows_by_site = rows.repeat(np.diff(median.start))[by_site]
        self._miss, self._loss_by_row = np.ones(sites), np.zeros(len(rows))
        self.gain = np.zeros(sites)
        self.visited = 0
        """The entries visited so far."""
        self._add(rows, 1.0)

    @property
    def loss(self) -> float:
        return self._median.settled + float(self._loss_by_row.sum())

    def move_to(self, miss: Floats) -> None:
        is_affected = np.zeros(len(self._loss_by_row), dtype=bool)
        for site in np.flatnonzero(miss != self._miss).tolist():
            is_affected[self._rows_by_site[self._start_by_site[site] : self._start_by_site[site + 1]]] = True
        rows = np.flatnonzero(is_affected)
        self._add(rows, -1.0)
        self._miss = miss
        self._add(rows, 1.0)

    def _add(self, rows: Ints, sign: float) -> None:
        self.visited += _add_gains(*self._median[:4], rows, self._miss, sign, self.gain, self._loss_by_row)


@inner
def _row_loss(first: int, last: int, site: Ints, impact: Floats, undetected: float, miss: Floats) -> float:
    loss, silent = 0.0, 1.0
    for entry in range(first, last):
        own = miss[site[entry]]
        if own < 1:
            loss += silent * (1 - own) * impact[entry]
            silent *= own
            if silent == 0:
                break
    return loss + silent * undetected


@kernel
def _condition(
    start: Ints, site: Ints, impact: Floats, undetected: Floats, miss: Floats, is_open: Bools,
    new_start: Ints, new_site: Ints, new_impact: Floats, new_undetected: Floats,
) -> None:  # fmt: skip
    used = 0
    for row in range(len(undetected)):
        loss = _row_loss(start[row], start[row + 1], site, impact, undetected[row], miss)
        earlier, silent = 0.0, 1.0  # the loss from alarms before this entry, and the chance of none
        for entry in range(start[row], start[row + 1]):
            if_sure = earlier + silent * impact[entry]
            if if_sure >= loss:
                break
            if is_open[site[entry]]:
                new_site[used] = site[entry]
                new_impact[used] = if_sure
                used += 1
            earlier += silent * (1 - miss[site[entry]]) * impact[entry]
            silent *= miss[site[entry]]
        new_start[row + 1] = used
        new_undetected[row] = loss


@kernel
def _add_gains(
    start: Ints, site: Ints, impact: Floats, undetected: Floats, rows: Ints, miss: Floats, sign: float,
    gain: Floats, loss_by_row: Floats,
) -> int:  # fmt: skip
    visited = 0
    for row in rows:
        loss = _row_loss(start[row], start[row + 1], site, impact, undetected[row], miss)
        earlier, silent = 0.0, 1.0
        for entry in range(start[row], start[row + 1]):
            if_sure = earlier + silent * impact[entry]
            if if_sure >= loss:
                break
            gain[site[entry]] += sign * (loss - if_sure)
            visited += 1
            if miss[site[entry]] < 1:
                earlier += silent * (1 - miss[site[entry]]) * impact[entry]
                silent *= miss[site[entry]]
        loss_by_row[row] = loss
    return visited + 4 * len(rows)
