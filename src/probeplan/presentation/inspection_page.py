"""The page that `inspect --report` writes."""

from __future__ import annotations

from functools import partial

from probeplan.models import Problem
from probeplan.presentation import html, reading
from probeplan.presentation.figures.layout import has_map
from probeplan.presentation.figures.reading import caption_of, draw_model, draw_readings
from probeplan.presentation.page import figure, page, paragraph


def inspection_page(problem: Problem, title: str) -> str:
    parts = [paragraph(reading.opening_line(problem), "answer"), paragraph(reading.counts_line(problem))]
    parts += [paragraph(f"Warning: {warning}", "warning") for warning in problem.warnings]
    if readings := problem.account.readings:
        caption = "Each row is a site, and white is a gap. A site in other units, or a mark for a gap, stands out."
        height = min(8.0, 1.5 + 0.2 * len(readings.names))
        parts += [paragraph(caption, "note"), figure((11, height), 1, partial(draw_readings, readings), "The readings")]
    if not readings or has_map(problem):
        parts += [paragraph(caption_of(problem), "note"), figure((11, 7), 1, partial(draw_model, problem), "The model")]
    for caption, table in reading.samples(problem):
        parts += [f"<h2>{caption}</h2>", html.table(*table)]
    if problem.account.used:
        parts += ["<h2>What was used</h2>", html.table(*reading.roles_table(problem))]
    if problem.account.ignored:
        parts += ["<h2>What was ignored</h2>", paragraph(", ".join(problem.account.ignored))]
    if problem.assumptions:
        parts += [
            "<h2>Assumptions</h2><ul>",
            *(f"<li>{html.escape(line)}</li>" for line in problem.assumptions),
            "</ul>",
        ]
    return page(f"What was read from {title}", parts)
