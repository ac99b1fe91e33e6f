"""What the text of a cell means: a number, a gap, a yes or no, or an id."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from functools import cached_property

from probeplan.output import spreadsheet_forms
from probeplan.yes_no import NO, YES

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "nan", "null", "none", "nil", "#n/a", "#na", "<na>", "<null>", "\\n", "missing"}
    | {"-", "--", "---", "\u2013", "\u2014", ".", "..", "?"}
)
_POINT = re.compile(r"[+-]?(?:(?:\d+|[1-9]\d{0,2}(?:,\d{2,3})*,\d{3})(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_SWAP_MARKS = str.maketrans(".,", ",.")
_SPACED_GROUPS = re.compile(r"(?<=\d)[ '\u2019\u00a0\u202f\u2009](?=\d{3}(?!\d))")
_DEGREES = re.compile(r"(\d+)[d\u00b0] ?(?:(\d+(?:\.\d+)?)' ?)?(?:(\d+(?:\.\d+)?)\" ?)?([NSEW])")
_WHOLE = re.compile(r"[+-]?\d{1,40}(?:[.,]\d{0,40})?(?:[eE]\+?\d{1,2})?", re.ASCII)
_GROUPED = re.compile(r"[1-9]\d{0,2}([,. \u00a0\u202f'])\d{3}(?:\1\d{3})*", re.ASCII)


def key(header: str) -> str:
    """A header without its case, spaces and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", header).casefold()))


def without_unit(header: str) -> str:
    return re.sub(r"[(\[][^(\[]*[)\]]$", "", header)


def number(cell: str, decimal: str) -> float | None:
    """None if the cell is no number with this decimal mark. A percentage is a fraction."""
    cell = cell if cell.isascii() else cell.translate(_FULL_WIDTH)
    text = _SPACED_GROUPS.sub("", cell.replace("\u2212", "-").lstrip("'")).strip("$\u20ac\u00a3\u00a5 \u00a0")
    scale = 100 if text.endswith("%") else 1
    text = text.removesuffix("%").rstrip()
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    if decimal == ",":
        text = text.translate(_SWAP_MARKS)
    return float(text.replace(",", "")) / scale if _POINT.fullmatch(text) else None


def number_by_its_own_mark(cell: str) -> float | None:
    """For where no column settles the decimal mark: a comma is that mark if the cell has one."""
    return number(cell, "," if "," in cell else ".")


def is_number(cell: str) -> bool:
    return number(cell, ".") is not None or number(cell, ",") is not None


def decimal_evidence(cells: Iterable[str]) -> tuple[dict[str, str], str | None]:
    """For each decimal mark, a cell that only it can read; and a cell that the two read differently."""
    proof: dict[str, str] = {}
    ambiguous = None
    for cell in cells:
        if ("," in cell and ("," not in proof or "." not in proof)) or ("." in cell and "." not in proof):
            point, comma = number(cell, "."), number(cell, ",")
            if (point is None) != (comma is None):
                proof.setdefault("," if point is None else ".", cell)
            elif point != comma:
                ambiguous = ambiguous or cell
    return proof, ambiguous


def degrees(cell: str) -> float | None:
    """A coordinate such as 51d56'N."""
    if not (found := _DEGREES.fullmatch(cell)):
        return None
    value = sum(float(part or 0) / 60**k for k, part in enumerate(found.groups()[:3]))
    return -value if found[4] in "SW" else value


def coordinate(cell: str) -> float | None:
    value = number_by_its_own_mark(cell)
    return degrees(cell) if value is None else value


def truth(cell: str) -> bool | None:
    word = cell.casefold()
    word = word if word in YES or word in NO else plain_id(word)
    return True if word in YES else False if word in NO else None


def plain_id(name: str) -> str:
    """An id without what programs do to it: 12.0, 012 and 1.2e+01 are all 12, and '=x is =x."""
    if _WHOLE.fullmatch(name) and (value := Decimal(name.replace(",", "."))) == value.to_integral_value():
        return str(int(value))
    if _GROUPED.fullmatch(name):
        return re.sub(r"\D", "", name)
    return unicodedata.normalize("NFC", name.removeprefix("'"))


class Finder:
    """Looks names up exactly, and failing that by their plain form, where only one name has it."""

    def __init__(self, names: Sequence[str], aliases: Mapping[str, str] | None = None) -> None:
        self._names, self._aliases = names, aliases or {}
        self.exact = dict(zip(names, range(len(names)), strict=True))
        self._plain: dict[str, int | None] | None = None

    @cached_property
    def _written(self) -> dict[str, int]:
        """The names as probeplan writes them into tables, where that differs."""
        return {form: self.exact[name] for name, form in spreadsheet_forms(self._names).items()}

    def find(self, name: str) -> int | None:
        if name in self.exact or not name:
            return self.exact.get(name)
        if ("'" in name or "\\" in name) and name in self._written:
            return self._written[name]
        plain = self._aliases.get(name) or plain_id(name)
        if plain in self.exact:
            return self.exact[plain]
        if self._plain is None:
            self._plain = {}
            listed = "\n" + "\n".join(self._names)
            all_plain = listed.replace("\n", "").isdecimal() and "\n0" not in listed
            for i, known in enumerate(() if all_plain else self._names):
                if not (known.isdecimal() and known[0] != "0"):
                    form = plain_id(known.strip()).replace("_", " ")  # Newick writes a space as an underscore
                    self._plain[form] = None if form in self._plain else i
        return self._plain.get(plain.replace("_", " "))
