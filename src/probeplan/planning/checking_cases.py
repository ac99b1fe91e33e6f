"""Trying a model from past cases on rows that it has not seen.

The rows are dealt into folds. For each, the model is estimated and the tests are chosen from the other rows alone. Each
held-out row then shows the results of those tests, and what is concluded from them is compared with its true state.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.estimation.cases import as_cases, folds_of
from probeplan.models import Problem, StateProblem
from probeplan.models.discrete.inference import Tests
from probeplan.objectives import BetterQuestion
from probeplan.objectives.diagnosis import Diagnosis
from probeplan.objectives.outcomes import OutcomeObjective
from probeplan.planning.adapting import strategy_for
from probeplan.planning.checking import NO_TIME_TO_CHECK
from probeplan.planning.planner import Planner, with_question
from probeplan.presentation.answer import Answer, HeldOutValue
from probeplan.presentation.numbers import money, number
from probeplan.solvers.core.effort import FOLLOW_UP
from probeplan.solvers.core.goal import Goal
from probeplan.solvers.core.task import Task
from probeplan.solvers.discrete.lookahead import lookahead_of

_FEWEST_ROWS = 10
_MOST_ROWS_A_FOLD = 5000
_MOST_NODES_TO_COMPARE = 100  # with a richer model, which must be fitted again in every fold
_ERRORS_APART, _NOTICEABLE = 3.0, 0.05  # a difference must pass both: in standard errors, and as a share of the loss
_FEWER_TESTS = (0.25, 0.5, 0.75)  # as shares of a plan's tests


class _Losses(NamedTuple):
    """By row. They are NaN where a row was not scored."""

    before: Floats
    after: Floats
    weight: Floats
    """How well each row fits the findings."""


class _Comparison(NamedTuple):
    """Another way of choosing, beside the plan's own."""

    loss: float
    lower_by: float
    error: float
    """The standard error of that difference."""


def has_cases(problem: Problem) -> bool:
    return isinstance(problem, StateProblem) and problem.cases is not None


def checked_on_cases(task: Task, goal: Goal, answer: Answer, problem: Problem) -> Answer:
    """`problem` is as it was read, since an objective may have folded its findings into its tables."""
    objective = task.objective
    assert isinstance(problem, StateProblem) and problem.cases is not None and isinstance(objective, OutcomeObjective)
    if problem.cases.rows < _FEWEST_ROWS:
        return answer
    # If the full search ended in a proof, each fold repeats it. A quick search might miss tests that help only
    # together.
    goal = replace(goal, plan_only=answer.status != "optimal" or bool(answer.strategy))
    goal = goal if goal.threshold is None else replace(goal, budget=answer.cost, threshold=None)
    states = problem.cases.refit(np.arange(problem.cases.rows), ()).states
    fold = folds_of(states[:, problem.nodes.target.argmax()], states)
    losses = _cross_validated(task, goal, problem, fold, is_adaptive=bool(answer.strategy))
    weight = np.where(np.isnan(losses.before + losses.after), 0.0, losses.weight)
    if np.count_nonzero(weight) < _FEWEST_ROWS:
        cause = (
            NO_TIME_TO_CHECK
            if task.deadline.stopped_by
            else "Too few rows fit what is known to check the plan on held-out ones."
        )
        return replace(answer, warnings=(*answer.warnings, cause))
    (loss, error), (before, _) = _mean(losses.after, weight), _mean(losses.before, weight)
    tried = HeldOutValue(
        objective.value_of_realised(loss),
        error * (objective.money_per_loss or 1.0),
        int(np.count_nonzero(weight)),
        len(np.unique(fold[weight > 0])),
        objective.value_of_realised(before),
    )
    answer = replace(answer, held_out_value=tried)
    if _is_beyond_chance(abs(tried.value - answer.achieved) / (objective.money_per_loss or 1.0), error, task, answer):
        warning = (
            f"The model and the held-out rows disagree: it claims {answer.scale.figure(answer.achieved)}, and they "
            f"gave {answer.scale.figure(tried.value)}. Trust the held-out figure."
        )
        answer = replace(answer, warnings=(*answer.warnings, warning))
    if task.deadline.stopped_by and tried.folds != len(np.unique(fold)):
        cut = f"There was time for only {tried.folds} of the check's {len(np.unique(fold))} folds."
        answer = replace(answer, warnings=(*answer.warnings, cut))
    losses = losses._replace(weight=weight)
    if goal.is_net and not answer.strategy:
        return _beside_cheaper_plans(task, answer, problem, fold, losses)
    return _beside_a_richer_model(task, goal, answer, problem, states, losses)


def _is_beyond_chance(difference: float, error: float, task: Task, answer: Answer) -> bool:
    return difference > max(_ERRORS_APART * error, _NOTICEABLE * task.objective.allowed_loss(answer.before))


def _mean(losses: Floats, weight: Floats) -> tuple[float, float]:
    """With its standard error."""
    share, known = weight / weight.sum(), np.nan_to_num(losses)
    mean = float(share @ known)
    return mean, math.sqrt(float(share**2 @ (known - mean) ** 2))


def _compared(own: _Losses, other: _Losses) -> _Comparison | None:
    """A paired test, on the rows that both scored. None if those are too few."""
    weight = np.where(np.isnan(other.after), 0.0, own.weight)
    if np.count_nonzero(weight) < _FEWEST_ROWS:
        return None
    return _Comparison(_mean(other.after, weight)[0], *_mean(own.after - other.after, weight))


def _cross_validated(task: Task, goal: Goal, problem: StateProblem, fold: Ints, is_adaptive: bool) -> _Losses:
    assert problem.cases is not None
    known = [found.node for found in problem.findings]
    losses, rng = _Losses(*np.full((3, len(fold)), np.nan)), np.random.default_rng(0)
    folds = np.unique(fold).tolist()
    for done, k in enumerate(folds):
        if task.deadline.expired():
            break
        task.deadline.report("checking on held-out rows")
        fields, states = problem.cases.refit(np.flatnonzero(fold != k), known)
        again = replace(task.on(replace(problem, **fields)), method="greedy" if task.method == "greedy" else "auto")
        objective, rows = again.objective, np.flatnonzero(fold == k)[:_MOST_ROWS_A_FOLD]
        assert isinstance(objective, OutcomeObjective)
        states, installed = states[rows], objective.inference.tests(problem.measurements.installed, objective.by_state)
        with task.deadline.part(1 / (len(folds) - done)), task.deadline.reporting(lambda _: None):
            counts = Planner(again).counts_for(goal)
            tests = (
                lookahead_of(objective).tests if is_adaptive else objective.inference.tests(counts, objective.by_state)
            )
            seen = _followed(again, goal, counts, states, rng) if is_adaptive else _results(tests, states, rng)
        losses.before[rows] = _realised(objective, installed, _results(installed, states, rng), states)
        losses.after[rows] = _realised(objective, tests, seen, states)
        fits = [np.append(likelihood, 0.0)[states[:, node]] for node, likelihood in problem.findings]
        losses.weight[rows] = np.prod(fits, axis=0)
    return losses


def _results(tests: Tests, states: Ints, rng: np.random.Generator) -> Ints:
    """A column a test: its result in each row, with any errors of its own drawn at random; -1 in a gap."""
    seen = np.full((len(states), len(tests.measurement)), -1)
    for test in np.flatnonzero(np.diff(tests.start)).tolist():
        first, last = tests.start[test : test + 2]
        state = states[:, tests.results.node[first]]
        below = tests.results.likelihood[first : last - 1, state].cumsum(axis=0)
        seen[:, test] = np.where(state < 0, -1, first + (below <= rng.random(len(state))).sum(axis=0))
    return seen


def _followed(task: Task, goal: Goal, fixed: Ints, states: Ints, rng: np.random.Generator) -> Ints:
    """The results that each row gives on its way through a strategy. It stops at a gap."""
    assert isinstance(task.objective, OutcomeObjective)
    pending = [(strategy_for(task, goal, fixed, FOLLOW_UP).root, np.arange(len(states)), 0)]
    tests, columns = lookahead_of(task.objective).tests, list[Ints]()
    while pending:
        step, rows, depth = pending.pop()
        if step.onward and len(rows):
            if depth == len(columns):
                columns.append(np.full(len(states), -1))
            one = Tests(tests.measurement[[step.test]], tests.start[step.test : step.test + 2], tests.results)
            columns[depth][rows] = results = _results(one, states[rows], rng)[:, 0]
            pending += [(onward, rows[results == result], depth + 1) for result, onward in step.onward.items()]
    return np.array(columns, dtype=np.int64).reshape(len(columns), len(states)).T


def _realised(objective: OutcomeObjective, tests: Tests, seen: Ints, states: Ints) -> Floats:
    posterior = objective.joint(objective.tree_for(tests, len(seen)), tests, seen, given_it=True)
    return objective.realised(posterior, states[:, objective.targets].T)


def _beside_cheaper_plans(task: Task, answer: Answer, problem: StateProblem, fold: Ints, losses: _Losses) -> Answer:
    """A model overrates the last few tests, so the plan that pays best in it may buy too many."""
    objective = task.objective
    assert isinstance(objective, OutcomeObjective) and objective.money_per_loss
    prices = [chosen.cost for chosen in answer.measurements]
    if len(prices) < 2:
        return answer
    spent = np.cumsum(sorted(prices))  # so that each budget is a sum of real prices
    budgets = {
        max(task.choices.least_cost, float(spent[max(0, int(share * len(spent)) - 1)])) for share in _FEWER_TESTS
    }
    savings: dict[float, float] = {}
    for budget in sorted(budget for budget in budgets if budget < answer.cost):
        cheaper = _cross_validated(task, Goal(budget=budget, plan_only=True), problem, fold, is_adaptive=False)
        if (other := _compared(losses, cheaper)) is None:
            break
        saved = objective.money_per_loss * other.lower_by + answer.cost - budget
        if saved > objective.money_per_loss * other.error:
            savings[budget] = saved
    if not savings:
        return answer
    best_budget, most_saved = max(savings.items(), key=lambda item: item[1])
    question = BetterQuestion(
        f"Fewer tests paid better on the held-out rows. With their cost counted, a budget of {money(best_budget)} "
        f"gained {number(most_saved)} more than this plan. The model overrates what further tests add.",
        (("--budget", f"{best_budget:.12g}"),),
    )
    return with_question(answer, question)


def _beside_a_richer_model(
    task: Task, goal: Goal, answer: Answer, problem: StateProblem, states: Ints, losses: _Losses
) -> Answer:
    """The tree that `--from outcomes` fits can pass its own check, and still miss tests that matter only together."""
    is_one_diagnosis = isinstance(task.objective, Diagnosis) and problem.nodes.target.sum() == 1
    if (
        not is_one_diagnosis
        or problem.cases is None
        or problem.cases.is_of_one_target
        or len(problem.nodes) > _MOST_NODES_TO_COMPARE
    ):
        return answer
    target, offered = int(problem.nodes.target.argmax()), problem.measurements
    has_errors = offered.false_negative.any() or offered.false_positive.any()  # which a model of cases cannot take
    if task.deadline.expired() or problem.findings or has_errors or (states[:, target] < 0).any():
        return answer
    fold = folds_of(states[:, target], states)
    richer = _cross_validated(task, goal, as_cases(problem, states, target), fold, bool(answer.strategy))
    if (other := _compared(losses, richer)) is None or not _is_beyond_chance(other.lower_by, other.error, task, answer):
        return answer
    assert isinstance(task.objective, OutcomeObjective)
    value = answer.scale.figure(task.objective.value_of_realised(other.loss))
    question = BetterQuestion(
        "This model does not fit the rows well: it links the columns only in pairs, and so misses tests that matter "
        f"only together. With a model that sees those, the same goal gave {value} on the held-out rows.",
        (("--from", "cases"),),
    )
    return with_question(answer, question)
