"""Printing. Everything goes out as plain text objects, so a name can never be taken for markup."""

from __future__ import annotations

import json
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from probeplan.output import printable

BAD_INPUT, NO_PLAN = 2, 3
_COMPILING = "Compiling the solver. This happens once, and takes up to half a minute."


def say(text: str = "", style: str = "", may_wrap: bool = True) -> None:
    """A command must not be wrapped, so that it can be copied."""
    console = Console()
    console.print(Text(printable(text), style=style), soft_wrap=not (console.is_terminal and may_wrap))


def notice(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def show_table(header: list[str], rows: list[list[str]], most: int = 200, remedy: str = "--json") -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for name in header:
        table.add_column(Text(printable(name)), overflow="fold")
    for row in rows[:most]:
        table.add_row(*(Text(printable(cell)) for cell in row))
    console = Console()
    # In a pipe or a file, a name must not be folded.
    (console if console.is_terminal else Console(width=10_000)).print(table)
    if len(rows) > most:
        say(f"... and {len(rows) - most:,} more rows. {remedy} gives them all.\n".strip())


def heading(title: str) -> None:
    say()
    say(title, "bold")


def show_notes(assumptions: Iterable[str], warnings: Iterable[str], as_json: bool) -> None:
    """Warnings matter more, and so come first. They go to standard error, where a pipe does not hide them."""
    assumptions, warnings = list(assumptions), list(warnings)
    if assumptions and not as_json:
        heading("What to doubt")
    sys.stdout.flush()
    for line in warnings:
        notice(f"Warning: {line}")
    for line in assumptions:
        notice(f"Assumed: {line}") if as_json else say(f"Assumed: {line}", "dim")
    sys.stdout.flush()


def show_json(document: Any) -> None:
    print(json.dumps(document, allow_nan=False))


class StatusLine:
    """Progress on standard error. Without a terminal, only the notice about compiling is shown."""

    def __init__(self, progress: Progress) -> None:
        self._progress, self._task, self._warned = progress, progress.add_task("Reading"), False

    def show(self, text: str) -> None:
        self._progress.update(self._task, description=text)

    def __call__(self, stage: str, value: float | None = None, bound: float | None = None) -> None:
        if stage == "compiling" and not self._warned:
            self._warned = True
            notice(_COMPILING)
        text = stage[:1].upper() + stage[1:] + (f": best so far {value:.6g}" if value is not None else "")
        if value and bound is not None:
            text += f", bound {bound:.6g}, gap {abs(value - bound) / abs(value):.3%} (Ctrl-C keeps this plan)"
        self.show(text)


@contextmanager
def status() -> Iterator[StatusLine]:
    console = Console(stderr=True)
    columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
    progress = Progress(*columns, console=console, transient=True, redirect_stdout=False)
    if not sys.stderr.isatty():
        yield StatusLine(progress)
        return
    with progress:
        yield StatusLine(progress)
