"""Seasonal stations, those on a schedule, and those that have failed, each told for what it is."""

import shlex

import numpy as np
import pandas
import pytest

import probeplan

pytestmark = pytest.mark.filterwarnings("ignore::probeplan.InputWarning")


def daily(start, days):
    rng = np.random.default_rng(0)
    values = 20 + 3 * rng.normal(size=(days, 1)) + rng.normal(size=(days, 9))
    return pandas.DataFrame(values, pandas.date_range(start, periods=days, name="date"), [f"S{k}" for k in range(9)])


def read(rows):
    """The stations that are marked down, and what was said."""
    problem = probeplan.load(rows, "readings")
    is_marked = problem.measurements.noise_variance > problem.as_read().noise_variance
    return np.flatnonzero(is_marked).tolist(), " ".join(problem.assumptions)


@pytest.mark.parametrize(
    ("start", "days", "stations", "months", "said"),
    [
        ("2018-01-01", 365, 6, range(3, 11), "from March to October"),
        ("2018-01-01", 1095, 1, range(4, 10), "from April to September"),
        ("2018-07-01", 900, 2, (11, 12, 1, 2), "from November to February"),
        ("2018-01-01", 365, 4, (10, 11, 12, 1, 2, 3), "from October to March"),
    ],
)
def test_a_seasonal_station_is_not_marked_down(start, days, stations, months, said):
    rows = daily(start, days)
    rows.iloc[~rows.index.month.isin(months), :stations] = np.nan
    marked, notes = read(rows)
    assert marked == [] and f"{stations} of the 9 stations" in notes and said in notes


@pytest.mark.parametrize(
    ("days", "off"),
    [
        (365, lambda day: day.month > 10),
        (1095, lambda day: day.year == 2020),
        (1095, lambda day: (day.year == 2020) | (day.month < 4) | (day.month > 9)),
    ],
)
def test_stations_that_stop_for_good_have_failed_however_many_they_are(days, off):
    rows = daily("2018-01-01", days)
    rows.iloc[off(rows.index), :4] = np.nan
    marked, notes = read(rows)
    assert marked == [0, 1, 2, 3] and "missed many readings" in notes and "seasonal" not in notes


def test_one_station_that_ran_for_one_summer_has_failed():
    rows = daily("2018-01-01", 365)
    rows.iloc[~rows.index.month.isin(range(3, 10)), 0] = np.nan
    assert read(rows)[0] == [0]


def test_a_station_on_a_schedule_is_told_apart():
    rows = daily("2018-01-01", 200)
    rows.iloc[np.arange(200) % 3 > 0, 0] = rows.iloc[np.arange(200) % 6 > 0, 1] = np.nan
    marked, notes = read(rows)
    assert marked == [0, 1] and "S1 (1 in 6), S0 (1 in 3)" in notes and "missed many" not in notes


@pytest.mark.parametrize(("stations", "marked"), [(1, []), (6, [0, 1, 2, 3, 4, 5])])
def test_in_under_a_year_many_late_starts_may_be_a_season(stations, marked):
    rows = daily("2018-01-01", 240)
    rows.iloc[:70, :stations] = np.nan
    assert read(rows)[0] == marked


@pytest.mark.parametrize("budget", [1, 3])
def test_a_plan_with_nothing_for_the_winter_says_so_and_its_advice_mends_that(run, write, budget):
    rows = daily("2018-01-01", 365)
    rows.iloc[:, 6:] = 20 + 0.3 * (rows.iloc[:, 6:] - 20) + np.random.default_rng(1).normal(0, 0.5, (365, 3))
    rows.iloc[~rows.index.month.isin(range(3, 11)), :6] = np.nan
    first = run("plan", write(rows.to_csv()), "--from", "readings", "--budget", budget, "--no-check", "--json")
    assert first.json["warnings"][0].startswith("Every site in this plan is seasonal")
    advised = next(line for line in first.err.splitlines() if line.startswith("  probeplan"))
    second = run(*shlex.split(advised)[1:]).json
    assert "better_question" not in second and {"S6", "S7", "S8"} & {one["name"] for one in second["measurements"]}


@pytest.mark.parametrize("year", [2018, 2019])
def test_north_carolinas_ozone(data, year):
    problem = probeplan.load(data / f"downloads/epa_ozone_{year}.csv.gz", value="Daily Max 8-hour Ozone Concentration")
    assert len(problem.history.seasonal) >= 30
    assert (problem.measurements.noise_variance > problem.as_read().noise_variance).sum() <= 2
