"""Spectral bounds on the mean and the worst variance, and on the cost of reaching a value.

A descent gives certificates, and a certificate holds under every budget. So those in hand are tried first, and a bound
on cost needs only a few descents: each gives a tangent, as in Newton's method. All the work is in units of the first
plan's value, so that nothing depends on the model's own units.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.blas import ONE_THREAD
from probeplan.deadline import Deadline
from probeplan.models.sampling import best_of_each, even, even_sites, strata
from probeplan.objectives.variance import VarianceObjective, WorstVariance
from probeplan.solvers.core.cheapest import least_cost
from probeplan.solvers.core.choices import Choices
from probeplan.solvers.core.effort import (
    HARD_TARGETS_WORK,
    MEAN_DESCENT_WORK,
    OWED_CERTIFICATE_WORK,
    PROJECTION_WORK,
    SLIGHT,
    SPECTRAL_STEPS,
    WORST_DESCENT_WORK,
    Effort,
)
from probeplan.solvers.gaussian.spectral.certificate import Certificate
from probeplan.solvers.gaussian.spectral.covariances import SplitCovariance, split_covariance, splitting_work
from probeplan.solvers.gaussian.spectral.descent import Descent
from probeplan.solvers.gaussian.spectral.mean import MeanDescent
from probeplan.solvers.gaussian.spectral.offers import Offers, offers_of
from probeplan.solvers.gaussian.spectral.projection import LANDMARKS_A_FACTOR, Projection, project, projection_work
from probeplan.solvers.gaussian.spectral.rank import MeanRank, worst_rank
from probeplan.solvers.gaussian.spectral.worst import HardTargets, WorstDescent

# Sizes at the usual effort. They grow with this power of it, since the work goes with a product of three of them.
_GROWTH = 0.3
_FACTORS_A_SITE, _FEWEST_FACTORS, _MOST_FACTORS = 5, 100, 400
_HURRIED_FACTORS = 40
_TARGETS_A_SITE, _FEWEST_TARGETS, _MOST_TARGETS = 16, 500, 1200
_SAMPLED_OFFERS = 1200
_MOST_ENTRIES = 30_000_000  # of nodes by factors, of which a projection holds about five arrays
_RANK_TARGETS_A_SITE, _MOST_RANK_TARGETS, _RANK_STEPS = 5, 700, 8
_FEW_TARGETS_A_SITE = 8  # with fewer hard targets than this, the mean of all may be the better bound on the worst
_LONELIER = 1.2  # than the median target
_WORTH_MORE_FACTORS = 0.01  # more factors are taken if those left out cost this share of the value
_MORE_FACTORS = 2.5  # and then so many times as many
_FEWEST_STEPS, _COST_ROUNDS, _REMEMBERED = 3, 4, 6


class SpectralProver:
    def __init__(self, objective: VarianceObjective, choices: Choices, deadline: Deadline) -> None:
        self._objective, self._choices, self._deadline = objective, choices, deadline
        self._nodes, self._inference = objective.problem.nodes, objective.inference
        self._unit = 0.0
        self._certificates: list[Certificate] = []
        self._projected: tuple[int, Projection] | None = None

    def bound(self, budget: float, variance: Floats, effort: Effort, enough: float = np.inf) -> float | None:
        """`variance` is what a good plan leaves, which shows the hardest targets. It stops once it has `enough`."""
        self._unit = self._unit or self._objective.summary(variance)
        money = self._choices.spare(budget)
        if self.known(budget) < (enough := max(enough, np.finfo(float).tiny)) and self._unit > 0 and self._can_start():
            # Steps that overflow are dropped, and a certificate that is not finite proves nothing.
            with ONE_THREAD, np.errstate(all="ignore"):
                self._improve(money, variance, effort, enough / self._unit)
        return self.known(budget) or None

    def known(self, budget: float) -> float:
        """From the certificates in hand."""
        return self._unit * self._best(self._choices.spare(budget))

    def least_cost(self, allowed: float, enough: float, variance: Floats, effort: Effort) -> float:
        """A bound on the cost of any plan whose value is `allowed`. Some plan does that for `enough`."""
        choices, budget, bound = self._choices, enough, self._choices.least_cost
        for _ in range(_COST_ROUNDS):
            self.bound(budget, variance, effort, np.nextafter(allowed, np.inf))
            found = least_cost(lambda money: self.known(money) > allowed, choices, Deadline(), enough)
            has_settled = found <= bound + choices.cheapest_pick / 2 and budget <= 1.2 * found
            bound = max(bound, found)
            if bound >= enough or has_settled:
                break
            budget = max(bound, choices.base_cost + (budget - choices.base_cost) / 4)
        return bound

    def _can_start(self) -> bool:
        has_split = "_covariance" in vars(self)
        return self._deadline.allows(0.0 if has_split else splitting_work(self._inference, self._choices.base))

    @cached_property
    def _covariance(self) -> SplitCovariance | None:
        return split_covariance(self._inference, self._inference.noise(self._choices.base))

    @cached_property
    def _offers(self) -> Offers:
        assert self._covariance is not None
        return offers_of(self._inference, self._choices, self._covariance)

    def _best(self, money: float) -> float:
        return max((one.bound(self._offers, money) for one in self._certificates), default=0.0)

    def _keep(self, found: list[Certificate], money: float) -> None:
        finite = [one for one in found if np.isfinite(one.start) and np.isfinite(one.gain).all()]
        best = max(finite, key=lambda one: one.bound(self._offers, money), default=None)
        if best is not None and best.bound(self._offers, money) > self._best(money):
            self._certificates = [*self._certificates[1 - _REMEMBERED :], best]

    def _improve(self, money: float, variance: Floats, effort: Effort, enough: float) -> None:
        if (covariance := self._covariance) is None or not (sites := self._offers.most_sites(money)):
            return
        growth = effort.share**_GROWTH
        rank = int(growth * np.clip(_FACTORS_A_SITE * sites, _FEWEST_FACTORS, _MOST_FACTORS))
        rank = min(rank, _MOST_ENTRIES // len(self._nodes))
        sample = self._sample(money, variance, int(growth * _SAMPLED_OFFERS))
        if not isinstance(self._objective, WorstVariance):
            return self._on_the_mean(covariance, money, sample, rank, effort, enough)
        # The worst is at least the mean, whose bound is far quicker on many sites. So that serves for a first look.
        is_hurried = self._deadline.remaining() < self._deadline.seconds_for(HARD_TARGETS_WORK + WORST_DESCENT_WORK)
        if effort.is_slight or (is_hurried and len(sample) < len(self._offers.node) / 4):
            self._on_the_mean(covariance, money, sample, rank, SLIGHT, enough)
        if effort.is_slight or self._best(money) >= enough:
            return
        targets = self._on_the_worst(covariance, money, variance, sample, rank, effort, enough)
        wanted = min(_FEW_TARGETS_A_SITE * sites, int(np.count_nonzero(self._nodes.target_weight)))
        if targets < wanted and self._best(money) < enough:
            self._on_the_mean(covariance, money, sample, rank, effort, enough)

    def _on_the_mean(
        self, covariance: SplitCovariance, money: float, sample: Ints, rank: int, effort: Effort, enough: float
    ) -> None:
        if (projection := self._projection(covariance, rank, effort)) is None:
            return
        if np.isfinite(self._offers.strength).all():
            descent = MeanDescent(projection, self._offers, money, sample, self._deadline)
            self._follow(descent, money, effort.of(MEAN_DESCENT_WORK), effort, enough)
            more = int(_MORE_FACTORS * rank)
            has_room = effort.share >= 1 and more <= _MOST_FACTORS * effort.share**_GROWTH
            wants_more = self._best(money) < enough and descent.lost_to_the_remainder() > _WORTH_MORE_FACTORS
            if has_room and wants_more and projection_work(covariance, more) < effort.of(PROJECTION_WORK):
                return self._on_the_mean(covariance, money, sample, more, effort, enough)
        tail = np.linalg.svd(projection.whole, compute_uv=False)[self._offers.most_sites(money) :]
        rank_may_win = self._best(money) < min(enough, projection.beyond + float(tail @ tail))
        if rank_may_win and self._deadline.allows(0.3 * projection.missed.size * len(projection.whole)):
            self._keep(MeanRank(projection).certificates(self._offers, money), money)

    def _on_the_worst(
        self, covariance: SplitCovariance, money: float, variance: Floats, sample: Ints, rank: int, effort: Effort,
        enough: float,
    ) -> int:  # fmt: skip
        """It returns how many hard targets it could afford."""
        offers, weight, sites = self._offers, self._nodes.target_weight / self._unit, self._offers.most_sites(money)
        few = self._hardest(variance, min(_MOST_RANK_TARGETS, _RANK_TARGETS_A_SITE * (sites + 1)))
        steps = int(np.clip(effort.of(HARD_TARGETS_WORK) / 4 / len(few) ** 3, 1, _RANK_STEPS))
        if len(few) > sites and self._deadline.allows(steps * len(few) ** 3):
            self._keep(worst_rank(covariance, weight, few, offers, money, steps), money)
        if not np.isfinite(offers.strength).all() or self._best(money) >= enough:
            return len(few)
        count = effort.share**_GROWTH * np.clip(_TARGETS_A_SITE * sites, _FEWEST_TARGETS, _MOST_TARGETS)
        factors = covariance.factors.shape[1] + rank * (covariance.shared is not None)
        affordable = max(1.0, effort.share) * HARD_TARGETS_WORK / len(offers.node) / (40 + 0.3 * factors)
        hard = self._hardest(variance, int(min(count, affordable)))
        if len(hard) < min(2 * sites, int(np.count_nonzero(weight))) or not self._deadline.allows(len(hard) ** 3):
            return 0
        # The offers on the hard targets are the ones that their shares would most like to overlook.
        sample = np.union1d(sample, np.flatnonzero(np.isin(offers.node, hard) & (offers.price <= money)))
        hardness = (weight * np.maximum(variance, covariance.independent))[hard]
        descent = WorstDescent(
            HardTargets(covariance, weight, hard, rank), hardness, offers, money, sample, self._deadline
        )
        self._follow(descent, money, effort.of(WORST_DESCENT_WORK), effort, enough)
        return len(hard)

    def _follow(self, descent: Descent, money: float, work: float, effort: Effort, enough: float) -> None:
        """Through its stages. Where a certificate is slow, only the middle and the last stage give one."""
        stages = len(descent.smoothings)
        most_steps = SPECTRAL_STEPS * effort.share**0.5
        for stage, smoothing in enumerate(descent.smoothings, start=1):
            steps = int(np.clip(work / stages / descent.step_work(), _FEWEST_STEPS, max(_FEWEST_STEPS, most_steps)))
            # A descent with no certificate after it is wasted, so time is kept back for one.
            keep = self._deadline.seconds_for(2 * descent.proof_work())
            with self._deadline.part(1.0, keep):
                descent.descend(steps, smoothing)
            is_last = stage == stages or self._deadline.remaining() < 1.5 * keep
            if is_last or stage == stages // 2 or descent.proof_work() < work / stages / 2:
                is_owed = not self._certificates and descent.proof_work() < OWED_CERTIFICATE_WORK
                if not (is_owed or self._deadline.allows(descent.proof_work())):
                    return
                found = descent.certificates()
                if not found:
                    return
                self._keep(found, money)
                if is_last or self._best(money) >= enough:
                    return
                descent.widen(found[0])

    def _projection(self, covariance: SplitCovariance, rank: int, effort: Effort) -> Projection | None:
        """With fewer factors if the work requires it. One is kept for later budgets."""
        weight = self._nodes.target_weight / self._nodes.target.sum() / self._unit
        work = PROJECTION_WORK * max(1.0, effort.share)
        is_too_dear = covariance.shared is not None and covariance.shared.work(1) > work
        while not is_too_dear and rank > _FEWEST_FACTORS and projection_work(covariance, rank) > work:
            rank = int(0.9 * rank)
        seconds = self._deadline.remaining() / 2  # the rest is for the descent
        while rank > _HURRIED_FACTORS and self._deadline.seconds_for(projection_work(covariance, rank)) > seconds:
            rank = int(0.9 * rank)
            self._deadline.gave_up("time_limit")
        will_do = (0.8 if effort.share >= 1 else 0.5) * rank
        if self._projected and (covariance.shared is None or self._projected[0] >= will_do):
            return self._projected[1]
        landmarks = even(self._nodes, np.flatnonzero(weight), LANDMARKS_A_FACTOR * rank)
        if is_too_dear and self._deadline.allows(len(weight) * len(landmarks) * (20 + 0.1 * rank)):
            covariance = covariance.without_remainder(landmarks, rank)
        if self._deadline.allows(projection_work(covariance, rank)):
            self._projected = rank, project(covariance, weight, rank, landmarks)
        return self._projected[1] if self._projected else None

    def _hardest(self, variance: Floats, count: int) -> Ints:
        """The target of each patch that a good plan leaves least certain, and some that only their own site sees."""
        targets, weight = np.flatnonzero(self._nodes.target_weight), self._nodes.target_weight
        if len(targets) <= count:
            return targets
        assert self._covariance is not None
        alone = (weight * self._covariance.independent)[targets]
        loneliest = np.argsort(-alone, kind="stable")[: count // 2]
        loneliest = loneliest[alone[loneliest] > _LONELIER * np.median(alone)]
        patch = strata(self._nodes, targets, max(1, count - len(loneliest)))
        return targets[np.union1d(loneliest, best_of_each(patch, (weight * variance)[targets]))]

    def _sample(self, money: float, variance: Floats, size: int) -> Ints:
        """Of the offers that fit: one at random from each patch, the likeliest of larger ones, and some for quotas."""
        offers, fitting = self._offers, np.flatnonzero(self._offers.price <= money)
        if len(fitting) <= size:
            return fitting
        node, at_random = offers.node[fitting], np.random.default_rng(0).random(len(fitting))
        worth = variance[node] * np.minimum(offers.strength[fitting], 1e100) / offers.price[fitting]
        spread = best_of_each(strata(self._nodes, node, 3 * size // 4), at_random)
        likeliest = best_of_each(strata(self._nodes, node, size // 4), worth)
        for_quotas = even_sites(self._objective.problem, self._choices.most > self._choices.base, 1)
        return fitting[np.unique(np.concatenate((spread, likeliest, np.flatnonzero(np.isin(node, for_quotas)))))]
