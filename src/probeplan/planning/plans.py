"""`plan` and `curve`."""

from __future__ import annotations

from collections.abc import Mapping

from probeplan.deadline import Deadline, Progress
from probeplan.models import Problem
from probeplan.objectives import objective_for
from probeplan.planning.adapting import adapted, check_can_adapt
from probeplan.planning.checking import checked
from probeplan.planning.curves import curve_points
from probeplan.planning.explaining import explained, is_quick_to_explain
from probeplan.planning.forecasting import forecasted
from probeplan.planning.goals import goal_of
from probeplan.planning.planner import Planner
from probeplan.planning.pricing import priced
from probeplan.planning.results import Curve, Result
from probeplan.solvers.task import Task

# The share of a time limit that a search may take, when these are to follow it.
_BEFORE_A_CHECK, _BEFORE_EXPLAINING = 0.6, 0.85


def plan(
    problem: Problem,
    budget: float | None = None,
    *,
    max_variance: float | None = None,
    min_chance: float | None = None,
    gap: float = 1e-3,
    time_limit: float | None = None,
    method: str = "auto",
    epsilon: float | None = None,
    grid: Mapping[str, float] | None = None,
    objective: str | None = None,
    thrifty: bool = False,
    explain: bool | None = False,
    check: bool = True,
    adaptive: bool = False,
    progress: Progress | None = None,
) -> Result:
    """The best plan within `budget`, or the cheapest that reaches `max_variance` or `min_chance`.

    The search ends once the plan is proven within `gap` of the best. After `time_limit` seconds or Ctrl-C
    it returns the best plan so far, with a valid bound. A goal that no plan meets gives the status
    "infeasible"; bad input raises `InputError`.

    `method` is auto, grid, greedy, saturate or exhaustive. For the grid, `epsilon` picks the steps, and
    `grid` sets any of the steps p, f, g, r and the reward's range a, b. `objective` is worst or mean,
    or on a discrete network chance, accuracy or information. `adaptive` gives a `strategy` there, a tree of tests.
    `thrifty` leaves unspent what cannot improve the objective. `explain` adds what is lost without each
    measurement, and its best substitute; None does so where that is quick. `check` tries a model from readings
    on held-out rows, and forecasts its errors. `progress` is called with (stage, value, bound).
    """
    with Deadline(time_limit, progress) as deadline:
        deadline.catching_interrupts().report("planning")
        task = Task(objective_for(problem, objective), deadline, method, epsilon, grid or {})
        goal = goal_of(task.objective, budget, gap, max_variance=max_variance, min_chance=min_chance)
        if adaptive:
            check_can_adapt(task, goal)
            with deadline.share(0.4):
                answer = Planner(task).plan(goal)
            with deadline.share(0.8):
                return Result(**vars(answer if answer.value is None else adapted(task, goal, answer)))
        planner, check = (
            Planner(task, thrifty),
            check and problem.history is not None and problem.history.refit is not None,
        )
        ruled = problem.rules.bind or bool(problem.rules.passed_over)
        fraction = _BEFORE_A_CHECK if check or ruled else _BEFORE_EXPLAINING if explain else 1.0
        with deadline.share(fraction, keep=planner.finishing_seconds()):
            answer = planner.plan(goal)
        if answer.status != "infeasible" and deadline.stopped_by != "interrupt":
            if ruled:
                with deadline.share(0.4 if check else 0.7):
                    answer = priced(task, goal, answer)
            if explain or (explain is None and is_quick_to_explain(answer)):
                with deadline.share(0.3 if check else 1.0):
                    answer = explained(task, answer)
            if check:
                with deadline.share(0.6):
                    answer = forecasted(task, answer)
                answer = checked(task, answer)
        return Result(**vars(answer))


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
    thrifty: bool = False,
    progress: Progress | None = None,
) -> Curve:
    """The best plan at each budget up to `budget`, never getting worse as it grows.

    The budgets are every cost that a plan can have, if those are few, or else `points` even steps (20).
    The other arguments are those of `plan`; `time_limit` is shared among the points.
    """
    with Deadline(time_limit, progress):
        answers = curve_points(
            problem,
            budget,
            points=points,
            gap=gap,
            method=method,
            epsilon=epsilon,
            objective=objective,
            thrifty=thrifty,
        )
    return Curve(tuple(Result(**vars(answer)) for answer in answers))
