"""A lower bound on one target's variance, from the tree's structure.

What the amounts share adds c'Mc to an estimator's error, which lies above each of its tangents. With a tangent, and a
price on the budget, the rest is a sweep. Column generation picks both: the best blend of the estimators so far does.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.deadline import Deadline
from probeplan.models import CorrelatedFlows
from probeplan.models.gaussian.fading import fading
from probeplan.objectives.variance import VarianceObjective
from probeplan.solvers.core.choices import Choices
from probeplan.solvers.gaussian.flows.sweep import sweep

_SIDE, _ROUNDS, _FEWEST_ROUNDS, _RANGED_NODES = 160, 60, 8, 4000
_WORK_A_NODE = 2.5e4  # in rough nanoseconds, for one sweep


class _Estimator(NamedTuple):
    coefficient: Floats
    pull: Floats
    """M times the coefficients."""
    apart: float
    """Its error but for what the amounts share."""
    cost: float


class EstimatorBound(NamedTuple):
    value: float
    plans: list[Ints]
    """What the sweeps chose. They need not fit the budget."""


def estimator_bound(
    objective: VarianceObjective, choices: Choices, budget: float, counts: Ints, deadline: Deadline, work: float
) -> EstimatorBound:
    """For the target that a good plan, `counts`, leaves least certain."""
    problem, inference = objective.problem, objective.inference
    assert isinstance(problem, CorrelatedFlows)
    n, fitting, left = len(problem.nodes), choices.open(budget, choices.base), choices.spare(budget)
    rounds, noise = min(_ROUNDS, int(work / _WORK_A_NODE / n)), inference.noise(choices.affordable(budget))
    hopeless = problem.correlation == 1 or (problem.range is not None and n > _RANGED_NODES)
    if hopeless or rounds < _FEWEST_ROUNDS or not len(fitting) or not noise.all():
        return EstimatorBound(0.0, [])
    weighted = problem.nodes.target_weight * inference.variance(counts)
    target = int(weighted.argmax())
    if not weighted[target]:
        return EstimatorBound(0.0, [])
    weight = float(problem.nodes.weight[target])
    top = float(weighted[target]) / weight
    tree = _Preordered(problem, choices, fitting, inference.noise(choices.base), noise, target, top)
    found = [
        tree.estimator(inference.noise(plan), choices.cost(plan) - choices.base_cost) for plan in (choices.base, counts)
    ]
    best, centre, plans = -np.inf, (found[1].coefficient, found[1].pull, top / (3 * left)), []
    trial = centre
    for _ in range(rounds):
        if deadline.expired():
            break
        value, estimator, paid = tree.swept(trial[1], trial[2])
        if (value := value - float(trial[0] @ trial[1]) - trial[2] * left) > best:
            best, centre = value, trial
        found.append(estimator)
        plans.append(paid)
        reached, blend, price = _blend(found, left, top, centre[2])
        if best > (1 - 2e-3) * min(reached, top):
            break
        ahead = blend @ np.array([e.coefficient for e in found]), blend @ np.array([e.pull for e in found])
        trial = ((centre[0] + ahead[0]) / 2, (centre[1] + ahead[1]) / 2, (centre[2] + price) / 2)
    return EstimatorBound(max(0.0, weight * (best - 1e-7 * top - 1e-12 * float(inference.prior[target]))), plans)


class _Preordered:
    """The problem in preorder."""

    def __init__(
        self,
        problem: CorrelatedFlows,
        choices: Choices,
        fitting: Ints,
        free: Floats,
        paid: Floats,
        target: int,
        top: float,
    ) -> None:
        self._problem, self._target, self._base = problem, target, choices.base
        order, first, _ = problem.preorder
        self._below = np.full(len(order), -1)
        self._below[first[problem.links.parent]] = first[problem.links.child]
        self._own = (1 - problem.correlation) * problem.variance[order]
        self._shared = np.sqrt(problem.correlation * problem.variance[order])
        points = problem.nodes.points[order]
        self._fading = None if problem.range is None else fading(points, points, problem.range)
        # A site's cheapest measurement is taken to buy all that can be had there.
        dearest_first = fitting[np.argsort(-choices.price[fitting], kind="stable")]
        self._entry = np.full(len(order), -1)
        self._entry[first[problem.measurements.node[dearest_first]]] = dearest_first
        self._price = np.where(self._entry < 0, 0.0, choices.price[self._entry])
        self._free, self._paid = free[order], np.where(self._entry < 0, np.inf, paid[order])
        finest = min(0.01, 0.05 * np.sqrt(top / self._own.sum()))
        side = np.geomspace(finest, min(1e8, 10 + 30 * np.sqrt(top / paid.min())), _SIDE)
        self._knots = np.concatenate((-side[::-1], [0.0], side))

    def estimator(self, noise: Floats, cost: float) -> _Estimator:
        """A plan's best."""
        order, first, last = self._problem.preorder
        read = np.flatnonzero(np.isfinite(noise))[:2000]
        joint = self._problem.block(nodes := np.append(read, self._target))
        weights = np.linalg.solve(joint[:-1, :-1] + np.diag(noise[read]), joint[:-1, -1])
        steps, size = np.append(-weights, 1.0), len(order) + 1
        coefficient = (np.bincount(first[nodes], steps, size) - np.bincount(last[nodes], steps, size)).cumsum()[:-1]
        return self._described(coefficient, float(noise[read] @ weights**2), cost)

    def swept(self, pull: Floats, price: float) -> tuple[float, _Estimator, Ints]:
        least = -np.divide(pull**2, self._own, out=np.zeros(len(pull)), where=self._own > 0)
        order, first, _ = self._problem.preorder
        totals = [self._problem.links.totals(values[first])[order] for values in (self._own, pull, least)]
        terms = np.column_stack((*totals, self._free, self._paid, price * self._price))
        coefficient, paid, target = np.empty(len(pull)), np.empty(len(pull)), int(first[self._target])
        value = sweep(self._below, terms, target, self._knots, coefficient, paid)
        change = coefficient - np.append(coefficient, 0.0)[self._below] - (np.arange(len(pull)) == target)
        noise, counts = np.where(paid > 0, self._paid, self._free), self._base.copy()
        counts[self._entry[paid > 0]] += 1
        meters = float(noise[np.isfinite(noise)] @ change[np.isfinite(noise)] ** 2)
        return value, self._described(coefficient, meters, float(self._price @ paid)), counts

    def _described(self, coefficient: Floats, meters: float, cost: float) -> _Estimator:
        scaled = self._shared * coefficient
        pull = self._shared * (scaled.sum() if self._fading is None else self._fading @ scaled)
        return _Estimator(coefficient, pull, meters + float(self._own @ coefficient**2), cost)


def _blend(found: list[_Estimator], money: float, top: float, price: float) -> tuple[float, Floats, float]:
    """The least error of a blend within the budget, its shares, and the price at which it is the best."""
    from scipy.optimize import nnls  # slow to import

    shared = np.array([e.coefficient for e in found]) @ np.array([e.pull for e in found]).T / top
    apart, over = np.array([e.apart for e in found]) / top, np.array([e.cost for e in found]) / money - 1
    values, vectors = np.linalg.eigh((shared + shared.T) / 2)
    root, firm = np.sqrt(values.clip(0))[:, None] * vectors.T, 1e3
    # As least squares: (apart + firm)^2 / (2 x firm) stands for the linear part, and the last column is unspent money.
    rows = np.vstack((root, apart / np.sqrt(2 * firm), firm * np.ones(len(found)), firm**0.5 * over))
    rows = np.column_stack((rows, np.eye(len(rows))[-1]))
    wanted = np.append(np.zeros(len(root)), [-np.sqrt(firm / 2), firm, 0.0])
    solved = nnls(rows, wanted, maxiter=100 * len(found))[0]
    blend, excess = solved[:-1] / solved[:-1].sum(), max(0.0, float(rows[-1] @ solved))
    price = min(4 * price, max(price / 4, 2 * firm**0.5 * excess * top / money))
    return top * float(apart @ blend + blend @ shared @ blend), blend, price
