"""Gaussian observation subset selection (section 4.2). A quality is (f, r).

f is the precision of the subtree's likelihood, without the prior, and r is the subtree's reward.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from itertools import accumulate
from typing import Any

from probeplan.arrays import Ints
from probeplan.errors import InputError
from probeplan.models import GaussianProblem
from probeplan.solvers.core.task import Task
from probeplan.solvers.paper.fields import GridFields
from probeplan.solvers.paper.scheme import Grid, Scheme, with_overrides

_Messages = dict[int, tuple[float, float]]


def inverse(value: float) -> float:
    return 1 / value if value else math.inf


def log_reward(precision: float, a: float, b: float) -> float:
    """Equation 23."""
    return 0.0 if precision <= a else 1.0 if precision >= b else math.log(precision / a) / math.log(b / a)


def to_parent(f: float, coefficient: float, variance: float) -> float:
    """The f' of equation 29, where alpha is one over the squared coefficient."""
    return coefficient**2 * inverse(inverse(f) + variance) if coefficient else 0.0


def to_child(p: float, coefficient: float, variance: float) -> float:
    """The p_i of equation 29."""
    return inverse(variance + (coefficient**2 * inverse(p) if coefficient else 0.0))


class Goss(Scheme):
    def __init__(self, task: Task) -> None:
        problem = task.objective.problem
        assert isinstance(problem, GaussianProblem)
        super().__init__(problem, task)
        epsilon, settings = self.epsilon, task.grid
        coefficient = dict(zip(problem.links.child.tolist(), problem.coefficient.tolist(), strict=True))
        self._edge = [(coefficient.get(i, 0.0), variance) for i, variance in enumerate(problem.variance.tolist())]
        self._precision = problem.measurements.precision.tolist()
        self._weight = problem.nodes.target_weight.tolist()

        self._spacing = {"p": 0.0, "f": 0.0}
        steps = {"p": epsilon / (3 * self.height), "f": epsilon / (3 * self.height), "r": epsilon / 3}
        self._settings = chosen = with_overrides(steps | self._default_range(), settings)
        if chosen["a"] >= chosen["b"]:
            raise InputError(f"the reward's range must have a < b, but is [{chosen['a']:g}, {chosen['b']:g}].")
        self._spacing = {name: chosen[name] * math.log(chosen["b"] / chosen["a"]) for name in "pf"}
        self._r = Grid(chosen["r"])
        # Messages only grow with the plan, so the least and the greatest plan give the range of each grid.
        self._low, self._high = self._messages(self.choices.base), self._messages(self.choices.most)
        self._finite_high = self._messages(self.choices.most, self._high)

    def snap(self, name: str, precision: float) -> float:
        """Equations 32 and 33 without their clipping, which would hide many small contributions."""
        if not (self._spacing[name] and 0 < precision < math.inf):
            return precision
        return self._point(name, self._cell(name, precision))

    def conditions(self, node: int) -> Sequence[float]:
        points = [self._point("p", cell) for cell in self._span(node)]
        return [*points, math.inf] if self._high[node][0] == math.inf else points

    def cells(self, node: int) -> tuple[float, float]:
        span = self._span(node)
        return span.stop - span.start + 1, math.inf

    def forward(self, node: int, p: float, repeats: tuple[int, ...], inputs: tuple[Any, ...]) -> tuple[float, float]:
        """Equations 28 and 29."""
        f = self._own(node, repeats) + sum(self._lifted(node, [q[0] for q in inputs]))
        own = (
            log_reward((p + f) / self._weight[node], self._settings["a"], self._settings["b"])
            if self._weight[node]
            else 1.0
        )
        return self.snap("f", f), self._r.snap(min([own, *(q[1] for q in inputs)]))

    def backward(self, node: int, p: float, repeats: tuple[int, ...], messages: tuple[Any, ...]) -> list[float]:
        here, lifted = p + self._own(node, repeats), self._lifted(node, messages)
        return [
            self.snap("p", to_child(here + sum(lifted[:i]) + sum(lifted[i + 1 :]), *self._edge[child]))
            for i, child in enumerate(self.children[node])
        ]

    def utility(self, roots: tuple[Any, ...]) -> float:
        """Equation 34."""
        return float(min(q[1] for q in roots))

    def details(self) -> GridFields:
        """Equation 35, in units of the reward."""
        chosen = self._settings
        bound = self.height * (chosen["p"] + chosen["f"]) + chosen["r"]
        return GridFields(loss_bound=bound, reward_a=chosen["a"], reward_b=chosen["b"])

    def _cell(self, name: str, precision: float) -> int:
        return math.floor(math.log(precision / self._settings["a"]) / self._spacing[name])

    def _point(self, name: str, cell: int) -> float:
        return self._settings["a"] * math.exp((cell + 0.5) * self._spacing[name])

    def _span(self, node: int) -> range:
        low, high = self._low[node][0], self._high[node][0]
        high = high if high < math.inf else self._finite_high[node][0]
        return range(0) if low == math.inf else range(self._cell("p", low), self._cell("p", max(low, high)) + 1)

    def _own(self, node: int, repeats: Sequence[int]) -> float:
        return sum(m * self._precision[j] for j, m in zip(self.tests[node], repeats, strict=True) if m)

    def _lifted(self, node: int, messages: Sequence[float]) -> list[float]:
        return [to_parent(f, *self._edge[child]) for child, f in zip(self.children[node], messages, strict=True)]

    def _messages(self, counts: Ints, exact: _Messages | None = None) -> _Messages:
        """Each node's (p, f) under one plan.

        Given the same plan's `exact` messages, it returns the largest finite ones that part of the plan can
        give: infinite terms are left out, except where a noisy edge makes them finite.
        """

        def total(terms: Iterable[float]) -> float:
            return sum(term for term in terms if term < math.inf or exact is None)

        def across(node: int, side: int, message: float) -> float:
            return exact[node][side] if exact and self._edge[node][1] else message

        f, terms = dict[int, float](), dict[int, list[float]]()
        for node in reversed(self.order):
            terms[node] = self._lifted(node, [across(child, 1, f[child]) for child in self.children[node]])
            terms[node] += [int(counts[j]) * self._precision[j] for j in self.tests[node] if counts[j]]
            f[node] = self.snap("f", total(terms[node]))
        p = {root: self.snap("p", to_child(0, *self._edge[root])) for root in self.roots}
        for node in self.order:
            here = [*terms[node], p[node]]
            before, after = ([0.0, *accumulate(total([term]) for term in side)] for side in (here, here[::-1]))
            for i, child in enumerate(self.children[node]):
                sent = to_child(before[i] + after[len(here) - 1 - i], *self._edge[child])
                p[child] = across(child, 0, self.snap("p", sent))
        return {node: (p[node], f[node]) for node in self.order}

    def _default_range(self) -> dict[str, float]:
        """From the worst precision with nothing measured to that with everything, so no plan's reward is clipped."""

        def precisions(messages: _Messages) -> list[float]:
            return [sum(messages[node]) / weight for node, weight in enumerate(self._weight) if weight]

        high = self._messages(self.choices.most)
        a = min([p for p in precisions(self._messages(self.choices.base)) if 0 < p < math.inf], default=1.0)
        b = min(precisions(high), default=a)
        if b == math.inf:  # exact knowledge must earn more than any finite precision
            b = math.e * max(
                [p for p in precisions(self._messages(self.choices.most, high)) if p < math.inf], default=a
            )
        return {"a": a, "b": max(b, math.e * a)}
