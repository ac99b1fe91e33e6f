"""`inspect`: how an input was understood, with nothing solved."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import Any

from probeplan.documenting import with_field_docs, with_keywords
from probeplan.models import Problem
from probeplan.output import printable, refuse_to_replace, write_atomically
from probeplan.presentation import html, reading
from probeplan.presentation.inspection_page import inspection_page
from probeplan.presentation.page import check_can_draw
from probeplan.sources.load import load
from probeplan.sources.options import SOURCE_KEYWORDS
from probeplan.spelling import in_python


@with_field_docs
@dataclass(frozen=True, repr=False)
class Inspection:
    """What was read from an input, what was ignored, and what was assumed. `print` it for the whole account.

    Examples
    --------
    >>> probeplan.inspect(feeder)
    <Inspection: 33 buses, 1 supply, 3,715 kW in all>
    """

    problem: Problem
    """The problem that was read, ready for `plan`."""

    def to_dict(self) -> dict[str, Any]:
        """The document that the command prints as JSON.

        Examples
        --------
        >>> probeplan.inspect(feeder).to_dict()["used"]["load_kw"]
        'local amount'
        """
        problem, account = self.problem, self.problem.account
        return {
            "read": reading.summary(problem),
            "source": account.source,
            "kind": problem.kind,
            "nodes": len(problem.nodes),
            "candidates": reading.candidates(problem),
            "targets": problem.target_count,
            **reading.facts(problem),
            "used": dict(account.used),
            "ignored": list(account.ignored),
            "assumptions": list(problem.assumptions),
            "warnings": list(problem.warnings),
        }

    def report(self, path: str | os.PathLike[str], title: str = "your input") -> None:
        """Write one offline HTML page, with a picture of what was read. It needs the `plot` extra.

        Parameters
        ----------
        path
            The file to write.
        title
            What the page calls the input.

        Examples
        --------
        >>> probeplan.inspect(feeder).report("read.html")
        """
        check_can_draw()
        refuse_to_replace(path, self.problem.account.paths)
        write_atomically(path, inspection_page(self.problem, title))

    def __repr__(self) -> str:
        return f"<Inspection: {printable(reading.summary(self.problem))}>"

    def _repr_html_(self) -> str:
        return html.reading_summary(self.problem)

    def __str__(self) -> str:
        problem, account = self.problem, self.problem.account
        lines = [reading.opening_line(problem), reading.counts_line(problem)]
        lines += [f"Read as {role}: {parts}" for role, parts in reading.roles_table(problem)[1]]
        if account.ignored:
            lines.append(f"Ignored: {', '.join(account.ignored)}")
        return "\n".join(map(printable, (*lines, *map(in_python, (*problem.warnings, *problem.assumptions)))))


@with_keywords(SOURCE_KEYWORDS)
def inspect(data: Any, source: str | None = None, **options: Any) -> Inspection:
    """Say how an input is understood, and solve nothing. The other keywords are those of `load`.

    Parameters
    ----------
    data
        A problem, or anything that `load` takes.
    source
        What the data are, as for `load`.

    Examples
    --------
    >>> found = probeplan.inspect("examples/case33bw.csv").to_dict()
    >>> found["outlets"], found["largest_total"]
    (1, 3715.0)
    """
    return Inspection(load(data, source, **options))
