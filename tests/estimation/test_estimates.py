"""Models estimated from histories, and their check on held-out rows."""

import numpy as np
import pandas
import pytest
from sources.histories.test_layouts import field

import probeplan
from probeplan.estimation.covariance import estimate_covariance
from probeplan.estimation.held_out import Rebuilder


def test_the_estimate_is_near_the_truth_with_most_readings_missing():
    truth, values = field(15, 3000)
    values[np.random.default_rng(1).random(values.shape) < 0.6] = np.nan
    values[:1500, 0] = values[1500:, 1] = np.nan  # two stations that never overlap
    assert np.isnan(values).any(axis=1).all()
    estimate = estimate_covariance(values)
    assert np.abs(estimate.covariance - truth)[2:].max() < 0.6 and abs(estimate.covariance - truth)[0, 1] < 1
    assert np.abs(estimate.mean - 20).max() < 0.3


@pytest.mark.parametrize("gaps", [0, 0.6])
def test_more_sites_than_rows_is_still_positive_definite(gaps):
    values = field(60, 20)[1]
    values[np.random.default_rng(1).random(values.shape) < gaps] = np.nan
    assert np.linalg.eigvalsh(probeplan.load(values, "readings").covariance)[0] > 0.01


def test_a_short_history_of_amounts_allows_for_a_wetter_season(monkeypatch):
    rng = np.random.default_rng(0)
    usual = rng.uniform(1, 10, 30)
    dry, wet = (usual * (season + 0.3 * rng.normal(size=(50, 30))).clip(0) for season in (1, 2))

    def fitted():
        problem = probeplan.load(dry, "readings")
        return problem, Rebuilder(problem, wet).errors((np.arange(30) < 8).astype(int))[1].mean

    widened, error = fitted()
    monkeypatch.setattr("probeplan.estimation.covariance._SETTLED_ROWS", 1)
    plain, plain_error = fitted()
    assert error < 0.7 * plain_error
    assert widened.measurements.noise_variance == pytest.approx(plain.measurements.noise_variance)
    assert plain.measurements.noise_variance == pytest.approx(0.01 * plain.covariance.diagonal())


def test_a_chow_liu_tree_recovers_a_chain():
    values = np.random.default_rng(0).normal(size=(3000, 5)).cumsum(axis=1)
    problem = probeplan.load(values, "readings", model="tree")
    assert problem.links.parent.tolist() == [0, 1, 2, 3] and problem.coefficient == pytest.approx(1, abs=0.06)
    assert probeplan.plan(problem, 2).held_out is not None


def test_outcomes_recover_a_chain_and_are_never_certain(write):
    values = np.logical_xor.accumulate(np.random.default_rng(0).random((4000, 4)) < 0.2, axis=1)
    frame = pandas.DataFrame(values, columns=list("abcd")).assign(never=False)
    problem = probeplan.load(write(frame.to_csv()), "outcomes")
    assert problem.links.parent.tolist()[:3] == [0, 1, 2] and problem.p_true[:7] == pytest.approx(
        [0.2] + [0.2, 0.8] * 3, abs=0.04
    )
    assert 0 < problem.p_true.min() < 1e-3
    for other in (frame.astype(int).assign(plot=range(4000)), frame.replace({True: "Yes", False: "no"})):
        assert probeplan.load(write(other.to_csv(index=False)), "outcomes").p_true.tolist() == problem.p_true.tolist()


def test_the_held_out_check_agrees_when_the_model_holds():
    result = probeplan.plan(probeplan.load(field(20, 4000)[1], "readings"), 5)
    check = result.held_out
    assert (check.training_rows, check.test_rows, len(check.sites), result.warnings) == (2800, 1200, 5, ())
    assert (check.observed.worst, check.observed.mean) == pytest.approx(
        (check.claimed.worst, check.claimed.mean), rel=0.06
    )
    assert check.observed.worst < check.random.worst


def test_the_held_out_check_warns_when_the_history_changes():
    values = field(20, 1000)[1]
    values[700:] = np.random.default_rng(2).normal(20, 2, (300, 20))
    assert "disagree" in probeplan.plan(probeplan.load(values, "readings"), 5).warnings[0]
