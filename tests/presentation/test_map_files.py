"""A map's files for the crew and the analyst, read back by other libraries, and what comes back from the field."""

import itertools

import geopandas
import gpxpy
import numpy as np
import pandas
import pyproj
import pytest
import rasterio
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text
from sources.formats.test_areas import FIELD, UTM, cells, samples, write_raster

import probeplan
from probeplan import InputError


@pytest.fixture(scope="module")
def problem():
    return probeplan.load(samples(), value="v", crs=UTM, area=cells(12)[5:], trend="wet", **FIELD)


@pytest.fixture(scope="module")
def result(problem):
    return probeplan.plan(problem, 6, objective="mean", method="greedy")


def test_the_csv_and_the_waypoints_agree_on_labels_and_degrees(result, tmp_path):
    for ending in ("csv", "gpx", "kml") * 2:
        result.save(tmp_path / f"plan.{ending}")
    table = pandas.read_csv(tmp_path / "plan.csv")
    assert table.label.tolist() == [f"P{k}" for k in range(1, 7)]
    degrees = np.transpose(pyproj.Transformer.from_crs(UTM, 4326, always_xy=True).transform(table.x, table.y))
    waypoints, marks = (
        gpxpy.parse((tmp_path / "plan.gpx").read_text()).waypoints,
        geopandas.read_file(tmp_path / "plan.kml"),
    )
    assert [point.name for point in waypoints] == marks.Name.tolist() == table.label.tolist()
    for found in (table[["lon", "lat"]], [(p.longitude, p.latitude) for p in waypoints], marks.get_coordinates()):
        assert np.array(found) == pytest.approx(degrees, abs=1e-7)


def test_names_stay_text_in_waypoints(tmp_path):
    table = pandas.DataFrame({"id": ["<b>&", "]]>\x07"], "lon": [7.0, 7.1], "lat": [50.0, 50.1]})
    probeplan.plan(probeplan.load(table, "points", range=5), 2).save(tmp_path / "plan.gpx")
    assert [point.name for point in gpxpy.parse((tmp_path / "plan.gpx").read_text()).waypoints] == ["<b>&", "]]>\\x07"]


def test_the_geotiff_holds_each_cells_error_and_nothing_outside(result, tmp_path):
    for _ in range(2):
        result.save(tmp_path / "error.tif")
    nodes = result.to_node_frame().iloc[result.problem.setting.cells]
    with rasterio.open(tmp_path / "error.tif") as image:
        assert image.crs == UTM and np.isnan(image.read(1)).sum() == 5
        found = [pixel[0] for pixel in image.sample(zip(nodes.x, nodes.y, strict=True))]
    assert found == pytest.approx(nodes.sd_after.tolist(), rel=1e-6)


def test_the_users_own_rasters_and_tracks_are_not_replaced(result, tmp_path):
    (tmp_path / "walk.gpx").write_text("<gpx/>")
    for path in (write_raster(tmp_path / "dem.tif", {"a": np.ones((3, 3))}), tmp_path / "walk.gpx"):
        with pytest.raises(InputError, match="would destroy"):
            result.save(path)


@pytest.mark.parametrize("pair", [["x", "y"], ["lon", "lat"]])
def test_a_position_that_the_crew_corrected_overrides_the_name(problem, result, pair):
    table = result.to_frame().assign(v=np.arange(6.0))
    assert len(probeplan.update(problem, table).posterior) == len(problem.nodes)
    moved = table.assign(x=table.x + 11)
    moved["lon"], moved["lat"] = pyproj.Transformer.from_crs(UTM, 4326, always_xy=True).transform(moved.x, moved.y)
    table[pair] = moved[pair]
    found = probeplan.update(problem, table, budget=1, method="greedy")
    wanted = probeplan.update(problem, moved[["x", "y", "v"]])
    assert found.to_frame().values[: len(problem.nodes)] == pytest.approx(wanted.to_frame().values[:-6], abs=1e-3)
    assert "P6" in found.posterior and found.next.measurements[0].label == "P7"


def test_positions_that_cannot_be_meant_are_refused(problem, result):
    table = result.to_frame().assign(v=1.0)
    with pytest.raises(InputError, match="not where lon and lat are"):
        probeplan.update(problem, table.assign(x=table.x + 30, lat=table.lat + 0.001))
    with pytest.raises(InputError, match="far from the map"):
        probeplan.update(problem, table[["y", "x", "v"]].set_axis(["x", "y", "v"], axis=1))


def test_update_writes_the_kriged_map(run, tmp_path):
    samples().to_csv(tmp_path / "samples.csv", index=False)
    samples(28)[25:].to_csv(tmp_path / "new.csv", index=False)
    line = [
        tmp_path / "samples.csv",
        "--results",
        tmp_path / "new.csv",
        *f"--value v --log --grid 50 --crs {UTM}".split(),
    ]
    for ending in ("tif", "csv", "gpkg", "geojson") * 2:
        assert run("update", *line, "-o", tmp_path / f"map.{ending}").status == 0
    table, posterior = pandas.read_csv(tmp_path / "map.csv"), run("update", *line, "--json").json["posterior"]
    assert table.estimate.tolist() == pytest.approx([np.exp(known["mean"]) for known in posterior.values()])
    assert geopandas.read_file(tmp_path / "map.gpkg").estimate.values == pytest.approx(table.estimate.values)
    with rasterio.open(tmp_path / "map.tif") as image:
        found = list(image.sample(zip(table.x[25:-3], table.y[25:-3], strict=True)))
    assert np.array(found) == pytest.approx(table[["estimate", "sd_of_log"]].values[25:-3], rel=1e-6)


def test_no_labels_collide_and_samples_do_not_stretch_the_scale():
    area = cells(20).assign(weight=lambda t: np.where(t.x < t.x.median(), 1.0, 0.01))
    result = probeplan.plan(
        probeplan.load(area, area=area, **FIELD), 50, objective="mean", method="greedy", check=False
    )
    figure = Figure(figsize=(11, 5.8), layout="constrained")
    _, after = result.plot(figure.subplots(1, 2))
    FigureCanvasAgg(figure).draw()
    boxes = [Text.get_window_extent(label) for label in after.texts if label.get_visible()]
    assert len(boxes) == 50 and not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))
    assert after.collections[0].norm.vmin > 0.2**0.5 and len(after.lines)


@pytest.mark.parametrize("ending", ["gpx", "kml"])
def test_waypoints_score_as_the_plan_that_they_came_from(problem, result, ending, tmp_path):
    result.save(path := tmp_path / f"plan.{ending}")
    assert probeplan.score(problem, plan=path, objective="mean").value == pytest.approx(result.value, rel=1e-6)


def test_update_maps_the_samples_in_hand_and_takes_no_other_analyte_for_them(problem, result):
    assert probeplan.update(problem, None).posterior == probeplan.update(problem, {}).posterior
    with pytest.raises(InputError, match="Name their column 'v'"):
        probeplan.update(problem, result.to_frame()[["name"]].assign(copper=1.0))
    with pytest.raises(InputError, match="A label belongs to one plan"):
        probeplan.update(problem, {"P1": 1.0})


def test_what_is_unknown_before_the_first_sample_is_shown_as_unknown(run, tmp_path):
    cells().to_csv(area := tmp_path / "cells.csv", index=False)
    first = probeplan.plan(probeplan.load(area, area=area, **FIELD), 3, objective="mean", method="greedy")
    assert first.to_node_frame().sd_before.isna().all()
    assert "unknown" in run("curve", area, "--area", area, "--range", 200, "--budget", 2).out
