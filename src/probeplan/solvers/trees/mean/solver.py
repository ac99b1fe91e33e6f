"""The least mean variance on a Gaussian polytree, by Lagrangian relaxation.

Put a price on cost. One pass up the tree then finds the plan with the least variance + price x cost, with no need to
keep a label for each cost. That total, less price x budget, is a lower bound. The price is moved until its plan costs
about the budget, and the bound is then at its best. Any gap that is left comes from picks being whole. A closing pass
removes it: it has cost as an axis, but keeps only labels whose priced total could still beat the best plan.
"""

from __future__ import annotations

import math

import numpy as np

from probeplan.arrays import Ints
from probeplan.solvers.core.effort import MEAN_TREE_GREEDY_WORK, MEAN_TREE_TRIM_WORK, MEAN_TREE_WORK
from probeplan.solvers.core.goal import Goal, Solution
from probeplan.solvers.core.task import Task
from probeplan.solvers.trees.mean.compilation import MAX_WIDTH
from probeplan.solvers.trees.mean.passes import PRICED_WIDTH, MeanPasses, MeanPlan
from probeplan.solvers.trees.mean.questions import Budget, Question, Threshold

METHOD = "gaussian_tree"
# The labels that a front may hold in the first closing pass, and how many ever wider passes there are.
FIRST_WIDTH, LEVELS = 32, 7
# Up to this many steps, a plan within the gap is still worth one closing pass.
_SMALL = 20_000


class MeanTreeSolver:
    def __init__(self, task: Task) -> None:
        self._task, self._deadline, self._passes = task, task.deadline, MeanPasses(task)
        self._small = len(self._passes.steps.kind) <= _SMALL

    def solve(self, goal: Goal) -> Solution:
        passes, question = self._passes, self._question(goal)
        passes.work_left = MEAN_TREE_WORK if self._deadline.seconds is None else math.inf
        if not question.is_settled():
            self._search(question)
        value, bound = question.standing()
        counts = passes.counts(question.best())
        if isinstance(question, Budget):
            if not (question.is_settled() or self._small):
                bound = max(bound, self.other_bound(passes.costs.money(question.budget)))
            counts, bound = self._trimmed(counts, value), min(bound, value)
        return Solution(counts, bound, METHOD)

    def other_bound(self, budget: float) -> float:
        """For a subclass to add a bound from elsewhere, where the passes were cut short."""
        return 0.0

    def _question(self, goal: Goal) -> Question:
        passes = self._passes
        if goal.budget is None:
            assert goal.threshold is not None
            return Threshold(passes, goal.gap, self._task.objective.allowed_loss(goal.threshold))
        question = Budget(passes, goal.gap, passes.costs.budget(goal.budget))
        if not passes.lower_bounds and not question.is_settled():
            passes.keep(self._task.greedy.extend(self._task.choices.base, goal.budget, MEAN_TREE_GREEDY_WORK))
        return question

    def _search(self, question: Question) -> None:
        passes, fineness = self._passes, max(question.gap, 1e-4)
        # Where wide fronts may take too long, narrow ones prove something first.
        first = None if self._small else self._rough_price(question, fineness)
        width = PRICED_WIDTH // (8 if first and passes.last_work > MEAN_TREE_WORK / 100 else 1)
        found = self._proven_price(question, fineness, width, first)
        for level in range(LEVELS):
            if not found or (question.is_settled() and (level or not self._small)):
                return
            if not self._close(question, *found, fineness / 2**level, level):
                return
        if not question.is_settled():
            self._deadline.gave_up("memory_limit")

    def _rough_price(self, question: Question, fineness: float) -> float | None:
        """One at which quick passes, which prove nothing, come near the goal."""
        passes, tried, price = self._passes, list[tuple[float, MeanPlan]](), None
        for _ in range(8):
            cost, value = question.crossing(*self._bracket(question))
            price = self._price(question, tried)
            low = max((p for p, plan in tried if question.is_dear(plan)), default=0.0)
            high = min((p for p, plan in tried if not question.is_dear(plan)), default=math.inf)
            if not low < price < high:
                price = 4 * low if high == math.inf else math.sqrt(low * high) or high / 4
            near = passes.plans[int(np.argmin([plan.value + price * plan.cost for plan in passes.plans]))]
            tolerance = 2 * fineness * question.scale(price, cost, value)
            if self._deadline.expired() or (plan := passes.rough(price, tolerance, near)) is None:
                break
            tried.append((price, plan))
            if abs(plan.cost - question.crossing(*self._bracket(question))[0]) <= 0.01 * cost + passes.costs.unit:
                break
        return price

    def _proven_price(
        self, question: Question, fineness: float, width: int, first: float | None
    ) -> tuple[float, float] | None:
        """The price at which no other would prove much more, and the scale of the gap there."""
        passes, tried = self._passes, list[tuple[float, MeanPlan]]()
        for _ in range(40):
            price = first if first and not tried else self._price(question, tried)
            tolerance = fineness * question.scale(price, *question.crossing(*self._bracket(question)))
            if self._deadline.expired() or (found := passes.priced(price, tolerance, width, keep_all=False)) is None:
                return None
            tried.append((price, found[0]))
            cost, value = question.crossing(*self._bracket(question))
            scale = question.scale(price, cost, value)
            left = value + price * cost - min(plan.value + price * plan.cost for plan in passes.plans)
            done = left <= max(question.gap / 8, 1e-6) * scale and tolerance <= 2 * fineness * scale
            if done or not self._small:
                self._blend(question)
            self._deadline.report("searching", *question.standing())
            if done or (question.is_settled() and not self._small):
                break
        return price, scale

    def _bracket(self, question: Question) -> tuple[MeanPlan, MeanPlan]:
        """Neighbours on the lower convex hull of the plans so far, one on each side of the goal."""
        hull: list[MeanPlan] = []
        for plan in sorted(self._passes.plans, key=lambda plan: (plan.cost, plan.value)):
            if not hull or plan.value < hull[-1].value:
                while len(hull) > 1 and _slope(hull[-2], hull[-1]) < _slope(hull[-1], plan):
                    hull.pop()
                hull.append(plan)
        at = next((k for k, plan in enumerate(hull) if question.is_dear(plan)), len(hull) - 1)
        return hull[max(0, at - 1)], hull[at]

    def _price(self, question: Question, tried: list[tuple[float, MeanPlan]]) -> float:
        """The chord's slope always makes progress. Among many picks, a power law through two prices makes more."""
        cheap, dear = self._bracket(question)
        cost = question.crossing(cheap, dear)[0]
        chord, unit = max(_slope(cheap, dear), 1e-300) if dear is not cheap else 1e-300, self._passes.costs.unit
        if not tried:
            wide = cheap.cost and cost and dear.cost > 4 * cheap.cost
            return max(chord, 0.5 * (cheap.value - dear.value) / cost) if wide else chord
        near = sorted((t for t in tried if t[1].cost and cost), key=lambda t: abs(math.log(t[1].cost / cost)))[:2]
        narrow = dear.cost - cheap.cost < 16 * unit and (self._small or len(tried) > 3)
        if not near and not narrow:
            return tried[-1][0] / 6
        if not near or narrow or len(tried) % 6 == 5:
            return chord
        (price, plan), power = near[0], -1.5
        if len(near) > 1:
            if near[1][1].cost == plan.cost:
                return chord
            power = math.log(near[1][0] / price) / math.log(near[1][1].cost / plan.cost)
        return float(price * np.exp(np.clip(power * math.log(cost / plan.cost), -3, 3))) if power < 0 else chord

    def _blend(self, question: Question) -> None:
        """Two plans that tie at a price still nearly tie if some subtrees follow one, and the rest the other."""
        passes, ends = self._passes, list(self._bracket(question))
        cheap, dear = map(passes.counts, ends)
        differing = (order := passes.in_order())[cheap[order] != dear[order]]
        low, high = 0, len(differing)
        while high - low > 1 and not self._deadline.expired():
            counts, middle = cheap.copy(), (low + high) // 2
            counts[differing[:middle]] = dear[differing[:middle]]
            is_dear = question.is_dear(plan := passes.plan(counts))
            ends[is_dear] = plan
            low, high = (low, middle) if is_dear else (middle, high)
        passes.plans += ends
        if isinstance(question, Budget) and ends[0].cost < question.budget:
            money = passes.costs.money(question.budget)
            passes.keep(self._task.greedy.extend(passes.counts(ends[0]), money, MEAN_TREE_GREEDY_WORK))

    def _close(self, question: Question, price: float, scale: float, fineness: float, level: int) -> bool:
        passes = self._passes
        if (found := passes.priced(price, fineness * scale / 2, PRICED_WIDTH, keep_all=True)) is None:
            return False
        if question.is_settled() and not self._small:
            return True
        if (outer := passes.outer(found[1], price, fineness * scale / 2)) is None:
            return False
        # The first, narrow pass looks for any better plan. Wider ones need only prove the gap.
        limit, ceiling = question.aim(price, 0.9 if level else 0.0)
        tolerance, width = question.gap * scale / 4 ** (level + 1), min(FIRST_WIDTH * 4**level, MAX_WIDTH)
        if (closed := passes.close(outer, price, tolerance, width, limit, ceiling)) is None:
            return False
        question.learn(closed, price, limit)
        self._deadline.report("searching", *question.standing())
        return True

    def _trimmed(self, counts: Ints, value: float) -> Ints:
        """Without what the plan does just as well without, dearest first."""
        choices, objective = self._task.choices, self._task.objective
        if (counts - choices.base).sum() * objective.work(counts, 0) > MEAN_TREE_TRIM_WORK:
            return counts
        return choices.trimmed(counts, lambda without, _: objective.evaluate(without).loss <= value * (1 + 1e-13))


def _slope(cheap: MeanPlan, dear: MeanPlan) -> float:
    return (cheap.value - dear.value) / (dear.cost - cheap.cost)
