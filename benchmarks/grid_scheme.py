"""The paper's grid: its loss and time against epsilon, beside the default solver."""

import math
from functools import partial
from statistics import fmean

import family
from measure import seconds, table, timed

import probeplan

SEEDS, SECONDS = range(3), 10


def _loss(result, best):
    if result.objective == "chance":
        return best.value - result.value
    return math.log(result.value / best.value) / math.log(result.reward_b / result.reward_a)


def _run(make, n, epsilon):
    """The mean and largest loss, both times and the largest table; None if the grid cannot do it."""
    runs = []
    for seed in SEEDS:
        problem, budget = make(n, seed)
        try:
            grid, time = timed(
                partial(
                    probeplan.plan, problem, budget, method="grid", epsilon=epsilon, thrifty=True, time_limit=SECONDS
                ),
                1,
            )
        except probeplan.InputError:
            return None
        if grid.stopped_by:
            return None
        best, default_time = timed(partial(probeplan.plan, problem, budget, gap=0))
        runs.append((_loss(grid, best), time, default_time, grid.table_size))
    loss, time, default_time, entries = zip(*runs, strict=True)
    return [
        f"{max(0, fmean(loss)):.4f}",
        f"{max(0, *loss):.4f}",
        seconds(fmean(time)),
        seconds(fmean(default_time)),
        f"{max(entries):,}",
    ]


def grid():
    makers = {
        "Gaussian": lambda n, seed: (family.gaussian("binary", n, False, seed), max(2, n // 4)),
        "Boolean": lambda n, seed: (family.boolean("binary", n, 0, seed), max(4, n // 2)),
    }
    rows = []
    for name, make in makers.items():
        for epsilon in (0.5, 0.1):
            rows += [[name, epsilon, 15, *found]] if (found := _run(make, 15, epsilon)) else []
    return table(
        ["Model", "Epsilon", "Nodes", "Mean loss", "Largest loss", "Grid", "Default, exact", "Largest table"], rows
    )
