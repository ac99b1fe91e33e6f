"""With this budget, what should I measure? Measurement plans with a proof of how near the best they are.

>>> problem = probeplan.load("feeder.csv", source="flows", noise="10%")  # doctest: +SKIP
>>> result = probeplan.plan(problem, budget=10)  # doctest: +SKIP
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from probeplan import profiles
    from probeplan.deadline import Deadline
    from probeplan.errors import InputError
    from probeplan.models import Problem
    from probeplan.planning.batches import batch
    from probeplan.planning.inspecting import Inspection, inspect
    from probeplan.planning.plans import curve, plan
    from probeplan.planning.results import Curve, Result, Score, Update
    from probeplan.planning.scoring import score
    from probeplan.planning.updating import update
    from probeplan.sources.load import convert, from_covariance, from_tree, load

__version__ = "0.1.0"
__all__ = [
    "Curve", "Deadline", "InputError", "Inspection", "Problem", "Result", "Score", "Update",
    "batch", "convert", "curve", "from_covariance", "from_tree", "inspect", "load", "plan",
    "profiles", "score", "update",
]  # fmt: skip

# Names load on first use, so that `probeplan --help` does not wait for NumPy and numba.
_HOMES = {
    "deadline": ("Deadline",),
    "errors": ("InputError",),
    "models": ("Problem",),
    "planning.batches": ("batch",),
    "planning.inspecting": ("Inspection", "inspect"),
    "planning.plans": ("curve", "plan"),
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
