"""The cheapest plan that is good enough, for a solver that only answers budgets.

More money never does worse, so the least budget that is enough can be bracketed and bisected. `cheapest_plan` does
that with a solver's plans, which gives a plan. `least_cost` does it with the solver's bounds, which gives a proof.
The tree solvers need neither, as their passes find the least cost directly.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from probeplan.arrays import Ints
from probeplan.deadline import Deadline
from probeplan.solvers.core.choices import Choices
from probeplan.solvers.core.effort import BOUND_HALVINGS

# A bracket is closed once it is under one pick wide, if all picks cost the same; else under a twentieth of the
# cheapest, or a thousandth of the whole.
_OF_EQUAL_PICKS, _OF_THE_CHEAPEST_PICK, _OF_THE_WHOLE = 0.999, 0.05, 1e-3


class _Bracket(NamedTuple):
    low: float
    """A budget that was too small."""
    high: float
    """One that was enough."""
    failures: int = 0

    @property
    def middle(self) -> float:
        return (self.low + self.high) / 2


def cheapest_plan(
    within: Callable[[float], Ints],
    reaches: Callable[[Ints], bool],
    choices: Choices,
    deadline: Deadline,
    start: Ints | None,
    tries: float = math.inf,
) -> Ints:
    """The cheapest plan that `within` gives for some budget and that `reaches` the goal; or else `start`.

    `start` is by default the plan that measures everything. Small budgets are quick to solve, so the search works up
    from them in doubling steps. With a limit on its `tries` it cannot afford that, and bisects on a log scale.
    """
    if choices.obeys(choices.base) and reaches(choices.base):
        return choices.base
    best, least, step = choices.most if start is None else start, choices.seed_cost, choices.cheapest_pick
    resolution = step * (_OF_EQUAL_PICKS if choices.has_equal_prices else _OF_THE_CHEAPEST_PICK)

    def next_budget(bracket: _Bracket) -> float | None:
        low, high, failures = bracket
        if high <= least or high - low <= max(resolution, _OF_THE_WHOLE * high):
            return None
        if tries == math.inf:
            return max(least, min(low + step * 2.0**failures, bracket.middle))
        return least + math.sqrt(max(low - least, min(step, high - least) / 2) * (high - least))

    def attempt(budget: float) -> float | None:
        nonlocal best
        counts = within(budget)
        if is_enough := choices.obeys(counts) and reaches(counts):
            best = counts
        deadline.report("searching", choices.cost(best))
        return choices.cost(best) if is_enough else None

    # The compulsory measurements have been tried. The cheapest plan that obeys the rules has not.
    too_small = least - step if choices.constraints else least
    _narrowed(_Bracket(too_small, choices.cost(best)), next_budget, attempt, deadline, tries)
    return best


def least_cost(
    rules_out: Callable[[float], bool], choices: Choices, deadline: Deadline, enough: float, resolution: float = 0.0
) -> float:
    """A proven bound on the cost. `rules_out` says whether it is proven that no plan within a budget is good enough."""
    low, _, failures = _narrowed(
        _Bracket(choices.least_cost, enough),
        lambda bracket: bracket.middle if bracket.high - bracket.low > resolution else None,
        lambda budget: None if rules_out(budget) else budget,
        deadline,
        BOUND_HALVINGS,
    )
    return choices.next_cost(low) if failures else low


def _narrowed(
    bracket: _Bracket,
    next_budget: Callable[[_Bracket], float | None],
    attempt: Callable[[float], float | None],
    deadline: Deadline,
    tries: float,
) -> _Bracket:
    """`attempt` gives the part of a budget that was enough, or None if all of it was not."""
    while tries > 0 and (budget := next_budget(bracket)) is not None and not deadline.expired():
        if (enough := attempt(budget)) is None:
            bracket = _Bracket(budget, bracket.high, bracket.failures + 1)
        else:
            bracket = bracket._replace(high=enough)
        tries -= 1
    return bracket
