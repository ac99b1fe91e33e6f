"""Every solver is cut short at each of its deadline checks in turn, by the time limit and by Ctrl-C."""

import json
import sys
from collections import defaultdict

import cases
import numpy as np
import pandas
import pytest
import twins
from solvers.test_rules import field

import probeplan
from probeplan import Deadline, deadline
from probeplan.solvers.catalogue import SOLVERS, Entry

pytestmark = pytest.mark.usefixtures("brief_search")


class Clock:
    """Stands still until its `cut`th look, and notes the line that asked for each."""

    def __init__(self, cut=None, interrupt=False):
        self.cut, self.interrupt, self.askers = cut, interrupt, []

    def __call__(self):
        frame = sys._getframe(1)
        while frame.f_code.co_filename == deadline.__file__:
            frame = frame.f_back
        self.askers.append((frame.f_code.co_filename, frame.f_lineno))
        return 1e9 if self.is_past() and not self.interrupt else 0.0

    def is_past(self):
        return self.cut is not None and len(self.askers) > self.cut

    def deadline(self):
        # So short a limit is no leave to search for longer than usual.
        return Deadline(2, clock=self, stop_requested=lambda: self.interrupt and self.is_past())

    def cuts(self):
        """The first and the last look of each check."""
        looks = defaultdict(list)
        for at, asker in enumerate(self.askers):
            looks[asker].append(at)
        return sorted({at for own in looks.values() for at in (own[0], own[-1])} - {0})


def river(**options):
    rows = [(f"r{i}", f"r{(i - 1) // 2}" if i else "", 1 + i * 7 % 5, i * 3 % 7, i) for i in range(7)]
    return probeplan.load(np.array([("id", "downstream_id", "area", "x", "y"), *rows]), header=True, **options)


def covariance(rules=False):
    return probeplan.load({key: item for key, item in field(9, 3).items() if rules or key not in ("spacing", "quotas")})


def large(problem, monkeypatch):
    monkeypatch.setattr(type(problem), "dense_up_to", 2)
    monkeypatch.setattr("probeplan.solvers.gaussian.large.solver.WORKING_SET_WORK", 1e6)
    monkeypatch.setattr("probeplan.solvers.gaussian.flows.large_search.LARGE_FLOW_BOUND_WORK", 1e7)
    monkeypatch.setattr("probeplan.solvers.gaussian.large.solver.FIELD_MOVES_A_PICK", 3)
    monkeypatch.setattr("probeplan.solvers.gaussian.total.reduction.MOST_SITES", 2)
    monkeypatch.setattr("probeplan.solvers.gaussian.total.solver.TOTAL_SWAP_WORK", 1e6)
    return problem


def stored(name, files):
    return probeplan.load(files.parent / "released" / name)


def tangled(files, monkeypatch):
    monkeypatch.setattr("probeplan.objectives.diagnosis.Diagnosis.has_high_treewidth", True)
    monkeypatch.setattr("probeplan.objectives.diagnosis._STEERING_SCENARIOS", 200)
    monkeypatch.setattr("probeplan.solvers.discrete.high_treewidth_search.HighTreewidthSearch.work", 2e6)
    return stored("discrete.json", files)


def scenarios():
    rng = np.random.default_rng(5)
    rows = [(f"s{s}", f"n{i}", rng.integers(20)) for s in range(30) for i in range(9) if rng.random() < 0.55]
    return probeplan.load(pandas.DataFrame(rows, columns=["Scenario", "Sensor", "Impact"]), undetected=30)


# Each gives a problem and the options of its plan, from the folder of files and `monkeypatch`.
JOBS = {
    "worst on a tree": lambda *_: (river(), {}),
    "mean on a tree": lambda *_: (river(), {"objective": "mean"}),
    "a tree with rules": lambda *_: (river(spacing=3), {}),
    "basins": lambda *_: (river(), {"objective": "basins"}),
    "basins with rules": lambda *_: (river(spacing=3), {"objective": "basins"}),
    "every division": lambda *_: (river(), {"objective": "basins", "method": "exhaustive"}),
    "boolean tree": lambda *_: (probeplan.load(cases.boolean(11, "tree")), {}),
    "large flows": lambda _, patch: (large(river(correlation=0.5), patch), {}),
    "large field": lambda files, patch: (large(stored("variogram.json", files), patch), {}),
    "total of a covariance": lambda *_: (covariance(), {"objective": "total"}),
    "total of a large field": lambda files, patch: (
        large(stored("variogram.json", files), patch),
        {"objective": "total"},
    ),
    "worst of correlated flows": lambda *_: (river(correlation=0.5), {}),
    "mean of correlated flows": lambda *_: (river(correlation=0.5), {"objective": "mean"}),
    "worst of a covariance": lambda *_: (covariance(), {}),
    "mean of a covariance with rules": lambda *_: (covariance(rules=True), {"objective": "mean"}),
    "chance with false positives": lambda files, _: (stored("boolean.json", files), {}),
    "diagnosis": lambda files, _: (stored("discrete.json", files), {"objective": "accuracy"}),
    "tangled diagnosis": lambda files, patch: (tangled(files, patch), {"objective": "accuracy"}),
    "the paper's grid": lambda files, _: (stored("chain.csv", files), {"method": "grid", "epsilon": 0.5}),
    "the paper's boolean grid": lambda *_: (probeplan.load(WELLS), {"method": "grid", "epsilon": 0.9}),
    **{
        f"{name} of scenarios": lambda *_, name=name: (scenarios(), {"objective": name})
        for name in ("mean", "worst", "tail", "coverage", "accuracy")
    },
    "greedy": lambda *_: (river(), {"method": "greedy"}),
    "saturate": lambda *_: (river(), {"method": "saturate"}),
    "exhaustive": lambda *_: (covariance(), {"method": "exhaustive"}),
}
WELLS = {
    "format": "probeplan/1",
    "kind": "boolean",
    "nodes": [{"name": "a", "p_true": 0.3}, {"name": "b", "parents": ["a"], "p_true": [0.2, 0.7]}],
    "measurements": [{"node": "a"}, {"node": "b"}],
}


def each_cut(plan):
    """The whole answer, and then the answer after each cut."""
    with (whole := Clock()).deadline():
        yield plan()
    for turn, cut in enumerate(whole.cuts()):
        with Clock(cut, interrupt=turn % 3 == 2).deadline():
            result = plan()
        json.dumps(result.to_dict(), allow_nan=False)
        assert str(result)
        yield result


@pytest.mark.parametrize("job", JOBS)
def test_a_plan_cut_short_fits_and_its_bound_holds(job, files, monkeypatch):
    problem, options = JOBS[job](files, monkeypatch)
    whole, *cut = list(each_cut(lambda: probeplan.plan(problem, 3, explain=True, **options)))
    objective, sign = options.get("objective"), -1 if whole.scale.objective.maximised else 1
    assert cut
    for result in cut:
        score = probeplan.score(problem, result, objective=objective)
        assert result.cost <= 3 and result.value == pytest.approx(score) and "breaks" not in str(score.warnings)
        assert result.bound is None or sign * result.bound <= sign * whole.value + 1e-9
    if options.get("method") == "grid":
        return

    threshold = whole.value * (1 + sign * 1e-6)
    goal = {"reach": threshold}
    for result in list(each_cut(lambda: probeplan.plan(problem, **goal, **options))):
        assert result.status != "infeasible" and (result.bound or 0) <= whole.cost + 1e-9
        assert sign * result.achieved <= sign * threshold + 1e-9 or "more time" in str(result.warnings)


def test_the_jobs_reach_every_solver(files, monkeypatch):
    built, build = set(), Entry.build
    monkeypatch.setattr(Entry, "build", lambda entry, task: built.add(entry.home) or build(entry, task))
    for job in JOBS.values():
        with monkeypatch.context() as patch:
            problem, options = job(files, patch)
            probeplan.plan(problem, 2, time_limit=0, **options)
    # The plain search serves only objectives that are added later, and is a part of every other search.
    assert {entry.home for entry in SOLVERS} - built == {"core.plain_search.PlainSearch"}


@pytest.mark.parametrize("name", ["adaptive_limit_required", "measure_all_repeats3"])
def test_a_strategy_cut_short_is_worth_what_it_says(name, faults):
    problem = probeplan.load(faults / "claims" / f"{name}.json")
    whole, *cut = list(each_cut(lambda: probeplan.plan(problem, 7, objective="accuracy", adaptive=True)))
    for result in cut:
        assert result.cost <= 7 and result.value <= whole.bound + 1e-9 and whole.value <= result.bound + 1e-9
        if tests := result.strategy.measure_all:
            assert probeplan.score(problem, tests, objective="accuracy") == pytest.approx(result.value)
    assert name != "measure_all_repeats3" or any(result.strategy.measure_all for result in cut)


def test_the_search_for_a_plan_that_obeys_names_the_limit_that_ended_it(monkeypatch):
    monkeypatch.setattr("probeplan.solvers.core.rules.covering.OWED_BRANCHES", 0)
    document = field(14, 0) | {
        "spacing": 0.55,
        "quotas": [{"name": "all", "nodes": [f"s{i}" for i in range(14)], "min": 6}],
    }
    assert probeplan.plan(probeplan.load(document), 9).status == "infeasible" and not twins.table(document)
    with pytest.raises(probeplan.InputError, match=r"time limit ran out.*longer `time_limit`"):
        probeplan.plan(probeplan.load(document), 9, time_limit=0)
