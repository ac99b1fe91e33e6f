"""What the solvers of scenarios share: how much work a goal gets, and the cheapest plan.

A subclass searches within a budget. The cheapest plan that is good enough is first bracketed with quick plans. Then
the search is asked for a good enough plan that costs less, again and again, until it proves that there is none.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

from probeplan.arrays import Ints
from probeplan.deadline import Deadline
from probeplan.limits import ROUNDING
from probeplan.objectives.scenarios import ScenarioObjective
from probeplan.solvers.core.cheapest import cheapest_plan, least_cost
from probeplan.solvers.core.choices import Choices
from probeplan.solvers.core.costs import WholeCosts
from probeplan.solvers.core.effort import EXACT_SCENARIO_WORK, FOLLOW_UP, SCENARIO_WORK, SCENARIO_WORK_AN_ENTRY
from probeplan.solvers.core.goal import Goal, Solution
from probeplan.solvers.core.task import Task
from probeplan.solvers.scenarios.branching import Found, Query

METHOD = "lagrangian"
_BEFORE_THE_LAST_BOUND = 0.8  # of the time. The rest is for a bound on the cost, should the proof not finish.

SearchWithin = Callable[[Query, list[Ints]], Found]


class ScenarioSolver(ABC):
    def __init__(self, task: Task) -> None:
        assert isinstance(task.objective, ScenarioObjective)
        self.objective, self.choices, self.deadline = task.objective, task.choices, task.deadline
        self._earlier: list[Ints] = []

    @abstractmethod
    def search(self, query: Query, starts: list[Ints]) -> Found:
        """Its loss and bound are the objective's own."""

    def loss(self, counts: Ints) -> float:
        return self.objective.evaluate(counts).loss

    def solve(self, goal: Goal) -> Solution:
        work = allowed_work(goal.gap, self.deadline, len(self.objective.table.site))
        if goal.budget is None:
            allowed_loss = self.objective.allowed_loss(goal.threshold or 0.0)
            counts, least = _cheapest(self.search, allowed_loss, goal, work, self.choices, self.deadline)
            # Of the plans that cost as little, a better one is worth a quick look.
            better = self.search(Query(budget=self.choices.cost(counts), work=0.0, plan_only=True), [counts])
            return Solution(self._trimmed(better.counts if self.choices.obeys(counts) else counts), least, METHOD)
        work = FOLLOW_UP.of(work) if self._earlier and goal.gap else work
        starts = [*self._earlier[-1:], *([] if goal.start is None else [goal.start])]
        starts = [self.choices.repaired(self.choices.kept(start, goal.budget), goal.budget) for start in starts]
        with self.deadline.reporting(self.objective.value_of):
            found = self.search(Query(budget=goal.budget, gap=goal.gap, work=work, plan_only=goal.plan_only), starts)
        self._earlier.append(found.counts)
        bound = None if goal.plan_only else self.objective.value_of(found.bound)
        return Solution(self._trimmed(found.counts), bound, METHOD)

    def _trimmed(self, counts: Ints) -> Ints:
        loss = self.loss(counts)
        return self.choices.trimmed(counts, lambda without, _: self.loss(without) <= loss * (1 + 1e-14))


def allowed_work(gap: float, deadline: Deadline, entries: int) -> float:
    if deadline.seconds is not None:
        return math.inf
    return (SCENARIO_WORK if gap else EXACT_SCENARIO_WORK) + SCENARIO_WORK_AN_ENTRY * entries


def _cheapest(
    search: SearchWithin, allowed_loss: float, goal: Goal, work: float, choices: Choices, deadline: Deadline
) -> tuple[Ints, float]:
    """The cheapest plan found whose loss is allowed, and a proven bound on the cost of any."""

    def ask(budget: float, work: float, plan_only: bool = False) -> Found:
        query = Query(budget=budget, work=work, cutoff=allowed_loss, first_will_do=True, plan_only=plan_only)
        with deadline.reporting(lambda _: None):
            return search(query, [])

    latest = Found(choices.base, math.inf, 0.0)

    def quick_plan(budget: float) -> Ints:
        nonlocal latest
        latest = ask(budget, 0.0, plan_only=True)
        return latest.counts

    if choices.obeys(choices.base) and ask(choices.base_cost, 0.0, plan_only=True).loss <= allowed_loss:
        return choices.base, choices.base_cost
    best = cheapest_plan(quick_plan, lambda _: latest.loss <= allowed_loss, choices, deadline, goal.start)
    costs = WholeCosts(choices)
    with deadline.part(_BEFORE_THE_LAST_BOUND):
        while not deadline.expired():
            less = costs.money(costs.cost(best) - 1) if costs.whole else choices.cost(best) * (1 - 8 * ROUNDING)
            if choices.cost(best) <= choices.least_cost:
                return best, choices.cost(best)
            found = ask(less, max(0.0, work))
            work -= found.work
            if found.bound > allowed_loss:
                return best, choices.cost(best)
            if found.loss > allowed_loss:
                break
            best = found.counts
            deadline.report("searching", choices.cost(best))
    return best, least_cost(lambda budget: ask(budget, 0.0).bound > allowed_loss, choices, deadline, choices.cost(best))
