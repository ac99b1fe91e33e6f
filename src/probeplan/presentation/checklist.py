"""A strategy as numbered steps that a technician can follow."""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Sequence

from probeplan.objectives import Verdict
from probeplan.presentation.answer import Answer, Step

HEADER = ["Step", "Test", "Result", "Then"]


def likeliest_steps(root: Step, most: int) -> set[int]:
    """The ids of the tests that are most often reached."""
    order = itertools.count()
    waiting, found = [(0.0, next(order), root)] * bool(root.results), set[int]()
    while waiting and len(found) < most:
        found.add(id(step := heapq.heappop(waiting)[2]))
        for onward in (step.results or {}).values():
            if onward.results:
                heapq.heappush(waiting, (-onward.probability, next(order), onward))
    return found


def conclusion(end: Step, before: Sequence[Verdict] | None) -> str:
    """The action to take, or else the diagnosis. Of several targets, those whose best guess the tests have changed."""
    if end.action:
        return end.action.action
    found = end.conclude or ()
    usual = {(verdict.node, verdict.state) for verdict in before or ()}
    news = [verdict for verdict in found if (verdict.node, verdict.state) not in usual] if len(found) > 2 else found
    said = ", ".join(f"{v.node} = {v.state} ({100 * v.probability:.0f}%)" for v in news)
    return said + ("; the rest as first guessed" if news else "all as first guessed") * (len(news) < len(found))


def checklist(result: Answer, most: int) -> tuple[list[list[str]], str]:
    """The rows of the likeliest `most` steps, and a note if there are more."""
    root = result.strategy
    if root is None or not root.results:
        return [], ""
    shown, steps, pending = likeliest_steps(root, most), list[Step](), [root]
    while pending:
        steps.append(step := pending.pop())
        pending += [onward for onward in reversed(list((step.results or {}).values())) if id(onward) in shown]
    number, rows, cut = {id(step): k for k, step in enumerate(steps, 1)}, [], 0.0
    for k, step in enumerate(steps, 1):
        for at, (name, onward) in enumerate((step.results or {}).items()):
            then = f"Go to step {number[id(onward)]}" if id(onward) in number else f"Test {onward.measure} *"
            then = then if onward.results else f"Stop: {conclusion(onward, result.likeliest)}"
            cut += onward.probability * bool(onward.results and id(onward) not in number)
            rows.append([*(("", "") if at else (str(k), step.measure or "")), name, then])
    note = f"* These go on, in {cut:.0%} of cases. -o steps.csv lists every step." * bool(cut)
    return rows, note
