"""Forecasts, against what then happens on rows that were never given."""

import numpy as np
import pandas
import pytest
from sources.histories.test_layouts import field

import probeplan
from probeplan.estimation.forecast import folds


def happened(result, later):
    """The typical and the worst error, by plain algebra."""
    problem, sites = result.problem, np.flatnonzero(result.counts)
    rows, covariance, noise = later - problem.nodes.mean, problem.covariance, problem.measurements.noise_variance[sites]
    gain = np.linalg.solve(covariance[np.ix_(sites, sites)] + np.diag(noise), covariance[sites])
    squared = ((rows - rows[:, sites] @ gain) ** 2).mean(axis=0) + noise @ gain**2
    return np.sqrt([squared.mean(), squared.max()])


def test_a_short_history_flatters_the_model_and_not_the_forecast():
    errors, held = [], []
    for seed in range(8):
        values = field(30, 2040, seed)[1]
        result = probeplan.plan(probeplan.load(values[:40], "readings"), 6, method="greedy")
        ahead, (typical, worst) = result.forecast, happened(result, values[40:])
        errors.append([ahead.mean / typical, ahead.worst / worst, result.achieved**0.5 / worst])
        held += [
            ahead.mean_range[0] <= typical <= ahead.mean_range[1],
            ahead.worst_range[0] <= worst <= ahead.worst_range[1],
        ]
    typical, worst, claim = np.median(errors, axis=0)
    assert typical == pytest.approx(1, abs=0.12) and worst == pytest.approx(1, abs=0.25) and claim < 0.95
    assert np.mean(held) >= 0.8


def test_folds_hold_out_every_row_once_and_never_train_on_it():
    rows = np.arange(41.0)[:, None]
    assert sorted(np.concatenate([later for _, later in folds(rows)]).ravel()) == list(range(41))
    assert all(sorted(np.concatenate(pair).ravel()) == list(range(41)) for pair in folds(rows))


def test_the_answer_leads_with_the_forecast(write, run):
    path = write("a,b,c,d\n" + "\n".join(",".join(map(str, row)) for row in field(4, 80)[1]))
    command = ("plan", path, "--from", "readings", "--budget", 2)
    out, document = " ".join(run(*command).out.split()), run(*command, "--json").json
    assert 0 < out.index("expect errors of about") < out.index("In the model") < out.index("Proven best")
    ahead = document["forecast"]
    assert (
        set(ahead) == {"worst", "mean", "unmeasured", "worst_range", "mean_range", "unmeasured_range"}
        and "held_out" in document
    )
    assert ahead["mean_range"][0] < ahead["mean"] <= ahead["worst"] < ahead["worst_range"][1]
    assert "forecast" not in run(*command, "--json", "--no-check").json


def test_a_field_of_low_rank_is_not_shrunk():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(1300, 8)) @ rng.normal(size=(8, 50)) + 1e-3 * rng.normal(size=(1300, 50))
    problem = probeplan.load(values[:300], "readings", noise=1e-6)
    assert problem.covariance == pytest.approx(np.cov(values[:300].T), abs=1e-6)
    result = probeplan.plan(problem, 12, objective="mean", method="greedy")
    assert result.forecast.mean == pytest.approx(happened(result, values[300:])[0], rel=0.3)


def test_positions_bring_a_short_history_nearer_the_truth():
    truth, values = field(60, 30)
    names, points = [f"s{i}" for i in range(60)], np.random.default_rng(0).random((60, 2))
    places = pandas.DataFrame({"name": names, "x": 1e3 * points[:, 0], "y": 1e3 * points[:, 1]})
    placed = probeplan.load(pandas.DataFrame(values, columns=names), "readings", sites=places).covariance

    def divergence(estimate):
        ratio = np.linalg.solve(estimate, truth)
        return np.trace(ratio) - np.linalg.slogdet(ratio)[1] - 60

    assert divergence(placed) < 0.5 * divergence(probeplan.load(values, "readings").covariance)


def test_a_station_that_mostly_fails_is_passed_over():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(400, 1)) + rng.normal(size=(400, 6)) * [0.05, 0.3, 0.8, 0.8, 0.8, 0.8]

    def best():
        return probeplan.plan(probeplan.load(values, "readings"), 1, objective="mean", check=False).counts.argmax()

    assert best() == 0
    values[rng.random(400) < 0.75, 0] = np.nan
    assert best() == 1


def test_the_folds_span_a_long_history(faults):
    result = probeplan.plan(probeplan.load(faults / "histories/ends_in_summer.csv.gz", "readings"), 1)
    assert result.forecast.mean == pytest.approx(3.4, rel=0.1)


def test_the_headline_is_of_the_stations_that_would_close(faults):
    problem = probeplan.load(faults / "histories/keep_most.csv", "readings")
    result = probeplan.plan(problem, 10)
    assert result.forecast.unmeasured == pytest.approx(1.05, rel=0.1) and result.forecast.mean < 0.55
    assert f"about {result.forecast.unmeasured:.2g} (likely" in str(result).splitlines()[1]
    assert "unmeasured" not in probeplan.plan(problem, len(problem.nodes)).to_dict()["forecast"]


def test_three_years_in_beijing_forecast_the_fourth(data):
    held = []
    stations = list(map(pandas.read_csv, sorted((data / "downloads/beijing").iterdir())))
    for pollutant in ("PM2.5", "PM10", "NO2", "O3"):
        values = np.column_stack([station[pollutant] for station in stations])
        result = probeplan.plan(probeplan.load(values[:26_000], "readings"), 1)
        later = values[26_000:]
        for real, name in zip(happened(result, later[~np.isnan(later).any(axis=1)]), ("mean", "worst"), strict=True):
            low, high = getattr(result.forecast, f"{name}_range")
            held.append(low <= real <= high)
    assert sum(held) >= 6
