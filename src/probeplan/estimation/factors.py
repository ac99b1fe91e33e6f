"""A low-rank model of a history whose sites far outnumber its rows. No matrix here is sites by sites."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.deadline import current
from probeplan.estimation.columns import Columns, blocks, columns_of
from probeplan.limits import MAX_DENSE_NODES

_FOLDS, _MOST_ROWS, _MOST_RANK, _TRIED_SITES, _SCORED_ROWS = 5, 1500, 150, 600, 60
_PLAN_SIZES, _PLANS_A_SIZE = (10, 30, 90), 2
_LOCAL_SHARES, _LANDMARKS, _LOCAL_NUGGET = (0.5, 0.9), 450, 0.02
_FILLING_ROUNDS, _FILLING_WORK = (2, 10), 4e9
# A lower rank is taken if its held-out error is within this share of the best.
_AS_GOOD = 0.005


class Rank(NamedTuple):
    factors: int
    inflation: float
    """How much more of a held-out row than of a fitted one the factors leave unexplained."""
    local: float = 0.0
    """The share by which links between unlike sites are faded out."""


class Factors(NamedTuple):
    mean: Floats
    factors: Floats
    residual: Floats
    choice: Rank

    @property
    def variance(self) -> Floats:
        return np.array(np.einsum("ij,ij->i", self.factors, self.factors) + self.residual)

    @property
    def description(self) -> str:
        count, _, local = self.choice
        noun = "factors" if count > 1 else "factor"
        faded = f", shrunk {local:.0%} towards weaker links between unlike sites" if local > 0 else ""
        return f"as {count} {noun} and a residual at each site{faded}, which did best on held-out rows"


def wants_factors(rows: int, sites: int) -> bool:
    return sites > MAX_DENSE_NODES or sites > max(1000, 3 * rows)


def factors_work(values: Floats) -> float:
    rows = min(len(values), _MOST_ROWS)
    return float(rows * values.shape[1] * (15 + 0.03 * rows) + 0.3 * rows**3)


def estimate_factors(values: Floats, choice: Rank | None = None, columns: Columns | None = None) -> Factors:
    """The principal components of the rows' products with each other. Of very many rows, an even sample is used."""
    current().report("estimating")
    count, mean, squares, _, _ = columns or columns_of(values)
    known = squares > 0
    variance = np.where(
        known, squares / (count - 1).clip(1), np.median((squares / count.clip(1))[known]) if known.any() else 1.0
    )
    scores = _Scores(values[:: -(-len(values) // _MOST_ROWS)], mean, variance**0.25, bool((count < len(values)).any()))
    gram, rows = scores.gram(), len(scores.values)
    rounds = int(np.clip(_FILLING_WORK / 3 / factors_work(values), *_FILLING_ROUNDS)) if scores.has_gaps else 0
    for _ in range(rounds):
        sizes, patterns = _eigen(gram)
        gram = scores.gram(patterns[:, : int(np.clip((sizes > 4 * np.median(sizes)).sum(), 1, rows // 4 + 1))])
    choice = choice or _best_rank(scores, gram)
    patterns = _eigen(gram)[1][:, : max(1, min(choice.factors, rows - 2))]
    factors, residual = np.empty((len(mean), patterns.shape[1])), np.empty(len(mean))
    for at in blocks(scores.values):
        block = scores.block(at)
        factors[at] = own = block.T @ patterns
        residual[at] = np.einsum("ij,ij->j", block, block) - np.einsum("ij,ij->i", own, own)
    factors *= (scores.scale / np.sqrt(max(1, rows - 1)))[:, None]
    degrees_of_freedom = (count * rows / len(values) - 1).clip(1)
    residual = (choice.inflation * residual * scores.scale**2 / degrees_of_freedom).clip(1e-14 * variance)
    if choice.local:
        factors, residual = _localised(factors, np.maximum(variance, (factors**2).sum(axis=1)), choice.local)
    factors.setflags(write=False)
    return Factors(mean, factors, np.where(known, residual, variance), choice)


def _faded(rows: Floats, others: Floats, local: float, unlike: float) -> Floats:
    """Correlations from rows of factors in standard units. All but the first factor fades as sites grow unlike."""
    correlation, first = rows @ others.T, np.outer(rows[:, 0], others[:, 0])
    return np.array(first + (correlation - first) * (1 - local + local * np.exp(-1.5 * (1 - correlation) / unlike)))


def _unlikeness(rows: Floats) -> float:
    return max(1e-9, 1 - float(np.median(rows[::3] @ rows[1::3].T)))


def _localised(factors: Floats, variance: Floats, local: float) -> tuple[Floats, Floats]:
    """Fading raises the rank, so Nystrom's rule on some landmarks brings it down again."""
    sd = np.sqrt(variance)[:, None]
    landmarks = (rows := factors / sd)[np.random.default_rng(0).permutation(len(rows))[:_LANDMARKS]]
    unlike = _unlikeness(landmarks)
    sizes, patterns = _eigen(_faded(landmarks, landmarks, local, unlike))
    basis = (patterns / np.sqrt(sizes.clip(1e-9 * sizes[0])))[:, :_MOST_RANK]
    factors = np.vstack(
        [_faded(rows[at : at + 512], landmarks, local, unlike) @ basis for at in range(0, len(rows), 512)]
    )
    common = np.einsum("ij,ij->i", factors, factors)
    return factors * sd * np.sqrt(1 - _LOCAL_NUGGET), variance * (1 - (1 - _LOCAL_NUGGET) * common).clip(_LOCAL_NUGGET)


class _Scores:
    """The rows about their means, a block of sites at a time. Loud sites are turned half way down."""

    def __init__(self, values: Floats, mean: Floats, scale: Floats, has_gaps: bool) -> None:
        self.values, self._mean, self.scale, self.has_gaps = values, mean, scale, has_gaps
        self._filled = np.nan_to_num((values - mean) / scale, copy=False) if has_gaps else None

    def block(self, at: slice) -> Floats:
        if self._filled is not None:
            return self._filled[:, at]
        block = self.values[:, at] - self._mean[at]
        block /= self.scale[at]
        return block

    def gram(self, patterns: Floats | None = None) -> Floats:
        """With `patterns` in time, the gaps are first moved towards what those predict."""
        total = np.zeros((len(self.values),) * 2)
        for at in blocks(self.values):
            block = self.block(at)
            if patterns is not None:
                for _ in range(3):
                    np.copyto(block, patterns @ (patterns.T @ block), where=np.isnan(self.values[:, at]))
            total += block @ block.T
        return total


def _eigen(gram: Floats) -> tuple[Floats, Floats]:
    sizes, patterns = np.linalg.eigh(gram)
    return sizes[::-1].clip(1e-15 * sizes[-1] + 1e-300), np.ascontiguousarray(patterns[:, ::-1])


def _best_rank(scores: _Scores, gram: Floats) -> Rank:
    """The rank, and any fading, that best rebuild held-out runs of rows from random sets of sites."""
    rows, n = scores.values.shape
    if rows < 2 * _FOLDS:
        return Rank(max(1, rows // 3), 2.0)
    current().report("choosing the estimate")
    tried, rng = slice(0, n, -(-n // _TRIED_SITES)), np.random.default_rng(0)
    sample, weight = scores.block(tried), scores.scale[tried] ** 2 * ~np.isnan(scores.values[:, tried])
    most = min(_MOST_RANK, n // 2 + 1, int(0.7 * rows))
    sizes = _eigen(gram)[0]
    before_the_steepest_drop = int((sizes[1:most] / sizes[2 : most + 1]).argmax()) + 2
    ranks = sorted({*np.geomspace(1, most, 12).round().astype(int).tolist(), before_the_steepest_drop})
    plans = [
        rng.permutation(sample.shape[1])[: min(size, sample.shape[1] // 2 + 1)] for size in _PLAN_SIZES * _PLANS_A_SIZE
    ]
    errors, unexplained = np.zeros((len(ranks) + len(_LOCAL_SHARES), len(plans))), np.zeros(len(ranks))
    for run in np.array_split(np.arange(rows), _FOLDS):
        others = np.delete(np.arange(rows), run)
        centring = np.eye(rows) - np.isin(np.arange(rows), others) / len(others)
        centred, about = centring @ gram @ centring.T, sample - sample[others].mean(axis=0)
        own, patterns = _eigen(centred[np.ix_(others, others)])
        loadings = about[others].T @ patterns[:, :most] / np.sqrt(len(others) - 1)
        explained = ((centred[np.ix_(run, others)] @ patterns[:, :most]) ** 2 / own[:most]).sum(axis=0).cumsum()
        variance, scored = about[others].var(axis=0, ddof=1), run[:: 1 + len(run) // _SCORED_ROWS]
        for k, rank in enumerate(ranks):
            left = max(float(centred[run, run].sum() - explained[rank - 1]), 0.0)
            inflation = left / len(run) / (own[rank:].sum() / (len(others) - 1))
            factors, unexplained[k] = loadings[:, :rank], unexplained[k] + left
            residual = (inflation * (variance - (factors**2).sum(axis=1))).clip(1e-12 * variance + 1e-300)
            covariances = [factors[sites] @ factors.T for sites in plans]
            errors[k] += _errors(covariances, residual + 1e-3 * variance, plans, about[scored], weight[scored])
        units = loadings / (sd := np.sqrt(variance).clip(1e-150))[:, None]
        for k, local in enumerate(_LOCAL_SHARES, len(ranks)):
            covariances = [_faded(units[at], units, local, _unlikeness(units)) * sd * sd[at, None] for at in plans]
            residual = variance * (1 + _LOCAL_NUGGET - (units**2).sum(axis=1)) + 1e-300
            errors[k] += _errors(covariances, residual, plans, about[scored], weight[scored])
    loss = np.log(errors + 1e-300).mean(axis=1) / 2
    if (best := int((loss <= loss.min() + _AS_GOOD).argmax())) >= len(ranks):
        return Rank(most, 1.0, _LOCAL_SHARES[int(loss[len(ranks) :].argmin())])
    fitted = sizes[ranks[best] :].sum() / (rows - 1)
    return Rank(ranks[best], float(np.clip(unexplained[best] / rows / fitted, 1.0, 100.0)))


def _errors(covariances: list[Floats], noise: Floats, plans: list[Ints], rows: Floats, weight: Floats) -> Floats:
    """For each plan, given its sites' covariances with all, the weighted squared error in rebuilding the rows."""
    errors = np.zeros(len(plans))
    for k, (sites, covariance) in enumerate(zip(plans, covariances, strict=True)):
        guess = np.linalg.solve(covariance[:, sites] + np.diag(noise[sites]), rows[:, sites].T).T @ covariance
        guess[:, sites] = rows[:, sites]
        errors[k] = ((guess - rows) ** 2 * weight).sum()
    return errors
