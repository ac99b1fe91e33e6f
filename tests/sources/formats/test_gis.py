"""GIS files in and out. Inputs are made, and outputs read, without GDAL: by pyshp, json and sqlite3."""

import json
import math
import socket
import sqlite3
import struct
import zipfile
from contextlib import closing

import pandas
import pyogrio
import pytest
import shapefile

import probeplan
from probeplan import InputError

MERCATOR = (
    'PROJCS["WGS_1984_Web_Mercator_Auxiliary_Sphere",GEOGCS["GCS_WGS_1984",DATUM["D_WGS_1984",SPHEROID["WGS_1984",'
    '6378137.0,298.257223563]],PRIMEM["Greenwich",0.0],UNIT["Degree",0.0174532925199433]],'
    'PROJECTION["Mercator_Auxiliary_Sphere"],PARAMETER["False_Easting",0.0],PARAMETER["False_Northing",0.0],'
    'PARAMETER["Central_Meridian",0.0],PARAMETER["Standard_Parallel_1",0.0],PARAMETER["Auxiliary_Sphere_Type",0.0],'
    'UNIT["Meter",1.0]]'
)
# Each is drawn from its mouth up, as TauDEM does.
REACHES = [(1, 3, 5.0, "Åa", [(5e5, 6e6), (4e5, 6.1e6)]), (2, 3, 4.0, None, [(5e5, 6e6), (6e5, 6.2e6)]),
           (3, None, 1.0, "Ob", [(5e5, 5e6), (5.1e5, 5.5e6), (5e5, 6e6)])]  # fmt: skip


@pytest.fixture
def river(tmp_path):
    with shapefile.Writer(tmp_path / "river") as out:
        for field in (("id", "N", 9, 0), ("toid", "N", 9, 0), ("area", "N", 9, 2), ("NAME", "C", 20, 0)):
            out.field(*field)
        for *record, line in REACHES:
            out.record(*record)
            out.line([line])
    (tmp_path / "river.prj").write_text(MERCATOR)
    (tmp_path / "river.cpg").write_text("UTF-8")
    return tmp_path / "river.shp"


def collection(rows, **more):
    features = [
        {
            "type": "Feature",
            "properties": own,
            "geometry": {
                "type": "Point" if len(at) == 2 and not isinstance(at[0], list) else "LineString",
                "coordinates": at,
            },
        }
        for own, at in rows
    ]
    return json.dumps({"features": features, "type": "FeatureCollection", **more})


def test_a_shapefile_by_any_of_its_names(river, tmp_path):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for part in tmp_path.glob("river.*"):
            archive.write(part, f"data/{part.name}")
    for path in (river, river.with_suffix(".dbf"), tmp_path / "all.zip"):
        problem = probeplan.load(path)
        assert problem.nodes.mean.tolist() == [5, 4, 10] and problem.nodes.y.tolist() == [6e6, 6e6, 5e6]
        assert list(problem.setting.labels) == ["Åa", "", "Ob"] and problem.setting.metres == 1
    river.with_suffix(".dbf").unlink()
    with pytest.raises(InputError, match=r"without its \.dbf"):
        probeplan.load(river)


def test_geojson_out_is_in_wgs84_with_the_inputs_own_lines(run, river, tmp_path):
    arguments = ["plan", river, "--budget", 1, "--candidate", 1, "--noise", 0, "-o", tmp_path / "plan.geojson"]
    assert run(*arguments).status == run(*arguments).status == 0
    document = json.loads((tmp_path / "plan.geojson").read_text(encoding="utf-8"))
    rows = [feature["properties"] for feature in document["features"]]
    assert "crs" not in document and [row["toid"] for row in rows] == [3, 3, None]
    assert [(row["name"], row["measure"], row["basin"]) for row in rows] == [
        ("1", 1, "1"),
        ("2", 0, None),
        ("3", 0, None),
    ]
    assert (rows[2]["sd_before"], rows[2]["sd_after"]) == pytest.approx((0.3 * 42**0.5, 0.3 * 17**0.5))
    for feature, (*_, line) in zip(document["features"], REACHES, strict=True):
        for point, (x, y) in zip(feature["geometry"]["coordinates"], line, strict=True):
            assert point == pytest.approx([math.degrees(x / 6378137), math.degrees(math.atan(math.sinh(y / 6378137)))])
    assert probeplan.load(tmp_path / "plan.geojson").nodes.geographic


def test_a_geopackage_keeps_the_system_and_is_never_written_over_other_layers(run, river, tmp_path):
    arguments = ["plan", river, "--budget", 1, "--candidate", 3, "-o", path := tmp_path / "plan.gpkg"]
    assert run(*arguments).status == run(*arguments).status == 0
    assert pyogrio.read_info(path)["crs"] == "EPSG:3857"
    with closing(sqlite3.connect(path)) as package:
        rows = package.execute("select geom, basin, source_NAME from plan").fetchall()
        assert struct.unpack_from("<i", rows[0][0], 4) == (3857,) and rows[0][0].endswith(
            struct.pack("<dd", 4e5, 6.1e6)
        )
        assert [row[1:] for row in rows[::2]] == [("3", "Åa"), ("3", "Ob")]
    pyogrio.raw.write(
        path,
        *pyogrio.raw.read(river)[2:],
        ["id", "toid", "area", "name"],
        layer="mine",
        geometry_type="LineString",
        crs="EPSG:3857",
    )
    before = path.read_bytes()
    assert run(*arguments).status == 2 and path.read_bytes() == before
    asked = run("plan", path, "--budget", 1)
    assert asked.status == 2 and "--layer mine" in asked.err
    assert probeplan.load(path, layer="mine").nodes.mean.tolist() == [5, 4, 10]


def test_positions_of_an_unknown_system_never_pass_for_degrees(run, write, tmp_path):
    plan = ["plan", write("id,toid,area,x,y\n007,,1,500000,0\n"), "--budget", 1, "-o", tmp_path / "out.geojson"]
    refused = run(*plan)
    assert refused.status == 2 and "--crs" in refused.err and not refused.out
    assert run(*plan, "--crs", "EPSG:32632").status == 0
    (feature,) = json.loads((tmp_path / "out.geojson").read_text())["features"]
    assert feature["geometry"]["coordinates"] == pytest.approx([9, 0]) and feature["properties"]["id"] == "007"
    assert "no coordinate system" in run(*plan[:-1], tmp_path / "out.gpkg").err


def test_lines_with_no_links_are_joined_where_they_meet(write):
    lines = [[[0, 1], [1, 1]], [[1, 2], [1, 1]], [[1, 1], [2, 1]]]
    path = write(collection(({"id": k, "area": 2**k}, line) for k, line in enumerate(lines)), "lines.geojson")
    assert probeplan.load(path).nodes.mean.tolist() == [1, 2, 7]
    assert probeplan.load(path, root=0).nodes.mean.tolist() == [7, 2, 4]


def test_points_from_a_layer_equal_those_from_a_table(write, tmp_path):
    rows = [(5.0, 50.0, 1.0), (5.1, 50.2, None), (5.3, 50.1, 3.0)]
    layer = write(collection(({"zinc": z}, [x, y]) for x, y, z in rows), "samples.geojson")
    table = write("lon,lat,zinc\n" + "".join(f"{x},{y},{z or ''}\n" for x, y, z in rows))
    options = {"value": "zinc", "variogram": "exp", "range": 20, "sill": 1, "nugget": 0, "grid": 5}
    result = probeplan.plan(probeplan.load(layer, **options), 1)
    assert result.value == probeplan.plan(probeplan.load(table, **options), 1).value
    result.save(tmp_path / "out.gpkg")
    assert pyogrio.read_info(tmp_path / "out.gpkg")["features"] == len(result.problem.nodes) > 3


def test_opening_a_file_never_reaches_the_network(write, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"http://127.0.0.1:{server.getsockname()[1]}/a"
        link, row = {"type": "link", "properties": {"href": url}}, {"id": 1, "toid": 0, "area": 1}
        source = f"<SrcDataSource>/vsicurl/{url}</SrcDataSource>"
        virtual = f'<OGRVRTDataSource><OGRVRTLayer name="a">{source}</OGRVRTLayer></OGRVRTDataSource>'
        with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
            archive.writestr("a.shp", virtual)
        for path in (
            write(collection([(row, [1, 2])], crs=link), "a.geojson"),
            write(virtual, "a.gpkg"),
            tmp_path / "a.zip",
        ):
            with pytest.raises(InputError):
                probeplan.load(path)
        inner = collection([(row | {"note": virtual}, [1, 2])]).replace(
            '"Point"', f'"Point", "crs": {json.dumps(link)}'
        )
        assert probeplan.load(write(inner, "b.geojson")).nodes.x[0] == 1
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


def test_damage_is_a_message(write, river, tmp_path):
    probeplan.plan(probeplan.load(river), 1).save(tmp_path / "plan.gpkg")
    for content in (
        (tmp_path / "plan.gpkg").read_bytes()[:5000],
        '{"type": "FeatureCollection", "features": 1}',
        collection([]),
    ):
        with pytest.raises(InputError, match=r"bad.gpkg: .*(Save|Check)"):
            probeplan.load(write(content, "bad.gpkg"))


@pytest.mark.parametrize(
    ("file", "total"),
    [
        ("new_hope.gpkg", 595.3383),
        ("coastal_example.gpkg", 1050.9453),
        ("gauge_01073000.gpkg", 31.656146),
        ("logannet.shp", 591248676),
    ],
)
def test_real_layers_keep_their_totals(data, tmp_path, file, total):
    result = probeplan.plan(problem := probeplan.load(data / "gis" / file), 10)
    assert problem.nodes.mean[problem.setting.flows.downstream < 0].sum() == pytest.approx(total)
    result.save(tmp_path / "plan.gpkg")
    assert result.gap <= 1e-3 and pyogrio.read_info(tmp_path / "plan.gpkg")["crs"] == problem.setting.crs


def test_new_hope_is_one_river_however_it_is_read(data):
    table = probeplan.load(data / "drainage/new_hope_nhdplusv2.csv")
    for options in ({}, {"from_node": "FromNode", "to_node": "ToNode"}):
        layer = probeplan.load(data / "gis/new_hope.gpkg", **options)
        assert layer.nodes.names == table.nodes.names and layer.nodes.mean == pytest.approx(table.nodes.mean)
    with pytest.raises(InputError, match="double count"):
        probeplan.load(data / "gis/new_hope.gpkg", amount="TotDASqKM", cumulative=True)


def test_a_users_own_layer_with_a_measure_is_not_written_over(tmp_path):
    frame = {"id": ["a", "b"], "downstream_id": ["b", ""], "area": [1, 2], "lon": [4, 5], "lat": [50, 51]}
    result, layer = probeplan.plan(probeplan.load(pandas.DataFrame(frame), "flows"), 1), tmp_path / "gauges.geojson"
    result.save(layer)
    result.save(layer)
    own = '{"type": "FeatureCollection", "features": [{"type": "Feature", "properties": {"measure": 41.5}}]}'
    layer.write_text(own)
    with pytest.raises(probeplan.InputError, match="more than a plan"):
        result.save(layer)
    assert layer.read_text() == own
