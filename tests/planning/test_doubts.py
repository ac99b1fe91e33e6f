"""Inputs on which a plan or an estimate would be misread unless the answer says so."""

import numpy as np
import pytest

import probeplan

LADDER = "((((a:1,b:1):1,(c:0.5,d:0.5):1.5):1,e:3):1,(f:2,g:2):2);"
TRAIT = {"a": 4.1, "b": 4.3, "c": 3.7, "e": 4.6, "f": 3.9}
# A's flow goes on to B, and over a weir to the other branch. L3 is written backwards.
SEWER = """[OPTIONS]
FLOW_UNITS CMS
[JUNCTIONS]
A 9
B 8
C 9
D 8
[OUTFALLS]
O 0 FREE
[CONDUITS]
L1 A B 100 0.01 0 0
L2 B O 20 0.01 0 0
L3 D C 130 0.01 0 0
L4 D O 4 0.01 0 0
[WEIRS]
W A D TRANSVERSE 1
"""
CAR = """network car { }
variable Battery { type discrete [2] { Ok, Weak }; property "observed Weak"; }
variable Lights { type discrete [2] { Bright, Dim }; }
variable Noise { type discrete [2] { yes, no }; }
probability (Battery) { table 0.7, 0.3; }
probability (Lights | Battery) { (Ok) 0.9, 0.1; (Weak) 0.2, 0.8; }
probability (Noise | Battery) { (Ok) 0.4, 0.6; (Weak) 0.5, 0.5; }
"""


def says(lines, words):
    return any(words in line for line in lines)


def rivers(sizes):
    rng = np.random.default_rng(0)
    return np.array(sizes) * np.exp(0.3 * rng.normal(size=(200, 1)) + 0.2 * rng.normal(size=(200, len(sizes))))


def test_a_trait_far_from_zero_is_not_estimated_from_an_assumed_root(write, run):
    results = write("species,SVL\n" + "".join(f"{name},{value}\n" for name, value in TRAIT.items()))
    tree = write(LADDER, "tree.nwk")
    refused = run("update", tree, "--results", results)
    assert refused.status == 2 and "--unrooted" in refused.err and "--rooted" in refused.err
    assert run("update", tree, "--results", results, "--rooted").status == 0
    found = run("update", tree, "--results", results, "--unrooted", "--json").json
    assert 3.7 < found["posterior"]["g"]["mean"] < 4.6
    centred = {name: value - 4.1 for name, value in TRAIT.items()}
    assert says(probeplan.update(probeplan.load(tree), centred).assumptions, "suggest a rate")


def test_the_rate_is_that_of_generalised_least_squares(write):
    shared = np.array([[4, 3, 2, 1, 0], [3, 4, 2, 1, 0], [2, 2, 4, 1, 0], [1, 1, 1, 4, 0], [0, 0, 0, 0, 4.0]])
    precision, values = np.linalg.inv(shared + 0.25 * np.eye(5)), np.array(list(TRAIT.values()))
    root = precision.sum(axis=0) @ values / precision.sum()
    rate = (values - root) @ precision @ (values - root) / 4
    tree = write(LADDER, "tree.nwk")
    for rooted in (True, False):
        found = probeplan.update(probeplan.load(tree, rooted=rooted, noise=0.5), TRAIT)
        assert says(found.assumptions, f"a rate of {rate:.3g}.")
        assert says(found.assumptions, f"{np.sqrt(4 * rate / 9.488):.2g} to {np.sqrt(4 * rate / 0.7107):.2g}.")
    with pytest.raises(probeplan.InputError, match=f"near {root:.3g} there"):
        probeplan.update(probeplan.load(tree, noise=0.5), TRAIT)


def test_an_unrooted_tree_claims_no_gain_over_its_stand_in_prior(write):
    answer = str(probeplan.plan(probeplan.load(write(LADDER, "tree.nwk"), rooted=False), 2, objective="mean"))
    assert "is then" in answer and "falls from" not in answer


def test_relative_errors_of_stations_are_shares_of_their_means():
    readings = rivers([1, 5, 50, 900])
    uneven = probeplan.load(readings, "readings", relative=True, noise=0)
    prior = uneven.covariance
    left = prior.diagonal() - prior[0] ** 2 / prior[0, 0]
    assert probeplan.score(uneven, ["1"]) == pytest.approx((left / readings.mean(axis=0) ** 2).max())
    result = probeplan.plan(uneven, 2, objective="mean")
    assert f"relative errors of about {float(f'{100 * result.forecast.unmeasured:.2g}'):g}%" in str(result)
    assert not says(uneven.warnings, "--relative")
    with pytest.raises(probeplan.InputError, match="below 0"):
        probeplan.load(rivers([1] * 4) - 1, "readings", relative=True)


def test_stations_of_very_different_sizes_are_warned_of():
    uneven = probeplan.load(rivers([1, 5, 50, 900]), "readings")
    assert says(uneven.warnings, "--relative")
    assert not probeplan.load(rivers([1, 2, 3, 4]), "readings").warnings
    assert "assumed noise" in probeplan.plan(uneven, 2, check=False).better_question.reason
    exact = probeplan.load(rivers([1, 5, 50, 900]), "readings", noise=0.01)
    assert not says(probeplan.plan(exact, 2, check=False).warnings, "assumed noise")


def test_a_weighted_error_is_shown_without_the_readings_unit(write):
    table = "a,b,c\n" + "".join(",".join(map(str, row)) + "\n" for row in rivers([1, 2, 3]))
    history, weights = write(table), write("site,weight\na,9\n", "sites.csv")
    assert "m3/s" in str(probeplan.plan(probeplan.load(history, "readings", unit="m3/s"), 1))
    assert "m3/s" not in str(probeplan.plan(probeplan.load(history, "readings", unit="m3/s", sites=weights), 1))


def test_a_sewer_is_divided_by_length_and_its_meters_name_their_links(write):
    sites = write("site,status\nL2,installed\n")
    sewer = probeplan.load(write(SEWER, "town.inp"), amount="length", sites=sites, meter_error="1%")
    assert dict(zip(sewer.nodes.names, sewer.nodes.mean, strict=True)) == {"A": 0, "B": 100, "C": 0, "D": 130, "O": 254}
    assert sewer.setting.labels == ["conduit L1", "conduit L2", "conduit L3", "conduit L4", ""]
    result = probeplan.plan(sewer, 1, objective="basins")
    assert {basin.node: basin.amount for basin in result.basins} == {"D": 130, "B": 100, "O": 24}
    assert says(result.warnings, "from 'B' to 'D' by 'W'")
    assert not says(
        probeplan.plan(probeplan.load(write(SEWER, "town.inp"), amount="length"), 0, objective="basins").warnings,
        "into another",
    )


def test_the_cheapest_basins_are_the_smallest_for_their_cost(write):
    rng = np.random.default_rng(3)
    rows = "".join(f"{k},{rng.integers(max(0, k - 4), k) if k else ''},{rng.integers(1, 9)}\n" for k in range(60))
    river = probeplan.load(write("id,next_down,area\n" + rows))
    for goal in (40, 60, 90):
        cheapest = probeplan.plan(river, reach=goal, objective="basins", gap=0)
        assert cheapest.achieved == probeplan.plan(river, cheapest.cost, objective="basins", gap=0).value


def test_what_a_diagnosis_leaves_out_is_warned_of(write):
    network, prices = write(CAR, "car.bif"), write("site,cost\nBattery,5\nLights,2\n")
    found = probeplan.load(network, target="Battery", sites=prices, false_negative=0.1).warnings
    assert says(found, "'Battery=Weak'") and says(found, "prices 'Battery', but")
    assert says(found, "do not apply to 'Battery', 'Lights'.")
    offered = probeplan.load(network, target="Battery", sites=prices, candidate=["Battery", "cost>=0"])
    assert not says(offered.warnings, "prices") and offered.measurements.most.all()
    assert not probeplan.load(network, target="Noise", given="Battery=Weak").warnings


def test_a_map_that_is_no_better_than_its_mean_says_so(write):
    rng = np.random.default_rng(1)
    x, y, noise = rng.random(80), rng.random(80), rng.normal(size=80)
    for values, is_doubted in ((noise, True), (np.sin(4 * x) + np.cos(3 * y) + 0.05 * noise, False)):
        rows = "".join(f"{a},{b},{c}\n" for a, b, c in zip(x, y, values, strict=True))
        field = probeplan.load(write("x,y,z\n" + rows), "points", value="z")
        assert says(field.warnings, "hardly better than its mean") == is_doubted


def test_a_long_history_may_open_with_its_values(write):
    rows = "".join(f"{(day * k) % 7},2024-01-{day:02},s{k}\n" for day in range(1, 21) for k in (1, 2))
    assert len(probeplan.load(write("Temp degC,date,station\n" + rows), "readings", value="Temp").nodes) == 2


def test_an_array_takes_any_mark_for_a_gap():
    values = rivers([1, 2, 3, 4]).reshape(200, 2, 2)
    values[0, 0, 0] = -99.9
    history = probeplan.load(values, "readings", missing=["9999M", "-99,9"]).history
    assert np.isnan(history.values).sum() == 1


def test_the_results_of_a_map_can_keep_what_looks_like_a_mark(write, run):
    samples = write("x,y,zinc\n0,0,1\n100,0,2\n0,100,3\n")
    results = write("x,y,zinc\n10,10,1\n20,80,2\n70,20,3\n90,90,9999\n", "results.csv")
    command = ("update", samples, "--value", "zinc", "--range", 50, "--results", results, "--json")
    highest = [
        max(known["mean"] for known in run(*command, *flags).json["posterior"].values())
        for flags in ((), ("--missing", "none"))
    ]
    assert highest[0] < 4 and highest[1] == pytest.approx(9999)


def test_a_flag_of_histories_does_not_turn_a_tree_into_one(write, run):
    assert "--value does not apply to --from newick" in run("inspect", write(LADDER, "tree.nwk"), "--value", "mass").err
    assert "--unrooted does not apply" in run("inspect", write(SEWER, "town.inp"), "--unrooted").err


def test_a_sewer_with_many_paths_between_its_basins_is_called_too_looped(write):
    for weirs, is_too_looped in (("", False), ("W2 A D TRANSVERSE 1\nW3 B C TRANSVERSE 1\n", True)):
        sewer = probeplan.load(write(SEWER + weirs, "town.inp"), amount="length")
        assert says(probeplan.score(sewer, ["B"], objective="basins").warnings, "too looped") == is_too_looped
