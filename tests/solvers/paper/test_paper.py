"""Section 4 of the paper: its schemes, its theorems, and the corrections that they need."""

import itertools
import math
import random

import cases
import family
import pytest
import twins

import probeplan
from probeplan.solvers.paper import boss, goss
from probeplan.solvers.paper.scheme import Grid, interpolate


def height(document):
    parent = {node["name"]: next(iter(node.get("parents", ())), None) for node in document["nodes"]}

    def depth(name):
        return 0 if name is None else 1 + depth(parent[name])

    return max(map(depth, parent))


def reward(variance, a, b):
    return 1.0 if variance == 0 else min(1, max(0, math.log(1 / variance / a) / math.log(b / a)))


def grid_run(document, seed, **options):
    table = twins.table(document)
    budget = cases.budget(seed, table)
    result = probeplan.plan(probeplan.load(document), budget, method="grid", thrifty=True, **options)
    assert result.cost <= budget + 1e-9 and result.bound is None
    assert result.value == pytest.approx(twins.value(document, twins.plan_of(document, result)), rel=1e-8, abs=1e-14)
    return result, [value for cost, value in table if cost <= budget * (1 + 1e-12)]


@pytest.mark.parametrize("epsilon", [0.1, 0.5])
def test_theorem_2_and_table_size_20(epsilon):
    for seed in range(100):
        document = cases.boolean(seed, false_positives=seed % 2)
        for m in document["measurements"]:
            m["false_positive"] = min(m["false_positive"], 0.02)
        result, values = grid_run(document, seed, epsilon=epsilon)
        n, h = len(document["nodes"]), height(document)
        assert max(values) - result.value <= result.loss_bound
        assert result.table_size <= math.ceil(3 * h / epsilon) * math.ceil(6 * n / epsilon) ** 2 * math.ceil(
            3 / epsilon
        )
        if not seed % 2:
            assert result.loss_bound == pytest.approx(epsilon) and abs(result.utility - result.value) <= epsilon


@pytest.mark.parametrize("epsilon", [0.1, 0.5])
def test_theorem_4(epsilon):
    for seed in range(100):
        document = cases.gaussian(seed, cases.SHAPES[seed % 4])
        result, values = grid_run(document, seed, epsilon=epsilon)
        best, got = (reward(value, result.reward_a, result.reward_b) for value in (min(values), result.value))
        assert best - got <= result.loss_bound == pytest.approx(epsilon)
        assert abs(result.utility - got) <= epsilon / 2 + 1e-12


def test_table_size_36_where_the_range_spans_the_messages():
    for seed in range(30):
        problem, epsilon = family.gaussian(family.SHAPES[seed % 5], 7, True, seed), 0.3
        result = probeplan.plan(problem, 15, method="grid", epsilon=epsilon, grid={"a": 0.5, "b": 400})
        h = {"chain": 7, "binary": 3, "star": 2}.get(family.SHAPES[seed % 5], 7)
        assert (
            0
            < result.table_size
            <= math.ceil(3 * h / epsilon) * (math.ceil(3 * h / epsilon) + 1) * math.ceil(3 / epsilon)
        )


def test_a_fine_grid_finds_the_optimum_and_a_coarse_one_merges_plans():
    problem = family.gaussian("chain", 7, False)
    fine, coarse = (probeplan.plan(problem, 3, method="grid", grid=dict.fromkeys("pfr", step)) for step in (0.003, 0.4))
    assert fine.value == pytest.approx(probeplan.plan(problem, 3, gap=0).value)
    assert coarse.table_size < 20 < fine.table_size and coarse.loss_bound == pytest.approx(7 * 0.8 + 0.4)


def knapsack(seed):
    rng = random.Random(seed)
    items = [(rng.randint(1, 9), rng.uniform(0.05, 0.4)) for _ in range(8)]
    subsets = (subset for size in range(9) for subset in itertools.combinations(items, size))
    return items, max(sum(value for _, value in subset) for subset in subsets if sum(cost for cost, _ in subset) <= 15)


@pytest.mark.parametrize("seed", range(5))
def test_theorem_1_reduces_knapsack_to_boss(seed):
    """An item worth v is an independent node, false with probability exp(-v). An untestable node takes the pick."""
    items, best = knapsack(seed)
    nodes = [{"name": str(i), "p_true": 1 - math.exp(-value)} for i, (_, value) in enumerate(items)] + [
        {"name": "pick", "p_true": 0.5}
    ]
    tests = [{"node": str(i), "cost": cost} for i, (cost, _) in enumerate(items)]
    problem = probeplan.load({"format": "probeplan/1", "kind": "boolean", "nodes": nodes, "measurements": tests})
    assert -math.log(2 * (1 - probeplan.plan(problem, 15, gap=0).value)) == pytest.approx(best)


def copies(noises, costs):
    nodes = [{"name": "root", "variance": 1}]
    nodes += [{"name": str(i), "parents": {"root": 1}, "variance": 1e-12, "target": False} for i in range(len(noises))]
    tests = [
        {"node": str(i), "noise_variance": noise, "cost": cost}
        for i, (noise, cost) in enumerate(zip(noises, costs, strict=True))
    ]
    return probeplan.load({"format": "probeplan/1", "kind": "gaussian", "nodes": nodes, "measurements": tests})


@pytest.mark.parametrize("seed", range(5))
def test_theorem_3_reduces_knapsack_to_goss(seed):
    """An item worth v is a copy of the one target, measurable with precision v."""
    items, best = knapsack(seed)
    problem = copies([1 / value for _, value in items], [cost for cost, _ in items])
    assert 1 / probeplan.plan(problem, 15, gap=0).value - 1 == pytest.approx(best)


def test_correction_to_equation_14():
    p, f, g, alpha, beta = 0.3, 0.2, 1.0, 0.9, 0.1
    by_bayes = (p * f * alpha + (1 - p) * g * beta) / (p * f + (1 - p) * g)
    printed = interpolate(alpha, beta, p * f) / interpolate(f, g, p)
    assert boss.child_prior(alpha, beta, p, f, g) == pytest.approx(by_bayes) == pytest.approx(0.1632, abs=1e-4)
    assert printed == pytest.approx(0.1947, abs=1e-4)


def test_correction_to_equation_29():
    printed = 1 * (2**2 * 1) / (1 + 2**2 * 1)
    assert goss.to_child(1, 2, 1) == pytest.approx(1 / (2**2 * 1 + 1)) != pytest.approx(printed)
    assert goss.to_parent(1, 2, 1) == pytest.approx(2**2 / (1 + 1))


def test_correction_to_equations_25_and_26():
    """As printed, p + f would count the prior twice, and r would see only the root."""
    problem = probeplan.from_tree([-1, 0], [1, 3], noise=1)
    result = probeplan.plan(problem, 0, method="grid", epsilon=0.003, grid={"a": 0.1, "b": 10})
    assert result.utility == pytest.approx(reward(4, 0.1, 10), abs=0.003)
    assert all(abs(result.utility - reward(printed, 0.1, 10)) > 0.1 for printed in (4 / 2, 1))


def test_correction_to_equation_16():
    printed = (math.floor(1 / 0.25) + 0.5) * 0.25
    assert Grid(0.25).snap(1.0) == 0.875 and printed > 1


def test_correction_to_the_steps_after_theorem_4():
    problem, epsilon = family.gaussian("chain", 3, False), 0.3
    printed = probeplan.plan(problem, 1, method="grid", grid={"p": epsilon / 3, "f": epsilon / 3, "r": epsilon})
    assert printed.loss_bound == pytest.approx(3 * epsilon)
    assert probeplan.plan(problem, 1, method="grid", epsilon=epsilon).loss_bound == pytest.approx(epsilon)


def test_correction_to_the_clipped_grids_of_theorem_4(monkeypatch):
    problem = copies([1 / 0.9] * 12, [1] * 12)
    options = {"method": "grid", "epsilon": 0.3, "grid": {"a": 1, "b": 10}, "thrifty": True}
    assert reward(probeplan.plan(problem, 12, **options).value, 1, 10) >= 0.7
    unclipped = goss.Goss.snap
    monkeypatch.setattr(
        goss.Goss, "snap", lambda self, name, precision: unclipped(self, name, min(max(precision, 1), 10))
    )
    assert reward(probeplan.plan(problem, 12, **options).value, 1, 10) == 0


def test_the_utility_is_not_the_value_under_false_positives():
    nodes = [{"name": name, "p_true": 0.1} for name in "abc"]
    document = {
        "format": "probeplan/1",
        "kind": "boolean",
        "nodes": nodes,
        "measurements": [{"node": n, "false_positive": 0.3} for n in "ab"],
    }
    result = probeplan.plan(probeplan.load(document), 2, method="grid", epsilon=0.05)
    assert result.utility > result.value + 0.3


@pytest.mark.parametrize(
    "problem",
    [family.gaussian("random", 3000, True), family.boolean("star", 200, 30), family.river("binary", 7, False)],
)
def test_what_the_grid_cannot_do_is_refused_with_a_pointer(problem):
    with pytest.raises(probeplan.InputError, match="method='auto'"):
        probeplan.plan(problem, 30, method="grid", epsilon=0.01)
