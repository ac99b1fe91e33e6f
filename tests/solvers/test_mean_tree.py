"""The mean variance on polytrees: purges against brute force, and bounds against plain algebra."""

import dataclasses
import itertools

import cases
import family
import numpy as np
import pytest
from solvers.test_bounds import open_gaps

import probeplan
from probeplan import limits
from probeplan.models import Measurements, Nodes
from probeplan.solvers.trees.mean import compilation, passes, solver


@pytest.mark.parametrize("tolerance", [0.0, 0.01, 0.3])
def test_a_purge_loses_no_more_than_it_says_for_any_outside(tolerance):
    dropped = 0
    for seed in range(150):
        rng = np.random.default_rng(seed)
        made = np.zeros((60, 6))
        made[:, 1] = np.where(rng.random(60) < 0.03, rng.choice([0, np.inf], 60), 10 ** rng.uniform(-2, 2, 60))
        made[:, 2], made[:, 3] = np.log1p(made[:, 1].clip(max=300)) + rng.random(60), 3 * rng.random(60)
        box = (*np.sort(10 ** rng.uniform(-2, 2.5, 2)), *np.sort(30 * rng.random(2) ** 3))
        index, width = np.arange(60), (60, 3)[seed % 2]
        size, lost, _ = compilation._purge(made, 60, box, tolerance, width, False, np.empty((5, 61)), index)
        supply, exposed = np.geomspace(*box[:2], 90)[:, None, None], np.linspace(*box[2:], 40)[:, None]
        totals = made[:, 2] + (made[:, 3] + exposed) / (made[:, 1] + supply)
        assert (totals[..., index[:size]].min(axis=2) - totals.min(axis=2)).max() <= lost + 1e-12, seed
        assert size <= width and (lost <= tolerance or width == 3), seed
        dropped += 60 - size
    assert dropped > 150 * 45


def test_very_narrow_fronts(monkeypatch):
    monkeypatch.setattr(passes, "PRICED_WIDTH", 8)
    monkeypatch.setattr(solver, "PRICED_WIDTH", 1)
    monkeypatch.setattr(solver, "FIRST_WIDTH", 1)
    monkeypatch.setattr(solver, "LEVELS", 1)
    assert open_gaps(lambda seed: cases.gaussian(seed, wide=seed % 3 == 0), range(150), "mean") >= 20


def every_plan(problem, picks):
    """The costs and mean variances of all plans of up to so many picks, by dense algebra."""
    n, links, offered = len(problem.nodes), problem.links, problem.measurements
    effects = np.zeros((n, n))
    effects[links.child, links.parent] = problem.coefficient
    root = np.linalg.inv(np.eye(n) - effects) * np.sqrt(problem.variance)
    prior = root @ root.T
    for size in range(1, picks + 1):
        plans = np.array(list(itertools.combinations(range(n), size)))
        among = prior[plans[:, :, None], plans[:, None]] + offered.noise_variance[plans][:, None] * np.eye(size)
        explained = (np.linalg.solve(among, prior[plans]) * prior[plans]).sum(axis=1)
        yield offered.cost[plans].sum(axis=1), ((prior.diagonal() - explained) * problem.nodes.weight).mean(axis=1)


@pytest.mark.parametrize("shape", ["chain", "random", "star"])
@pytest.mark.parametrize("make", [family.gaussian, family.river])
def test_middling_trees_with_uneven_weights_equal_enumeration(make, shape):
    problem, rng = make(shape, 28, True), np.random.default_rng(1)
    offered = problem.measurements
    offered = Measurements(
        offered.names, offered.node, cost=rng.uniform(1, 2, 28), noise_variance=offered.noise_variance
    )
    nodes = Nodes(problem.nodes.names, weight=10 ** rng.uniform(-2, 2, 28))
    problem = dataclasses.replace(problem, nodes=nodes, measurements=offered)
    costs, values = map(np.concatenate, zip(*every_plan(problem, 4), strict=True))
    for gap in (0, 0.05):
        for point in probeplan.curve(problem, 4.9, points=3, objective="mean", gap=gap).points[1:]:
            best = values[costs <= point.budget].min()
            assert point.bound <= best * (1 + 1e-9) and best * (1 - 1e-9) <= point.value and point.gap <= gap
        allowed = 1.02 * best
        result = probeplan.plan(problem, max_variance=allowed, objective="mean", gap=gap)
        assert result.bound <= costs[values <= allowed].min() * (1 + 1e-9) and result.gap <= gap
        assert result.achieved <= allowed


@pytest.mark.parametrize("make", [family.gaussian, family.river])
def test_a_large_tree_is_proven_without_a_dense_matrix(make):
    problem = make("random", 2 * limits.MAX_DENSE_NODES, real_costs=True)
    result = probeplan.plan(problem, objective="mean")
    assert result.gap <= 1e-3 and result.value < probeplan.plan(problem, objective="mean", method="greedy").value
    cheapest = probeplan.plan(problem, max_variance=result.value, objective="mean")
    assert cheapest.gap <= 1e-3 and cheapest.bound <= result.cost
    cut = probeplan.plan(problem, objective="mean", time_limit=0)
    assert cut.stopped_by == "time_limit" and cut.bound <= result.value and cut.cost <= problem.budget


@pytest.mark.parametrize(
    ("name", "options", "budget", "best_known"),
    [
        ("drainage/new_hope_nhdplusv2.csv", {"variance_per_unit": 1}, 19, 2.18303),
        ("drainage/new_hope_nhdplusv2.csv", {"variance_per_unit": 1}, 58, 1.05978),
        ("feeders/ieee_european_lv_asymmetric.csv", {"variance_per_unit": 1}, 24, 0.0876263),
        ("phylo/GEBA.tree.newick", {}, 32, 0.248112),
        ("phylo/GEBA.tree.newick", {}, 72, 0.157356),
        ("phylo/Bininda-emonds_2007_mammals.newick", {}, 79, 33.0647),
    ],
)
def test_real_trees_reach_the_best_known_values(data, name, options, budget, best_known):
    result = probeplan.plan(probeplan.load(data / name, **options), budget, objective="mean")
    assert result.gap <= 1e-3 and float(f"{result.value:.6g}") <= best_known
