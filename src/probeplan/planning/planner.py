"""From a goal to an answer: solve, spend what is left, and score the plan apart from the search."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from probeplan.arrays import Ints
from probeplan.errors import some
from probeplan.limits import ROUNDING
from probeplan.objectives import BetterQuestion, Evaluation
from probeplan.planning.labelling import labelled
from probeplan.presentation.answer import Answer, Chosen
from probeplan.solvers.catalogue import solver_for
from probeplan.solvers.core.effort import LAST_RESORT_WORK
from probeplan.solvers.core.goal import Goal, Solution
from probeplan.solvers.core.last_resort import LastResort
from probeplan.solvers.core.task import Task

OPTIMAL_GAP = 1e-9
_COSTS_COUNT = (
    "With no --budget, the tests' costs are in the same money as the losses, and only tests that pay are bought."
)
_LOOSE_GAP = 0.01
# Spending what is left, a greedy plan and the scoring take about this many evaluations. A little of that
# may run past a limit.
_FINISHING_EVALUATIONS, _OVERRUN = 12, 0.4


class Planner:
    def __init__(
        self, task: Task, thrifty: bool = False, budgets: Sequence[float] = (), greedy_work: float = LAST_RESORT_WORK
    ) -> None:
        """`budgets` are all that will be asked for, if there are several. Their greedy plans share `greedy_work`."""
        self._task, self._solver, self._thrifty, self._budgets = task, solver_for(task), thrifty, budgets
        self._objective, self._deadline, self._choices = task.objective, task.deadline, task.choices
        self._problem, self._greedy_work = task.objective.problem, greedy_work

    def plan(self, goal: Goal, search: bool = True) -> Answer:
        """Without `search`, as when no time is left, the plan is the greedy one."""
        if impossible := self._impossible(goal):
            return impossible
        if goal.threshold is not None and self._choices.constraints:
            first = self._first_to_reach(goal)
            if not self._objective.reaches(self._objective.evaluate(first.counts), goal.threshold):
                return self._beyond_the_rules(goal, first)
            goal = replace(goal, start=first.counts)
        if not search:
            solution = Solution(self._last_resort.plan(goal), None, "greedy")
            return self._answer(goal, solution, solution.counts)
        solution = self._solver.solve(goal)
        counts, cut_short = solution.counts, self._deadline.stopped_by
        is_empty = cut_short and (counts == self._choices.base).all()  # the greedy plan follows anyway
        if goal.budget is not None and not self._thrifty and not is_empty:
            counts = self._task.greedy.with_extras(counts, goal.budget)
            solution = replace(solution, counts=self._task.greedy.without_extras(counts, solution.counts))
        # A search that was cut short, or allowed to stop far from the best, may be behind a greedy rule.
        doubtful = cut_short or (goal.gap > _LOOSE_GAP and solution.bound is not None and not solution.is_from_greedy)
        if doubtful and not goal.is_net and (quick := self._last_resort.better(goal, counts)) is not None:
            solution, counts = replace(solution, counts=quick, fields=None), quick
        return self._answer(goal, solution, counts)

    def counts_for(self, goal: Goal) -> Ints:
        """Just the solver's plan, for a goal that is known to be within reach."""
        return self._solver.solve(goal).counts

    def questioned(self, answer: Answer) -> Answer:
        """With a better question, if its plan is of little use. A plan that was cut short may be that anyway."""
        budget = answer.cost if answer.budget is None else answer.budget
        if answer.stopped_by or self._deadline.expired() or not len(self._choices.open(budget, self._choices.base)):
            return answer
        after = self._objective.evaluate(answer.counts)
        if answer.budget is None and self._objective.barely_moves(self._before, after):
            return answer  # so little was asked for
        if (question := self._objective.better_question(answer.counts, self._before, after)) is None:
            return answer
        if answer.budget is None:  # a value to reach means nothing under another objective
            question = replace(question, flags=tuple((*flags, "--budget", f"{budget:g}") for flags in question.flags))
        return with_question(answer, question)

    def finishing_seconds(self) -> float:
        """What to keep back from a search, so that the work after it ends in time."""
        if self._deadline.remaining() == math.inf:
            return 0.0
        work = self._objective.work(self._choices.base, 1e5)
        seconds = self._deadline.seconds_for(_FINISHING_EVALUATIONS * work + LAST_RESORT_WORK) - _OVERRUN
        # It is only a guess, so it does not get most of a short limit.
        return max(0.0, seconds - _OVERRUN, min(seconds, self._deadline.remaining() / 4))

    @cached_property
    def _last_resort(self) -> LastResort:
        return LastResort(self._task.greedy, self._budgets, self._greedy_work)

    @cached_property
    def _before(self) -> Evaluation:
        return self._objective.evaluate(self._problem.measurements.installed)

    def _impossible(self, goal: Goal) -> Answer | None:
        choices, fewest = self._choices, self._problem.measurements.fewest
        if goal.budget is not None and choices.left(goal.budget, choices.base) < 0:
            return self._infeasible(goal, fewest, choices.base_cost)
        if (seed := choices.seed).counts is None:
            return self._infeasible(goal, fewest, 0.0, seed.conflict)
        if goal.budget is not None:
            seed.settle(choices.left(goal.budget, choices.base))
        if goal.budget is not None and choices.left(goal.budget, seed.counts) < 0:
            assert choices.constraints is not None
            short = [quota.name for quota in choices.constraints.short(choices.base)]
            noun = "quotas" if len(short) > 1 else "quota"
            conflict = (
                f"filling the {noun} {some(short, quoted=False)} takes a budget of at least "
                f"{choices.least_cost:g}, and it is {goal.budget:g}"
            )
            return self._infeasible(goal, fewest, choices.least_cost, conflict)
        if goal.threshold is not None and self._objective.rules_out(choices.most, goal.threshold):
            return self._infeasible(goal, choices.most, 0.0)
        return None

    def _infeasible(self, goal: Goal, counts: Ints, cost: float, conflict: str | None = None) -> Answer:
        described = self._describe(goal, counts, self._objective.evaluate(counts), goal.threshold)
        if goal.threshold is not None and (reason := self._objective.why_out_of_reach(goal.threshold)):
            described["warnings"] += (reason,)
        unproven: dict[str, Any] = {"value": None, "bound": None, "gap": None, "method": "none"}
        return Answer(status="infeasible", cost=cost, measurements=(), conflict=conflict, **unproven, **described)

    def _first_to_reach(self, goal: Goal) -> Solution:
        """Under rules, measuring everything is no plan. This is one that reaches the goal, or else the best of all."""
        objective, top = self._objective, self._choices.cost(self._choices.most)
        counts = self._last_resort.plan(goal)
        if not self._choices.obeys(counts) or (counts == self._choices.most).all():  # none of its budgets was enough
            counts = self._last_resort.plan(Goal(budget=top))
        found = objective.evaluate(counts)
        if objective.reaches(found, goal.threshold or 0.0):
            return Solution(counts, None, "greedy")
        best = self._solver.solve(Goal(budget=top, gap=goal.gap))
        is_behind = found.loss < objective.evaluate(best.counts).loss
        return replace(best, counts=counts, fields=None) if is_behind else best

    def _beyond_the_rules(self, goal: Goal, best: Solution) -> Answer:
        objective, threshold, bound = self._objective, goal.threshold or 0.0, best.bound
        value = objective.evaluate(best.counts).value
        is_best = proven(value, bound, objective.maximised, False, 0.0)[1] == 0
        if (is_best and objective.rules_out(best.counts, threshold)) or (
            bound is not None and objective.worse_by(bound, threshold) > 1e-9 * threshold
        ):
            conflict = (
                f"no plan that obeys the rules reaches a {objective.name.replace('_', ' ')} of {threshold:g}. "
                f"The best {'' if is_best else 'found '}at any cost has {value:.6g}"
            )
            return self._infeasible(goal, best.counts, 0.0, conflict)
        return self._answer(goal, replace(best, bound=None), best.counts)

    def _answer(self, goal: Goal, solution: Solution, counts: Ints) -> Answer:
        found, cost = self._objective.evaluate(counts), self._choices.bill(counts)
        value, sampled = cost if goal.budget is None else found.value, found.standard_error is not None
        maximising = goal.budget is not None and self._objective.maximised
        bound, gap, status = proven(value, solution.bound, maximising, sampled, goal.gap)
        described = self._describe(goal, counts, found) | (vars(solution.fields) if solution.fields else {})
        if goal.is_net:
            described["net_benefit"] = described["value_of_information"] - cost
        unsure = goal.threshold is not None and (
            sampled or solution.bound is None or (counts == self._choices.most).all()
        )
        if unsure and not self._objective.reaches(found._replace(loss=found.loss * (1 - 1e-9)), goal.threshold or 0.0):
            gap, status = None, "gap_open"
            remedy = "Give the search more time." if self._deadline.stopped_by else "Ease the goal a little."
            described["warnings"] += (
                f"This plan is not shown to reach the goal of {goal.threshold:g}, and the goal is not shown to be out "
                f"of reach. {remedy}",
            )
        stopped_by = self._deadline.stopped_by
        return Answer(
            value=value,
            bound=bound,
            gap=gap,
            status=status,
            cost=cost,
            measurements=labelled(self._problem, self._listed(solution.counts, counts)),
            method=solution.method,
            stopped_by=stopped_by if status == "gap_open" or stopped_by == "interrupt" else None,
            **described,
        )

    def _listed(self, core: Ints, counts: Ints) -> tuple[Chosen, ...]:
        measurements, nodes = self._problem.measurements, self._problem.nodes
        bought, extra = counts - measurements.installed, counts - core
        listed = np.flatnonzero(bought)
        listed = listed[np.argsort(core[listed] == 0, kind="stable")]
        columns = (listed, measurements.node[listed], bought[listed], self._choices.stated_price[listed], extra[listed])
        return tuple(
            Chosen(measurements.names[j], nodes.names[i], repeats, repeats * cost, more == repeats, more)
            for j, i, repeats, cost, more in zip(*(column.tolist() for column in columns), strict=True)
        )

    def _describe(self, goal: Goal, counts: Ints, found: Evaluation, missed: float | None = None) -> dict[str, Any]:
        objective = self._objective
        return {
            "objective": "cost" if goal.budget is None else objective.name,
            "measure": objective.name,
            "budget": None if goal.is_net else goal.budget,
            "threshold": goal.threshold,
            "before": self._before.value,
            "achieved": found.value,
            "standard_error": objective.error_of(found),
            "assumptions": (*self._problem.assumptions, _COSTS_COUNT) if goal.is_net else self._problem.assumptions,
            "warnings": (*objective.warnings, *objective.cautions(counts, found)),
            "problem": self._problem,
            "counts": counts,
            **objective.findings(counts, self._before, found, missed),
        }


def with_question(answer: Answer, question: BetterQuestion) -> Answer:
    warnings = dict.fromkeys((question.reason, *answer.warnings))
    return replace(answer, better_question=question, warnings=tuple(warnings))


def proven(
    value: float, bound: float | None, maximising: bool, sampled: bool, wanted: float
) -> tuple[float | None, float | None, str]:
    """The bound, gap and status of a value."""
    if bound is None:
        return None, None, "gap_open"
    room = bound - value if maximising else value - bound
    rounding = 1e-14 if maximising else 0.0
    if not sampled and room < -1e-7 * abs(value) - rounding:
        return None, None, "gap_open"  # a bound that its own plan beats has been lost to rounding
    if not sampled and room <= 2 * ROUNDING * abs(value) + rounding:
        return value, 0.0, "optimal"
    gap = abs(room / value) if value else None
    if sampled or gap is None or gap > max(wanted, OPTIMAL_GAP):
        return bound, gap, "gap_open"
    return bound, gap, "optimal" if gap <= OPTIMAL_GAP else "within_gap"
