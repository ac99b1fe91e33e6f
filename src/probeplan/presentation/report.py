"""One self-contained page that presents a plan to a reader who has never heard of a posterior."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from probeplan.presentation import held_out_wording, html, proof_wording, reading, tables, wording
from probeplan.presentation.answer import Answer
from probeplan.presentation.checklist import HEADER, checklist
from probeplan.presentation.decisions import policy_table
from probeplan.presentation.explorer import explorer
from probeplan.presentation.figures.basins import draw_basins
from probeplan.presentation.figures.curve import draw_curve
from probeplan.presentation.figures.detection import caption_of_detection
from probeplan.presentation.figures.layout import Placement
from probeplan.presentation.figures.network import draw_plan
from probeplan.presentation.figures.series import draw_series
from probeplan.presentation.figures.strategy import draw_strategy, rows_of
from probeplan.presentation.figures.variogram import draw_variogram
from probeplan.presentation.html import escape
from probeplan.presentation.page import figure, page, paragraph

_TABLE_ROWS, _STEPS = 1000, 400
_TWICE_DRAWN = 20_000  # nodes, past which a second picture of a network would hold the page up
_ABOUT_BASINS = (
    "Each colour is one meter's basin: the part that it sees before any other meter does. Grey has no meter."
)
NO_TIME_TO_DRAW = '<p class="note">There was no time left to draw the sites.</p>'


def network_figure(result: Answer, layout: Placement) -> str:
    """The picture and its caption. It is drawn first, as it is owed however late it is."""
    if result.status == "infeasible":
        return ""
    if result.strategy and result.strategy.results:
        caption = "The likeliest steps. Each result is shown with the share of cases that take that path."
        size = (11, 0.4 + 0.27 * len(rows_of(result)))
        return paragraph(caption, "note") + figure(size, 1, partial(draw_strategy, result), "The tree of tests")
    darker = result.scale.objective.words.darker
    where = "as on a map" if layout.is_map else "in a diagram, not a map"
    if layout.note:
        where += f"; {layout.note}"
    if result.detection:
        caption = caption_of_detection(result, layout)
    elif not result.problem.setting.flows:
        caption = f"Each dot or cell is a site, {where}. Darker ones are {darker}. Rings mark the sites to measure."
    else:
        caption = f"The network is drawn {where}, with wider lines for larger flows. Rings mark the sites to measure. "
        caption += _ABOUT_BASINS if result.basins else f"Darker lines are {darker}."
    label = "The basins" if result.basins else "The sites before and after the plan"
    parts = [paragraph(caption, "note"), figure((11, 5.8), 2, lambda ax: draw_plan(result, ax, layout), label)]
    if (
        result.problem.setting.flows
        and not result.basins
        and result.counts.sum() > 0
        and len(layout.points) <= _TWICE_DRAWN
    ):
        drawn = figure((11, 5.8), 2, lambda ax: draw_basins(result, list(ax), layout), "The basins")
        parts += [paragraph(_ABOUT_BASINS, "note"), drawn]
    return "".join(parts)


def report_page(
    result: Answer,
    network: str,
    curves: Sequence[Sequence[Answer]] | None,
    note: str,
    title: str,
    command: str | None,
    layout: Placement | None = None,
) -> str:
    """`curves` are the best plans and perhaps greedy's, and `note` says why there are none.

    With a `layout`, there is also a map to explore.
    """
    parts = [paragraph(reading.opening_line(result.problem), "note"), paragraph(wording.doubt(result), "warning")]
    parts += [paragraph(wording.headline(result), "answer"), paragraph(wording.goal_note(result))]
    meaning = result.scale.objective.words.meaning
    parts += [
        paragraph(held_out_wording.forecast_note(result), "note"),
        paragraph(meaning, "note"),
        paragraph(proof_wording.proof(result), "proof"),
        paragraph(held_out_wording.held_out_scenarios(result)),
    ]
    if result.status == "infeasible":
        parts += map(paragraph, wording.findings(result))
    else:
        parts += [
            f"<h2>{'The strategy' if result.strategy else 'Where to measure'}</h2>",
            network,
            *map(paragraph, wording.findings(result)),
        ]
        parts += _measurements(result)
        if (policy := policy_table(result))[1]:
            parts += ["<h2>What to do after the tests</h2>", _scrolling(html.table(*policy, _TABLE_ROWS))]
    if warnings := wording.other_warnings(result):
        parts += ["<h2>What to doubt</h2>", *(paragraph(f"Warning: {warning}", "warning") for warning in warnings)]
    if layout is not None and result.status != "infeasible" and (layout.is_map or not result.detection):
        how = (
            "Move the slider to see the plan at another budget. Scroll to zoom, drag to pan, and point at a site "
            "for its figures."
        )
        parts += ["<h2>Explore</h2>", paragraph(how, "note"), explorer(result, curves[0] if curves else (), layout)]
    if curves:
        best, greedy = curves[0], curves[1] if len(curves) > 1 else ()
        caption = "Each point is the best plan found for that budget; where the line flattens, more money buys little."
        if greedy:
            caption += (
                " Greedy choice is the usual shortcut: it adds whichever measurement looks best next, and never goes "
                "back."
            )
        parts += ["<h2>What another budget would buy</h2>", paragraph(caption, "note")]
        parts.append(figure((11, 4.2), 1, lambda ax: draw_curve(best, greedy, result, ax), "The result at each budget"))
    parts.append(paragraph(note, "note"))
    if survey := result.problem.survey:
        caption = f"Places further apart differ more. The plan rests on this curve. {survey.check}"
        draw = partial(draw_variogram, survey, result.problem.nodes.geographic)
        parts += [
            "<h2>How the field varies</h2>",
            paragraph(caption, "note"),
            figure((11, 4.2), 1, draw, "The variogram"),
        ]
    if result.held_out:
        advice = " If what happened is close to the claim, the figures above can be trusted. Smaller is better."
        parts += [
            "<h2>Does it hold on real readings?</h2>",
            paragraph(held_out_wording.held_out_note(result.held_out) + advice),
        ]
        parts.append(html.table(*tables.held_out_table(result)))
    parts += _closed_sites(result)
    assumptions = result.assumptions or ("The model is the problem file, as it is.",)
    parts += ["<h2>Assumptions</h2><ul>", *(f"<li>{escape(line)}</li>" for line in assumptions), "</ul>"]
    parts += ["<h2>To reproduce this plan</h2>", f"<pre>{escape(command)}</pre>"] if command else []
    return page(f"Measurement plan for {title}", parts)


def _scrolling(table: str) -> str:
    return f'<div class="rows">{table}</div>'


def _closed_sites(result: Answer) -> list[str]:
    if not result.closed:
        return []
    table = _scrolling(html.table(*tables.closed_table(result), _TABLE_ROWS))
    parts = ["<h2>The sites that are left out</h2>", paragraph(held_out_wording.closed_note(result), "note"), table]
    if series := result.hardest_series:
        caption = "The hardest of them, in the held-out rows. The nearer the two lines, the less is lost by closing it."
        draw = partial(draw_series, series, result.problem)
        size = (11, 0.5 + 1.9 * len(series))
        parts += [paragraph(caption, "note"), figure(size, len(series), draw, "Real and rebuilt series", stacked=True)]
    return parts


def _measurements(result: Answer) -> list[str]:
    if not result.measurements:
        return []
    if (steps := checklist(result, _STEPS))[0]:
        table = _scrolling(html.table(HEADER, steps[0], 100 * _STEPS))
        return ["<h2>The checklist</h2>", table, paragraph(steps[1], "note")]
    header, rows = tables.plan_table(result)
    table = _scrolling(html.table(header, rows, _TABLE_ROWS))
    rest = "Add -o plan.csv to the command below to get every row." if len(rows) > _TABLE_ROWS else ""
    return [
        "<h2>The measurements</h2>",
        paragraph(f"They are a set, in no order of merit. {wording.table_note(result)}", "note"),
        table,
        paragraph(rest, "note"),
        html.table(*others) if (others := tables.other_basins_table(result))[1] else "",
    ]
