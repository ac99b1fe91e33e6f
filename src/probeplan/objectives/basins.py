"""The amount in the largest basin of a river, sewer or feeder.

A meter's basin is every node whose water passes that meter before any other. What reaches an outlet without passing a
meter is a basin too. Even basins narrow a leak, a pollutant or a fault down to as little of the network as possible.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import ClassVar, get_args

import numpy as np

from probeplan.arrays import Bools, Floats, Ints, sums_by
from probeplan.errors import InputError, count, figure, some
from probeplan.limits import ROUNDING
from probeplan.models import AnyGaussian, CorrelatedFlows, GaussianProblem, Problem
from probeplan.models.conditioning import Conditioned, Taken
from probeplan.models.gaussian.conditioning import condition
from probeplan.models.gaussian.inference import GaussianInference
from probeplan.models.setting import Flows
from probeplan.notes import Notes
from probeplan.objectives.base import Basin, BetterQuestion, Evaluation, Findings, Objective, Words

# An inflow of fewer standard errors than this cannot be told from none at all.
_TOLD_FROM_NONE = 2.0
_PATHS_A_METER = 2  # with more minor paths between the basins than this, they are hardly separate
_BASINS_NAMED, _CROSSINGS_NAMED, _PATHS_NAMED = 4, 12, 8


class Basins(Objective):
    name, option = "largest_basin", "basins"
    models: ClassVar[tuple[type[Problem], ...]] = get_args(AnyGaussian)
    words = Words(
        quantity="largest basin",
        shown=float,
        weighted=False,
        noun="size",
        score="The largest basin holds {shown}",
        meaning="A meter's basin is the part of the network that it sees before any other meter does. A leak, a "
        "pollutant or a fault is traced to one basin, so the largest basin is the most that is then left to search.",
        extras="to even out the other basins",
        node_label="Size of its basin",
        node_field="basin_size",
        darker="in a larger basin",
        better="smaller",
        more_time="With --gap 0 or a --time-limit, the search goes on.",
    )

    def __init__(self, problem: Problem) -> None:
        self.flows = problem.setting.flows or _flows_of_the_model(problem)
        self.amount: Floats = np.where(problem.nodes.target, np.abs(self.flows.amount), 0.0)
        """By node, what counts in a basin's size."""
        if not self.amount.any():
            raise InputError("--objective basins divides the targets' amounts, and all are 0. Check --amount.")
        said = dict.fromkeys((*problem.assumptions, *self._assumptions(problem)))
        super().__init__(
            problem.with_parts(setting=replace(problem.setting, flows=self.flows), assumptions=tuple(said))
        )

    def _assumptions(self, problem: Problem) -> Iterator[str]:
        nodes, amount = problem.nodes, self.flows.amount
        if amount[~nodes.target].any():
            yield "Only the targets' amounts count in a basin's size."
        if (amount[nodes.target] < 0).any():
            yield "A negative amount, as from generation, counts in a basin's size as if it were positive."
        if (nodes.weight[nodes.target] != 1).any():
            yield "Weights and --relative apply to errors, so they do not change a basin's size."
        entering = np.bincount(self.flows.downstream + 1, nodes.mean, len(amount) + 1)[1:]
        if not np.allclose(entering + amount, nodes.mean, atol=1e-6 * np.abs(nodes.mean).max()):
            yield "Where the flow splits or loops, basins follow its main path."

    def evaluate(self, counts: Ints, effort: float | None = None) -> Evaluation:
        end = self.flows.ends(self.problem.is_measured(counts))
        size = sums_by(end, self.amount, len(end))
        return Evaluation(float(size.max()), float(size.max()), by_node=size[end])

    def work(self, counts: Ints, effort: float) -> float:
        return 6e4 + 100.0 * len(self.amount)

    def allowed_loss(self, threshold: float) -> float:
        return threshold * (1 + ROUNDING)

    def value_of(self, loss: float) -> float:
        return loss

    def by_node(self, counts: Ints) -> Floats:
        return np.asarray(self.evaluate(counts).by_node)

    def condition(self, taken: Taken, notes: Notes, planning: bool) -> Conditioned:
        assert isinstance(self.problem, AnyGaussian)
        return condition(GaussianInference(self.problem), taken, notes, planning)

    def why_out_of_reach(self, threshold: float) -> str:
        size = self.by_node(self.problem.measurements.most)
        return f"No meter on offer can divide the {self._amount(size.max())} {self._around(size)}."

    def findings(self, counts: Ints, before: Evaluation, after: Evaluation, missed: float | None = None) -> Findings:
        if missed is not None:
            return {}
        nodes, measured, size = self.problem.nodes, self.problem.is_measured(counts), np.asarray(after.by_node)
        ends = np.flatnonzero(measured | ((self.flows.downstream < 0) & (size > 0)))
        ends = ends[np.argsort(-size[ends], kind="stable")]
        columns = (column[ends].tolist() for column in (size, nodes.mean, measured))
        return {"basins": tuple(map(Basin, (nodes.names[i] for i in ends.tolist()), *columns))}

    def better_question(self, counts: Ints, before: Evaluation, after: Evaluation) -> BetterQuestion | None:
        if not self.barely_moves(before, after):
            return self._about_blind_meters(counts)
        least = self.by_node(self.problem.measurements.most)
        if least.max() >= after.value * (1 - ROUNDING):
            cause = f"no meter on offer can divide the {self._amount(after.value)} {self._around(least)}"
            return BetterQuestion(
                f"The largest basin barely shrinks, because {cause}. Offer a meter there, or leave that part out with "
                "--target."
            )
        return BetterQuestion(
            "The largest basin barely shrinks, because this budget cannot divide all the large ones. probeplan curve "
            "shows the budget that does."
        )

    def _about_blind_meters(self, counts: Ints) -> BetterQuestion | None:
        meters, inflow, error = self._inflows(counts)
        is_new = ~self.problem.is_measured(self.problem.measurements.installed)[meters]
        blind = int((is_new & (inflow > 0) & (inflow < error)).sum())
        if 2 * blind <= is_new.sum():
            return None
        return BetterQuestion(
            f"{blind:,} of the {is_new.sum():,} new meters could not see their own basins, because on the trunk a "
            "basin's inflow is smaller than the errors of the large flows around it. Use better meters, or keep to the "
            "smaller reaches with --candidate and --target."
        )

    def _inflows(self, counts: Ints) -> tuple[Ints, Floats, Floats]:
        """The metered nodes, with the inflow of each one's basin and its error.

        That inflow is the meter's reading less those of the meters just above, and has the errors of all.
        """
        offered, measured = self.problem.measurements, self.problem.is_measured(counts)
        end, meters, taken = self.flows.ends(measured), np.flatnonzero(measured), np.flatnonzero(counts)
        precision = np.bincount(offered.node[taken], counts[taken] * offered.precision[taken], len(end))
        noise, below = 1 / precision[meters], self.flows.downstream[meters]
        error = np.sqrt(noise + np.bincount(end[below[below >= 0]], noise[below >= 0], len(end))[meters])
        inflow = sums_by(end, np.abs(self.flows.amount), len(end))[meters]
        return meters, inflow, error

    def cautions(self, counts: Ints, evaluation: Evaluation) -> list[str]:
        return [*self._about_lost_inflows(counts), *self._about_bypasses(counts)]

    def _about_bypasses(self, counts: Ints) -> list[str]:
        if not self.flows.bypasses:  # finding the basins again is slow on a large river
            return []
        end, names = self.flows.ends(self.problem.is_measured(counts)), self.problem.nodes.names
        crossing = defaultdict[tuple[int, int], list[str]](list)
        for name, tail, head in self.flows.bypasses:
            if end[tail] != end[head]:
                crossing[end[tail], end[head]].append(name)
        if not crossing:
            return []
        most_first = sorted(crossing.items(), key=lambda item: -len(item[1]))
        listed = [
            f"from {names[above]!r} to {names[below]!r} by {some(links, _PATHS_NAMED)}"
            for (above, below), links in most_first[:_CROSSINGS_NAMED]
        ]
        if len(crossing) > _CROSSINGS_NAMED:
            listed.append(f"and between {count(len(crossing) - _CROSSINGS_NAMED, 'more pair')}")
        warnings = [
            f"Some minor paths lead from one basin into another: {'; '.join(listed)}. Whatever they carry is counted "
            "in the wrong basin, so check on site that they run dry, or meter them too."
        ]
        paths, meters = sum(map(len, crossing.values())), int(np.count_nonzero(counts))
        if paths > _PATHS_A_METER * max(1, meters):
            warnings.append(
                f"With {paths:,} such paths, this network is too looped for its basins to be trusted. The proof holds "
                "only for the main paths, so try the plan in a hydraulic simulation before you install it."
            )
        return warnings

    def _about_lost_inflows(self, counts: Ints) -> list[str]:
        meters, inflow, error = self._inflows(counts)
        lost: Bools = (inflow > 0) & (inflow < _TOLD_FROM_NONE * error)
        if not lost.any():
            return []
        listed = [
            f"{self.problem.nodes.names[meters[k]]!r} ({figure(inflow[k])} \u00b1 {self._amount(error[k])})"
            for k in np.flatnonzero(lost)[np.argsort((inflow / error.clip(1e-300))[lost])][:_BASINS_NAMED]
        ]
        more = f" and {lost.sum() - _BASINS_NAMED:,} more" if lost.sum() > _BASINS_NAMED else ""
        return [
            f"The inflow of {count(int(lost.sum()), 'basin')} would be lost in the errors of the meters around it, as "
            f"it is a small difference of large flows: {', '.join(listed)}{more}. Use better meters there, or fewer on "
            "the trunk."
        ]

    def _amount(self, value: float) -> str:
        return f"{figure(value)} {self.problem.setting.unit}".rstrip()

    def _around(self, size: Floats) -> str:
        """Where the largest basin is."""
        return f"at {self.problem.nodes.names[int(np.where(size == size.max(), self.amount, -1).argmax())]!r}"


def _flows_of_the_model(problem: Problem) -> Flows:
    """A problem file with no `drainage` may still state a network whose flows add up."""
    is_sum = isinstance(problem, CorrelatedFlows) or (
        isinstance(problem, GaussianProblem) and (problem.coefficient == 1).all()
    )
    if is_sum and isinstance(problem, CorrelatedFlows | GaussianProblem):
        links, mean = problem.links, problem.nodes.mean
        if mean.any() and len(np.unique(links.parent)) == len(links.parent):
            downstream = np.full(len(mean), -1)
            downstream[links.parent] = links.child
            return Flows(downstream, mean - np.bincount(links.child, mean[links.parent], len(mean)))
    raise InputError(
        "--objective basins divides a river, sewer or feeder, and this model is none. Use --objective worst or mean."
    )
