"""Boolean observation subset selection (section 4.1 of the paper).

A quality is ((f, g), r). f and g are the probabilities that every test in the subtree is negative, if its top node is
true and if it is false, and r is the subtree's reward.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from probeplan.errors import InputError
from probeplan.models import BooleanProblem
from probeplan.objectives.chance import Chance
from probeplan.solvers.core.task import Task
from probeplan.solvers.paper.fields import GridFields
from probeplan.solvers.paper.scheme import Grid, Scheme, interpolate, with_overrides

Pair = tuple[float, float]


def posterior(p: float, f: float, g: float) -> float:
    """P(true) from a prior p and the likelihoods f and g; the prior, if the evidence is impossible."""
    return p * f / evidence if (evidence := interpolate(f, g, p)) > 0 else p


def child_prior(alpha: float, beta: float, p: float, f: float, g: float) -> float:
    """The p_i of equation 14, with the parent's posterior normalised inside L."""
    return interpolate(alpha, beta, posterior(p, f, g))


class Boss(Scheme):
    def __init__(self, task: Task) -> None:
        assert isinstance(task.objective, Chance)
        inference = task.objective.inference
        problem = inference.problem
        assert isinstance(problem, BooleanProblem)
        super().__init__(problem, task)
        epsilon, settings = self.epsilon, task.grid
        tests, self._target, n = problem.measurements, problem.nodes.target.tolist(), len(problem.nodes)
        if stray := [j for node in range(n) for j in self.tests[node] if not self._target[node]]:
            raise InputError(
                f"--method grid needs every test to be on a target, but {tests.place(stray[0])} is not. "
                "Use --method auto."
            )
        self._alpha = [float(problem.table(i)[-1]) for i in range(n)]
        self._beta = [float(problem.table(i)[0]) for i in range(n)]
        self._rates = list(zip(inference.false_negative.tolist(), inference.false_positive.tolist(), strict=True))
        steps = {"p": epsilon / (3 * self.height), "f": epsilon / (6 * n), "g": epsilon / (6 * n), "r": epsilon / 3}
        self._p, self._f, self._g, self._r = map(Grid, with_overrides(steps, settings).values())

    def conditions(self, node: int) -> Sequence[float]:
        return (
            [self._p.snap(self._alpha[node])] if node in self.roots else list(map(self._p.point, range(len(self._p))))
        )

    def cells(self, node: int) -> tuple[float, float]:
        conditions = 1 if node in self.roots else 1 / self._p.step + 1
        return conditions, math.prod(1 / grid.step + 1 for grid in (self._f, self._g, self._r))

    def forward(self, node: int, p: float, repeats: tuple[int, ...], inputs: tuple[Any, ...]) -> tuple[Pair, float]:
        """Equations 11 and 14."""
        f, g = _product([self._own(node, repeats), *map(self._lifted, self.children[node], (q[0] for q in inputs))])
        r = max([posterior(p, f, g) if self._target[node] else 0.0, *(q[1] for q in inputs)])
        return (self._f.snap(f), self._g.snap(g)), self._r.snap(r)

    def backward(self, node: int, p: float, repeats: tuple[int, ...], messages: tuple[Any, ...]) -> list[float]:
        own, lifted = self._own(node, repeats), list(map(self._lifted, self.children[node], messages))
        return [
            self._p.snap(
                child_prior(self._alpha[child], self._beta[child], p, *_product([own, *lifted[:i], *lifted[i + 1 :]]))
            )
            for i, child in enumerate(self.children[node])
        ]

    def utility(self, roots: tuple[Any, ...]) -> float:
        """Equation 18. It scores every positive as a success, so it is not the plan's value."""
        negative = math.prod(self._lifted(root, q[0])[0] for root, q in zip(self.roots, roots, strict=True))
        return interpolate(max(q[1] for q in roots), 1, negative)

    def details(self) -> GridFields:
        """Equation 19. A node with several tests or repeats has their false positives together."""
        zeta = max(sum(self._rates[j][1] * int(self.choices.most[j]) for j in tests) for tests in self.tests)
        n, step = len(self.order), max(self._f.step, self._g.step)
        return GridFields(loss_bound=self.height * self._p.step + 2 * n * step + self._r.step + n * zeta)

    def _own(self, node: int, repeats: tuple[int, ...]) -> Pair:
        return _product(
            [
                (self._rates[j][0] ** m, (1 - self._rates[j][1]) ** m)
                for j, m in zip(self.tests[node], repeats, strict=True)
            ]
        )

    def _lifted(self, child: int, message: Pair) -> Pair:
        return interpolate(*message, self._alpha[child]), interpolate(*message, self._beta[child])


def _product(pairs: list[Pair]) -> Pair:
    f = g = 1.0
    for one, other in pairs:
        f, g = f * one, g * other
    return f, g
