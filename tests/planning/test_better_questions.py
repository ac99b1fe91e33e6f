"""A plan that is of no use says so first, and the commands that it prints give plans that are."""

import shlex

import numpy as np
import pytest

import probeplan

TRUNK = ("--budget", 5, "--meter-error", "5%", "--correlation", 0.5)


def commands_in(text):
    return [shlex.split(line)[1:] for line in text.splitlines() if line.startswith("  probeplan ")]


def test_meters_in_a_row_are_noticed_first(run, faults):
    answer = run("plan", faults / "networks" / "trunk_bunching.csv", *TRUNK)
    assert answer.out.splitlines()[1].startswith("Warning: Most of these meters repeat one another: 't1', 't2', 't5'")
    commands = commands_in(answer.out)
    assert len(commands) == 2 and "repeat" not in answer.err
    for command in commands:
        better = run(*command, "--json")
        assert better.status == 0 and "better_question" not in better.json


def test_json_has_the_reason_and_the_flags(run, faults):
    answer = run("plan", faults / "networks" / "trunk_bunching.csv", *TRUNK, "--json")
    question = answer.json["better_question"]
    assert answer.json["warnings"][0] == question["reason"] and ["--objective", "basins"] in question["flags"]
    assert len(commands_in(answer.err)) == 2


def test_advice_suits_a_stored_problem_and_a_value_to_reach(run, faults, tmp_path):
    run("convert", faults / "networks" / "trunk_bunching.csv", *TRUNK[2:], "-o", tmp_path / "trunk.json")
    [command] = commands_in(run("plan", tmp_path / "trunk.json", "--reach", 5.2, "--method", "exhaustive").out)
    assert run(*command, "--json").json["budget"] == 5


def test_a_worst_error_that_cannot_move_points_to_the_mean():
    problem = probeplan.from_covariance(np.eye(10))
    result = probeplan.plan(problem, 3)
    assert "7 targets are about equally uncertain" in result.warnings[0] and "objective='mean'" in str(result)
    assert probeplan.plan(problem, 3, objective="mean").better_question is None
    assert probeplan.plan(problem, 0).better_question is None


def test_stations_that_read_one_thing_are_noticed():
    problem = probeplan.from_covariance(np.ones((6, 6)) + 1e-3 * np.eye(6), noise=1.0)
    assert "repeat one another" in probeplan.plan(problem, 4).better_question.reason


def test_a_diagnosis_file_under_the_chance_points_to_accuracy(run, data):
    [command] = commands_in(run("plan", data / "decisions" / "AsiaDiagnosis.xdsl", "--budget", 2).out)
    assert run(*command, "--json").json["objective"] == "accuracy"


@pytest.mark.parametrize(
    ("file", "source", "options"),
    [
        ("case33bw.csv", {"meter_error": "2%"}, {}),
        ("case33bw.csv", {}, {"objective": "basins"}),
        ("no2.csv", {"source": "readings"}, {"check": False}),
        ("wells.csv", {}, {}),
        ("pump.bif", {"target": "Fault"}, {"objective": "accuracy"}),
    ],
)
def test_a_useful_plan_is_not_doubted(file, source, options, examples):
    assert probeplan.plan(probeplan.load(examples / file, **source), 4, **options).better_question is None
