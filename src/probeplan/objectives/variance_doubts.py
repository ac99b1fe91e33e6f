"""Noticing that the best plan for a variance is not worth building, and finding a question that would be."""

from __future__ import annotations

import numpy as np

from probeplan.arrays import Floats, Ints
from probeplan.errors import some
from probeplan.models import CorrelatedFlows, GaussianProblem, Problem
from probeplan.models.gaussian.inference import GaussianInference
from probeplan.objectives.base import BetterQuestion

# One site repeats another if knowing that one leaves it less than this share of its variance, and of its own noise's.
_REPEATED = 0.15
_MOST_SITES_AT_ONCE = 500
_YEAR_ROUND_SHARE, _ENOUGH_YEAR_ROUND = 1 / 3, 2
_BASINS = ["--objective", "basins"]
_TYPICAL_CORRELATION, _TYPICAL_RANGES_ACROSS = "0.8", 4
_MOST_NODES_FOR_A_RANGE = 5000  # past this, planning with one is slow


def repeating_sites(inference: GaussianInference, counts: Ints, before: Floats, most: int) -> tuple[Ints, int]:
    """The new sites that only average down another's noise, of `most` that are tried; and how many were tried."""
    offered = inference.problem.measurements
    new, standing = np.unique(offered.node[counts > offered.installed]), inference.noise(offered.installed)
    noise, tried = inference.noise(counts), new[:: -(-len(new) // most) or 1]
    level, repeating = _REPEATED * np.minimum(before, noise)[new], []
    # On a large model, one small matrix is far quicker than an inference for each site.
    among = inference.block(standing, new, rough=True) if inference.large and len(new) <= _MOST_SITES_AT_ONCE else None
    for site in tried.tolist():
        if among is None:
            known = np.where(np.arange(len(noise)) == site, 0.0, standing)
            left = inference.engine.posterior(known, np.zeros(len(known)))[0][new]
        else:
            at = int(new.searchsorted(site))
            left = among.diagonal() - among[at] ** 2 / (among[at, at] or np.inf)
        if ((left < level) & (new != site)).any():
            repeating.append(site)
    return np.array(repeating, dtype=np.int64), len(tried)


def about_the_off_season(problem: Problem, counts: Ints) -> BetterQuestion | None:
    """If nearly every site of a plan is seasonal, and it leaves out targets that run all year."""
    if problem.history is None or not (seasonal := problem.history.seasonal):
        return None
    nodes, is_measured = problem.nodes, problem.is_measured(counts)
    all_year, sites = np.array([name not in seasonal for name in nodes.names]), int(is_measured.sum())
    able, kept = (int((all_year & own).sum()) for own in (problem.is_measured(problem.measurements.most), is_measured))
    wanted = min(max(1, round(_YEAR_ROUND_SHARE * sites)), able, sites)
    if kept >= min(wanted, _ENOUGH_YEAR_ROUND) or not (stranded := nodes.target & all_year & ~is_measured).any():
        return None
    reason = (
        f"Every site in this plan{' but one' if kept else ''} is seasonal, so out of season "
        f"{'little' if kept else 'nothing'} "
        f"is left to stand in for {some(nodes.names[i] for i in np.flatnonzero(stranded))}."
    )
    if sites == 1:
        return BetterQuestion(
            f"{reason} Choose among those that run all year.", (("--candidate", "season=year-round"),)
        )
    return BetterQuestion(f"{reason} A quota keeps some that run all year.", (("--quota", f"season={wanted}:"),))


def about_repeats(problem: Problem, sites: Ints, is_worst: bool) -> BetterQuestion:
    names = some((problem.nodes.names[i] for i in sites), 4)
    if not problem.setting.flows:
        remedy = " --objective mean asks about all the targets." if is_worst else ""
        return BetterQuestion(
            f"Most of these measurements repeat one another: {names} read nearly the same thing, and only average "
            f"down their noise.{remedy} A better instrument would do more, and --spacing keeps sites apart.",
            (("--objective", "mean"),) if is_worst else (),
        )
    cause = (
        "a few large flows hold most of the error"
        if problem.setting.relative or not is_worst
        else "the largest flow always has the largest error, and only repeated readings lower it"
    )
    return _about_a_network(
        problem, is_worst, f"Most of these meters repeat one another: {names} read nearly the same flow, as {cause}."
    )


def about_no_change(problem: Problem, is_worst: bool, tied: int, could_move: bool) -> BetterQuestion | None:
    """`tied` targets are about as uncertain as the worst. `could_move` is whether measuring everything would help."""
    opening = "This plan barely lowers the error, because"
    if not could_move:
        cause = f"{opening} even all the measurements on offer say little about the least certain targets."
    elif is_worst and tied > 1:
        cause = f"{opening} {tied:,} targets are about equally uncertain, and this budget cannot help them all."
    elif is_worst:
        cause = f"{opening} each measurement says little about the least certain target."
    else:
        cause = f"{opening} each measurement says little about the other targets."
    if problem.setting.flows:
        return _about_a_network(problem, is_worst, cause)
    if is_worst:
        return BetterQuestion(f"{cause} --objective mean lowers the typical error.", (("--objective", "mean"),))
    # A little money buys a little on any mean, which is no fault of the question.
    return None if could_move else BetterQuestion(f"{cause} Offer better measurements, or other sites.")


def _about_a_network(problem: Problem, is_worst: bool, cause: str) -> BetterQuestion:
    remedy = "To find where water, a pollutant or a fault enters, give --objective basins."
    flags = ["--objective", "mean"] if is_worst else []
    if problem.account.source not in ("", "problem"):  # a problem file states its own model
        flags += ["--relative"] if not problem.setting.relative else []
        is_a_tree = isinstance(problem, GaussianProblem) and (problem.coefficient == 1).all()
        if is_a_tree and not problem.records:
            flags += ["--correlation", _TYPICAL_CORRELATION, *_typical_range(problem)]
        elif isinstance(problem, CorrelatedFlows) and problem.range is None and not problem.records:
            flags += _typical_range(problem)
    if not flags or (not problem.setting.relative and "--relative" not in flags):
        return BetterQuestion(f"{cause} {remedy}", (tuple(_BASINS),))
    remedy += f" To know every flow to within a percentage, give {' '.join(flags)}"
    if "--correlation" in flags or "--range" in flags:
        remedy += ". Such figures are only typical, and --records learns them from your gauges"
    return BetterQuestion(f"{cause} {remedy}.", (tuple(_BASINS), tuple(flags)))


def _typical_range(problem: Problem) -> list[str]:
    """With no range, all that distant gauges share is one wet or dry day, and nothing spreads them over the map."""
    points = problem.nodes.points
    if len(points) > _MOST_NODES_FOR_A_RANGE or not np.isfinite(points).all() or not np.ptp(points, axis=0).any():
        return []
    reach = float(np.linalg.norm(np.ptp(points, axis=0))) / _TYPICAL_RANGES_ACROSS
    return ["--range", np.format_float_positional(float(f"{reach:.1g}"), trim="-")]
