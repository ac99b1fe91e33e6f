"""Exact inference on a discrete network, for many outcomes of some tests at once."""

from __future__ import annotations

import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from probeplan.arrays import Bools, Floats, Ints
from probeplan.deadline import current
from probeplan.errors import InputError, some
from probeplan.host import thread_count
from probeplan.models import StateProblem
from probeplan.models.discrete.junction import JunctionTree, ancestry, junction_tree
from probeplan.models.discrete.propagation import Results, Space, draw, propagate, space_for

# A search draws its scenarios with one seed, and the reported value with another.
SEARCH_SEED, SCORE_SEED = 1, 2
UNBROKEN_EFFORT = 4e7  # table entries visited between looks at the deadline
_MOST_POSSIBLE = 20_000
_PARTS_KEPT, _MOST_CASES, _TWO_THREADS = 8, 64, 1e6


class Tests(NamedTuple):
    """Those of test t are the `results` from `start[t]` to `start[t + 1]`."""

    measurement: Ints
    start: Ints
    results: Results

    @property
    def outcomes(self) -> float:
        return float(2.0 ** min(np.log2(np.diff(self.start)).sum(), 100))

    def every_outcome(self, batch: int) -> Iterator[Ints]:
        sizes = np.diff(self.start)
        strides, total = sizes.cumprod() // sizes, int(sizes.prod())
        for first in range(0, total, batch):
            yield self.start[:-1] + np.arange(first, min(first + batch, total))[:, None] // strides % sizes


class DiscreteInference:
    def __init__(self, problem: StateProblem, can_sample: bool = False) -> None:
        """`can_sample` says that the caller has another way, where no tree can hold the findings."""
        self.problem, self.width = problem, problem.truth.shape[1]
        self.nothing = Results(np.empty(0, np.int64), np.empty((0, self.width)))
        self._unknown, self._targets = np.ones(problem.truth.shape), np.flatnonzero(problem.nodes.target)
        self._parts: dict[bytes, JunctionTree | None] = {}
        self._spaces: dict[tuple[int, int, int], tuple[JunctionTree, Space]] = {}
        self.work = 0.0
        """The table entries visited so far."""
        self._log_findings, self._has_trees = 0.0, True
        if problem.findings:
            names = some(problem.nodes.names[found.node] for found in problem.findings)
            if (tree := self.part(self._targets[:0])) is None:
                if not can_sample:
                    raise InputError(
                        f"this network is too densely connected to take the findings at {names}. Leave them out."
                    )
                self._has_trees = False
                return
            self._log_findings = float(self.chances(tree)[0][0])
            if self._log_findings == -math.inf:
                raise InputError(
                    f"the findings at {names} are together impossible under the model. Check them, or allow for test "
                    "errors with false_negative and false_positive."
                )

    @cached_property
    def tree(self) -> JunctionTree | None:
        """Of the whole network; None if that is too densely connected."""
        return junction_tree(self.problem) if self._has_trees else None

    def part(self, tested: Ints) -> JunctionTree | None:
        """Of all that bears on the targets and these nodes."""
        kept = ancestry(self.problem, np.append(self._targets, tested))
        if kept.all() or not self._has_trees:
            return self.tree
        if (key := kept.tobytes()) not in self._parts:
            if len(self._parts) > _PARTS_KEPT:
                del self._parts[list(self._parts)[1]]  # the first is that of the targets alone
            self.work += 5e4 * int(kept.sum())
            self._parts[key] = junction_tree(self.problem, kept)
        return self._parts[key]

    def chances(
        self, tree: JunctionTree, asked: Results | None = None, results: Results | None = None,
        seen: Ints | None = None, base: Floats | None = None, column: Ints | None = None,
    ) -> tuple[Floats, Floats]:  # fmt: skip
        """For each row of `results` that are `seen`: its log probability, and the chance of each result `asked`.

        Both are given the findings. `base` is a likelihood by node and state, which counts as seen in every row.
        """
        asked = asked or self.nothing
        seen = np.empty((1, 0), np.int64) if seen is None else np.ascontiguousarray(seen)
        log_chance, chance = np.empty(len(seen)), np.empty((len(seen), len(asked.node)))
        self.work += 1e4 + tree.size * len(seen)
        column = np.zeros(len(seen), np.int64) if column is None else column
        base = self._unknown if base is None else base
        results = results or self.nothing

        def run(half: int, rows: slice) -> None:
            propagate(
                tree, spaces[half], base, results, seen[rows], column[rows], asked, log_chance[rows], chance[rows]
            )

        shared = tree.size * len(seen) > _TWO_THREADS and len(seen) > _MOST_CASES and thread_count() > 1
        spaces = [self._space(tree, len(seen), half) for half in range(2 if shared else 1)]
        if shared:
            with ThreadPoolExecutor(1) as pool:
                other = pool.submit(run, 1, slice(len(seen) // 2, None))
                run(0, slice(len(seen) // 2))
                other.result()
        else:
            run(0, slice(None))
        return log_chance - self._log_findings, chance

    def states(self, nodes: Ints) -> Results:
        """Each state of each node."""
        sizes = self.problem.sizes[nodes]
        state = np.arange(sizes.sum()) - (sizes.cumsum() - sizes).repeat(sizes)
        return Results(nodes.repeat(sizes), (state[:, None] == np.arange(self.width)).astype(np.float64))

    def tests(self, counts: Ints, by_state: Bools) -> Tests:
        """What a plan can show. Nodes are read `by_state`, or else as true or false, with their tests' errors.

        Tests of one node with the same errors are as repeats of one, whose outcome is its number of positives.
        """
        offered, alike = self.problem.measurements, dict[tuple[int, float, float], list[int]]()
        for j in np.flatnonzero(counts).tolist():
            alike.setdefault((offered.node[j], offered.false_positive[j], offered.false_negative[j]), []).append(j)
        tables = [self.nothing.likelihood]
        for (node, false_positive, false_negative), same in alike.items():
            exact = not (false_positive or false_negative)
            if exact and by_state[node]:
                tables.append(np.eye(self.problem.sizes[node], self.width))
            else:
                table = _binomial(1 if exact else int(counts[same].sum()), false_positive, false_negative)
                tables.append(table[:, self.problem.truth[node].astype(np.int64)])
        first, start = np.array([same[0] for same in alike.values()], np.int64), np.cumsum([len(t) for t in tables])
        likelihood = np.ascontiguousarray(np.concatenate(tables))
        return Tests(first, start, Results(offered.node[first].repeat(np.diff(start)), likelihood))

    def possible_outcomes(
        self, tree: JunctionTree, tests: Tests, effort: float, base: Floats | None = None
    ) -> Ints | None:
        """The outcomes that have any chance, found a test at a time. None if that would take more than `effort`.

        Where the tests are deterministic, these are no more than the states behind them, however many the tests.
        """
        if self.problem.tables.all():
            return None
        seen = np.empty((1, 0), np.int64)
        for done, (first, last) in enumerate(pairwise(tests.start.tolist())):
            tests_left = len(tests.measurement) - done
            if len(seen) > _MOST_POSSIBLE or len(seen) * tests_left * tree.size > effort or current().expired():
                return None
            own = Results(tests.results.node[first:last], tests.results.likelihood[first:last])
            row, result = np.nonzero(self.chances(tree, own, tests.results, seen, base)[1] > 0)
            seen = np.column_stack((seen[row], first + result))
        return seen

    def drawn(self, tree: JunctionTree, tests: Tests, first: int, count: int, base: Floats | None = None) -> Ints:
        """The outcomes in some scenarios, given the findings and `base`."""
        seen = np.empty((count, len(tests.measurement)), np.int64)
        draw(tree, self.beliefs(tree, base), tests.results, tests.start, tests.measurement, first, seen)
        return seen

    def beliefs(self, tree: JunctionTree, base: Floats | None = None) -> Floats:
        """For each clique, up to a factor for each state of its separator, the chance of its node's states."""
        self.chances(tree, base=base)
        return self._space(tree, 1).belief.ravel().copy()

    def _space(self, tree: JunctionTree, rows: int, half: int = 0) -> Space:
        least = 16 if len(tree.table) < 500_000 else 1
        most = min(_MOST_CASES, max(least, 1 << int(math.log2(1 + 4e5 / len(tree.table)))))
        cases = rows if rows < 4 else min(most, 1 << (rows - 1).bit_length())
        if (key := (id(tree), max(1, min(cases, most)), half)) not in self._spaces:
            self._spaces = dict(list(self._spaces.items())[-15:])
            self._spaces[key] = tree, space_for(tree, key[1])  # the tree is held so that its id stays its own
        return self._spaces[key][1]


def _binomial(repeats: int, false_positive: float, false_negative: float) -> Floats:
    """The probability of each number of positives, if the node is false and if it is true."""
    one = np.array([[1 - false_positive, false_negative], [false_positive, 1 - false_negative]])
    if repeats == 1:
        return one
    positives = np.arange(repeats + 1)[:, None]
    log_factorial = np.concatenate(([0.0], np.log(np.arange(1, repeats + 1)).cumsum()))[:, None]
    log_one = np.log(one, out=np.full((2, 2), -1e30), where=one > 0)
    ways = log_factorial[-1] - log_factorial - log_factorial[::-1]
    return np.array(np.exp(ways + positives * log_one[1] + (repeats - positives) * log_one[0]))


def sample_mean(values: Floats) -> tuple[float, float]:
    """With its standard error. A sample with no spread has still only seen so many scenarios."""
    spread = max(float(values.std(ddof=1)), (float(values.max()) or 1.0) / math.sqrt(len(values)))
    return float(values.mean()), spread / math.sqrt(len(values))
