"""A tree of tests, each chosen after the results before it.

States are sets of results, found a level at a time, so that those reached in different orders are one. While the work
allows, every test is tried in every state, which is exact. After that each state follows its policies, and the
likeliest also try their next best tests. Values are then backed up, and each state keeps its best.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from probeplan.arrays import Bools, Floats, Ints
from probeplan.deadline import Deadline
from probeplan.errors import InputError
from probeplan.limits import ROUNDING
from probeplan.objectives.outcomes import OutcomeObjective
from probeplan.solvers.core.choices import choices_of
from probeplan.solvers.core.effort import UNBROKEN_LOOKAHEAD_WORK
from probeplan.solvers.core.goal import Goal
from probeplan.solvers.discrete.lookahead import View, lookahead_of

# The policies that a state follows: narrowing the posterior, lowering the loss, and the fixed plan.
_NARROWING, _LOWERING, _FIXED = 1, 2, 4
_MOST_STATES, _MOST_CELLS, _DEEPEST = 400_000, 3e7, 100
_TOLL = 1e-11  # on each test, so that one that adds nothing is never taken


@dataclass
class StrategyNode:
    seen: Ints
    test: int = -1
    """What to do next; -1 to stop."""
    onward: dict[int, StrategyNode] = field(default_factory=dict)
    """By result."""


class Strategy(NamedTuple):
    root: StrategyNode
    is_best: bool


class _Level(NamedTuple):
    seen: Ints
    stop: Floats
    """The loss of stopping; infinite while a compulsory test is owed."""
    after: Floats
    """By state and test, the loss of stopping after it; infinite where it is not allowed."""
    possible: Bools
    child: Ints
    """A row (state, result, the state in the next level) for each result of each test that is followed further."""
    toll: Floats


class StrategySearch:
    def __init__(self, objective: OutcomeObjective, goal: Goal, fixed: Ints, deadline: Deadline) -> None:
        offered, self._lookahead, self._deadline = objective.problem.measurements, lookahead_of(objective), deadline
        price, budget = choices_of(objective).stated_price, goal.budget or 0.0
        self._tests = tests = np.flatnonzero((offered.most > 0) & (price <= budget * (1 + ROUNDING)))
        self._price, self._most, self._owed = price[tests], offered.most[tests], offered.fewest[tests]
        self._fixed = fixed[tests]
        self._charge = self._price / (objective.money_per_loss or 1.0) if goal.is_net else np.zeros(len(tests))
        """What each test adds to the loss, where it must pay for itself."""
        self._results, self._budget = self._lookahead.results_of(self._tests), budget * (1 + ROUNDING)
        self._column = np.searchsorted(self._tests, self._lookahead.test_of)
        self._is_best = True

    def solve(self, work: float) -> Strategy:
        """`work` is in rough nanoseconds."""
        seen, policies, levels = np.empty((1, 0), np.int64), np.array([_NARROWING | _LOWERING | _FIXED]), list[_Level]()
        if not len(self._tests):
            return Strategy(StrategyNode(seen[0]), True)
        lookahead, end = self._lookahead, self._lookahead.work + work
        while len(seen):
            self._deadline.report("looking ahead")
            before, view = lookahead.work, self._view(seen)
            # A few states tell little of what one costs, and a view that was cut short tells nothing.
            is_measured = len(seen) > 30 and lookahead.work > before
            each = (lookahead.work - before) / len(seen) if is_measured else lookahead.each
            room = min(_MOST_STATES, _MOST_CELLS / len(self._results), max(0.0, end - lookahead.work) / each)
            level, seen, policies = self._expanded(seen, policies, view, room, len(levels) >= _DEEPEST)
            levels.append(level)
        return Strategy(self._best(levels), self._is_best)

    def _view(self, seen: Ints) -> View:
        """Once time is up, the states that are left count as worth nothing more, and are never chosen."""
        step, parts = max(1, int(UNBROKEN_LOOKAHEAD_WORK / self._lookahead.each)), list[View]()
        for at in range(0, len(seen), step):
            if seen.shape[1] > self._owed.sum() and self._deadline.expired():
                rows, wide = np.full(len(seen) - at, np.inf), np.full((len(seen) - at, len(self._tests)), np.inf)
                parts.append(View(np.zeros(len(rows)), rows, wide, wide, np.zeros((len(rows), len(self._results)))))
                self._is_best = False
                break
            parts.append(self._lookahead.view(seen[at : at + step], self._tests, smooth=True))
        return View(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))

    def _expanded(
        self, seen: Ints, policies: Ints, view: View, room: float, is_last: bool
    ) -> tuple[_Level, Ints, Ints]:
        """This level, and the states and policies of the next. `room` is how many more states there is work for."""
        taken, price = np.zeros(view.after.shape, dtype=np.int32), self._price
        np.add.at(taken, (np.arange(len(seen))[:, None], self._column[seen]), 1)
        left, owed = self._budget - taken @ price, np.flatnonzero(taken[0] < self._owed)[:1]
        allowed = (taken < self._most) & (price <= left[:, None]) & (view.now > 1e-13 * view.chance)[:, None]
        allowed &= self._charge * view.chance[:, None] <= view.now[:, None]  # no test can save more than is at stake
        if len(owed):
            allowed = np.broadcast_to(np.arange(len(price)) == owed[0], allowed.shape)
        # A test is followed further if another could come after it.
        cheapest = np.sort(np.where(taken < self._most, price, np.inf), axis=1)[:, :2]
        spent_up = (price == cheapest[:, :1]) & (taken + 1 >= self._most)
        other = np.where(spent_up, cheapest[:, -1:] if len(price) > 1 else np.inf, cheapest[:, :1])
        further = allowed & (price + other <= left[:, None])
        following = np.where(further, policies[:, None], 0)
        if not len(owed):
            following = self._followed(view, further, policies, taken, left, 0.0 if is_last else room)
        elif further.sum() > _MOST_STATES:
            raise InputError(
                "the required and installed tests have too many outcomes for --adaptive. Give their results with "
                "--given."
            )
        state, at = np.nonzero((following > 0)[:, self._column[self._results]] & (view.results > 0))
        rows = np.sort(np.column_stack((seen[state], self._results[at])), axis=1)
        keys = np.ascontiguousarray(rows).view(f"V{8 * rows.shape[1]}").ravel()
        first, onward = np.unique(keys, return_index=True, return_inverse=True)[1:]
        inherited = np.zeros(len(first), dtype=np.int64)
        np.bitwise_or.at(inherited, onward, following[state, self._column[self._results[at]]])
        toll = view.chance[:, None] * (self._charge + _TOLL * (1 + price / (price.max() or 1.0)))
        level = _Level(
            seen, view.now + (np.inf if len(owed) else 0.0), np.where(allowed, view.after + toll, np.inf),
            view.results > 0, np.column_stack((state, self._results[at], onward)), toll,
        )  # fmt: skip
        return level, rows[first], inherited

    def _followed(
        self, view: View, further: Bools, policies: Ints, taken: np.ndarray, left: Floats, room: float
    ) -> Ints:
        """By state and test, the policies with which it is followed further."""
        sizes, rows = self._lookahead.sizes[self._tests], np.arange(len(left))
        price = self._price.clip(1e-9 * (self._price.max() or 1.0))
        if not further.any():
            return np.zeros(further.shape, dtype=np.int64)
        outcomes = np.add.reduceat(view.results > 0, sizes.cumsum() - sizes, axis=1, dtype=np.int64)
        most_ahead = min(30, max(1, self._most.sum() - taken[0].sum() - 1))
        ahead = np.clip(np.floor(left / np.median(price)) - 1, 1, most_ahead)
        depth, levels = 1 + int(taken[0].sum() - self._owed.sum()), int(ahead.max())
        every = float(outcomes[further].sum()) / depth
        later = np.cumprod(
            [max(1.0, sizes.sum() - sizes.mean() * (depth + k)) / (depth + k + 1) for k in range(levels - 1)]
        )
        if self._is_best and every * (1 + later.sum()) <= room:
            return np.where(further, _NARROWING | _LOWERING | _FIXED, 0)
        self._is_best, following = False, np.zeros(further.shape, dtype=np.int64)
        with np.errstate(invalid="ignore"):
            worst = np.where(further, view.spread, 0.0).max(axis=1, keepdims=True)
            narrowing = np.where(further, (worst - view.spread + 1e-9 * view.chance[:, None]) / price, -np.inf)
            lowering = np.where(further, (view.now[:, None] - view.after) / price + 1e-6 * narrowing, -np.inf)
        fixed = np.where(taken < self._fixed, lowering, -np.inf)
        for policy, worth in ((_NARROWING, narrowing), (_LOWERING, lowering), (_FIXED, fixed)):
            best = worth.argmax(axis=1)
            following[rows, best] |= policy * ((policies & policy > 0) & np.isfinite(worth[rows, best]))
        # Each pair that is followed brings a whole tree, so pairs are ranked by what is at stake, and taken while
        # they fit.
        growth = max(1.5, float(outcomes[following > 0].mean()) if following.any() else 2.0)
        rank = np.argsort(np.argsort(-narrowing, axis=1, kind="stable"), axis=1)
        state, test = np.nonzero(further)
        needed = following[state, test] > 0
        order = np.lexsort((-view.now[state] * np.where(needed, 1.0, 0.5 ** rank[state, test]), ~needed))
        state, test, needed = state[order], test[order], needed[order]
        below = outcomes[state, test] * (growth ** ahead[state] - 1) / (growth - 1)
        kept = np.where(
            needed, outcomes[state, test].cumsum() <= room / min(levels, 1 + levels / 3), below.cumsum() <= room / 2
        )
        following[state, test] = np.where(kept, np.where(needed, following[state, test], _NARROWING), 0)
        return following

    def _best(self, levels: list[_Level]) -> StrategyNode:
        value, choices = np.empty(0), list[Ints]()
        for level in reversed(levels):
            state, result, onward = level.child.T
            deeper, followed = level.toll.copy(), np.zeros(level.after.shape, dtype=bool)
            np.add.at(deeper, (state, self._column[result]), value[onward])
            followed[state, self._column[result]] = True
            is_owed = np.isinf(level.stop)[:, None] & np.isfinite(deeper)
            after = np.where(followed & (is_owed | (deeper < level.after)), deeper, level.after)
            rows, best = np.arange(len(after)), after.argmin(axis=1)
            least = after[rows, best]
            goes_on = (least == deeper[rows, best]) & followed[rows, best]
            choices.append(np.column_stack((np.where(least < level.stop, best, -1), goes_on)))
            value = np.minimum(least, level.stop)
        pending = [(root := StrategyNode(levels[0].seen[0]), 0)]
        for level, chosen in zip(levels, reversed(choices), strict=True):
            wanted, reached = level.child[np.isin(level.child[:, 0], [state for _, state in pending])], []
            onward_of = {(state, result): onward for state, result, onward in wanted.tolist()}
            for branch, state in pending:
                column, goes_on = chosen[state].tolist()
                if column >= 0:
                    branch.test = int(self._tests[column])
                    is_possible = level.possible[state] & (self._column[self._results] == column)
                    for result in self._results[is_possible].tolist():
                        branch.onward[result] = StrategyNode(np.append(branch.seen, result))
                        if goes_on:
                            reached.append((branch.onward[result], onward_of[state, result]))
            pending = reached
        return root
