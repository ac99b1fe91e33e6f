"""Proven lower bounds on the loss of every fixed plan, on a discrete network.

No plan beats taking every test. Within a budget, the tests' own entropies limit what they can tell, and Fano's
inequality turns the entropy that must remain into a least chance of a wrong diagnosis.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.models import Measurements
from probeplan.models.discrete.junction import ancestry, neighbours
from probeplan.models.links import components
from probeplan.objectives.chance import Chance
from probeplan.objectives.diagnosis import Diagnosis, Information
from probeplan.objectives.outcomes import OutcomeObjective
from probeplan.solvers.core.choices import choices_of
from probeplan.solvers.core.effort import EVERYTHING_EFFORT, ROUGH_EFFORT
from probeplan.solvers.core.scorer import fractional_knapsack
from probeplan.solvers.discrete.lookahead import Lookahead, lookahead_of

_TAIL_OUTCOMES, _SAFETY = 2000, 1e-12


class LossBounds:
    def __init__(self, objective: OutcomeObjective) -> None:
        self._objective, self._problem, self._choices = objective, objective.problem, choices_of(objective)

    @cached_property
    def _lookahead(self) -> Lookahead:
        return lookahead_of(self._objective)

    def of_everything(self, counts: Ints) -> float:
        """No plan or strategy beats taking every test, and those tell a target no more than its Markov blanket does."""
        objective, problem = self._objective, self._problem
        if isinstance(objective, Chance):
            return objective.inference.proven_miss(counts)
        assert isinstance(objective, Diagnosis)
        if (loss := objective.exact_loss(counts, EVERYTHING_EFFORT)) is not None:
            return loss
        lower_bound, tested = 0.0, set(problem.measurements.node[counts > 0].tolist())
        for target, weight in zip(objective.targets.tolist(), objective.weight, strict=True):
            if target not in tested and len(objective.targets) <= 50:
                blanket = sorted(self._moral(counts)[target])
                alone = problem.with_parts(
                    nodes=problem.nodes.changed(target=np.arange(len(problem.nodes)) == target, weight=1.0),
                    measurements=Measurements(map(str, blanket), blanket),
                )
                effort = EVERYTHING_EFFORT / len(objective.targets)
                lower_bound += weight * (type(objective)(alone).exact_loss(alone.measurements.most, effort) or 0.0)
        return max(0.0, lower_bound - _SAFETY)

    def within(self, budget: float, seen: Ints | None) -> float:
        """`seen` are all the outcomes of the compulsory tests, if they are known."""
        choices, objective = self._choices, self._objective
        lower_bound, fitting = self.of_everything(choices.affordable(budget)), choices.open(budget, choices.base)
        if seen is None or not len(fitting) or not isinstance(objective, Diagnosis):
            return lower_bound
        # A target's entropy falls by no more than the results' own, nor, if gains only shrink, than the sum of those.
        bits, lookahead, room = Information(self._problem), self._lookahead, (choices.most - choices.base)[fitting]
        now = np.asarray(bits.evaluate(choices.base).by_node)[objective.targets]
        view, first = lookahead.view(seen, fitting), lookahead.sizes[fitting].cumsum() - lookahead.sizes[fitting]
        surprise = -view.results * np.log2((view.results + 1e-300) / (view.chance[:, None] + 1e-300))
        gain = np.add.reduceat(surprise.sum(axis=0), first)
        if self._diminishing and len(now) == 1:
            after = lookahead_of(bits).view(seen, fitting).after.sum(axis=0)
            gain = ((bits.weight @ now - after) / bits.weight).clip(0)
        most = fractional_knapsack(gain * room, choices.price[fitting] * room, choices.spare(budget))
        left = (now - most - 1e-9).clip(0)
        errors = _fano(left, self._problem.sizes[objective.targets])
        each = left if isinstance(objective, Information) else objective.least_loss_of_an_error * errors
        return max(lower_bound, float(objective.weight @ each))

    def of_tails(self, counts: Ints, candidates: Ints, gain: Floats, loss: float, left: float) -> Floats:
        """For each candidate, a bound on plans that add only it and later ones. `gain` is what each alone saves."""
        choices, lower_bounds, everything = self._choices, np.zeros(len(candidates)), counts.copy()
        room, price = (choices.most - counts)[candidates], choices.price[candidates]
        if self.prune_well:
            saved = [fractional_knapsack((gain * room)[at:], (price * room)[at:], left) for at in range(len(room))]
            lower_bounds = loss - np.array(saved) - _SAFETY
        if left < 4 * price.min():
            return lower_bounds
        sizes = np.log(self._lookahead.sizes.clip(1))
        for at in range(len(candidates) - 1, -1, -1):
            everything[candidates[at]] = choices.most[candidates[at]]
            if sizes @ everything > np.log(_TAIL_OUTCOMES):
                break
            found = self._objective.evaluate(everything, ROUGH_EFFORT)
            lower_bounds[at] = max(lower_bounds[at], found.loss if found.standard_error is None else 0.0)
        return lower_bounds

    @property
    def prune_well(self) -> bool:
        return isinstance(self._objective, Information) and self._diminishing

    def _moral(self, counts: Ints) -> dict[int, set[int]]:
        wanted = np.append(self._objective.targets, self._problem.measurements.node[counts > 0])
        return neighbours(self._problem, ancestry(self._problem, wanted))

    @cached_property
    def _diminishing(self) -> bool:
        """Whether the tests are independent given any one target. Only then is information submodular."""
        offered, near = self._problem.measurements, self._moral(self._choices.most)
        known = {found.node for found in self._problem.findings if np.count_nonzero(found.likelihood) == 1}
        pairs = np.array([(a, b) for a in near for b in near[a] if not known & {a, b}], np.int64).reshape(-1, 2)
        noisy = offered.false_negative + offered.false_positive > 0
        tested = offered.node.repeat(np.where(noisy, self._choices.most, self._choices.most > 0).clip(0, 2))
        for target in self._objective.targets.tolist():
            rest = pairs[(pairs != target).all(axis=1)]
            pieces = components(len(self._problem.nodes), rest[:, 0], rest[:, 1])[tested[tested != target]]
            if len(np.unique(pieces)) < len(pieces):
                return False
        return True


def _fano(entropy: Floats, states: Ints) -> Floats:
    """The least chance of a wrong guess at which so much entropy can be left."""
    low, high = np.zeros(len(entropy)), 1 - 1 / states
    for _ in range(50):
        error = ((low + high) / 2).clip(1e-300)
        most = -error * np.log2(error) - (1 - error) * np.log2(1 - error) + error * np.log2((states - 1).clip(1))
        low, high = np.where(most < entropy, error, low), np.where(most < entropy, high, error)
    return low
