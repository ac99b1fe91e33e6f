"""An even spread of sites over a map: spatial coverage sampling, by k-means (Walvoort, Brus and de Gruijter 2010).

The targets are divided into compact clusters, one for each site, and the measurement nearest to each centre is taken.
Sites that every plan has are centres that do not move. This is what a surveyor would do with no model, so the answer
is compared with it. It is also a start of the search, which can then never end behind it.
"""

from __future__ import annotations

from weakref import WeakKeyDictionary

import numpy as np

from probeplan.arrays import Floats, Ints, sums_by
from probeplan.deadline import Deadline, current
from probeplan.models import Problem
from probeplan.models.sampling import best_of_each, strata
from probeplan.solvers.core.choices import Choices
from probeplan.solvers.core.effort import SPREAD_WORK

_TARGETS_A_SITE, _FEWEST_TARGETS, _MOST_TARGETS = 120, 3000, 40_000
_MOST_STARTS, _STEPS, _NEAREST_TRIED = 4, 40, 32
_NANOSECONDS_A_QUERY = 500


class EvenSpread:
    def __init__(self, problem: Problem, choices: Choices) -> None:
        self._nodes, self._choices, self._points = problem.nodes, choices, problem.nodes.points
        self._node, self._usable = problem.measurements.node, np.flatnonzero(choices.most > choices.base)
        self._fixed = self._points[problem.is_measured(choices.base)]
        self._targets = np.flatnonzero(problem.nodes.target_weight)
        self.centres: dict[int, Floats] = {}
        """By their number, those that have been worked out."""

    def within(self, budget: float) -> Ints:
        """As many sites as the budget buys at a typical price."""
        choices, fitting = self._choices, self._choices.open(budget, self._choices.base)
        sites = int(choices.spare(budget) / np.median(choices.price[fitting])) if len(fitting) else 0
        return choices.repaired(self.of(sites, budget), budget)

    def of(self, sites: int, budget: float = np.inf) -> Ints:
        """The plan with so many new sites, or with as many of them as the budget and the rules allow."""
        from scipy.spatial import cKDTree  # SciPy is slow to import

        counts, usable = self._choices.base.copy(), self._usable
        if not (sites := min(sites, len(usable), len(self._targets), _MOST_TARGETS)):
            return counts
        if sites not in self.centres:
            self.centres[sites] = self._clustered(sites)
        tried = list(range(1, 1 + min(_NEAREST_TRIED, len(usable))))
        nearest = usable[cKDTree(self._points[self._node[usable]]).query(self.centres[sites], tried)[1]]
        take, taken = self._choices.taker(budget, counts), set[int]()
        for row in nearest.tolist():
            if (j := next((j for j in row if self._node[j] not in taken and take(j)), None)) is not None:
                counts[j] += 1
                taken.add(int(self._node[j]))
        return counts

    def _clustered(self, sites: int) -> Floats:
        """The best of a few runs of Lloyd's algorithm, on a sample of the targets if they are many."""
        rng = np.random.default_rng(0)
        size = int(np.clip(_TARGETS_A_SITE * (sites + len(self._fixed)), _FEWEST_TARGETS, _MOST_TARGETS))
        patch = strata(self._nodes, self._targets, size)
        targets = self._targets[best_of_each(patch, rng.random(len(patch)))]
        points, weight = self._points[targets], sums_by(patch, self._nodes.weight[self._targets])
        starts = int(np.clip(SPREAD_WORK / (_STEPS * _NANOSECONDS_A_QUERY * len(points)), 1, _MOST_STARTS))
        runs = [self._settled(self._seeds(points, weight, sites, rng), points, weight) for _ in range(starts)]
        return min(runs, key=lambda run: run[1])[0]

    def _seeds(self, points: Floats, weight: Floats, sites: int, rng: np.random.Generator) -> Floats:
        """Greedy k-means++: of a few targets that are far from every centre so far, the one that helps most."""
        from scipy.spatial import cKDTree
        from scipy.spatial.distance import cdist

        if 100.0 * sites * len(points) > 2 * SPREAD_WORK:
            return points[:: len(points) // sites or 1][:sites]  # they are in order of their patches
        seeds, apart = [], np.full(len(points), 2 * (np.ptp(points, axis=0) ** 2).sum())
        if len(self._fixed):
            apart = cKDTree(self._fixed).query(points)[0] ** 2
        for _ in range(sites):
            chance = (weight * apart).cumsum()
            drawn = points[chance.searchsorted(chance[-1] * rng.random(8)).clip(0, len(points) - 1)]
            after = np.minimum(apart, cdist(drawn, points, "sqeuclidean"))
            best = int((after @ weight).argmin())
            seeds.append(drawn[best])
            apart = after[best]
        return np.array(seeds)

    def _settled(self, centres: Floats, points: Floats, weight: Floats) -> tuple[Floats, float]:
        """With the weighted sum of squared distances that they leave."""
        from scipy.spatial import cKDTree

        sites, misfit = len(centres), np.inf
        for step in range(_STEPS):
            apart, cluster = cKDTree(np.vstack((centres, self._fixed))).query(points)
            before, misfit = misfit, float(weight @ apart**2)
            mass = sums_by(cluster, weight, sites)[:sites, None]
            sums = np.column_stack([sums_by(cluster, weight * axis, sites)[:sites] for axis in points.T])
            means = np.divide(sums, mass, out=centres.copy(), where=mass > 0)
            if misfit == before or step == _STEPS - 1 or current().expired():
                break
            centres = centres + (1.8 if step < _STEPS - 8 else 1.0) * (means - centres)  # overshooting settles sooner
        return means, misfit


_KNOWN: WeakKeyDictionary[Choices, dict[int, Floats]] = WeakKeyDictionary()


def spread_of(problem: Problem, choices: Choices) -> EvenSpread | None:
    """None unless the problem is a field with positions. The search and the comparison share their clusters."""
    if problem.survey is None or not np.isfinite(problem.nodes.x + problem.nodes.y).all():
        return None
    spread = EvenSpread(problem, choices)
    spread.centres = _KNOWN.setdefault(choices, {})
    return spread


def even_start(problem: Problem, choices: Choices, budget: float, deadline: Deadline) -> Ints | None:
    """An even spread for a search to start from. None if there is none, if it breaks a rule, or if time is up."""
    spread = None if deadline.expired() else spread_of(problem, choices)
    if spread is None:
        return None
    counts = spread.within(budget)
    return counts if choices.obeys(counts) else None
