"""`adaptive`: from the best fixed plan to a strategy that is at least as good, scored apart from its search."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.errors import InputError
from probeplan.models.discrete.inference import Tests
from probeplan.objectives.outcomes import OutcomeObjective
from probeplan.planning.planner import proven
from probeplan.presentation.answer import Answer, Chosen, Step
from probeplan.solvers.core.effort import EXACT_STRATEGY_WORK, FULL, STRATEGY_WORK, STRATEGY_WORK_A_SECOND, Effort
from probeplan.solvers.core.goal import Goal
from probeplan.solvers.core.task import Task
from probeplan.solvers.discrete.lookahead import lookahead_of
from probeplan.solvers.discrete.lower_bounds import LossBounds
from probeplan.solvers.discrete.strategy import Strategy, StrategyNode, StrategySearch


def check_can_adapt(task: Task, goal: Goal) -> None:
    if not isinstance(task.objective, OutcomeObjective):
        raise InputError(
            "--adaptive needs tests with a few results each. On a Gaussian model the best plan does not depend on the "
            "values read, and sensors for scenarios are placed before any event. Leave it out."
        )
    if goal.budget is None or task.objective.problem.rules.bind or task.method != "auto":
        raise InputError("--adaptive needs a --budget, and takes no --method, --spacing or --quota.")
    lookahead_of(task.objective)  # if it is refused, then before the fixed plan is made


def strategy_for(task: Task, goal: Goal, fixed: Ints, effort: Effort = FULL) -> Strategy:
    assert isinstance(task.objective, OutcomeObjective)
    work = STRATEGY_WORK if goal.gap else EXACT_STRATEGY_WORK
    work = max(work, STRATEGY_WORK_A_SECOND * (task.deadline.seconds or 0.0))
    return StrategySearch(task.objective, goal, fixed, task.deadline).solve(effort.of(work))


def adapted(task: Task, goal: Goal, fixed: Answer) -> Answer:
    objective, offered, price = task.objective, fixed.problem.measurements, task.choices.stated_price
    assert isinstance(objective, OutcomeObjective)
    root, is_best = strategy_for(task, goal, fixed.counts)
    branches, lookahead = [root], lookahead_of(objective)
    for branch in branches:
        branches += branch.onward.values()
    seen = np.full((len(branches), len(branches[-1].seen)), -1)
    for row, branch in zip(seen, branches, strict=True):
        row[: len(branch.seen)] = branch.seen
    used = np.bincount([branch.test for branch in branches if branch.onward], minlength=len(offered))
    tree = objective.tree_for(objective.inference.tests(used, objective.by_state), len(seen))
    joint = objective.joint(tree, lookahead.tests, seen)
    chance, ends = joint[0].sum(axis=0), np.array([not branch.onward for branch in branches])
    spent = np.append(price[lookahead.test_of], 0.0)[seen].sum(axis=1)
    loss, expected_cost = float(objective.losses(joint[..., ends]).sum()), float(chance[ends] @ spent[ends])

    def as_loss(cost: float) -> float:
        return cost / (objective.money_per_loss or 1.0) if goal.is_net else 0.0

    affordable = task.choices.most * (price <= (goal.budget or 0.0) * (1 + 1e-9))
    floor = loss + as_loss(expected_cost) if is_best else LossBounds(objective).of_everything(affordable)
    value = objective.value_of(loss)
    # Where the tests must pay, this is the strategy's value had it cost as much as the fixed plan.
    comparable = objective.value_of(loss + as_loss(expected_cost - fixed.cost))
    if not is_best and objective.worse_by(comparable, fixed.achieved) > 1e-9 * (objective.money_per_loss or 1.0):
        return _all_at_once(fixed, objective.value_of(floor - as_loss(fixed.cost)), goal.gap)

    steps: dict[int, Step] = {}
    for at, branch in reversed(list(enumerate(branches))):
        steps[id(branch)] = _step(objective, branch, steps, joint[..., at], float(chance[at]), lookahead.tests)
    sites = fixed.problem.nodes.names
    starts = [root.test] if root.test >= 0 else []
    limit = value if is_best else objective.value_of(floor - as_loss(expected_cost))
    bound, gap, status = proven(value, limit, objective.maximised, False, goal.gap)
    worth = None if fixed.value_of_information is None else max(0.0, objective.worse_by(fixed.before, value))
    return replace(
        fixed,
        value=value,
        achieved=value,
        bound=bound,
        gap=gap,
        status=status,
        method="strategy",
        standard_error=None,
        strategy=steps[id(root)],
        fixed_value=fixed.achieved,
        cost=float(spent.max()),
        expected_cost=expected_cost,
        counts=np.maximum(offered.installed, used > 0),
        measurements=tuple(Chosen(offered.names[j], sites[offered.node[j]], 1, float(price[j])) for j in starts),
        stopped_by=None if is_best else task.deadline.stopped_by,
        value_of_information=worth,
        net_benefit=worth - expected_cost if worth is not None and goal.is_net else None,
        policy=None,
        miss_probability=None,
        pick_if_negative=None,
    )


def _all_at_once(fixed: Answer, limit: float, wanted_gap: float) -> Answer:
    is_sampled = fixed.standard_error is not None
    bound, gap, status = proven(fixed.achieved, limit, fixed.scale.objective.maximised, is_sampled, wanted_gap)
    note = "No tree of tests that could be worked out beats the fixed plan, so take all of its tests, in any order."
    every_repeat = tuple(chosen.name for chosen in fixed.measurements for _ in range(chosen.repeats))
    strategy = Step(probability=1.0, measure_all=every_repeat)
    return replace(fixed, bound=bound, gap=gap, status=status, strategy=strategy, warnings=(*fixed.warnings, note))


def _step(
    objective: OutcomeObjective,
    branch: StrategyNode,
    later: dict[int, Step],
    joint: Floats,
    chance: float,
    tests: Tests,
) -> Step:
    if not branch.onward:
        return Step(probability=chance, conclude=tuple(objective.verdicts(joint)), action=objective.action(joint))
    names, first = objective.result_names(tests, branch.test), int(tests.start[branch.test])
    results = {names[result - first]: later[id(onward)] for result, onward in branch.onward.items()}
    return Step(probability=chance, measure=objective.problem.measurements.names[branch.test], results=results)
