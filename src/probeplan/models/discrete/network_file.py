"""A discrete network in the problem file."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from probeplan.checker import Checker, Items
from probeplan.errors import did_you_mean, some
from probeplan.limits import MAX_BOOLEAN_PARENTS
from probeplan.models.discrete.decision import Decision
from probeplan.models.discrete.network import DiscreteProblem, Finding, StateProblem, plainly_true
from probeplan.models.file_form import FileForm, Find
from probeplan.models.links import Links
from probeplan.models.problem import Problem

_StatesOf = Callable[[int], Sequence[str]]


def _state(check: Checker, place: str, name: Any, states: Sequence[str]) -> int:
    name = str(name).lower() if isinstance(name, bool) else check.value(name, place, "a state", str)
    if name not in states:
        check.fault(
            place, f"there is no state {name!r}.{did_you_mean(name, states)} The states are {some(states, 12)}."
        )
    return states.index(name) if name in states else 0


def read_given(check: Checker, document: dict[str, Any], find: Find, states_of: _StatesOf) -> tuple[Finding, ...]:
    findings = []
    for name, value in check.get(document, "the top level", "given", dict, {}).items():
        if (node := find("given", "node", name)) >= 0:
            state = _state(check, f"given, node {name!r}", value, states_of(node))
            findings.append(Finding(node, tuple(float(k == state) for k in range(len(states_of(node))))))
    return tuple(findings)


def written_given(problem: StateProblem, states_of: _StatesOf) -> dict[str, Any]:
    given = {problem.nodes.names[node]: states_of(node)[int(np.argmax(found))] for node, found in problem.findings}
    return {"given": given} if given else {}


def read_decision(check: Checker, document: dict[str, Any], find: Find, sizes: Sequence[int]) -> Decision | None:
    if (item := check.get(document, "the top level", "decision", dict, None)) is None:
        return None
    place, key = "decision", "utility" if "utility" in item else "loss"
    check.keys(item, place, ("actions", "nodes", key))
    actions, names = (
        tuple(check.value(entry, place, what, str) for entry in check.get(item, place, f"{what}s", list))
        for what in ("action", "node")
    )
    nodes = tuple(find(place, "node", name) for name in names)
    rows = [check.value(row, place, "a row", list) for row in check.get(item, place, key, list)]
    check.check()
    shape = [sizes[node] for node in nodes]
    if (
        len(rows) != len(actions)
        or any(len(row) != math.prod(shape) for row in rows)
        or len(shape) > MAX_BOOLEAN_PARENTS
    ):
        check.fault(place, f"{key} needs a row for each action, each with a number for each state of the nodes.")
        return None
    table = np.array([[check.value(entry, place, f"a {key}", float) for entry in row] for row in rows])
    loss = (-table if key == "utility" else table).reshape(len(actions), *shape)
    return Decision(actions=actions, nodes=nodes, loss=loss, is_utility=key == "utility")


def written_decision(problem: StateProblem) -> dict[str, Any]:
    if (decision := problem.decision) is None:
        return {}
    rows = decision.loss.reshape(len(decision.actions), -1)
    table = {"utility": (0.0 - rows).tolist()} if decision.is_utility else {"loss": rows.tolist()}
    return {
        "decision": {"actions": decision.actions, "nodes": [problem.nodes.names[i] for i in decision.nodes], **table}
    }


def _read(check: Checker, document: dict[str, Any], items: Items, find: Find) -> Callable[..., Problem]:
    def texts(place: str, listed: list[Any], what: str) -> tuple[str, ...]:
        return tuple(check.value(entry, place, what, str) for entry in listed)

    states = tuple(texts(place, check.get(item, place, "states", list), "a state") for place, item in items)
    start, parent, table, true = [0], list[int](), list[float](), []
    for own, (place, item) in zip(states, items, strict=True):
        above = [
            find(place, "parent", n) for n in texts(place, check.get(item, place, "parents", list, []), "a parent")
        ]
        entries = check.get(item, place, "table", list)
        while entries and all(isinstance(row, list) and len(row) == len(entries[0]) for row in entries):
            if entries[0] and not isinstance(entries[0][0], list) and len(entries[0]) != len(own):
                check.fault(
                    place,
                    f"a row of its table has {len(entries[0])} numbers. Give one for each of its {len(own)} states.",
                )
            entries = [entry for row in entries for entry in row]
        if -1 not in above and len(entries) != (needed := len(own) * math.prod(len(states[i]) for i in above)):
            check.fault(
                place,
                f"its table has {len(entries):,} numbers, but needs {needed:,}: a row for each state of the parents, "
                "with a number for each of its own.",
            )
        table += [check.value(entry, place, "an entry of its table", float) for entry in entries]
        parent += above
        start.append(len(parent))
        true.append(tuple(_state(check, place, name, own) for name in check.get(item, place, "true_states", list, [])))
    findings = read_given(check, document, find, states.__getitem__)
    check.check()
    true = [named or plainly_true(own) for named, own in zip(true, states, strict=True)]
    return partial(
        DiscreteProblem, links=Links(start, parent), states=states, table=np.array(table), true_states=tuple(true),
        findings=findings, decision=read_decision(check, document, find, list(map(len, states))),
    )  # fmt: skip


def _write(problem: DiscreteProblem, nodes: list[dict[str, Any]]) -> dict[str, Any]:
    for i, (node, states) in enumerate(zip(nodes, problem.states, strict=True)):
        parents, rows = [problem.nodes.names[k] for k in problem.links.parents(i).tolist()], problem.cpt(i)
        node |= {"states": states} | ({"parents": parents} if parents else {})
        node["table"] = (rows.reshape(-1, len(states)) if parents else rows).tolist()
        if problem.true_states[i] != plainly_true(states):
            node["true_states"] = [states[k] for k in problem.true_states[i]]
    return written_given(problem, problem.states_of) | written_decision(problem)


FILE_FORM = FileForm(
    node_keys=("states", "parents", "table", "true_states"),
    top_keys=("given", "decision"),
    node_defaults={"weight": 1.0},
    measurement_defaults={"false_negative": 0.0, "false_positive": 0.0},
    read=_read,
    write=_write,
)
