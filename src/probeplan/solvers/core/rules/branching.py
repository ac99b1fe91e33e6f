"""Spacing and quotas for a solver that knows none, by best-first branch and bound.

The problem without its rules is a relaxation, so the solver's bound holds with them too. If its plan obeys, that is the
answer. If not, one measurement at fault is required in one branch and forbidden in the other, and each branch is solved
in the same way. Repairing the relaxed plans gives plans that obey along the way.
"""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from probeplan.arrays import Ints
from probeplan.models import Rules, Status
from probeplan.solvers.core.cheapest import cheapest_plan
from probeplan.solvers.core.effort import EXACT_RULE_BRANCH_WORK, RULE_BRANCH_WORK, RULE_GREEDY_WORK
from probeplan.solvers.core.goal import Goal, Solution, Solver
from probeplan.solvers.core.task import Task

_DIVES = 8
_GENERAL_NODES = 1500  # past this, the general search would need too large a matrix


class _Fixed(NamedTuple):
    required: tuple[int, ...] = ()
    forbidden: tuple[int, ...] = ()


class RuleBranching:
    def __init__(
        self, task: Task, relaxation: Callable[[Task], Solver], general: Callable[[Task], Solver], speed: float
    ) -> None:
        """The `general` solver obeys the rules itself. On a small model it has a try at what is left open.

        `speed` is how many times quicker the relaxation is than the solvers of Gaussian trees.
        """
        self._task, self._relaxation, self._general, self._speed = task, relaxation, general, speed

    def solve(self, goal: Goal) -> Solution:
        task, search = self._task, _BestFirst(self._task, self._relaxation, goal)
        work = self._speed * RULE_BRANCH_WORK
        if not goal.plan_only:
            search.branch(work if goal.gap else 5 * work)
        if not search.closed() and len(task.objective.problem.nodes) <= _GENERAL_NODES and not task.deadline.expired():
            with task.deadline.share(0.6):
                search.adopt(self._general(task).solve(replace(goal, start=search.best)))
        if not goal.plan_only:
            if task.deadline.seconds is not None:
                search.branch(math.inf)
            elif not goal.gap:
                search.branch(self._speed * EXACT_RULE_BRANCH_WORK)
        return search.solution()


class _BestFirst:
    """Scores are to be lowered: a value, its negative where it is to be raised, or a cost."""

    def __init__(self, task: Task, relaxation: Callable[[Task], Solver], goal: Goal) -> None:
        assert task.choices.constraints is not None
        self._task, self._relaxation, self._goal = task, relaxation, goal
        self._objective, self._choices, self._constraints = task.objective, task.choices, task.choices.constraints
        self._sign = -1 if goal.budget is not None and task.objective.maximised else 1
        self._money = self._choices.cost(self._choices.most) if goal.budget is None else goal.budget
        self._work_a_branch = 4e6 + 3e4 * len(task.objective.problem.nodes)
        self._pending, self._order = list[tuple[float, int, _Fixed, Ints]](), itertools.count()
        self._settled, self._lower_bound, self._method = math.inf, -math.inf, "search"
        self.best, self._score = self._choices.base, math.inf
        counts = self._visit(_Fixed(), -math.inf)
        if not self.closed() or self._score == math.inf:
            self.offer(self._greedy())
            self._dive(counts)

    def closed(self) -> bool:
        if not self._pending:
            return True
        enough = self._score - max(self._goal.gap, 1e-12) * abs(self._score)
        return max(self._pending[0][0], self._lower_bound) >= enough

    def solution(self) -> Solution:
        of_branches = min(self._settled, self._pending[0][0]) if self._pending else self._settled
        bound = min(self._score, max(self._lower_bound, of_branches))
        return Solution(self.best, self._sign * bound if bound > -math.inf else None, self._method)

    def adopt(self, found: Solution) -> None:
        self.offer(found.counts)
        self._lower_bound = -math.inf if found.bound is None else self._sign * found.bound

    def offer(self, counts: Ints) -> bool:
        """Whether a plan obeys the rules. The best that meets the goal is kept."""
        if not (obeys := self._choices.obeys(counts)) or self._choices.left(self._money, counts) < 0:
            return obeys
        found, threshold = self._objective.evaluate(counts), self._goal.threshold
        score = self._sign * found.value if threshold is None else self._choices.cost(counts)
        if score < self._score and (threshold is None or self._objective.reaches(found, threshold)):
            self.best, self._score = counts, score
        return True

    def branch(self, work: float) -> None:
        while not self.closed() and work > 0 and not self._task.deadline.expired():
            lower_bound, _, branch, chosen = heapq.heappop(self._pending)
            j = self._to_branch_on(branch, np.bincount(chosen, minlength=len(self.best)))
            self._visit(branch._replace(required=(*branch.required, j)), lower_bound)
            self._visit(branch._replace(forbidden=(*branch.forbidden, j)), lower_bound)
            work -= 2 * self._work_a_branch
            self._task.deadline.report("searching", self._sign * self._score, self.solution().bound)

    def _greedy(self) -> Ints:
        def within(budget: float) -> Ints:
            return self._task.greedy.unhurried().extend(self._choices.base, budget, RULE_GREEDY_WORK)

        def reaches(counts: Ints) -> bool:
            return self._objective.reaches(self._objective.evaluate(counts), self._goal.threshold or 0.0)

        if self._goal.budget is not None:
            return within(self._goal.budget)
        assert self._goal.start is not None
        self.offer(self._goal.start)
        return cheapest_plan(within, reaches, self._choices, self._task.deadline, self._goal.start)

    def _dive(self, counts: Ints | None) -> None:
        """Repair a plan, fix what the repair chose where the plan was at fault, and solve again."""
        choices, branch = self._choices, _Fixed()
        for _ in range(_DIVES):
            if counts is None or self.offer(counts) or self._task.deadline.expired():
                return
            kept = choices.kept(counts, self._money, self._fixed(branch))
            greedy = self._goal.budget is not None
            repaired = self._task.greedy.extend(kept, self._money, RULE_GREEDY_WORK) if greedy else kept
            self.offer(repaired := choices.repaired(repaired, self._money))
            at_fault = np.logical_or(*self._constraints.at_fault(counts))[self._constraints.node]
            required = {*branch.required, *np.flatnonzero(at_fault & (repaired > choices.base)).tolist()}
            branch = _Fixed(tuple(sorted(required)))
            counts = found.counts if (found := self._solved(branch)) else None

    def _visit(self, branch: _Fixed, lower_bound: float) -> Ints | None:
        if (found := self._solved(branch)) is None:
            return None
        lower_bound = lower_bound if found.bound is None else max(lower_bound, self._sign * found.bound)
        if self.offer(found.counts):
            self._settled = min(self._settled, lower_bound)
        else:
            chosen = np.repeat(np.arange(len(found.counts)), found.counts)
            heapq.heappush(self._pending, (lower_bound, -next(self._order), branch, chosen))
        return found.counts

    def _fixed(self, branch: _Fixed) -> Ints:
        counts = self._choices.base.copy()
        counts[list(branch.required)] = 1
        return counts

    def _usable(self, branch: _Fixed) -> np.ndarray | None:
        """The measurements that a plan in a branch can have; None if it has no plan that obeys."""
        choices, fixed, usable = self._choices, self._fixed(branch), self._choices.most > 0
        usable[list(branch.forbidden)] = False
        occupancy = choices.occupancy(self._money, fixed, usable)
        if occupancy.reserve > choices.left(self._money, fixed) or self._constraints.breaches(fixed, short_too=False):
            return None
        return np.array(usable & ((fixed > 0) | occupancy.allows(np.arange(len(usable)))))

    def _solved(self, branch: _Fixed) -> Solution | None:
        if (usable := self._usable(branch)) is None:
            return None
        problem, goal = self._objective.problem, replace(self._goal, start=None)
        status = np.where(usable, problem.measurements.status, Status.FORBIDDEN)
        status[list(branch.required)] = Status.REQUIRED
        task = self._task.on(
            problem.with_parts(measurements=problem.measurements.changed(status=status), rules=Rules())
        )
        if goal.threshold is not None and task.objective.rules_out(task.choices.most, goal.threshold):
            return None
        found = self._relaxation(task).solve(goal)
        self._method = found.method
        return found

    def _to_branch_on(self, branch: _Fixed, counts: Ints) -> int:
        node, usable = self._constraints.node, self._usable(branch)
        assert usable is not None
        crowded, wanted = self._constraints.at_fault(counts)
        if (surplus := (crowded & ~self._constraints.sites(self._fixed(branch)))[node] & (counts > 0)).any():
            return int(surplus.argmax())
        promise = self._task.greedy.promise(counts, self._objective.evaluate(counts))
        able = np.flatnonzero(
            wanted[node] & (self._choices.most > 0) & ~np.isin(np.arange(len(node)), branch.forbidden)
        )
        return int(able[np.where(usable[able], promise[able] / self._choices.price[able], -np.inf).argmax()])
