"""Plans on maps: against enumeration, k-means and published designs, all scored by plain universal kriging."""

import itertools

import numpy as np
import pandas
import pytest
from scipy.spatial.distance import cdist
from sklearn.cluster import KMeans

import probeplan

SHAPES = {"exp": lambda h: np.exp(-h), "sph": lambda h: np.where(h < 1, 1 - 1.5 * h + 0.5 * h**3, 0)}


def kriging_variances(samples, cells, variogram, trend=()):
    """At an unsampled spot in each cell, from the textbook's system with Lagrange multipliers."""

    def between(one, other):
        return variogram["sill"] * SHAPES[variogram["variogram"]](
            cdist(one[["x", "y"]], other[["x", "y"]]) / variogram["range"]
        )

    own, wanted = (np.column_stack((np.ones(len(table)), table[list(trend)])) for table in (samples, cells))
    among = between(samples, samples) + variogram["nugget"] * np.eye(len(samples))
    system = np.block([[among, own], [own.T, np.zeros((own.shape[1],) * 2)]])
    right = np.vstack((between(samples, cells), wanted.T))
    return variogram["sill"] + variogram["nugget"] - (right * np.linalg.solve(system, right)).sum(axis=0)


def square(side):
    return pandas.DataFrame(itertools.product(np.arange(float(side)), repeat=2), columns=["x", "y"])


@pytest.mark.parametrize(("objective", "summary"), [("mean", np.mean), ("worst", np.max)])
@pytest.mark.parametrize("seed", range(2))
def test_a_small_map_with_a_trend_equals_enumeration(seed, objective, summary, brief_search):
    cells = square(3).assign(wet=np.random.default_rng(seed).normal(size=9))
    variogram = {"variogram": "exp", "range": 1.5, "sill": 1.0, "nugget": 0.3}
    result = probeplan.plan(probeplan.load(cells, area=cells, trend="wet", **variogram), 3, objective=objective, gap=0)
    plans = (cells.iloc[list(rows)] for rows in itertools.combinations(range(9), 3))
    best = min(summary(kriging_variances(plan, cells, variogram, ["wet"])) for plan in plans)
    assert result.status == "optimal" and result.value == pytest.approx(best, rel=1e-4)


@pytest.mark.parametrize("side", [16, 45])
def test_a_plan_is_not_behind_k_means_and_says_by_how_much(side, monkeypatch):
    monkeypatch.setattr("probeplan.solvers.gaussian.large.solver.FIELD_MOVES_A_PICK", 60)
    cells, variogram = square(side), {"variogram": "exp", "range": side / 3, "sill": 0.9, "nugget": 0.1}
    result = probeplan.plan(probeplan.load(cells, area=cells, **variogram), 14, objective="mean", gap=0.9)

    def of_k_means(count):
        centres = KMeans(count, n_init=5, random_state=0).fit(cells.values).cluster_centers_.round()
        return kriging_variances(pandas.DataFrame(centres, columns=["x", "y"]), cells, variogram).mean()

    even = result.even_spread
    assert result.value == pytest.approx(kriging_variances(result.to_frame(), cells, variogram).mean(), rel=1e-5)
    assert result.value <= min(even.value, of_k_means(14)) and even.value == pytest.approx(of_k_means(14), rel=0.015)
    assert of_k_means(even.samples_to_match + 1) < result.value and "An even spread of 14 samples" in str(result)


def test_with_a_trend_on_a_rare_class_an_even_spread_falls_far_behind():
    cells = square(12).assign(soil=lambda t: np.where(t.x + t.y == 0, "peat", "clay"))
    result = probeplan.plan(probeplan.load(cells, area=cells, trend="soil", range=4, nugget=0.2), 5, method="greedy")
    assert "0,0" in [chosen.name for chosen in result.measurements]
    assert result.even_spread.samples_to_match is None and "could not estimate the trend" in str(result)


@pytest.mark.parametrize("objective", ["mean", "worst", "total"])
def test_annealing_keeps_to_costs_and_rules(objective):
    cells = square(41).assign(cost=lambda t: 1 + (t.x > 20), side=lambda t: np.where(t.y > 30, "north", "south"))
    problem = probeplan.load(cells, area=cells, range=10, nugget=0.1, spacing=9, candidate="x>3", quota="side=4:")
    result = probeplan.plan(problem, 14, objective=objective, check=False)
    plan = result.to_frame()
    assert result.cost <= 14 and plan.x.min() > 3 and (plan.y > 30).sum() >= 4
    assert np.sort(cdist(plan[["x", "y"]], plan[["x", "y"]]))[:, 1].min() >= 9


@pytest.mark.parametrize(
    ("design", "variogram", "trend"),
    [
        ("ordinary", {"variogram": "exp", "range": 191.7, "sill": 0.3357, "nugget": 0.1161}, []),
        ("trend", {"variogram": "exp", "range": 230, "sill": 0.083, "nugget": 0.126}, ["lnEM100cm"]),
    ],
)
def test_published_designs_are_matched(design, variogram, trend, data, monkeypatch):
    """Those of spsann for the cotton farm, in Brus (2022)."""
    monkeypatch.setattr("probeplan.solvers.gaussian.large.solver.FIELD_MOVES_A_PICK", 60)
    cells, theirs = (pandas.read_csv(data / "maps" / f"cotton_{name}.csv") for name in ("grid", f"spsann_{design}"))
    problem = probeplan.load(cells, area=cells, trend=trend, **variogram)
    ours = cells.iloc[np.flatnonzero(probeplan.plan(problem, 50, objective="mean", check=False).counts)]
    values = [kriging_variances(plan, cells, variogram, trend).mean() for plan in (ours, theirs)]
    assert len(ours) == 50 and values[0] <= 1.001 * values[1]
