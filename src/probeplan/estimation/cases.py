"""A network for one target, estimated from a table of past cases.

Every test depends on the target. It may have one more parent, in one of two ways. In a tree-augmented naive Bayes model
that is another test, and in a mixture it is a hidden kind of case. Both can see tests that matter only together, which
plain naive Bayes cannot. Cross-validation chooses among these, and how finely numbers are binned.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.deadline import current
from probeplan.estimation.binning import Column, binned
from probeplan.models import DiscreteProblem, Links, Nodes, StateProblem
from probeplan.models.discrete.network import BLANK, PastCases, Refit, plainly_true
from probeplan.models.links import strongest_tree

FOLDS = 5
_MOST_ROWS_TO_CHOOSE, _MOST_ROWS_TO_MIX = 2000, 20_000
_BINS = (4, 2, 3, 6)  # the first is tried first
_SUBSET_SIZES, _SUBSETS_A_SIZE = (2, 4, 6), 6
_PSEUDO_ROWS = 0.5  # for each class, spread as the test's results are over all the rows
_EM_ROUNDS, _EM_STARTS = 25, 2
_FORGIVEN = 0.01  # added to each probability, so that a few confident errors do not decide
_CLEARLY_BETTER = 0.005  # of the log loss. A richer model must gain this to be chosen.


class Recipe(NamedTuple):
    bins: int
    is_tree: bool = False
    kinds: int = 1
    """How many hidden kinds of case each class has."""
    shrinkage: float = 2.0
    """The imagined rows that pull a table with a second parent towards the one without."""

    def __str__(self) -> str:
        if self.kinds > 1:
            return f"a mixture of {self.kinds} kinds of case for each state"
        return "tree-augmented naive Bayes" if self.is_tree else "naive Bayes"


_RICHER: list[dict[str, Any]] = [
    {"is_tree": True},
    {"is_tree": True, "shrinkage": 10.0},
    {"kinds": 2},
    {"kinds": 4},
    {"kinds": 8},
]


class _Fit(NamedTuple):
    prior: Floats
    parent: Ints
    """By test, its second parent or -1. In a mixture, one more entry follows for the hidden kind."""
    tables: list[Floats]
    """For each of those, an array of (class, the second parent's state, own state)."""


class CaseModels:
    """The nodes are the table's columns, and then any hidden kind."""

    def __init__(self, columns: Sequence[Column], target: int) -> None:
        self._columns, self._target = columns, target
        self._classes = columns[target].values.astype(np.int64)
        self._tests = [column for k, column in enumerate(columns) if k != target]
        self.recipe = self._chosen_recipe()

    @property
    def past_cases(self) -> PastCases:
        return PastCases(len(self._classes), self.refit, is_of_one_target=True)

    def refit(self, rows: Ints, fixed: Collection[int] = ()) -> Refit:
        """The bins of the `fixed` nodes come from all the rows."""
        every, target = np.arange(len(self._classes)), self._target
        coded = [
            binned(column, self._classes, every if k in fixed else rows, self.recipe.bins)
            for k, column in enumerate(self._columns)
        ]
        codes, states = np.column_stack([own for own, _ in coded]), [names for _, names in coded]
        tests = [k for k in range(len(coded)) if k != target]
        sizes = [len(states[k]) for k in tests]
        fit = _fitted(codes[rows][:, tests], sizes, self._classes[rows], len(states[target]), self.recipe)
        if self.recipe.kinds > 1:
            tests.append(len(states))
            states.append(tuple(f"kind {k + 1}" for k in range(self.recipe.kinds)))
            codes = np.column_stack((codes, np.full(len(codes), -1)))
        parents, tables = {target: list[int]()}, {target: fit.prior}
        for node, second, table in zip(tests, fit.parent.tolist(), fit.tables, strict=True):
            parents[node] = [target, tests[second]] if second >= 0 else [target]
            tables[node] = table
        order = range(len(states))
        fields = {
            "links": Links(np.cumsum([0, *(len(parents[i]) for i in order)]), [k for i in order for k in parents[i]]),
            "table": np.concatenate([tables[i].ravel() for i in order]),
            "states": tuple(states),
            "true_states": tuple(map(plainly_true, states)),
        }
        return Refit(fields, codes)

    def _chosen_recipe(self) -> Recipe:
        """The structure is chosen first, then the bins. Each is judged by its log loss on held-out rows."""
        rng = np.random.default_rng(0)
        rows = rng.permutation(len(self._classes))[:_MOST_ROWS_TO_CHOOSE]
        fold = folds_of(self._classes[rows], np.column_stack([column.values[rows] for column in self._tests]))
        subsets = self._subsets(rng)
        classes, size = self._classes, len(self._columns[self._target].states)
        known: dict[tuple[int, int], tuple[Ints, list[int]]] = {}

        def log_loss(recipe: Recipe) -> float:
            total = 0.0
            for k in np.unique(fold).tolist():
                current().report("choosing a model")
                training, later = rows[fold != k], rows[fold == k]
                if (recipe.bins, k) not in known:
                    known[recipe.bins, k] = self._coded_tests(training, recipe.bins)
                codes, sizes = known[recipe.bins, k]
                fit = _fitted(codes[training], sizes, classes[training], size, recipe)
                for subset in subsets:
                    posterior = _posterior(fit, codes[later], subset)[np.arange(len(later)), classes[later]]
                    total -= float(np.log(posterior + _FORGIVEN).sum())
            return total / len(rows) / len(subsets) + math.log(1 + _FORGIVEN)

        best = Recipe(_BINS[0])
        least = log_loss(best)
        has_numbers = any(not column.states for column in self._tests)
        finer: list[dict[str, Any]] = [{"bins": bins} for bins in _BINS[1:] if has_numbers]
        for changes in (_RICHER, finer):
            for recipe in [Recipe(**best._asdict() | change) for change in changes]:
                if not current().expired() and (loss := log_loss(recipe)) < least * (1 - _CLEARLY_BETTER):
                    best, least = recipe, loss
        return best

    def _coded_tests(self, rows: Ints, bins: int) -> tuple[Ints, list[int]]:
        """Every row's state of each test, and each test's number of states. The intervals come from only `rows`."""
        coded = [binned(column, self._classes, rows, bins) for column in self._tests]
        return np.column_stack([own for own, _ in coded]), [len(names) for _, names in coded]

    def _subsets(self, rng: np.random.Generator) -> list[list[int]]:
        """Sets of tests like those that plans take: small ones that lean to the telling tests, and the best pairs."""
        codes, sizes = self._coded_tests(np.arange(len(self._classes)), _BINS[0])
        alone = np.array([_information(self._classes, own) for own in codes.T]) + 1e-3
        subsets = [
            rng.choice(len(sizes), min(size, len(sizes)), replace=False, p=alone**2 / (alone**2).sum()).tolist()
            for size in _SUBSET_SIZES
            for _ in range(_SUBSETS_A_SIZE)
        ]
        together = _pair_information(codes, sizes, self._classes) - _pair_information(codes, sizes, 0 * self._classes)
        gain = np.triu(together + alone + alone[:, None], 1)  # what a pair tells of the class
        first, second = np.unravel_index(np.argsort(-gain, axis=None, kind="stable")[:_SUBSETS_A_SIZE], gain.shape)
        return subsets + [[i, k] for i, k in zip(first.tolist(), second.tolist(), strict=True) if i < k]


def folds_of(classes: Ints, results: np.ndarray) -> Ints:
    """By row, in a seeded random order. Each class is dealt out evenly, and so is each set of identical rows.

    Otherwise a fold that holds out more of one kind of row also leaves fewer to learn from, and is judged too harshly.
    """
    alike = np.unique(np.nan_to_num(results, nan=np.inf), axis=0, return_inverse=True)[1].ravel()
    shuffled = np.random.default_rng(1).permutation(len(classes))
    fold = np.empty(len(classes), dtype=np.int64)
    fold[np.lexsort((shuffled[alike], classes))] = np.arange(len(classes)) % FOLDS
    return fold


def _one_hot(codes: Ints, sizes: Sequence[int]) -> tuple[Floats, Ints]:
    """A column for each state of each test, and where each test's columns start."""
    start = np.cumsum([0, *sizes])
    found = np.zeros((len(codes), start[-1]))
    found[np.arange(len(codes))[:, None], start[:-1] + codes] = 1.0
    return found, start


def _information(one: Ints, other: Ints) -> float:
    return float(_pair_information(np.column_stack((one, other)), [one.max() + 1, other.max() + 1], 0 * one)[0, 1])


def _pair_information(codes: Ints, sizes: Sequence[int], classes: Ints) -> Floats:
    """The mutual information of every two tests given the class, less what chance alone would give."""
    total = np.zeros((len(sizes), len(sizes)))
    for own in np.unique(classes).tolist():
        rows, start = _one_hot(codes[classes == own][:_MOST_ROWS_TO_MIX], sizes)
        both, alone = rows.T @ rows, rows.sum(axis=0)
        terms = both * np.log(np.where(both > 0, both * len(rows) / np.outer(alone, alone).clip(1), 1.0))
        freedom = np.add.reduceat(alone > 0, start[:-1], dtype=np.int64) - 1
        found = np.add.reduceat(np.add.reduceat(terms, start[:-1], axis=0), start[:-1], axis=1)
        total += (found - np.outer(freedom, freedom) / 2).clip(0) * (classes == own).mean() / len(rows)
    return total


def _fitted(codes: Ints, sizes: list[int], classes: Ints, size: int, recipe: Recipe) -> _Fit:
    def counts(test: int, second: Ints, seconds: int) -> Floats:
        cell = (classes * seconds + second) * sizes[test] + codes[:, test]
        return np.bincount(cell, minlength=size * seconds * sizes[test]).reshape(size, seconds, -1).astype(np.float64)

    prior = _shares(np.bincount(classes, minlength=size) + _PSEUDO_ROWS / size)
    naive = []
    for test in range(len(sizes)):
        by_class = counts(test, 0 * classes, 1)
        naive.append(_shares(by_class + _PSEUDO_ROWS * _shares(by_class.sum(axis=0) + 1.0)))
    if recipe.kinds > 1:
        return _Fit(
            prior, np.append(np.full(len(sizes), len(sizes)), -1), _mixture(codes, sizes, classes, naive, recipe)
        )
    if not recipe.is_tree:
        return _Fit(prior, np.full(len(sizes), -1), naive)
    parent = strongest_tree(_pair_information(codes, sizes, classes).round(12) + 1e-12)
    tables = [
        table if second < 0 else _shares(counts(test, codes[:, second], sizes[second]) + recipe.shrinkage * table)
        for test, (second, table) in enumerate(zip(parent.tolist(), naive, strict=True))
    ]
    return _Fit(prior, parent, tables)


def _mixture(codes: Ints, sizes: list[int], classes: Ints, naive: list[Floats], recipe: Recipe) -> list[Floats]:
    """Each class by itself, by expectation maximisation. The last table is that of the hidden kind."""
    pooled, rng = np.concatenate(naive, axis=2)[:, 0], np.random.default_rng(0)
    tables = np.repeat(pooled[:, None], recipe.kinds, axis=1)
    weights = np.full((len(pooled), recipe.kinds), 1 / recipe.kinds)
    start = np.cumsum([0, *sizes])
    for own in np.unique(classes).tolist():
        rows, best = _one_hot(codes[classes == own][:_MOST_ROWS_TO_MIX], sizes)[0], -np.inf
        for _ in range(_EM_STARTS):
            table, weight = (rows[rng.integers(len(rows), size=recipe.kinds)] + 2 * pooled[own]) / 3, weights[own]
            for _ in range(_EM_ROUNDS):
                score = rows @ np.log(table).T + np.log(weight)
                share = _shares(np.exp(score - score.max(axis=1, keepdims=True)))
                size = share.sum(axis=0)
                table = (share.T @ rows + recipe.shrinkage * pooled[own]) / (size + recipe.shrinkage)[:, None]
                weight = _shares(size + _PSEUDO_ROWS / recipe.kinds)
            if (fit := float(np.logaddexp.reduce(score, axis=1).sum())) > best:
                best, tables[own], weights[own] = fit, table, weight
    return [*np.split(tables, start[1:-1], axis=2), weights[:, None]]


def _posterior(fit: _Fit, codes: Ints, tests: list[int]) -> Floats:
    """A row a case, from these tests alone. Messages pass up the tree of second parents, from the deepest test."""
    depth: dict[int, int] = {}
    for test in tests:
        path = [test]
        while fit.parent[path[-1]] >= 0:
            path.append(int(fit.parent[path[-1]]))
        depth |= {node: len(path) - at for at, node in enumerate(path)}
    below = {-1: np.tile(fit.prior[:, None, None], (1, 1, len(codes)))}
    for node in sorted(depth, key=lambda node: -depth[node]):
        table, likelihood = fit.tables[node], below.pop(node, np.ones((1, 1, 1)))
        seen = np.arange(table.shape[2])[:, None] == codes[:, node] if node in tests else np.ones((table.shape[2], 1))
        second = int(fit.parent[node])
        below[second] = below.get(second, 1.0) * (table @ (likelihood * seen))
    return _shares(below[-1][:, 0].T)


def _shares(counts: np.ndarray) -> Floats:
    return np.asarray(counts / counts.sum(axis=-1, keepdims=True))


def as_cases(problem: StateProblem, states: Ints, target: int) -> DiscreteProblem:
    """The same question on a history of yes and no, with a model of past cases in place of its tree."""
    names = [("false", "true", BLANK) if (own < 0).any() else ("false", "true") for own in states.T]
    models = CaseModels([Column(np.where(own < 0, 2.0, own), names[i]) for i, own in enumerate(states.T)], target)
    fields = models.refit(np.arange(len(states))).fields
    size, offered = len(fields["states"]), problem.measurements
    return DiscreteProblem(
        nodes=Nodes(map(str, range(size)), target=np.arange(size) == target),
        measurements=offered,
        spared=problem.spared,
        decision=problem.decision,
        cases=models.past_cases,
        **fields,
    )
