"""Every solver and greedy rule, and what each serves.

The lists run from the most special to the most general, and the first entry that fits is used. Entries name their
classes by text, so that only the chosen one is imported. To add a solver, write its class and list it here.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any, NamedTuple

from probeplan.deadline import Deadline
from probeplan.errors import InputError, did_you_mean
from probeplan.models import CorrelatedFlows
from probeplan.objectives import Objective
from probeplan.objectives.basins import Basins
from probeplan.objectives.chance import Chance
from probeplan.objectives.diagnosis import Diagnosis
from probeplan.objectives.outcomes import OutcomeObjective
from probeplan.objectives.scenarios import (
    Coverage,
    Identification,
    MeanImpact,
    ScenarioObjective,
    TailImpact,
    WorstImpact,
)
from probeplan.objectives.total import TotalVariance
from probeplan.objectives.variance import MeanVariance, VarianceObjective, WorstVariance
from probeplan.solvers.core.goal import Solver
from probeplan.solvers.core.greedy import Greedy
from probeplan.solvers.core.net_benefit import NetBenefit
from probeplan.solvers.core.rules.branching import RuleBranching
from probeplan.solvers.core.task import Task
from probeplan.solvers.gaussian.subgrid import SubgridSolver


class Entry(NamedTuple):
    methods: tuple[str, ...]
    """The values of `--method` that may choose it."""
    objective: type
    home: str
    """Its class, which takes a `Task`. It is imported once chosen, as SciPy and kernels are slow to load."""
    supports: Callable[[Any], bool] = lambda objective: True
    knows_rules: bool = True
    """If not, a spacing or quota is met by branching on the plans that break it."""
    speed: float = 1.0
    """Against the solvers of Gaussian trees. A quicker solver gets more such branches."""

    def build(self, task: Task) -> Solver:
        solver: Solver = _class_at(self.home)(task)
        return solver


class GreedyEntry(NamedTuple):
    objective: type
    home: str
    supports: Callable[[Any], bool] = lambda objective: True


def _class_at(home: str) -> Any:
    module, _, name = home.rpartition(".")
    return getattr(import_module(f"probeplan.solvers.{module}"), name)


def _is_flows(objective: Objective) -> bool:
    return isinstance(objective.problem, CorrelatedFlows)


_SEARCHES = ("auto", "exhaustive")
SOLVERS = [
    Entry(("auto",), WorstVariance, "trees.worst.solver.WorstTreeSolver", lambda o: o.inference.is_polytree, False),
    Entry(
        ("auto",),
        MeanVariance,
        "gaussian.mean_on_trees.RelaxedMeanTreeSolver",
        lambda o: o.inference.is_polytree,
        False,
    ),
    Entry(
        ("auto",), Chance, "trees.boolean.solver.BooleanTreeSolver", lambda o: o.inference.is_conclusive_forest, False
    ),
    Entry(("auto",), Basins, "trees.basins.solver.BasinSolver", knows_rules=False, speed=20),
    Entry(_SEARCHES, Basins, "trees.basins.search.BasinSearch"),
    Entry(
        ("auto",),
        VarianceObjective,
        "gaussian.flows.large_search.LargeFlowSearch",
        lambda o: _is_flows(o) and o.inference.large is not None,
    ),
    Entry(("auto",), VarianceObjective, "gaussian.large.solver.LargeSearch", lambda o: o.inference.large is not None),
    Entry(("auto",), WorstVariance, "gaussian.flows.dense_search.WorstFlowSearch", _is_flows),
    Entry(("auto",), MeanVariance, "gaussian.flows.dense_search.MeanFlowSearch", _is_flows),
    Entry(_SEARCHES, WorstVariance, "gaussian.variance_search.WorstVarianceSearch"),
    Entry(_SEARCHES, MeanVariance, "gaussian.variance_search.MeanVarianceSearch"),
    Entry(_SEARCHES, TotalVariance, "gaussian.total.solver.TotalSearch"),
    Entry(_SEARCHES, Chance, "discrete.chance_search.ChanceSearch", lambda o: not o.inference.reads_states),
    Entry(("auto",), Diagnosis, "discrete.high_treewidth_search.HighTreewidthSearch", lambda o: o.has_high_treewidth),
    Entry(_SEARCHES, OutcomeObjective, "discrete.outcome_search.OutcomeSearch"),
    Entry(("auto",), MeanImpact, "scenarios.mean.MeanImpactSolver"),
    Entry(("auto",), Coverage, "scenarios.mean.MeanImpactSolver"),
    Entry(("auto",), WorstImpact, "scenarios.worst.WorstImpactSolver"),
    Entry(("auto",), TailImpact, "scenarios.tail.TailImpactSolver"),
    Entry(("auto",), Identification, "scenarios.naming.NamingSearch"),
    Entry(_SEARCHES, Objective, "core.plain_search.PlainSearch"),
    Entry(("grid",), WorstVariance, "paper.goss.Goss", lambda o: o.problem.kind == "gaussian", False),
    Entry(
        ("grid",), Chance, "paper.boss.Boss", lambda o: o.problem.kind == "boolean" and not o.problem.findings, False
    ),
    Entry(("greedy",), Objective, "core.baseline.GreedyBaseline"),
    Entry(("saturate",), WorstVariance, "gaussian.saturate.SaturateBaseline"),
]
GREEDY_RULES = [
    GreedyEntry(WorstVariance, "gaussian.variance_greedy.WorstGreedy"),
    GreedyEntry(MeanVariance, "gaussian.variance_greedy.MeanGreedy"),
    GreedyEntry(TotalVariance, "gaussian.total.greedy.TotalGreedy"),
    GreedyEntry(Basins, "trees.basins.greedy.BasinGreedy"),
    GreedyEntry(Chance, "discrete.chance_greedy.ChanceGreedy", lambda o: not o.inference.reads_states),
    GreedyEntry(Diagnosis, "discrete.high_treewidth_greedy.HighTreewidthGreedy", lambda o: o.has_high_treewidth),
    GreedyEntry(OutcomeObjective, "discrete.outcome_greedy.OutcomeGreedy"),
    GreedyEntry(Identification, "scenarios.naming.NamingGreedy"),
    GreedyEntry(ScenarioObjective, "scenarios.greedy.ScenarioGreedy"),
    GreedyEntry(Objective, "core.greedy.Greedy"),
]
# What a result's `method` means.
DESCRIPTIONS = {
    "gaussian_tree": "dynamic programming on the tree",
    "boolean_tree": "dynamic programming on the tree",
    "basin_tree": "dynamic programming on the tree",
    "search": "swap search, with a bound from an easier problem",
    "branch_and_bound": "swap search, then branch and bound",
    "branch_and_cut": "swap search, then branch and cut",
    "lagrangian": "swap search, then branch and bound on a Lagrangian bound",
    "working_sets": "greedy choice, then swap search among subsets of the sites",
    "strategy": "looking ahead through the tests' results",
    "exhaustive": "trying every plan",
    "grid": "the paper's grid scheme",
    "greedy": "greedy choice",
    "saturate": "SATURATE",
}


def task_for(
    objective: Objective,
    deadline: Deadline,
    method: str = "auto",
    epsilon: float | None = None,
    grid: Mapping[str, float] | None = None,
) -> Task:
    return Task(objective, deadline, _greedy_for, method, epsilon, grid or {})


def _greedy_for(objective: Objective, deadline: Deadline) -> Greedy:
    entry = next(
        entry for entry in GREEDY_RULES if isinstance(objective, entry.objective) and entry.supports(objective)
    )
    rule: Greedy = _class_at(entry.home)(objective, deadline)
    return rule


def solver_for(task: Task) -> Solver:
    method, objective = task.method, task.objective
    if isinstance(objective, VarianceObjective) and objective.least:
        return SubgridSolver(task, solver_for)
    if not (entries := [entry for entry in SOLVERS if method in entry.methods]):
        known = dict.fromkeys(name for entry in SOLVERS for name in entry.methods)
        raise InputError(f"--method {method!r} is not one of {', '.join(known)}.{did_you_mean(method, known)}")
    if method != "grid" and (task.epsilon is not None or task.grid):
        raise InputError("--epsilon sets the steps of --method grid. Add that, or use --gap.")
    able = [entry for entry in entries if isinstance(objective, entry.objective) and entry.supports(objective)]
    if not able:
        raise InputError(
            f"--method {method} does not serve the {objective.name.replace('_', ' ')} on a {objective.problem.kind} "
            "model. Use --method auto, or greedy."
        )
    if objective.money_per_loss is not None:
        return NetBenefit(task, able[0].build(task))
    if able[0].knows_rules or not objective.problem.rules.bind:
        return able[0].build(task)
    if not able[-1].knows_rules:
        raise InputError(f"--method {method} cannot keep to a spacing or quotas. Use --method auto.")
    return RuleBranching(task, able[0].build, next(entry for entry in able if entry.knows_rules).build, able[0].speed)
