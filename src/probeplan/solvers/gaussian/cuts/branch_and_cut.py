"""Branch and cut at one threshold: a plan that reaches it within the money, or the proof that there is none.

Each cut is scaled so that a plan must *fill* it to 1. In each branch, a linear program fills the least filled cut as
far as the money allows. If that is short of 1, the branch is refuted. If not, the cutter adds cuts that this fractional
plan fails. When new cuts stop helping, the branch is split on a fractional column. The search is depth first.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from probeplan.arrays import Floats
from probeplan.deadline import Deadline
from probeplan.solvers.gaussian.cuts.inequalities import Cuts, Cutter, Region
from probeplan.solvers.gaussian.cuts.program import Basis, LinearProgram, Relaxed, dual_bound
from probeplan.solvers.gaussian.cuts.rule_rows import RuleRows

REFUTED, FOUND, UNFINISHED = "refuted", "found", "unfinished"
# The rounds of cuts in one branch. The root's serve every branch and every later threshold, so it gets many more.
ROOT_ROUNDS, ROUNDS = 25, 3
_SUGGEST_EVERY = 40  # branches, after which a rounded solution is handed to the swap search
_PATIENCE = 6  # rounds. A branch is split if so many more, at the last one's pace, would not refute it.
_WHOLE = 1e-6  # how near a whole number a column must be to count as one
_NEARLY_BINDING = 1.002  # a cut is kept while it is filled less than this many times the least


class Subproblem(NamedTuple):
    """A branch that waits its turn, with its parent's cuts and simplex basis."""

    region: Region
    cuts: Cuts
    basis: Basis | None


class BranchAndCut:
    def __init__(self, cutter: Cutter, price: Floats, most: Floats, rule_rows: RuleRows, deadline: Deadline) -> None:
        """`price` and `most` are by column."""
        self._cutter, self._price, self._most, self._deadline = cutter, price, most, deadline
        self._rule_rows, self._program = rule_rows, LinearProgram(price, rule_rows, deadline)
        self._root_cuts = Cuts(np.empty(0), np.empty((0, len(price))))
        self._money = np.inf
        self._branches = 0

    @property
    def work(self) -> float:
        return self._program.work + self._cutter.work

    def search(
        self, threshold: float, money: float, work: float, reaches: Callable[[Floats, bool], bool], branch: bool = True
    ) -> str:
        """Returns REFUTED, FOUND or UNFINISHED. Without `branch`, only the root is tried.

        `reaches(plan, polish)` says whether a whole plan reaches the threshold. With `polish`, the plan is only a
        rounded one, and may be improved first.
        """
        if money > self._money:  # the root's cuts may have counted on what could not be afforded
            self._root_cuts = self._root_cuts.only(np.arange(0))
        self._money, work_limit = money, self.work + work
        pending, at_root = [Subproblem(Region(0 * self._most, self._most), self._root_cuts, None)], True
        while pending:
            if self.work > work_limit or self._deadline.expired():
                return UNFINISHED
            part, cuts, basis = pending.pop()
            left = money - float(self._price @ part.taken)
            if (region := self._open_part(part, left)) is None:
                continue
            self._branches += 1
            everything = region.taken + region.room
            if float(self._price @ region.room) <= left and self._rule_rows.obeyed(everything):
                if reaches(everything, False):  # no measurement hurts, so this plan settles the branch
                    return FOUND
                continue
            if not region.room.any():
                continue
            rounds = ROOT_ROUNDS if at_root else ROUNDS
            cuts, relaxed = self._cut(Subproblem(region, cuts, basis), threshold, left, rounds, work_limit)
            is_due = at_root or self._branches % _SUGGEST_EVERY == 0
            if at_root:
                self._root_cuts, at_root = cuts, False
            if relaxed is None:
                continue
            is_whole = np.abs(relaxed.added - np.rint(relaxed.added)).max() < _WHOLE
            if (is_whole or is_due) and reaches(self._rounded(region, relaxed.added, left), not is_whole):
                return FOUND
            if not branch:
                return UNFINISHED
            halves = self._halves(region, cuts, relaxed, threshold, left)
            pending += [Subproblem(half, cuts, relaxed.basis) for half in halves]
        return REFUTED

    def _open_part(self, region: Region, left: float) -> Region | None:
        """Without the columns that the money or the rules bar; None if it has no plan at all."""
        if left < 0 or (allowed := self._rule_rows.narrowed(region)) is None:
            return None
        with np.errstate(over="ignore"):
            return Region(region.taken, np.minimum(allowed.room, np.floor(left / self._price)))

    def _cut(
        self, subproblem: Subproblem, threshold: float, left: float, rounds: int, work_limit: float
    ) -> tuple[Cuts, Relaxed | None]:
        """Solves and adds cuts in turn. Returns the cuts to keep, and the solution; None if the branch is refuted."""
        region, cuts, basis = subproblem
        relaxed = Relaxed(np.zeros(len(self._price)), np.zeros(len(cuts.start)), basis)
        matrix, need = cuts.covering(region, threshold)
        last_fill = np.inf
        for turn in range(rounds + 1):
            if (live := need > 0).any():  # the others are met by what the branch has taken already
                relaxed = self._program.solve(matrix, live, region, left, relaxed.basis)
                if relaxed.shares.any():
                    fill = dual_bound(relaxed, matrix, self._price, region.room, left).fill
                    is_tight = matrix @ relaxed.added < _NEARLY_BINDING * relaxed.least_fill(matrix)
                    kept = (relaxed.shares > 0) | (live & is_tight)
                    cuts, matrix, need, relaxed = cuts.only(kept), matrix[kept], need[kept], relaxed.only(kept)
                    if fill < 1:
                        return cuts, None
                    if turn > 1 and fill - 1 > _PATIENCE * (last_fill - fill):
                        break
                    last_fill = fill
            if turn == rounds or self.work > work_limit or self._deadline.expired():
                break
            new = self._cutter.cuts(region, relaxed.added, threshold, left)
            new_matrix, new_need = new.covering(region, threshold)
            fills = np.where(new_need > 0, new_matrix @ relaxed.added, np.inf)
            if not fills.min(initial=np.inf) < 1:
                break
            violated = fills < (relaxed.least_fill(matrix) if relaxed.shares.any() else 1.0)
            cuts, need = cuts.joined(new.only(violated)), np.append(need, new_need[violated])
            matrix = np.concatenate((matrix, new_matrix[violated]))
            relaxed = relaxed._replace(shares=np.append(relaxed.shares, np.zeros(violated.sum())))
        return cuts, relaxed

    def _halves(self, region: Region, cuts: Cuts, relaxed: Relaxed, threshold: float, left: float) -> list[Region]:
        """The region, split on one column. The half that takes more of it comes last, and so is searched first."""
        taken, room = region.taken.copy(), region.room.copy()
        score = relaxed.added * (np.abs(relaxed.added - np.rint(relaxed.added)) > _WHOLE)
        if relaxed.shares.any():
            matrix = cuts.covering(region, threshold)[0]
            fill, profit = dual_bound(relaxed, matrix, self._price, room, left)
            room[fill + profit < 1 - 1e-9] = 0  # reduced-cost fixing: any plan with such a column is refuted
            # A column that fills a few cuts by itself changes the most, whichever way it goes.
            score *= relaxed.shares @ matrix**2
        if not room.any():
            return [Region(taken, room)]
        j = int(np.where(room > 0, score + 1e-9 * relaxed.added, -1.0).argmax())
        at_most = float(np.clip(np.floor(relaxed.added[j] - _WHOLE), 0, room[j] - 1))
        less_room, more_taken = room.copy(), taken.copy()
        less_room[j] = at_most
        more_taken[j] += at_most + 1
        room[j] -= at_most + 1
        return [Region(taken, less_room), Region(more_taken, room)]

    def _rounded(self, region: Region, added: Floats, left: float) -> Floats:
        """A whole plan near a fractional one: rounded down, and then up at its largest fractions while money lasts."""
        plan = np.floor(added + _WHOLE)
        if float(self._price @ plan) > left:
            plan[:] = 0.0
        left -= float(self._price @ plan)
        for j in np.argsort(plan - added, kind="stable")[: np.count_nonzero(added - plan > _WHOLE)].tolist():
            if self._price[j] <= left:
                plan[j] += 1
                left -= self._price[j]
        return region.taken + plan
