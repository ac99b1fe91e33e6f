"""Sums of a correlation that fades with distance, over the subtrees of a network.

Two flows share a sum over all pairs of the amounts above them, and there are too many pairs to visit for each plan. So
one pass visits each pair once. It finds every flow's own variance, and keeps each amount's sums over runs of the
preorder. A subtree is some whole runs and two ends, so its exact sums then need only those ends.
"""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.deadline import current
from probeplan.host import thread_count
from probeplan.models.gaussian.preorder import preorder_of
from probeplan.models.gaussian.variogram import Variogram
from probeplan.models.links import Links

_ENTRIES_A_BLOCK = 300_000  # few enough to stay in the processor's cache
_MOST_KEPT_SUMS, _MOST_KEPT_ROWS = 15_000_000, 8_000_000  # in numbers
_ROUGH_AMOUNTS = 1500
WORK_A_PAIR = 4.0


def fading(one: Floats, other: Floats, reach: float) -> Floats:
    return Variogram("exp", reach, 1.0).between(one, other)


class FadingSums:
    """Every amount counts with its standard deviation. Amounts are in preorder, and flows go by their nodes."""

    def __init__(self, links: Links, sd: Floats, points: Floats, reach: float) -> None:
        order, self._first, self._last = preorder_of(links)
        self._sd, self._points, self._reach, count = sd[order], points[order], reach, len(sd)
        self._block = int(np.clip(_ENTRIES_A_BLOCK // count, 1, 16))
        self.run = self._block * (1 + count**2 // _MOST_KEPT_SUMS // self._block)
        """How many amounts each run has."""
        joins = np.zeros(count, dtype=np.int64)
        joins[self._first[links.parent]] = 1 + self._first[links.child]
        self._why_slow = f"a model with a range has to compare each pair of its {count:,} nodes"
        with current().unbroken(self._why_slow):
            meeting, by_run = self._visit_pairs(joins)
        self.pairs: Floats = meeting[1:][self._first]
        """By node, the sum over each pair of different amounts whose paths meet there."""
        self._before = np.cumsum(by_run, axis=0, out=by_run)
        self._kept: dict[int, Floats] = {}

    def _visit_pairs(self, joins: Ints) -> tuple[Floats, Floats]:
        """The sums over the pairs whose paths meet at each node, and each amount's sums over the runs.

        Two paths meet at the lowest node that any amount between them joins. Both arrays are indexed from 1.
        """
        runs = range(-(-len(self._sd) // self.run))
        meeting, by_run = np.zeros(len(self._sd) + 1), np.zeros((len(runs) + 1, len(self._sd)))
        with ThreadPoolExecutor(thread_count()) as pool:
            for own in pool.map(partial(self._visit_run, joins, by_run), runs):
                meeting += own
        return meeting, by_run

    def _visit_run(self, joins: Ints, by_run: Floats, run: int) -> Floats:
        """The pairs whose first amount is in one run. No other run touches the same entries of `by_run`."""
        sd, points, count = self._sd, self._points, len(self._sd)
        starts, meeting = np.arange(run * self.run, count, self.run), np.zeros(count + 1)
        for low in range(run * self.run, min(count, (run + 1) * self.run), self._block):
            rows = np.arange(low, high := min(count, low + self._block))
            terms = fading(points[low:high], points[low:], self._reach)
            terms[:, : len(rows)] = np.triu(terms[:, : len(rows)], 1)
            by_run[1 + run, low:] += np.einsum("i,ij->j", sd[low:high], terms)
            by_run[1 + run, low:high] += sd[low:high]
            terms *= sd[low:]
            by_run[1 + run :, low:high] += np.add.reduceat(terms, (starts - low).clip(0), axis=1).T
            # Past the block, the meeting place changes only where the lowest node that is joined does.
            drops = high + np.flatnonzero(np.diff(np.minimum.accumulate(joins[high:]), prepend=-1))
            steps = np.append(rows, drops)
            lowest = np.minimum.accumulate(np.where(steps > rows[:, None], joins[steps], count), axis=1)
            sums = sd[low:high, None] * np.add.reduceat(terms, steps - low, axis=1)
            np.add.at(meeting, lowest.ravel(), sums.ravel())
        return meeting

    def with_flow(self, node: int) -> Floats:
        """Each amount's sum over the amounts above a node."""
        if node not in self._kept:
            first, last = int(self._first[node]), int(self._last[node])
            is_short = last - first <= self.run
            if len(self._kept) * len(self._sd) > _MOST_KEPT_ROWS:
                del self._kept[next(iter(self._kept))]
            self._kept[node] = self._sd * (
                self._over(first, last) if is_short else self._up_to(last) - self._up_to(first)
            )
        return self._kept[node]

    def times(self, columns: Floats) -> Floats:
        """Each amount's sum over all amounts, weighted further by each column. It takes another pass over the pairs."""
        weighted, sums = self._sd[:, None] * columns, np.zeros(columns.shape)
        with current().unbroken(self._why_slow):
            for low in range(0, len(sums), self._block):
                high = low + self._block
                terms = fading(self._points[low:high], self._points[low:], self._reach)
                sums[low:high] += terms @ weighted[low:]
                sums[high:] += terms[:, self._block :].T @ weighted[low:high]
        return self._sd[:, None] * sums

    def among(self, nodes: Ints) -> Floats:
        """The sums between some flows."""
        ends = np.column_stack((self._first[nodes], self._last[nodes]))
        cuts = np.setdiff1d([0, *ends.ravel()], len(self._sd))
        low, high = cuts.searchsorted(ends).T
        matrix = np.empty((len(nodes), len(nodes)))
        for row, node in enumerate(nodes.tolist()):
            before = np.append(0.0, np.add.reduceat(self.with_flow(node), cuts).cumsum())
            matrix[row] = before[high] - before[low]
        return matrix

    def roughly_among(self, nodes: Ints) -> Floats:
        """The same, with neighbouring amounts moved to their common centre."""
        first, last, count = self._first[nodes], self._last[nodes], len(self._sd)
        starts = np.setdiff1d([*first, *last, *range(0, count, 1 + count // _ROUGH_AMOUNTS)], count)
        pull = self._sd + 1e-9 * self._sd.max() + 1e-150  # so that amounts with no variance have a centre too
        points = np.add.reduceat(pull[:, None] * self._points, starts) / np.add.reduceat(pull, starts)[:, None]
        sd, first, last = np.add.reduceat(self._sd, starts), starts.searchsorted(first), starts.searchsorted(last)
        matrix, step = np.zeros((len(nodes), len(nodes))), 1 + _ENTRIES_A_BLOCK // len(sd)
        for start in range(0, len(sd), step):
            terms = fading(points[start : start + step], points, self._reach)
            terms *= sd
            along = np.pad(terms.cumsum(axis=1), ((0, 0), (1, 0)))
            with_flows = (along[:, last] - along[:, first]) * sd[start : start + step, None]
            down = np.pad(with_flows.cumsum(axis=0), ((1, 0), (0, 0)))
            hit = np.flatnonzero((first < start + step) & (last > start))
            top, bottom = ((ends[hit] - start).clip(0, len(terms)) for ends in (first, last))
            matrix[hit] += down[bottom] - down[top]
        return matrix

    def _up_to(self, end: int) -> Floats:
        run = round(end / self.run)
        edge = min(run * self.run, len(self._sd))
        return np.asarray(self._before[run] + (self._over(edge, end) if edge <= end else -self._over(end, edge)))

    def _over(self, first: int, last: int) -> Floats:
        sums = np.zeros(len(self._sd))
        for low in range(first, last, self._block):
            part = slice(low, min(last, low + self._block))
            sums += self._sd[part] @ fading(self._points[part], self._points, self._reach)
        return sums
