"""Pieces of HTML, in which users' text stays text."""

from __future__ import annotations

import html
from collections.abc import Iterable, Mapping

from probeplan.errors import some
from probeplan.models import Problem
from probeplan.output import printable
from probeplan.presentation import reading
from probeplan.presentation.answer import Answer
from probeplan.presentation.checklist import HEADER, checklist
from probeplan.presentation.decisions import policy_table
from probeplan.presentation.held_out_wording import held_out_scenarios
from probeplan.presentation.proof_wording import proof
from probeplan.presentation.tables import plan_table, posterior_table
from probeplan.presentation.wording import doubt, findings, headline, other_warnings, table_note
from probeplan.spelling import in_python


def table(header: list[str], rows: list[list[str]], most: int = 200) -> str:
    def line(cells: list[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell[:300])}</{tag}>" for cell in cells) + "</tr>"

    more = f"<p>The first {most:,} of {len(rows):,} rows are shown.</p>" if len(rows) > most else ""
    body = "".join(line(row, "td") for row in rows[:most])
    return f"<table><thead>{line(header, 'th')}</thead><tbody>{body}</tbody></table>{more}"


def escape(text: str) -> str:
    return html.escape(printable(text))


def summary(result: Answer) -> str:
    lines = [
        *findings(result),
        proof(result),
        held_out_scenarios(result),
        table_note(result),
        *other_warnings(result),
        *result.assumptions,
    ]
    rows = ""
    if steps := checklist(result, 20)[0]:
        rows = table(HEADER, steps)
    elif result.measurements:
        rows = table(*plan_table(result), most=50)
    if (policy := policy_table(result))[1]:
        rows += table(*policy, most=20)
    opening = f"<p>{escape(reading.opening_line(result.problem))}</p>{_notes([doubt(result)])}"
    return f"{opening}<p><b>{escape(headline(result))}</b></p>{rows}{_notes(lines)}"


def reading_summary(problem: Problem) -> str:
    parts = [f"<p><b>{escape(reading.opening_line(problem))}</b> {escape(reading.counts_line(problem))}</p>"]
    parts += [f"<p>{caption}:</p>{table(*rows)}" for caption, rows in reading.samples(problem)]
    ignored = f"Ignored: {some(problem.account.ignored, 30)}." if problem.account.ignored else ""
    return "".join(parts) + _notes([ignored, *problem.warnings, *problem.assumptions])


def update_summary(
    posterior: Mapping[str, Mapping[str, float]], pick: str | None, following: Answer | None, warnings: Iterable[str]
) -> str:
    opening = "" if pick is None else f"<p><b>Pick {escape(pick)}.</b></p>"
    after = "" if following is None else f"<p>Next:</p>{summary(following)}"
    return opening + table(*posterior_table(posterior), most=20) + _notes(warnings) + after


def _notes(lines: Iterable[str]) -> str:
    """For a notebook, so they name Python's keywords."""
    return "".join(f"<p>{escape(in_python(line))}</p>" for line in lines if line)
