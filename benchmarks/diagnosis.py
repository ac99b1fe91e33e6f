"""Diagnoses, beside test-by-test greedy choice on pyAgrum."""

import gzip
import tempfile
import time
from functools import partial

import numpy as np
import pyagrum
from measure import DATA, gap, seconds, table, timed

import probeplan

CASES = [
    ("hepar2.bif", "Cirrhosis", 3),
    ("hepar2.bif", "Cirrhosis", 8),
    ("pathfinder.bif.gz", "Fault", 2),
    ("pathfinder.bif.gz", "Fault", 8),
]
PEER_SECONDS = 45


def _network(path):
    with tempfile.NamedTemporaryFile(suffix=".bif") as copy:
        copy.write(gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes())
        copy.flush()
        return pyagrum.loadBN(copy.name)


def _value(model, target, objective, tests):
    engine = pyagrum.LazyPropagation(model)
    engine.eraseAllTargets()
    engine.addJointTarget({target, *tests})
    table = engine.jointPosterior({target, *tests}).putFirst(target).toarray()
    joint = table.reshape(-1, table.shape[-1])
    if objective == "accuracy":
        return joint.max(axis=1).sum()
    apart = np.outer(joint.sum(axis=1), joint.sum(axis=0))
    return (joint[joint > 0] * np.log2(joint[joint > 0] / apart[joint > 0])).sum()


def greedy(model, target, objective, budget):
    """The tests chosen before its time is up."""
    chosen, end = [], time.perf_counter() + PEER_SECONDS
    while len(chosen) < budget:
        values = {}
        for name in sorted(model.names() - {target, *chosen}):
            if time.perf_counter() > end:
                return chosen
            values[name] = _value(model, target, objective, [*chosen, name])
        chosen.append(max(values, key=values.get))
    return chosen


def tables():
    rows = []
    for file, target, budget in CASES:
        problem, model = probeplan.load(DATA / "bn" / file, target=target), _network(DATA / "bn" / file)
        for objective in ("accuracy", "information"):
            ours, took = timed(partial(probeplan.plan, problem, budget, objective=objective), 1)
            chosen, theirs = timed(partial(greedy, model, target, objective, budget), 1)
            value = f"{probeplan.score(problem, chosen, objective=objective):.4f}"
            peer = value + f", stopped at {len(chosen)} tests" * (len(chosen) < budget)
            row = [
                f"{file.split('.')[0]}, {budget}",
                objective,
                f"{ours.value:.4f}",
                gap(ours.gap),
                seconds(took),
                peer,
                seconds(theirs),
            ]
            if objective == "accuracy":
                strategy, took = timed(partial(probeplan.plan, problem, budget, objective=objective, adaptive=True), 1)
            rows.append([*row, f"{strategy.value:.4f}, {seconds(took)}" * (objective == "accuracy")])
    return table(
        ["Network, budget", "Objective", "Value", "Proven gap", "Time", "Greedy on pyAgrum", "Its time", "Adaptive"],
        rows,
    )
