"""Phylogenies in Newick and NEXUS, as Brownian motion along the branches."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterator
from functools import partial

import numpy as np

from probeplan.arrays import Bools, Floats
from probeplan.errors import InputError, count, figure, some
from probeplan.models import GaussianProblem, Links, Problem
from probeplan.models.setting import Setting
from probeplan.notes import Notes
from probeplan.sources.bare_model import BareModel
from probeplan.sources.format import Format, Input
from probeplan.sources.formats.phylogeny import nexus, rooting
from probeplan.sources.formats.phylogeny.newick import Tree, parse
from probeplan.sources.formats.phylogeny.tokens import Statement, statements
from probeplan.sources.options import SourceOptions
from probeplan.sources.tables import cells

_COMMENTS = r"\s*+(?:\[(?:[^\[\]]++|\[[^\[\]]*+\])*+\]\s*+)*+"
# PAML and PHYLIP count the tips or the trees before the first bracket.
_OPENING = re.compile(rf"{_COMMENTS}(?:(#nexus)|(\d+(?:[ \t]+\d+)?\s++)?(?={_COMMENTS}\())", re.IGNORECASE)
_ROOTING = re.compile(r"\s*+(?:\[[^\]]*+\]\s*+)*?\[&([RU])\]", re.IGNORECASE)
# An unknown root has this many times the variance of the furthest tip, which no plan can tell from infinity.
_UNKNOWN_ROOT = 1e6


def _sniff(given: Input) -> bool:
    return not given.is_json and bool(_OPENING.match(given.text, 0, 1 << 20))


def _read(given: Input) -> Problem:
    if not given.is_text:
        raise InputError("--from newick reads a Newick or NEXUS text file. Give its path.")
    return given.finish(_model(given.text, given.options, given.notes))


def _model(text: str, options: SourceOptions, notes: Notes) -> BareModel:
    if options.length_field not in (None, "first", "last"):
        raise InputError(f"--length-field {options.length_field!r} must be first or last.")
    statement, taxa, unrooted = _chosen(text, options, notes)
    tree = parse(statement, options.length_field)
    if len(tree.parent) == 1:
        raise InputError("the tree has no branches. Check that this is Newick or NEXUS.")
    tips = np.flatnonzero(_tips(tree)).tolist()
    for node, label in zip(tips, taxa.names([tree.label[node] for node in tips]), strict=True):
        tree.label[node] = label
    _settle_lengths(tree, options, notes)

    mark = _ROOTING.match(text, statement.start, statement.end)
    if options.rooted is not None:
        rooted = options.rooted
    elif unrooted:
        rooted = False
    elif mark:
        rooted = mark[1] in "Rr"
    else:
        rooted = _seems_rooted(tree, notes)
    if not rooted:
        tree = rooting.from_centre(tree)
    elif tree.length[0] > 0:
        notes.assumptions.append("The branch above the root is ignored, as the root is known.")
    tip, length, depth = _tips(tree), np.array(tree.length), _depths(tree)
    length[0] = 0.0 if rooted else _UNKNOWN_ROOT * depth.max()
    names = _names(tree, notes)
    start = " from a known root, where it is 0" if rooted else ""
    notes.assumptions.append(
        f"A trait drifts by Brownian motion at rate 1{start}. The {int(tip.sum()):,} tips are the targets, and can be "
        "measured. For errors in the trait's own units, multiply by the square root of its rate."
    )
    if not rooted:
        notes.assumptions.append(
            "The tree is unrooted, so the trait's level is unknown until a tip is measured. A noise in per cent is a "
            "share of how far a tip drifts from the tree's centre."
        )
    kind, top = ("a rooted", "root") if rooted else ("an unrooted", "centre")
    return BareModel(
        names=names,
        summary=f"{kind} tree of {count(int(tip.sum()), 'tip')}, the furthest {figure(depth.max())} from its {top}",
        build=partial(
            GaussianProblem,
            links=Links.of_tree(np.array(tree.parent)),
            coefficient=np.ones(len(names) - 1),
            variance=length,
            setting=Setting(root="unknown" if not rooted else "known" if options.rooted else "assumed"),
        ),
        prior_variance=depth,
        measurable=tip,
        target=tip,
        has_traits=True,
    )


def _trees(text: str) -> Iterator[tuple[Statement, nexus.Taxa, bool]]:
    opening = _OPENING.match(text)
    if opening and opening[1]:
        yield from nexus.trees(text, opening.end())
        return
    for statement in statements(text, opening.end() if opening and opening[2] else 0):
        if next(statement.tokens(), None):
            yield statement, nexus.Taxa(), False


def _chosen(text: str, options: SourceOptions, notes: Notes) -> tuple[Statement, nexus.Taxa, bool]:
    wanted = 1 if options.tree is None else options.tree
    chosen, seen = None, 0
    for seen, found in enumerate(_trees(text), 1):
        if seen == wanted:
            chosen = found
        if seen > wanted > 0:
            break
    if not seen:
        raise InputError("the file has no tree. Check that this is Newick or NEXUS, with a tree.")
    if chosen is None:
        raise InputError(f"the file has no tree {wanted}. Give --tree from 1 to {seen}.")
    if seen > 1 and options.tree is None:
        notes.warnings.append("The file holds several trees, and the first was used. Choose another with --tree.")
    return chosen


def _tips(tree: Tree) -> Bools:
    return np.array(np.bincount(tree.parent[1:], minlength=len(tree.parent)) == 0)


def _depths(tree: Tree) -> Floats:
    return Links.of_tree(np.array(tree.parent)).totals(np.array([0.0, *tree.length[1:]]))


def _seems_rooted(tree: Tree, notes: Notes) -> bool:
    if tree.parent.count(0) < 3 or not rooting.root_may_be_arbitrary(tree, _depths(tree)):
        return True
    if rooting.root_is_the_odd_fork(tree):
        notes.assumptions.append(
            "The top of the tree has three branches where other forks have two, which is how an unrooted tree is "
            "written. If it is a true root, give --rooted."
        )
        return False
    notes.warnings.append(
        "The top of the tree has more than two branches, and was taken as a true root. "
        "If the tree is unrooted, give --unrooted."
    )
    return True


def _names(tree: Tree, notes: Notes) -> list[str]:
    """Distinct names. Inner labels that repeat or are support values give way to numbered ones."""
    labels, tip = tree.label, _tips(tree).tolist()
    uses = Counter(labels)
    tip_uses = Counter(label for label, is_tip in zip(labels, tip, strict=True) if is_tip)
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
    if repeated := [label for label, times in tip_uses.items() if label and times > 1]:
        notes.warnings.append(f"Duplicate tip labels ({some(repeated)}) were told apart by #2, #3 and so on.")
    if tip_uses[""]:
        notes.warnings.append(f"{tip_uses['']:,} tips have no label, and were numbered.")
    return names


def _settle_lengths(tree: Tree, options: SourceOptions, notes: Notes) -> None:
    length = np.array([0.0, *tree.length[1:]])
    missing, negative, faults = np.flatnonzero(np.isnan(length)), np.flatnonzero(length < 0), []
    if options.missing_length is not None and not 0 <= options.missing_length < math.inf:
        raise InputError(f"--missing-length {options.missing_length:g} must be a finite number, 0 or more.")
    names = _names(tree, Notes()) if len(missing) or len(negative) else []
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
    tree.length[1:] = np.where(np.isnan(length), options.missing_length or 0.0, length.clip(0))[1:].tolist()


FORMAT = Format(
    name="newick",
    what="a phylogeny",
    options=("sites", "noise", "tree", "missing_length", "clip_negative", "length_field", "rooted"),
    sniff=_sniff,
    read=_read,
)
