"""Numbers as people read them."""

from __future__ import annotations

import math
from typing import NamedTuple

from probeplan.models import Problem
from probeplan.objectives import Objective, objective_named
from probeplan.objectives.variance import VarianceObjective


def number(value: float) -> str:
    return f"{value:,.0f}" if 9999.5 <= abs(value) < 1e12 else f"{value:.4g}"


def rough(value: float) -> str:
    """To two figures, as befits a forecast."""
    return number(float(f"{value:.2g}"))


def money(value: float) -> str:
    return f"{value:,.2f}".removesuffix(".00") if 1e3 <= value < 1e15 else f"{value:.6g}"


def share(chance: float) -> str:
    """In whole per cent, without rounding a small one to nothing."""
    return "under 1%" if 0 < chance < 0.005 else f"{chance:.0%}"


def percent(share: float) -> str:
    """Rounded up, as a gap must be."""
    if share <= 0:
        return "0%"
    step = 10.0 ** (math.floor(math.log10(100 * share)) - 1)
    return f"{math.ceil(100 * share / step - 1e-9) * step:.3g}%"


class Scale(NamedTuple):
    """How an objective's values are shown."""

    objective: type[Objective]
    in_percent: bool = False
    factor: float = 1.0
    unit: str = ""
    """With its leading space."""

    def shown(self, value: float) -> float:
        return self.factor * self.objective.words.shown(value)

    def bare(self, value: float) -> str:
        if not self.in_percent:
            return number(self.shown(value))
        return "over 99.99%" if self.factor == 1 and 0.9999 < value < 1 else f"{self.shown(value):.4g}%"

    def rough(self, value: float) -> str:
        """To two figures and with no unit, as for a standard error."""
        return rough(self.shown(value)) + ("%" if self.in_percent else "")

    def bare_error(self, error: float) -> str:
        """As `bare`, on a scale of variances, for a figure that is already their root."""
        return self.bare(error**2)

    def rough_error(self, error: float) -> str:
        """The same for `rough`."""
        return self.rough(error**2)

    def figure(self, value: float) -> str:
        return self.bare(value) + self.unit

    def proven(self, bound: float) -> str:
        """Rounded away from the plans, so that what is shown is still proven."""
        value, maximised = self.shown(bound), self.objective.maximised
        step = 10.0 ** (math.floor(math.log10(abs(value))) - 3) if value else 1.0
        value = step * (math.ceil(value / step - 1e-9) if maximised else math.floor(value / step + 1e-9))
        return f"{value:.4g}%" if self.in_percent else number(value)

    def titled(self, name: str) -> str:
        return f"{name} ({unit})" if (unit := "%" if self.in_percent else self.unit.strip()) else name


def scale_of(measure: str, problem: Problem) -> Scale:
    objective = objective_named(measure, problem)
    words, setting = objective.words, problem.setting
    if words.in_percent:
        return Scale(objective, True)
    if setting.relative and words.weighted:
        return Scale(objective, True, 100.0)
    unit = setting.unit if words.unit is None else words.unit
    if issubclass(objective, VarianceObjective) and has_weights(problem):
        unit = ""  # a weighted error is no longer in the readings' unit
    return Scale(objective, unit=f" {unit}" if unit else "")


def has_weights(problem: Problem) -> bool:
    return bool((problem.nodes.weight[problem.nodes.target] != 1).any())


def error_scale(problem: Problem) -> Scale:
    """That of the errors at single sites, whatever the objective."""
    return scale_of("mean_variance", problem)
