"""A strategy as a tree, with its likeliest steps."""

from __future__ import annotations

from typing import Any

from probeplan.output import printable
from probeplan.presentation.answer import Answer, Step
from probeplan.presentation.checklist import conclusion, likeliest_steps
from probeplan.presentation.figures import BLUE, GREY
from probeplan.presentation.numbers import share

_MOST_STEPS = 16


def rows_of(result: Answer) -> list[tuple[int, str, Step, int]]:
    """A row a step, from the top down: its depth, the result that leads to it, itself, and its parent's row."""
    assert result.strategy is not None
    shown, rows = likeliest_steps(result.strategy, _MOST_STEPS), list[tuple[int, str, Step, int]]()
    pending = [(0, "", result.strategy, -1)]
    while pending:
        rows.append(row := pending.pop())
        if id(row[2]) in shown and len(rows) + len(pending) < 60:
            pending += [(row[0] + 1, *item, len(rows) - 1) for item in reversed(list((row[2].results or {}).items()))]
    return rows


def draw_strategy(result: Answer, ax: Any) -> Any:
    """A line is as thick as its path is likely."""
    rows = rows_of(result)
    parents, plain = {row[3] for row in rows}, {"parse_math": False, "usetex": False, "va": "center", "fontsize": 10}
    for y, (depth, name, step, above) in enumerate(rows):
        if above >= 0:
            width = 0.6 + 7 * step.probability
            ax.plot(
                [depth - 0.75, depth - 0.75, depth - 0.05],
                [above + 0.45, y, y],
                color="#9cc7e0",
                linewidth=width,
                solid_capstyle="butt",
            )
        reached_by = printable(f"{name[:30]} ({share(step.probability)})  ") if above >= 0 else ""
        label = ax.text(depth, y, reached_by, color=GREY, **plain)
        if not step.results:
            said = conclusion(step, result.likeliest)
        else:
            said = f"Test {step.measure}" if y in parents else f"Test {step.measure} \u2026"
        style = {"color": BLUE, "fontweight": "bold"} if step.results else {"color": "#1c1c1c"}
        ax.annotate(
            printable(said[:80]),
            (1, 0.5),
            xycoords=label,
            xytext=(6 if above >= 0 else 0, 0),
            textcoords="offset points",
            **style,
            **plain,
        )
    ax.set(xlim=(-0.1, 22), ylim=(len(rows), -1))
    ax.set_axis_off()
    return ax
