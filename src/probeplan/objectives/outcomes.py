"""Objectives that add up a loss over the outcomes of some tests, from the targets' states alone."""

from __future__ import annotations

from abc import abstractmethod
from functools import cached_property
from typing import ClassVar

import numpy as np

from probeplan.arrays import Bools, Floats, Ints
from probeplan.errors import InputError, some
from probeplan.models import Problem, StateProblem
from probeplan.models.discrete.inference import DiscreteInference, Tests
from probeplan.models.discrete.junction import JunctionTree
from probeplan.objectives.base import Action, Objective, Verdict


class OutcomeObjective(Objective):
    models: ClassVar[tuple[type[Problem], ...]] = (StateProblem,)
    maximised = True
    problem: StateProblem
    inference: DiscreteInference
    by_state: Bools
    """The nodes at which a test with no errors reads the state, and not just whether it is true."""

    @abstractmethod
    def losses(self, joint: Floats) -> Floats:
        """From an array of (target, state, ...) of the chances of states together with outcomes, each one's loss."""

    @abstractmethod
    def realised(self, posterior: Floats, truth: Ints) -> Floats:
        """Each case's loss, from arrays of (target, state, case) and of the true (target, case). NaN if that is -1."""

    def value_of_realised(self, loss: float) -> float:
        """The value that a mean of those stands for."""
        return self.value_of(loss)

    def action(self, joint: Floats) -> Action | None:
        """Where there is a decision, what to do after one outcome."""
        return None

    def result_names(self, tests: Tests, test: int) -> list[str]:
        """What a technician would call each result of one of some tests."""
        problem, j = self.problem, int(tests.measurement[test])
        offered, node = problem.measurements, int(problem.measurements.node[j])
        states = problem.states_of(node)
        likelihood = tests.results.likelihood[tests.start[test] : tests.start[test + 1], : len(states)]
        if np.array_equal(likelihood, np.eye(len(states))):
            return list(states)
        if len(likelihood) > 2:
            return [f"{positives} of {len(likelihood) - 1} positive" for positives in range(len(likelihood))]
        if offered.false_negative[j] or offered.false_positive[j]:
            return ["negative", "positive"]
        true = problem.truth[node, : len(states)]
        return [" or ".join(np.array(states)[true == side]) for side in (False, True)]

    def verdicts(self, joint: Floats) -> list[Verdict]:
        """What to conclude from one outcome's array of (target, state)."""
        chances = joint / joint.sum(axis=1, keepdims=True)
        return [
            Verdict(self.problem.nodes.names[i], self.problem.states_of(i)[row.argmax()], float(row.max()))
            for i, row in zip(self.targets.tolist(), chances, strict=True)
        ]

    @cached_property
    def targets(self) -> Ints:
        return np.flatnonzero(self.problem.nodes.target)

    @cached_property
    def real(self) -> Bools:
        """Of an array of (target, state), the entries that are states."""
        sizes = self.problem.sizes[self.targets]
        return np.asarray(np.arange(sizes.max()) < sizes[:, None])

    def joint(self, tree: JunctionTree, tests: Tests, seen: Ints, given_it: bool = False) -> Floats:
        """An array of (target, state, outcome): the chance of both, or of the state `given_it`."""
        log_chance, found = self.inference.chances(tree, self.inference.states(self.targets), tests.results, seen)
        joint = np.zeros((*self.real.shape, len(seen)))
        joint[self.real] = found.T if given_it else found.T * np.exp(log_chance)
        return joint

    def tree_for(self, tests: Tests, cases: float) -> JunctionTree:
        """The whole network's, or one of only what bears on the tests where that saves more than it takes to build."""
        whole = self.inference.tree
        is_quick = whole is not None and whole.size * cases < 2e4 * len(self.problem.nodes)
        if (tree := whole if is_quick else self.inference.part(tests.results.node) or whole) is None:
            tested = some(self.problem.measurements.names[j] for j in tests.measurement) or "no tests"
            raise InputError(
                f"the network is too densely connected for exact inference on its targets with {tested}. Choose fewer "
                "with --target and --candidate."
            )
        return tree
