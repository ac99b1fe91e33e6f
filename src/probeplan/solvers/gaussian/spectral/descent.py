"""What the searches for the vectors u share. Nothing here is part of the proof.

The vectors are the columns of G - B, where G holds the factors' covariances with the targets. It is the shortfall B
that is held and moved, since G may be huge. L-BFGS follows the smoothed bound on a sample of the offers, in stages of
less and less smoothing. Offers that turn out to matter join the sample between stages.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy.optimize import minimize

from probeplan.arrays import Floats, Ints
from probeplan.deadline import Deadline
from probeplan.solvers.core.scorer import scaled_to_spend
from probeplan.solvers.gaussian.spectral.certificate import Certificate
from probeplan.solvers.gaussian.spectral.offers import Offers
from probeplan.solvers.gaussian.spectral.smoothing import Fractions, Smoothing

_ADDED_OFFERS = 200
_REMEMBERED_STEPS = 5
_FIRST_SMOOTHING, _LEAST_CURVATURE, _LEAST_DIRECTION = 0.5, 0.1, 0.02
_FIRST_PLANS, _UNEVEN = 8, 3.0  # the first plan moves while the best one would gain this many times as much
_SCALING_ROUNDS = 8
_EVEN_SHARE = 0.3  # of the plan that the curvature is taken at, since the next plan will differ from the last


class Descent(ABC):
    smoothings: tuple[float, ...]
    """One for each stage."""
    fractions: Fractions
    shortfall: Floats

    def __init__(self, offers: Offers, money: float, sample: Ints, deadline: Deadline) -> None:
        self._all, self._money, self._deadline = offers, money, deadline
        self._sample, self._offers = sample, offers.only(sample)

    @abstractmethod
    def step_work(self) -> float: ...

    @abstractmethod
    def proof_work(self) -> float:
        """That of `certificates`."""

    @abstractmethod
    def descend(self, steps: int, smoothing: float) -> None: ...

    @abstractmethod
    def certificates(self) -> list[Certificate]:
        """For the vectors as they stand, on all the offers."""

    def widen(self, certificate: Certificate) -> None:
        """Add the offers that this certificate would buy first."""
        fitting = np.flatnonzero(self._all.price <= self._money)
        order = np.argsort(-(certificate.gain / self._all.price)[fitting], kind="stable")
        added = np.setdiff1d(fitting[order[: _ADDED_OFFERS + self._all.most_sites(self._money)]], self._sample)
        self._sample = np.append(self._sample, added)
        self._offers = self._all.only(self._sample)
        self.fractions = self.fractions._replace(taken=np.pad(self.fractions.taken, (0, len(added))))

    def _even_plan(self) -> Floats:
        offers = self._offers
        return offers.room * min(1.0, self._money / float(offers.price @ offers.room))

    def _start(self, whole: Floats, share: Floats, loadings: Floats, missed: Floats) -> None:
        """With the best vectors against the leading directions and a fractional plan. `share` is by column.

        The plan starts even. Where a few sites are worth far more than the rest, as on a river, it moves towards them.
        """
        offers, money, gram = self._offers, self._money, (whole * share) @ whole.T
        gain, taken = offers.price / money, self._even_plan()
        fractions = Smoothing(offers, money, gram, gain, _FIRST_SMOOTHING).fractions(gram, gain)
        directions, wanted = fractions.directions + _LEAST_DIRECTION * np.eye(len(gram)), fractions.directions @ whole
        for _ in range(_FIRST_PLANS):
            self.fractions = fractions._replace(taken=taken)
            informed = loadings.T * (taken * offers.strength)
            curvature = informed @ loadings + directions
            self.shortfall = np.linalg.pinv(curvature, hermitian=True) @ (wanted - informed @ missed)
            gain = offers.strength * ((missed + loadings @ self.shortfall) ** 2 @ share)
            if not offers.most_gain(gain, money) > _UNEVEN * float(taken @ gain) or self._deadline.expired():
                break
            taken = taken * np.sqrt(gain / offers.price)
            taken = scaled_to_spend(taken, offers.room, offers.price, money, _SCALING_ROUNDS)

    def _whitening(self, loadings: Floats) -> Floats:
        """A change of the factors' coordinates under which the bound curves about equally in all."""
        taken = (1 - _EVEN_SHARE) * self.fractions.taken + _EVEN_SHARE * self._even_plan()
        curvature = (loadings.T * (taken * self._offers.strength)) @ loadings + self.fractions.directions
        values, vectors = np.linalg.eigh(curvature)
        return np.asarray(vectors / np.sqrt(values.clip(1e-15 * values.max(initial=0.0)) + _LEAST_CURVATURE))

    def _climb(self, bound_and_slope: Callable[[Floats], tuple[float, Floats]], size: int, steps: int) -> None:
        """The function keeps the best point that it sees."""

        def negated(point: Floats) -> tuple[float, Floats]:
            if self._deadline.expired():
                raise StopIteration
            value, slope = bound_and_slope(point)
            if not np.isfinite(value + slope.sum()):
                raise StopIteration
            return -value, -slope

        options = {"maxfun": steps, "maxiter": steps, "maxcor": _REMEMBERED_STEPS, "ftol": 1e-7, "gtol": 0}
        with suppress(StopIteration):
            minimize(negated, np.zeros(size), jac=True, method="L-BFGS-B", options=options)
