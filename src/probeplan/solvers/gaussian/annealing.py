"""Annealing on a large covariance, by moving one site at a time to a site like it.

A move is chosen on the targets near it and checked on all, so it takes sites x picks operations, not sites x sites.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import blas

from probeplan.arrays import Floats, Ints
from probeplan.deadline import Deadline
from probeplan.objectives.variance import VarianceObjective
from probeplan.solvers.core.choices import Choices

_TRIED, _FAR_MOVES, _REFRESH = 16, 0.05, 400
_COOLING_SHARE = 0.8  # of the time that is left
_HOT, _COLD = 0.6, 0.035  # in shares of what one pick's own targets add to the score


class Annealer:
    def __init__(
        self, objective: VarianceObjective, choices: Choices, deadline: Deadline, powers: tuple[int, ...]
    ) -> None:
        """The score is the sum of the targets' weighted variances to each of the `powers` in turn."""
        inference, offered = objective.inference, objective.problem.measurements
        self._choices, self._deadline, self._powers, self._node = choices, deadline, powers, offered.node
        self._matrix = inference.dense.posterior_covariance(inference.noise(choices.base))
        self._prior, self._weight = self._matrix.diagonal().clip(0), objective.problem.nodes.target_weight
        self._noise = offered.noise_variance + 1e-9 * self._prior[offered.node] + 1e-300
        self._usable, self._summary = np.flatnonzero(choices.most > choices.base), objective.summary
        self._variance: Floats = self._prior
        self._rng = np.random.default_rng(0)

    def work_a_move(self, picks: int) -> float:
        return 1e5 + 0.5 * picks * len(self._prior)

    def improved(self, counts: Ints, budget: float, moves: int) -> Ints:
        """Under a time limit the cooling keeps pace with the clock."""
        choices, rng, deadline = self._choices, self._rng, self._deadline
        best, counts = counts, counts.copy()
        self._picks = picks = np.repeat(np.arange(len(counts)), counts - choices.base)
        self._near: dict[int, tuple[Ints, Ints]] = {}
        self._refresh()
        least, allowed = self._summary(self._variance), cooling_seconds(deadline)
        left = choices.left(budget, counts)
        for move in range(moves if least > 0 else 0):
            if not move % 20:
                late = share_used(deadline, allowed)
                if move and late > move / moves:  # the clock now sets the pace, so the plan depends on it
                    deadline.gave_up("time_limit")
                if (progress := max(move / moves, late)) >= 1 or deadline.expired():
                    break
                scale = self._weight / (float((self._weight * self._variance).max()) or 1.0)
                power = self._powers[int(progress * len(self._powers))]
                score = float(raised(scale * self._variance, power).sum())
                heat = _HOT * (_COLD / _HOT) ** progress * (0.025 if power == 1 else power / 16)
            if move % _REFRESH == _REFRESH - 1:
                self._refresh()
                deadline.report("searching", least)
            slot, is_far = int(rng.integers(len(picks))), rng.random() < _FAR_MOVES
            old, freed = int(picks[slot]), self._weights[slot] / math.sqrt(self._inverse[slot, slot])
            without = self._variance + freed**2
            sites, targets = self._around(int((scale * self._variance).argmax() if is_far else self._node[old]))
            sites = sites[(len(sites) * rng.random(_TRIED) ** 2).astype(np.int64)]
            fits = choices.price[sites] <= left + choices.price[old]
            sites = sites[(counts[sites] < choices.most[sites]) & fits]
            if not len(sites):
                continue
            nodes = self._node[sites]
            read, spread = self._rows[:, nodes].T, without[nodes] + self._noise[sites]
            cross = (
                self._matrix[nodes[:, None], targets]
                - read @ self._weights[:, targets]
                + freed[nodes, None] * freed[targets]
            )
            local = raised((without[targets] - cross**2 / spread[:, None]) * scale[targets], power).sum(axis=1)
            at, tolerated = int(local.argmin()), -heat * score / len(picks) * math.log(1 - rng.random())
            local_rise = local[at] - raised((self._variance * scale)[targets], power).sum()
            if local_rise > 2 * tolerated + 0.02 * score / len(picks):
                continue
            column = self._matrix[nodes[at]] - read[at] @ self._weights + freed[nodes[at]] * freed
            variance = (without - column**2 / spread[at]).clip(0)
            if (trial := float(raised(variance * scale, power).sum())) > score + tolerated:
                continue
            counts[old], counts[sites[at]] = counts[old] - 1, counts[sites[at]] + 1
            if not choices.obeys(counts):
                counts[old], counts[sites[at]] = counts[old] + 1, counts[sites[at]] - 1
                continue
            self._replace(slot, int(sites[at]), column / spread[at], float(spread[at]))
            self._variance, score, left = variance, trial, left + choices.price[old] - choices.price[sites[at]]
            if (value := self._summary(variance)) < least:
                best, least = counts.copy(), value
        return best

    def _refresh(self) -> None:
        """`_weights` regress each node on the readings, whose covariance has this `_inverse`."""
        nodes = self._node[self._picks]
        self._rows = self._matrix[nodes]
        self._inverse = np.linalg.inv(self._rows[:, nodes] + np.diag(self._noise[self._picks]))
        self._weights = self._inverse @ self._rows
        self._variance = (self._prior - np.einsum("ij,ij->j", self._rows, self._weights)).clip(0)

    def _replace(self, slot: int, new: int, gain: Floats, spread: float) -> None:
        node, pivot = self._node[new], self._inverse[slot] / self._inverse[slot, slot]
        leaning = self._weights[:, node] - pivot * self._weights[slot, node]
        leaning[slot] = -1.0
        rows = np.array([self._weights[slot], gain])
        blas.dgemm(-1.0, rows.T, np.array([pivot, leaning]), 1.0, self._weights.T, overwrite_c=True)
        self._inverse += np.outer(leaning, leaning / spread) - np.outer(pivot, self._inverse[slot])
        self._picks[slot], self._rows[slot] = new, self._matrix[node]

    def _around(self, node: int) -> tuple[Ints, Ints]:
        """The measurements and the targets that are most like a node, nearest first."""
        if node not in self._near:
            likeness, picks = -(self._matrix[node] ** 2) / (self._prior + 1e-300), len(self._picks)
            targets = np.flatnonzero(self._weight)
            sites = _first(likeness[self._node[self._usable]], max(_TRIED, len(self._usable) // picks))
            self._near[node] = self._usable[sites], targets[_first(likeness[targets], 30 + 3 * len(targets) // picks)]
        return self._near[node]


def cooling_seconds(deadline: Deadline) -> float:
    """The time that a cooling which starts now may take."""
    return _COOLING_SHARE * deadline.remaining()


def share_used(deadline: Deadline, allowed: float) -> float:
    """How much of its `cooling_seconds` a cooling has used; 0 if there is no time limit."""
    return 1 / _COOLING_SHARE - deadline.remaining() / allowed if 0 < allowed < math.inf else 0.0


def _first(values: Floats, count: int) -> Ints:
    some = np.argpartition(values, count)[:count] if count < len(values) else np.arange(len(values))
    return some[np.argsort(values[some], kind="stable")]


def raised(values: Floats, power: int) -> Floats:
    """To a power of two. The ends are cut off, as subnormal numbers are slow."""
    values = values.clip(0.05, 20.0) if power > 1 else values
    for _ in range(power.bit_length() - 1):
        values *= values
    return values
