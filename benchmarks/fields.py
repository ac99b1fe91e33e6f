"""Low-rank fields, beside PySensors."""

import json
import sys
import warnings

import numpy as np
from measure import DATA, process, ratio, seconds, table, timed

import probeplan
from probeplan.estimation.held_out import Rebuilder, split

_RUNS = ("worst", "mean", "worst, quick", "mean, quick")


def waves(height, width, rows, rank=60, noise=0.05, seed=0):
    """Plane waves of falling strength, and white noise."""
    rng = np.random.default_rng(seed)
    y, x = np.mgrid[: 1 : height * 1j, : 1 : width * 1j].reshape(2, 1, -1)
    up, across, phase = rng.normal(size=(3, rank, 1)) * np.linspace(2, 25, rank)[:, None]
    patterns = np.cos(up * y + across * x + phase) / np.arange(1, rank + 1)[:, None] ** 0.7
    values = rng.normal(size=(rows, rank)) @ patterns
    for row in values:
        row += noise * rng.normal(size=len(row))
    return values.reshape(rows, height, width)


def py_sensors(training, picks):
    import pysensors

    model = pysensors.SSPOR(basis=pysensors.basis.SVD(n_basis_modes=picks, random_state=0), n_sensors=picks)
    return model.fit(training, quiet=True, seed=0)


def pacific():
    warnings.simplefilter("ignore")
    training, later = split(probeplan.load(DATA / "readings/pacific_sst_grid.csv.gz", "readings").history.values)
    mean, problem, rows = training.mean(axis=0), probeplan.load(training, "readings", noise="1%"), []
    rebuild = Rebuilder(problem, later)

    def errors(counts):
        found = rebuild.errors(counts)[1]
        return f"{found.mean:.3f} / {found.worst:.3f}"

    for picks in (10, 20, 50):
        sites = (peer := py_sensors(training - mean, picks)).get_selected_sensors()
        own = ((peer.predict((later - mean)[:, sites], method="unregularized") + mean - later) ** 2).mean(axis=0)
        plans = [probeplan.plan(problem, picks, objective=aim, check=False).counts for aim in ("worst", "mean")]
        theirs = errors(np.bincount(sites, minlength=len(mean)))
        rows.append([picks, f"{own.mean() ** 0.5:.3f} / {own.max() ** 0.5:.3f}", theirs, *map(errors, plans)])
    return table(["Picks", "PySensors", "Its sites, our reconstruction", "Worst objective", "Mean objective"], rows)


def rank_20():
    rng, rows = np.random.default_rng(0), []
    for sites, length in ((400, 100), (400, 1000), (20_000, 100)):
        values = rng.normal(size=(length + 500, 20)) @ rng.normal(size=(20, sites)) / 20**0.5
        values += 0.001 * rng.normal(size=values.shape)
        problem = probeplan.load(values[:length], "readings", noise=0.001)
        result = probeplan.plan(problem, max_variance=1e-4, check=False)
        claimed, real = Rebuilder(problem, values[length:]).errors(result.counts)
        rows.append([f"{sites:,}", f"{length:,}", len(result.measurements), f"{real.worst / claimed.worst:.2f}"])
    return table(["Sites", "Rows", "Sensors for a variance of 0.0001", "Real worst error over the claim"], rows)


def _one_run(who, height, width):
    cube = waves(height, width, 500)

    def work(data):
        if who == "peer":
            return py_sensors(data.reshape(len(data), -1), 50)
        objective, _, quick = who.partition(", ")
        options = {"check": False, "gap": 0.9} if quick else {}
        return probeplan.plan(probeplan.load(data), 50, objective=objective, **options)

    work(cube[:100, :40, :40])  # imports and kernels
    found, took = timed(lambda: work(cube), 1)
    print(json.dumps([took, getattr(found, "gap", None)]))


def at_scale():
    rows = []
    for height, width in ((100, 100), (250, 400)):
        runs = [process(__file__, who, height, width) for who in ("peer", *_RUNS)]
        (peer, _), *ours = (json.loads(out) for out, _, _ in runs)
        cells = [
            f"{seconds(took)} ({ratio(took / peer)}), {peak:,.0f} MB, gap {gap:.0%}"
            for (took, gap), (_, _, peak) in zip(ours, runs[1:], strict=True)
        ]
        rows.append([f"{height * width:,}", f"{seconds(peer)}, {runs[0][2]:,.0f} MB", *cells])
    return table(["Cells", "PySensors", *map(str.capitalize, _RUNS)], rows)


if __name__ == "__main__":
    _one_run(sys.argv[1], *map(int, sys.argv[2:]))
