"""`rebuild` against dense algebra, and its calibration, its warnings and its files."""

import json
import warnings

import numpy as np
import pandas
import pytest
import xarray
from solvers.test_total import KINDS, model

import probeplan
from probeplan import InputError
from probeplan.models.gaussian import rows as row_solving

pytestmark = pytest.mark.filterwarnings("ignore::probeplan.InputWarning")
Z = 1.6449


def twin(problem, matrix, noise, values):
    """Each row by itself, with a plain solve."""
    prior, means, sds = problem.nodes.mean, [], []
    for row in values:
        at = np.flatnonzero(~np.isnan(row))
        gain = np.linalg.solve(matrix[np.ix_(at, at)] + np.diag(noise[at]), matrix[at])
        variance = matrix.diagonal() - (gain * matrix[at]).sum(axis=0) + problem.nodes.subgrid_variance
        means.append(np.where(np.isnan(row), prior + (row - prior)[at] @ gain, row))
        sds.append(np.where(np.isnan(row), np.sqrt(variance.clip(0)), 0))
    return np.array(means), np.array(sds)


@pytest.mark.parametrize("size", ["small", "large", "too large for a solver"])
@pytest.mark.parametrize("kind", KINDS)
def test_every_gaussian_model_equals_dense_algebra_whatever_is_missing(kind, size, monkeypatch):
    for form in ("FieldProblem", "FactorProblem", "CorrelatedFlows") if size != "small" else ():
        monkeypatch.setattr(f"probeplan.models.{form}.dense_up_to", 2)
    monkeypatch.setattr(row_solving, "_MOST_SITES", 0 if "too" in size else 99)
    problem, matrix = model(kind, 1)
    rng, noise = np.random.default_rng(0), np.zeros(7)
    noise[problem.measurements.node] = problem.measurements.noise_variance
    values = problem.nodes.mean + rng.normal(size=(40, 7))
    values[rng.random(values.shape) < np.linspace(0, 1, 40)[:, None]] = values[:, 3] = np.nan
    found, (mean, sd) = probeplan.rebuild(problem, values), twin(problem, matrix, noise, values)
    assert found.mean == pytest.approx(mean, rel=1e-4, abs=1e-4) and found.sd == pytest.approx(sd, rel=1e-4, abs=1e-6)
    assert (found.mean == values)[~np.isnan(values)].all() and not found.calibrated


def test_exact_readings_may_repeat_each_other():
    problem = probeplan.from_covariance(np.ones((3, 3)), ["a", "b", "c"], noise=0)
    found = probeplan.rebuild(problem, pandas.DataFrame({"a": [1.0, 2, np.nan], "b": [1.0, np.nan, 3]}))
    assert found.mean[:, 2] == pytest.approx([1, 2, 3], rel=1e-3) and found.sd.max() < 1e-4


def stations(rows, n=16, seed=0, lively=False):
    """Daily readings of a smooth field, with a level that is the same in every call."""
    place = np.random.default_rng(99).random((n, 2))
    near = np.exp(-np.linalg.norm(place[:, None] - place, axis=2) / 0.8) + 0.03 * np.eye(n)
    rng = np.random.default_rng(seed)
    values = rng.multivariate_normal(np.zeros(n), near, rows) * np.exp(0.7 * lively * rng.normal(size=(rows, 1)))
    days = pandas.date_range(f"{2000 + 10 * seed}-01-01", periods=rows, name="date")
    return pandas.DataFrame(50 + np.arange(n) + 4 * values, days, [f"S{k}" for k in range(n)])


KEPT = ["S0", "S3", "S5", "S8", "S11", "S14"]


def covered(found, truth):
    return (np.abs(found.mean - truth.to_numpy()) <= Z * found.sd)[found.sd > 0].mean()


@pytest.mark.parametrize(("rows", "n", "lively"), [(400, 16, False), (400, 16, True), (40, 30, False)])
def test_nine_readings_in_ten_lie_within_their_intervals(rows, n, lively):
    later = stations(600, n, seed=1, lively=lively)
    found = probeplan.rebuild(probeplan.load(stations(rows, n, lively=lively), "readings"), later[KEPT])
    assert found.calibrated and 0.86 < covered(found, later) < 0.94
    assert not any("no longer fits" in line or "as a whole" in line for line in found.warnings)
    # Only where some days are wilder than others do the rows' intervals differ.
    assert rows < 100 or (found.sd[:, 1].max() > 2 * found.sd[:, 1].min()) == lively


def test_a_field_of_low_rank_is_rebuilt_as_well_as_its_readings_allow():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(300, 3)) @ rng.normal(size=(3, 20)) + 1e-3 * rng.normal(size=(300, 20))
    later = np.where(np.arange(20) < 6, values[200:], np.nan)
    assert np.abs(probeplan.rebuild(probeplan.load(values[:200], "readings"), later).mean - values[200:]).mean() < 5e-3


def test_a_stored_problem_rebuilds_as_its_history_does(tmp_path):
    history, later = stations(200, lively=True), stations(30, seed=1)[KEPT]
    history.iloc[-45:, 3] = np.nan  # so the file's own noise for it is marked up
    problem = probeplan.convert(history, tmp_path / "model.json", "readings")
    live, stored = (probeplan.rebuild(one, later) for one in (problem, probeplan.load(tmp_path / "model.json")))
    assert stored.calibrated and stored.mean == pytest.approx(live.mean) and stored.sd == pytest.approx(live.sd)
    document = json.loads((tmp_path / "model.json").read_text())
    for key, value in {"site_scale": [1.0], "readings": [3, 2], "surprise": 0, "scale": [-1, 1, 1]}.items():
        with pytest.raises(InputError, match=f"calibration.*{key}"):
            probeplan.load(document | {"calibration": document["calibration"] | {key: value}})


@pytest.fixture(scope="module")
def network():
    return probeplan.load(stations(300), "readings")


@pytest.mark.parametrize(
    ("spoil", "said"),
    [(lambda s: s + 20, "too high"), (lambda s: s / 2, "too low"), (lambda s: 55 + 12 * (s - 55), "off")],
)
def test_a_station_that_goes_wrong_is_named_with_its_dates(network, spoil, said):
    later = stations(120, seed=1)[KEPT]
    later.loc["2010-03-02":, "S5"] = spoil(later.loc["2010-03-02":, "S5"])
    (warning,) = probeplan.rebuild(network, later).warnings
    assert (
        warning.startswith("'S5' no longer fits") and f"2010-03-02 and 2010-04-30, its readings are {said}" in warning
    )


def test_other_units_shorter_periods_and_strangers_are_warned_of(network):
    later = stations(60, seed=1)[KEPT]
    assert "Check their units" in probeplan.rebuild(network, 1000 * later).warnings[-1]
    hourly = later.set_index(pandas.date_range("2010-01-01", periods=60, freq="h"))
    assert "--every 1d" in probeplan.rebuild(network, hourly).warnings[0]
    assert len(probeplan.rebuild(network, hourly, every="1d").times) == 3
    assert "'Z9' were not used" in probeplan.rebuild(network, later.assign(Z9=later.S0 + 1)).warnings[0]
    with pytest.raises(InputError, match="none of its sites"):
        probeplan.rebuild(network, later.add_prefix("other "))


def test_rain_is_not_rebuilt_below_zero():
    rain = (stations(300) - stations(300).mean()).clip(0)
    later = rain[KEPT].assign(S0=0.0, S3=0.0, S5=0.0, S8=0.0, S11=0.0)[:60]
    found = probeplan.rebuild(probeplan.load(rain, "readings"), later)
    assert found.mean.min() == 0 and "raised to 0" in " ".join(found.assumptions)


def test_every_layout_gives_the_same_series(network, tmp_path):
    wide = stations(5, seed=1)[KEPT].round(2)
    wide.iloc[1, 2] = np.nan
    long = wide.reset_index().melt("date", var_name="station").dropna()
    dotted = wide.set_axis(wide.index.strftime("%d.%m.%Y"))[::-1]
    frames = {"long": long, "update": long.rename(columns={"station": "measurement"}), "dotted": dotted.reset_index()}
    for name, frame in frames.items():
        frame.to_csv(tmp_path / f"{name}.csv", index=False)
    array = xarray.DataArray(wide.to_numpy(), {"time": wide.index.to_numpy(), "station": KEPT})
    expected = probeplan.rebuild(network, wide)
    assert expected.to_frame().index is wide.index or expected.to_frame().index.equals(wide.index)
    for given in (*(tmp_path / f"{name}.csv" for name in frames), long, array):
        found = probeplan.rebuild(network, given)
        assert found.mean == pytest.approx(expected.mean)
        assert pandas.DatetimeIndex(found.times).equals(wide.index) and (found.to_frame().index == wide.index).all()


@pytest.mark.parametrize(
    ("labels", "times"),
    [
        (["1990", "1991"], None),
        (["2020-01", "2020-02"], None),
        (["2020-01-01 10:00+02:00", "2020-01-01 11:00+02:00"], None),
        (
            ["13/01/2020 10:00 +0200", "13/01/2020 11:00 +0200"],
            ["2020-01-13T10:00:00+02:00", "2020-01-13T11:00:00+02:00"],
        ),
    ],
)
def test_times_come_back_as_they_were_meant(network, write, labels, times):
    file = write("time,S0,S3\n" + "".join(f"{label},50.5,{53.5 + k}\n" for k, label in enumerate(labels)))
    assert list(probeplan.rebuild(network, file).times) == (times or labels)


def test_the_historys_own_flags_are_tried_and_then_let_go(run, write, tmp_path):
    def long(frame):
        return (
            frame.reset_index().melt("date", var_name="station", value_name="no2").assign(ozone=1.5).to_csv(index=False)
        )

    history, later = stations(80), stations(6, seed=1)[KEPT]
    old, alike, wide = (
        write(long(history), "old.csv"),
        write(long(later), "alike.csv"),
        write(later.to_csv(), "wide.csv"),
    )
    stored = tmp_path / "model.json"
    assert run("convert", old, "--value", "no2", "-o", stored).status == 0
    plain = write(history.to_csv(), "plain.csv")
    pairs = [(old, alike), (old, wide), (stored, alike)]
    found = [run("rebuild", model, "--results", new, "--value", "no2", "--json").json for model, new in pairs]
    found.append(run("rebuild", plain, "--from", "readings", "--results", wide, "--json").json)
    for document in found:
        assert np.array(document["mean"]) == pytest.approx(np.array(found[0]["mean"]))
        assert document["times"][0] == "2010-01-01" and document["sites"] == list(history)
    assert run("rebuild", stored, "--results", wide, "--value", "no2").status == 2


def test_the_files(run, write, tmp_path):
    history, later = stations(80).rename(columns={"S1": "=S1", "S2": "S0_sd"}), stations(6, seed=1)[KEPT]
    command = [
        "rebuild",
        write(history.to_csv(), "old.csv"),
        "--from",
        "readings",
        "--results",
        new := write(later.to_csv()),
    ]
    document = run(*command, "--json").json
    for _ in range(2):  # each may replace an earlier one of its kind
        assert [run(*command, "-o", tmp_path / f"out.{ending}").status for ending in ("csv", "nc", "json")] == [0] * 3
    table = pandas.read_csv(tmp_path / "out.csv", index_col=0)
    assert table.to_numpy() == pytest.approx(np.hstack((document["mean"], document["sd"])), rel=1e-12)
    assert list(table)[:3] == ["S0", "'=S1", "S0_sd"] and list(table)[16] == "S0_sd_"
    with xarray.open_dataset(tmp_path / "out.nc") as stored:
        assert stored["sd"].values.tolist() == document["sd"] and (stored.time == later.index).all()
    assert json.loads((tmp_path / "out.json").read_text()) == document
    assert run(*command, "-o", new).status == run(*command, "-o", tmp_path / "out.gpkg").status == 2


def test_a_grid_comes_back_as_a_grid():
    values = stations(90, 20).to_numpy().reshape(90, 4, 5).copy()
    values[:, 0, 0] = np.nan
    axes = {"time": pandas.date_range("2020-01-01", periods=90), "lat": [50.0, 49, 48, 47], "lon": np.arange(5.0)}
    cube = xarray.DataArray(values, axes, name="heat")
    later = cube[80:].where((cube.lat == 48) | (cube.lon == 1))
    found = probeplan.rebuild(probeplan.load(cube[:80]), later).to_xarray()
    assert found["mean"].dims == ("time", "lat", "lon") and found["mean"].isnull().sum() == 10
    assert (found["mean"] - later).max() == 0 and float(np.abs(found["mean"] - cube[80:]).mean()) < 2.5


def test_a_model_of_logarithms_is_rebuilt_in_the_values_own_units():
    samples = pandas.DataFrame({"id": list("abcd"), "x": [0, 1, 2, 9.0], "y": 0.0, "v": [10, 20, None, 80]})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        problem = probeplan.load(samples, value="v", log=True, range=3, sill=1, nugget=0.1)
    found = probeplan.rebuild(problem, pandas.DataFrame({"a": [10.0], "b": [20.0], "d": [80.0]}))
    assert found.mean[0] == pytest.approx([10, 20, probeplan.update(problem, None).posterior["c"]["median"], 80])


def test_what_cannot_be_rebuilt_is_refused(examples, network):
    with pytest.raises(InputError, match="Use update"):
        probeplan.rebuild(probeplan.load(examples / "wells.csv"), np.zeros((1, 3)))
    with pytest.raises(InputError, match="a column for each"):
        probeplan.rebuild(probeplan.from_covariance(np.eye(3)), np.zeros((1, 2)))
    with pytest.raises(InputError, match="describes the model"):
        probeplan.rebuild(network, stations(3), noise=1)


def test_the_closed_stations_have_their_errors_biases_and_stand_ins(tmp_path):
    history = stations(300)
    history["twin"] = history.S0 + np.random.default_rng(5).normal(0, 0.3, 300) + 3 * (np.arange(300) >= 210)
    sites = pandas.DataFrame({"site": ["S0", "twin"], "status": ["required", "forbidden"]})
    result = probeplan.plan(probeplan.load(history, "readings", sites=sites), 5, objective="mean")
    closed = {site.node: site for site in result.closed}
    assert set(closed) == set(history) - {chosen.name for chosen in result.measurements}
    assert result.closed[0].node == result.hardest_series[0].node == "twin"
    assert closed["twin"].bias == pytest.approx(-3, abs=0.3) and closed["twin"].error == pytest.approx(3.05, abs=0.3)
    assert next(iter(closed["twin"].stand_ins)) == "S0" and closed["twin"].stand_ins["S0"] > 0.7
    errors = np.array([site["error"] for site in result.to_dict()["held_out"]["by_site"]])
    assert (errors.max(), np.sqrt(np.mean(errors**2))) == pytest.approx(
        (result.held_out.observed.worst, result.held_out.observed.mean)
    )
    result.report(tmp_path / "report.html")
    assert "Real and rebuilt series" in (page := (tmp_path / "report.html").read_text()) and "Stand-ins" in page


def test_a_plan_of_ones_own_gets_a_forecast_that_holds(network, run, write):
    later, huddled = stations(2000, seed=1), ["S0", "S1"]
    for sites in (KEPT, huddled):
        ahead, found = probeplan.score(network, sites).forecast, probeplan.rebuild(network, later[sites])
        real = np.sqrt(((found.mean - later.to_numpy())[found.sd > 0] ** 2).mean())
        assert ahead.unmeasured_range[0] < real < ahead.unmeasured_range[1] < 1.4 * real
    command = ["score", write(stations(60).to_csv()), "--from", "readings", "--measure", "S0"]
    assert "On new readings, expect" in run(*command).out and run(*command, "--json").json["forecast"]["unmeasured"] > 0
    assert probeplan.score(probeplan.from_covariance(np.eye(2)), []).forecast is None


@pytest.mark.parametrize(
    ("rows", "spoilt", "said"),
    [
        (slice(40, 41), 500.0, "At 2010-02-10, its reading is too high"),
        (slice(114, 120), np.arange(80.0, 86), "Between 2010-04-25 and 2010-04-30, its readings are too high"),
        (slice(50, 120), 55.0, "From 2010-02-20 to 2010-04-30, it repeats one value"),
    ],
)
def test_so_is_a_wild_reading_a_short_run_and_a_stuck_sensor(network, rows, spoilt, said):
    later = stations(120, seed=1)[KEPT]
    later.iloc[rows, 2] = spoilt
    (warning,) = probeplan.rebuild(network, later).warnings
    assert warning.startswith("'S5' no longer fits") and said in warning


def test_a_plan_warns_of_its_own_faulty_and_stopped_stations():
    history = stations(300)
    history.iloc[250:262, 5] -= 25
    history.iloc[200:, 8] = np.nan
    sites = pandas.DataFrame({"site": KEPT, "status": "required"})
    said = " ".join(probeplan.plan(probeplan.load(history, "readings", sites=sites), 6).warnings)
    assert "The plan keeps 'S5'" in said and "2000-09-07 and 2000-09-18, its readings are too low" in said
    assert "stopped: 'S8', last read on 2000-07-18" in said


def test_a_grids_cells_go_by_their_places_however_it_was_saved():
    axes = {"time": pandas.date_range("2020-01-01", periods=90), "lat": [1.0, 2, 3, 4], "lon": [1.0, 2, 3, 359]}
    cube = xarray.DataArray(stations(90).to_numpy().reshape(90, 4, 4), axes, name="heat")
    problem, later = probeplan.load(cube[:80]), cube[80:].where((cube.lat == 1) | (cube.lon == 359))
    expected = probeplan.rebuild(problem, later).mean
    for saved in (later.transpose("time", "lon", "lat"), later.assign_coords(lon=[1.0, 2, 3, -1]), later[:, ::-1]):
        assert probeplan.rebuild(problem, saved).mean == pytest.approx(expected)
    assert probeplan.rebuild(problem, later.isel(time=0)).mean == pytest.approx(expected[:1])


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("long.csv", "date,station,tmax\n2010-01-01,S0,51.5\n2010-01-01,S3,54.5\n"),
        ("list.csv", "station,value\nS0,51.5\nS3,54.5\n"),
        ("turned.csv", "station,2010-01-01\nS0,51.5\nS3,54.5\n"),
        ("units.csv", "date,S0 (ppb),S3 (ppb)\n2010-01-01,51.5,54.5\n"),
        ("traits.csv", "trait,S0,S3\nmass,51.5,54.5\n"),
    ],
)
def test_one_time_is_enough_in_any_layout(network, write, name, text):
    expected = probeplan.rebuild(network, {"S0": 51.5, "S3": 54.5}).mean
    assert expected[0, [0, 3]].tolist() == [51.5, 54.5]
    assert probeplan.rebuild(network, write(text, name)).mean == pytest.approx(expected)
    assert probeplan.rebuild(network, pandas.Series({"S3": 54.5, "S0": 51.5})).mean == pytest.approx(expected)


def test_one_station_is_enough(network, write):
    later = stations(4, seed=1).S3
    file = write(later.rename("value").to_csv(), "S3.csv")
    assert probeplan.rebuild(network, file).mean == pytest.approx(probeplan.rebuild(network, later).mean)


def test_a_rivers_own_records_can_be_rebuilt(examples):
    river = probeplan.load(examples / "river.csv", records=examples / "river_flows.csv")
    found = probeplan.rebuild(river, examples / "river_flows.csv")
    assert found.mean.shape == (120, 90) and (found.sd == 0).any(axis=0).sum() == 8
