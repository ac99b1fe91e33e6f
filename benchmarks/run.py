"""Runs every benchmark, and writes docs/benchmarks.md. It takes about an hour on two cores.

With --resume, it keeps the tables that the last run finished.
"""

import json
import os
import platform
import sys
from importlib.metadata import version
from pathlib import Path
from string import Template

import against_peers
import at_scale
import deadlines
import diagnosis
import family
import fields
import grid_scheme
import histories
import large_proofs
import maps
import past_cases
import proofs
import rebuilding
import scenarios
from measure import DATA, ROOT

import probeplan


def warm_up():
    """Compile every kernel before anything is timed."""
    small = family.gaussian("star", 100, True)
    for options in ({}, {"method": "saturate"}, {"objective": "mean"}):
        probeplan.plan(small, **options)
    probeplan.plan(probeplan.from_covariance([[2, 1, 0], [1, 2, 1], [0, 1, 2]]), 2, gap=0)
    probeplan.plan(proofs.kernel(60, 0.3), 10, time_limit=5)
    for method in ("auto", "greedy"):
        probeplan.plan(family.boolean("random", 50, 9), method=method)
    river = probeplan.load(at_scale.FEEDER, meter_error="5%", correlation=0.5)
    probeplan.plan(river, 3)
    probeplan.plan(river, 3, objective="basins")
    probeplan.plan(probeplan.load(ROOT / "examples/pump.bif", target="Fault"), 3, objective="accuracy", adaptive=True)
    town = probeplan.load(ROOT / "examples/town.inp")
    for objective in ("mean", "worst", "accuracy"):
        probeplan.plan(town, 8, objective=objective)


def machine():
    packages = ", ".join(f"{name} {version(name)}" for name in PACKAGES)
    return f"{os.cpu_count()} cores ({platform.machine()}), Python {platform.python_version()}, {packages}"


PACKAGES = ("numpy", "numba", "python-sensors", "pyagrum", "pyscipopt", "scikit-learn", "wntr")
SELF_CONTAINED = {
    "machine": machine,
    "scenario_commands": scenarios.from_file_to_plan,
    "past_cases": past_cases.accuracies,
    "trees": against_peers.on_trees,
    "exact_solver": against_peers.exact_solver,
    "sizes": at_scale.sizes,
    "rivers": at_scale.rivers,
    "knapsacks": at_scale.knapsacks,
    "boolean_trees": against_peers.boolean_trees,
    "mean_at_scale": proofs.mean_at_scale,
    "many_sites": against_peers.many_sites,
    "square_maps": maps.squares,
    "large_proofs": large_proofs.gaps,
    "rank_20": fields.rank_20,
    "large_fields": fields.at_scale,
    "curves": at_scale.curves,
    "deadlines": deadlines.limits,
    "start_up": at_scale.start_up,
    "reading": at_scale.reading,
    "grid": grid_scheme.grid,
    "rebuilding_speed": rebuilding.speed,
}
ON_PUBLIC_DATA = {
    "chama": scenarios.against_chama,
    "scenario_objectives": scenarios.other_objectives,
    "mean_trees": proofs.mean_on_real_trees,
    "published_maps": maps.published,
    "pacific": fields.pacific,
    "diagnosis": diagnosis.tables,
    "histories": histories.tables,
    "intervals": rebuilding.intervals,
    "against_qr": rebuilding.against_qr,
    "gaps": proofs.default_gaps,
    "gaps_against_time": proofs.gaps_against_time,
}
PEER_LIMITS = {
    "peer_seconds": against_peers.PEER_SECONDS,
    "greedy_seconds": diagnosis.PEER_SECONDS,
    "chama_seconds": scenarios.PEER_SECONDS,
}
FINISHED = Path(sys.prefix) / "tables.json"


def main():
    tables = json.loads(FINISHED.read_text(encoding="utf-8")) if "--resume" in sys.argv else {}
    parts = (ON_PUBLIC_DATA if DATA.is_dir() else {}) | SELF_CONTAINED
    if set(parts) - set(tables):
        warm_up()
    for name in (name for name in parts if name not in tables):
        tables[name] = parts[name]()
        FINISHED.write_text(json.dumps(tables), encoding="utf-8")
    absent = dict.fromkeys(ON_PUBLIC_DATA, "Not run: the public data files were absent.")
    page = Template(Path(__file__).with_name("page.md").read_text(encoding="utf-8"))
    (ROOT / "docs" / "benchmarks.md").write_text(page.substitute(absent | tables | PEER_LIMITS), encoding="utf-8")


if __name__ == "__main__":
    main()
