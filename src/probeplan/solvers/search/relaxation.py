"""Proven floors under the variance of every plan within a budget, on any Gaussian model."""

from __future__ import annotations

import numpy as np

from probeplan.arrays import Floats
from probeplan.solvers.greedy import Greedy
from probeplan.solvers.search.landscape import fractional_knapsack

_SPECTRAL_NODES = 2500


def variance_floor(greedy: Greedy, budget: float, mean: bool, work: float) -> float:
    """The best of four bounds: measuring everything, leaving one out, fractions of measurements, and rank."""
    inference, choices = greedy.inference, greedy.choices
    everything = inference.variance(choices.affordable(budget))
    floor = inference.summary(everything, mean)
    if not len(choices.open(budget, choices.base)) or greedy.control.expired():
        return floor
    fractional, share = _fractional(greedy, budget, mean, work)
    floors = [_left_out(greedy, budget, mean, everything), fractional, _rank(greedy, budget, share)]
    # These subtract numbers as large as the prior, and so carry its rounding.
    return max(floor, max(floors) * (1 - 1e-7) - 1e-10 * inference.summary(inference.prior))


def _left_out(greedy: Greedy, budget: float, mean: bool, everything: Floats) -> float:
    """A node that is not itself measured keeps at least the variance that all other measurements leave it."""
    problem, choices = greedy.inference.problem, greedy.choices
    fitting = choices.open(budget, choices.base)
    entry = np.full(len(everything), np.inf)
    np.minimum.at(entry, problem.measurements.node[fitting], choices.price[fitting])
    with np.errstate(divide="ignore", invalid="ignore"):
        rest = 1 - everything / greedy.inference.noise(choices.affordable(budget) - choices.base)
        alone = np.where(rest > 1e-6, everything / rest, everything)
    weight, left = problem.nodes.target_weight, choices.left(budget, choices.base)
    if mean:
        can = np.isfinite(entry)
        saved = fractional_knapsack((weight * (alone - everything))[can], entry[can], left)
        return float((weight @ alone - saved) / problem.nodes.target.sum())
    order = np.argsort(-weight * alone)
    unaffordable = order[entry[order].cumsum() > left]
    return float((weight * alone)[unaffordable[0]]) if len(unaffordable) else 0.0


def _fractional(greedy: Greedy, budget: float, mean: bool, work: float) -> tuple[float, Floats]:
    """The bound from fractions of measurements, and the shares of the targets that gave it.

    For shares that add up to 1, the worst variance is at least the shared sum g of variances. 1 / g is
    concave in the precisions, so its tangent at any point caps it over all plans.
    """
    problem, choices, field = greedy.inference.problem, greedy.choices, greedy.field
    noise, weight = problem.measurements.noise_variance, problem.nodes.target_weight
    most = choices.affordable(budget)
    # Any fraction of an exact measurement is exact, so those count as taken.
    counts = np.where(noise == 0, most, choices.base).astype(float)
    free = np.flatnonzero(counts < most)
    room, price, node = (most - counts)[free], choices.price[free], problem.measurements.node[free]
    left = choices.left(budget, choices.base)
    share = best_share = problem.nodes.target / problem.nodes.target.sum()
    amount, best = np.ones(len(free)), 0.0
    for _ in range(int(min(150, max(2, work / (field.reset_work + 2 * field.step_work)))) if len(free) else 0):
        for _ in range(6):
            amount = np.minimum(room, amount * (left / (price @ amount)))
        counts[free] = choices.base[free] + amount
        field.reset(counts)
        slope, variance = field.influence(share * weight)[node] / noise[free], weight * field.variance
        shared = float(share @ variance)
        if not (shared > 0 and slope.any() and np.isfinite(slope).all()) or greedy.control.expired():
            break
        rise = max(0.0, fractional_knapsack(slope * room, price * room, left) - float(slope @ amount))
        if (floor := shared / (1 + rise / shared)) > best:
            best, best_share = floor, share
        if mean and rise < 1e-4 * shared:
            break
        amount = amount * np.sqrt(slope / price / (slope / price).max()) + 1e-12 * amount.max()
        if not mean:
            share = share * np.sqrt(variance / variance.max())
            share /= share.sum()
    return best, best_share


def _rank(greedy: Greedy, budget: float, share: Floats) -> float:
    """k measurements explain at most the k largest eigenvalues of the covariance."""
    if greedy.inference.is_polytree or len(share) > _SPECTRAL_NODES or greedy.control.expired():
        return 0.0
    from probeplan.solvers.fields.dense import DenseField  # SciPy is slow to import

    choices, field = greedy.choices, greedy.field
    assert isinstance(field, DenseField)
    field.reset(choices.base)
    prices = np.sort(choices.price[choices.open(budget, choices.base)])
    picks = int((prices.cumsum() <= choices.left(budget, choices.base)).sum())
    scale = np.sqrt(share * greedy.inference.problem.nodes.target_weight)
    return float(np.linalg.eigvalsh(field.covariance * scale * scale[:, None])[::-1][picks:].sum())
