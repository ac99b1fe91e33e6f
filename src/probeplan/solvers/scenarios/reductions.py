"""The p-median problems behind the objectives.

Each takes the scenarios' impacts, and turns them into another loss: the impact itself, its excess over a level, or
just whether it is above that level. None of those changes which alarm comes first.
"""

from __future__ import annotations

from weakref import WeakKeyDictionary

import numpy as np

from probeplan.arrays import Floats
from probeplan.models.scenarios.table import ImpactTable
from probeplan.objectives.scenarios import ScenarioObjective
from probeplan.solvers.core.costs import in_ticks
from probeplan.solvers.scenarios.median import Median, sorted_impacts

_SORTED: WeakKeyDictionary[ImpactTable, Median] = WeakKeyDictionary()
_STRESS = 3  # the power of the impacts that steers a plan towards the worst scenarios
_SAMPLE = 1000


def _impacts(objective: ScenarioObjective) -> Median:
    if objective.table not in _SORTED:
        _SORTED[objective.table] = sorted_impacts(objective.table)
    return _SORTED[objective.table]


def mean_impact(objective: ScenarioObjective) -> Median:
    return _impacts(objective).weighted(objective.probability)


def missed(objective: ScenarioObjective) -> Median:
    """The loss is the chance of no alarm."""
    impacts = _impacts(objective)
    any_alarm = impacts._replace(impact=np.zeros_like(impacts.impact), undetected=np.ones_like(impacts.undetected))
    return any_alarm.weighted(objective.probability)


def excess_over(objective: ScenarioObjective, level: float) -> Median:
    return _impacts(objective).weighted(objective.probability, lambda impact: (impact - level).clip(0))


def number_over(objective: ScenarioObjective, level: float) -> Median:
    """The loss is how many scenarios have an impact above the level."""
    return _impacts(objective).weighted(
        np.sign(objective.probability), lambda impact: np.where(impact > level, 1.0, 0.0)
    )


def stressed(objective: ScenarioObjective) -> Median:
    """A mean that the worst scenarios dominate. Unlike the worst or the tail, it tells any two plans apart."""
    top = float(objective.table.undetected.max()) or 1.0
    return _impacts(objective).weighted(objective.probability, lambda impact: (impact.clip(max=top) / top) ** _STRESS)


def impact_levels(objective: ScenarioObjective) -> Floats:
    """Every impact that a scenario can have, rising."""
    table = objective.table
    return np.unique(np.append(table.impact[table.impact < table.undetected[table.scenario]], table.undetected))


def probability_resolution(objective: ScenarioObjective) -> float:
    """The chance of any set of scenarios is a multiple of this. It is 0 if there is no such number."""
    offered, least = objective.problem.measurements, objective.probability[objective.probability > 0].min()
    return 0.0 if offered.false_negative.any() else float(least * in_ticks(objective.probability / least)[1])


def impact_resolution(objective: ScenarioObjective) -> float:
    """The same for a mean impact."""
    table = objective.table
    if table.impact[:_SAMPLE].any() and not in_ticks(table.impact[:_SAMPLE])[1]:  # which spares a large table a pass
        return 0.0
    return probability_resolution(objective) * in_ticks(np.append(table.impact, table.undetected))[1]
