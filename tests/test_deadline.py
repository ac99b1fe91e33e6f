"""One deadline for a whole run. The clocks here are injected."""

import itertools
import signal

import family
import numpy as np
import pytest
from sources.histories.test_layouts import field

import probeplan
from probeplan import Deadline


class Clock:
    """Stands still until a stage is reported, and is past every limit from then on."""

    def __init__(self, stage, interrupt=False):
        self.stage, self.interrupt, self.late_looks, self.later_stages = stage, interrupt, None, []

    def __call__(self):
        if self.late_looks is None:
            return 0.0
        self.late_looks += 1
        return 0.0 if self.interrupt else 1e9

    def progress(self, stage, value, bound):
        if self.late_looks is not None:
            self.later_stages.append(stage)
        elif stage.startswith(self.stage):
            self.late_looks = 0
            if self.interrupt:
                signal.raise_signal(signal.SIGINT)

    def deadline(self):
        return Deadline(1000, self.progress, clock=self)


@pytest.fixture(scope="module")
def history():
    values = field(40, 200)[1]
    values[np.random.default_rng(0).random(values.shape) < 0.1] = np.nan
    return values


def test_a_limit_inside_another_ends_no_later():
    now = [0.0]
    with Deadline(10, clock=lambda: now[0]), Deadline(100) as inner:
        now[0] = 4
        with inner.share(0.5, keep=2):
            assert inner.remaining() == 2
            now[0] = 7
            assert inner.expired() and inner.stopped_by == "time_limit"
        assert (inner.remaining(), inner.expired(), inner.stopped_by) == (3, False, None)


@pytest.mark.parametrize(
    "stage", ["reading", "estimating", "planning", "searching", "explaining", "forecasting", "checking"]
)
def test_whenever_time_runs_out_the_budget_is_spent_and_little_more_is_done(history, stage, tmp_path):
    clock = Clock(stage)
    with clock.deadline():
        result = probeplan.plan(probeplan.load(history, "readings"), 8, explain=True)
        result.report(tmp_path / "plan.html")
    assert result.cost == 8 and result.value == probeplan.score(result.problem, result)
    assert result.held_out is None and "No time was left to check" in str(result.warnings)
    assert (result.stopped_by == "time_limit") == (stage not in ("explaining", "forecasting", "checking"))
    assert clock.later_stages.count("searching") <= 1 and not any("round" in name for name in clock.later_stages)
    assert "no time left to work out" in (tmp_path / "plan.html").read_text(encoding="utf-8")


def test_explanations_of_a_large_model_stop_with_the_clock():
    problem, clock = family.gaussian("random", 20_000, False), Clock("explaining")
    with clock.deadline():
        result = probeplan.plan(problem, 30, gap=0.01, explain=True)
    assert len(result.explanations) < 30 and "time to explain" in result.warnings[-1]


@pytest.mark.parametrize("interrupt", [False, True])
@pytest.mark.parametrize(
    "make", [lambda: family.gaussian("random", 300, False), lambda: probeplan.from_covariance(field(60, 5)[0])]
)
def test_a_curve_searches_no_further_once_stopped(make, interrupt):
    problem, clock = make(), Clock("searching", interrupt)
    with clock.deadline():
        curve = probeplan.curve(problem, 12)
    assert [point.cost for point in curve] == list(range(13)) and clock.later_stages.count("searching") <= 1
    assert all(a.value > b.value >= b.bound for a, b in itertools.pairwise(curve))
    assert curve[-1].stopped_by == ("interrupt" if interrupt else "time_limit")


def test_a_reports_curves_share_the_one_limit(tmp_path):
    result, ticks = probeplan.plan(family.gaussian("random", 300, True), 30), itertools.count()
    with Deadline(200, clock=lambda: next(ticks)):
        result.report(tmp_path / "plan.html")
    assert next(ticks) < 300 and "What another budget" in (tmp_path / "plan.html").read_text(encoding="utf-8")


def test_a_sampled_score_is_rougher_when_time_is_up(monkeypatch):
    nodes = [{"name": str(i), "parents": [str(i - 1)], "p_true": [0.1, 0.4]} for i in range(1, 150)]
    tests = [{"node": str(i), "false_negative": 0.3, "false_positive": 0.2} for i in range(0, 150, 5)]
    document = {"format": "probeplan/1", "kind": "boolean", "nodes": [{"name": "0", "p_true": 0.1}, *nodes]}
    problem = probeplan.load(document | {"measurements": tests})
    monkeypatch.setattr("probeplan.objectives.chance.FULL_EFFORT", 3e7)
    monkeypatch.setattr("probeplan.models.discrete.picking.UNBROKEN_EFFORT", 1e6)
    full = probeplan.score(problem, problem.measurements.names)
    with Deadline(0):
        rough = probeplan.score(problem, problem.measurements.names)
    assert rough.standard_error > 1.5 * full.standard_error and abs(rough - full) < 4 * rough.standard_error


def test_ctrl_c_in_a_plan_skips_the_rest(history):
    problem, clock = probeplan.load(history, "readings"), Clock("searching", interrupt=True)
    with clock.deadline():
        result = probeplan.plan(problem, 8, explain=True)
    assert (result.stopped_by, result.cost) == ("interrupt", 8) and set(clock.later_stages) <= {"searching"}
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_large_picture_is_left_out_of_a_report_that_is_out_of_time(tmp_path):
    result = probeplan.plan(family.gaussian("random", 6000, False), method="greedy")
    with probeplan.Deadline(0):
        result.report(tmp_path / "late.html")
    page = (tmp_path / "late.html").read_text(encoding="utf-8")
    assert "no time left to draw" in page and "<svg" not in page and result.measurements[0].name in page


@pytest.mark.parametrize("work", [1e12, np.float64(1e12), np.int64(10**12)])
def test_a_step_that_is_put_off_counts_as_cut_short(work):
    with Deadline(1, clock=lambda: 0.0) as deadline:
        assert not deadline.allows(work)
        assert deadline.stopped_by == "time_limit"
