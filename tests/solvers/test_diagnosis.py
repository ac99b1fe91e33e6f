"""Accuracy, information and strategies, against enumeration and pyAgrum."""

import contextlib
import csv
import itertools
import json
import math
from importlib.resources import files

import jsonschema
import numpy as np
import pytest
import twins

import probeplan
from probeplan import InputError
from probeplan.objectives import objective_for
from probeplan.solvers.discrete.lower_bounds import LossBounds

OBJECTIVES = ("accuracy", "information", "chance")
REPORTS = ["BirthAsphyxia", "LVHreport", "LowerBodyO2", "RUQO2", "CO2Report", "XrayReport", "GruntingReport"]


def network(seed, size=7):
    """With loops, zeros, findings, costs, errors and repeats. One in four is a cause with independent effects."""
    rng, nodes, tests, plain = np.random.default_rng(seed), [], [], seed % 4 == 3
    targets = {0} if plain else set(rng.choice(size, rng.integers(1, 3), replace=False).tolist())
    for i in range(size):
        states = [f"s{k}" for k in range(5 if i in targets and seed % 2 and i == min(targets) else rng.integers(2, 4))]
        parents = [0][:i] if plain else rng.permutation(i)[: rng.integers(1, 4)].tolist()
        shape = math.prod(len(nodes[k]["states"]) for k in parents), len(states)
        table = rng.random(shape) ** 3 * (rng.random(shape) > 0.25)
        table[np.arange(shape[0]), rng.integers(shape[1], size=shape[0])] += 0.3
        node = {"name": f"n{i}", "states": states, "parents": [f"n{k}" for k in parents], "target": i in targets}
        node["table"] = (table / table.sum(axis=1, keepdims=True)).tolist()
        nodes.append(node | ({"true_states": states[1 : 2 + i % 2]} if i in targets or rng.random() < 0.6 else {}))
        test = {"name": f"n{i}", "node": f"n{i}", "cost": int(rng.integers(1, 3)) if seed % 3 == 0 else 1}
        if "true_states" in nodes[-1] and rng.random() < 0.3:
            tests.append(test | {"false_negative": 0.2, "false_positive": 0.1, "max_repeats": 2})
        elif i not in targets:
            tests.append(test)
    tests[0] |= {"status": ["required", "installed"][seed % 2]} if seed % 5 == 4 else {}
    document = {"format": "probeplan/1", "kind": "discrete", "nodes": nodes, "measurements": tests}
    if seed % 3 == 1:
        twin, node = twins.Discrete(document), nodes[max(set(range(size)) - targets)]
        document["given"] = {
            node["name"]: max(node["states"], key=lambda s: twin.prior @ twin.is_in(node["name"], [s]))
        }
    return document


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("seed", range(20))
def test_plans_and_strategies_equal_enumeration(seed, objective):
    document, budget = network(seed), 2 + seed % 2
    twin, problem = twins.Discrete(document), probeplan.load(document)
    best = max(twin.value(plan, objective) for plan, cost in twins.plans(document) if cost <= budget)
    result = probeplan.plan(problem, budget, objective=objective, gap=0)
    plan = twins.plan_of(document, result)
    assert result.status == "optimal" and result.value == pytest.approx(best, abs=1e-10)
    assert twin.value(plan, objective) == pytest.approx(best, abs=1e-10)
    for test in document["measurements"]:
        if plan.get(test["name"], 0) > ("status" in test):
            assert twin.value(plan | {test["name"]: plan[test["name"]] - 1}, objective) < best - 1e-15
    floors = LossBounds(scorer := objective_for(problem, objective))
    base = scorer.inference.tests(problem.measurements.fewest, scorer.by_state)
    assert (
        scorer.value_of(floors.within(budget, None if len(base.measurement) else np.empty((1, 0), int))) >= best - 1e-10
    )
    strategy = probeplan.plan(problem, budget, objective=objective, adaptive=True)
    assert strategy.value == pytest.approx(twin.best_strategy(budget, objective), abs=1e-9)
    assert strategy.status == "optimal" and strategy.cost <= budget


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("seed", range(10))
def test_the_cheapest_plan_to_reach_a_value_equals_enumeration(seed, objective):
    document = network(seed, size=6)
    twin, problem = twins.Discrete(document), probeplan.load(document)
    table = [(twin.value(plan, objective), cost) for plan, cost in twins.plans(document)]
    values = sorted(value for value, _ in table)
    for wanted in (max(values[len(values) // 2], 0.0), max(values[-1], 0.0)):
        result = probeplan.plan(problem, reach=min(wanted, 1.0), objective=objective, gap=0)
        least = min(cost for value, cost in table if value >= min(wanted, 1.0) - 1e-12)
        assert result.status == "optimal" and result.cost == least
    if values[-1] < 0.99:
        assert probeplan.plan(problem, reach=values[-1] + 0.01, objective=objective).status == "infeasible"


def followed(twin, step, objective, joint, spent=0):
    """The value of a printed strategy, and the most that it spends."""
    assert step["probability"] == pytest.approx(joint.sum())
    if "measure" not in step:
        return twin.reward(joint[None], objective), spent
    test = next(test for test in twin.tests if test["name"] == step["measure"])
    spent += twins.cost(twin.document, {test["name"]: 1})
    ends = []
    for name, onward in step["results"].items():
        noisy = name in ("negative", "positive")
        likelihood = (
            twin.results(test, objective)[int(name == "positive")]
            if noisy
            else twin.is_in(test["node"], name.split(" or "))
        )
        ends.append(followed(twin, onward, objective, joint * likelihood, spent))
    return sum(value for value, _ in ends), max(most for _, most in ends)


@pytest.mark.parametrize("seed", range(12))
def test_looking_ahead_with_little_work_still_beats_the_fixed_plan(seed, monkeypatch):
    monkeypatch.setattr("probeplan.planning.adapting.STRATEGY_WORK", 6e6)
    document, objective = network(seed, 9), OBJECTIVES[seed % 3]
    result = probeplan.plan(probeplan.load(document), 4, objective=objective, adaptive=True)
    twin, printed = twins.Discrete(document), json.loads(json.dumps(result.to_dict()))
    value, spent = followed(twin, printed["strategy"], objective, twin.prior)
    assert result.bound + 1e-9 >= result.value == pytest.approx(value) and spent == result.cost <= 4
    assert result.value >= probeplan.plan(probeplan.load(document), 4, objective=objective).value - 1e-9


@pytest.mark.parametrize("objective", OBJECTIVES[:2])
def test_a_sampled_value_lies_within_its_error(objective):
    nodes = [{"name": "cause", "states": ["a", "b", "c"], "table": [0.5, 0.3, 0.2]}]
    effect = {
        "states": ["x", "y"],
        "parents": ["cause"],
        "table": [[0.6, 0.4], [0.4, 0.6], [0.2, 0.8]],
        "target": False,
    }
    nodes += [effect | {"name": f"e{k}"} for k in range(40)]
    problem = probeplan.load(
        {
            "format": "probeplan/1",
            "kind": "discrete",
            "nodes": nodes,
            "measurements": [{"node": n["name"]} for n in nodes[1:]],
        }
    )
    joint = np.array(
        [
            [p * math.comb(40, k) * q**k * (1 - q) ** (40 - k) for k in range(41)]
            for p, q in ((0.5, 0.4), (0.3, 0.6), (0.2, 0.8))
        ]
    )
    bits = (joint * np.log2(joint / joint.sum(axis=0) / joint.sum(axis=1)[:, None])).sum()
    found = probeplan.score(problem, problem.measurements.names, objective=objective)
    expected = joint.max(axis=0).sum() if objective == "accuracy" else bits
    assert 0 < found.standard_error < 0.003 and abs(found - expected) < 4 * found.standard_error


def test_tests_that_help_only_together_are_found_and_idle_ones_are_not():
    coin = {"states": ["h", "t"], "table": [0.5, 0.5], "target": False}
    nodes = [coin | {"name": name} for name in ("idle", "free", "a", "b")]
    nodes.append({"name": "same", "states": ["no", "yes"], "parents": ["a", "b"], "table": [0, 1, 1, 0, 1, 0, 0, 1]})
    tests = [{"node": node["name"], "cost": int(node["name"] != "free")} for node in nodes[:4]]
    problem = probeplan.load({"format": "probeplan/1", "kind": "discrete", "nodes": nodes, "measurements": tests})
    for objective in OBJECTIVES[:2]:
        assert [m.name for m in probeplan.plan(problem, 3, objective=objective).measurements] == ["a", "b"]
        assert not probeplan.plan(problem, 1, objective=objective).measurements
    assert probeplan.plan(problem, min_chance=0.9, objective="accuracy").cost == 2
    assert probeplan.plan(problem, 3, objective="accuracy", adaptive=True).cost == 2


def test_the_file_form(tmp_path):
    probeplan.convert(document := network(1), tmp_path / "kept.json")
    kept = json.loads((tmp_path / "kept.json").read_text())
    jsonschema.validate(kept, json.loads(files("probeplan").joinpath("problem.schema.json").read_text()))
    assert twins.Discrete(kept).prior == pytest.approx(twins.Discrete(document).prior) and kept["given"]
    for change, message in (
        ({"table": [1, 0]}, "needs"),
        ({"states": ["a"] * 2}, "n1"),
        ({"true_states": ["z"]}, "no state 'z'"),
    ):
        with pytest.raises(InputError, match=message):
            probeplan.load(
                document | {"nodes": [node | change if node["name"] == "n1" else node for node in document["nodes"]]}
            )


GENIE = """<smile version="1.0"><nodes>
<cpt id="pump" diagtype="target"><state id="ok"/><state id="worn" fault="true"/><state id="dry" fault="true"/>
<probabilities>0.5 0.3 0.2</probabilities></cpt>
<cpt id="hidden"><state id="a"/><state id="b"/><parents>pump</parents><probabilities>1 0 0 1 0 1</probabilities></cpt>
<cpt id="noise" diagtype="observation"><state id="low"/><state id="=loud"/><parents>pump</parents>
<probabilities>0.9 0.1 0.1 0.9 0.5 0.5</probabilities></cpt>
<cpt id="flow" diagtype="observation"><state id="full"/><state id="none"/><parents>pump</parents>
<probabilities>1 0 0.9 0.1 0 1</probabilities></cpt></nodes>
<observationcost><node id="noise"><cost>2</cost></node><node id="flow"><cost>7</cost></node></observationcost>
</smile>"""


def test_genies_roles_and_costs_through_every_command(run, write, tmp_path):
    asked = [write(GENIE, "pump.xdsl"), "--objective", "accuracy"]
    problem = probeplan.load(asked[0])
    assert problem.measurements.names == ("noise", "flow") and problem.measurements.cost.tolist() == [2, 7]
    assert probeplan.score(problem) == pytest.approx(0.5) and problem.nodes.target.tolist() == [
        True,
        False,
        False,
        False,
    ]
    assert run("score", *asked, "--measure", "noise", "--json").json["value"] == pytest.approx(0.45 + 0.27)
    assert [p["value"] for p in run("curve", *asked, "--budget", 9, "--json").json["points"]][::7] == pytest.approx(
        [0.5, 0.72]
    )
    given = run("plan", *asked, "--given", "noise==LOUD", "--budget", 9, "--json").json
    assert given["before"] == pytest.approx(0.27 / 0.42) and [m["name"] for m in given["measurements"]] == ["flow"]
    after = run("update", *asked, "--results", write("measurement,value\nnoise,=loud\n"), "--budget", 7, "--json").json
    assert after["posterior"]["pump"]["worn"] == pytest.approx(0.27 / 0.42) and after["next"]["value"] == given["value"]
    done = run(
        "plan", *asked, "--budget", 9, "--adaptive", "-o", tmp_path / "steps.csv", "--report", tmp_path / "out.html"
    )
    with open(tmp_path / "steps.csv") as file:
        steps = list(csv.DictReader(file))
    assert (
        "Go to step 2" in done.out and "Stop: pump = dry" in done.out and "'=loud" in {row["result"] for row in steps}
    )
    assert "The tree of tests" in (tmp_path / "out.html").read_text(encoding="utf-8")
    for flags, message in (
        (["--given", "noise=lod"], "Did you mean '=loud'"),
        (["--given", "pump=ok", "--given", "flow=none"], "impossible"),
    ):
        assert message in run("plan", *asked, "--budget", 1, *flags).err


def test_child(data, run):
    problem = probeplan.load(data / "bn/child.bif", target="Disease", candidate=REPORTS)
    assert probeplan.plan(problem, 3, objective="accuracy").value == pytest.approx(0.569683, abs=1e-6)
    assert probeplan.plan(problem, 3, objective="information").value == pytest.approx(0.484174, abs=1e-6)
    assert "--objective accuracy" in run("plan", data / "bn/child.bif", "--target", "Disease", "--budget", 3).err
    everything = probeplan.load(data / "bn/child.bif", target="Disease")
    assert len(everything.nodes) == 20 and everything.measurements.most.sum() == 19


@pytest.mark.parametrize(
    ("file", "targets", "given", "tests"),
    [
        ("alarm", ["LVFAILURE", "INTUBATION"], {"BP": "LOW"}, ["CVP", "MINVOL", "HISTORY"]),
        ("hepar2", ["Cirrhosis", "PBC"], {"sex": "male"}, ["ama", "bilirubin", "spiders"]),
        ("win95pts", ["PrtData", "NetOK"], {}, ["Problem1", "Problem2", "PrtIcon"]),
    ],
)
def test_values_agree_with_pyagrum(data, file, targets, given, tests):
    import pyagrum

    model, accuracy, bits = pyagrum.loadBN(str(data / f"bn/{file}.bif")), 0, 0

    def known(evidence):
        engine = pyagrum.LazyPropagation(model)
        engine.setEvidence(evidence)
        return engine.evidenceProbability(), [engine.posterior(name).toarray() for name in targets]

    total, priors = known(given)
    for outcome in itertools.product(*(model.variable(name).labels() for name in tests)):
        with contextlib.suppress(pyagrum.IncompatibleEvidence):
            chance, posteriors = known(given | dict(zip(tests, outcome, strict=True)))
            accuracy += chance / total * np.mean(list(map(max, posteriors)))
            bits += (
                chance
                / total
                * sum(p[p > 0] @ np.log2(p[p > 0] / q[p > 0]) for p, q in zip(posteriors, priors, strict=True))
            )
    problem = probeplan.load(data / f"bn/{file}.bif", target=targets, given=given)
    assert probeplan.score(problem, tests, objective="accuracy") == pytest.approx(accuracy, abs=1e-6)
    assert probeplan.score(problem, tests, objective="information") == pytest.approx(bits, abs=1e-6)


@pytest.mark.parametrize("objective", ["accuracy", "information"])
@pytest.mark.parametrize("seed", [0, 1, 2, 4])
def test_a_tangled_network_is_planned_from_a_sample(monkeypatch, seed, objective):
    document, twin = network(seed), twins.Discrete(network(seed))
    best = max(twin.value(plan, objective) for plan, cost in twins.plans(document) if cost <= 3)
    monkeypatch.setattr("probeplan.models.discrete.junction.MAX_ENTRIES", -(10**6))
    monkeypatch.setattr("probeplan.solvers.discrete.high_treewidth_search.HighTreewidthSearch.work", 2e7)
    problem = probeplan.load(document)
    result = probeplan.plan(problem, 3, objective=objective)
    true_value = twin.value(twins.plan_of(document, result), objective)
    assert result.standard_error is None and result.value == pytest.approx(true_value, abs=1e-10)
    assert true_value > best - 0.01 and result.bound >= best - 1e-10

    monkeypatch.setattr("probeplan.models.discrete.elimination._MOST_ENTRIES", 0)
    monkeypatch.setattr("probeplan.objectives.diagnosis._MOST_SCENARIOS", 10_000)
    counted = probeplan.plan(problem, 3, objective=objective)
    true_value = twin.value(twins.plan_of(document, counted), objective)
    assert counted.value == pytest.approx(true_value, abs=5 * counted.standard_error)
    assert counted.status == "gap_open" and "learned from sampled cases" in counted.warnings[-1]
    with pytest.raises(InputError, match="densely connected"):
        probeplan.plan(problem, 3, objective=objective, adaptive=True)
