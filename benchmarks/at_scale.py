"""probeplan alone: size, start-up, reading and curves."""

import copy
import json
import sys
import tempfile
from functools import partial
from pathlib import Path

import family
import numpy as np
from measure import DATA, ROOT, command, gap, process, ratio, seconds, table, timed

import probeplan

FEEDER = ROOT / "examples" / "ieee_european_lv_asymmetric.csv"


def _alone(shape, n, real, wanted_gap, **environment):
    """One plan in a process of its own, for a clean peak of memory."""
    out, _, peak = process(__file__, shape, n, int(real), wanted_gap, **environment)
    return json.loads(out) | {"peak": peak}


def sizes():
    rows = []
    for shape in family.SHAPES:
        cells = [seconds(_alone(shape, 100_000, real, 1e-3)["time"]) for real in (False, True)]
        large = _alone(shape, 1_000_000, True, 1e-2)
        rows.append([shape, *cells, f"{seconds(large['time'])}, {large['peak']:,.0f} MB"])
    return table(["Shape", "100,000 to 0.1%, unit costs", "Real costs", "1,000,000 to 1%, real costs"], rows)


def rivers():
    rows = []
    for name, depth, width, flags in (
        ("A square of 100,000", 316, 316, ("--budget", 200)),
        ("A square of 1,000,000", 1000, 1000, ("--budget", 2000, "--gap", 0.01)),
        ("1,000,000, 20,000 deep", 20_000, 50, ("--budget", 2000, "--gap", 0.01, "--time-limit", 60)),
        ("A square of 1,000,000", 1000, 1000, ("--budget", 2000, "--objective", "basins")),
        ("1,000,000, 20,000 deep", 20_000, 50, ("--budget", 2000, "--objective", "basins")),
        ("A square of 100,000, correlated", 316, 316, ("--budget", 20, "--meter-error", "5%", "--correlation", 0.5)),
    ):
        with tempfile.TemporaryDirectory() as folder:
            (file := Path(folder, "river.csv")).write_text(family.drainage(depth, width))
            result, took, peak = command("plan", file, *flags)
        rows.append([name, f"`{' '.join(map(str, flags))}`", gap(result["gap"]), seconds(took), f"{peak:,.0f} MB"])
    if DATA.is_dir():
        flags = ("--budget", 20, "--meter-error", "5%", "--correlation", 0.5)
        result, took, peak = command("plan", DATA / "gis/new_hope.gpkg", *flags)
        rows.append(
            ["New Hope, 746", f"`{' '.join(map(str, flags))}`", gap(result["gap"]), seconds(took), f"{peak:,.0f} MB"]
        )
    return table(["Reaches", "Flags", "Proven gap", "Time", "Peak memory"], rows)


def knapsacks():
    n = 10_000
    problems = {
        "star": family.gaussian("star", n, True),
        "10 hubs": family.gaussian("hubs", n, True),
        "10 hubs, the only targets": family.gaussian("hubs", n, True, target=np.arange(n) < 10),
    }
    rows = []
    for name, problem in problems.items():
        result, time = timed(partial(probeplan.plan, problem, time_limit=30))
        rows.append([name, seconds(time), gap(result.gap)])
    return table(["Problem", "Time (limit 30 s)", "Proven gap"], rows)


def curves():
    rows = []
    problems = {
        "Gaussian, random, 10,000": (family.gaussian("random", 10_000, True), None),
        "Boolean, random, 3,000": (family.boolean("random", 3000, 60), None),
        "IEEE feeder, budget 20": (probeplan.load(FEEDER), 20),
    }
    for name, (problem, budget) in problems.items():
        curve, together = timed(partial(probeplan.curve, problem, budget, points=20))
        apart = sum(timed(partial(probeplan.plan, problem, point.budget))[1] for point in curve[1:])
        rows.append([name, seconds(together), seconds(apart), f"{20 * together / apart:.1f}"])
    return table(["Problem", "Curve", "Its 20 plans apart", "Cost in plans"], rows)


def start_up():
    demo = ("-m", "probeplan", "plan", FEEDER, "--budget", 10, "--meter-error", "2%")
    pump = (
        "-m",
        "probeplan",
        "plan",
        ROOT / "examples/pump.bif",
        "--target",
        "Fault",
        "--objective",
        "accuracy",
        "--budget",
        3,
    )
    rows = []
    for name, arguments in (("The demo", demo), ("A diagnosis", pump)):
        with tempfile.TemporaryDirectory() as folder:
            first = process(*arguments, NUMBA_CACHE_DIR=folder)[1]
            warm, report = (
                min(process(*arguments, *more)[1] for _ in range(3))
                for more in ((), ("--report", Path(folder, "a.html")))
            )
        rows.append([name, seconds(first), seconds(warm), f"{seconds(report)} ({ratio(report / warm)})"])
    return table(["Command", "First run", "Later runs", "With a report"], rows)


_READ = (
    "import sys, timeit; from probeplan import load; print(min(timeit.repeat(lambda: load(sys.argv[1]), number=1, "
    "repeat=3)))"
)


def reading():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "flows.csv").write_text(family.drainage(316, 316))
        probeplan.convert(family.gaussian("random", 100_000, True), folder / "problem.json")
        rows = [
            [f"`{file}`", seconds(min(float(process("-c", _READ, folder / file)[0]) for _ in range(3)))]
            for file in ("flows.csv", "problem.json")
        ]
    return table(["100,000 nodes", "Time to load"], rows)


if __name__ == "__main__":
    shape, n, real, wanted = sys.argv[1], int(sys.argv[2]), bool(int(sys.argv[3])), float(sys.argv[4])
    for warm_up in (shape, "random"):
        probeplan.plan(family.gaussian(warm_up, 300, real))
    problem = family.gaussian(shape, n, real)
    # A copy of the problem shares nothing that an earlier repeat compiled.
    result, time = timed(lambda: probeplan.plan(copy.copy(problem), gap=wanted))
    assert result.gap <= wanted
    print(json.dumps({"time": time, "gap": result.gap}))
