"""Spatial simulated annealing on a field that is too large for a matrix.

A move takes one sample out of the plan, and puts it back at one of a few dozen sites, which is drawn by how much it
would help (a heat bath). All that is held is the inverse of the kriging system, which a move changes by two rank-one
updates. A move is judged on the targets around it and on a coarse sample of the rest, so it takes about a millisecond
however large the map is. That makes the score approximate, and so the caller scores the result afresh.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas
from scipy.spatial import cKDTree

from probeplan.arrays import Floats, Ints, sums_by
from probeplan.deadline import Deadline
from probeplan.models import FieldProblem
from probeplan.models.gaussian.convolution import SmoothCovariance
from probeplan.models.sampling import best_of_each, strata
from probeplan.objectives.variance import VarianceObjective, WorstVariance
from probeplan.solvers.core.choices import Choices
from probeplan.solvers.gaussian.annealing import cooling_seconds, raised, share_used

MOST_READINGS = 1500
_TARGETS_A_READING, _FEWEST_TARGETS, _MOST_ENTRIES = 100, 6000, 15_000_000
_WORST_TARGETS_A_READING, _FEWEST_WORST_TARGETS = 60, 2000
_NEAR_READINGS, _FEWEST_NEAR, _MOST_NEAR = 7, 120, 600  # a move reaches the targets of about so many readings
_COARSE_TARGETS, _TRIED, _FAR_MOVES = 200, 24, 0.1
_SWEEPS_A_REFRESH = 8
# Temperatures, in shares of what one pick takes off the score.
_HOT, _COLD = 0.03, 0.0003
_POWERS = (16, 32, 64, 128)  # of the variances, whose sum stands in for the worst


class _Trial(NamedTuple):
    """Some sites, each in place of one pick."""

    sites: Ints
    change: Floats
    """What each would take off the score of the plan without that pick, as a negative number."""
    targets: Ints
    freed: Floats
    """What those targets' variances gain without the pick."""
    explained: Floats
    """A row a site: what they lose with it."""


class FieldAnnealer:
    def __init__(self, objective: VarianceObjective, choices: Choices, deadline: Deadline) -> None:
        assert isinstance(objective.problem, FieldProblem)
        self._problem, self._choices, self._deadline = objective.problem, choices, deadline
        self._is_worst, offered = isinstance(objective, WorstVariance), self._problem.measurements
        self._node, self._usable = offered.node, np.flatnonzero(choices.most > choices.base)
        # A trace of noise keeps the system regular when exact readings repeat each other.
        trace, base_noise = 1e-7 * self._problem.variogram.variance, objective.inference.noise(choices.base)
        self._noise, self._fixed = offered.noise_variance + trace, np.flatnonzero(np.isfinite(base_noise))
        self._fixed_noise = base_noise[self._fixed] + trace
        self._sites = cKDTree(self._problem.points[self._node[self._usable]])
        self._smooth, self._rng = SmoothCovariance(self._problem), np.random.default_rng(0)

    def readings(self, counts: Ints) -> int:
        return len(self._fixed) + int((counts - self._choices.base).sum())

    def work_a_move(self, counts: Ints) -> float:
        readings = self.readings(counts)
        return 7e5 + readings * (1500 + 8.0 * readings)

    def improved(self, counts: Ints, budget: float, moves: int) -> Ints:
        """Under a time limit the cooling keeps pace with the clock."""
        choices, deadline, rng = self._choices, self._deadline, self._rng
        self._counts, self._left = counts.copy(), choices.left(budget, counts)
        self._picks = picks = np.repeat(np.arange(len(counts)), counts - choices.base)
        self._worth: list[float] = []
        sweeps, allowed = max(1, moves // len(picks)), cooling_seconds(deadline)
        best, least = counts, math.inf
        for sweep in range(sweeps):
            late = share_used(deadline, allowed)
            if sweep and late > sweep / sweeps:
                deadline.gave_up("time_limit")
            if (progress := max(sweep / sweeps, late)) >= 1:
                break
            if not sweep % _SWEEPS_A_REFRESH:
                self._refresh()
            self._power = _POWERS[int(progress * len(_POWERS))] if self._is_worst else 1
            self._scale = self._weight / (float((self._weight * self._variance).max()) or 1.0)
            temperature = _HOT * (_COLD / _HOT) ** progress * self._unit_of_heat()
            for slot in rng.permutation(len(picks)).tolist():
                if deadline.expired():
                    break
                self._move(slot, temperature, progress)
            # The mean only falls as the plan cools. The worst does not, so the best that was seen is kept.
            if (worst := float((self._weight * self._variance).max())) < least or not self._is_worst:
                best, least = self._counts.copy(), worst
        return best

    def _unit_of_heat(self) -> float:
        if self._is_worst:
            return float(self._mass @ raised(self._scale * self._variance, self._power)) / len(self._picks) * 10
        return float(np.median(self._worth[-len(self._picks) :])) if self._worth else 0.0

    def _move(self, slot: int, temperature: float, progress: float) -> None:
        rng, old = self._rng, int(self._picks[slot])
        centre = self._problem.points[self._node[old]]
        here = self._trial(slot, centre, np.append(old, self._sites_near(centre, old, progress)))
        self._worth.append(-float(here.change[0]))
        trial, change = here, here.change
        if rng.random() < _FAR_MOVES:
            drawn = rng.integers(len(self._targets), size=int(len(self._targets) ** rng.random()) + 1)
            centre = self._problem.points[self._targets[drawn[(self._scale * self._variance)[drawn].argmax()]]]
            if len(sites := self._sites_near(centre, old, progress)):
                there = self._trial(slot, centre, sites)
                trial, change = (there, there.change) if there.change.min() < change.min() else (here, change)
        at = int((change - temperature * rng.gumbel(size=len(change))).argmin())
        if (new := int(trial.sites[at])) == old:
            return
        self._counts[old] -= 1
        self._counts[new] += 1
        if not self._choices.obeys(self._counts):
            self._counts[old] += 1
            self._counts[new] -= 1
            return
        self._left += self._choices.price[old] - self._choices.price[new]
        after = self._variance[trial.targets] + trial.freed - trial.explained[at]
        self._variance[here.targets] += here.freed
        self._variance[trial.targets] = after
        self._replace(slot, new)

    def _sites_near(self, centre: Floats, old: int, progress: float) -> Ints:
        """Open ones, at random distances that shrink as the plan cools."""
        choices, spacing = self._choices, self._spacing * (1 - 0.8 * progress)
        steps = self._rng.normal(size=(_TRIED, len(centre))) * self._rng.random((_TRIED, 1)) * spacing / 2
        nearest = np.atleast_1d(self._sites.query(centre, k=min(5, len(self._usable)))[1])
        sites = self._usable[sorted({*nearest.tolist(), *self._sites.query(centre + steps)[1].tolist()})]
        fits = choices.price[sites] <= self._left + choices.price[old]
        return np.array(sites[(self._counts[sites] < choices.most[sites]) & fits & (sites != old)])

    def _trial(self, slot: int, centre: Floats, sites: Ints) -> _Trial:
        problem, nodes, row = self._problem, self._node[sites], len(self._fixed) + slot
        targets, mass = self._targets_for(centre)
        columns = np.hstack((self._smooth.between(nodes, self._read), problem.drift[nodes]))
        pivot = self._inverse[row] / math.sqrt(abs(self._inverse[row, row]))
        lean, solved = columns @ pivot, columns @ self._inverse
        solved -= lean[:, None] * pivot  # as if the pick were not there
        products = np.vstack((solved, pivot)) @ self._rows[targets].T
        spread = problem.own_variance[nodes] - np.einsum("ij,ij->i", solved, columns)
        covariance = self._smooth.between(nodes, self._targets[targets]) - products[:-1]
        freed, explained = products[-1] ** 2, covariance**2 / (spread.clip(0) + self._noise[sites])[:, None]
        scale = self._scale[targets]
        if self._power == 1:
            return _Trial(sites, -explained @ (mass * scale), targets, freed, explained)
        without = self._variance[targets] + freed
        change = raised((without - explained) * scale, self._power) - raised(without * scale, self._power)
        return _Trial(sites, change @ mass, targets, freed, explained)

    def _targets_for(self, centre: Floats) -> tuple[Ints, Floats]:
        """Those around a point and a coarse sample of the rest, with how many each stands for."""
        near = np.atleast_1d(self._target_tree.query(centre, k=self._near)[1])
        left = self._patch_mass - sums_by(self._patch[near], self._mass[near], len(self._coarse))
        is_near = np.zeros(len(self._targets), dtype=bool)
        is_near[near] = True
        is_far = ~is_near[self._coarse]
        return np.append(near, self._coarse[is_far]), np.append(self._mass[near], left[is_far])

    def _replace(self, slot: int, new: int) -> None:
        problem, row, node = self._problem, len(self._fixed) + slot, self._node[new : new + 1]
        self._picks[slot], self._read[row] = new, node[0]
        column = np.append(self._smooth.between(node, self._read), problem.drift[node])
        pivot = self._inverse[row] / math.sqrt(abs(self._inverse[row, row]))
        solved = self._inverse @ column - (pivot @ column) * pivot
        solved[row] = 0.0
        spread = max(0.0, float(problem.own_variance[node[0]] - solved @ column)) + self._noise[new]
        solved[row] = -1.0
        left, right = np.array([-pivot, solved / spread]), np.array([pivot, solved])
        blas.dgemm(1.0, left.T, right, 1.0, self._inverse.T, overwrite_c=True)
        self._rows[:, row] = self._smooth.between(node, self._targets)[0]

    def _refresh(self) -> None:
        """A new sample of the targets, lest the plan fit one sample, and an inverse with no rounding left over."""
        problem, self._read = self._problem, np.append(self._fixed, self._node[self._picks])
        self._draw_targets()
        noise, drift = np.append(self._fixed_noise, self._noise[self._picks]), problem.drift[self._read]
        nugget = problem.own_variance[self._read] - problem.variogram.sill
        readings = self._smooth.between(self._read, self._read) + np.diag(noise + nugget)
        vague = -np.eye(drift.shape[1]) / problem.coefficient_variance
        inverse = np.linalg.inv(np.block([[readings, drift], [drift.T, vague]]))
        self._inverse: Floats = np.ascontiguousarray((inverse + inverse.T) / 2)
        self._rows = np.hstack((self._smooth.between(self._targets, self._read), problem.drift[self._targets]))
        explained = np.einsum("ij,ij->i", self._rows @ self._inverse, self._rows)
        self._variance: Floats = (problem.own_variance[self._targets] - explained).clip(0)

    def _draw_targets(self) -> None:
        nodes, rng, readings = self._problem.nodes, self._rng, len(self._read)
        every = np.flatnonzero(nodes.target_weight)
        size = min(max(_FEWEST_TARGETS, _TARGETS_A_READING * readings), _MOST_ENTRIES // readings)
        score = rng.random(len(every))
        if self._is_worst:
            # A move must see every target that it could make the worst, so they are fewer. The worst are often at the
            # very edge, so each patch gives its outermost.
            size = min(size, max(_FEWEST_WORST_TARGETS, _WORST_TARGETS_A_READING * readings))
            points = self._problem.points[every]
            score = np.linalg.norm(points - points.mean(axis=0), axis=1)
        patch = strata(nodes, every, size if len(every) > 1.5 * size else len(every))
        self._targets = every[best_of_each(patch, score)]
        self._mass, self._weight = sums_by(patch, np.ones(len(every))), nodes.weight[self._targets]
        self._patch = strata(nodes, self._targets, _COARSE_TARGETS)
        self._coarse = best_of_each(self._patch, rng.random(len(self._patch)))
        self._patch_mass = sums_by(self._patch, self._mass)
        self._target_tree = cKDTree(points := self._problem.points[self._targets])
        each = len(points) / len(self._picks)
        self._near = min(len(points), int(np.clip(_NEAR_READINGS * each, _FEWEST_NEAR, _MOST_NEAR)))
        # A disc that holds one pick's share of the targets is about as wide as the picks are apart.
        radii = self._target_tree.query(points[self._coarse[::10]], k=[min(len(points), 2 + int(each))])[0]
        self._spacing = 1.8 * float(np.median(radii))
