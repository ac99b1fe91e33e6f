"""Seeded small problems of every shape and option, as problem documents."""

import os
import random

import numpy as np

SHAPES = ("chain", "star", "tree", "forest", "river", "polytree")
EXAMPLE = {
    "format": "probeplan/1",
    "kind": "gaussian",
    "budget": 2,
    "nodes": [{"name": "A", "variance": 1.0}, {"name": "B", "parents": {"A": 0.9}, "variance": 0.19}],
    "measurements": [{"name": "probe B", "node": "B", "noise_variance": 0.1, "cost": 2}],
}


def seeds(count):
    return count * (10 if os.environ.get("PROBEPLAN_SLOW") else 1)


def parents(rng, n, shape):
    above = [[] for _ in range(n)]
    for i in range(1, n):
        other = {"chain": i - 1, "star": 0}.get(shape, rng.randrange(i))
        if shape == "loopy":
            above[i] = rng.sample(range(i), min(i, rng.choice((1, 2, 2, 3))))
        elif shape == "river" or (shape == "polytree" and rng.random() < 0.5):
            above[other].append(i)
        elif shape != "forest" or rng.random() < 0.7:
            above[i].append(other)
    return above


def _measurements(rng, sites, errors, most_plans=200):
    costs = rng.choice(([1], [1, 2, 3], [0, 0.1, 0.2, 0.3, 0.7], None))
    found, plans = [], 1
    for site in rng.choices(sites, k=len(sites) + 2):
        repeats = rng.choice((1, 1, 1, 1, 2, 3))
        status = rng.choice(["optional"] * 12 + ["required", "installed", "forbidden"])
        plans *= {"optional": repeats + 1, "required": repeats}.get(status, 1)
        if plans > most_plans:
            break
        cost = rng.choice(costs) if costs else rng.uniform(0.5, 4)
        found.append(
            {"name": f"m{len(found)}", "node": site, "cost": cost, "max_repeats": repeats, "status": status, **errors()}
        )
    return found


def _document(rng, kind, nodes, measurements, **more):
    if kind != "covariance":
        rng.shuffle(nodes)
    return {"format": "probeplan/1", "kind": kind, "nodes": nodes, "measurements": measurements, **more}


def _targets(rng, n):
    share, sure = rng.choice((1, 1, 0.6, 0.1)), rng.randrange(n)
    return [i == sure or rng.random() < share for i in range(n)]


def gaussian(seed, shape=None, wide=False):
    """With `wide`, variances run from 1e-12 to 1e12."""
    rng = random.Random(seed)
    n, degenerate = rng.randint(1, 8), rng.choice((0, 0, 0.3))

    def size():
        return (
            0.0 if rng.random() < degenerate else 10 ** rng.uniform(-12, 12) if wide else 10 ** rng.uniform(-1.5, 0.5)
        )

    nodes = [
        {
            "name": f"n{i}",
            "parents": {
                f"n{k}": rng.choice((1, 1, -1, 1, -1, 1, 1, 1, 0)) * rng.choice((1, rng.uniform(0.3, 2))) for k in above
            },
            "variance": size(),
            "target": target,
            "weight": rng.choice((1, 1, 1, 1, 0.5, 3, 0)),
            "mean": rng.uniform(-2, 2),
        }
        for i, (above, target) in enumerate(
            zip(parents(rng, n, shape or rng.choice(SHAPES)), _targets(rng, n), strict=True)
        )
    ]
    return _document(
        rng, "gaussian", nodes, _measurements(rng, [v["name"] for v in nodes], lambda: {"noise_variance": size()})
    )


def drainage(seed):
    """A network of several outlets, with amounts that tie, vanish or are negative."""
    rng = random.Random(seed)
    n, shape = rng.randint(1, 10), rng.choice(SHAPES[:4])
    below = [f"n{above[0]}" if above else None for above in parents(rng, n, shape)]
    amounts = rng.choice(([1], [0, 1, 2, 5], [0.1, 0.2, 0.3, -0.4], None))
    amount = [rng.choice(amounts) if amounts else rng.lognormvariate(0, 1.5) for _ in range(n)]
    targets = _targets(rng, n)
    amount[targets.index(True)] = amount[targets.index(True)] or 1
    nodes = [
        {"name": f"n{i}", "parents": {f"n{k}": 1 for k in range(n) if below[k] == f"n{i}"}, "variance": 1, "target": t}
        for i, t in enumerate(targets)
    ]
    tests = _measurements(rng, [v["name"] for v in nodes], lambda: {"noise_variance": 0.1}, most_plans=400)
    document = {"format": "probeplan/1", "kind": "gaussian", "nodes": nodes, "measurements": tests}
    return document | {"drainage": {"downstream": below, "amount": amount}}


def covariance(seed):
    """Whole-number loadings, so that a singular matrix is singular exactly."""
    rng = random.Random(seed)
    n = rng.randint(1, 8)
    loadings = np.random.default_rng(seed).integers(-4, 5, (n, rng.randint(1, n + 2)))
    nodes = [
        {"name": f"n{i}", "target": target, "weight": rng.choice((1, 1, 2))}
        for i, target in enumerate(_targets(rng, n))
    ]
    tests = _measurements(rng, [v["name"] for v in nodes], lambda: {"noise_variance": rng.choice((0, 0.25, 1, 5, 40))})
    return _document(rng, "covariance", nodes, tests, covariance=(loadings @ loadings.T).tolist())


def boolean(seed, shape=None, false_positives=False, hidden_tests=False, most_nodes=8):
    rng = random.Random(seed)
    n, degenerate, scale = rng.randint(1, most_nodes), rng.choice((0, 0, 0.25)), rng.choice((1, 0.3, 0.05))

    def chance(state):
        return rng.choice((0.0, 1.0)) if rng.random() < degenerate else rng.random() * (1 if state else scale)

    nodes = []
    for i, (above, target) in enumerate(
        zip(parents(rng, n, shape or rng.choice(SHAPES[:4])), _targets(rng, n), strict=True)
    ):
        p_true = [chance(state) for state in range(2 ** len(above))]
        nodes.append({"name": f"n{i}", "target": target, "p_true": p_true if above else p_true[0]})
        nodes[-1] |= {"parents": [f"n{k}" for k in above]} if above else {}

    def errors():
        false_positive = rng.choice((0, 0.01, 0.05, rng.random())) if false_positives else 0
        return {"false_negative": rng.choice((0, 0.1, rng.random(), rng.random())), "false_positive": false_positive}

    sites = [node["name"] for node in nodes if hidden_tests or node["target"]]
    return _document(rng, "boolean", nodes, _measurements(rng, sites, errors, most_plans=100))


def ruled(document, seed):
    """With positions on a small grid, so that some coincide or are just a spacing apart, and quotas that cross."""
    rng, quotas = random.Random(seed), []
    nodes = [node | {"x": rng.randrange(4), "y": rng.randrange(3)} for node in document["nodes"]]
    for column in range(rng.choice((0, 1, 1, 2))):
        sides = [rng.randrange(2) for _ in nodes]
        for side in set(sides):
            ends = rng.choice(({"min": 1}, {"max": 1}, {"min": 1, "max": 2}, {"max": 2}, {"min": 2}, {"min": 1}))
            members = [node["name"] for node, own in zip(nodes, sides, strict=True) if own == side]
            quotas.append({"name": f"c{column}={side}", "nodes": members, **ends})
    return document | {"nodes": nodes, "quotas": quotas, "spacing": rng.choice((0, 1, 1.2, 2) if quotas else (1.2, 2))}


def budget(seed, table):
    """Half the time exactly what some plan costs."""
    rng, costs = random.Random(seed), sorted(cost for cost, _ in table)
    return rng.choice(costs[: 1 + 2 * len(costs) // 3]) + rng.choice((0, rng.random()))
