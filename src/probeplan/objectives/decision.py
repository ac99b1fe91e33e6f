"""The expected loss, or utility, when the best action is taken after the tests.

This is a diagnosis with a table of losses, so the solvers and bounds of accuracy serve it. They lower the expected
regret, which is what an action loses beyond the best one for the true state. It is scaled to be at most 1, as the
chance of a wrong diagnosis is. The value adds back the loss that even perfect information would leave.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.errors import InputError, figure
from probeplan.limits import ROUNDING
from probeplan.models import DiscreteProblem, Problem, StateProblem
from probeplan.models.conditioning import Conditioned, Taken
from probeplan.models.discrete.condensing import condensed
from probeplan.notes import Notes
from probeplan.objectives.base import Action, BetterQuestion, Evaluation, Findings, Verdict, Words
from probeplan.objectives.diagnosis import FULL_EFFORT, MORE_TIME, Diagnosis

_MOST_LISTED = 1000  # outcomes, in a policy


class ExpectedLoss(Diagnosis):
    name = option = "loss"
    maximised, lowest = False, -math.inf
    sign: ClassVar[int] = 1
    """What a loss is multiplied by to give the value."""
    words = Words(
        quantity="expected loss",
        shown=float,
        weighted=False,
        noun="loss",
        score="The expected loss is {shown}",
        meaning="After the tests, you take the action that loses least on average, given their results. The figure is "
        "that loss, averaged over all the results that the tests could give. It leaves out what the tests cost.",
        node_label="Expected loss beyond that with perfect information",
        node_field="regret",
        darker="where more is lost for want of knowing",
        better="lower",
        more_time=MORE_TIME,
    )

    def __init__(self, problem: Problem) -> None:
        assert isinstance(problem, StateProblem)
        if (decision := problem.decision) is None:
            raise InputError(
                f"--objective {self.option} needs a decision. Give a table of each action's losses with --loss FILE, "
                "or an influence diagram."
            )
        if isinstance(problem, DiscreteProblem) and len(decision.nodes) > 1:
            problem = condensed(problem, decision)
        assert problem.decision is not None
        self.decision = problem.decision
        is_unknown = np.arange(len(problem.nodes)) == self.decision.nodes[0]
        super().__init__(problem.with_parts(nodes=problem.nodes.changed(target=is_unknown, weight=1.0)))
        regret = self.decision.loss - self.decision.loss.min(axis=0)
        self._largest_regret = float(regret.max()) or 1.0
        self._regret = regret / self._largest_regret

    @property
    def money_per_loss(self) -> float:
        return self._largest_regret

    @property
    def least_loss_of_an_error(self) -> float:
        return float(np.sort(self._regret, axis=1)[:, 1].min()) if self._regret.shape[1] > 1 else 0.0

    @cached_property
    def _perfectly_informed(self) -> float:
        """The expected loss if the unknowns were known."""
        return float(self.decision.loss.min(axis=0) @ self.prior[0] / self.prior.sum())

    def each(self, joint: Floats) -> Floats:
        return np.asarray(np.tensordot(self._regret, joint[0], 1).min(axis=0)[None])

    def missed(self, posterior: Floats, row: Ints, truth: Ints) -> Floats:
        return np.asarray(self._regret[(posterior @ self._regret.T).argmin(axis=1)[row], truth])

    def realised(self, posterior: Floats, truth: Ints) -> Floats:
        """The whole loss, and not only the regret, since the cases need not follow the model's prior."""
        least: Floats = self.decision.loss.min(axis=0)[truth[0]]
        return super().realised(posterior, truth) + least / self._largest_regret

    def value_of_realised(self, loss: float) -> float:
        return self.sign * self._largest_regret * loss

    def value_of(self, loss: float) -> float:
        value = self._perfectly_informed + self._largest_regret * loss
        is_rounding = abs(value) <= 1e-13 * abs(self._perfectly_informed)
        return 0.0 if is_rounding else self.sign * value

    def allowed_loss(self, threshold: float) -> float:
        slack = ROUNDING * (abs(threshold) + abs(self._perfectly_informed))
        return (self.sign * threshold - self._perfectly_informed + slack) / self._largest_regret + 1e-14

    def by_node(self, counts: Ints) -> Floats:
        return self._largest_regret * super().by_node(counts)

    def verdicts(self, joint: Floats) -> list[Verdict]:
        return [] if self.decision.is_condensed else super().verdicts(joint)

    def action(self, joint: Floats) -> Action:
        return Action(*next(iter(self._ranked_actions(joint[0]).items())))

    def _ranked_actions(self, chances: Floats) -> dict[str, float]:
        expected = self.decision.loss @ chances / chances.sum()
        return {
            self.decision.actions[a]: self.sign * float(expected[a]) + 0.0 for a in np.argsort(expected, kind="stable")
        }

    def condition(self, taken: Taken, notes: Notes, planning: bool) -> Conditioned:
        found = super().condition(taken, notes, planning)
        unknown = self.problem.nodes.names[self.targets[0]]
        chances = found.posterior.get(unknown, {})
        if self.decision.is_condensed:  # that node means nothing to the user
            found.posterior.pop(unknown, None)
        return found._replace(actions=self._ranked_actions(np.array(list(chances.values()))))

    def findings(self, counts: Ints, before: Evaluation, after: Evaluation, missed: float | None = None) -> Findings:
        found: Findings = {"perfect_information": self.value_of(0.0), "action_before": self.action(self.prior)}
        if missed is None:
            found["value_of_information"] = self._largest_regret * max(0.0, before.loss - after.loss)
            if policy := self._policy(counts):
                found["policy"] = policy
        return found

    def _policy(self, counts: Ints) -> tuple[Action, ...]:
        """What to do after each outcome, likeliest first. It is empty where they are too many to list."""
        tests = self.inference.tests(counts, self.by_state)
        if not counts.any() or self.has_high_treewidth:
            return ()
        tree = self.tree_for(tests, min(tests.outcomes, _MOST_LISTED))
        if tests.outcomes <= _MOST_LISTED:
            seen = next(tests.every_outcome(_MOST_LISTED))
        else:
            possible = self.inference.possible_outcomes(tree, tests, FULL_EFFORT / 100)
            if possible is None or len(possible) > _MOST_LISTED:
                return ()
            seen = possible
        joint, offered = self.joint(tree, tests, seen), self.problem.measurements
        names = [name for test in range(len(tests.measurement)) for name in self.result_names(tests, test)]
        chance, tested = joint[0].sum(axis=0), [offered.names[j] for j in tests.measurement.tolist()]
        return tuple(
            replace(
                self.action(joint[..., at]),
                results=dict(zip(tested, (names[result] for result in seen[at]), strict=True)),
                probability=float(chance[at]),
            )
            for at in np.argsort(-chance, kind="stable")[: np.count_nonzero(chance)].tolist()
        )

    def better_question(self, counts: Ints, before: Evaluation, after: Evaluation) -> BetterQuestion | None:
        """That no test would change the action is an answer, and no fault of the question."""
        return None

    def why_out_of_reach(self, threshold: float) -> str:
        if self.allowed_loss(threshold) >= 0:
            return ""
        return f"Even with perfect information, the {self.words.quantity} would be {figure(self.value_of(0.0))}."


class ExpectedUtility(ExpectedLoss):
    name = option = "utility"
    maximised, sign = True, -1
    words = replace(
        ExpectedLoss.words,
        quantity="expected utility",
        noun="utility",
        score="The expected utility is {shown}",
        meaning="After the tests, you take the action that is worth most on average, given their results. The figure "
        "is that worth, averaged over all the results that the tests could give. It leaves out what the tests cost.",
        node_label="Expected utility short of that with perfect information",
        better="higher",
    )
