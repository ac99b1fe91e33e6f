"""Rivers, sewers and feeders as tables, and their model, against dense algebra."""

import csv
import itertools
import shlex

import numpy as np
import pytest

import probeplan
from probeplan import InputError
from probeplan.models import CorrelatedFlows
from probeplan.objectives import objective_for
from probeplan.solvers.core.choices import choices_of
from probeplan.solvers.gaussian.flows.estimator_bound import estimator_bound


def flows(problem):
    return dict(zip(problem.nodes.names, problem.nodes.mean.tolist(), strict=True))


@pytest.mark.parametrize(
    ("file", "options", "expected"),
    [
        ("edge_list", {}, {"1": 5, "2": 6, "3": 4}),
        ("false_loop", {}, {"002": 5, "001": 6}),
        ("feeder_branches", {}, {"2": 22, "3": 5, "4": 7}),
        ("nexus", {}, {"wb-1": 5, "wb-2": 4, "wb-3": 10}),
        ("no_header", {}, {"1": 1, "2": 1, "3": 3}),
        ("no_header", {"id": 1, "link": 2, "amount": "none", "header": False}, {"1": 1, "2": 1, "3": 3}),
        ("sentinel", {"missing_amount": 0}, {"1": 2, "2": 0, "3": 12, "4": 6}),
        ("sentinel", {"missing": -9998, "missing_amount": 1}, {"1": 2, "2": 1, "3": 13, "4": 6}),
        ("blank_amount", {"missing_amount": 0}, {"1": 5, "2": 0, "3": 6}),
    ],
)
def test_the_known_cases(files, file, options, expected):
    assert flows(probeplan.load(files / f"flows/{file}.csv", **options)) == expected


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("COMID,FromNode,ToNode,Divergence,AreaSqKM\n7,a,b,0,8\n8,b,c,2,1\n9,b,c,1,2\n6,c,d,0,4\n", {}, [8, 1, 10, 15]),
        ("COMID,Hydroseq,DnHydroseq,AreaSqKM\n7,30,20,8\n8,20,10,1\n", {}, [8, 9]),
        (
            "COMID,Hydroseq,DnHydroseq,FTYPE,AreaSqKM\n7,3,2,StreamRiver,8\n8,2,1,Coastline,1\n9,1,0,Coastline,2\n",
            {},
            [8, 1, 2],
        ),
        ("HYRIV_ID,NEXT_DOWN,CATCH_SKM,UPLAND_SKM\n1,2,3,3\n2,0,4,7\n", {}, [3, 7]),
        ("LINKNO,DSLINKNO,Length,DSContArea\n0,1,9,3\n1,-1,9,7\n", {}, [3, 7]),
        ("pipe,us_node,ds_node,diameter,area\np,a,b,1,8\nq,b,c,1,1\nr,b,d,3,2\n", {}, [8, 1, 10]),
        ("id,from,to,area\n1,,2,1\n2,1,3,2\n3,2,,4\n", {}, [1, 3, 7]),
        ("from,to,area\na,b,1\nb,,2\n", {}, [1, 3]),
        ("a,b,kw\n2,1,1\n2,3,2\n4,3,4\n", {"from_node": "a", "to_node": "b", "root": 1}, [7, 6, 4]),
        ("from,to,load\n1,2,1\n2,3,2\n1,3,4\n", {"root": 1}, [1, 2, 6]),
        ("from,to,area\na,b,1\nb,c,2\nc,b,4\nc,d,8\n", {}, [1, 7, 4, 15]),
        ("from,to,area,part\na,b,10,\nb,c,1,30%\nb,d,2,\n", {"share": "part"}, [10, 4, 9]),
        ("id,toid,area,part\na,b,10,0.3\na,c,10,0.7\nb,,1,\nc,,2,\n", {"share": "part"}, [10, 4, 9]),
        ("comid,tocomid,divergence,area\n1,2,0,10\n1,3,0,10\n2,0,2,1\n3,0,1,2\n", {}, [10, 1, 12]),
        ("id,toid,total\n1,2,3\n2,3,\n3,,9\n", {"cumulative": True, "missing_amount": 1}, [3, 4, 9]),
        ("HUC12,ToHUC,AreaSqKm\n0301,0302,3\n0302,OCEAN,4\n", {}, [3, 7]),
        ("SUBID\tMAINDOWN\tAREA\tRIVLEN\n1\t2\t3\t9\n2\t0\t4\t9\n", {}, [3, 7]),
        ("OBJECTID,HydroID,NextDownID,CUM_AREA,CATAREA\n1,11,12,3,3\n2,12,-1,7,4\n", {}, [3, 7]),
        ("FROMMH,TOMH,Shape_Leng,homes\na,b,9,3\nb,c,9,4\n", {}, [3, 7]),
        ("id,toid,street,length\n1,2,High,3\n2,,Low,4\n", {"source": "flows"}, [3, 7]),
        ("bus,parent,load_kw,gen_kw\n1,,1,\n2,1,5,7\n", {}, [-1, -2]),
    ],
)
def test_layouts(write, text, options, expected):
    assert probeplan.load(write(text), **options).nodes.mean.tolist() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "outcomes"),
    [
        ("from,to,load_kw\n1,2,1\n2,3,2\n", [{"2": 3, "3": 2}, {"1": 1, "2": 3}]),
        ("from,to,area\n1,2,1\n2,3,2\n2,4,4\n", [{"2": 7, "3": 2, "4": 4}, {"1": 1, "2": 3, "2>4": 4}]),
        (
            "id,from,to,area\n1,9,2,1\n2,8,3,2\n3,7,4,4\n4,2,,8\n",
            [{"1": 1, "2": 3, "3": 7, "4": 15}, {"1": 1, "2": 2, "3": 4, "4": 9}],
        ),
        ("id,toid,area\n1,2,-9998\n2,,3\n", [{"1": 0, "2": 3}]),
        ("id,toid,a,cum_a\n1,2,5,5\n2,,7,12\n", [{"1": 5, "2": 12}, {"1": 5, "2": 12}, {"1": 1, "2": 2}]),
        ("id,toid,a,b\n1,2,5,7\n2,,5,7.5\n", [{"1": 5, "2": 10}, {"1": 7, "2": 14.5}, {"1": 1, "2": 2}]),
    ],
)
def test_doubt_is_asked_and_each_command_settles_it(run, write, tmp_path, text, outcomes):
    asked = run("convert", write(text), "--from", "flows", "-o", tmp_path / "out.json")
    commands = [shlex.split(line)[1:] for line in asked.err.splitlines() if line.startswith("  probeplan")]
    assert asked.status == 2
    for command, expected in zip(commands, outcomes, strict=True):
        assert run(*command).status == 0 and flows(probeplan.load(tmp_path / "out.json")) == expected


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("comid,tocomid,totdasqkm\n1,2,100\n2,4,101\n3,4,101\n4,0,103\n", {}, "line 5.*double count"),
        ("from,to,area,s\na,b,1,0.7\na,c,1,0.7\n", {"share": "s"}, "line 2.*more than 1"),
        ("id,toid,area,s\na,b,1,0.5\na,c,2,0.5\nb,,1,\nc,,1,\n", {"share": "s"}, "line 3.*earlier row"),
        ("from,to,area\na,b,1\nc,d,1\nc,e,1\n", {"root": "b"}, "line 3.*not joined"),
        ("from,to,area\na,b,1\n", {"root": "z"}, "root='z'"),
        ("id,toid,area\n1,,1\n", {"meter_error": 5}, "as 5%"),
        ("id,toid,area\n1,,1\n", {"meter_error": "5%", "noise": 1}, "one of them"),
        ("id,toid,area\n1,,1\n", {"correlation": 2}, "from 0 to 1"),
        ("id,toid,area\n1,,1\n", {"correlation": 0.5, "range": 3}, "needs positions"),
        ("id,toid,area\n1,,1\n", {"range": 3}, "`correlation`"),
    ],
)
def test_faults(write, text, options, message):
    with pytest.raises(InputError, match=message):
        probeplan.load(write(text), **options)


@pytest.mark.parametrize(
    ("header", "on", "off"),
    [
        ("in_service", "True", "False"),
        ("status", "1", "0"),
        ("Switch", "Closed", "Open"),
        ("normally_open", "no", "yes"),
    ],
)
def test_open_ties_carry_nothing(write, header, on, off):
    # One tie is a short cut within a feeder, and one joins it to another supply's.
    rows = [
        ("s", "c", 0, off),
        ("t", "b", 0, off),
        ("s", "a", 1, on),
        ("a", "b", 2, on),
        ("b", "c", 4, on),
        ("t", "d", 8, on),
        ("t", "e", 16, on),
    ]
    problem = probeplan.load(
        write(f"from_bus,to_bus,load_kw,{header}\n" + "\n".join(",".join(map(str, r)) for r in rows))
    )
    assert flows(problem) == {"a": 7, "b": 6, "c": 4, "d": 8, "e": 16} and "2 left out" in problem.assumptions[0]


def test_a_row_that_is_off_stays_if_it_is_the_only_way(write):
    sewer = "id,us_node,ds_node,area,status\nold,a,c,0,abandoned\np,a,b,1,open\nq,b,c,2,open\nr,c,d,4,open\n"
    sewer += "s,e,c,8,abandoned"
    assert flows(probeplan.load(write(sewer))) == {"p": 1, "q": 3, "r": 15, "s": 8}
    problem = probeplan.load(write("from_bus,to_bus,load_kw,in_service\ns,a,1,1\na,b,2,1\na,c,4,0"))
    assert flows(problem) == {"a": 7, "b": 2, "c": 4} and "--where" in problem.warnings[0]


@pytest.mark.parametrize("ends", ["c,b", "b,c"])
def test_a_row_marked_as_against_the_flow_is_turned_only_if_its_ends_are(write, ends):
    rows = f"p,a,c,1,in direction\nq,{ends},2,in opposite direction\nr,c,d,4,in direction"
    text = "id,start_node,end_node,area,flow_direction\n" + rows
    assert flows(probeplan.load(write(text))) == {"p": 1, "q": 2, "r": 7}


def test_a_textbook_feeder_and_grass_streams_need_no_flags(write):
    feeder = "Branch,Sending end,Receiving end,R (ohm),P (kW)\nu,1,2,0.1,100\nv,2,3,0.5,90\nw,2,4,0.4,120"
    assert flows(probeplan.load(write(feeder))) == {"u": 310, "v": 90, "w": 120}
    streams = "stream,next_stream,strahler,flow_accum\n1,3,1,50\n2,3,1,60\n3,-1,2,130"
    assert flows(probeplan.load(write(streams))) == {"1": 50, "2": 60, "3": 130}


def test_a_drainage_area_that_grows_downstream_is_doubted_in_a_small_table_too(write):
    text = "id,downstream_id,drainage_area\n1,3,10\n2,3,20\n3,,"
    assert "--cumulative" in probeplan.load(write(text + "35"), "flows").warnings[0]
    assert not probeplan.load(write(text + "5"), "flows").warnings


def test_what_is_assumed_is_said(write, files):
    def said(text, **options):
        problem = probeplan.load(write(text), **options)
        return " ".join(problem.assumptions + problem.warnings)

    assert "'12.0' was taken for '12'" in said("id,toid,area\n1,12.0,1\n12,,1\n")
    assert "cut 1 minor path ('q')" in said("pipe,from,to,area\np,a,b,1\nq,a,b,1\nr,c,a,1\n")
    star = "id,toid,area\n0,,0\n" + "".join(f"{k},0,1\n" for k in range(1, 226))
    assert "good to 0.2% at the outlet" in said(star) and "known to 2%" in said(star)
    assert "real ones" not in said(star, meter_error="5%", correlation=0.5)


def test_a_tables_own_columns(write, files):
    assert [m.name for m in probeplan.plan(probeplan.load(files / "flows/inline_status.csv"), 1).measurements] == ["2"]
    problem = probeplan.load(
        write("id,toid,area,status,meter_error\n1,2,10,ACTIVE,\n2,,30,Installed,10%\n"), meter_error="5%"
    )
    assert not problem.measurements.status.any() and "left out" in problem.warnings[0]
    assert problem.measurements.noise_variance == pytest.approx([0.5**2, 4**2])


def test_generation_adds_uncertainty_where_it_cancels_a_load(write):
    problem = probeplan.load(write("bus,parent,load_kw,gen_kw\n1,,10,10\n"), meter_error="5%")
    assert problem.nodes.mean[0] == 0 and probeplan.score(problem) == pytest.approx(18)
    assert problem.measurements.noise_variance[0] > 0


def river(seed, n, splits=0):
    """An edge list with positions, and the matrix that adds up its amounts."""
    rng = np.random.default_rng(seed)
    ends = [(k + 1, int(rng.integers(max(0, k - 6), k + 1))) for k in range(n)]
    ends += [(int(k), int(rng.integers(k))) for k in rng.choice(np.arange(2, n), splits, replace=False)]
    share, rows = np.ones(len(ends)), len(ends)
    for row in range(n, rows):
        share[row] = rng.uniform(0.1, 0.9)
        share[ends[row][0] - 1] = 1 - share[row]
    area, points = rng.lognormal(size=rows), rng.uniform(0, 10, (rows, 2))
    start, end = np.array(ends).T
    adding = np.linalg.inv(np.eye(rows) - (start[:, None] == end) * share[:, None])
    lines = [f"r{k},n{a},n{b},{share[k]},{area[k]},{points[k, 0]},{points[k, 1]}\n" for k, (a, b) in enumerate(ends)]
    return "id,us_node,ds_node,part,area,x,y\n" + "".join(lines), adding, area, points


def dense_variances(adding, area, points, correlation, reach, read, error=0.05):
    tie = correlation * np.exp(-np.linalg.norm(points[:, None] - points, axis=2) / (reach or np.inf))
    np.fill_diagonal(tie, 1)
    prior = adding @ (0.09 * tie * np.outer(area, area)) @ adding.T
    among = prior[np.ix_(read, read)] + np.diag((error * (adding @ area)[read]) ** 2)
    return (prior - prior[:, read] @ np.linalg.solve(among, prior[read])).diagonal(), prior, among


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize(("correlation", "reach"), [(0, None), (0.5, None), (0.7, 3), (1, None), (1, 5)])
@pytest.mark.parametrize("splits", [0, 4])
def test_values_equal_dense_algebra(write, monkeypatch, tmp_path, correlation, reach, splits, large):
    monkeypatch.setattr(CorrelatedFlows, "dense_up_to", 0 if large else 100)
    text, adding, area, points = river(splits, 40, splits)
    options = {"share": "part", "correlation": correlation, "range": reach, "meter_error": "5%"}
    read, problem = [0, 3, 17, 30], probeplan.load(write(text), **options)
    expected, prior, among = dense_variances(adding, area, points, correlation, reach, read)
    names, mean = [f"r{k}" for k in read], adding @ area
    after = probeplan.update(problem, dict(zip(names, 1.1 * mean[read], strict=True))).posterior.values()
    assert [node["variance"] for node in after] == pytest.approx(expected, rel=1e-6)
    assert [node["mean"] for node in after] == pytest.approx(
        mean + prior[:, read] @ np.linalg.solve(among, 0.1 * mean[read])
    )
    probeplan.convert(write(text), tmp_path / "kept.json", relative=True, **options)
    assert probeplan.score(probeplan.load(tmp_path / "kept.json"), names) == pytest.approx((expected / mean**2).max())
    if engine := objective_for(problem).inference.large:
        noise = np.where(np.isin(np.arange(len(mean)), read), (0.05 * mean) ** 2, np.inf)
        whole = prior - prior[:, read] @ np.linalg.solve(among, prior[read])
        assert engine.block(noise, np.arange(0, 40, 3)) == pytest.approx(whole[::3, ::3], rel=1e-6, abs=1e-9)
        assert engine.column(noise, 3) == pytest.approx(whole[3], rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("objective", ["worst", "mean"])
@pytest.mark.parametrize(("correlation", "reach"), [(0.05, None), (0.5, None), (0.8, 4)])
def test_large_plans_are_near_the_best_and_their_bounds_hold(write, monkeypatch, correlation, reach, objective):
    for seed in range(3):
        text, *model = river(seed, 18)
        values = [dense_variances(*model, correlation, reach, [a, b])[0] for a in range(18) for b in range(a)]
        best = min(map(np.max if objective == "worst" else np.mean, values))
        monkeypatch.setattr(CorrelatedFlows, "dense_up_to", 0)
        monkeypatch.setattr("probeplan.solvers.gaussian.large.working_sets.ALL_SITES_UP_TO", 0)
        problem = probeplan.load(write(text), correlation=correlation, range=reach, meter_error="5%")
        result = probeplan.plan(problem, 2, objective=objective)
        assert 0.2 * best < result.bound <= best * (1 + 1e-9) <= result.value * (1 + 1e-6) < 1.02 * best


def test_the_plan_file_and_the_words(run, write, tmp_path):
    text = "id,toid,area_km2,name,lon,lat\na,c,10,Ash Beck,1,50\nb,c,20,,2,51\nc,d,0,Cam,3,52\nd,,1,Cam,4,53\n"
    sites = write("site,status\na,required\nc,required\n", "sites.csv")
    done = run("plan", write(text), "--sites", sites, "--budget", 2, "-o", tmp_path / "plan.csv")
    with open(tmp_path / "plan.csv") as file:
        header, *rows = csv.reader(file)
    assert header[5:] == ["lon", "lat", "label", "basin_total", "expected_flow"] and "km\u00b2" in done.out
    assert [row[5:] for row in rows] == [
        ["1.0", "50.0", "Ash Beck", "10.0", "10.0"],
        ["3.0", "52.0", "Cam", "20.0", "30.0"],
    ]
    relative = run("plan", write(text), "--relative", "--budget", 0).out
    assert "worst relative standard deviation stays at 30%" in relative
    chain = write("id,toid,area,site_name\na,b,10,x\nb,,0,y\n")
    out = run("plan", chain, "--budget", 1, "--unit", "l/s", "--label", "site_name").out
    assert "Interchangeable" in out and " l/s" in out and "(x, " in out


@pytest.mark.parametrize("seed", range(24))
def test_the_trees_floor_is_under_every_plan_and_near_the_best(write, seed):
    rng, (text, *model) = np.random.default_rng(seed), river(seed, 14)
    correlation, reach, target, old = (
        rng.uniform(0.1, 0.9),
        [None, 4][seed % 2],
        seed % 3 * seed % 14,
        [5] * (seed % 4 > 1),
    )
    cost = rng.integers(1, 3, 14) if seed % 5 == 0 else np.ones(14, int)
    sites = "site,cost,status\n" + "".join(f"r{k},{cost[k]},{'installed' * (k in old)}\n" for k in range(14))
    options = {"correlation": correlation, "range": reach, "meter_error": "5%", "target": f"r{target}"}
    objective = objective_for(probeplan.load(write(text), sites=write(sites, "sites.csv"), **options))
    plans = [
        list(p)
        for k in range(4)
        for p in itertools.combinations(set(range(14)) - set(old), k)
        if cost[list(p)].sum() <= 3
    ]
    best = min(dense_variances(*model, correlation, reach, plan + old)[0][target] for plan in plans if plan)
    choices = choices_of(objective)
    floor = estimator_bound(
        objective, choices, 3, probeplan.plan(objective.problem, 3, method="greedy").counts, probeplan.Deadline(), 1e9
    ).value
    assert 0.7 * best < floor <= best


@pytest.mark.parametrize("outlet", ["0", "-1", "", "999999"])
def test_a_large_plain_table_reads_as_a_quoted_one_does(write, outlet):
    rng = np.random.default_rng(0)
    ids = 1 + rng.permutation(5000)[:1500]
    rows = [("id", "toid", "area"), *((ids[k], ids[rng.integers(k)] if k % 500 else outlet, k) for k in range(1500))]
    plain = probeplan.load(write("".join(f"{a},{b},{c}\n" for a, b, c in rows)))
    named = [f'"n{a}",{f"n{b}" if k % 500 else b},{c}\n' for k, (a, b, c) in enumerate(rows[1:])]
    quoted = probeplan.load(write("".join(["id,toid,area\n", *named])))
    assert plain.nodes.mean.tolist() == quoted.nodes.mean.tolist() and len(plain.warnings) == (outlet == "999999")
