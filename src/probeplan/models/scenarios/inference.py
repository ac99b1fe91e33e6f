"""What a set of sensors makes of each scenario. The solvers share nothing with this."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from probeplan.arrays import Floats, Ints, sums_by
from probeplan.models.scenarios.table import ImpactTable


class Alarms(NamedTuple):
    """For each pair of a table that may give a scenario's first alarm, the chance that it does."""

    pair: Ints
    chance: Floats
    missed: Floats
    """By scenario, the chance of no alarm at all."""


def first_alarms(table: ImpactTable, miss: Floats) -> Alarms:
    """`miss` is each site's chance of staying silent. The first alarm is the one with the least impact."""
    pairs = table.pairs_at(np.flatnonzero(miss < 1))
    sure = pairs[miss[table.site[pairs]] == 0]
    latest = np.full(len(table), np.inf)
    np.minimum.at(latest, table.scenario[sure], table.impact[sure])
    pairs = pairs[table.impact[pairs] <= latest[table.scenario[pairs]]]  # nothing comes first after a sure alarm
    pairs = pairs[np.lexsort((table.impact[pairs], table.scenario[pairs]))]

    scenario, own_miss = table.scenario[pairs], miss[table.site[pairs]]
    chance, missed = np.zeros(len(pairs)), np.ones(len(table))
    is_last = np.diff(scenario, append=-1) != 0
    turn = np.flatnonzero(np.diff(scenario, prepend=-1))  # every scenario's earliest sensor, then its second, and so on
    while len(turn):
        chance[turn] = missed[scenario[turn]] * (1 - own_miss[turn])
        missed[scenario[turn]] *= own_miss[turn]
        turn = turn[~is_last[turn] & (missed[scenario[turn]] > 0)] + 1
    return Alarms(pairs[chance > 0], chance[chance > 0], missed)


def expected_impacts(table: ImpactTable, miss: Floats) -> Floats:
    """By scenario. A late alarm does no worse than none."""
    alarms = first_alarms(table, miss)
    scenario = table.scenario[alarms.pair]
    impact = np.minimum(table.impact[alarms.pair], table.undetected[scenario])
    return np.asarray(sums_by(scenario, alarms.chance * impact, len(table)) + alarms.missed * table.undetected)


def signatures(table: ImpactTable, sites: Ints) -> Ints:
    """A number for each scenario. Two have the same one if the same of these sites detect them."""
    number, unused = np.zeros(len(table), dtype=np.int64), 1
    for site in sites.tolist():
        detected = table.detected_by(site)
        before, split = np.unique(number[detected], return_inverse=True)
        number[detected] = unused + split
        unused += len(before)
    return np.unique(number, return_inverse=True)[1]


def is_named(signature: Ints, probability: Floats) -> np.ndarray:
    """By scenario, whether it is the likeliest with its signature. Of those that tie, the first is."""
    likeliest_first = np.argsort(-probability, kind="stable")
    named = np.zeros(len(signature), dtype=bool)
    named[likeliest_first[np.unique(signature[likeliest_first], return_index=True)[1]]] = True
    return named


def tail_of(impact: Floats, probability: Floats, share: float) -> tuple[float, float]:
    """The mean impact over the worst `share` of the probability (CVaR), and the impact where that begins (VaR)."""
    worst_first = np.argsort(-impact, kind="stable")
    before = probability[worst_first].cumsum() - probability[worst_first]
    inside = np.minimum(probability[worst_first], share - before).clip(0)
    return float(inside @ impact[worst_first] / inside.sum()), float(impact[worst_first[inside > 0][-1]])
