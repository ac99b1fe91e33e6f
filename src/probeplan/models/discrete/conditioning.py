"""A discrete model after some tests."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from probeplan.arrays import Floats
from probeplan.errors import InputError, some
from probeplan.models import BooleanProblem, StateProblem
from probeplan.models.conditioning import FIRST_STATE, Conditioned, Taken, remaining
from probeplan.models.discrete.inference import DiscreteInference
from probeplan.models.discrete.network import Finding
from probeplan.models.discrete.scenarios import Scenarios
from probeplan.notes import Notes


def condition(inference: DiscreteInference, taken: Taken, notes: Notes, planning: bool, picks: bool) -> Conditioned:
    """With `picks`, for a search that ends in picking a true target."""
    problem, tree = inference.problem, inference.tree
    nodes, offered, likelihood = problem.nodes, problem.measurements, _likelihood(problem, taken)
    if tree is None:
        posterior, effective = Scenarios(problem).posterior(likelihood, int(min(2e5, 2e8 / len(likelihood))))
    else:
        posterior = np.zeros(likelihood.shape)
        log_chance, found = inference.chances(tree, inference.states(np.arange(len(nodes))), base=likelihood)
        posterior[np.arange(inference.width) < problem.sizes[:, None]] = found[0]
        effective = log_chance[0] > -math.inf
    if not effective:
        verdict = "impossible" if tree else "impossible, or too rare to sample,"
        raise InputError(
            f"the results of {some(offered.names[j] for j in taken)} are together {verdict} under the model. "
            "Check them, or allow for test errors with false_negative and false_positive."
        )
    if tree is None:
        notes.warnings.append(f"The posterior is sampled, with standard errors of up to {0.5 / effective**0.5:.2g}.")
    read = dict.fromkeys(offered.node[list(taken)].tolist())
    findings = (*problem.findings, *(Finding(i, tuple(likelihood[i, : problem.sizes[i]].tolist())) for i in read))
    spared = tuple(j for j in problem.spared if j not in taken)
    rest = problem.with_parts(findings=findings, measurements=remaining(offered, taken, []), budget=None, spared=spared)
    # Every node has a p_true, as programs rely on that. With no true states, it is that of the first half of them.
    truth = np.where(problem.decided[:, None], problem.truth, np.arange(inference.width) < problem.sizes[:, None] // 2)
    p_true, p_false = ((posterior * side).sum(axis=1) for side in (truth, ~truth))
    by_state, entries = not (picks and isinstance(problem, BooleanProblem)), {}
    for i in np.argsort(~nodes.target | picks, kind="stable").tolist():
        entry = dict(zip(problem.states_of(i), posterior[i].tolist(), strict=False)) if by_state else {}
        if picks:
            entry["p_true"] = float(p_true[i])
        entries[nodes.names[i]] = entry
    pick = nodes.names[int(np.where(nodes.target, -p_false, -2).argmax())] if picks else None
    return Conditioned(entries, pick, rest if planning else problem)


def _likelihood(problem: StateProblem, taken: Taken) -> Floats:
    offered, likelihood = problem.measurements, np.ones(problem.truth.shape)
    for j, values in taken.items():
        false_positive, false_negative, i = offered.false_positive[j], offered.false_negative[j], offered.node[j]
        positive = np.where(problem.truth[i], 1 - false_negative, false_positive)
        negative = np.where(problem.truth[i], false_negative, 1 - false_positive)
        for value in values:
            if value >= FIRST_STATE and not (false_positive or false_negative):
                likelihood[i] *= np.arange(len(positive)) == value - FIRST_STATE
            else:
                says_true = problem.truth[i, int(value) - FIRST_STATE] if value >= FIRST_STATE else value
                likelihood[i] *= positive if says_true else negative
            likelihood[i] /= likelihood[i].max() or 1.0
    return likelihood


def without_findings(problem: StateProblem) -> StateProblem:
    """A Boolean forest is still one once its findings are in its tables, and so keeps its solver."""
    if not problem.findings or not isinstance(problem, BooleanProblem) or (problem.links.degree > 1).any():
        return problem
    inference = DiscreteInference(problem)
    assert inference.tree is not None
    rows = inference.beliefs(inference.tree).reshape(-1, 2)
    p_true = np.divide(rows[:, 1], rows.sum(axis=1), out=np.zeros(len(rows)), where=rows.any(axis=1))
    order = np.argsort(inference.tree.node.repeat(np.diff(inference.tree.start) // 2), kind="stable")
    return replace(problem, p_true=p_true[order], findings=())
