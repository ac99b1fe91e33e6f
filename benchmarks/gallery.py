"""Draws the pictures of docs/gallery.md."""

from matplotlib.figure import Figure
from measure import DATA, ROOT

import probeplan

PICTURES = {
    "feeder": (ROOT / "examples/ieee_european_lv_asymmetric.csv", {}, 10),
    "river": (DATA / "drainage/new_hope_nhdplusv2.csv", {"variance_per_unit": 1}, 20),
    "phylogeny": (DATA / "phylo/Bininda-emonds_2007_mammals.newick", {}, 100),
    "stations": (
        DATA / "readings/ozone2.csv",
        {"source": "readings", "sites": DATA / "readings/ozone2_stations.csv"},
        10,
    ),
    "meuse": (DATA / "points/meuse.csv", {"value": "zinc", "grid": 100}, 10),
    "search": (ROOT / "examples/wells.csv", {}, 6),
}

if __name__ == "__main__":
    for name, (file, options, budget) in PICTURES.items():
        figure = Figure(figsize=(11, 5.8), layout="constrained")
        probeplan.plan(probeplan.load(file, **options), budget).plot(figure.subplots(1, 2))
        figure.savefig(ROOT / "docs" / "img" / f"{name}.png", dpi=90, metadata={"Software": None})
