"""Sensors for scenarios: beside Chama, on a very large table, and from an EPANET network."""

import json
import subprocess
import sys
import tempfile
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas
from measure import DATA, command, gap, ratio, seconds, table, timed
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree

import probeplan

LARGE, SEEN_BY = 10_000, 1000  # the scenarios and sites of a large table, and the sites that detect each
PEER_SECONDS = 100
_CHAMA = Path(sys.prefix) / "chama" / "bin" / "python"  # an environment of its own, as it needs pandas 2
_RUN_CHAMA = """
import json, sys, time
import chama, pandas
folder, budget, has_costs = sys.argv[1], int(sys.argv[2]), sys.argv[3] == "True"
names = {"Scenario": object, "Sensor": object}
tables = {part: pandas.read_csv(f"{folder}/{part}.csv", dtype=names) for part in ("impact", "scenario", "sensor")}
print(flush=True)
began = time.perf_counter()
found = chama.optimize.ImpactFormulation().solve(
    **tables, sensor_budget=budget, use_sensor_cost=has_costs, mip_solver_name="appsi_highs"
)
print(json.dumps([found["Objective"], time.perf_counter() - began]))
"""


def _frames(name):
    """In Chama's three tables."""
    if name != "Net3_ec":
        return [pandas.read_csv(DATA / f"scenarios/{name}_{part}.csv.gz") for part in ("impact", "scenario", "sensor")]
    header = ["Scenario", "Sensor", "Time", "Impact"]
    rows = pandas.read_csv(DATA / "scenarios/Net3_ec.impact", sep=" ", skiprows=2, names=header).drop(columns="Time")
    impact, undetected = rows[rows.Sensor > 0], rows[rows.Sensor < 0].drop(columns="Sensor")
    sensor = pandas.DataFrame({"Sensor": impact.Sensor.unique(), "Cost": 1.0})
    return impact, undetected.rename(columns={"Impact": "Undetected Impact"}), sensor


def _chama(folder, budget, has_costs):
    """Its value and seconds; no value if it was stopped."""
    arguments = [_CHAMA, "-c", _RUN_CHAMA, folder, str(budget), str(has_costs)]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, text=True) as peer:
        peer.stdout.readline()  # it has read its tables
        try:
            return json.loads(peer.communicate(timeout=PEER_SECONDS)[0].splitlines()[-1])
        except subprocess.TimeoutExpired:
            peer.kill()
            return None, PEER_SECONDS


def against_chama():
    rows, ratios = [], []
    for name, goals in (
        ("Net3_ec", [(5, False), (20, False)]),
        *((name, [(5, False), (20, False), (5, True), (20, True)]) for name in ("net3td", "net3hourly")),
        ("net6tt", [(20, False), (20, True)]),
    ):
        with tempfile.TemporaryDirectory() as folder:
            for part, frame in zip(("impact", "scenario", "sensor"), _frames(name), strict=True):
                frame.to_csv(f"{folder}/{part}.csv", index=False)
            for budget, has_costs in goals:
                sites = f"{folder}/sensor.csv" if has_costs else None
                problem = probeplan.load(f"{folder}/impact.csv", scenarios=f"{folder}/scenario.csv", sites=sites)
                result, took = timed(partial(probeplan.plan, problem, budget, gap=0, check=False))
                value, theirs = _chama(folder, budget, has_costs)
                ratios.append(theirs / took)
                over = "over " if value is None else ""
                case = f"{name}, {budget} with costs" if has_costs else f"{name}, {budget}"
                peer = [
                    "stopped" if value is None else f"{value:.4f}",
                    over + seconds(theirs),
                    over + ratio(ratios[-1]),
                ]
                rows.append([case, f"{result.value:.4f}", gap(result.gap), seconds(took), *peer])
    rows.append(["Geometric mean", "", "", "", "", "", ratio(np.exp(np.log(ratios).mean()))])
    return table(["Table, budget", "Mean impact", "Gap", "Time", "Chama's", "Its time", "Ratio"], rows)


def other_objectives():
    problem = probeplan.load(
        DATA / "scenarios/net3hourly_impact.csv.gz", scenarios=DATA / "scenarios/net3hourly_scenario.csv.gz"
    )
    every = float(probeplan.score(problem, problem.measurements.names, objective="accuracy"))
    goals = [
        (f"{name}, {budget} sensors", name, {"budget": budget})
        for name in ("worst", "tail", "coverage", "accuracy")
        for budget in (5, 20)
    ]
    rows = []
    for case, objective, goal in [*goals, ("the fewest sensors for the best accuracy", "accuracy", {"reach": every})]:
        result, took = timed(partial(probeplan.plan, problem, objective=objective, check=False, **goal))
        rows.append([case, f"{result.value:.6g}", gap(result.gap), seconds(took)])
    return table(["Objective", "Value", "Gap", "Time"], rows)


def travel_times(rng):
    """Each junction has pipes to its eight nearest, with lognormal speeds. A scenario starts at every junction."""
    points = rng.random((LARGE, 2))
    length, head = (found[:, 1:].ravel() for found in cKDTree(points).query(points, 9))
    minutes = 5000 * length * rng.lognormal(0, 1, len(length))
    pipes = csr_array((minutes, (np.arange(LARGE).repeat(8), head)), shape=(LARGE, LARGE))
    times, sites = [], []
    for sources in np.array_split(np.arange(LARGE), 20):
        arrival = dijkstra(pipes, indices=sources)
        sites.append(np.argpartition(arrival, SEEN_BY)[:, :SEEN_BY].copy())
        times.append(np.take_along_axis(arrival, sites[-1], axis=1))
    return np.vstack(times), np.vstack(sites)


def distances(rng):
    distance, site = cKDTree(rng.random((LARGE, 2))).query(rng.random((LARGE, 2)), SEEN_BY)
    return 5000 * distance, site


def from_file_to_plan():
    def row(case, budget, *arguments):
        result, took, peak = command("plan", *arguments, "--budget", budget)
        return [case, budget, f"{result['value']:.6g}", gap(result["gap"]), seconds(took), f"{peak:,.0f} MB"]

    rows = [row("Net3.inp", 5, Path(find_spec("wntr").origin).parent / "library/networks/Net3.inp")]
    for case, impacts in (("10 million rows, network", travel_times), ("10 million rows, open plane", distances)):
        impact, site = impacts(np.random.default_rng(0))
        pairs = {
            "Scenario": np.arange(LARGE).repeat(SEEN_BY),
            "Sensor": site.ravel(),
            "Impact": impact.round(1).ravel(),
        }
        with tempfile.TemporaryDirectory() as folder:
            pandas.DataFrame(pairs).to_csv(path := f"{folder}/large.csv", index=False)
            rows += [row(case, budget, path, "--undetected", 2880) for budget in (10, 20, 50)]
    return table(["Input", "Sensors", "Mean impact", "Gap", "Whole command", "Peak memory"], rows)
