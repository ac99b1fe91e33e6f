"""Held-out errors and forecasts on real station histories."""

import warnings
from collections import defaultdict

import numpy as np
import pandas
import pysensors
import rivals
from measure import DATA, table

import probeplan
from probeplan.estimation import gaps
from probeplan.estimation.held_out import Rebuilder, split
from probeplan.objectives import objective_for
from probeplan.planning.forecasting import forecasted
from probeplan.solvers.catalogue import task_for

LENGTHS, BUDGETS = (700, 60), (5, 10, 20)


def whole(path):
    """A history with its positions, where a table beside it has them."""
    stations = path.with_name(path.name.split(".")[0] + "_stations.csv")
    if not stations.exists():
        return probeplan.load(path, "readings")
    names = probeplan.load(path, "readings").nodes.names
    places = pandas.read_csv(stations, dtype=str)
    places = places[["Code", "Longitude", "Latitude"]] if "Code" in places else places
    places = places.set_axis(
        ["name", "lon", "lat"] if "lat" in places.columns[2].lower() else ["name", "x", "y"], axis=1
    )
    return probeplan.load(path, "readings", sites=places[places.name.isin(names)])


def paths():
    return [path for path in sorted((DATA / "readings").iterdir()) if "_stations" not in path.name]


def _trial(problem, length):
    """The model from the earlier rows, and the later rows, at the sites that vary in the earlier ones."""
    training, later = split(problem.history.values)
    training = training[-length:]
    kept = (~np.isnan(training)).sum(axis=0) >= 10
    kept[kept] = np.nanstd(training[:, kept], axis=0) > 0
    names, nodes = np.array(problem.nodes.names)[kept], problem.nodes
    places = pandas.DataFrame({"name": names, "x": nodes.x[kept], "y": nodes.y[kept]}).dropna()
    frame = pandas.DataFrame(training[:, kept], columns=[f"site {name}" for name in names])
    options = {"sites": places.assign(name="site " + places.name)} if len(places) else {}
    return probeplan.load(frame, "readings", **options), later[:, kept]


def _baseline(model, later, picks):
    mean, sd, scores, seen = gaps.standardised(model.history.values)
    shift, correlation, _ = gaps.rough_correlation(scores, seen)
    plain = probeplan.from_covariance(correlation * sd * sd[:, None])
    rebuild = Rebuilder(plain, later - mean - shift * sd)
    for count in picks:
        yield rebuild.errors(np.isin(plain.measurements.names, rivals.py_sensors(plain, count, "QR")).astype(int))[1]


def _py_sensors_alone(training, later, picks):
    mean = np.nanmean(training, axis=0)
    model = pysensors.SSPOR(basis=pysensors.basis.SVD(n_basis_modes=picks, random_state=0), n_sensors=picks)
    sites = model.fit(np.nan_to_num(training - mean), quiet=True, seed=0).get_selected_sensors()
    squared = (model.predict(np.nan_to_num(later - mean)[:, sites], method="unregularized") + mean - later) ** 2
    squared = np.nanmean(squared[:, (~np.isnan(later)).sum(axis=0) >= 10], axis=0)
    return np.sqrt([squared.mean(), squared.max()])


def tables():
    warnings.simplefilter("ignore")
    ratios, forecasts = defaultdict(list), defaultdict(list)
    for path in paths():
        problem = whole(path)
        for length in LENGTHS:
            model, later = _trial(problem, length)
            rebuild, picks = Rebuilder(model, later), [count for count in BUDGETS if count < len(model.nodes)]
            for count, base in zip(picks, _baseline(model, later, picks), strict=True):
                base = np.array([base.mean, base.worst])
                ratios["PySensors alone", length].append(_py_sensors_alone(model.history.values, later, count) / base)
                for objective in ("worst", "mean"):
                    result = probeplan.plan(model, count, objective=objective, check=False, time_limit=2)
                    ahead = forecasted(task_for(objective_for(model, objective), probeplan.Deadline()), result).forecast
                    claimed, found = rebuild.errors(result.counts)
                    ratios[f"probeplan, {objective} objective", length].append([found.mean, found.worst] / base)
                    for site, name in (("mean", "Typical"), ("worst", "Worst")):
                        real, (low, high) = getattr(found, site), getattr(ahead, f"{site}_range")
                        misses = np.abs(np.log([getattr(ahead, site) / real, getattr(claimed, site) / real]))
                        forecasts[name, length].append([*misses, low <= real <= high, np.log(high / low)])

    def errors(name, length):
        return "{:.3f} / {:.3f}".format(*np.exp(np.log(ratios[name, length]).mean(axis=0)))

    def accuracy(found):
        ahead, claim, _, width = np.exp(np.median(found, axis=0))
        return f"{ahead:.2f}", f"{claim:.2f}", f"{np.mean(found, axis=0)[2]:.0%}", f"{width:.2f}"

    first = table(
        ["Typical error / worst site's error", "Up to 700 rows", "60 rows"],
        [[name, *(errors(name, length) for length in LENGTHS)] for name in dict.fromkeys(name for name, _ in ratios)],
    )
    second = table(
        ["Site", "Rows", "Forecast's factor", "The model's own factor", "Range held", "Range's high over low"],
        [[*key, *accuracy(found)] for key, found in sorted(forecasts.items())],
    )
    return f"{first}\n\n{second}"
