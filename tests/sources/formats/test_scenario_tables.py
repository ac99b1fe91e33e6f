"""Tables of scenarios: reading them, refusing them, and what the commands make of them."""

import json
from importlib.resources import files

import jsonschema
import numpy as np
import pandas
import pytest

import probeplan

IMPACTS = "Scenario,Sensor,Impact\nS1,A,2\nS1,B,5\nS2,A,9\nS2,B,3\nS2,C,1\nS3,B,4\nS3,C,8\nS4,C,2\nS4,A,7\n"
LISTED = (
    "Scenario,Undetected Impact,Probability,Season\nS1,10,1,dry\nS2,10,1,dry\nS3,10,2,wet\nS4,10,3,wet\nS5,20,1,wet\n"
)
TOOLKIT = "4\n1 0\n1 2 0 5\n1 4 30 9.5\n1 -1 2880 100\n2 -1 2880 7\n3 4 10 1\n3 -1 2880 50\n"


def detections(problem):
    table = problem.scenarios
    rows = zip(table.scenario, table.site, table.impact, strict=True)
    return {(table.names[s], problem.nodes.names[i]): impact for s, i, impact in rows}


def test_the_worked_case(run, faults):
    done = run(
        "plan",
        faults / "decisions/impact.csv",
        "--scenarios",
        faults / "decisions/impact_scenarios.csv",
        "--budget",
        2,
        "--json",
    )
    assert [chosen["name"] for chosen in done.json["measurements"]] == ["B", "C"]
    assert (done.json["value"], done.json["status"], done.json["detection"]["detected"]) == (3, "optimal", 1)


def test_probabilities_are_scaled_and_a_scenario_that_nothing_detects_counts(write):
    problem = probeplan.load(write(IMPACTS), scenarios=write(LISTED, "listed.csv"))
    assert probeplan.score(problem, ["C"]) == pytest.approx((10 + 1 + 2 * 8 + 3 * 2 + 20) / 8)
    assert probeplan.score(problem, ["C"], objective="tail", tail="25%") == pytest.approx(15)
    found = probeplan.plan(problem, 3).detection
    assert (found.undetected, found.undetectable, found.detected) == (("S5",), 1, pytest.approx(7 / 8))


def test_where_and_target_choose_scenarios(write):
    impacts, listed = write(IMPACTS), write(LISTED, "listed.csv")
    for choice in ({"where": "Season=dry"}, {"target": ["S1", "S2"]}):
        assert probeplan.score(probeplan.load(impacts, scenarios=listed, **choice), ["B"]) == 4


@pytest.mark.parametrize("form", ["text", "quoted", "frame", "parquet"])
def test_a_table_in_pieces_reads_as_pandas_reads_it(form, tmp_path, monkeypatch):
    monkeypatch.setattr("probeplan.sources.tables.pieces._CHARACTERS_A_PIECE", 300)
    monkeypatch.setattr("probeplan.sources.tables.pieces._ROWS_A_PIECE", 37)
    rng, name = np.random.default_rng(0), "leak,\n{}" if form == "quoted" else "leak {}"
    pairs = [(name.format(s), f"{i:03}") for s in range(30) for i in range(12) if rng.random() < 0.5]
    frame = pandas.DataFrame(pairs, columns=["Scenario", "Sensor"]).assign(Impact=rng.random(len(pairs)))
    (
        frame.to_csv(tmp_path / "text"),
        frame.to_csv(tmp_path / "quoted", index=False),
        frame.to_parquet(tmp_path / "parquet"),
    )
    problem = probeplan.load(frame if form == "frame" else tmp_path / form, undetected=2)
    assert detections(problem) == dict(zip(pairs, frame.Impact, strict=True))


def test_a_fault_in_a_later_piece_has_its_own_line(write, monkeypatch):
    monkeypatch.setattr("probeplan.sources.tables.pieces._CHARACTERS_A_PIECE", 30)
    with pytest.raises(probeplan.InputError, match=r"line 11: the pair .* duplicate of line 3"):
        probeplan.load(write(IMPACTS + "S1,B,6\n"), undetected=10)


def test_the_toolkits_file(write):
    problem = probeplan.load(write(TOOLKIT, "a.impact"))
    assert detections(problem) == {("1", "2"): 5, ("1", "4"): 9.5, ("3", "4"): 1}
    assert problem.scenarios.undetected.tolist() == [100, 7, 50]


def test_the_real_toolkit_file_reads_as_pandas_reads_it(data):
    path = data / "scenarios/Net3_ec.impact"
    frame = pandas.read_csv(path, sep=" ", skiprows=2, names=["scenario", "node", "time", "impact"], dtype=str)
    rows = frame[frame.node != "-1"]
    assert detections(probeplan.load(path)) == {
        (row.scenario, row.node): float(row.impact) for row in rows.itertuples()
    }


@pytest.mark.parametrize(
    ("impacts", "listed", "flags", "said"),
    [
        (
            IMPACTS + "S2,B,4\n",
            LISTED,
            [],
            "line 11: the pair of scenario 'S2' and sensor 'B' is a duplicate of line 5",
        ),
        (IMPACTS + "S9,B,4\n", LISTED, [], "line 11: the scenario 'S9' is unknown"),
        (IMPACTS, LISTED.replace("10,2", "10,-2"), [], "listed.csv: line 4, column 'Probability': '-2' is a negative"),
        (IMPACTS, LISTED.replace("S3,10", "S3,"), [], "listed.csv: line 4: the undetected impact is missing for 'S3'"),
        (IMPACTS, None, [], "the undetected impact is missing"),
        (IMPACTS, LISTED + "S1,3,1,dry\n", [], "line 7, column 'Scenario': 'S1' is a duplicate"),
        (IMPACTS, LISTED.replace("Probability", "Probabilty"), [], "Did you mean 'Probability'?"),
        (IMPACTS, LISTED, ["--undetected", 5], "--undetected would not be used"),
        (IMPACTS.replace("A,9", "A,-9"), LISTED, [], "line 4, column 'Impact': '-9' is negative"),
        (IMPACTS.replace("Impact", "Min"), LISTED, [], "--value Min"),
        (IMPACTS, LISTED, ["--tail", 5], "as 5%"),
        (IMPACTS, LISTED, ["--objective", "worst", "--false-negative", 0.1], "needs sensors that never miss"),
        (IMPACTS, LISTED, ["--false-positive", 0.1], "does not apply"),
        (TOOLKIT.replace("3 -1 2880 50\n", ""), None, [], "scenario 3 has no row for the node -1"),
        (TOOLKIT + "1 4 5 6\n", None, [], "line 9: the pair of scenario '1' and sensor '4' is a duplicate of line 4"),
        (TOOLKIT + "1 3 x\n", None, [], "line 9: '1 3 x' must be four numbers"),
    ],
)
def test_bad_tables_are_refused_by_place(impacts, listed, flags, said, run, write):
    done = run(
        "plan", write(impacts), *(["--scenarios", write(listed, "listed.csv")] if listed else []), *flags, "--budget", 1
    )
    assert done.status == 2 and said in done.err


def test_coverage_needs_no_undetected_impact_and_a_listed_sensor_need_detect_nothing(write):
    problem = probeplan.load(write(IMPACTS), sites=write("Sensor,Cost\nA,3\nB,1\nC,1\nD,1\n", "sensors.csv"))
    result = probeplan.plan(problem, reach=1, objective="coverage")
    assert (result.cost, len(problem.measurements)) == (2, 4) and "'D'" in " ".join(result.warnings)


def test_a_stored_table_is_the_same_problem(write, tmp_path):
    options = {"scenarios": write(LISTED, "listed.csv"), "false_negative": 0.25, "unit": "hours"}
    problem = probeplan.convert(write(IMPACTS), tmp_path / "stored.json", **options)
    schema = json.loads(files("probeplan").joinpath("problem.schema.json").read_text())
    jsonschema.validate(json.loads((tmp_path / "stored.json").read_text()), schema)
    again = probeplan.load(tmp_path / "stored.json")
    assert detections(again) == detections(problem) and again.setting.unit == "hours"
    assert probeplan.plan(again, 2).value == probeplan.plan(problem, 2).value


def test_update_gives_the_scenarios_that_fit(run, write, tmp_path):
    impacts, listed = write(IMPACTS), write(LISTED, "listed.csv")
    known = probeplan.update(probeplan.load(impacts, scenarios=listed), {"C": "yes"}, 1, objective="accuracy")
    assert {name: entry["p_true"] for name, entry in known.posterior.items()} == pytest.approx(
        {"S4": 1 / 2, "S3": 1 / 3, "S2": 1 / 6}
    )
    assert (known.pick, known.next.value) == ("S4", pytest.approx(5 / 6))
    missing = probeplan.update(probeplan.load(impacts, scenarios=listed, false_negative=0.5), {"C": "yes", "A": "no"})
    assert missing.posterior["S3"]["p_true"] == pytest.approx(2 / (2 + 1.5 + 0.5))
    results = write("Sensor,Fired\nA,no\nB,yes\n", "results.csv")
    assert "1 scenario fits" in run("update", impacts, "--results", results, "-o", tmp_path / "fit.csv").out
    assert (tmp_path / "fit.csv").read_text(encoding="utf-8-sig").split() == ["name,p_true", "S3,1.0"]
    with pytest.raises(probeplan.InputError, match="no scenario fits"):
        probeplan.update(probeplan.load(impacts), {"A": "no", "B": "no"})


def test_a_plan_that_only_fits_its_own_scenarios_is_shown_up(write):
    """Each sensor detects one scenario, so none is of any use on a scenario that did not choose it."""
    problem = probeplan.load(
        write("Scenario,Sensor,Impact\n" + "".join(f"s{k},n{k},0\n" for k in range(60))), undetected=1
    )
    result = probeplan.plan(problem, 30)
    assert result.value == pytest.approx(0.5) and result.held_out_value.value == pytest.approx(1)
    assert probeplan.plan(problem, 30, check=False).held_out_value is None


@pytest.mark.parametrize("objective", ["mean", "worst", "tail", "coverage", "accuracy"])
def test_every_command_serves_every_objective(objective, run, write, tmp_path):
    sites = write("Sensor,x,y\nA,0,0\nB,5,1\nC,2,7\n", "sensors.csv")
    flags = [write(IMPACTS), "--scenarios", write(LISTED, "listed.csv"), "--objective", objective]
    for placed in ([], ["--sites", sites]):
        done = run(
            "plan", *flags, *placed, "--budget", 2, "--report", tmp_path / "plan.html", "-o", tmp_path / "plan.csv"
        )
        assert done.status == 0 and "Undetected: 'S5'" in done.out and "<svg" in (tmp_path / "plan.html").read_text()
    planned = run("plan", *flags, "--budget", 2, "--json").json["value"]
    assert run("score", *flags, "--plan", tmp_path / "plan.csv", "--json").json["value"] == pytest.approx(planned)
    assert run("curve", *flags, "--budget", 2, "--json").json["points"][-1]["value"] == pytest.approx(planned)
    assert run("inspect", *flags, "--json", "--report", tmp_path / "read.html").json["targets"] == 5


def test_a_batch_takes_the_scenarios_with_it(write):
    [entry] = probeplan.batch([write(IMPACTS)], 1, scenarios=write(LISTED, "listed.csv"), tail="50%")
    assert (entry["objective"], entry["value"]) == ("tail_impact", pytest.approx(11.5))
