"""Nothing is claimed that is not proven, and no search ends behind a greedy rule."""

import itertools
import math

import cases
import family
import numpy as np
import pytest
import twins

import probeplan
from probeplan import InputError
from probeplan.models.discrete.picking import Picking
from probeplan.models.gaussian import rounding


def two_nodes(rates):
    nodes = [{"name": "a", "p_true": 0.5}, {"name": "b", "parents": ["a"], "p_true": [0.9, 0.1]}]
    tests = [{"name": str(k), "node": "a", "false_negative": r, "false_positive": r} for k, r in enumerate(rates)]
    return probeplan.load({"format": "probeplan/1", "kind": "boolean", "nodes": nodes, "measurements": tests})


def test_equal_tests_of_one_node_are_counted_exactly():
    right = sum(math.comb(41, k) * 0.6**k * 0.4 ** (41 - k) for k in range(21, 42))
    best = 0.5 * right + 0.5 * (0.9 * right + 0.1 * (1 - right))
    assert probeplan.plan(two_nodes([0.4] * 41), min_chance=best - 1e-9, method="greedy").cost == 41
    assert probeplan.plan(two_nodes([0.4] * 41), min_chance=best + 1e-9).status == "infeasible"


def test_a_sampled_chance_never_makes_a_goal_infeasible():
    problem = two_nodes(np.linspace(0.39, 0.41, 41).tolist())
    everything = probeplan.score(problem, problem.measurements.names)
    result = probeplan.plan(problem, min_chance=everything + everything.standard_error, time_limit=0)
    assert (result.status, result.gap) == ("gap_open", None) and "not shown to reach" in result.warnings[-1]
    # Even a perfect test gives only 0.95.
    assert probeplan.plan(problem, min_chance=0.951).status == "infeasible"


def test_a_tangled_network(files):
    problem = probeplan.load(files / "other/tangled.json")
    result = probeplan.plan(problem, min_chance=0.8)
    assert (result.achieved, result.standard_error, result.cost) == (pytest.approx(0.875), None, 2)
    assert probeplan.plan(problem, min_chance=0.876).status == "infeasible"


def test_the_floor_under_a_sampled_miss_and_the_gains_equal_enumeration():
    for seed in range(60):
        document = cases.boolean(seed, "loopy", seed % 3, True, most_nodes=6)
        problem, twin = probeplan.load(document), twins.Boolean(document)
        inference, names = Picking(problem), problem.measurements.names
        counts = np.random.default_rng(seed).integers(0, 2, len(names))
        plan = dict(zip(names, counts.tolist(), strict=True))
        assert inference.proven_miss(counts) <= 1 - twin.value(plan) + 1e-12
        gains = [twin.value(plan | {name: plan[name] + 1}) - twin.value(plan) for name in names]
        assert inference.gains(counts, np.arange(len(names)), 1e9)[0] == pytest.approx(gains, abs=1e-10)


def vague(variance):
    nodes = [
        {"name": "r", "variance": variance, "target": False},
        {"name": "a", "parents": {"r": 1}, "variance": 1, "target": False},
        {"name": "b", "parents": {"r": 1}, "variance": 1, "target": False},
        {"name": "c", "parents": {"a": 0.5, "b": 0.5}, "variance": 0.25},
    ]
    tests = [{"name": name, "node": name, "noise_variance": 0.01} for name in "abc"]
    return {"format": "probeplan/1", "kind": "gaussian", "nodes": nodes, "measurements": tests}


@pytest.mark.parametrize("variance", [1e6, 1e18, 1e23, 1e30, 1e80])
def test_a_vague_root_gets_a_true_value_and_no_false_proof(variance):
    document = vague(variance)
    best = min(value for cost, value in twins.table(document) if cost <= 2)
    result = probeplan.plan(probeplan.load(document), 2, gap=0)
    assert result.value == pytest.approx(twins.value(document, twins.plan_of(document, result)), rel=1e-8)
    assert result.bound <= best * (1 + 1e-9) and (result.status == "optimal") == (variance == 1e6)
    assert variance > 1e23 or result.value == pytest.approx(best, rel=1e-3)


@pytest.mark.parametrize(("shape", "objective"), [("loopy", "worst"), ("loopy", "mean"), (None, "mean")])
def test_dense_bounds_hold_over_24_orders_of_magnitude(shape, objective, brief_search):
    proven = 0
    for seed in range(60):
        document = cases.gaussian(seed, shape, wide=True)
        table, problem = twins.table(document, objective), probeplan.load(document)
        budget = cases.budget(seed, table)
        best = min(value for cost, value in table if cost <= budget * (1 + 1e-12))
        result = probeplan.plan(problem, budget, gap=0, objective=objective)
        true = twins.value(document, twins.plan_of(document, result), objective)
        assert result.value == pytest.approx(true, rel=1e-7, abs=0), seed
        assert result.bound is None or result.bound <= best * (1 + 1e-7), seed
        assert probeplan.plan(problem, max_variance=best * (1 + 1e-6), objective=objective).status != "infeasible"
        proven += result.status == "optimal"
    assert proven >= 20


def test_a_value_that_rounding_may_have_spoilt_says_so(monkeypatch):
    monkeypatch.setattr(rounding, "PRECISE_NODES", 0)
    problem = probeplan.load(vague(1e40))
    assert "rounding" in probeplan.score(problem, ["a", "b"]).warnings[0]
    assert probeplan.plan(problem, max_variance=0.01).status == "gap_open"


def test_more_money_never_does_worse_on_hepar2(data, files):
    problem = probeplan.load(data / "bn/hepar2.bif", sites=files / "networks/hepar2_sites.csv")
    plans = [probeplan.update(problem, files / "networks/hepar2_results.csv", budget).next for budget in (4, 5, 8)]
    assert 0.5518 < plans[0].value <= plans[1].value <= plans[2].value


@pytest.mark.parametrize(
    ("problem", "options"),
    [
        (family.boolean("random", 1000, 30, rare=True), {}),
        (family.boolean("random", 1000, 30, rare=True), {"method": "greedy"}),
        (family.gaussian("random", 500, True), {}),
        (family.gaussian("random", 300, False), {"objective": "mean"}),
        (family.river("random", 500, False), {}),
    ],
)
def test_with_no_time_at_all_a_plan_is_as_good_as_greedys(problem, options):
    sign, greedy = -1 if problem.kind == "boolean" else 1, probeplan.plan(problem, **options | {"method": "greedy"})
    assert sign * probeplan.plan(problem, time_limit=0, **options).value <= sign * greedy.value + 1e-3 * greedy.value
    goal = {"min_chance" if sign < 0 else "max_variance": greedy.value}
    assert probeplan.plan(problem, time_limit=0, **goal, **options).cost <= 2 * greedy.cost
    values = [point.value for point in probeplan.curve(problem, points=5, time_limit=0, **options)]
    assert all(sign * b < sign * a for a, b in itertools.pairwise(values))


def test_an_installed_sensor_with_no_result_counts_nowhere():
    tests = [{"node": "A", "noise_variance": 0.01, "status": "installed"}, {"node": "B", "noise_variance": 0.1}]
    update = probeplan.update(probeplan.load(cases.EXAMPLE | {"measurements": tests}), {}, 1)
    assert update.next.before == update.posterior["A"]["variance"] == 1
    assert update.next.value == pytest.approx(1 - 0.81 / 1.1) and "gave no result" in update.warnings[0]


@pytest.mark.parametrize("repeats", [2.9, -3, math.nan, math.inf, "2", None, 10**30])
def test_repeats_are_whole_numbers(repeats):
    problem = probeplan.load(cases.EXAMPLE)
    with pytest.raises(InputError, match="whole number"):
        probeplan.score(problem, {"probe B": repeats})
    assert probeplan.score(problem, {"probe B": 2.0}) == probeplan.score(problem, {"probe B": np.int8(2)})


def test_one_target_is_said_to_be_the_wrong_question(run, files):
    done = run("plan", files / "networks/one_disease.bif", "--sites", files / "networks/one_disease.csv", "--budget", 1)
    assert "Measure nothing" in done.out and "no test can raise this chance" in done.out.splitlines()[1]
