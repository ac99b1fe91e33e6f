"""The running posterior of a polytree, by message passing.

It holds the precision on each side of every edge. A new measurement's effect is followed along the merges until it
fades, so a pick takes far less than a pass over the whole tree.
"""

from __future__ import annotations

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.jit import inner, kernel
from probeplan.models import GaussianProblem
from probeplan.solvers.trees.gaussian_composition import MEASURE, NODE, composition_of
from probeplan.solvers.trees.worst import compilation

# One row a step, so that a walk touches little memory.
KIND, LEFT, PARENT, NODE_AT = 0, 1, 2, 3
NOISE, GAIN, WEIGHT, INSIDE, OUTSIDE, OWN = 0, 1, 2, 3, 4, 5

# A walk ends where it changes the precision by less than this share. Every leaf of a large star moves all
# the others by more than the first, so thousands of picks in a row need the second.
_FADED, _ROUGHLY_FADED = 1e-5, 1e-2


class TreePosterior:
    single_picks = 0

    def __init__(self, problem: GaussianProblem) -> None:
        self._composition = composition = composition_of(problem)
        steps = len(composition.kind)
        merges = np.flatnonzero(composition.kind != MEASURE)
        parent = np.full(steps, -1)
        parent[merges - 1] = parent[composition.source[merges]] = merges
        self._shape = np.column_stack((composition.kind, composition.source, parent, composition.node))
        self._state = np.zeros((steps, 6))
        self._state[:, :3] = np.column_stack((composition.noise, composition.gain, composition.weight_before))
        self._measuring = np.flatnonzero((composition.kind == MEASURE) & (composition.source >= 0))
        self._step = np.full(len(problem.measurements), -1)
        self._step[composition.source[self._measuring]] = self._measuring
        self._precision = problem.measurements.precision
        self._pending = np.empty((steps, 2))
        self.variance = np.empty(len(problem.nodes))
        self.step_work = self.target_work = self.reset_work = 3e4 + 40.0 * steps

    def reset(self, counts: Ints | Floats) -> None:
        strength = np.where(counts > 0, self._precision, 0.0)
        strength *= counts
        self._state[self._measuring, OWN] = strength[self._composition.source[self._measuring]]
        self._refresh(strength)

    def add(self, j: int, rough: bool = False) -> None:
        self._set(j, self._state[self._step[j], OWN] + self._precision[j], 0.0, True, rough)

    def gain(self, j: int, level: float) -> float:
        return self._set(j, self._state[self._step[j], OWN] + self._precision[j], level, False)

    def influence(self, weight: Floats) -> Floats:
        strength = np.zeros(len(self._step))
        strength[self._composition.source[self._measuring]] = self._state[self._measuring, OWN]
        self._refresh(strength)  # walks leave out what has faded
        return _influence(self._shape, self._state, weight) * self.variance * self.variance

    def _set(self, j: int, precision: float, level: float, commit: bool, rough: bool = False) -> float:
        step, faded = self._step[j], _ROUGHLY_FADED if rough else _FADED
        return _walk(self._shape, self._state, self._pending, self.variance, step, precision, level, commit, faded)

    def _refresh(self, strength: Floats) -> None:
        inside, outside = np.empty(len(self._state)), np.empty(len(self._state))
        compilation.messages(self._composition, strength, np.ones(len(strength), dtype=np.int64), inside, outside)
        _store(self._shape, self._state, inside, outside, self.variance)


@inner
def _join(kind: int, a: float, b: float) -> float:
    return a + b if kind == NODE else 1 / (1 / a + 1 / b)


@kernel
def _store(shape: Ints, state: Floats, inside: Floats, outside: Floats, variance: Floats) -> None:
    for step in range(len(shape)):
        state[step, INSIDE], state[step, OUTSIDE] = inside[step], outside[step]
        if shape[step, NODE_AT] >= 0:
            near = 1 / (state[step, GAIN] / outside[step] + state[step, NOISE])
            variance[shape[step, NODE_AT]] = 1 / (state[step, OWN] + near)


@kernel
def _walk(
    shape: Ints, state: Floats, pending: Floats, variance: Floats, step: int, precision: float, level: float,
    commit: bool, faded: float,
) -> float:  # fmt: skip
    """Set a step's own precision, for good or as a trial. Returns the fall in weighted variance above `level`."""
    supply = precision
    if commit:
        state[step, OWN] = supply
    pending[0, 0], pending[0, 1] = step, state[step, OUTSIDE]
    waiting, start, own = 1, step, supply
    while True:
        supply = state[step, GAIN] / (1 / supply + state[step, NOISE])
        old, parent = state[step, INSIDE], shape[step, PARENT]
        if commit:
            state[step, INSIDE] = supply
        if parent < 0 or not abs(supply - old) > faded * (min(supply, old) + state[step, OUTSIDE]):
            break
        sibling = shape[parent, LEFT] if step == parent - 1 else parent - 1
        near = 1 / (state[parent, GAIN] / state[parent, OUTSIDE] + state[parent, NOISE])
        pending[waiting, 0], pending[waiting, 1] = sibling, _join(shape[parent, KIND], near, supply)
        waiting += 1
        supply, step = _join(shape[parent, KIND], supply, state[sibling, INSIDE]), parent

    fall = 0.0
    while waiting:
        waiting -= 1
        step, outside = int(pending[waiting, 0]), pending[waiting, 1]
        old = state[step, OUTSIDE]
        if commit:
            state[step, OUTSIDE] = outside
        if step != start and not abs(outside - old) > faded * (min(outside, old) + state[step, INSIDE]):
            continue
        near = 1 / (state[step, GAIN] / outside + state[step, NOISE])
        if shape[step, KIND] != MEASURE:
            for one, other in ((shape[step, LEFT], step - 1), (step - 1, shape[step, LEFT])):
                pending[waiting, 0], pending[waiting, 1] = (one, _join(shape[step, KIND], near, state[other, INSIDE]))
                waiting += 1
        elif shape[step, NODE_AT] >= 0:
            node, weight = shape[step, NODE_AT], state[step, WEIGHT]
            after = 1 / (near + (own if step == start else state[step, OWN]))
            fall += max(weight * variance[node], level) - max(weight * after, level)
            if commit:
                variance[node] = after
    return fall


@inner
def _part(variance: float, other: float) -> float:
    """The square of a variance's share in its sum with another."""
    if variance == np.inf:
        return 1.0
    return (variance / (variance + other)) ** 2 if variance > 0 else 0.0


@kernel
def _influence(shape: Ints, state: Floats, weight: Floats) -> Floats:
    """For each node, the weighted sum of the squared regression coefficients of all nodes on it."""
    below, above, total = np.zeros(len(shape)), np.zeros(len(shape)), np.empty(len(weight))
    for step in range(len(shape)):
        kind, left = shape[step, KIND], shape[step, LEFT]
        if kind == MEASURE:
            near = weight[shape[step, NODE_AT]] if shape[step, NODE_AT] >= 0 else 0.0
            supply = state[step, OWN]
        else:
            a, b = state[left, INSIDE], state[step - 1, INSIDE]
            supply, near = _join(kind, a, b), below[left] + below[step - 1]
            if kind != NODE:
                near = below[left] * _part(1 / a, 1 / b) + below[step - 1] * _part(1 / b, 1 / a)
        below[step] = near * state[step, GAIN] * _part(1 / supply, state[step, NOISE])
    for step in range(len(shape) - 1, -1, -1):
        far = state[step, GAIN] / state[step, OUTSIDE]
        near, variance = (above[step] / state[step, GAIN] * _part(far, state[step, NOISE]), far + state[step, NOISE])
        if shape[step, KIND] != MEASURE:
            for one, other in ((shape[step, LEFT], step - 1), (step - 1, shape[step, LEFT])):
                above[one] = near + below[other]
                if shape[step, KIND] != NODE:
                    theirs = 1 / state[other, INSIDE]
                    above[one] = near * _part(variance, theirs) + below[other] * _part(theirs, variance)
        elif shape[step, NODE_AT] >= 0:
            total[shape[step, NODE_AT]] = near + weight[shape[step, NODE_AT]]
    return total
