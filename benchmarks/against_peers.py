"""probeplan beside its peers, with every plan scored by the same evaluator."""

import copy
from functools import partial

import family
import numpy as np
import rivals
from measure import DATA, gap, ratio, seconds, table, timed

import probeplan

PEER_SECONDS = 10
FLOWS = {"variance_per_unit": 1}
REAL_TREES = [
    ("drainage/new_hope_nhdplusv2.csv", FLOWS, 20),
    ("feeders/ieee_european_lv_asymmetric.csv", FLOWS, 10),
    ("phylo/Bininda-emonds_2007_mammals.newick", {}, 100),
]


def _peers(problem, budget, **options):
    """Each peer as a function that returns its measurements. PySensors needs unit costs and a dense matrix."""

    def own(method):
        return probeplan.plan(
            copy.copy(problem), budget, method=method, time_limit=PEER_SECONDS, **options
        ).measurements

    peers = {name: partial(own, name.lower()) for name in ("Greedy", "SATURATE")}
    if (problem.measurements.cost == 1).all() and len(problem.nodes) <= 5000:
        peers |= {name: partial(rivals.py_sensors, problem, int(budget), name) for name in ("QR", "TPGR")}
    return peers


def _row(name, problem, budget):
    ours, time = timed(lambda: probeplan.plan(copy.copy(problem), budget))
    cells = dict.fromkeys(("Greedy", "SATURATE", "QR", "TPGR"), "")
    for peer, choose in _peers(problem, budget).items():
        chosen, theirs = timed(choose)
        if theirs >= PEER_SECONDS:
            cells[peer] = f"stopped, over {ratio(theirs / time)}"
            continue
        worse = probeplan.score(problem, chosen) / ours.value
        cells[peer] = f"{worse:.3f}, {ratio(theirs / time)}"
    return [name, f"{ours.value:.6g}", gap(ours.gap), seconds(time), *cells.values()]


_HEADER = ["Problem", "Value", "Proven gap", "Time", "Greedy", "SATURATE", "PySensors QR", "PySensors TPGR"]


def trees():
    rows = []
    for shape, n, real in (
        ("chain", 1000, False),
        ("random", 1000, False),
        ("recent", 10_000, True),
        ("star", 10_000, True),
    ):
        problem = family.gaussian(shape, n, real)
        rows.append(_row(f"{shape}, {n:,}, {'real' if real else 'unit'} costs", problem, problem.budget))
    return rows


def on_trees():
    rows = [
        _row(f"{file.split('/')[1]}, budget {budget}", probeplan.load(DATA / file, **options), budget)
        for file, options, budget in REAL_TREES * DATA.is_dir()
    ]
    return table(_HEADER, rows + trees())


def exact_solver():
    rows = []
    for shape, real in (("chain", False), ("binary", True)):
        finished = None
        for n in (20, 40, 80, 160, 320, 640, 1280, 2560):
            problem = family.gaussian(shape, n, real)
            (names, ended), theirs = timed(partial(rivals.scip, problem, PEER_SECONDS), 1)
            if not ended:
                break
            ours, time = timed(lambda problem=problem: probeplan.plan(copy.copy(problem)))
            finished = n, theirs, time, probeplan.score(problem, names) / ours.value
        n, theirs, time, worse = finished
        rows.append(
            [
                f"{shape}, {'real' if real else 'unit'} costs",
                n,
                seconds(theirs),
                seconds(time),
                ratio(theirs / time),
                f"{worse:.4f}",
            ]
        )
    return table(["Problem", "Largest size finished", "SCIP", "probeplan", "Time ratio", "Value ratio"], rows)


def boolean_trees():
    rows = []
    for n, budget in ((100_000, 100),):
        for shape in ("chain", "random"):
            problem = family.boolean(shape, n, budget)
            ours, time = timed(partial(probeplan.plan, problem))
            greedy, theirs = timed(partial(probeplan.plan, problem, method="greedy"))
            rows.append(
                [
                    f"{shape}, {n:,}, budget {budget}",
                    f"{ours.value:.5f}",
                    gap(ours.gap),
                    seconds(time),
                    f"{greedy.value:.5f}",
                    seconds(theirs),
                ]
            )
    return table(["Problem", "Chance", "Proven gap", "Time", "Greedy's chance", "Greedy's time"], rows)


def many_sites():
    x = np.random.default_rng(0).random((2000, 2))
    problem = probeplan.from_covariance(np.exp(-np.linalg.norm(x[:, None] - x, axis=2) / 0.3))
    rows = []
    for name, options in {
        "Greedy": {"method": "greedy"},
        "1 s": {"time_limit": 1},
        "3 s": {"time_limit": 3},
        "None": {},
    }.items():
        result, took = timed(partial(probeplan.plan, problem, 50, **options), 1)
        rows.append([name, f"{result.value:.4f}", gap(result.gap if result.bound else None), seconds(took)])
    chosen, took = timed(partial(rivals.py_sensors, problem, 50, "QR"), 1)
    rows.append(["PySensors QR", f"{probeplan.score(problem, chosen):.4f}", "none", seconds(took)])
    return table(["Time limit, or peer", "Worst variance", "Proven gap", "Time"], rows)
