"""Best-first branch and bound for a p-median problem, over its Lagrangian bound.

A branch is a partial plan, and the measurements that it may still add. Its bound also says what taking or leaving each
one would cost. Those that cannot be in a better plan are dropped, and those that must be are taken, which shrinks the
table and makes the next steps quicker. What is still open is split on the sensor that the fractional plan is least
sure of. Rounding that plan, and swaps, give the plans.
"""

from __future__ import annotations

import heapq
import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from probeplan import limits
from probeplan.arrays import Bools, Floats, Ints
from probeplan.deadline import Deadline
from probeplan.objectives.scenarios import ScenarioObjective
from probeplan.solvers.core.choices import choices_of
from probeplan.solvers.core.costs import WholeCosts
from probeplan.solvers.core.effort import (
    CORE_WORK,
    MEDIAN_BRANCH_WORK,
    MEDIAN_ENTRY_WORK,
    MEDIAN_EXACT_WORK,
    MEDIAN_SWAP_WORK,
    UNBROKEN_ASCENT_WORK,
)
from probeplan.solvers.core.rules.rows import rule_rows
from probeplan.solvers.core.swaps import Swaps
from probeplan.solvers.scenarios.median import Median
from probeplan.solvers.scenarios.relaxation import Knapsack, Multipliers, Relaxation
from probeplan.solvers.scenarios.scorer import MedianScorer

_SAME = 1e-11  # losses that agree this nearly are one
_ROOT_STEPS, _BRANCH_STEPS, _MOST_ROOT_ROUNDS = 100, 60, 30
_WORTH_ANOTHER_ROUND = 0.1  # the share of the columns dropped, or of the gap closed
_SMOOTHED_FROM = 2_000_000  # rounds times entries. Smaller tables are done before SciPy would have loaded.
_SMOOTHED_DOWN_TO = 50_000  # entries. Once branching has shrunk a table so far, subgradient steps are quicker.
_BLUR = 2e-4  # of the loss. A smoothed bound falls about so far short, so subgradient steps close the last of a gap.
_CORE_SITES = 500
_CORE_PATIENCE = 3  # fruitless roundings, for each sensor in the plan
_LEAN_TO_BEST = 1.5  # added to the fraction of each sensor in the best plan
_HARDLY_USED = 0.01
_OVERSHOOT = 1.0001  # steps that aimed at just the bound that is needed would never quite get there
_LEAN_TO_TAKEN = 1.05  # if no sensor is fractional, one in the plan is split on, and not one that is out of it
_MOST_MULTIPLES, _OFF_A_MULTIPLE = 1e8, 1e-6  # of the resolution. Past the first, rounding could be over the second.
_TRIAL_SHARE = 0.1  # of the work, that branching gets before it is judged. Under a time limit the work is infinite.
_STALLED = 0.005  # branching is given up if its trial has closed less than this share of the gap
_SWAP_SHARE = 0.2  # of the work, once the branching has begun


@dataclass(frozen=True, kw_only=True)
class Query:
    budget: float
    gap: float = 0.0
    work: float
    """Past this much, no further branch is split. The root is always bounded."""
    cutoff: float = math.inf
    """Plans with a higher loss are of no interest."""
    first_will_do: bool = False
    """Whether to stop at any plan within the cutoff."""
    plan_only: bool = False


class Found(NamedTuple):
    counts: Ints
    loss: float
    bound: float
    """No plan within the budget has a lower loss."""
    work: float = 0.0


class _Progress(NamedTuple):
    bound: float
    work: float


class _Branch(NamedTuple):
    counts: Ints
    room: Ints
    """Both are by column."""
    multipliers: Multipliers


class MedianSearch:
    def __init__(
        self, median: Median, objective: ScenarioObjective, deadline: Deadline, resolution: float = 0.0
    ) -> None:
        """If every plan's loss is a multiple of `resolution`, a bound may be rounded up to one."""
        self._problem, self._choices, self._deadline = objective.problem, choices_of(objective), deadline
        self._costs, self._resolution = WholeCosts(self._choices), resolution
        sites = len(self._problem.nodes)
        self._median = median.given(np.ones(sites), np.ones(sites, dtype=bool))
        self.scorer = MedianScorer(self._median, self._problem)

    def solve(self, query: Query, starts: list[Ints]) -> Found:
        """`starts` are any plans that fit the budget."""
        self._query, self._work, self._swap_work = query, 0.0, 0.0
        self._swaps = Swaps(self.scorer, self._choices, query.budget, self._deadline)
        self._is_smoothed = False
        self._discarded = math.inf
        """The least bound of the plans that have been ruled out."""
        greedy = self.scorer.filled(self._choices.base, self._choices, query.budget, self._deadline)
        self._descend_from(min([greedy, *starts], key=self._swaps.offer))
        if query.plan_only or self._is_answered():
            bound = self._median.losses(self._problem.miss_chance(self._choices.affordable(query.budget))).sum()
            bound = float(bound + self._median.settled) * (1 - _SAME)
        else:
            bound = self._bound()
        best = self._swaps.best if self._swaps.loss < math.inf else greedy
        work = self._work + self._swap_work
        return Found(best, self._swaps.loss, min(self._rounded(bound), self._swaps.loss), work)

    def _bound(self) -> float:
        self._prepare_root()
        pending, order = list[tuple[float, int, _Branch]](), itertools.count()
        bound, children = self._visit(self._root, 0.0, is_root=True)
        self._at_the_root = _Progress(bound, self._work)
        while True:
            for child in children:
                heapq.heappush(pending, (bound, -next(order), child))
            if not pending or pending[0][0] >= self._enough() or self._should_stop(pending):
                return min([self._discarded, *(entry[0] for entry in pending[:1])])
            inherited, _, branch = heapq.heappop(pending)
            self._deadline.report("searching", self._swaps.loss, min(inherited, self._discarded))
            bound, children = self._visit(branch, inherited, is_root=False)

    def _should_stop(self, pending: list[tuple[float, int, _Branch]]) -> bool:
        branch = pending[0][2]
        if len(pending) * (2 * branch.room.nbytes + branch.multipliers.levels.nbytes) > limits.SOLVER_BYTES / 2:
            self._deadline.gave_up("memory_limit")
            return True
        return self._work > self._query.work or self._is_answered() or self._is_stalled(pending[0][0])

    def _is_stalled(self, bound: float) -> bool:
        """Among thousands of similar sites, a neighbour takes the place of each one that a branch leaves out."""
        root = self._at_the_root
        has_had_a_trial = self._work - root.work > _TRIAL_SHARE * self._query.work
        has_moved = bound - root.bound >= _STALLED * (self._enough() - root.bound)
        return self._is_smoothed and has_had_a_trial and not has_moved

    def _is_answered(self) -> bool:
        is_enough = self._query.first_will_do and self._swaps.loss <= self._query.cutoff
        return is_enough or self._swaps.loss == 0 or self._deadline.expired()

    def _enough(self) -> float:
        """The bound at which a branch is dropped. The exact optimum gets a moment, even where a gap is allowed."""
        query, best = self._query, self._swaps.loss
        gap = query.gap if self._work > min(MEDIAN_EXACT_WORK, query.work / 4) else 0.0
        wanted = min(best * (1 - max(_SAME, gap * (1 - 1e-6))), query.cutoff * (1 + _SAME) + 1e-300)
        if wanted >= _MOST_MULTIPLES * self._resolution:
            return wanted
        return min(wanted, (math.ceil(wanted / self._resolution) - 1 + 2 * _OFF_A_MULTIPLE) * self._resolution)

    def _rounded(self, bound: float) -> float:
        if not 0 < bound < _MOST_MULTIPLES * self._resolution:
            return bound
        return max(bound, math.ceil(bound / self._resolution - _OFF_A_MULTIPLE) * self._resolution)

    def _prepare_root(self) -> None:
        choices, offered = self._choices, self._problem.measurements
        room = choices.affordable(self._query.budget) - choices.base
        if not choices.constraints:  # else a sensor that detects nothing may still fill a quota
            room *= np.bincount(self._median.site, minlength=len(self._problem.nodes))[offered.node] > 0
        room = np.where(offered.false_negative == 0, room.clip(max=1), room)  # a sure sensor needs no second
        self._fixed, self._columns, self._table = choices.base, np.flatnonzero(room), self._median.renumbered()
        self._placed = 0 * choices.base
        """What `_table` has taken in already."""
        self._rules, self._limits = rule_rows(choices.constraints, choices.base, self._columns)
        room = room[self._columns]
        self._rules = np.where(room > 1, self._rules.clip(max=0), self._rules)  # a row counts sites, not repeats
        # The first levels are the losses under the best plan so far.
        levels = self._table.losses(self._problem.miss_chance(self._swaps.best))
        self._root = _Branch(0 * room, room, Multipliers(levels[:, None], np.zeros(len(self._limits))))

    def _plan(self, by_column: Ints) -> Ints:
        counts = self._fixed.copy()
        counts[self._columns] += by_column
        return counts

    def _visit(self, branch: _Branch, bound: float, is_root: bool) -> tuple[float, list[_Branch]]:
        """The branch's bound, and its children if that does not rule it out."""
        for rounds in itertools.count(1):
            self._work += MEDIAN_BRANCH_WORK + MEDIAN_ENTRY_WORK * self._table.size
            if (narrowed := self._within_rules(branch)) is None:
                return math.inf, []
            branch, counts = narrowed, self._plan(narrowed.counts)
            if not len(open_columns := np.flatnonzero(branch.room)):
                self._swaps.offer(counts)
                return math.inf, []
            table = self._table_of(branch, open_columns)
            if not len(table.row):  # no sensor can help, so only the quotas are left to fill
                self._swaps.offer(self._choices.repaired(counts, self._query.budget))
            if is_root:
                branch = self._as_root(branch, table)
                table, open_columns = self._table, np.arange(len(self._columns))
            needs_smoothing = self._is_smoothed or (is_root and _is_creeping(rounds, table.size, len(open_columns)))
            should_smooth = needs_smoothing and table.size > _SMOOTHED_DOWN_TO and bound < (1 - _BLUR) * self._enough()
            relaxation = self._relaxed(branch, table, open_columns, is_root, should_smooth)
            earlier, bound = bound, max(bound, relaxation.bound)
            if bound < self._enough():
                self._round(counts, self._columns[open_columns], relaxation.fraction, is_root)
            if bound >= self._enough():
                self._discarded = min(self._discarded, bound)
                return bound, []
            levels = np.zeros((len(self._table.row), relaxation.best.levels.shape[1]))
            levels[table.row] = relaxation.best.levels
            branch = self._fixed_by(relaxation, branch, open_columns)._replace(
                multipliers=Multipliers(levels, relaxation.best.tolls)
            )
            dropped = 1 - np.count_nonzero(branch.room) / len(open_columns)
            closed = (bound - earlier) / (self._enough() - earlier)
            goes_on = dropped > _WORTH_ANOTHER_ROUND or (is_root and closed > _WORTH_ANOTHER_ROUND / 2)
            if dropped < 1 and (not goes_on or rounds >= _MOST_ROOT_ROUNDS or self._is_answered()):
                break
        return bound, self._children(branch, open_columns, relaxation)

    def _within_rules(self, branch: _Branch) -> _Branch | None:
        """With no room for what the money or the rules no longer allow; None if no plan in it obeys."""
        choices, budget, counts = self._choices, self._query.budget, self._plan(branch.counts)
        if (left := choices.left(budget, counts)) < 0:
            return None
        room = np.minimum(branch.room, left / choices.price[self._columns]).astype(np.int64)
        if choices.constraints:
            occupancy = choices.occupancy(budget, counts, self._plan(room) > self._fixed)
            if occupancy.reserve > left or choices.constraints.breaches(counts, short_too=False):
                return None
            room *= occupancy.allows(self._columns)
        return branch._replace(room=room)

    def _table_of(self, branch: _Branch, open_columns: Ints) -> Median:
        is_open: Bools = np.zeros(len(self._problem.nodes), dtype=bool)
        is_open[self._problem.measurements.node[self._columns[open_columns]]] = True
        return self._table.given(self._problem.miss_chance(self._plan(branch.counts) - self._placed), is_open)

    def _as_root(self, branch: _Branch, table: Median) -> _Branch:
        """What holds at the root holds in every branch, so the closed columns and the settled rows go for good."""
        kept = branch.room > 0
        self._fixed = self._placed = self._plan(branch.counts)
        self._limits = self._limits - self._rules @ branch.counts
        self._columns, self._rules = self._columns[kept], self._rules[:, kept]
        self._table = table.renumbered()
        multipliers = branch.multipliers._replace(levels=branch.multipliers.levels[table.row])
        return _Branch(0 * branch.room[kept], branch.room[kept], multipliers)

    def _relaxed(
        self, branch: _Branch, table: Median, open_columns: Ints, is_root: bool, should_smooth: bool
    ) -> Relaxation:
        offered, costs, measurement = self._problem.measurements, self._costs, self._columns[open_columns]
        knapsack = Knapsack(
            offered.node[measurement],
            offered.false_negative[measurement],
            costs.price[measurement],
            branch.room[open_columns].astype(np.float64),
            max(0.0, costs.budget(self._query.budget) - costs.cost(self._plan(branch.counts))),
            self._rules[:, open_columns],
            self._limits - self._rules @ branch.counts,
        )
        first = branch.multipliers._replace(levels=branch.multipliers.levels[table.row])
        is_near = is_root and self._is_smoothed  # a branch's levels have further to go
        relaxation = Relaxation(table, knapsack, len(self._problem.nodes), first, is_near)
        if should_smooth:
            return self._smoothed(relaxation, table, measurement, is_root)
        self._ascend(relaxation, table, _ROOT_STEPS if is_root else _BRANCH_STEPS)
        return relaxation

    def _ascend(self, relaxation: Relaxation, table: Median, steps: int) -> None:
        at_a_time = int(np.clip(UNBROKEN_ASCENT_WORK / (MEDIAN_ENTRY_WORK * table.size + 1), 1, steps))
        for _ in range(0, steps, at_a_time):
            enough = min(self._enough(), 2 * table.loss + 1e-300)
            target = max(enough * _OVERSHOOT, min(self._swaps.loss, enough + self._resolution))
            relaxation.ascend(at_a_time, target, enough)
            if relaxation.bound >= enough or self._deadline.expired():
                break
        self._work += MEDIAN_ENTRY_WORK * relaxation.visited

    def _smoothed(self, relaxation: Relaxation, table: Median, measurement: Ints, is_root: bool) -> Relaxation:
        """With far better levels. The first time, the sites that their fractional plan uses are searched too."""
        from probeplan.solvers.scenarios import smoothing  # SciPy is slow to import

        is_first, self._is_smoothed = not self._is_smoothed, True
        if is_first:
            self._deadline.report("bounding", self._swaps.loss)
        schedule = smoothing.FROM_AFAR if is_first else smoothing.TO_REFINE if is_root else smoothing.FROM_A_PARENT
        levels, fraction = smoothing.smoothed_levels(relaxation, schedule, self._deadline)
        self._work += MEDIAN_ENTRY_WORK * relaxation.visited
        first = relaxation.best._replace(levels=levels)
        relaxation = Relaxation(table, relaxation.knapsack, len(self._problem.nodes), first, is_near=True)
        # One step works out the bound. Only further ones can move the rules' tolls.
        self._ascend(relaxation, table, _BRANCH_STEPS if len(first.tolls) else 1)
        relaxation.fraction[:] = fraction
        if is_first:
            self._search_core(measurement, fraction, relaxation.bound)
        return relaxation

    def _search_core(self, measurement: Ints, fraction: Floats, bound: float) -> None:
        """Swaps among only the sites that a fractional plan uses, from random roundings of it.

        Every other rounding leans towards the best plan so far, which keeps most of that plan and redraws the rest.
        """
        sites, rng = len(self._problem.nodes), np.random.default_rng(0)
        in_core = self._problem.is_measured(self._swaps.best)
        in_core[self._problem.measurements.node[measurement[np.argsort(-fraction)[:_CORE_SITES]]]] = True
        scorer = MedianScorer(self._median.given(np.ones(sites), in_core), self._problem)
        swaps = Swaps(scorer, self._choices, self._query.budget, self._deadline)
        patience = _CORE_PATIENCE * np.count_nonzero(self._swaps.best)
        work, fruitless = min(CORE_WORK, self._query.work), 0
        with self._deadline.part(0.5):
            for lean in itertools.cycle((0.0, _LEAN_TO_BEST)):
                is_close = bound >= (1 - max(_BLUR, self._query.gap)) * self._swaps.loss or bound >= self._enough()
                if is_close or fruitless >= patience or scorer.work >= work or self._is_answered():
                    break
                chance = fraction + lean * (self._swaps.best[measurement] > 0)
                order = np.argsort(-chance / rng.exponential(size=len(chance)))
                start = self._taking(self._fixed, measurement[order[:_CORE_SITES]])
                swaps.improve([start], MEDIAN_SWAP_WORK, patience=0)
                before = self._swaps.loss
                self._swaps.offer(swaps.best)
                fruitless = 0 if self._swaps.loss < before else fruitless + 1
                self._deadline.report("searching", self._swaps.loss, bound)
        self._work += scorer.work
        self._descend_from(self._swaps.best)

    def _fixed_by(self, relaxation: Relaxation, branch: _Branch, open_columns: Ints) -> _Branch:
        """Reduced-cost fixing: going against the knapsack on one column raises the bound by that column's profit."""
        room, profit = branch.room[open_columns], relaxation.profit
        if_taken, if_left = relaxation.bound - profit, relaxation.bound + profit * room
        is_out, is_in = (profit < 0) & (if_taken >= self._enough()), (profit > 0) & (if_left >= self._enough())
        self._discarded = min(self._discarded, if_taken[is_out].min(initial=np.inf), if_left[is_in].min(initial=np.inf))
        counts, new_room = branch.counts.copy(), branch.room.copy()
        counts[open_columns[is_in]] += 1
        new_room[open_columns] = np.where(is_out, 0, room - is_in)
        return branch._replace(counts=counts, room=new_room)

    def _children(self, branch: _Branch, open_columns: Ints, relaxation: Relaxation) -> list[_Branch]:
        """One leaves a column out, and the other takes one more repeat of it."""
        fraction = relaxation.fraction.clip(0, 1)
        doubt = fraction * (_LEAN_TO_TAKEN - fraction) * self._choices.price[self._columns[open_columns]]
        column = open_columns[np.where(branch.room[open_columns] > 0, doubt, -1.0).argmax()]
        one = np.arange(len(branch.room)) == column
        return [
            branch._replace(room=np.where(one, 0, branch.room)),
            branch._replace(counts=branch.counts + one, room=branch.room - one),
        ]

    def _round(self, counts: Ints, measurement: Ints, fraction: Floats, is_root: bool) -> None:
        """Take the surest sensors of a fractional plan, and swap from there if that is due."""
        if not is_root and self._swap_work > _SWAP_SHARE * self._work:
            return
        surest_first = np.argsort(-fraction, kind="stable")[: np.count_nonzero(fraction > _HARDLY_USED)]
        self._descend_from(self._taking(counts, measurement[surest_first]))

    def _taking(self, counts: Ints, measurements: Ints) -> Ints:
        """A plan with as many of these added, in their order, as the money and the rules allow."""
        take = self._choices.taker(self._query.budget, counts)
        counts = counts.copy()
        counts[list(filter(take, measurements.tolist()))] += 1
        return self._choices.repaired(counts, self._query.budget)

    def _descend_from(self, counts: Ints) -> None:
        before = self.scorer.work
        self._swaps.improve([counts], MEDIAN_SWAP_WORK, patience=0)
        self._swap_work += self.scorer.work - before


def _is_creeping(rounds: int, entries: int, columns: int) -> bool:
    """Whether the root has taken so many rounds of subgradient steps, on so many sites, that smoothing would pay."""
    return rounds > 1 and rounds * entries > _SMOOTHED_FROM and columns > _CORE_SITES / 2
