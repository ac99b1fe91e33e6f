"""A model of scenarios. Its nodes are the sites, and a measurement is a sensor at one of them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.errors import InputError, some
from probeplan.models import checks
from probeplan.models.problem import Problem, Skeleton
from probeplan.models.scenarios.table import ImpactTable

USUAL_TAIL = 0.05


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class ScenarioProblem(Problem):
    kind, family = "scenarios", "scenario"
    subject, yes_no = "scenario", True

    scenarios: ImpactTable
    held_out: ImpactTable | None = None
    """Further scenarios of the same kind. They take no part in choosing a plan, and so can judge it fairly."""
    pipes: Ints = field(default_factory=lambda: np.empty((0, 2), dtype=np.int64))
    """A row for each pair of sites that a map joins with a line."""
    tail: float | None = None
    """The share of the probability that the objective tail averages over, if one was asked for."""

    @property
    def usual_objective(self) -> str:
        return "" if self.tail is None else "tail"

    @property
    def target_count(self) -> int:
        return int(np.count_nonzero(self._weights(self.scenarios)))

    def probabilities(self, table: ImpactTable) -> Floats:
        """By scenario, adding up to 1. One counts only if it starts at a target, and by that target's weight."""
        weights = self._weights(table)
        if not weights.any():
            raise InputError("no scenario starts at a target. Ease --target, or check the targets' weights.")
        return np.asarray(weights / weights.sum())

    def miss_chance(self, counts: Ints) -> Floats:
        """By site, the chance that all of a plan's sensors there miss a scenario that reaches them."""
        taken, offered = np.flatnonzero(counts), self.measurements
        miss = np.ones(len(self.nodes))
        np.multiply.at(miss, offered.node[taken], offered.false_negative[taken] ** counts[taken])
        return miss

    def skeleton(self, for_a_map: bool) -> Skeleton:
        if for_a_map:
            return Skeleton(self.pipes)
        rows, columns = np.divmod(np.arange(len(self.nodes)), int(np.ceil(np.sqrt(len(self.nodes)))))
        points = np.column_stack((columns, -rows)).astype(np.float64)
        return Skeleton(self.pipes[:0], note="the sites are in rows, as they have no positions", points=points)

    def _weights(self, table: ImpactTable) -> Floats:
        return table.probability * self.nodes.target_weight[table.origin] if table.has_origins else table.probability

    def _model_faults(self) -> Iterator[str]:
        offered = self.measurements
        yield from self.scenarios.faults(self.nodes.names)
        if self.held_out is not None:
            yield from (f"among the held-out scenarios, {fault}" for fault in self.held_out.faults(self.nodes.names))
        if self.tail is not None and not 0 < self.tail <= 1:
            yield f"the tail is {self.tail:g}, but must be a share above 0 and up to 1, such as 0.05."
        rule = "but false alarms are not modelled for scenarios; remove it"
        yield from checks.faults_where(
            offered.false_positive > 0, offered.false_positive, offered.place, "false_positive", rule
        )
        if not self.scenarios.has_origins and len(odd := np.flatnonzero(self.nodes.target_weight != 1)):
            yield (
                f"{some(self.nodes.names[i] for i in odd)}: a site's target and weight apply to the scenarios that "
                "start there, and the scenarios have no origins. Give each scenario a Probability instead."
            )
