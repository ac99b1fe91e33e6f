"""Runs every benchmark, and writes docs/benchmarks.md and its plot. Takes about an hour on two cores."""

import os
import platform
from importlib.metadata import version
from pathlib import Path
from string import Template

import against_peers
import at_scale
import deadlines
import family
import fields
import grid_scheme
import histories
import proofs
from matplotlib.figure import Figure
from measure import DATA, ROOT

import probeplan

MARKS = {
    "Greedy": ("s", "#777777"),
    "SATURATE": ("o", "#0072B2"),
    "QR": ("^", "#E69F00"),
    "TPGR": ("v", "#CC79A7"),
    "SCIP": ("D", "#009E73"),
}


def warm_up():
    """Compile every kernel before anything is timed."""
    small = family.gaussian("star", 100, True)
    for options in ({}, {"method": "saturate"}, {"objective": "mean"}):
        probeplan.plan(small, **options)
    probeplan.plan(probeplan.from_covariance([[2, 1, 0], [1, 2, 1], [0, 1, 2]]), 2, gap=0)
    probeplan.plan(proofs.kernel(60, 0.3), 10, time_limit=5)
    for method in ("auto", "greedy"):
        probeplan.plan(family.boolean("random", 50, 9), method=method)


def plot(points, series):
    figure = Figure(figsize=(11, 4.2), layout="constrained")
    peers, growth = figure.subplots(1, 2)
    for name, (marker, colour) in MARKS.items():
        own = [(time, value) for peer, time, value in points if peer == name]
        peers.scatter(*zip(*own, strict=True), marker=marker, color=colour, s=28, alpha=0.8, label=name)
    peers.axhline(1, color="black", linewidth=0.8)
    peers.axvline(1, color="black", linewidth=0.8)
    peers.set(
        xscale="log", yscale="log", xlabel="Peer's time / probeplan's", ylabel="Peer's worst variance / probeplan's"
    )
    peers.yaxis.set_major_formatter("{x:g}")
    peers.yaxis.set_minor_formatter("{x:g}")
    peers.set_title("Peers on Gaussian trees: right is slower, up is worse", loc="left", fontsize=11)
    peers.legend(frameon=False)
    for name, times in series.items():
        real = name.endswith("real")
        label = f"{'Real' if real else 'Unit'} costs" if name.startswith("chain") else None
        growth.plot(
            *zip(*times, strict=True), "s--" if real else "o-", color="#D55E00" if real else "#0072B2", label=label
        )
    growth.set(xscale="log", yscale="log", xlabel="Nodes", ylabel="Seconds")
    growth.set_title("Time to a proven 0.1%, five shapes", loc="left", fontsize=11)
    growth.legend(frameon=False)
    figure.savefig(ROOT / "docs" / "img" / "benchmarks.png", dpi=90, metadata={"Software": None})


def main():
    warm_up()
    points, series = [], {}
    absent = "Not run: the public data files were absent."
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba", "python-sensors", "pyscipopt"))
    parts = {
        "machine": f"{os.cpu_count()} cores ({platform.machine()}), Python {platform.python_version()}, {packages}",
        "real_trees": against_peers.real_trees(points) if DATA.is_dir() else absent,
        "trees": against_peers.trees(points),
        "exact_solver": against_peers.exact_solver(points),
        "peer_seconds": against_peers.PEER_SECONDS,
        "boolean_trees": against_peers.boolean_trees(),
        "histories": histories.tables() if DATA.is_dir() else absent,
        "many_sites": against_peers.many_sites(),
        "pacific": fields.pacific() if DATA.is_dir() else absent,
        "rank_20": fields.rank_20(),
        "large_fields": fields.at_scale(),
        "mean_trees": proofs.mean_on_real_trees() if DATA.is_dir() else absent,
        "mean_at_scale": proofs.mean_at_scale(),
        "worst_gaps": proofs.default_gaps("worst") if DATA.is_dir() else absent,
        "mean_gaps": proofs.default_gaps("mean") if DATA.is_dir() else absent,
        "gaps_against_time": proofs.gaps_against_time() if DATA.is_dir() else absent,
        "sizes": at_scale.sizes(series),
        "million": at_scale.million(),
        "knapsacks": at_scale.knapsacks(),
        "curves": at_scale.curves(),
        "deadlines": deadlines.limits(),
        "start_up": at_scale.start_up(),
        "reading": at_scale.reading(),
        "grid": grid_scheme.grid(),
    }
    page = Template(Path(__file__).with_name("page.md").read_text(encoding="utf-8")).substitute(parts)
    (ROOT / "docs" / "benchmarks.md").write_text(page, encoding="utf-8")
    plot(points, series)


if __name__ == "__main__":
    main()
