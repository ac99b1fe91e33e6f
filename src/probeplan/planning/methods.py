"""Which solver serves which problem."""

from __future__ import annotations

from collections.abc import Mapping

from probeplan.errors import InputError, did_you_mean
from probeplan.inference.boolean import BooleanInference
from probeplan.inference.gaussian import GaussianInference
from probeplan.model import BooleanProblem, GaussianProblem
from probeplan.planning.judge import Judge
from probeplan.solvers.baselines import Baseline
from probeplan.solvers.control import Control
from probeplan.solvers.greedy import Greedy
from probeplan.solvers.task import Solver, allowed_variance

METHODS = ("auto", "grid", "greedy", "saturate", "exhaustive")

# Solvers are imported where they are chosen: SciPy and each set of kernels take time to load.


def choose_solver(
    judge: Judge, method: str, control: Control, epsilon: float | None = None, grid: Mapping[str, float] | None = None
) -> Solver:
    if method not in METHODS:
        raise InputError(f"--method {method!r} is not one of {', '.join(METHODS)}.{did_you_mean(method, METHODS)}")
    if method == "grid":
        return _grid(judge, 0.1 if epsilon is None else epsilon, grid or {}, control)
    if epsilon is not None or grid:
        raise InputError("--epsilon sets the steps of --method grid. Add that, or use --gap.")
    if isinstance(judge.inference, BooleanInference):
        return _boolean(judge.inference, method, control)
    return _gaussian(judge.inference, judge.mean, method, control)


def _gaussian(inference: GaussianInference, mean: bool, method: str, control: Control) -> Solver:
    if method == "saturate" and mean:
        raise InputError("--method saturate is for the worst variance. For the mean, use --method greedy or auto.")
    if method in ("greedy", "saturate"):
        greedy = Greedy(inference, control)
        return Baseline(
            method,
            greedy.saturate if method == "saturate" else lambda budget: greedy.best_of_rules(budget, mean),
            lambda counts, threshold: inference.value(counts, mean) <= allowed_variance(threshold),
            greedy.choices,
            control,
        )
    if method == "auto" and inference.is_polytree and not mean:
        from probeplan.solvers.gaussian_tree import GaussianTreeSolver

        assert isinstance(inference.problem, GaussianProblem)
        return GaussianTreeSolver(inference.problem, control)
    from probeplan.solvers.search.models import GaussianSearch

    return GaussianSearch(inference, mean, control, exhaustive=method == "exhaustive")


def _boolean(inference: BooleanInference, method: str, control: Control) -> Solver:
    problem = inference.problem
    if method == "saturate":
        raise InputError(
            "--method saturate is for Gaussian models, and this one is Boolean. Use --method greedy or auto."
        )
    if (
        method == "auto"
        and (problem.links.degree <= 1).all()
        and inference.conclusive[problem.measurements.most > 0].all()
    ):
        from probeplan.solvers.boolean_tree import BooleanTreeSolver

        return BooleanTreeSolver(problem, inference.relaxed_false_negative, control)
    from probeplan.solvers.search.models import BooleanSearch

    search = BooleanSearch(inference, control, exhaustive=method == "exhaustive")
    return Baseline(method, search.greedy, search.reaches, search.choices, control) if method == "greedy" else search


def _grid(judge: Judge, epsilon: float, settings: Mapping[str, float], control: Control) -> Solver:
    from probeplan.solvers.grid.boss import Boss
    from probeplan.solvers.grid.goss import Goss

    if not 1e-9 <= epsilon <= 1:
        raise InputError(f"--epsilon {epsilon:g} must be above 0 (at least 1e-9), and at most 1.")
    if isinstance(judge.problem, BooleanProblem):
        return Boss(judge.problem, epsilon, settings, control)
    if isinstance(judge.problem, GaussianProblem):
        return Goss(judge.problem, epsilon, settings, control)
    raise InputError("--method grid needs a tree, and this model is a covariance. Use --method auto.")
