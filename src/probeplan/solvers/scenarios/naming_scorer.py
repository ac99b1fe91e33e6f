"""Scoring plans by the scenarios that they can name.

A plan sorts the scenarios into classes, by which of its sensors fire, and the likeliest of each class is named. One
more sensor splits some classes in two, and each split names one more scenario. That gives two bounds on what further
sensors can add: each at most doubles the classes, and in any class it names no more than the lighter side that it
splits off.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.jit import kernel
from probeplan.objectives.scenarios import Identification
from probeplan.solvers.core.choices import choices_of
from probeplan.solvers.core.effort import MEDIAN_ENTRY_WORK, MEDIAN_SCAN_WORK

SMOOTH, TRUE = 0, 1
"""The two sharpnesses of a scan: by the chance that two scenarios share a class, or by the objective itself."""
_MOST_DOUBLINGS = 40
_ROUNDING = 1e-13


class _Splits(NamedTuple):
    """By site, what a sensor there would add."""

    named: Floats
    separated: Floats
    """The fall in the chance that two scenarios drawn at random share a class. It has no plateaus."""
    lighter_sides: Floats
    classes: Floats


class NamingScorer:
    sharpness: tuple[int, ...] = (SMOOTH, TRUE)

    def __init__(self, objective: Identification) -> None:
        """Only the scenarios that some plan can name are kept. They are numbered from the likeliest."""
        table, self._choices, self._node = objective.table, choices_of(objective), objective.problem.measurements.node
        is_lost = objective.by_scenario(self._choices.most) > 0
        self.least_loss = float(objective.probability[is_lost].sum())
        """The probability of the scenarios that no plan can name."""
        kept = np.flatnonzero(~is_lost & (objective.probability > 0))
        kept = kept[np.argsort(-objective.probability[kept], kind="stable")]
        self.probability, number = objective.probability[kept], np.full(len(table), -1)
        number[kept] = np.arange(len(kept))
        site, scenario = (column[number[table.scenario] >= 0] for column in (table.site, number[table.scenario]))
        self.scenario = scenario[np.lexsort((scenario, site))]
        self.start = site.searchsorted(np.arange(len(objective.problem.nodes) + 1))
        """Site i detects `scenario[start[i]:start[i + 1]]`."""
        self.work = 0.0
        self.scan_work = 3 * MEDIAN_SCAN_WORK + 3 * MEDIAN_ENTRY_WORK * len(site) + 50 * len(kept)
        self.branch_work = 2 * self.scan_work

    def classes(self, counts: Ints) -> Ints:
        """By scenario, the likeliest one of its class."""
        leader = np.zeros(len(self.probability), dtype=np.int64)
        _classify(self.start, self.scenario, np.unique(self._node[counts > 0]), leader)
        return leader

    def loss(self, counts: Ints) -> float:
        self.work += MEDIAN_SCAN_WORK
        return self._loss_of(self.classes(counts))

    def scan(self, counts: Ints, drop: int | None, candidates: Ints, sharpness: int) -> tuple[float, Floats]:
        leader = self.classes(counts - (np.arange(len(counts)) == drop))
        splits = self._splits(leader, candidates)
        if sharpness == TRUE:
            return self._loss_of(leader), (self._loss_of(leader) - splits.named).clip(self.least_loss)
        shared = float((np.bincount(leader, self.probability) ** 2).sum())
        return shared, shared - splits.separated

    def extensions(self, counts: Ints, candidates: Ints, cutoff: float) -> Floats:
        return self.scan(counts, None, candidates, TRUE)[1]

    def lower_bounds(self, counts: Ints, candidates: Ints, left: float, cutoff: float) -> tuple[Ints, Floats]:
        leader, price = self.classes(counts), self._choices.price[candidates]
        splits, loss = self._splits(leader, candidates), self._loss_of(leader)
        picks = min(_MOST_DOUBLINGS, max(1, self._choices.most_picks(candidates, left)))
        order = np.argsort(-splits.lighter_sides / price, kind="stable")
        spent, most = np.append(0, price[order].cumsum()), np.append(0, splits.lighter_sides[order].cumsum())
        by_sides = loss - splits.named[order] - (np.interp(spent[:-1] + left, spent, most) - most[1:])

        unnamed = np.append(self.probability[::-1].cumsum()[::-1], 0.0)  # if just so many of the likeliest are named
        classes = (len(np.unique(leader)) + splits.classes[order]) * 2.0 ** (picks - 1)
        by_doubling = self.least_loss + unnamed[classes.clip(max=len(leader)).astype(np.int64)]
        members = np.argsort(leader, kind="stable")
        rank = np.arange(len(leader)) - leader[members].searchsorted(leader[members])
        by_class = self.least_loss + self.probability[members[rank >= 2.0**picks]].sum()
        return candidates[order], np.maximum(np.maximum(by_sides, by_doubling), by_class) * (1 - _ROUNDING)

    def _loss_of(self, leader: Ints) -> float:
        return self.least_loss + float(self.probability[leader != np.arange(len(leader))].sum())

    def _splits(self, leader: Ints, candidates: Ints) -> _Splits:
        self.work += self.scan_work
        found = np.zeros((len(_Splits._fields), len(candidates)))
        _split(self.start, self.scenario, self.probability, leader, self._node[candidates], found)
        return _Splits(*found)


@kernel
def _classify(start: Ints, scenario: Ints, sites: Ints, leader: Ints) -> None:
    size = len(leader)
    fires, new_leader = np.empty(size, np.int64), np.empty(2 * size, np.int64)
    for site in sites:
        for s in range(size):
            fires[s], new_leader[s], new_leader[size + s] = 0, -1, -1
        for entry in range(start[site], start[site + 1]):
            fires[scenario[entry]] = size
        for s in range(size):
            side = leader[s] + fires[s]
            if new_leader[side] < 0:
                new_leader[side] = s
            leader[s] = new_leader[side]


@kernel
def _split(start: Ints, scenario: Ints, probability: Floats, leader: Ints, sites: Ints, found: Floats) -> None:
    size = len(leader)
    following, first_silent, touched = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size, np.int64)
    whole, firing = np.empty(size), np.empty(size)
    for s in range(size):
        first_silent[s], whole[s], firing[s] = -1, 0.0, 0.0
    for s in range(size - 1, -1, -1):  # links each scenario to the next likeliest of its class
        following[s] = first_silent[leader[s]]
        first_silent[leader[s]] = s
        whole[leader[s]] += probability[s]
    for at in range(len(sites)):
        count = 0
        for entry in range(start[sites[at]], start[sites[at] + 1]):
            s = scenario[entry]
            if firing[leader[s]] == 0:
                touched[count] = s  # the likeliest of its class that fires
                count += 1
            firing[leader[s]] += probability[s]
            if first_silent[leader[s]] == s:
                first_silent[leader[s]] = following[s]
        for k in range(count):
            own = leader[touched[k]]
            if first_silent[own] >= 0:
                silent = max(whole[own] - firing[own], probability[first_silent[own]])
                found[0, at] += min(probability[touched[k]], probability[first_silent[own]])
                found[1, at] += 2 * firing[own] * silent
                found[2, at] += min(firing[own], silent)
                found[3, at] += 1
            first_silent[own], firing[own] = own, 0.0
