"""`plan` and `curve`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from probeplan.deadline import Deadline, Progress
from probeplan.limits import ROUNDING
from probeplan.models import Problem
from probeplan.objectives import objective_for
from probeplan.planning.adapting import adapted, check_can_adapt
from probeplan.planning.checking import checked
from probeplan.planning.checking_cases import checked_on_cases, has_cases
from probeplan.planning.checking_gauges import checked_on_gauges
from probeplan.planning.comparing import compared
from probeplan.planning.curves import curve_points
from probeplan.planning.explaining import explained, is_quick_to_explain
from probeplan.planning.forecasting import forecasted
from probeplan.planning.goals import goal_of
from probeplan.planning.planner import Planner
from probeplan.planning.pricing import priced
from probeplan.planning.results import Curve, Result
from probeplan.planning.validating import can_validate, validated
from probeplan.presentation.answer import Answer
from probeplan.solvers.catalogue import task_for
from probeplan.solvers.core.goal import Goal
from probeplan.solvers.core.task import Task
from probeplan.sources.restricting import with_tail

# The share of a time limit that a search may take, when these are to follow it.
_BEFORE_A_CHECK, _BEFORE_EXPLAINING = 0.6, 0.85


def plan(
    problem: Problem,
    budget: float | None = None,
    *,
    reach: float | None = None,
    max_variance: float | None = None,
    min_chance: float | None = None,
    gap: float = 1e-3,
    time_limit: float | None = None,
    method: str = "auto",
    epsilon: float | None = None,
    grid: Mapping[str, float] | None = None,
    objective: str | None = None,
    tail: str | float | None = None,
    thrifty: bool = False,
    explain: bool | None = False,
    check: bool = True,
    adaptive: bool = False,
    progress: Progress | None = None,
) -> Result:
    """The best plan within a budget, or the cheapest that is good enough, with a proof of how near the best it is.

    A goal that no plan can meet gives a result with the status "infeasible". Bad input raises `InputError`.

    Parameters
    ----------
    problem
        From `load`.
    budget
        The most that the plan may cost. With a decision it may be left out, to buy just the tests that pay.
    reach
        In place of a budget: find the cheapest plan whose value is at least this good, for any objective.
    max_variance
        The same as `reach`, on a Gaussian model.
    min_chance
        The same as `reach`, for a chance or an accuracy.
    gap
        Stop once the plan is proven within this share of the best. 0 asks for the exact optimum.
    time_limit
        Seconds, after which the best plan so far is returned with a valid bound. Ctrl-C does the same.
    method
        "auto" for the strongest that applies; or "exhaustive", "greedy", "saturate", or the paper's "grid".
    epsilon
        For the method grid, the loss of reward that its steps may allow.
    grid
        For the method grid, any of its steps p, f, g and r, and the reward's range a and b.
    objective
        On a Gaussian model, worst (the default) or mean, of the targets' variances. On a river, sewer or feeder also
        basins, the amount in the largest. On a discrete network, chance (the default), accuracy or information,
        and with a decision loss or utility.
        On scenarios, the mean (the default), worst or tail of their impacts, coverage, or accuracy.
    tail
        For the objective tail, the worst share of the scenarios to average over, such as "5%". `load` takes it too.
    thrifty
        Leave unspent the money that cannot improve the objective.
    explain
        Add what is lost without each measurement, and its best substitute. None does so where that is quick.
    check
        For a history, try the model on held-out rows and forecast its errors. With records, try it on each gauge. For a
        map, compare the plan with an even spread. For scenarios or past cases, try it on some that did not choose it.
    adaptive
        On a discrete network, choose each test after the results before it. The result then has a `strategy`.
    progress
        A function to call now and then with the stage, the best value so far and the bound so far.

    Examples
    --------
    >>> probeplan.plan(feeder, budget=2, gap=0)
    <Result: optimal, worst_variance 8015.72, cost 2, measuring '2', '23'>
    >>> probeplan.plan(feeder, reach=5000).cost
    4.0
    """
    with Deadline(time_limit, progress) as deadline:
        deadline.catching_interrupts().report("planning")
        task = task_for(objective_for(with_tail(problem, tail), objective), deadline, method, epsilon, grid or {})
        goal = goal_of(task.objective, budget, gap, reach=reach, max_variance=max_variance, min_chance=min_chance)
        if adaptive:
            answer = _adaptive_plan(task, goal, will_check=check and has_cases(problem))
        else:
            answer = _fixed_plan(task, goal, thrifty, explain, check)
        if check and has_cases(problem) and answer.status != "infeasible" and deadline.stopped_by != "interrupt":
            answer = checked_on_cases(task, goal, answer, problem)
        doubts = filter(None, (_goal_missed_when_held_out(answer), deadline.overrun()))
        return Result(**vars(replace(answer, warnings=(*answer.warnings, *doubts))))


def _goal_missed_when_held_out(answer: Answer) -> str:
    tried, scale = answer.held_out_value, answer.scale
    if tried is None or answer.threshold is None:
        return ""
    if scale.objective.worse_by(tried.value, answer.threshold) <= ROUNDING * abs(answer.threshold):
        return ""
    return (
        f"The goal of {scale.figure(answer.threshold)} is met in the model, but the held-out check gave "
        f"{scale.figure(tried.value)}. The cheapest plan has no margin, so give a stricter --reach to be safe."
    )


def _adaptive_plan(task: Task, goal: Goal, will_check: bool) -> Answer:
    check_can_adapt(task, goal)
    with task.deadline.share(_BEFORE_A_CHECK if will_check else 1.0):
        with task.deadline.share(0.4):
            fixed = Planner(task).plan(goal)
        with task.deadline.share(0.8):
            return fixed if fixed.value is None else adapted(task, goal, fixed)


def _fixed_plan(task: Task, goal: Goal, thrifty: bool, explain: bool | None, check: bool) -> Answer:
    """The search, and then whatever is to be said about its plan. Each step leaves time for those that follow."""
    problem, deadline, planner = task.objective.problem, task.deadline, Planner(task, thrifty)
    on_history = check and problem.history is not None and problem.history.refit is not None
    on_gauges, on_scenarios = check and problem.records is not None, check and can_validate(task.objective)
    will_check = on_history or on_gauges or on_scenarios or (check and has_cases(problem))
    will_compare = check and problem.survey is not None
    has_rules = problem.rules.bind or bool(problem.rules.passed_over)

    share = _BEFORE_A_CHECK if will_check or has_rules else _BEFORE_EXPLAINING if explain or will_compare else 1.0
    with deadline.share(share, keep=planner.finishing_seconds()):
        answer = planner.plan(goal)
    if answer.status == "infeasible" or deadline.stopped_by == "interrupt":
        return answer
    answer = planner.questioned(answer)
    if has_rules:
        with deadline.share(0.4 if will_check else 0.7):
            answer = priced(task, goal, answer)
    if will_compare:
        with deadline.share(0.6 if explain else 1.0):
            answer = compared(task, answer)
    if explain or (explain is None and is_quick_to_explain(answer)):
        with deadline.share(0.3 if will_check else 1.0):
            answer = explained(task, answer)
    if on_history:
        with deadline.share(0.6):
            answer = forecasted(task, answer)
        answer = checked(task, answer)
    if on_gauges:
        answer = checked_on_gauges(task, answer)
    return validated(task, answer) if on_scenarios else answer


def curve(
    problem: Problem,
    budget: float | None = None,
    *,
    points: int | None = None,
    gap: float = 1e-3,
    time_limit: float | None = None,
    method: str = "auto",
    epsilon: float | None = None,
    objective: str | None = None,
    tail: str | float | None = None,
    thrifty: bool = False,
    progress: Progress | None = None,
) -> Curve:
    """The best plan at each budget up to a largest one. More money never gives a worse point.

    Parameters
    ----------
    problem
        From `load`.
    budget
        The largest budget.
    points
        The most steps to take. By default the budgets are every cost that a plan can have, if those are few, and
        else 20 even steps.
    time_limit
        Seconds for the whole curve, shared among its points.
    gap, method, epsilon, objective, tail, thrifty, progress
        As for `plan`.

    Examples
    --------
    >>> [round(point.value**0.5) for point in probeplan.curve(feeder, budget=3)]
    [251, 122, 90, 78]
    """
    with Deadline(time_limit, progress):
        answers = curve_points(
            with_tail(problem, tail),
            budget,
            points=points,
            gap=gap,
            method=method,
            epsilon=epsilon,
            objective=objective,
            thrifty=thrifty,
        )
    return Curve(tuple(Result(**vars(answer)) for answer in answers))
