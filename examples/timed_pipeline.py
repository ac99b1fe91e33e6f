"""Divide a time budget among three stages, from profiles made by really timing them.

The job is to find the leading eigenvector of a covariance matrix. One stage draws samples, the next
accumulates the covariance from some of them, and the last runs power iteration on it.

    python examples/timed_pipeline.py
"""

import time
from functools import partial
from statistics import fmean, median

import numpy as np

from probeplan.profiles import Component, CompositionGraph, ConditionalProfile, compile_graph

SIZE, REPEATS = 300, 5
DRAWS, USES, ITERATIONS = (1000, 4000, 16_000), (500, 1000, 4000, 16_000), (3, 10, 30, 100)
SCALE = np.append(1.4, np.ones(SIZE - 1))  # the answer is the first axis
rng = np.random.default_rng(0)


def draw(count):
    return rng.standard_normal((count, SIZE)) * SCALE


def accumulate(samples, count):
    return samples[:count].T @ samples[:count]


def iterate(matrix, steps):
    vector = rng.standard_normal(SIZE)
    for _ in range(steps):
        vector = matrix @ vector
        vector /= np.linalg.norm(vector)
    return vector


def milliseconds(work):
    times = []
    for _ in range(REPEATS):
        began = time.perf_counter()
        work()
        times.append(1000 * (time.perf_counter() - began))
    return median(times)


def main():
    # A stage's quality is the number of samples behind its output, and at the end the squared cosine to the answer.
    samples = draw(max(DRAWS))
    drawing = {milliseconds(partial(draw, count)): count for count in DRAWS}
    using = {milliseconds(partial(accumulate, samples, count)): count for count in USES}
    iterating = {milliseconds(partial(iterate, accumulate(samples, 500), steps)): steps for steps in ITERATIONS}
    runs = {"time": [], "samples": [], "quality": []}
    for count in USES:
        for matrix in (accumulate(draw(count), count) for _ in range(REPEATS)):
            for taken, steps in iterating.items():
                for column, value in zip(runs.values(), (taken, count, iterate(matrix, steps)[0] ** 2), strict=True):
                    column.append(value)

    stages = [
        Component("draw", ConditionalProfile(drawing.items())),
        Component("accumulate", ConditionalProfile([(t, count, [count]) for t, count in using.items()]), ["draw"]),
        Component("iterate", ConditionalProfile.from_runs(runs, inputs=["samples"]), ["accumulate"]),
    ]
    compiled = compile_graph(CompositionGraph(stages, "iterate"))

    print("budget (ms)  draws   used  iterations  promised  realised")
    for budget in np.geomspace(compiled.performances[0].time, compiled.performances[-1].time, 6):
        best = compiled.best(budget)
        settings = zip((drawing, using, iterating), stages, strict=True)
        drawn, used, steps = (table[best.allocation[stage.name]] for table, stage in settings)
        realised = fmean(iterate(accumulate(draw(drawn), used), steps)[0] ** 2 for _ in range(REPEATS))
        print(f"{budget:11.1f} {drawn:6} {used:6} {steps:11} {best.quality:9.2f} {realised:9.2f}")


if __name__ == "__main__":
    main()
