"""Choosing candidates, targets and quotas by column, on each kind of source."""

import numpy as np
import pandas
import pytest

import probeplan

RIVER = """id,to,area,region,order,lon,lat
a,c,5,North,1,10.0,60.0
b,c,4,north,1,10.1,60.0
c,e,1,south,2,10.0,59.9
d,e,3,,1,10.2,59.9
e,,1,south,3,10.1,59.8
"""


def offered(problem):
    return [name for name, most in zip(problem.measurements.names, problem.measurements.most, strict=True) if most]


def targets(problem):
    return np.array(problem.nodes.names)[problem.nodes.target].tolist()


def test_rules_must_all_hold_and_names_add_up(write):
    file = write(RIVER)
    assert offered(probeplan.load(file, candidate=["region=south", "order<3", "a"])) == ["a", "c"]
    assert targets(probeplan.load(file, target=["d", "e"])) == ["d", "e"]
    assert targets(probeplan.load(file, target="region!=north")) == ["c", "e"]  # a blank meets no rule


def test_installed_and_required_sites_stay(write):
    sites = write("site,status,road,cost\na,installed,no,\nb,required,no,\nc,,yes,\nd,,yes,7\n", "sites.csv")
    problem = probeplan.load(write(RIVER), sites=sites, candidate=["road=yes", "cost<5"])
    assert offered(problem) == ["a", "b", "c"] and not problem.warnings


def test_spacing_is_in_km_and_convert_keeps_the_rules(run, write, tmp_path):
    """a and b are 5.56 km apart."""
    flags, stored = ("--quota", "region=2:", "--budget", 4), tmp_path / "problem.json"
    assert run("plan", write(RIVER), "--spacing", 5.5, *flags).status == 0
    assert run("convert", write(RIVER), "--spacing", 5.6, *flags[:2], "-o", stored).status == 0
    done = run("plan", stored, "--budget", 4, "--json")
    assert done.status == 3 and "region=North (at least 2) and the spacing of 5.6" in done.json["conflict"]
    assert "takes a budget of at least 4" in run("plan", write(RIVER), *flags[:3], 3).out


def test_the_answer_says_what_the_rules_cost(run, write):
    free = probeplan.plan(probeplan.load(write(RIVER)), 1).value
    done = run("plan", write(RIVER), "--candidate", "order=1", "--budget", 1)
    assert f"without them the worst standard deviation would be {free**0.5:.4g}" in done.out


def test_columns_of_a_long_history_a_phylogeny_and_a_problem_file(write, examples, tmp_path):
    rng = np.random.default_rng(0)
    rows = [(f"2024-01-{day:02}", f"s{k}", "AB"[k % 2], rng.normal()) for day in range(1, 29) for k in range(6)]
    history = write(pandas.DataFrame(rows, columns=["date", "site", "county", "value"]).to_csv(index=False))
    result = probeplan.plan(probeplan.load(history, "readings", quota="county=2:2"), 5)
    for names in ([m.name for m in result.measurements], result.held_out.sites):
        assert sorted(int(name[1]) % 2 for name in names) == [0, 0, 1, 1]
    traits = write("species,habitat\nA_b,sea\nC,land\n", "traits.csv")
    assert offered(probeplan.load(write("((A_b:1,C:1):1,D:2);", "t.nwk"), sites=traits, candidate="habitat=sea")) == [
        "A_b"
    ]
    probeplan.convert(write(RIVER), tmp_path / "p.json")
    zones = write("site,zone\na,1\nb,1.0\nc,2\n", "zones.csv")
    assert [q.nodes for q in probeplan.load(tmp_path / "p.json", sites=zones, quota="zone=:1").rules.quotas] == [
        (0, 1),
        (2,),
    ]
    assert targets(probeplan.load(tmp_path / "p.json", target="y>59.95")) == ["a", "b"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--candidate regoin=south", "Did you mean 'region'?"),
        ("--candidate region=east", "holds for no site"),
        ("--target z", "not in the model"),
        ("--target order=1 --target order=2", "must all hold"),
        ("--quota region=3", "COLUMN=MIN:MAX"),
        ("--quota region=3:1", "MIN above its MAX"),
        ("--spacing=-1", "0 or more"),
        ("--spacing 1 --method grid", "cannot keep to a spacing"),
    ],
)
def test_bad_rules_are_named(run, write, flags, message):
    done = run("plan", write(RIVER), "--budget", 2, *flags.split())
    assert done.status == 2 and message in done.err


def test_a_spacing_needs_positions(run, examples):
    done = run("plan", examples / "wells.csv", "--spacing", 1, "--budget", 1)
    assert done.status == 2 and "needs the position of every site" in done.err
