"""The largest basin, against enumeration and against what a sewer's owner would do."""

import random

import cases
import numpy as np
import pytest
import twins

import probeplan
from probeplan.solvers.trees.basins import passes, solver


def network(rows, **options):
    header = ("id", "downstream_id", "area", "cost")[: len(rows[0])]
    return probeplan.load(np.array([header, *rows]), header=True, **options)


def chain(amounts, **options):
    """From the top down, as n0, n1 and so on."""
    last = len(amounts) - 1
    return network([(f"n{i}", f"n{i + 1}" * (i < last), amount) for i, amount in enumerate(amounts)], **options)


def divide(problem, budget=None, **options):
    return probeplan.plan(problem, budget, objective="basins", **options)


@pytest.mark.parametrize("method", ["auto", "exhaustive"])
@pytest.mark.parametrize("has_rules", [False, True])
def test_basins_equal_enumeration(method, has_rules, brief_search):
    for seed in range(cases.seeds(120 if method == "auto" else 30)):
        document = cases.ruled(cases.drainage(seed), seed) if has_rules else cases.drainage(seed)
        problem, table = probeplan.load(document), twins.basin_table(document)
        if not table:
            assert divide(problem, 1000, method=method).status == "infeasible"
            continue
        budget = cases.budget(seed, table)
        best = min(value for cost, value in table if cost <= budget * (1 + 1e-12))
        result = divide(problem, budget, gap=0, method=method, thrifty=seed % 3 == 0)
        plan = twins.plan_of(document, result)
        assert result.status == "optimal" and result.value == pytest.approx(best), seed
        assert twins.obeys(document, plan) and twins.cost(document, plan) <= budget * (1 + 1e-9), seed
        sizes = twins.basin_sizes(document, plan)
        assert {b.node: b.amount for b in result.basins if b.amount} == pytest.approx(
            {node: size for node, size in sizes.items() if size}
        )
        core = plan | {m.name: m.repeats - m.extra_repeats for m in result.measurements}
        assert max(twins.basin_sizes(document, core).values()) == pytest.approx(best), seed

        threshold = random.Random(seed).choice(table)[1]
        cheapest = divide(problem, reach=threshold, gap=0, method=method)
        least = min(cost for cost, value in table if value <= threshold * (1 + 1e-12))
        assert cheapest.status == "optimal" and cheapest.cost == pytest.approx(least), seed
        assert divide(problem, reach=0.99 * min(value for _, value in table), gap=0).status == "infeasible"


def test_a_curve_equals_enumeration():
    for seed in range(20):
        document = cases.drainage(seed)
        table = twins.basin_table(document)
        for point in probeplan.curve(probeplan.load(document), max(table)[0], objective="basins", points=6):
            assert point.value == pytest.approx(min(v for cost, v in table if cost <= point.budget * (1 + 1e-9)))


def test_thinned_fronts_keep_a_true_bound(monkeypatch):
    """Tributaries that cost what they carry are a subset-sum problem, in which no label beats another."""
    monkeypatch.setattr(passes, "WIDTHS", (4,))
    monkeypatch.setattr(solver, "WIDTHS", (4,))
    is_open = False
    for seed in range(20):
        sizes = np.random.default_rng(seed).uniform(1, 2, 9)
        problem = network([("out", "", 1, 1), *((f"n{i}", "out", size, size) for i, size in enumerate(sizes))])
        sums = np.array([sizes[[mask >> k & 1 == 1 for k in range(9)]].sum() for mask in range(512)])
        result, cheapest = divide(problem, 6, thrifty=True), divide(problem, reach=8)
        assert result.bound - 1e-9 <= 1 + sizes.sum() - sums[sums <= 6].max() <= result.value + 1e-9
        assert cheapest.bound - 1e-9 <= sums[1 + sizes.sum() - sums <= 8].min() <= cheapest.cost + 1e-9
        assert result.cost <= 6 and cheapest.achieved <= 8
        is_open |= result.status == "gap_open"
    assert is_open


def test_money_that_cannot_shrink_the_largest_basin_evens_out_the_rest():
    problem = chain([100, *[1] * 240])
    result = divide(problem, 6)
    assert [basin.amount for basin in result.basins] == [100, *[40] * 6]
    assert sum(chosen.extra for chosen in result.measurements) == 3 and "even out" in str(result)
    assert divide(problem, 6, thrifty=True).cost == 3
    assert [basin.amount for basin in divide(problem, 3).basins] == [100, 80, 80, 80]


def test_a_basin_that_is_lost_in_its_meters_errors_is_named():
    assert "lost" not in str(divide(chain([1] * 100, meter_error="5%"), 3).warnings)
    assert "lost" not in str(divide(chain([1] * 100, meter_error="0.5%"), 19).warnings)
    # The last metered basin has 5, from readings of 95 and 90 that are each 5% out.
    assert "'n94' (5 \u00b1 6.54)" in str(divide(chain([1] * 100, meter_error="5%"), 19).warnings)


def test_relative_errors_do_not_change_a_basin():
    result = divide(chain([1, 2, 3, 6], relative=True, unit="ha"), 1)
    assert result.value == 6 and "from 12 to 6 ha" in str(result)


def test_a_stored_network_with_no_drainage_is_divided_by_its_means(tmp_path):
    document = cases.drainage(4)
    adding = twins.flow_covariance(*_as_arrays(document), 0, None)[1]
    means = adding @ np.array(document["drainage"]["amount"])
    bare = {key: item for key, item in document.items() if key != "drainage"}
    bare["nodes"] = [node | {"mean": mean} for node, mean in zip(document["nodes"], means.tolist(), strict=True)]
    assert divide(probeplan.load(bare), 3).value == pytest.approx(divide(probeplan.load(document), 3).value)
    with pytest.raises(probeplan.InputError, match="river, sewer or feeder"):
        divide(probeplan.load(cases.covariance(1)), 1)


def _as_arrays(document):
    downstream = [-1 if name is None else int(name[1:]) for name in document["drainage"]["downstream"]]
    return downstream, np.ones(len(downstream)), np.zeros((len(downstream), 2))


@pytest.mark.parametrize(("meters", "largest"), [(10, 60.6699), (20, 31.5765)])
def test_new_hope(meters, largest, data):
    result = divide(probeplan.load(data / "drainage" / "new_hope_nhdplusv2.csv"), meters)
    assert result.status == "optimal" and result.value == pytest.approx(largest, abs=1e-4)


def test_meters_that_cannot_see_their_basins_are_told_first():
    trunk = np.array([("id", "downstream_id", "area"), *((f"n{i}", f"n{i + 1}" * (i < 59), 1) for i in range(60))])
    poor, good = (probeplan.load(trunk, header=True, meter_error=error) for error in ("30%", "1%"))
    assert "could not see their own basins" in probeplan.plan(poor, 9, objective="basins").better_question.reason
    assert probeplan.plan(good, 9, objective="basins").better_question is None
