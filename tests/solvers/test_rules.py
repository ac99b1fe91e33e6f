"""Spacing and quotas, against enumeration."""

import itertools

import cases
import numpy as np
import pytest
import twins
from solvers.test_optimality import FAMILIES, check_budget, check_threshold

import probeplan

pytestmark = pytest.mark.usefixtures("brief_search")
RULED = ["gaussian tree", "gaussian tree, mean", "covariance", "covariance, mean", "boolean tree", "false positives"]


@pytest.mark.parametrize("family", RULED)
def test_gap_zero_equals_enumeration_under_rules(family):
    _, make, objective = FAMILIES[family]
    bound, impossible = 0, 0
    for seed in range(cases.seeds(50)):
        document = cases.ruled(make(seed), seed)
        problem, sign = probeplan.load(document), -1 if objective is None else 1
        if not (table := twins.table(document, objective)):
            result = probeplan.plan(problem, 1e6, objective=objective)
            assert result.status == "infeasible" and ("quota" in result.conflict or "spacing" in result.conflict), seed
            impossible += 1
            continue
        _, result = check_budget(document, objective, seed)
        check_threshold(document, objective, seed, table)
        unruled = twins.table(make(seed), objective)
        free = sign * min(sign * value for cost, value in unruled if cost <= result.budget * (1 + 1e-12))
        assert result.without_rules == (pytest.approx(free, rel=1e-8, abs=1e-10) if problem.rules.bind else None), seed
        bound += free != pytest.approx(result.value)
        if least := min(cost for cost, _ in table):
            assert probeplan.plan(problem, 0.999 * least, objective=objective).status == "infeasible", seed
        if (best := sign * min(sign * value for _, value in table)) > 1e-9 and (objective or best < 0.99):
            goal = {"max_variance": 0.999 * best} if objective else {"min_chance": 1.001 * best}
            assert probeplan.plan(problem, gap=0, objective=objective, **goal).status == "infeasible", seed
    assert bound >= 3 and impossible >= 3


@pytest.mark.parametrize("method", ["auto", "greedy", "saturate", "exhaustive"])
def test_every_plan_extra_and_substitute_obeys(method):
    makers = [cases.gaussian, cases.covariance] + [cases.boolean] * (method != "saturate")
    for seed, make in itertools.product(range(100, 100 + cases.seeds(15)), makers):
        document = cases.ruled(make(seed), seed)
        if not (table := twins.table(document)):
            continue
        problem, budget = probeplan.load(document), cases.budget(seed, table)
        result = probeplan.plan(problem, budget, method=method, explain=True)
        plan, goal = twins.plan_of(document, result), "min_chance" if problem.yes_no else "max_variance"
        for why in result.explanations:
            swapped = plan | {why.name: plan[why.name] - 1, why.substitute: plan.get(why.substitute, 0) + 1}
            assert why.substitute is None or twins.obeys(document, swapped), seed
        others = [
            probeplan.plan(problem, method=method, **{goal: result.value}),
            probeplan.plan(problem, budget, time_limit=0),
        ]
        for found in (result, *others, *probeplan.curve(problem, budget, points=3, method=method)):
            assert twins.obeys(document, twins.plan_of(document, found)), seed
            assert found.budget is None or found.cost <= found.budget * (1 + 1e-10), seed


def field(n, seed):
    rng = np.random.default_rng(seed)
    points = rng.random((n, 2))
    covariance = np.exp(-np.linalg.norm(points - points[:, None], axis=2) / 0.4) + 0.1 * np.eye(n)
    names = [f"s{i}" for i in range(n)]
    west = [name for name, (x, _) in zip(names, points, strict=True) if x < 0.3]
    return {
        "format": "probeplan/1",
        "kind": "covariance",
        "covariance": covariance.tolist(),
        "nodes": [{"name": name, "x": x, "y": y} for name, (x, y) in zip(names, points.tolist(), strict=True)],
        "measurements": [{"name": name, "node": name, "noise_variance": 0.02} for name in names],
        "spacing": 0.25,
        "quotas": [{"name": "west", "nodes": west, "min": 2}, {"name": "first", "nodes": names[: n // 2], "max": 1}],
    }


@pytest.mark.parametrize("objective", ["worst", "mean"])
def test_branch_and_cut_proves_the_best_plan_that_obeys(objective, monkeypatch):
    monkeypatch.setattr("probeplan.solvers.core.search.Search._branch", lambda *_: None)
    monkeypatch.setattr("probeplan.solvers.gaussian.variance_search.CUT_WORK", 3e9)
    proven = 0
    for seed in range(4):
        document = field(16, seed)
        prior, values = np.array(document["covariance"]), []
        for sites in map(list, itertools.chain(*(itertools.combinations(range(16), k) for k in (2, 3, 4)))):
            if twins.obeys(document, {f"s{i}": 1 for i in sites}):
                gain = np.linalg.solve(prior[np.ix_(sites, sites)] + 0.02 * np.eye(len(sites)), prior[sites])
                left = prior.diagonal() - (gain * prior[sites]).sum(axis=0)
                values.append(left.max() if objective == "worst" else left.mean())
        result = probeplan.plan(probeplan.load(document), 4, gap=1e-6, objective=objective)
        if values:
            assert result.bound <= min(values) * (1 + 1e-9) and result.value == pytest.approx(min(values), rel=2e-6)
            proven += result.method == "branch_and_cut" and result.gap <= 1e-6
    assert proven >= 2


def test_a_conflict_names_only_the_rules_in_it(run, write):
    document = field(30, 1)
    document["quotas"][0]["min"], document["quotas"][1]["max"], document["spacing"] = 4, 15, 0.6
    done = run("plan", write(document), "--budget", 10)
    assert done.status == 3 and "the quota west (at least 4) and the spacing of 0.6 cannot hold together" in done.out


def test_results_in_hand_count_as_sites():
    document = field(30, 2)
    first = probeplan.plan(problem := probeplan.load(document), 3)
    then = probeplan.update(problem, {m.name: 0.0 for m in first.measurements}, budget=3).next
    assert then.measurements and twins.obeys(document, {m.name: 1 for m in (*first.measurements, *then.measurements)})
    assert "breaks the rules: the quota west needs 2, and has 0" in probeplan.score(problem).warnings[0]


def test_one_prohibitive_cost_does_not_hide_the_others(run, faults):
    quotas = "--quota", "region=1:", "--quota", "owner=1:", "--json"
    points = faults / "claims/dear_site_optimal.csv", "--from", "points", "--range", 50
    cheapest = run("plan", *points, "--max-variance", 5, *quotas).json
    assert (cheapest["cost"], cheapest["status"]) == (10, "optimal")
    fitting = run("plan", faults / "claims/dear_site_two.csv", "--budget", 14, *quotas).json
    assert [chosen["name"] for chosen in fitting["measurements"]] == ["s0", "s2"]


def crossed_quotas(seed):
    """Two sets of quotas over the same sites, with costs that span up to 15 orders of magnitude."""
    rng, document = np.random.default_rng(seed), field(8, seed)
    names = np.array([node["name"] for node in document["nodes"]])
    groups = [names[labels == k].tolist() for labels in rng.integers(3, size=(2, 8)) for k in set(labels.tolist())]
    document["quotas"] = [{"name": str(k), "nodes": nodes, "min": 1, "max": 2} for k, nodes in enumerate(groups)]
    document["spacing"] = rng.choice([0, 0.25]).item()
    costs = rng.integers(1, 10, 8) if seed % 2 else rng.uniform(1, 10, 8)
    costs = costs * np.where(rng.random(8) < 0.2, 10.0 ** rng.integers(6, 16), 1.0)
    for measurement, cost in zip(document["measurements"], costs.tolist(), strict=True):
        measurement["cost"] = cost
    return document


def test_the_least_cost_of_crossed_quotas_equals_enumeration():
    for seed in range(cases.seeds(40)):
        problem = probeplan.load(document := crossed_quotas(seed))
        if not (table := twins.table(document)):
            assert probeplan.plan(problem, 1e20).status == "infeasible", seed
            continue
        least = min(cost for cost, _ in table)
        assert probeplan.plan(problem, least, method="greedy").cost == pytest.approx(least, rel=1e-10), seed
        short = probeplan.plan(problem, least * (1 - 1e-9), method="greedy")
        assert short.status == "infeasible" and short.cost <= least * (1 + 1e-10), seed
        cheapest = probeplan.plan(problem, max_variance=10, gap=0)
        assert cheapest.value == pytest.approx(least, rel=1e-10) and cheapest.bound <= least * (1 + 1e-10), seed


def test_a_wrong_answer_from_the_linear_solver_proves_nothing(monkeypatch):
    rng = np.random.default_rng(0)

    def nonsense(relaxation, cost, lower, upper):
        return rng.random(len(cost)), rng.normal(0, 3, len(relaxation._rows))

    monkeypatch.setattr("probeplan.solvers.core.rules.covering._Relaxation.solve", nonsense)
    for seed in range(20):
        document = crossed_quotas(seed)
        least = min((cost for cost, _ in twins.table(document)), default=None)
        result = probeplan.plan(probeplan.load(document), least or 1e20, method="greedy")
        assert (result.status == "infeasible") == (least is None), seed


def test_a_goal_cut_short_is_not_blamed_on_the_goal(run, faults):
    hurried = ("plan", faults / "claims/goal_cut_short.csv", "--spacing", 3.5, "--time-limit", 0, "--max-variance")
    assert run(*hurried, 1.2, "--json").json["achieved"] == pytest.approx(1.0468, abs=1e-4)
    done = run(*hurried, 1.0)
    assert "Measure nothing" not in done.out and "Ease" not in done.err and "more time" in done.err


@pytest.mark.parametrize(("name", "spacing", "sites"), [("tight_300", 20, 26), ("tight_600", 12.5, 50)])
def test_tight_rules_with_no_time_claim_nothing_and_name_the_limit(name, spacing, sites, run, faults):
    rules = "--spacing", spacing, "--quota", f"zone={sites}:", "--budget", 400, "--time-limit", 0
    done = run("plan", faults / f"claims/{name}.csv", "--from", "points", "--range", 30, *rules)
    if done.status == 0:
        assert "Nothing is proven" in done.out and "The time limit ended" in done.out
    else:
        assert done.status == 2 and "the time limit ran out" in done.err
