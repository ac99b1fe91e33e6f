"""Every objective on scenarios, against enumeration."""

import os

import numpy as np
import pytest
import scenario_twin as twin

import probeplan

OBJECTIVES = ("mean", "worst", "tail", "coverage", "accuracy")
SEEDS = [*range(int(os.environ.get("PROBEPLAN_SEEDS", 18))), 54]  # in the last, a quota once let a plan pass its budget


def table(seed, objective, sites=7, scenarios=14):
    """The seed also chooses which options are in play."""
    rng = np.random.default_rng(seed)
    on = dict(
        zip(("costs", "statuses", "chances", "misses", "rules", "real", "origins"), rng.random(7) < 0.5, strict=True)
    )
    names = [f"n{i}" for i in range(sites)]
    nodes = [{"name": name, "x": rng.random(), "y": rng.random()} for name in names]
    listed = []
    for s in range(scenarios):
        impacts = rng.random(sites) * 12 if on["real"] else rng.integers(12, size=sites)
        item = {"name": f"s{s}", "undetected": float(rng.choice([10, 10, 25, 1e7] if seed % 7 == 0 else [10, 25]))}
        item["impacts"] = {
            names[i]: float(impacts[i]) for i in np.flatnonzero(rng.random(sites) < (0.3, 0.6)[seed % 2])
        }
        item |= {"probability": float(rng.choice([0, 1, 2.5, rng.random()]) if s else 1)} if on["chances"] else {}
        listed.append(item | ({"origin": names[s % sites]} if on["origins"] else {}))
    if on["origins"]:
        nodes[1]["target"], nodes[2]["weight"] = False, 3.0
    sensors = [{"name": f"m{j}", "node": names[j % sites]} for j in range(sites + on["costs"])]
    for sensor in sensors:
        if on["costs"]:
            sensor["cost"] = float(rng.choice([0, 1, 1, 1.5, 2, 0.5 + rng.random() * on["real"]]))
        if on["statuses"] and rng.random() < 0.3:
            sensor["status"] = str(rng.choice(["installed", "required", "forbidden"]))
        if on["misses"] and objective in ("mean", "coverage"):
            sensor["false_negative"] = 0.3 if seed % 3 else float(rng.choice([0, 0.1, 0.6, 1]))
    sensors[3]["max_repeats"] = 3 if seed % 2 else 1
    document = {"format": "probeplan/1", "kind": "scenarios", "nodes": nodes, "measurements": sensors}
    document |= {"scenarios": listed, "tail": float(rng.choice([0.05, 0.3, 0.5, 1]))}
    if on["rules"]:
        document["spacing"] = float(rng.choice([0, 0.25]))
        document["quotas"] = [{"name": "q", "nodes": names[:3], "min": int(rng.integers(3)), "max": 2}]
    return document


def enumerated(document, objective):
    """Each plan's cost and its value, signed so that lower is better."""
    sign = -1 if objective in ("coverage", "accuracy") else 1
    return sign, [(cost, sign * twin.value(document, counts, objective)) for counts, cost in twin.plans(document)]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_budgets_and_thresholds_equal_enumeration(objective, seed):
    document = table(seed, objective)
    problem, (sign, plans) = probeplan.load(document), enumerated(document, objective)
    for budget in (1, 2.5, 4):
        result = probeplan.plan(problem, budget, objective=objective, gap=0)
        if not (fitting := [value for cost, value in plans if cost <= budget + 1e-9]):
            assert result.status == "infeasible"
            continue
        assert result.status == "optimal" and result.cost <= budget + 1e-9 and twin.obeys(document, result.counts)
        assert result.value == pytest.approx(sign * min(fitting), rel=1e-9, abs=1e-12)
        assert result.value == pytest.approx(twin.value(document, result.counts, objective), rel=1e-9, abs=1e-12)
    values = sorted({value for _, value in plans})
    for wanted in values[:1] + values[len(values) // 3 :][:1]:
        result = probeplan.plan(
            problem, reach=min(sign * wanted, 1 if sign < 0 else np.inf), objective=objective, gap=0
        )
        least = min(cost for cost, value in plans if value <= wanted + 1e-12 * abs(wanted))
        assert (result.status, result.cost) == ("optimal", pytest.approx(least)) and twin.obeys(document, result.counts)


@pytest.mark.parametrize("seed", SEEDS[::3])
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_the_proof_alone_finds_the_best_and_a_search_that_is_cut_short_keeps_a_true_bound(objective, seed, monkeypatch):
    """With no swaps, it is the bounds and the branching that must be right."""
    monkeypatch.setattr("probeplan.solvers.core.swaps.Swaps._descend", lambda self, counts, schedule: counts)
    document = table(seed, objective, sites=10, scenarios=25)
    problem, sign = probeplan.load(document), -1 if objective in ("coverage", "accuracy") else 1
    fitting = [sign * twin.value(document, counts, objective) for counts, cost in twin.plans(document) if cost <= 3]
    result = probeplan.plan(problem, 3, objective=objective, gap=0)
    assert result.value == (pytest.approx(sign * min(fitting), rel=1e-9) if fitting else None)

    monkeypatch.setattr("probeplan.solvers.scenarios.branching._ROOT_STEPS", 2)
    monkeypatch.setattr("probeplan.solvers.scenarios.branching._MOST_ROOT_ROUNDS", 1)
    monkeypatch.setattr("probeplan.solvers.scenarios.solver.allowed_work", lambda *_: 1e6)
    for options in ({}, {"time_limit": 0}, {"gap": 0.3}) if fitting else ():
        result = probeplan.plan(problem, 3, objective=objective, **options)
        assert result.bound is not None and sign * result.bound <= min(fitting) + 1e-9 * abs(min(fitting))
        assert twin.obeys(document, result.counts) and result.cost <= 3


@pytest.mark.parametrize("seed", SEEDS[:12])
@pytest.mark.parametrize("objective", ["mean", "coverage"])
def test_the_smoothing_of_large_tables_keeps_plans_and_bounds_right(objective, seed, monkeypatch):
    """A small table is made to count as large, and swaps are off, so that the smoothed branches must do the proving."""
    monkeypatch.setattr("probeplan.solvers.core.swaps.Swaps._descend", lambda self, counts, schedule: counts)
    monkeypatch.setattr("probeplan.solvers.scenarios.branching._is_creeping", lambda *_: True)
    monkeypatch.setattr("probeplan.solvers.scenarios.branching._SMOOTHED_DOWN_TO", 0)
    document = table(seed, objective, sites=9, scenarios=25)
    sign = -1 if objective == "coverage" else 1
    fitting = [sign * twin.value(document, counts, objective) for counts, cost in twin.plans(document) if cost <= 3]
    result = probeplan.plan(probeplan.load(document), 3, objective=objective, gap=0)
    assert result.value == (pytest.approx(sign * min(fitting), rel=1e-9) if fitting else None)
    assert result.status == ("optimal" if fitting else "infeasible")


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_curves_and_the_other_methods_agree(objective):
    document = table(10, objective)
    problem, (sign, plans) = probeplan.load(document), enumerated(document, objective)
    for point in probeplan.curve(problem, 4, objective=objective, gap=0):
        best = min(value for cost, value in plans if cost <= point.budget + 1e-9)
        assert point.value == pytest.approx(sign * best)
    assert probeplan.plan(problem, 4, objective=objective, method="exhaustive").value == pytest.approx(sign * best)
    greedy = probeplan.plan(problem, 4, objective=objective, method="greedy")
    assert greedy.bound is None and sign * greedy.value >= best - 1e-9


PUBLISHED = {
    "net3td": (524.5109, 105.9103, 559.4158, 145.8832),
    "net3hourly": (8615.7597, 2356.9270, 7821.7204, 2522.9583),
    "net6tt": (1975.9860, 1492.0284, 1836.7419, 1348.6394),
}


@pytest.mark.parametrize("name", PUBLISHED)
def test_the_optima_that_chama_finds_are_proven(name, data):
    impact, scenarios, sensors = (data / f"scenarios/{name}_{part}.csv.gz" for part in ("impact", "scenario", "sensor"))
    problems = [probeplan.load(impact, scenarios=scenarios, sites=sites) for sites in (None, sensors)]
    results = [probeplan.plan(problem, budget, check=False) for problem in problems for budget in (5, 20)]
    assert [result.value for result in results] == pytest.approx(PUBLISHED[name], abs=6e-5)
    assert {result.status for result in results} == {"optimal"}


def test_the_toolkits_own_file_is_proven_under_every_objective(data):
    problem = probeplan.load(data / "scenarios/Net3_ec.impact")
    assert [probeplan.plan(problem, budget).value for budget in (5, 20)] == pytest.approx(
        [8655.8064, 2382.95], abs=6e-5
    )
    for objective in ("worst", "tail", "coverage"):
        assert probeplan.plan(problem, 5, objective=objective, check=False).status == "optimal"
    best = probeplan.score(problem, problem.measurements.names, objective="accuracy")
    assert probeplan.plan(problem, reach=float(best), objective="accuracy").status == "optimal"


def test_deterministic_tests_have_an_exact_value(faults):
    """Its 56 tests have 2^56 outcomes, of which 29 are possible."""
    problem = probeplan.load(faults / "decisions/isolate_pipe.bif", target="Fault")
    result = probeplan.plan(problem, min_chance=0.966, objective="accuracy")
    assert (result.cost, result.achieved, result.standard_error) == (28, pytest.approx(29 / 30), None)
    assert probeplan.plan(problem, min_chance=0.97, objective="accuracy").status == "infeasible"
