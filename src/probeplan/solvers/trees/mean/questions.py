"""A budget and a threshold, as the search for a price sees them.

Both look for a point on the same curve of variance against cost, one at a given cost and one at a given variance. A
`Question` hides which, so that `solver.py` has one search.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

import numpy as np

from probeplan.limits import ROUNDING
from probeplan.solvers.trees.mean.passes import Closed, MeanPasses, MeanPlan

_PLANS_TRIED = 6


class Question(ABC):
    lower_bound = 0.0
    """What is proven apart from prices."""

    def __init__(self, passes: MeanPasses, gap: float) -> None:
        self.passes, self.gap = passes, max(gap * (1 - 1e-6), ROUNDING)

    @abstractmethod
    def is_dear(self, plan: MeanPlan) -> bool:
        """Whether the answer lies on the cheaper side of this plan."""

    @abstractmethod
    def best(self) -> MeanPlan: ...

    @abstractmethod
    def standing(self) -> tuple[float, float]:
        """The objective of the best plan, and the bound."""

    @abstractmethod
    def crossing(self, cheap: MeanPlan, dear: MeanPlan) -> tuple[float, float]:
        """The cost and value at which the chord between two plans meets the goal."""

    @abstractmethod
    def scale(self, price: float, cost: float, value: float) -> float:
        """The variance that a gap of 1 stands for, near that cost and value."""

    @abstractmethod
    def aim(self, price: float, share: float) -> tuple[float, float]:
        """The cost and priced total of any plan that beats the best by that share of the gap."""

    @abstractmethod
    def learn(self, closed: Closed, price: float, limit: float) -> None: ...

    def is_settled(self) -> bool:
        value, bound = self.standing()
        return value - bound <= self.gap * value


class Budget(Question):
    def __init__(self, passes: MeanPasses, gap: float, budget: float) -> None:
        super().__init__(passes, gap)
        self.budget, self.lower_bound = budget, passes.restrict(budget).value

    def is_dear(self, plan: MeanPlan) -> bool:
        return plan.cost > self.budget

    def best(self) -> MeanPlan:
        return min((p for p in self.passes.plans if p.cost <= self.budget), key=lambda p: (p.value, p.cost))

    def standing(self) -> tuple[float, float]:
        lower_bounds = [
            total - price * self.budget for price, total, limit in self.passes.lower_bounds if limit >= self.budget
        ]
        return self.best().value, max([self.lower_bound, *lower_bounds])

    def crossing(self, cheap: MeanPlan, dear: MeanPlan) -> tuple[float, float]:
        return self.budget, float(np.interp(self.budget, (cheap.cost, dear.cost), (cheap.value, dear.value)))

    def scale(self, price: float, cost: float, value: float) -> float:
        return min(value, self.best().value)

    def aim(self, price: float, share: float) -> tuple[float, float]:
        return self.budget, self.best().value * (1 - share * self.gap) + price * self.budget

    def learn(self, closed: Closed, price: float, limit: float) -> None:
        if len(closed.values):
            self.passes.retraced(closed.trace, int(closed.values.argmin()))
        self.lower_bound = max(self.lower_bound, float(closed.values.min(initial=closed.beyond - price * limit)))


class Threshold(Question):
    def __init__(self, passes: MeanPasses, gap: float, allowed: float) -> None:
        super().__init__(passes, gap)
        # Measuring everything was checked to reach the threshold, up to rounding.
        self.allowed = max(allowed, passes.restrict(math.inf).value)

    def is_dear(self, plan: MeanPlan) -> bool:
        return plan.value <= self.allowed

    def best(self) -> MeanPlan:
        return min(filter(self.is_dear, self.passes.plans), key=lambda plan: (plan.cost, plan.value))

    def standing(self) -> tuple[float, float]:
        costs, best = self.passes.costs, self.best().cost
        lower_bounds = [min(limit, (total - self.allowed) / price) for price, total, limit in self.passes.lower_bounds]
        return costs.money(best), costs.money(min(best, costs.at_least(max([self.lower_bound, *lower_bounds]))))

    def crossing(self, cheap: MeanPlan, dear: MeanPlan) -> tuple[float, float]:
        return float(np.interp(self.allowed, (dear.value, cheap.value), (dear.cost, cheap.cost))), self.allowed

    def scale(self, price: float, cost: float, value: float) -> float:
        return min(price * cost, value) or price * cost

    def aim(self, price: float, share: float) -> tuple[float, float]:
        cost = self.best().cost * (1 - max(share * self.gap, ROUNDING / 4))
        cost = float(math.floor(cost)) if self.passes.costs.whole else cost
        return cost, self.allowed + price * cost

    def learn(self, closed: Closed, price: float, limit: float) -> None:
        reaching = np.flatnonzero(closed.values <= self.allowed)
        # A label's value may flatter its plan, so the cheapest that truly reaches is a little further on.
        for at in np.unique(np.geomspace(1, len(reaching), _PLANS_TRIED).astype(int)) if len(reaching) else ():
            if self.is_dear(self.passes.retraced(closed.trace, int(reaching[at - 1]))):
                break
        unseen = (closed.beyond - self.allowed) / price
        least = float(closed.costs[reaching].min(initial=self.passes.costs.above(limit)))
        self.lower_bound = max(self.lower_bound, least if unseen > limit else min(least, unseen))
