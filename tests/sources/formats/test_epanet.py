"""EPANET networks: the simulations beside WNTR's own, and what the engine may touch."""

import subprocess
import sys
from pathlib import Path

import distributed
import numpy as np
import pytest
import wntr

import probeplan
from probeplan.notes import Notes
from probeplan.sources.formats.scenarios.epanet_engine import simulate
from probeplan.sources.formats.scenarios.epanet_file import read_network
from probeplan.sources.formats.scenarios.injections import Injection, drawn_injections

NETWORKS = Path(wntr.__file__).parent / "library" / "networks"
try:
    wntr.epanet.toolkit.ENepanet()
except OSError:
    pytest.skip("WNTR has no EPANET engine for this machine", allow_module_level=True)


@pytest.fixture(scope="module")
def town(examples):
    return probeplan.load(examples / "town.inp")


def simulated(text, *injections):
    network = read_network(text, Notes())
    return network, simulate(network.text, network.names[: network.junctions], list(injections), lambda: False)


@pytest.mark.parametrize(("name", "junction", "hour"), [("Net3", 20, 0), ("Net3", 41, 18), ("Net1", 1, 7)])
def test_detection_times_are_those_of_wntrs_own_simulator(name, junction, hour, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # Another scenario goes first, so that any trace of it would show.
    network, found = simulated((NETWORKS / f"{name}.inp").read_text(), Injection(3, 6), Injection(junction, hour))
    model = wntr.network.WaterNetworkModel(str(NETWORKS / f"{name}.inp"))
    times, reaction = model.options.time, model.options.reaction
    times.duration, times.report_timestep, times.quality_timestep = 48 * 3600, 300, 300
    model.options.quality.parameter, model.options.quality.tolerance = "CHEMICAL", 0.01
    reaction.bulk_coeff = reaction.wall_coeff = 0
    for _, node in model.nodes():
        node.initial_quality = 0
    if hour * 3600 % times.pattern_timestep:  # a source follows a pattern, whose steps must fit the injection
        for _, pattern in model.patterns():
            pattern.multipliers = np.repeat(pattern.multipliers, times.pattern_timestep // 3600)
        times.pattern_timestep = 3600
    pulse = wntr.network.elements.Pattern.binary_pattern(
        "pulse", hour * 3600, (hour + 2) * 3600, times.pattern_timestep, times.duration
    )
    model.add_pattern("pulse", pulse)
    model.add_source("source", network.names[junction], "SETPOINT", 0.1, "pulse")  # in kg/m³
    fires = wntr.sim.EpanetSimulator(model).run_sim().node["quality"][model.junction_name_list] >= 0.001
    theirs = {site: fires[site].idxmax() / 60 - 60 * hour for site in fires if fires[site].any()}
    ours = {network.names[i]: minutes for i, minutes in zip(*found.detections[1], strict=True)}
    assert ours == theirs and len(ours) > 3


def test_a_network_is_planned_stored_and_drawn(town, tmp_path):
    result = probeplan.plan(town, 3)
    assert (len(town.scenarios), result.status, result.before) == (4 * 32, "optimal", pytest.approx(2880))
    assert not set(town.scenarios.names) & set(town.held_out.names)
    unseen = town.with_parts(scenarios=town.held_out)
    assert result.held_out_value.value == pytest.approx(probeplan.score(unseen, result))
    probeplan.convert(town, tmp_path / "town.json")
    again = probeplan.plan(probeplan.load(tmp_path / "town.json"), 3)
    assert (again.value, again.held_out_value) == (result.value, result.held_out_value)
    again.report(tmp_path / "town.html")
    assert "Undetected" in (tmp_path / "town.html").read_text() and "explorer" in (tmp_path / "town.html").read_text()


def test_a_cluster_simulates_the_same_and_only_for_the_targets(town, examples):
    with distributed.LocalCluster(
        n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        part = probeplan.load(examples / "town.inp", scheduler=cluster.scheduler_address, target=["J3", "J9"])
    assert len(part.scenarios) == 8
    assert probeplan.score(part, ["J14"]) == probeplan.score(probeplan.load(town, target=["J3", "J9"]), ["J14"])


def test_a_sample_is_said_and_a_plain_script_or_a_batch_can_simulate(examples, tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        f"import probeplan\npath = {str(examples / 'town.inp')!r}\n"
        "print(probeplan.load(path, sample=9).warnings, probeplan.batch([path], 1, sample=9)[0]['status'])"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True, cwd=tmp_path)
    assert "sample of 9 of the 128" in done.stdout and done.stdout.endswith(" optimal\n")
    assert [path.name for path in tmp_path.iterdir()] == ["script.py"]


def test_a_sample_takes_every_source_once_before_any_twice():
    wanted, unseen = drawn_injections(np.arange(50), 100, 70)
    assert len(set(wanted)) == 70 and {one.junction for one in wanted[:50]} == set(range(50))
    assert len(set(unseen)) == len(unseen) and not set(unseen) & set(wanted)


def test_a_time_limit_that_has_passed_still_gives_a_plan(run, examples):
    done = run("plan", examples / "town.inp", "--budget", 2, "--time-limit", 0, "--json")
    assert done.status == 0 and done.json["measurements"] and "ended the simulations early" in done.err


@pytest.mark.parametrize(
    "added",
    [
        "[REPORT]\nFILE {}\n",
        "[OPTIONS]\nHYDRAULICS SAVE {}\n",
        '[options]\n"hydr" use {}\n',
        '[OPTIONS]\n" HYDRAULICS" SAVE {}\nMAP {}\n',
        '[CURVES]\n"[REPORT]"\nFILE {}\n',
        "[CURVES]\n;" + "x" * 1023 + "[OPTIONS]\n[OPTIONS]x\nHYDRAULICS SAVE {}\n",
    ],
)
def test_a_network_cannot_name_a_file_to_the_engine(added, examples, tmp_path):
    other = tmp_path / "other"
    other.write_text("kept")
    text = (examples / "town.inp").read_text().replace("[END]", added.replace("{}", str(other)))
    network, found = simulated(text, Injection(2, 0))
    assert str(other) not in network.text and other.read_text() == "kept" and len(found.detections[0][0]) > 1


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("P2  J", "P2  K", "line 49: the link 'P2' ends at 'K"),
        ("Works  64", "Works  high", "line 40: EPANET cannot run this network: illegal numeric value high"),
        ("J2  11", "J1  11", "line 7: the node 'J1' is a duplicate"),
        ("Works  64", "Works  64 " + "0" * 2000, "line 40 is too long"),
    ],
)
def test_a_bad_network_is_refused_by_line(old, new, said, run, write, examples):
    done = run("inspect", write((examples / "town.inp").read_text().replace(old, new), "bad.inp"), "--sample", 1)
    assert done.status == 2 and said in done.err


def test_a_stored_sample_still_says_how_it_was_made(examples, run, tmp_path):
    run("convert", examples / "town.inp", "--sample", 40, "-o", tmp_path / "town.json")
    result = probeplan.plan(probeplan.load(tmp_path / "town.json"), 3)
    assert "random sample of 40" in str(result.warnings) and "injects a contaminant" in str(result.assumptions)


def test_a_goal_that_the_held_out_scenarios_miss_is_warned_of(town):
    results = [probeplan.plan(town, reach=share, objective="coverage") for share in (0.3, 0.64, 0.8, 0.9)]
    is_missed = [result.held_out_value.value < result.threshold for result in results]
    assert ["held-out check gave" in str(result.warnings) for result in results] == is_missed
    assert set(is_missed) == {True, False}
