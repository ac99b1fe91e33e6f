"""The proven gaps on Gaussian models that are too large for branch and cut."""

import itertools
import warnings
from functools import partial

import numpy as np
import pandas
from fields import waves
from measure import DATA, gap, seconds, table, timed

import probeplan


def square(side, nugget):
    cells = pandas.DataFrame(itertools.product(np.arange(float(side)), repeat=2), columns=["x", "y"])
    return probeplan.load(cells, area=cells, variogram="exp", range=0.3 * side, sill=1 - nugget, nugget=nugget)


def _cases():
    for side, nugget in ((45, 0.3), (45, 0.1), (45, 0.0), (141, 0.3), (141, 0.1)):
        yield f"A square with a nugget of {nugget:g}", square(side, nugget), 30
    yield "Waves", probeplan.load(waves(100, 100, 500)), 50
    if DATA.is_dir():
        pacific = probeplan.load(DATA / "readings/pacific_sst_grid.csv.gz", "readings")
        yield from (("The Pacific", pacific, picks) for picks in (10, 50))
        options = {"meter_error": "5%", "relative": True, "correlation": 0.9, "range": 8000}
        yield "New Hope", probeplan.load(DATA / "gis/new_hope.gpkg", **options), 20


def gaps():
    warnings.simplefilter("ignore")
    probeplan.plan(square(41, 0.3), 3, check=False)  # compiles the kernels
    rows = []
    for name, problem, picks in _cases():
        rows.append([name, f"{len(problem.nodes):,}", picks])
        for objective in ("mean", "worst"):
            result, took = timed(partial(probeplan.plan, problem, picks, objective=objective, check=False), 1)
            rows[-1] += [gap(result.gap), seconds(took)]
        rows[-1].append(gap(probeplan.plan(problem, picks, objective="mean", check=False, time_limit=20).gap))
    return table(["Model", "Nodes", "Picks", "Mean's gap", "Time", "Worst's gap", "Time", "In 20 s"], rows)
