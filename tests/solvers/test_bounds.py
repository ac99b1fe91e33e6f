"""A bound is a proof, however little effort went into it."""

import dataclasses
import signal

import cases
import family
import numpy as np
import pandas
import pytest
import twins
from solvers.test_optimality import check_budget, check_threshold

import probeplan
from probeplan import limits
from probeplan.solvers.core import search
from probeplan.solvers.trees import gaussian_composition as composition
from probeplan.solvers.trees.boolean import solver as boolean_search
from probeplan.solvers.trees.worst import passes


def open_gaps(make, seeds, objective="worst"):
    """Checks each bound against enumeration, and counts how many were short of the optimum."""
    count = 0
    for seed in seeds:
        document = make(seed)
        sign = -1 if document["kind"] == "boolean" else 1
        table, problem = twins.table(document, objective), probeplan.load(document)
        budget, options = cases.budget(seed, table), {"gap": 0, "objective": objective if sign > 0 else None}
        best = min(sign * value for cost, value in table if cost <= budget * (1 + 1e-12))
        slack = 1e-9 * abs(best) + 1e-14 * (sign < 0)
        result = probeplan.plan(problem, budget, **options)
        assert sign * result.bound - slack <= best <= sign * result.value + slack, seed
        assert result.cost <= budget + 1e-9
        count += result.status == "gap_open"

        threshold = sign * (best + slack) if sign > 0 else max(0, -best - slack)
        cheapest = min(cost for cost, value in table if sign * value <= sign * threshold)
        result = probeplan.plan(problem, **{"max_variance" if sign > 0 else "min_chance": threshold}, **options)
        assert result.bound <= cheapest + 1e-9 and sign * result.achieved <= sign * threshold + slack, seed
        count += result.status == "gap_open"
    return count


@pytest.mark.parametrize(("width", "hub_degree"), [(2, 64), (3, 2)])
def test_very_narrow_gaussian_fronts(monkeypatch, width, hub_degree):
    monkeypatch.setattr(passes, "fineness", lambda level: (0.5, width))
    monkeypatch.setattr(passes, "LAST_LEVEL", 1)
    monkeypatch.setattr(composition, "HUB_DEGREE", hub_degree)
    assert open_gaps(lambda seed: cases.gaussian(seed, wide=seed % 3 == 0), range(200)) >= 20


@pytest.mark.parametrize("hull_points", [1, 2, 64])
def test_very_narrow_boolean_fronts(monkeypatch, hull_points):
    monkeypatch.setattr(boolean_search, "_HULL_POINTS", hull_points)
    monkeypatch.setattr(boolean_search, "_FIRST_WIDTH", 1)
    monkeypatch.setattr(boolean_search, "_LAST_WIDTH", 1)
    assert open_gaps(cases.boolean, range(250)) >= 10


@pytest.mark.parametrize(
    ("make", "objective"),
    [
        (cases.covariance, "worst"),
        (cases.covariance, "mean"),
        (lambda seed: cases.gaussian(seed, "loopy"), "mean"),
        (lambda seed: cases.boolean(seed, None, True, True), None),
        (lambda seed: cases.boolean(seed, "loopy", True, True), None),
    ],
)
def test_relaxations_without_branching(monkeypatch, brief_search, make, objective):
    monkeypatch.setattr(search, "PRUNING", 0)
    monkeypatch.setattr("probeplan.solvers.gaussian.variance_search.CUT_WORK", 0)
    assert open_gaps(make, range(30), objective) >= 5


def test_every_junction_taken_as_a_hub_still_gives_the_optimum(monkeypatch):
    monkeypatch.setattr(composition, "HUB_DEGREE", 1)
    for seed in range(3000, 3150):
        document = cases.gaussian(seed, wide=seed % 3 == 0)
        check_threshold(document, "worst", seed, check_budget(document, "worst", seed)[0])


def test_a_knapsack_star_equals_dynamic_programming():
    problem = family.gaussian("star", 400, False, target=np.arange(400) == 0)
    cost = np.random.default_rng(1).integers(1, 10, 400)
    offered = problem.measurements
    offered = type(offered)(offered.names, offered.node, cost=cost, noise_variance=offered.noise_variance)
    supply = np.append(1, problem.coefficient**2) / (np.append(0, problem.variance[1:]) + offered.noise_variance)
    best = np.zeros(101)
    for price, gain in zip(cost, supply, strict=True):
        best[price:] = np.maximum(best[price:], best[:-price] + gain)
    problem, optimum = dataclasses.replace(problem, measurements=offered), 1 / (1 + best[100])
    assert probeplan.plan(problem, 100, gap=0).value == pytest.approx(optimum, rel=1e-10)
    rough = probeplan.plan(problem, 100, gap=0.01)
    assert rough.bound <= optimum * (1 + 1e-10) and rough.gap <= 0.01


@pytest.mark.parametrize("shape", [*family.SHAPES, "hubs"])
@pytest.mark.parametrize("make", [family.gaussian, family.river])
def test_the_default_gap_brackets_the_exact_optimum(make, shape):
    problem = make(shape, 150, real_costs=True)
    exact, near = probeplan.plan(problem, gap=0), probeplan.plan(problem)
    assert exact.status == "optimal" and near.gap <= 1e-3
    assert near.bound * (1 - 1e-10) <= exact.value <= near.value * (1 + 1e-10)
    assert exact.value <= probeplan.plan(problem, method="saturate").value * (1 + 1e-10)


@pytest.mark.parametrize("shape", ["star", "random", "binary"])
def test_loosened_boolean_hulls_change_no_optimum(monkeypatch, shape):
    for seed in range(6):
        problem = family.boolean(shape, 40, 20, seed, rare=seed % 2)
        monkeypatch.setattr(boolean_search, "_HULL_POINTS", 200)
        best = probeplan.plan(problem, gap=0).value
        monkeypatch.setattr(boolean_search, "_HULL_POINTS", 3)
        assert probeplan.plan(problem, gap=0).value == pytest.approx(best, rel=1e-10)
        assert probeplan.plan(problem, gap=0.5).bound >= best * (1 - 1e-12)


def test_a_long_chain_needs_no_recursion():
    assert probeplan.plan(family.gaussian("chain", 30_000, real_costs=False)).gap <= 1e-3
    assert probeplan.plan(family.boolean("chain", 5_000, 30)).gap <= 1e-3


def test_near_certainty_keeps_the_digits_of_the_miss():
    nodes = [{"name": str(i), "p_true": 0.9} for i in range(200)]
    document = {
        "format": "probeplan/1",
        "kind": "boolean",
        "nodes": nodes,
        "measurements": [{"node": str(i)} for i in range(200)],
    }
    result = probeplan.plan(probeplan.load(document), 40)
    assert (result.value, result.status) == (1, "optimal")
    assert result.miss_probability == pytest.approx(0.1**41, rel=1e-9)


@pytest.mark.parametrize("problem", [family.gaussian("random", 2000, True), family.boolean("random", 2000, 40)])
def test_time_limits_and_interrupts_keep_a_plan_and_a_bound(problem):
    sign, best = -1 if problem.kind == "boolean" else 1, probeplan.plan(problem)

    def interrupt(stage, value, bound):
        if stage == "searching":
            signal.raise_signal(signal.SIGINT)

    for reason, options in (("time_limit", {"time_limit": 0}), ("interrupt", {"progress": interrupt})):
        cut = probeplan.plan(problem, gap=0, **options)
        assert cut.stopped_by == reason and cut.cost <= problem.budget
        assert sign * cut.bound <= sign * best.value
        assert cut.value == probeplan.score(problem, cut.measurements)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_the_memory_ceiling_leaves_an_open_gap(monkeypatch):
    problem = family.gaussian("hubs", 2000, real_costs=True)
    best = probeplan.plan(problem)
    monkeypatch.setattr(limits, "SOLVER_BYTES", 1 << 20)
    cut = probeplan.plan(problem, gap=0)
    assert (cut.status, cut.stopped_by) == ("gap_open", "memory_limit")
    assert cut.bound <= best.value and cut.cost <= problem.budget


def test_threads_do_not_change_the_plan(monkeypatch):
    plans = []
    for threads in "12":
        monkeypatch.setenv("PROBEPLAN_THREADS", threads)
        problems = family.gaussian("random", 3000, True), family.boolean("binary", 1000, 30)
        plans.append([probeplan.plan(problem).to_dict() for problem in problems])
    assert plans[0] == plans[1]


@pytest.mark.parametrize("objective", ["worst", "mean"])
def test_annealing_beats_greedy_within_the_budget_and_the_rules(objective, monkeypatch):
    monkeypatch.setattr("probeplan.solvers.gaussian.variance_search.MOVES_A_PICK", 100)
    monkeypatch.setattr("probeplan.solvers.core.search.Search.work", 5e6)
    rng = np.random.default_rng(0)
    rows = np.column_stack((rng.random((420, 2)), rng.integers(2, 4, 420)))
    problem = probeplan.load(pandas.DataFrame(rows, columns=["x", "y", "cost"]), "points", range=0.3, spacing=0.15)
    greedy, result = (probeplan.plan(problem, 24, objective=objective, method=method) for method in ("greedy", "auto"))
    assert result.cost <= 24 and "breaks" not in str(probeplan.score(problem, result).warnings)
    assert result.bound < result.value < 0.995 * greedy.value
