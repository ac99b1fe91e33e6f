"""Correlated flows on a network that is too large for a matrix.

This is the search of `large/solver.py`, with working sets that follow the network's stems. The independent tree
suggests sites, and three more bounds join the spectral one: from that tree, from the best linear estimator, and from
one direction in which the precision is linear in the plan.
"""

from __future__ import annotations

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.models import CorrelatedFlows
from probeplan.models.gaussian.large_flows import LargeFlows
from probeplan.models.sampling import even_sites
from probeplan.objectives import Evaluation
from probeplan.objectives.variance import WorstVariance
from probeplan.solvers.core.cheapest import least_cost
from probeplan.solvers.core.effort import LARGE_FLOW_BOUND_WORK, Effort
from probeplan.solvers.core.goal import Goal
from probeplan.solvers.core.scorer import fractional_knapsack
from probeplan.solvers.core.task import Task
from probeplan.solvers.gaussian.flows.estimator_bound import estimator_bound
from probeplan.solvers.gaussian.flows.independent_tree import IndependentTree
from probeplan.solvers.gaussian.large.solver import LargeSearch
from probeplan.solvers.gaussian.large.working_sets import MEAN_TARGETS, WorkingSets

_SUGGESTED, _NEIGHBOURS = 150, 300


class _FlowSets(WorkingSets):
    _problem: CorrelatedFlows
    suggested = np.empty(0, dtype=np.int64)

    def _some_sites(self, counts: Ints, variance: Floats) -> Ints:
        """The plan's own, those up and down their stems, the tree's, the least certain, and some of every size."""
        if self.has_every_site:
            return self._sites
        order, first, _ = self._problem.preorder
        chosen, weighted = self._node[counts > self._choices.base], self._problem.nodes.target_weight * variance
        each = max(1, _NEIGHBOURS // (2 * len(chosen) + 1))
        steps = np.geomspace(1, 10 * each, each).round().astype(np.int64)
        beside = order[(first[chosen, None] + np.append(steps, -steps)).clip(0, len(order) - 1)].ravel()
        hardest, spread = np.argsort(-weighted, kind="stable")[:60], even_sites(self._problem, self._room > 0, 200)
        return np.intersect1d(np.concatenate((chosen, beside, self.suggested, hardest, spread)), self._sites)

    def _some_targets(self, targets: Ints, variance: Floats) -> tuple[Ints, Floats]:
        """In proportion to their variances, as a few stems hold most of the total."""
        targets = targets[np.argsort(self._problem.preorder.first[targets])]
        size = (self._problem.nodes.weight * variance)[targets]
        if len(targets) <= MEAN_TARGETS or not size.any():
            return super()._some_targets(targets, variance)
        step = size.sum() / MEAN_TARGETS
        at, hits = np.unique(size.cumsum().searchsorted((np.arange(MEAN_TARGETS) + 0.5) * step), return_counts=True)
        return targets[at], hits * step / size[at]


class LargeFlowSearch(LargeSearch):
    _sets: _FlowSets

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        problem, engine = self._objective.problem, self._objective.inference.large
        assert isinstance(problem, CorrelatedFlows) and isinstance(engine, LargeFlows)
        self._problem, self._engine, self._sets = problem, engine, _FlowSets(self._objective, self._choices)
        self._tree = IndependentTree(task)
        self._columns: dict[bytes, Floats] = {}

    def _first(self, budget: float) -> Ints:
        choices, node = self._choices, self._problem.measurements.node
        price = float(np.median(choices.price[choices.most > choices.base].tolist() or [0.0]))
        wider = self._tree.within(budget + _SUGGESTED * price).counts
        self._sets.suggested = node[wider > choices.base][: 3 * _SUGGESTED]
        own = self._tree.within(budget).counts
        return min([own, super()._first(budget)], key=self._objective.value)

    def _lower_bound(self, goal: Goal, counts: Ints, found: Evaluation, effort: Effort) -> float | None:
        assert goal.budget is not None
        budget, enough = goal.budget, goal.enough(found.value)
        bound = self._simple_bound(budget, counts)
        if bound < enough and isinstance(self._objective, WorstVariance):
            work = max(effort.share, 0.5) * LARGE_FLOW_BOUND_WORK
            with self._deadline.part(0.5):
                swept = estimator_bound(self._objective, self._choices, budget, counts, self._deadline, work)
            bound = max(bound, swept.value)
        return bound if bound >= enough else max(bound, super()._lower_bound(goal, counts, found, effort) or 0.0)

    def _least_cost(self, allowed: float, counts: Ints) -> float:
        choices = self._choices

        def rules_out(budget: float) -> bool:
            return self._simple_bound(budget, counts) > allowed

        simple = least_cost(rules_out, choices, self._deadline, choices.cost(counts), choices.cheapest_pick / 2)
        return max(simple, super()._least_cost(allowed, counts))

    def _simple_bound(self, budget: float, counts: Ints) -> float:
        plans = [self._choices.base] if self._deadline.expired() else [self._choices.base, counts]
        along = [self._along(plan, budget) for plan in plans]
        return max(self._tree.within(budget).bound or 0.0, *along)

    def _along(self, counts: Ints, budget: float) -> float:
        """For any d, a node's variance is at least its d^2 over d' x precision x d, which is linear in the plan.

        The best d for a plan is a node's covariance with all. That of the least certain one is tried.
        """
        choices, offered, inference = self._choices, self._problem.measurements, self._objective.inference
        fitting, top = choices.open(budget, choices.base), int((self._problem.nodes.target * inference.prior).argmax())
        added = np.flatnonzero(counts > choices.base)
        exact = self._engine.is_exact(1 + int(np.count_nonzero(counts)))
        if not exact or not offered.noise_variance[np.append(fitting, added)].all():
            return 0.0
        if counts.tobytes() not in self._columns:
            self._columns = dict(list(self._columns.items())[-1:])
            self._columns[counts.tobytes()] = self._engine.column(inference.noise(counts), top)
        d, room = self._columns[counts.tobytes()], (choices.most - choices.base)[fitting]

        def slope(which: Ints) -> Floats:
            return d[offered.node[which]] ** 2 / offered.noise_variance[which]

        most = fractional_knapsack(slope(fitting) * room, choices.price[fitting] * room, choices.spare(budget))
        precision = d[top] * (1 + 1e-6) - float(slope(added) @ (counts - choices.base)[added]) + most
        return self._objective.summary(d**2) / precision if precision > 0 else 0.0
