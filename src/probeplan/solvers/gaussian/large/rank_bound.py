"""A lower bound that needs no scan of the sites: k measurements explain at most k directions.

So the variance that is left is at least the sum of all but the k largest eigenvalues. A factor model has those at hand.
For the worst variance, the mean over any set of hard targets is a bound too, and that takes only a small matrix.
"""

from __future__ import annotations

import numpy as np

from probeplan.arrays import Floats
from probeplan.models.gaussian.low_rank import LowRank
from probeplan.models.sampling import best_of_each, strata
from probeplan.objectives.variance import VarianceObjective, WorstVariance
from probeplan.solvers.core.choices import Choices

_SAFETY, _MOST_TARGETS = 1 - 1e-6, 600


def rank_bound(objective: VarianceObjective, choices: Choices, budget: float, variance: Floats) -> float | None:
    """`variance` is what a good plan leaves, which shows the hardest targets. None if nothing is proven."""
    inference, nodes, engine = objective.inference, objective.problem.nodes, objective.inference.large
    fitting, weight, lower_bounds = choices.open(budget, choices.base), nodes.target_weight, []
    picks = choices.most_picks(fitting, choices.spare(budget))
    noise, is_worst = inference.noise(choices.base), isinstance(objective, WorstVariance)
    if engine is None or not inference.is_exact(choices.base):
        return None
    if isinstance(engine, LowRank):
        root, scale, residual, _ = engine.given(noise)
        # A node that is not measured keeps its residual, and what the picks leave of the factors.
        own = weight * (scale**2 * engine.squares(root) + residual)
        common = _tail(root.T @ engine.gram(weight * scale**2) @ root, picks)
        rest = np.sort(weight * residual)[: max(0, len(weight) - picks)]
        total = max(float(rest.sum()), common + float(weight @ residual - np.sort(own)[::-1][:picks].sum()))
        lower_bounds += [total / nodes.target.sum(), *rest[-1:] * is_worst]
    if is_worst:
        targets = np.flatnonzero(weight)
        for size in {min(_MOST_TARGETS, times * (picks + 1)) for times in (2, 4, 10)}:
            hard = targets[best_of_each(strata(nodes, targets, size), (weight * variance)[targets])]
            root_weight = np.sqrt(weight[hard])
            lower_bounds.append(
                _tail(engine.block(noise, hard) * root_weight * root_weight[:, None], picks) / max(1, len(hard))
            )
    return max(0.0, _SAFETY * max(lower_bounds) - 1e-14 * inference.worst_prior) if lower_bounds else None


def _tail(matrix: Floats, picks: int) -> float:
    return float(np.linalg.eigvalsh(matrix)[::-1][picks:].sum())
