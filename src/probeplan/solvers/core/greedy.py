"""Greedy choice: add the measurement that lowers the loss most for its cost, until nothing fits.

This is the baseline, the start of every search, and the plan that is given when time runs out. The rule here serves any
objective, by evaluating each candidate in turn. The families have quicker ones, which `catalogue.py` lists.
"""

from __future__ import annotations

import copy
from functools import cached_property
from typing import Self

import numpy as np

from probeplan.arrays import Bools, Floats, Ints
from probeplan.deadline import Deadline
from probeplan.objectives import Evaluation, Objective
from probeplan.solvers.core.choices import choices_of
from probeplan.solvers.core.effort import GREEDY_WORK, ROUGH_EFFORT


class Greedy:
    """A family's own rule overrides `extend` or `promise` with something quicker."""

    def __init__(self, objective: Objective, deadline: Deadline) -> None:
        self.objective, self.deadline = objective, deadline
        self.choices = choices_of(objective)

    @cached_property
    def shortlist(self) -> Bools:
        """The measurements that are worth an evaluation each."""
        return np.ones(len(self.choices.base), dtype=bool)

    def plan(self, budget: float) -> Ints:
        return self.extend(self.choices.base, budget, GREEDY_WORK)

    def extend(self, counts: Ints, budget: float, work: float) -> Ints:
        """Add what lowers the loss most for its cost, until nothing fits. Short of work, picks go in batches."""
        counts, price = counts.copy(), self.choices.price
        rounds = int(work / (len(counts) + 1) / self.objective.work(counts, ROUGH_EFFORT))
        while len(fitting := self.choices.open(budget, counts)) and not self.deadline.expired():
            gain = self.promise(counts, self.objective.evaluate(counts, ROUGH_EFFORT))[fitting]
            order = fitting[np.argsort(-gain / price[fitting], kind="stable")]
            batch = price[order].cumsum() <= self.choices.left(budget, counts) / max(1, rounds)
            take = self.choices.taker(budget, counts)
            counts[list(filter(take, order[: max(1, batch.sum())].tolist()))] += 1
            rounds -= 1
        return self.choices.repaired(counts, budget)

    def with_extras(self, counts: Ints, budget: float) -> Ints:
        """The plan with what the leftover money buys, where that has a use beyond the objective."""
        return counts

    def without_extras(self, counts: Ints, before: Ints) -> Ints:
        """The part of such a plan that the objective needs. `before` is the plan that the extras were added to."""
        return before

    def promise(self, counts: Ints, now: Evaluation) -> Floats:
        """A guess at how much one more repeat of each measurement would help."""
        gain, counts = np.zeros(len(counts)), counts.copy()
        for j in np.flatnonzero((counts < self.choices.most) & self.shortlist).tolist():
            counts[j] += 1
            gain[j] = now.loss - self.objective.evaluate(counts, ROUGH_EFFORT).loss
            counts[j] -= 1
        return gain

    def unhurried(self) -> Self:
        """The same rule, blind to the clock: a plan is owed even when time is up."""
        rule = copy.copy(self)
        rule.deadline = Deadline()
        return rule
