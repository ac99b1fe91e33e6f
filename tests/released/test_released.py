"""What each release offered is still offered. Later code may add to it, and nothing else."""

import json
import shutil
from itertools import groupby
from pathlib import Path

import pytest
from released import surface

import probeplan

HERE = Path(__file__).parent
RELEASES = {name: json.loads((HERE / f"{name}.json").read_text(encoding="utf-8")) for name in ("bf9fc4f", "51c3f8f")}
SENTENCES = ("assumptions", "warnings", "error")
# These follow from an estimate, which may improve.
ESTIMATED = "plan readings.csv --from readings --budget 1"
# `method` names the strongest solver that applies, and this has a stronger one.
MEAN_ON_A_TREE = "plan gaussian.json --budget 3 --gap 0 --objective mean --thrifty"


def each(part):
    return [(release, key) for release, interface in RELEASES.items() for key in interface[part]]


def without_rounding(targets):
    """Targets come worst first. Among those that tie, the last bit of a variance decides, and that is by chance."""
    runs = groupby(targets, key=lambda target: f"{target['variance'] * target['weight']:.12g}")
    return [target for _, tied in runs for target in sorted(tied, key=lambda target: target["node"])]


def assert_holds(now, then, place="", values=True):
    if isinstance(then, dict):
        for key, item in then.items():
            assert key in now, f"{place}.{key} is gone"
            if key == "limiting":
                assert_holds(without_rounding(now[key]), without_rounding(item), f"{place}.{key}", values)
            elif key not in SENTENCES:
                assert_holds(now[key], item, f"{place}.{key}", values)
    elif isinstance(then, list):
        assert isinstance(now, list) and (len(now) == len(then) or not values), place
        for k, (one, other) in enumerate(zip(now, then, strict=False)):
            assert_holds(one, other, f"{place}[{k}]", values)
    elif values:
        assert now == (pytest.approx(then, rel=1e-9, abs=1e-12) if isinstance(then, float) else then), place


@pytest.mark.parametrize("release", RELEASES)
def test_every_name_takes_its_released_parameters(release):
    now = surface.names()
    assert not set(RELEASES[release]["names"]) - set(now)
    for name, then in RELEASES[release]["names"].items():
        positional = [p for p in then if p[1].startswith("POSITIONAL")]
        assert now[name][: len(positional)] == positional, name
        assert all(p in now[name] for p in then), name
        assert all(p[2] != "required" or p[1].startswith("VAR") for p in now[name] if p not in then), name


@pytest.mark.parametrize(("release", "command"), each("flags"))
def test_every_flag_is_still_there(release, command, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    assert not set(RELEASES[release]["flags"][command]) - set(surface.flags(command))


@pytest.mark.parametrize(("release", "count"), [("bf9fc4f", 24), ("51c3f8f", 54)])
def test_every_reading_flag_is_still_a_keyword_of_load(release, count):
    others = {"--from", "--help", "--json", "--output", "--no-header", "-o"}
    keywords = [flag[2:].replace("-", "_") for flag in set(RELEASES[release]["flags"]["convert"]) - others]
    unset = {
        name: False if name in ("cumulative", "clip_negative", "transpose", "relative") else None for name in keywords
    }
    assert len(unset) == count and probeplan.load(HERE / "chain.csv", **unset).kind == "gaussian"


@pytest.mark.parametrize(("release", "form"), each("problems"))
def test_stored_problems_open_whole(release, form, tmp_path, monkeypatch):
    # A small field or river is written as a plain matrix, and these are to keep their own forms.
    monkeypatch.setattr("probeplan.models.FieldProblem.dense_up_to", 2)
    monkeypatch.setattr("probeplan.models.CorrelatedFlows.dense_up_to", 2)
    then = RELEASES[release]["problems"][form]
    assert_holds(surface.contents(probeplan.load(HERE / f"{form}.json")), then)
    probeplan.convert(HERE / f"{form}.json", tmp_path / "again.json")
    assert_holds(surface.contents(probeplan.load(tmp_path / "again.json")), then)


@pytest.mark.parametrize(("release", "line"), each("runs"))
def test_commands_give_their_released_documents(release, line, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(HERE, tmp_path / "copy"))
    then = RELEASES[release]["runs"][line]
    if line == MEAN_ON_A_TREE:
        then = then | {"json": then["json"] | {"method": "gaussian_tree"}}
    assert_holds(surface.document(line), then, values=line != ESTIMATED)
