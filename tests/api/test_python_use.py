"""What a user of pandas and notebooks meets: frames, reprs, errors and warnings."""

import math
import warnings

import geopandas
import pandas
import pytest
import shapely

import probeplan
from probeplan.spelling import as_keywords, in_python

REACHES = pandas.DataFrame({"id": ["a", "b", "c", "d"], "to": ["c", "c", "d", None], "area": [4.0, 9.0, 2.0, 1.0]})
LINES = [[(0, 200), (50, 150), (100, 100)], [(200, 200), (100, 100)], [(100, 100), (100, 50)], [(100, 50), (100, 0)]]


def document(problem, tmp_path):
    probeplan.convert(problem, tmp_path / "problem.json")
    return (tmp_path / "problem.json").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("file", "options"),
    [("case33bw.csv", {}), ("no2.csv", {"source": "readings"}), ("soil.csv", {"value": "ph", "grid": 200})],
)
def test_a_frame_is_read_as_its_file(examples, tmp_path, file, options):
    from_frame = probeplan.load(pandas.read_csv(examples / file, comment="#"), **options)
    assert document(from_frame, tmp_path) == document(probeplan.load(examples / file, **options), tmp_path)


def test_a_frames_own_row_numbers_can_name_its_sites(examples):
    problem = probeplan.load(examples / "case33bw.csv", sites=pandas.DataFrame({"cost": [7.0, 8.0]}))
    assert [probeplan.score(problem, [name]).cost for name in "012"] == [7, 8, 1]


def test_the_plans_frame_has_the_columns_of_its_file_and_is_scored(tmp_path):
    sites = pandas.DataFrame({"site": ["b"], "cost": [0.25], "max_repeats": [3], "noise_sd": [5.0]})
    problem = probeplan.load(REACHES, sites=sites)
    result = probeplan.plan(problem, budget=1.75, objective="mean", gap=0)
    result.save(tmp_path / "plan.csv")
    frame, saved = result.to_frame(), pandas.read_csv(tmp_path / "plan.csv")
    pandas.testing.assert_frame_equal(frame.drop(columns="extra_repeats"), saved, check_dtype=False)
    assert frame["repeats"].max() == 3 and probeplan.score(problem, frame, objective="mean") == result.value


def test_the_nodes_frame_has_each_error_before_and_after():
    result = probeplan.plan(probeplan.load(REACHES), budget=1, gap=0)
    nodes = result.to_node_frame().set_index("name")
    assert sorted(nodes.index) == list("abcd") and nodes["measure"].sum() == 1
    assert nodes["sd_before"].max() == pytest.approx(math.sqrt(probeplan.score(result.problem, [])))
    assert nodes["sd_after"].max() == pytest.approx(math.sqrt(result.value))


@pytest.mark.parametrize("crs", ["EPSG:25832", "+proj=laea +lat_0=50 +lon_0=9 +units=m +type=crs"])
def test_a_geodataframe_keeps_its_lines_and_system(crs):
    layer = geopandas.GeoDataFrame(REACHES, geometry=[shapely.LineString(line) for line in LINES], crs=crs)
    result = probeplan.plan(probeplan.load(layer), budget=2, gap=0)
    for frame in (result.to_frame(), result.to_node_frame()):
        assert frame.crs == layer.crs
        assert list(frame.geometry) == list(layer.set_index("id").geometry[frame["name"]])
    assert probeplan.score(result.problem, result.to_frame()) == result.value
    assert not isinstance(result.to_frame(geometry=False), geopandas.GeoDataFrame)


def test_reprs_are_short_and_notebook_views_keep_names_as_text():
    name = "<script>" + "x" * 300
    problem = probeplan.load(REACHES.replace("b", name), sites=pandas.DataFrame({"site": [name], "status": "required"}))
    result = probeplan.plan(problem, budget=2)
    for item in (problem, result, probeplan.curve(problem, 3), probeplan.update(problem, {"a": 3.0}, budget=2)):
        assert len(repr(item)) < 160 and "\n" not in repr(item)
        assert "<script>" not in item._repr_html_() and "</" in item._repr_html_()
    assert "&lt;script&gt;" in result._repr_html_()


def test_errors_name_keywords_in_python_and_flags_in_the_command(examples, run):
    with pytest.raises(probeplan.InputError, match=r"meter_error=5 would be 500%") as raised:
        probeplan.load(examples / "case33bw.csv", meter_error=5)
    assert "--" not in str(raised.value)
    assert "--meter-error 5 would" in run("score", examples / "case33bw.csv", "--meter-error", 5).err


@pytest.mark.parametrize(
    ("command", "python"),
    [
        ("Give --from readings.", "Give source='readings'."),
        ("--gap 2 must be a fraction.", "gap=2 must be a fraction."),
        ("Keep one with --where POC=4.", "Keep one with where='POC=4'."),
        ("--budget and --reach are two goals.", "`budget` and `reach` are two goals."),
        ("Give --amount sum --cumulative.", "Give amount='sum', cumulative=True."),
        ("Give --month-first if so.", "Give day_first=False if so."),
        ("the site '--odd' is unknown.", "the site '--odd' is unknown."),
    ],
)
def test_flags_are_spelt_as_keywords(command, python):
    assert in_python(command) == python


def test_the_keywords_that_settle_a_reading_are_a_valid_call():
    flags = ["--from", "flows", "--where", "a=1", "--where", "b=2", "--cumulative", "--snap", "0.5"]
    assert as_keywords(flags) == "source='flows', where=['a=1', 'b=2'], snap=0.5, cumulative=True"


def test_a_doubt_is_a_warning_from_the_callers_line_but_not_in_the_command(examples, run):
    with pytest.warns(probeplan.InputWarning, match="grid=STEP") as caught:
        probeplan.load(examples / "soil.csv", value="ph")
    assert [warning.filename for warning in caught] == [__file__]
    with warnings.catch_warnings(action="error", category=probeplan.InputWarning):
        assert "--grid STEP" in run("score", examples / "soil.csv", "--value", "ph").err
