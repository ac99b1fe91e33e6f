"""SWMM and pandapower files. Each fixture comes with what the program that owns its format makes of it."""

import json
import sys

import pandas
import pytest

import probeplan
from probeplan import InputError

SEWER = """[TITLE]
A combined sewer; [PIPES] is only a word here
[OPTIONS]
FLOW_UNITS\tLPS
[Subcatchments]
;;Name Gage Outlet Area
roof  g  LAWN  1  50 1 1 0
lawn  g  a     2  50 1 1 0 ; onto a node
road  g  "b 2" 4  50 1 1 0
yard  g  dead  8  50 1 1 0
[JUNCTIONS]
A 10
"b 2" 9
dead 12
[OUTFALLS]
plant 0 FREE
river 1 FREE
[WEIRS]
spill "b 2" river TRANSVERSE 0 1.8
[CONDUITS]
high  A river 10 0.01 1.5 0
low   A "B 2" 10 0.01 0 0
back  A dead  10 0.01 0 0
[PUMPS]
lift "b 2" plant * ON
[XSECTIONS]
high CIRCULAR 3 0 0 0
back CIRCULAR 2 0 0 0
low CIRCULAR 1 0 0 0
[COORDINATES]
a 1 2
"""


def flows(problem):
    return dict(zip(problem.nodes.names, problem.nodes.mean.tolist(), strict=True))


def test_a_sewer_follows_its_dry_weather_path(write):
    problem = probeplan.load(write(SEWER, "a.inp"))
    assert flows(problem) == {"A": 11, "b 2": 15, "dead": 8, "plant": 15, "river": 0}
    assert problem.setting.unit == "ha" and problem.nodes.y[0] == 2
    assert "('high', 'spill')" in problem.warnings[0] and "'back'" in problem.warnings[1]
    assert probeplan.plan(probeplan.load(write(SEWER), candidate="kind=outfall"), 1).measurements[0].name == "plant"
    sanitary = SEWER.replace("[Subcatchments]", "[TAGS]") + "[DWF]\ndead FLOW 0.5\ndead TSS 9\n"
    assert flows(probeplan.load(write(sanitary)))["plant"] == 0.5


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("g  a ", "g  roof ", "line 7.*back onto itself"),
        ("g  dead  8", "g  dead  x", "line 10.*'x'"),
        ("plant *", "plnt *", "line 25.*'plnt'"),
    ],
)
def test_faults_in_a_sewer(write, old, new, message):
    with pytest.raises(InputError, match=message):
        probeplan.load(write(SEWER.replace(old, new)))


# The areas are the sums of swmmio's own tables of subcatchments.
@pytest.mark.parametrize(
    ("file", "area"), [("swmm_alpha.inp", 28.92), ("swmm_beta.inp", 324.923), ("bellinge.inp.gz", 270.481)]
)
def test_real_sewers_keep_their_area(data, file, area):
    problem = probeplan.load(data / "sewers" / file)
    outfalls = [kind == "outfall" for kind in problem.setting.columns["kind"]]
    assert problem.nodes.mean[outfalls].sum() == pytest.approx(area) and probeplan.plan(problem, 10).gap <= 1e-3


# What pandapower's DC power flow sends into each bus, in kW, as feeder.py prints it. Its flows leave out the
# asymmetric load of 6 kW at bus 6, which is added here.
SUPPLIED = {"0": 131, "1": 131, "2": 75, "3": 25, "4": -20, "5": 56, "6": 6}


def test_a_feeder_agrees_with_pandapowers_power_flow(files):
    path = files / "flows/feeder.json"
    problem = probeplan.load(path)
    assert flows(problem) == pytest.approx(SUPPLIED) and "'7'" in problem.warnings[0] and problem.nodes.geographic
    assert problem.variance[4] == pytest.approx(0.09 * (10**2 + 30**2))
    net = {
        name: pandas.DataFrame(**{key: json.loads(item["_object"])[key] for key in ("data", "index", "columns")})
        for name, item in json.loads(path.read_text())["_object"].items()
        if isinstance(item, dict) and item.get("_class") == "DataFrame"
    }
    assert flows(probeplan.load(net)) == pytest.approx(SUPPLIED)
    net["switch"]["closed"] = True
    assert "not radial" in " ".join(probeplan.load(net).warnings)


def test_a_feeders_file_is_only_data(files, write):
    document = json.loads((files / "flows/feeder.json").read_text())
    document["_object"]["trap"] = {"_module": "this", "_class": "s", "_object": "{}"}
    assert len(probeplan.load(write(document)).nodes) == 7 and "this" not in sys.modules
    document["_object"]["bus"]["_object"] = "/etc/hostname"
    with pytest.raises(InputError, match="not a readable pandapower"):
        probeplan.load(write(document))
