"""Phylogenies in Newick and NEXUS, as Brownian motion along the branches."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from probeplan.arrays import Floats
from probeplan.errors import InputError, some
from probeplan.limits import MAX_NODES
from probeplan.model import GaussianProblem, Links
from probeplan.sources import cells
from probeplan.sources.draft import Draft, accumulate
from probeplan.sources.files import Notes
from probeplan.sources.options import SourceOptions

# A quote opens a label only at the label's start, so a bare apostrophe inside one is ordinary.
_TOKEN = r"""\s*(?:('(?:[^']|'')*+'|"[^"]*")|([(),:;{0}])|(\[)|([^\s(),:;\[{0}]+))"""
_NEWICK_TOKEN, _NEXUS_TOKEN = re.compile(_TOKEN.format("")), re.compile(_TOKEN.format("="))
_BRACKET = re.compile(r"[\[\]]")


class _Token(NamedTuple):
    text: str
    is_mark: bool
    at: int


@dataclass
class _Tree:
    parent: list[int] = field(default_factory=list)
    label: list[str] = field(default_factory=list)
    length: list[float] = field(default_factory=list)

    def add(self, parent: int) -> int:
        self.parent.append(parent)
        self.label.append("")
        self.length.append(math.nan)
        return len(self.parent) - 1


def looks_like_newick(text: str) -> bool:
    return bool(re.match(r"\s*(?:#nexus|(?:\[[^\]]*\]\s*)*+\()", text[:100_000], re.IGNORECASE))


def read_newick(text: str, options: SourceOptions, notes: Notes) -> Draft:
    wanted = 1 if options.tree is None else options.tree
    tree, translation, count = None, {}, 0
    for count, (tokens, table) in enumerate(_trees(text), 1):
        if count == wanted:
            tree, translation = _parse(text, tokens), table
        if count > wanted > 0:
            break
    if tree is None:
        remedy = f"Give --tree from 1 to {count}." if count else "Check that this is Newick or NEXUS."
        raise InputError(f"the file has no tree{f' {wanted}' if count else ''}. {remedy}")
    if count > 1 and options.tree is None:
        notes.warnings.append("The file holds several trees, and the first was used. Choose another with --tree.")

    parent = np.array(tree.parent)
    tip = np.bincount(parent[1:], minlength=len(parent)) == 0
    if len(parent) == 1:
        raise InputError("the tree has no branches. Check that this is Newick or NEXUS.")
    labels = [translation.get(label, label) if is_tip else label for label, is_tip in zip(tree.label, tip, strict=True)]
    names = _names(labels, tip.tolist(), notes)
    links, length = Links.of_tree(parent), _lengths(np.array(tree.length), names, options, notes)
    notes.assumptions.append(
        f"A trait drifts by Brownian motion at rate 1 from a known root. The {int(tip.sum()):,} tips are the "
        "targets, and can be measured."
    )
    return Draft(
        names=names,
        build=partial(GaussianProblem, links=links, coefficient=np.ones(len(names) - 1), variance=length),
        prior_variance=accumulate(links, length),
        measurable=tip,
        target=tip,
    )


def _fault(text: str, at: int, cause: str) -> InputError:
    line, column = text.count("\n", 0, at) + 1, at - text.rfind("\n", 0, at)
    return InputError(f"line {line}, character {column}: {cause}")


def _tokens(text: str, at: int, pattern: re.Pattern[str]) -> Iterator[_Token]:
    while found := pattern.match(text, at):
        at, (quoted, mark, comment, word) = found.end(), found.groups()
        if comment:
            depth = 1
            while depth:
                if not (bracket := _BRACKET.search(text, at)):
                    raise _fault(text, found.end() - 1, "a comment is opened with [ and never closed. Close it.")
                at, depth = bracket.end(), depth + (1 if bracket[0] == "[" else -1)
        else:
            label = quoted[1:-1].replace("''", "'") if quoted else mark or word
            yield _Token(label, bool(mark), found.start(found.lastindex or 0))


def _statement(first: _Token, tokens: Iterator[_Token]) -> Iterator[_Token]:
    """The tokens up to the next semicolon."""
    token: _Token | None = first
    while token and not (token.is_mark and token.text == ";"):
        yield token
        token = next(tokens, None)


def _trees(text: str) -> Iterator[tuple[Iterator[_Token], dict[str, str]]]:
    """Each tree's tokens, with the table that translates its tips' labels."""
    nexus = re.match(r"\s*#nexus", text, re.IGNORECASE)
    tokens = _tokens(text, nexus.end() if nexus else 0, _NEXUS_TOKEN if nexus else _NEWICK_TOKEN)
    translation: dict[str, str] = {}
    for first in tokens:
        rest = _statement(first, tokens)
        if not nexus and first.text != ";":
            yield rest, {}
        elif (command := first.text.casefold()) in ("tree", "utree"):
            if any(token.is_mark and token.text == "=" for token in rest):
                yield rest, translation
        elif command == "taxlabels":
            taxa = [token.text for token in rest][1:]
            translation = {str(k): taxon for k, taxon in enumerate(taxa, 1)} | {taxon: taxon for taxon in taxa}
        elif command == "translate":
            entries: list[list[str]] = [[]]
            for token in list(rest)[1:]:
                entries.append([]) if token.is_mark and token.text == "," else entries[-1].append(token.text)
            translation = {entry[0]: " ".join(entry[1:]) for entry in entries if len(entry) > 1}
        for _ in rest:
            pass


def _parse(text: str, tokens: Iterator[_Token]) -> _Tree:
    tree = _Tree()
    node, closed, after_colon, at = tree.add(-1), False, False, 0
    for word, is_mark, at in tokens:
        measured = not math.isnan(tree.length[node])
        if not is_mark or word == "=":
            if after_colon and not measured:
                if (length := cells.number(word, ".")) is None or math.isinf(length):
                    raise _fault(text, at, f"the branch length {word[:40]!r} is not a number. Correct it.")
                tree.length[node] = length
            elif not measured:
                tree.label[node] += (" " if tree.label[node] and not text[at - 1].strip() else "") + word
            elif not after_colon:  # extended Newick has further fields after more colons
                raise _fault(text, at, f"{word[:40]!r} follows a branch length. Is a comma or semicolon missing?")
            after_colon = False
        elif word == ":":
            after_colon = True
        elif word == "(":
            if closed or after_colon or measured or tree.label[node]:
                raise _fault(
                    text, at, "( follows a label or a branch. Add the missing comma or semicolon, or quote the label."
                )
            node = tree.add(node)
        elif tree.parent[node] < 0:
            raise _fault(text, at, f"{word} stands outside the tree's brackets. Check that they match.")
        else:
            node, closed, after_colon = tree.parent[node], word == ")", False
            node = node if closed else tree.add(node)
        if len(tree.parent) > MAX_NODES:
            raise InputError(f"the tree is past the limit of {MAX_NODES:,} nodes. Split it.")
    if node:
        raise _fault(
            text, at, "the tree ends with a ( still open. Check that the file is whole and its brackets match."
        )
    return tree


def _names(labels: list[str], tip: list[bool], notes: Notes) -> list[str]:
    """Distinct names. Inner labels that repeat or are support values give way to numbered ones."""
    uses, tip_uses = (Counter(labels), Counter(label for label, is_tip in zip(labels, tip, strict=True) if is_tip))
    names, seen = [], Counter[str]()
    for i, (label, is_tip) in enumerate(zip(labels, tip, strict=True)):
        if is_tip and label:
            seen[label] += 1
            name = label if seen[label] == 1 else f"{label}#{seen[label]}"
        elif label and uses[label] == 1 and not cells.is_number(label.split("/")[0]):
            name = label
        else:
            name = f"tip{i}" if is_tip else f"node{i}"
        while name != label and name in uses:
            name += "_"
        names.append(name)
    if repeated := [label for label, count in tip_uses.items() if label and count > 1]:
        notes.warnings.append(f"Duplicate tip labels ({some(repeated)}) were told apart by #2, #3 and so on.")
    if tip_uses[""]:
        notes.warnings.append(f"{tip_uses['']:,} tips have no label, and were numbered.")
    return names


def _lengths(length: Floats, names: list[str], options: SourceOptions, notes: Notes) -> Floats:
    if length[0] > 0:
        notes.assumptions.append("The branch above the root is ignored, as the root is known.")
    length[0] = 0
    missing, negative, faults = np.flatnonzero(np.isnan(length)), np.flatnonzero(length < 0), []
    if options.missing_length is not None and not 0 <= options.missing_length < math.inf:
        raise InputError(f"--missing-length {options.missing_length:g} must be a finite number, 0 or more.")
    if len(missing) and options.missing_length is None:
        faults.append(
            f"the branch length is missing above {some(names[i] for i in missing)}. Add the lengths, or give "
            "--missing-length 1 to count each such branch as one step."
        )
    if len(negative) and not options.clip_negative:
        faults.append(
            f"the branch length is negative above {some(names[i] for i in negative)}, and a variance cannot be. "
            "Give --clip-negative to take such lengths as 0."
        )
    if faults:
        raise InputError(*faults)
    if len(missing):
        notes.assumptions.append(f"{len(missing):,} branches with no length were given {options.missing_length:g}.")
    if len(negative):
        notes.assumptions.append(f"{len(negative):,} negative branch lengths were taken as 0.")
    return np.where(np.isnan(length), options.missing_length or 0.0, length.clip(0))
