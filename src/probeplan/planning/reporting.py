"""What a report needs beyond the answer: the curves, if there is time for them."""

from __future__ import annotations

from typing import Any

from probeplan.deadline import Deadline, current
from probeplan.models import Problem
from probeplan.planning.curves import curve_points
from probeplan.presentation.answer import Answer
from probeplan.presentation.figures.layout import lay_out
from probeplan.presentation.page import check_can_draw
from probeplan.presentation.report import NO_TIME_TO_DRAW, network_figure, report_page
from probeplan.solvers.core.effort import CURVE_DRAWING_WORK

_POINTS, _ALWAYS_DRAWN = 15, 5000


def drawing_seconds(problem: Problem) -> float:
    """What a run with a report keeps back for its picture of the network, unless that would starve the search."""
    seconds = current().seconds_for(_drawing_work(problem))
    return seconds if len(problem.nodes) <= _ALWAYS_DRAWN or seconds < current().remaining() / 2 else 0.0


def _drawing_work(problem: Problem) -> float:
    if problem.setting.lattice:  # its cells are one image
        return 1e9 + 1.5e4 * len(problem.nodes)
    return 7e8 + 7e4 * min(len(problem.nodes), 100_000) + 1e4 * len(problem.nodes)


def _can_draw(answer: Answer, deadline: Deadline) -> bool:
    """A small picture is always drawn. A large one would hold up Ctrl-C, or overrun the limit, by seconds."""
    return len(answer.problem.nodes) <= _ALWAYS_DRAWN or (
        answer.stopped_by != "interrupt" and deadline.allows(0.8 * _drawing_work(answer.problem))
    )


def report(answer: Answer, title: str, command: str | None, gap: float) -> str:
    check_can_draw()
    with Deadline() as deadline:
        deadline.catching_interrupts().report("drawing")
        layout = lay_out(answer.problem) if _can_draw(answer, deadline) else None
        figure, curves, note = NO_TIME_TO_DRAW if layout is None else network_figure(answer, layout), None, ""
        top = answer.cost if answer.budget is None else answer.budget
        if answer.status != "infeasible" and top and not answer.strategy:
            curves = None if answer.stopped_by == "interrupt" else _curves(answer, top, gap, deadline)
            note = "" if curves else "There was no time left to work out what another budget would buy."
        deadline.report("drawing")
        return report_page(
            answer,
            figure,
            curves,
            note,
            title,
            command,
            layout if _can_draw(answer, deadline) and not answer.strategy else None,
        )


def _curves(answer: Answer, top: float, gap: float, deadline: Deadline) -> list[tuple[Answer, ...]] | None:
    """The best curve and greedy's, to half as much again as the plan's budget."""
    top = float(round(1.5 * top + 0.01)) if top == round(top) else 1.5 * top
    options: dict[str, Any] = {"points": _POINTS, "gap": max(gap, 1e-3), "objective": answer.measure, "through": answer}
    if (nodes := len(answer.problem.nodes)) > 5000:  # the eye cannot tell 2% of a variance, and the wait is long
        options |= {"points": 6 if nodes > 20_000 else 10, "gap": max(gap, 0.02)}
    curves = []
    # On a large model greedy choice takes longer than the best curve, and hurrying it would do it an injustice.
    for method, fraction in (("auto", 0.7), ("greedy", 1.0)) if nodes <= 20_000 else (("auto", 1.0),):
        with deadline.share(fraction, keep=deadline.seconds_for(CURVE_DRAWING_WORK)):
            if not deadline.allows(CURVE_DRAWING_WORK + 3e4 * len(answer.problem.nodes)):
                break
            curves.append(curve_points(answer.problem, top, method=method, **options))
    return curves or None
