"""`inspect`: how an input was understood, with nothing solved."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import Any

from probeplan.models import Problem
from probeplan.output import printable, refuse_to_replace, write_atomically
from probeplan.presentation import reading
from probeplan.presentation.inspection_page import inspection_page
from probeplan.presentation.page import check_can_draw
from probeplan.sources.load import load


@dataclass(frozen=True)
class Inspection:
    """What was read from an input, what was ignored, and what was assumed."""

    problem: Problem

    def to_dict(self) -> dict[str, Any]:
        """The document that `inspect --json` prints."""
        problem, account = self.problem, self.problem.account
        return {
            "read": reading.summary(problem),
            "source": account.source,
            "kind": problem.kind,
            "nodes": len(problem.nodes),
            "candidates": reading.candidates(problem),
            "targets": int(problem.nodes.target.sum()),
            **reading.facts(problem),
            "used": dict(account.used),
            "ignored": list(account.ignored),
            "assumptions": list(problem.assumptions),
            "warnings": list(problem.warnings),
        }

    def report(self, path: str | os.PathLike[str], title: str = "your input") -> None:
        """Write one offline HTML page, with a picture of what was read."""
        check_can_draw()
        refuse_to_replace(path, self.problem.account.paths)
        write_atomically(path, inspection_page(self.problem, title))

    def __str__(self) -> str:
        problem, account = self.problem, self.problem.account
        lines = [reading.opening_line(problem), reading.counts_line(problem)]
        lines += [f"Read as {role}: {parts}" for role, parts in reading.roles_table(problem)[1]]
        if account.ignored:
            lines.append(f"Ignored: {', '.join(account.ignored)}")
        return "\n".join(map(printable, (*lines, *problem.warnings, *problem.assumptions)))


def inspect(data: Any, source: str | None = None, **options: Any) -> Inspection:
    """Read a problem, or anything that `load` takes, and say how it was understood. The options are those of `load`."""
    return Inspection(load(data, source, **options))
