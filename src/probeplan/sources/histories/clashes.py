"""Two readings of one site at one time: why, and which remedies keep every station apart and in the model."""

from __future__ import annotations

from probeplan.errors import InputError, count, some
from probeplan.sources.histories.series import Series

Reading = tuple[Series, int]
"""A series, and a row of it."""


def clash(
    series: list[Series], name: str, first: Reading, second: Reading, every: str | None, is_usual: bool
) -> InputError:
    """`every` is the period to average over, if the times are known. `is_usual` says that most readings clash."""
    (one, row), (other, other_row) = first, second
    where = one.place(row) + (f" of {one.file}" if one.file != other.file else "")
    cause = f"{other.place(other_row)}: {name!r} has another value for the same time, on {where}."
    averaging = [["--every", every]] if every else []
    average = f"give --every {every} to average them" if every else "keep one"

    if one.file != other.file and is_usual and one.rows is not None:
        return InputError(
            f"{cause} The files disagree nearly everywhere, so each may be a station of its own: give --id file. "
            "Averaging with --every would merge them into one.",
            file=other.file,
            settle=[["--id", "file"]],
        )
    if one is not other or one.rows is None or not (apart := one.rows.told_apart(row, other_row)):
        remedy = f"Remove one, or {average}" if every else "Remove one"
        return InputError(f"{cause} {remedy}.", file=other.file, settle=averaging)
    column, *kinds = apart
    if one.rows.lie_apart(row, other_row):
        return InputError(
            f"{cause} They are at different positions, so they seem to be two stations, which averaging would merge. "
            f"They differ in {column!r}. Name the column that tells the stations apart with --id.",
            file=other.file,
            settle=[["--id", column]],
        )

    losses = {kind: _lost_without(series, column, kind) for kind in kinds}
    safe = [kind for kind in kinds if not losses[kind]]
    costs = "".join(
        f" Keeping only {column}={kind} would drop {count(len(lost), 'site')} ({some(lost, 3)})."
        for kind, lost in losses.items()
        if lost
    )
    # A choice that drops stations is offered only where nothing else is.
    offered = safe if safe or averaging else kinds
    return InputError(
        f"{cause} They differ in {column!r}. If they are readings of one thing, {average}. "
        f"If not, choose one with --where.{costs}",
        file=other.file,
        settle=[*averaging, *(["--where", f"{column}={kind}"] for kind in offered)],
    )


def _lost_without(series: list[Series], column: str, kind: str) -> list[str]:
    """The sites that have no row of this kind."""
    kept = {one.names[0] for one in series if one.rows is None or kind in one.rows.cells(column)}
    return [name for name in dict.fromkeys(one.names[0] for one in series) if name not in kept]
