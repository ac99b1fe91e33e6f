"""Runs every benchmark, and writes docs/benchmarks.md. Takes about an hour on two cores."""

import os
import platform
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
import proofs
import rebuilding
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


def main():
    warm_up()
    absent = "Not run: the public data files were absent."
    packages = ", ".join(
        f"{name} {version(name)}" for name in ("numpy", "numba", "python-sensors", "pyagrum", "pyscipopt")
    )
    parts = {
        "machine": f"{os.cpu_count()} cores ({platform.machine()}), Python {platform.python_version()}, {packages}",
        "trees": against_peers.on_trees(),
        "exact_solver": against_peers.exact_solver(),
        "peer_seconds": against_peers.PEER_SECONDS,
        "sizes": at_scale.sizes(),
        "rivers": at_scale.rivers(),
        "knapsacks": at_scale.knapsacks(),
        "boolean_trees": against_peers.boolean_trees(),
        "mean_trees": proofs.mean_on_real_trees() if DATA.is_dir() else absent,
        "mean_at_scale": proofs.mean_at_scale(),
        "many_sites": against_peers.many_sites(),
        "published_maps": maps.published() if DATA.is_dir() else absent,
        "square_maps": maps.squares(),
        "large_proofs": large_proofs.gaps(),
        "pacific": fields.pacific() if DATA.is_dir() else absent,
        "rank_20": fields.rank_20(),
        "large_fields": fields.at_scale(),
        "diagnosis": diagnosis.tables() if DATA.is_dir() else absent,
        "greedy_seconds": diagnosis.PEER_SECONDS,
        "curves": at_scale.curves(),
        "deadlines": deadlines.limits(),
        "start_up": at_scale.start_up(),
        "reading": at_scale.reading(),
        "grid": grid_scheme.grid(),
        "histories": histories.tables() if DATA.is_dir() else absent,
        "intervals": rebuilding.intervals() if DATA.is_dir() else absent,
        "against_qr": rebuilding.against_qr() if DATA.is_dir() else absent,
        "rebuilding_speed": rebuilding.speed(),
        "gaps": proofs.default_gaps() if DATA.is_dir() else absent,
        "gaps_against_time": proofs.gaps_against_time() if DATA.is_dir() else absent,
    }
    page = Template(Path(__file__).with_name("page.md").read_text(encoding="utf-8")).substitute(parts)
    (ROOT / "docs" / "benchmarks.md").write_text(page, encoding="utf-8")


if __name__ == "__main__":
    main()
