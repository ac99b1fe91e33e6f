"""Spacing and quotas as rows of the linear program, and as what they leave open in a branch.

The rows themselves come from `core/rules/rows.py`. Here they are tied to the columns and regions of branch and cut.
"""

from __future__ import annotations

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.solvers.core.choices import Choices
from probeplan.solvers.core.rules.rows import rule_rows
from probeplan.solvers.gaussian.cuts.inequalities import Region


class RuleRows:
    """Every plan x that obeys the rules has `matrix @ x <= top`, if it takes each measurement's first column first."""

    def __init__(self, choices: Choices, measurement: Ints) -> None:
        self._choices, self._measurement, self._constraints = choices, measurement, choices.constraints
        self.matrix, self.top = rule_rows(choices.constraints, choices.base, measurement)

    def counts(self, plan: Floats) -> Ints:
        base = self._choices.base
        return base + np.rint(np.bincount(self._measurement, plan, len(base))).astype(np.int64)

    def obeyed(self, plan: Floats) -> bool:
        return self._constraints is None or self._constraints.obeyed(self.counts(plan))

    def narrowed(self, region: Region) -> Region | None:
        """Without the columns that the rules now bar; None if no plan in it obeys."""
        if self._constraints is None:
            return region
        counts, usable = self.counts(region.taken), self.counts(region.room) > self._choices.base
        occupancy = self._choices.occupancy(np.inf, counts, usable)
        if occupancy.reserve == np.inf or self._constraints.breaches(counts, short_too=False):
            return None
        return Region(region.taken, region.room * occupancy.allows(self._measurement))
