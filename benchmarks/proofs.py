"""Proofs beyond the worst variance on trees: the mean on trees, and both objectives on covariances."""

import dataclasses
import time
from functools import partial

import family
import histories
import numpy as np
import rivals
from against_peers import FLOWS
from measure import DATA, gap, process, seconds, table, timed

import probeplan
from probeplan.models import Nodes
from probeplan.objectives import objective_for

MEAN_TREES = [
    ("drainage/new_hope_nhdplusv2.csv", FLOWS, 58),
    ("feeders/ieee_european_lv_asymmetric.csv", FLOWS, 24),
    ("phylo/Bininda-emonds_2007_mammals.newick", {}, 79),
]
MARKS = (3, 10)


def _relative(problem):
    """Each target's weight is the inverse of its prior variance."""
    nodes, prior = problem.nodes, objective_for(problem, "mean").inference.prior
    weight = np.divide(1, prior, out=np.zeros(len(prior)), where=prior > 0)
    return dataclasses.replace(problem, nodes=Nodes(nodes.names, target=nodes.target, weight=weight))


def mean_on_real_trees():
    rows = []
    for file, options, budget in MEAN_TREES:
        problem, row = probeplan.load(DATA / file, **options), [f"{file.split('/')[1]}, {budget}"]
        for model in (problem, _relative(problem)):
            result, took = timed(partial(probeplan.plan, model, budget, objective="mean"))
            row += [f"{result.value:.6g}", gap(result.gap), seconds(took)]
        rows.append(row)
    return table(["Problem, budget", "Value", "Proven gap", "Time", "With relative weights", "Gap", "Time"], rows)


_LARGE = """
import sys, time
sys.path.insert(0, sys.argv[1])
import family, probeplan
probeplan.plan(family.gaussian("random", 50, True), objective="mean")
problem, began = getattr(family, sys.argv[2])(sys.argv[3], 100_000, sys.argv[4] == "real"), time.perf_counter()
print(probeplan.plan(problem, objective="mean").gap, time.perf_counter() - began)
"""


def mean_at_scale():
    rows = []
    for case in (("gaussian", "chain", "unit"), ("gaussian", "random", "real"), ("river", "random", "real")):
        out, _, peak = process("-c", _LARGE, family.__file__.removesuffix("family.py"), *case)
        left, took = map(float, out.split())
        rows.append([", ".join(case).removeprefix("gaussian, "), gap(left), seconds(took), f"{peak:,.0f} MB"])
    return table(["Shape, costs", "Proven gap", "Time", "Peak memory"], rows)


def kernel(sites, nugget, reach=0.3):
    x = np.random.default_rng(0).random((sites, 2))
    near = np.exp(-np.linalg.norm(x[:, None] - x, axis=2) / reach)
    return probeplan.from_covariance((1 - nugget) * near + nugget * np.eye(sites))


def default_gaps():
    models = [
        model
        for path in histories.paths()
        if "grid" not in path.name and len((model := histories.whole(path)).nodes) <= 200
    ]
    rows = []
    for objective in ("worst", "mean"):
        runs = [timed(partial(probeplan.plan, model, 10, objective=objective, check=False), 1) for model in models]
        gaps, times = [result.gap for result, _ in runs], [took for _, took in runs]
        rows.append(
            [objective, len(runs), gap(np.median(gaps)), gap(max(gaps)), seconds(np.median(times)), seconds(max(times))]
        )
    return table(["Objective", "Histories", "Median gap", "Largest", "Median time", "Longest"], rows)


def gaps_against_time():
    rows, limit = [], MARKS[-1]
    for name, problem in {
        "danube_discharge_events.csv": histories.whole(DATA / "readings/danube_discharge_events.csv"),
        "german_pm10.csv": histories.whole(DATA / "readings/german_pm10.csv"),
    }.items():
        seen, began = [], time.perf_counter()

        def note(_, value, bound, seen=seen, began=began):
            seen += [(time.perf_counter() - began, 1 - bound / value)] if value and bound else []

        result = probeplan.plan(problem, 10, time_limit=limit, check=False, progress=note)
        took = time.perf_counter() - began
        seen.append((min(took, limit), result.gap))
        ours = [gap(min((left for at, left in seen if at <= mark), default=None)) for mark in MARKS]
        value, bound = rivals.scip_on_covariance(problem, 10, limit)
        theirs = ["no plan", ""] if value is None else [gap(1 - bound / value), f"{value / result.value:.3f}"]
        rows.append([name, len(problem.nodes), *ours, seconds(took), *theirs])
    marks = [f"Gap at {mark} s" for mark in MARKS]
    return table(["Problem", "Sites", *marks, "Ended at", f"SCIP's gap at {limit} s", "SCIP's value over ours"], rows)
