"""`adaptive`: from the best fixed plan to a strategy that is at least as good, scored apart from its search."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from probeplan.arrays import Floats
from probeplan.errors import InputError
from probeplan.models.discrete.inference import Tests
from probeplan.objectives.outcomes import OutcomeObjective
from probeplan.planning.planner import proven
from probeplan.presentation.answer import Answer, Chosen, Step
from probeplan.solvers.core.effort import EXACT_STRATEGY_WORK, STRATEGY_WORK, STRATEGY_WORK_A_SECOND
from probeplan.solvers.core.goal import Goal
from probeplan.solvers.core.task import Task
from probeplan.solvers.discrete.lookahead import lookahead_of
from probeplan.solvers.discrete.lower_bounds import LossBounds
from probeplan.solvers.discrete.strategy import StrategyNode, StrategySearch


def check_can_adapt(task: Task, goal: Goal) -> None:
    if not isinstance(task.objective, OutcomeObjective):
        raise InputError(
            "--adaptive needs tests with a few results each. On a Gaussian model the best plan does not depend on the "
            "values read, so leave it out."
        )
    if goal.budget is None or task.objective.problem.rules.bind or task.method != "auto":
        raise InputError("--adaptive needs a --budget, and takes no --method, --spacing or --quota.")
    lookahead_of(task.objective)  # if it is refused, then before the fixed plan is made


def adapted(task: Task, goal: Goal, fixed: Answer) -> Answer:
    objective, offered, budget = task.objective, fixed.problem.measurements, goal.budget or 0.0
    assert isinstance(objective, OutcomeObjective)
    price = task.choices.stated_price
    work = max(
        STRATEGY_WORK if goal.gap else EXACT_STRATEGY_WORK, STRATEGY_WORK_A_SECOND * (task.deadline.seconds or 0.0)
    )
    root, is_best = StrategySearch(objective, budget, fixed.counts, task.deadline).solve(work)
    branches, tests = [root], lookahead_of(objective).tests
    for branch in branches:
        branches += branch.onward.values()
    seen = np.full((len(branches), len(branches[-1].seen)), -1)
    for row, branch in zip(seen, branches, strict=True):
        row[: len(branch.seen)] = branch.seen
    used = np.bincount([branch.test for branch in branches if branch.onward], minlength=len(offered))
    joint = objective.joint(
        objective.tree_for(objective.inference.tests(used, objective.by_state), len(seen)), tests, seen
    )
    chance, ends = joint[0].sum(axis=0), np.array([not branch.onward for branch in branches])
    spent = np.append(price[lookahead_of(objective).test_of], 0.0)[seen].sum(axis=1)
    value = objective.value_of(float(objective.losses(joint[..., ends]).sum()))
    limit = (
        value
        if is_best
        else objective.value_of(LossBounds(objective).of_everything(task.choices.most * (price <= budget * (1 + 1e-9))))
    )
    if value < fixed.achieved - 1e-9 and not is_best:
        bound, gap, status = proven(fixed.achieved, limit, True, fixed.standard_error is not None, goal.gap)
        note = "No tree of tests that could be worked out beats the fixed plan, so take all of its tests, in any order."
        every_repeat = tuple(chosen.name for chosen in fixed.measurements for _ in range(chosen.repeats))
        all_at_once = Step(probability=1.0, measure_all=every_repeat)
        return replace(
            fixed, bound=bound, gap=gap, status=status, strategy=all_at_once, warnings=(*fixed.warnings, note)
        )
    steps: dict[int, Step] = {}
    for at, branch in reversed(list(enumerate(branches))):
        steps[id(branch)] = _step(objective, branch, steps, joint[..., at], float(chance[at]), tests)
    sites, starts = fixed.problem.nodes.names, [root.test] * (root.test >= 0)
    first = tuple(Chosen(offered.names[j], sites[offered.node[j]], 1, float(price[j])) for j in starts)
    bound, gap, status = proven(value, limit, True, False, goal.gap)
    return replace(
        fixed, value=value, achieved=value, bound=bound, gap=gap, status=status, method="strategy", standard_error=None,
        strategy=steps[id(root)], fixed_value=fixed.achieved, cost=float(spent.max()),
        expected_cost=float(chance[ends] @ spent[ends]), counts=np.maximum(offered.installed, used > 0),
        measurements=first,
        stopped_by=None if is_best else task.deadline.stopped_by, miss_probability=None, pick_if_negative=None,
    )  # fmt: skip


def _step(
    objective: OutcomeObjective,
    branch: StrategyNode,
    later: dict[int, Step],
    joint: Floats,
    chance: float,
    tests: Tests,
) -> Step:
    problem = objective.problem
    if not branch.onward:
        return Step(probability=chance, conclude=tuple(objective.verdicts(joint)))
    node, first = int(problem.measurements.node[branch.test]), int(tests.start[branch.test])
    names = problem.states_of(node)
    if not np.array_equal(
        tests.results.likelihood[first : tests.start[branch.test + 1], : len(names)], np.eye(len(names))
    ):
        true = problem.truth[node, : len(names)]
        exact = not problem.measurements.false_negative[branch.test] + problem.measurements.false_positive[branch.test]
        sides = (
            " or ".join(name for name, is_true in zip(names, true, strict=True) if is_true == side) for side in (0, 1)
        )
        names = tuple(sides) if exact else ("negative", "positive")
    results = {names[result - first]: later[id(onward)] for result, onward in branch.onward.items()}
    return Step(probability=chance, measure=problem.measurements.names[branch.test], results=results)
