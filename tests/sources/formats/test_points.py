"""Points, against PyKrige and gstat's published figures."""

import numpy as np
import pandas
import pytest
from pykrige import OrdinaryKriging

import probeplan

# PyKrige's ranges are the practical ones, and its sill is the whole.
PYKRIGE = {"exp": ("exponential", 3), "sph": ("spherical", 1), "gau": ("gaussian", 7 / 4)}


def scattered(n=60, seed=0):
    rng = np.random.default_rng(seed)
    x, y = rng.random((2, n)) * 1000
    values = np.linalg.cholesky(np.exp(-np.hypot(x - x[:, None], y - y[:, None]) / 200)) @ rng.normal(size=n)
    return pandas.DataFrame({"x": x, "y": y, "v": values + 7})


def test_darwin_core_positions_are_degrees_and_a_stray_one_is_pointed_out(write):
    frame = scattered()
    frame = frame.assign(decimalLongitude=4 + frame.pop("x") / 1e4, decimalLatitude=50 + frame.pop("y") / 1e4)
    problem = probeplan.load(write(frame.to_csv(index=False)), "points", value="v")
    assert "along the Earth" in " ".join(problem.assumptions) and "far from" not in " ".join(problem.warnings)
    frame.loc[4, ["decimalLongitude", "decimalLatitude"]] = 0
    problem = probeplan.load(write(frame.to_csv(index=False)), "points", value="v")
    assert "1 place lies far from all the rest, as on line 6" in problem.warnings[0]


def test_missing_none_keeps_a_value_that_looks_like_a_mark_for_a_gap(write):
    path = write("x,y,zinc\n0,0,1\n100,0,2\n0,100,3\n100,100,9999\n50,50,\n")
    guessed = probeplan.load(path, value="zinc", range=50)
    assert list(guessed.survey.values.values()) == [1, 2, 3] and "--missing none" in guessed.warnings[0]
    kept = probeplan.load(path, value="zinc", range=50, missing="none")
    assert list(kept.survey.values.values()) == [1, 2, 3, 9999] and not kept.warnings


def assert_equals_pykrige(problem, frame, shape, reach, sill, nugget, **options):
    model, times = PYKRIGE[shape]
    parameters = {"psill": sill, "range": times * reach, "nugget": nugget}
    peer = OrdinaryKriging(*frame.to_numpy().T, variogram_model=model, variogram_parameters=parameters, **options)
    mean, variance = peer.execute("points", problem.nodes.x.copy(), problem.nodes.y.copy())
    ours = probeplan.update(problem, {}).to_frame()
    assert ours["variance"].to_numpy() == pytest.approx(variance.data, rel=1e-5, abs=1e-8)
    assert ours["mean"].to_numpy() == pytest.approx(mean.data, rel=1e-5)


@pytest.mark.parametrize(("shape", "step"), [("exp", 100), ("sph", 100), ("gau", 100), ("sph", 50)])
def test_kriging_on_the_meuse_equals_pykrige(data, shape, step):
    frame = pandas.read_csv(data / "points" / "meuse.csv")[["x", "y", "zinc"]].assign(zinc=lambda t: np.log(t.zinc))
    problem = probeplan.load(
        frame, "points", value="zinc", variogram=shape, range=450, sill=0.6, nugget=0.05, grid=step
    )
    assert (len(problem.nodes) > 1500) == (step == 50)
    assert_equals_pykrige(problem, frame, shape, 450, 0.6, 0.05)


def test_the_fit_to_the_meuse_is_gstats(data):
    """Bivand, Pebesma and Gomez-Rubio (2013), section 8.4."""
    frame = pandas.read_csv(data / "points" / "meuse.csv").assign(zinc=lambda t: np.log(t.zinc))
    fit = probeplan.load(frame, "points", value="zinc", variogram="sph").survey.variogram
    assert fit[1:4] == pytest.approx((897.0, 0.5906, 0.0507), rel=5e-3)


def test_degrees_give_true_distances_across_the_date_line():
    frame = scattered().assign(x=lambda t: (170 + t.x / 50 + 180) % 360 - 180, y=lambda t: 55 + t.y / 60)
    problem = probeplan.load(
        frame.rename(columns={"x": "lon", "y": "lat"}),
        "points",
        value="v",
        variogram="exp",
        range=300,
        sill=1,
        nugget=0,
        grid=150,
    )
    assert 40 < len(problem.nodes) - 60 < 100 and (np.abs(problem.nodes.x) >= 170).all()
    assert_equals_pykrige(problem, frame, "exp", np.degrees(300 / 6371), 1, 0, coordinates_type="geographic")


def test_a_fit_finds_the_truth_and_takes_the_instrument_out_of_the_nugget():
    frame = scattered(900).assign(v=lambda t: t.v + 0.5 * np.random.default_rng(1).normal(size=900))
    field, clean = (probeplan.load(frame, "points", value="v", variogram="exp", noise=noise) for noise in (0, 0.4))
    assert field.survey.variogram.nugget == pytest.approx(0.25, abs=0.06)
    assert field.survey.variogram.sill / field.survey.variogram.range == pytest.approx(1 / 200, rel=0.3)
    assert clean.survey.variogram.nugget == pytest.approx(field.survey.variogram.nugget - 0.16, abs=1e-3)


def test_rows_without_a_value_are_the_candidates(run, write, tmp_path):
    frame = scattered().assign(v=lambda t: t.v.where(t.index < 50), cost=2, status="active")
    file, page = write(frame.to_csv(index=False)), tmp_path / "page.html"
    done = run("plan", file, "--value", "v", "--budget", 6, "--json", "--report", page)
    assert done.json["status"] == "optimal" and all(int(m["name"]) > 50 for m in done.json["measurements"])
    assert len(done.json["measurements"]) == 3 and "'status' ('active') was left out" in done.err
    assert "How the field varies" in page.read_text()


def test_places_may_share_a_name(write):
    def names(text):
        return list(probeplan.load(write(text), "points", range=5).nodes.names)

    assert names("name,x,y\nMill,0,0\nMill,9,0\n") == ["1", "2"]
    assert names("name,code,x,y\nMill,p,0,0\nMill,q,9,0\n") == ["p", "q"]
    with pytest.raises(probeplan.InputError, match="source='readings'"):
        names("name,x,y\nMill,0,0\nMill,0,0\n")


def test_a_plan_among_many_samples_has_the_value_of_kriging_from_all():
    frame = scattered().assign(v=lambda t: t.v.where(t.index < 40))
    problem = probeplan.load(frame, "points", value="v", variogram="exp", range=200, sill=1, nugget=0.1)
    read = scattered().iloc[[*range(40), 44, 51]].to_numpy().T
    peer = OrdinaryKriging(*read, "exponential", {"psill": 1, "range": 600, "nugget": 0.1})
    variance = peer.execute("points", frame.x.to_numpy(), frame.y.to_numpy())[1]
    assert probeplan.score(problem, ["45", "52"], objective="mean") == pytest.approx(variance.mean(), rel=1e-5)


def test_an_unknown_level_is_not_shown_as_a_number(run, write):
    done = run("plan", write("x,y\n0,0\n9,0\n0,9\n"), "--from", "points", "--range", 5, "--grid", 3, "--budget", 1)
    assert "deviation is then 1.2" in done.out and "A grid of 10 cells" in done.out and "1000" not in done.out


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("x,y\n0,0\n1,1\n", "", "there is no variogram"),
        ("x,y\n0,0\n1,\n", "--range 1", "line 3, column 'y'"),
        ("a,b\n0,0\n", "--range 1", "Name the columns x and y"),
        ("lon,lat\n5,120\n", "--range 1", "swapped"),
        ("id,x,y\na,0,0\na,1,1\n", "--range 1", "blank or repeat"),
        ("x,y\n0,0\n1,1\n2,2\n", "--range 1 --grid 1", "not in one line"),
        ("x,y\n0,0\n1,1\n2,0\n", "--range 1 --grid 1e-9", "past the limit"),
        ("x,y\n0,0\n", "--range 0", "--range 0 must be"),
        ("x,y\n0,0\n", "--range 1 --variogram wave", "exp, sph, gau, matern"),
        ("x,y\n0,0\n", "--range 1 --sill 0", "nothing varies"),
    ],
)
def test_bad_points_are_named(run, write, text, flags, message):
    done = run("plan", write(text), "--from", "points", "--budget", 1, *flags.split())
    assert done.status == 2 and message in done.err


def test_a_sites_table_adds_places_to_a_history():
    rng = np.random.default_rng(0)
    x, y = rng.random((2, 45)) * 1000
    truth = np.exp(-np.hypot(x - x[:, None], y - y[:, None]) / 400)
    history = pandas.DataFrame(rng.multivariate_normal(np.zeros(45), truth, 1500)[:, :40]).add_prefix("s")
    sites = pandas.DataFrame({"site": [f"s{k}" for k in range(45)], "x": x, "y": y})
    problem = probeplan.load(history, "readings", sites=sites)
    assert np.abs(problem.covariance - truth)[40:].max() < 0.2 and "no forecast" in problem.warnings[0]
    assert problem.covariance[:40, :40] == pytest.approx(
        probeplan.load(history, "readings", sites=sites[:40]).covariance
    )
    assert probeplan.plan(problem, 2).forecast is None
    with pytest.raises(probeplan.InputError, match="no site 'S-1'"):
        probeplan.load(history, "readings", sites=sites.replace({"s1": "S-1"}))
