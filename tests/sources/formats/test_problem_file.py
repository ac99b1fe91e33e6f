"""The problem file."""

import copy
import json
from importlib import resources

import cases
import jsonschema
import numpy as np
import pytest

import probeplan
from probeplan import InputError
from probeplan.sources.formats.problem_file import problem_text

SCHEMA = jsonschema.Draft202012Validator(
    json.loads(resources.files("probeplan").joinpath("problem.schema.json").read_text())
)


@pytest.mark.parametrize("make", [cases.gaussian, cases.covariance, lambda seed: cases.boolean(seed, "loopy", True)])
def test_problem_files_round_trip_and_fit_the_schema(make):
    for seed in range(25):
        problem = probeplan.load(make(seed))
        written = json.loads(problem_text(problem))
        SCHEMA.validate(make(seed))
        SCHEMA.validate(written)
        assert probeplan.plan(probeplan.load(written), 3).achieved == pytest.approx(
            probeplan.plan(problem, 3).achieved, rel=1e-9, abs=1e-12
        )


def test_problems_cannot_be_changed():
    problem = probeplan.load(cases.EXAMPLE)
    with pytest.raises(AttributeError):
        problem.budget = 3
    with pytest.raises(ValueError, match="read-only"):
        problem.variance[0] = 3


BOOLEAN = {
    "format": "probeplan/1",
    "kind": "boolean",
    "nodes": [{"name": "A", "p_true": 0.5}],
    "measurements": [{"node": "A"}],
}
COVARIANCE = {
    "format": "probeplan/1",
    "kind": "covariance",
    "nodes": [{"name": "A"}, {"name": "B"}],
    "measurements": [],
}


def edited(part, index, base=cases.EXAMPLE, **fields):
    document = copy.deepcopy(base)
    document[part][index] |= fields
    return document


@pytest.mark.parametrize(
    ("document", "message", "schema_sees_it"),
    [
        (edited("nodes", 0, parents={"B": 1}), "'A' -> 'B' -> 'A' form a cycle", False),
        (edited("nodes", 1, parents={"a": 1}), "node 'B': unknown parent 'a'. Did you mean 'A'", False),
        (edited("nodes", 0, name="B"), "duplicate node name 'B'", False),
        (edited("nodes", 1, variance=float("nan")), "node 'B': variance is NaN", False),
        (edited("nodes", 1, variance=-1), "node 'B': variance is -1, but cannot be negative", True),
        (edited("nodes", 1, varience=1), "unknown key 'varience'. Did you mean 'variance'", True),
        (edited("nodes", 1, target="yes"), 'target is "yes", but must be true or false', True),
        (edited("measurements", 0, cost=-2), "measurement 'probe B': cost is -2", True),
        (edited("measurements", 0, cost=True), "cost is true, but must be a number", True),
        (edited("measurements", 0, max_repeats=10**30), "limit", True),
        (edited("measurements", 0, false_negative=0.1), "unknown key 'false_negative'", True),
        (edited("measurements", 0, node="C", status="needed", cost=-1), "3 faults", True),
        (edited("nodes", 0, BOOLEAN, p_true=1.5), "node 'A': p_true is 1.5, but a probability", True),
        (edited("nodes", 0, BOOLEAN, p_true=[0.1, 0.2]), "p_true has 2 numbers", False),
        (COVARIANCE | {"covariance": [[1, 0.5], [0.2, 1]]}, "not symmetric: row 'A', column 'B'", False),
        (COVARIANCE | {"covariance": [[1, 2], [2, 1]]}, "indefinite", False),
        (COVARIANCE | {"covariance": [[1, 0], [0]]}, "square", False),
        (cases.EXAMPLE | {"format": "probeplan/2"}, "probeplan/1", True),
        (cases.EXAMPLE | {"nodes": [], "measurements": []}, "no nodes", True),
    ],
)
def test_faults_in_a_problem_file(run, write, document, message, schema_sees_it):
    done = run("plan", write(document), "--budget", 1, "--json")
    assert (done.status, done.out) == (2, "") and "input.json: " in done.err and message in done.err
    assert SCHEMA.is_valid(document) != schema_sees_it


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ('{"format": ', "line 1, character 12"),
        ('{"a": 1, "a": 2}', "duplicate key"),
        ("[" * 100_000, "nested"),
    ],
    ids=["empty", "cut short", "duplicate key", "deep"],
)
def test_broken_json(write, content, message):
    with pytest.raises(InputError, match=message):
        probeplan.load(write(content, "problem.json"))


def test_a_covariance_rounded_for_print_is_accepted():
    loadings = np.random.default_rng(0).normal(size=(30, 3))
    assert probeplan.plan(probeplan.from_covariance((loadings @ loadings.T).round(6), noise=0), 3, gap=0.5).value < 1e-4


def test_a_large_file_is_held_to_the_same_rules(write):
    nodes = ",".join(f'{{"name": "node {k}", "variance": 1, "parents": {{}}}}' for k in range(6000))
    text = f'{{"format": "probeplan/1", "kind": "gaussian", "measurements": [], "nodes": [{nodes}]}}'
    assert len(probeplan.load(write(text.replace("node 7", "node: 7"), "a.json")).nodes) == 6000
    for old, new, message in (('"node 7",', '"node 7", "variance": 2,', "duplicate key"), ("[]", "[,]", "line 1")):
        with pytest.raises(probeplan.InputError, match=message):
            probeplan.load(write(text.replace(old, new), "a.json"))
