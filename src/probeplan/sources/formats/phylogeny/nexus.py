"""Finding the trees of a NEXUS file, and the taxa that their tips' numbers stand for."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from probeplan.errors import InputError
from probeplan.sources.formats.phylogeny.tokens import Statement, Token, statements


@dataclass(frozen=True)
class Taxa:
    """The statements that name a block's taxa. They are read only for the tree that is used."""

    labels: Statement | None = None
    matrix: Statement | None = None
    settings: dict[str, str] = field(default_factory=dict)
    translate: Statement | None = None

    def names(self, tips: list[str]) -> list[str]:
        """A tip is a key of the translate table, or else a taxon's label, or else a taxon's number."""
        entries: list[list[str]] = [[]]
        for token in _arguments(self.translate):
            if token.is_mark and token.text == ",":
                entries.append([])
            else:
                entries[-1].append(token.text)
        table = {entry[0]: " ".join(entry[1:]) for entry in entries if len(entry) > 1}
        if any(tip.isdecimal() and tip not in table for tip in tips):
            taxa = [token.text for token in _arguments(self.labels)] or self._of_matrix()
            table = {str(k): taxon for k, taxon in enumerate(taxa, 1)} | {taxon: taxon for taxon in taxa} | table
            if table and (unknown := next((tip for tip in tips if tip.isdecimal() and tip not in table), None)):
                raise InputError(f"the tree has a tip {unknown[:40]}, but no taxon has that number. Correct it.")
        return [table.get(tip, tip) for tip in tips]

    def _of_matrix(self) -> list[str]:
        if self.matrix is None or "nolabels" in self.settings:
            return []
        tokens, text = _arguments(self.matrix), self.matrix.text
        starts = [t.text for k, t in enumerate(tokens) if not k or text.find("\n", tokens[k - 1].at, t.at) >= 0]
        taxa, length = list(dict.fromkeys(starts)), self.settings.get("nchar", "")
        if self.settings.get("interleave", "no") == "no" and re.fullmatch(r"[0-9]{1,9}", length):
            taxa = _by_length(tokens, int(length), self.settings.get("datatype") == "continuous")
        if "transpose" in self.settings or str(len(taxa)) != self.settings.get("ntax", str(len(taxa))):
            raise InputError(
                "the tree's tips are numbers, and the taxa that they stand for cannot be told from the matrix. "
                "Add a taxa block, or a translate table."
            )
        return taxa


def trees(text: str, at: int) -> Iterator[tuple[Statement, Taxa, bool]]:
    """Each tree, with its taxa and whether its command says that it is unrooted."""
    taxa, block, title, titled = Taxa(), "", "", dict[str, Statement]()
    for statement in statements(text, at):
        tokens = statement.tokens(nexus=True)
        command = next(tokens, Token("", False, 0)).text.casefold()
        if command in ("tree", "utree"):
            if equals := next((token for token in tokens if token.is_mark and token.text == "="), None):
                yield statement._replace(start=equals.at + 1), taxa, command == "utree"
        elif command == "begin":
            block, title = next(tokens, Token("", False, 0)).text.casefold(), ""
            taxa = replace(taxa, translate=None)
        elif command == "title":
            title = " ".join(token.text for token in tokens).casefold()
        elif command == "taxlabels":
            taxa = replace(taxa, labels=statement)
            titled[title] = statement
        elif command == "translate":
            taxa = replace(taxa, translate=statement)
        elif command == "link" and block == "trees":
            taxa = replace(taxa, labels=titled.get(_settings(tokens).get("taxa", ""), taxa.labels))
        elif block in ("data", "characters") and taxa.matrix is None:
            if command == "matrix":
                taxa = replace(taxa, matrix=statement)
            elif command in ("dimensions", "format"):
                taxa = replace(taxa, settings=taxa.settings | _settings(tokens))


def _by_length(tokens: list[Token], length: int, continuous: bool) -> list[str]:
    """The labels of a matrix whose rows may wrap or share a line, so that only their length parts them."""
    taxa, due, in_set = [], 0, False
    for token in tokens:
        if due <= 0 and not in_set:
            taxa.append(token.text)
            due = length
        elif continuous:
            due -= 1
        else:
            for piece in re.split(r"([(){}])", token.text):  # a set of states is one character
                due -= 0 if in_set else len(piece)
                in_set = piece in ("(", "{") or (in_set and piece not in (")", "}"))
    return taxa


def _arguments(statement: Statement | None) -> list[Token]:
    return [] if statement is None else list(statement.tokens(nexus=True))[1:]


def _settings(tokens: Iterator[Token]) -> dict[str, str]:
    """From `name = value` pairs. A name by itself is a yes."""
    words = [*(token.text.casefold() for token in tokens), "", ""]
    return {word: words[k + 2] if words[k + 1] == "=" else "yes" for k, word in enumerate(words[:-2])}
