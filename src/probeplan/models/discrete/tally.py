"""Diagnoses learned by counting, for networks that are too densely connected for exact inference."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.errors import InputError, some
from probeplan.models.discrete.inference import Tests
from probeplan.models.discrete.network import StateProblem
from probeplan.models.discrete.scenarios import Scenarios

# An outcome's tally starts with this many scenarios' worth of the posterior from one test fewer.
_BORROWED = 12.0
_FEWEST_EFFECTIVE = 100


class Tally:
    def __init__(self, problem: StateProblem) -> None:
        self._problem, self._scenarios = problem, Scenarios(problem)

    def guesses(
        self, tests: Tests, targets: Ints, seed: int, count: int
    ) -> Iterator[tuple[Floats, Ints, Ints, Floats]]:
        """For each target: a posterior a row, and for each of `count` scenarios its row, true state and weight.

        The posteriors are counted on other scenarios, so their loss is one that can really be had.
        """
        states, weight = self._scenarios.states(seed, 2 * count)
        if weight.sum() ** 2 <= _FEWEST_EFFECTIVE * (weight @ weight):
            names = some(self._problem.nodes.names[found.node] for found in self._problem.findings)
            raise InputError(
                f"the findings at {names} are impossible, or too rare to sample in so densely connected a network. "
                "Check them, or leave some out."
            )
        shown = self._scenarios.outcomes(tests, states, seed) - tests.start[:-1, None]
        known = weight[:count] * (weight.sum() / (weight @ weight))
        for target in targets.tolist():
            truth, size = states[target].astype(np.int64), int(self._problem.sizes[target])

            def tally(cell: Ints, cells: int, truth: Ints = truth, size: int = size) -> Floats:
                found = np.bincount(cell[:count] * size + truth[:count], known, cells * size)
                return np.asarray(found, dtype=np.float64).reshape(cells, size)

            cell, widths = np.zeros(2 * count, dtype=np.int64), np.diff(tests.start).tolist()
            posterior = _shares(tally(cell, 1) + 1 / size)
            telling = [(_shares(alone := tally(*one)) * alone).sum() for one in zip(shown, widths, strict=True)]
            for t in np.argsort(-np.array(telling), kind="stable").tolist():
                slots = widths[t] + 1  # the last pools the results that are too rare to learn from
                finer = cell * slots + shown[t]
                rare = np.bincount(finer[:count], minlength=len(posterior) * slots) < max(3, size // 2)
                cell = np.where(rare[finer], cell * slots + widths[t], finer)
                used = np.bincount(cell) > 0
                cell, before = (used.cumsum() - 1)[cell], np.flatnonzero(used) // slots
                posterior = _shares(tally(cell, len(before)) + _BORROWED * posterior[before])
            yield posterior, cell[count:], truth[count:], weight[count:] / weight[count:].mean()

    def tells(self, test: Tests, targets: Ints, seed: int, count: int) -> float:
        """How far one test's result is from independent of the targets: the sum of its mean square contingencies."""
        states, weight = self._scenarios.states(seed, 2 * count)
        shown, total = self._scenarios.outcomes(test, states, seed)[0], 0.0
        for target in targets.tolist():
            size = int(self._problem.sizes[target])
            both = np.bincount(shown * size + states[target], weight, test.start[1] * size).reshape(-1, size)
            both = both / (both.sum() or 1.0)
            apart = np.outer(both.sum(axis=1), both.sum(axis=0))
            total += float(((both - apart) ** 2 / (apart + 10 / count)).sum())  # rare pairs would be mere noise
        return total


def _shares(counts: Floats) -> Floats:
    return np.asarray(counts / (counts.sum(axis=1, keepdims=True) + 1e-300))
