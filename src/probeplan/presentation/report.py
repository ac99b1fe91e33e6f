"""One self-contained page that presents a plan to a reader who has never heard of a posterior."""

from __future__ import annotations

import io
import re
import threading
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, cast

from probeplan.errors import import_extra
from probeplan.host import ignoring_warnings
from probeplan.objectives import objective_named
from probeplan.presentation import html, tables, wording
from probeplan.presentation.answer import Answer
from probeplan.presentation.checklist import HEADER, checklist
from probeplan.presentation.explorer import SCRIPT_HASH, explorer
from probeplan.presentation.figures.curve import draw_curve
from probeplan.presentation.figures.layout import Layout, lay_out
from probeplan.presentation.figures.network import draw_plan
from probeplan.presentation.figures.strategy import draw_strategy, rows_of
from probeplan.presentation.figures.variogram import draw_variogram
from probeplan.presentation.html import escape

_STYLE = """
body { font: 17px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff;
  max-width: 62rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
h1 { font-size: 1.1rem; color: #555; margin-bottom: 0; }
h2 { font-size: 1.25rem; margin: 2.2rem 0 0.4rem; border-top: 1px solid #ddd; padding-top: 1rem; }
.answer { font-size: 1.55rem; line-height: 1.3; font-weight: 600; margin: 0.4rem 0 1rem; }
.proof, .warning { border-left: 5px solid #0072B2; background: #f0f6fa; padding: 0.6rem 1rem; }
.warning { border-color: #D55E00; background: #fdf3ec; }
.note { color: #555; font-size: 0.93rem; }
svg { width: 100%; height: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; overflow-wrap: break-word; }
th, td { text-align: left; padding: 0.25rem 1.6rem 0.25rem 0; border-bottom: 1px solid #e4e4e4; }
.rows { max-height: 46rem; overflow: auto; }
.rows th { position: sticky; top: 0; background: #fff; }
pre { white-space: pre-wrap; background: #f5f5f5; padding: 0.8rem; font-size: 0.88rem; }
.controls { display: flex; flex-wrap: wrap; gap: 0.6rem; align-items: center; }
.controls span { margin-left: auto; }
.controls input { width: min(22rem, 50vw); vertical-align: middle; }
button { font: inherit; min-width: 2.2rem; }
#outcome { min-height: 3em; margin: 0; }
.map { position: relative; }
canvas { display: block; width: 100%; height: min(38rem, 90vw); outline: 1px solid #ddd; cursor: grab;
  touch-action: none; }
#tip { position: absolute; white-space: pre; background: #fff; border: 1px solid #999; padding: 0.3rem 0.6rem;
  font-size: 0.85rem; pointer-events: none; }
@media print { .rows { max-height: none; } .controls { display: none; } }
"""
_POLICY = f"default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src '{SCRIPT_HASH}'"
_TABLE_ROWS, _STEPS = 1000, 400
_DRAWING = threading.Lock()  # matplotlib's settings are the whole process's
NO_TIME_TO_DRAW = '<p class="note">There was no time left to draw the sites.</p>'


def check_can_draw() -> None:
    import_extra("matplotlib.figure", "plot", "--report")


def network_figure(result: Answer, layout: Layout | None = None) -> str:
    """The picture and its caption. It is drawn first, as it is owed however late it is."""
    if result.status == "infeasible":
        return ""
    if result.strategy and result.strategy.results:
        caption = "The likeliest steps. Each result is shown with the share of cases that take that path."
        size = (11, 0.4 + 0.27 * len(rows_of(result)))
        return _p(caption, "note") + _figure(size, 1, partial(draw_strategy, result), "The tree of tests")
    layout, darker = layout or lay_out(result.problem), objective_named(result.measure).words.darker
    where = ("on its own coordinates" if layout.is_map else "in a diagram, not a map") + f"; {layout.note}" * bool(
        layout.note
    )
    caption = _p(
        f"Each dot or cell is a site, {where}. Darker ones are {darker}. Rings mark the sites to measure.", "note"
    )
    return caption + _figure(
        (11, 5.8), 2, lambda ax: draw_plan(result, ax, layout), "The sites before and after the plan"
    )


def report_page(
    result: Answer,
    network: str,
    curves: Sequence[Sequence[Answer]] | None,
    note: str,
    title: str,
    command: str | None,
    layout: Layout | None = None,
) -> str:
    """`curves` are the best plans and perhaps greedy's, and `note` says why there are none.

    With a `layout`, there is also a map to explore.
    """
    parts = [f"<h1>Measurement plan for {escape(title)}</h1>", _p(wording.headline(result), "answer")]
    meaning = objective_named(result.measure).words.meaning
    parts += [_p(wording.forecast_note(result), "note"), _p(meaning, "note"), _p(wording.proof(result), "proof")]
    parts += [_p(f"Warning: {warning}", "warning") for warning in result.warnings]
    if result.status == "infeasible":
        parts += map(_p, wording.findings(result))
    else:
        parts += [
            f"<h2>{'The strategy' if result.strategy else 'Where to measure'}</h2>",
            network,
            *map(_p, wording.findings(result)),
        ]
        parts += _measurements(result)
    if layout is not None and result.status != "infeasible":
        how = (
            "Move the slider to see the plan at another budget. Scroll to zoom, drag to pan, and point at a site "
            "for its figures."
        )
        parts += ["<h2>Explore</h2>", _p(how, "note"), explorer(result, curves[0] if curves else (), layout)]
    if curves:
        best, greedy = curves[0], curves[1] if len(curves) > 1 else ()
        caption = (
            "Each point is the best plan found for that budget; where the line flattens, more money buys little."
        ) + (
            " Greedy choice is the usual shortcut: it adds whichever measurement looks best next, and never goes back."
        ) * bool(greedy)
        parts += ["<h2>What another budget would buy</h2>", _p(caption, "note")]
        parts.append(
            _figure((11, 4.2), 1, lambda ax: draw_curve(best, greedy, result, ax), "The result at each budget")
        )
    parts.append(_p(note, "note"))
    if survey := result.problem.survey:
        caption = f"Places further apart differ more. The plan rests on this curve. {survey.check}"
        draw = partial(draw_variogram, survey, result.problem.nodes.geographic)
        parts += ["<h2>How the field varies</h2>", _p(caption, "note"), _figure((11, 4.2), 1, draw, "The variogram")]
    if result.held_out:
        note = " If what happened is close to the claim, the figures above can be trusted. Smaller is better."
        parts += ["<h2>Does it hold on real readings?</h2>", _p(wording.held_out_note(result.held_out) + note)]
        parts.append(html.table(*tables.held_out_table(result.held_out)))
    assumptions = result.assumptions or ("The model is the problem file, as it is.",)
    parts += ["<h2>Assumptions</h2><ul>", *(f"<li>{escape(line)}</li>" for line in assumptions), "</ul>"]
    parts += ["<h2>To reproduce this plan</h2>", f"<pre>{escape(command)}</pre>"] if command else []
    head = (
        f'<meta charset="utf-8"><meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">'
        f"<title>Measurement plan for {escape(title)}</title><style>{_STYLE}</style>"
    )
    return (
        f'<!doctype html>\n<html lang="en"><head>{head}</head><body>\n'
        + "\n".join(filter(None, parts))
        + "\n</body></html>\n"
    )


def _p(text: str, style: str = "") -> str:
    return (f'<p class="{style}">' if style else "<p>") + escape(text) + "</p>" if text else ""


def _measurements(result: Answer) -> list[str]:
    if not result.measurements:
        return []
    if (steps := checklist(result, _STEPS))[0]:
        table = f'<div class="rows">{html.table(HEADER, steps[0], 100 * _STEPS)}</div>'
        return ["<h2>The checklist</h2>", table, _p(steps[1], "note")]
    header, rows = tables.plan_table(result)
    table = f'<div class="rows">{html.table(header, rows, _TABLE_ROWS)}</div>'
    rest = "Add -o plan.csv to the command below to get every row." * (len(rows) > _TABLE_ROWS)
    return [
        "<h2>The measurements</h2>",
        _p(f"They are a set, in no order of merit. {wording.table_note(result)}", "note"),
        table,
        _p(rest, "note"),
    ]


def _figure(size: tuple[float, float], panels: int, draw: Callable[[Any], Any], label: str) -> str:
    from matplotlib import style
    from matplotlib.figure import Figure

    buffer = io.StringIO()
    # The user's own style could ask for LaTeX, or for images in files beside the page. The browser's fonts
    # draw the names, so a glyph that matplotlib lacks does not matter.
    settings: list[Any] = ["default", {"svg.fonttype": "none", "svg.hashsalt": label, "font.size": 11}]
    with _DRAWING, style.context(settings), ignoring_warnings("Glyph"):
        figure = Figure(figsize=size, layout="constrained")
        draw(figure.subplots(1, panels))
        # Left to itself, saving would draw every dot once more to lay the figure out.
        cast(Any, figure.get_layout_engine()).execute(figure)
        figure.set_layout_engine(None)
        figure.savefig(buffer, format="svg", dpi=150, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    opening, rest = buffer.getvalue()[buffer.getvalue().index("<svg") :].split(">", 1)
    # Inside HTML the namespaces are not needed, and ids must differ between figures.
    rest = re.sub(r'<g id="[^"]*"', "<g", rest)
    return re.sub(r' xmlns\S*="[^"]*"', "", opening) + f' role="img" aria-label="{label}">{rest}'
