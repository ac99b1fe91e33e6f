"""The seeded problem families that the benchmarks share."""

import numpy as np

from probeplan.arrays import grouped
from probeplan.models import BooleanProblem, GaussianProblem, Links, Measurements, Nodes

SHAPES = ("chain", "binary", "random", "recent", "star")


def parents(shape, n, rng):
    i = np.arange(n)
    hubs = max(2, round(n**0.25))
    parent = {
        "chain": lambda: i - 1,
        "binary": lambda: (i - 1) // 2,
        "random": lambda: (rng.random(n) * i).astype(int),
        "recent": lambda: i - 1 - (rng.random(n) * np.minimum(i, 8)).astype(int),
        "star": lambda: np.zeros(n, dtype=int),
        "hubs": lambda: np.where(i < hubs, i - 1, i % hubs),
    }[shape]()
    parent[0] = -1
    return parent


def _sites(n, rng, real_costs, **rates):
    cost = rng.uniform(1, 10, n) if real_costs else np.ones(n)
    return Measurements(map(str, range(n)), np.arange(n), cost=cost, **rates), 0.05 * cost.sum()


def gaussian(shape, n, real_costs, seed=0, target=True):
    """Unit variances, correlations U(0.9, 0.995), noise U(0.02, 0.3), a budget of 5% of all costs."""
    rng = np.random.default_rng(seed)
    parent = parents(shape, n, rng)
    correlation = np.where(parent < 0, 0, rng.uniform(0.9, 0.995, n))
    sites, budget = _sites(n, rng, real_costs, noise_variance=rng.uniform(0.02, 0.3, n))
    return GaussianProblem(
        nodes=Nodes(sites.names, target=target),
        measurements=sites,
        budget=budget,
        links=Links.of_tree(parent),
        coefficient=correlation[1:],
        variance=1 - correlation**2,
    )


def river(shape, n, real_costs, seed=0):
    """A polytree in which flows add: local variances U(0.1, 2), noise of 10% of each flow's prior."""
    rng = np.random.default_rng(seed)
    downstream = parents(shape, n, rng)
    local = rng.uniform(0.1, 2, n)
    total = local.tolist()
    for i, link in zip(range(n - 1, 0, -1), downstream[:0:-1].tolist(), strict=True):
        total[link] += total[i]
    sites, budget = _sites(n, rng, real_costs, noise_variance=0.01 * np.array(total))
    start, by_link = grouped(downstream[1:], n)
    return GaussianProblem(
        nodes=Nodes(sites.names),
        measurements=sites,
        budget=budget,
        links=Links(start, 1 + by_link),
        coefficient=1.0,
        variance=local,
    )


def boolean(shape, n, budget, seed=0, rare=True):
    """Costs 1 to 5 and false negatives U(0.05, 0.4). With `rare`, no budget here makes success sure."""
    rng = np.random.default_rng(seed)
    parent = parents(shape, n, rng)
    if_false = rng.uniform(0.0005, 0.004, n) if rare else rng.uniform(0.01, 0.1, n)
    tables = np.column_stack((if_false, rng.uniform(0.3, 0.9, n))).ravel()
    tables[1] = 0.02
    sites = Measurements(
        map(str, range(n)), np.arange(n), cost=rng.integers(1, 6, n), false_negative=rng.uniform(0.05, 0.4, n)
    )
    return BooleanProblem(
        nodes=Nodes(sites.names), measurements=sites, budget=budget, links=Links.of_tree(parent), p_true=tables[1:]
    )


def drainage(depth, width, seed=0):
    """A flows table of a grid whose cells each drain to one of the two below, with lognormal areas."""
    rng, cells = np.random.default_rng(seed), np.arange(depth * width)
    row, column = np.divmod(cells, width)
    below = np.where(row + 1 < depth, 1 + (row + 1) * width + (column + rng.integers(2, size=len(cells))) % width, 0)
    rows = zip((cells + 1).tolist(), below.tolist(), rng.lognormal(size=len(cells)).tolist(), strict=True)
    return "comid,tocomid,areasqkm\n" + "".join(f"{own},{link},{area:.4f}\n" for own, link, area in rows)
