"""The search for each family of models."""

from __future__ import annotations

from probeplan.arrays import Ints
from probeplan.inference.boolean import BooleanInference
from probeplan.inference.gaussian import GaussianInference
from probeplan.solvers.boolean_tree import BooleanTreeSolver
from probeplan.solvers.control import Control
from probeplan.solvers.greedy import Greedy
from probeplan.solvers.search.boolean import BooleanLandscape
from probeplan.solvers.search.gaussian import GaussianLandscape
from probeplan.solvers.search.nearby import swap_nearby
from probeplan.solvers.search.relaxation import variance_floor
from probeplan.solvers.search.solver import SEARCH_WORK, Search
from probeplan.solvers.search.swap import Swaps
from probeplan.solvers.task import Choices, Goal, Solution, allowed_miss, allowed_variance

# Larger trees never get a dense matrix.
_DENSE_TREE_NODES = 1000
_SAMPLED_SEARCH_SIZE = 5000


class GaussianSearch(Search):
    def __init__(self, inference: GaussianInference, mean: bool, control: Control, exhaustive: bool = False) -> None:
        self._inference, self._mean, self._greedy = inference, mean, Greedy(inference, control)
        dense = exhaustive or not inference.is_polytree or len(inference.prior) <= _DENSE_TREE_NODES
        landscape = GaussianLandscape(inference, mean) if dense else None
        super().__init__(self._greedy.choices, landscape, control, exhaustive)

    def starts(self, budget: float, effort: float) -> list[Ints]:
        starts = [self._greedy.best_of_rules(budget, self._mean)]
        if not self._mean:
            starts.append(self._greedy.saturate(budget))
        return starts if self.landscape else [swap_nearby(self._greedy, starts[0], budget, 20 * effort * SEARCH_WORK)]

    def floor(self, budget: float, effort: float) -> float:
        return variance_floor(self._greedy, budget, self._mean, 2 * effort * SEARCH_WORK)

    def loss(self, counts: Ints) -> float:
        return self._inference.value(counts, self._mean)

    def exact(self, counts: Ints) -> bool:
        return True

    def reaches(self, counts: Ints, threshold: float) -> bool:
        return self.loss(counts) <= allowed_variance(threshold)

    def aim(self, threshold: float) -> float:
        return allowed_variance(threshold)

    def value(self, loss: float) -> float:
        return loss


class BooleanSearch(Search):
    def __init__(self, inference: BooleanInference, control: Control, exhaustive: bool = False) -> None:
        problem = inference.problem
        self._inference, self._landscape = inference, BooleanLandscape(inference, control)
        self._relaxed = None
        if (problem.links.degree <= 1).all() and not exhaustive:
            self._relaxed = BooleanTreeSolver(problem, inference.relaxed_false_negative, control)
        self._relaxed_plans: dict[float, Solution] = {}
        super().__init__(Choices(problem.measurements), self._landscape, control, exhaustive)

    def solve(self, goal: Goal) -> Solution:
        found = super().solve(goal)
        return found if self._inference.tree else Solution(found.counts, None, found.method)

    def worth_swapping(self, counts: Ints) -> bool:
        """On a large network the few scenarios that a scan can afford would only steer it by their noise."""
        doubtful = int(counts[~self._inference.conclusive].sum())
        return self._inference.size < _SAMPLED_SEARCH_SIZE or self._inference.size << min(doubtful, 40) < 4e6

    def greedy(self, budget: float) -> Ints:
        return Swaps(self._landscape, self.choices, budget, self.control).fill(self.choices.base, 1)

    def starts(self, budget: float, effort: float) -> list[Ints]:
        if self._relaxed is None:
            return [self.greedy(budget)]
        relaxed = self._relax(budget).counts
        return [relaxed, self.greedy(budget)] if self._inference.size < _SAMPLED_SEARCH_SIZE else [relaxed]

    def floor(self, budget: float, effort: float) -> float:
        bound = self._relax(budget).bound if self._relaxed else None
        return max(self._landscape.floor(budget), 0.0 if bound is None else 1 - bound)

    def loss(self, counts: Ints) -> float:
        return self._landscape.miss(counts).probability

    def exact(self, counts: Ints) -> bool:
        return self._landscape.miss(counts).standard_error is None

    def reaches(self, counts: Ints, threshold: float) -> bool:
        miss, error = self._landscape.miss(counts)
        return miss + 3 * (error or 0.0) <= allowed_miss(threshold)

    def aim(self, threshold: float) -> float:
        return allowed_miss(threshold)

    def value(self, loss: float) -> float:
        return 1 - loss

    def _relax(self, budget: float) -> Solution:
        assert self._relaxed is not None
        if budget not in self._relaxed_plans:
            self._relaxed_plans[budget] = self._relaxed.solve(Goal(budget=budget, gap=1e-4))
        return self._relaxed_plans[budget]
