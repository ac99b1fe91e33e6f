"""The table that `--loss` names: what each action loses in each state of the one target."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from probeplan.errors import InputError, did_you_mean, some
from probeplan.models import Problem, StateProblem
from probeplan.models.discrete.decision import Decision
from probeplan.notes import Notes
from probeplan.output import csv_text
from probeplan.sources.files import File, naming
from probeplan.sources.measured_values import state_named
from probeplan.sources.options import SourceOptions
from probeplan.sources.side_tables import read_side_table
from probeplan.sources.tables.table import Table

_LAYOUT = "The first column names the actions, and each other column is headed by one state."


def with_losses(problem: Problem, options: SourceOptions) -> Problem:
    if not isinstance(problem, StateProblem):
        raise InputError(f"--loss needs a node with states, and this is a {problem.family} model. Leave it out.")
    if problem.decision is not None:
        raise InputError("the model has a decision of its own, so --loss would be a second. Leave it out.")
    notes, data = Notes(), options.loss
    table, name = read_side_table(
        _as_file(data) if isinstance(data, Mapping) else data, "the losses", (), options, notes
    )
    node = _only_target(problem, table)
    with naming(name):
        columns = _columns_by_state(problem, node, table)
        actions = table.columns[0]
        table.fault_rows((row for row, action in enumerate(actions) if not action), 0, "is blank. Name the action")
        loss = np.column_stack([table.numbers(column, required=True) for column in columns])
        table.check()
        decision = Decision(actions=actions, nodes=(node,), loss=loss)
        if faults := list(decision.faults(problem.sizes)):
            raise InputError(*faults)
    said = f"After the tests, you take the action with the least expected loss. The actions are {some(actions)}."
    if (always_best := (loss <= loss.min(axis=0)).all(axis=1)).any():
        notes.warnings.append(
            f"{actions[always_best.argmax()]!r} loses least in every state, so no test can change the decision. Check "
            "that the table holds losses, and not gains."
        )
    return problem.with_parts(
        decision=decision,
        assumptions=(*problem.assumptions, *notes.assumptions, said),
        warnings=(*problem.warnings, *notes.warnings),
    )


def _as_file(by_action: Mapping[object, Mapping[object, float]]) -> File:
    if not all(isinstance(row, Mapping) for row in by_action.values()):
        raise InputError(
            "--loss must map each action to its loss in each state, as in {'repair': {'yes': 0, 'no': 1}}."
        )
    states = list(dict.fromkeys(state for row in by_action.values() for state in row))
    rows = ([action, *(row.get(state, "") for state in states)] for action, row in by_action.items())
    return File("the losses", csv_text(["action", *map(str, states)], rows).encode())


def _only_target(problem: StateProblem, table: Table) -> int:
    targets = np.flatnonzero(problem.nodes.target).tolist()
    if len(targets) == 1:
        return int(targets[0])
    fitting = [
        problem.nodes.names[i]
        for i in range(len(problem.nodes))
        if problem.sizes[i] == len(table.header) - 1
        and all(state_named(problem, i, text) is not None for text in table.header[1:])
    ]
    raise InputError(
        f"--loss is by the states of one target, and there are {len(targets):,}. Name that node with --target.",
        settle=[["--target", name] for name in fitting[:5]],
    )


def _columns_by_state(problem: StateProblem, node: int, table: Table) -> list[int]:
    name, states = problem.nodes.names[node], problem.states_of(node)
    found = [state_named(problem, node, text) for text in table.header[1:]]
    if None in found and all(state_named(problem, node, text) is not None for text in table.columns[0]):
        raise InputError(f"the rows are states of {name!r}, and must be actions. Transpose the table. {_LAYOUT}")
    faults = [
        f"the header: {name!r} has no state {text!r}.{did_you_mean(text, states)} Its states are {some(states, 12)}."
        for text, state in zip(table.header[1:], found, strict=True)
        if state is None
    ]
    faults = faults or [
        f"the state {state!r} of {name!r} has {found.count(k) or 'no'} columns. {_LAYOUT}"
        for k, state in enumerate(states)
        if found.count(k) != 1
    ]
    if faults:
        raise InputError(*faults)
    return [1 + found.index(k) for k in range(len(states))]
