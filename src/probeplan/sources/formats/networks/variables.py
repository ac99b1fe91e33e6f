"""A discrete network as every reader gives it, and the checks that all of them share."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from probeplan import limits
from probeplan.arrays import Floats
from probeplan.errors import InputError, did_you_mean, some
from probeplan.models.discrete.network import ROW_ROUNDING


@dataclass(frozen=True)
class Variable:
    states: list[str]
    parents: list[str]
    table: Floats
    """An axis for each parent, and a last one for the variable's own states."""


@dataclass
class BayesianNetwork:
    """A reader declares every node's states, and then gives each its table."""

    states: dict[str, list[str]] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)
    """What an editor shows for a node, where that is not its name."""
    roles: dict[str, list[str]] = field(default_factory=lambda: {"target": [], "observation": [], "mandatory": []})
    faults: dict[str, set[int]] = field(default_factory=dict)
    """The states that the file marks as faulty."""
    saved_findings: dict[str, str] = field(default_factory=dict)
    """The states that were observed in the editor when the file was saved."""
    costs: dict[str, float] = field(default_factory=dict)
    decisions: dict[str, list[str]] = field(default_factory=dict)
    """By decision node, the nodes that it observes. Its actions are among the `states`."""
    utilities: dict[str, tuple[list[str], Floats]] = field(default_factory=dict)
    """By utility node: its parents, and a table with an axis for each. The total utility is their sum."""
    _variables: dict[str, Variable] = field(default_factory=dict)
    _entries: int = 0

    def declare(self, name: str, states: Sequence[str]) -> None:
        if not name or name in self.states:
            raise InputError(f"node {name!r} is declared twice, or has no name. Give each node its own.")
        if not states:
            raise InputError(f"node {name!r} has no states. List them.")
        if repeated := [state for state, count in Counter(states).items() if count > 1]:
            raise InputError(f"node {name!r} has the state {some(repeated)} twice. Give each state its own name.")
        self.states[name] = list(states)

    def shape(self, name: str, parents: Sequence[str]) -> tuple[int, ...]:
        """The shape of a node's table, once that is known to be of a size that can be held."""
        return self._sizes(name, (*parents, name))

    def _sizes(self, name: str, axes: Sequence[str]) -> tuple[int, ...]:
        for other in axes:
            if other not in self.states:
                hint = did_you_mean(other, self.states) or " Declare it."
                raise InputError(f"the table of {name!r} names the unknown node {other!r}.{hint}")
        if len(set(axes)) < len(axes):
            raise InputError(f"the table of {name!r} lists a node twice. List each parent once.")
        shape = tuple(len(self.states[other]) for other in axes)
        if len(axes) > limits.MAX_BOOLEAN_PARENTS + 1 or self._entries + math.prod(shape) > limits.MAX_TABLE_ENTRIES:
            raise InputError(
                f"node {name!r}: its table is past the limit of {limits.MAX_BOOLEAN_PARENTS} parents a node, or of "
                f"{limits.MAX_TABLE_ENTRIES:,} entries a network. Merge states, or group some parents under a new node."
            )
        return shape

    def define(self, name: str, parents: Sequence[str], values: ArrayLike) -> None:
        """`values` run with the first parent slowest, and the node's own state fastest."""
        shape, table = self.shape(name, parents), np.asarray(values, dtype=np.float64)
        if name in self._variables:
            raise InputError(f"node {name!r} has two tables. Keep one.")
        check_count(name, "table", table.size, math.prod(shape))
        table = table.reshape(shape)
        with np.errstate(over="ignore", invalid="ignore"):
            total = table.sum(axis=-1, keepdims=True)
        if (bad := ~((table >= 0) & (np.abs(total - 1) < ROW_ROUNDING))).any():
            *row, _ = np.unravel_index(bad.argmax(), shape)
            given = ", ".join(f"{other} = {self.states[other][k]}" for other, k in zip(parents, row, strict=True))
            shown = " ".join(f"{value:g}" for value in table[tuple(row)][:8])
            which = f" for {given}" if given else ""
            raise InputError(
                f"node {name!r}: its row{which} ({shown}) is not probabilities that add up to 1. Correct the table."
            )
        self._entries += table.size
        self._variables[name] = Variable(self.states[name], list(parents), table / total)

    def define_utility(self, name: str, parents: Sequence[str], values: ArrayLike) -> None:
        """`values` run with the first parent slowest."""
        if name in self.states or name in self.utilities:
            raise InputError(f"node {name!r} is declared twice, or has two tables. Keep one.")
        shape, table = self._sizes(name, parents), np.asarray(values, dtype=np.float64)
        check_count(name, "table", table.size, math.prod(shape))
        if not (np.abs(table) <= limits.MAX_MAGNITUDE).all():
            raise InputError(f"node {name!r}: a utility in its table is not a finite number. Correct it.")
        self.utilities[name] = list(parents), table.reshape(shape)

    def note_property(self, name: str, text: str) -> None:
        """Of a node's free-form properties, only JavaBayes' `observed STATE` matters."""
        if found := re.fullmatch(r'\W*observed[\s=]+(.+?)[\s";]*', text):
            self.saved_findings[name] = found[1]

    def check_utilities(self, declared: Sequence[str]) -> None:
        if missing := [name for name in declared if name not in self.utilities]:
            raise InputError(
                f"there is no table for the utility node {some(missing)}. Add it, or check that the file is whole."
            )

    def variables(self) -> dict[str, Variable]:
        if not self.states:
            raise InputError("the network has no nodes. Check that it was saved in full.")
        if missing := [name for name in self.states if name not in self._variables and name not in self.decisions]:
            raise InputError(f"there is no table for {some(missing)}. Add it, or check that the file is whole.")
        return {name: self._variables[name] for name in self.states if name not in self.decisions}


def numbers(name: str, words: Sequence[str]) -> Floats:
    try:
        return np.array(words, dtype=np.float64)
    except ValueError as error:
        word = str(error).partition(": ")[2][:40]
        raise InputError(f"node {name!r}: {word} in its table is not a number. Correct it.") from None


def check_count(name: str, what: str, found: int, needed: int) -> None:
    if found != needed:
        raise InputError(
            f"node {name!r}: its {what} has {found:,} entries, but its states and parents need {needed:,}. Correct it."
        )


def not_chance(name: str, kind: str) -> InputError:
    return InputError(
        f"{name!r} is {'an' if kind[0] in 'aeio' else 'a'} {kind} node, but only discrete chance nodes, utilities and "
        "one decision can be planned for. Remove it from the network, or make it one of those."
    )


def dynamic() -> InputError:
    return InputError("this is a dynamic network, with time slices. Unroll it in its editor, and save the result.")
