"""Expected loss and utility, against enumeration."""

import os

import numpy as np
import pytest
from decision_twin import Twin

import probeplan

SEEDS = range(int(os.environ.get("PROBEPLAN_SEEDS", 16)))


def network(seed):
    """Odd seeds have utilities on two unknowns. Money runs from thousandths to millions."""
    rng, money, unknowns = np.random.default_rng(seed), 10.0 ** (3 * (seed % 4 - 1)), 1 + seed % 2
    sizes, nodes = rng.integers(2, 4, size=unknowns + 5), []
    for i, size in enumerate(sizes.tolist()):
        parents = sorted({int(k) for k in rng.integers(min(i, 3), size=2)}) if i else []
        table = rng.dirichlet(np.full(size, 0.6), size=int(np.prod(sizes[parents])))
        states = [f"s{k}" for k in range(size)]
        node = {"name": f"n{i}", "states": states, "parents": [f"n{k}" for k in parents], "table": table.tolist()}
        nodes.append(node | {"true_states": ["s0"], "target": i < unknowns})
    tests = [{"node": node["name"], "cost": money * float(rng.choice([0.5, 1, 2, 3]))} for node in nodes[unknowns:]]
    tests[0] |= {"false_negative": 0.1, "false_positive": 0.2}
    tests[1] |= {"status": ("optional", "installed", "required")[seed % 3]}
    table = money * rng.normal(0, 60, (3, int(np.prod(sizes[:unknowns]))))
    decision = {
        "actions": ["a", "b", "c"],
        "nodes": ["n0", "n1"][:unknowns],
        ("loss", "utility")[seed % 2]: table.tolist(),
    }
    document = {
        "format": "probeplan/1",
        "kind": "discrete",
        "nodes": nodes,
        "measurements": tests,
        "decision": decision,
    }
    return document | ({"given": {"n2": "s1"}} if seed % 5 == 0 else {}), money, (1, -1)[seed % 2]


def policy_value(step):
    return sum(map(policy_value, step.results.values())) if step.results else step.probability * step.action.value


@pytest.mark.parametrize("seed", SEEDS)
def test_fixed_plans_equal_enumeration(seed):
    document, money, sign = network(seed)
    problem, twin = probeplan.load(document), Twin(document)
    plans, near = list(twin.plans()), lambda value: pytest.approx(value, rel=1e-9, abs=1e-9 * money)

    within = probeplan.plan(problem, 4 * money, gap=0)
    best = min(loss for cost, loss in plans if cost <= 4 * money * (1 + 1e-9))
    assert (within.status, sign * within.value) == ("optimal", near(best))
    assert sign * within.perfect_information == near(twin.perfect())
    assert within.value_of_information == near(sign * (within.before - within.value))
    if within.policy:
        assert sum(row.probability * row.value for row in within.policy) == near(within.value)

    cheapest = probeplan.plan(problem, reach=within.value, gap=0)
    assert cheapest.cost == near(min(cost for cost, loss in plans if loss <= best + 1e-9 * money))

    paying = probeplan.plan(problem)
    assert (paying.status, paying.budget) == ("optimal", None)
    assert sign * paying.value + paying.cost == near(min(cost + loss for cost, loss in plans))
    for hurried in (probeplan.plan(problem, time_limit=0), probeplan.plan(problem, method="greedy")):
        assert (
            hurried.bound is None
            or sign * hurried.bound + hurried.cost <= sign * paying.value + paying.cost + 1e-9 * money
        )


@pytest.mark.parametrize("seed", SEEDS)
def test_strategies_equal_enumeration(seed):
    document, money, sign = network(seed)
    problem, twin = probeplan.load(document), Twin(document)
    within, paying = probeplan.plan(problem, 4 * money, adaptive=True), probeplan.plan(problem, adaptive=True)
    assert sign * within.value == pytest.approx(twin.best_strategy(4 * money, False), abs=1e-6 * money)
    assert sign * paying.value + paying.expected_cost == pytest.approx(
        twin.best_strategy(np.inf, True), abs=1e-6 * money
    )
    for result in (within, paying):
        assert result.status == "optimal" and policy_value(result.strategy) == pytest.approx(
            result.value, abs=1e-9 * money
        )
        assert str(result)


def test_accuracy_is_the_loss_that_counts_errors(examples):
    problem = probeplan.load(examples / "pump.bif", target="Fault")
    states = problem.states_of(problem.nodes.index["Fault"])
    errors = probeplan.load(problem, loss={named: {true: int(named != true) for true in states} for named in states})
    for adaptive in (False, True):
        accuracy = probeplan.plan(problem, 3, objective="accuracy", adaptive=adaptive).value
        assert probeplan.plan(errors, 3, adaptive=adaptive).value == pytest.approx(1 - accuracy)


def test_a_rare_fault_that_is_dear_to_miss(run, faults, write, tmp_path):
    model = [faults / "decisions/rare.bif", "--target", "Crack", "--loss", faults / "decisions/rare_loss.csv"]
    found = run("plan", *model, "--budget", 1, "--json", "--report", tmp_path / "plan.html").json
    assert (found["measurements"][0]["name"], found["value"], found["perfect_information"]) == (
        "Dye",
        pytest.approx(0.149),
        0,
    )
    assert {row["results"]["Dye"]: row["action"] for row in found["policy"]} == {"pos": "repair", "neg": "leave"}
    assert "What to do after the tests" in (tmp_path / "plan.html").read_text()
    assert "No test is worth its price" in run("plan", *model).out
    assert run("plan", *model, "--sites", write("site,cost\nDye,0.5\n"), "--json").json["net_benefit"] == pytest.approx(
        0.331
    )
    assert (
        "The best action now is leave" in run("update", *model, "--results", write("measurement,value\nDye,neg\n")).out
    )
    run("convert", *model, "-o", tmp_path / "stored.json")
    assert run("curve", tmp_path / "stored.json", "--budget", 1, "--json").json["points"][1]["value"] == pytest.approx(
        0.149
    )


@pytest.mark.parametrize(
    ("table", "said"),
    [
        ("action,yes,maybe\nrepair,0,1\nleave,100,0\n", "'Crack' has no state 'maybe'"),
        ("action,yes\nrepair,0\nleave,100\n", "the state 'no' of 'Crack' has no columns"),
        ("state,repair,leave\nyes,0,100\nno,1,0\n", "Transpose the table"),
        ("action,yes,no\nrepair,0,\nleave,100,0\n", "line 2, column 'no'"),
        ("action,yes,no\nrepair,0,1\nrepair,100,0\n", "duplicate action"),
        ("action,yes,no\nrepair,0,1\n", "at least two actions"),
    ],
)
def test_a_bad_table_of_losses_is_refused(table, said, run, faults, write):
    done = run("plan", faults / "decisions/rare.bif", "--target", "Crack", "--loss", write(table, "loss.csv"))
    assert done.status == 2 and said in done.err and "loss.csv" in done.err
