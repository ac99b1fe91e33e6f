"""Tables of points that were once refused or misread, and what is claimed of a map's cells."""

import itertools

import geopandas
import numpy as np
import pandas
import pyogrio
import pytest
import shapely
from pykrige import OrdinaryKriging
from sources.faults.following import told

import probeplan
from probeplan import InputError

FIELD = {"value": "ph", "variogram": "exp", "range": 400, "sill": 0.1, "nugget": 0.2}


@pytest.fixture
def maps(faults):
    return faults / "maps"


def cell_variances(problem, sampled, variogram=(0.1, 400, 0.2)):
    """PyKrige's, a hair away from each cell's centre, where nothing was sampled. Its range is three times ours."""
    nodes, (sill, reach, nugget) = problem.nodes, variogram
    x, y = nodes.x[sampled] + 1e-5 * np.arange(len(sampled)), nodes.y[sampled]
    parameters = {"psill": sill, "range": 3 * reach, "nugget": nugget}
    kriging = OrdinaryKriging(x, y, np.arange(len(x), dtype=float), "exponential", parameters)
    return np.array(kriging.execute("points", nodes.x[nodes.target], nodes.y[nodes.target] + 1e-5)[1])


@pytest.mark.parametrize("is_large", [False, True])
def test_a_cell_is_judged_at_an_unsampled_spot(maps, monkeypatch, is_large):
    monkeypatch.setattr("probeplan.models.FieldProblem.dense_up_to", 2 if is_large else 1500)
    problem = probeplan.load(maps / "base14.csv", grid=250, **FIELD)
    result = probeplan.plan(problem, 2, objective="mean")
    expected = cell_variances(problem, problem.measurements.node[result.counts > 0]).mean()
    assert result.value == pytest.approx(expected, rel=1e-5) and result.value**0.5 == pytest.approx(0.51, abs=0.01)
    assert not problem.nodes.target[:14].any()
    after = probeplan.update(problem, {result.measurements[0].name: 6.0}).posterior
    assert (
        after["1"] == pytest.approx({"mean": 6.12, "variance": 0})
        and after[result.measurements[0].node]["variance"] > 0.2
    )


@pytest.mark.parametrize(("objective", "weighted"), [("mean", True), ("worst", False), ("worst", True)])
def test_plans_for_cells_equal_enumeration(maps, objective, weighted):
    plain = probeplan.load(maps / "base14.csv", grid=250, **FIELD)
    cells, rng = np.flatnonzero(plain.nodes.target), np.random.default_rng(1)
    weight, cost = rng.uniform(0.9, 1.1, len(cells)) ** weighted, rng.integers(1, 4, len(cells))
    sites = pandas.DataFrame({"site": np.array(plain.nodes.names)[cells], "weight": weight, "cost": cost})
    problem, combine = (
        probeplan.load(maps / "base14.csv", grid=250, sites=sites, **FIELD),
        np.mean if objective == "mean" else np.max,
    )
    table = [
        (cost[list(chosen)].sum(), combine(weight * cell_variances(problem, [*range(14), *cells[list(chosen)]])))
        for size in range(5)
        for chosen in itertools.combinations(range(len(cells)), size)
        if cost[list(chosen)].sum() <= 4
    ]
    best = min(value for _, value in table)
    result = probeplan.plan(problem, 4, objective=objective, gap=0)
    assert result.status == "optimal" and result.value == pytest.approx(best, rel=1e-5)
    goal = 1.0001 * min(value for spent, value in table if spent <= 3)
    cheapest = probeplan.plan(problem, max_variance=goal, objective=objective, gap=0)
    assert cheapest.status == "optimal" and cheapest.cost == min(spent for spent, value in table if value <= goal)


def test_a_goal_below_the_nugget_is_infeasible(maps, run):
    field = "--variogram", "exp", "--range", 100, "--sill", 0.5, "--nugget", 0.5, "--grid", 100
    done = run("plan", maps / "square300.csv", *field, "--max-variance", 0.25)
    assert done.status == 3 and "below the nugget" in done.err


def test_the_mean_error_on_the_jura_is_the_maps(data):
    problem = probeplan.load(
        data / "maps/jura_pred.csv", value="Ni", grid=0.25, variogram="exp", range=0.6, sill=80, nugget=9
    )
    expected = cell_variances(problem, np.flatnonzero(problem.measurements.installed), (80, 0.6, 9)).mean()
    assert probeplan.score(problem, objective="mean") == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("name", ["four_parcels.gpkg", "farm_with_pond.gpkg"])
def test_a_study_area_is_not_taken_for_points(maps, name):
    whole = geopandas.read_file(maps / name).union_all()
    nodes = probeplan.load(maps / name, range=300, grid=50).nodes
    assert shapely.contains_xy(whole, nodes.x, nodes.y).all()
    assert len(nodes) == pytest.approx(whole.area / 50**2, rel=0.15)
    with pytest.raises(InputError, match=f"{name}.*Give the file as `area`"):
        probeplan.load(maps / "base14.csv", range=300, grid=50, sites=maps / name)


@pytest.mark.parametrize(
    ("name", "options", "rule"),
    [
        ("depth_xyz.csv", {"value": "cl", "range": 50, "sill": 25}, "z=-2"),
        ("two_depths.csv", {"value": "ph", "grid": 200}, "depth_cm=15"),
    ],
)
def test_rows_that_differ_in_depth_get_a_rule_that_works(maps, name, options, rule):
    assert f"--where {rule}," in told(probeplan.load(maps / name, **options))
    assert "share" not in told(probeplan.load(maps / name, where=rule, **options))


def test_duplicates_are_averaged(maps):
    problem = probeplan.load(maps / "dup_ab.csv", value="zn", range=100, sill=400, nugget=100)
    assert probeplan.update(problem, maps / "none.csv").posterior["new"]["mean"] == pytest.approx(50)
    assert "were averaged: those of 'a', 'b'" in told(problem)


def test_a_stretched_projection_is_named(maps):
    problem = probeplan.load(maps / "webmercator.gpkg", value="ph", range=400, grid=100)
    assert "a scale of 2 here" in told(problem) and "EPSG:32632" in told(problem)
    assert "scale" not in told(probeplan.load(maps / "base14.csv", value="ph", range=400, crs="EPSG:25832"))


def test_rules_on_positions_hold_for_cells(maps):
    options = {"value": "ph", "range": 400, "grid": 100}
    nodes = probeplan.load(maps / "headers_utm.csv", target="utm_x<500", **options).nodes
    assert nodes.target.tolist() == ((nodes.x < 500) & (np.arange(len(nodes)) >= 14)).tolist()
    result = probeplan.plan(
        problem := probeplan.load(maps / "base14.csv", candidate="x<500", **options), 2, method="greedy"
    )
    assert [problem.nodes.x[problem.nodes.index[m.node]] < 500 for m in result.measurements] == [True, True]
    for rule in ("target", "candidate"):
        assert "nothing to learn" in told(probeplan.load(maps / "with_road.csv", **{rule: "field=north"}, **options))


def test_samples_may_lie_anywhere(maps):
    problem, samples = probeplan.load(maps / "base14.csv", grid=250, **FIELD), pandas.read_csv(maps / "base14.csv")
    cells, model = problem.nodes.target, {"psill": 0.1, "range": 1200, "nugget": 0.2}

    def kriged(added):
        every = pandas.concat([samples, added])
        return OrdinaryKriging(every.x, every.y, every.ph, "exponential", model).execute(
            "points", problem.nodes.x[cells] + 1e-6, problem.nodes.y[cells]
        )

    found = probeplan.update(problem, maps / "results_xy.csv").to_frame()[: len(cells)][cells]
    assert pytest.approx(np.array(kriged(pandas.read_csv(maps / "results_xy.csv"))), rel=1e-5) == found.values.T
    own = probeplan.score(problem, plan=maps / "own_design.csv", objective="mean")
    assert own == pytest.approx(kriged(pandas.read_csv(maps / "own_design.csv").assign(ph=0))[1].mean(), rel=1e-5)
    assert own.cost == 2


def test_waypoints_need_a_coordinate_system(maps, run, tmp_path):
    done = run("plan", maps / "base14.csv", "--value", "ph", "--budget", 1, "-o", tmp_path / "p.gpx")
    assert done.status == 2 and "--crs" in done.err and not (tmp_path / "p.gpx").exists()


def rewritten(maps, write, header, row="{},{},{}"):
    rows = [line.split(",") for line in (maps / "base14.csv").read_text().split()[1:]]
    return write(header + "\n".join(row.format(*cells) for cells in rows))


@pytest.mark.parametrize(
    ("make", "options"),
    [
        (lambda maps, _: maps / "headers_utm.csv", {}),
        (lambda maps, _: maps / "geoeas.dat", {}),
        (lambda maps, _: maps / "base14.csv", {"variogram": "Exp"}),
        (lambda maps, _: maps / "base14.csv", {"variogram": "exponential"}),
        (lambda *given: rewritten(*given, "Easting_m,Northing (m),Y,ph\n", "{},{},31.5,{}"), {}),
        (lambda *given: rewritten(*given, "X-coordinaat,Y-coordinaat,ph\n"), {}),
        (lambda *given: rewritten(*given, "UTM E,UTM N,ph\n"), {}),
        (lambda *given: rewritten(*given, "WKT,ph\n", "POINT ({} {}),{}"), {}),
        (lambda *given: rewritten(*given, "a,b,ph\n"), {"x": "a", "y": "b"}),
        (lambda *given: rewritten(*given, ""), {"x": 1, "y": 2, "value": 3}),
        (lambda *given: rewritten(*given, "Survey of 2020\nx,y,date,ph\n", "{},{},2020-05-01,{}"), {}),
    ],
)
def test_points_however_they_are_headed(maps, write, make, options):
    expected = probeplan.load(maps / "base14.csv", value="ph", variogram="exp")
    if "variogram" not in options:  # then nothing but the table shows that it is one of points
        expected = probeplan.load(maps / "base14.csv", value="ph")
    problem = probeplan.load(make(maps, write), **{"value": "ph"} | options)
    assert problem.survey[:2] == expected.survey[:2] and (problem.nodes.points == expected.nodes.points).all()


def test_a_real_geoeas_file_agrees_with_numpy(data):
    rows, problem = (
        np.loadtxt(data / "maps/ZoneA.dat", skiprows=10),
        probeplan.load(data / "maps/ZoneA.dat", value="Perm"),
    )
    assert (problem.nodes.points == rows[:, :2]).all()
    assert list(problem.survey.values.values()) == rows[rows[:, 4] > -999, 4].tolist()


@pytest.mark.parametrize(("name", "clean"), [("nd", 0.25), ("u", 0.25), ("nd2", 0)])
def test_clean_wells_stay(maps, name, clean):
    values = probeplan.load(maps / f"nondetect_{name}.csv", value="as_ugl").survey.values
    assert len(values) == 14 and [values[2], values[7], values[11]] == [clean] * 3


def test_rows_at_one_place_are_refused_for_that(maps):
    with pytest.raises(InputError, match="all 14 rows are at one place"):
        probeplan.load(maps / "one_place.csv", value="v", grid=1)


def test_a_frame_of_points_is_read_as_its_file(maps):
    frame, path = pandas.read_csv(maps / "points_frame.csv"), maps / "points_frame.csv"
    assert probeplan.load(frame, value="ph").survey[:2] == probeplan.load(path, value="ph").survey[:2]
    assert len(probeplan.load(frame, value="ph").nodes) == 18


def test_a_geodataframe_keeps_its_geometry_and_system(maps, faults, tmp_path):
    frame = pandas.read_csv(maps / "points_frame.csv")
    points = geopandas.GeoDataFrame(frame[["id", "ph"]], geometry=geopandas.points_from_xy(frame.x, frame.y), crs=28992)
    lines = pyogrio.read_dataframe(faults / "networks/tee_vertex.geojson")
    for k, (layer, options) in enumerate([(points, {"value": "ph"}), (lines, {})]):
        probeplan.plan(probeplan.load(layer, **options), 1).save(tmp_path / f"{k}.gpkg")
        saved = pyogrio.read_dataframe(tmp_path / f"{k}.gpkg")
        assert saved.crs == layer.crs and saved.geom_equals(layer).all() and saved.name.tolist() == layer.id.tolist()


def test_update_refuses_options_that_it_would_ignore(maps):
    problem = probeplan.load(maps / "points_frame.csv", value="ph")
    for option, message in (("noise", "give it to load"), ("banana", "no option 'banana'")):
        with pytest.raises(InputError, match=message):
            probeplan.update(problem, {"P14": 7}, **{option: 0.01})


def test_positions_in_two_systems_are_not_mixed(maps, write):
    sites = write("site,lon,lat\nnew,9.01,49.65\n")
    with pytest.raises(InputError, match="degrees, and the source's are projected"):
        probeplan.load(maps / "base14.csv", value="ph", sites=sites)
    nodes = probeplan.load(maps / "base14.csv", value="ph", sites=sites, crs="EPSG:25832").nodes
    assert nodes.x[-1] == pytest.approx(500_722, abs=1) and not nodes.geographic


def samples(header, first="W0,473,643,2.9", ending=""):
    rows = "".join(f"W{k},{k * 37 % 1000},{k * 61 % 1000},{3 + k % 5}{ending}\n" for k in range(1, 30))
    return f"{header}\n{first}\n{rows}"


def test_a_mark_for_a_gap_is_no_position(write):
    with pytest.raises(InputError, match=r"line 2.*'-9999' is no position"):
        probeplan.load(write(samples("id,x,y,ph", "W0,-9999,-9999,2.9")), **FIELD)


@pytest.mark.parametrize(("header", "value"), [("qualifier", 25), ("ph_qual", 25), ("quality", 50)])
def test_a_qualifier_in_its_own_column_marks_a_limit_of_detection(write, header, value):
    problem = probeplan.load(write(samples(f"id,x,y,ph,{header}", "W0,473,643,50,U", ",")), **FIELD)
    assert problem.survey.values[0] == value


def test_a_range_and_a_value_mean_points_whatever_the_headers(write):
    assert len(probeplan.load(write(samples("id,Rechts,Hoch,ph")), value="ph", range=300).nodes) == 30
    with pytest.raises(InputError, match="`x` and `y`"):
        probeplan.load(write(samples("id,across,along,ph")), value="ph", range=300)


def test_a_column_that_could_name_the_places_is_offered(write):
    assert "--id Well_ID" in told(probeplan.load(write(samples("Well_ID,x,y,ph")), **FIELD))
