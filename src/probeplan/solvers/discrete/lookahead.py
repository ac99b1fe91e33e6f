"""For each outcome so far, the loss after each test that could come next.

That needs each target's states jointly with every test's results. One pass with a target held at a state gives them for
all tests. A target with many states is taken out of the tree, which makes each of its passes that much smaller.
"""

from __future__ import annotations

import weakref
from typing import NamedTuple

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.errors import InputError
from probeplan.models.discrete.inference import Tests
from probeplan.models.discrete.junction import JunctionTree, ancestry, junction_tree
from probeplan.models.discrete.propagation import Results
from probeplan.objectives.outcomes import OutcomeObjective
from probeplan.solvers.core.effort import MOST_OUTCOME_WORK

_MANY_STATES, _CELLS = 4, 400_000
_NANOSECONDS = 1.2  # for one table entry of one case


class View(NamedTuple):
    """A row an outcome. Losses and chances are joint with the outcome, so they add up over the rows."""

    chance: Floats
    now: Floats
    after: Floats
    """A column a test."""
    spread: Floats
    """As `after`, for the chance that two guesses drawn from a target's posterior differ. It has no plateaus."""
    results: Floats
    """A column for each result of each test."""


class Lookahead:
    def __init__(self, objective: OutcomeObjective) -> None:
        problem, inference, offered = objective.problem, objective.inference, objective.problem.measurements
        self._objective, self._inference, self.work = objective, inference, 0.0
        usable = np.flatnonzero(offered.most > 0)
        own = [inference.tests(np.bincount([j], minlength=len(offered)), objective.by_state).results for j in usable]
        self.sizes = np.zeros(len(offered), dtype=np.int64)
        self.sizes[usable] = [len(results.node) for results in own]
        states, targets = inference.states(objective.targets), objective.targets
        results = Results(*(np.concatenate(parts) for parts in zip(*own, states, strict=True)))
        self.tests = Tests(np.arange(len(offered)), np.append(0, self.sizes.cumsum()), results)
        self.test_of = np.arange(len(offered)).repeat(self.sizes)
        kept = ancestry(problem, np.append(targets, offered.node[usable]))
        apart = (problem.sizes[targets] > _MANY_STATES) & ~np.isin(targets, offered.node[usable]) & (kept.sum() > 1)
        self._apart = {t: junction_tree(problem, kept, int(targets[t])) for t in np.flatnonzero(apart).tolist()}
        for t in [t for t, tree in self._apart.items() if tree is None]:
            del self._apart[t]
            apart[t] = False
        self._tree = None if apart.all() else inference.part(offered.node[usable])
        # The other targets are held by a result. Their last state is what the rest leave.
        target, state = np.nonzero(objective.real)
        held = np.flatnonzero(~apart[target] & (state + 1 < problem.sizes[targets][target]))
        self._held, self._rest = (target[held], state[held], self.tests.start[-1] + held), np.flatnonzero(~apart)
        trees = [(self._tree, 1 + len(held))] if len(self._rest) else []
        trees += [(tree, int(problem.sizes[targets[t]])) for t, tree in self._apart.items()]
        self.each = sum(_NANOSECONDS * passes * (tree.size if tree else np.inf) for tree, passes in trees)
        self.each += 6.0 * objective.real.size * len(results.node)
        """About how many nanoseconds one outcome takes, at most."""
        if self.each > MOST_OUTCOME_WORK:
            raise InputError(
                "the network is too large or densely connected to weigh every test against every target. Choose fewer "
                "with --target and --candidate."
            )
        self._allowed: dict[int, np.ndarray] = {}
        if self._apart:
            root = self._joint(np.empty((1, 0), np.int64), np.arange(self.tests.start[-1]))[:, :, 0]
            self._allowed = {t: (root[t, : problem.sizes[targets[t]]] > 0).T for t in self._apart}
            self._allowed = {t: np.vstack((able, able.any(axis=0))) for t, able in self._allowed.items()}

    def results_of(self, tests: Ints) -> Ints:
        sizes = self.sizes[tests]
        return np.asarray(np.arange(sizes.sum()) + (self.tests.start[tests] - (sizes.cumsum() - sizes)).repeat(sizes))

    def view(self, seen: Ints, tests: Ints, smooth: bool = False) -> View:
        """A row of `seen` holds numbers of results, or -1. There must be some test."""
        asked, first = self.results_of(tests), self.sizes[tests].cumsum() - self.sizes[tests]
        step, parts = max(1, _CELLS // (self._objective.real.size * len(asked))), []
        for at in range(0, len(seen), step):
            joint = self._joint(seen[at : at + step], asked)
            whole, chance = joint[..., : self.sizes[tests[0]]].sum(axis=3), joint[0].sum(axis=0)
            after = np.add.reduceat(self._objective.losses(joint), first, axis=1)
            spread = after
            if smooth:
                agreeing = np.einsum("tsor,tsor->or", joint, joint) / (len(joint) * chance + 1e-300)
                spread = np.add.reduceat(chance - agreeing, first, axis=1)
            parts.append(View(whole[0].sum(axis=0), self._objective.losses(whole), after, spread, chance))
        return View(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))

    def _joint(self, seen: Ints, asked: Ints) -> Floats:
        """An array of (target, state, outcome, result)."""
        table, (target, state, holding) = self.tests.results, self._held
        wanted = Results(table.node[asked], table.likelihood[asked])
        joint = np.zeros((*self._objective.real.shape, len(seen), len(asked)))
        self.work += 8e4 + 6.0 * joint.size

        def passes(tree: JunctionTree | None, rows: Ints, column: Ints | None = None) -> Floats:
            assert tree is not None
            self.work += _NANOSECONDS * tree.size * max(8, len(rows))
            log_chance, found = self._inference.chances(tree, wanted, table, rows, column=column)
            found *= np.exp(log_chance)[:, None]
            return found

        if len(self._rest):
            rows = np.column_stack((np.tile(seen, (1 + len(holding), 1)), np.append(-1, holding).repeat(len(seen))))
            found = passes(self._tree, rows).reshape(-1, len(seen), len(asked))
            joint[target, state] = found[1:]
            last_states = self._objective.real[self._rest].sum(axis=1) - 1
            for t, last in zip(self._rest.tolist(), last_states.tolist(), strict=True):
                joint[t, last] = np.maximum(found[0] - joint[t, :last].sum(axis=0), 0.0)
        for t, tree in self._apart.items():
            able = (
                self._allowed[t][seen].all(axis=1)
                if self._allowed
                else np.tile(self._objective.real[t], (len(seen), 1))
            )
            row, column = np.nonzero(able)
            joint[t, column, row] = passes(tree, seen[row], np.ascontiguousarray(column))
        return joint


_KNOWN: weakref.WeakKeyDictionary[OutcomeObjective, Lookahead] = weakref.WeakKeyDictionary()


def lookahead_of(objective: OutcomeObjective) -> Lookahead:
    """One for all who work on an objective, as its trees take some building."""
    if objective not in _KNOWN:
        _KNOWN[objective] = Lookahead(weakref.proxy(objective))
    return _KNOWN[objective]
