"""Pieces of HTML, in which users' text stays text."""

from __future__ import annotations

import html

from probeplan.output import printable
from probeplan.presentation.answer import Answer
from probeplan.presentation.checklist import HEADER, checklist
from probeplan.presentation.reading import opening_line
from probeplan.presentation.tables import plan_table
from probeplan.presentation.wording import findings, headline, proof, table_note


def table(header: list[str], rows: list[list[str]], most: int = 200) -> str:
    def line(cells: list[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell[:300])}</{tag}>" for cell in cells) + "</tr>"

    more = f"<p>The first {most:,} of {len(rows):,} rows are shown.</p>" * (len(rows) > most)
    body = "".join(line(row, "td") for row in rows[:most])
    return f"<table><thead>{line(header, 'th')}</thead><tbody>{body}</tbody></table>{more}"


def escape(text: str) -> str:
    return html.escape(printable(text))


def summary(result: Answer) -> str:
    lines = [*findings(result), proof(result), table_note(result), *result.warnings, *result.assumptions]
    steps = checklist(result, 20)[0]
    rows = table(HEADER, steps) if steps else table(*plan_table(result), most=50) if result.measurements else ""
    return f"<p>{escape(opening_line(result.problem))}</p><p><b>{escape(headline(result))}</b></p>{rows}" + "".join(
        f"<p>{escape(line)}</p>" for line in lines if line
    )
