"""Text with no quotes and the same number of cells on every line, which most large tables are, read in one split."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np


class LazyRows(Sequence[tuple[str, ...]]):
    """Rows that are only made when asked for."""

    def __init__(self, cells: list[str], width: int, rows: range) -> None:
        self._cells, self.width, self._rows = cells, width, rows

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, at: Any) -> Any:
        if isinstance(at, slice):
            return LazyRows(self._cells, self.width, self._rows[at])
        first = self._rows[at] * self.width
        return tuple(self._cells[first : first + self.width])

    def __iter__(self) -> Iterator[tuple[str, ...]]:
        return map(self.__getitem__, range(len(self)))

    def column(self, k: int) -> tuple[str, ...]:
        assert self._rows.step == 1
        return tuple(self._cells[self._rows.start * self.width + k : self._rows.stop * self.width : self.width])


def grid_of(text: str, delimiter: str, blanks: str) -> LazyRows | None:
    """None unless the text is that plain. `blanks` are the characters to trim from cells."""
    text = text.rstrip("\n")
    if (
        '"' in text
        or not delimiter.isascii()
        or any(blank in text for blank in blanks if blank not in f" \n{delimiter}")
    ):
        return None
    data = np.frombuffer(text.encode("utf-8", "replace"), np.uint8)
    ends = np.flatnonzero((data == ord(delimiter)) | (data == 10))
    breaks = np.append(np.flatnonzero(data[ends] == 10), len(ends))
    width, bytes_a_line = int(breaks[0]) + 1, np.diff(ends[breaks[:-1]], prepend=-1, append=len(data))
    if (np.diff(breaks) != width).any() or (bytes_a_line <= width).any():
        return None
    flat = text.replace("\n", delimiter)
    if (
        delimiter != " "
        and " " in flat
        and (" " in (flat[0], flat[-1]) or f" {delimiter}" in flat or f"{delimiter} " in flat)
    ):
        return None
    return LazyRows(flat.split(delimiter), width, range(len(breaks)))
