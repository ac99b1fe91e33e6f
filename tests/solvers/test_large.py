"""Factor models and fields that are never held as a matrix, against dense algebra and enumeration."""

import itertools
import tracemalloc

import cases
import numpy as np
import pytest
import twins

import probeplan
from probeplan.models import FactorProblem, FieldProblem
from probeplan.objectives import objective_for
from probeplan.solvers.gaussian.posteriors import posterior_of

pytestmark = pytest.mark.usefixtures("brief_search")


@pytest.fixture
def all_large(monkeypatch):
    monkeypatch.setattr(FactorProblem, "dense_up_to", 0)
    monkeypatch.setattr(FieldProblem, "dense_up_to", 0)


def factors(seed):
    """A document, and the same with its covariance written out."""
    dense, rng = cases.covariance(seed), np.random.default_rng(seed)
    n = len(dense["nodes"])
    loadings, residual = rng.integers(-4, 5, (n, rng.integers(1, 4))), rng.choice((0, 0.5, 1, 3), n)
    dense["covariance"] = (loadings @ loadings.T + np.diag(residual)).tolist()
    short = {key: item for key, item in dense.items() if key != "covariance"}
    return short | {"factors": loadings.tolist(), "residual": residual.tolist()}, dense


def field(seed):
    dense = cases.ruled(cases.covariance(seed), seed) | {"spacing": 0, "quotas": []}
    apart = np.array([[twins.distance(dense, one, other) for one in dense["nodes"]] for other in dense["nodes"]])
    dense["covariance"] = (2.5e6 + np.where(apart == 0, 2.5, 2 * np.exp(-apart / 1.5))).tolist()
    short = {key: item for key, item in dense.items() if key != "covariance"}
    return short | {"variogram": {"shape": "exp", "range": 1.5, "sill": 2, "nugget": 0.5}}, dense


@pytest.mark.parametrize("make", [factors, field])
def test_posteriors_equal_exact_algebra(make, all_large):
    for seed in range(60):
        (short, dense), rng = make(seed), np.random.default_rng(seed)
        noisy = [m["name"] for m in dense["measurements"] if m["noise_variance"]]
        exact = [m["name"] for m in dense["measurements"] if not m["noise_variance"]][:1]
        results = [(name, rng.normal()) for name in noisy + exact * (make is field)]
        found = probeplan.update(probeplan.load(short), results).posterior.values()
        mean, variance = twins.Gaussian(dense).posterior(results)
        assert [one["mean"] for one in found] == pytest.approx(mean, abs=1e-7), seed
        assert [one["variance"] for one in found] == pytest.approx(variance, rel=1e-7, abs=1e-9), seed


@pytest.mark.parametrize("sampled", [False, True])
@pytest.mark.parametrize(("make", "objective"), list(itertools.product([factors, field], ["worst", "mean"])))
def test_values_are_true_and_bounds_hold(make, objective, sampled, all_large, monkeypatch):
    monkeypatch.setattr("probeplan.solvers.gaussian.large.working_sets.ALL_SITES_UP_TO", 0 if sampled else 100)
    best_found = bounded = 0
    for seed in range(count := cases.seeds(24)):
        short, dense = (cases.ruled(one, seed) if seed % 2 and make is factors else one for one in make(seed))
        if not (table := twins.table(dense, objective)):
            continue
        budget, problem = cases.budget(seed, table), probeplan.load(short)
        best = min(value for cost, value in table if cost <= budget * (1 + 1e-12))
        result = probeplan.plan(problem, budget, gap=0, objective=objective)
        plan = twins.plan_of(dense, result)
        assert result.method == "working_sets" and twins.obeys(dense, plan) and result.cost <= budget + 1e-9, seed
        assert result.value == pytest.approx(twins.value(dense, plan, objective), rel=1e-7, abs=1e-9), seed
        assert (result.bound or 0) <= best * (1 + 1e-7) + 1e-9, seed
        best_found, bounded = best_found + (result.value <= best * 1.001 + 1e-9), bounded + bool(result.bound)
        threshold = result.value * 1.001 + 1e-7
        cheap = probeplan.plan(problem, max_variance=threshold, objective=objective)
        assert cheap.achieved <= threshold, seed
        assert (cheap.bound or 0) <= min(cost for cost, value in table if value <= threshold) + 1e-9, seed
    assert best_found >= 0.6 * count and (bounded >= 0.3 * count or (make, objective) == (field, "mean"))


def test_the_running_posterior_of_factors_keeps_up_with_dense_algebra(all_large):
    for seed in range(40):
        short, dense = factors(seed)
        inference, counts = objective_for(probeplan.load(short)).inference, {}
        posterior, weight = posterior_of(inference, None), inference.problem.nodes.target_weight + 1
        posterior.reset(np.zeros(len(dense["measurements"])))
        for j, m in enumerate(dense["measurements"]):
            posterior.influence(weight)
            posterior.add(j)
            counts[twins.Gaussian(dense).index[m["node"]], j] = twins.Fraction(m["noise_variance"])
            left = twins.Gaussian(dense).covariance(tuple((i, noise) for (i, _), noise in counts.items())).astype(float)
            assert posterior.variance == pytest.approx(left.diagonal(), abs=1e-8), seed
            assert posterior.influence(weight) == pytest.approx(weight @ left**2, abs=1e-6), seed


def test_kriging_from_near_readings_only_overstates_and_says_so(monkeypatch):
    side = np.arange(45.0)
    points = np.column_stack([axis.ravel() for axis in np.meshgrid(side, side)])
    rows = "x,y\n" + "".join(f"{x},{y}\n" for x, y in points)
    problem = probeplan.load(probeplan.sources.files.File("points.csv", rows.encode()), "points", range=9, nugget=0.1)
    taken = [str(k + 1) for k in np.random.default_rng(0).permutation(len(points))[:600]]
    exact = probeplan.score(problem, taken, objective="mean")
    monkeypatch.setattr("probeplan.models.gaussian.kriging._MOST_WORK", 0)
    local = probeplan.score(problem, taken, objective="mean")
    assert exact < local < 1.001 * exact and "overstate" in local.warnings[-1] and not exact.warnings


def test_a_wide_cube_is_planned_checked_and_drawn_without_a_matrix(tmp_path):
    rng = np.random.default_rng(0)
    cube = (rng.normal(size=(60, 6)) @ rng.normal(size=(6, 12_000))).reshape(60, 100, 120)
    cube = np.ma.masked_array(
        cube + 0.05 * rng.normal(size=cube.shape), np.broadcast_to(np.arange(120) < 20, cube.shape)
    )
    tracemalloc.start()
    problem = probeplan.load(cube, noise=0.01, spacing=10)
    result = probeplan.plan(problem, 8, objective="mean")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert problem.factors.shape == (10_000, 6) and problem.nodes.names[0] == "0,20" and peak < 8 * 10_000**2 / 4
    assert result.bound < result.value and 1 / 1.3 < result.forecast.mean / result.value**0.5 < 1.3
    assert result.held_out.observed.mean < result.held_out.random.mean
    assert [type(shape).__name__ for shape in result.plot()[0].collections[:1]] == ["QuadMesh"]
    probeplan.convert(problem, tmp_path / "again.json")
    assert probeplan.score(probeplan.load(tmp_path / "again.json"), result, objective="mean") == result.value


@pytest.mark.parametrize(("sites", "rows", "gaps"), [(400, 100, 0), (1500, 100, 0), (1500, 100, 0.03)])
def test_a_field_of_rank_20_takes_about_20_sensors(sites, rows, gaps):
    rng = np.random.default_rng(1)
    values = rng.normal(size=(rows + 200, 20)) @ rng.normal(size=(20, sites)) / 20**0.5
    values += 0.001 * rng.normal(size=values.shape)
    seen = np.where(rng.random((rows, sites)) < gaps, np.nan, values[:rows])
    result = probeplan.plan(problem := probeplan.load(seen, "readings", noise=0.001), max_variance=1e-4, check=False)
    at, later = [int(m.name) - 1 for m in result.measurements], values[rows:] - problem.nodes.mean
    gain = np.linalg.solve(problem.covariance[np.ix_(at, at)] + 1e-6 * np.eye(len(at)), problem.covariance[at])
    real = (((later[:, at] + 0.001 * rng.normal(size=(200, len(at)))) @ gain - later) ** 2).mean(axis=0).max()
    assert 20 <= len(at) <= 24 and 1 / 4 < real / result.achieved < 4


def test_with_no_time_a_large_covariance_still_gets_greedys_plan():
    points = np.random.default_rng(0).random((1500, 2))
    problem = probeplan.from_covariance(np.exp(-np.linalg.norm(points - points[:, None], axis=2) / 0.3))
    assert probeplan.plan(problem, 50, time_limit=0).value <= probeplan.plan(problem, 50, method="greedy").value
