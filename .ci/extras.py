"""A job for each extra. With `present` each must work, and with `absent` give the command that installs it."""

import contextlib
import io
import sys
from pathlib import Path

import probeplan
from probeplan.cli import main

ROOT = Path(__file__).resolve().parents[1]
FEEDER, HISTORY = ROOT / "examples/case33bw.csv", ROOT / "examples/no2.csv"
CASES = ROOT / "tests/files/cases"
present = sys.argv[1] == "present"
if present:
    import distributed
    import pandas
    import pyagrum
    import xarray

    frame = pandas.read_csv(HISTORY, parse_dates=["date"], index_col="date")
    frame.to_parquet("no2.parquet")
    frame.to_excel("no2.xlsx")
    xarray.DataArray(frame, dims=("time", "station"), name="no2").to_netcdf("no2.nc", engine="h5netcdf")
    assert (
        len(probeplan.load(pyagrum.fastBN("a->b")).nodes) == 2
        and len(probeplan.load("no2.xlsx", "readings").nodes) == 14
    )
    cluster = distributed.LocalCluster(
        n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    )
else:
    Path("no2.parquet").write_bytes(b"PAR1PAR1")
    Path("no2.nc").write_bytes(b"\x89HDF\r\n\x1a\n" + bytes(100))

JOBS = [
    ("plot", "plan", FEEDER, "--budget", 2, "--report", "plan.html"),
    ("gis", "plan", FEEDER, "--budget", 2, "--crs", "EPSG:25832", "-o", "plan.geojson"),
    ("gis", "plan", FEEDER, "--budget", 2, "-o", "plan.gpkg"),
    ("gis", "plan", ROOT / "examples/soil.csv", "--value", "ph", "--grid", 200, "--budget", 1, "-o", "error.tif"),
    ("gis", "score", ROOT / "examples/farm.geojson", "--range", 0.2, "--grid", 0.1),
    ("parquet", "score", "no2.parquet", "--from", "readings"),
    ("netcdf", "score", "no2.nc"),
    (
        "dask",
        "batch",
        FEEDER,
        "--budget",
        2,
        "--scheduler",
        cluster.scheduler_address if present else "tcp://127.0.0.1:1",
    ),
    *[
        ("gis", "score", "plan.gpkg"),
        ("gis", "plan", "error.tif", "--range", 300, "--trend", "band1", "--budget", 3, "--report", "map.html"),
        ("gis", "inspect", CASES / "networks/gap_5cm.geojson", "--snap", 0.1, "--report", "read.html"),
        ("gis", "inspect", CASES / "networks/multipart_order.geojson"),
        ("netcdf", "inspect", CASES / "histories/cal_noleap.nc", "--where", "time>=2001-07-01"),
        ("", "plan", ROOT / "examples/pump.bif", "--target", "Fault", "--objective", "accuracy", "--budget", 2),
    ]
    * present,
    *[("water", "inspect", ROOT / "examples/town.inp")] * (not present),
]
for extra, *arguments in JOBS:
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()) as errors:
        status = main(list(map(str, arguments)))
    advised = status == 2 and f'pip install ".[{extra}]"' in errors.getvalue()
    assert status == 0 if present else advised, (arguments, errors.getvalue())
try:
    probeplan.plan(probeplan.load(FEEDER), 2).to_frame()
    assert present
except probeplan.InputError as error:
    assert not present and 'pip install ".[frames]"' in str(error)
try:
    probeplan.plan(probeplan.load(CASES / "networks/multipart_order.geojson"), 1).to_node_frame(geometry=True)
    assert present
except probeplan.InputError as error:
    assert not present and 'pip install ".[' in str(error)
if present:
    cluster.close()
print("ok")
