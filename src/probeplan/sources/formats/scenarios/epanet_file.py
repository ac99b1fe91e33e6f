"""An EPANET input file: its nodes and pipes, and a copy of it that is safe to give to the engine.

The engine would read or write any file that an input names, as under [REPORT] or in the option HYDRAULICS. So it never
sees the user's text. It gets a new file, written word by word from the sections and options that are known to be
about the hydraulics alone.
"""

from __future__ import annotations

import math
import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.errors import InputError, did_you_mean
from probeplan.notes import Notes

_NODES = ("[JUNCTIONS]", "[RESERVOIRS]", "[TANKS]")
_LINKS = ("[PIPES]", "[PUMPS]", "[VALVES]")
_HYDRAULICS = ("[DEMANDS]", "[EMITTERS]", "[STATUS]", "[PATTERNS]", "[CURVES]", "[CONTROLS]", "[RULES]", "[MIXING]")
_PASSED_ON = (*_NODES, *_LINKS, *_HYDRAULICS, "[ROUGHNESS]", "[TIMES]", "[OPTIONS]")
_NOT_NEEDED = (
    "[TITLE]", "[TAGS]", "[ENERGY]", "[QUALITY]", "[SOURCES]", "[REACTIONS]", "[REPORT]", "[VERTICES]", "[LABELS]",
    "[BACKDROP]",
)  # fmt: skip
# EPANET knows an option by the start of its name.
_SAFE_OPTIONS = (
    "UNIT", "PRES", "HEADL", "SPEC", "VISC", "TRIAL", "ACCU", "UNBA", "PATT", "DEMA", "EMIT", "CHECKFREQ", "MAXCHECK",
    "DAMPLIMIT", "HEADERROR", "FLOWCHANGE", "MINI", "REQ", "HTOL", "QTOL", "RQTOL",
)  # fmt: skip
_SAFE_TIMES = ("HYDR", "RULE", "PATT", "STAR")
_LONGEST_LINE, _LONGEST_WORD, _MOST_WORDS = 1000, 200, 40  # the engine would cut a longer line, and read on from there
_NUMBERS_A_LINE = 12


class InpLine(NamedTuple):
    number: int
    words: list[str]


class WaterNetwork(NamedTuple):
    names: list[str]
    junctions: int
    """They come first among the nodes."""
    pipes: Ints
    """A row for each pipe, pump and valve."""
    positions: Floats
    lines: list[InpLine]
    """What the engine may be given, with the sections' titles."""
    is_steady: bool
    """Whether the demands have no pattern over time."""

    @property
    def text(self) -> str:
        return "".join(f"{_joined(line.words)}\n" for line in self.lines)

    def line_of(self, echoed: str) -> int | None:
        """Where a line that the engine quotes stood in the user's file."""
        return next((line.number for line in self.lines if _joined(line.words) == echoed), None)


def is_epanet(text: str) -> bool:
    return bool(re.search(r"(?im)^[ \t]*\[(?:PIPES|RESERVOIRS)\]", text))


def read_network(text: str, notes: Notes) -> WaterNetwork:
    sections = _sections(text, notes)
    nodes = [line for title in _NODES for line in sections[title]]
    number: dict[str, int] = {}
    for line in nodes:
        if line.words[0] in number:
            raise InputError(f"line {line.number}: the node {line.words[0]!r} is a duplicate. Rename one.")
        number[line.words[0]] = len(number)
    if not sections["[JUNCTIONS]"]:
        raise InputError("the network has no junctions. Check that the file is whole.")
    pipes = [[_node(line, at, number) for at in (1, 2)] for title in _LINKS for line in sections[title]]
    positions = np.full((len(number), 2), np.nan)
    for line in sections["[COORDINATES]"]:
        if line.words[0] in number:
            positions[number[line.words[0]]] = _coordinate(line, 1), _coordinate(line, 2)
    for title in _PASSED_ON:
        notes.used(title, "hydraulics")
    notes.used("[COORDINATES]", "positions")
    lines = [
        line for title in _PASSED_ON for line in (InpLine(0, [title]), *_safe_lines(title, sections[title], notes))
    ]
    links = np.array(pipes, dtype=np.int64).reshape(-1, 2)
    return WaterNetwork(list(number), len(sections["[JUNCTIONS]"]), links, positions, lines, not sections["[PATTERNS]"])


def _sections(text: str, notes: Notes) -> dict[str, list[InpLine]]:
    sections, title, known = defaultdict[str, list[InpLine]](list), "", (*_PASSED_ON, *_NOT_NEEDED, "[COORDINATES]")
    for number, whole in enumerate(text.split("\n"), 1):
        words = [word.strip('"') for word in re.findall(r'"[^"]*"|[^\s"]+', whole.partition(";")[0])]
        if words and words[0].lstrip().startswith("["):
            if (title := words[0].strip().upper()) == "[END]":
                break
        elif words and title:
            if title not in known and title not in sections:
                notes.warnings.append(
                    f"The section {title} on line {number - 1} is not EPANET 2.2's, and was left out."
                )
            notes.found([title])
            sections[title].append(InpLine(number, words))
    return sections


def _safe_lines(title: str, lines: list[InpLine], notes: Notes) -> list[InpLine]:
    if title == "[OPTIONS]":
        if named := [line.number for line in lines if line.words[0].upper().startswith(("HYDR", "MAP"))]:
            notes.assumptions.append(f"The option on line {named[0]} names another file, and was left out.")
        lines = [line for line in lines if line.words[0].upper().startswith(_SAFE_OPTIONS)]
    elif title == "[TIMES]":
        lines = [line for line in lines if line.words[0].upper().startswith(_SAFE_TIMES)]
    elif title == "[PATTERNS]":  # a pattern may be on one line of any length
        lines = [
            InpLine(number, [words[0], *words[at : at + _NUMBERS_A_LINE]])
            for number, words in lines
            for at in range(1, len(words), _NUMBERS_A_LINE)
        ]
    for number, words in lines:
        is_long = (
            len(_joined(words).encode()) > _LONGEST_LINE or max(len(word.encode()) for word in words) > _LONGEST_WORD
        )
        if is_long or len(words) > _MOST_WORDS or not all(word.isprintable() and word for word in words):
            raise InputError(
                f"line {number} is too long for EPANET, or has an empty name or a control character. Correct it."
            )
    return lines


def _joined(words: list[str]) -> str:
    return " ".join(f'"{word}"' if " " in word else word for word in words)


def _node(line: InpLine, at: int, number: dict[str, int]) -> int:
    name = line.words[at] if at < len(line.words) else ""
    if name not in number:
        hint = did_you_mean(name, number) or " Add it, or correct the name."
        raise InputError(f"line {line.number}: the link {line.words[0]!r} ends at {name!r}, which is no node.{hint}")
    return number[name]


def _coordinate(line: InpLine, at: int) -> float:
    try:
        return value if math.isfinite(value := float(line.words[at])) else math.nan
    except (IndexError, ValueError):
        return math.nan
