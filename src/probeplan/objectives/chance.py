"""The chance that the target picked after the tests is true: the paper's Boolean reward."""

from __future__ import annotations

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.errors import some
from probeplan.limits import ROUNDING
from probeplan.models import BooleanProblem, Problem
from probeplan.models.boolean.conditioning import condition
from probeplan.models.boolean.inference import FULL_EFFORT, BooleanInference
from probeplan.models.conditioning import Conditioned, Taken
from probeplan.notes import Notes
from probeplan.objectives.base import Evaluation, Findings, Objective, Words


class Chance(Objective):
    name = option = "chance"
    threshold_flag, most, maximised = "--min-chance", 1.0, True
    models = (BooleanProblem,)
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
        super().__init__(problem)
        assert isinstance(problem, BooleanProblem)
        self.inference = BooleanInference(problem)
        if len(backwards := np.flatnonzero(self.inference.backwards & (problem.measurements.most > 0))):
            self.warnings.append(
                f"The error rates of {some(problem.measurements.names[j] for j in backwards)} add up to more than 1. "
                "Such a test is read backwards (flipped): a negative counts as a positive."
            )
        if problem.nodes.target.sum() == 1:
            self.warnings.append(
                f"{problem.nodes.names[problem.nodes.target.argmax()]!r} is the only target, so it is the pick "
                "whatever the tests show, and no test can raise this chance. To ask how often the tests tell "
                "whether it is true, add a node that is true when it is false, and make that a target too."
            )

    def evaluate(self, counts: Ints, effort: float | None = None) -> Evaluation:
        miss, error = self.inference.miss(counts, effort or FULL_EFFORT)
        return Evaluation(1 - miss, miss, error)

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
        return condition(self.inference, taken, notes, planning)

    def rules_out(self, counts: Ints, threshold: float) -> bool:
        return self.inference.proven_miss(counts) > self.allowed_loss(threshold)

    def findings(self, counts: Ints, before: Evaluation, after: Evaluation, missed: float | None = None) -> Findings:
        found: Findings = {"miss_probability": after.loss}
        if self.inference.tree and (if_negative := self.by_node(counts)).any():
            nodes = self.problem.nodes
            found["pick_if_negative"] = nodes.names[int(np.where(nodes.target, if_negative, -1).argmax())]
        return found
