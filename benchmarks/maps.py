"""Designs for maps, beside spsann's published ones and k-means. All are scored by the plain kriging here."""

import itertools
import tempfile
from pathlib import Path

import numpy as np
import pandas
from measure import DATA, command, gap, seconds, table
from scipy.spatial.distance import cdist
from sklearn.cluster import KMeans

SHAPES = {"exp": lambda h: np.exp(-h), "sph": lambda h: np.where(h < 1, 1 - 1.5 * h + 0.5 * h**3, 0)}
HEADER = ["Case", "Cells", "Theirs", "Ours", "Proven within", "Time", "Memory"]


def mean_variance(samples, cells, variogram, trend):
    """At an unsampled spot in each cell."""
    shape, reach, sill, nugget = variogram

    def between(one, other):
        return sill * SHAPES[shape](cdist(one[["x", "y"]], other[["x", "y"]]) / reach)

    own = np.column_stack((np.ones(len(samples)), samples[trend]))
    among = between(samples, samples) + nugget * np.eye(len(samples))
    inverse, explained = np.linalg.inv(np.block([[among, own], [own.T, np.zeros((own.shape[1],) * 2)]])), 0.0
    for at in range(0, len(cells), 10_000):
        part = cells[at : at + 10_000]
        right = np.vstack((between(samples, part), np.ones(len(part)), part[trend].T))
        explained += (right * (inverse @ right)).sum()
    return sill + nugget - explained / len(cells)


def row(name, cells, theirs, variogram, trend=(), in_hand=None):
    trend, picks = list(trend), len(theirs) - (0 if in_hand is None else len(in_hand))
    flags = [*itertools.chain(*zip(("--variogram", "--range", "--sill", "--nugget"), variogram, strict=True))]
    flags += [word for column in trend for word in ("--trend", column)]
    with tempfile.TemporaryDirectory() as folder:
        cells.to_csv(area := Path(folder, "cells.csv"), index=False)
        if in_hand is not None:
            in_hand.assign(status="installed").to_csv(Path(folder, "samples.csv"), index=False)
        source, plan = area if in_hand is None else Path(folder, "samples.csv"), Path(folder, "plan.csv")
        found, took, peak = command(
            "plan", source, "--area", area, *flags, "--objective", "mean", "--budget", picks, "-o", plan
        )
        chosen = cdist(pandas.read_csv(plan)[["x", "y"]], cells[["x", "y"]]).argmin(axis=1)
    values = (
        mean_variance(design, cells, variogram, trend)
        for design in (theirs, pandas.concat([in_hand, cells.iloc[chosen]]))
    )
    return [
        name,
        f"{len(cells):,}",
        *(f"{value:.5f}" for value in values),
        gap(found["gap"]),
        seconds(took),
        f"{peak:,.0f} MB",
    ]


def published():
    def read(name):
        return pandas.read_csv(DATA / "maps" / name)

    cotton, amhara = read("cotton_grid.csv")[["x", "y", "lnEM100cm"]], read("amhara_spsann.csv")
    kilometres = read("amhara_grid.csv.gz")[["s1", "s2"]].set_axis(["x", "y"], axis=1) / 1000
    trend, in_hand = ["lnEM100cm"], amhara.query("free == 0")[["x", "y"]]
    return table(HEADER, [
        row("Cotton farm, 50 samples", cotton, read("cotton_spsann_ordinary.csv"), ("exp", 191.7, 0.3357, 0.1161)),
        row("The same, with a trend", cotton, read("cotton_spsann_trend.csv"), ("exp", 230, 0.083, 0.126), trend),
        row("Amhara, 100 added to 369", kilometres, amhara, ("sph", 36.9, 0.68, 0.56), (), in_hand),
    ])  # fmt: skip


def squares():
    rows = []
    for side, picks in ((141, 100), (317, 200)):
        cells = pandas.DataFrame(itertools.product(np.arange(float(side)), repeat=2), columns=["x", "y"])
        centres = pandas.DataFrame(
            KMeans(picks, n_init=5, random_state=0).fit(cells).cluster_centers_, columns=["x", "y"]
        )
        rows.append(row(f"A square, {picks} samples", cells, centres, ("exp", 0.3 * side, 0.9, 0.1)))
    return table(HEADER, rows)
