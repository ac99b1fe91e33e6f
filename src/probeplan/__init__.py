"""With this budget, what should I measure? Measurement plans with a proof of how near the best they are.

`load` reads a file or an object into a problem, and `inspect` shows how it was understood. `plan` chooses what to
measure, `curve` does so for a run of budgets, and `score` judges a plan of your own. `update` takes in the results,
and `rebuild` turns series from the sites that were kept into series for all.

Examples
--------
The examples in this package's docstrings use this feeder, from the `examples` folder of a clone.

>>> import probeplan
>>> feeder = probeplan.load("examples/case33bw.csv")
>>> probeplan.plan(feeder, budget=2, gap=0)
<Result: optimal, worst_variance 8015.72, cost 2, measuring '2', '23'>
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from probeplan import profiles
    from probeplan.deadline import Deadline
    from probeplan.errors import InputError, InputWarning
    from probeplan.models import Problem
    from probeplan.planning.inspecting import Inspection
    from probeplan.planning.plans import curve, plan
    from probeplan.planning.rebuilding import Rebuilt
    from probeplan.planning.results import Curve, Result, Score, Update
    from probeplan.planning.scoring import score
    from probeplan.signatures import batch, convert, inspect, load, rebuild, update
    from probeplan.sources.load import from_covariance, from_tree

__version__ = "0.1.0"
__all__ = [
    "Curve", "Deadline", "InputError", "InputWarning", "Inspection", "Problem", "Rebuilt", "Result", "Score",
    "Update", "batch", "convert", "curve", "from_covariance", "from_tree", "inspect", "load", "plan",
    "profiles", "rebuild", "score", "update",
]  # fmt: skip

# Names load on first use, so that `probeplan --help` does not wait for NumPy and numba.
_HOMES = {
    "deadline": ("Deadline",),
    "errors": ("InputError", "InputWarning"),
    "models": ("Problem",),
    "planning.batches": ("batch",),
    "planning.inspecting": ("Inspection", "inspect"),
    "planning.plans": ("curve", "plan"),
    "planning.rebuilding": ("Rebuilt", "rebuild"),
    "planning.scoring": ("score",),
    "planning.results": ("Curve", "Result", "Score", "Update"),
    "planning.updating": ("update",),
    "sources.load": ("convert", "from_covariance", "from_tree", "load"),
}


def __getattr__(name: str) -> Any:
    if name == "profiles":
        return import_module("probeplan.profiles")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"probeplan.{home}"), name)
    raise AttributeError(f"module 'probeplan' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
