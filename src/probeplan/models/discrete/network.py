"""What every discrete network has, and the kind whose nodes have any states."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from probeplan.arrays import Bools, Floats, Ints
from probeplan.errors import some
from probeplan.limits import MAX_BOOLEAN_PARENTS, MAX_TABLE_ENTRIES
from probeplan.models import checks
from probeplan.models.discrete.decision import Decision
from probeplan.models.links import Links
from probeplan.models.problem import Problem, Skeleton
from probeplan.yes_no import NO, YES

# Tables are often printed to two digits.
ROW_ROUNDING = 0.02
BLANK = "(blank)"
"""The state of a test that gave no result, in a model of past cases."""


def plainly_true(states: Sequence[str]) -> tuple[int, ...]:
    """The state that means yes, if there is just that and one that means no."""
    answers = [(word in YES) - (word in NO) for word in (s.casefold().removesuffix(".0") for s in states)]
    return (answers.index(1),) if sorted(answers) == [-1, 1] else ()


class Finding(NamedTuple):
    node: int
    likelihood: tuple[float, ...]
    """Of what was found, in each of the node's states."""


class Refit(NamedTuple):
    """A model that was estimated again from some rows."""

    fields: dict[str, Any]
    """Those of the problem that are then different."""
    states: Ints
    """A row for each of all the rows, with each node's state in that model; -1 where it is not known."""


@dataclass(frozen=True, eq=False)
class PastCases:
    """The rows behind a network that was estimated from them."""

    rows: int
    refit: Callable[[Ints, Collection[int]], Refit]
    """From the rows to use, and the nodes whose states must stay as they are."""
    is_of_one_target: bool = False
    """Whether the model was chosen for telling one column from the others."""


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class StateProblem(Problem):
    yes_no = True
    links: Links
    findings: tuple[Finding, ...] = ()
    spared: tuple[int, ...] = ()
    """Tests of the targets themselves, which a diagnosis does not take."""
    decision: Decision | None = None
    """What is to be decided after the tests, if the actions' losses are known."""
    cases: PastCases | None = None

    @property
    def usual_objective(self) -> str:
        if self.decision:
            return "utility" if self.decision.is_utility else "loss"
        return "accuracy" if self.cases and self.cases.is_of_one_target else ""

    @cached_property
    def sizes(self) -> Ints:
        """How many states each node has."""
        raise NotImplementedError

    @cached_property
    def truth(self) -> Bools:
        """A row a node, as long as the most states: which count as true. Some nodes have none that do."""
        raise NotImplementedError

    @cached_property
    def tables(self) -> Floats:
        """End to end. In each, the first parent runs slowest, and the node's own state fastest."""
        raise NotImplementedError

    def states_of(self, node: int) -> tuple[str, ...]:
        raise NotImplementedError

    @cached_property
    def decided(self) -> Bools:
        """The nodes that are true or false."""
        return np.asarray(self.truth.any(axis=1))

    @cached_property
    def starts(self) -> Ints:
        entries = self.sizes.copy()
        np.multiply.at(entries, self.links.child, self.sizes[self.links.parent])
        return np.append(0, entries.cumsum())

    def cpt(self, node: int) -> Floats:
        """With an axis for each parent, and a last one for the node."""
        shape = self.sizes[[*self.links.parents(node).tolist(), node]]
        return self.tables[self.starts[node] : self.starts[node + 1]].reshape(shape)

    def one_state(self, node: int, state: int) -> Finding:
        return Finding(node, tuple(float(k == state) for k in range(self.sizes[node])))

    def skeleton(self, for_a_map: bool) -> Skeleton:
        return Skeleton(self.links.edges)

    def _link_faults(self) -> list[str]:
        degree, rule = self.links.degree, f"past the limit of {MAX_BOOLEAN_PARENTS}; group some under a new node"
        return list(self.links.faults(self.nodes)) or list(
            checks.faults_where(degree > MAX_BOOLEAN_PARENTS, degree, self.nodes.place, "its parent count", rule)
        )


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class DiscreteProblem(StateProblem):
    kind, family = "discrete", "discrete"
    states: tuple[tuple[str, ...], ...]
    table: Floats
    true_states: tuple[tuple[int, ...], ...]

    @cached_property
    def sizes(self) -> Ints:
        return np.array(list(map(len, self.states)), dtype=np.int64)

    @cached_property
    def truth(self) -> Bools:
        truth = np.zeros((len(self.states), max(2, self.sizes.max())), dtype=bool)
        for node, states in enumerate(self.true_states):
            truth[node, list(states)] = True
        return truth

    @cached_property
    def tables(self) -> Floats:
        return self.table

    def states_of(self, node: int) -> tuple[str, ...]:
        return self.states[node]

    def _model_faults(self) -> Iterator[str]:
        if faults := self._link_faults():
            yield from faults
            return
        for node, states in enumerate(self.states):
            if not states or (repeated := [state for state, count in Counter(states).items() if count > 1]):
                cause = f"has the state {some(repeated)} twice" if states else "has no states"
                faults.append(f"{self.nodes.place(node)} {cause}. List each of its states once.")
        sizes = self.sizes.tolist()
        entries = sum(sizes[i] * math.prod(sizes[k] for k in self.links.parents(i).tolist()) for i in range(len(sizes)))
        if max(entries, len(sizes) * max(sizes, default=0)) > MAX_TABLE_ENTRIES:
            faults.append(f"the tables are past the limit of {MAX_TABLE_ENTRIES:,} entries. Merge some states.")
        if faults or not sizes:
            yield from faults
            return
        self._freeze("table", entries)
        if self.decision:
            yield from self.decision.faults(self.sizes)
        width = np.repeat(self.sizes, np.diff(self.starts) // self.sizes)
        first = width.cumsum() - width

        def place(entry: int) -> str:
            return self.nodes.place(int(self.starts.searchsorted(entry, "right")) - 1)

        if faults := list(checks.probability(self.table, place, "an entry of its table")):
            yield from faults
            return
        total = np.add.reduceat(self.table, first)
        off = np.abs(total - 1) >= ROW_ROUNDING
        yield from checks.faults_where(off, total, lambda row: place(first[row]), "the sum of a row", "but must be 1")
        if not off.any():
            object.__setattr__(
                self, "table", self.table / np.where(np.abs(total - 1) < 1e-14, 1.0, total).repeat(width)
            )
            self._freeze("table", entries)
        offered = self.measurements
        has_error_rates = offered.false_negative + offered.false_positive > 0
        has_true_states = self.decided[offered.node.clip(0, len(sizes) - 1)]
        for j in np.flatnonzero(has_error_rates & ~has_true_states)[:5].tolist():
            yield f"{offered.place(j)}: error rates need a node with true_states. Give it those, or remove the rates."
