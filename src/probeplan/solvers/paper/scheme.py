"""What the paper's two approximation schemes share.

Each node of an out-tree becomes a stage of `probeplan.profiles`, whose qualities are the messages of inference rounded
to a grid. Compiling the tree gives the best plan on that grid, and the paper's theorems bound what the rounding loses.
docs/paper.md maps the equations to the code.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from probeplan import limits
from probeplan.errors import InputError, did_you_mean
from probeplan.models import BooleanProblem, GaussianProblem
from probeplan.profiles import ImplicitProfile, Performance, Purge, Stage, compile_tree
from probeplan.solvers.core.effort import MOST_GRID_STEPS
from probeplan.solvers.core.goal import Goal, Solution
from probeplan.solvers.core.task import Task
from probeplan.solvers.paper.fields import GridFields

_BYTES_AN_ENTRY = 500
_TOP = -1


class _StoppedError(Exception):
    pass


@dataclass(frozen=True)
class Grid:
    """Equations 15 and 16 on [0, 1]. 1 itself belongs to the last cell."""

    step: float

    def __len__(self) -> int:
        return math.ceil(1 / self.step - 1e-9)

    def point(self, cell: int) -> float:
        return min((cell + 0.5) * self.step, (cell * self.step + 1) / 2)

    def snap(self, value: float) -> float:
        return self.point(min(int(value / self.step), len(self) - 1))


def interpolate(a: float, b: float, c: float) -> float:
    """The paper's L (equation 12)."""
    return c * a + (1 - c) * b


class Scheme(ABC):
    """A node's stage takes its children's subtrees, and chooses the repeats of its own measurements.

    A quality is (message, reward). Only the message bears on what a sibling is sent.
    """

    def __init__(self, problem: GaussianProblem | BooleanProblem, task: Task) -> None:
        self.epsilon = 0.1 if task.epsilon is None else task.epsilon
        if not 1e-9 <= self.epsilon <= 1:
            raise InputError(f"--epsilon {self.epsilon:g} must be above 0 (at least 1e-9), and at most 1.")
        if (problem.links.degree > 1).any():
            raise InputError(
                f"--method grid needs a tree in which each node has one parent, but "
                f"{problem.nodes.place(int(problem.links.degree.argmax()))} has more. Use --method auto."
            )
        self._deadline, self.choices = task.deadline, task.choices
        n = len(problem.nodes)
        self.order: list[int] = problem.links.order.tolist()
        self.children: dict[int, list[int]] = {i: [] for i in range(_TOP, n)}
        self.tests: list[list[int]] = [[] for _ in range(n)]
        depth = {_TOP: 0}
        for i in self.order:
            parent = int(problem.links.parents(i)[0]) if len(problem.links.parents(i)) else _TOP
            self.children[parent].append(i)
            depth[i] = depth[parent] + 1
        for j in np.flatnonzero(self.choices.most).tolist():
            self.tests[problem.measurements.node[j]].append(j)
        self.roots = self.children[_TOP]
        self.height = max(depth.values())
        """The paper's h: the nodes on the longest path down."""
        self.largest_table = 0

    @abstractmethod
    def conditions(self, node: int) -> Sequence[float]:
        """The grid points that a node's outside can send it: the paper's p."""

    @abstractmethod
    def cells(self, node: int) -> tuple[float, float]:
        """How many conditions a node has, and how many qualities."""

    @abstractmethod
    def forward(self, node: int, p: float, repeats: tuple[int, ...], inputs: tuple[Any, ...]) -> Any: ...

    @abstractmethod
    def backward(self, node: int, p: float, repeats: tuple[int, ...], messages: tuple[Any, ...]) -> list[float]: ...

    @abstractmethod
    def utility(self, roots: tuple[Any, ...]) -> float: ...

    @abstractmethod
    def details(self) -> GridFields: ...

    def solve(self, goal: Goal) -> Solution:
        if goal.budget is None:
            raise InputError("--method grid plans for a --budget. Use --method auto.")
        left, counts = self.choices.left(goal.budget, self.choices.base), self.choices.base.copy()
        self._check_size(goal.budget)
        stages = {str(node): self._stage(node, left) for node in self.order}
        priors = [self.conditions(root)[0] for root in self.roots]
        top = ImplicitProfile(
            {(): 0.0},
            self._watched(lambda p, choice, roots: self.utility(roots)),
            backward=lambda *_: priors,
            signal=_message,
        )
        stages["top"] = Stage(top, list(map(str, self.roots)))
        try:
            profile = compile_tree(stages, "top", Purge(max_time=left), self._watch)
        except _StoppedError:
            return Solution(counts, None, "grid")
        best = max(profile, key=lambda performance: (performance.quality, -performance.time))
        for name, repeats in best.allocation.items():
            if name != "top":
                counts[self.tests[int(name)]] = repeats
        return Solution(
            counts, None, "grid", replace(self.details(), utility=best.quality, table_size=self.largest_table)
        )

    def _stage(self, node: int, left: float) -> Stage:
        options: dict[tuple[int, ...], float] = {(): 0.0}
        for j in self.tests[node]:
            base, price = int(self.choices.base[j]), float(self.choices.price[j])
            options = {
                (*chosen, base + more): time + more * price
                for chosen, time in options.items()
                for more in range(int(self.choices.most[j]) - base + 1)
                if time + more * price <= left
            }
        forward, backward = self._watched(partial(self.forward, node)), partial(self.backward, node)
        return Stage(
            ImplicitProfile(options, forward, self.conditions(node), backward, _message),
            list(map(str, self.children[node])),
        )

    def _watched(self, function: Callable[[Any, Any, Any], Any]) -> Callable[[Any, Any, Any], Any]:
        def call(p: Any, choice: Any, inputs: Any) -> Any:
            if self._deadline.expired():
                raise _StoppedError
            return function(p, choice, inputs)

        return call

    def _watch(self, name: str, profile: list[Performance]) -> None:
        self.largest_table = max(self.largest_table, len(profile) if name != "top" else 0)

    def _check_size(self, budget: float) -> None:
        """Bound each table by its cells, and by the plans of its subtree that have few enough picks."""
        choices, candidates = self.choices, self.choices.open(budget, self.choices.base)
        repeats = choices.affordable(budget) - choices.base
        prices = np.sort(np.repeat(choices.price[candidates], repeats[candidates].clip(0, 1000)))
        picks = int((prices.cumsum() <= choices.spare(budget)).sum())
        ways, tables, entries, steps = dict[int, Any](), dict[int, float](), 0.0, 0.0
        for node in [*reversed(self.order), _TOP]:
            own = np.ones(1)
            for j in self.tests[node] if node != _TOP else ():
                own = np.convolve(own, np.ones(min(repeats[j], picks) + 1))[: picks + 1].clip(0, 1e30)
            ways[node], combinations = own, float(own.sum())
            for child in self.children[node]:
                ways[node] = np.convolve(ways[node], ways.pop(child))[: picks + 1].clip(0, 1e30)
                combinations = min(combinations * tables[child], 1e30)
            combinations = min(combinations, float(ways[node].sum()))
            conditions, qualities = self.cells(node) if node != _TOP else (1, math.inf)
            tables[node] = min(combinations, qualities)
            entries += conditions * tables[node]
            steps += conditions * combinations * (1 + len(self.children[node]))
            if entries * _BYTES_AN_ENTRY > limits.SOLVER_BYTES or steps > MOST_GRID_STEPS:
                raise InputError(
                    "the grid's tables would outgrow memory or time on this problem. Use the default method "
                    "(--method auto), which also proves its plan, or a larger --epsilon."
                )


def with_overrides(defaults: dict[str, float], settings: Mapping[str, float]) -> dict[str, float]:
    """A scheme's settings. Those named by one letter of p, f, g, r are grid steps."""
    for name, value in settings.items():
        if name not in defaults:
            raise InputError(
                f"this grid has no setting {name!r}.{did_you_mean(name, defaults)} It has {', '.join(defaults)}."
            )
        is_step = name in ("p", "f", "g", "r")
        if not 0 < value < (1 if is_step else math.inf):
            allowed = "above 0 and below 1" if is_step else "above 0"
            raise InputError(f"the grid's {name} is {value:g}, but must be {allowed}.")
    return defaults | dict(settings)


def _message(quality: Any) -> Any:
    return quality[0]
