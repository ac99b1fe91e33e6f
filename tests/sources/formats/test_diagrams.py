"""Influence diagrams, beside pyAgrum's expected utilities; and states that are intervals."""

import json
from importlib.resources import files
from xml.etree import ElementTree

import jsonschema
import numpy as np
import pyagrum
import pytest

import probeplan
from probeplan.sources.intervals import state_holding

ARCS = "a[3]->b->c;a->t1[3];b->t2;e->t3;e->t1;seen<-b;seen->*d[3]->later->last;e->later;a->last->$u1;c->$u2<-d;e->$u3"


def diagram(seed):
    pyagrum.initRandom(seed + 1)
    return pyagrum.fastID(ARCS)


def their_utility(model, decision, tests):
    informed = pyagrum.InfluenceDiagram(model)
    for name in tests:
        informed.addArc(name, decision)
    engine = pyagrum.ShaferShenoyLIMIDInference(informed)
    engine.makeInference()
    return engine.MEU()["mean"]


def parts(model):
    """By the formats' own rule: the first parent runs slowest, and the node's own state fastest."""
    for i in model.topologicalOrder():
        name, states = model.variable(i).name(), [f"s{k}" for k in range(model.variable(i).domainSize())]
        if model.isDecisionNode(i):
            yield "decision", name, states, [model.variable(k).name() for k in model.parents(i)], ""
        else:
            kind, table = ("utility", model.utility(i)) if model.isUtilityNode(i) else ("node", model.cpt(i))
            yield kind, name, states, table.names[:0:-1], " ".join(map(repr, table.toarray().ravel().tolist()))


def as_hugin(model):
    lines = ["net {}"]
    for kind, name, states, parents, numbers in parts(model):
        lines.append(
            f"{kind} {name} {{" + f"states = ({' '.join(map(json.dumps, states))});" * (kind != "utility") + "}"
        )
        lines.append(f"potential ({name} | {' '.join(parents)}) {{" + f"data = ({numbers});" * bool(numbers) + "}")
    return "\n".join(lines)


def as_genie(model, more=""):
    nodes = []
    for kind, name, states, parents, numbers in parts(model):
        tag, table = {"node": ("cpt", "probabilities"), "utility": ("utility", "utilities")}.get(kind, (kind, "x"))
        listed = "".join(f'<state id="{state}"/>' for state in states if kind != "utility")
        nodes.append(
            f'<{tag} id="{name}">{listed}<parents>{" ".join(parents)}</parents><{table}>{numbers}</{table}></{tag}>'
        )
    return f"<smile><nodes>{''.join(nodes)}{more}</nodes></smile>"


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("form", ["object", "hugin", "genie", "xmlbif"])
def test_expected_utilities_equal_pyagrums(form, seed, write, tmp_path):
    model = diagram(seed)
    pyagrum.saveID(model, str(saved := tmp_path / "saved.bifxml"))
    source = {"object": model, "hugin": write(as_hugin(model), "a.net"), "genie": write(as_genie(model), "a.xdsl")}
    problem = probeplan.load(source.get(form, saved))
    assert sorted(problem.measurements.names) == ["b", "seen", "t1", "t2", "t3"]
    for tests in ([], ["t1"], ["t1", "t3"], ["b", "t1", "t2", "t3"]):
        assert probeplan.score(problem, tests) == pytest.approx(their_utility(model, "d", tests), rel=1e-5)
    result = probeplan.plan(problem, 1)
    assert result.value == pytest.approx(
        max(their_utility(model, "d", [name]) for name in ("b", "t1", "t2", "t3")), rel=1e-5
    )
    assert result.perfect_information == pytest.approx(their_utility(model, "d", ["a", "c", "e"]), rel=1e-5)


def test_genies_weighted_sums_of_utilities(write):
    model = diagram(0)
    sums = '<mau id="m"><parents>u1 u2</parents><weights>2 -1</weights></mau>'
    sums += '<mau id="n"><parents>m</parents><weights>3</weights></mau>'
    problem = probeplan.load(write(as_genie(model, sums), "a.xdsl"))
    model.utility("u1").scale(6)
    model.utility("u2").scale(-3)
    assert probeplan.score(problem, ["t1"]) == pytest.approx(their_utility(model, "d", ["t1"]))


def test_a_diagram_is_stored_updated_and_drawn(tmp_path):
    problem = probeplan.convert(diagram(1), tmp_path / "stored.json")
    schema = json.loads(files("probeplan").joinpath("problem.schema.json").read_text())
    jsonschema.validate(json.loads((tmp_path / "stored.json").read_text()), schema)
    result = probeplan.plan(probeplan.load(tmp_path / "stored.json"), 2, explain=True)
    assert result.value == pytest.approx(probeplan.plan(problem, 2).value)
    result.report(tmp_path / "plan.html")
    known = probeplan.update(problem, result.policy[0].results, 1)
    assert next(iter(known.actions.items())) == (result.policy[0].action, pytest.approx(result.policy[0].value))
    assert set(known.posterior) == set(problem.nodes.names)


def test_the_real_genie_diagram(data, write):
    """pyAgrum cannot open it, so its model is built from the file's XML."""
    path, model = data / "decisions/Decision.xdsl", pyagrum.InfluenceDiagram()
    for node in ElementTree.parse(path).find("nodes"):
        name, parents = node.get("id"), (node.findtext("parents") or "").split()
        add = {"cpt": model.addChanceNode, "decision": model.addDecisionNode, "utility": model.addUtilityNode}[node.tag]
        add(pyagrum.LabelizedVariable(name, name, len(node.findall("state")) or 1))
        for parent in reversed(parents):
            model.addArc(parent, name)
        if numbers := node.findtext("probabilities") or node.findtext("utilities"):
            (model.cpt if node.tag == "cpt" else model.utility)(name).fillWith(list(map(float, numbers.split())))
    problem = probeplan.load(path, candidate=["Alarm", "Earthquake", "Burglary", "Phone_Call"])
    for tests in ([], ["Phone_Call"], ["Alarm", "Earthquake"], ["Burglary"]):
        assert probeplan.score(problem, tests) == pytest.approx(
            their_utility(model, "Holme_s_decision", tests), abs=1e-12
        )
    assert probeplan.plan(problem, 1).value > 0.003


def test_the_well(run, faults):
    found = run("plan", faults / "decisions/well.net", "--budget", 1, "--json").json
    assert (found["objective"], found["before"], found["measurements"][0]["name"]) == ("utility", 0, "Survey")
    assert (found["value"], found["perfect_information"]) == pytest.approx((20, 30))


def test_what_cannot_be_planned_is_named():
    with pytest.raises(probeplan.InputError, match="2 decisions, 'first', 'second'"):
        probeplan.load(pyagrum.fastID("a->*first->*second->$gain<-a"))
    for options in ({"candidate": "last"}, {"given": "later=1"}):
        with pytest.raises(probeplan.InputError, match="depends on the decision 'd', and so cannot be known before it"):
            probeplan.load(diagram(0), **options)


@pytest.mark.parametrize(
    ("states", "holding"),
    [
        (["'(-inf--2.5]'", "'(-2.5-50]'", "'(50-inf)'"], {-3: 0, -2.5: 0, 50: 1, 60: 2}),
        (["[0;1[", "[1;2]"], {0: 0, 1: 1, 2: 1, 3: None}),
        (["(0.0, 1.5]", "(1.5, 1e+03]"], {0: None, 1.5: 0, 900: 1}),
        (["-10 - 0", "0 - 10"], {-10: 0, 0: 1, 10: 1}),
        (["<5", "5-12", "12+"], {4.9: 0, 5: 1, 12: 2}),
        (["<=7.5", ">7.5"], {7.5: 0, 8: 1}),
        (["s1_below_10", "s2_10_20", "s3_20_up"], {9: 0, 10: 1, 25: 2}),
        (["0", "1-3", "4 or more"], {0: 0, 3: 1, 3.5: None, 9: 2}),
        (["low", "5-9"], {6: None}),
        (["0-10", "5-15"], {7: None}),
    ],
)
def test_a_number_finds_its_interval(states, holding):
    assert {value: state_holding(states, value) for value in holding} == holding


def test_given_takes_a_number(faults):
    problem = probeplan.load(faults / "decisions/ranges.xml", target="class", given={"heat": 60})
    result = probeplan.plan(problem, 1, objective="accuracy")
    assert (result.measurements[0].name, result.before, result.value) == ("hum", pytest.approx(0.7), pytest.approx(0.9))
    assert np.argmax(problem.findings[0].likelihood) == 1
