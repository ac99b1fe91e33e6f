"""A network of yes/no nodes, and its form in the problem file."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from probeplan.arrays import Bools, Floats, Ints
from probeplan.checker import Checker, Items
from probeplan.limits import MAX_BOOLEAN_PARENTS
from probeplan.models import checks
from probeplan.models.discrete.network import StateProblem
from probeplan.models.discrete.network_file import read_decision, read_given, written_decision, written_given
from probeplan.models.file_form import FileForm, Find
from probeplan.models.links import Links
from probeplan.models.problem import Problem


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class BooleanProblem(StateProblem):
    """A network of yes/no nodes.

    `p_true` holds the nodes' tables end to end. A table has one entry for each state of the parents,
    counting in binary from all false, with the first parent most significant.
    """

    kind, family = "boolean", "Boolean"
    p_true: Floats
    states: tuple[tuple[str, ...], ...] = ()
    """What each node's false and true are called, where the source has names for them."""

    @cached_property
    def sizes(self) -> Ints:
        return np.full(len(self.nodes), 2)

    @cached_property
    def truth(self) -> Bools:
        return np.tile([False, True], (len(self.nodes), 1))

    @cached_property
    def tables(self) -> Floats:
        return np.column_stack((1 - self.p_true, self.p_true)).ravel()

    def states_of(self, node: int) -> tuple[str, ...]:
        return self.states[node] if self.states else ("false", "true")

    @cached_property
    def table_start(self) -> Ints:
        starts = np.concatenate(([0], np.cumsum(1 << self.links.degree)))
        return checks.frozen(starts, np.int64, len(starts), "table_start")

    def table(self, i: int) -> Floats:
        return self.p_true[self.table_start[i] : self.table_start[i + 1]]

    def _model_faults(self) -> Iterator[str]:
        if faults := self._link_faults():
            yield from faults
            return
        self._freeze("p_true", int(self.table_start[-1]))
        if self.decision:
            yield from self.decision.faults(self.sizes)
            if len(self.decision.nodes) > 1:
                yield "a decision on several nodes needs the kind discrete. Use that kind, or name one node."
        yield from checks.probability(
            self.p_true, lambda k: self.nodes.place(int(self.table_start.searchsorted(k, "right")) - 1), "p_true"
        )


def _read(check: Checker, document: dict[str, Any], items: Items, find: Find) -> Callable[..., Problem]:
    start, parent, p_true = [0], list[int](), list[float]()
    for place, item in items:
        names = check.get(item, place, "parents", list, [])
        found = [find(place, "parent", name) if type(name) is str else -1 for name in names]
        for name in names:
            check.value(name, place, "a parent", str)
        given = item.get("p_true")
        table = (
            [check.value(p, place, "p_true", float) for p in given]
            if isinstance(given, list)
            else [check.get(item, place, "p_true", float)]
        )
        if len(names) > MAX_BOOLEAN_PARENTS:
            check.fault(
                place, f"{len(names)} parents is past the limit of {MAX_BOOLEAN_PARENTS}. Group some under a new node."
            )
        elif len(table) != 2 ** len(names):
            check.fault(
                place,
                f"p_true has {len(table)} numbers, but {len(names)} parents need {2 ** len(names)}: "
                "one for each of their states.",
            )
        elif -1 not in found:
            parent += found
        p_true += table if len(table) == 2 ** (len(parent) - start[-1]) else [0.0]
        start.append(len(parent))
    findings = read_given(check, document, find, lambda node: ("false", "true"))
    return partial(
        BooleanProblem,
        links=Links(start, parent),
        p_true=np.array(p_true),
        findings=findings,
        decision=read_decision(check, document, find, [2] * len(items)),
    )


def _write(problem: BooleanProblem, nodes: list[dict[str, Any]]) -> dict[str, Any]:
    for i, node in enumerate(nodes):
        parents, table = [problem.nodes.names[k] for k in problem.links.parents(i).tolist()], problem.table(i).tolist()
        node |= {"parents": parents, "p_true": table} if parents else {"p_true": table[0]}
    return written_given(problem, lambda node: ("false", "true")) | written_decision(problem)


FILE_FORM = FileForm(
    node_keys=("parents", "p_true"),
    top_keys=("given", "decision"),
    node_defaults={},
    measurement_defaults={"false_negative": 0.0, "false_positive": 0.0},
    read=_read,
    write=_write,
)
