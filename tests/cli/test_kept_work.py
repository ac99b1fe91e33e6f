"""What is converted or saved reads back whole, and nothing of the user's is written over."""

import json
import shutil
from importlib.resources import files

import jsonschema
import pyogrio
import pytest

import probeplan
from probeplan import InputError

FIELD = {"value": "ph", "range": 40, "sill": 0.25, "nugget": 0.02, "variogram": "exp"}


def converted(source, tmp_path, **options):
    problem = probeplan.convert(source, tmp_path / "stored.json", **options)
    schema = json.loads(files("probeplan").joinpath("problem.schema.json").read_text())
    jsonschema.validate(json.loads((tmp_path / "stored.json").read_text(encoding="utf-8")), schema)
    return problem, probeplan.load(tmp_path / "stored.json")


@pytest.mark.parametrize(("grid", "dense_up_to"), [(None, 1500), (20, 1500), (20, 2)])
def test_convert_keeps_the_values_and_the_cells(faults, tmp_path, monkeypatch, grid, dense_up_to):
    monkeypatch.setattr("probeplan.models.FieldProblem.dense_up_to", dense_up_to)
    problem, stored = converted(faults / "claims/convert_points.csv", tmp_path, grid=grid, **FIELD)
    direct, again = (probeplan.update(one, {"P5": 6}).to_frame() for one in (problem, stored))
    assert again["mean"]["P0"] == pytest.approx(6.51) and again.to_numpy() == pytest.approx(direct.to_numpy(), abs=1e-6)
    assert probeplan.score(stored) == pytest.approx(probeplan.score(problem), rel=1e-6)


@pytest.mark.parametrize(
    ("name", "options", "shown"),
    [
        ("claims/convert_labels.csv", {}, "km\u00b2"),
        ("claims/convert_relative.csv", {"relative": True}, "%"),
        ("networks/tee_vertex.geojson", {"unit": "ha"}, "ha"),
    ],
)
def test_convert_keeps_units_labels_basins_and_the_coordinate_system(faults, tmp_path, name, options, shown):
    results = [probeplan.plan(problem, 2) for problem in converted(faults / name, tmp_path, **options)]
    answers = [str(result).splitlines()[1:4] for result in results]
    assert answers[0] == answers[1] and shown in answers[1][0]
    for k, result in enumerate(results):
        result.save(tmp_path / f"{k}.csv")
        result.save(tmp_path / f"{k}.gpkg")
    assert (tmp_path / "0.csv").read_bytes() == (tmp_path / "1.csv").read_bytes()
    assert pyogrio.read_info(tmp_path / "0.gpkg")["crs"] == pyogrio.read_info(tmp_path / "1.gpkg")["crs"]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"crs": "https://example.org/a.prj"}, "must be a code"),
        ({"drainage": {"downstream": ["b", "a"], "amount": [1, 1]}}, "runs in a loop"),
        ({"drainage": {"downstream": ["b"], "amount": [1, 1]}}, "for each of the 2 nodes"),
        ({"survey": {"variogram": {"shape": "exp", "range": 1, "sill": 1}, "values": {"c": 1}}}, "unknown node 'c'"),
    ],
)
def test_faults_in_what_a_problem_file_keeps(fields, message):
    document = {"format": "probeplan/1", "kind": "covariance", "covariance": [[1, 0], [0, 1]], "measurements": []}
    with pytest.raises(InputError, match=message):
        probeplan.load(document | {"nodes": [{"name": "a"}, {"name": "b"}]} | fields)


@pytest.mark.parametrize("ending", ["gpkg", "geojson", "csv"])
def test_a_column_that_the_user_added_is_not_destroyed(faults, run, tmp_path, ending):
    path = tmp_path / f"m.{ending}"
    plan = "plan", faults / "claims/convert_labels.csv", "--budget", 3, "-o", path
    assert run("plan", faults / "networks/tee_vertex.geojson", "--budget", 1, "-o", path).status == 0
    assert run(*plan).status == run(*plan).status == 0
    if ending == "csv":
        path.write_text("".join(f"{line},visited\n" for line in path.read_text().splitlines()))
    else:
        pyogrio.write_dataframe(pyogrio.read_dataframe(path).assign(visited="yes"), path, layer="plan")
    before, done = path.read_bytes(), run(*plan)
    assert done.status == 2 and "'visited'" in done.err and not done.out
    with pytest.raises(InputError, match="'visited'"):
        probeplan.plan(probeplan.load(plan[1]), 1).save(path)
    assert path.read_bytes() == before


def test_python_does_not_replace_an_input(faults, write, tmp_path):
    path, sites = shutil.copy(faults / "claims/convert_labels.csv", tmp_path), write("site,cost\n001,2\n", "sites.csv")
    result = probeplan.plan(probeplan.load(path, sites=sites), 1)
    for name in (path, sites):
        for overwrite in (result.save, result.report, probeplan.inspect(result.problem).report):
            with pytest.raises(InputError, match="would replace an input"):
                overwrite(name)
    with pytest.raises(InputError, match="would replace an input"):
        probeplan.convert(path, path)
    assert len(probeplan.load(path, sites=sites).nodes) == len(result.problem.nodes)


@pytest.mark.parametrize("ending", ["csv", "json", "gpkg", "geojson"])
def test_a_saved_plan_reads_back(faults, run, write, tmp_path, ending):
    sites = write("site,name,cost,noise_sd,max_repeats,status\n001,rough,1,2,3,\n001,fine,9,1,,\n003,,,,,installed\n")
    for source in ([faults / "claims/hostile_names.csv"], [faults / "claims/convert_labels.csv", "--sites", sites]):
        for budget in (0, 9, 18):
            planned = run("plan", *source, "--budget", budget, "-o", tmp_path / f"p.{ending}", "--json").json
            scored = run("score", *source, "--plan", tmp_path / f"p.{ending}", "--json").json
            assert (scored["value"], scored["cost"]) == (planned["value"], planned["cost"])


def test_each_written_name_finds_its_own_site(faults, tmp_path):
    import csv

    problem = probeplan.load(faults / "claims/hostile_names.csv")
    result = probeplan.plan(problem, 18)
    result.save(tmp_path / "p.csv")
    with open(tmp_path / "p.csv", encoding="utf-8", newline="") as file:
        written = [row["name"] for row in csv.DictReader(file)]
    for name, chosen in zip(written, result.measurements, strict=True):
        assert probeplan.score(problem, [name]) == probeplan.score(problem, [chosen]) and name[0] not in "=+-@"
    assert len(set(written)) == 18


@pytest.mark.parametrize(
    "text", ["002\n004\n", "site\n2\n4\n", "gauge,note\n002,old\n004,new\n", "lon,lat\n5.156,52.212\n5.269,52.165\n"]
)
def test_a_plan_of_the_users_own(faults, write, text):
    problem = probeplan.load(faults / "claims/convert_labels.csv")
    assert probeplan.score(problem, plan=write(text)) == probeplan.score(problem, ["002", "004"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("site\n002\nnowhere\n", "line 3: there is no measurement 'nowhere'"),
        ("lon,lat\n5.16,52.212\n", "line 2: the model has no site at this position. The nearest is '002'"),
        ("step,test,result,then\n1,a,yes,Stop\n", "this is a strategy"),
        ('{"format": "probeplan/1"}', "no saved plan"),
    ],
)
def test_a_plan_that_cannot_be_scored(faults, write, run, text, message):
    done = run("score", faults / "claims/convert_labels.csv", "--plan", write(text, "mine.txt"))
    assert done.status == 2 and "mine.txt: " in done.err and message in done.err
