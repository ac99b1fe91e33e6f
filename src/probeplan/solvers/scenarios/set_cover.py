"""The cheapest set cover, by depth-first branch and cut.

A row is a set of sites, of which a plan must have one. There may be millions, so a row enters the linear program only
once a fractional plan falls short of it. HiGHS works to tolerances, and so only suggests: each bound is worked out here
from its duals, and holds whatever those are.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import highspy
import numpy as np

from probeplan.arrays import Bools, Floats, Ints, sums_by
from probeplan.deadline import Deadline
from probeplan.objectives import Objective
from probeplan.solvers.core.choices import choices_of
from probeplan.solvers.core.costs import WholeCosts
from probeplan.solvers.core.effort import COVER_PROGRAM_WORK
from probeplan.solvers.core.rules.rows import rule_rows

ShortRows = Callable[[Floats], Bools]
"""From the amount of a sensor at each site, some rows whose sites hold less than 1; none only if there is none."""
SHORT, ROWS_A_ROUND = 1 - 1e-6, 200
_WHOLE, _ROUNDING = 1e-6, 1e-12


class Cover(NamedTuple):
    counts: Ints | None
    """None if no cover was found within the budget."""
    least_cost: float
    """No cover costs less. It is infinite if none is within the budget."""
    work: float


class _Branch(NamedTuple):
    bound: float
    taken: Bools
    allowed: Bools


class SetCover:
    def __init__(self, objective: Objective, short_rows: ShortRows, deadline: Deadline) -> None:
        self._choices, self._short_rows, self._deadline = choices_of(objective), short_rows, deadline
        choices, problem = self._choices, objective.problem
        self._costs, self._columns = WholeCosts(choices), np.flatnonzero((choices.most > 0) & (choices.base == 0))
        self._site, self._price = problem.measurements.node[self._columns], self._costs.price[self._columns]
        self._has_base = problem.is_measured(choices.base).astype(np.float64)
        self._rows, self._needed, self._work = np.empty((0, len(self._columns))), np.empty(0), 0.0

        # One dear column fills every row. It keeps the program feasible, so that there are always duals.
        self._highs, self._unit = highspy.Highs(), self._costs.unit
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("presolve", "off")
        self._numbers = np.arange(len(self._columns) + 1, dtype=np.int32)
        self._highs.addVars(len(self._numbers), np.zeros(len(self._numbers)), np.full(len(self._numbers), np.inf))
        cost = np.append(self._price, 10 * self._price.sum() + self._unit) / self._unit
        self._highs.changeColsCost(len(self._numbers), self._numbers, cost)
        rules, limits = rule_rows(choices.constraints, choices.base, self._columns)
        self._add(-rules, -limits)

    def solve(self, budget: float, work: float, first_will_do: bool) -> Cover:
        """The cheapest cover within the budget, or else just any."""
        costs, best, limit = self._costs, None, self._costs.budget(budget)
        pending = [_Branch(0.0, np.zeros(len(self._columns), dtype=bool), np.ones(len(self._columns), dtype=bool))]
        while (
            pending and self._work <= work and not self._deadline.expired() and not (first_will_do and best is not None)
        ):
            branch = pending.pop()
            if branch.bound > limit or (branch := self._within_rules(branch, budget)).bound > limit:
                continue
            fraction, bound, reduced = self._relaxed(branch, limit)
            if costs.at_least(bound) > limit:
                continue
            counts = self._plan(fraction > 0.5)
            if self._is_cover(counts) and costs.cost(counts) <= limit and self._choices.left(budget, counts) >= 0:
                best = counts
                limit = costs.cost(counts) - 1 if costs.whole else costs.cost(counts) * (1 - 1e-10)
            allowed = branch.taken | (branch.allowed & (bound + reduced.clip(0) <= limit))
            if (is_open := allowed & ~branch.taken).any():
                is_split = (fraction > _WHOLE) & (fraction < 1 - _WHOLE)
                one = np.arange(len(fraction)) == np.where(is_open, fraction + 2 * is_split, -1).argmax()
                bound = max(branch.bound, costs.at_least(bound))
                pending += [_Branch(bound, branch.taken, allowed & ~one), _Branch(bound, branch.taken | one, allowed)]
            elif (branch.allowed & ~branch.taken).any():
                pending.append(_Branch(branch.bound, branch.taken, allowed))
        open_bounds = [costs.money(branch.bound) for branch in pending if branch.bound <= limit]
        return Cover(best, min([math.inf if best is None else self._choices.cost(best), *open_bounds]), self._work)

    def _plan(self, taken: Bools) -> Ints:
        counts = self._choices.base.copy()
        counts[self._columns[taken]] = 1
        return counts

    def _by_site(self, fraction: Floats) -> Floats:
        return self._has_base + sums_by(self._site, fraction, len(self._has_base))

    def _is_cover(self, counts: Ints) -> bool:
        fraction = counts[self._columns].astype(np.float64)
        return self._choices.obeys(counts) and not len(self._short_rows(self._by_site(fraction)))

    def _within_rules(self, branch: _Branch, budget: float) -> _Branch:
        """The rows hold only some of a spacing. This bars whatever else the branch's own sites rule out."""
        if (constraints := self._choices.constraints) is None:
            return branch
        counts = self._plan(branch.taken)
        if constraints.breaches(counts, short_too=False):
            return branch._replace(bound=math.inf)
        allows = self._choices.occupancy(budget, counts, self._plan(branch.allowed) > 0).allows(self._columns)
        return branch._replace(allowed=branch.taken | (branch.allowed & allows))

    def _relaxed(self, branch: _Branch, limit: float) -> tuple[Floats, float, Floats]:
        """The fractional cover, a proven bound on the branch, and by column what taking it would add to that."""
        highs, low, high = self._highs, branch.taken.astype(np.float64), branch.allowed.astype(np.float64)
        highs.changeColsBounds(len(low), self._numbers[:-1], low, high)
        while True:
            highs.setOptionValue("time_limit", highs.getRunTime() + max(0.0, self._deadline.remaining()))
            highs.run()
            steps = max(0, highs.getInfo().simplex_iteration_count)
            self._work += COVER_PROGRAM_WORK + 5 * self._rows.size + 2 * steps * highs.getNumNz()
            if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
                return low, float(self._price @ low), self._price
            found = highs.getSolution()
            fraction = np.array(found.col_value[:-1]).clip(low, high)
            duals = self._unit * np.array(found.row_dual).clip(0)
            reduced = self._price - duals @ self._rows
            bound = float(duals @ self._needed + np.minimum(reduced * low, reduced * high).sum())
            bound -= _ROUNDING * float(duals @ (np.abs(self._needed) + np.abs(self._rows) @ high) + self._price @ high)
            is_settled = bound > limit or found.col_value[-1] > _WHOLE or self._deadline.expired()
            if is_settled or not len(short := self._short_rows(self._by_site(fraction))):
                return fraction, bound, reduced
            self._add(short[:, self._site].astype(np.float64), np.ones(len(short)))

    def _add(self, rows: Floats, needed: Floats) -> None:
        self._rows, self._needed = np.vstack((self._rows, rows)), np.append(self._needed, needed)
        whole = np.column_stack((rows, np.ones(len(rows))))
        row, column = np.nonzero(whole)
        starts = row.searchsorted(np.arange(len(rows))).astype(np.int32)
        upper = np.full(len(rows), np.inf)
        self._highs.addRows(len(rows), needed, upper, len(row), starts, column.astype(np.int32), whole[row, column])
