"""Branch and cut: every cut against every plan, and the whole search against enumeration."""

import itertools

import cases
import numpy as np
import pytest
import twins
from solvers.test_bounds import open_gaps
from solvers.test_optimality import check_budget, check_threshold

import probeplan
from probeplan.objectives import objective_for
from probeplan.presentation import proof_wording
from probeplan.solvers.core import search
from probeplan.solvers.core.choices import Choices
from probeplan.solvers.gaussian import variance_search as variance
from probeplan.solvers.gaussian.cuts import program
from probeplan.solvers.gaussian.cuts.inequalities import Region
from probeplan.solvers.gaussian.cuts.mean import MeanCutter
from probeplan.solvers.gaussian.cuts.split import split_of
from probeplan.solvers.gaussian.cuts.worst import WorstCutter


def badly_scaled(seed):
    """By powers of two, so that a singular matrix stays singular exactly."""
    document = cases.covariance(seed)
    scale = 2.0 ** np.random.default_rng(seed).integers(-25, 25, len(document["nodes"]))
    for m in document["measurements"]:
        m["noise_variance"] *= scale[int(m["node"][1:])] ** 2
    for node, size in zip(document["nodes"], scale, strict=True):
        node["weight"] /= size**2 if seed % 2 else 1
    return document | {"covariance": (document["covariance"] * scale * scale[:, None]).tolist()}


def many_repeats(seed):
    document = cases.covariance(seed)
    return document | {"measurements": [m | {"max_repeats": 6} for m in document["measurements"][:2]]}


def kernel(seed, n=8, nugget=0.05):
    x = np.random.default_rng(seed).random((n, 2))
    return {
        "format": "probeplan/1",
        "kind": "covariance",
        "nodes": [{"name": f"n{i}"} for i in range(n)],
        "covariance": (np.exp(-np.linalg.norm(x[:, None] - x, axis=2) / 0.5) + nugget * np.eye(n)).tolist(),
        "measurements": [{"name": f"m{i}", "node": f"n{i}", "noise_variance": 0.01} for i in range(n)],
    }


MODELS = {
    "singular": (cases.covariance, 40),
    "badly scaled": (badly_scaled, 30),
    "many repeats": (many_repeats, 15),
    "loops": (lambda seed: cases.gaussian(seed, "loopy"), 20),
    "kernel": (lambda seed: kernel(seed, 7), 3),
}


@pytest.mark.parametrize("objective", ["worst", "mean"])
@pytest.mark.parametrize("model", MODELS)
def test_no_cut_cuts_off_a_plan(model, objective):
    (make, count), checked, tight = MODELS[model], 0, 0
    for seed in range(count):
        document, rng = make(seed), np.random.default_rng(seed)
        problem, twin = probeplan.load(document), twins.Gaussian(document)
        choices = Choices(problem.measurements)
        split = split_of(objective_for(problem, objective), choices, choices.base_cost + 0.3, probeplan.Deadline(), 1e9)
        if split is None or not len(split.prior):
            continue
        # A plan fills its measurement's columns in order.
        before = np.array([split.most[:j][split.measurement[:j] == m].sum() for j, m in enumerate(split.measurement)])
        plans, losses = [], []
        for plan, _ in twins.plans(document):
            beyond = np.array([plan[name] for name in problem.measurements.names]) - choices.base
            if beyond.min() >= 0:
                plans.append((beyond[split.measurement] - before).clip(0, split.most))
                losses.append(twin.value(plan, objective))
        plans, losses, price = np.array(plans), np.array(losses), choices.price[split.measurement]
        cutter = WorstCutter(split) if objective == "worst" else MeanCutter(split, price, problem.nodes.target.sum())
        for trial in range(6):
            taken = plans[rng.integers(len(plans))] * (rng.random(len(price)) < 0.1 * trial)
            region = Region(taken, (split.most - taken) * (rng.random(len(price)) < 0.9))
            added, threshold = region.room * rng.random(len(price)) ** 3, rng.choice(losses) * rng.uniform(0.5, 1)
            rows = cutter.cuts(region, added, threshold, float(price @ added))
            inside = ((plans >= taken) & (plans <= taken + region.room)).all(axis=1)
            floors = rows.start - plans[inside] @ rows.gain.T
            assert (floors <= losses[inside, None]).all(), seed
            matrix, need = rows.covering(region, threshold)
            assert ((plans[inside & (losses <= threshold)] - taken) @ matrix[need > 0].T >= 1).all(), seed
            checked, tight = checked + floors.size, tight + (floors > 0.9 * losses[inside, None]).sum()
    assert checked > 100 and tight > 5


@pytest.fixture
def cuts_alone(monkeypatch):
    """No enumeration, no older bound and no first plan, so that the cuts must find and prove all."""
    monkeypatch.setattr(search, "PRUNING", 0)
    monkeypatch.setattr(variance, "CUT_WORK", 2e9)
    monkeypatch.setattr(variance.MeanVarianceSearch, "lower_bound", lambda *_: 0.0)
    monkeypatch.setattr(variance.MeanVarianceSearch, "polished", lambda _, counts, budget: counts)
    monkeypatch.setattr(variance.MeanVarianceSearch, "improved", lambda self, *_: self.choices.base)
    monkeypatch.setattr(search.Search, "work", 1e5)


def noisy(make):
    def made(seed):
        document = make(seed)
        return document | {
            "measurements": [m | {"noise_variance": m["noise_variance"] or 0.5} for m in document["measurements"]]
        }

    return made


@pytest.mark.parametrize("objective", ["worst", "mean"])
def test_gap_zero_equals_enumeration(cuts_alone, objective):
    methods = []
    for seed in range(24):
        document = noisy(many_repeats if seed % 4 == 3 else cases.covariance)(seed)
        table, result = check_budget(document, objective, seed)
        check_threshold(document, objective, seed, table)
        methods.append(result.method)
    assert methods.count("branch_and_cut") > 18


@pytest.mark.parametrize("objective", ["worst", "mean"])
def test_a_solver_that_errs_weakens_the_proof_but_never_falsifies_it(cuts_alone, monkeypatch, objective):
    solve, rng, spoilt = program.LinearProgram.solve, np.random.default_rng(0), []

    def careless(self, matrix, live, *rest):
        solved, shares = solve(self, 0.7 * matrix, live, *rest), rng.random(len(live)) ** 4 * live
        spoilt.append(solved)
        return solved._replace(shares=shares / shares.sum())

    monkeypatch.setattr(program.LinearProgram, "solve", careless)
    monkeypatch.setattr(variance, "CUT_WORK", 1e7)
    monkeypatch.setattr(variance.MeanVarianceSearch, "polished", lambda self, *_: self.choices.base)
    open_gaps(badly_scaled, range(10), objective)
    assert len(spoilt) > 50


@pytest.mark.parametrize("objective", ["worst", "mean"])
def test_thirty_sites_are_proven_and_the_gap_is_seen_to_close(cuts_alone, objective):
    document, bounds = kernel(0, 30, 0.15), []
    prior, plans = np.array(document["covariance"]), np.array(list(itertools.combinations(range(30), 3)))
    among = prior[plans[:, :, None], plans[:, None]] + 0.01 * np.eye(3)
    left = prior.diagonal() - (np.linalg.solve(among, prior[plans]) * prior[plans]).sum(axis=1)
    best = (left.max(axis=1) if objective == "worst" else left.mean(axis=1)).min()
    problem = probeplan.load(document)
    result = probeplan.plan(problem, 3, objective=objective, progress=lambda *seen: bounds.append(seen[2]))
    assert result.bound <= best <= result.value * (1 + 1e-12) and result.gap <= 1e-3
    bounds = [bound for bound in bounds if bound]
    assert bounds == sorted(bounds) and len(set(bounds)) > 3


def test_an_open_gap_is_repeatable_and_told_in_standard_deviations(brief_search):
    problem = probeplan.load(kernel(1, 60))
    result = probeplan.plan(problem, 8)
    assert (result.status, result.method) == ("gap_open", "branch_and_cut")
    assert result.to_dict() == probeplan.plan(problem, 8).to_dict()
    said = proof_wording.proof(result)
    told = float(said.split("at most ")[1].split("% more accurate")[0])
    assert 0 <= told - 100 * (1 - (result.bound / result.value) ** 0.5) < 1 and "--time-limit" in said
