"""The cheapest plan that obeys the rules, or else the rules that conflict."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from probeplan.arrays import Bools, Floats, Ints
from probeplan.deadline import current
from probeplan.errors import InputError
from probeplan.solvers.rules.book import RuleBook, Tally

_ROUNDS, _BRANCHES, _FIRST_CLIQUES, _MOST_BLAMED = 200, 20_000, 2000, 40


class Seed(NamedTuple):
    counts: Ints | None
    """None if it is proven that no plan obeys."""
    conflict: str = ""


def seed_of(book: RuleBook, base: Ints, price: Floats, usable: Bools) -> Seed:
    if breaches := book.breaches(base, short_too=False):
        return Seed(None, f"with the installed and required sites alone, {'; '.join(breaches[:3])}")
    tally = Tally(book, base, price, usable, math.inf)
    entry, short, quotas = tally.entry(usable), tally.short, book.rules.quotas
    if len(lacking := np.flatnonzero((able := book.filled(np.isfinite(entry))) < short)):
        causes = (
            f"the quota {quotas[k].name} needs {book.least[k]}, but only {book.least[k] - short[k] + able[k]} of its "
            f"{len(quotas[k].nodes):,} sites can be measured"
            for k in lacking[:3].tolist()
        )
        return Seed(None, "; ".join(causes))
    counts = filled_cheaply(book, base, price, usable, math.inf)
    if book.obeyed(counts) and float(price @ (counts - base)) <= tally.reserve * (1 + 1e-12):
        return Seed(counts)
    program = _Program(book, tally.sites, entry, short)
    if (sites := program.solve(np.ones(len(quotas), dtype=bool), bool(book.reach))) is None:
        return Seed(None, program.conflict())
    counts, by_price = base.copy(), np.flatnonzero(usable)[np.argsort(price[usable], kind="stable")]
    nodes, first = np.unique(book.node[by_price], return_index=True)
    counts[by_price[first[np.isin(nodes, sites)]]] += 1
    return Seed(counts)


def filled_cheaply(book: RuleBook, counts: Ints, price: Floats, usable: Bools, left: float) -> Ints:
    """A plan with the cheapest sites added to its short quotas, as far as that goes."""
    counts, tally = counts.copy(), Tally(book, counts, price, usable, left)
    which = np.flatnonzero(usable)
    while len(which := which[(tally.helps(which) > 0) & tally.allows(which)]):
        j = int(which[(price[which] / tally.helps(which)).argmin()])
        counts[j] += tally.take(j)
    return counts


class _Program:
    """An integer program over the sites that short quotas could take. Spacing rows are added as they are broken."""

    def __init__(self, book: RuleBook, sites: Bools, entry: Floats, short: Ints) -> None:
        self._book, self._short, self._room = book, short, book.most - book.filled(sites)
        self._nodes = np.flatnonzero(np.isfinite(entry) & (short > 0)[book.group].any(axis=0))
        self._cost, self._column = entry[self._nodes], np.full(len(entry), -1)
        self._column[self._nodes] = np.arange(len(self._nodes))
        first = self._nodes[:: 1 + len(self._nodes) // _FIRST_CLIQUES].tolist() if book.reach else []
        self._cliques = [book.around(book.points[node], book.reach / 2) for node in first]

    def solve(self, quotas: Bools, spaced: bool, cheapest: bool = True) -> Ints | None:
        """The sites to add; None if there are none that meet these quotas, and perhaps the spacing."""
        book = self._book
        rows = [(np.array(book.rules.quotas[k].nodes), self._short[k], self._room[k]) for k in np.flatnonzero(quotas)]
        for _ in range(_ROUNDS):
            if (added := self._run(rows + [(clique, 0, 1) for clique in self._cliques * spaced], cheapest)) is None:
                return None
            if not spaced or not len(pairs := book.clashes(np.isin(np.arange(len(book.old)), added))):
                return added
            # Any two sites within half the spacing of one point are too near each other.
            self._cliques += [
                np.union1d(pair, book.around(book.points[pair].mean(axis=0), book.reach / 2)) for pair in pairs
            ]
        raise _undecided()

    def conflict(self) -> str:
        """Rules that cannot hold together. Each is left out in turn, to see whether the rest still conflict."""
        book = self._book
        quotas = book.filled(self._column >= 0)[:-1] > 0
        spaced = bool(book.reach) and self.solve(quotas, False, cheapest=False) is not None
        for k in np.flatnonzero(quotas)[:_MOST_BLAMED].tolist():
            quotas[k] = False
            quotas[k] = self.solve(quotas, spaced, cheapest=False) is not None
        named = [
            f"the quota {name} ({f'at least {least}' if most is None else f'{least} to {most}'})"
            for name, _, least, most in (book.rules.quotas[k] for k in np.flatnonzero(quotas)[:6])
        ]
        named += ["other quotas"] * bool(quotas.sum() > 6) + [f"the spacing of {book.rules.spacing:g}"] * spaced
        return f"{' and '.join(named)} cannot hold together"

    def _run(self, rows: list[tuple[Ints, int, int]], cheapest: bool) -> Ints | None:
        import highspy  # it is slow to import

        highs, n = highspy.Highs(), len(self._nodes)
        options = {"output_flag": False, "mip_rel_gap": 0.0, "mip_abs_gap": 0.0, "mip_max_nodes": _BRANCHES}
        for name, value in (options | {"time_limit": max(5.0, current().remaining())}).items():
            highs.setOptionValue(name, value)
        every = np.arange(n, dtype=np.int32)
        highs.addVars(n, np.zeros(n), np.ones(n))
        highs.changeColsCost(n, every, self._cost / self._cost.max() * cheapest)
        highs.changeColsIntegrality(n, every, np.ones(n, dtype=np.uint8))
        for nodes, least, most in rows:
            columns = np.unique(self._column[nodes][self._column[nodes] >= 0]).astype(np.int32)
            highs.addRow(float(least), float(most), len(columns), columns, np.ones(len(columns)))
        highs.run()
        if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
            return None
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            raise _undecided()
        return np.array(self._nodes[np.array(highs.getSolution().col_value) > 0.5])


def _undecided() -> InputError:
    return InputError(
        "the quotas and the spacing are so tight that it could not be settled whether, or how cheaply, they can be "
        "met. Ease them, or offer fewer candidates."
    )
