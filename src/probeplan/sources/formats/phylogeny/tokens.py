"""The words and statements of Newick and NEXUS text."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from probeplan.errors import InputError, place_in

# A quote opens a label only at the label's start, and only if its partner ends that label. Any other is an
# apostrophe, as in witches'-broom and 's-Hertogenbosch.
_QUOTED = r"""(?<![^\s(),:;=\]])(?:'(?:[^']|'')*+'|"[^"]*+")(?![^\s(),:;=\[])"""
_TOKEN = r"\s*+(?:({0})|([(),:;{1}])|(\[)|([^\s(),:;\[{1}]++))"
_NEWICK_TOKEN, _NEXUS_TOKEN = (re.compile(_TOKEN.format(_QUOTED, marks)) for marks in ("", "="))
_COMMENT = r"\[[^\[\]]*+\]"
_UP_TO_A_STOP = re.compile(rf"""(?:[^;'"\[]++|{_QUOTED}|{_COMMENT}|['"])*+""")
_UNCOUNTED = re.compile(f"{_QUOTED}|{_COMMENT}")
_BRACKET = re.compile(r"[\[\]]")


class Token(NamedTuple):
    text: str
    is_mark: bool
    at: int


class Statement(NamedTuple):
    """A stretch of the text, up to a semicolon."""

    text: str
    start: int
    end: int

    def tokens(self, nexus: bool = False) -> Iterator[Token]:
        at, pattern = self.start, _NEXUS_TOKEN if nexus else _NEWICK_TOKEN
        while found := pattern.match(self.text, at, self.end):
            at = found.end()
            quoted, mark, comment, word = found.groups()
            if comment:
                at = _after_comment(self.text, at - 1)
            else:
                label = quoted[1:-1].replace("''", "'") if quoted else mark or word
                yield Token(label, bool(mark), found.start(found.lastindex or 0))

    def has_more(self, marks: str, limit: int) -> bool:
        """Whether these marks, outside quotes and comments, pass a limit. It is far quicker than reading them."""
        count = sum(self.text.count(mark, self.start, self.end) for mark in marks)
        if count > limit:
            for found in _UNCOUNTED.finditer(self.text, self.start, self.end):
                count -= sum(map(found[0].count, marks))
        return count > limit


def statements(text: str, at: int) -> Iterator[Statement]:
    start = at
    while at < len(text) and (found := _UP_TO_A_STOP.match(text, at)):
        at = found.end()
        if text[at : at + 1] == "[":
            at = _after_comment(text, at)
        elif at < len(text):
            yield Statement(text, start, at)
            start = at = at + 1
    yield Statement(text, start, len(text))


def fault(text: str, at: int, cause: str) -> InputError:
    return InputError(f"{place_in(text, at)}: {cause}")


def _after_comment(text: str, opening: int) -> int:
    at, depth = opening + 1, 1
    while depth:
        if not (bracket := _BRACKET.search(text, at)):
            raise fault(text, opening, "a comment is opened with [ and never closed. Close it.")
        at, depth = bracket.end(), depth + (1 if bracket[0] == "[" else -1)
    return at
