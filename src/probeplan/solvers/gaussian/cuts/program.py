"""The linear program of one branch: maximise the least fill of any cut, within the money and the rules.

HiGHS works to tolerances, so it only suggests. Its dual is a blend of the cuts, and `dual_bound` works out here how far
any plan can fill that blend. That holds whatever the blend is, so a wrong answer from HiGHS cannot make a proof false.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import highspy
import numpy as np

from probeplan.arrays import Bools, Floats
from probeplan.deadline import Deadline
from probeplan.solvers.gaussian.cuts.inequalities import Region
from probeplan.solvers.gaussian.cuts.rule_rows import RuleRows

_BASIC = highspy.HighsBasisStatus.kBasic
_BY_COLUMNS, _MINIMISE = int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize)
_NEGLIGIBLE = 1e-6
_MOST_FILL = 100.0  # keeps the program bounded


class Basis(NamedTuple):
    columns: list[Any]
    rows: list[Any]
    """The budget's and the rules' come first."""

    def only(self, which: Bools) -> Basis:
        fixed = len(self.rows) - len(which)
        return Basis(
            self.columns, [*self.rows[:fixed], *(self.rows[fixed + k] for k in np.flatnonzero(which).tolist())]
        )


class Relaxed(NamedTuple):
    """The solution of a branch's linear program."""

    added: Floats
    """By column, the fraction of a repeat that it adds to what the branch has taken."""
    shares: Floats
    """The weight of each cut in the dual. They add up to 1, or are all 0 if the solver failed."""
    basis: Basis | None
    toll: Floats | float = 0.0
    """The rules' rows, R @ x <= top, enter the dual bound with multipliers y >= 0. This is y @ R, by column."""
    allowance: float = 0.0
    """y @ top, and its rounding. Every plan that obeys has toll @ x <= allowance."""

    def least_fill(self, matrix: Floats) -> float:
        return float(self.shares @ matrix @ self.added)

    def only(self, which: Bools) -> Relaxed:
        """For the program with only these cuts."""
        return self._replace(shares=self.shares[which], basis=self.basis and self.basis.only(which))


class DualBound(NamedTuple):
    """What a blend of the cuts proves about the plans in a branch."""

    fill: float
    """No plan fills the blend more than this. Below 1, none fills all the cuts."""
    profit: Floats
    """What one repeat of a column adds to that, net of its cost."""


class LinearProgram:
    """Fill the least filled cut as far as the money and the rules allow."""

    def __init__(self, price: Floats, rule_rows: RuleRows, deadline: Deadline) -> None:
        self._deadline, self._rule_rows = deadline, rule_rows
        self._price, self._highs, self.work = price, highspy.Highs(), 0.0
        options = {"output_flag": False, "presolve": "off", "simplex_scale_strategy": 0}
        for name, value in (options | {"simplex_iteration_limit": 5000}).items():
            self._highs.setOptionValue(name, value)

    def solve(self, matrix: Floats, live: Bools, region: Region, money: float, basis: Basis | None) -> Relaxed:
        """`matrix` has a row for each cut, of which only the `live` ones still ask for anything.

        The variables are the columns and, last, the least fill. The rows are the budget, the rules, and then the cuts.
        """
        room, rule_rows = region.room, self._rule_rows.matrix
        top, fixed = self._rule_rows.top - rule_rows @ region.taken, 1 + len(rule_rows)
        rows, columns = fixed + len(matrix), len(room)
        whole = np.zeros((rows, columns + 1))
        whole[0, :-1], whole[1:fixed, :-1] = self._price / money * (room > 0), rule_rows * (room > 0)
        whole[fixed:, :-1], whole[fixed:, -1] = matrix, -1.0 * live
        entries = np.flatnonzero(np.abs(flat := whole.T.ravel()) > _NEGLIGIBLE)
        highs, objective = self._highs, np.append(np.zeros(columns), -1.0)
        lower = np.append(np.full(fixed, -np.inf), np.zeros(len(matrix)))
        upper = np.concatenate(([1.0], top, np.full(len(matrix), np.inf)))
        starts = entries.searchsorted(np.arange(columns + 1) * rows).astype(np.int32)
        no_offset, no_integers = 0.0, np.zeros(columns + 1, np.int32)
        highs.passModel(
            columns + 1, rows, len(entries), _BY_COLUMNS, _MINIMISE, no_offset, objective, np.zeros(columns + 1),
            np.append(room, _MOST_FILL), lower, upper, starts, (entries % rows).astype(np.int32), flat[entries],
            no_integers,
        )  # fmt: skip
        if basis:
            start = highspy.HighsBasis()
            start.col_status, start.row_status = basis.columns, basis.rows + [_BASIC] * (rows - len(basis.rows))
            highs.setBasis(start)
        highs.setOptionValue("time_limit", highs.getRunTime() + max(0.0, self._deadline.remaining()))
        highs.run()
        self.work += 3e5 + len(entries) * (60 + 2.5 * max(0, highs.getInfo().simplex_iteration_count))
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return Relaxed(np.zeros(columns), np.zeros(len(matrix)), None)
        found, ended = highs.getSolution(), highs.getBasis()
        dual = np.array(found.row_dual)
        total = (shares := dual[fixed:].clip(0) * live).sum() or 1.0
        tolls = (-dual[1:fixed]).clip(0) / total
        added = np.array(found.col_value[:-1]).clip(0, room)
        allowance = float(tolls @ top + 1e-11 * tolls @ (np.abs(top) + np.abs(rule_rows) @ room))
        return Relaxed(added, shares / total, Basis(ended.col_status, ended.row_status), tolls @ rule_rows, allowance)


def dual_bound(relaxed: Relaxed, matrix: Floats, price: Floats, room: Floats, money: float) -> DualBound:
    """A fractional knapsack, as a Lagrangian bound, which holds whatever rate the sorting arrives at."""
    blend = (relaxed.shares @ matrix - relaxed.toll).clip(0)
    order = np.argsort(-blend / price, kind="stable")
    last = int((price * room)[order].cumsum().searchsorted(money))
    rate = blend[order[last]] / price[order[last]] if last < len(order) else 0.0
    profit = relaxed.shares @ matrix - relaxed.toll - rate * price
    return DualBound(float(rate * money + profit.clip(0) @ room) * (1 + 1e-11) + relaxed.allowance, profit)
