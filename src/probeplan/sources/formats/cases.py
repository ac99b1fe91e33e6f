"""A table of past cases: a row a case, one column that is to be told, and a test in each of the others."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np

from probeplan.errors import InputError, count, some
from probeplan.estimation.binning import Column
from probeplan.estimation.cases import CaseModels
from probeplan.models import DiscreteProblem, Problem
from probeplan.models.discrete.network import BLANK
from probeplan.sources.bare_model import BareModel
from probeplan.sources.format import TABLE_OPTIONS, Format, Input
from probeplan.sources.tables import cells
from probeplan.sources.tables.table import Table

_FEWEST_ROWS, _MOST_TESTS, _MOST_CLASSES = 10, 500, 100
_MOST_CATEGORIES, _OTHER = 20, "(other)"
_FEW_VALUES = 6  # a column with no more distinct numbers is taken for categories
_HIDDEN = "(kind of case)"
# Words such as "none" are gaps among numbers, but ordinary categories here.
_GAPS = ("", "?", "na", "n/a", "nan", "null", "#n/a", "<na>")
_ID = re.compile(r"(?i)^(?:|id|no\.?|row|index|case|.*[ _.]id|.*[ _.](?:number|no\.?|nr\.?))$")
_TELLING_BLANKS = 0.1  # the share of the errors that knowing which tests are blank must save, to be warned of


def _read(given: Input) -> Problem:
    options, notes, table = given.options, given.notes, given.chosen_rows(())
    gaps = {*_GAPS, *(mark.casefold() for mark in options.missing)}
    target = _target(table, given)
    table.use(target, "target")
    known = [row for row, text in enumerate(table.columns[target]) if text.casefold() not in gaps]
    if len(known) < len(table):
        notes.warnings.append(
            f"{count(len(table) - len(known), 'row')} with no {table.called(target)!r} were left out."
        )
        table.keep(known)
    if len(table) < _FEWEST_ROWS:
        raise InputError(
            f"there are {count(len(table), 'case')}, and a model needs at least {_FEWEST_ROWS}. Add more rows."
        )

    columns = {target: _classes(table, target)} | _tests(table, target, gaps, given)
    table.check()
    kept = sorted(columns)
    names = [table.called(k) for k in kept]
    if repeated := [name for name, uses in Counter(names).items() if uses > 1]:
        raise InputError(f"the header has several columns named {some(repeated)}. Rename all but one.")
    models = CaseModels([columns[k] for k in kept], kept.index(target))
    fields, states = models.refit(np.arange(len(table)))
    names += [_HIDDEN] * (len(fields["states"]) - len(names))
    is_test = np.isin(np.arange(len(names)), [at for at, k in enumerate(kept) if k != target])
    notes.assumptions.append(
        f"The model is {models.recipe}, which did best in cross-validation on these rows. Any proof speaks of this "
        "model, not of new cases."
    )
    if numeric := [table.called(k) for k in kept if not columns[k].states]:
        notes.assumptions.append(
            f"The numbers in {some(numeric)} are read in up to {models.recipe.bins} intervals each."
        )
    is_blank = _blanks(fields["states"], states)
    _say_blanks(is_blank, states[:, kept.index(target)], names, given)
    given.options = replace(options, target=(table.called(target),))
    classes = f"{count(len(columns[target].states), 'state')} of {table.called(target)!r}"
    return given.finish(
        BareModel(
            names=names,
            summary=f"{count(len(table), 'case')}, {count(int(is_test.sum()), 'test')}, {classes}",
            build=partial(DiscreteProblem, cases=models.past_cases, **fields),
            measurable=is_test,
            undecided=[not true for true in fields["true_states"]],
            dropped=[table.called(k) for k in range(len(table.header)) if k not in columns],
        )
    )


def _target(table: Table, given: Input) -> int:
    if len(given.options.target) != 1:
        last_and_first = [["--target", table.called(k)] for k in (len(table.header) - 1, 0)]
        raise InputError(
            "--from cases needs one --target: the column that the tests are to tell. The columns are "
            f"{some(table.header, 12)}.",
            settle=[] if given.options.target else last_and_first,
        )
    [name] = given.options.target
    return (
        table.header.index(name) if name in table.header else table.require("the target", [name], "Correct --target.")
    )


def _classes(table: Table, target: int) -> Column:
    texts = _plain(table.columns[target])
    states = tuple(sorted(set(texts), key=_in_order))
    if len(states) < 2:
        raise InputError(
            f"every case has {table.called(target)!r} = {states[0]!r}, so there is nothing to tell. Add other cases."
        )
    if len(states) > min(_MOST_CLASSES, len(texts) / 2):
        raise InputError(
            f"{table.called(target)!r} has {len(states):,} different values in {len(texts):,} rows, and a target needs "
            f"a few states, at most {_MOST_CLASSES}, with several cases of each. If it is a number, group it into "
            "classes first."
        )
    return _categories(texts, states)


def _tests(table: Table, target: int, gaps: set[str], given: Input) -> dict[int, Column]:
    ignored = {table.require("what --ignore names", [name], "Correct it.") for name in given.options.ignore}
    others = [k for k in range(len(table.header)) if k != target and k not in ignored]
    if len(others) > _MOST_TESTS:
        raise InputError(
            f"{len(others):,} tests is past the limit of {_MOST_TESTS}. Keep the columns that could be measured."
        )
    tests, labels, constant, merged = {}, [], [], []
    for k in others:
        texts = [BLANK if text.casefold() in gaps else text for text in table.columns[k]]
        distinct = set(texts) - {BLANK}
        words = [text for text in distinct if not cells.is_number(text) and not table.is_missing(text)]
        is_numeric = len(distinct) > _FEW_VALUES and len(words) <= len(distinct) // 10
        if len(set(texts)) < 2:
            constant.append(table.called(k))
        elif _is_a_label(table, k, len(distinct), is_numeric):
            labels.append(table.called(k))
        elif is_numeric:
            tests[k] = Column(table.numbers(k, texts=["" if text == BLANK else text for text in texts]))
        else:
            uses = Counter(plain := _plain(texts))
            if len(uses) > _MOST_CATEGORIES:
                common = {text for text, _ in uses.most_common(_MOST_CATEGORIES - 1)} | {BLANK}
                plain = [text if text in common else _OTHER for text in plain]
                merged.append(table.called(k))
            tests[k] = _categories(plain, tuple(sorted(set(plain), key=_in_order)))
    for k in tests:
        table.use(k, "test")
    for names, said in (
        (labels, "These columns only name or number the cases, and were left out"),
        (constant, "These columns are the same in every case, and were left out"),
        (merged, f"These columns have over {_MOST_CATEGORIES} categories, so the rarest count as one"),
    ):
        if names:
            given.notes.assumptions.append(f"{said}: {some(names)}.")
    if not tests:
        raise InputError("no column is left as a test. Add the tests' results, a column each.")
    return tests


def _is_a_label(table: Table, column: int, distinct: int, is_numeric: bool) -> bool:
    """A case's number would give the target away wherever the rows are sorted by it."""
    if distinct <= max(_FEW_VALUES, len(table) / 2):
        return False
    if not is_numeric or _ID.match(table.header[column]):
        return True
    numbers = table.plain_numbers(column)
    return numbers is not None and bool((np.diff(numbers) == 1).all())


def _plain(texts: tuple[str, ...] | list[str]) -> list[str]:
    """One spelling for each category, whatever its case, and whether or not a whole number has a point."""
    first: dict[str, str] = {}
    spelt = {
        text: first.setdefault(cells.plain_id(text).casefold(), cells.plain_id(text)) for text in dict.fromkeys(texts)
    }
    return [spelt[text] for text in texts]


def _in_order(state: str) -> tuple[bool, float, str]:
    return state == BLANK, cells.number(state, ".") or 0.0, state


def _categories(texts: list[str], states: tuple[str, ...]) -> Column:
    number = {state: k for k, state in enumerate(states)}
    return Column(np.array([number[text] for text in texts], dtype=np.float64), states)


def _blanks(names: tuple[tuple[str, ...], ...], states: np.ndarray) -> np.ndarray:
    """By row and node."""
    return np.asarray(states == [own.index(BLANK) if BLANK in own else len(own) for own in names])


def _say_blanks(is_blank: np.ndarray, classes: np.ndarray, names: list[str], given: Input) -> None:
    if not is_blank.any():
        return
    given.notes.assumptions.append(
        "A gap is a result of its own: the test is taken to give none as often as it did in these cases."
    )
    errors = len(classes) - np.bincount(classes).max()
    right = [sum(np.bincount(classes[side], minlength=1).max() for side in (own, ~own)) for own in is_blank.T]
    if telling := [
        name for name, own in zip(names, right, strict=True) if len(classes) - own < (1 - _TELLING_BLANKS) * errors
    ]:
        given.notes.warnings.append(
            f"Whether {some(telling)} is blank says much about the target. If such a test was skipped because the "
            "answer was known already, it is worth less than it seems. Then leave it out with --ignore."
        )


FORMAT = Format(
    name="cases",
    what="past cases, a row each",
    options=(*TABLE_OPTIONS, "sites", "ignore", "header"),
    read=_read,
    is_table=True,
)
