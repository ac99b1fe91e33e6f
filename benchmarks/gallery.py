"""Draws the pictures of docs/gallery.md."""

from matplotlib.figure import Figure
from measure import DATA, ROOT

import probeplan

PICTURES = {
    "feeder": (ROOT / "examples/ieee_european_lv_asymmetric.csv", {"meter_error": "2%"}, 10),
    "sewer": (DATA / "gis/gww_pipes.geojson", {"root": "ends", "amount": "length", "meter_error": "5%"}, 10),
    "river": (
        DATA / "gis/new_hope.gpkg",
        {"meter_error": "5%", "correlation": 0.9, "range": 8000, "relative": True},
        20,
    ),
    "phylogeny": (DATA / "phylo/Bininda-emonds_2007_mammals.newick", {}, 100),
    "stations": (
        DATA / "readings/ozone2.csv",
        {"source": "readings", "sites": DATA / "readings/ozone2_stations.csv"},
        10,
    ),
    "meuse": (
        DATA / "points/meuse.csv",
        {
            "value": "zinc",
            "log": True,
            "area": DATA / "maps/meuse_grid.csv",
            "trend": "sqrt(dist)",
            "crs": "EPSG:28992",
        },
        20,
    ),
    "town": (ROOT / "examples/town.inp", {}, 3),
    "search": (ROOT / "examples/wells.csv", {}, 6),
}
OBJECTIVES = {"sewer": "basins", "river": "mean", "meuse": "mean"}

if __name__ == "__main__":
    for name, (file, options, budget) in PICTURES.items():
        figure = Figure(figsize=(11, 5.8), layout="constrained")
        probeplan.plan(probeplan.load(file, **options), budget, objective=OBJECTIVES.get(name)).plot(
            figure.subplots(1, 2)
        )
        figure.savefig(ROOT / "docs" / "img" / f"{name}.png", dpi=90, metadata={"Software": None})
    pump = probeplan.load(
        ROOT / "examples/pump.bif", target="Fault", sites=ROOT / "examples/pump_tests.csv", given="Flow=low"
    )
    figure = Figure(figsize=(9, 4.5), layout="constrained")
    probeplan.plan(pump, 6, objective="accuracy", adaptive=True).plot(figure.subplots())
    figure.savefig(ROOT / "docs" / "img" / "strategy.png", dpi=90, metadata={"Software": None})
