"""Checking a model against its own history: plan on the earlier rows, and rebuild the later ones."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.inference.gaussian import GaussianInference
from probeplan.model import CovarianceProblem, GaussianProblem, Problem
from probeplan.planning.results import Errors, HeldOut
from probeplan.planning.wording import number
from probeplan.solvers.task import Choices

TRAINING_SHARE, _FEWEST_ROWS, _RANDOM_PLANS = 0.7, 12, 15
# An observed error this many times the claim is called a disagreement. The worst of many sites is noisier.
_TYPICAL_ALARM, _WORST_ALARM = 1.5, 2.0


def held_out_check(problem: Problem, choose: Callable[[Problem], Ints], mean: bool) -> tuple[HeldOut | None, list[str]]:
    """The check and its warnings. `choose` makes the plan for the model of the earlier rows."""
    assert problem.history is not None
    values = problem.history.values[~np.isnan(problem.history.values).all(axis=1)]
    split = round(TRAINING_SHARE * len(values))
    if len(values) < _FEWEST_ROWS or np.isnan(values[split:, problem.nodes.target]).all():
        return None, [
            f"The plan was not checked on held-out rows, which takes at least {_FEWEST_ROWS} rows of readings."
        ]
    earlier = problem.history.refit(values[:split])
    assert isinstance(earlier, GaussianProblem | CovarianceProblem)
    counts, rebuild = choose(earlier), Rebuilder(earlier, values[split:])
    claimed, observed = rebuild.errors(counts)
    choices, rng = Choices(problem.measurements), np.random.default_rng(0)
    random = [rebuild.errors(_random_plan(choices, choices.cost(counts), rng))[1] for _ in range(_RANDOM_PLANS)]
    sites = np.unique(problem.measurements.node[counts > 0])
    check = HeldOut(
        training_rows=split,
        test_rows=len(values) - split,
        sites=tuple(problem.nodes.names[i] for i in sites),
        available=float(1 - np.isnan(values[split:, sites]).mean()) if len(sites) else 1.0,
        claimed=claimed,
        observed=observed,
        random=Errors(float(np.median([e.worst for e in random])), float(np.median([e.mean for e in random]))),
    )
    return check, _warnings(check, mean)


class Rebuilder:
    """Predicts each later row from the readings that a plan's sites have in it."""

    def __init__(self, problem: GaussianProblem | CovarianceProblem, rows: Floats) -> None:
        self._inference, self._nodes = GaussianInference(problem), problem.nodes
        self._root = self._inference.dense.root
        self._rows, self._seen = rows - problem.nodes.mean, ~np.isnan(rows)

    def errors(self, counts: Ints) -> tuple[Errors, Errors]:
        """What the model expects on these rows, gaps and all, and what happens."""
        noise, prior = self._inference.noise(counts), self._inference.prior
        sites = np.flatnonzero(np.isfinite(noise))
        covariance, noise = self._root[sites] @ self._root.T, noise[sites]
        among = covariance[:, sites] + np.diag(noise + 1e-10 * prior[sites])
        claimed, observed = np.zeros(len(prior)), np.zeros(len(prior))
        patterns, which = np.unique(self._seen[:, sites], axis=0, return_inverse=True)
        for number_, present in enumerate(patterns):
            alike = which.ravel() == number_
            rows, scored = self._rows[alike], self._seen[alike].sum(axis=0)
            gain = np.linalg.solve(among[np.ix_(present, present)], covariance[present])
            claimed += scored * (prior - (gain * covariance[present]).sum(axis=0)).clip(0)
            # The history is taken as the truth, so the measurements' own noise is added by formula.
            observed += np.nansum((rows - rows[:, sites[present]] @ gain) ** 2, axis=0) + scored * (
                noise[present] @ gain**2
            )
        return self._summary(claimed), self._summary(observed)

    def _summary(self, totals: Floats) -> Errors:
        count = self._seen.sum(axis=0) * self._nodes.target
        # A site with a few readings would give the worst error by chance.
        enough = count >= min(10, count.max())
        squared = (self._nodes.weight * totals)[enough] / count[enough]
        return Errors(float(np.sqrt(squared.max())), float(np.sqrt(squared.mean())))


def _random_plan(choices: Choices, budget: float, rng: np.random.Generator) -> Ints:
    counts = choices.base.copy()
    while len(fitting := choices.open(budget, counts)):
        left = choices.left(budget, counts)
        for j in rng.permutation(fitting).tolist():
            if choices.price[j] <= left:
                counts[j], left = counts[j] + 1, left - choices.price[j]
    return counts


def _warnings(check: HeldOut, mean: bool) -> list[str]:
    claimed, observed, warnings = check.claimed, check.observed, []
    if observed.mean > _TYPICAL_ALARM * claimed.mean or observed.worst > _WORST_ALARM * claimed.worst:
        warnings.append(
            f"The model and the held-out rows disagree: it claims errors of {number(claimed.mean)} at a typical site "
            f"and {number(claimed.worst)} at the worst, but they were {number(observed.mean)} and "
            f"{number(observed.worst)}. "
            "Trust the held-out figures; the history may be too short, or changing."
        )
    ours, theirs = (observed.mean, check.random.mean) if mean else (observed.worst, check.random.worst)
    if ours > 1.01 * theirs:
        warnings.append(
            f"On the held-out rows, random sites did better than the chosen ones ({number(theirs)} against "
            f"{number(ours)}), so the history says little about which are best."
        )
    if check.available < 0.5:
        warnings.append(
            f"The sites chosen for the check have only {check.available:.0%} of their later readings. "
            "If some stations have closed, mark them forbidden with --sites."
        )
    return warnings
