"""Every solver, and what it serves. The first that fits is used."""

from __future__ import annotations

from collections.abc import Callable
from importlib import import_module
from typing import Any, NamedTuple

from probeplan.errors import InputError, did_you_mean
from probeplan.models import CorrelatedFlows
from probeplan.objectives import Objective
from probeplan.objectives.chance import Chance
from probeplan.objectives.diagnosis import Diagnosis
from probeplan.objectives.outcomes import OutcomeObjective
from probeplan.objectives.variance import MeanVariance, VarianceObjective, WorstVariance
from probeplan.solvers.goal import Solver
from probeplan.solvers.rules.branching import RuleBranching
from probeplan.solvers.subgrid import SubgridSolver
from probeplan.solvers.task import Task


class Entry(NamedTuple):
    methods: tuple[str, ...]
    """The values of `--method` that may choose it."""
    objective: type
    home: str
    """Its class, which takes a `Task`. It is imported once chosen, as SciPy and kernels are slow to load."""
    supports: Callable[[Any], bool] = lambda objective: True
    knows_rules: bool = True

    def build(self, task: Task) -> Solver:
        module, _, name = self.home.rpartition(".")
        solver: Solver = getattr(import_module(f"probeplan.solvers.{module}"), name)(task)
        return solver


def _is_flows(objective: Objective) -> bool:
    return isinstance(objective.problem, CorrelatedFlows)


_SEARCHES = ("auto", "exhaustive")
SOLVERS = [
    Entry(("auto",), WorstVariance, "gaussian_tree.GaussianTreeSolver", lambda o: o.inference.is_polytree, False),
    Entry(("auto",), MeanVariance, "mean_tree.MeanTreeSolver", lambda o: o.inference.is_polytree, False),
    Entry(("auto",), Chance, "boolean_tree.BooleanTreeSolver", lambda o: o.inference.is_conclusive_forest, False),
    Entry(
        ("auto",),
        VarianceObjective,
        "flows.large.LargeFlowSearch",
        lambda o: _is_flows(o) and o.inference.large is not None,
    ),
    Entry(("auto",), VarianceObjective, "large.search.LargeSearch", lambda o: o.inference.large is not None),
    Entry(("auto",), WorstVariance, "flows.dense.WorstFlowSearch", _is_flows),
    Entry(("auto",), MeanVariance, "flows.dense.MeanFlowSearch", _is_flows),
    Entry(_SEARCHES, WorstVariance, "search.variance.WorstVarianceSearch"),
    Entry(_SEARCHES, MeanVariance, "search.variance.MeanVarianceSearch"),
    Entry(_SEARCHES, Chance, "search.chance.ChanceSearch", lambda o: not o.inference.reads_states),
    Entry(("auto",), Diagnosis, "outcomes.tangled.TangledSearch", lambda o: o.is_tangled),
    Entry(_SEARCHES, OutcomeObjective, "outcomes.search.OutcomeSearch"),
    Entry(_SEARCHES, Objective, "search.plain.PlainSearch"),
    Entry(("grid",), WorstVariance, "grid.goss.Goss", lambda o: o.problem.kind == "gaussian", False),
    Entry(("grid",), Chance, "grid.boss.Boss", lambda o: o.problem.kind == "boolean" and not o.problem.findings, False),
    Entry(("greedy",), Objective, "baselines.GreedyBaseline"),
    Entry(("saturate",), WorstVariance, "baselines.SaturateBaseline"),
]
# What a result's `method` means.
DESCRIPTIONS = {
    "gaussian_tree": "the certified solver for Gaussian trees",
    "boolean_tree": "the certified solver for Boolean trees",
    "search": "swap search, bounded by a relaxation",
    "branch_and_bound": "swap search, then branch and bound",
    "branch_and_cut": "swap search, then branch and cut",
    "working_sets": "greedy choice, then swap search on samples of the sites",
    "strategy": "looking ahead through the tests' results",
    "exhaustive": "trying every plan",
    "grid": "the paper's grid scheme",
    "greedy": "greedy choice",
    "saturate": "SATURATE",
}


def solver_for(task: Task) -> Solver:
    method, objective = task.method, task.objective
    if isinstance(objective, VarianceObjective) and objective.least:
        return SubgridSolver(task, solver_for)
    if not (entries := [entry for entry in SOLVERS if method in entry.methods]):
        known = dict.fromkeys(name for entry in SOLVERS for name in entry.methods)
        raise InputError(f"--method {method!r} is not one of {', '.join(known)}.{did_you_mean(method, known)}")
    if method != "grid" and (task.epsilon is not None or task.grid):
        raise InputError("--epsilon sets the steps of --method grid. Add that, or use --gap.")
    if not (
        able := [entry for entry in entries if isinstance(objective, entry.objective) and entry.supports(objective)]
    ):
        raise InputError(
            f"--method {method} does not serve the {objective.name.replace('_', ' ')} on a {objective.problem.kind} "
            "model. Use --method auto, or greedy."
        )
    if able[0].knows_rules or not objective.problem.rules.bind:
        return able[0].build(task)
    if not able[-1].knows_rules:
        raise InputError(f"--method {method} cannot keep to a spacing or quotas. Use --method auto.")
    return RuleBranching(task, able[0].build, next(entry for entry in able if entry.knows_rules).build)
