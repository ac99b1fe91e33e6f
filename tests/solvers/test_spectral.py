"""The spectral bound against enumeration, on every kind of Gaussian model, and what a time limit does with it."""

import itertools

import numpy as np
import pandas
import pytest
from solvers.test_total import every_plan, model

import probeplan
from probeplan import Deadline
from probeplan.models import Quota, Rules
from probeplan.models.gaussian import fading
from probeplan.objectives import objective_for
from probeplan.solvers.core.choices import choices_of
from probeplan.solvers.core.effort import FULL, longer_efforts
from probeplan.solvers.gaussian.spectral import covariances, prover
from probeplan.solvers.gaussian.spectral.prover import SpectralProver

KINDS = ["covariance", "factors", "flows", "ranged flows", "field"]


@pytest.fixture(autouse=True)
def longer_descents(monkeypatch):
    monkeypatch.setattr(prover, "SPECTRAL_STEPS", 12)


@pytest.fixture(params=["whole", "sampled"])
def sizes(request, monkeypatch):
    """Small models are made to take every shortcut that large ones do."""
    if request.param == "sampled":
        for form in ("FieldProblem", "FactorProblem", "CorrelatedFlows"):
            monkeypatch.setattr(f"probeplan.models.{form}.dense_up_to", 2)
        small = {
            "_FEWEST_FACTORS": 3,
            "_MOST_FACTORS": 3,
            "_SAMPLED_OFFERS": 5,
            "_FEWEST_TARGETS": 6,
            "_MOST_TARGETS": 6,
        }
        for name, value in small.items():
            monkeypatch.setattr(prover, name, value)
        for name, value in {"_MOST_ROWS": 0, "_LANDMARKS": 4, "_FLOW_FACTORS": 3}.items():
            monkeypatch.setattr(covariances, name, value)


def values_of(problem, matrix, aim):
    """The cost and value of each plan that obeys the rules."""
    nodes, plans = problem.nodes, []
    for counts, cost, left in every_plan(problem, matrix):
        sites = set(problem.measurements.node[counts > 0].tolist())
        filled = [(len(sites & set(quota.nodes)), quota) for quota in problem.rules.quotas]
        if all(quota.least <= count <= (99 if quota.most is None else quota.most) for count, quota in filled):
            weighted = (nodes.weight * left.diagonal())[nodes.target]
            plans.append((cost, weighted.max() if aim == "worst" else weighted.mean(), counts))
    return plans


def best_and_bound(problem, plans, aim, budget):
    objective = objective_for(problem, aim)
    _, best, counts = min((plan for plan in plans if plan[0] <= budget), key=lambda plan: plan[1])
    proving, variance = (
        SpectralProver(objective, choices_of(objective), Deadline()),
        objective.inference.variance(counts),
    )
    return best, proving.bound(budget, variance, FULL) or 0.0, proving, variance


@pytest.mark.usefixtures("sizes")
@pytest.mark.parametrize("aim", ["mean", "worst"])
@pytest.mark.parametrize("kind", KINDS)
def test_no_bound_passes_the_enumerated_optimum(kind, aim):
    """With costs, repeats, weights, statuses, a trend and a spacing."""
    shares = []
    for seed in range(3):
        problem, matrix = model(kind, seed)
        plans = values_of(problem, matrix, aim)
        best, bound, proving, variance = best_and_bound(problem, plans, aim, 5.5)
        for budget in (4, 5.5, 7, 12):
            assert proving.known(budget) <= min(value for cost, value, _ in plans if cost <= budget) * (1 + 1e-8)
        cheapest = min(cost for cost, value, _ in plans if value <= 1.1 * best)
        assert proving.least_cost(1.1 * best, 5.5, variance, FULL) <= cheapest + 1e-9
        shares.append(bound / best)
    assert max(shares) > 0.4


def awkward(seed, n=8):
    """Singular or badly scaled, with exact readings, two instruments at a site, and quotas."""
    rng = np.random.default_rng(seed)
    factors = rng.normal(size=(n, int(rng.integers(1, n + 2))))
    factors[:, 0] *= 1e3 if seed % 5 == 0 else 1
    factors[1] = factors[0] if seed % 4 == 0 else factors[1]
    residual = rng.uniform(0, 0.5, n) * (seed % 3 > 0)
    scale = 10.0 ** (rng.uniform(-3, 3, n) * (seed % 2) + rng.uniform(-8, 8))
    factors, residual = factors * scale[:, None], residual * scale**2
    matrix, names = factors @ factors.T + np.diag(residual), [f"n{i}" for i in range(n)]
    noises = [0.0, 0.3] if seed % 3 == 1 else [1e-5, 0.05, 1.0]
    weight = rng.choice([0.5, 1, 2], n) / (scale**2 if seed % 4 == 1 else 1)
    document = {
        "format": "probeplan/1",
        "kind": "covariance",
        "nodes": [{"name": name, "weight": own} for name, own in zip(names, weight.tolist(), strict=True)],
        "measurements": [
            {"name": f"m{j}", "node": names[i], "cost": float(rng.choice([1, 1.3]))}
            | {"noise_variance": float(rng.choice(noises[j // n :]) * scale[i] ** 2)}
            for j, i in enumerate([*range(n), 2])
        ],
    }
    if seed % 3 == 2:
        document["quotas"] = [{"name": "a", "nodes": names[:4], "max": 1}, {"name": "b", "nodes": names[2:5], "min": 1}]
    form = (
        {"factors": factors.tolist(), "residual": residual.tolist()}
        if seed % 7 < 3
        else {"covariance": matrix.tolist()}
    )
    return probeplan.load(document | form), matrix


@pytest.mark.usefixtures("sizes")
@pytest.mark.parametrize("aim", ["mean", "worst"])
def test_nor_on_singular_and_badly_scaled_models(aim):
    shares = []
    for seed in range(14):
        problem, matrix = awkward(seed)
        best, bound, _, _ = best_and_bound(problem, values_of(problem, matrix, aim), aim, 2.4 + seed % 2)
        assert bound <= best * (1 + 1e-6), seed
        shares.append(bound / best)
    assert np.median(shares) > 0.3


def square(side, nugget):
    cells = pandas.DataFrame(itertools.product(np.arange(float(side)), repeat=2), columns=["x", "y"])
    field = {"variogram": "exp", "range": 0.3 * side, "sill": 1 - nugget, "nugget": nugget}
    return probeplan.load(cells, area=cells, **field)


@pytest.fixture
def large(monkeypatch):
    monkeypatch.setattr("probeplan.models.FieldProblem.dense_up_to", 2)
    monkeypatch.setattr("probeplan.solvers.gaussian.large.working_sets.ALL_SITES_UP_TO", 2)
    monkeypatch.setattr(covariances, "_MOST_ROWS", 0)


@pytest.mark.usefixtures("large")
@pytest.mark.parametrize(("aim", "nugget", "gap"), [("mean", 0.3, 0.06), ("mean", 0.1, 0.19), ("worst", 0.3, 0.2)])
def test_a_large_map_has_a_useful_bound(aim, nugget, gap):
    assert probeplan.plan(square(24, nugget), 20, objective=aim, check=False).gap < gap


@pytest.mark.usefixtures("large")
def test_the_bound_knows_what_a_quota_costs():
    free = square(20, 0.3)
    west = tuple(np.flatnonzero(free.nodes.x < 10).tolist())
    ruled = free.with_parts(rules=Rules(quotas=(Quota("west", west, 0, 1),)))
    without, with_it = (probeplan.plan(problem, 16, objective="mean", check=False) for problem in (free, ruled))
    assert without.value < with_it.bound <= with_it.value


@pytest.mark.usefixtures("large")
def test_the_cheapest_plan_and_a_curve_have_bounds_too():
    problem = square(20, 0.3)
    points = probeplan.curve(problem, 18, points=3, objective="mean")
    assert all(point.gap < 0.1 for point in points)
    cheapest = probeplan.plan(problem, reach=points[2].value, objective="mean", check=False)
    assert 0.6 * cheapest.value <= cheapest.bound <= points[2].cost


@pytest.mark.usefixtures("large")
def test_a_loose_gap_ends_the_search_at_the_first_plan(monkeypatch):
    monkeypatch.setattr("probeplan.solvers.gaussian.large.solver.LargeSearch._improved", None)
    assert probeplan.plan(square(20, 0.3), 12, objective="mean", gap=0.2, check=False).status == "within_gap"


@pytest.mark.usefixtures("large")
def test_a_longer_limit_improves_both_the_plan_and_the_bound(monkeypatch):
    monkeypatch.setattr(prover, "SPECTRAL_STEPS", 3)
    monkeypatch.setattr("probeplan.solvers.gaussian.large.solver.FIELD_MOVES_A_PICK", 4)
    problem, results = square(20, 0.1), []
    for seconds in (3, 17):
        with Deadline(seconds, clock=lambda: 0.0):
            results.append(probeplan.plan(problem, 14, objective="mean", check=False))
    assert [effort.share for effort in longer_efforts(17)] == [2, 4, 8]
    assert results[0].bound < results[1].bound < results[1].value < results[0].value


def river(n, seed=0, **options):
    """Its flows, and their covariance worked out apart."""
    rng = np.random.default_rng(seed)
    below = [None, *(int(rng.integers(max(0, i - 4), i)) for i in range(1, n))]
    area, (x, y), through = rng.uniform(0, 3, n) * (rng.random(n) > 0.1), rng.uniform(0, 3, (2, n)), np.eye(n)
    for i in range(n - 1, 0, -1):
        through[below[i]] += through[i]
    table = {"id": [f"r{i}" for i in range(n)], "downstream_id": ["" if k is None else f"r{k}" for k in below]}
    problem = probeplan.load(
        pandas.DataFrame(table | {"area": area, "x": x, "y": y}), spread="50%", correlation=0.7, range=2, **options
    )
    local = 0.7 * np.exp(-np.hypot(x - x[:, None], y - y[:, None]) / 2) + 0.3 * np.eye(n)
    return problem, through @ (local * np.outer(area, area) / 4) @ through.T


@pytest.mark.parametrize(("block", "sums"), [(300_000, 15_000_000), (200, 300), (1, 700), (400, 1)])
def test_flows_with_a_range_equal_dense_algebra_however_they_are_cut_into_runs(block, sums, monkeypatch):
    monkeypatch.setattr(fading, "_ENTRIES_A_BLOCK", block)
    monkeypatch.setattr(fading, "_MOST_KEPT_SUMS", sums)
    monkeypatch.setattr(fading, "_MOST_KEPT_ROWS", 200)
    problem, matrix = river(61, seed=block % 7)
    nodes, columns = np.arange(0, 61, 4), np.random.default_rng(0).normal(size=(61, 2))
    assert problem.prior == pytest.approx(matrix.diagonal())
    assert problem.rows(np.arange(61)) == pytest.approx(matrix)
    assert problem.block(nodes) == pytest.approx(matrix[np.ix_(nodes, nodes)])
    assert problem.block(nodes, rough=True) == pytest.approx(matrix[np.ix_(nodes, nodes)], rel=1e-6, abs=1e-9)
    assert problem.times(columns) == pytest.approx(matrix @ columns)


def test_a_limit_that_is_passed_is_owned_up_to(monkeypatch):
    monkeypatch.setattr("probeplan.deadline.NOTICEABLE_SECONDS", 0.7)
    now, visit = [0.0], fading.FadingSums._visit_pairs

    def slowly(sums, joins):
        now[0] += 9
        return visit(sums, joins)

    monkeypatch.setattr(fading.FadingSums, "_visit_pairs", slowly)
    with Deadline(4, clock=lambda: now[0]):
        result = probeplan.plan(river(30)[0], 3)
    assert result.cost == 3
    assert result.warnings[-1] == (
        "The time limit of 4 s was passed by 5.0 s, because a model with a range has to compare each pair of its 30 "
        "nodes, which took 9.0 s."
    )
