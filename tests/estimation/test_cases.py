"""Models from past cases, and their check on held-out rows."""

import numpy as np
import pandas
import pytest

import probeplan
from probeplan.estimation import cases
from probeplan.estimation.binning import Column


def names(result):
    return sorted(chosen.name for chosen in result.measurements)


def test_two_tests_tell_five_faults_in_six(faults):
    result = probeplan.plan(probeplan.load(faults / "decisions/past_cases.csv", "cases", target="fault"), 2)
    assert (result.objective, result.cost, result.held_out_value.value) == ("accuracy", 2, pytest.approx(5 / 6))
    assert result.value == pytest.approx(5 / 6, abs=0.03) and str(result).splitlines()[1].startswith(
        "On 30 held-out rows"
    )


@pytest.mark.parametrize("adaptive", [False, True])
def test_tests_that_matter_only_together_are_found_and_a_tree_is_shown_to_miss_them(adaptive, faults):
    path = faults / "decisions/past_cases_yesno.csv"
    result = probeplan.plan(probeplan.load(path, "cases", target="ill"), 2, adaptive=adaptive)
    assert result.held_out_value.value == 1 and (adaptive or names(result) == ["a", "b"])
    tree = probeplan.plan(probeplan.load(path, "outcomes", target="ill"), 2, objective="accuracy", adaptive=adaptive)
    assert tree.held_out_value.value == pytest.approx(0.75) and tree.better_question.flags == (("--from", "cases"),)


@pytest.mark.parametrize(("objective", "true_value"), [("chance", 0.630), ("accuracy", 0.881), ("information", 2.457)])
def test_outcomes_are_checked_under_every_objective(objective, true_value):
    """Four noisy copies of one hidden cause are no tree, and a tree claims a chance of 0.7 for them."""
    rng = np.random.default_rng(0)
    rows = (rng.random((3000, 1)) < 0.4) ^ (rng.random((3000, 4)) < 0.15)
    rows = np.where(rng.random(rows.shape) < 0.002, np.nan, rows)
    problem = probeplan.load(pandas.DataFrame(rows, columns=list("abcd")), "outcomes")
    result = probeplan.plan(problem, 2, objective=objective)
    assert result.held_out_value.value == pytest.approx(true_value, rel=0.04)
    assert ("disagree" in str(result.warnings)) == (objective == "chance")


def test_noise_is_not_taken_for_skill():
    """The best of many useless tests looks good on the rows that chose it."""
    values = []
    for seed in range(8):
        noise = pandas.DataFrame(np.random.default_rng(seed).integers(3, size=(80, 20))).add_prefix("t")
        result = probeplan.plan(probeplan.load(noise.assign(ill=np.arange(80) % 2), "cases", target="ill"), 2)
        values.append((result.value, result.held_out_value.value))
    claimed, held_out = np.mean(values, axis=0)
    assert claimed > 0.63 and held_out == pytest.approx(0.5, abs=0.06)


@pytest.fixture(scope="module")
def machines():
    """A machine fails if it is over 73.2 degrees and oily. The rows are sorted by that."""
    rng = np.random.default_rng(0)
    frame = pandas.DataFrame(
        {"heat": rng.uniform(40, 100, 400).round(1), "oil": rng.choice(["none", "Some", "some"], 400)}
    )
    frame["hum"] = np.where(rng.random(400) < 0.2, np.nan, rng.normal(size=400))
    frame["state"] = np.where((frame.heat > 73.2) & (frame.oil != "none"), "failed", "sound")
    return frame.sort_values("state", ignore_index=True).assign(serial=range(400), plant="north")


def test_numbers_categories_gaps_and_labels(machines):
    problem = probeplan.load(machines, "cases", target="state")
    assert problem.account.ignored == ("serial", "plant") and len(problem.states_of(problem.nodes.index["oil"])) == 2
    result = probeplan.plan(problem, 2)
    assert names(result) == ["heat", "oil"] and result.held_out_value.value > 0.98
    assert probeplan.update(problem, {"heat": 80, "oil": "some"}).posterior["state"]["failed"] > 0.95
    hot = probeplan.plan(probeplan.load(machines, "cases", target="state", given="heat=80"), 1)
    assert names(hot) == ["oil"] and hot.held_out_value.size < 200 and hot.held_out_value.value > 0.95


def test_losses_are_checked_in_money(machines):
    losses = {"service": {"failed": 50, "sound": 50}, "run": {"failed": 900, "sound": 0}}
    result = probeplan.plan(probeplan.load(machines, "cases", target="state", loss=losses))
    assert names(result) == ["heat", "oil"] and result.held_out_value.before == pytest.approx(50)
    assert result.held_out_value.value == pytest.approx(50 * (machines.state == "failed").mean(), abs=5)


@pytest.mark.parametrize("recipe", [cases.Recipe(3), cases.Recipe(3, is_tree=True), cases.Recipe(3, kinds=2)])
def test_the_posterior_that_chooses_a_model_is_that_of_its_network(recipe):
    rng = np.random.default_rng(0)
    codes = (rng.integers(2, size=(200, 5)).cumsum(axis=1) + rng.integers(2, size=(200, 1))) % 3
    models = cases.CaseModels([Column(own.astype(float), ("a", "b", "c")) for own in codes.T], 0)
    models.recipe = recipe
    fields, size = models.refit(np.arange(200)).fields, 5 + (recipe.kinds > 1)
    nodes = probeplan.models.Nodes(map(str, range(size)), target=np.arange(size) == 0)
    problem = probeplan.models.DiscreteProblem(
        nodes=nodes, measurements=probeplan.models.Measurements("14", [1, 4]), **fields
    )
    known = probeplan.update(problem, {"1": "abc"[codes[0, 1]], "4": "abc"[codes[0, 4]]}, objective="accuracy")
    fit = cases._fitted(codes[:, 1:], [3] * 4, codes[:, 0], 3, recipe)
    assert cases._posterior(fit, codes[:1, 1:], [0, 3])[0] == pytest.approx(list(known.posterior["0"].values()))


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--from", "cases"], "needs one --target"),
        (["--target", "state"], "--from cases"),
        (["--from", "cases", "--target", "stat"], "Did you mean 'state'?"),
        (["--from", "cases", "--target", "heat"], "group it into classes"),
        (["--from", "cases", "--target", "plant"], "nothing to tell"),
    ],
)
def test_a_question_that_is_not_settled_is_refused(flags, said, machines, run, write):
    done = run("plan", write(machines.to_csv(index=False)), *flags, "--budget", 1)
    assert done.status == 2 and said in done.err


def test_the_soybean_diseases(data):
    result = probeplan.plan(probeplan.load(data / "decisions/soybean.csv", "cases", target="class"), 3)
    assert result.status == "optimal" and 0.72 < result.held_out_value.value == pytest.approx(result.value, abs=0.05)


def test_tests_that_pay_only_in_the_model_are_questioned():
    """One test is good, and the others are noise that a model of so few rows takes for evidence."""
    rng, is_ill = np.random.default_rng(4), np.arange(120) % 2
    frame = pandas.DataFrame(rng.integers(4, size=(120, 7))).add_prefix("noise")
    frame = frame.assign(good=is_ill ^ (rng.random(120) < 0.35), ill=is_ill)
    loss = {"treat": {"0": 200, "1": 0}, "wait": {"0": 0, "1": 200}}
    result = probeplan.plan(probeplan.load(frame, "cases", target="ill", loss=loss))
    assert result.cost > 1 and result.better_question.flags == (("--budget", "1"),)
    assert "On the held-out rows, the tests were worth" in str(result)
