"""The variance of the targets' average, on every kind of Gaussian model, against dense algebra and enumeration."""

import itertools

import numpy as np
import pandas
import pytest

import probeplan
from probeplan.models.gaussian.convolution import SmoothCovariance

pytestmark = pytest.mark.usefixtures("brief_search")
KINDS = ["covariance", "factors", "tree", "flows", "ranged flows", "field", "map"]


def model(kind, seed, n=7):
    """A problem with every option, and its covariance worked out apart."""
    rng = np.random.default_rng(seed)
    names, (x, y) = [f"n{i}" for i in range(n)], rng.uniform(0, 3, (2, n))
    sites = pandas.DataFrame({"site": names, "cost": rng.choice([1, 1.5, 2], n), "weight": rng.choice([0, 1, 3], n)})
    sites = sites.assign(noise_sd=rng.choice([0.2, 1.0], n), max_repeats=rng.integers(1, 3, n), x=x, y=y)
    sites.loc[0, "weight"], sites["status"] = (
        1,
        ["optional", "installed", ["optional", "required"][seed % 2], *["optional"] * (n - 3)],
    )
    fading, rules = np.exp(-np.hypot(x - x[:, None], y - y[:, None]) / 2), {"spacing": 0.3} if seed % 3 == 2 else {}
    if kind in ("covariance", "factors"):
        factors, residual = rng.normal(size=(n, 2)), rng.uniform(0, 1, n) * (seed % 2)
        matrix = factors @ factors.T + np.diag(residual)
        form = (
            {"factors": factors.tolist(), "residual": residual.tolist()}
            if kind == "factors"
            else {"covariance": matrix.tolist()}
        )
        offered = sites.rename(columns={"site": "node"}).assign(name=names, noise_variance=sites.noise_sd**2)
        nodes = sites.rename(columns={"site": "name"})[["name", "weight", "x", "y"]].to_dict("records")
        offered = offered[["name", "node", "cost", "noise_variance", "max_repeats", "status"]].to_dict("records")
        document = {"format": "probeplan/1", "kind": "covariance", "nodes": nodes, "measurements": offered}
        return probeplan.load(document | form | rules), matrix
    if kind in ("field", "map"):
        options = {"range": 2, "sill": 1.0, "nugget": 0.3, "trend": "x", **rules}
        table = sites.rename(columns={"site": "id"})
        problem = probeplan.load(table, "points", **options | ({"area": table} if kind == "map" else {}))
        drift = np.column_stack((np.ones(n), (x - x.mean()) / x.std()))
        return problem, fading + 0.3 * np.eye(n) * (kind == "field") + 1.3e6 * drift @ drift.T
    below, area = [None, *(int(rng.integers(i)) for i in range(1, n))], rng.uniform(1, 3, n)
    through = np.eye(n)
    for i in range(n - 1, 0, -1):
        through[below[i]] += through[i]
    options = {"flows": {"correlation": 0.6}, "ranged flows": {"correlation": 0.6, "range": 2}}.get(kind, {})
    local = options.get("correlation", 0) * (fading if "range" in options else np.ones((n, n)))
    np.fill_diagonal(local, 1)
    table = pandas.DataFrame(
        {"id": names, "downstream_id": ["" if k is None else names[k] for k in below], "area": area}
    )
    problem = probeplan.load(table, sites=sites, spread="50%", **options, **rules)
    return problem, through @ (local * np.outer(area, area) / 4) @ through.T


def every_plan(problem, matrix):
    """The cost of each plan that is allowed, and the covariance that it leaves."""
    offered, nodes = problem.measurements, problem.nodes
    for counts in itertools.product(*map(range, offered.fewest, offered.most + 1)):
        read = np.flatnonzero(counts := np.array(counts))
        at, is_new = offered.node[read], offered.fewest[read] == 0
        apart = np.hypot(nodes.x[at] - nodes.x[at, None], nodes.y[at] - nodes.y[at, None]) + 9 * np.eye(len(at))
        if not (apart[is_new] < problem.rules.spacing).any():
            among = matrix[np.ix_(at, at)] + np.diag(offered.noise_variance[read] / counts[read])
            left = matrix - matrix[:, at] @ np.linalg.solve(among, matrix[at]) + np.diag(nodes.subgrid_variance)
            yield counts, offered.price @ counts, left


def totals(problem, matrix):
    share = problem.nodes.target_weight / problem.nodes.target_weight.sum()
    return {tuple(counts): (cost, share @ left @ share) for counts, cost, left in every_plan(problem, matrix)}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", KINDS)
def test_the_best_total_and_the_cheapest_equal_enumeration(kind, seed):
    problem, matrix = model(kind, seed)
    plans = totals(problem, matrix)
    best = min(value for cost, value in plans.values() if cost <= 5)
    result = probeplan.plan(problem, 5, objective="total", gap=0, check=False)
    assert result.status == "optimal" and result.value == pytest.approx(best, rel=1e-6)
    cheapest = probeplan.plan(problem, reach=1.2 * best, objective="total", gap=0, check=False)
    assert cheapest.value == cheapest.bound == min(cost for cost, value in plans.values() if value <= 1.2 * best)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", KINDS)
def test_on_large_models_the_value_is_exact_and_the_bound_holds(kind, seed, monkeypatch):
    for form in ("FieldProblem", "FactorProblem", "CorrelatedFlows"):
        monkeypatch.setattr(f"probeplan.models.{form}.dense_up_to", 2)
    monkeypatch.setattr("probeplan.solvers.gaussian.total.reduction.MOST_SITES", 2)
    monkeypatch.setattr("probeplan.solvers.gaussian.total.solver.TOTAL_SWAP_WORK", 2e6)
    problem, matrix = model(kind, seed)
    plans = totals(problem, matrix)
    best = min(value for cost, value in plans.values() if cost <= 5)
    result = probeplan.plan(problem, 5, objective="total", check=False)
    assert result.method == "working_sets" and result.value == pytest.approx(plans[tuple(result.counts)][1], rel=1e-6)
    assert 0.05 * best < result.bound <= best * (1 + 1e-7)
    cheapest = probeplan.plan(problem, reach=1.2 * best, objective="total", check=False)
    assert cheapest.bound <= min(cost for cost, value in plans.values() if value <= 1.2 * best) <= cheapest.value


@pytest.mark.parametrize(
    "options", [{}, {"anisotropy": "20:0.5", "variogram": "sph"}, {"crs": "EPSG:4326", "range": 900}]
)
@pytest.mark.parametrize("squared", [False, True])
def test_convolution_equals_the_matrix(options, squared):
    rng = np.random.default_rng(0)
    cells = pandas.DataFrame(itertools.product(np.arange(31.0), 40 + np.arange(24) / 2), columns=["x", "y"]).sample(
        640, random_state=0
    )
    samples = pandas.DataFrame({"x": rng.uniform(0, 30, 5), "y": rng.uniform(40, 50, 5), "v": rng.normal(size=5)})
    problem = probeplan.load(samples, value="v", area=cells, **{"range": 9, "sill": 2} | options)
    every, columns, smooth = np.arange(645), rng.normal(size=(645, 3)), SmoothCovariance(problem)
    assert smooth.work(1) < 12 * 645**2 / 2
    assert smooth.times(columns, squared) == pytest.approx(
        problem.between(every, every) ** (1 + squared) @ columns, abs=1e-9
    )
