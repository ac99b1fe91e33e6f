"""A long table in pieces, so that only one piece is held as text cells at a time."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from probeplan import limits
from probeplan.notes import Notes
from probeplan.sources.files import File
from probeplan.sources.options import SourceOptions
from probeplan.sources.tables.rows import Rows, parquet_pieces, rows_of, rows_of_text
from probeplan.sources.tables.table import first_row

_CHARACTERS_A_PIECE, _ROWS_A_PIECE = 1 << 23, 400_000


def pieces_of_text(text: str, options: SourceOptions, expected: Iterable[str]) -> Iterator[Rows]:
    """Each piece has the header, and its rows' own line numbers. `expected` marks the header among any titles."""
    end = _end_of_piece(text, 0)
    yield (first := rows_of_text(text[:end], options, limits.MAX_ROWS))
    if end == len(text):
        return
    header_line = first.lines[first_row(first, expected)]
    header = text[:end].split("\n", header_line)[header_line - 1]
    options, lines_before = replace(options, delimiter=first.delimiter), text.count("\n", 0, end)
    while re.compile(r"\S").search(text, start := end):
        end = _end_of_piece(text, start)
        yield _moved(rows_of_text(f"{header}\n{text[start:end]}", options, limits.MAX_ROWS), lines_before - 1)
        lines_before += text.count("\n", start, end)


def pieces_of(data: Any, options: SourceOptions, notes: Notes, rows_a_piece: int = 0) -> Iterator[Rows]:
    """The same, for a table that is not text."""
    rows_a_piece = rows_a_piece or _ROWS_A_PIECE
    if isinstance(data, File) and data.is_parquet:
        pieces = parquet_pieces(data.data, rows_a_piece)
    elif hasattr(data, "iloc") and not hasattr(data, "geometry"):
        parts = (data.iloc[at : at + rows_a_piece] for at in range(0, max(1, len(data)), rows_a_piece))
        pieces = (
            rows_of(part if any(data.index.names) else part.reset_index(drop=True), options, notes) for part in parts
        )
    else:
        pieces = iter([rows_of(data, options, notes)])
    rows_before = 0
    for piece in pieces:
        yield _moved(piece, rows_before)
        rows_before += len(piece.rows) - 1


def _moved(piece: Rows, by: int) -> Rows:
    lines = piece.lines
    moved = range(lines.start + by, lines.stop + by) if isinstance(lines, range) else [line + by for line in lines]
    return replace(piece, lines=moved)


def _end_of_piece(text: str, start: int) -> int:
    """Just after a line's end that is not inside quotes."""
    end, quotes = start, 0
    while (found := text.find("\n", max(end, start + _CHARACTERS_A_PIECE))) >= 0:
        quotes += text.count('"', end, found)
        end = found + 1
        if quotes % 2 == 0:
            return end
    return len(text)
