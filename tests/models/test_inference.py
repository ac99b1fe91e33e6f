"""Values and posteriors against the naive twins."""

import random

import cases
import numpy as np
import pytest
import twins

import probeplan
from probeplan.models.discrete import junction
from probeplan.models.discrete.picking import Picking
from probeplan.models.gaussian.inference import GaussianInference
from probeplan.solvers.gaussian.posteriors import posterior_of

GAUSSIAN = [cases.gaussian, lambda seed: cases.gaussian(seed, "loopy"), cases.covariance]
BOOLEAN = [
    lambda seed, shape=shape: cases.boolean(seed, shape, True, True) for shape in ("forest", "polytree", "loopy")
]


def some_plan(document, seed):
    return random.Random(seed).choice([plan for plan, _ in twins.plans(document)])


def counts_of(problem, plan):
    return np.array([plan[name] for name in problem.measurements.names], dtype=np.int64)


@pytest.mark.parametrize("make", [*GAUSSIAN, lambda seed: cases.gaussian(seed, wide=True)])
def test_every_posterior_variance(make):
    for seed in range(150):
        document = make(seed)
        problem, plan = probeplan.load(document), some_plan(document, seed)
        expected = twins.Gaussian(document).variances(plan)
        assert GaussianInference(problem).variance(counts_of(problem, plan)) == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize("make", GAUSSIAN)
def test_fields_agree_with_dense_algebra(make):
    for seed in range(80):
        document = make(seed)
        problem, twin, plan = probeplan.load(document), twins.Gaussian(document), some_plan(document, seed)
        field, weight = posterior_of(GaussianInference(problem), None), problem.nodes.target_weight
        field.reset(counts_of(problem, plan))
        before = np.array(twin.variances(plan))
        influence = field.influence(weight)
        for j in np.flatnonzero(problem.measurements.most):
            name, node = problem.measurements.names[j], problem.measurements.node[j]
            after = np.array(twin.variances(plan | {name: plan[name] + 1}))
            fall, slack = weight @ (before - after), 1e-4 * (weight @ before) + 1e-9
            assert field.gain(j, 0.0) == pytest.approx(fall, abs=slack)
            assert influence[node] == pytest.approx(
                fall * (before[node] + problem.measurements.noise_variance[j]), abs=1e-8, rel=1e-8
            )


@pytest.mark.parametrize("make", BOOLEAN)
def test_exact_chances(make):
    for seed in range(150):
        document = make(seed)
        plan = some_plan(document, seed)
        score = probeplan.score(probeplan.load(document), plan)
        assert score.standard_error is None and score == pytest.approx(twins.Boolean(document).value(plan), abs=1e-12)


def noisy_network(tests):
    document = next(
        d
        for seed in range(99)
        if len((d := cases.boolean(seed, "loopy"))["nodes"]) == 8 and 0.3 < twins.Boolean(d).value({}) < 0.6
    )
    document["measurements"] = [
        {"name": f"m{k}", "node": f"n{k % 8}", "false_negative": 0.3 + k / 1000, "false_positive": 0.2}
        for k in range(tests)
    ]
    return document, {m["name"]: 1 for m in document["measurements"]}


def test_a_sampled_chance_is_within_its_standard_error():
    document, plan = noisy_network(12)
    problem = probeplan.load(document)
    misses = [Picking(problem).miss(counts_of(problem, plan), 5e4, seed) for seed in range(40)]
    scores = [(1 - miss - twins.Boolean(document).value(plan)) / error for miss, error in misses]
    assert abs(np.mean(scores)) < 0.5 and 0.6 < np.std(scores) < 1.4


def test_a_sampled_value_is_never_called_proven():
    document, plan = noisy_network(30)
    problem = probeplan.load(document)
    everything = probeplan.score(problem, plan)
    required = document | {"measurements": [m | {"status": "required"} for m in document["measurements"]]}
    result = probeplan.plan(probeplan.load(required), 30, gap=0.5)
    assert (result.status, result.value, result.standard_error) == ("gap_open", everything, everything.standard_error)
    assert result.standard_error > 0 and result.bound >= everything - 4 * result.standard_error


def test_a_network_too_tangled_for_exact_inference_is_sampled(monkeypatch):
    document, _ = noisy_network(8)
    monkeypatch.setattr(junction, "MAX_ENTRIES", -1000)
    problem, twin = probeplan.load(document), twins.Boolean(document)
    result = probeplan.plan(problem, 2)
    true_value = twin.value(twins.plan_of(document, result))
    assert (result.bound, result.status) == (None, "gap_open")
    assert result.value == pytest.approx(true_value, abs=4 * result.standard_error + 0.005)
    assert true_value > max(value for cost, value in twins.table(document) if cost <= 2) - 0.02
    update = probeplan.update(problem, {"m1": 1, "m2": 0})
    assert [p["p_true"] for p in update.posterior.values()] == pytest.approx(
        twin.posterior([("m1", 1), ("m2", 0)]), abs=0.02
    )
    assert "sampled" in update.warnings[0]


def test_a_test_that_is_mostly_wrong_is_flipped_with_a_warning():
    nodes = [{"name": "a", "p_true": 0.5}, {"name": "b", "p_true": 0.4}]
    test = {"name": "liar", "node": "a", "false_negative": 0.8, "false_positive": 1}
    result = probeplan.plan(
        probeplan.load({"format": "probeplan/1", "kind": "boolean", "nodes": nodes, "measurements": [test]}), 1
    )
    assert result.value == pytest.approx(0.5 * 0.8 + 0.6 * 0.4) and "backwards" in result.warnings[0]
