"""A strategy as numbered steps that a technician can follow."""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Sequence

from probeplan.objectives import Verdict
from probeplan.presentation.answer import Answer, Step
from probeplan.presentation.numbers import share

HEADER = ["Step", "Test", "Result", "Then"]
_SURE, _UNSURE_NAMED = 0.9, 3


def likeliest_steps(root: Step, most: int) -> set[int]:
    """The ids of the tests that are most often reached."""
    order = itertools.count()
    waiting = [(0.0, next(order), root)] if root.results else []
    found = set[int]()
    while waiting and len(found) < most:
        found.add(id(step := heapq.heappop(waiting)[2]))
        for onward in (step.results or {}).values():
            if onward.results:
                heapq.heappush(waiting, (-onward.probability, next(order), onward))
    return found


def conclusion(end: Step, before: Sequence[Verdict] | None) -> str:
    """The action to take, or else the diagnosis. Of several targets, those that have changed or are still in doubt."""
    if end.action:
        return end.action.action
    found = end.conclude or ()
    usual = {(verdict.node, verdict.state) for verdict in before or ()}
    news = list(found)
    if len(found) > 2:
        changed = [verdict for verdict in found if (verdict.node, verdict.state) not in usual]
        unsure = [verdict for verdict in found if verdict.probability < _SURE and verdict not in changed]
        news = changed + sorted(unsure, key=lambda verdict: verdict.probability)[:_UNSURE_NAMED]
    said = ", ".join(f"{v.node} = {v.state} ({100 * v.probability:.0f}%)" for v in news)
    if len(news) == len(found):
        return said
    return f"{said}; the rest as first guessed" if news else f"all as first guessed, each at least {_SURE:.0%} sure"


def checklist(result: Answer, most: int) -> tuple[list[list[str]], str]:
    """The rows of the likeliest `most` steps, and a note if there are more."""
    root = result.strategy
    if root is None or not root.results:
        return [], ""
    shown, steps, pending = likeliest_steps(root, most), list[Step](), [root]
    while pending:
        steps.append(step := pending.pop())
        pending += [onward for onward in reversed(list((step.results or {}).values())) if id(onward) in shown]
    number = {id(step): k for k, step in enumerate(steps, 1)}
    rows, share_cut_off = [], 0.0
    for k, step in enumerate(steps, 1):
        for at, (name, onward) in enumerate((step.results or {}).items()):
            if not onward.results:
                then = f"Stop: {conclusion(onward, result.likeliest)}"
            elif id(onward) in number:
                then = f"Go to step {number[id(onward)]}"
            else:
                then = f"Test {onward.measure} *"
                share_cut_off += onward.probability
            rows.append([str(k), step.measure or "", name, then] if at == 0 else ["", "", name, then])
    if not share_cut_off:
        return rows, ""
    return rows, f"* More steps follow these, in {share(share_cut_off)} of cases. -o steps.csv lists every step."
