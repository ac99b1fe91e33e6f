"""Estimates for networks that are too densely connected for exact inference."""

from __future__ import annotations

from typing import Any

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.models import StateProblem
from probeplan.models.discrete.inference import Tests

# No outcome is taken as impossible while picking, so one that no scenario matches still gets a sound pick.
_SMOOTHING = 1e-3


class Scenarios:
    """Draws from the network's prior, weighed by its findings."""

    def __init__(self, problem: StateProblem) -> None:
        self._problem = problem
        self._drawn: dict[tuple[int, int], tuple[Any, Floats]] = {}
        self._prior: tuple[Floats, float] | None = None

    def states(self, seed: int, count: int) -> tuple[Any, Floats]:
        """A row a node and a column a scenario; and the scenarios' weights, which average 1."""
        if (seed, count) not in self._drawn:
            problem, rng, weight = self._problem, np.random.default_rng(seed), np.ones(count)
            states = np.zeros((len(problem.nodes), count), dtype=np.min_scalar_type(problem.sizes.max()))
            for i in problem.links.order:
                row, chance = np.zeros(count, dtype=np.int64), rng.random(count)
                for parent in problem.links.parents(i):
                    row = problem.sizes[parent] * row + states[parent]
                for above in problem.cpt(i).reshape(-1, problem.sizes[i])[:, :0:-1].cumsum(axis=1).T:
                    states[i] += chance < above[row]
            for node, likelihood in problem.findings:
                weight *= np.array(likelihood)[states[node]]
            self._drawn[seed, count] = states, weight / (weight.mean() or 1.0)
        return self._drawn[seed, count]

    def outcomes(self, tests: Tests, states: Any, seed: int) -> Ints:
        """A row a test: the number of its result in each of some scenarios."""
        rows = np.empty((len(tests.measurement), states.shape[1]), dtype=np.int64)
        for row, j, first, last in zip(rows, tests.measurement, tests.start, tests.start[1:], strict=False):
            node, likelihood = tests.results.node[first], tests.results.likelihood[first:last]
            if not (likelihood % 1).any():
                (first + likelihood.argmax(axis=0)).take(states[node], out=row)
                continue
            below, chance = likelihood[:-1].cumsum(axis=0), np.random.default_rng([seed, j]).random(len(row))
            for state in range(self._problem.sizes[node]):
                here = states[node] == state
                row[here] = first + below[:, state].searchsorted(chance[here], "right")
        return rows

    def misses(self, tests: Tests, targets: Ints, seed: int, count: int) -> Floats:
        """Whether the pick was false, in each scenario. Picks are weighed on other scenarios than these."""
        (known, known_weight), (fresh, weight) = self.states(2 * seed, count), self.states(2 * seed + 1, count)
        truth, likelihood, node = self._problem.truth, tests.results.likelihood, tests.results.node[tests.start[:-1]]
        distinct, which = np.unique(self.outcomes(tests, fresh, seed).T, axis=0, return_inverse=True)
        log_likelihood = np.log(likelihood + _SMOOTHING).astype(np.float32)
        test, state = np.nonzero(np.arange(1, truth.shape[1]) < self._problem.sizes[node, None])
        log_ratio, tested = log_likelihood[:, 1:] - log_likelihood[:, :1], known[node[test]] == 1 + state[:, None]
        tested = tested.astype(np.float32)
        wanted = (truth[targets[:, None], known[targets]] * known_weight).T.astype(np.float32)
        picks = []
        for block in np.array_split(distinct, 1 + len(distinct) // 256):
            log_weight = log_ratio[block[:, test], state] @ tested
            log_weight -= log_weight.max(axis=1, keepdims=True)
            picks.append((np.exp(log_weight.clip(-60)) @ wanted).argmax(axis=1))  # subnormal numbers are slow
        pick = targets[np.concatenate(picks)[which.ravel()]]
        return np.where(truth[pick, fresh[pick, np.arange(count)]], 0.0, weight)

    def posterior(self, likelihood: Floats, count: int) -> tuple[Floats, float]:
        """By node and state, from likelihood weighting; and the effective number of scenarios behind it."""
        (states, weight), informed = self.states(0, count), np.flatnonzero((likelihood != 1).any(axis=1))
        if self._prior and not len(informed):
            return self._prior
        for i in informed:
            weight = weight * likelihood[i, states[i]]
            weight /= weight.max() or 1.0
        if not weight.any():
            return np.zeros(likelihood.shape), 0.0
        totals = np.array([np.bincount(row, weight, likelihood.shape[1]) for row in states])
        found = totals / weight.sum(), float(weight.sum() ** 2 / (weight**2).sum())
        if not len(informed):
            self._prior = found
        return found
