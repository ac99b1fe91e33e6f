"""Branch and cut at one threshold: a plan that reaches it within the money, or the proof that there is none."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from probeplan.arrays import Floats
from probeplan.deadline import Deadline
from probeplan.solvers.cuts.limits import Limits
from probeplan.solvers.cuts.program import Basis, Program, Solved, verdict
from probeplan.solvers.cuts.rows import Cutter, Region, Rows

REFUTED, FOUND, UNFINISHED = "refuted", "found", "unfinished"
ROOT_ROUNDS, ROUNDS = 25, 3
_SUGGEST_EVERY = 40
_PATIENCE = 6


class Branch(NamedTuple):
    region: Region
    rows: Rows
    basis: Basis | None


class Tree:
    def __init__(self, cutter: Cutter, price: Floats, most: Floats, limits: Limits, deadline: Deadline) -> None:
        self._limits = limits
        self._cutter, self._price, self._most, self._deadline = cutter, price, most, deadline
        self._program, self._rows = Program(price, limits, deadline), Rows(np.empty(0), np.empty((0, len(price))))
        self._money = np.inf
        self.branches = 0

    @property
    def work(self) -> float:
        return self._program.work + self._cutter.work

    def search(
        self, threshold: float, money: float, work: float, reaches: Callable[[Floats, bool], bool], branch: bool = True
    ) -> str:
        """`reaches` is offered whole plans. Where its flag is set, it may improve on them first."""
        if money > self._money:  # the root's rows may have counted on what could not be afforded
            self._rows = self._rows.only(np.arange(0))
        self._money, limit = money, self.work + work
        pending, root = [Branch(Region(0 * self._most, self._most), self._rows, None)], True
        while pending:
            if self.work > limit or self._deadline.expired():
                return UNFINISHED
            region, rows, basis = pending.pop()
            if (left := money - float(self._price @ region.taken)) < 0 or not (narrow := self._limits.narrowed(region)):
                continue
            with np.errstate(over="ignore"):
                region = Region(region.taken, np.minimum(narrow.room, np.floor(left / self._price)))
            self.branches += 1
            everything = region.taken + region.room
            if float(self._price @ region.room) <= left and self._limits.obeyed(everything):  # no measurement hurts
                if reaches(everything, False):
                    return FOUND
                continue
            if not region.room.any():
                continue
            rounds = ROOT_ROUNDS if root else ROUNDS
            region, rows, solved = self._cut(region, rows, basis, threshold, left, rounds, limit)
            self._rows = rows if root else self._rows
            if solved is None:
                root = False
                continue
            whole = np.abs(solved.added - np.rint(solved.added)).max() < 1e-6
            due = whole or root or self.branches % _SUGGEST_EVERY == 0
            if due and reaches(self._rounded(region, solved.added, left), not whole):
                return FOUND
            if not branch:
                return UNFINISHED
            pending += [
                Branch(part, rows, solved.basis) for part in self._halves(region, rows, solved, threshold, left)
            ]
            root = False
        return REFUTED

    def _cut(
        self, region: Region, rows: Rows, basis: Basis | None, threshold: float, left: float, rounds: int, limit: float
    ) -> tuple[Region, Rows, Solved | None]:
        """Adds rows until the branch is refuted, which gives no solution, or they no longer bite."""
        solved = Solved(np.zeros(len(self._price)), np.zeros(len(rows.start)), basis)
        matrix, need = rows.covering(region, threshold)
        before = np.inf
        for turn in range(rounds + 1):
            if (live := need > 0).any():
                solved = self._program.solve(matrix, live, region, left, solved.basis)
                if solved.shares.any():
                    kept = (solved.shares > 0) | (
                        live & (matrix @ solved.added < 1.002 * (solved.shares @ matrix @ solved.added))
                    )
                    cover = verdict(solved, matrix, self._price, region.room, left).cover
                    rows, matrix, need = rows.only(kept), matrix[kept], need[kept]
                    solved = solved._replace(shares=solved.shares[kept], basis=solved.basis and solved.basis.only(kept))
                    if cover < 1:
                        return region, rows, None
                    # More rounds at this pace would not refute it.
                    if turn > 1 and cover - 1 > _PATIENCE * (before - cover):
                        break
                    before = cover
            if turn == rounds or self.work > limit or self._deadline.expired():
                break
            more = self._cutter.cuts(region, solved.added, threshold, left)
            extra, needs = more.covering(region, threshold)
            filled = np.where(needs > 0, extra @ solved.added, np.inf)
            if not filled.min(initial=np.inf) < 1:
                break
            biting = filled < (solved.shares @ matrix @ solved.added if solved.shares.any() else 1.0)
            rows, need = rows.joined(more.only(biting)), np.append(need, needs[biting])
            matrix = np.concatenate((matrix, extra[biting]))
            solved = solved._replace(shares=np.append(solved.shares, np.zeros(biting.sum())))
        return region, rows, solved

    def _halves(self, region: Region, rows: Rows, solved: Solved, threshold: float, left: float) -> list[Region]:
        taken, room = region.taken.copy(), region.room.copy()
        score = solved.added * (np.abs(solved.added - np.rint(solved.added)) > 1e-6)
        if solved.shares.any():
            matrix = rows.covering(region, threshold)[0]
            cover, profit = verdict(solved, matrix, self._price, room, left)
            room[cover + profit < 1 - 1e-9] = 0
            # A column that fills a few rows by itself changes the most, whichever way it goes.
            score *= solved.shares @ matrix**2
        if not room.any():
            return [Region(taken, room)]
        j = int(np.where(room > 0, score + 1e-9 * solved.added, -1.0).argmax())
        cut = float(np.clip(np.floor(solved.added[j] - 1e-6), 0, room[j] - 1))
        fewer, more = room.copy(), taken.copy()
        fewer[j], more[j], room[j] = cut, taken[j] + cut + 1, room[j] - cut - 1
        return [Region(taken, fewer), Region(more, room)]

    def _rounded(self, region: Region, added: Floats, left: float) -> Floats:
        plan = np.floor(added + 1e-6)
        plan *= float(self._price @ plan) <= left
        left -= float(self._price @ plan)
        for j in np.argsort(plan - added, kind="stable")[: np.count_nonzero(added - plan > 1e-6)].tolist():
            if self._price[j] <= left:
                plan[j], left = plan[j] + 1, left - self._price[j]
        return region.taken + plan
