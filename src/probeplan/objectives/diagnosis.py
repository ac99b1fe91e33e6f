"""How well the tests tell which state each target is in."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.deadline import current
from probeplan.limits import ROUNDING
from probeplan.models import Problem, StateProblem, Status
from probeplan.models.conditioning import Conditioned, Taken
from probeplan.models.discrete.conditioning import condition
from probeplan.models.discrete.elimination import joint_table
from probeplan.models.discrete.inference import (
    SCORE_SEED,
    SEARCH_SEED,
    UNBROKEN_EFFORT,
    DiscreteInference,
    Tests,
    sample_mean,
)
from probeplan.models.discrete.junction import JunctionTree
from probeplan.models.discrete.tally import Tally
from probeplan.notes import Notes
from probeplan.objectives.base import BetterQuestion, Evaluation, Findings, Words
from probeplan.objectives.outcomes import OutcomeObjective

FULL_EFFORT, _MOST_CELLS, _MOST_SCENARIOS = 2e9, 2e7, 100_000
_STEERING_EFFORT, _STEERING_SCENARIOS = 1e7, 30_000
MORE_TIME = "With --gap 0 or a long --time-limit, every plan is tried if they are not too many."


class Diagnosis(OutcomeObjective):
    def __init__(self, problem: Problem) -> None:
        assert isinstance(problem, StateProblem)
        if problem.spared:
            status = problem.measurements.status.copy()
            status[list(problem.spared)] = Status.FORBIDDEN
            problem = problem.with_parts(measurements=problem.measurements.changed(status=status), spared=())
        super().__init__(problem)
        self.inference = DiscreteInference(problem, can_sample=True)
        self.by_state = np.ones(len(problem.nodes), dtype=bool)
        self._tally = Tally(problem)
        self.weight = problem.nodes.weight[self.targets]
        offered = problem.measurements
        if len(self.targets) > 1 and problem.nodes.target[offered.node[offered.most > 0]].sum() == len(self.targets):
            self.warnings.append(
                f"All {len(self.targets):,} targets can be tested themselves. Name what is to be diagnosed with "
                "--target."
            )

    @abstractmethod
    def each(self, joint: Floats) -> Floats:
        """As `losses`, for each target by itself."""

    @abstractmethod
    def missed(self, posterior: Floats, row: Ints, truth: Ints) -> Floats:
        """The loss in each scenario, from its row of some posteriors and its true state."""

    def realised(self, posterior: Floats, truth: Ints) -> Floats:
        """A target whose state is not known counts with its mean loss in the other cases."""
        cases, is_known = np.arange(truth.shape[1]), truth >= 0
        missed = np.array([self.missed(own.T, cases, state) for own, state in zip(posterior, truth, strict=True)])
        usual = (missed * is_known).sum(axis=1) / is_known.sum(axis=1).clip(1)
        return np.where(is_known.any(axis=0), self.weight @ np.where(is_known, missed, usual[:, None]), np.nan)

    @property
    def least_loss_of_an_error(self) -> float:
        """The least that an action loses in any state but the one that it suits best.

        The expected loss is at least this times the chance of a wrong diagnosis, so Fano's bound applies to it.
        """
        return 0.0

    @cached_property
    def has_high_treewidth(self) -> bool:
        """Whether no junction tree holds all the tests. One may still hold those of a plan."""
        offered = self.problem.measurements
        return self.inference.part(offered.node[offered.most > 0]) is None

    def losses(self, joint: Floats) -> Floats:
        return np.tensordot(self.weight, self.each(joint), 1)

    def evaluate(self, counts: Ints, effort: float | None = None) -> Evaluation:
        loss, error, each = self._loss(counts, effort or FULL_EFFORT)
        by_node = np.zeros(len(self.problem.nodes))
        by_node[self.targets] = each
        counted = error is not None and self._is_counted(
            self.inference.tests(counts, self.by_state), effort or FULL_EFFORT
        )
        return Evaluation(self.value_of(loss), loss, error, by_node, overstated=counted)

    def cautions(self, counts: Ints, evaluation: Evaluation) -> list[str]:
        if not evaluation.overstated:
            return []
        return [
            "The network is too densely connected for exact inference, so this value is that of diagnoses learned "
            "from sampled cases. Those of the network itself can only be better."
        ]

    def work(self, counts: Ints, effort: float) -> float:
        before = self.inference.work
        self._loss(counts, effort)
        return 1e5 + self.inference.work - before

    def by_node(self, counts: Ints) -> Floats:
        """The loss that is left at each target."""
        return np.asarray(self.evaluate(counts, FULL_EFFORT / 20).by_node)

    def condition(self, taken: Taken, notes: Notes, planning: bool) -> Conditioned:
        return condition(self.inference, taken, notes, planning, picks=False)

    def findings(self, counts: Ints, before: Evaluation, after: Evaluation, missed: float | None = None) -> Findings:
        return {"likeliest": tuple(self.verdicts(self.prior)[:20])}

    @cached_property
    def prior(self) -> Floats:
        """An array of (target, state), given only the findings."""
        none = self.inference.tests(0 * self.problem.measurements.most, self.by_state)
        if self._is_counted(none, FULL_EFFORT):
            joint = np.zeros(self.real.shape)
            for row, target in zip(joint, self.targets, strict=True):
                found = joint_table(self.problem, target, none, FULL_EFFORT / len(joint))
                prior = (
                    found[0] if found else next(self._tally.guesses(none, target[None], SCORE_SEED, _MOST_SCENARIOS))[0]
                )
                row[: prior.size] = prior.ravel()
        else:
            joint = self.joint(self.tree_for(none, 1), none, next(none.every_outcome(1)))[..., 0]
        return joint

    def tells(self, j: int) -> float:
        """A quick guess at what one test shows by itself."""
        tests = self.inference.tests(np.bincount([j], minlength=len(self.problem.measurements)), self.by_state)
        return self._tally.tells(tests, self.targets[:20], SEARCH_SEED, self._scenarios(_STEERING_SCENARIOS))

    def _scenarios(self, most: int) -> int:
        return int(np.clip(min(3e7 / len(self.problem.nodes), 4 * most / len(self.targets)), 2000, most))

    def exact_loss(self, counts: Ints, effort: float) -> float | None:
        each = self._exactly(self.inference.tests(counts, self.by_state), effort)
        return None if each is None else float(self.weight @ each)

    def _exactly(self, tests: Tests, effort: float) -> Floats | None:
        """Each target's loss; None if the effort or the deadline does not allow it."""
        each = self._over_every_outcome(tests, effort) if tests.outcomes <= effort else None
        if each is not None or self._is_counted(tests, FULL_EFFORT):
            return each
        tree, _, batch = self._room(tests, effort)
        if (seen := self.inference.possible_outcomes(tree, tests, effort)) is None:
            return None
        return self._summed(tree, tests, (seen[at : at + batch] for at in range(0, len(seen), batch)))

    def _summed(self, tree: JunctionTree, tests: Tests, batches: Iterable[Ints]) -> Floats:
        return np.asarray(np.sum([self.each(self.joint(tree, tests, seen)).sum(axis=1) for seen in batches], axis=0))

    def _over_every_outcome(self, tests: Tests, effort: float) -> Floats | None:
        whole, targets = self.inference.tree, self.targets.tolist()
        by_cases = tests.outcomes * (whole.size if whole else np.inf)
        if by_cases > 1e5 * len(targets) * min(len(self.problem.nodes), 30):
            effort = effort if effort <= UNBROKEN_EFFORT or current().allows(min(effort, by_cases)) else UNBROKEN_EFFORT
            each = []
            for target in targets:
                if (found := joint_table(self.problem, target, tests, effort / len(targets))) is None:
                    break
                self.inference.work += found[1]
                each.append(self.each(found[0][None]).sum())
            else:
                return np.array(each)
        if tests.outcomes > max(256, effort / 200) or self._is_counted(tests, FULL_EFFORT):
            return None
        tree, most, batch = self._room(tests, effort)
        return self._summed(tree, tests, tests.every_outcome(batch)) if tests.outcomes <= most else None

    def _is_counted(self, tests: Tests, effort: float) -> bool:
        """A search compares all its plans on one sample, and does not wait for a tree for each."""
        return self.has_high_treewidth and (
            effort <= _STEERING_EFFORT or self.inference.part(tests.results.node) is None
        )

    def _room(self, tests: Tests, effort: float) -> tuple[JunctionTree, float, int]:
        """The tree to use, the most outcomes that the effort allows, and how many to take at a time."""
        tree = self.tree_for(tests, min(tests.outcomes, effort / 1e4))
        each = tree.size + 20 * self.real.size
        return (
            tree,
            max(256, min(effort / each, _MOST_CELLS / (1 + len(tests.measurement)))),
            8 + int(UNBROKEN_EFFORT / each),
        )

    def _loss(self, counts: Ints, effort: float) -> tuple[float, float | None, Floats]:
        tests = self.inference.tests(counts, self.by_state)
        steering = effort <= _STEERING_EFFORT and self.has_high_treewidth
        if not steering and (each := self._exactly(tests, max(effort, 1e3))) is not None:
            return float(self.weight @ each), None, each
        if self._is_counted(tests, effort):
            seed, count = (SEARCH_SEED, _STEERING_SCENARIOS) if steering else (SCORE_SEED, 4 * _MOST_SCENARIOS)
            count = self._scenarios(count)
            self.inference.work += 40.0 * count * len(self.targets) * (1 + len(tests.measurement))
            guesses = self._tally.guesses(tests, self.targets, seed, count)
            sample = np.array(
                [weight * self.missed(posterior, row, truth) for posterior, row, truth, weight in guesses]
            )
            return (*sample_mean(self.weight @ sample), sample.mean(axis=1))
        tree, most, batch = self._room(tests, effort)
        count, found = int(min(max(256, most / 3), _MOST_SCENARIOS)), list[Floats]()
        for done in range(0, count, batch):
            seen = self.inference.drawn(tree, tests, (SCORE_SEED << 32) + done, min(batch, count - done))
            found.append(self.each(self.joint(tree, tests, seen, given_it=True)))
            if current().expired():
                break
        sample = np.concatenate(found, axis=1)
        return (*sample_mean(self.weight @ sample), sample.mean(axis=1))


class Accuracy(Diagnosis):
    """The expected loss where naming any wrong state loses 1. The best action is then plain, and needs no table."""

    name = option = "accuracy"
    threshold_flag, most = "--min-chance", 1.0
    words = Words(
        quantity="chance of the right diagnosis",
        shown=lambda value: 100 * value,
        in_percent=True,
        noun="accuracy",
        score="The chance of the right diagnosis is {value}",
        meaning="After the tests, you name each target's most probable state. The chance is how often that is its true "
        "state, as an average over the targets.",
        several_targets="That chance is an average over the targets, each guessed by itself. All the guesses are right "
        "together less often.",
        node_label="Chance of a wrong diagnosis",
        node_field="error",
        darker="more often diagnosed wrongly",
        better="more often right",
        more_time=MORE_TIME,
    )

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.weight = self.weight / (self.weight.sum() or 1.0)

    def better_question(self, counts: Ints, before: Evaluation, after: Evaluation) -> BetterQuestion | None:
        if not self.barely_moves(before, after):
            return None
        return BetterQuestion(
            "This plan barely raises the accuracy, because no results that this budget can buy would often overturn "
            "the first guess, as with a rare fault. --objective information also counts a result that only shifts the "
            "odds. If a missed fault costs more than a false alarm, say so with --loss.",
            (("--objective", "information"),),
        )

    @property
    def least_loss_of_an_error(self) -> float:
        return 1.0

    def each(self, joint: Floats) -> Floats:
        return np.asarray(joint.sum(axis=1) - joint.max(axis=1))

    def missed(self, posterior: Floats, row: Ints, truth: Ints) -> Floats:
        return np.asarray(posterior.argmax(axis=1)[row] != truth, dtype=np.float64)

    def allowed_loss(self, threshold: float) -> float:
        return (1 - threshold) * (1 + ROUNDING) + 1e-14

    def value_of(self, loss: float) -> float:
        return 1 - loss


class Information(Diagnosis):
    """The loss is the entropy that is left."""

    name = option = "information"
    words = Words(
        quantity="information about the targets",
        shown=float,
        unit="bits",
        noun="information",
        score="The information about the targets is {value} bits",
        meaning="One bit is as much as halving the number of equally likely answers. The figure is how much the "
        "results tell about each target, on average, added up over the targets.",
        node_label="Uncertainty",
        node_field="bits",
        darker="less certain",
        better="more informative",
        more_time=MORE_TIME,
    )

    def each(self, joint: Floats) -> Floats:
        share = joint / (joint.sum(axis=1, keepdims=True) + 1e-300)
        np.log2(share, out=share, where=share > 0)
        return np.asarray(-np.einsum("ij...,ij...->i...", joint, share))

    def missed(self, posterior: Floats, row: Ints, truth: Ints) -> Floats:
        return np.asarray(-np.log2(posterior[row, truth].clip(1e-300)))

    @cached_property
    def entropy(self) -> float:
        return self._loss(0 * self.problem.measurements.most, FULL_EFFORT)[0]

    def allowed_loss(self, threshold: float) -> float:
        return self.entropy - threshold + ROUNDING * self.entropy + 1e-14

    def value_of(self, loss: float) -> float:
        return self.entropy - loss if self.entropy - loss > 1e-13 else 0.0
