"""How often a plan's final pick is false: the paper's equations 7 and 8."""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.deadline import current
from probeplan.models import BooleanProblem, StateProblem
from probeplan.models.discrete.inference import (
    SCORE_SEED,
    SEARCH_SEED,
    UNBROKEN_EFFORT,
    DiscreteInference,
    Tests,
    sample_mean,
)
from probeplan.models.discrete.junction import JunctionTree
from probeplan.models.discrete.propagation import Results
from probeplan.models.discrete.scenarios import Scenarios

# Effort counts table entries visited, a few nanoseconds each.
FULL_EFFORT, NANOSECONDS = 6e8, 5.0
_PICKS_TRIED = 6


class Miss(NamedTuple):
    probability: float
    standard_error: float | None
    """None if the probability is exact."""


class Picking(DiscreteInference):
    """A test tells whether its node is true, or else, where no state counts as true, which state it is in."""

    def __init__(self, problem: StateProblem) -> None:
        super().__init__(problem)
        tests, self.by_state = problem.measurements, ~problem.decided
        self.backwards = tests.false_negative + tests.false_positive > 1 + 1e-12
        """Tests that are more often wrong than right. Reading them the other way round loses nothing."""
        self.false_negative = np.where(self.backwards, 1 - tests.false_negative, tests.false_negative)
        self.false_positive = np.where(self.backwards, 1 - tests.false_positive, tests.false_positive)
        self._useful = self.false_negative + self.false_positive < 1 - 1e-15
        self.conclusive = ~self._useful | (self.false_positive == 0) & problem.nodes.target[tests.node]
        """Tests whose positive ends the search, so only their negative needs inference."""
        with np.errstate(divide="ignore", invalid="ignore"):
            self.relaxed_false_negative = np.where(self._useful, self.false_negative / (1 - self.false_positive), 1)
        """Each test is a garbling of one with this rate and no false positives."""
        self.size = self.tree.size if self.tree else 0
        self._scenarios, self._false = Scenarios(problem), (~problem.truth).astype(np.float64)
        self._misses = self._if_false(self._targets)
        self._picks = min(len(self._targets), _PICKS_TRIED if self.size < 100_000 else 2)
        self.least_gains_effort = 3e4 + (2 + self._picks) * self.size

    @property
    def is_boolean_forest(self) -> bool:
        problem = self.problem
        return isinstance(problem, BooleanProblem) and not problem.findings and bool((problem.links.degree <= 1).all())

    @property
    def is_conclusive_forest(self) -> bool:
        return self.is_boolean_forest and bool(self.conclusive[self.problem.measurements.most > 0].all())

    @property
    def reads_states(self) -> bool:
        return bool(self.by_state[self.problem.measurements.node[self.problem.measurements.most > 0]].any())

    def miss(self, counts: Ints, effort: float = FULL_EFFORT, seed: int = SCORE_SEED) -> Miss:
        """Exact where the effort and the deadline allow, and otherwise sampled."""
        if (tree := self._tree_for(counts)) is None:
            if effort > UNBROKEN_EFFORT / 4 and not current().allows(NANOSECONDS * effort):
                effort = UNBROKEN_EFFORT / 4
            tests = self.tests(counts * self._useful, self.by_state)
            count = int(min(max(1000, math.sqrt(effort)), 2e8 / len(self.problem.nodes)))
            self.work += count * min(count, tests.outcomes + 100)
            return Miss(*sample_mean(self._scenarios.misses(tests, self._targets, seed, count)))
        base, tests = self._outcomes(counts)
        count = int(min(max(128, effort / tree.size / 3), 200_000))
        if (miss := self._exact_miss_within(tree, base, tests, effort, count)) is not None:
            return Miss(min(1.0, miss), None)
        batches, size = list[Floats](), max(8, int(UNBROKEN_EFFORT / tree.size))
        weight = math.exp(self.chances(tree, base=base)[0][0])
        for done in range(0, count, size):
            seen = self.drawn(tree, tests, (seed << 32) + done, min(size, count - done), base)
            batches.append(weight * self.chances(tree, self._misses, tests.results, seen, base)[1].min(axis=1))
            if current().expired():
                break
        return Miss(*sample_mean(np.concatenate(batches)))

    def gains(self, counts: Ints, candidates: Ints, effort: float) -> tuple[Floats, Floats]:
        """For one more repeat of each candidate: about how much it lowers the miss, and its chance of a true positive.

        One pass with a pick held false serves every test. Only the likeliest few targets and a test's own node are
        tried as the pick, so a gain is never overstated. It is zero where the network is too densely connected to tell.
        """
        node, target = self.problem.measurements.node[candidates], self.problem.nodes.target
        posterior = self.posterior(self.all_negative(counts * (self.tree is not None)))[1]
        positive = posterior[node, 1] * (1 - self.relaxed_false_negative[candidates])
        if self.tree is None:
            return 0 * positive, positive * target[node]
        base, tests = self._outcomes(counts)
        count = int(max(1, min(effort / self.least_gains_effort, 2000)))
        sampled = tests.outcomes > count
        seen = (
            self.drawn(self.tree, tests, SEARCH_SEED << 32, count, base)
            if sampled
            else next(tests.every_outcome(count + 1))
        )
        asked = self._if_false(np.append(self._targets, node))
        log_chance, false = self.chances(self.tree, asked, tests.results, seen, base)
        weight = np.exp((self.chances(self.tree, base=base)[0] - math.log(count) if sampled else log_chance).clip(-600))
        false, own = false[:, : len(self._targets)], false[:, len(self._targets) :]
        picks = np.argsort(false, axis=1, kind="stable")[:, : self._picks]
        both = Results(*(np.concatenate(pair) for pair in zip(tests.results, self._misses, strict=True)))
        with_picks = np.column_stack((seen.repeat(self._picks, axis=0), tests.start[-1] + picks.ravel()))
        no = self.chances(self.tree, self._if_false(node), both, with_picks, base)[1].reshape(*picks.shape, -1)
        wrong, fires = np.take_along_axis(false, picks, axis=1)[..., None], self.false_positive[candidates]
        after = 0 * own
        for if_false, if_true in (
            (1 - fires, self.false_negative[candidates]),
            (fires, 1 - self.false_negative[candidates]),
        ):
            others = (wrong * (no * if_false + (1 - no) * if_true)).min(axis=1)
            after += np.where(target[node], np.minimum(others, own * if_false), others)
        saved = wrong[:, 0] - after
        return (weight.reshape(-1, 1) * np.where(saved > 1e-12 * wrong[:, 0], saved, 0.0)).sum(axis=0), positive

    def proven_miss(self, counts: Ints) -> float:
        """The miss where it is exact, and else a floor: that of perfect tests, or of knowing every target."""
        if (tree := self._tree_for(counts)) is None:
            return self._none_true(tree) if (tree := self._tree_for(0 * counts)) else 0.0
        base, tests = self._outcomes(counts)
        if (miss := self._exact_miss_within(tree, base, tests, FULL_EFFORT, 128)) is not None:
            return miss
        floor, tested = max(self.least_miss(counts), self._none_true(tree)), np.unique(tests.results.node)
        perfect = Tests(tested, np.append(0, self.problem.sizes[tested].cumsum()), self.states(tested))
        if tree.size * perfect.outcomes <= FULL_EFFORT:
            floor = max(floor, self._exact_miss(tree, base, perfect) or 0.0)
        return floor * (1 - 1e-9)

    def least_miss(self, counts: Ints) -> float:
        """A proven floor under the miss probability: every positive of a relaxed test counts as a success."""
        if self.tree is None or self.by_state[self.problem.measurements.node[counts > 0]].any():
            return 0.0
        log_chance, false = self.chances(self.tree, self._misses, base=self.all_negative(counts))
        return math.exp(log_chance[0]) * float(false.min())

    def all_negative(self, counts: Ints) -> Floats:
        """The likelihood, by node and state, that every relaxed test in a plan is negative."""
        missed, taken = np.ones(len(self.problem.nodes)), np.flatnonzero(counts)
        np.multiply.at(
            missed, self.problem.measurements.node[taken], self.relaxed_false_negative[taken] ** counts[taken]
        )
        return np.where(self.problem.truth, missed[:, None], 1.0)

    def posterior(self, likelihood: Floats) -> tuple[float, Floats]:
        """The log probability of some evidence, and P(false), P(true) by node.

        With no junction tree the posterior is an estimate, and the first figure is the log of the
        effective number of scenarios behind it.
        """
        if self.tree is None:
            found, effective = self._scenarios.posterior(likelihood, int(min(2e5, 2e8 / len(likelihood))))
            p_true = (found * self.problem.truth).sum(axis=1)
            return math.log(effective) if effective else -math.inf, np.column_stack((1 - p_true, p_true))
        log_chance, found = self.chances(self.tree, self._either, base=likelihood)
        return float(log_chance[0]), found.reshape(-1, 2)

    @cached_property
    def _either(self) -> Results:
        rows = np.stack((self._false, 1 - self._false), axis=1)
        return Results(np.arange(len(rows)).repeat(2), rows.reshape(-1, self.width))

    def _if_false(self, nodes: Ints) -> Results:
        return Results(nodes, self._false[nodes])

    def _tree_for(self, counts: Ints) -> JunctionTree | None:
        if self.tree is None and self.part(self._targets[:0]):
            return self.part(self.problem.measurements.node[counts > 0])
        return self.tree

    def _exact_miss(self, tree: JunctionTree, base: Floats, tests: Tests) -> float | None:
        """None if the deadline comes first."""
        total = 0.0
        for done, seen in enumerate(tests.every_outcome(max(8, int(UNBROKEN_EFFORT / (tree.size + 100))))):
            if done and current().expired():
                return None
            log_chance, false = self.chances(tree, self._misses, tests.results, seen, base)
            total += float(np.exp(log_chance) @ false.min(axis=1))
        return total

    def _exact_miss_within(
        self, tree: JunctionTree, base: Floats, tests: Tests, effort: float, few_outcomes: int
    ) -> float | None:
        """Over every outcome, if they are few or the effort allows. Failing that, over those that are possible.

        None if those are too many as well. With deterministic tests they seldom are.
        """
        can_list_all = tests.outcomes <= max(few_outcomes, effort / tree.size)
        if can_list_all and (miss := self._exact_miss(tree, base, tests)) is not None:
            return miss
        if (seen := self.possible_outcomes(tree, tests, effort, base)) is None:
            return None
        log_chance, false = self.chances(tree, self._misses, tests.results, seen, base)
        return float(np.exp(log_chance) @ false.min(axis=1))

    def _none_true(self, tree: JunctionTree) -> float:
        base = np.where(self.problem.nodes.target[:, None], self._false, 1.0)
        return math.exp(self.chances(tree, base=base)[0][0])

    def _outcomes(self, counts: Ints) -> tuple[Floats, Tests]:
        """The evidence that no conclusive test is positive, and the other tests."""
        return self.all_negative(counts * self.conclusive), self.tests(counts * ~self.conclusive, self.by_state)
