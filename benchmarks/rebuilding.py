"""Rebuilding later rows from the kept stations: how true the intervals are, and how it compares with PySensors."""

import sys
import warnings
from functools import partial

import histories
import numpy as np
import pandas
import pysensors
import scipy.linalg
from measure import DATA, process, ratio, seconds, table, timed

import probeplan
from probeplan.estimation.calibrating import SDS_THAT_COVER

TRAINING_SHARE, FEWEST_READINGS = 0.7, 10
EPA = {
    "epa_ozone_2018": "Daily Max 8-hour Ozone Concentration",
    "epa_ozone_2019": "Daily Max 8-hour Ozone Concentration",
    "epa_pm25_2018": "Daily Mean PM2.5 Concentration",
}


def epa(name):
    return probeplan.load(DATA / f"downloads/{name}.csv.gz", value=EPA[name], id="Site ID", every="1d")


def _public():
    for path in histories.paths():
        yield path.name.split(".")[0], histories.whole(path)
    yield from ((name, epa(name)) for name in EPA)
    yield "beijing, PM2.5 by hour", probeplan.load(DATA / "downloads/beijing", value="PM2.5")
    yield "dino, by month", probeplan.load(DATA / "downloads/dino", value="Stand (cm t.o.v. NAP)", every="1mo")


def frame_of(problem):
    history = problem.history
    index = None if history.seconds is None else pandas.to_datetime(history.seconds, unit="s").rename("time")
    return pandas.DataFrame(history.values, index, [f"site {name}" for name in problem.nodes.names]).dropna(how="all")


def halves(problem, later=None):
    """The model of the earlier rows, those rows, and the later ones. By default it is one history that is split."""
    rows, nodes = frame_of(problem), problem.nodes
    cut = len(rows) if later else round(TRAINING_SHARE * len(rows))
    earlier = rows[:cut].loc[:, (rows[:cut].count() >= FEWEST_READINGS) & (rows[:cut].std() > 0)]
    axes = {"lon": nodes.x, "lat": nodes.y} if nodes.geographic else {"x": nodes.x, "y": nodes.y}
    places = pandas.DataFrame({"name": rows.columns, **axes}).dropna()
    options = {"sites": places[places.name.isin(earlier.columns)]} if len(places) else {}
    model = probeplan.load(earlier, "readings", **options)
    columns = list(model.nodes.names)
    return model, earlier[columns], (frame_of(later) if later else rows[cut:]).reindex(columns=columns)


def _errors(model, later, sites):
    found = probeplan.rebuild(model, later.iloc[:, sites])
    error = found.mean - later.to_numpy()
    error[:, sites] = np.nan
    return error, found.sd


def _py_sensors(earlier, later, sites):
    """Its errors from the same sites, with as many modes as sites and with half as many. Gaps get the means."""
    mean = earlier.mean().to_numpy()
    for modes in (len(sites), (len(sites) + 1) // 2):
        peer = pysensors.SSPOR(basis=pysensors.basis.SVD(n_basis_modes=modes, random_state=0), n_sensors=len(sites))
        peer.fit(np.nan_to_num(earlier.to_numpy() - mean), quiet=True, seed=0)
        peer.ranked_sensors_ = np.append(sites, np.setdiff1d(np.arange(len(mean)), sites))
        for method in (None, "unregularized"):
            error = (
                peer.predict(np.nan_to_num(later.to_numpy() - mean)[:, sites], method=method) + mean - later.to_numpy()
            )
            error[:, sites] = np.nan
            yield error


def _rms(error):
    return np.sqrt(np.nanmean(error**2))


def intervals():
    warnings.simplefilter("ignore")
    rows = []
    for name, problem in _public():
        model, earlier, later = halves(problem)
        picks = min(10, (earlier.shape[1] + 1) // 3)
        sites = np.flatnonzero(probeplan.plan(model, picks, objective="mean", check=False, gap=0.2).counts)
        error, sd = _errors(model, later, sites)
        unchecked = _errors(model.with_parts(history=None), later, sites)
        covered = (np.mean((np.abs(e) <= SDS_THAT_COVER * s)[~np.isnan(e)]) for e, s in ((error, sd), unchecked))
        peer = min(map(_rms, _py_sensors(earlier, later, sites)))
        shares = (f"{share:.0%}" for share in covered)
        rows.append(
            [name, f"{picks} of {earlier.shape[1]:,}", *shares, f"{_rms(error):.3g}", f"{peer / _rms(error):.2f}"]
        )
    header = ["History", "Sites kept", "In the 90% interval", "With no calibration", "Error", "PySensors' over ours"]
    return table(header, rows)


def against_qr():
    warnings.simplefilter("ignore")
    problems, rows = {name: epa(name) for name in EPA}, []
    trials = {name: halves(problem) for name, problem in problems.items()}
    trials["epa_ozone_2018, then 2019"] = halves(problems["epa_ozone_2018"], problems["epa_ozone_2019"])
    for name, (model, earlier, later) in trials.items():
        modes, logs = np.linalg.svd(np.nan_to_num(earlier - earlier.mean()), full_matrices=False)[2], []
        for picks in (3, 5, 8, 12):
            plans = [probeplan.plan(model, picks, objective=aim, check=False, gap=0.1) for aim in ("mean", "worst")]
            sites = [
                scipy.linalg.qr(modes[:picks], pivoting=True)[2][:picks],
                *(np.flatnonzero(p.counts) for p in plans),
            ]
            by_site = [_by_site(model, later, own) for own in sites]
            figures = np.log([[np.sqrt(own.mean()), np.sqrt(own.max())] for own in by_site])
            logs.append(figures[1:] - figures[0])
        rows.append([name, *("{:.2f} / {:.2f}".format(*own) for own in np.exp(np.mean(logs, axis=0)))])
    return table(["Typical error / worst site's, over QR's", "Mean objective", "Worst objective"], rows)


def _by_site(model, later, sites):
    """Mean squared errors, which are 0 at the kept sites."""
    squares = (probeplan.rebuild(model, later.iloc[:, sites]).mean - later.to_numpy()) ** 2
    return np.nanmean(squares[:, later.count() >= FEWEST_READINGS], axis=0)


def _one_run(kept, length):
    rng, names = np.random.default_rng(0), [f"s{k}" for k in range(500)]
    places = rng.random((500, 2))
    root = np.linalg.cholesky(np.exp(-np.linalg.norm(places[:, None] - places, axis=2) / 0.3) + 0.05 * np.eye(500))
    model = probeplan.load(pandas.DataFrame(rng.normal(size=(1000, 500)) @ root.T, columns=names), "readings")
    values = rng.normal(size=(length, kept)) @ root[:kept, :kept].T
    values[rng.random(values.shape) < 0.05] = np.nan
    frame = pandas.DataFrame(values, pandas.date_range("2020", periods=length, freq="h"), names[:kept])
    print(timed(partial(probeplan.rebuild, model, frame), 1)[1])


def speed():
    rows = []
    for kept in (50, 500):
        times = [float(process(__file__, kept, length)[0]) for length in (8760, 87_600)]
        rows.append([kept, *map(seconds, times), ratio(times[1] / times[0])])
    return table(["Sites read", "A year", "Ten years", "Ratio"], rows)


if __name__ == "__main__":
    _one_run(*map(int, sys.argv[1:]))
