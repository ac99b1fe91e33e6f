"""Networks that were once misread. The right flows are sums, or from the SWMM engine or pandapower's power flow."""

import json

import networkx
import numpy as np
import pytest
from sources.faults.following import flows, followed, told

import probeplan
from probeplan import InputError


@pytest.mark.parametrize(
    ("name", "options", "expected", "said"),
    [
        ("tee_vertex.geojson", {}, {"main": 50, "low": 55}, "1 junction in the middle of a line"),
        ("gap_5cm.geojson", {}, {"c": 15}, "by 0.05 m, so no flow passes there. If they should join, give --snap 0.06"),
        ("gap_5cm.geojson", {"snap": 0.06}, {"c": 35}, "closed 1 gap"),
        ("multipart_order.geojson", {}, {"c": 35}, "joined where they touch"),
        ("degrees_no_prj.shp", {}, {"c": 35}, "--crs EPSG:4326"),
        ("clipped_nhd.csv", {}, {"14": 29}, "says 2,029"),
        ("clipped_nhd.csv", {"amount": "totdasqkm", "cumulative": True}, {"14": 2029}, "is the total"),
        ("totals_exact_sums.csv", {}, {"j": 6100}, "give --cumulative"),
        ("totals_exact_sums.csv", {"cumulative": True}, {"j": 1050}, "is the total"),
        ("trunk_with_overflow.csv", {}, {"p1": 10, "p2": 30, "p3": 60, "p4": 0}, "1 minor path"),
        ("unknown_manhole.csv", {}, {"p2": 30, "p4": 3, "p5": 30}, "'UNKNOWN', which is no one junction"),
        ("swmm_inflows.inp", {}, {"O": 52}, "in LPS"),
        ("swmm_rdii.inp", {}, {"O": 201}, "RDII"),
        ("swmm_inlet.inp", {}, {"O": 2, "KERB": 0}, "1 street inlet"),
        ("swmm_dwf_and_one_roof.inp", {}, {"O": 0.01}, "52 LPS at 2 nodes are not counted"),
        ("swmm_dwf_and_one_roof.inp", {"amount": "dwf"}, {"B": 50, "O": 52}, "give --amount area"),
        ("swmm_dwf_twice.inp", {}, {"B": 7}, "dry-weather"),
        ("pp_dcline.json", {}, {"0": 1400, "1": 200}, "less its generation"),
        ("pp_shunt.json", {}, {"0": 2400}, "in kW"),
        ("pp_measurement.json", {}, {"0": 1400}, "at the sites '2'. To plan around existing meters, give --sites"),
        ("pp_coupler.json", {}, {"1": 5000, "2": 5000}, "divides there by impedance"),
        ("named_by_far_end.geojson", {}, {"1": 10, "2": 30}, "joined where they touch"),
    ],
)
def test_each_network_has_its_right_flows(faults, name, options, expected, said):
    problem = probeplan.load(faults / "networks" / name, **options)
    assert {node: flows(problem)[node] for node in expected} == pytest.approx(expected) and said in told(problem)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("lone_column_flag.csv", {"--amount length": 230, "--amount none": 3}),
        ("lone_column_code.csv", {"--amount lengthkm": 9.3, "--amount none": 3}),
        ("rec2_ids.csv", {"--id nzsegment --link NextDownID": 36}),
    ],
)
def test_each_printed_command_gives_the_right_network(faults, run, monkeypatch, name, expected):
    ends = followed(run, monkeypatch, faults / "networks" / name)
    assert {flags: problem.nodes.mean.max() for flags, problem in ends.items()} == pytest.approx(expected)


def test_advice_replaces_the_flag_at_fault_however_it_was_written(faults, run):
    done = run("inspect", faults / "networks/rec2_ids.csv", "--id=HydroID", "--link", "NextDownID")
    assert done.err.splitlines()[-1].endswith("rec2_ids.csv --id nzsegment --link NextDownID")


def test_a_column_of_totals_is_offered_as_totals(write, run, monkeypatch):
    rows = "".join(f"{k},{k + 1 if k < 12 else ''},{k}.5,{1 + k % 3}.5\n" for k in range(1, 13))
    ends = followed(run, monkeypatch, write(f"id,toid,h2o,rca\n{rows}"), "--from", "flows")
    assert flows(ends["--amount h2o --cumulative"])["12"] == 12.5 and flows(ends["--amount rca"])["12"] == 30


def layer(lines, crs="EPSG:25832", **columns):
    features = [
        {
            "type": "Feature",
            "properties": {name: values[k] for name, values in columns.items()},
            "geometry": {"type": "LineString", "coordinates": np.array(line).tolist()},
        }
        for k, line in enumerate(lines)
    ]
    return {"type": "FeatureCollection", "crs": {"type": "name", "properties": {"name": crs}}, "features": features}


def random_river(seed, gap):
    """Each line ends `gap` short of the start, a vertex or a plain stretch of an earlier one. Also, the true graph."""
    rng, graph = np.random.default_rng(seed), networkx.DiGraph()
    lines = [np.array([[0.0, 2000], [0, 1000], [0, 0]])]
    graph.add_node(0)
    for k in range(1, 12):
        graph.add_edge(k, below := int(rng.integers(k)))
        start, middle, _ = lines[below]
        mouth = start + rng.choice([0, 1, rng.uniform(0.2, 0.8)]) * (middle - start)
        heading = np.exp(1j * (np.angle(complex(*(start - middle))) + rng.choice([-1, 1]) * rng.uniform(0.5, 1.2)))
        lines.append(mouth + np.outer([900, 400, gap], [heading.real, heading.imag]))
    return [line + np.array([500_000, 5_500_000]) for line in lines], graph


@pytest.mark.parametrize(("gap", "snap"), [(0, None), (0.3, 0.5)])
def test_lines_join_at_ends_vertices_and_stretches_as_the_true_graph_does(write, gap, snap):
    for seed in range(8):
        lines, graph = random_river(seed, gap)
        expected = [1 + len(networkx.ancestors(graph, k)) for k in range(12)]
        problem = probeplan.load(write(layer(lines), "a.geojson"), amount="none", snap=snap)
        assert problem.nodes.mean.tolist() == expected, seed
        backwards = write(layer([line[::-1] for line in lines]), "b.geojson")
        rooted = probeplan.load(backwards, amount="none", snap=snap, root="500000.00,5500000.00")
        assert rooted.nodes.mean.tolist() == expected, seed


def test_snap_is_in_metres_on_the_ground_and_makes_no_loop(write):
    metre = 1 / 111_195
    lines = [[[10, 60.01], [10, 60]], [[10.02, 60.005], [10 + 6 * metre, 60.005]]]  # at 60 degrees, 3 m short
    path = write(layer(lines, "EPSG:4326"), "a.geojson")
    assert [probeplan.load(path, amount="none", snap=snap).nodes.mean[0] for snap in (2.5, 3.5)] == [1, 2]
    assert probeplan.load(path, amount="none", snap=1e5).nodes.mean.sum() == 3
    assert probeplan.load(path, amount="length", snap=4).nodes.mean[0] == pytest.approx(1112 + 1109, rel=2e-3)


def test_a_site_with_only_a_position_goes_to_the_nearest_reach(faults, write):
    river = faults / "networks/tee_vertex.geojson"
    gauges = write("site,lon,lat,status\nBridge,9.0002,49.6570,installed\n")  # 14 m east of `low`
    problem = probeplan.load(river, sites=gauges, snap=20)
    assert problem.measurements.installed.tolist() == [0, 1, 0] and "'Bridge' to 'low' (14.4 m)" in told(problem)
    assert problem.nodes.y[1] == 5_500_000 and not problem.nodes.geographic
    with pytest.raises(InputError, match="14 m from the nearest reach, 'low'"):
        probeplan.load(river, sites=gauges, snap=10)


def test_a_dissolved_river_is_read_by_its_parts(write):
    document = layer([[[0, 0], [1, 1]]], river=["Gulkana"])
    parts = [[[500, 900], [0, 400]], [[-500, 900], [0, 400]], [[0, 400], [0, 0]]]
    document["features"][0]["geometry"] = {"type": "MultiLineString", "coordinates": parts}
    assert probeplan.load(write(document, "a.geojson"), amount="none").nodes.mean.tolist() == [1, 1, 3]


def test_many_small_pieces_are_pointed_out(write):
    rows = "".join(f"a{k},b{k},1\nb{k},,1\n" for k in range(6))
    assert "12 nodes have 6 outlets" in told(probeplan.load(write(f"id,downstream_id,area\n{rows}")))


def test_real_layers(data):
    waterways = probeplan.load(data / "gis/osm_waterways.geojson", root="ends", amount="none")
    assert "form 104 separate pieces" in told(waterways) and "118 outlets" in waterways.account.summary
    assert "--cumulative" in told(probeplan.load(data / "gis/clipped_nhdplus.gpkg"))
    assert not probeplan.load(data / "gis/new_hope.gpkg").warnings
    streets = flows(probeplan.load(data / "sewers/swmm_inlets.inp"))
    assert streets["J1"] == pytest.approx(4.55) and streets["Aux7"] == 0


# The engine's mean flow at the outfall over one week, in L/s.
@pytest.mark.parametrize(
    ("added", "engine"),
    [
        ("[INFLOWS]\nC FLOW wave FLOW 1 2 1\n[TIMESERIES]\nwave 0 0 42 12\nwave 168:00 0", 22),
        ("[INFLOWS]\nC FLOW wave\n[TIMESERIES]\nwave 01/01/2020 0:00 4\nwave 01/08/2020 0:00 8", 15),
        (
            '[INFLOWS]\nC FLOW "" FLOW 1 1 5\nC FLOW "" FLOW 1 1 6\nC TSS "" CONCEN 1 1 99\n'
            "[POLLUTANTS]\nTSS MG/L 0 0 0 0",
            15,
        ),
        ('C FLOW 14 "" days\n[PATTERNS]\ndays DAILY 0 1 1 1\ndays 1 1 0', 19),
    ],
)
def test_swmm_inflows_are_averaged_as_the_engine_does(faults, write, added, engine):
    text = (faults / "networks/swmm_dwf_twice.inp").read_text() + added
    text = text.replace("END_DATE 01/01/2020\nEND_TIME 06:00", "END_DATE 01/08/2020")
    assert flows(probeplan.load(write(text, "a.inp")))["O"] == pytest.approx(engine)


@pytest.mark.parametrize(
    ("points", "mean"),
    [("0 0 0.1 100 0.2 0", 10 / 6), ("0 0 12 120", 30), ("12/31/2019 18:00 0 01/01/2020 6:00 12", 9), ("7 5 8 5", 0)],
)
def test_a_swmm_series_counts_only_within_the_six_hours_simulated(faults, write, points, mean):
    text = (faults / "networks/swmm_dwf_twice.inp").read_text()
    with_series = probeplan.load(write(f"{text}[INFLOWS]\nC FLOW wave\n[TIMESERIES]\nwave {points}", "a.inp"))
    assert flows(with_series)["O"] - flows(probeplan.load(write(text, "b.inp")))["O"] == pytest.approx(mean)


def test_a_pumps_power_does_not_make_a_sewer_a_feeder(write):
    path = write("id,from,to,load,pump_kw\np1,A,B,10,0\np2,B,C,20,5\np3,C,O,30,0\np4,B,CSO,0,0\n")
    with pytest.raises(InputError, match="direction of the rows is in doubt"):
        probeplan.load(path)
    assert flows(probeplan.load(path, root="ends")) == {"p1": 10, "p2": 30, "p3": 60, "p4": 0}


@pytest.mark.parametrize(("junction", "inflows", "doubted"), [(9999, 2, True), (0, 12, True), (0, 2, False)])
def test_a_number_that_may_stand_for_an_unknown_junction_is_doubted(write, junction, inflows, doubted):
    rows = "".join(f"{100 + k},{junction},1\n" for k in range(inflows))
    problem = probeplan.load(write(f"us_node,ds_node,area\n{rows}{junction},200,1\n"))
    assert (f"are joined at '{junction}'" in told(problem)) == doubted


def test_totals_are_noticed_in_a_small_network(write):
    rows = "a,c,100.2\nb,c,50.4\nc,d,170.1\nd,e,190\nf,e,20\ne,g,230\ng,,260\n"
    assert "--cumulative" in told(probeplan.load(write(f"id,downstream_id,area_km2\n{rows}")))


def test_an_outlet_may_name_itself_where_no_link_is_blank(write):
    assert flows(probeplan.load(write("id,downstream_id,area\n1,3,10\n2,3,5\n3,3,4\n")))["3"] == 19
    with pytest.raises(InputError, match="loops"):
        probeplan.load(write("id,downstream_id,area\n1,3,10\n2,2,5\n3,,4\n"))


def test_a_plans_position_on_a_line_names_that_line_and_not_the_nearest_end(write):
    lines = [[[0, 1000], [0, 0]], [[300, 700], [0, 500]]]
    problem = probeplan.load(write(layer(lines, id=["main", "side"]), "a.geojson"), amount="none")
    x, y = problem.nodes.x[0], problem.nodes.y[0]
    with pytest.raises(InputError, match="nearest reach is 'main'"):
        probeplan.score(problem, plan=write(f"x,y\n{x + 1},{y + 900}\n"))


def test_swmm_follows_a_routed_outfall_and_names_what_it_ignores(faults, write):
    text = (faults / "networks/swmm_rdii.inp").read_text().replace("O 10 FREE", "O 10 FREE NO field\nSEA 0 FREE")
    text += "[SUBCATCHMENTS]\nfield G SEA 4 0 100 1 0\n[GROUNDWATER]\ns aq A 10 0 0 0 0 0 0\n[TAGS]\nNode A old\n"
    found = probeplan.inspect(write(text, "a.inp"))
    assert flows(found.problem)["SEA"] == 205 and "groundwater" in told(found.problem)
    assert {"[GROUNDWATER]", "[TAGS]"} <= set(found.to_dict()["ignored"]) and "[RDII]" in found.to_dict()["used"]


def test_a_ring_agrees_with_nodal_analysis():
    import pandas

    rng = np.random.default_rng(0)
    ends = [(0, 1), (1, 2), (0, 3), (3, 4), (4, 5), (2, 5), (5, 6), (1, 3)]
    length, load = rng.uniform(0.5, 3, len(ends)), rng.uniform(0, 1, 7)
    lines = pandas.DataFrame(ends, columns=["from_bus", "to_bus"]).assign(
        length_km=length, r_ohm_per_km=0.3, x_ohm_per_km=0.1
    )
    net = {
        "bus": pandas.DataFrame({"vn_kv": [20.0] * 7}),
        "line": lines,
        "load": pandas.DataFrame({"bus": range(7), "p_mw": load}),
        "ext_grid": pandas.DataFrame({"bus": [0]}),
    }
    graph = networkx.Graph([(a, b, {"weight": 1 / km}) for (a, b), km in zip(ends, length, strict=True)])
    drop = np.zeros((7, 7))
    drop[1:, 1:] = np.linalg.inv(networkx.laplacian_matrix(graph, range(7)).toarray()[1:, 1:])
    problem = probeplan.load(net)
    feeding = problem.setting.flows.downstream
    shares = np.array(
        [np.ones(7), *((drop[k] - drop[feeding[k]]) * graph[k][feeding[k]]["weight"] for k in range(1, 7))]
    )
    assert problem.nodes.mean == pytest.approx(1000 * shares @ load)
    assert problem.covariance == pytest.approx(shares * (300 * load) ** 2 @ shares.T)
    net["line"] = lines.drop(columns="length_km")
    assert "flows in the loops are wrong" in told(probeplan.load(net))


def test_a_pandapower_table_that_is_not_modelled_is_named(faults, write):
    document = json.loads((faults / "networks/pp_shunt.json").read_text())
    document["_object"]["load_dc"] = document["_object"]["shunt"]
    found = probeplan.inspect(write(document)).to_dict()
    assert found["ignored"] == ["load_dc"] and "'load_dc'" in found["warnings"][0]
