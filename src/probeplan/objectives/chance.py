"""The chance that the target picked after the tests is true: the paper's Boolean reward."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.errors import InputError, some
from probeplan.limits import ROUNDING
from probeplan.models import Problem, StateProblem
from probeplan.models.conditioning import Conditioned, Taken
from probeplan.models.discrete.conditioning import condition, without_findings
from probeplan.models.discrete.picking import FULL_EFFORT, Picking
from probeplan.notes import Notes
from probeplan.objectives.base import BetterQuestion, Evaluation, Findings, Verdict, Words
from probeplan.objectives.outcomes import OutcomeObjective

_LITTLE_MORE = 1.1


class Chance(OutcomeObjective):
    name = option = "chance"
    threshold_flag, most = "--min-chance", 1.0
    inference: Picking
    words = Words(
        quantity="chance of picking a true target",
        shown=lambda value: 100 * value,
        in_percent=True,
        noun="chance",
        score="The chance of picking a true target is {value}",
        meaning="After the tests, you pick the one site most likely to have what you are looking for. "
        "The chance is how often that pick is right.",
        node_label="Chance of being true",
        node_field="p_true",
        darker="more likely to be true",
        better="more likely to succeed",
        after="After, if every test is negative",
    )

    def __init__(self, problem: Problem) -> None:
        assert isinstance(problem, StateProblem)
        if len(undecided := np.flatnonzero(problem.nodes.target & ~problem.decided)):
            raise InputError(
                f"the objective chance picks a target that is true, and the states of "
                f"{some(problem.nodes.names[i] for i in undecided)} are not plainly yes and no. To find out which "
                "state it is in, choose another objective. Or give its true_states in a --sites table.",
                settle=[["--objective", "accuracy"], ["--objective", "information"]],
            )
        super().__init__(problem := without_findings(problem))
        self.inference = Picking(problem)
        self.by_state = self.inference.by_state
        if len(backwards := np.flatnonzero(self.inference.backwards & (problem.measurements.most > 0))):
            self.warnings.append(
                f"The error rates of {some(problem.measurements.names[j] for j in backwards)} add up to more than 1. "
                "Such a test is read backwards (flipped): a negative counts as a positive."
            )
        if problem.nodes.target.sum() == 1:
            self.warnings.append(self._about_one_target)

    @property
    def _about_one_target(self) -> str:
        nodes = self.problem.nodes
        return (
            f"{nodes.names[nodes.target.argmax()]!r} is the only target, so it is the pick whatever the tests show, "
            "and no test can raise this chance. To ask how often the tests tell whether it is true, give "
            "--objective accuracy."
        )

    def better_question(self, counts: Ints, before: Evaluation, after: Evaluation) -> BetterQuestion | None:
        nodes, offered, accuracy = self.problem.nodes, self.problem.measurements, (("--objective", "accuracy"),)
        if nodes.target.sum() == 1:
            return BetterQuestion(self._about_one_target, accuracy)
        # A search tests the places that it picks from. Where only symptoms can be tested, it is a diagnosis.
        is_diagnosis = not nodes.target[offered.node[offered.most > 0]].any()
        if not self.barely_moves(before, after) and not (is_diagnosis and after.value < _LITTLE_MORE * before.value):
            return None
        return BetterQuestion(
            "This plan barely raises the chance, because the objective chance asks for one target that is true, and "
            "the likeliest one stays the pick after most results. To find out which targets are true, as in a "
            "diagnosis, give --objective accuracy.",
            accuracy,
        )

    def evaluate(self, counts: Ints, effort: float | None = None) -> Evaluation:
        miss, error = self.inference.miss(counts, effort or FULL_EFFORT)
        return Evaluation(1 - miss, miss, error)

    def losses(self, joint: Floats) -> Floats:
        return np.asarray(np.einsum("ij,ij...->i...", self._is_false, joint).min(axis=0))

    def realised(self, posterior: Floats, truth: Ints) -> Floats:
        pick = np.einsum("ts,tsc->tc", self._is_false, posterior).argmin(axis=0)
        state = truth[pick, np.arange(len(pick))]
        return np.where(state < 0, np.nan, self._is_false[pick, state])

    def verdicts(self, joint: Floats) -> list[Verdict]:
        """The pick."""
        false = (self._is_false * joint).sum(axis=1) / joint.sum(axis=1)
        node = int(self.targets[false.argmin()])
        states = (
            state for state, true in zip(self.problem.states_of(node), self.problem.truth[node], strict=False) if true
        )
        return [Verdict(self.problem.nodes.names[node], " or ".join(states), 1 - float(false.min()))]

    @cached_property
    def _is_false(self) -> Floats:
        return (~self.problem.truth[self.targets, : self.real.shape[1]]).astype(np.float64)

    def work(self, counts: Ints, effort: float) -> float:
        before = self.inference.work
        self.inference.miss(counts, effort)
        return 5e4 + 3 * (self.inference.work - before)

    def allowed_loss(self, threshold: float) -> float:
        return (1 - threshold) * (1 + ROUNDING) + 2e-16

    def value_of(self, loss: float) -> float:
        return 1 - loss

    def by_node(self, counts: Ints) -> Floats:
        """Each node's chance of being true if every test is negative."""
        return self.inference.posterior(self.inference.all_negative(counts))[1][:, 1]

    def condition(self, taken: Taken, notes: Notes, planning: bool) -> Conditioned:
        return condition(self.inference, taken, notes, planning, picks=True)

    def rules_out(self, counts: Ints, threshold: float) -> bool:
        return self.inference.proven_miss(counts) > self.allowed_loss(threshold)

    def findings(self, counts: Ints, before: Evaluation, after: Evaluation, missed: float | None = None) -> Findings:
        found: Findings = {"miss_probability": after.loss}
        if self.inference.tree and not self.inference.reads_states and (if_negative := self.by_node(counts)).any():
            nodes = self.problem.nodes
            found["pick_if_negative"] = nodes.names[int(np.where(nodes.target, if_negative, -1).argmax())]
        return found
